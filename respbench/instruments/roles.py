"""One small interface per role. The engine knows these abilities, never a make of instrument.

Every call has a deadline and raises InstrumentError when it fails. Calls come from one thread,
except `Daq.read` and `Link.drain`, which come from the stream's.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from respbench.config.devices import DeviceConfig
from respbench.config.errors import RespbenchError
from respbench.config.rig import Channel
from respbench.config.trajectory import Sine, Trajectory

__all__ = [
    "Daq",
    "DaqSetup",
    "Generator",
    "Instrument",
    "InstrumentError",
    "Line",
    "Link",
    "LinkWarning",
    "LoadBank",
    "MarkerLink",
    "Meter",
    "Packet",
    "Sinusoid",
    "Stage",
    "Trajectory",
    "Waveform",
]


class InstrumentError(RespbenchError):
    def __init__(self, instrument: str, cause: str, remedy: str) -> None:
        super().__init__(instrument, cause, remedy)
        self.instrument = instrument
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.instrument}: {self.cause.rstrip('.')}. {self.remedy}"


class Instrument(ABC):
    """A driver is built from its entry in the rig file, and touches nothing until `open`."""

    config_type: ClassVar[type[DeviceConfig]]
    is_simulated = False  # set by `open`, where the instrument says that it makes its data up

    def __init__(self, config: Any) -> None:
        self.config = config

    @abstractmethod
    def open(self) -> str:
        """Connect, moving and switching nothing, and return the instrument's identity."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the connection. Safe to call twice, or after a failed `open`."""


class DaqSetup(NamedTuple):
    """What the hardware really does, which may differ from what it was asked."""

    rate_hz: float
    ranges_v: tuple[tuple[float, float], ...]


class Daq(Instrument):
    def highest_rate_hz(self, channels: Mapping[str, Channel]) -> float:
        """Once open: how fast these channels, of which there is at least one, can be sampled."""
        return float(self.config.max_sample_rate_hz / len(channels))

    @abstractmethod
    def configure(self, channels: Mapping[str, Channel], rate_hz: float) -> DaqSetup:
        """Put all the channels in one continuous, hardware-timed task."""

    @abstractmethod
    def start(self) -> None:
        """Take sample zero now."""

    @abstractmethod
    def read(self, count: int) -> NDArray[np.float64]:
        """Wait for the next `count` samples: a new array of volts, shaped (channels, count).

        An error is final, so that lost samples are never spliced over.
        """


class Stage(Instrument):
    """Positions are in mm above the lowest position. Motions start and return at once."""

    # By what share of its length a motion may end early or late before that is a fault.
    timing_tolerance: ClassVar[float] = 0.03
    # How often a run asks a moving stage how it is doing, and where it is.
    poll_interval_s: ClassVar[float] = 0.1

    @classmethod
    def objection(cls, config: Any, trajectory: Trajectory) -> str:
        """Why it cannot make a motion that is within the rig's limits; empty if it can."""
        if isinstance(trajectory, Sine) or cls.start_trajectory is not Stage.start_trajectory:
            return ""
        return f"the driver '{config.driver}' makes only sines"

    def start_trajectory(self, trajectory: Trajectory) -> Trajectory:
        """Follow it from where the stage stands, and return it as commanded, after rounding.

        A driver that makes only sines leaves this as it is.
        """
        if not isinstance(trajectory, Sine):
            raise InstrumentError("stage", self.objection(self.config, trajectory), "Use a sine.")
        cycles = trajectory.cycles
        made = self.start_sinusoid(trajectory.displacement_mm, trajectory.period_s, cycles)
        return Sine(made.displacement_mm, made.period_s, cycles)

    @abstractmethod
    def start_home(self) -> None:
        """Find the reference and go to position zero."""

    @abstractmethod
    def start_move(self, position_mm: float) -> None: ...

    @abstractmethod
    def start_sinusoid(self, displacement_mm: float, period_s: float, cycles: int) -> "Sinusoid":
        """Rise by `displacement_mm` and return, `cycles` times, timed by the controller."""

    @abstractmethod
    def is_moving(self) -> bool:
        """False once the motion is complete. Raises if it stalled or ended anywhere else."""

    def check_at_rest(self) -> None:
        """Raise if the controller has told, unasked, of trouble while it held its position."""

    @abstractmethod
    def position_mm(self) -> float: ...

    @abstractmethod
    def stop(self) -> None:
        """Return only once the stage is known to be at rest, reconnecting if need be."""


class Sinusoid(NamedTuple):
    """The motion as commanded, after rounding to the controller's steps."""

    displacement_mm: float
    period_s: float


class LoadBank(Instrument):
    @abstractmethod
    def select(self, load_ohm: float) -> float:
        """Break, then make, and return the load as read back. Infinity is an open circuit."""


class Waveform(NamedTuple):
    """As seen by a high-impedance input. An amplitude of zero is a steady offset."""

    shape: Literal["sine", "square"]
    frequency_hz: float
    amplitude_vpp: float
    offset_v: float


class Generator(Instrument):
    @abstractmethod
    def output(self, waveform: Waveform) -> Waveform:
        """Switch the output on, and return the waveform as read back."""

    @abstractmethod
    def switch_off(self) -> None: ...


class Meter(Instrument):
    @abstractmethod
    def measure(self, unit: str) -> float:
        """One steady reading in `V`, `A` or `ohm`. An overload is an error, not a number."""


@dataclass(frozen=True)
class Packet:
    """Samples numbered by the sensor's own count, so that a lost packet leaves a gap."""

    received_s: float
    first_sample: int
    fields: Mapping[str, NDArray[np.float64]]


@dataclass(frozen=True)
class Line:
    received_s: float
    text: str


@dataclass(frozen=True)
class LinkWarning(Line):
    """What a driver has to say about its samples. It is shown, and stored as a warning."""


class Link(Instrument):
    """A source of samples or text that the DAQ does not clock."""

    has_output = False  # whether `start` switches on a source that drives the sensor

    def prepare(self) -> None:
        """Get ready, switching nothing on, so that samples flow as soon as it is started."""

    def flush(self) -> None:
        """The run is over: let `drain` have whatever was still being held back."""

    def switch_off(self) -> None:
        """Switch off whatever `start` switched on, and return once that is known to be so."""

    @abstractmethod
    def start(self, clock_s: Callable[[], float]) -> None:
        """Begin receiving, and stamp each arrival with `clock_s`, the run's time."""

    @abstractmethod
    def drain(self) -> list[Packet | Line]:
        """What arrived since the last call. Never waits; raises once the link has failed."""


class MarkerLink(Link):
    """Tells another recorder of the run's steps and cues. Every run opens it."""

    @abstractmethod
    def send(self, text: str, time_s: float) -> None:
        """Mark a moment of the run's time, which may just have passed. Never waits."""
