"""Strict schemas with units, and their validation against a document."""

import re
import typing
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationError,
    model_validator,
)
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, ErrorDetails, core_schema

from respbench.config.document import Document, Location
from respbench.config.errors import BadValueError, nearest, suggest
from respbench.config.quantities import parse_quantity

__all__ = [
    "Hertz",
    "InUnit",
    "Litres",
    "Millimetres",
    "Ohms",
    "PerMinute",
    "Percent",
    "Schema",
    "Seconds",
    "Volts",
]


class Schema(BaseModel):
    """Base of everything read from a file: an unknown key is refused, never made a default.

    A field that carries a unit in its name takes its YAML key from an alias:
    `travel_mm: Millimetres = Field(alias="travel", description=...)`.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _empty_means_defaults(cls, data: Any) -> Any:
        """A key left empty is the same as none, but only where the default is empty too."""
        if not isinstance(data, dict):
            return {} if data is None else data
        empty = {
            f.alias or name for name, f in cls.model_fields.items() if f.default in ("", (), {})
        }
        return {key: value for key, value in data.items() if value is not None or key not in empty}


@dataclass(frozen=True)
class InUnit:
    """Marks a float that is written with a unit and held in `unit`."""

    unit: str  # such as mm

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        return core_schema.no_info_before_validator_function(self._parse, handler(source))

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> JsonSchemaValue:
        return {"type": "string", "pattern": r"^\s*[-+.\d]", "examples": [f"10 {self.unit}"]}

    def _parse(self, value: object) -> float:
        if value is None or isinstance(value, dict | list):
            raise BadValueError("one value is needed here", f"Write it like '10 {self.unit}'.")
        return parse_quantity(str(value), self.unit)


def check_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .+-]{0,63}", name):
        raise BadValueError(
            f"'{name}' cannot be used as a name",
            "Use up to 64 letters, digits, spaces and _ . + -, starting with a letter or digit.",
        )
    return name


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _lower_case(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


Millimetres = Annotated[float, InUnit("mm")]
Seconds = Annotated[float, InUnit("s")]
Hertz = Annotated[float, InUnit("Hz")]
PerMinute = Annotated[float, InUnit("/min")]
Volts = Annotated[float, InUnit("V")]
Ohms = Annotated[float, InUnit("ohm")]
Litres = Annotated[float, InUnit("L")]
Percent = Annotated[float, InUnit("%")]
Name = Annotated[str, AfterValidator(check_name)]
AnyCase = BeforeValidator(_lower_case)
OneOrMore = BeforeValidator(_listed)
Names = Annotated[tuple[str, ...], OneOrMore]

Kind = Literal[
    "effort",
    "velocity",
    "flow",
    "volume",
    "co2",
    "acceleration",
    "position",
    "force",
    "marker",
    "other",
]
KINDS: tuple[Kind, ...] = typing.get_args(Kind)
VOLUME_KINDS = ("effort", "velocity", "flow", "volume")  # their size follows that of a breath
# Analysed without being named. An acceleration is not among them, as it may be there for gait.
BREATHING_KINDS = (*VOLUME_KINDS, "co2")
REFERENCE_UNITS = {"flow": "L/s", "volume": "L"}

Model = TypeVar("Model", bound=BaseModel)


def validate(
    model: type[Model], document: Document, location: Location = (), context: object = None
) -> Model | None:
    """Read the data at `location` as `model`, adding every fault to the document's problems.

    Faulty values are dropped and the rest is returned if it can stand, so that later checks find
    their faults in the same pass. Call `document.raise_problems()` before acting on the result.
    """
    first_pass = True
    while True:
        try:
            return model.model_validate(document.data(location), context=context)
        except ValidationError as failure:
            errors = failure.errors(include_url=False)
        places = [document.known_part(location + error["loc"]) for error in errors]
        meant = {key for error in errors for key in _meant_instead(model, error, location)}
        for key in meant:
            document.note_misspelt(key)
        for error, place in zip(errors, places, strict=True):
            if location + error["loc"] in meant and error["type"] == "missing":
                continue
            if error["type"] == "too_short" and any(e["loc"][:-1] == error["loc"] for e in errors):
                continue  # only because its items are faulty
            if first_pass or not document.lost_any(place):
                document.report(place, *_explain(model, error))
        if any(len(place) <= len(location) for place in places):
            return None
        document.drop(places)
        first_pass = False


_EXPECTED = {
    "dict_type": "keys and values, such as {key: value}",
    "model_type": "keys and values, such as {key: value}",
    "tuple_type": "a list, such as [a, b]",
    "list_type": "a list, such as [a, b]",
    "string_type": "one piece of text",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "float_parsing": "a plain number with a decimal point",
    "float_type": "a plain number",
    "bool_parsing": "yes or no",
    "bool_type": "yes or no",
}


def _explain(model: type[BaseModel], error: ErrorDetails) -> tuple[str, str]:
    """Pydantic's error as a cause and a remedy."""
    kind, given, location = error["type"], error["input"], error["loc"]
    raised = error.get("ctx", {}).get("error")
    if isinstance(raised, BadValueError):
        return raised.cause, raised.remedy
    if kind == "extra_forbidden":
        key = str(location[-1])
        return f"'{key}' is not a known key", suggest(key, _keys_at(model, location[:-1]))
    if kind == "missing":
        return f"'{location[-1]}' is missing", "Add it."
    shown = f"'{given}'" if isinstance(given, str) else "this"
    cause = "the value is empty" if given is None else f"{shown} is not allowed here"
    if kind == "literal_error":
        return cause, suggest(str(given), re.findall(r"'([^']*)'", error["ctx"]["expected"]))
    if kind in _EXPECTED:
        return cause, f"Give {_EXPECTED[kind]}."
    if kind == "too_short":
        return "there are too few items", f"Give at least {error['ctx']['min_length']}."
    return cause, error["msg"].replace("Input", "It").removeprefix("Value error, ") + "."


def _meant_instead(model: type[BaseModel], error: ErrorDetails, base: Location) -> list[Location]:
    if error["type"] != "extra_forbidden":
        return []
    *parent, key = error["loc"]
    guess = nearest(str(key), _keys_at(model, tuple(parent)))
    return [(*base, *parent, guess)] if guess else []


def _keys_at(model: type[BaseModel], location: Location) -> list[str]:
    for key in location:
        for name, field in model.model_fields.items():
            if (field.alias or name) == key:
                model = _model_in(field.annotation) or model
                break
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        return annotation if issubclass(annotation, BaseModel) else None
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)
