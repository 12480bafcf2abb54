import numpy as np
import pytest

from respbench.archive.records import NO_STEP, Answer
from respbench.reports.model import Missing
from tests.support.archives import signal, step, write_archive
from tests.support.breathing import Breathing, Reported

PERSON = Breathing()
VOLUME = PERSON.volume_l(50)
LATE = PERSON.times_s(50) > 125
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def entry(options=""):
    return f"report: [{{analysis: agreement, {options}}}]"


def judged(folder, *sensors, name="run", options="", method="default", **details):
    signals = [PERSON.spirometer(), *sensors]
    write_archive(folder / f"{name}.h5", signals, protocol=entry(options), **details)
    return Reported(folder / f"{name}.h5", analyses=["agreement"], method=method)


def test_a_true_sensor_at_another_rate_and_start_gives_its_gain_and_lag(tmp_path):
    samples = 2 * PERSON.volume_l(16, lag_s=0.3)[16 * 7 :] + 5
    found = judged(tmp_path, signal("belt", samples, 16, start_s=7.0))
    assert found.row("subject_k")["k_ml_per_unit"] == pytest.approx(500, rel=0.02)
    assert found.row("subject_k")["quick_k_ml_per_unit"] == pytest.approx(500, rel=0.05)
    assert found.row("sensor_alignment")["lag_s"] == pytest.approx(0.3, abs=0.03)
    volume, rate = found.row("volume_agreement"), found.row("rate_agreement")
    assert volume["mae_percent"] < 2 < 8 < volume["baseline_mae_percent"]
    assert (rate["n"], rate["coverage_percent"]) == (8, 100)
    assert rate["mae_per_min"] < 0.1
    assert not found.warnings
    assert found.draw() == 6


def test_later_breaths_never_reach_the_fit_the_sign_or_the_lag(tmp_path):
    steady = judged(tmp_path, signal("belt", VOLUME, 50), options="models: proportional")
    slipped = signal("belt", np.where(LATE, 0.6, 1) * VOLUME, 50)
    found = judged(tmp_path, slipped, name="slipped", options="models: proportional")
    assert found.tables["sensor_alignment"] == steady.tables["sensor_alignment"]
    k = [each.row("volume_calibration")["k_ml_per_unit"] for each in (steady, found)]
    assert k[0] == pytest.approx(k[1], rel=1e-3)
    assert found.row("volume_agreement")["mae_percent"] == pytest.approx(39, abs=2)
    assert "no better than with no sensor" in found.warnings
    assert (found.row("gain_drift")["drifts"], steady.row("gain_drift")["drifts"]) == (True, False)


def test_the_rate_baseline_guesses_the_early_rate(tmp_path):
    time_s = np.arange(12000) / 50
    volume = np.sin(2 * np.pi * np.cumsum(np.where(time_s < 180, 12, 20)) / 60 / 50)
    signals = [signal("lungs", volume, 50, "volume", "L"), signal("belt", volume, 50)]
    write_archive(tmp_path / "run.h5", signals)
    rate = Reported(tmp_path, analyses=["agreement"]).row("rate_agreement")
    assert rate["baseline_mae_per_min"] == pytest.approx(8 * 2 / 8, abs=0.15)  # 2 of 8 windows


def test_a_sensor_that_counts_each_breath_twice_is_warned_of(tmp_path):
    found = judged(tmp_path, signal("belt", np.abs(PERSON.flow_l_s(50)), 50))
    assert "rate is no better than a guess" in found.warnings
    assert "breaths that the reference lacks" in found.warnings


def test_a_gap_counts_against_coverage_and_not_as_error(tmp_path):
    samples = np.where(abs(PERSON.times_s(50) - 180) < 30, np.nan, VOLUME)
    found = judged(tmp_path, signal("belt", samples, 50), options="limits: {min_coverage: 90 %}")
    assert found.row("rate_agreement")["coverage_percent"] == 75
    assert found.row("volume_agreement")["coverage_percent"] == pytest.approx(46, abs=6)
    assert found.row("volume_agreement")["mae_percent"] < 2
    assert found.report.verdict == "fail"


@pytest.mark.parametrize("lost", [slice(8, 50, 7), slice(20, 26)])
def test_breaths_too_weak_to_turn_a_generator_cost_coverage_and_not_rate(tmp_path, lost):
    depths = PERSON.depths_l.copy()
    depths[lost] = 0
    flow = PERSON.flow_l_s(50, depths=depths)
    volts = np.where(abs(flow) > 0.25, flow, 0) + np.random.default_rng(0).normal(0, 1e-3, 12000)
    found = judged(tmp_path, signal("belt", volts, 50, "velocity"))
    assert found.row("rate_agreement")["mae_per_min"] < 0.5  # a missed breath costs 2/min
    spans = Reported(tmp_path, analyses=["breaths"]).rows("unusable_spans", channel="belt")
    middles_s = (PERSON.edges_s[lost] + PERSON.edges_s[1:][lost]) / 2
    assert all(any(s["start_s"] < time_s < s["stop_s"] for s in spans) for time_s in middles_s)
    assert len(spans) <= len(middles_s)


@pytest.mark.parametrize("method", ["default", "published"])
@pytest.mark.parametrize("samples", [np.zeros(12000), np.full(12000, np.nan), VOLUME[:40]])
def test_a_dead_sensor_has_no_error_and_no_coverage(tmp_path, samples, method):
    sensors = signal("belt", samples, 50, "velocity"), signal("good", VOLUME, 50)
    found = judged(tmp_path, *sensors, options="limits: {max_rate_mae: 1 /min}", method=method)
    for table, error in (("rate_agreement", "mae_per_min"), ("volume_agreement", "mae_percent")):
        row = found.row(table, channel="belt")
        assert (row["n"], row["coverage_percent"]) == (0, 0)
        assert isinstance(row[error], Missing)
    assert found.report.verdict == "fail"
    found.draw()


def test_a_dead_reference_judges_nothing(tmp_path):
    signals = [signal("flow", 0 * VOLUME, 50, "flow", "L/s"), signal("belt", VOLUME, 50)]
    write_archive(tmp_path / "run.h5", signals)
    found = Reported(tmp_path, analyses=["agreement", "breaths"])
    assert isinstance(found.row("volume_agreement")["coverage_percent"], Missing)
    assert "The reference shows no whole breath" in found.warnings
    found.draw()


def test_two_sites_together_explain_what_neither_does_alone(tmp_path):
    share = np.random.default_rng(3).uniform(0.3, 0.7, len(PERSON.depths_l))
    chest = signal("chest", 2 * PERSON.volume_l(50, depths=share * PERSON.depths_l), 50)
    abdomen = signal("abdomen", -4 * PERSON.volume_l(25, depths=(1 - share) * PERSON.depths_l), 25)
    found = judged(tmp_path, chest, abdomen)
    both = found.row("volume_calibration", channel="chest+abdomen")
    assert (both["k_ml_per_unit"], both["k2_ml_per_unit"]) == pytest.approx((500, 250), rel=0.08)
    errors = {row["channel"]: row["mae_percent"] for row in found.tables["volume_agreement"]}
    assert errors["chest+abdomen"] < 2 < 7 < min(errors["chest"], errors["abdomen"])


@pytest.mark.parametrize(
    ("load", "extra", "warning"),
    [("160 ohm", "", ""), ("80 ohm", "", "made at 160 Ω and used at 80 Ω"),
     ("160 ohm", "simulated: yes", "is simulated, but the recording is real")],
)  # fmt: skip
def test_k_goes_through_the_bench_calibration(tmp_path, load, extra, warning):
    # 500 mL/cm, where cm = 10 × (integral + 0.02)
    volts = PERSON.flow_l_s(50, depths=PERSON.depths_l / 5 - 0.02)
    belt = signal("belt", 1000 * volts, 50, "velocity", "mV", properties={"load": load})
    text = f"r: 10 cm/V/s\nc0: 0.02 V*s\nload: 160 ohm\n{extra}"
    found = judged(tmp_path, belt, provenance={"calibration:belt": text})
    row = found.row("subject_k")
    assert (row["amplitude_unit"], row["k_ml_per_unit"]) == ("cm", pytest.approx(500, rel=0.02))
    assert warning in found.warnings
    assert ("bench calibration" in found.warnings) == bool(warning)


def test_btps_scales_the_reference_or_says_why_not(tmp_path):
    room = (("temperature", 20, "degC"), ("pressure", 1013.25, "hPa"), ("humidity", 100, "%"))
    answers = [Answer(0, NO_STEP, f"room_{name}", value, unit) for name, value, unit in room]
    belt = signal("belt", VOLUME, 50)
    warmed = judged(tmp_path, belt, options="btps: yes", answers=answers)
    plain = judged(tmp_path, belt, name="plain", options="btps: yes")
    k = [found.row("subject_k")["k_ml_per_unit"] for found in (warmed, plain)]
    assert k[0] / k[1] == pytest.approx(1.102, abs=1e-3)
    assert "not at BTPS" in plain.warnings


def test_steps_pool_by_phase_and_those_without_belts_or_a_phase_stay_out(tmp_path):
    steps = [
        step(1, "check", 0, 30),
        step(2, "fast", 30, 90, phase="walking"),
        step(3, "slow", 90, 150, phase="walking"),
        step(4, "fast", 150, 240, phase="walking", belts="off"),
    ]
    found = judged(tmp_path, signal("belt", VOLUME, 50), steps=steps)
    assert [(row["phase"], row["n"]) for row in found.tables["rate_agreement"]] == [("walking", 4)]


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """S1 comes twice and a run has no subject. The belt of S3 follows someone else."""
    folder = tmp_path_factory.mktemp("cohort")
    for seed, subject in enumerate(["S1", "S1", "S2", "S3", ""]):
        person = Breathing(120, seed)
        worn_by = Breathing(120, seed, period_s=2.4) if subject == "S3" else person
        signals = [person.spirometer(), signal("belt", worn_by.flow_l_s(50), 50, "velocity")]
        protocol = entry("compare_published: yes")
        write_archive(folder / f"{seed}.h5", signals, protocol=protocol, subject_id=subject)
    return folder


def test_nobody_is_left_out_by_default_and_the_published_exclusion_is_shown(cohort):
    found = Reported(cohort, analyses=["agreement"])
    rows = {row["method"]: row for row in found.tables["rate_by_method"]}
    assert [row["subjects"] for row in rows.values()] == [4, 3, 4, 4]
    assert rows["default"]["mae_per_min"] == pytest.approx(10 / 5, abs=0.3)
    assert rows["published"]["mae_per_min"] < 1 < rows["published, nobody excluded"]["mae_per_min"]
    assert rows["published"]["coverage_percent"] == 80


def test_the_published_method_is_labelled_and_judges_k_on_its_own_breaths(cohort):
    found = Reported(cohort, analyses=["agreement"], method="published")
    assert "published method" in found.report.sections[0].title
    assert found.row("subject_errors", subject="S3")["excluded_from"] == "rate"
    assert found.row("volume_agreement")["n"] == sum(
        r["n"] for r in found.rows("volume_calibration")
    )


def test_the_exercise_recording_shows_that_its_calibration_fails(shared, tmp_path):
    data = np.loadtxt(shared / "recordings/belt_and_flow/exercise.csv", delimiter=",")
    signals = [signal("airflow", data[:, 1], 10, "flow", "L/min"), signal("strap", data[:, 2], 10)]
    write_archive(tmp_path / "run.h5", signals)
    found = Reported(tmp_path)
    for channel in ("airflow", "strap"):
        assert len(found.rows("breaths", channel=channel)) == pytest.approx(273, abs=4)
    litres = [row["amplitude"] for row in found.rows("breaths", amplitude_unit="L")]
    assert 0.93 < np.mean(litres) < 1.16  # the means in and out, before drift is removed
    assert found.row("rate_agreement")["mae_per_min"] <= 0.5
    volume = found.row("volume_agreement")
    assert volume["mae_percent"] > volume["baseline_mae_percent"]
    assert "no better than with no sensor" in found.warnings
    assert "gain drifts" in found.warnings


@pytest.mark.parametrize("kind", ["effort", "velocity"])
def test_the_resting_pair_gives_the_same_tables_however_it_is_wired(shared, tmp_path, kind):
    folder = shared / "recordings/belt_and_flow"
    belts = np.loadtxt(folder / "rest_belts.txt")
    flow = signal("flow", np.loadtxt(folder / "rest_spirometer.txt"), 100, "flow", "mL/s")
    results = []
    for signs in ((1, 1), (-1, 1), (-1, -1)):
        path = tmp_path / f"{signs}.h5"
        chest, abdomen = (belts * signs).T
        write_archive(
            path, [flow, signal("chest", chest, 50, kind), signal("abd", abdomen, 50, kind)]
        )
        found = Reported(path, analyses=["agreement", "breaths"])
        assert tuple(row["sign"] for row in found.tables.pop("sensor_alignment")) == signs
        assert ("is reversed" in found.warnings) == (-1 in signs)
        assert found.warnings.count("behaves like velocity") == (2 if kind == "effort" else 0)
        assert "too small to tell volume models apart" in found.warnings
        del found.tables["agreement_stretches"]  # it names the file
        results.append(found.tables)
    assert results[0] == results[1] == results[2]
    assert all(row["n"] >= 5 for row in results[0]["volume_agreement"])
