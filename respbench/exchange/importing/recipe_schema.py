"""The keys of a recipe."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from respbench.config.computed import ComputedChannel
from respbench.config.errors import BadValueError
from respbench.config.quantities import parse_quantity
from respbench.config.schema import (
    AnyCase,
    Hertz,
    Kind,
    Name,
    Names,
    OneOrMore,
    Schema,
    Seconds,
)
from respbench.config.specimen import Specimen
from respbench.exchange.importing.job import (
    read_decimal,
    read_delimiter,
)


class RecipeChannel(Schema):
    column: str = Field(description="A header, or a number from 1.")
    kind: Annotated[Kind, AnyCase] | None = Field(
        default=None, description="What it follows; else guessed."
    )
    unit: str = Field(default="", description="What the column is in, or what `scale` gives.")
    scale: str | None = Field(default=None, description="Such as 2 L/s/V, or a plain factor.")
    zero: str | None = Field(default=None, description="The column's value that means zero.")
    invert: bool = Field(default=False, description="Yes if it falls on inspiration.")
    calibration: str | None = Field(default=None, description="A bench calibration file.")
    properties: dict[Name, str] = Field(default={}, description="Facts about the sensor.")


class RecipeReadOptions(Schema):
    """The command's options. At the top of a recipe they hold for every file without its own."""

    channels: dict[Name, RecipeChannel] = Field(default={}, description="Default: all of them.")
    time: str | None = Field(default=None, description="The time column.")
    time_unit: str | None = Field(default=None, description="The time column's unit.")
    rate_hz: Hertz | None = Field(default=None, alias="rate", gt=0, description="The sample rate.")
    resample: bool = Field(default=False, description="Bring the rows to `rate`.")
    split: bool = Field(default=False, description="Start a block at any step back in time.")
    delimiter: Annotated[str, AfterValidator(read_delimiter)] | None = Field(
        default=None, description="comma, semicolon, tab or space."
    )
    decimal: Annotated[str, AfterValidator(read_decimal)] | None = Field(
        default=None, description="point or comma."
    )
    skip: int = Field(default=0, ge=0, description="Lines to pass over at the top.")
    missing: Names = Field(default=(), description="What stands for a missing sample.")
    encoding: str | None = Field(default=None, description="Such as cp1250.")
    part: str | None = Field(default=None, description="Only this sheet, group or block.")


def _path_is_entry(value: object) -> object:
    return {"file": value} if isinstance(value, str) else value


def _seconds_or_auto(value: object) -> float | None:
    text = "" if value is None else str(value)
    try:
        return None if text.strip().lower() == "auto" else parse_quantity(text, "s")
    except BadValueError as error:
        raise BadValueError(error.cause, "Write it like '4.3 s', or write auto.") from error


class RecipeFile(RecipeReadOptions):
    file: str = Field(description="Its path, relative to the recipe.")
    offset_s: Annotated[
        float | None, BeforeValidator(_seconds_or_auto, json_schema_input_type=str)
    ] = Field(default=0.0, alias="offset", description="Its late start, or auto to find it.")


class RecipeStep(Schema):
    name: Name | None = Field(
        default=None, description="What the report's entries call it; else its marker's text."
    )
    group: str = Field(default="", description="The groups around it, joined by /.")
    phase: str = Field(default="", description="A label under which steps are pooled.")
    file: str | None = Field(default=None, description="The file that holds it.")
    block: int | None = Field(default=None, ge=1, description="The block that holds it.")
    from_marker: str | None = Field(
        default=None, description="It starts at each such marker or trigger code; * is any text."
    )
    to_marker: str | None = Field(default=None, description="It ends at the next such marker.")
    from_s: Seconds = Field(default=0.0, alias="from", ge=0, description="Default: the start.")
    to_s: Seconds | None = Field(default=None, alias="to", description="Default: the end.")
    set: dict[Name, str] = Field(default={}, description="The settings at which it was recorded.")
    answers: dict[Name, str] = Field(default={}, description="What was measured or noted.")

    @model_validator(mode="after")
    def _has_one_span(self) -> "RecipeStep":
        if self.to_s is not None and self.to_s <= self.from_s:
            raise BadValueError("'to' is not after 'from'", "Correct one of them.")
        if self.from_marker is None and (self.name is None or self.to_marker):
            lacking = "'to_marker' has no 'from_marker'" if self.name else "this step has no 'name'"
            raise BadValueError(lacking, "Add it.")
        if self.from_marker and (self.file or self.block):
            cause = "a step from a marker has no 'file' or 'block'"
            raise BadValueError(cause, "List the file under 'files'.")
        return self


def _moment(text: object) -> datetime:
    try:
        return datetime.fromisoformat(str(text))
    except ValueError as error:
        remedy = "Write it like 2024-03-01T09:30:00+01:00."
        raise BadValueError(f"'{text}' is not a date and time", remedy) from error


class Recipe(RecipeReadOptions):
    name: Name | None = Field(default=None, description="The study's name; else the protocol's.")
    description: str = Field(default="", description="Anything worth keeping with the archive.")
    subject: str = Field(default="", description="Who was recorded.")
    specimen: Specimen | None = Field(default=None, description="The sensor under test.")
    computed: dict[Name, ComputedChannel] = Field(default={}, description="Made from the others.")
    started_at: Annotated[datetime, BeforeValidator(_moment)] | None = Field(
        default=None, description="When the recording began; else as the file says."
    )
    simulated: bool = Field(default=False, description="Yes if the files hold simulated data.")
    files: Annotated[
        tuple[Annotated[RecipeFile, BeforeValidator(_path_is_entry)], ...], OneOrMore
    ] = Field(default=(), description="Each takes the keys above, unless it has its own.")
    steps: tuple[RecipeStep, ...] = Field(default=(), description="Default: one for each block.")
    answers: dict[Name, str] = Field(default={}, description="Facts about the whole run.")
    protocol: str | None = Field(default=None, description="A protocol whose report to use.")
    report: Annotated[tuple[dict[str, Any], ...], OneOrMore] = Field(
        default=(), description="The analyses, as in a protocol."
    )
