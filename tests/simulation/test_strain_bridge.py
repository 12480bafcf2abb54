import numpy as np
import pytest

from respbench.analysis.circuits import bridge_resistance_ohm
from tests.simulation.laboratory import Laboratory


def stretched_ohm(parameters, cycles=3, chunk_s=5.0):
    model = f"{{model: strain-bridge, curvature: 0, {parameters}}}"
    rig = f"channels:\n  s: {{input: ai0, kind: effort, range: 1 V, simulate: {model}}}\n"
    lab = Laboratory("s", rig=f"{rig}simulation: {{daq: {{bits: 24, hum: 0 V}}}}", rate_hz=100.0)
    lab.stage.start_sinusoid(8.0, 2.0, cycles)
    return bridge_resistance_ohm(lab.volts(2.0 * cycles, chunk_s)[0], 5, 4700).reshape(cycles, -1)


def test_an_ideal_sensor_follows_its_gauge_factor():
    ohm = stretched_ohm("gauge_factor: 2.5, resistance: 4 kohm, hysteresis: 0 %, drift: 0 %")
    assert (ohm.min(), ohm.max()) == pytest.approx((4000, 4000 * (1 + 2.5 * 0.4)), rel=1e-4)


def test_release_reads_higher_than_stretch_by_the_hysteresis():
    last = stretched_ohm("hysteresis: 2 %, drift: 0 %")[-1]
    width = (last[150] - last[50]) / 4400 / 1.8
    assert width == pytest.approx(0.02 * (1 - 2 * np.exp(-0.2 / 0.06)), rel=0.02)


def test_it_drifts_by_the_decade():
    ohm = stretched_ohm("hysteresis: 0 %, drift: 2 %", cycles=100)
    assert ohm[[9, 99], 0] == pytest.approx([4400 * 1.02, 4400 * 1.04], rel=1e-4)


def test_chunks_do_not_change_it():
    assert stretched_ohm("drift: 1 %", chunk_s=0.07) == pytest.approx(stretched_ohm("drift: 1 %"))
