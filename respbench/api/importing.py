"""Reading other programs' recordings into archives."""

import math
import os
import shlex
import subprocess
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from respbench.config.catalogue import find_file
from respbench.config.document import Document, load_document, mapping_document
from respbench.config.errors import BadValueError, InputError, Problem
from respbench.config.quantities import convert, split_quantity
from respbench.config.specimen import specimen_provenance
from respbench.exchange.importing.assemble import import_job, preview_job
from respbench.exchange.importing.channels import parse_channel
from respbench.exchange.importing.job import FileChoice, ImportJob, read_decimal, read_delimiter
from respbench.exchange.importing.model import EXAMPLE_RATE, ReadOptions, SettleableError
from respbench.exchange.importing.recipe import (
    Protocols,
    in_recipe_words,
    read_channels,
    read_recipe,
    read_recipe_over,
)
from respbench.exchange.importing.saved_recipe import recipe_text
from respbench.exchange.importing.summary import ChannelRead, ImportPreview, ImportResult

__all__ = [
    "ChannelRead",
    "FolderImport",
    "ImportPreview",
    "ImportResult",
    "import_file",
    "import_folder",
    "preview",
]

Parsed = TypeVar("Parsed")
FileOrRecipe = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class FolderImport:
    """What came of each recording in a folder, by its path."""

    imported: dict[Path, ImportResult]
    refused: dict[Path, InputError]

    def raise_refusals(self) -> None:
        """Raise one InputError for all the files that were refused, if any were."""
        if self.refused:
            raise InputError(*(own for error in self.refused.values() for own in error.problems))


def import_file(
    file: FileOrRecipe,
    out: str | PathLike[str],
    *,
    rate: float | str | None = None,
    channels: Mapping[str, Mapping[str, Any]] | Sequence[str] | None = None,
    time: str | int | None = None,
    invert: Sequence[str] = (),
    subject: str = "",
    specimen: str = "",
    facts: Mapping[str, object] | None = None,
    time_unit: str | None = None,
    resample: bool = False,
    split: bool = False,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip: int = 0,
    missing: Sequence[str | float] = (),
    encoding: str | None = None,
    part: str | int | None = None,
    save_recipe: str | PathLike[str] | None = None,
) -> ImportResult:
    """Read another program's recording into a new archive.

    Args:
        file: A recording, a YAML recipe, or a recipe as a mapping, whose paths count from the
            current folder. A recipe takes no other argument but `out`, `subject`, `specimen`
            and `facts`.
        out: The new archive. It is never overwritten.
        rate: The sample rate, in Hz or as text such as `2 kHz`.
        channels: The signals to import: a mapping as in a recipe, or texts of the form
            `NAME=COLUMN:KIND[:UNIT]`. The default is all of them, with their kinds guessed.
        time: The time column, by its header or by its number from 1.
        invert: The channels that fall on inspiration.
        subject: Who was recorded.
        specimen: The name of the sensor under test.
        facts: About the specimen, such as `{"gauge_length": "40 mm"}`.
        time_unit: The time column's unit: s, ms, us, ns, min, h or d.
        resample: Keep to the time column, and bring the rows to `rate`.
        split: Start a new block at any step back in time, however small.
        delimiter: What parts the cells: comma, semicolon, tab or space.
        decimal: The decimal mark: point or comma.
        skip: How many lines to pass over at the top.
        missing: What stands for a missing sample, such as -999.
        encoding: The text's encoding, such as cp1250.
        part: The only sheet, group, stream, variable or block to read.
        save_recipe: A new YAML file, to hold a recipe that reads the file in the same way.

    Returns:
        The archive's `path`, its `channels` by name as they were read, and `notes` on what was
        done to them.

    Raises:
        InputError: The file cannot be read in only one way. Nothing is left behind.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("belt.txt").write_text("512\\n530\\n561\\n548\\n")
        >>> belt = {"belt": {"column": 1, "kind": "effort"}}
        >>> imported = import_file("belt.txt", "belt.h5", rate=50, channels=belt)
        >>> imported.channels["belt"].samples, imported.channels["belt"].rate_hz
        (4, 50.0)
    """
    options = {
        "rate": rate, "channels": channels, "time": time, "invert": invert, "subject": subject,
        "time_unit": time_unit, "resample": resample, "split": split, "delimiter": delimiter,
        "decimal": decimal, "skip": skip, "missing": missing, "encoding": encoding, "part": part,
        "specimen": specimen, "facts": facts,
    }  # fmt: skip
    job = _job(file, **options)  # type: ignore[arg-type]
    recipe_path = None if save_recipe is None else _new_recipe_path(file, Path(save_recipe))
    with _in_the_users_words(file, {"out": out, **options, "save_recipe": save_recipe}):
        imported = import_job(job, Path(out))
    if recipe_path:
        recipe_path.parent.mkdir(parents=True, exist_ok=True)
        recipe_path.write_text(recipe_text(job, imported, recipe_path), encoding="utf-8")
    return imported


def preview(file: FileOrRecipe, **options: Any) -> ImportPreview:
    """Say how `import_file` would read a file, and write nothing.

    Args:
        file: A recording, a YAML recipe, or a recipe as a mapping.
        options: Those of `import_file`, but for `out` and `save_recipe`.

    Returns:
        The `channels` by name, each with its `first_samples`; the `steps`, `markers` and `notes`.

    Raises:
        InputError: As `import_file` would. If options can settle the doubt, its `settled_by` has
            a value to try for each, or None for one to leave out.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("log.csv").write_text("millis,chest\\n0,512\\n20,530\\n40,561\\n")
        >>> chest = preview("log.csv").channels["chest"]
        >>> chest.kind, chest.rate_hz
        ('effort', 50.0)
    """
    job = _job(file, **options)
    with _in_the_users_words(file, {"out": "run.h5", **options}):
        return preview_job(job)


def import_folder(
    folder: str | PathLike[str], out: str | PathLike[str], *, recipe: FileOrRecipe
) -> FolderImport:
    """Read each recording in a folder into an archive of its own, all by one recipe.

    Args:
        folder: Where the recordings are. The recipe's `files` count from here.
        out: The folder for the archives, which are named after the recordings.
        recipe: A YAML recipe or a mapping. Its first file is a pattern, such as
            `{subject}_{phase}.csv`; a plain name stands for every file with the same ending.

    Returns:
        The results in `imported`, and in `refused` why a file was not. One does not stop the rest.

    Example:
        >>> from pathlib import Path
        >>> Path("study").mkdir()
        >>> _ = Path("study/S01_rest.csv").write_text("t (s),chest\\n0,5\\n0.1,6\\n0.2,8\\n")
        >>> done = import_folder("study", "runs", recipe={"files": "{subject}_{phase}.csv"})
        >>> [(own.path.name, own.steps[0].phase) for own in done.imported.values()]
        [('S01_rest.h5', 'rest')]
    """
    folder, done = Path(folder), FolderImport({}, {})
    if not folder.is_dir():
        remedy = "Give --recipe a folder of recordings; for one, import the recipe itself."
        raise InputError(Problem("this is not a folder", remedy, str(folder)))
    for path, job in read_recipe_over(folder, *_recipe(recipe)).items():
        name = "_".join(path.relative_to(folder).parts).removesuffix(".gz")
        try:
            if isinstance(job, InputError):
                raise job
            with _in_the_users_words({}, {}):
                done.imported[path] = import_job(job, Path(out) / f"{Path(name).stem}.h5")
        except InputError as error:
            done.refused[path] = error
    return done


def _job(
    file: FileOrRecipe,
    *,
    rate: float | str | None = None,
    channels: Mapping[str, Mapping[str, Any]] | Sequence[str] | None = None,
    time: str | int | None = None,
    invert: Sequence[str] = (),
    subject: str = "",
    specimen: str = "",
    facts: Mapping[str, object] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip: int = 0,
    missing: Sequence[str | float] = (),
    part: str | int | None = None,
    **as_given: Any,
) -> ImportJob:
    options = ReadOptions(
        time=None if time is None else str(time),
        rate_hz=None if rate is None else _option("--rate", _read_rate_hz, str(rate)),
        delimiter=_option("--delimiter", read_delimiter, delimiter) if delimiter else None,
        decimal=_option("--decimal", read_decimal, decimal) if decimal else None,
        skip=max(skip, 0),
        missing=_texts(missing),
        part=None if part is None else str(part),
        **as_given,
    )
    subject, about = str(subject).strip(), specimen_provenance(str(specimen).strip(), facts or {})
    if isinstance(file, Mapping) or _is_recipe(file):
        if options != ReadOptions() or channels or invert:
            cause = "a recipe says itself how its files are read, so it takes only --out and "
            where = "" if isinstance(file, Mapping) else str(file)
            raise InputError(
                Problem(f"{cause}--subject or --specimen", "Make the others keys of it.", where)
            )
        job = read_recipe(*_recipe(file))
        return replace(job, subject=subject or job.subject, provenance={**job.provenance, **about})
    if Path(file).is_dir():
        remedy = "Import one of its files with --save-recipe, then give the folder and --recipe."
        raise InputError(Problem("this is a folder, and needs a recipe", remedy, str(file)))
    if isinstance(channels, Mapping):
        choices, inverted, provenance = read_channels(channels)
    else:
        choices = [_option("--channel", parse_channel, text) for text in _texts(channels or ())]
        inverted, provenance = [], {}
    choice = FileChoice(Path(file), options, choices, [*inverted, *_texts(invert)])
    return ImportJob([choice], subject, provenance=provenance | about)


def _is_recipe(file: FileOrRecipe) -> bool:
    return isinstance(file, Mapping) or Path(file).suffix.lower() in (".yaml", ".yml")


def _recipe(recipe: FileOrRecipe) -> tuple[Document, Path, Protocols]:
    """Its text, the folder that its paths count from, and what it may need of protocols."""
    from respbench.protocols.schema import SHIPPED_PROTOCOLS
    from respbench.protocols.settings import BUILT_IN
    from respbench.reports.requests import read_requests
    from respbench.sections.catalogue import ANALYSES

    protocols = Protocols(
        find=lambda name: find_file(name, SHIPPED_PROTOCOLS, "protocol"),
        setting_units={name: setting.unit for name, setting in BUILT_IN.items()},
        check_report=lambda document, *rest: read_requests(document, ANALYSES, *rest),
    )
    if isinstance(recipe, Mapping):
        return mapping_document(recipe, "the recipe"), Path(), protocols
    return load_document(Path(recipe)), Path(recipe).parent, protocols


def _new_recipe_path(file: FileOrRecipe, path: Path) -> Path:
    if _is_recipe(file):
        raise InputError(Problem("this import has a recipe already", "Leave out --save-recipe."))
    if path.exists() or not _is_recipe(path):
        cause = "this already exists" if path.exists() else "a recipe's name ends in .yaml"
        raise InputError(Problem(cause, "Choose another name.", str(path)))
    return path


@contextmanager
def _in_the_users_words(file: FileOrRecipe, options: Mapping[str, Any]) -> Iterator[None]:
    """A refusal names a recipe's keys, or ends with a command that settles it."""
    try:
        yield
    except InputError as error:
        if _is_recipe(file):
            error.problems = tuple(map(in_recipe_words, error.problems))
        elif isinstance(error, SettleableError) and error.settled_by:
            (problem,) = error.problems
            command = _command(str(file), options, error.settled_by)
            is_example = error.settled_by.get("rate") == EXAMPLE_RATE
            lead = f"With the true rate in place of {EXAMPLE_RATE}" if is_example else "For example"
            error.problems = (replace(problem, remedy=f"{problem.remedy}\n{lead}:\n  {command}"),)
        raise


def _command(file: str, options: Mapping[str, Any], changes: Mapping[str, str | None]) -> str:
    given = {**options, **changes}
    if changes.get("missing"):
        given["missing"] = [*_texts(options.get("missing", ())), changes["missing"]]
    if isinstance(channels := given.pop("channels", None), Mapping):
        channels = [f"{n}={c.get('column')}:{c.get('kind', 'other')}" for n, c in channels.items()]
    given["fact"] = [f"{name}={value}" for name, value in (given.pop("facts", 0) or {}).items()]
    words = ["respbench", "import", file]
    for name, value in {**given, "channel": channels}.items():
        for own in filter(None, value if isinstance(value, list | tuple) else [value]):
            words += [f"--{name.replace('_', '-')}", *([] if own is True else [str(own)])]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _texts(values: Sequence[str | float] | float) -> tuple[str, ...]:
    return (str(values),) if isinstance(values, str | int | float) else tuple(map(str, values))


def _option(name: str, parse: Callable[[str], Parsed], text: str) -> Parsed:
    try:
        return parse(text)
    except BadValueError as error:
        raise InputError(Problem(error.cause, error.remedy, place=name)) from error


def _read_rate_hz(text: str) -> float:
    number, unit = split_quantity(text)
    rate_hz = convert(number, unit or "Hz", "Hz")
    if not 0 < rate_hz < math.inf:
        raise BadValueError(f"'{text}' is not a sample rate", "Give one above zero, such as 100.")
    return rate_hz
