"""Every public function says what it takes and gives, and its example is true."""

import doctest
import inspect
import os
import re
from pathlib import Path

import numpy as np
import pytest

import respbench

FUNCTIONS = [name for name in respbench.__all__ if name.islower()]
PROTOCOL = {
    "name": "example",
    "sample_rate": "200 Hz",
    "record": ["chest"],
    "steps": [
        {
            "name": "breathe",
            "set": {"displacement": "10 mm", "breathing_rate": "20 /min", "load": "160 ohm"},
            "duration": "30 s",
        }
    ],
    "report": [{"analysis": "power", "channel": "chest"}],
}


@pytest.fixture(scope="module")
def example_archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    options = {"subject": "S01", "make_report": False, "quiet": True}
    return respbench.run(PROTOCOL, "simulated", folder, **options).archive


def test_every_command_is_a_function_that_dir_lists():
    from respbench.cli.main import _COMMANDS

    renamed = {"import": "import_file", "list": "list_shipped", "runs": "list_runs"}
    assert {renamed.get(name, name) for name in _COMMANDS} <= set(FUNCTIONS) <= set(dir(respbench))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_describes_every_parameter_and_the_result(name):
    function = getattr(respbench, name)
    text = inspect.getdoc(function)
    described = re.findall(r"(?m)^    (\w+): ", text.partition("Returns:")[0])
    assert described == list(inspect.signature(function).parameters)
    assert "Returns:" in text


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_holds_and_nothing_else_is_printed(
    name, example_archive, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(os.environ, "QT_QPA_PLATFORM", "offscreen")
    names = {each: getattr(respbench, each) for each in FUNCTIONS} | {"np": np, "Path": Path}
    names |= {"example_archive": example_archive, "example_protocol": PROTOCOL}
    text = inspect.getdoc(getattr(respbench, name))
    test, said = doctest.DocTestParser().get_doctest(text, names, name, None, 0), []
    failed, attempted = doctest.DocTestRunner(verbose=False).run(test, out=said.append)
    assert attempted and not failed, "".join(said)


def test_tables_become_data_frames_and_a_report_shows_itself(example_archive, tmp_path):
    made = respbench.report(example_archive, tmp_path, analyses="power")
    frame = made.tables["power"].to_pandas()
    assert frame.loc[0, "power_uw"] == made.tables["power"][0]["power_uw"] > 0
    assert "Power" in made._repr_html_() and "<td>chest</td>" in made.tables["power"]._repr_html_()


def test_a_mapping_may_hold_what_python_holds_and_its_faults_are_placed(tmp_path):
    sweep = {"position": [f"{mm} mm" for mm in np.linspace(0, 4, 3)]}
    step = {"name": "pull", "sweep": sweep, "repeat": np.int64(2), "duration": "1 s"}
    protocol = PROTOCOL | {"record": ("strain",), "steps": [step], "report": []}
    assert len(respbench.check(protocol, "simulated").steps) == 6
    with pytest.raises(
        respbench.InputError, match=r"^the protocol: steps\[1\].duration: .*no unit"
    ):
        respbench.check(protocol | {"steps": [step | {"duration": 1}]}, "simulated")


def test_a_subject_and_a_specimen_may_be_numbered(tmp_path):
    (tmp_path / "a.txt").write_text("512\n530\n561\n548\n")
    respbench.import_file(tmp_path / "a.txt", tmp_path / "a.h5", rate=50, subject=3, specimen=7)
    (row,) = respbench.list_runs(tmp_path)
    assert (row["subject"], row["specimen"]) == ("3", "7")


def test_answers_as_a_mapping(tmp_path):
    step = {"name": "a", "duration": "1 s", "ask": {"tape": {"unit": "mm"}}}
    protocol = PROTOCOL | {"steps": [step], "report": []}
    options = {"answers": {"tape": "1.25 cm"}, "make_report": False, "quiet": True}
    with respbench.load(respbench.run(protocol, "simulated", tmp_path, **options).archive) as run:
        assert run.answer("tape", "mm") == 12.5


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"analysis": "ultrasound", "channel": "chest"}, "none of its steps sets position"),
        ({"analysis": "agreement"}, "no channel of kind flow, volume or co2"),
        ({"analysis": "power", "channel": "acceleration_z"}, "not in volts"),
        ({"analysis": "markers"}, "no channel of kind marker"),
        ({"analysis": "energy_expenditure"}, "asks for vo2"),
    ],
)
def test_check_says_which_analysis_will_be_empty(entry, words):
    protocol = PROTOCOL | {"record": ["chest", "acceleration_z"], "report": [entry]}
    (warning,) = respbench.check(protocol, "simulated").warnings
    assert words in warning


def test_no_shipped_protocol_is_warned_of():
    for name in respbench.list_shipped().protocols:
        assert respbench.check(name, "simulated").warnings == [], name


def test_an_analysis_that_was_asked_for_and_not_made_leaves_the_verdict_open(
    example_archive, tmp_path
):
    made = respbench.report(example_archive, tmp_path, analyses=["power", "markers"])
    assert made.verdict == "incomplete"


def test_a_result_in_place_of_its_path_is_explained(example_archive, tmp_path):
    with respbench.load(example_archive) as run, pytest.raises(respbench.InputError, match="a Run"):
        respbench.report(run, tmp_path)
