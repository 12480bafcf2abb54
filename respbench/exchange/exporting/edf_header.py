"""Fitting a recording into EDF's eight-character numbers and ASCII fields."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from respbench.exchange import edf_format
from respbench.exchange.exporting.source import ExportSource
from respbench.exchange.exporting.tables import plain_ascii

_WIDTH = 8
_MAX_RECORD_S = 60
_RECORD_SAMPLES = 28_000  # in all, leaving room for annotations in EDF's 61,440 bytes
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def record_length_s(rates_hz: Sequence[float], duration_s: float) -> float:
    """A record in which every channel has a whole number of samples, as nearly as can be."""
    longest_s = min(_MAX_RECORD_S, _RECORD_SAMPLES / sum(rates_hz))
    # A channel with less than a sample in such a record has to repeat its samples.
    rates_hz = [rate_hz for rate_hz in rates_hz if rate_hz * longest_s >= 1] or rates_hz
    slowest_hz = min(rates_hz)
    first = max(round(slowest_hz) if longest_s >= 2 else int(slowest_hz * longest_s / 2), 1)
    by_samples = (float(f"{n / slowest_hz:.8f}"[:_WIDTH]) for n in range(first, first + 20_000))
    lengths_s = [next(by_samples), *(s for s in by_samples if s <= longest_s)]

    def drift(length_s: float) -> float:
        """In samples, by the end of the recording."""
        return duration_s * max(abs(max(round(r * length_s), 1) / length_s - r) for r in rates_hz)

    wholes_s = [float(seconds) for seconds in range(1, int(longest_s) + 1)]
    exact = (
        length_s for length_s in sorted(wholes_s + lengths_s) if drift(length_s) < 1e-9 * duration_s
    )
    return next(exact, None) or min(lengths_s, key=lambda length_s: max(drift(length_s), 0.01))


def physical_range(low: float, high: float) -> tuple[str, str]:
    """The nearest numbers of eight characters that enclose the samples."""
    if not low < high:
        middle = low if math.isfinite(low) else 0.0
        low, high = middle - (abs(middle) or 1.0), middle + (abs(middle) or 1.0)
    return _fitted(low, ROUND_FLOOR), _fitted(high, ROUND_CEILING)


def _fitted(value: float, rounding: str) -> str:
    exact = Decimal(repr(float(value)))
    for digits in range(_WIDTH, 0, -1):
        rounded = Context(digits, rounding).plus(exact).normalize()
        for text in (f"{rounded:f}", f"{rounded:E}".replace("+", "")):
            if len(text) <= _WIDTH:
                return text
    raise AssertionError(value)  # one digit, a sign and an exponent always fit


def start_of(source: ExportSource) -> datetime | None:
    """In local time, which is all that EDF keeps, and within the years that it can write."""
    try:
        start = datetime.fromisoformat(source.info.started_at)
    except ValueError:
        return None
    return start if 1985 <= start.year <= 2084 else None


def header_bytes(
    source: ExportSource, signals: Sequence[Mapping[str, object]], records: int, record_s: float
) -> bytes:
    info, start = source.info, start_of(source)
    day = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}" if start else "X"
    code = plain_ascii(info.subject_id).replace(" ", "_")[:70] or "X"
    recording = ["Startdate", day, source.checksum[:16] or "X", "X", edf_format.EQUIPMENT]
    fields = {
        "version": 0,
        "patient": f"{code} X X X",
        "recording": " ".join(recording + [edf_format.SIMULATED] * info.simulated),
        "date": f"{start:%d.%m.%y}" if start else "01.01.85",
        "time": f"{start:%H.%M.%S}" if start else "00.00.00",
        "header_bytes": 256 * (len(signals) + 1),
        "reserved": "EDF+C",
        "records": records,
        "record_s": f"{record_s:.8f}".rstrip("0").rstrip("."),
        "signals": len(signals),
    }
    return _packed([fields], edf_format.FILE_FIELDS) + _packed(signals, edf_format.SIGNAL_FIELDS)


def _packed(entries: Sequence[Mapping[str, object]], widths: Mapping[str, int]) -> bytes:
    return "".join(
        plain_ascii(str(entry.get(name, "")))[:width].ljust(width)
        for name, width in widths.items()
        for entry in entries
    ).encode()
