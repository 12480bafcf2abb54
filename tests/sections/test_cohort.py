from types import SimpleNamespace

import numpy as np
import pytest
import scipy
import yaml

from respbench.archive.records import NO_STEP, Answer, Event
from respbench.config.document import parse_document
from respbench.dataset.facts import RunFacts
from respbench.protocols.expand import read_plan
from respbench.protocols.schema import SHIPPED_PROTOCOLS
from respbench.sections.agreement.pooling import Pool, Sample, excluding_above
from tests.support.archives import signal, step, write_archive
from tests.support.breathing import Breathing, Reported

# subject, sex, age, VO2 in mL/min with the belts and without, whether they withdrew
VISITS = [
    ("S1", "male", 20, 310, 300, False),
    ("S1", "male", 21, 330, 300, False),
    ("S2", "female", 24, 255, 250, False),
    ("S3", "male", 30, 345, 350, False),
    ("S4", "female", 34, 900, 200, True),
]
PROTOCOL = (SHIPPED_PROTOCOLS / "em-study.yaml").read_text(encoding="utf-8")
BELTS = ("chest", "abdomen")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Archives as em-study leaves them, of one stage with the belts and without."""
    folder = tmp_path_factory.mktemp("study")
    steps = [
        step(1, "sit", 0, 90, phase="sitting", belts="on"),
        step(2, "sit", 90, 120, phase="sitting", belts="off"),
    ]
    for seed, (subject, sex, age, *vo2, withdrew) in enumerate(VISITS):
        person = Breathing(120, seed)
        volts = person.flow_l_s(50) * (person.times_s(50) < 90) / 10
        belts = [signal(n, volts, 50, "velocity", properties={"load": "160 ohm"}) for n in BELTS]
        body = (("sex", sex, ""), ("age", age, "years"), ("height", 2, "m"), ("mass", 80, "kg"))
        answers = [Answer(0, NO_STEP, *answer) for answer in body]
        answers += [Answer(0, i, "vo2", vo2[i], "mL/min") for i in (0, 1)]
        answers += [Answer(0, i, "rer", 0.85) for i in (0, 1)]
        write_archive(
            folder / f"{seed}.h5",
            [*belts, person.spirometer()],
            steps,
            answers,
            [Event(119, 1, "withdrawal", "")] if withdrew else [],
            protocol=PROTOCOL,
            subject_id=subject,
            started_at=f"2026-01-0{seed + 1}T09:00:00+00:00",
        )
    return Reported(folder)


def stages(order, subject, belts):
    document = parse_document(PROTOCOL.replace("order: listed", f"order: {order}"), "em-study")
    plan = read_plan(document, subject)
    document.raise_problems()
    assert next(iter(plan.protocol.screening)) == "consent"
    chosen = [s for s in plan.steps if s.phase and s.settings["belts"].value == belts]
    return [(s.phase, s.settings["treadmill_speed"].value, s.duration_s) for s in chosen]


def test_the_protocol_repeats_the_published_stages_without_the_belts():
    speeds = (("sitting", 0), ("standing", 0), ("walking", 3.5), ("walking", 2.5))
    published = [(*stage, 300) for stage in speeds]
    assert stages("listed", "S01", "on") == stages("listed", "S01", "off") == published
    assert stages("counterbalanced", "S02", "on") == stages("counterbalanced", "S02", "off")
    assert {stages("counterbalanced", f"S{i}", "on")[0] for i in range(1, 5)} == set(published)


def test_participants_count_once_and_a_withdrawal_is_only_named(study):
    counts = {row["sex"]: (row["subjects"], row["age_years"]) for row in study.rows("participants")}
    assert counts == {"female": (1, 24), "male": (2, 25), "all": (3, pytest.approx(74 / 3))}
    assert study.row("participants", sex="all")["bmi_kg_m2"] == 20
    assert study.row("left_out", subject="S4")["reason"] == "withdrew"
    naming = {name for name, rows in study.tables.items() for r in rows if r.get("subject") == "S4"}
    assert naming <= {"left_out", "events"}


def test_energy_expenditure_is_a_paired_t_interval_over_subjects(study):
    watts = np.array([[320, 255, 345], [300, 250, 350]]) * (3.941 + 1.106 * 0.85) * 4.184 / 60
    row = study.row("energy_expenditure")
    interval = scipy.stats.ttest_rel(*watts).confidence_interval()
    assert (row["difference_low_w"], row["difference_high_w"]) == pytest.approx(tuple(interval))


def test_the_shipped_chip_gives_the_published_minutes(study):
    given = study.rows("energy_budget", phase="given")
    assert [round(row["harvest_min"]) for row in given] == [18, 76, 38, 3]
    sites = [study.row("power_summary", channel=name)["mean_uw"] for name in BELTS]
    assert study.row("energy_budget", phase="sitting")["harvested_uw"] == pytest.approx(sum(sites))


def test_stages_without_belts_stay_out_of_the_sensors_tables(study):
    assert {row["step_number"] for row in study.tables["breaths"]} == {1}
    row = study.row("rate_agreement", channel="chest+abdomen")
    assert (row["subjects"], row["n"], row["coverage_percent"]) == (3, 12, 100)


def test_every_figure_draws(study):
    assert study.draw() >= 9


@pytest.mark.parametrize(
    ("phase", "published_mae"), [("sitting", 1.69), ("standing", 1.66), ("walking", 2.08)]
)
def test_the_studys_own_subjects_give_its_rate_errors(shared, phase, published_mae):
    tables = yaml.safe_load((shared / "published/tables.yaml").read_text(encoding="utf-8"))
    sensor = SimpleNamespace(phase=phase, channel="chest")
    samples = [
        Sample(RunFacts(i, f"S{i}", "", "", False, ()), sensor, np.full(i, mae), np.zeros(i))
        for i, mae in enumerate(tables["em_belt"]["rate_mae_per_min"][phase], start=1)
    ]
    pool = Pool(excluding_above(samples, 5.0), as_published=True)
    assert pool.mae.value == pytest.approx(published_mae, abs=0.035)
