import pytest

import respbench
from tests.support.commands import respbench as command
from tests.support.commands import write

SWING = """
from pathlib import Path
from respbench.reports.analysis import Analysis, Options
from respbench.reports.model import Column, Section, Table

Path(__file__).with_name("was_run").touch()

def summarise(results, options, method):
    rows = [{"steps": count} for _, count in results]
    return Section("Swing", "Counted.", [Table("swing", "Swing", [Column("steps", "Steps")], rows)])

ANALYSIS = Analysis(Options, lambda run, options, method: len(run.steps()), summarise)
"""
RIG = """
name: mine
plugins: [swing.py]
daq: {driver: simulated, max_sample_rate: 48 kHz}
channels: {chest: {input: ai0, kind: velocity, simulate: {model: em-belt}}}
"""
PROTOCOL = {
    "name": "p",
    "sample_rate": "100 Hz",
    "record": ["chest"],
    "steps": [{"name": "a", "duration": "2 s"}],
    "report": [{"analysis": "swing"}, {"analysis": "power", "channel": "chest", "load": "5 ohm"}],
}


@pytest.fixture
def done(tmp_path):
    write(tmp_path / "swing.py", SWING)
    rig = write(tmp_path / "rig.yaml", RIG)
    return respbench.run(PROTOCOL, rig, tmp_path, quiet=True)


def test_the_rig_brings_its_file_for_that_command_only(done):
    assert done.report.tables["swing"] == [{"steps": 1}]
    assert "swing" not in respbench.list_shipped().analyses


def test_an_archive_never_loads_code_and_the_rest_is_still_reported(done, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "was_run").unlink()
    made = respbench.report(done.archive, "again")
    assert made.verdict == "incomplete" and "No swing analysis" in made.faults[0]
    assert made.tables["power"]
    with pytest.raises(respbench.InputError, match="never causes code to be loaded"):
        respbench.resume(done.archive)
    assert not (tmp_path / "was_run").exists()
    assert command("report", done.archive, "--out", "again", "--plugin", "swing.py").status == 0
    assert (tmp_path / "was_run").exists()


def test_a_driver_in_one_file(tmp_path):
    code = """
        from respbench.config.devices import LoadConfig
        from respbench.instruments.roles import LoadBank

        class Box(LoadBank):
            config_type = LoadConfig
            def open(self): return "a box"
            def select(self, load_ohm): return load_ohm
            def close(self): pass

        DRIVER = Box
    """
    load = {"driver": "box", "relays": {"1": "160 ohm"}}
    rig = {"name": "boxed", "load": load, "channels": {}}
    found = respbench.doctor(rig, plugins=write(tmp_path / "box.py", code))
    assert found.instruments == [{"instrument": "load", "ok": True, "message": "a box"}]


@pytest.mark.parametrize(
    ("name", "code", "words"),
    [
        ("a.py", "x = 1\ny = z", "a.py, line 2: .*NameError"),
        ("a.py", "x = (", "a.py, line 1: .*SyntaxError"),
        ("a.py", "x = 1", "defines no analysis or driver"),
        ("a.py", "ANALYSIS = print", "neither an Analysis"),
        ("power.py", SWING, "may not replace"),
    ],
)
def test_a_faulty_file_is_named_with_its_line(tmp_path, name, code, words):
    with pytest.raises(respbench.InputError, match=words):
        respbench.check("em-bench", "simulated", plugins=write(tmp_path / name, code))
