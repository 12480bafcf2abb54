"""How to set up and read a SCPI meter, as data: for the shipped models, and in a rig file."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import yaml
from pydantic import AfterValidator, Field, model_validator

from respbench.config.errors import BadValueError, suggest
from respbench.config.quantities import parse_quantity
from respbench.config.schema import Name, Names, OneOrMore, Schema
from respbench.instruments.scpi import INFINITY

_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
_SWITCHES = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}


def _check_command(text: str) -> str:
    if not (text.strip() and text.isascii() and text.isprintable()):
        remedy = "Write it on one line, in plain ASCII with straight quotes."
        raise BadValueError(f"{text!r} cannot be sent to a meter", remedy)
    return text.strip()


ScpiText = Annotated[str, AfterValidator(_check_command)]
ScpiTexts = Annotated[tuple[ScpiText, ...], OneOrMore]


def is_query(command: str) -> bool:
    return "?" in command


class MeterSetting(Schema):
    unit: str = Field(default="", description="The unit in which the meter takes the number.")
    default: str | None = Field(default=None, description="Without one, the link must give it.")

    def parse(self, text: str) -> float:
        if not self.unit and text.lower() in _SWITCHES:
            return _SWITCHES[text.lower()]
        return parse_quantity(text, self.unit)


class ReadingMark(Schema):
    field: str = Field(description="The number of the reply that tells.")
    bits: Annotated[tuple[Annotated[int, Field(ge=0, le=52)], ...], OneOrMore] = Field(
        default=(), description="The reading is bad if any of these bits is set; the lowest is 0."
    )
    other_than: float | None = Field(
        default=None, description="The reading is bad unless the number is this."
    )
    means: str = Field(description="What such a reading is, such as `in compliance`.")

    def applies(self, value: float) -> bool:
        if self.other_than is not None:
            return value != self.other_than
        return any(int(value) >> bit & 1 for bit in self.bits)

    @model_validator(mode="after")
    def _has_one_test(self) -> "ReadingMark":
        if bool(self.bits) == (self.other_than is not None):
            raise BadValueError("a mark needs either 'bits' or 'other_than'", "Give one of them.")
        return self


class MeterOutput(Schema):
    switch_on: ScpiText = Field(description="The command that switches the source on.")
    switch_off: ScpiText = Field(description="The command that switches it off.")
    is_on: ScpiText = Field(description="The query that answers 1 or ON while it is on.")


class MeterDescription(Schema):
    identity: Names = Field(default=(), description="Its answer to *IDN? must hold one of these.")
    expect: dict[ScpiText, str] = Field(
        default={}, description="Queries, and what each must answer on opening."
    )
    settings: dict[Name, MeterSetting] = Field(
        default={}, description="The numbers that `setup` names in braces."
    )
    setup: ScpiTexts = Field(
        default=(), description="The commands to send first. The error queue is read after each."
    )
    read: ScpiTexts = Field(min_length=1, description="What is sent for each reading.")
    reply: Names = Field(min_length=1, description="A name for each number that comes back.")
    units: dict[str, str] = Field(
        min_length=1, description="The unit of each of those that a channel may record."
    )
    marks: tuple[ReadingMark, ...] = Field(
        default=(), description="How it flags a bad reading. 9.9E37 is always an overload."
    )
    output: MeterOutput | None = Field(default=None, description="For a meter with a source.")

    @model_validator(mode="after")
    def _names_are_known(self) -> "MeterDescription":
        for name in (*self.units, *(mark.field for mark in self.marks)):
            if name not in self.reply:
                raise BadValueError(f"'{name}' is not in the reply", suggest(name, self.reply))
        if len(set(self.reply)) < len(self.reply):
            raise BadValueError("two numbers of the reply have the same name", "Rename one.")
        for name in _PLACEHOLDER.findall(" ".join(self.setup)):
            if name not in self.settings:
                raise BadValueError(f"there is no setting '{name}'", "Add it under settings.")
        if not is_query(self.read[-1]):
            raise BadValueError("'read' must end in a query", "Write it like READ?.")
        for command in filter(is_query, self.setup):
            raise BadValueError(f"'{command}' is a query", "Move it from setup to expect.")
        return self

    def setup_with(self, given: Mapping[str, str]) -> list[str]:
        """The commands with their settings filled in, as numbers and never as the user's text."""
        for name in given.keys() - self.settings.keys():
            raise BadValueError(f"there is no setting '{name}'", suggest(name, self.settings))
        texts = {name: given.get(name, setting.default) for name, setting in self.settings.items()}
        if missing := [name for name, text in texts.items() if text is None]:
            example = ", ".join(f"{n}: ... {self.settings[n].unit}".strip() for n in missing)
            cause = f"the meter needs its {' and its '.join(missing)}"
            raise BadValueError(cause, f"Add settings: {{{example}}}.")
        values = {name: self.settings[name].parse(str(text)) for name, text in texts.items()}
        return [_PLACEHOLDER.sub(lambda m: f"{values[m[1]]:.9G}", line) for line in self.setup]

    def fault_of(self, reading: Mapping[str, float]) -> str:
        """What is wrong with a reading, if anything. An overload parses as a good number."""
        if any(abs(reading[name]) >= INFINITY for name in self.units):
            return "an overload"
        return next((mark.means for mark in self.marks if mark.applies(reading[mark.field])), "")


@cache
def shipped_models() -> dict[str, Any]:
    text = Path(__file__).with_name("meter_models.yaml").read_text(encoding="utf-8")
    return dict(yaml.safe_load(text))


@cache
def shipped_description(model: str, measure: str) -> MeterDescription:
    models = shipped_models()
    if model not in models:
        remedy = f"{suggest(model, models)} Any other SCPI meter takes a description."
        raise BadValueError(f"there is no model '{model}'", remedy)
    common = dict(models[model])
    measures = common.pop("measures")
    if measure not in measures:
        cause = f"the {model} cannot measure '{measure}'" if measure else "'measure' is missing"
        raise BadValueError(cause, suggest(measure, measures))
    own = measures[measure]
    joined = {
        "setup": [*common["setup"], *own["setup"]],
        "settings": {**own.get("settings", {}), **common.get("settings", {})},
    }
    return MeterDescription.model_validate(common | own | joined)
