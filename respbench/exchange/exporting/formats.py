"""Exporting archives in a format chosen by name."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from respbench.archive.reader import Archive, open_archive
from respbench.config.errors import InputError, Problem, suggest
from respbench.exchange.exporting.bids import write_bids
from respbench.exchange.exporting.csv_files import write_csv
from respbench.exchange.exporting.edf_file import write_edf
from respbench.exchange.exporting.folder import Folder, staged_folder
from respbench.exchange.exporting.source import SIMULATED_NOTICE, CorrectedRecords, ExportSource

_WRITERS: dict[str, Callable[[Iterable[ExportSource], Folder], None]] = {
    "csv": write_csv,
    "edf": write_edf,
    "bids": write_bids,
}
_MAX_LISTED = 12


def export(
    paths: Sequence[Path],
    format_name: str,
    out: Path,
    correct: Callable[[Archive], CorrectedRecords],
) -> str:
    """Write everything or nothing, and return what the user is to be told."""
    name = format_name.strip().lower()
    if name not in _WRITERS:
        raise InputError(Problem(f"there is no format '{format_name}'", suggest(name, _WRITERS)))
    with (
        staged_folder(out) as folder,
        closing(_sources(paths, correct, folder.notes, is_dataset=name == "bids")) as sources,
    ):
        _WRITERS[name](sources, folder)
    files = [f"  {path.as_posix()}" for path in folder.written[:_MAX_LISTED]]
    rest = len(folder.written) - len(files)
    lines = [f"Wrote to {out}:", *files, *[f"  and {rest} more"] * bool(rest)]
    return "\n".join(lines + [f"Note: {note}" for note in dict.fromkeys(folder.notes)])


def _sources(
    paths: Sequence[Path],
    correct: Callable[[Archive], CorrectedRecords],
    notes: list[str],
    is_dataset: bool,
) -> Generator[ExportSource, None, None]:
    """One open archive at a time. A run that must not be used goes out only if asked for alone."""
    runs: set[str] = set()
    for path in paths:
        with open_archive(path) as archive:
            source = ExportSource(archive, correct(archive))
            if archive.info.run_id in runs:
                notes.append(f"{path.name} was left out: it is a copy of another.")
            elif not source.channels:
                notes.append(f"{path.name} was left out: it holds no samples.")
            elif source.left_out and (is_dataset or len(paths) > 1):
                notes.append(f"{path.name} was left out: {source.left_out}.")
            else:
                runs.add(archive.info.run_id)
                notes += _warnings(source)
                yield source
    if not runs:
        remedy = " ".join(notes) or "Give .h5 archives, or a folder that holds some."
        raise InputError(Problem("there is nothing to export", remedy))


def _warnings(source: ExportSource) -> Iterator[str]:
    name = source.archive.path.name
    if source.archive.info.simulated:
        yield SIMULATED_NOTICE
    if source.left_out:
        yield f"Reports leave {name} out: {source.left_out}."
    yield from (f"{name} was corrected: {text}" for text in source.corrected.applied)
