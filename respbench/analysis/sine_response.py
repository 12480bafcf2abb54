"""A sensor's gain and phase under a sine, and its -3 dB frequency."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from respbench.analysis.arrays import Floats
from respbench.analysis.cycling import Cycle
from respbench.analysis.stimulus import crossings

MAX_SINE_SAMPLES = 1 << 18
_SAME_PERIOD, _SAME_TRAVEL = 0.06, 0.2
_HARMONICS = 3


class Burst(NamedTuple):
    """Cycles of one period and one size, without a break."""

    start_s: float
    period_s: float
    cycles: int


class SineFit(NamedTuple):
    gain: complex  # its angle is the signal's lead
    gain_se: float
    travel: float  # of the stimulus, from peak to peak
    distortion: float  # of the stimulus: all that is not its sine, over its sine, in rms


def find_bursts(cycles: Iterable[Cycle]) -> Iterator[Burst]:
    """A cycle is timed where it passes the middle of its travel, as a sine's ends are flat."""
    rises_s: list[float] = []
    usual_s = usual_travel = 0.0
    for cycle in cycles:
        share = cycle.stimulus - cycle.stimulus[0]
        travel = abs(share[cycle.top])
        share /= share[cycle.top]
        (up,), (down,) = (
            crossings(share[: cycle.top + 1], [0.5]),
            crossings(-share[cycle.top :], [-0.5]),
        )
        rise_s, period_s = (
            cycle.start_s + up / cycle.rate_hz,
            2 * (cycle.top + down - up) / cycle.rate_hz,
        )
        if not period_s > 0:
            continue
        slack_s = _SAME_PERIOD * usual_s + 1 / cycle.rate_hz
        if rises_s and (
            abs(period_s - usual_s) > slack_s
            or abs(travel / usual_travel - 1) > _SAME_TRAVEL
            or (len(rises_s) > 1 and abs(rise_s - 2 * rises_s[-1] + rises_s[-2]) > slack_s)
        ):
            yield _burst(rises_s, usual_s)
            rises_s = []
        rises_s.append(rise_s)
        if len(rises_s) < 3:  # the first may be bent by the change from the burst before
            usual_s, usual_travel = period_s, travel
    if rises_s:
        yield _burst(rises_s, usual_s)


def _burst(rises_s: list[float], period_s: float) -> Burst:
    if len(rises_s) > 1:
        steady_s = rises_s[len(rises_s) > 2 :]
        period_s = float(np.polyfit(np.arange(len(steady_s)), steady_s, 1)[0])
    return Burst(rises_s[-1] - (len(rises_s) - 0.75) * period_s, period_s, len(rises_s))


def fit_sines(stimulus: Floats, signal: Floats, cycles_per_sample: float) -> SineFit | None:
    """By least squares, beside a straight line and two harmonics. None if too much is missing."""
    known = np.isfinite(stimulus + signal)
    orders = [n for n in range(1, _HARMONICS + 1) if n == 1 or n * cycles_per_sample < 0.4]
    # Within one cycle, a drift cannot be told from the sine.
    powers = range(2 if len(known) * cycles_per_sample > 1.5 else 1)
    if known.mean() < 0.5 or known.sum() <= 2 * len(orders) + len(powers):
        return None
    at = np.flatnonzero(known)
    waves = [
        wave(math.tau * n * cycles_per_sample * at) for n in orders for wave in (np.cos, np.sin)
    ]
    design = np.column_stack([*waves, *((at / len(known) - 0.5) ** n for n in powers)])
    both = np.column_stack([stimulus[known], signal[known]])
    both -= both[0]
    fitted = np.linalg.lstsq(design, both)[0]
    given, answered = fitted[0] - 1j * fitted[1]
    left = both - design @ fitted
    rest = left[:, 0] + design[:, 2 : len(waves)] @ fitted[2 : len(waves), 0]
    # Slow noise is far stronger near a slow sine than its SD suggests, so it is also read there.
    residuals = np.zeros(len(known))
    residuals[at] = left[:, 1]
    own = round(len(known) * cycles_per_sample)
    beside = [k for k in range(max(own - 4, own // 2, 1), min(own + 5, 2 * own)) if k != own]
    near = np.abs(np.fft.fft(residuals)[beside]) ** 2 * 2 / len(at) ** 2
    white = left[:, 1].var() * 2 / (len(at) - design.shape[1])
    return SineFit(
        complex(answered / given),
        math.sqrt(max(white, near.mean() if beside else 0.0)) / float(abs(given)),
        2 * float(abs(given)),
        float(rest.std() * math.sqrt(2) / abs(given)),
    )


def phases_deg(frequencies_hz: Floats, gains: list[complex]) -> tuple[Floats, bool]:
    """Phases that run on from the lowest frequency, and whether the sensor's sign is reversed.

    A sensor that falls as it is loaded is half a turn out at every frequency. That is no lag.
    """
    order = np.argsort(frequencies_hz, kind="stable")
    is_inverted = abs(np.angle(gains[order[0]], deg=True)) > 135
    angles = np.angle(np.array(gains) * (-1 if is_inverted else 1), deg=True)
    angles[order] = np.unwrap(angles[order], period=360)
    return angles, bool(is_inverted)


def cutoff_hz(frequencies_hz: Floats, gains: Floats) -> float:
    """Where the gain first falls 3 dB under that at the lowest frequency. NaN if it never does.

    Between two frequencies it follows the curve of a low-pass filter of whatever order fits.
    """
    order = np.argsort(frequencies_hz)
    logs, loss = (
        np.log(frequencies_hz[order]),
        (gains[order] / gains[order[0]]).clip(1e-6) ** -2 - 1,
    )
    if not (loss >= 1).any():
        return math.nan
    around = slice(after := int((loss >= 1).argmax()) - 1, after + 2)
    if loss[after] > 0.01:
        return math.exp(np.interp(0, np.log(loss[around]), logs[around]))
    return math.exp(np.interp(math.log(2), np.log1p(loss[around]), logs[around]))
