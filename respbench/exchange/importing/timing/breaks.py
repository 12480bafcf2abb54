"""Where time starts again, leaps, or is set back: places that no even signal can span."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from respbench.exchange.importing.limits import MAX_GAP_S
from respbench.exchange.importing.timing.spool import SpoolSpan

_WITNESSES = 5  # rows on each side, whose median outvotes two wrong stamps
_REACH = 64  # rows within which a stamp that was only out of turn is made up for
_MAX_ADJUSTMENT_S = 2.0


class TimeJump(NamedTuple):
    row: int
    step_s: float
    is_break: bool  # else only the clock was set back, and the rows run on


def find_jumps(times: SpoolSpan, unit_s: float, split: bool) -> Iterator[TimeJump]:
    """With `split`, any lasting step back is a break."""
    first = times.spool[times.start] * unit_s if times.size else 0.0
    for low, window, own in times.windows(_REACH):
        stamps = window * unit_s
        steps = np.diff(stamps, prepend=stamps[0])
        usual = float(np.median(steps[steps > 0])) if steps.max() > 0 else 0.0
        pace = usual * float((steps > 0).mean())
        leap = max(MAX_GAP_S, 100 * usual)
        suspects = np.flatnonzero((steps < (0 if split else -2.5 * usual)) | (steps > leap))
        for row in suspects[(suspects >= own.start) & (suspects < own.stop)].tolist():
            before, after = stamps[max(row - _WITNESSES, 0) : row], stamps[row : row + _WITNESSES]
            if 2 * min(len(before), len(after)) < _WITNESSES and not (split and steps[row] < 0):
                continue
            step = float(steps[row])
            lasting = sorted(after)[len(after) // 2] - sorted(before)[len(before) // 2]
            lasting -= pace * ((len(before) + 1) // 2 + len(after) // 2)
            if step > 0:
                if lasting > leap:
                    yield TimeJump(low + row, step, True)
            elif lasting < step / 2:
                is_from_zero = abs(stamps[row] - first) < -step / 10
                if split or is_from_zero or -step > _MAX_ADJUSTMENT_S:
                    yield TimeJump(low + row, step, True)
                elif steps[max(row - _REACH, 0) : row + _REACH].max() < -step / 2:
                    yield TimeJump(low + row, step, False)
