"""Writing runs for other programs."""

from dataclasses import dataclass
from pathlib import Path

from respbench.api.arguments import PathLike, Paths, as_paths
from respbench.exchange.exporting.formats import export_runs

_MAX_LISTED = 12


@dataclass(frozen=True)
class ExportResult:
    out: Path
    files: list[Path]  # each file that was written
    notes: list[str]  # what was left out, corrected or changed to fit the format

    def __str__(self) -> str:
        lines = [f"  {path.relative_to(self.out).as_posix()}" for path in self.files[:_MAX_LISTED]]
        if rest := len(self.files) - len(lines):
            lines.append(f"  and {rest} more")
        return "\n".join([f"Wrote to {self.out}:", *lines, *(f"Note: {n}" for n in self.notes)])


def export(
    paths: Paths, out: PathLike, *, format: str = "csv", anonymous: bool = False
) -> ExportResult:
    """Write runs, with their corrections applied, as files that other programs read.

    Args:
        paths: One or several archives, or folders of them.
        out: The folder to write into. No file in it is overwritten.
        format: `csv`, `edf`, `bids` or `mat`.
        anonymous: Leave out dates and free text, for sharing.

    Returns:
        The `files` that were written, and `notes` on what was left out or changed.

    Raises:
        InputError: Nothing can be exported, or an archive is damaged. No file is left behind.

    Example:
        >>> exported = export(example_archive, "shared", anonymous=True)
        >>> exported.files[0].name
        'S01_example_SIMULATED_signals.csv'
    """
    folder = export_runs(as_paths(paths), format, Path(out), anonymous)
    files = [Path(out) / relative for relative in folder.written]
    return ExportResult(Path(out), files, list(dict.fromkeys(folder.notes)))
