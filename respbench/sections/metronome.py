"""Peak-to-peak periods at each pace of a metronome, by each sensor and the reference."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy
from pydantic import Field

from respbench.analysis import Breaths
from respbench.analysis.arrays import Floats
from respbench.analysis.descriptive import known_mean, known_sd
from respbench.analysis.pairing import pair_breaths
from respbench.config.schema import BREATHING_KINDS
from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.dataset.runs import Run
from respbench.reports import plotting
from respbench.reports.definition import Analysis, ChannelNames, Options, ReferenceName, StepNames
from respbench.reports.model import (
    Cell,
    Column,
    Figure,
    Headline,
    Method,
    Missing,
    Section,
    Table,
    number_or_missing,
)
from respbench.sections.common import comparison
from respbench.sections.common.conditions import CHANNEL, COVERAGE, RUN, SUBJECT
from respbench.sections.common.labels import run_cells

if TYPE_CHECKING:
    import matplotlib.figure

_PACE = Column("pace_per_min", "Pace", "/min", meaning="The metronome's breaths a minute.")
_TOO_FEW = "too few breaths were found"
_MAX_PANELS = 6


class MetronomeOptions(Options):
    channels: ChannelNames = Field(default=(), description="The sensors; else all of them.")
    reference: ReferenceName = None
    steps: StepNames = Field(default=(), description="Else all that set a pace.")


@dataclass(frozen=True, eq=False)
class Periods:
    """One channel's at one pace. The last two have an element for each of the reference's."""

    pace_per_min: float
    channel: str
    is_reference: bool
    own_s: Floats
    paired_s: Floats
    reference_s: Floats


Results = Sequence[tuple[RunFacts, list[Periods]]]


def measure(run: Run, options: MetronomeOptions, method: Method) -> list[Periods]:
    reference = comparison.find_reference(run, options.reference)
    if reference is None:
        raise NotMeasurableError("there is no channel of kind flow or volume to compare with")
    paced = {step.name for step in run.steps(options.steps) if step.setting("pace", "/min")}
    if not paced:
        raise NotMeasurableError("no step that sets a pace was done")
    phases = comparison.read_phases(run, reference, paced, training_percent=100)
    found: dict[tuple[float, str], list[tuple[Floats, Floats, Floats]]] = {}
    for name in dict.fromkeys(
        [reference, *(options.channels or run.channels_of_kind(*BREATHING_KINDS))]
    ):
        alignment = None if name == reference else comparison.align(phases, name)
        for phase in phases:
            seen = comparison.read_aligned(phase, name, alignment)
            for step, own, true in zip(phase.steps, seen, phase.reference, strict=True):
                if pace := step.setting("pace", "/min"):
                    found.setdefault((pace, name), []).append(_compare(own.breaths, true.breaths))
    return [
        Periods(pace, name, name == reference, *map(np.concatenate, zip(*parts, strict=True)))
        for (pace, name), parts in sorted(found.items(), key=lambda item: item[0][0])
    ]


def _periods_s(breaths: Breaths) -> Floats:
    """From the peak before; NaN for the first, and across a stretch that could not be searched."""
    periods_s = np.diff(breaths.peak_s, prepend=np.nan)
    for span in breaths.unusable:
        periods_s[(breaths.peak_s > span.start_s) & (breaths.peak_s - periods_s < span.stop_s)] = (
            np.nan
        )
    return periods_s


def _compare(sensor: Breaths, reference: Breaths) -> tuple[Floats, Floats, Floats]:
    own_s, true_s = _periods_s(sensor), _periods_s(reference)
    paired_s = pair_breaths(reference, sensor).per_reference_breath(own_s)
    known = np.isfinite(true_s)
    return own_s[np.isfinite(own_s)], paired_s[known], true_s[known]


def summarise(results: Results, options: MetronomeOptions, method: Method) -> Section:
    return Section(
        "Breathing to a metronome",
        "A period runs from one end of inspiration to the next. At each pace, a one-way ANOVA "
        "compares the channels' mean periods. It cannot show that they agree, so each period is "
        "also set against the reference's own, beside the error of trusting the metronome.",
        [_periods_table(results), _anova_table(results)],
        [_figure(results)],
        headlines=list(_headlines(results)),
        methods_sentence="During paced breathing, each period between two ends of inspiration was "
        "compared with the reference's, and the channels' periods at each pace by one-way ANOVA.",
    )


def _headlines(results: Results) -> Iterator[Headline]:
    """Each sensor's, over the periods of all paces and runs."""
    sensors = [each for _, found in results for each in found if not each.is_reference]
    for name in dict.fromkeys(each.channel for each in sensors):
        own = [each for each in sensors if each.channel == name]
        errors_s, guesses_s = map(np.concatenate, zip(*map(_errors_s, own), strict=True))
        timed = np.concatenate([np.isfinite(each.paired_s) for each in own])
        label = f"{name}: mean period error"
        yield Headline(label, _mean(errors_s), "s", baseline=known_mean(guesses_s))
        yield Headline(f"{name}: periods timed", _mean(100.0 * timed), "%")


def _errors_s(periods: Periods) -> tuple[Floats, Floats]:
    """The sensor's and the metronome's, in size, for the periods that the sensor timed."""
    answered = np.isfinite(periods.paired_s)
    true_s = periods.reference_s[answered]
    return np.abs(periods.paired_s[answered] - true_s), np.abs(60 / periods.pace_per_min - true_s)


def _mean(values: Floats) -> float | Missing:
    return number_or_missing(known_mean(values), _TOO_FEW)


def _period_cells(periods: Periods) -> dict[str, Cell]:
    own_s, answered = periods.own_s, np.isfinite(periods.paired_s)
    errors_s, guesses_s = _errors_s(periods)
    errors = {
        "coverage_percent": _mean(100.0 * answered),
        "mae_s": _mean(errors_s),
        "baseline_mae_s": _mean(guesses_s),
    }
    return {
        "pace_per_min": periods.pace_per_min,
        "channel": periods.channel,
        "n": len(own_s),
        "period_s": _mean(own_s),
        "sd_s": number_or_missing(known_sd(own_s), _TOO_FEW),
        **(dict.fromkeys(errors, "") if periods.is_reference else errors),
    }


def _periods_table(results: Results) -> Table:
    rows = [run_cells(facts) | _period_cells(each) for facts, found in results for each in found]
    columns = [
        *(
            RUN,
            SUBJECT,
            _PACE,
            CHANNEL,
            Column("n", "Periods", meaning="How many periods were timed."),
        ),
        Column(
            "period_s",
            "Mean period",
            "s",
            ".3f",
            "The mean time from one end of inspiration to the next.",
        ),
        Column("sd_s", "SD", "s", ".3f", "The standard deviation of the periods."),
        COVERAGE,
        Column(
            "mae_s",
            "Mean |error|",
            "s",
            ".3f",
            "The mean size of its difference from the reference's for the same breath.",
        ),
        Column(
            "baseline_mae_s",
            "With no sensor",
            "s",
            ".3f",
            "The same error, if every period were taken to be the metronome's.",
        ),
    ]
    return Table("metronome_periods", "Periods", columns, rows)


def _anova_cells(samples: Sequence[Floats]) -> dict[str, Cell]:
    groups = [sample for sample in samples if len(sample) > 1]
    f = p = math.nan
    if len(groups) > 1 and any(np.ptp(group) > 1e-9 for group in groups):
        f, p = scipy.stats.f_oneway(*groups)
    return {
        "channels": len(groups),
        "n": sum(map(len, groups)),
        "f": number_or_missing(f, "it takes two channels whose periods vary"),
        "p": number_or_missing(p, "it takes two channels whose periods vary"),
    }


def _anova_table(results: Results) -> Table:
    rows = [
        run_cells(facts)
        | {"pace_per_min": pace}
        | _anova_cells([each.own_s for each in found if each.pace_per_min == pace])
        for facts, found in results
        for pace in dict.fromkeys(each.pace_per_min for each in found)
    ]
    columns = [
        *(
            RUN,
            SUBJECT,
            _PACE,
            Column("channels", "Channels", meaning="How many channels had two periods or more."),
            Column(
                "n", "Periods", meaning="How many periods were compared, over all the channels."
            ),
        ),
        *(
            Column(
                "f",
                "F",
                digits=".3f",
                meaning="The variance between channels over that within a channel.",
            ),
            Column(
                "p",
                "p",
                digits=".3g",
                meaning="The chance of so large an F if the channels' means were equal.",
            ),
        ),
    ]
    note = "The channels time the same breaths, so a large p is to be expected."
    return Table("metronome_anova", "One-way ANOVA between channels", columns, rows, note)


def _figure(results: Results) -> Figure:
    every = [each for _, found in results for each in found]
    paces = sorted({each.pace_per_min for each in every})[:_MAX_PANELS]
    channels = list(dict.fromkeys(each.channel for each in every))

    def draw(figure: "matplotlib.figure.Figure") -> None:
        grid = plotting.panels(figure, len(paces), 3, sharey=True)
        for axes, pace in zip(grid, paces, strict=True):
            for place, name in enumerate(channels):
                same = [e.own_s for e in every if (e.pace_per_min, e.channel) == (pace, name)]
                own_s = np.concatenate([np.empty(0), *same])
                rows = place + np.linspace(-0.25, 0.25, len(own_s))
                plotting.scatter(axes, own_s, rows, markersize=2.5, color=plotting.colour(place))
            axes.axvline(60 / pace, color=plotting.GREY, linewidth=0.8)
            axes.set(title=f"{pace:g}/min", xlabel="Period (s)", ylim=(len(channels) - 0.5, -0.5))
            axes.set_yticks(range(len(channels)), channels)
            axes.locator_params(axis="x", nbins=4)

    caption = "Every period, in order from top to bottom of its row. The line is the metronome's."
    size_in = (7.0, 0.3 + 2.0 * -(-len(paces) // 3))
    return Figure("metronome_periods", caption, draw, size_in, key=True)


ANALYSIS = Analysis(MetronomeOptions, measure, summarise)
