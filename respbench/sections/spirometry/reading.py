"""The blows of one step, as the leading channel and each sensor saw them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from respbench.analysis.blows import find_blows, measure_blows, steepest_s, zero_flow_l_s
from respbench.analysis.spirogram import Blow, Spirogram, low_passed, make_spirogram, measure_blow
from respbench.analysis.volume_models import VolumeModel
from respbench.analysis.waveform import INTEGRATED_KINDS
from respbench.config.schema import REFERENCE_UNITS
from respbench.dataset.runs import Run, Step
from respbench.sections.common.bridge import in_ohms_if_bridge
from respbench.sections.common.comparison import litres_per_amplitude

_USUAL_PEAK_L_S = 8.0  # puts a sensor's own units on the scale of the search for a zero


@dataclass(frozen=True)
class BlowReading:
    """One channel's blows, None where it showed nothing."""

    blows: Sequence[Blow | None]
    sign: int = 1
    zero_flow_l_s: float | None = None


def is_in_litres(run: Run, channel: str) -> bool:
    return run.channel(channel).kind in REFERENCE_UNITS


def cue_times_s(step: Step, word: str) -> list[float]:
    return [event.time_s for event in step.events("cue") if event.text.casefold() == word]


def lead(run: Run, step: Step, channel: str, *, published: bool) -> BlowReading:
    """Search the channel itself for blows."""
    curve = _read_curve(run, step, channel)
    search = find_blows(curve, cue_times_s(step, "blow"))
    return _measured(run, step, channel, curve, search.sign, search.peaks_s, published)


def follow(
    run: Run, step: Step, channel: str, led: Sequence[Blow], *, published: bool
) -> BlowReading:
    """The reference says only when to look: every landmark is the sensor's own."""
    curve = _read_curve(run, step, channel)
    firsts = [curve.between(blow.time_zero_s - 0.2, blow.time_zero_s + 1).volume for blow in led]
    sign = -1 if sum(first[-1] - first[0] for first in firsts if len(first)) < 0 else 1
    peaks_s = [steepest_s(curve.scaled(sign), blow.peak_s) for blow in led]
    return _measured(run, step, channel, curve, sign, peaks_s, published)


def calibrated(model: VolumeModel, sites: Sequence[Blow | None], *, published: bool) -> Blow | None:
    """The model, applied to each site's fall from full inspiration, sample by sample."""
    curves = [site.curve for site in sites if site]
    if len(curves) < len(sites):
        return None
    rate_hz, start_s = curves[0].rate_hz, min(curve.start_s for curve in curves)
    times_s = np.arange(start_s, min(curve.times_s[-1] for curve in curves), 1 / rate_hz)
    falls = np.column_stack([np.interp(times_s, c.times_s, c.volume) for c in curves])
    volume_l = model.predict(falls) - model.intercept
    if not len(volume_l) or volume_l.max() <= 0:
        return None
    volume_l *= 1 + model.intercept / volume_l.max()  # the intercept builds up with the volume
    for site in curves:
        volume_l[np.interp(times_s, site.times_s, site.missing) > 0] = np.nan
    curve = make_spirogram(-volume_l, rate_hz, "volume", start_s)
    peak_s = steepest_s(curve, next(site.peak_s for site in sites if site))
    return None if peak_s is None else measure_blow(curve, peak_s, published=published)


def _read_curve(run: Run, step: Step, channel: str) -> Spirogram:
    trace = step.trace(in_ohms_if_bridge(run, step, channel))
    curve = make_spirogram(trace.samples, trace.rate_hz, trace.kind, trace.start_s)
    return curve.scaled(litres_per_amplitude(run, channel)) if is_in_litres(run, channel) else curve


def _measured(
    run: Run,
    step: Step,
    channel: str,
    curve: Spirogram,
    sign: int,
    peaks_s: Sequence[float | None],
    published: bool,
) -> BlowReading:
    curve, found_s = curve.scaled(sign), [peak_s for peak_s in peaks_s if peak_s is not None]
    zero = None
    if found_s and run.channel(channel).kind in INTEGRATED_KINDS:
        zero = _zero(run, step, channel, curve, sign, found_s)
        curve = curve.without_flow(zero or 0.0)
    if published:
        curve = low_passed(curve)
        nearby = (curve.between(peak_s - 1, peak_s + 1) for peak_s in found_s)
        found_s = [float(part.times_s[part.flow.argmax()]) for part in nearby]
    blows = iter(measure_blows(curve, found_s, published=published))
    in_order = [None if peak_s is None else next(blows) for peak_s in peaks_s]
    as_recorded = -sign * zero + 0.0 if zero is not None and is_in_litres(run, channel) else None
    return BlowReading(in_order, sign, as_recorded)


def _zero(
    run: Run, step: Step, channel: str, curve: Spirogram, sign: int, peaks_s: Sequence[float]
) -> float | None:
    """From a still stretch in this step, else from the latest step with the cue `zero`."""
    scale = 1.0 if is_in_litres(run, channel) else _USUAL_PEAK_L_S / float(curve.flow.max())
    blows = [blow for blow in measure_blows(curve, peaks_s) if blow]
    zero = zero_flow_l_s(curve.scaled(scale), blows)
    zeroing = [s for s in run.steps() if s.number < step.number and cue_times_s(s, "zero")]
    if zero is None and zeroing and is_in_litres(run, channel):
        zero = zero_flow_l_s(_read_curve(run, zeroing[-1], channel).scaled(sign))
    return None if zero is None else zero / scale
