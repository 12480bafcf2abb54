"""Files that other programs hold, pipes, kills and names that differ by case."""

import codecs
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import respbench
from respbench.archive import sealing, writer
from respbench.archive.records import Answer
from tests.support.commands import COMMAND, only, start_respbench, wait_for_record, write
from tests.support.protocols import with_steps

pytestmark = pytest.mark.operating_system
ASKS = with_steps("[{name: a, repeat: 2, duration: 10 s, ask: {tape: {unit: mm}}}]")
QUIETLY = {"make_report": False, "quiet": True}


@pytest.fixture
def protocol(tmp_path):
    return write(tmp_path / "p.yaml", ASKS)


@pytest.fixture
def hold(monkeypatch):
    """Opens a file as a virus scanner does. Where that hinders nobody, the refusal is imitated."""
    held = set()

    def refusing(action):
        def guarded(path, *arguments, **options):
            if Path(path) in held:
                raise PermissionError(13, "in use by another process", str(path))
            return action(path, *arguments, **options)

        return guarded

    if sys.platform != "win32":
        for name in ("unlink", "replace", "rename"):
            monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.setattr("respbench.archive.disk.RETRY_WAITS_S", (0,))
    with ExitStack() as files:

        def take(path):
            held.add(path)
            files.enter_context(path.open("rb"))

        take.let_go = lambda: (files.close(), held.clear())
        yield take


def before(monkeypatch, module, name, action):
    real = getattr(module, name)
    monkeypatch.setattr(module, name, lambda path, *rest: (action(path), real(path, *rest))[1])


def test_a_held_journal_and_archive_do_not_fail_a_complete_run(
    protocol, tmp_path, hold, monkeypatch
):
    before(monkeypatch, sealing, "_archive_path", hold)
    before(monkeypatch, writer, "append_seal", hold)
    archive = respbench.run(protocol, "simulated", tmp_path / "out", **QUIETLY).archive
    listed = respbench.list_runs(tmp_path / "out")
    assert [run["status"] for run in listed] == ["complete"] and listed.warnings == []
    assert respbench.verify(archive) and archive.with_suffix(".journal").exists()
    monkeypatch.undo()
    hold.let_go()
    assert [each.archive for each in respbench.recover(tmp_path / "out")] == [archive]
    assert not archive.with_suffix(".journal").exists()


def test_a_report_with_a_held_file_stays_wholly_old(protocol, tmp_path, hold):
    archive = respbench.run(protocol, "simulated", tmp_path, **QUIETLY).archive
    out = respbench.report(archive, tmp_path / "r", analyses="signal_health").path.parent

    def contents():
        return {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}

    old = contents()
    hold(out / "results.json")
    with pytest.raises(respbench.RespbenchError, match=r"results\.json is open in another"):
        respbench.report(archive, out, analyses="events")
    assert contents() == old


def test_an_export_is_whole_though_a_scanner_holds_its_files(protocol, tmp_path, hold, monkeypatch):
    from respbench.exchange.exporting import folder

    archive = respbench.run(protocol, "simulated", tmp_path, **QUIETLY).archive
    before(monkeypatch, folder, "rename", hold)
    files = respbench.export(archive, tmp_path / "out").files
    assert len(files) > 2 and all(file.stat().st_size for file in files)


def test_subjects_that_differ_by_case_never_share_a_folder(protocol, tmp_path):
    def folder(subject):
        return respbench.run(
            protocol, "simulated", tmp_path, subject=subject, **QUIETLY
        ).archive.parent

    names = [folder(subject).name for subject in ("S01", "s01", "S01", "s01")]
    assert names[0] == "S01" and names[:2] == names[2:] and names[1].casefold() != "s01"


def asking(protocol, out):
    return "run", protocol, "--rig", "simulated", "--out", out, "--interactive"


@pytest.mark.parametrize(
    "typed", [b"5\n7\n", codecs.BOM_UTF8 + b"5\r\n7\r\n", "5\r\n7\r\n".encode("utf-16")]
)
def test_answers_from_a_pipe_that_stays_open(protocol, tmp_path, typed):
    flags = ["--no-report"] * (typed != b"5\n7\n")  # a report loads SciPy, which looks at the pipe
    with start_respbench(*asking(protocol, tmp_path), *flags, stdin=subprocess.PIPE) as process:
        process.stdin.buffer.write(typed)
        process.stdin.flush()
        try:
            assert process.wait(timeout=120) == 0
        finally:
            process.kill()
    with respbench.open_archive(only(tmp_path, "*.h5")) as archive:
        assert [answer.value for answer in archive.answers] == [5, 7]


def test_with_input_from_nowhere_a_run_that_asks_is_refused(protocol, tmp_path):
    process = start_respbench(*asking(protocol, tmp_path / "out"))
    said = process.communicate(timeout=60)[0]
    assert process.returncode == 2 and "no terminal" in said and not (tmp_path / "out").exists()


def test_a_reader_that_leaves_costs_no_report(protocol, tmp_path):
    with start_respbench("run", protocol, "--rig", "simulated", "--out", tmp_path) as process:
        process.stdout.close()
        assert process.wait(timeout=120) == 0
    only(tmp_path, "report.html")


def test_redirected_output_keeps_every_letter(tmp_path):
    environment = {
        k: v for k, v in os.environ.items() if k not in ("PYTHONIOENCODING", "PYTHONUTF8")
    }
    done = subprocess.run(
        [*COMMAND, "show", tmp_path / "5 Ω.h5"], capture_output=True, env=environment
    )
    assert "5 Ω.h5" in done.stderr.decode()


def test_a_hard_kill_then_recover_and_resume(protocol, tmp_path):
    with start_respbench(*asking(protocol, tmp_path), stdin=subprocess.PIPE) as process:
        try:
            process.stdin.write("5\n")
            process.stdin.flush()
            wait_for_record(tmp_path, lambda record: isinstance(record, Answer))
            assert [each.status for each in respbench.recover(tmp_path)] == ["running"]
        finally:
            process.kill()
    (recovered,) = respbench.recover(tmp_path)
    respbench.resume(recovered.archive, answers={"tape": "7 mm"}, make_report=False)
    with respbench.load(recovered.archive) as run:
        assert run.steps()[-1].answer("tape", "mm") == 7 and len(run.steps()) == 2
