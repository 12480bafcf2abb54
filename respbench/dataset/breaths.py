"""The one rule for a trace's breaths, shared by reports, plug-ins, notebooks and the windows."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from respbench.analysis import Breaths, detect_breaths
from respbench.analysis.breaths import UnusableSpan
from respbench.analysis.rhythm import PULSE_SHARE, SLOWEST_PULSE_HZ
from respbench.analysis.stalls import with_stalls
from respbench.analysis.waveform import TimeSeries, volume_waveform
from respbench.dataset.breath_edits import BreathEdit, edited
from respbench.dataset.signals import ExcludedSpan
from respbench.dataset.traces import Trace

PULSE_ONLY = "it shows only what is as fast and as faint as a heartbeat"
_MIN_ABSENCE_S = 1.0


def find_breaths(
    trace: Trace,
    start_s: float,
    stop_s: float,
    excluded: Sequence[ExcludedSpan] = (),
    edits: Sequence[BreathEdit] = (),
    on_failed_edit: Callable[[BreathEdit], None] = lambda edit: None,
    depth_elsewhere: Callable[[], float] = lambda: 0.0,
) -> Breaths:
    """The breaths on the trace's own time axis, which was wanted from `start_s` to `stop_s`.

    Where a velocity sensor stalled, or the channel had not begun or had ended, nothing is known of
    the breathing, so those spans are unusable and give no rate. A trace that is all one hold may
    show only the heartbeat, which `depth_elsewhere`, the channel's usual amplitude, gives away.
    """
    breaths = detect_breaths(trace.samples, trace.rate_hz, kind=trace.kind).shifted(trace.start_s)
    if _is_as_fast_as_a_heart(breaths) and _depth(breaths) < PULSE_SHARE * depth_elsewhere():
        breaths = replace(breaths.select([]), reason=PULSE_ONLY)
    if edits and len(trace.samples):
        volume = volume_waveform(trace.samples, trace.rate_hz, trace.kind)
        volume = replace(volume, start_s=volume.start_s + trace.start_s)
        for edit in edits:
            if (changed := edited(breaths, edit, volume)) is None:
                on_failed_edit(edit)
            else:
                breaths = changed
    if trace.kind == "velocity":
        breaths = with_stalls(breaths, TimeSeries(trace.samples, trace.rate_hz, trace.start_s))
    last_s = trace.start_s + len(trace.samples) / trace.rate_hz
    ends = ((start_s, min(trace.start_s, stop_s)), (max(last_s, start_s), stop_s))
    absent = [UnusableSpan(a, b, "not recorded") for a, b in ends if b - a > _MIN_ABSENCE_S]
    seen = (_explained(span, excluded) for span in breaths.unusable)
    spans = sorted((*seen, *absent), key=lambda span: span.start_s)
    return replace(breaths, unusable=tuple(spans))


def slow_depth(breaths: Breaths) -> float:
    """The usual amplitude, or zero if there are no breaths or they might be heartbeats."""
    return _depth(breaths) if len(breaths) and not _is_as_fast_as_a_heart(breaths) else 0.0


def _depth(breaths: Breaths) -> float:
    return float(np.median(breaths.amplitude))


def _is_as_fast_as_a_heart(breaths: Breaths) -> bool:
    return len(breaths) > 2 and bool(np.median(np.diff(breaths.peak_s)) < 1 / SLOWEST_PULSE_HZ)


def _explained(span: UnusableSpan, excluded: Sequence[ExcludedSpan]) -> UnusableSpan:
    """The detector sees only a gap where a correction left something out."""
    for each in excluded:
        overlap_s = min(span.stop_s, each.stop_s) - max(span.start_s, each.start_s)
        if overlap_s > (span.stop_s - span.start_s) / 2:
            return replace(span, reason=f"left out: {each.reason}")
    return span
