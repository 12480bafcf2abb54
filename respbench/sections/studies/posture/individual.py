"""One subject's windows, and the forests that learn from that subject alone."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from respbench.analysis.alignment import resampled
from respbench.analysis.arrays import Bools, Floats, block_means
from respbench.analysis.forests import Confusion, Forest, Labels
from respbench.analysis.posture_windows import (
    FAMILIES,
    RATE_HZ,
    Spell,
    Windows,
    cut_windows,
    smoothed,
    split_in_time,
)
from respbench.analysis.rates import breath_periods_s
from respbench.analysis.waveform import TimeSeries
from respbench.config.errors import import_extra
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run, Step
from respbench.reports.model import Method
from respbench.sections.studies.posture.options import PostureOptions

_SHUFFLES = 3
_TRAINING_SHARES = (0.125, 0.25, 0.5, 1.0)
_WINDOW_FACTORS = (0.2, 0.5, 1.0, 2.0)


@dataclass(frozen=True, eq=False)
class Split:
    windows: Windows
    training: Bools
    test: Bools
    postures: Sequence[str]

    @property
    def truth(self) -> Labels:
        return self.windows.postures[self.test]

    @property
    def independent(self) -> float:
        """How many windows that share no sample the test would hold."""
        windows, covered_s = self.windows, 0.0
        for posture in self.postures:
            starts_s = windows.start_s[self.test & (windows.postures == posture)]
            covered_s += float(np.diff(starts_s, append=math.inf).clip(0, windows.length_s).sum())
        return covered_s / windows.length_s

    @property
    def is_complete(self) -> bool:
        return set(self.windows.postures[self.training]) == set(self.postures)

    def answers(self, forest: Forest, sensors: Sequence[int], classes: Sequence[str]) -> Floats:
        return forest.probabilities(self.windows.of(sensors, self.test), classes)


@dataclass(frozen=True, eq=False)
class Subject:
    channels: Sequence[str]
    split: Split
    smoothing_s: float
    individual: Mapping[str, Floats]  # by set of sensors: a column for each of the postures
    shuffled: Mapping[str, Confusion]
    importance: Mapping[tuple[str, str], float]  # by channel and family, with all the sensors
    by_training_s: Mapping[float, float]  # accuracies, in per cent
    by_window_s: Mapping[float, float]


def sensor_sets(channels: Sequence[str]) -> dict[str, list[int]]:
    """Each channel alone, and last all of them."""
    alone = {name: [i] for i, name in enumerate(channels)}
    together = "both" if len(channels) == 2 else "all"
    return alone | {together: list(range(len(channels)))} if channels[1:] else alone


def measure(run: Run, options: PostureOptions, method: Method) -> Subject:
    for module in ("sklearn.ensemble", "pywt"):
        import_extra(module, "posture")
    channels = list(dict.fromkeys(options.channels or run.channels_of_kind("effort", "velocity")))
    steps = [step for step in run.steps(options.steps) if step.setting_text("posture")]
    if not channels or len({step.setting_text("posture") for step in steps}) < 2:
        raise NotMeasurableError("it needs a breathing sensor, and steps in two postures or more")
    width = _smoothing_width(steps, channels)
    spells = [_spell(step, channels, width) for step in steps]
    gap_s = None if method == "published" else options.gap_s
    split = _split(spells, options.window_s, gap_s, options)
    if split is None:
        raise NotMeasurableError(
            "some posture has too little unbroken signal for training, a gap and a test. "
            "Record for longer, or shorten `window` or `gap`"
        )
    sets, everything = sensor_sets(channels), list(range(len(channels)))
    forests = {name: _fit(split, own, split.training, options.trees) for name, own in sets.items()}
    # Subjects who shared their shuffles would share their luck too.
    random = np.random.default_rng([0, *run.facts.subject.encode()])
    sized = (_split(spells, f * options.window_s, gap_s, options) for f in _WINDOW_FACTORS)
    return Subject(
        channels,
        split,
        width / RATE_HZ,
        {name: split.answers(forests[name], own, split.postures) for name, own in sets.items()},
        {name: _shuffled(split, own, options.small_trees, random) for name, own in sets.items()},
        _importance(forests[list(sets)[-1]], split, channels),
        _by_training_s(split, everything, options.small_trees),
        _by_window_s(filter(None, sized), everything, options.small_trees),
    )


def _smoothing_width(steps: Sequence[Step], channels: Sequence[str]) -> int:
    """One breath. It is the same in every posture, or the smoothing would give the posture away."""
    periods_s = np.concatenate([breath_periods_s(s.breaths(c)) for s in steps for c in channels])
    if not np.isfinite(periods_s).any():
        raise NotMeasurableError("no breathing was found, so there is none to tell postures by")
    return math.ceil(RATE_HZ * float(np.nanmedian(periods_s)))


def _spell(step: Step, channels: Sequence[str], width: int) -> Spell:
    times_s = step.record.start_s + np.arange(round(step.duration_s * RATE_HZ)) / RATE_HZ
    rows = []
    for channel in channels:
        trace = step.overview(channel).trace
        factor = max(1, int(trace.rate_hz / RATE_HZ + 1e-3))
        first_s = trace.start_s + (factor - 1) / 2 / trace.rate_hz
        means = TimeSeries(block_means(trace.samples, factor), trace.rate_hz / factor, first_s)
        rows.append(smoothed(resampled(means, times_s), width))
    return Spell(step.setting_text("posture") or "", np.array(rows))


def _split(
    spells: Sequence[Spell], window_s: float, gap_s: float | None, options: PostureOptions
) -> Split | None:
    length = max(round(window_s * RATE_HZ), 3)
    windows = cut_windows(spells, length, round(options.stride_s * RATE_HZ))
    if windows is None:
        return None
    training, test = split_in_time(windows, options.training_percent / 100, gap_s)
    split = Split(windows, training, test, list(dict.fromkeys(s.posture for s in spells)))
    return split if split.is_complete else None


def _fit(split: Split, sensors: Sequence[int], chosen: Bools, trees: int) -> Forest:
    return Forest(split.windows.of(sensors, chosen), split.windows.postures[chosen], trees)


def _accuracy(split: Split, sensors: Sequence[int], chosen: Bools, trees: int) -> float:
    answers = split.answers(_fit(split, sensors, chosen, trees), sensors, split.postures)
    return Confusion.of([answers], split.truth, split.postures).accuracy_percent


def _shuffled(
    split: Split, sensors: Sequence[int], trees: int, random: np.random.Generator
) -> Confusion:
    windows = split.windows
    features, labels = windows.of(sensors, split.training), windows.postures[split.training]
    forests = (Forest(features, random.permutation(labels), trees) for _ in range(_SHUFFLES))
    answers = [split.answers(forest, sensors, split.postures) for forest in forests]
    return Confusion.of(answers, split.truth, split.postures)


def _by_training_s(split: Split, sensors: Sequence[int], trees: int) -> dict[float, float]:
    """Training on only the first so many seconds of each posture, with the same test."""
    ends_s = split.windows.start_s + split.windows.length_s
    longest_s = float(ends_s[split.training].max())
    accuracies = {}
    for length_s in (math.ceil(share * longest_s / 10) * 10.0 for share in _TRAINING_SHARES):
        chosen = split.training & (ends_s <= length_s)
        if set(split.windows.postures[chosen]) == set(split.postures):
            accuracies[length_s] = _accuracy(split, sensors, chosen, trees)
    return accuracies


def _by_window_s(splits: Iterable[Split], sensors: Sequence[int], trees: int) -> dict[float, float]:
    return {s.windows.length_s: _accuracy(s, sensors, s.training, trees) for s in splits}


def _importance(
    forest: Forest, split: Split, channels: Sequence[str]
) -> dict[tuple[str, str], float]:
    weights = forest.importances.reshape(len(channels), -1)
    return {
        (channel, family): float(row[split.windows.families == family].sum())
        for channel, row in zip(channels, weights, strict=True)
        for family in FAMILIES
    }
