"""What a microcontroller prints, as a terminal saves it: stamps, labels, messages and torn lines.

A line is parsed into numbers, each with the label before it. The forms that keep coming back give
the columns. The lines are then rewritten as a plain table.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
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
_MAX_LINE = 2000
_STAMP = re.compile(
    rf"\[?(?P<stamp>{CLOCK})(?P<end>( \d{{4}})?\]:?\s*|\s*(->|-->|>|:|-|\|) |\s*->|[\s,;]+|$)",
    re.ASCII,
)
_COLOURS = re.compile(r"\x1b\[[\d;]*m|\\[rn]|^b(?=')")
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
_LABELLED = re.compile(r"[^\W\d][\w)\]\"'%]*\s*[:=]\s*[\[(]?[-+]?\.?\d|^\W*[\[({]\s*-?\d|^b'")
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


def serial_log(path: Path, lines: Lines, options: ReadOptions) -> Preamble | None:
    top = lines.peek(_PROBED_LINES)
    numeric = [line for line in top if len(line) < _MAX_LINE and re.search(r"\d", line)]
    if options.delimiter not in (None, ",", " ") or not _is_serial(
        top, numeric[len(numeric) // 2 :]
    ):
        return None
    bodies = "\n".join(_STAMP.sub("", line, 1) for line in numeric)
    is_pointed = "." in "".join(numeric[len(numeric) // 2 :]) and ";" not in bodies
    has_commas = (
        "." not in bodies
        and not is_pointed
        and re.search(r"\d,0\d|\d,\d+ ?[^\W\d]+$|\d,\d+;", bodies, re.M)
    )
    reader = _Rewriter(options.decimal or ("," if has_commas else "."), top)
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


def _is_serial(top: Sequence[str], later: Sequence[str]) -> bool:
    """Whether most lines have a terminal's stamp, or labels beside their numbers."""
    marked = 0
    for line in later:
        stamp = _STAMP.match(line)
        body = line[stamp.end() :] if stamp else line
        if stamp and stamp["end"].strip(" \t,;"):
            marked += 1
        elif (
            stamp
            and stamp["end"][:1] in (" ", "\t")
            and re.search(r"\d, ?-?\d+[,.]|\.\d+, ?-?\d", body)
        ):
            marked += 1  # the stamp is set off in one way, and the numbers in another
        elif stamp and "." in stamp["stamp"] and stamp["end"] == " " and "," in body:
            marked += 1
        elif _LABELLED.search(body):
            cells = re.split(r"[,;\t]", body)
            is_dated = any(map(is_clock, cells))
            marked += not (is_dated or (sum(map(is_number, cells)) > 1 and _has_header(top, line)))
    return 2 * marked > len(later)


def _has_header(top: Sequence[str], row: str) -> bool:
    marks = re.sub(r"[^,;\t]", "", row)
    return any(re.sub(r"[^,;\t]", "", s) == marks and not _LABELLED.search(s) for s in top[:20])


class _Rewriter:
    def __init__(self, decimal: str, top: Sequence[str]) -> None:
        self.decimal = decimal
        self.notes: list[str] = []
        parsed = [self._parse(line) for line in top]
        counts = Counter(line.form for line in parsed if line.cells)
        least = max(min(3, len(parsed) // 2), _FEWEST_SHARE * counts.total())
        common = [form for form, count in counts.most_common() if count >= least]
        self._forms = {
            form
            for form in common
            if not any(counts[o] > 3 * counts[form] and _is_torn_from(form, o) for o in common)
        }
        whole = [line for line in parsed if line.form in self._forms]
        self.keys = list(dict.fromkeys(key for line in whole for key in line.form))
        self._is_stamped = 2 * sum(bool(line.stamp) for line in whole) > len(whole)
        self._has_tails = any(line.tail for line in whole)
        self._header = self._find_header(parsed[: parsed.index(whole[0])] if whole else [])
        self._recent = whole[1:20]  # to tell whether the first or the last line is cut short
        self._is_first = not self._header
        self._damaged = 0

    @property
    def titles(self) -> list[str]:
        numbered = {label for label, place in self.keys if place}
        names = self._header or [
            f"{label} {place + 1}" if label and label in numbered else label
            for label, place in self.keys
        ]
        stamp = "Received" if any(map(is_time_title, names)) else "Time"
        return [stamp] * self._is_stamped + names + ["Note"] * self._has_tails

    def rewrite(self, batches: Iterable[list[str]]) -> Iterator[list[str]]:
        """Lines that hold different labels are one row, until a label comes again."""
        rows: list[str] = []
        record, at, number = _Line("", "", {}, ""), 0, 0
        for batch in batches:
            for text in batch:
                line, number = self._parse(text), number + 1
                is_whole = line.form in self._forms and bool(line.stamp) >= self._is_stamped
                if not is_whole or self._is_cut(line, text):
                    rows.append(self._other(line, number, text))
                    continue
                if not record.cells or record.cells.keys() & line.cells:
                    record, at = line._replace(cells={}), len(rows)
                record.cells.update(line.cells)
                rows.append("")
                rows[at] = self._row(record)
                self._recent = [*self._recent[-19:], line]
            held = at if record.cells and len(rows) - at < _PROBED_LINES else len(rows)
            record = record if held == at else _Line("", "", {}, "")
            yield rows[:held]
            rows, at = rows[held:], 0
        yield rows

    def _parse(self, text: str) -> _Line:
        stamp = _STAMP.match(text)
        body = _COLOURS.sub("", text[stamp.end() if stamp else 0 :][:_MAX_LINE]).strip()
        body = _HEXADECIMAL.sub(lambda match: str(int(match[0], 16)), body)
        cells: dict[Key, str] = {}
        label, place, end = "", -1, 0
        for match in _VALUES[self.decimal].finditer(body):
            if body[match.end("number") :].lstrip()[:1] in (":", "=") and body[
                end : match.start()
            ].strip(_PUNCTUATION):
                continue  # the number in a label, such as `Sensor 2:`
            if re.match(r"[A-Za-z]+\d", body[match.end("number") :]) and not looks_like_unit(
                match["unit"] or "?"
            ):
                continue  # a code, such as 1F4
            words = _label(body[end : match.start()])
            label, place = (words, 0) if words else (label, place + 1)
            is_unit = match["unit"] and looks_like_unit(match["unit"])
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

    def _row(self, record: _Line) -> str:
        cells = [record.cells.get(key, "") for key in self.keys]
        return "\t".join(
            [record.stamp] * self._is_stamped + cells + [record.tail] * self._has_tails
        )

    def _other(self, line: _Line, number: int, text: str) -> str:
        """A message becomes a comment. A damaged line keeps its place, unless stamps do that."""
        is_inside = not self._is_first and not isinstance(text, Unended)
        if not (line.cells and any(_is_torn_from(line.form, form) for form in self._forms)):
            is_message = re.search(r"[^\W\d]{2}", line.text) and not is_missing(line.text)
            return f"# {' '.join(line.text.split())}" if is_message and is_inside else ""
        self._damaged += 1
        first = (
            self.notes.pop().partition("; ")[2]
            if self.notes
            else f"the first is '{line.text[:40]}'."
        )
        self.notes.append(
            f"{counted(self._damaged, 'torn or garbled line')} gave no sample; {first}"
        )
        is_gap = is_inside and not self._is_stamped and len(self._forms) == 1
        return self._row(line._replace(cells=dict.fromkeys(self.keys, "nan"))) if is_gap else ""


def _label(text: str) -> str:
    words = " ".join(text.replace('"', " ").split()).strip(_PUNCTUATION + "[(").lstrip(")]")
    return words.strip(_PUNCTUATION) if re.search(r"[^\W\d_]", words) else ""


def _is_torn_from(form: Sequence[Key], whole: Sequence[Key]) -> bool:
    """Whether its labels are those of `whole` or scraps of them, as in a cut or glued line."""
    labels = {label for label, _ in whole}
    return all(any(own in label or (label and label in own) for label in labels) for own, _ in form)
