"""Every page's commands, YAML and Python, in order, in an empty folder."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

from respbench.api import loading, running
from respbench.api.building import build_report
from respbench.instruments.drivers import DRIVERS
from respbench.protocols.schema import SHIPPED_PROTOCOLS
from respbench.reports.render import figures
from tests.manual.reader import Reader
from tests.support.archives import signal, step, write_archive
from tests.support.benches import belt_volts, column, rows
from tests.support.commands import only, respbench
from tests.support.manual import PAGES, blocks
from tests.support.protocols import BELT


def edited(name, *changes):
    text = (SHIPPED_PROTOCOLS / f"{name}.yaml").read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return text


@pytest.fixture
def quickly(monkeypatch):
    """Other tests run these protocols whole, and save figures. `check` reads the real ones."""
    short = {
        "em-bench": BELT.replace("name: belt", "name: em-bench"),
        "em-study": edited("em-study", ("5 min", "1 min"), ("2 min", "5 s"), ("20 min", "5 s")),
        "posture-study": edited(
            "posture-study", ("analysis: posture", "analysis: posture, trees: 4")
        ),
    }

    def protocol_file(name):
        if isinstance(name, str) and name in short:
            return loading.archived(short[name], name)
        return loading.protocol_file(name)

    monkeypatch.setattr(running, "protocol_file", protocol_file)
    monkeypatch.setattr(figures, "_save_all", not_saved)
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")


def not_saved(wanted, stems, stamp, jobs, meanwhile):
    meanwhile()
    return ["not saved in this test"] * len(wanted)


def an_archive(request):
    chest = signal("chest", belt_volts(0.06, 12, 60), 200, "velocity")
    write_archive(Path("run.h5"), [chest], [step(1, "breathe", 0, 60)])


def old_recordings(request):
    for name in ("rest_belts.txt", "rest_spirometer.txt"):
        shutil.copy(request.getfixturevalue("shared") / "recordings/belt_and_flow" / name, name)
    for name, integral_v_s in (("4mm.lvm", 0.01), ("30mm.lvm", 0.28)):
        volts = belt_volts(integral_v_s, 12, 40)
        header = (
            "LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\tOne\n***End_of_Header***\t\n\n"
            f"Channels\t1\nSamples\t{len(volts)}\nY_Unit_Label\tV\nDelta_X\t0.005\n"
            "***End_of_Header***\t\nX_Value\tVoltage\tComment"
        )
        table = np.c_[np.arange(len(volts)) / 200, volts]
        np.savetxt(name, table, "%.6f", "\t", header=header, comments="")


def a_blow(request):
    shutil.copy(
        request.getfixturevalue("shared") / "recordings/forced_blows/blow_1.csv", "blow.csv"
    )


def plug_ins_work():
    """As files, which the page has run, and as the package that it registered."""
    rig = "name: r\nchannels: {}\nload: {driver: fixed-load, label: A7, relays: {1: 160 ohm}}"
    Path("rig.yaml").write_text(rig)
    reached = respbench("doctor", "--rig", "rig.yaml")
    assert reached.status == 0 and "fixed load A7" in reached.out, reached.text
    config = loading.load_rig(loading.rig_file("rig.yaml")).load
    assert DRIVERS.load(config.driver)(config).select(160.0) == 160
    write_archive(Path("a.h5"), [signal("chest", [1, -2, 3, 0], 1)], [step(1, "s", 0, 4)])
    assert respbench("report", "a.h5", "--protocol", "swing.yaml", "--out", "out").status == 0
    with only(Path("out"), "swing.csv").open(encoding="utf-8") as table:
        assert [row["swing_v"] for row in csv.DictReader(table)] == ["5.0"]


def corrections_apply():
    archive = running.run("em-study", "simulated", ".", subject="S01", make_report=False).archive
    Path("NAME.corrections.yaml").rename(archive.with_suffix(".corrections.yaml"))
    assert len(build_report([archive], analyses=["events"]).corrections) == 8


def recipes_give_their_reports():
    assert rows(build_report([Path("s01.h5")]), "volume_agreement")[0]["n"] > 0
    old_bench = build_report([Path("old-bench.h5")], analyses=["circumference"])
    r_cm_per_v_s = (4.1 - 0.55) / (0.28 - 0.01)
    assert column(old_bench, "calibration", "r_cm_per_v_s") == pytest.approx([r_cm_per_v_s], 0.01)


AFTERWARDS = {
    "docs/plugins.md": plug_ins_work,
    "docs/importing.md": recipes_give_their_reports,
    "docs/corrections.md": corrections_apply,
}
FILES_ASSUMED = {
    "docs/archive.md": an_archive,
    "docs/importing.md": old_recordings,
    "docs/studies/spirometry.md": a_blow,
}


@pytest.mark.parametrize("page", PAGES)
@pytest.mark.usefixtures("quickly")
def test_the_page_works(page, tmp_path, monkeypatch, request):
    examples = blocks(page)
    (tmp_path / "checkout").mkdir()
    monkeypatch.chdir(tmp_path / "checkout")
    if any("../shared/" in block.text and "respbench " in block.text for block in examples):
        shutil.copytree(request.getfixturevalue("shared") / "recordings", "../shared/recordings")
    if page in FILES_ASSUMED:
        FILES_ASSUMED[page](request)
    with Reader(examples, monkeypatch) as reader:
        for block in examples:
            reader.read(block)
    if page in AFTERWARDS:
        AFTERWARDS[page]()
    if reader.lacking:
        pytest.skip(f"all ran but what needs {', '.join(reader.lacking)}, of the group `peers`")
