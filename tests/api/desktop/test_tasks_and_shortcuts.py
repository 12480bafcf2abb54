import os
import pickle
import plistlib
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

import respbench
from respbench.api.desktop import actions, tasks
from respbench.api.desktop.shortcuts import write_shortcut
from respbench.api.window_process import start_window
from tests.support.commands import only

AWKWARD = 'Zoë\'s 100% "lab" $HOME `x` \\'


def test_a_run_goes_on_to_its_end_when_its_asker_has_gone(tmp_path):
    step = {"name": "pull", "set": {"position": "5 mm"}, "duration": "2 s"}
    protocol = {"name": "pull", "sample_rate": "100 Hz", "record": "strain", "steps": [step]}
    with (tmp_path / "said").open("wb") as complaints:
        child = start_window(tasks.COMMAND, complaints, has_console=False)
    call = partial(respbench.run, protocol, "simulated", tmp_path, make_report=False)
    with child.stdout, child.stdin:  # all that it sees of the asker's death
        pickle.dump(call, child.stdin)
    assert child.wait(90) == 0
    with respbench.open_archive(only(tmp_path, "*.h5")) as archive:
        assert archive.status == "complete"


def test_a_task_reads_nothing_from_its_pipe_and_its_fault_comes_back():
    assert "EOFError" in tasks.in_own_process(input).problems[0].cause


@pytest.mark.parametrize(
    ("typed", "channels", "words"),
    [
        ({"skip": "-1"}, None, "whole number"),
        ({}, [], "no column is ticked"),
        ({}, [("a", {"column": 1}), ("a", {"column": 2})], "same name"),
    ],
)
def test_wrong_answers_about_a_file_are_refused(typed, channels, words):
    with pytest.raises(respbench.InputError, match=words):
        actions.preview_of(Path("log.csv"), typed, channels)


@pytest.mark.skipif(sys.platform == "win32", reason="it needs sh")
def test_the_mac_application_opens_the_folder_that_it_lies_in(tmp_path):
    (folder := tmp_path / AWKWARD).mkdir()
    (python := folder / "python").write_text('#!/bin/sh\nprintf %s "$4"')
    python.chmod(0o755)
    contents = write_shortcut(folder, "darwin", str(python)) / "Contents"
    name = plistlib.loads((contents / "Info.plist").read_bytes())["CFBundleExecutable"]
    opened = subprocess.run([contents / "MacOS" / name], capture_output=True, check=True).stdout
    assert Path(os.fsdecode(opened)).resolve() == folder.resolve()


def test_the_desktop_entry_is_escaped_as_its_specification_says(tmp_path):
    entry = write_shortcut(tmp_path, "linux", f"/{AWKWARD}").read_text(encoding="utf-8")
    assert r"""Exec="/Zoë's 100%% \\"lab\\" \\$HOME \\`x\\` \\\\" -P -m """ in entry


def test_the_batch_file_starts_python_without_a_console(tmp_path):
    text = write_shortcut(tmp_path, "win32", r"C:\Zoë 5%\python.exe").read_bytes().decode()
    started = r'start "" "C:\Zoë 5%%\pythonw.exe" -P -m respbench.window.desktop "%~dp0."'
    assert text.endswith(f"chcp 65001 >nul\r\n{started}\r\n")
