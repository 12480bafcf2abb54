"""What every sensor model has in common."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Annotated, Any, ClassVar, Generic, TypeVar

import numpy as np
from pydantic import Field

from respbench.config.quantities import conversion, is_convertible
from respbench.config.rig import COUNT, Channel
from respbench.config.schema import AnyCase, Schema
from respbench.instruments.roles import Line
from respbench.simulation.scene import Answer, Scene, Site
from respbench.simulation.signals import Array

_ABDOMEN_WORDS = ("abd", "belly", "navel", "waist", "stomach")
# Where a link's channel does not say otherwise, its converter has 12 bits over 3.3 V.
LINK_VOLTS_PER_COUNT = 3.3 / 4096


class ModelParameters(Schema):
    model: str = Field(default="", description="The model's name.")


class SensorParameters(ModelParameters):
    site: Annotated[Site, AnyCase] | None = Field(
        default=None, description="Where it is worn; else guessed from the channel's name."
    )
    gain: float = Field(
        default=1.0, description="Multiplies the output: 0 is dead, -1 is wired backwards."
    )

    def check_channel(self, channel: Channel) -> None:
        """Raise BadValueError if the model cannot stand behind this channel."""


Parameters = TypeVar("Parameters", bound=SensorParameters)
TextParameters = TypeVar("TextParameters", bound=ModelParameters)


class Model:
    """Something on the bench that the operator or the multimeter can read."""

    parameters_type: ClassVar[type[ModelParameters]] = ModelParameters

    def answer(self, name: str, scene: Scene) -> Answer:
        """What the operator finds when asked for `name`, if this model knows."""
        return None

    def measure(self, unit: str, scene: Scene) -> float | None:
        """What a multimeter set to `V`, `A` or `ohm` reads, if it is wired to this model."""
        return None


class Sensor(Model, ABC, Generic[Parameters]):
    """Turns a scene into volts. A subclass keeps whatever state carries between chunks."""

    parameters_type: ClassVar[type[SensorParameters]] = SensorParameters

    def __init__(
        self, name: str, channel: Channel, parameters: Parameters, random: np.random.Generator
    ) -> None:
        self.name = name
        self.channel = channel
        self.parameters = parameters
        self.random = random
        low = any(word in name.lower() for word in _ABDOMEN_WORDS)
        self.site: Site = parameters.site or ("abdomen" if low else "chest")
        self.prepare()

    def prepare(self) -> None:
        """Set up state, and draw whatever makes this sensor differ from others of its make."""

    @abstractmethod
    def render(self, scene: Scene) -> Array:
        """The volts at `scene.times_s`. Called once for each chunk, in order."""

    def reads_in(self, unit: str) -> bool:
        """Whether the channel's scale leads to a unit of the same kind as `unit`."""
        return bool(self.channel.scale) and is_convertible(unit, self.channel.unit or "V")

    def volts_for(self, values: Array, unit: str) -> Array:
        """The volts that the channel's scale and zero turn back into `values`.

        On a meter they are not volts, but whatever it reads.
        """
        factor, shift = conversion(unit, self.channel.unit or self.channel.raw_unit)
        scale, offset = self._conversion
        raw = (values * factor + (shift - offset)) / scale
        return (raw - self.zero) * self.volts_per_count if self.channel.raw_unit == COUNT else raw

    @cached_property
    def zero(self) -> float:
        """The channel's zero, in volts on the DAQ and in counts on a link."""
        scale, offset = self._conversion
        return -offset / scale

    @cached_property
    def volts_per_count(self) -> float:
        """Of a link's converter."""
        if not self.reads_in("V"):
            return LINK_VOLTS_PER_COUNT
        return abs(self._conversion[0]) * conversion(self.channel.unit or "V", "V")[0]

    @cached_property
    def _conversion(self) -> tuple[float, float]:
        return self.channel.conversion()


class LineSource(Model, ABC, Generic[TextParameters]):
    """A device that prints text over a link."""

    def __init__(self, parameters: TextParameters, random: np.random.Generator) -> None:
        self.parameters = parameters
        self.random = random
        self.prepare()

    def prepare(self) -> None:
        """Set up state."""

    @abstractmethod
    def lines(self, scene: Scene) -> list[Line]:
        """What it prints during the scene, stamped with the time of sending."""


AnySensor = Sensor[Any]
