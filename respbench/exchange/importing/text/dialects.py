"""Instruments' own headers. Each recogniser reads one, and leaves a plain table to the reader."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

from respbench.config.text import read_text
from respbench.exchange.importing import limits
from respbench.exchange.importing.model import ReadOptions
from respbench.exchange.importing.text.cells import any_number, is_number
from respbench.exchange.importing.text.clocks import TimeParser
from respbench.exchange.importing.text.lines import Lines
from respbench.exchange.importing.text.rows import split_cells
from respbench.exchange.importing.timing.rates import rate_of, stated_rate_hz
from respbench.exchange.importing.titles import SECONDS_PER, folded

_RIGOL = "a Rigol CSV"
_TICK_S = 0.0025  # of a Siemens scanner's clock
_TICK_PLACEHOLDER = "2048"  # the value in a row that is only there to carry a trigger
_MAX_SIGNAL_ROWS = 32
_STATED_RATE = re.compile(
    r"\W*((?P<rate>(sampl(e|ing)|scan|data)[ _]?(rate|freq(uency)?)|fs)|"
    r"sampl(e|ing)[ _]?(interval|period)|(time[ _]?)?interval)"
    r" ?([(\[](?P<before>[\w/]+)[)\]])?[\s:=,;\"]+(?P<number>\d+([.,]\d+)?(e[-+]?\d+)?)"
    r"[\s,;\"]*(?P<after>[^\W\d][\w/]*)?[\s,;\"]*"
)
_HERTZ = {"": 1.0, "hz": 1.0, "khz": 1e3, "sps": 1.0, "s/s": 1.0, "sa/s": 1.0, "samples/s": 1.0}


@dataclass
class Preamble:
    """What a recogniser learnt. Columns count from 1."""

    format_name: str = "delimited text"
    titles: Sequence[str] = ()  # with units in brackets; if given, the table has no header left
    units: Sequence[str] = ()  # for a header that lacks them
    delimiter: str | None = None
    decimal: str | None = None
    rate_hz: float | None = None
    time_units_s: Mapping[int, float] = field(default_factory=dict)
    counter_period: int = 0  # at which the time column starts again
    spare: Sequence[int] = ()
    kinds: Mapping[int, str] = field(default_factory=dict)
    is_rewritten: bool = False  # so its empty lines mean nothing, and its torn ends are gone
    started_at: datetime | None = None
    notes: list[str] = field(default_factory=list)


Recogniser = Callable[[Path, Lines, ReadOptions], Preamble | None]


def stated_rate(above: Sequence[str]) -> tuple[float, str] | None:
    """From a line such as `Sampling rate: 100 Hz` above a table: the rate, and that line."""
    for line in above:
        match = _STATED_RATE.fullmatch(folded(line[:200]))
        if match and (number := any_number(match["number"])):
            unit = match["before"] or match["after"] or ""
            if match["rate"] and unit in _HERTZ and not re.search(r",\d{3}$", match["number"]):
                return number * _HERTZ[unit], line
            unit = unit or "s" * (number < 1)
            if not match["rate"] and unit in SECONDS_PER:
                return stated_rate_hz(number * SECONDS_PER[unit]), line
    return None


def acqknowledge(path: Path, lines: Lines, options: ReadOptions) -> Preamble | None:
    """The rate, then a name and a unit on a line each."""
    match = re.match(
        r"(.*\n){0,3}?(?P<ms>\d+([.,]\d+)?) msec/sample\W*?\n"
        r"(?P<count>\d{1,3}) channels?[^\w\n]*\n",
        "\n".join(lines.peek(6)),
    )
    if match is None or not (interval_ms := any_number(match["ms"])):
        return None
    count = int(match["count"])
    lines.take(match[0].count("\n"))
    facts = [text.strip() for text in lines.take(2 * count)]
    titles = [f"{name} [{unit}]" for name, unit in zip(facts[::2], facts[1::2], strict=False)]
    labels, has_time = "".join(lines.peek()), False
    if re.search(r"CH\d", labels):
        lines.take()
        has_time = not labels.lstrip().startswith("CH")
        # The row that follows holds each channel's number of samples, and is not one of them.
        if re.fullmatch(rf"\W*(\d+( samples)?([\t;,]|$)){{{count}}}\s*", "".join(lines.peek())):
            lines.take()
    return Preamble(
        "AcqKnowledge text",
        ["Time"] * has_time + titles,
        delimiter=next((mark for mark in "\t;," if mark in labels), None) if count > 1 else None,
        rate_hz=rate_of(interval_ms / 1000),
        spare=[1] * has_time,
    )


def rigol(path: Path, lines: Lines, options: ReadOptions) -> Preamble | None:
    """The interval ends the header's first line or its second."""
    top = [line[:1000] for line in lines.peek(6)]
    for at, (first, second) in enumerate(pairwise(top)):
        if match := re.search(r'([,;\t])[" ]*Start[" ]*\1[" ]*Increment', first, re.I):
            names, cells = (
                split_cells(first[: match.start()], match[1]),
                split_cells(second, match[1]),
            )
            interval_s = any_number("".join(cells[len(names) + 1 :][:1]))
            titles = [f"{name} [{unit}]" for name, unit in zip(names, cells, strict=False)]
            if interval_s and interval_s > 0:
                lines.take(at + 2)
                rate_hz = rate_of(interval_s)
                return Preamble(_RIGOL, titles, delimiter=match[1], rate_hz=rate_hz, spare=[1])
        match = re.fullmatch(r"(.+?), *t0 ?=[^,]*, *tInc ?= ?([\d.eE+-]+)\W*", first)
        if match and (interval_s := any_number(match[2])) and interval_s > 0:
            lines.take(at + 1)
            titles = [re.sub(r"(?<=\d)([VAW])$", r" [\1]", name) for name in match[1].split(",")]
            return Preamble(_RIGOL, titles, delimiter=",", rate_hz=rate_of(interval_s))
    return None


def tektronix_beside(path: Path, lines: Lines, options: ReadOptions) -> Preamble | None:
    """Three columns of settings stand to the left of each channel's times and values."""
    starts = (re.match(r'"?Record Length"?([,;\t])', line) for line in lines.peek(4))
    above, mark = next(((at, own[1]) for at, own in enumerate(starts) if own), (0, ""))
    rows = [split_cells(line, mark) for line in lines.peek(20)[above:]] if mark else []
    if len(rows) < 2 or len(rows[1]) < 5 or not all(map(is_number, rows[1][3:5])):
        return None
    titles = []
    for at in range(0, len(rows[1]) - 4, 6):
        facts = {row[at].strip(): row[at + 1].strip() for row in rows if len(row) > at + 1}
        name, unit = facts.get("Source", f"CH{at // 6 + 1}"), facts.get("Vertical Units", "")
        time = f"Time [{facts.get('Horizontal Units', 's')}]"
        titles += ["", "", "", time, f"{name} [{unit}]", ""]
    lines.take(above)
    lines.rewrite_each(
        lambda line: "\t".join(c * (i % 6 in (3, 4)) for i, c in enumerate(split_cells(line, mark)))
    )
    return Preamble("a Tektronix CSV", titles[:-1], delimiter="\t")


def oscilloscope(path: Path, lines: Lines, options: ReadOptions) -> Preamble | None:
    """Settings above an ordinary table, whose first column is in seconds."""
    top = "\n".join(lines.peek(40))
    if not re.search(r'^"?(LECROY|Horizontal Units\W+[sS]\b|Horizontal Scale\W)', top, re.M):
        return None
    if not re.search(r'^"?(TIME|Time|Second)\W', top, re.M):
        return None
    stated = re.search(r"^Vertical Units([,;\t])(.*)", top, re.M)
    units = ["", *stated[2].split(stated[1])] if stated else []
    units = [unit.rpartition(":")[2] * ("Vertical" not in unit) for unit in units]
    return Preamble("an oscilloscope's CSV", units=units, time_units_s={1: 1.0})


def opensignals(path: Path, lines: Lines, options: ReadOptions) -> Preamble | None:
    """A line of JSON describes each device. Its count of samples shows any that were lost."""
    top = lines.peek(203)
    if len(top) < 4 or "OpenSignals Text File Format" not in top[0]:
        return None
    titles, spare, kinds = list[str](), list[int](), dict[int, str]()
    try:
        devices = list(json.loads(top[1].lstrip("# ").rstrip("\t,; ")).values())
        rate_hz = float(devices[0]["sampling rate"])
        for device in sorted(devices, key=lambda device: int(device.get("position", 0))):
            sensors = device.get("sensor", [])
            inputs = [""] * (len(device["column"]) - len(sensors)) + sensors
            for name, sensor in zip(device["column"], inputs, strict=True):
                titles.append(name if sensor in ("", "RAW", name) else f"{name} {sensor}")
                spare += [len(titles)] * (name == "nSeq")
                kinds |= {len(titles): "marker"} if re.fullmatch(r"DI|I\d", name) else {}
    except (ValueError, LookupError, TypeError, AttributeError):
        return Preamble(notes=["Its OpenSignals header is damaged, and was not used."])
    found = Preamble("OpenSignals text", titles, rate_hz=rate_hz, spare=spare, kinds=kinds)
    clock = TimeParser.starting_at(f"{devices[0].get('date')} {devices[0].get('time')}")
    found.started_at = clock.started_at if clock else None
    counts = [int(cell) for line in top[3:] if (cell := line.partition("\t")[0]).isdecimal()]
    ones = sum(b - a == 1 for a, b in pairwise(counts))
    if spare[:1] == [1] and ones > 0.8 * len(counts) and found.rate_hz:
        found.time_units_s, found.spare = {1: 1 / found.rate_hz}, spare[1:]
        found.counter_period = 16 if max(counts) < 16 else 0
    lines.take(3)
    return found


def vernier(path: Path, lines: Lines, options: ReadOptions) -> Preamble | None:
    """After a title and the run's name come the names, perhaps short names, and the units."""
    top = lines.peek(12)
    start = next((i for i, line in enumerate(top) if line.startswith("Vernier Format 2")), None)
    if start is None:
        return None
    rows = [line.split("\t") for line in top[start + 3 : start + 6]]
    header = [row for row in rows if "".join(row).strip() and not any(map(is_number, row))]
    if len(header) < 2:
        return None
    lines.take(start + 3 + len(header))
    units = header[-1] + [""] * len(header[0])
    titles = [f"{name} [{unit}]" for name, unit in zip(header[0], units, strict=False)]
    return Preamble("Vernier text", titles, delimiter="\t")


def siemens_ticks(path: Path, lines: Lines, options: ReadOptions) -> Preamble | None:
    """A scanner's physiological log, timed in ticks of 2.5 ms since midnight."""
    top = lines.peek(20)
    at = next(
        (i for i, s in enumerate(top) if re.match(r"\s*(ACQ_TIME_TICS|Time_tics)\s", s)), None
    )
    if at is None:
        return None
    names = lines.take(at + 1)[-1].split()
    has_channel = "CHANNEL" in names
    first = "".join([line for line in lines.peek(5) if line.strip()][:1]).split()
    name = "".join((first if has_channel else names)[1:2])

    # Several leads or inputs can share a log, as ECG1 and ECG2 or EXT and EXT2.
    is_shared = any(f" {name[:3]}2 " in line for line in lines.peek(200))

    def as_row(line: str) -> str:
        cells = line.split()
        if not cells or not cells[0].isdecimal():
            return ""
        tick, channel, value, *signals = [cells[0], *[name] * (not has_channel), *cells[1:], "", ""]
        trigger = " ".join(signals).strip()
        if (trigger and value == _TICK_PLACEHOLDER) or not (is_shared or channel == name):
            return f"# {trigger or channel}"
        return "\t".join([tick, channel * is_shared, value, trigger])

    lines.rewrite_each(as_row)
    titles = ["Ticks", "Channel" * is_shared, name, "Event"]
    return Preamble("a Siemens log", titles, delimiter="\t", time_units_s={1: _TICK_S})


def empatica(path: Path, lines: Lines, options: ReadOptions) -> Preamble | None:
    """The first row holds the start in Unix time and the second the rate, for each column."""
    start, rate, first = [*lines.peek(3), "", ""][:3]
    began = re.fullmatch(r"(1\d{9}\.0+)(, ?\1)*", start)
    stated = re.fullmatch(r"([1-9]\d{0,2}\.0+)(, ?\1)*", rate)
    if not (began and stated) or re.match(r"\d{10}", first):
        return None
    lines.take(2)
    started_at = datetime.fromtimestamp(float(began[1]), UTC)
    return Preamble("Empatica E4 text", rate_hz=float(stated[1]), started_at=started_at)


def bids(path: Path, lines: Lines, options: ReadOptions) -> Preamble | None:
    """The rate and the names are in a JSON file of the same name."""
    stem = re.sub(r"\.tsv(\.gz)?$", "", path.name)
    sidecar = path.with_name(f"{stem}.json")
    if stem == path.name or not sidecar.is_file():
        return None
    facts = json.loads(read_text(sidecar, 1 << 20))
    if not (isinstance(facts, dict) and {"SamplingFrequency", "Columns"} <= facts.keys()):
        return None
    titles = [f"{name} [{facts.get(name, {}).get('Units', '')}]" for name in facts["Columns"]]
    return Preamble("BIDS text", titles, delimiter="\t", rate_hz=float(facts["SamplingFrequency"]))


def signals_in_rows(path: Path, lines: Lines, options: ReadOptions) -> Preamble | None:
    """A few very long lines are a signal each, as when a row vector is saved."""
    top = [line for line in lines.peek(_MAX_SIGNAL_ROWS + 1) if line.strip()]
    if (
        len(lines.peek(_MAX_SIGNAL_ROWS + 1)) > _MAX_SIGNAL_ROWS
        or min(map(len, top), default=0) < 200
    ):
        return None
    mark = options.delimiter or next((mark for mark in "\t;," if mark in top[0]), " ")
    rows = [split_cells(line.strip(f"[] {mark}"), mark) for line in top]
    if min(map(len, rows)) < max(100, 10 * len(rows)) or len({len(row) for row in rows}) > 1:
        return None
    if not all(is_number(row[-1]) for row in rows):
        limits.check_columns(path, len(rows[0]), lines.number)
        return None
    lines.replace("\t".join(cells) for cells in zip(*rows, strict=True))
    note = "Each of its few, long rows was read as a column."
    return Preamble(delimiter="\t", is_rewritten=True, notes=[note])
