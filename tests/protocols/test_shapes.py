import numpy as np
import pytest

from respbench.api.loading import archived, load_setup
from respbench.config.errors import InputError
from tests.support.protocols import with_steps

RIG = """
name: small
daq: {driver: simulated, max_sample_rate: 48 kHz}
stage: {driver: simulated, travel: 20 mm, max_speed: 10 mm/s, max_acceleration: 100 mm/s^2}
channels: {chest: {input: ai0, kind: effort}}
"""


def steps_of(keys, head=""):
    protocol = with_steps(f"[{{name: a, {keys}}}]", head=head)
    return load_setup(archived(protocol, "p.yaml"), archived(RIG, "rig.yaml")).plan.steps


def test_a_triangle_cruises_at_its_speed():
    (step,) = steps_of(
        "set: {motion: triangle, displacement: 6 mm, speed: 120 mm/min, acceleration: 4 mm/s^2},"
        " settle: 1 cycle, duration: 2 cycles"
    )
    assert (step.settle_s, step.duration_s, step.motion.cycles) == (7, 14, 3)  # 2 (d/v + v/a)
    assert step.motion.velocity_mm_s([0.5, 2, 3, 4, 6.5, 9]) == pytest.approx([2, 2, 2, -2, -2, 2])
    assert step.motion.extremes_mm == pytest.approx((0, 6))


def test_a_staircase_holds_each_level_and_steps_as_fast_as_the_stage_may():
    (step,) = steps_of(
        "set: {motion: steps, displacement: 9 mm, stairs: 3, hold: 10 s}, duration: 1 cycle"
    )
    middles_s = np.arange(7) * step.motion.period_s / 6
    for from_middle_s in (-4.99, 0, 4.99):
        held_mm = step.motion.position_mm(middles_s + from_middle_s)
        assert held_mm == pytest.approx([0, 3, 6, 9, 6, 3, 0])
    assert step.motion.peak_speed_mm_s == pytest.approx(10)
    assert step.motion.peak_acceleration_mm_s2 == pytest.approx(85)


def test_a_logarithmic_sweep_has_equal_ratios():
    steps = steps_of(
        "set: {displacement: 1 mm}, duration: 2 cycles,"
        " sweep: {breathing_rate: {from: 0.01 Hz, to: 1 Hz, count: 5, spacing: log}}"
    )
    rates = [step.settings["breathing_rate"].value for step in steps]
    assert rates == pytest.approx(np.geomspace(0.6, 60, 5), rel=1e-5)


def test_a_manual_setting_may_still_have_the_name_of_a_motions():
    head = "manual: {speed: {unit: km/h}, hold: {choices: [yes, no]}}"
    (step,) = steps_of("set: {speed: 5 km/h, hold: yes}, duration: 1 s", head)
    assert step.made_by("operator") == {"speed": 5, "hold": "yes"}
    assert step.motion is None


TRIANGLE, STEPS = "motion: triangle, displacement: 5 mm", "motion: steps, displacement: 5 mm"


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (f"set: {{{TRIANGLE}, speed: 11 mm/s}}", "beyond the stage's speed of 10 mm/s"),
        (f"set: {{{STEPS}, hold: 1 s, acceleration: 0.2 m/s^2}}", "stage's acceleration of 100"),
        (f"set: {{{TRIANGLE}, speed: 1 mm/s, position: 16 mm}}", "21 mm is beyond the stage's"),
        ("set: {displacement: 5 mm, breathing_rate: 9 /min, position: 16 mm}", "21 mm is beyond"),
        (f"set: {{{STEPS}, hold: 5 min}}", "longer than the rig's limit"),
        (f"set: {{{TRIANGLE}}}", "'triangle' needs both displacement and speed"),
        (f"set: {{{TRIANGLE}, breathing_rate: 9 /min}}", "'triangle' takes no breathing_rate"),
        ("set: {displacement: 5 mm, speed: 1 mm/s}", "'sine' takes no speed"),
        (f"set: {{{STEPS}, hold: 1 s, stairs: 2.5}}", "'2.5' is not allowed"),
        ("set: {displacement: 5 mm, replay: night}", "there is no waveform 'night'"),
        ("sweep: {position: {from: 0 mm, to: 1 mm, count: 3, spacing: log}}", "cannot reach zero"),
        ("sweep: {position: {from: 1 mm, to: 2 mm, count: 3, spacing: lag}}", "not a spacing"),
        ("sweep: {position: {from: 1 mm, to: 2 mm, step: 1 mm, spacing: log}}", "a range needs"),
    ],
)
def test_each_fault_is_named_once(keys, cause):
    with pytest.raises(InputError) as raised:
        steps_of(f"{keys}, duration: 2 cycles")
    (problem,) = raised.value.problems
    assert cause in problem.cause


def test_only_a_daq_channel_needs_a_sample_rate():
    protocol = "{name: p, record: [%s], steps: [{name: a, set: {position: 1 mm}, duration: 1 s}]}"
    assert load_setup(archived(protocol % "position", "p.yaml"), archived(RIG, "rig.yaml"))
    with pytest.raises(InputError, match="'sample_rate' is missing"):
        load_setup(archived(protocol % "chest", "p.yaml"), archived(RIG, "rig.yaml"))
