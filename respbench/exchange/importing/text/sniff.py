"""Working out a table's layout from its first lines, and refusing to guess when they do not say."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise, zip_longest
from pathlib import Path
from typing import Literal

from respbench.exchange.importing.limits import check_columns
from respbench.exchange.importing.model import FileColumn, ReadOptions, refusal
from respbench.exchange.importing.text.cells import (
    evident_decimal,
    is_missing,
    is_number,
    looks_cut,
    split_amount,
)
from respbench.exchange.importing.text.clocks import is_clock, is_date
from respbench.exchange.importing.text.dialects import Preamble
from respbench.exchange.importing.text.lines import Chunk
from respbench.exchange.importing.text.rows import SPACES, split_cells
from respbench.exchange.importing.titles import (
    SECONDS_PER,
    bare_unit,
    folded,
    is_time_title,
    looks_like_unit,
    titled_column,
    with_distinct_titles,
)

SAMPLE_LINES = 2000
_SAMPLE_CHARACTERS = 1 << 21
_MAX_SUMMARY_ROWS = 30
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_PAIR = re.compile(r"\s*[-+−]?\d+,\d+([eE][-+]?\d+)?\s*")
_TEXT_TITLE = re.compile(r"(comment|marker|event|note|label|annotation|remark|tag)s?")

Content = Literal["number", "amount", "clock", "date", "text", "empty"]
_VALUED = ("number", "amount", "clock")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    decimal: str
    first_row: int  # within the sample
    rows: list[list[str]]  # the first samples
    columns: list[FileColumn]
    contents: list[Content]
    double_spaced: bool
    notes: list[str]

    def holding(self, *contents: Content, without: Sequence[int] = ()) -> list[FileColumn]:
        """`without` are positions, which count from 0."""
        pairs = enumerate(zip(self.columns, self.contents, strict=True))
        return [column for at, (column, own) in pairs if own in contents and at not in without]


def sniff(
    path: Path, sample: Chunk, options: ReadOptions, columns_needed: int, preamble: Preamble
) -> Layout:
    sample = _of_bounded_size(path, sample)
    delimiter = options.delimiter if not preamble.is_rewritten else None
    delimiter = delimiter or preamble.delimiter or _delimiter(path, sample, options, columns_needed)
    rows = _rows(sample, delimiter, options)
    check_columns(path, max(map(len, rows), default=0))
    body = _body(rows)
    if not body:
        remedy = "Check that it is the right file; if so, give --delimiter or --skip LINES."
        line = next((n for n, text in enumerate(sample.lines, sample.first_line) if text), None)
        raise refusal(path, "no table of numbers was found", remedy, line)
    contents = [_content(cells) for cells in zip_longest(*body, fillvalue="")]
    width, notes = Counter(map(len, body)).most_common(1)[0][0], list[str]()
    if preamble.titles:
        first, titles, units = 0, list(preamble.titles), list[str]()
    else:
        first = _first_row(rows, contents, width, notes)
        titles, units = _header(path, sample, first, delimiter, contents[:width])
    if not preamble.titles and not titles and _numbers_the_columns(rows[first : first + 21]):
        notes.append("Its first row only numbers the columns, and was left out.")
        first += 1
    elif not any(rows[:first]) or not titles:
        first = _past_torn_row(rows, first, width, notes) if not preamble.titles else first
    samples = [row for row in rows[first:] if any(map(_is_value, row)) and row[0][:2] != "# "]
    width = max(width, len(titles))
    contents = [_content(cells) for cells in zip_longest(*samples, fillvalue="")]
    contents = (contents + ["empty"] * width)[:width]
    titles = titles or _labels_in_rows(samples, contents)
    titles, units = ((c + [""] * width)[:width] for c in (titles, units or list(preamble.units)))
    for position, title in enumerate(titles):
        if contents[position] == "empty" and title.strip():
            contents[position] = "text" if _TEXT_TITLE.fullmatch(folded(title)) else "number"
    columns = [titled_column(i + 1, title, units[i]) for i, title in enumerate(titles)]
    numbers = _with_marks(rows[first:], sample.first_line + first, contents)
    decimal = options.decimal or preamble.decimal or _decimal(path, numbers, delimiter)
    double_spaced = len(rows) > first + 3 and not any(sample.lines[first + 1 :: 2])
    columns = with_distinct_titles(columns)
    return Layout(delimiter, decimal, first, samples, columns, contents, double_spaced, notes)


def _of_bounded_size(path: Path, sample: Chunk) -> Chunk:
    longest = max(sample.lines, key=len, default="")
    cells = max(longest.count(mark) for mark in "\t;|,") + 1
    if len(longest) > _SAMPLE_CHARACTERS // 100:  # refused before each cell is looked at
        check_columns(path, cells if cells > 1 else len(longest.split()))
    sizes = accumulate(map(len, sample.lines))
    return sample._replace(lines=sample.lines[: max(sum(n < _SAMPLE_CHARACTERS for n in sizes), 3)])


def _numbers_the_columns(rows: list[list[str]]) -> bool:
    """Whether the first row is the 0, 1, 2 that pandas writes above columns without names."""
    names = rows[0][rows[0][:1] == [""] :]
    if not names or names != [str(number) for number in range(len(names))]:
        return False
    columns = list(zip_longest(*filter(None, rows), fillvalue=""))
    has_index = columns[0][:3] == ("", "0", "1")
    return has_index or any(looks_cut(column[0], column[1:]) for column in columns)


def _past_torn_row(rows: list[list[str]], first: int, width: int, notes: list[str]) -> int:
    """A capture can begin in the middle of a line."""
    later = [row[0] for row in rows[first + 1 : first + 21] if len(row) >= width]
    is_scrap = len(rows[first]) < width and len(later) > 5
    if rows[first] and (
        is_scrap or (rows[first][0].strip(" 0.") and looks_cut(rows[first][0], later))
    ):
        notes.append(f"Its first row, '{' '.join(rows[first])[:40]}', is torn, and was left out.")
        return first + 1
    return first


def _labels_in_rows(rows: list[list[str]], contents: list[Content]) -> list[str]:
    """With no header, a word that stands before a number in every row is its name."""
    titles = [""] * len(contents)
    for at in range(len(contents) - 1):
        words = Counter(row[at].strip() for row in rows if at < len(row)).most_common(1)
        if contents[at : at + 2] == ["text", "number"] and words[0][1] > 0.9 * len(rows):
            contents[at], titles[at + 1] = "empty", words[0][0]
    return titles


def _rows(sample: Chunk, delimiter: str, options: ReadOptions) -> list[list[str]]:
    """With what stands for a missing sample made empty."""
    missing = {folded(text) for text in options.missing}
    return [
        [
            "" if missing and folded(cell) in missing else cell
            for cell in split_cells(line, delimiter)
        ]
        for line in sample.lines
    ]


def _with_marks(
    rows: list[list[str]], first_line: int, contents: list[Content]
) -> list[tuple[int, str]]:
    """The numbers that hold a comma or a point, each with its line."""
    return [
        (line, (split_amount(cell) or [cell])[0])
        for line, row in enumerate(rows, first_line)
        for cell, content in zip(row, contents, strict=False)
        if content in ("number", "amount") and ("," in cell or "." in cell)
    ]


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_clock(cell) or bool(split_amount(cell))


def _body(rows: list[list[str]]) -> list[list[str]]:
    """Rows that are most likely samples: the later half of those that hold a value."""
    valued = [row for row in rows if any(map(_is_value, row))]
    return valued[len(valued) // 2 :][:200]


def _content(cells: tuple[str, ...]) -> Content:
    filled = [cell for cell in cells if not is_missing(cell)][:200]
    tests: dict[Content, int] = {
        "number": sum(map(is_number, filled)),
    }
    if tests["number"] < len(filled):
        amounts = sum(bool(split_amount(cell)) for cell in filled)
        tests["amount"] = amounts + tests["number"] if 10 * amounts > len(filled) else 0
        tests |= {"clock": sum(map(is_clock, filled)), "date": sum(map(is_date, filled))}
    best = max(tests, key=lambda content: tests[content])
    return "empty" if not filled else best if 2 * tests[best] >= len(filled) else "text"


def _delimiter(path: Path, sample: Chunk, options: ReadOptions, columns_needed: int) -> str:
    if sample.lines and (declared := re.fullmatch(r'"?sep=(.)"?\W*', sample.lines[0])):
        return declared[1]
    numeric = [line for line in sample.lines if re.search(r"\d", line)]
    tail = numeric[len(numeric) // 2 :][:100]
    scores = {}
    for delimiter in _DELIMITERS:
        rows = [split_cells(line, delimiter) for line in tail]
        if 2 * sum(len(row) > 1 for row in rows) > len(rows):
            cells = [cell for row in rows for cell in row if cell.strip()]
            scores[delimiter] = sum(map(_is_value, cells)) / max(len(cells), 1)
    fitting = [delimiter for delimiter, score in scores.items() if score > 0]
    if not fitting or (fitting == [SPACES] and all(map(split_amount, tail))):
        return "\t"
    if fitting[0] != "," and not scores.get(",") == 1 > scores[fitting[0]]:
        return fitting[0]
    if scores.get(SPACES, 0) > scores[","] and not all(", " in line for line in tail):
        return SPACES
    if all(_PAIR.fullmatch(line) for line in tail if "," in line):
        pairs = list(filter(_PAIR.fullmatch, numeric))
        return "," if _is_two_columns(path, sample, options, columns_needed, pairs) else "\t"
    return ","


def _is_two_columns(
    path: Path, sample: Chunk, options: ReadOptions, columns_needed: int, pairs: list[str]
) -> bool:
    """Whether rows such as `12,5` are two whole numbers, and not one with a decimal comma."""
    if options.decimal:
        return options.decimal == "."
    if any(re.search(r",0\d|-0,|[eE]", line) for line in pairs):
        return False
    above = [line for line in sample.lines if re.search(r"[^\W\d]", line)]
    if _first_rises(pairs):
        return True
    if columns_needed > 1 or above:
        return columns_needed > 1 or "," in above[-1]
    raise refusal(
        path,
        f"'{pairs[0].strip()}' may be one number with a decimal comma, or two columns",
        "Give --decimal comma for one number, or --delimiter comma for two.",
        sample.first_line + sample.lines.index(pairs[0]),
        delimiter="comma",
    )


def _first_rises(pairs: list[str]) -> bool:
    """A time or a count before the comma, and not a signal's whole part."""
    firsts = [float(line.partition(",")[0].replace("−", "-")) for line in pairs[1:]]
    return len(firsts) > 50 and all(a < b for a, b in pairwise(firsts))


def _first_row(rows: list[list[str]], contents: list[Content], width: int, notes: list[str]) -> int:
    valued = [i for i, content in enumerate(contents[:width]) if content in _VALUED]

    def is_sample(row: list[str]) -> bool:
        cells = [row[i] for i in valued if i < len(row) and not is_missing(row[i])]
        return bool(cells) and all(map(_is_value, cells))

    def is_damaged_sample(row: list[str]) -> bool:
        cells = [row[i] for i in valued] if len(row) >= width else []
        has_digits = any(map(is_number, cells)) and all(re.search(r"\d", cell) for cell in cells)
        has_decimals = any(is_number(cell) and not cell.strip().isdecimal() for cell in cells)
        return any(map(_is_value, cells[:1])) or has_digits or (has_decimals and width > 2)

    def is_header(row: list[str]) -> bool:
        cells = [row[i] for i in valued] if len(row) >= width else []
        return len(cells) > 1 and not any(_is_value(cell) or is_missing(cell) for cell in cells)

    whole = [i for i, row in enumerate(rows) if len(row) >= width and is_sample(row)]
    # A few rows of numbers above a new header are a summary, or are left from an earlier run.
    few = whole[: min(_MAX_SUMMARY_ROWS, len(whole) // 5) + 1]
    headers = [i for i in range(few[-1] if few else 0) if is_header(rows[i])]
    last = max((i for i in headers if rows[i] not in rows[:i]), default=-1)
    first = next((i for i in whole if i > last), 0)
    if whole and first > whole[0]:
        notes.append(
            f"Rows of numbers above its header '{' '.join(rows[last])[:40]}' were left out."
        )
    # Rows just above that start like samples are samples, with cells that are missing or wrong.
    while first and (is_sample(above := rows[first - 1]) or is_damaged_sample(above)):
        first -= 1
    while first and "".join(rows[first - 1]).strip() and all(map(is_missing, rows[first - 1])):
        if "-" in map(str.strip, rows[first - 1]):
            break
        first -= 1
    return first


def _header(
    path: Path, sample: Chunk, first: int, delimiter: str, contents: list[Content]
) -> tuple[list[str], list[str]]:
    """The titles and the units, from the lines above the first sample."""
    width = max(i + 1 for i, c in enumerate(["number", *contents]) if c in _VALUED) - 1
    above = [
        (number, _header_cells(line, delimiter, width))
        for number, line in enumerate(sample.lines[:first], sample.first_line)
        if re.search(r"[\w%°]", line) and not re.match(r'"?sep=|=~=~', line)
    ]
    if not above:
        return [], []
    number, last = above[-1]
    before = above[-2][1] if len(above) > 1 else []
    if _names_most_of(before, width) and _are_units(last, before):
        return before, last
    is_banner = bool(re.search(r"[.!]$|: |\d\d:\d\d", "".join(last)))
    if 1 < len(last) < width and delimiter != SPACES and not is_banner:
        raise refusal(
            path,
            f"this header has {len(last)} names, but the rows below have {width} cells",
            f"If it is a title and not a header, give --skip {number}. If commas both part the "
            "cells and mark decimals, save the file again with semicolons.",
            number,
            skip=str(number),
        )
    fits = delimiter != SPACES or len(last) == len(contents)
    return (
        last if fits and _names_most_of(last, width) and not (is_banner and width == 1) else []
    ), []


def _are_units(cells: list[str], titles: list[str]) -> bool:
    pairs = zip(titles, cells, strict=False)
    if any(
        is_time_title(title) and folded(bare_unit(cell)) in SECONDS_PER for title, cell in pairs
    ):
        return True
    filled = [cell for cell in cells if cell.strip()]
    has_time = any(is_time_title(cell) and not looks_like_unit(cell) for cell in filled)
    return not has_time and 2 * sum(map(looks_like_unit, filled)) >= len(filled)


def _names_most_of(cells: list[str], width: int) -> bool:
    named = sum(bool(cell.strip()) for cell in cells)
    return len(cells) >= width and (named > 1 or bool(cells and cells[width - 1].strip()))


def _header_cells(line: str, delimiter: str, width: int) -> list[str]:
    line = re.sub(r"^(# ?(Labels:= ?)?|% (?=\w)|//)(?![,;\t])", "", line)
    others = (split_cells(line, mark) for mark in _DELIMITERS[:-1] if mark in line)
    if delimiter not in line and (cells := next((c for c in others if len(c) == width > 1), None)):
        return cells  # a sketch may print its header in one way, and its rows in another
    if delimiter != SPACES:
        return split_cells(line, delimiter)
    ways = [
        re.split(r"\s{2,}|\t|, ", line.strip()),
        re.split(r"\s+(?![\s(\[])", line.strip()) if '"' not in line else [],
    ]
    return next((cells for cells in ways if len(cells) == width), split_cells(line, SPACES))


def _decimal(path: Path, numbers: list[tuple[int, str]], delimiter: str) -> str:
    if evident := evident_decimal(cell for _, cell in numbers):
        return evident
    # Every mark left has three digits after it. Semicolons hint at a locale that writes 1.234.
    doubtful = [
        (n, cell) for n, cell in numbers if is_number(cell) and ("," in cell or delimiter == ";")
    ]
    if not doubtful:
        return "."
    line, cell = doubtful[0]
    cause = f"in '{cell.strip()}' the mark may start the decimals or set the thousands apart"
    likely = "comma" if "," in cell else "point"
    raise refusal(path, cause, "Give --decimal comma or --decimal point.", line, decimal=likely)
