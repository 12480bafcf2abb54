"""A file in the lab's folder that opens the front door on it with a double click."""

import plistlib
import re
import shlex
import sys
from pathlib import Path, PureWindowsPath

from respbench.api.desktop.launch import ARGUMENTS


def write_shortcut(
    folder: Path, platform: str = sys.platform, python: str = sys.executable
) -> Path:
    """It names this Python, so it works on this computer only. Gives what is to be clicked."""
    write = {"win32": _batch_file, "darwin": _application}.get(platform, _desktop_entry)
    return write(folder.absolute(), python)


def _batch_file(folder: Path, python: str) -> Path:
    windowed = str(PureWindowsPath(python).with_name("pythonw.exe")).replace("%", "%%")
    lines = [
        "@echo off",
        "chcp 65001 >nul",  # the next line is read as UTF-8
        f'start "" "{windowed}" {" ".join(ARGUMENTS)} "%~dp0."',
    ]
    return _write(folder / "respbench.cmd", lines, "\r\n")


def _application(folder: Path, python: str) -> Path:
    """A bundle, since macOS opens a terminal for a bare script."""
    bundle = folder / "respbench.app"
    command = f'exec {shlex.join([python, *ARGUMENTS])} "$(dirname "$0")/../../.."'
    _write(bundle / "Contents" / "MacOS" / "respbench", ["#!/bin/sh", command])
    facts = {"CFBundleExecutable": "respbench", "CFBundlePackageType": "APPL"}
    (bundle / "Contents" / "Info.plist").write_bytes(plistlib.dumps(facts))
    return bundle


def _desktop_entry(folder: Path, python: str) -> Path:
    command = " ".join([_quoted(python), *ARGUMENTS, _quoted(str(folder))])
    lines = ["[Desktop Entry]", "Type=Application", "Name=respbench", "Terminal=false"]
    return _write(folder / "respbench.desktop", [*lines, f"Exec={command}"])


def _quoted(argument: str) -> str:
    """A desktop entry escapes twice: as an argument, and then as a value."""
    escaped = re.sub(r'["`$\\]', r"\\\g<0>", argument)
    return '"' + escaped.replace("\\", "\\\\").replace("\n", "\\n").replace("%", "%%") + '"'


def _write(path: Path, lines: list[str], newline: str = "\n") -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([*lines, ""]), encoding="utf-8", newline=newline)
    path.chmod(0o755)
    return path
