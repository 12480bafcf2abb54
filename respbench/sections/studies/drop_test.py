"""The ringing after each shock, and how much a bias voltage cuts it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field, model_validator

from respbench.analysis.agreement import Estimate, mean_estimate
from respbench.analysis.arrays import Floats
from respbench.analysis.bandpass import band_passed
from respbench.analysis.shock import reduction_percent
from respbench.config.errors import BadValueError
from respbench.config.schema import Hertz
from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.dataset.runs import Run, Step
from respbench.reports import plotting
from respbench.reports.definition import Analysis, ChannelName, Options, StepNames
from respbench.reports.model import (
    Column,
    Figure,
    GradedWarning,
    Method,
    Row,
    Section,
    Table,
    number_or_missing,
)
from respbench.sections.common import bench
from respbench.sections.common.bland_altman import estimate_cells, estimate_columns
from respbench.sections.common.conditions import CHANNEL, RUN, STEP_NUMBER
from respbench.sections.common.headlines import worst_headline

if TYPE_CHECKING:
    import matplotlib.figure

_SHOWN_MS = (-5.0, 30.0)
_BIAS = Column("bias_voltage_v", "Bias", "V", meaning="The steady voltage across the membrane.")
_SPOILT = "a drop was clipped or had a gap"


class DropOptions(Options):
    channel: ChannelName = Field(description="The membrane's output, in volts.")
    steps: StepNames = Field(default=(), description="Else every step with a trigger.")
    band_hz: tuple[Hertz, Hertz] = Field(
        default=(500.0, 1500.0), alias="band", description="The band-pass's edges."
    )

    @model_validator(mode="after")
    def _band_rises(self) -> "DropOptions":
        if not 0 < self.band_hz[0] < self.band_hz[1]:
            raise BadValueError(
                "the band's edges must rise from above zero", "Give the lower first."
            )
        return self


@dataclass(frozen=True, eq=False)
class Drop:
    step_number: int
    bias_v: float
    peak_to_peak_mv: float  # NaN if it was clipped or had a gap
    unfiltered_mv: float
    before_mv: float  # in the first half of the pre-trigger
    drawn: tuple[Floats, Floats]  # ms from the trigger, and mV


@dataclass(frozen=True)
class AtBias:
    bias_v: float
    drops: list[Drop]
    mean_mv: Estimate
    reduction: Estimate
    unfiltered_reduction: Estimate
    no_reduction: str  # why, if there is none


Results = Sequence[tuple[RunFacts, list[Drop]]]


def measure(run: Run, options: DropOptions, method: Method) -> list[Drop]:
    rate_hz = run.channel(options.channel).rate_hz
    if options.band_hz[1] >= rate_hz / 2:
        raise NotMeasurableError(
            f"{rate_hz:g} Hz is too slow for a band to {options.band_hz[1]:g} Hz"
        )
    steps = [step for step in run.steps(options.steps) if options.steps or step.events("trigger")]
    if not steps:
        raise NotMeasurableError("no step with a trigger was done")
    return [_drop(step, options) for step in steps]


def _drop(step: Step, options: DropOptions) -> Drop:
    trace, overview = bench.in_volts(step.trace(options.channel)), step.overview(options.channel)
    if trace.unit != "V":
        raise NotMeasurableError(f"'{options.channel}' is not in volts")
    passed_mv = 1e3 * band_passed(trace.samples, trace.rate_hz, options.band_hz)
    fired_s = next((event.time_s for event in step.events("trigger")), trace.start_s)
    times_ms = 1e3 * (trace.times_s - fired_s)
    # The filter runs both ways, so the shock spreads into the end of the pre-trigger.
    before = passed_mv[times_ms < 500 * (trace.start_s - fired_s)]
    is_sound = not (overview.clipped_fraction or overview.missing_fraction)
    shown = (times_ms >= _SHOWN_MS[0]) & (times_ms <= _SHOWN_MS[1])
    return Drop(
        step.number,
        step.setting("offset", "V", requested=True) or 0.0,
        float(np.ptp(passed_mv)) if is_sound else math.nan,
        1e3 * float(np.ptp(trace.samples)) if is_sound else math.nan,
        float(np.ptp(before)) if len(before) else math.nan,
        plotting.thinned(times_ms[shown], passed_mv[shown]),
    )


def _by_bias(drops: list[Drop]) -> list[AtBias]:
    """A spoilt drop voids its group: it may well have been the largest."""
    unbiased = [drop for drop in drops if drop.bias_v == 0]
    groups = []
    for bias_v in sorted({drop.bias_v for drop in drops}):
        own = [drop for drop in drops if drop.bias_v == bias_v]
        mean_mv = Estimate() if _is_spoilt(own) else mean_estimate([d.peak_to_peak_mv for d in own])
        why = _SPOILT if _is_spoilt(own + unbiased) else ""
        why = why if unbiased else "no drop was made without a bias"
        why = why if bias_v else "the others are compared with this"
        cuts = [
            Estimate()
            if why
            else reduction_percent(*([getattr(d, size) for d in of] for of in (own, unbiased)))
            for size in ("peak_to_peak_mv", "unfiltered_mv")
        ]
        groups.append(AtBias(bias_v, own, mean_mv, cuts[0], cuts[1], why))
    return groups


def _is_spoilt(drops: list[Drop]) -> bool:
    return any(math.isnan(drop.peak_to_peak_mv) for drop in drops)


def summarise(results: Results, options: DropOptions, method: Method) -> Section:
    channel, (low_hz, high_hz) = options.channel, options.band_hz
    rows: list[Row] = []
    warnings, figures = [], []
    for i, (facts, drops) in enumerate(results):
        who, groups = f"{bench.run_prefix(facts, len(results))}{channel}", _by_bias(drops)
        rows += [{"run": facts.number, "channel": channel, **_cells(group)} for group in groups]
        if spoilt := [f"{group.bias_v:g} V" for group in groups if _is_spoilt(group.drops)]:
            finding = f"{who}: {_SPOILT} at {', '.join(spoilt)}, so there is no mean there."
            remedy = "Widen the channel's range or drop from lower, and repeat every bias."
            warnings.append(GradedWarning(finding, remedy, "grave"))
        if i < bench.MAX_RUNS_DRAWN:
            name = f"drops_{channel}{bench.run_suffix(facts, len(results))}"
            caption = (
                f"Left: the first drop at the lowest and highest bias, filtered ({who}). "
                "Right: every drop, with the means and their 95% intervals."
            )
            figures.append(Figure(name, caption, partial(_draw, groups), key=True))
    summary = _summary(rows)
    strongest_v = max((drop.bias_v for _, drops in results for drop in drops), key=abs)
    biased = [row for row in rows if row["bias_voltage_v"] == strongest_v]
    return Section(
        f"Drop test: {channel}",
        f"Each capture passes a Butterworth filter of {low_hz:g} to {high_hz:g} Hz, forwards and "
        "backwards. The reduction is that of the mean peak to peak from its value with no bias. "
        "The shock itself is not measured, so differences between drops count as scatter.",
        [summary, _each_drop(results, channel)],
        figures,
        warnings=warnings,
        headlines=[
            worst_headline(f"{channel}: {what} at {strongest_v:g} V", summary, name, worst, biased)
            for what, name, worst in (
                ("reduction", "reduction_percent", min),
                ("peak to peak", "peak_to_peak_mv", max),
            )
        ],
        methods_sentence=f"Each shock's response was filtered from {low_hz:g} to {high_hz:g} Hz "
        "(Butterworth, zero phase), and its mean peak to peak was compared with that at no bias.",
    )


def _summary(rows: Sequence[Row]) -> Table:
    columns = [
        *(
            RUN,
            CHANNEL,
            _BIAS,
            Column("n", "Drops", meaning="How many drops were made at this bias."),
        ),
        *estimate_columns(
            "peak_to_peak",
            "mv",
            "Peak to peak",
            "mV",
            ".1f",
            meaning="The mean swing of the filtered output after a drop.",
        ),
        *estimate_columns(
            "reduction",
            "percent",
            "Reduction",
            "%",
            ".1f",
            meaning="How much less that is than with no bias.",
        ),
        Column(
            "unfiltered_reduction_percent",
            "Reduction, unfiltered",
            "%",
            ".1f",
            "The same reduction, taken without the filter.",
        ),
    ]
    return Table("drop_summary", "Response against bias", columns, rows, role="key")


def _cells(group: AtBias) -> Row:
    single = "one drop has no spread"
    why = group.no_reduction or single
    return {
        "bias_voltage_v": group.bias_v,
        "n": len(group.drops),
        **estimate_cells(
            "peak_to_peak", "mv", group.mean_mv, _SPOILT if _is_spoilt(group.drops) else single
        ),
        **estimate_cells("reduction", "percent", group.reduction, why),
        "unfiltered_reduction_percent": number_or_missing(group.unfiltered_reduction.value, why),
    }


def _each_drop(results: Results, channel: str) -> Table:
    columns = [
        *(RUN, CHANNEL, STEP_NUMBER, _BIAS),
        Column("peak_to_peak_mv", "Peak to peak", "mV", ".2f", "The swing of the filtered output."),
        Column("unfiltered_mv", "Unfiltered", "mV", ".2f", "The swing of the output as recorded."),
        Column(
            "pre_trigger_mv",
            "Before the trigger",
            "mV",
            ".2f",
            "The filtered swing before the shock, which shows the noise.",
        ),
    ]
    rows: list[Row] = [
        {
            "run": facts.number,
            "channel": channel,
            "step_number": drop.step_number,
            "bias_voltage_v": drop.bias_v,
            "peak_to_peak_mv": number_or_missing(drop.peak_to_peak_mv, _SPOILT),
            "unfiltered_mv": number_or_missing(drop.unfiltered_mv, _SPOILT),
            "pre_trigger_mv": number_or_missing(drop.before_mv, "there is no pre-trigger"),
        }
        for facts, drops in results
        for drop in drops
    ]
    return Table("drops", "Each drop", columns, rows)


def _draw(groups: list[AtBias], figure: "matplotlib.figure.Figure") -> None:
    left, right = plotting.panels(figure, 2, 2, width_ratios=(3, 2))
    for i, group in enumerate(groups[:1] + groups[1:][-1:]):
        label = f"{group.bias_v:g} V"
        plotting.plot_trace(left, *group.drops[0].drawn, color=plotting.colour(i), label=label)
    left.set(xlabel="Time from the trigger (ms)", ylabel="Output (mV)")
    left.legend(title="Bias", loc="upper right")
    for group in groups:
        sizes_mv, mean = [drop.peak_to_peak_mv for drop in group.drops], group.mean_mv
        plotting.scatter(
            right, [group.bias_v] * len(sizes_mv), sizes_mv, color=plotting.GREY, ms=2.5
        )
        right.errorbar(
            group.bias_v,
            mean.value,
            mean.high - mean.value,
            fmt="_",
            color=plotting.BLACK,
            capsize=3,
        )
    right.set(xlabel="Bias (V)", ylabel="Peak to peak (mV)", ylim=(0, None))


ANALYSIS = Analysis(DropOptions, measure, summarise)
