"""Exporting runs in a format chosen by name."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from respbench.config.document import load_document
from respbench.config.errors import InputError, Problem, suggest
from respbench.dataset.finding import Found, find_runs
from respbench.exchange.exporting.bids import write_bids
from respbench.exchange.exporting.csv_files import write_csv
from respbench.exchange.exporting.edf_file import write_edf
from respbench.exchange.exporting.folder import Folder, staged_folder
from respbench.exchange.exporting.mat_file import write_mat
from respbench.exchange.exporting.sharing import anonymous
from respbench.exchange.exporting.source import SIMULATED_NOTICE, ExportSource

_WRITERS: dict[str, Callable[[Iterable[ExportSource], Folder], None]] = {
    "csv": write_csv,
    "edf": write_edf,
    "bids": write_bids,
    "mat": write_mat,
}


def export_runs(paths: Sequence[Path], format_name: str, out: Path, is_anonymous: bool) -> Folder:
    """Write everything or nothing."""
    name = format_name.strip().lower()
    if name not in _WRITERS:
        raise InputError(Problem(f"there is no format '{format_name}'", suggest(name, _WRITERS)))
    found = find_runs(paths)
    if problems := [*found.unusable, *_lost_exclusions(found)]:
        raise InputError(*problems)
    # Someone who withdrew may ask for their own data, so one archive named alone does go out.
    is_for_its_owner = (
        len(paths) == 1 and paths[0].is_file() and name != "bids" and not is_anonymous
    )
    with (
        staged_folder(out) as folder,
        closing(_sources(found, folder, is_for_its_owner)) as sources,
    ):
        folder.notes += map(str, found.notices)
        _WRITERS[name](map(anonymous, sources) if is_anonymous else sources, folder)
    return folder


def _lost_exclusions(found: Found) -> Iterator[Problem]:
    """Renaming an archive parts it from the file that says that its subject withdrew."""
    for path in found.stray_corrections:
        entries = load_document(path).data(("corrections",))
        keys = (
            set(e) for e in (entries if isinstance(entries, list) else ()) if isinstance(e, dict)
        )
        if {"exclude", "reason"} in keys:
            cause = "this leaves a whole run out, but belongs to no archive"
            remedy = "Name it NAME.corrections.yaml after its archive, or remove it."
            yield Problem(cause, remedy, str(path))


def _sources(
    found: Found, folder: Folder, even_if_left_out: bool
) -> Generator[ExportSource, None, None]:
    """One open run at a time."""
    is_empty, notes = True, folder.notes
    for files in found.runs:
        left_out = files.facts.left_out
        reason = "the subject withdrew" if left_out == "withdrew" else left_out
        with files.open(even_if_left_out=True) as run:
            for part in run.parts:
                name, source = part.archive.path.name, ExportSource.of(part, run)
                if reason and not even_if_left_out:
                    notes.append(f"{name} was left out: {reason}.")
                elif not source.channels:
                    notes.append(f"{name} was left out: it holds no samples.")
                else:
                    notes += [SIMULATED_NOTICE] * source.info.simulated
                    notes += [f"Reports leave {name} out: {reason}."] * bool(reason)
                    notes += (f"{name} was corrected: {text}" for text in source.corrections)
                    is_empty = False
                    yield source
    if is_empty:
        raise InputError(Problem("there is nothing to export", " ".join(notes)))
