"""The ranges, ticks and labels of the windows' axes."""

import math
from collections.abc import Sequence

import numpy as np

from respbench.analysis.arrays import Floats as Floats
from respbench.reports.prefixes import shown_unit

Tick = tuple[float, str]
Range = tuple[float, float]
_CLOCK_STEPS_S = (60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_MIN_SHARE_OF_SIZE = 1e-9  # a smaller swing is rounding error, and is drawn flat
_MAX_DECIMALS = 9


def steady_range(lows: Floats, highs: Floats, present: Range) -> Range:
    """The present range until the trace leaves it or has shrunk, so that it stands steady."""
    lows, highs = lows[np.isfinite(lows)], highs[np.isfinite(highs)]
    if not (len(lows) and len(highs)):
        return present
    low, high = float(lows.min()), float(highs.max())
    if high - low <= abs(high) * _MIN_SHARE_OF_SIZE:
        half = abs(high) * 0.005 or 0.5
        low, high = low - half, high + half
    span, (bottom, top) = high - low, present
    if low >= bottom and high <= top and span >= 0.5 * (top - bottom):
        return present
    return low - 0.15 * span, high + 0.25 * span


def value_ticks(low: float, high: float, unit: str, max_count: int = 5) -> list[Tick]:
    """Round values, each with the unit and its SI prefix."""
    step = _round_step((high - low) / max_count)
    values, shown = _multiples(step, low, high), shown_unit(unit, [max(abs(low), abs(high))])
    return [(v, f"{_digits(v * shown.factor, step * shown.factor)} {shown.name}") for v in values]


def second_ticks(start_s: float, stop_s: float, max_count: int) -> list[Tick]:
    """In seconds at any scale, as reports and corrections files give times."""
    step_s = _round_step((stop_s - start_s) / max_count)
    return [(t, f"{_digits(t, step_s)} s") for t in _multiples(step_s, start_s, stop_s)]


def clock_ticks(start_s: float, stop_s: float, max_count: int) -> list[Tick]:
    """In minutes or hours, where the span is long enough."""
    min_step_s = (stop_s - start_s) / max_count
    step_s = next((step_s for step_s in _CLOCK_STEPS_S if step_s >= min_step_s), None)
    if step_s is None or min_step_s < 30:
        return second_ticks(start_s, stop_s, max_count)
    unit, unit_s = ("h", 3600) if step_s >= 3600 else ("min", 60)
    return [(t, f"{t / unit_s:g} {unit}") for t in _multiples(step_s, start_s, stop_s)]


def value_text(value: float, unit: str, shown_range: Range) -> str:
    """With the digits that tell one pixel from the next, in the unit of the axis."""
    if not math.isfinite(value):
        return "no sample"
    low, high = shown_range
    shown = shown_unit(unit, [max(abs(low), abs(high))])
    step = _round_step((high - low) / 5000) * shown.factor
    return f"{_digits(value * shown.factor, step)} {shown.name}".strip()


def _round_step(min_step: float) -> float:
    decade = 10.0 ** math.floor(math.log10(min_step))
    return next((decade * k for k in (1, 2, 5) if decade * k >= min_step), 10 * decade)


def _multiples(step: float, low: float, high: float) -> Sequence[float]:
    return [i * step for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _digits(value: float, step: float) -> str:
    decimals = -math.floor(math.log10(step) + 1e-9)
    if value and (decimals > _MAX_DECIMALS or abs(value) >= 1e9):
        figures = max(math.floor(math.log10(abs(value))) + decimals, 0)
        return f"{value:.{figures}e}".replace("-", "−")
    return f"{value:z.{min(max(decimals, 0), _MAX_DECIMALS)}f}".replace("-", "−")
