import numpy as np
import pytest

from respbench.acquisition.step_checks import CheckedSamples, judge
from respbench.archive.records import SignalInfo
from respbench.protocols.schema import Check

TIME_S = np.arange(3000) / 100
NOISE = np.random.default_rng(0).normal(0, 0.003, len(TIME_S))
WAVE = np.sin(2 * np.pi * TIME_S / 4)
FLOW_OF_ONE_LITRE = WAVE * np.pi / 4  # a half-sine of 2 s holds 4/π times its peak


def finding(check, **signals):
    kinds = {"belt": ("velocity", "V", 1), "flow": ("flow", "L/min", 60)}
    spans = {}
    for name, raw in signals.items():
        kind, unit, scale = kinds[name]
        spans[name] = CheckedSamples(
            SignalInfo(name, kind, 100.0, "V", unit, scale, range_min=-5, range_max=5), raw
        )
    (result,) = judge(Check.model_validate(check), spans)
    return result


@pytest.mark.parametrize(
    ("belt", "words"),
    [
        (WAVE + NOISE, "clean breathing"),
        (-WAVE + NOISE, "reversed"),
        (NOISE, "no breathing"),
        (np.zeros_like(WAVE), "no breathing"),
        (np.full_like(WAVE, np.nan), "no breathing"),
        (np.clip(WAVE * 8, -5, 5), "clipped"),
        (np.sin(2 * np.pi * TIME_S / 2.5), "does not follow"),
    ],
)
def test_signal_check(belt, words):
    result = finding({"signal": "belt", "against": "flow"}, belt=belt, flow=FLOW_OF_ONE_LITRE)
    assert words in result.text and result.passed == (words == "clean breathing")


@pytest.mark.parametrize(
    ("litres", "passed"), [(3.0, True), (3.08, True), (3.15, False), (2.8, False)]
)
def test_syringe_check(litres, passed):
    result = finding({"syringe": "flow"}, flow=FLOW_OF_ONE_LITRE * litres + 0.02 + NOISE)
    assert result.passed == passed
    assert result.measured[1].number == pytest.approx(litres, rel=0.005)


@pytest.mark.parametrize(
    ("flow", "passed"), [(NOISE + 0.02, True), (NOISE + 0.2, False), (WAVE, False)]
)
def test_zero_check(flow, passed):
    assert finding({"zero": "flow"}, flow=flow).passed == passed


def test_a_dead_reference_is_blamed_rather_than_the_belt():
    result = finding({"signal": "belt", "against": "flow"}, belt=WAVE + NOISE, flow=NOISE)
    assert not result.passed and "flow shows no breathing" in result.text
