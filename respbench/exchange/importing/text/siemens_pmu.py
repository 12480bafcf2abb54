"""A Siemens PMU log (.resp, .puls, .ext): one line of samples and codes, then a footer."""

import re
from collections.abc import Iterator
from pathlib import Path

from respbench.exchange.importing.model import EXAMPLE_RATE, ReadOptions, refusal
from respbench.exchange.importing.text.dialects import Preamble
from respbench.exchange.importing.text.lines import Lines

_START = re.compile(r"(\d+ ){4,5}?(?=5002 )|[12] \d{1,2} \d{2,3} \d+ (?=(\d{1,4} ){50})")
_REMARK_START, _REMARK_END = " 5002 ", " 6002"
_FIRST_CODE, _TRIGGER, _END = 5000, "5000", "5003"
_RATES_HZ = {"RESP": (50.0, 400.0), "PULS": (50.0, 400.0), "EXT": (200.0, 400.0)}


def siemens_pmu(path: Path, lines: Lines, options: ReadOptions) -> Preamble | None:
    head = _START.match(lines.peek()[0])
    text = "\n".join(lines.peek(60)) if head else ""
    name = path.suffix[1:].upper()
    if not head or not (name in _RATES_HZ or "MDHTime" in text):
        return None
    first, *others = f" {text[head.end() :]}".replace("\n", " ").split(_REMARK_START)
    data = first + "".join(own.partition(_REMARK_END)[2] for own in others)
    words = re.split(rf"\b{_END}\b", data)[0].split()
    if not all(map(str.isdecimal, words)):
        return None
    count = sum(int(word) < _FIRST_CODE for word in words)
    rate_hz = options.rate_hz or _rate_hz(path, text, count, _RATES_HZ.get(name, (50.0,)))
    lines.replace(_rows(words))
    return Preamble("a Siemens PMU log", [name or "PMU"], delimiter="\t", rate_hz=rate_hz)


def _rows(words: list[str]) -> Iterator[str]:
    for word in words:
        if word == _TRIGGER:
            yield "# trigger"
        elif int(word) < _FIRST_CODE:
            yield word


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
