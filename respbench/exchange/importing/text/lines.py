"""A text file's lines, streamed in numbered chunks."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import accumulate, chain, islice
from pathlib import Path
from typing import IO, NamedTuple

from respbench.config.text import detect_encoding
from respbench.exchange.importing.limits import check_packing
from respbench.exchange.importing.model import ReadOptions, refusal

_READ_BYTES = 1 << 20
_MAX_LINE_BYTES = 1 << 23
_WRAPPED_BYTES = 1 << 16
_MAX_AHEAD_BYTES = 1 << 24
_BATCH_LINES = 1 << 16
_OPEN_CELL = re.compile(r'(^|[,;\t])"([^",;\t]|"")([^"]|"")*$')
_MAX_CELL_LINES = 10
_DEFLATE_RATIO = 1040  # nothing packs more tightly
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
        """The next `count` lines, or as many as are left, or as many as are safe to hold."""
        while len(self._held) - self._at < count:
            if sum(map(len, self._held[self._at :])) > _MAX_AHEAD_BYTES:
                break
            if (batch := next(self._batches, None)) is None:
                break
            self._held, self._at = self._held[self._at :] + batch, 0
        return self._held[self._at : self._at + count]

    def take(self, count: int = 1) -> list[str]:
        taken = self.peek(count)
        self._at += len(taken)
        self.number += len(taken)
        return taken

    def rewrite(self, convert: Callable[[Iterator[list[str]]], Iterator[list[str]]]) -> None:
        """Pass the batches through `convert`, which keeps the lines' count and numbers."""
        self._batches = convert(chain([self._held[self._at :]], self._batches))
        self._held, self._at = [], 0

    def rewrite_each(self, convert: Callable[[str], str]) -> None:
        self.rewrite(lambda batches: ([type(s)(convert(s)) for s in own] for own in batches))

    def replace(self, lines: Iterable[str]) -> None:
        """Put other lines in the place of all that are left."""
        rest = iter(lines)
        self.rewrite(lambda _: iter(lambda: list(islice(rest, _BATCH_LINES)), []))

    def join_quoted_cells(self) -> None:
        """From here on, a quoted cell that runs over several lines is on the first of them."""
        self.rewrite(lambda batches: map(_with_whole_cells, batches))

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
def open_lines(
    path: Path, options: ReadOptions, member: IO[bytes] | None = None, *, wraps: bool = False
) -> Iterator[Lines]:
    """The lines of a text file in any encoding, with any line ends, gzipped or not.

    `member` is the text, if it lies within the file. `wraps` breaks very long lines at a space.
    """
    with closing(_batches(path, options.encoding, member, wraps)) as batches:
        lines = Lines(batches)
        lines.take(options.skip)
        yield lines


def line_at(path: Path, number: int, options: ReadOptions) -> str:
    """One line as the file has it, for a message to quote."""
    with open_lines(path, replace(options, skip=0)) as lines:
        for first, own in lines.chunks():
            if number < first + len(own):
                return mended(own[number - first])
    return ""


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


def _batches(
    path: Path, encoding: str | None, member: IO[bytes] | None, wraps: bool
) -> Generator[list[str], None, None]:
    decoder, rest = None, ""
    for raw in iter(lambda: member.read(_READ_BYTES), b"") if member else _bytes(path):
        if decoder is None:
            decoder = _decoder(path, encoding or detect_encoding(raw))
            rest, raw = decoder.decode(raw).lstrip("\ufeff"), b""
        *lines, rest = (rest + decoder.decode(raw)).replace("\0", "").split("\n")  # left by a crash
        if wraps and len(rest) > _WRAPPED_BYTES and " " in rest:
            line, _, rest = rest.rpartition(" ")
            lines.append(line)
        if len(rest) > _MAX_LINE_BYTES:
            cause = f"one row is longer than the limit of {_MAX_LINE_BYTES >> 20} MB"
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
        if source is not file and (size := path.stat().st_size) > 4:
            file.seek(size - 4)  # a whole file ends with its unpacked size
            stated = int.from_bytes(file.read(), "little")
            check_packing(path, size, stated * (stated < _DEFLATE_RATIO * size))
            file.seek(0)
        try:
            while raw := source.read(_READ_BYTES):
                check_packing(path, file.tell(), source.tell())
                yield raw
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            cause = f"the compressed file is cut short or damaged ({error})"
            raise refusal(path, cause, "Copy it again, or unpack what is left of it.") from error
