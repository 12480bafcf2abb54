"""What a sensor can feel: the body that it is on, and the state of the experiment."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from respbench.config.errors import BadValueError
from respbench.config.quantities import Quantity, convert
from respbench.instruments.roles import Waveform
from respbench.simulation.signals import Array

GRAVITY_M_S2 = 9.80665
Site = Literal["chest", "abdomen"]
SITES: tuple[Site, ...] = ("chest", "abdomen")


class SceneCue(NamedTuple):
    time_s: float
    word: str


class Reading(NamedTuple):
    """What the operator reads off a tape or a dial, and the smallest step that it shows."""

    number: float
    unit: str
    resolution: float

    def text(self, unit: str) -> str | None:
        """As typed in `unit`, or None if that is a unit of something else."""
        shown = round(self.number / self.resolution) * self.resolution
        try:
            return f"{convert(shown, self.unit, unit or self.unit):.6g}"
        except BadValueError:
            return None


Answer = Reading | str | None


@dataclass(frozen=True)
class SceneStep:
    """The protocol's current step."""

    name: str = ""
    start_s: float = 0.0
    settings: Mapping[str, Quantity | str] = field(default_factory=dict)

    def number(self, name: str, unit: str, default: float) -> float:
        """A setting in `unit`; `default` if it is not set, or is no quantity of that kind."""
        value = self.settings.get(name)
        if not isinstance(value, Quantity):
            return default
        try:
            return convert(value.number, value.unit or unit, unit)
        except BadValueError:
            return default

    def word(self, name: str, default: str = "") -> str:
        value = self.settings.get(name)
        return value.strip().lower() if isinstance(value, str) else default


class SceneMotion(NamedTuple):
    """A body over a chunk of time. Each array is a change from rest, rising on inspiration."""

    circumference_mm: Mapping[Site, Array]
    displacement_mm: Mapping[Site, Array]  # of the surface, forwards
    volume_l: Array
    flow_l_s: Array


class Body(ABC):
    """The mechanical chest, or a person."""

    @abstractmethod
    def motion(self, times_s: Array) -> SceneMotion: ...

    @abstractmethod
    def acceleration_m_s2(self, times_s: Array) -> Array:
        """The trunk's, with gravity and without breathing: rows left, headwards and forwards."""

    @abstractmethod
    def begin_step(self, step: SceneStep) -> None: ...

    @abstractmethod
    def cue(self, cue: SceneCue) -> None: ...

    @abstractmethod
    def answer(self, name: str, unit: str, now_s: float) -> Answer: ...


@dataclass(frozen=True)
class Scene:
    """One chunk of time, of at least one sample. Sensors share its arrays: change none of them."""

    times_s: Array
    rate_hz: float
    body: Body
    on_person: bool
    step: SceneStep
    cue: SceneCue | None  # the one in force: it lasts until the next cue or step
    cues: tuple[SceneCue, ...]  # the latest of the run, oldest first
    stage_mm: Array
    load_ohm: float | None  # None until a relay board or a setting chooses one
    waveform: Waveform | None

    @cached_property
    def motion(self) -> SceneMotion:
        return self.body.motion(self.times_s)

    @cached_property
    def acceleration_m_s2(self) -> Array:
        return self.body.acceleration_m_s2(self.times_s)

    @property
    def belts_on(self) -> bool:
        return self.step.word("belts") not in ("off", "no", "without")
