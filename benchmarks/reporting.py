"""The time and memory of reports, beside reading the same signals with h5py, and at ten times.

    python benchmarks/reporting.py [FOLDER]

FOLDER keeps the 20 simulated subjects between calls. The 200 repeat their signals.
"""

import filecmp
import shutil
import sys
import tempfile
import time
from pathlib import Path

import h5py
from measuring import RESPBENCH, Cost, compile_package, cost_of

from respbench import open_archive
from respbench.archive.seal import append_seal

REPLAY = [sys.executable, Path(__file__).with_name("replay.py")]


def reading_s(study: Path) -> float:
    started = time.perf_counter()
    for path in study.rglob("*.h5"):
        with h5py.File(path) as file:
            for dataset in file["signals"].values():
                dataset[:]
    return time.perf_counter() - started


def own_reading_s(study: Path) -> float:
    started = time.perf_counter()
    for path in study.rglob("*.h5"):
        with open_archive(path, verify=False) as archive:
            for signal in archive.signals.values():
                signal.raw()
    return time.perf_counter() - started


def report(label: str, source: Path, out: Path, jobs: int = 1) -> Cost:
    cost = cost_of([*RESPBENCH, "report", source, "--out", out, "--jobs", str(jobs)])
    page_mb = (out / "report.html").stat().st_size / 1e6
    print(f"{label}, --jobs {jobs}: {described(cost)}, page {page_mb:.1f} MB", flush=True)
    return cost


def described(cost: Cost) -> str:
    return f"{cost.wall_s:.1f} s, {cost.cpu_s:.1f} s of CPU, peak {cost.peak_mb:.0f} MB"


def ten_times(study: Path, larger: Path) -> Path:
    larger.mkdir()
    for path in study.rglob("*.h5"):
        for copy_number in range(10):
            copy = Path(shutil.copy(path, larger / f"{copy_number}{path.name}"))
            with h5py.File(copy, "r+") as file:
                for name in ("run_id", "subject_id"):
                    file.attrs[name] = f"{file.attrs[name]}-{copy_number}"
            append_seal(copy)
    return larger


def cohorts(study: Path, scratch: Path) -> None:
    if not any(study.rglob("*.h5")):
        cost_of([*RESPBENCH, "demo", "--subjects", "20", "--out", study])
    read_s = min(reading_s(study) for _ in range(2))
    one, two = (report("20 subjects", study, scratch / f"{jobs}", jobs) for jobs in (1, 2))
    tables = [path.name for path in (scratch / "1/tables").iterdir()]
    same = filecmp.cmpfiles(scratch / "1/tables", scratch / "2/tables", tables, shallow=False)[0]
    print(
        f"h5py reads them in {read_s:.1f} s: ratios {one.wall_s / read_s:.2f} and "
        f"{two.wall_s / read_s:.2f}; {len(same)} of {len(tables)} table files are identical"
    )
    saved_s = read_s - min(own_reading_s(study) for _ in range(2))
    print(
        f"reading chunks with ISA-L saves {saved_s:.1f} s, {saved_s / one.wall_s:.0%} of a report"
    )
    many = report("200 subjects", ten_times(study, scratch / "larger"), scratch / "200")
    print(f"ten times the subjects take {many.wall_s / one.wall_s:.1f} times as long")


def long_recordings(scratch: Path) -> None:
    costs = []
    for hours in (0.8, 8):
        folder, label = scratch / f"{hours} h", f"{hours} h of 8 channels"
        recording = cost_of([*REPLAY, folder, str(hours * 3600)])
        print(f"{label}, recorded and sealed: {described(recording)}")
        costs.append((recording.cpu_s, report(label, folder, folder / "report").cpu_s))
    recording_ratio, report_ratio = (long / short for short, long in zip(*costs, strict=True))
    print(f"ten times the length: {recording_ratio:.1f} and {report_ratio:.1f} times the CPU")


def main() -> None:
    compile_package()
    with tempfile.TemporaryDirectory() as scratch:
        cohorts(Path(sys.argv[1] if len(sys.argv) > 1 else f"{scratch}/study"), Path(scratch))
        long_recordings(Path(scratch))


if __name__ == "__main__":
    main()
