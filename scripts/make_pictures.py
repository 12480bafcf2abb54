"""Remake the pictures in docs/images: `python -m scripts.make_pictures [GROUP...]`.

A tutorial's pictures come from the commands on its page, so they show what its reader will see.
"""

import base64
import io
import os
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import pytest
from PIL import Image
from PySide6.QtWidgets import QApplication

import respbench
from scripts.window_pictures import front_door, live_window
from tests.manual.reader import Reader
from tests.support.browser import browser_page
from tests.support.commands import only
from tests.support.manual import ROOT, blocks
from tests.window.test_viewer import User

IMAGES = ROOT / "docs/images"
WIDTH_PX, HEIGHT_PX = 1366, 768
UNBUCKLED_S = (95, 115)  # as in docs/tutorials/study.md


def save(picture: Path | io.BytesIO, name: str) -> None:
    """With a palette, which makes the file a third of the size."""
    with Image.open(picture) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=0)
    small.save(IMAGES / name, optimize=True)
    print(f"{name}: {(IMAGES / name).stat().st_size // 1000} kB")


def first_screen(report: Path, name: str) -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        with browser_page(profile) as page:
            size = {"width": WIDTH_PX, "height": HEIGHT_PX, "deviceScaleFactor": 1}
            page.call("Emulation.setDeviceMetricsOverride", **size, mobile=False)
            page.call("Emulation.setScrollbarsHidden", hidden=True)
            page.open(report.resolve())
            taken = page.call("Page.captureScreenshot")
        save(io.BytesIO(base64.b64decode(taken["data"])), name)


def follow(tutorial: str):
    """Do what the page says, and pause after each of its blocks with that block's text."""
    page = blocks(f"docs/tutorials/{tutorial}.md")
    with pytest.MonkeyPatch.context() as patch, Reader(page, patch) as reader:
        for block in page:
            reader.read(block)
            yield block.text


def demo() -> None:
    first_screen(respbench.demo().path, "report.png")


def sensor() -> None:
    list(follow("sensor"))
    first_screen(only(Path("sensors"), "report.html"), "sensor-report.png")
    first_screen(Path("batches/report.html"), "sensor-batches.png")


def study() -> None:
    report = Path("study-report/report.html")
    for done in follow("study"):
        if done.startswith("respbench view"):
            first_screen(report, "study-report.png")
            save(Path("viewer.png"), "study-viewer.png")
            _, _, folder, _, at_s = done.split()
            leave_out(Path(folder), float(at_s))
    first_screen(report, "study-final.png")


def leave_out(folder: Path, at_s: float) -> None:
    user = User(folder, at_s=at_s)
    user.type("l")
    user.drag("chest", *UNBUCKLED_S)
    user.type("the belt was unbuckled\n")
    user.window.grab().save("corrected.png")
    user.window.close()
    save(Path("corrected.png"), "study-corrected.png")


def file() -> None:
    list(follow("file"))
    first_screen(Path("belt-report/report.html"), "file-report.png")
    first_screen(Path("both-report/report.html"), "file-agreement.png")


def windows() -> None:
    for draw, name in ((front_door, "front_door.png"), (live_window, "window.png")):
        draw(Path.cwd(), Path(name))
        save(Path(name), name)


GROUPS = {group.__name__: group for group in (demo, sensor, study, file, windows)}


def main() -> None:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    if unknown := set(sys.argv[1:]) - set(GROUPS):
        sys.exit(f"There is no group {', '.join(unknown)}. Choose from: {', '.join(GROUPS)}.")
    application = QApplication([])
    application.setStyle("Fusion")
    for name in sys.argv[1:] or GROUPS:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            GROUPS[name]()


if __name__ == "__main__":
    main()
