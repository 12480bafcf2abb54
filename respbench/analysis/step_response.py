"""How a sensor answers one step of its stimulus."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from respbench.analysis.arrays import Floats, fill_gaps
from respbench.analysis.readings import samples_per_reading
from respbench.analysis.stimulus import crossings

LEVEL_S = 1.0  # a level is the mean over this long, or over a tenth of a shorter hold
MIN_HOLD_SAMPLES = 8
_FASTER = 3.0
_LAGS_TO_SETTLE = 3.0  # times the lag at 90%, which leaves 0.1% of a first-order response
_SURE_SDS = 4.0
_COARSE, _ARRIVED = 0.1, 0.998  # of the step
_SHARES = (0.1, 0.5, 0.9)


@dataclass(frozen=True, eq=False)
class StepShape:
    """Overshoot and creep are shares of the step. A figure that the hold cannot give is NaN."""

    stimulus_change: float
    change: float  # of the signal, to the level at which its quick response ends
    stimulus_rise_s: float
    rise_s: float
    delay_s: float
    settling_s: float
    overshoot: float
    creep: float
    whole_creep: float  # from the start of the hold, so with what is left of the lag
    creep_from_s: float  # after the stimulus arrives: the start of the level that creep is from
    hold_s: float
    repeated_s: float  # for how long a slow meter's reading is logged again; else zero

    @property
    def is_upper_bound(self) -> bool:
        return self.rise_s < max(_FASTER * self.stimulus_rise_s, (_FASTER + 1) * self.repeated_s)


def level_samples(hold_samples: int, rate_hz: float) -> int:
    return max(1, min(round(LEVEL_S * rate_hz), hold_samples // 10))


def measure_step(
    stimulus: Floats, signal: Floats, leaves: int, arrives: int, rate_hz: float
) -> StepShape | None:
    """None if the signal does not stand out from its noise, or from its resolution.

    The samples run from the level before the step to the end of the hold after it. The stimulus
    is last at the old level at sample `leaves`, and first at the new one at `arrives`.
    """
    x, y = (own - own[: leaves + 1].mean() for own in (fill_gaps(stimulus), fill_gaps(signal)))
    hold = len(y) - arrives
    window = level_samples(hold, rate_hz)
    if not (moved := float(x[arrives : arrives + window].mean())):
        return None
    x10, x50, x90, there = crossings(x[: arrives + window] / moved, (*_SHARES, _ARRIVED))
    if leaves < there < arrives:  # the end of a slow move is found late, which would hide creep
        arrives, hold = math.ceil(there), len(y) - math.ceil(there)
    final, farthest = float(y[-window:].mean()), float(y[np.abs(y).argmax()])
    noise = _noise(y[-hold // 2 :])
    # A piezoelectric or inductive sensor answers only a change, and then returns.
    returns = abs(final) < 0.1 * abs(farthest) and abs(farthest) > 2 * _SURE_SDS * noise
    if not (returns or abs(final) > 3 * noise) or not math.isfinite(x90):
        return None
    changes = np.flatnonzero(steps := np.abs(np.diff(y)))
    if (np.diff(changes) > 1).any() and steps[changes].min() > _COARSE * abs(farthest):
        return None
    if returns:
        level, wait = farthest, int(np.abs(y).argmax()) - arrives
    else:
        level, wait = _quick_level(y, final, arrives, window, x90)
    y10, y50, y90 = _rise(y[: arrives + wait + window] / level)
    smooth = scipy.ndimage.uniform_filter1d(y / level, 1 + 2 * int(np.nan_to_num(y90 - y10) / 8))
    doubt = _SURE_SDS * _noise(smooth[-hold // 2 :])
    peak = int(smooth[: arrives + wait + window].argmax())
    if not returns and (ringing := _ringing(smooth * level / final, peak, x10, doubt)):
        wait = max(wait, round(x10 + ringing) - arrives)
        later = float(y[min(arrives + wait, len(y) - window) :][:window].mean())
        level, smooth = later, smooth * level / later
        y10, y50, y90 = _rise(y[: peak + 1] / level)
    # A hold that ends while the signal is still on its way would make it seem quicker.
    has_risen = y90 - arrives <= hold / 2
    after = float(y[min(arrives + wait + window, len(y) - window) :][:window].mean())
    excess = math.nan if returns else float(smooth[peak]) / min(after / level, final / level) - 1
    outside = np.flatnonzero(
        np.abs(smooth - final / level) > 0.1 * max(abs(final / level), returns)
    )
    settling = outside[-1] + 1 - x10 if len(outside) and has_risen and doubt < 0.1 else math.nan
    opening = float(y[arrives:][:window].mean())
    rise, reading = float(y90 - y10), samples_per_reading(signal)
    if reading > 1 and rise < _FASTER * reading:  # a rise can hide between two readings
        rise += reading
    return StepShape(
        stimulus_change=moved,
        change=level,
        stimulus_rise_s=float(x90 - x10) / rate_hz,
        rise_s=rise / rate_hz if has_risen else math.nan,
        delay_s=float(y50 - x50) / rate_hz if has_risen else math.nan,
        settling_s=float(settling) / rate_hz,
        overshoot=(0.0 if excess <= doubt else excess) if has_risen else math.nan,
        creep=final / level - 1 if wait + 3 * window <= hold else math.nan,
        whole_creep=final / opening - 1 if opening / level > 0.5 else math.nan,
        creep_from_s=max(wait, 0) / rate_hz,
        hold_s=hold / rate_hz,
        repeated_s=reading / rate_hz if reading > 1 else 0.0,
    )


def _quick_level(
    y: Floats, final: float, arrives: int, window: int, x90: float
) -> tuple[float, int]:
    """The first level that is read only after the lag is over, and the samples waited for it."""
    wait, longest = 0, len(y) - arrives - window
    while wait < longest:
        level, needed = float(y[arrives + wait :][:window].mean()), 2.0 * wait + window
        if level / final > 0.5:
            needed = _LAGS_TO_SETTLE * (_rise(y[: arrives + wait + window] / level)[2] - x90)
            if not needed > wait + 1:
                return level, wait
        wait = math.ceil(max(needed, 1.05 * wait))
    return final, longest


def _rise(response: Floats) -> Floats:
    """When it passes 10, 50 and 90% on the way to its peak."""
    return crossings(response[: max(int(response.argmax()), 1) + 1], _SHARES)


def _ringing(response: Floats, peak: int, began: float, doubt: float) -> float:
    """The samples that ringing takes to die down to 0.2%, or zero if it does not swing back."""
    over, to_peak = float(response[peak]) - 1, peak - began
    under = 1 - float(response[peak:][: 1 + round(2 * max(to_peak, 0))].min())
    if not min(over, under) > max(doubt, 0.005):
        return 0.0
    return to_peak * math.log(0.002) / math.log(min(over, 0.95))


def _noise(held: Floats) -> float:
    """The SD about a parabola, which takes up what is left of any creep."""
    along = np.linspace(-1, 1, len(held))
    return float((held - np.polyval(np.polyfit(along, held, 2), along)).std())
