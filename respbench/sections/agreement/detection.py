"""One sensor beside the reference in one step: its breaths, its pauses and its worst stretches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from respbench.analysis.alignment import resampled
from respbench.analysis.arrays import Bools, Floats
from respbench.analysis.descriptive import known_mean
from respbench.analysis.matching import Matching, match_breaths
from respbench.analysis.pauses import Activity, find_activity, lengths_s, overlaps_s, uncovered
from respbench.dataset.runs import Run, Step
from respbench.sections.common.comparison import Recorded

STRETCH_S = 30.0
_DRAWN_HZ = 20.0


@dataclass(frozen=True)
class ScoredStretch:
    """Half a minute of a step, on the archive's time axis. The larger its score, the worse.

    The score adds up the share of breaths that are missed or extra, with invented ones counted
    twice, the mean error of a peak's time as a share of a breath, and the mean error of volume.
    """

    start_s: float
    stop_s: float
    score: float
    missed: int
    extra: int


@dataclass(frozen=True, eq=False)
class StepComparison:
    """Times are of peaks, on the archive's time axis, where each channel itself shows them."""

    channel: str  # "a+b" for two sites taken together
    reference: str
    archive_name: str
    step_number: int
    phase: str
    sign: int  # -1 if the sensor was turned over
    lag_s: float  # how much later the sensor shows a breath
    matching: Matching
    pauses_s: Floats  # the sensor's, as rows of (start, stop)
    unjudged: int  # its breaths while the reference was idle
    stretches: Sequence[ScoredStretch]  # the worst first

    @property
    def missed_s(self) -> Floats:
        """The reference's breaths that the sensor lacks."""
        return self.matching.reference_s[~self.matching.found]

    @property
    def extra_s(self) -> Floats:
        """The sensor's breaths that the reference lacks."""
        return self.matching.extra_s + self.lag_s

    @property
    def invented_s(self) -> Floats:
        """Those of the extra breaths that fall in a pause of the reference."""
        return self.matching.invented_s + self.lag_s


@dataclass(frozen=True, eq=False)
class ReferenceInStep:
    """`idle_s` are its pauses before the run's first breath and after its last. A reference is
    often off the subject then, so they are listed but not held against a sensor."""

    phase: str
    step_number: int
    judged: Activity
    idle_s: Floats

    @property
    def unknown_s(self) -> float:
        return float(lengths_s(self.judged.unknown_s).sum())


@dataclass(frozen=True, eq=False)
class Excerpt:
    """A stretch with its traces, on the reference's clock."""

    compared: StepComparison
    stretch: ScoredStretch
    time_s: Floats
    reference: Floats
    sensor: Floats
    pauses_s: Floats  # the reference's


@dataclass(frozen=True, eq=False)
class ComparedStep:
    """A comparison with the traces behind it, which are too large to keep for a whole cohort."""

    compared: StepComparison
    watched: ReferenceInStep
    reference: Recorded
    sensor: Recorded


def usual_amplitude(channel: Sequence[Recorded]) -> float:
    amplitudes = np.concatenate([seen.breaths.amplitude for seen in channel])
    return float(np.median(amplitudes)) if len(amplitudes) else math.nan


def _activity(step: Step, seen: Recorded, amplitude: float) -> Activity:
    return find_activity(seen.breaths, seen.volume(), step.start_s, step.stop_s, amplitude)


def watch_reference(
    run: Run, phase: str, step: Step, seen: Recorded, amplitude: float
) -> ReferenceInStep:
    found, steps = _activity(step, seen, amplitude), run.steps()
    idle = np.zeros(len(found.pauses_s), dtype=bool)
    if len(peaks_s := seen.breaths.peak_s):  # else the whole step may be a planned hold
        idle |= (step is steps[0]) & (found.pauses_s[:, 1] < found.inspirations_s[0, 1])
        idle |= (step is steps[-1]) & (found.pauses_s[:, 0] > peaks_s[-1])
    idle_s = found.pauses_s[idle]
    unknown_s = np.vstack([found.unknown_s, idle_s])
    judged = replace(found, pauses_s=found.pauses_s[~idle], unknown_s=unknown_s)
    return ReferenceInStep(phase, step.number, judged, idle_s)


def without_spans(watched: ReferenceInStep, spans_s: Floats) -> ReferenceInStep:
    """A sensor cannot miss a breath or a pause where a correction left it out."""
    seen = watched.judged
    kept_s = uncovered(spans_s, seen.start_s, seen.stop_s)
    is_kept = overlaps_s(seen.pauses_s, kept_s) >= lengths_s(seen.pauses_s) / 2
    unknown_s = np.vstack([seen.unknown_s, spans_s])
    return replace(
        watched, judged=replace(seen, pauses_s=seen.pauses_s[is_kept], unknown_s=unknown_s)
    )


def compare_step(
    names: tuple[str, str],
    step: Step,
    watched: ReferenceInStep,
    seen: Recorded,
    amplitude: float,
    turned: tuple[int, float],
    volume_errors: Floats,
) -> StepComparison:
    """`turned` is the sign and the lag that `seen` has had taken out. `volume_errors` are
    relative, one for each whole breath of the reference; NaN where there is none."""
    sign, lag_s = turned
    reference, sensor = watched.judged, _activity(step, seen, amplitude)
    begins_s = seen.trace.start_s if len(seen.trace.samples) else -math.inf
    matching = match_breaths(reference, sensor, lag_s, begins_s)
    whole_s = reference.breaths.peak_s[reference.breaths.whole]
    return StepComparison(
        *names,
        archive_name=step.archive_name,
        step_number=step.number,
        phase=watched.phase,
        sign=sign,
        lag_s=lag_s,
        matching=matching,
        pauses_s=(sensor.pauses_s + lag_s).clip(sensor.start_s, sensor.stop_s),
        unjudged=int(np.diff(np.searchsorted(seen.breaths.peak_s, watched.idle_s)).sum()),
        stretches=_stretches(matching, reference, whole_s, volume_errors),
    )


def _stretches(
    matching: Matching, reference: Activity, whole_s: Floats, volume_errors: Floats
) -> list[ScoredStretch]:
    first_s, last_s = reference.start_s, max(reference.stop_s - STRETCH_S, reference.start_s)
    starts_s = np.linspace(first_s, last_s, math.ceil((last_s - first_s) / STRETCH_S) + 1)
    stops_s = np.minimum(starts_s + STRETCH_S, reference.stop_s)

    def totals(times_s: Floats, values: Floats | Bools | float = 1.0) -> Floats:
        passed = np.r_[0, np.cumsum(np.nan_to_num(np.broadcast_to(values, times_s.shape)))]
        first, last = np.searchsorted(times_s, [starts_s, stops_s])
        return np.asarray(passed[last] - passed[first])

    peaks_s = matching.reference_s
    count, missed = totals(peaks_s), totals(peaks_s, ~matching.found)
    extra, invented = totals(matching.extra_s), totals(matching.invented_s)
    usual_s = known_mean(reference.breaths.end_s - reference.breaths.onset_s)
    timing = totals(peaks_s, np.abs(matching.partner_s - peaks_s) / usual_s)
    wrong = missed + extra + invented + timing + totals(whole_s, np.abs(volume_errors))
    scores = wrong / np.maximum(count, 1)
    return [
        ScoredStretch(
            float(starts_s[i]), float(stops_s[i]), scores[i], int(missed[i]), int(extra[i])
        )
        for i in np.argsort(-scores, kind="stable")
        if count[i] or extra[i]
    ]


def typical_and_worst(steps: Sequence[ComparedStep]) -> list[Excerpt]:
    """The stretches with the median score and the highest, or none if there was no breath."""
    ranked = [(stretch, step) for step in steps for stretch in step.compared.stretches]
    ranked.sort(key=lambda pair: pair[0].score)
    return [_excerpt(*ranked[i]) for i in (len(ranked) // 2, -1)] if ranked else []


def _excerpt(stretch: ScoredStretch, step: ComparedStep) -> Excerpt:
    time_s = np.arange(stretch.start_s, stretch.stop_s, 1 / _DRAWN_HZ)
    reference, sensor = (resampled(seen.volume(), time_s) for seen in (step.reference, step.sensor))
    return Excerpt(step.compared, stretch, time_s, reference, sensor, step.watched.judged.pauses_s)
