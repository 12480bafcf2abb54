"""Instruments that exist only in a World, on its clock. Nothing here waits."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from respbench.config.devices import DeviceConfig, GeneratorConfig, LoadConfig, StageConfig
from respbench.config.rig import Channel
from respbench.config.trajectory import Sine, Trajectory, excesses, stroke
from respbench.instruments.roles import (
    Daq,
    DaqSetup,
    Generator,
    Instrument,
    InstrumentError,
    Line,
    Link,
    LoadBank,
    Meter,
    Packet,
    Sinusoid,
    Stage,
    Waveform,
)
from respbench.simulation.signals import Array
from respbench.simulation.world import World

_MOVE_SPEED_MM_S = 10.0


class _Simulated(Instrument):
    what: str

    def __init__(self, config: DeviceConfig, world: World, name: str) -> None:
        super().__init__(config)
        self._world = world
        self._name = name

    def open(self) -> str:
        return f"simulated {self.what}"

    def close(self) -> None:
        """There is no connection to let go of."""

    def _error(self, cause: str, remedy: str) -> InstrumentError:
        return InstrumentError(f"simulated {self.what}", cause, remedy)


class SimulatedDaq(_Simulated, Daq):
    what = "DAQ"

    def configure(self, channels: Mapping[str, Channel], rate_hz: float) -> DaqSetup:
        self._world.configure(channels, rate_hz)
        return DaqSetup(rate_hz, tuple((-c.range_v, c.range_v) for c in channels.values()))

    def start(self) -> None:
        """The world's clock stands still until the first read."""

    def read(self, count: int) -> Array:
        return self._world.render(count)


class SimulatedStage(_Simulated, Stage):
    what = "stage"
    config: StageConfig
    poll_interval_s = 0.0  # at every tick, so that the readings do not depend on the speed
    _end_s = 0.0

    def start_home(self) -> None:
        self.start_move(0.0)

    def start_move(self, position_mm: float) -> None:
        config, distance_mm = self.config, position_mm - self.position_mm()
        speed_mm_s = min(_MOVE_SPEED_MM_S, config.max_speed_mm_s)
        if distance_mm:
            self.start_trajectory(stroke(distance_mm, speed_mm_s, config.max_acceleration_mm_s2))

    def start_sinusoid(self, displacement_mm: float, period_s: float, cycles: int) -> Sinusoid:
        self.start_trajectory(Sine(displacement_mm, period_s, cycles))
        return Sinusoid(displacement_mm, period_s)

    def start_trajectory(self, trajectory: Trajectory) -> Trajectory:
        origin_mm = self.position_mm()
        for excess in excesses(trajectory, origin_mm, self.config):
            if excess.key == "travel":
                raise self._error(
                    f"{excess.needed:g} mm is outside its travel of {excess.limit:g} mm",
                    "Ask for a smaller motion, or start it lower.",
                )
        end_mm = round(origin_mm + trajectory.end_mm, 9)
        self._follow(lambda t: origin_mm + trajectory.position_mm(t), trajectory.duration_s, end_mm)
        return trajectory

    def is_moving(self) -> bool:
        return self._world.time_s < self._end_s

    def position_mm(self) -> float:
        return float(self._world.stage_position_mm(np.array([self._world.time_s]))[0])

    def stop(self) -> None:
        self._follow(np.zeros_like, 0.0, self.position_mm())

    def _follow(self, path_mm: Callable[[Array], Array], length_s: float, end_mm: float) -> None:
        """The controller counts true seconds, which the DAQ's clock misjudges a little."""
        start_s, ratio = self._world.time_s, self._world.clock_ratio
        self._end_s = end_s = start_s + length_s * ratio
        self._world.stage_position_mm = lambda times_s: np.where(
            times_s < end_s, path_mm(np.maximum(times_s - start_s, 0.0) / ratio), end_mm
        )


class SimulatedLoadBank(_Simulated, LoadBank):
    what = "relay board"
    config: LoadConfig

    def select(self, load_ohm: float) -> float:
        relay = self.config.relay_for(load_ohm)
        if relay is None and not math.isinf(load_ohm):
            raise self._error(f"no relay has {load_ohm:g} ohm", "Use one of the rig's resistors.")
        self._world.load_ohm = math.inf if relay is None else self.config.relays_ohm[relay]
        return self._world.load_ohm


class SimulatedGenerator(_Simulated, Generator):
    what = "function generator"
    config: GeneratorConfig

    def output(self, waveform: Waveform) -> Waveform:
        peak_v = abs(waveform.offset_v) + waveform.amplitude_vpp / 2
        if peak_v > self.config.max_voltage_v:
            raise self._error(
                f"a peak of {peak_v:g} V is over its limit of {self.config.max_voltage_v:g} V",
                "Lower the amplitude or the offset.",
            )
        self._world.waveform = waveform
        return waveform

    def switch_off(self) -> None:
        self._world.waveform = None


class SimulatedMeter(_Simulated, Meter):
    what = "multimeter"

    def measure(self, unit: str) -> float:
        value = self._world.measure(unit)
        if not math.isfinite(value):
            raise self._error(f"the reading in {unit} is an overload", "Connect a load.")
        return value


class SimulatedLink(_Simulated, Link):
    what = "link"

    def start(self, clock_s: Callable[[], float]) -> None:
        """The world's time is the run's, so arrivals need no other clock."""
        self._world.link_messages(self._name)

    def drain(self) -> list[Packet | Line]:
        return self._world.link_messages(self._name)


_BY_ROLE: Mapping[str, Callable[[DeviceConfig, World, str], Instrument]] = {
    "daq": SimulatedDaq,
    "stage": SimulatedStage,
    "load": SimulatedLoadBank,
    "generator": SimulatedGenerator,
    "meter": SimulatedMeter,
    "link": SimulatedLink,
}


def simulated_instrument(
    role: str, config: DeviceConfig, world: World, name: str = ""
) -> Instrument:
    """`name` is needed only for a link."""
    return _BY_ROLE[role](config, world, name)
