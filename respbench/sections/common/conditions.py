"""The conditions under which a channel was recorded in a step."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from respbench.config.devices import parse_load_ohm
from respbench.config.errors import BadValueError
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run, Step
from respbench.reports.model import Cell, Column, Missing, number_or_missing

RUN = Column("run", "Run", meaning="The run's number in the list of archives.")
SUBJECT = Column("subject", "Subject", meaning="The subject's ID.")
SUBJECTS = Column("subjects", "Subjects", meaning="How many people the row is taken over.")
PHASE = Column("phase", "Phase", meaning="The part of the protocol whose steps are pooled.")
CHANNEL = Column("channel", "Channel", meaning="The signal's name in the rig.")
STEP = Column("step", "Step", meaning="The step's name in the protocol.")
STEP_NUMBER = Column("step_number", "Step no.", meaning="The step's place in the plan.")
DISPLACEMENT = Column(
    "displacement_mm",
    "Displacement",
    "mm",
    meaning="How far the stage was told to move in each cycle.",
)
RATE = Column(
    "rate_per_min", "Rate", "/min", ".5g", "The cycles a minute that the stage was told to make."
)
LOAD = Column("load_ohm", "Load", "Ω", meaning="The resistance across the sensor.")
COVERAGE = Column(
    "coverage_percent",
    "Coverage",
    "%",
    ".0f",
    "The share of the reference's values for which the sensor gave one.",
)

NO_LOAD = Missing("neither the step nor the channel's properties give a load")


@dataclass(frozen=True)
class Condition:
    """The motion as the protocol asked for it, and the load as read back. None if not given."""

    displacement_mm: float | None
    rate_per_min: float | None
    load_ohm: float | None

    @property
    def motion(self) -> str:
        parts = ((self.displacement_mm, " mm"), (self.rate_per_min, "/min"))
        return ", ".join(f"{value:g}{unit}" for value, unit in parts if value is not None)

    @property
    def load(self) -> float | Missing:
        return NO_LOAD if self.load_ohm is None else self.load_ohm

    def motion_cells(self) -> dict[str, Cell]:
        return {
            DISPLACEMENT.name: number_or_missing(self.displacement_mm, "the step sets none"),
            RATE.name: number_or_missing(self.rate_per_min, "the step sets none"),
        }


def read_condition(run: Run, step: Step, channel: str, load_ohm: float | None = None) -> Condition:
    """The load is the step's setting, else `load_ohm`, else the channel's property `load`."""
    load = step.setting("load", "ohm")
    load = load_ohm if load is None else load
    return Condition(
        step.setting("displacement", "mm", requested=True),
        step.setting("breathing_rate", "/min", requested=True),
        read_property(step, channel, "load", parse_load_ohm) if load is None else load,
    )


def is_worn(step: Step) -> bool:
    """False in the steps of a study that are done without the belts."""
    return (step.setting_text("belts") or "").casefold() != "off"


def load_text(load_ohm: float | None) -> str:
    if load_ohm is None:
        return "an unknown load"
    return "open circuit" if math.isinf(load_ohm) else f"{load_ohm:g} Ω"


def read_property(
    source: Run | Step, channel: str, name: str, parse: Callable[[str], float]
) -> float | None:
    """One of the channel's `properties`, or None if it is not there.

    A resumed run may have changed it between its parts, so ask a step wherever there is one.
    """
    steps = [source] if isinstance(source, Step) else source.steps()
    texts = {step.channel(channel).properties.get(name) for step in steps}
    if len(texts) > 1:
        raise NotMeasurableError(
            f"the property '{name}' of '{channel}' changed when the run was resumed"
        )
    text = texts.pop() if texts else None
    try:
        return parse(text) if text else None
    except BadValueError as error:
        raise NotMeasurableError(f"the property '{name}' of '{channel}': {error}") from error
