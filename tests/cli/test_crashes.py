"""Real processes, real signals and real kills."""

import csv
import signal
import sys
import time

import pytest

from respbench import open_archive
from respbench.archive.records import Answer, Event
from tests.support.commands import only, respbench, start_respbench, wait_for_record, write
from tests.support.protocols import BELT, with_steps

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


def start_belt(tmp_path, speed, **options):
    protocol = write(tmp_path / "belt.yaml", BELT)
    out = tmp_path / "out"
    return out, start_respbench(
        "run", protocol, "--rig", "simulated", "--out", out, "--speed", speed, **options
    )


@pytest.mark.parametrize(
    ("name", "times", "reason"),
    [
        ("SIGINT", 1, "Ctrl-C"),
        ("SIGINT", 200, "Ctrl-C"),
        ("SIGTERM", 1, "SIGTERM"),
        ("SIGHUP", 1, "closed"),
    ],
)
def test_a_signal_seals_the_archive(tmp_path, name, times, reason):
    # If the tests run under nohup or in the background, a child inherits the ignoring of a signal.
    inherited = signal.signal(getattr(signal, name), signal.SIG_DFL)
    out, process = start_belt(tmp_path, 1)
    signal.signal(getattr(signal, name), inherited)
    wait_for_record(out, lambda record: isinstance(record, Event) and record.kind == "motion")
    for _ in range(times):
        process.send_signal(getattr(signal, name))
        time.sleep(0.005)
    said, _ = process.communicate(timeout=60)
    assert process.returncode == 130 and "Traceback" not in said and "sealed in" in said, said
    assert [path.suffix for path in out.iterdir()] == [".h5"]
    with open_archive(only(out, "*.h5")) as archive:
        assert archive.status == "aborted" and reason in archive.reason


def test_a_kill_then_recover_resume_and_one_report(tmp_path):
    out, process = start_belt(tmp_path, 8)
    wait_for_record(out, lambda record: isinstance(record, Answer) and record.step == 1)
    assert "left alone" in respbench("recover", out).out
    process.kill()
    process.communicate()
    assert respbench("recover", out).status == 0
    first = only(out, "*.h5")
    sealed = first.read_bytes()
    with open_archive(first) as archive:
        done = [step.number for step in archive.steps if step.outcome == "done"]
        assert archive.status == "recovered" and done[:2] == [1, 2] and len(archive.answers) >= 2
    assert respbench("resume", first, "--no-report").status == 0
    assert "nothing to resume" in respbench("resume", first).out
    (second,) = set(out.glob("*.h5")) - {first}
    with open_archive(second) as archive:
        assert archive.steps[0].number > 2 and archive.info.continues
    assert first.read_bytes() == sealed
    result = respbench("report", out, "--out", tmp_path / "report")
    assert result.status == 0 and "lacks" not in result.out
    with (tmp_path / "report/tables/circumference_accuracy.csv").open(encoding="utf-8-sig") as file:
        rows = [(row["run"], float(row["displacement_mm"])) for row in csv.DictReader(file)]
    assert rows == [("1", 10), ("1", 20)]


@pytest.mark.parametrize("limit_bytes", [60_000, 400_000])
def test_a_disk_that_refuses_more_loses_nothing_that_was_written(tmp_path, limit_bytes):
    import resource

    protocol = write(tmp_path / "p.yaml", with_steps("[{name: a, repeat: 60, duration: 10 s}]"))
    out = tmp_path / "out"
    process = start_respbench(
        "run", protocol, "--rig", "simulated", "--out", out,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes, limit_bytes)),
    )  # fmt: skip
    said, _ = process.communicate(timeout=120)
    assert process.returncode == 1 and "Free some space" in said and "Traceback" not in said
    assert respbench("recover", out).status == 0
    with open_archive(only(out, "*.h5")) as archive:
        assert archive.signals["chest"].count * 4 > limit_bytes - 50_000
        assert archive.signals["chest"].count >= 5000
