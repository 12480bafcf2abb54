"""Breaths and pauses counted, verdicts that need evidence, other references, and hand edits."""

import numpy as np
import pytest
import yaml

import respbench
from respbench.reports.model import Missing
from respbench.sections.agreement import compare_breaths
from respbench.sections.agreement.stretches import view_command
from tests.support.archives import signal, step, write_archive
from tests.support.breathing import Breathing, Reported

RATE_HZ = 25
PERSON = Breathing(320)
VOLUME = PERSON.volume_l(RATE_HZ)
PEAKS_S = (PERSON.edges_s[1:] + PERSON.edges_s[:-1]) / 2
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def noisy(samples, sd=0.002, seed=0):
    return samples + np.random.default_rng(seed).normal(0, sd, len(samples))


def without(lost):
    depths = PERSON.depths_l.copy()
    depths[lost] = 0
    return PERSON.volume_l(RATE_HZ, depths=depths)


def breathing(periods_s, depths):
    edges_s = np.r_[0, np.cumsum(periods_s)]
    turns = np.interp(np.arange(0, edges_s[-1] - 0.01, 1 / RATE_HZ), edges_s, range(len(edges_s)))
    return np.broadcast_to(depths, len(periods_s))[turns.astype(int)] * np.sin(np.pi * turns) ** 2


def judged(folder, belt, mouth=VOLUME, kinds=("effort", "volume"), steps=(), edits=(), **options):
    signals = [
        signal("belt", noisy(belt, seed=1), RATE_HZ, kinds[0]),
        signal("mouth", noisy(mouth), RATE_HZ, kinds[1], "L"),
    ]
    protocol = yaml.safe_dump({"report": [{"analysis": "agreement", **options}]})
    (folder / "run.h5").unlink(missing_ok=True)
    write_archive(folder / "run.h5", signals, steps, protocol=protocol)
    if edits:
        (folder / "run.corrections.yaml").write_text(yaml.safe_dump({"corrections": edits}))
    found = Reported(folder / "run.h5", analyses=["agreement"])
    assert all(w.remedy for w in found.report.sections[0].warnings)
    return found


def grave(found):
    return " ".join(w for w in found.report.sections[0].warnings if w.grade == "grave")


def outcomes(found):
    return {limit.subject.split(": ")[1]: limit.outcome for limit in found.report.limits}


def test_missed_breaths_are_counted_limited_and_shown(tmp_path):
    limits = {"min_sensitivity": "97 %", "min_precision": "90 %", "max_missed": 3, "max_extra": 0}
    found = judged(tmp_path, -without([20, 53, 55, 70]), limits=limits)
    row = found.row("breath_detection")
    assert (row["missed"], row["extra"], row["precision_percent"]) == (4, 0, 100)
    assert row["matched"] + 4 == row["reference_breaths"] == pytest.approx(79, abs=2)
    assert row["sensitivity_percent"] == pytest.approx(100 * row["matched"] / (row["matched"] + 4))
    assert list(outcomes(found).values()) == ["fail", "pass", "fail", "pass"]
    worst = found.row("agreement_stretches", stretch="worst")
    assert worst["missed"] == 2
    assert worst["command"] == f"respbench view run.h5 --at {worst['start_s'] + 15:.0f}"
    assert found.row("agreement_stretches", stretch="typical")["missed"] == 0
    with respbench.load(tmp_path / "run.h5") as run:
        (compared,) = compare_breaths(run)
    assert compared.missed_s == pytest.approx(PEAKS_S[[20, 53, 55, 70]], abs=0.3)
    assert (compared.sign, compared.stretches[0].start_s) == (-1, worst["start_s"])


def test_breaths_invented_in_a_hold_get_the_gravest_warning_and_no_pass(tmp_path):
    found = judged(tmp_path, VOLUME, without(slice(50, 58)), limits={"max_rate_mae": "2 /min"})
    assert "invents breaths" in grave(found)
    assert found.row("breath_detection")["extra"] == found.row("pause_detection")["invented"] == 8
    pause = found.row("pauses", channel="mouth")
    assert (pause["start_s"], pause["stop_s"]) == pytest.approx(PERSON.edges_s[[50, 58]], abs=0.7)
    assert not found.rows("pauses", channel="belt")
    assert found.report.verdict == "incomplete"
    found.draw()


def test_limits_on_pauses_pass_only_once_there_was_a_hold(tmp_path):
    limits = {"max_invented": 0, "max_missed_pauses": 0, "max_false_pauses": 0}
    never = judged(tmp_path, VOLUME, limits=limits)
    assert (never.report.verdict, "Add a breath hold" in never.warnings) == ("incomplete", True)
    held = without(slice(50, 58))
    both = judged(tmp_path, held, held, limits=limits)
    assert (both.report.verdict, len(both.rows("pauses")), both.warnings) == ("pass", 2, "")
    assert outcomes(judged(tmp_path, held, limits=limits))["false pauses"] == "fail"


def test_a_dead_sensor_does_not_pass_for_inventing_nothing(tmp_path):
    limits = {"max_invented": 0, "max_extra": 0}
    found = judged(tmp_path, 0 * VOLUME, without(slice(50, 58)), limits=limits)
    assert (found.report.verdict, "shows nothing" in found.warnings) == ("incomplete", True)


def test_a_hold_may_be_a_phase_of_its_own(tmp_path):
    start_s, stop_s = PERSON.edges_s[[70, 78]]
    steps = [step(1, "rest", 0, start_s), step(2, "hold", start_s, stop_s)]
    held, limits = without(slice(70, 78)), {"max_rate_mae": "1 /min", "max_invented": 0}
    assert judged(tmp_path, held, held, steps=steps, limits=limits).report.verdict == "pass"
    found = judged(tmp_path, VOLUME, held, steps=steps, limits=limits)
    assert found.row("pause_detection", phase="hold")["invented"] >= 6


def test_a_reference_that_is_not_yet_worn_is_no_pause_to_judge_by(tmp_path):
    found = judged(tmp_path, VOLUME, without(slice(0, 9)))
    assert (found.row("breath_detection")["extra"], grave(found)) == (0, "")
    assert "still before its first breath" in found.warnings


PACED, FREE = np.full(80, 4.0), np.random.default_rng(1).uniform(3.4, 4.6, 80)
EVEN, VARIED = (np.random.default_rng(2).uniform(0.6 - x, 0.6 + x, 80) for x in (0.05, 0.3))
RATE, VOLUME_MAE = {"max_rate_mae": "1 /min"}, {"max_volume_mae": "15 %"}


@pytest.mark.parametrize(
    ("periods_s", "depths", "knows_depth", "limits", "advice"),
    [
        (PACED, EVEN, False, RATE | VOLUME_MAE, "Vary the depth"),
        (PACED, EVEN, False, {"min_sensitivity": "90 %"}, "Vary the rate"),
        (PACED, VARIED, True, RATE, "Vary the rate"),
        (FREE, EVEN, False, RATE | VOLUME_MAE, "Vary the depth"),
        (FREE[:12], VARIED[:12], True, {"min_coverage": "90 %"}, "36 breaths"),
        (FREE[:12], VARIED[:12], True, VOLUME_MAE, "fewer than 20"),
        (FREE, EVEN, False, RATE, ""),
        (FREE, EVEN, True, RATE | VOLUME_MAE | {"min_coverage": "90 %"}, ""),
        (PACED, VARIED, True, RATE | VOLUME_MAE, ""),
    ],
)
def test_a_pass_needs_evidence(tmp_path, periods_s, depths, knows_depth, limits, advice):
    belt = breathing(periods_s, depths if knows_depth else 1.0)
    found = judged(tmp_path, belt, breathing(periods_s, depths), limits=limits)
    assert found.report.verdict == ("incomplete" if advice else "pass")
    assert advice in found.warnings


def test_steps_at_several_paces_are_evidence_though_each_is_even(tmp_path):
    volume = breathing(np.repeat([5.0, 3.0, 2.0], [24, 40, 60]), 0.6)
    steps = [step(i + 1, f"pace {i}", 120 * i, 120 * i + 120) for i in range(3)]
    assert judged(tmp_path, volume, volume, steps=steps, limits=RATE).report.verdict == "pass"


def test_two_breaths_in_a_window_do_not_cover_it(tmp_path):
    depths = np.where(np.isin(np.arange(80), [*range(26, 32), *range(50, 56)]), 0, 0.6)
    belt, mouth = breathing(np.full(80, 3.75), depths), breathing(np.full(80, 3.75), 0.6)
    assert judged(tmp_path, belt, mouth).row("rate_agreement")["coverage_percent"] == 80


def test_a_reference_that_was_mostly_lost_proves_nothing(tmp_path):
    mouth = np.where(PERSON.times_s(RATE_HZ) < 120, VOLUME, np.nan)
    found = judged(tmp_path, VOLUME, mouth, limits=RATE)
    assert found.row("rate_agreement")["coverage_percent"] == 100
    assert (found.report.verdict, "usable for 38%" in found.warnings) == ("incomplete", True)


@pytest.mark.parametrize("kind", ["effort", "position"])
def test_any_breathing_channel_is_a_reference_for_rate_and_timing(tmp_path, kind):
    belt = -PERSON.volume_l(RATE_HZ, lag_s=0.4)
    found = judged(tmp_path, belt, kinds=("effort", kind), reference="mouth", limits=RATE)
    assert found.row("rate_agreement")["mae_per_min"] < 0.1
    assert found.row("detection_errors")["peak_error_s"] < 0.05
    assert found.row("sensor_alignment")["lag_s"] == pytest.approx(0.4, abs=0.03)
    assert not {"volume_agreement", "volume_calibration", "gain_drift"} & set(found.tables)
    assert (found.report.verdict, found.draw()) == ("pass", 3)
    found = judged(tmp_path, belt, kinds=("effort", kind), reference="mouth", limits=VOLUME_MAE)
    assert isinstance(found.report.limits[0].value, Missing)


@pytest.mark.parametrize("settings", [{}, {"replay": "speech"}])
def test_the_stage_is_the_reference_unasked_only_when_it_replays(tmp_path, settings):
    signals = [signal("position", VOLUME, RATE_HZ, "position", "mm"), signal("belt", VOLUME, 25)]
    write_archive(tmp_path / "run.h5", signals, [step(1, "move", 0, 60, **settings)])
    assert ("breath_detection" in Reported(tmp_path).tables) == bool(settings)


@pytest.mark.parametrize("late_s", [6.2, -10.0, 45.0])
def test_a_clock_that_is_out_is_named_and_its_remedy_works(tmp_path, late_s):
    found = judged(tmp_path, np.roll(VOLUME, round(late_s * RATE_HZ)))
    assert f"shift: {-late_s:.2f} s" in grave(found)
    assert not any(word in found.warnings for word in ("revers", "no better", "misses"))
    edits = [{"channel": "belt", "shift": f"{-late_s} s", "reason": "its clock"}]
    mended = judged(tmp_path, np.roll(VOLUME, round(late_s * RATE_HZ)), edits=edits)
    assert (mended.row("volume_agreement")["mae_percent"] < 2, grave(mended)) == (True, "")


def test_a_clock_that_runs_fast_is_named(tmp_path):
    time_s = PERSON.times_s(RATE_HZ)
    assert "slips by 0.6 s a minute" in grave(
        judged(tmp_path, np.interp(time_s / 1.01, time_s, VOLUME))
    )


def test_the_pattern_stands_beside_the_rate_and_a_missed_breath_shows_in_it(tmp_path):
    intervals_s = (FREE[1:] + FREE[:-1]) / 2
    depths = np.where(np.arange(80) == 40, 0, 0.6)
    found = judged(tmp_path, breathing(FREE, depths), breathing(FREE, 0.6))
    rows = {row["quantity"]: row for row in found.tables["pattern_agreement"]}
    assert rows["inspiratory_percent"]["reference"] == pytest.approx(50, abs=3)
    assert rows["interval_sd_s"]["reference"] == pytest.approx(intervals_s.std(ddof=1), rel=0.1)
    rmssd_s = np.sqrt(np.mean(np.diff(intervals_s) ** 2))
    assert rows["interval_rmssd_s"]["reference"] == pytest.approx(rmssd_s, rel=0.15)
    assert rows["interval_cv_percent"]["bias"] > 4
    own = Reported(tmp_path, analyses=["breaths"]).row("breath_summary", channel="mouth")
    assert {name: own[name] for name in rows} == pytest.approx(
        {name: row["reference"] for name, row in rows.items()}
    )


def test_the_unedited_figure_stands_beside_each_that_edits_changed(tmp_path):
    held = without(slice(50, 54))
    plain = judged(tmp_path, VOLUME, held, limits={"max_extra": 0})
    edits = [{"channel": "belt", "remove_breath": f"{t} s", "reason": "?"} for t in PEAKS_S[50:54]]
    found = judged(tmp_path, VOLUME, held, edits=edits, limits={"max_extra": 0})
    row = found.row("breath_detection")
    assert (row["extra"], row["unedited_extra"], "unedited_missed" in row) == (0, 4, False)
    unedited = found.row("rate_agreement")["unedited_mae_per_min"]
    assert unedited == plain.row("rate_agreement")["mae_per_min"]
    assert found.report.sections[0].headlines[0].unedited == unedited
    assert "met only after hand edits" in found.warnings
    assert "took out breaths that a sensor invented" in found.warnings


def test_a_cohorts_intervals_allow_for_repeated_measures(tmp_path):
    """Each belt's gain changes after its calibration, so one subject's errors are all alike."""
    gains = (0.8, 0.9, 1.1, 1.25)
    for i, gain in enumerate(gains):
        belt = VOLUME * np.where(PERSON.times_s(RATE_HZ) > PERSON.edges_s[41], gain, 1)
        signals = [signal("mouth", VOLUME, 25, "volume", "L"), signal("belt", belt, 25)]
        write_archive(tmp_path / f"{i}.h5", signals, subject_id=f"S{i}")
    found = Reported(tmp_path, analyses=["agreement"])
    means_ml = 600 * (np.array(gains) - 1)
    row, errors = found.row("volume_limits"), found.row("volume_errors")
    student_ml = 3.182 * means_ml.std(ddof=1) / 2
    assert row["bias_high_ml"] - row["bias_ml"] == pytest.approx(student_ml, rel=0.08)
    assert found.row("volume_agreement")["sd_ml"] == pytest.approx(means_ml.std(ddof=1), rel=0.06)
    student = 3.182 * np.std([20, 10, 10, 25], ddof=1) / 2
    assert errors["mae_percent"] - errors["mae_low_percent"] == pytest.approx(student, rel=0.15)


@pytest.mark.parametrize(
    ("name", "typed"),
    [("S 1.h5", '"S 1.h5"'), ("-a.h5", "./-a.h5"), ("$(x).h5", "'$(x).h5'"), ("é_1.h5", "é_1.h5")],
)
def test_the_viewers_command_survives_a_shell(name, typed):
    assert view_command(name, 61.7) == f"respbench view {typed} --at 62"


def capnogram(delay_s):
    """High from just after expiration starts until inspiration does."""
    falling = PERSON.flow_l_s(RATE_HZ, lag_s=delay_s) < 0
    return 5 * np.convolve(falling, np.ones(5) / 5)[: len(falling)]


@pytest.mark.parametrize("delay_s", [0, 1.0, 2.0])
@pytest.mark.parametrize("kinds", [("effort", "co2"), ("co2", "volume")])
def test_a_capnograph_is_judged_or_judges_by_timing_alone(tmp_path, kinds, delay_s):
    found = judged(tmp_path, *(capnogram(delay_s) if k == "co2" else VOLUME for k in kinds), kinds)
    row, aligned = found.row("breath_detection"), found.row("sensor_alignment")
    assert (row["missed"] + row["extra"], aligned["sign"], found.warnings) == (0, 1, "")
    assert abs(aligned["lag_s"]) == pytest.approx(delay_s, abs=0.3)
    assert "volume_agreement" not in found.tables


def test_an_accelerometers_axes_are_judged_together_whichever_way_up(tmp_path):
    axes = [
        signal(name, noisy(rest + gain * VOLUME, seed=i), RATE_HZ, "acceleration", "g")
        for i, (name, rest, gain) in enumerate([("x", 0, -0.04), ("y", 0.2, 0.02), ("z", 1, 0)])
    ]
    protocol = "report: [{analysis: agreement, channels: x+y+z}]"
    write_archive(tmp_path / "run.h5", [PERSON.spirometer(), *axes], protocol=protocol)
    found = Reported(tmp_path, analyses=["agreement"])
    assert found.row("breath_detection", channel="x+y+z")["sensitivity_percent"] > 97
    assert "revers" not in found.warnings
