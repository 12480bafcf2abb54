"""Showing a report at the terminal."""

from respbench.api.reporting import ReportResult
from respbench.cli.options import FAULT, LIMIT_FAILED


def print_result(result: ReportResult) -> int:
    """Print the key tables and the report's path, and return the exit status that they earn."""
    from rich.console import Console

    from respbench.reports.render.terminal import print_summary

    print_summary(result._report, Console())
    print(f"Report: {result.path}", flush=True)
    if result._report.faults:
        return FAULT
    return LIMIT_FAILED if result.verdict == "fail" else 0
