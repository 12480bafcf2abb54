"""A reader of the manual, who saves and runs each block of a page in the current folder."""

import importlib.util
import re
import runpy
import shlex
import shutil
import sys
import tempfile
import tomllib
from contextlib import ExitStack
from pathlib import Path

import pytest

from respbench.api.loading import archived, load_rig
from respbench.api.plugins import plugins_loaded
from respbench.config.document import parse_document
from respbench.config.schema import validate
from respbench.dataset.corrections_file import CorrectionsFile
from respbench.protocols.expand import read_plan
from respbench.reports.requests import read_requests
from respbench.sections.catalogue import ANALYSES
from tests.support.commands import respbench, start_respbench, wait_for
from tests.support.manual import ROOT

# Installing, developing and benchmarking: these lines are not the product's commands.
_NOT_RUN = re.compile(r"make|pip|cd|git|source|\.|xvfb-run|pytest|py|python3?|ruff|mypy")
_ONLY_SHOWN = ("text", "pycon", "matlab", "bat", "powershell")
_SHRUNK = {"--subjects": "2", "--jobs": "1"}
_CONSENT_THEN_WITHDRAW = "yes\n/withdraw\n"  # what the reader types, as the operator
_INTERRUPTED = 130
_PEERS = ("neurokit2",)


class Reader(ExitStack):
    def __init__(self, page, monkeypatch):
        super().__init__()
        self._monkeypatch = monkeypatch
        self._page_commands = "".join(block.text for block in page if block.language == "sh")
        self.lacking = []
        self._modules = []
        if "examples/" in self._page_commands:
            shutil.copytree(ROOT / "examples", "examples")

    def read(self, block):
        if block.file:
            block.file.parent.mkdir(parents=True, exist_ok=True)
            block.file.write_text(block.text, encoding="utf-8")
        if block.language not in _ONLY_SHOWN:
            is_known = block.language in ("sh", "yaml", "python", "toml")
            assert is_known, f"{block.place}: fence it as sh, yaml, python or text"
            getattr(self, f"_{block.language}")(block)

    def _sh(self, block):
        for line in block.text.replace("\\\n", " ").splitlines():
            words = [word.removeprefix(".venv/bin/") for word in shlex.split(line, comments=True)]
            if words[1:3] == ["-m", "respbench"]:
                words = words[2:]
            if words and not _NOT_RUN.fullmatch(words[0]):
                assert words[0] == "respbench", f"{block.place}: cannot run {line}"
                arguments = [_SHRUNK.get(words[i], word) for i, word in enumerate(words[1:])]
                if arguments[-1] == "&":
                    self._emulate(arguments[:-1])
                elif "--interactive" in arguments:
                    self._withdraw(block, arguments)
                elif arguments[0] == "view" and "--screenshot" not in arguments:
                    _succeed(block, *arguments, "--screenshot", "viewer.png")
                else:
                    _succeed(block, *arguments)

    def _emulate(self, arguments):
        process = self.enter_context(start_respbench(*arguments))
        self.callback(process.terminate)
        rig = Path(arguments[arguments.index("--out") + 1])
        wait_for(lambda: rig.is_file() or process.poll() is not None, "the emulators")
        assert process.poll() is None, process.stdout.read()

    def _withdraw(self, block, arguments):
        with tempfile.TemporaryFile("w+") as typed, self._monkeypatch.context() as patch:
            typed.write(_CONSENT_THEN_WITHDRAW)
            typed.seek(0)
            patch.setattr(sys, "stdin", typed)
            _succeed(block, *arguments, status=_INTERRUPTED)

    def _python(self, block):
        needed = (peer for peer in _PEERS if f"import {peer}" in block.text)
        if lacking := [peer for peer in needed if not importlib.util.find_spec(peer)]:
            self.lacking += lacking
        elif block.file:
            self._modules.append(block.file)
        else:
            Path("example.py").write_text(block.text, encoding="utf-8")
            runpy.run_path("example.py", run_name="__main__")

    def _toml(self, block):
        """Register its entry points, as installing the package would."""
        lines = []
        for group, entries in tomllib.loads(block.text)["project"]["entry-points"].items():
            lines += [f"[{group}]", *(f"{name} = {target}" for name, target in entries.items())]
        (metadata := Path("plug_ins-1.dist-info")).mkdir()
        (metadata / "METADATA").write_text("Name: plug-ins\nVersion: 1\n")
        (metadata / "entry_points.txt").write_text("\n".join(lines))
        self._monkeypatch.syspath_prepend(Path.cwd())

    def _yaml(self, block):
        with plugins_loaded(self._modules):  # those that the page has saved so far
            self._check_yaml(block)

    def _check_yaml(self, block):
        document = parse_document(block.text, block.place)
        document.raise_problems()
        keys = set(document.data())
        if keys == {"corrections"}:
            validate(CorrectionsFile, document)
        elif keys == {"report"}:
            read_requests(document, ANALYSES)
        elif "record" in keys:
            read_plan(document, "S01")
            read_requests(document, ANALYSES)
        elif keys >= {"name", "channels"}:
            load_rig(archived(block.text, block.place))
        elif not re.search(rf"(--answers|import) {block.file}\s", self._page_commands):
            # Answers mean nothing without their protocol, nor a recipe without its files.
            pytest.fail(f"{block.place}: name it, and give it to a command on its page")
        document.raise_problems()


def _succeed(block, *arguments, status=0):
    done = respbench(*arguments)
    assert done.status == status, f"{block.place}: respbench {' '.join(arguments)}\n{done.text}"
