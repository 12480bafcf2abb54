"""Judging a step's own recording before the run goes on: zero, syringe and signal checks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from respbench.acquisition.interface import LiveSamples
from respbench.analysis import Breaths, detect_breaths
from respbench.analysis.arrays import Floats
from respbench.analysis.waveform import volume_waveform
from respbench.archive.records import SignalInfo
from respbench.config.quantities import Quantity, convert
from respbench.config.schema import REFERENCE_UNITS
from respbench.protocols.schema import Check

_MAX_CLIPPED = 0.001
_MIN_BREATHS = 2
_MIN_CORRELATION = 0.3
_PLAIN_CORRELATION = 0.8


@dataclass(frozen=True)
class StepCheckResult:
    about: str
    passed: bool
    text: str
    measured: tuple[str, Quantity] | None = None  # stored among the answers


@dataclass(frozen=True)
class CheckedSamples:
    info: SignalInfo
    raw: Floats

    def scaled(self) -> Floats:
        """A reference in L/s or L, anything else in its own unit."""
        unit = REFERENCE_UNITS.get(self.info.kind, self.info.scaled_unit)
        per_unit = convert(1.0, self.info.scaled_unit, unit)
        return (self.raw * self.info.scale + self.info.offset) * per_unit


class Capture:
    """Collects some channels' live samples over a span. What never came stays NaN."""

    def __init__(self, signals: list[SignalInfo], start_s: float, length_s: float) -> None:
        self._start_s = start_s
        self.spans = {
            info.name: CheckedSamples(info, np.full(round(length_s * info.rate_hz), np.nan))
            for info in signals
        }

    def __call__(self, live: LiveSamples) -> None:
        if span := self.spans.get(live.info.name):
            first = round((live.start_s - self._start_s) * live.info.rate_hz)
            wanted = live.raw[max(-first, 0) : max(len(span.raw) - first, 0)]
            span.raw[max(first, 0) :][: len(wanted)] = wanted


def judge(check: Check, spans: Mapping[str, CheckedSamples]) -> Iterator[StepCheckResult]:
    if check.zero:
        yield _zero(check, spans[check.zero])
    if check.syringe:
        yield _syringe(check, spans[check.syringe])
    for name in check.signal:
        fault = _signal_fault(spans[name], spans[check.against] if check.against else None)
        yield StepCheckResult(name, not fault, f"{name} {fault or 'shows clean breathing'}")


def _zero(check: Check, span: CheckedSamples) -> StepCheckResult:
    flow, name, limit = span.scaled(), span.info.name, check.max_flow_l_s
    if not np.isfinite(flow).any():
        return StepCheckResult(name, False, f"{name} gave no samples: check its connection")
    mean, spread = float(np.nanmean(flow)), float(np.nanstd(flow))
    passed = max(abs(mean), spread) <= limit
    text = f"{name} reads {mean:.3f} L/s (SD {spread:.3f}) with no flow; the limit is {limit:g}"
    remedy = "" if passed else ": shield it from draughts and zero it"
    return StepCheckResult(name, passed, text + remedy, ("zero_flow", Quantity(mean, "L/s")))


def _syringe(check: Check, span: CheckedSamples) -> StepCheckResult:
    name = span.info.name
    breaths = _breaths(span)
    strokes_l = np.concatenate([breaths.amplitude[breaths.whole], breaths.exhaled[breaths.whole]])
    if not len(strokes_l):
        return StepCheckResult(name, False, f"{name} shows no whole stroke: pump fully, in and out")
    mean_l = float(strokes_l.mean())
    worst_percent = float(np.abs(strokes_l / check.volume_l - 1).max() * 100)
    passed = worst_percent <= check.tolerance_percent
    text = (
        f"{name} reads {mean_l:.3f} L for {check.volume_l:g} L over {len(strokes_l)} strokes; the "
        f"worst is {worst_percent:.1f}% off, and the limit is {check.tolerance_percent:g}%"
    )
    remedy = "" if passed else ": look for leaks, then check its scale in the rig file"
    return StepCheckResult(name, passed, text + remedy, ("syringe_volume", Quantity(mean_l, "L")))


def _signal_fault(span: CheckedSamples, reference: CheckedSamples | None) -> str:
    info = span.info
    if info.clipped(span.raw).mean() > _MAX_CLIPPED:
        return "is clipped: lower its gain, or widen its range in the rig file"
    breaths = _breaths(span)
    correlation = 0.0
    if reference and not len(_breaths(reference)):
        return f"cannot be judged: {reference.info.name} shows no breathing"
    if reference:
        correlation = _correlation(span, reference)
    # A few uneven breaths may not pass for a rhythm alone, yet plainly follow the reference.
    if len(breaths) < _MIN_BREATHS and not abs(correlation) >= _PLAIN_CORRELATION:
        return f"shows no breathing ({breaths.reason or 'one breath'}): check its fit and its wires"
    if reference is None:
        return ""
    if correlation <= -_MIN_CORRELATION:
        return (
            f"is reversed against {reference.info.name} (r = {correlation:.2f}): swap its wires, "
            "or set 'invert' in the rig file"
        )
    if not correlation >= _MIN_CORRELATION:
        return f"does not follow {reference.info.name} (r = {correlation:.2f}): check both"
    return ""


def _breaths(span: CheckedSamples) -> Breaths:
    return detect_breaths(span.scaled(), span.info.rate_hz, kind=span.info.kind)


def _correlation(*spans: CheckedSamples) -> float:
    waves = [volume_waveform(span.scaled(), span.info.rate_hz, span.info.kind) for span in spans]
    times_s = [wave.times_s for wave in waves]
    if not all(map(len, times_s)):
        return float("nan")
    pair = np.array([waves[0].samples, np.interp(times_s[0], times_s[1], waves[1].samples)])
    pair = pair[:, np.isfinite(pair).all(axis=0)]
    if pair.shape[1] < 3 or not pair.std(axis=1).all():
        return float("nan")
    return float(np.corrcoef(pair)[0, 1])
