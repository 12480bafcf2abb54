"""Importing and exporting through the real command, and reading what came of it."""

import json
import shlex
import uuid
from dataclasses import dataclass

import numpy as np

from respbench.api.importing import preview
from respbench.archive.reader import open_archive
from tests.support.commands import respbench


@dataclass
class Imported:
    path: object
    said: str
    info: object
    channels: dict
    samples: dict  # in engineering units
    steps: tuple
    answers: tuple
    events: tuple

    @property
    def source(self):
        return json.loads(self.info.provenance["source"])

    @property
    def spans(self):
        return [(round(step.start_s, 6), round(step.stop_s, 6)) for step in self.steps]

    def timed(self, kind):
        return [(round(e.time_s, 6), e.text) for e in self.events if e.kind == kind]


class Importer:
    """`source` is a path, or the text or bytes of a file to save first."""

    def __init__(self, folder):
        self.folder = folder

    def __call__(self, source, *options, name="data.csv"):
        out, finished = self._run(source, options, name)
        assert finished.status == 0, finished.text
        with open_archive(out) as archive:
            signals = archive.signals.items()
            return Imported(
                out, finished.out, archive.info, {name: s.info for name, s in signals},
                {name: s.read() for name, s in signals}, archive.steps, archive.answers,
                archive.events,
            )  # fmt: skip

    def refusal(self, source, *options, name="data.csv"):
        out, finished = self._run(source, options, name)
        assert finished.status == 2, finished.text
        assert not out.parent.exists()
        return finished.err

    def settled(self, source, *options, name="data.csv"):
        """Import it with the command that its refusal ends with."""
        words = shlex.split(self.refusal(source, *options, name=name).splitlines()[-1])
        assert words[:2] + words[3:4] == ["respbench", "import", "--out"], words
        return self(source, *words[5:], name=name)

    def save(self, name, content):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def _run(self, source, options, name):
        path = self.save(name, source) if isinstance(source, str | bytes) else source
        out = self.folder / uuid.uuid4().hex / "imported.h5"
        return out, respbench("import", path, "--out", out, *options)


def previewed(folder, content, name="data.csv", **options):
    return preview(Importer(folder).save(name, content), **options)


def breathing(times_s):
    return 500 + 100 * np.sin(np.pi / 2 * times_s)


def table(header, rows, delimiter=","):
    lines = [header] * bool(header) + [delimiter.join(map(str, row)) for row in rows]
    return "\n".join(lines) + "\n"
