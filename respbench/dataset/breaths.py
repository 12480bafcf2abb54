"""The one rule for a trace's breaths, shared by reports, plug-ins, notebooks and the windows."""

from dataclasses import replace

from respbench.analysis import Breaths, detect_breaths
from respbench.analysis.breaths import UnusableSpan
from respbench.analysis.stalls import with_stalls
from respbench.analysis.waveform import TimeSeries
from respbench.dataset.traces import Trace

_MIN_ABSENCE_S = 1.0


def find_breaths(trace: Trace, start_s: float, stop_s: float) -> Breaths:
    """The breaths on the trace's own time axis, which was wanted from `start_s` to `stop_s`.

    Where a velocity sensor stalled, or the channel had not begun or had ended, nothing is known of
    the breathing, so those spans are unusable and give no rate.
    """
    breaths = detect_breaths(trace.samples, trace.rate_hz, kind=trace.kind).shifted(trace.start_s)
    if trace.kind == "velocity":
        breaths = with_stalls(breaths, TimeSeries(trace.samples, trace.rate_hz, trace.start_s))
    last_s = trace.start_s + len(trace.samples) / trace.rate_hz
    ends = ((start_s, min(trace.start_s, stop_s)), (max(last_s, start_s), stop_s))
    absent = [UnusableSpan(a, b, "not recorded") for a, b in ends if b - a > _MIN_ABSENCE_S]
    spans = sorted((*breaths.unusable, *absent), key=lambda span: span.start_s)
    return replace(breaths, unusable=tuple(spans))
