"""A recipe: a small YAML file that joins recordings, and gives them steps, settings and answers."""

import difflib
import json
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from respbench.archive.records import Setting
from respbench.config.calibration import read_calibration
from respbench.config.computed import COMPUTED, check_computed
from respbench.config.devices import parse_load_ohm
from respbench.config.document import Document, Location, load_document, mapping_document
from respbench.config.errors import BadValueError, InputError, Problem
from respbench.config.quantities import is_convertible, parse_quantity, split_quantity
from respbench.config.schema import (
    validate,
)
from respbench.config.specimen import SPECIMEN, Specimen
from respbench.exchange.importing.folders import FIELD, filled_in, matches
from respbench.exchange.importing.job import (
    ChannelChoice,
    FileChoice,
    ImportJob,
    StepChoice,
)
from respbench.exchange.importing.model import ReadOptions
from respbench.exchange.importing.recipe_schema import (
    Recipe,
    RecipeChannel,
    RecipeFile,
    RecipeReadOptions,
    RecipeStep,
)

_FACT_FIELDS = ("subject", "phase", SPECIMEN)
# Channels, the names of those to invert, and their calibrations as provenance.
_Choices = tuple[list[ChannelChoice], list[str], dict[str, str]]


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
