"""Reports from planted signals, and from the shipped protocols on the simulated rig."""

from filelock import FileLock

import respbench
from respbench.api.building import build_report
from tests.support.archives import write_archive
from tests.support.benches import analyse, draw_all

_SUBJECTS = {
    "electrostatic-rest": "S02", "em-study": "S01", "posture-study": "S01",
    "ultrasound-bench": "S01",
}  # fmt: skip


def planted(folder, entry, signals, steps=(), answers=(), events=(), method="default"):
    """The report of one `report` entry, given without its braces. Its figures must draw."""
    path = folder / f"{len(list(folder.glob('*.h5')))}.h5"
    write_archive(path, signals, steps, answers, events, protocol=f"report: [{{{entry}}}]")
    report = analyse(entry.split(",")[0].split()[1], path, method=method)
    draw_all(report)
    return report


def shipped_archive(folder, name):
    """A shipped protocol's run, made only once in `folder` however many processes ask for it."""
    with FileLock(folder / f"{name}.lock"):
        if not (folder / f"{name}.h5").exists():
            options = {"subject": _SUBJECTS.get(name, ""), "seed": 3, "make_report": False}
            done = respbench.run(name, "simulated", folder / name, quiet=True, **options)
            done.archive.rename(folder / f"{name}.h5")
    return folder / f"{name}.h5"


def clean_report(archive, **options):
    """The report of a run that must give no warning, alarm or fault."""
    report = build_report([archive], **options)
    assert report.warnings == [], report.warnings
    assert draw_all(report)
    return report
