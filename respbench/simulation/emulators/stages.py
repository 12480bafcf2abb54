"""The emulator that stands in for a rig file's stage."""

from respbench.instruments.galil import GalilConfig
from respbench.instruments.grbl import GrblConfig
from respbench.instruments.motion import ControllerConfig
from respbench.instruments.zaber import ZaberConfig
from respbench.simulation.emulators.clock import EmulatorClock
from respbench.simulation.emulators.galil import GalilEmulator
from respbench.simulation.emulators.grbl import GrblEmulator
from respbench.simulation.emulators.zaber import ZaberEmulator

StageEmulator = ZaberEmulator | GalilEmulator | GrblEmulator

_SPARE_TRAVEL_MM = 2.0


def emulate_stage(config: ControllerConfig, clock: EmulatorClock) -> StageEmulator:
    """It can do what the rig file says, and stands at its lowest position."""
    position_mm = config.lowest_position_mm
    length_mm = position_mm + config.travel_mm + _SPARE_TRAVEL_MM
    if isinstance(config, GrblConfig):
        axis = "XYZ".index(config.axis)
        settings = {
            1: 255,
            22: int(config.homing),
            110 + axis: 60 * config.max_speed_mm_s,
            120 + axis: config.max_acceleration_mm_s2,
            130 + axis: length_mm,
        }
        start_mm = position_mm if config.homing else 0.0
        return GrblEmulator(clock, settings=settings, position_mm=start_mm, axis=config.axis)
    shape = {
        "step_size_um": config.step_size_um,
        "length_mm": length_mm,
        "position_mm": position_mm,
    }
    if isinstance(config, GalilConfig):
        return GalilEmulator(clock, axis=config.axis, **shape)
    assert isinstance(config, ZaberConfig)
    top_speed_mm_s = max(100.0, config.max_speed_mm_s)
    return ZaberEmulator(
        clock, device=config.device, axis=config.axis, top_speed_mm_s=top_speed_mm_s, **shape
    )
