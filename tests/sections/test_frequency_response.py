import numpy as np
import pytest

from respbench.reports.model import Missing
from tests.support.archives import step
from tests.support.benches import column, rows
from tests.support.stretchers import analysed, noise, times, triangles

HZ = np.array([0.05, 0.2, 0.5, 1.0, 2.0, 4.0])
NAME = "frequency_response"
STEPS = [step(i + 1, "sine", 60 * i, 60 * i + 60) for i in range(len(HZ))]


def swept(gains, sizes=(1,) * 6):
    turns = [np.exp(2j * np.pi * hz * times(60)) for hz in HZ]
    x = np.concatenate([size * (1 - turn.real) for size, turn in zip(sizes, turns, strict=True)])
    y = [-size * (turn * gain).real for size, turn, gain in zip(sizes, turns, gains, strict=True)]
    return x, np.concatenate(y)


@pytest.mark.parametrize("steps", [STEPS, ()])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_first_order_lag_with_its_steps_named_or_found(tmp_path, steps, sign):
    gains = 3 / (1 + 1j * HZ / 0.8)
    x, y = swept(sign * gains, [10, 10, 5, 2, 1, 0.5])
    report = analysed(tmp_path, NAME, x, y + 0.1 * times(360) + noise(y, 0.01), steps)
    assert column(report, NAME, "frequency_hz") == pytest.approx(HZ, rel=1e-3)
    assert column(report, NAME, "gain_per_mm") == pytest.approx(np.abs(gains), rel=0.003)
    assert column(report, NAME, "phase_deg") == pytest.approx(np.angle(gains, deg=True), abs=0.2)
    (band,) = rows(report, "bandwidth")
    assert (band["cutoff_hz"], band["inverted"]) == (pytest.approx(0.8, rel=0.01), sign < 0)
    assert not report.warnings


def test_a_steep_filter_keeps_its_corner_and_its_phase_runs_on(tmp_path):
    s = 1j * HZ / 1.4
    gains = 1 / ((s + 1) * (s**2 + s + 1))
    report = analysed(tmp_path, NAME, *swept(gains), STEPS, draw=True)
    assert column(report, "bandwidth", "cutoff_hz") == pytest.approx([1.4], rel=0.001)
    expected = np.degrees(np.unwrap(np.angle(gains)))
    assert column(report, NAME, "phase_deg") == pytest.approx(expected, abs=0.1)


def test_a_sensor_of_speed_leads_and_has_its_own_corner(tmp_path):
    log = swept(1j * HZ / (1 + 1j * HZ / 1.5))
    report = analysed(tmp_path, NAME, *log, STEPS, details={"kind": "velocity"})
    assert column(report, NAME, "phase_deg")[0] == pytest.approx(88.1, abs=0.1)
    assert column(report, "bandwidth", "cutoff_hz") == pytest.approx([1.5], rel=0.01)


def test_a_corner_outside_the_sweep_is_not_made_up(tmp_path):
    (cutoff,) = column(
        analysed(tmp_path, NAME, *swept(1 + 0 * HZ), STEPS), "bandwidth", "cutoff_hz"
    )
    assert "has not fallen by 3 dB at 4 Hz" in cutoff.reason
    report = analysed(tmp_path, NAME, *swept(1 / (1 + 1j * HZ / 0.05)), STEPS)
    assert "not level at 0.05 Hz" in report.warnings[0]


def test_a_response_in_the_noise_is_empty(tmp_path):
    x, y = swept([1, 1, 1, 1, 1, 0])
    report = analysed(tmp_path, NAME, x, y + noise(y, 0.1), STEPS, draw=True)
    is_empty = [isinstance(cell, Missing) for cell in column(report, NAME, "phase_deg")]
    assert is_empty == [False] * 5 + [True]


def test_triangles_count_only_if_they_are_named(tmp_path):
    x = np.r_[triangles(6), swept(HZ)[0][6000:12000]]
    steps = [step(1, "ramps", 0, 60), step(2, "sine", 60, 120)]
    assert column(analysed(tmp_path, NAME, x, x, steps), NAME, "step") == ["sine"]
    assert (
        "not a sine at 0.1 Hz"
        in analysed(tmp_path, f"{NAME}, steps: ramps", x, x, steps).warnings[0]
    )


def test_each_load_is_its_own_sweep_and_a_short_stroke_is_the_rigs(tmp_path):
    x, y = swept(1 / (1 + 1j * HZ / 0.8))
    steps = [
        step(
            i + 1,
            "sine",
            60 * i,
            60 * i + 60,
            load=(i // 6, "ohm"),
            displacement=(2 + i // 11, "mm"),
        )
        for i in range(12)
    ]
    report = analysed(tmp_path, NAME, np.r_[x, x], np.r_[y, swept(1 / (1 + 1j * HZ / 2))[1]], steps)
    assert column(report, "bandwidth", "cutoff_hz") == pytest.approx([0.8, 2], rel=0.01)
    assert "fell short of the displacement at 4 Hz" in report.warnings[0]
