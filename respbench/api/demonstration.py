"""Simulating a bench test or a whole study, to show what its report looks like."""

from functools import partial
from pathlib import Path

from tqdm import tqdm

from respbench.api.arguments import FileOrMapping, PathLike
from respbench.api.reporting import ReportResult, report
from respbench.api.running import run
from respbench.reports.parallel import jobs_for, map_in_processes

_SUBJECTS_WORTH_A_PROCESS = 2


def demo(
    out: PathLike = "demo",
    *,
    subjects: int = 0,
    protocol: FileOrMapping | None = None,
    seed: int | None = None,
    jobs: int | None = 1,
    quiet: bool = True,
) -> ReportResult:
    """Run a protocol on the simulated rig, to its report.

    Args:
        out: The folder to write into.
        subjects: Simulate a study of this many people instead of a bench test.
        protocol: Another protocol than `em-bench`, or for a study than `em-study`.
        seed: The random seed.
        jobs: How many processes to use for a study, as for `report`.
        quiet: False shows the progress.

    Returns:
        The report, as `report` does.

    Example:
        >>> demo("shown", protocol=example_protocol).path.name
        'report.html'
    """
    if subjects:
        return _simulate_study(protocol or "em-study", subjects, Path(out), seed, jobs, quiet)
    made = run(protocol or "em-bench", "simulated", out, seed=seed, quiet=quiet).report
    assert made is not None
    return made


def _simulate_study(
    protocol: FileOrMapping,
    subjects: int,
    out: Path,
    seed: int | None,
    jobs: int | None,
    quiet: bool,
) -> ReportResult:
    jobs = jobs or jobs_for(subjects // _SUBJECTS_WORTH_A_PROCESS)
    ids = [f"S{number:02d}" for number in range(1, subjects + 1)]
    sessions = map_in_processes(partial(_session, protocol, out, seed), ids, jobs)
    archives = list(
        tqdm(sessions, "simulated subjects", total=subjects, unit="subject", disable=quiet)
    )
    return report(archives, out / "report", jobs=jobs)


def _session(protocol: FileOrMapping, out: Path, seed: int | None, subject: str) -> Path:
    result = run(
        protocol, "simulated", out, subject=subject, seed=seed, make_report=False, quiet=True
    )
    return result.archive
