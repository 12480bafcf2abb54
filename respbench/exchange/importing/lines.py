"""A text file's lines, streamed in numbered chunks."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import accumulate, chain
from pathlib import Path
from typing import NamedTuple

from respbench.config.text import detect_encoding
from respbench.exchange.importing.model import ReadOptions, refusal

_READ_BYTES = 1 << 20
_OPEN_CELL = re.compile(r'(^|[,;\t])"([^",;\t]|"")([^"]|"")*$')
_MAX_CELL_LINES = 10
_GZIP_MAGIC = b"\x1f\x8b"


class Chunk(NamedTuple):
    first_line: int
    lines: list[str]


class Unended(str):
    """A last line with no line end, which may have been cut short."""


class Lines:
    """Hands out lines one at a time for headers, and by the chunk for data."""

    def __init__(self, batches: Iterable[list[str]]) -> None:
        self.number = 1  # of the next line
        self._batches = iter(batches)
        self._held: list[str] = []
        self._at = 0

    def peek(self, count: int = 1) -> list[str]:
        """The next `count` lines, or as many as are left."""
        while len(self._held) - self._at < count:
            if (batch := next(self._batches, None)) is None:
                break
            self._held, self._at = self._held[self._at :] + batch, 0
        return self._held[self._at : self._at + count]

    def take(self, count: int = 1) -> list[str]:
        taken = self.peek(count)
        self._at += len(taken)
        self.number += len(taken)
        return taken

    def put_back(self, line: str) -> None:
        """Make `line` the next, in place of the one that was taken last."""
        self._held, self._at = [line, *self._held[self._at :]], 0
        self.number -= 1

    def join_quoted_cells(self) -> None:
        """From here on, a quoted cell that runs over several lines is on the first of them."""
        self._batches = map(_with_whole_cells, chain([self._held[self._at :]], self._batches))
        self._held, self._at = [], 0

    def chunks(self, until: tuple[str, ...] = ()) -> Iterator[Chunk]:
        """The lines before the next that starts with one of `until`."""
        while self.peek():
            held = self._held
            stops = (i for i in range(self._at, len(held)) if held[i].startswith(until))
            stop = next(stops, len(held)) if until else len(held)
            if stop == self._at:
                return
            yield Chunk(self.number, self.take(stop - self._at))


@contextmanager
def open_lines(path: Path, options: ReadOptions) -> Iterator[Lines]:
    """The lines of a text file in any encoding, with any line ends, gzipped or not."""
    with closing(_batches(path, options.encoding)) as batches:
        lines = Lines(batches)
        lines.take(options.skip)
        yield lines


def mended(text: str) -> str:
    """Text from further down a file that seemed to be UTF-8 at its beginning."""
    raw = text.encode(errors="surrogateescape")
    return text if text.isprintable() else raw.decode(detect_encoding(raw), errors="replace")


def _with_whole_cells(lines: list[str]) -> list[str]:
    """Empty lines stand in for those that were joined, so that the rest keep their numbers."""
    for first in [i for i, line in enumerate(lines) if '"' in line and _OPEN_CELL.search(line)]:
        quotes = accumulate(line.count('"') for line in lines[first : first + _MAX_CELL_LINES])
        more = next((i for i, count in enumerate(quotes) if count % 2 == 0), 0)
        last = first + more
        if more and not _OPEN_CELL.search(lines[last]):
            lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * more]
    return lines


def _batches(path: Path, encoding: str | None) -> Generator[list[str], None, None]:
    decoder, rest = None, ""
    for raw in _bytes(path):
        if decoder is None:
            decoder = _decoder(path, encoding or detect_encoding(raw))
            rest, raw = decoder.decode(raw).lstrip("\ufeff"), b""
        *lines, rest = (rest + decoder.decode(raw)).split("\n")
        rest = rest.rstrip("\0")  # a crash can leave the end of a file filled with these
        if len(rest) > _READ_BYTES:
            cause = "this has no line ends, so it is not a table with one sample on each line"
            raise refusal(path, cause, "Save it as CSV, with each signal in a column.")
        yield lines
    if decoder and (rest := (rest + decoder.decode(b"", final=True)).rstrip("\x1a\0\n")):
        yield [Unended(rest)]


def _decoder(path: Path, encoding: str) -> io.IncrementalNewlineDecoder:
    try:
        "".encode(encoding)  # refuses codecs that are not for text
        errors = "surrogateescape" if encoding.startswith("utf-8") else "replace"
        return io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
    except LookupError as error:
        remedy = "Give --encoding a name such as utf-8, cp1252 or shift_jis."
        raise refusal(path, f"there is no encoding '{encoding}'", remedy) from error


def _bytes(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == _GZIP_MAGIC else file
        try:
            while raw := source.read(_READ_BYTES):
                yield raw
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            cause = f"the compressed file is cut short or damaged ({error})"
            raise refusal(path, cause, "Copy it again, or unpack what is left of it.") from error
