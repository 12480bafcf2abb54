"""What a microcontroller prints, as a terminal saves it: stamps, labels, messages and torn lines.

A line is parsed into numbers, each with the label before it. The forms that keep coming back give
the columns. The lines are then rewritten as a plain table.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from respbench.exchange.importing import limits
from respbench.exchange.importing.model import ReadOptions, counted
from respbench.exchange.importing.text.cells import is_missing, is_number, looks_cut
from respbench.exchange.importing.text.clocks import CLOCK, is_clock
from respbench.exchange.importing.text.dialects import Preamble
from respbench.exchange.importing.text.lines import Lines, Unended
from respbench.exchange.importing.titles import is_time_title, looks_like_unit

_PROBED_LINES = 2000
_MAX_LINE = 8000  # room for the most columns that a file may have
_STAMP = re.compile(
    rf"\[?(?P<stamp>{CLOCK})"
    r"(?P<end>( \d{4}|,\d{3})?\]:?\s*|\s*(->|-->|>|:|-|\|) |\s*->|[\s,;]+|$)",
    re.ASCII,
)
_INNER_STAMP = re.compile(
    rf"(?<![\w:.])(?=[\w/. -]{{0,12}}\d:\d\d?:\d)(?P<stamp>(?=\d){CLOCK})(?![\w:])", re.ASCII
)
_NOISE = re.compile(r"\x1b\[[\d;]*m|\\[rn]|^b(?=')")  # colours, and Python's way of showing bytes
_LOG_PREFIX = re.compile(r"^[EWIDV] \((\d+)\) [\w.-]+:")  # an ESP32's level, milliseconds and tag
_LOG_LEVEL = re.compile(r"^<(err|wrn|inf|dbg)> [\w.]+:")  # Zephyr's, whose inf is no number
_HEXADECIMAL = re.compile(r"\b0x[0-9A-Fa-f]{1,12}\b")
_VALUES = {
    mark: re.compile(
        rf"(?<![\w{re.escape(mark)}])(?P<number>[-+]?(\d+{re.escape(mark)}?\d*|\.\d+)([eE][-+]?\d+)?"
        r"|-?(nan|inf|ovf)\b)(?![\d.])"
        r"(?: ?(?P<unit>[^\s\d,;|:=()\[\]{}\"'+.-][^\s,;|:=()\[\]{}\"']*+)(?!\s*[:=(\[]))?",
        re.I,
    )
    for mark in ".,"
}
_LABELLED = re.compile(r"\b[^\W\d][\w)\]\"'%]{0,40} ?[:=]\s*[\[(]?[-+]?\.?\d|^\W*[\[({]\s*-?\d|^b'")
_COUNT_PREFIX = re.compile(r"\s*\d+(\.\d+)? ?(: |[-=]>)\s*-?\d")
_COMMA_PARTED = re.compile(r"\d, ?-?\d+[,.]|\.\d+, ?-?\d|^-?[\d.]+ ?[^\s\d,]{0,5}, -?\d")
_PUNCTUATION = " \t,;|:=>{}\"'$*"
_FEWEST_SHARE = 0.02

Key = tuple[str, int]  # a label, and how many numbers have come since it


class _Line(NamedTuple):
    stamp: str
    text: str  # without the stamp
    cells: dict[Key, str]
    tail: str  # words after the last number

    @property
    def form(self) -> tuple[Key, ...]:
        return tuple(self.cells)


_NO_LINE = _Line("", "", {}, "")


def serial_log(path: Path, lines: Lines, options: ReadOptions) -> Preamble | None:
    top = lines.peek(_PROBED_LINES)
    numeric = [line for line in top if len(line) < _MAX_LINE and re.search(r"\d", line)]
    later = numeric[len(numeric) // 2 :][:100]
    if options.delimiter not in (None, ",", " "):
        return None
    if 2 * sum(_is_serial(line, top[:20]) for line in later) <= len(later):
        return None
    reader = _Rewriter(options.decimal or _decimal(later), top)
    if not reader.keys:
        return None
    limits.check_columns(path, len(reader.keys))
    lines.rewrite(reader.rewrite)
    return Preamble(
        "a serial log",
        reader.titles,
        delimiter="\t",
        decimal=reader.decimal,
        is_rewritten=True,
        notes=reader.notes,
    )


def _is_serial(line: str, first_lines: Sequence[str]) -> bool:
    """Whether it has a terminal's stamp, or labels beside its numbers, and is no table's row."""
    stamp = _STAMP.match(line)
    end, body = (stamp["end"], line[stamp.end() :]) if stamp else ("", line)
    if end.strip(" \t,;") or _COUNT_PREFIX.match(line) or _LOG_PREFIX.match(_NOISE.sub("", line)):
        return True
    if stamp and end[:1] in (" ", "\t"):  # set off in one way, and the numbers in another
        is_pointed = "." in stamp["stamp"] and end == " "
        if (is_pointed and "," in body) or _COMMA_PARTED.search(body):
            return True
    cells = [cell.strip('" ') for cell in re.split(r"[,;\t]", body)]
    if not _LABELLED.search(body) or any(map(is_clock, cells)):
        return False
    marks = re.sub(r"[^,;\t]", "", line)
    headers = (own for own in first_lines if not _LABELLED.search(own[:_MAX_LINE]))
    has_header = any(re.sub(r"[^,;\t]", "", own) == marks for own in headers)
    return not (has_header and sum(map(is_number, cells)) > 1)


def _decimal(lines: Sequence[str]) -> str:
    """Boards print a point, so a comma parts numbers unless something shows that it does not."""
    bodies = "\n".join(_STAMP.sub("", line, 1) for line in lines)
    if "." in bodies or ("." in "".join(lines) and ";" not in bodies):
        return "."
    return "," if re.search(r"\d,0\d|\d,\d+ ?[^\W\d]+$|\d,\d+;", bodies, re.M) else "."


class _Rewriter:
    def __init__(self, decimal: str, top: Sequence[str]) -> None:
        self.decimal = decimal
        self.notes: list[str] = []
        self._headings: dict[str, str] = {}
        parsed = [self._parse(line) for line in top]
        if headings := _headings(parsed):
            self._headings = headings
            parsed = [self._parse(line) for line in top]
        self._forms = _usual_forms(parsed)
        whole = [line for line in parsed if line.form in self._forms]
        self.keys = list(dict.fromkeys(key for line in whole for key in line.form))
        self._is_stamped = 2 * sum(bool(line.stamp) for line in whole) > len(whole)
        self._has_tails = any(line.tail for line in whole)
        self._header = self._find_header(parsed[: parsed.index(whole[0])] if whole else [])
        self._recent = whole[1:20]  # to tell whether the first or the last line is cut short
        self._is_first = not self._header
        usual = next((own for own in reversed(whole) if bool(own.stamp) == self._is_stamped), None)
        self._places = self._place_columns(top[parsed.index(usual)], usual) if usual else []
        self._unread: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    @property
    def titles(self) -> list[str]:
        numbered = {label for label, place in self.keys if place}
        names = self._header or [
            f"{label} {place + 1}" if label and label in numbered else label
            for label, place in self.keys
        ]
        stamp = "Received" if any(map(is_time_title, names)) else "Time"
        return self._in_places(stamp, names, "Note")

    def rewrite(self, batches: Iterable[list[str]]) -> Iterator[list[str]]:
        """Lines that hold different labels are one row, until a label comes again."""
        rows: list[str] = []
        record, at = _NO_LINE, 0
        for batch in batches:
            for text in batch:
                line = self._parse(text)
                is_whole = line.form in self._forms and bool(line.stamp) >= self._is_stamped
                if not is_whole or self._is_cut(line, text):
                    rows.append(self._other(line, text))
                    continue
                if not record.cells or record.cells.keys() & line.cells:
                    record, at = line._replace(cells={}), len(rows)
                record.cells.update(line.cells)
                rows.append("")
                rows[at] = self._row(record)
                self._recent = [*self._recent[-19:], line]
            held = at if record.cells and len(rows) - at < _PROBED_LINES else len(rows)
            record = record if held == at else _NO_LINE
            yield rows[:held]
            rows, at = rows[held:], 0
        yield rows
        self.notes += [
            f"{counted(count, 'line')} {fate}; the first is '{self._examples[fate]}'."
            for fate, count in self._unread.items()
        ]

    def _parse(self, text: str) -> _Line:
        text = _LOG_PREFIX.sub(r"millis=\1,", _NOISE.sub("", text[:_MAX_LINE]))
        stamp = _STAMP.match(text) or _INNER_STAMP.search(text)
        # What stands before a stamp in the middle of a line ends with that stamp's own label.
        before = re.sub(r"[^\d,;\t]*$", "", text[: stamp.start()]) if stamp else text
        body = _NOISE.sub("", f"{before} {text[stamp.end() :] if stamp else ''}".strip())
        body = _HEXADECIMAL.sub(lambda match: str(int(match[0], 16)), _LOG_LEVEL.sub("", body))
        cells: dict[Key, str] = {}
        label, place, end = "", -1, 0
        for match in _VALUES[self.decimal].finditer(body):
            between, rest = body[end : match.start()], body[match.end("number") :]
            # Words before a comma belong to the last number, as a unit that we do not know.
            words = _label(between.partition(",")[2] * bool(cells)) or _label(between)
            is_unit = match["unit"] and looks_like_unit(match["unit"])
            if (words and re.match(r" *[:=]", rest)) or (
                not is_unit and re.match(r"[A-Za-z]+\d", rest)
            ):
                continue  # part of a label, such as `Sensor 2:`, or of a code, such as 1F4
            if words and cells and (heading := self._headings.get(next(iter(cells))[0])):
                words = f"{heading} {words}"
            label, place = (words, 0) if words else (label, place + 1)
            if is_unit and re.match(r" [-+]?\d", body[match.end() :]) and words and " " in match[0]:
                is_unit = body[: match.start()].rstrip()[-1] in ":="  # else it is the next label
            while (label, place) in cells:
                place += 1
            end = match.end() if is_unit else match.end("number")
            cells[label, place] = "nan" if "ovf" in match[0] else body[match.start() : end]
        return _Line(stamp["stamp"] if stamp else "", body, cells, _label(body[end:]) * bool(cells))

    def _find_header(self, above: Sequence[_Line]) -> list[str]:
        for line in reversed(above if not any(label for label, _ in self.keys) else []):
            names = [name.strip() for name in re.split(r"[,;\t|]", line.text.strip(",;|"))]
            if len(names) == len(self.keys) > 1 and not any(map(is_number, names)):
                return names
        return []

    def _is_cut(self, line: _Line, text: str) -> bool:
        is_first, self._is_first = self._is_first, False
        if not (is_first or isinstance(text, Unended)):
            return False
        key = line.form[0 if is_first else -1]
        return looks_cut(line.cells[key], [o.cells[key] for o in self._recent if key in o.cells])

    def _place_columns(self, text: str, line: _Line) -> list[int]:
        """Where spaces part the numbers, each keeps the column that counting words gives it."""
        cells = line.stamp.split()[-1:] * self._is_stamped + list(line.cells.values())
        words, places = text.split(), [-1]
        for cell in cells:
            first = cell.split()[0]
            if len(self._forms) > 1 or first not in words[places[-1] + 1 :]:
                return list(range(self._is_stamped + len(self.keys)))
            places.append(words.index(first, places[-1] + 1))
        return places[1:]

    def _in_places(self, stamp: str, cells: Sequence[str], tail: str) -> list[str]:
        placed = dict(zip(self._places, [stamp] * self._is_stamped + [*cells], strict=True))
        return [placed.get(at, "") for at in range(max(placed) + 1)] + [tail] * self._has_tails

    def _row(self, record: _Line) -> str:
        cells = [record.cells.get(key, "") for key in self.keys]
        return "\t".join(self._in_places(record.stamp, cells, record.tail))

    def _other(self, line: _Line, text: str) -> str:
        """A message becomes a comment. A damaged line keeps its place, unless stamps do that."""
        is_inside = not self._is_first and not isinstance(text, Unended)
        if line.cells and any(_is_torn_from(line.form, form) for form in self._forms):
            self._count("gave no sample, being torn or garbled", line)
            is_gap = is_inside and not self._is_stamped and len(self._forms) == 1
            return self._row(line._replace(cells=dict.fromkeys(self.keys, "nan"))) * is_gap
        if not (is_inside and re.search(r"[^\W\d]{2}", line.text)) or is_missing(line.text):
            return ""
        if line.cells:
            self._count("with other labels became markers", line)
        return f"# {' '.join(line.text.split())}"

    def _count(self, fate: str, line: _Line) -> None:
        self._unread[fate] += 1
        self._examples.setdefault(fate, line.text[:40])


def _usual_forms(parsed: Sequence[_Line]) -> set[tuple[Key, ...]]:
    counts = Counter(line.form for line in parsed if line.cells)
    least = max(min(3, len(parsed) // 2), _FEWEST_SHARE * counts.total())
    common = [form for form, count in counts.most_common() if count >= least]
    return {
        form
        for form in common
        if not any(counts[o] > 3 * counts[form] and _is_torn_from(form, o) for o in common)
    }


def _headings(parsed: Sequence[_Line]) -> dict[str, str]:
    """By a line's first label, what tells its others apart: `Gyro` in `Gyro X: 1, Y: 2`."""
    usual = _usual_forms(parsed)
    forms = [line.form for line in parsed if line.form in usual]
    if sum(a == b for a, b in pairwise(forms)) > 0.1 * len(forms):
        return {}  # the lines do not take turns, so their first words tell of a state
    pairs = {(form[0][0], label) for form in usual for label, _ in form[1:]}
    uses = Counter(label for _, label in pairs)
    stems = {first: first.rpartition(" ")[0] for first, label in pairs if uses[label] > 1}
    are_distinct = all(stems.values()) and len(set(stems.values())) == len(stems)
    return stems if are_distinct else {first: first for first in stems}


def _label(text: str) -> str:
    words = " ".join(text.replace('"', " ").split()).strip(_PUNCTUATION + "[(").lstrip(")]")
    return words.strip(_PUNCTUATION) if re.search(r"[^\W\d_]", words) else ""


def _is_torn_from(form: Sequence[Key], whole: Sequence[Key]) -> bool:
    """Whether its labels are those of `whole` or scraps of them, as in a cut or glued line."""
    labels = {label for label, _ in whole}
    return all(any(own in label or (label and label in own) for label in labels) for own, _ in form)
