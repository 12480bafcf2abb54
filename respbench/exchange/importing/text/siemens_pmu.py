"""A Siemens PMU log (.resp, .puls, .ext): one line of samples and codes, then a footer."""

import re
from array import array
from collections import deque
from collections.abc import Sequence
from itertools import islice, takewhile
from pathlib import Path

from respbench.exchange.importing.model import EXAMPLE_RATE, ReadOptions, refusal
from respbench.exchange.importing.text.dialects import Preamble
from respbench.exchange.importing.text.lines import Lines

_START = re.compile(r"(\d+ ){4,5}?(?=5002 )|[12] \d{1,2} \d{2,3} \d+ (?=(\d{1,4} ){50})")
_REMARK_START, _REMARK_END = "5002", "6002"
_TRIGGER, _END = 5000, "5003"  # all numbers from the trigger up are codes
_MAX_DIGITS, _MAX_REMARK_WORDS = 20, 100_000
_RATES_HZ = {"RESP": (50.0, 400.0), "PULS": (50.0, 400.0), "EXT": (200.0, 400.0)}


def is_pmu_log(path: Path, beginning: str) -> bool:
    return path.suffix[1:].upper() in _RATES_HZ and bool(_START.match(beginning))


def siemens_pmu(path: Path, lines: Lines, options: ReadOptions) -> Preamble | None:
    head = _START.match(lines.peek()[0])
    name = path.suffix[1:].upper()
    if not head or not (name in _RATES_HZ or any("MDHTime" in line for line in lines.peek(60))):
        return None
    samples, text = _read(path, lines, len(head[0].split()))
    count = len(samples) - samples.count(_TRIGGER)
    rate_hz = options.rate_hz or _rate_hz(path, text, count, _RATES_HZ.get(name, (50.0,)))
    lines.replace("# trigger" if sample == _TRIGGER else str(sample) for sample in samples)
    lines.number = 1
    return Preamble("a Siemens PMU log", [name or "PMU"], delimiter="\t", rate_hz=rate_hz)


def _read(path: Path, lines: Lines, skipped: int) -> tuple[Sequence[int], str]:
    """The samples and triggers, and the text of the remarks and the footer."""
    samples, remarks = array("H"), deque[str](maxlen=_MAX_REMARK_WORDS)
    words = (word for chunk in lines.chunks() for line in chunk.lines for word in line.split())
    for word in islice(words, skipped, None):
        if word == _END:
            break
        if word == _REMARK_START:
            remarks.extend(takewhile(_REMARK_END.__ne__, words))
        elif not word.isdecimal() or len(word) > _MAX_DIGITS:
            cause = f"'{word[:40]}' stands after value {len(samples)}, and is no sample or code"
            raise refusal(path, cause, "Remove it, or copy the log from the scanner again.")
        elif int(word) <= _TRIGGER:
            samples.append(int(word))
    return samples, " ".join([*remarks, *islice(words, _MAX_REMARK_WORDS)])


def _rate_hz(path: Path, text: str, count: int, usual_hz: tuple[float, ...]) -> float:
    """The scanner's software sets the rate, so it is taken from the log's length."""
    stated_hz = [float(hz) for hz in re.findall(r"SAMPLES_PER_SECOND ?= ?([1-9]\d*)", text)]
    times_ms = re.findall(r"LogSt(?:art|op)MDHTime:\s*(\d+)", text)
    if len(times_ms) == 2 and (length_ms := (int(times_ms[1]) - int(times_ms[0])) % 86_400_000):
        found_hz = 1000 * count / length_ms
        for rate_hz in (*stated_hz, *usual_hz):
            if abs(found_hz / rate_hz - 1) < 0.03:
                return rate_hz
        cause = (
            f"its {count} values in {length_ms / 1000:g} s are {found_hz:.4g} a second, which is "
            "no scanner's rate for one signal"
        )
    elif stated_hz:
        return stated_hz[0]
    else:
        cause = "it lacks the footer that gives its length, and so its rate"
    remedy = (
        "If it holds one signal, give its rate with --rate: 50 Hz, or 400 Hz on newer scanners."
    )
    raise refusal(path, cause, remedy, rate=EXAMPLE_RATE)
