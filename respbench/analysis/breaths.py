"""Find the breaths in a signal. docs/breaths.md describes the method."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from respbench.analysis.arrays import Bools, Floats, Indices, block_means, runs, short_runs
from respbench.analysis.breath_shape import Shapes, leftover_drift, measure_shapes
from respbench.analysis.conditioning import Conditioned, condition
from respbench.analysis.rhythm import find_rhythm
from respbench.analysis.swing_floor import swing_floor
from respbench.analysis.swings import Swings, find_swings
from respbench.analysis.turns import find_turns
from respbench.analysis.waveform import TimeSeries, checked_samples, working_means

MIN_S = 5.0
MIN_SAMPLES = 10
SEARCH_RATE_HZ = 10.0
SLOWEST_SAMPLING_HZ = 0.5
MAX_PHASE_S = 20.0
MAX_PAUSE_S = 100.0  # few people hold their breath for longer, and many sensors come off

MISSING = "samples are missing"
FLAT = "the signal is flat"
NOISE = "no breathing stands out from the noise"
STILL = "no breathing was seen"


@dataclass(frozen=True)
class UnusableSpan:
    """A stretch in which breaths could not be looked for, and why."""

    start_s: float
    stop_s: float
    reason: str


@dataclass(frozen=True, eq=False)
class Breaths:
    """One element per breath in each array; times are from the signal's first sample.

    `peak_s` is the end of inspiration. `amplitude` is the rise from onset to peak and `exhaled`
    the fall from peak to end: in signal units for effort and volume, signal units × s for
    velocity and flow.

    Where `whole` is False the breath counts, but part of it was not seen, so its sizes and
    durations are only lower bounds: measure on `breaths.select(breaths.whole)`.
    `reason` says why there are no breaths, and is None when some were found.
    """

    onset_s: Floats
    peak_s: Floats
    end_s: Floats
    amplitude: Floats
    exhaled: Floats
    whole: Bools
    unusable: tuple[UnusableSpan, ...] = ()
    reason: str | None = None

    def __len__(self) -> int:
        return len(self.peak_s)

    @property
    def inspiratory_s(self) -> Floats:
        return self.peak_s - self.onset_s

    @property
    def expiratory_s(self) -> Floats:
        return self.end_s - self.peak_s

    def shifted(self, offset_s: float) -> Self:
        """Return the same breaths and unusable spans with `offset_s` added to every time."""
        return replace(
            self,
            onset_s=self.onset_s + offset_s,
            peak_s=self.peak_s + offset_s,
            end_s=self.end_s + offset_s,
            unusable=tuple(
                UnusableSpan(span.start_s + offset_s, span.stop_s + offset_s, span.reason)
                for span in self.unusable
            ),
        )

    def select(self, mask: ArrayLike) -> Self:
        """Return the breaths picked by a boolean mask or by indices; unusable spans are kept."""
        picked = np.asarray(mask)
        if picked.size == 0:
            picked = picked.astype(np.intp)
        return replace(
            self,
            onset_s=self.onset_s[picked],
            peak_s=self.peak_s[picked],
            end_s=self.end_s[picked],
            amplitude=self.amplitude[picked],
            exhaled=self.exhaled[picked],
            whole=self.whole[picked],
        )


def detect_breaths(signal: ArrayLike, rate_hz: float, kind: str = "effort") -> Breaths:
    """Find breaths at 3 to 120/min in `signal`, which is sampled evenly at `rate_hz`.

    `kind` is effort or volume (rises on inspiration), velocity or flow (positive on inspiration),
    co2 (rises on expiration), or acceleration (one axis, or an axis to a column). NaN is a gap.

    A signal without breaths gives an empty result with a `reason`. Only a wrong call raises
    ValueError: another kind, a rate that is not above zero, or several channels at once.

    >>> len(detect_breaths(-np.cos(np.linspace(0, 20 * np.pi, 1000)), rate_hz=25))
    10
    """
    samples = checked_samples(signal, rate_hz, kind)
    means = working_means(samples, rate_hz, kind)
    duration_s = len(samples) / float(rate_hz)
    if reason := _why_unusable(means, duration_s):
        return _no_breaths(reason, duration_s)
    clean = condition(samples, rate_hz, means, kind)
    shapes, noisy = _find_shapes(clean, is_gas=kind == "co2")
    if shapes is None:
        return _no_breaths(NOISE, duration_s)

    wave = clean.volume
    onset_s, peak_s, end_s = (wave.start_s + place / wave.rate_hz for place in shapes[:3])
    rise, fall = shapes.rise * clean.scale, shapes.fall * clean.scale
    unusable = _unusable_spans(clean, noisy, shapes, duration_s)
    return Breaths(onset_s, peak_s, end_s, rise, fall, shapes.whole, unusable)


def _why_unusable(means: TimeSeries, duration_s: float) -> str | None:
    if means.rate_hz < SLOWEST_SAMPLING_HZ:
        return f"a rate of {means.rate_hz:g} Hz is too slow to show breaths"
    if duration_s < MIN_S or len(means.samples) < MIN_SAMPLES:
        return f"a signal of {duration_s:.3g} s is too short to show breaths"
    known = means.samples[~np.isnan(means.samples)]
    if len(known) < (MIN_S - 1) * means.rate_hz:
        return MISSING
    return FLAT if known.min() == known.max() else None


def _no_breaths(reason: str, duration_s: float) -> Breaths:
    none = np.empty(0)
    spans = (UnusableSpan(0.0, duration_s, reason),) if duration_s else ()
    return Breaths(none, none, none, none, none, none > 0, spans, reason)


def _find_shapes(clean: Conditioned, *, is_gas: bool) -> tuple[Shapes | None, Bools]:
    """Return the breaths of every usable stretch, and which samples were too noisy to search."""
    volume, rate_hz = clean.volume.samples, clean.volume.rate_hz
    # Breaths are found at a lower rate than they are measured at, which saves half the work.
    step = max(1, int(rate_hz / SEARCH_RATE_HZ))
    coarse = TimeSeries(block_means(volume, step), rate_hz / step, 0.0)
    hum_power = block_means(clean.hum**2, step) * (step**2 if clean.integrated else 1)
    rhythm = find_rhythm(coarse, hum_power, is_velocity=clean.integrated)
    if rhythm is None:
        return None, clean.gap
    swings = find_swings(coarse, rhythm, is_gas=is_gas)
    floor, noisy = swing_floor(swings, coarse.rate_hz, rhythm, is_gas=is_gas)
    noisy = np.repeat(np.r_[noisy, noisy[-1]], step)[: len(volume)]
    centres = step * np.arange(len(floor)) + (step - 1) / 2
    # The stronger the ripple, the more of it is filtered out for measuring, which blurs corners.
    blur = 0.0 if is_gas else np.minimum(swings.ripple / (floor + 1e-300), 1)
    fine = swings.wide + blur * (swings.smooth - swings.wide)
    found = []
    for start, stop in runs(~clean.gap & ~noisy):
        part = slice(-(-start // step), stop // step)
        turns = find_turns(Swings._make(column[part] for column in swings), floor[part])
        if len(turns) < 3:
            continue
        turns = (turns + part.start) * step - start
        level = volume[start:stop]
        smooth = np.interp(np.arange(start, stop, dtype=np.float64), centres[part], fine[part])
        if clean.integrated:
            level, smooth = _without_drift(level, smooth, turns)
        onset, peak, end, rise, fall, whole = measure_shapes(
            level, smooth, turns, rate_hz, is_gas=is_gas
        )
        found.append(Shapes(onset + start, peak + start, end + start, rise, fall, whole))
    if not found:
        return None, noisy
    shapes = Shapes._make(map(np.concatenate, zip(*found, strict=True)))
    return _real(shapes, clean, noisy), noisy


def _without_drift(volume: Floats, smooth: Floats, turns: Indices) -> tuple[Floats, Floats]:
    drift = leftover_drift(smooth, turns)
    return volume - drift, smooth - drift


def _real(shapes: Shapes, clean: Conditioned, noisy: Bools) -> Shapes | None:
    """Keep what rises and falls as a breath does. One that holds a flat stretch is not whole."""
    onset, peak, end, rise, fall, whole = shapes
    real = (rise > 0) & (fall > 0) & (onset < peak) & (peak < end)
    real &= peak - onset < MAX_PHASE_S * clean.volume.rate_hz
    block = (peak + clean.volume.start_s * clean.volume.rate_hz).astype(np.intp)
    real &= ~(clean.flat | clean.gap | noisy).take(block, mode="clip")
    flat_middles = runs(clean.flat).mean(axis=1)
    whole = whole & (np.searchsorted(flat_middles, onset) == np.searchsorted(flat_middles, end))
    kept = Shapes._make(column[real] for column in shapes._replace(whole=whole))
    return kept if len(kept.peak) > 1 or kept.whole.any() else None


def _unusable_spans(
    clean: Conditioned, noisy: Bools, shapes: Shapes, duration_s: float
) -> tuple[UnusableSpan, ...]:
    """Return spans in order of time that do not overlap; the most definite reason wins."""
    wave = clean.volume
    still = np.zeros_like(noisy)
    pauses = np.c_[np.r_[0, shapes.end], np.r_[shapes.onset, len(still)]].round().astype(np.intp)
    for start, stop in pauses[np.diff(pauses).ravel() > MAX_PAUSE_S * wave.rate_hz]:
        still[start:stop] = True
    taken = clean.gap | clean.flat | noisy
    still &= ~taken
    still &= ~short_runs(still, MIN_S * wave.rate_hz)

    def edge_s(index: int) -> float:
        return duration_s if index == len(still) else float(index / wave.rate_hz)

    noise = noisy & ~clean.gap & ~clean.flat
    masks = {MISSING: clean.gap, FLAT: clean.flat, NOISE: noise, STILL: still}
    spans = [
        UnusableSpan(edge_s(start), edge_s(stop), reason)
        for reason, mask in masks.items()
        for start, stop in runs(mask)
    ]
    return tuple(sorted(spans, key=lambda span: span.start_s))
