"""`check` warns of an analysis exactly when the report then cannot make it."""

import pytest

import respbench
from respbench.api.building import build_report
from respbench.config.catalogue import shipped_files
from respbench.protocols.schema import SHIPPED_PROTOCOLS

STROKE = {"displacement": "10 mm"}
STEPS = [
    {"name": "rest", "duration": "10 s"},
    {"name": "sine", "set": STROKE | {"breathing_rate": "30 /min"}, "duration": "20 s"},
    {"name": "jump", "set": STROKE | {"motion": "steps", "hold": "4 s"}, "duration": "2 cycles"},
    {"name": "talk", "say": "Look at the sensor"},
]
BENCH = {"name": "p", "sample_rate": "100 Hz", "record": ["sensor", "chest"], "steps": STEPS}
BY_HAND = BENCH | {
    "manual": {"position": {}},
    "steps": [{"name": "a", "sweep": {"position": ["0 mm", "2 mm", "4 mm"]}, "duration": "2 s"}],
}
FIVE = ("sensitivity", "durability", "frequency_response", "step_response", "noise")


def warns(protocol, entry):
    said = respbench.check(protocol | {"report": [entry]}, "simulated").warnings
    return any("will have no" in warning for warning in said)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    out = tmp_path_factory.mktemp("needs")
    return respbench.run(BENCH, "simulated", out, make_report=False, quiet=True).archive


@pytest.mark.parametrize(
    "entry",
    [
        *({"analysis": name, "steps": step} for name in FIVE for step in ("rest", "sine")),
        {"analysis": "step_response", "steps": "jump"},
        {"analysis": "noise", "steps": "jump"},
        {"analysis": "noise", "steps": "talk"},
        {"analysis": "datasheet", "sensitivity": "rest"},
        {"analysis": "datasheet", "sensitivity": "sine"},
        {"analysis": "breaths", "steps": "talk"},
        {"analysis": "agreement"},
        {"analysis": "agreement", "reference": "chest"},
        {"analysis": "agreement", "reference": "position"},
        {"analysis": "agreement", "reference": "chest", "channels": "chest"},
        {"analysis": "rate_accuracy", "channel": "position"},
    ],
    ids=lambda entry: " ".join(entry.values()),
)
def test_check_and_the_report_agree(archive, entry):
    name = entry["analysis"]
    report = build_report([archive], protocol={"report": [entry]}, analyses=[name])
    assert warns(BENCH, entry) == any(f"No {name} analysis" in w for w in report.warnings)


def test_a_position_that_is_set_by_hand_is_a_stimulus():
    assert not warns(BY_HAND, {"analysis": "sensitivity"})
    assert warns(BY_HAND, {"analysis": "step_response"})


@pytest.mark.parametrize("name", shipped_files(SHIPPED_PROTOCOLS))
def test_no_shipped_protocol_is_warned_of(name):
    assert "will have no" not in str(respbench.check(name, "simulated", subject="S01").warnings)


def test_the_summary_names_the_position_that_is_added():
    assert "recording sensor, chest, position at 100 Hz" in str(respbench.check(BENCH, "simulated"))
