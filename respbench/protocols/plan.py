"""The plan: the flat list of steps that the checks, the time estimate and the run all read."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from respbench.config.document import Document, Location
from respbench.config.quantities import format_quantity
from respbench.config.trajectory import Trajectory
from respbench.protocols.schema import Protocol, ProtocolStep
from respbench.protocols.settings import SettingType, Value
from respbench.protocols.waveforms import ReplayWaveform


@dataclass(frozen=True)
class PlannedSetting:
    value: Value
    type: SettingType
    location: Location

    def __str__(self) -> str:
        return "open" if self.value == math.inf else format_quantity(self.value, self.type.unit)


@dataclass(frozen=True)
class PlannedStep:
    number: int  # from 1
    source: ProtocolStep
    location: Location
    groups: tuple[str, ...]
    phase: str
    instructions: tuple[str, ...]
    settings: Mapping[str, PlannedSetting]
    settle_s: float
    duration_s: float
    standing_instructions: tuple[str, ...] = ()  # its own and those of all its groups
    idle: tuple[str, ...] = ()  # channels that raise no alarm
    motion: Trajectory | None = None  # whole cycles that cover the step, so that it ends at rest

    @property
    def name(self) -> str:
        return self.source.name

    def made_by(self, maker: str) -> dict[str, Value]:
        return {name: s.value for name, s in self.settings.items() if s.type.made_by == maker}

    def answer_key(self, name: str) -> tuple[object, ...]:
        """Equal for steps that share one answer to the question `name`."""
        once_per = self.source.ask[name].once_per
        values = tuple((setting, self.settings[setting].value) for setting in sorted(once_per))
        return name, values or self.number

    @property
    def length_s(self) -> float:
        return self.motion.duration_s if self.motion else self.settle_s + self.duration_s

    @property
    def settings_text(self) -> str:
        return ", ".join(f"{name} {setting}" for name, setting in self.settings.items())


@dataclass(frozen=True)
class Plan:
    protocol: Protocol
    document: Document
    steps: tuple[PlannedStep, ...]
    waveforms: Mapping[str, ReplayWaveform]

    @property
    def length_s(self) -> float:
        """Without the time that the operator takes, or the stage between steps."""
        return sum(step.length_s for step in self.steps)

    def named(self, names: Collection[str]) -> list[PlannedStep]:
        """The steps that have, or are in a group that has, one of the names; with none, all."""
        return [s for s in self.steps if not names or {s.name, *s.groups}.intersection(names)]

    def uses(self, role: str) -> bool:
        if role == "meter":
            return any(step.source.measure for step in self.steps)
        return any(step.made_by(role) for step in self.steps)
