"""What a report would find in an archive, by the report's own calls. This is the slow part."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from respbench.analysis import Breaths
from respbench.analysis.arrays import Floats
from respbench.analysis.waveform import TimeSeries
from respbench.api.arguments import FileOrMapping, as_document
from respbench.api.viewing import problems, smoothing
from respbench.api.viewing.recording import Annotation, part_at, run_files
from respbench.config.document import parse_document
from respbench.config.schema import BREATHING_KINDS
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.parts import Part
from respbench.dataset.runs import Run, Step
from respbench.protocols.schema import SHIPPED_PROTOCOLS

if TYPE_CHECKING:
    from respbench.reports.definition import Options
    from respbench.sections.agreement import StepComparison


@dataclass(frozen=True, eq=False)
class ChannelBreaths:
    """Times of peaks, in order. A missed one stands where this channel would have shown it."""

    peaks_s: Floats
    missed_s: Floats
    extra_s: Floats
    unusable: Sequence[Annotation]
    breaks_s: Floats  # where an unusable or left-out span starts
    smoothed: Sequence[TimeSeries]  # one for each step

    def smoothed_in(self, start_s: float, stop_s: float) -> tuple[Floats, Floats] | None:
        return smoothing.in_span(self.smoothed, start_s, stop_s)

    def nearest_peak_s(self, time_s: float, within_s: float) -> float | None:
        near = self.peaks_s[np.abs(self.peaks_s - time_s) <= within_s]
        return float(near[np.argmin(np.abs(near - time_s))]) if len(near) else None

    def interval_at(self, time_s: float) -> float | None:
        """From the peak before this time to the one after it, if all between them was seen."""
        i = int(np.searchsorted(self.peaks_s, time_s))
        around_s = self.peaks_s[max(i - 1, 0) : i + 1]
        if len(around_s) < 2 or np.ptp(np.searchsorted(self.breaks_s, around_s)):
            return None
        return float(np.ptp(around_s))


@dataclass(frozen=True)
class Review:
    breaths: Mapping[str, ChannelBreaths] = field(default_factory=dict)
    problems: Sequence[Annotation] = ()  # in the order in which to look at them


def review(path: Path, protocol: FileOrMapping | None = None, *, verify: bool = True) -> Review:
    """It opens the archive for itself, so it may run in another thread than the window."""
    from respbench.sections.common.comparison import steps_by_phase

    files = run_files(path, verify=verify)
    with files.open() as run:
        part = part_at(run, path)
        requests = _requests(files.protocol_text, protocol)
        compared = [c for c in _compare(run, requests) if c.archive_name == path.name]
        steps = sorted((s for s in run.steps() if s.part is part), key=lambda s: s.start_s)
        # In a check, or with the belts off, it is no problem that there is no breathing.
        judged = {step for phase in steps_by_phase(run).values() for step in phase}
        breaths = {}
        unusable: list[Annotation] = []
        irregular: list[Annotation] = []
        for name in _breathing_channels(part, requests, compared):
            own = [c for c in compared if c.channel == name]
            sign = own[0].sign if own else 1
            if found := _breaths_by_step(steps, name, sign):
                breaths[name] = _channel_breaths(name, sign, found, own)
                worn = [each for step, each in found.items() if step in judged]
                unusable += _unusable(name, worn)
                irregular += [] if compared else problems.irregular_stretches(name, worn)
        ordered = [
            *problems.disagreements(c for c in compared if c.channel in breaths),
            *problems.alarms(part),
            *problems.unusable_spans(unusable),
            *problems.warnings(run, part, next(h.caveat for h in files.headers if h.path == path)),
            *irregular,
        ]
        return Review(breaths, ordered)


def _requests(archived: str, protocol: FileOrMapping | None) -> "list[Options]":
    from respbench.reports.requests import read_requests
    from respbench.sections.catalogue import ANALYSES

    if protocol is None:  # what cannot be read of an archive's own entries is the report's to say
        return read_requests(parse_document(archived or "report: []", "protocol"), ANALYSES)
    document = as_document(protocol, "protocol", SHIPPED_PROTOCOLS)
    requests = read_requests(document, ANALYSES)
    document.raise_problems()
    return requests


def _compare(run: Run, requests: "Sequence[Options]") -> "Iterable[StepComparison]":
    """Where two entries compare one channel in one step, the first is shown."""
    from respbench.sections.agreement import AgreementOptions, compare_breaths

    named = [options for options in requests if isinstance(options, AgreementOptions)]
    found: dict[object, StepComparison] = {}
    for options in named or [AgreementOptions(analysis="agreement")]:
        apart = options.model_copy(update={"together": ()})  # two sites' sum has no row
        for each in compare_breaths(run, apart) if options.enabled else ():
            found.setdefault((each.archive_name, each.step_number, each.channel), each)
    return found.values()


def _breathing_channels(
    part: Part, requests: "Sequence[Options]", compared: "Sequence[StepComparison]"
) -> list[str]:
    usual = [name for name, info in part.channels.items() if info.kind in BREATHING_KINDS]
    named = [n for o in requests if o.analysis == "breaths" for n in getattr(o, "channels", ())]
    paired = [name for each in compared for name in (each.channel, each.reference)]
    return list(dict.fromkeys([*usual, *named, *paired]))


def _breaths_by_step(steps: Sequence[Step], name: str, sign: int) -> dict[Step, Breaths]:
    try:
        return {step: step.breaths(name, sign) for step in steps}
    except NotMeasurableError:  # the report says why
        return {}


def _channel_breaths(
    name: str, sign: int, by_step: Mapping[Step, Breaths], compared: "Sequence[StepComparison]"
) -> ChannelBreaths:
    def in_order(arrays: Iterable[Floats]) -> Floats:
        return np.unique(np.concatenate([np.empty(0), *arrays]))

    found = by_step.values()
    smoothed = (
        smoothing.smoothed_volume(step.overview(name).trace, breaths, sign)
        for step, breaths in by_step.items()
    )
    return ChannelBreaths(
        in_order(each.peak_s for each in found),
        in_order(each.missed_s + each.lag_s for each in compared),
        in_order(each.extra_s for each in compared),
        _unusable(name, found),
        np.sort([span.start_s for each in found for span in each.unusable]),
        [wave for wave in smoothed if wave],
    )


def _unusable(name: str, found: Iterable[Breaths]) -> list[Annotation]:
    spans = (s for each in found for s in each.unusable if not s.reason.startswith("left out"))
    in_order = sorted(spans, key=lambda span: span.start_s)
    return [Annotation(s.start_s, s.stop_s, s.reason, "unusable", name) for s in in_order]
