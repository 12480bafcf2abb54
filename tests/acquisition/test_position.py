import numpy as np
import pytest

from respbench import open_archive
from respbench.acquisition.position import PositionRecorder
from respbench.api.loading import archived, load_setup
from respbench.config.devices import StageConfig
from respbench.config.errors import InputError
from respbench.config.trajectory import Sine
from respbench.instruments.drivers import DRIVERS
from respbench.instruments.roles import Sinusoid, Stage
from respbench.simulation.instruments import SimulatedStage
from tests.support.engine import Rehearsal, Script, during
from tests.support.protocols import with_steps

RIG = """
name: small
daq: {driver: simulated, max_sample_rate: 48 kHz}
stage: {driver: simulated, travel: 20 mm, max_speed: 50 mm/s%s}
channels: {chest: {input: ai0, kind: effort}%s}
simulation: {daq: {clock_error: 1000 ppm}}
"""
LVDT = ", lvdt: {input: ai1, kind: position, unit: cm, scale: 2 mm/V}"
SINE = "{name: a, set: {position: 3 mm, displacement: 8 mm, breathing_rate: 1 Hz}, duration: 20 s}"
TRIANGLE = "{name: b, set: {motion: triangle, displacement: 4 mm, speed: 2 mm/s}, duration: 8 s}"


def rehearse(folder, steps, stage="", channels="", record="[chest]"):
    (folder / "rig.yaml").write_text(RIG % (stage, channels))
    return Rehearsal(with_steps(steps, record), folder, rig=folder / "rig.yaml")


def in_step(archive, name, number):
    signal, step = archive.signals[name], archive.steps[number - 1]
    return signal.raw(step.start_s, step.stop_s) * signal.info.scale + signal.info.offset


@pytest.mark.parametrize(
    ("stage", "channels", "name", "origin", "clock", "within_mm"),
    [
        ("", "", "position", "stage", 1.001, 0.05),
        (", read_position: no", "", "position", "commanded", 1, 0.001),
        ("", LVDT, "lvdt", "analog", 1.001, 0.02),
    ],
)
def test_position_is_recorded_unasked(tmp_path, stage, channels, name, origin, clock, within_mm):
    rate = "1.13 Hz"  # so that the readings do not all fall where the stage is still
    steps = f"[{SINE.replace('1 Hz', rate)}, {TRIANGLE}]"
    with open_archive(rehearse(tmp_path, steps, stage, channels).run().archive) as archive:
        position, chest = archive.signals[name], archive.signals["chest"]
        sine_mm, triangle_mm = in_step(archive, name, 1), in_step(archive, name, 2)
        assert list(archive.signals) == ["chest", name]
        assert (position.count, position.info.rate_hz) == (chest.count, 1000)
        assert np.isfinite(position.raw()).all()
    info = position.info
    assert (info.kind, info.scaled_unit, info.start_s) == ("position", "mm", 0)
    assert (info.properties["origin"], info.properties["stage_max_speed"]) == (origin, "50 mm/s")
    true_s = np.arange(len(sine_mm)) / 1000 / clock
    assert np.abs(sine_mm - (7 - 4 * np.cos(2 * np.pi * 1.13 * true_s))).max() < within_mm
    # Each stroke begins at the step's position, which lasts, and not at zero or at its middle.
    assert (triangle_mm.min(), triangle_mm.max()) == pytest.approx((3, 7), abs=0.02)


def test_a_channel_that_is_called_position_keeps_its_name(tmp_path):
    channels, record = ", position: {input: ai1, kind: other}", "[chest, position]"
    ended = rehearse(tmp_path, f"[{TRIANGLE}]", channels=channels, record=record).run()
    with open_archive(ended.archive) as archive:
        assert list(archive.signals) == ["chest", "position", "stage_position"]


def test_after_a_skip_in_mid_stroke_the_trace_shows_where_the_stage_stood(tmp_path):
    rehearsal = rehearse(tmp_path, f"[{TRIANGLE}, {{name: c, duration: 1 s}}]")
    with open_archive(rehearsal.run(Script([(during(1), ("skip",))])).archive) as archive:
        assert np.abs(np.diff(archive.signals["position"].raw())).max() < 0.011  # at 10 mm/s
        assert in_step(archive, "position", 2) == pytest.approx(0, abs=1e-6)


def test_five_readings_a_second_follow_a_stage_that_falls_behind():
    blocks, rate_hz = [], 200
    recorder, true_mm = PositionRecorder(rate_hz, blocks.append), Sine(5, 1.05, 30).position_mm
    recorder.add_reading(0, 0)
    recorder.follow(Sine(5, 1, 30), 0)
    for time_s in np.arange(1, 150) * 0.2:
        recorder.add_reading(time_s, float(true_mm(time_s)))
        recorder.store_until(time_s)
    trace_mm = np.concatenate([block.samples[0] for block in blocks])
    assert len(trace_mm) == 5960
    # Straight lines between the readings would be out by 0.44 mm.
    assert np.abs(trace_mm - true_mm(np.arange(5960) / rate_hz)).max() < 0.05


class SinesOnly(SimulatedStage):
    """A plug-in that was written for the role of release 1."""

    config_type = StageConfig
    start_trajectory = Stage.start_trajectory

    def start_sinusoid(self, displacement_mm, period_s, cycles):
        SimulatedStage.start_trajectory(self, Sine(displacement_mm, period_s, cycles))
        return Sinusoid(displacement_mm, period_s)

    def start_move(self, position_mm):
        self._follow(np.zeros_like, 0.0, position_mm)


def test_a_stage_that_knows_only_sines_makes_them(tmp_path):
    rehearsal = rehearse(tmp_path, f"[{SINE}]")
    rehearsal.bench.stage = SinesOnly(rehearsal.job.rig.stage, rehearsal.world, "")
    with open_archive(rehearsal.run().archive) as archive:
        assert np.ptp(in_step(archive, "position", 1)) == pytest.approx(8, abs=0.2)


def test_a_stage_that_knows_only_sines_is_refused_the_rest_by_check(monkeypatch):
    monkeypatch.setitem(DRIVERS.built_in, "old", f"{__name__}:SinesOnly")
    rig = (RIG % ("", "")).replace("simulated, max", "nidaqmx, device: Dev1, max")
    protocol = archived(with_steps(f"[{SINE}, {TRIANGLE}]"), "p.yaml")
    with pytest.raises(InputError, match="the driver 'old' makes only sines") as raised:
        load_setup(protocol, archived(rig.replace("simulated", "old"), "rig.yaml"))
    assert len(raised.value.problems) == 1
