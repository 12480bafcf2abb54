"""Simulating a whole study, to show what its report looks like."""

from functools import partial
from pathlib import Path

from tqdm import tqdm

from respbench.api.reporting import ReportResult, report
from respbench.api.running import run
from respbench.reports.parallel import jobs_for, map_in_processes

_SUBJECTS_WORTH_A_PROCESS = 2


def simulate_cohort(
    protocol: str, subjects: int, out: Path, seed: int | None, jobs: int | None
) -> ReportResult:
    jobs = jobs or jobs_for(subjects // _SUBJECTS_WORTH_A_PROCESS)
    ids = [f"S{number:02d}" for number in range(1, subjects + 1)]
    sessions = map_in_processes(partial(_session, protocol, out, seed), ids, jobs)
    archives = list(tqdm(sessions, "simulated subjects", total=subjects, unit="subject"))
    return report(archives, out / "report", jobs=jobs)


def _session(protocol: str, out: Path, seed: int | None, subject: str) -> Path:
    result = run(
        protocol, "simulated", out, subject=subject, seed=seed, make_report=False, quiet=True
    )
    return result.archive
