"""Starting the front door, as a process of its own. Nothing heavy is imported here."""

import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from respbench.api.window_process import start_window, why_not_started
from respbench.config.errors import InputError, Problem

ARGUMENTS = ("-P", "-m", "respbench.window.desktop")


def desktop(
    folder: str | os.PathLike[str] = ".", *, screenshot: str | os.PathLike[str] | None = None
) -> Path | None:
    """Open the front door: one window to run, resume, import, view and report from.

    It returns when the window is closed. A run that was started there goes on.

    Args:
        folder: The lab's folder. It may be empty.
        screenshot: Save the first picture to this PNG file, and show no window.

    Returns:
        The path of the screenshot, if one was asked for.

    Raises:
        InputError: There is no such folder, or no display.

    Example:
        >>> desktop(example_archive.parent, screenshot="door.png").is_file()
        True
    """
    if not Path(folder).is_dir():
        remedy = "Check the path, or make a lab's folder with `respbench init`."
        raise InputError(Problem("there is no such folder", remedy, str(folder)))
    picture = None if screenshot is None else Path(screenshot)
    if picture and not (picture.suffix.lower() == ".png" and picture.parent.is_dir()):
        remedy = "Name a .png file in a folder that exists."
        raise InputError(Problem("no picture can be saved here", remedy, str(picture)))
    paths = [str(path.absolute()) for path in (Path(folder), picture) if path]
    with tempfile.TemporaryFile() as complaints:
        with start_window([sys.executable, *ARGUMENTS, *paths], complaints) as child:
            try:
                while child.poll() is None:  # on Windows, Ctrl-C does not end an unlimited wait
                    with suppress(subprocess.TimeoutExpired):
                        child.wait(0.5)
            finally:
                child.kill()
        if child.returncode:
            complaints.seek(0)
            said = complaints.read().decode(errors="replace").strip()
            raise why_not_started(said, "use the commands that `respbench --help` lists")
    return picture
