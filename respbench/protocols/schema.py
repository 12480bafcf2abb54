"""The protocol language. A protocol says what to do; it is data, and nothing in it is run."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, model_validator

from respbench.config.errors import BadValueError
from respbench.config.quantities import parse_quantity, split_quantity
from respbench.config.schema import (
    AnyCase,
    Hertz,
    InUnit,
    Kind,
    Litres,
    Name,
    Names,
    OneOrMore,
    Percent,
    Schema,
    Seconds,
)
from respbench.protocols.questions import Question, ScreeningQuestion

SHIPPED_PROTOCOLS = Path(__file__).parent / "shipped"


@dataclass(frozen=True)
class Length:
    """A length of time, in seconds or in cycles of the step's rate."""

    amount: float
    in_cycles: bool = False


def _parse_length(value: object) -> Length:
    if not isinstance(value, str):
        raise BadValueError("one value is needed here", "Write it like '60 s' or '2 cycles'.")
    number, unit = split_quantity(value)
    if number < 0:
        raise BadValueError(f"'{value}' is negative", "Give a length of zero or more.")
    if unit.lower() in ("cycle", "cycles", "breath", "breaths"):
        return Length(number, in_cycles=True)
    return Length(parse_quantity(value, "s"))


WrittenLength = Annotated[Length, PlainValidator(_parse_length, json_schema_input_type=str)]


class Manual(Schema):
    unit: str = Field(default="", description="The unit that its values are kept in.")
    choices: Names = Field(default=(), description="The words that it may be.")
    say: str = Field(default="", description="How to make the setting.")


class Cue(Schema):
    cue: Name = Field(description="A word for what to do, such as inhale, blow or hold.")
    length_s: Seconds = Field(alias="for", gt=0, description="How long it lasts.")
    say: str = Field(default="", description="What the subject is told; else the word.")


class Trigger(Schema):
    channel: str = Field(description="A recorded DAQ channel.")
    level: str = Field(description="How far it must move from where it stood when armed.")
    before_s: Seconds = Field(default=0.0, alias="before", ge=0, description="The pre-trigger.")
    timeout_s: Seconds = Field(default=60.0, alias="timeout", gt=0, description="The wait.")


class Check(Schema):
    """A test of the step's own recording, made before the run goes on."""

    signal: Names = Field(default=(), description="Channels that must show clean breathing.")
    against: str | None = Field(default=None, description="A reference that they must follow.")
    zero: str | None = Field(default=None, description="A flow channel that must read no flow.")
    max_flow_l_s: Annotated[float, InUnit("L/s")] = Field(
        default=0.05, alias="max_flow", gt=0, description="The tolerance of the zero."
    )
    syringe: str | None = Field(default=None, description="A reference that a syringe drives.")
    volume_l: Litres = Field(default=3.0, alias="volume", gt=0, description="The syringe's size.")
    tolerance_percent: Percent = Field(
        default=3.5, alias="tolerance", gt=0, description="The tolerance of each stroke."
    )

    @property
    def channels(self) -> list[str]:
        return [name for name in (*self.signal, self.against, self.zero, self.syringe) if name]

    @model_validator(mode="after")
    def _checks_something(self) -> "Check":
        if not (self.signal or self.zero or self.syringe):
            raise BadValueError("this checks nothing", "Give signal, zero or syringe.")
        return self


class WaveformSource(Schema):
    file: str = Field(description="An archive or a recording, relative to the protocol.")
    channel: str | None = Field(
        default=None, description="A channel, a header or a column's number; else the only one."
    )
    kind: Annotated[Kind, AnyCase] | None = Field(
        default=None, description="Give flow or velocity for a signal that must be integrated."
    )
    time: str | None = Field(default=None, description="A table's time column, if not headed so.")
    rate_hz: Hertz | None = Field(
        default=None, alias="rate", gt=0, description="For a table with no time column."
    )
    from_s: Seconds = Field(default=0.0, alias="from", ge=0, description="Default: the start.")
    to_s: Seconds | None = Field(default=None, alias="to", description="Default: the end.")
    invert: bool = Field(default=False, description="Yes if it falls on inspiration.")
    bandwidth_hz: Hertz = Field(
        default=2.0, alias="bandwidth", ge=0.5, le=5, description="What is faster is smoothed away."
    )


class ProtocolStep(Schema):
    name: Name = Field(description="What the report's entries call it.")
    phase: str = Field(default="", description="A label under which steps are pooled.")
    say: str = Field(default="", description="An instruction that the operator confirms first.")
    set: dict[str, str] = Field(default={}, description="Settings and their values.")
    sweep: dict[str, Any] = Field(
        default={},
        description="For each setting a list, {from, to, step} or {from, to, count, spacing}. "
        "Several make a grid, the first outermost.",
    )
    repeat: int = Field(default=1, ge=1, description="How many times to do it all.")
    order: Annotated[Literal["listed", "random", "counterbalanced"], AnyCase] = Field(
        default="listed", description="The order of the sweep's points, else of the steps inside."
    )
    settle: WrittenLength | None = Field(default=None, description="Recorded, but not analysed.")
    duration: WrittenLength | None = Field(default=None, description="The analysed span.")
    cues: tuple[Cue, ...] = Field(default=(), description="Timed cues, from the span's start.")
    trigger: Trigger | None = Field(default=None, description="Start the span on a signal.")
    ask: dict[Name, Question] = Field(default={}, description="Questions for the operator.")
    measure: dict[Name, Literal["V", "A", "ohm"]] = Field(
        default={}, description="Multimeter readings to take at the end, each with its unit."
    )
    check: Check | None = Field(default=None, description="A test of this step's recording.")
    idle: Names = Field(
        default=(), description="Channels that need not show breathing here, so raise no alarm."
    )
    steps: tuple["ProtocolStep", ...] = Field(
        default=(), description="Makes this a group of steps."
    )


class Protocol(Schema):
    name: Name = Field(description="Goes into the archive's file name.")
    description: str = Field(default="", description="One line for `respbench list`.")
    subject: Annotated[Literal["required", "optional"], AnyCase] = Field(
        default="optional", description="Whether a run needs --subject."
    )
    sample_rate_hz: Hertz = Field(
        default=100.0,
        alias="sample_rate",
        gt=0,
        description="Of each DAQ channel, which needs it, and of the stage's position.",
    )
    record: Names = Field(default=(), description="Channels of the rig, and links to listen to.")
    seed: int = Field(default=0, description="With the subject's ID, it fixes random orders.")
    manual: dict[Name, Manual] = Field(default={}, description="Settings made by the operator.")
    waveforms: dict[Name, WaveformSource] = Field(
        default={}, description="Recordings that the stage can replay."
    )
    screening: dict[Name, ScreeningQuestion] = Field(
        default={}, description="Questions and rules that come before anything is stored."
    )
    steps: tuple[ProtocolStep, ...] = Field(default=(), description="What to do, in order.")
    report: Annotated[tuple[dict[str, Any], ...], OneOrMore] = Field(
        default=(), description="The analyses, each with its options."
    )


# Fields without which a protocol cannot run. They have defaults above only so that a file that
# lacks one, or has one wrong, can still have the rest of its faults found.
REQUIRED_KEYS = ("record", "steps")
