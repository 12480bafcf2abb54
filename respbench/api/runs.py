"""Finding runs, and opening the corrected view of one."""

from collections.abc import Iterable
from datetime import date
from fnmatch import fnmatchcase

from respbench.api.arguments import PathLike, Paths, as_paths
from respbench.api.describe import clock_time, columns
from respbench.api.rows import Rows
from respbench.config.errors import InputError, Problem
from respbench.dataset.finding import RunFiles, find_runs
from respbench.dataset.runs import Run

_COLUMNS = (
    "started_at", "protocol", "subject", "specimen", "status", "duration_s", "simulated",
    "left_out", "path",
)  # fmt: skip


class RunList(Rows):
    """A table of runs. `warnings` names the files that are missing from it, and why."""

    warnings: Iterable[str] = ()

    def __str__(self) -> str:
        if not self:
            return "No run matches."
        rows = [
            {
                "started": str(row["started_at"])[:16].replace("T", " "),
                **{name: row[name] or "" for name in ("protocol", "subject", "specimen")},
                **{name: row[name] or "" for name in self.columns[len(_COLUMNS) :]},
                "length": clock_time(float(row["duration_s"] or 0)),
                "status": f"left out: {row['left_out']}" if row["left_out"] else row["status"],
                "rig": "SIMULATED" if row["simulated"] else "",
                "path": row["path"],
            }
            for row in self
        ]
        used = [title for title in rows[0] if any(row[title] for row in rows)]
        return columns(used, ([row[title] for title in used] for row in rows))


def load(path: PathLike) -> Run:
    """Open a run as reports see it: its resumed parts joined, and its corrections applied.

    Args:
        path: Any of the run's archives, or a folder that holds only that run.

    Returns:
        The run, to be closed or used in a `with`. If its subject withdrew, or a correction leaves
        it out, `facts.left_out` says so, and it gives no steps, answers or samples. Its
        `warnings` are those that a report gives about its files.

    Raises:
        InputError: The archive is damaged, or its corrections file is wrong.

    Example:
        >>> with load(example_archive) as run:
        ...     run.trace("chest").unit, [step.name for step in run.steps()]
        ...     round(60 / np.median(np.diff(run.breaths("chest").peak_s)))
        ('V', ['breathe'])
        20
    """
    found = find_runs(as_paths(path))
    if found.unusable:
        raise InputError(*found.unusable)
    if len(found.runs) > 1:
        remedy = "Give one archive. `respbench.list_runs` lists them."
        raise InputError(Problem(f"there are {len(found.runs)} runs here", remedy, str(path)))
    run = found.runs[0].open()
    run.warnings += map(str, found.notices)
    return run


def list_runs(
    paths: Paths = ".",
    *,
    specimen: str | None = None,
    subject: str | None = None,
    protocol: str | None = None,
    since: str | date | None = None,
    until: str | date | None = None,
) -> RunList:
    """List the runs in some folders, oldest first.

    Args:
        paths: One or several folders, or archives.
        specimen: Only this specimen's runs. Case is ignored, and `*` stands for any text.
        subject: Only this subject's, matched in the same way.
        protocol: Only this protocol's, matched in the same way.
        since: Only runs that started on or after this day, such as `2026-03-01`.
        until: Only runs that started on or before this day.

    Returns:
        A row for each run, with a further column for each fact about the specimens. The `path` of
        a row can be given to `load` or `report`.

    Example:
        >>> [run["subject"] for run in list_runs(example_archive.parent, protocol="exam*")]
        ['S01']
    """
    first, last = _day(since, "--since"), _day(until, "--until")
    found = find_runs(as_paths(paths))

    def is_wanted(run: RunFiles) -> bool:
        facts, day = run.facts, run.facts.started_at[:10]
        names = facts.specimen, facts.subject, run.headers[0].info.protocol_name
        return all(
            pattern is None
            or fnmatchcase(name.casefold(), str(pattern).casefold().replace("[", "[[]"))
            for name, pattern in zip(names, (specimen, subject, protocol), strict=True)
        ) and (not (first or last) or bool(day and (first or day) <= day <= (last or day)))

    runs = sorted(filter(is_wanted, found.runs), key=lambda run: run.facts.started_at)
    facts = list(dict.fromkeys(name for run in runs for name in run.facts.specimen_facts))
    titles = [f"specimen_{name}" if name in _COLUMNS else name for name in facts]
    listed = RunList(
        [*_COLUMNS, *titles],
        ([*_row(run), *map(run.facts.specimen_facts.get, facts)] for run in runs),
    )
    listed.warnings = [str(problem) for problem in (*found.unusable, *found.notices)]
    return listed


def _row(run: RunFiles) -> tuple[str | float | bool, ...]:
    facts, first = run.facts, run.headers[0]
    duration_s = sum(header.corrected.duration_s for header in run.headers)
    return (
        facts.started_at, first.info.protocol_name, facts.subject, facts.specimen, facts.status,
        duration_s, facts.simulated, facts.left_out, str(first.path),
    )  # fmt: skip


def _day(given: str | date | None, flag: str) -> str:
    try:
        return date.fromisoformat(str(given).strip()[:10]).isoformat() if given else ""
    except ValueError as error:
        remedy = "Write year, month and day, as in 2026-03-01."
        raise InputError(Problem(f"'{given}' is not a date", remedy, place=flag)) from error
