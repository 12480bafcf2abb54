"""The cycles in a run's steps, and what in the rig limits the figures taken from them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from respbench.analysis.arrays import Floats, Indices
from respbench.analysis.cycling import Cycle, CycleLog, log_cycles
from respbench.analysis.lines import jackknife_slope_se, pool_sums
from respbench.analysis.stimulus import SMALLEST_CYCLE, find_cycles
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run, Step
from respbench.reports.model import GradedWarning, Missing
from respbench.sections.common.stimulus import (
    BLOCK_SAMPLES,
    Conditions,
    Paired,
    SensorSetup,
    is_slight,
    is_still,
    no_motion,
    pair,
)

_FEW_SAMPLES = 20
_FEW_LEVELS = 20
_SURE_SES = 4.0
NO_SLOPE = Missing("the signal has no slope that stands out from its scatter")


@dataclass(frozen=True, eq=False)
class Cycled:
    log: CycleLog
    conditions: Sequence[Conditions]  # of each cycle
    is_ramp: bool  # no cycle was whole, so each stretch of motion stands for one
    is_static: bool  # the signal was read only while the stimulus stood still

    def before_failure(self) -> "Cycled":
        count = self.log.working or len(self.log)
        return replace(self, log=self.log.until(count), conditions=self.conditions[:count])


def has_slope(sums: Floats) -> bool:
    """From a row of LineSums for each cycle. Cycles that disagree make it as unsure as noise."""
    line = pool_sums(sums)
    between = jackknife_slope_se(sums) if np.count_nonzero(sums[:, 0]) > 2 else math.nan
    return abs(line.slope) > _SURE_SES * float(np.nanmax([0.0, line.slope_se, between]))


def measure_cycles(
    run: Run, steps: Sequence[Step], setup: SensorSetup, edges: Sequence[float] = ()
) -> Cycled:
    def measure() -> Cycled:
        motions = list(_motions(run, steps, setup))
        spans = [cycle_spans(motion) for motion in motions]
        counts = [len(own) for own in spans]
        cycles = (c for own in zip(motions, spans, strict=True) for c in read_cycles(*own))
        if is_ramp := not sum(counts):
            counts, cycles = [1] * len(motions), (_ramp(motion) for motion in motions)
        if not motions:
            raise no_motion(setup, "movements")
        log = log_cycles(cycles, sum(counts), edges)
        if not log.loops:
            raise NotMeasurableError(f"'{setup.channel}' is missing in much of every cycle")
        conditions = [m.conditions for m, n in zip(motions, counts, strict=True) for _ in range(n)]
        return Cycled(log, conditions, is_ramp, all(math.isnan(m.rate_hz) for m in motions))

    if not steps:
        raise NotMeasurableError("none of its steps was done")
    return steps[0].remembered(("cycles", *(s.number for s in steps), setup, *edges), measure)


def cycle_spans(motion: Paired, share: float = SMALLEST_CYCLE) -> Indices:
    return find_cycles(motion.blocks(motion.stimulus), motion.extent, share)


def read_cycles(motion: Paired, spans: Indices) -> Iterator[Cycle]:
    """As many cycles as fit in a block are read together."""
    first = last = 0
    x = y = np.empty(0)
    for i, (start, top, stop) in enumerate(spans.tolist()):
        if stop >= last:
            first, last = start, min(max(start + BLOCK_SAMPLES, stop + 1), motion.count)
            x, y = motion.stimulus(first, last), motion.signal(first, last)
        own, start_s = (
            slice(start - first, stop + 1 - first),
            motion.start_s + start / motion.rate_hz,
        )
        is_last = i == len(spans) - 1
        yield Cycle(x[own], y[own], top - start, start_s, motion.rate_hz, motion.extent, is_last)


def _ramp(motion: Paired) -> Cycle:
    x, factor = motion.thinned(motion.stimulus, BLOCK_SAMPLES)
    y, _ = motion.thinned(motion.signal, BLOCK_SAMPLES)
    return Cycle(x, y, 0, motion.start_s, motion.rate_hz / factor, motion.extent, is_last=True)


def _motions(run: Run, steps: Sequence[Step], setup: SensorSetup) -> Iterator[Paired]:
    """Each step that moves. Steps that stand still, one after another, give a reading each."""
    for (still, _), group in groupby(
        steps, lambda step: (is_still(run, step, setup), pair(run, step, setup).conditions)
    ):
        pairs = [pair(run, step, setup) for step in group]
        if not still:
            yield from pairs
            continue
        readings, jitter = _readings(pairs), np.nan_to_num([own.extent.travel for own in pairs])
        travel = readings.extent.travel
        if travel > 2 * jitter.max() and not is_slight(run, setup, travel):
            yield readings


def _readings(pairs: Sequence[Paired]) -> Paired:
    both = np.array([((own.extent.low + own.extent.high) / 2, own.mean_signal) for own in pairs])
    x, y = both[np.isfinite(both).all(axis=1)].T
    first = pairs[0]
    return Paired(
        lambda a, b: x[a:b], lambda a, b: y[a:b], len(x), math.nan, first.start_s, first.conditions
    )


def cycle_warnings(cycled: Cycled) -> Iterator[GradedWarning]:
    log = cycled.log
    if lost := int((~log.is_known).sum()):
        yield GradedWarning(
            f"{lost} of {len(log)} cycles are left out, as over a tenth of each is missing.",
            "Look at the trace: a sensor that has broken can read as a gap.",
        )
    if 0 < log.working < len(log):
        yield GradedWarning(
            f"its loop stops repeating after cycle {log.working} of {len(log)}, so it may have "
            "broken. The main sensitivity is from the cycles before that.",
            "Look at the trace, and report a failure with the figures.",
            "grave",
        )
    if cycled.is_static or not (
        shown := [y for i, (*_, y) in log.shown.items() if log.is_known[i]]
    ):
        return
    if (samples := int(np.median([len(y) for y in shown]))) < _FEW_SAMPLES:
        yield GradedWarning(
            f"a cycle has only {samples} samples, so the loop is seen at few places.",
            "Sample faster, or move more slowly.",
            "note",
        )
    elif 1 < (levels := _levels(shown)) < min(_FEW_LEVELS, samples / 4):
        yield GradedWarning(
            f"the signal takes only {levels} values in a cycle, so the recorder's resolution, and "
            "not the sensor, limits the loop's figures.",
            "Use a smaller input range, or more gain.",
        )


def _levels(signals: Sequence[Floats]) -> int:
    return int(np.median([len(np.unique(y)) for y in signals]))
