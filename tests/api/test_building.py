import shutil

import numpy as np
import pytest

from respbench import report
from respbench.api.building import build_report
from respbench.archive.records import Event
from respbench.dataset.finding import find_runs
from tests.support.archives import signal, step, write_archive

WAVE = np.sin(np.arange(6000) / 100 * np.pi / 2)


def archive(path, protocol="name: p\nseed: 1", events=(), steps=(), **info):
    signals = [signal("chest", WAVE, 100.0, "velocity")]
    return write_archive(
        path, signals, steps, events=events, protocol=protocol, protocol_name="p", **info
    )


def breath_tables(paths, **options):
    built = build_report(paths, analyses=["breaths"], **options)
    return built, [t for section in built.sections for t in section.tables if t.name == "breaths"]


def runs_in(table):
    return sorted({row["run"] for row in table.rows})


def test_an_archive_given_twice_counts_once(tmp_path):
    path = archive(tmp_path / "a.h5")
    shutil.copy(path, tmp_path / "copy.h5")
    built, (table,) = breath_tables([tmp_path, path])
    assert runs_in(table) == [1] and "counts once" in built.warnings[0]


def test_comments_and_layout_do_not_make_a_new_version(tmp_path):
    archive(tmp_path / "a.h5")
    archive(tmp_path / "b.h5", "# edited\nseed: 1\nname:   p\ndescription: reworded")
    _, (table,) = breath_tables([tmp_path])
    assert runs_in(table) == [1, 2]


@pytest.mark.parametrize("other", [{"protocol": "name: p\nseed: 2"}, {"simulated": True}])
def test_versions_and_simulations_are_reported_apart(tmp_path, other):
    archive(tmp_path / "a.h5", subject_id="A")
    archive(tmp_path / "b.h5", subject_id="B", **other)
    built, tables = breath_tables([tmp_path])
    assert [runs_in(table) for table in tables] == [[1], [2]]
    assert len({table.rows[0]["group"] for table in tables}) == 2
    assert "reported apart" in built.warnings[0]


def test_versions_pool_only_when_asked_and_simulations_never(tmp_path):
    archive(tmp_path / "a.h5", subject_id="A")
    archive(tmp_path / "b.h5", "name: p\nseed: 2", subject_id="B")
    archive(tmp_path / "c.h5", subject_id="C", simulated=True)
    (tmp_path / "p.yaml").write_text("name: p")
    built, tables = breath_tables([tmp_path], protocol=tmp_path / "p.yaml")
    assert [runs_in(table) for table in tables] == [[1, 2], [3]]
    assert any("versions are pooled" in warning for warning in built.warnings)


def test_a_subject_who_withdrew_is_left_out(tmp_path):
    archive(tmp_path / "a.h5", subject_id="A")
    archive(tmp_path / "b.h5", subject_id="B", events=[Event(1.0, -1, "withdrawal", "")])
    built, (table,) = breath_tables([tmp_path])
    assert runs_in(table) == [1] and "B is left out: withdrew." in built.warnings[0]


def test_part_of_a_run_cannot_pass_for_all_of_it(tmp_path):
    steps = [step(1, "a", 0.0, 30.0), step(2, "a", 30.0, 60.0, outcome="interrupted")]
    path = archive(
        tmp_path / "a.h5", steps=steps, status="aborted", provenance={"planned_steps": "3"}
    )
    built, _ = breath_tables([path])
    assert built.verdict == "incomplete" and "lacks 2 of its planned steps" in built.warnings[0]


def test_a_limit_that_could_not_be_measured_fails(tmp_path):
    entry = (
        "{analysis: circumference, channel: chest, fit: a, test: b, limits: {max_abs_error: 1 mm}}"
    )
    path = archive(tmp_path / "a.h5", f"report: [{entry}]")
    assert build_report([path], analyses=["circumference"]).verdict == "fail"


def test_two_processes_give_the_same_tables(tmp_path):
    for subject in "ABC":
        archive(tmp_path / f"{subject}.h5", subject_id=subject)
    one, two = (
        report(tmp_path, tmp_path / f"r{jobs}", analyses="breaths", jobs=jobs) for jobs in (1, 2)
    )
    assert one.tables == two.tables and len(one.tables["breaths"]) >= 42


def test_an_overview_has_the_statistics_of_the_full_signal(tmp_path):
    raw = np.clip(np.random.default_rng(0).normal(0.1, 0.5, 1_200_000), -1, 1)
    raw[5000:5100] = np.nan
    signals = [signal("a", raw, 1000.0, scale=-2.0, offset=3.0, range_min=-1.0, range_max=1.0)]
    with find_runs([write_archive(tmp_path / "a.h5", signals)]).runs[0].open() as run:
        overview = run.steps()[0].overview("a")
    scaled = raw * -2 + 3
    np.testing.assert_allclose(overview.trace.samples, scaled.reshape(-1, 20).mean(axis=1))
    assert overview.trace.start_s == pytest.approx(0.0095)
    assert overview.mean == pytest.approx(np.nanmean(scaled))
    assert overview.mean_square == pytest.approx(np.nanmean(scaled**2))
    assert (overview.minimum, overview.maximum) == (1, 5)
    assert overview.clipped_fraction == pytest.approx(np.mean(np.abs(raw) >= 0.999), rel=1e-3)
    assert overview.missing_fraction == pytest.approx(100 / len(raw))
