import numpy as np
import pytest

from respbench.api.loading import archived, load_rig
from respbench.config.errors import InputError
from respbench.simulation.world import World

RATE_HZ = 200
RIG = """
name: one-sensor
daq: {driver: simulated, max_sample_rate: 48 kHz}
channels:
  sensor:
    {input: ai0, kind: effort, unit: kohm, scale: 1 kohm/V,
     simulate: {model: stretch-sensor, rest: 4000 ohm, sensitivity: -0.1 kohm/mm, %s}}
simulation: {daq: {bits: 32, hum: 0 V}}
"""


def felt_mm(fault, path_mm, length_s):
    """The sensor's output, turned back into stretch by its stated rest and sensitivity."""
    rig = load_rig(archived(RIG % fault, "rig.yaml"))
    world = World(rig, seed=0, on_person=False)
    world.stage_position_mm = path_mm
    world.configure(rig.channels, RATE_HZ)
    kohm = np.concatenate([world.render(RATE_HZ)[0] for _ in range(length_s)])
    return (4 - kohm) / 0.1


def triangle_mm(times_s):
    return 10 - np.abs(10 - times_s % 20)


def test_curvature():
    assert felt_mm("curvature: 10 %", triangle_mm, 11)[[1000, 2000]] == pytest.approx([5.25, 11])


def test_hysteresis_is_the_loops_width():
    felt = felt_mm("hysteresis: 0.2 mm", triangle_mm, 20)
    assert felt[3000] - felt[1000] == pytest.approx(0.2, abs=1e-4)


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("lag: 0.5 s", lambda t: 1 - np.exp(-t / 0.5)),
        ("creep: 10 %, creep_time: 2 s", lambda t: 1.1 - 0.1 * np.exp(-t / 2)),
    ],
)
def test_a_step(fault, expected):
    felt = felt_mm(fault, lambda times_s: 1.0 * (times_s >= 1), 5)[RATE_HZ:]
    assert felt == pytest.approx(expected(np.arange(1, len(felt) + 1) / RATE_HZ), abs=1e-4)


def test_noise():
    assert felt_mm("noise: 2 ohm", np.zeros_like, 20).std() == pytest.approx(0.02, rel=0.05)


def test_wear_counts_travel():
    felt = felt_mm("wear: 50 %", lambda times_s: triangle_mm(5 * times_s), 11)
    assert felt[2000] == pytest.approx(10 * 0.5**0.05)


def test_a_unit_that_the_channel_cannot_have_is_refused():
    with pytest.raises(InputError, match="'ohm' cannot be converted to pF"):
        load_rig(archived((RIG % "").replace("kohm, scale: 1 kohm", "pF, scale: 1 pF"), "r.yaml"))
