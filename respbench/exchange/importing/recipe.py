"""A recipe: a small YAML file that joins recordings, and gives them steps, settings and answers."""

import difflib
import json
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import yaml
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from respbench.archive.records import Setting
from respbench.config.calibration import read_calibration
from respbench.config.computed import COMPUTED, ComputedChannel, check_computed
from respbench.config.devices import parse_load_ohm
from respbench.config.document import Document, Location, load_document, mapping_document
from respbench.config.errors import BadValueError, InputError, Problem
from respbench.config.quantities import is_convertible, parse_quantity, split_quantity
from respbench.config.schema import (
    AnyCase,
    Hertz,
    Kind,
    Name,
    Names,
    OneOrMore,
    Schema,
    Seconds,
    validate,
)
from respbench.config.specimen import SPECIMEN, Specimen
from respbench.exchange.importing.folders import FIELD, filled_in, matches
from respbench.exchange.importing.job import (
    ChannelChoice,
    FileChoice,
    ImportJob,
    StepChoice,
    read_decimal,
    read_delimiter,
)
from respbench.exchange.importing.model import ReadOptions

_FACT_FIELDS = ("subject", "phase", SPECIMEN)
# Channels, the names of those to invert, and their calibrations as provenance.
_Choices = tuple[list[ChannelChoice], list[str], dict[str, str]]


class RecipeChannel(Schema):
    column: str = Field(description="A header, or a number from 1.")
    kind: Annotated[Kind, AnyCase] | None = Field(default=None, description="What it follows.")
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
    delimiter: Annotated[str, AfterValidator(read_delimiter)] | None = None
    decimal: Annotated[str, AfterValidator(read_decimal)] | None = None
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
    name: Name | None = Field(default=None, description="What the report's entries call it.")
    group: str = Field(default="", description="The groups around it, joined by /.")
    phase: str = Field(default="", description="A label under which steps are pooled.")
    file: str | None = Field(default=None, description="The file that holds it.")
    block: int | None = Field(default=None, ge=1, description="The block that holds it.")
    from_marker: str | None = Field(default=None, description="It starts at each such marker.")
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
    started_at: Annotated[datetime, BeforeValidator(_moment)] | None = None
    simulated: bool = Field(default=False, description="Yes if the files hold simulated data.")
    files: Annotated[
        tuple[Annotated[RecipeFile, BeforeValidator(_path_is_entry)], ...], OneOrMore
    ] = ()
    steps: tuple[RecipeStep, ...] = Field(default=(), description="Default: one for each block.")
    answers: dict[Name, str] = Field(default={}, description="Facts about the whole run.")
    protocol: str | None = Field(default=None, description="A protocol whose report to use.")
    report: Annotated[tuple[dict[str, Any], ...], OneOrMore] = ()


@dataclass(frozen=True)
class Protocols:
    """What a recipe needs to know of protocols and reports, which lie above this layer."""

    find: Callable[[str | Path], Path]
    setting_units: Mapping[str, str]
    # Adds the faults of a document's `report` to its problems, given the names that exist.
    check_report: Callable[[Document, Mapping[str, list[str]]], object]


def read_recipe(document: Document, folder: Path, protocols: Protocols) -> ImportJob:
    """The job that a recipe describes. All its faults are reported together."""
    job = _RecipeReader(folder, document, _valid(document), protocols).job()
    document.raise_problems()
    return job


def read_recipe_over(
    data: Path, document: Document, folder: Path, protocols: Protocols
) -> dict[Path, ImportJob | InputError]:
    """A job for each file in `data` that fits the recipe's first, or why there is none."""
    recipe = _valid(document)
    document.raise_problems()
    pattern = recipe.files[0].file if recipe.files else "*"
    jobs: dict[Path, ImportJob | InputError] = {}
    for path, fields in matches(data, pattern):
        if path.suffix.lower() not in (".yaml", ".yml"):
            own = replace(document, problems=[])
            named = _for_one_file(recipe, path.absolute(), data.absolute(), fields)
            job = _RecipeReader(folder, own, named, protocols).job()
            jobs[path] = InputError(*own.problems) if own.problems else job
    if not jobs:
        remedy = "Write its name like '{subject}_{phase}.csv', counting from that folder."
        document.report(("files", 0), f"no file in {data} fits '{pattern}'", remedy)
        document.raise_problems()
    return jobs


def _valid(document: Document) -> Recipe:
    recipe = validate(Recipe, document)
    if recipe is None:
        document.raise_problems()
    assert recipe is not None
    return recipe


def _for_one_file(recipe: Recipe, path: Path, data: Path, fields: Mapping[str, str]) -> Recipe:
    """The recipe with its fields filled in. Those that are no fact of a run become answers."""
    first = recipe.files[0] if recipe.files else RecipeFile(file="*")

    def own_path(text: str) -> str:
        return str(path if text == first.file else _path_from(data, filled_in(text, fields)))

    phase = fields.get("phase", "")
    whole = [RecipeStep.model_construct(name=phase)] if phase else []
    steps = [
        step.model_copy(
            update={"phase": step.phase or phase, "file": step.file and own_path(step.file)}
        )
        for step in recipe.steps or whole
    ]
    files = [
        own.model_copy(update={"file": own_path(own.file)}) for own in (first, *recipe.files[1:])
    ]
    answers = {name: text for name, text in fields.items() if name not in _FACT_FIELDS}
    subject = fields.get("subject", recipe.subject)
    changes = {"files": files, "steps": steps, "answers": recipe.answers | answers}
    specimen = recipe.specimen
    if SPECIMEN in fields:
        facts = specimen.facts if specimen else {}
        specimen = Specimen.model_construct(name=fields[SPECIMEN], facts=facts)
    return recipe.model_copy(update={**changes, "subject": subject, SPECIMEN: specimen})


def read_channels(channels: Mapping[str, Any]) -> _Choices:
    """A recipe's `channels`, given alone."""
    document = mapping_document({"channels": channels}, "")
    options = validate(RecipeReadOptions, document)
    choices = _choices(options.channels if options else {}, Path(), document)
    document.raise_problems()
    return choices


def _choices(channels: Mapping[str, RecipeChannel], folder: Path, document: Document) -> _Choices:
    calibrations = {}
    for name, channel in channels.items():
        if channel.calibration:
            try:
                calibration = load_document(_path_from(folder, channel.calibration))
                read_calibration(calibration)
                calibrations[f"calibration:{name}"] = calibration.text
            except InputError as error:
                document.problems += error.problems
    choices = [
        ChannelChoice(
            name, c.column, c.kind or "", c.unit, c.scale, c.zero, c.properties, c.calibration
        )
        for name, c in channels.items()
    ]
    return choices, [name for name, channel in channels.items() if channel.invert], calibrations


def _path_from(folder: Path, text: str) -> Path:
    return folder / text.replace("\\", "/")  # a recipe may have been written on Windows


def in_recipe_words(problem: Problem) -> Problem:
    """A remedy that names options of the command, with the recipe's keys in their place."""
    remedy = re.sub(
        r"--([a-z-]+)", lambda match: f"'{match[1].replace('-', '_')}:'", problem.remedy
    )
    return replace(problem, remedy=remedy)


class _RecipeReader:
    def __init__(
        self, folder: Path, document: Document, recipe: Recipe, protocols: Protocols
    ) -> None:
        self._folder = folder
        self._document = document
        self._recipe = recipe
        self._protocols = protocols
        self._provenance = {"recipe": document.text}
        self._files: list[FileChoice] = []

    def job(self) -> ImportJob:
        recipe = self._recipe
        for i, entry in enumerate(recipe.files):
            self._add_file(entry, ("files", i))
        steps = [self._step(step, ("steps", i)) for i, step in enumerate(recipe.steps)]
        if not self._files and not self._document.problems:
            self._document.report((), "no file is named", "Add 'files', or a 'file' to each step.")
        answers = self._values(recipe.answers, ("answers",), {})
        name = self._add_protocol(steps)
        if recipe.specimen:
            self._provenance[SPECIMEN] = recipe.specimen.model_dump_json()
        if recipe.computed:
            computed = self._document.data((COMPUTED,))
            self._provenance[COMPUTED] = json.dumps(computed, ensure_ascii=False)
        return ImportJob(
            self._files, recipe.subject, recipe.name or name, recipe.started_at, recipe.simulated,
            steps, answers, self._provenance, self._check_units,
        )  # fmt: skip

    def _check_units(self, units: Mapping[str, str]) -> None:
        check_computed(self._document, self._recipe.computed, units)
        self._document.raise_problems()

    def _path(self, text: str) -> Path:
        return _path_from(self._folder, text)

    def _add_file(self, entry: RecipeFile, where: Location) -> None:
        own = entry.model_fields_set
        own = own | {"time", "rate_hz"} if own & {"time", "rate_hz"} else own
        values = {
            key: getattr(entry if key in own else self._recipe, key)
            for key in RecipeReadOptions.model_fields
        }
        channels: dict[str, RecipeChannel] = values.pop("channels")
        if not (path := self._path(entry.file)).is_file():
            remedy = "Give its path from the recipe's folder."
            if FIELD.search(entry.file) or "*" in entry.file:
                remedy = "For many files, run: respbench import FOLDER --recipe RECIPE --out FOLDER"
            self._document.report((*where, "file"), f"there is no file '{entry.file}'", remedy)
        choices, inverted, calibrations = _choices(channels, self._folder, self._document)
        self._provenance |= calibrations
        self._files.append(
            FileChoice(
                path,
                ReadOptions(**values),
                choices,
                inverted,
                entry.offset_s or 0.0,
                finds_offset=entry.offset_s is None,
            )
        )

    def _step(self, step: RecipeStep, where: Location) -> StepChoice:
        self._document.report(where, "", "")
        place: Problem = self._document.problems.pop()
        return StepChoice(
            step.name or "",
            place,
            step.phase,
            step.group,
            None if step.file is None else self._file_index(step.file, where),
            step.block,
            step.from_marker,
            step.to_marker,
            step.from_s,
            math.inf if step.to_s is None else step.to_s,
            self._values(step.set, (*where, "set"), self._protocols.setting_units),
            self._values(step.answers, (*where, "answers"), {}),
        )

    def _file_index(self, text: str, where: Location) -> int:
        found = [i for i, file in enumerate(self._files) if file.path == self._path(text)]
        if len({self._files[i].options.part for i in found}) > 1:
            cause = f"several parts of '{text}' are listed under 'files'"
            self._document.report((*where, "file"), cause, "Give the step a 'block' instead.")
        if not found:
            self._add_file(RecipeFile(file=text), where)
        return found[0] if found else len(self._files) - 1

    def _values(
        self, texts: Mapping[str, str], where: Location, units: Mapping[str, str]
    ) -> dict[str, Setting]:
        values = {}
        for name, text in texts.items():
            try:
                value, unit = _value(name, text, units)
                values[name] = Setting(value, unit, value)
            except BadValueError as error:
                self._document.report((*where, name), error.cause, error.remedy)
        return values

    def _add_protocol(self, steps: list[StepChoice]) -> str:
        """Store the text that reports read and pool by, and return its name."""
        recipe, document = self._recipe, self._document
        known = {}
        if self._files and all(file.channels for file in self._files):
            known["channel"] = [c.name for file in self._files for c in file.channels]
            known["channel"] += recipe.computed
        if recipe.protocol and recipe.report:
            document.report(("report",), "'report' and 'protocol' are both given", "Keep one.")
        elif recipe.report:
            if steps and all(step.name for step in steps):
                known["step"] = [n for s in steps for n in (s.name, *s.group.split("/")) if n]
            self._protocols.check_report(document, {} if document.problems else known)
            data = {"report": document.data(("report",))}
            self._provenance["protocol"] = yaml.safe_dump(data, allow_unicode=True, sort_keys=False)
        elif recipe.protocol:
            return self._add_protocol_file(recipe.protocol)
        return ""

    def _add_protocol_file(self, text: str) -> str:
        """Its names are not checked: an old study may lack some of its steps and channels."""
        try:
            beside = self._path(text)
            protocol = load_document(self._protocols.find(beside if beside.is_file() else text))
        except InputError as error:
            for problem in error.problems:
                cause = str(replace(problem, remedy="")).rstrip(".")
                self._document.report(("protocol",), cause, problem.remedy)
            return ""
        self._protocols.check_report(protocol, {})
        self._document.problems += protocol.problems
        self._provenance["protocol"] = protocol.text
        return str(protocol.data(("name",)) or "")


def _value(name: str, text: str, units: Mapping[str, str]) -> tuple[float | str, str]:
    """A number with its unit, else text. A setting that protocols know gets its usual unit."""
    if name not in units and (close := difflib.get_close_matches(name.lower(), units, 1, 0.88)):
        raise BadValueError(f"'{name}' is not a known setting", f"Did you mean '{close[0]}'?")
    if unit := units.get(name):
        return parse_load_ohm(text) if name == "load" else parse_quantity(text, unit), unit
    if not text.lstrip("+-−.")[:1].isdigit():
        return text, ""
    number, unit = split_quantity(text)
    is_known = not unit or is_convertible(unit, f"{unit} ")  # the space makes it parse the unit
    return (number, unit) if is_known else (text, "")
