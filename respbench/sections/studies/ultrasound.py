"""An ultrasound patch's output against its gap, under each condition that the steps set."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from respbench.analysis.agreement import Estimate
from respbench.analysis.arrays import Floats
from respbench.analysis.attenuation import Attenuation, fit_attenuation
from respbench.config.quantities import convert, format_quantity, is_convertible
from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.dataset.runs import Run, Step
from respbench.reports import plotting
from respbench.reports.definition import Analysis, ChannelName, Options, StepNames
from respbench.reports.model import (
    Column,
    Figure,
    GradedWarning,
    Headline,
    Method,
    Missing,
    Row,
    Section,
    Table,
    number_or_missing,
)
from respbench.sections.common import bench
from respbench.sections.common.bland_altman import estimate_cells, estimate_columns
from respbench.sections.common.conditions import CHANNEL, RUN, STEP
from respbench.sections.common.headlines import row_headline, worst_headline
from respbench.sections.common.labels import some_of

if TYPE_CHECKING:
    import matplotlib.figure

_METHOD = (
    "Each point is the mean output with the stage still, and the stage's position is the gap. "
    "P0·exp(−α·gap) is fitted to the logarithm. Sensitivity is the slope of a straight line "
    "through the same points, so it overstates the response at wide gaps. The gap error is the "
    "largest made by reading a sweep with the first sweep's fit."
)
_NO_FIT = "the fit needs three gaps, with outputs that differ and are above zero"
_CONDITION = Column(
    "condition",
    "Condition",
    meaning="The settings in which this sweep differs from the step's others.",
)
_SHOWN_UNITS = {"degC": "°C", "deg": "°"}

Settings = Mapping[str, tuple[float | str, str]]  # each value, with its unit


class UltrasoundOptions(Options):
    channel: ChannelName = Field(description="The receiver's amplitude.")
    steps: StepNames = Field(default=(), description="Else every step at a fixed position.")


@dataclass(frozen=True, eq=False)
class Sweep:
    step: str
    varied: Settings  # those in which it differs from other sweeps of its step
    gaps_mm: Floats
    outputs_v: Floats
    fit: Attenuation | None
    unused: int  # points that were clipped or had no samples

    @property
    def condition(self) -> str:
        texts = (
            format_quantity(v, _SHOWN_UNITS.get(unit, unit)) for v, unit in self.varied.values()
        )
        return ", ".join(texts).replace(" °C", "\xa0°C").replace(" °", "°")


Results = Sequence[tuple[RunFacts, list[Sweep]]]


def measure(run: Run, options: UltrasoundOptions, method: Method) -> list[Sweep]:
    info = run.channel(options.channel)
    if not is_convertible(info.scaled_unit, "V"):
        raise NotMeasurableError(
            f"'{info.name}' is in {info.scaled_unit or 'no unit'}: give it a scale to volts"
        )
    # `invert` turns the signal over for counting breaths, but an amplitude is positive.
    to_volts = math.copysign(convert(1.0, info.scaled_unit, "V"), info.scale)
    by_name: dict[str, dict[tuple[object, ...], list[Step]]] = defaultdict(dict)
    for step in run.steps(options.steps):
        if step.setting("position", "mm") is not None and not step.setting("displacement", "mm"):
            by_name[step.name].setdefault(tuple(sorted(_settings(step).items())), []).append(step)
    if not by_name:
        raise NotMeasurableError("none of its steps that hold a position was done")
    return [
        _sweep(steps, [other[0] for other in groups.values()], info.name, to_volts)
        for groups in by_name.values()
        for steps in groups.values()
    ]


def _settings(step: Step) -> Settings:
    made = step.record.settings
    return {name: (s.requested, s.unit) for name, s in made.items() if name != "position"}


def _sweep(steps: list[Step], others: list[Step], channel: str, to_volts: float) -> Sweep:
    varied = {
        name: value
        for name, value in _settings(steps[0]).items()
        if any(_settings(other).get(name) != value for other in others)
    }
    seen = [(step, step.overview(channel)) for step in steps]
    usable = [(s, o) for s, o in seen if math.isfinite(o.mean) and not o.clipped_fraction]
    gaps_mm = np.array([step.setting("position", "mm") for step, _ in usable], dtype=np.float64)
    outputs_v = np.array([overview.mean * to_volts for _, overview in usable])
    fit = fit_attenuation(gaps_mm, outputs_v)
    return Sweep(steps[0].name, varied, gaps_mm, outputs_v, fit, len(steps) - len(usable))


def summarise(results: Results, options: UltrasoundOptions, method: Method) -> Section:
    channel = options.channel
    warnings: list[str] = []
    figures: list[Figure] = []
    for i, (facts, sweeps) in enumerate(results):
        who = f"{bench.run_prefix(facts, len(results))}{channel}"
        warnings += _warnings(who, sweeps)
        if i < bench.MAX_RUNS_DRAWN:
            figures += _figures(sweeps, f"{channel}{bench.run_suffix(facts, len(results))}", who)
    fits = _fits(results, channel)
    return Section(
        f"Output against gap: {channel}",
        _METHOD,
        [fits, _points(results, channel)],
        figures,
        warnings=warnings,
        headlines=list(_headlines(channel, fits)),
        methods_sentence="The mean output at each gap was fitted with P0·exp(−α·gap), and the "
        "sensitivity was the slope of a straight line through the same points.",
    )


def _headlines(channel: str, fits: Table) -> Iterator[Headline]:
    for what, name in (("sensitivity", "sensitivity_mv_per_mm"), ("α", "attenuation_per_mm")):
        yield row_headline(f"{channel}: {what} in the first sweep", fits, name, fits.rows[0])
    if later := [row for before, row in pairwise(fits.rows) if row["run"] == before["run"]]:
        yield worst_headline(f"{channel}: gap error", fits, "max_gap_error_mm", rows=later)


def _warnings(who: str, sweeps: list[Sweep]) -> Iterator[GradedWarning]:
    def named(found: list[Sweep]) -> str:
        return some_of(f"{sweep.step} {sweep.condition}".strip() for sweep in found)

    if found := [sweep for sweep in sweeps if sweep.unused]:
        finding = f"{who} has clipped or empty points, which are left out: {named(found)}."
        yield GradedWarning(finding, "Widen the channel's range, or lower the drive.")
    if found := [sweep for sweep in sweeps if sweep.fit is None]:
        finding = f"{who} has no fit ({_NO_FIT}): {named(found)}."
        yield GradedWarning(finding, "Check the receiver's leads, and sweep more gaps.", "grave")
    if found := [sweep for sweep in sweeps if sweep.fit and sweep.fit.per_mm.low <= 0]:
        finding = f"{who} does not clearly fall as the gap widens: {named(found)}."
        yield GradedWarning(finding, "Check that the stage widens the gap, and sweep further.")


def _fits(results: Results, channel: str) -> Table:
    columns = [
        *(RUN, CHANNEL, STEP, _CONDITION),
        Column("contact_v", "P0", "V", ".3f", "The fitted output at no gap."),
        *estimate_columns(
            "attenuation",
            "per_mm",
            "α",
            "/mm",
            ".4f",
            meaning="How fast the fitted output falls with the gap.",
        ),
        Column(
            "sensitivity_mv_per_mm",
            "Sensitivity",
            "mV/mm",
            ".1f",
            "The slope of a straight line through the points.",
        ),
        Column(
            "sensitivity_change_percent",
            "Change",
            "%",
            "+.1f",
            "How far the sensitivity is from the first sweep's.",
        ),
        Column(
            "nonlinearity_percent",
            "Off the line",
            "%",
            ".1f",
            "The largest distance from that line, over the sweep's range.",
        ),
        Column(
            "max_gap_error_mm",
            "Gap error",
            "mm",
            ".2f",
            "The worst error of reading this sweep with the first one's fit.",
        ),
    ]
    rows = [
        {"run": facts.number, "channel": channel, **_fit_cells(sweep, sweeps[0])}
        for facts, sweeps in results
        for sweep in sweeps
    ]
    note = (
        "Change is that of the sensitivity from the first sweep's. Off the line is the largest "
        "distance from the straight line, as a share of the sweep's range. The interval of α "
        "covers the scatter within one sweep only: compare repeated sweeps for the rest."
    )
    return Table("ultrasound_fits", "Attenuation and sensitivity", columns, rows, note, "key")


def _fit_cells(sweep: Sweep, first: Sweep) -> Row:
    fit, lacking = sweep.fit, Missing(_NO_FIT)
    base = first.fit if sweep is not first else None
    no_base = _NO_FIT if sweep is not first else "the other sweeps are compared with this one"
    change = fit.sensitivity / base.sensitivity - 1 if fit and base and base.sensitivity else None
    error_mm = base.largest_error_mm(sweep.gaps_mm, sweep.outputs_v) if base else None
    return {
        "step": sweep.step,
        "condition": sweep.condition,
        "contact_v": fit.contact if fit else lacking,
        **estimate_cells("attenuation", "per_mm", fit.per_mm if fit else Estimate(), _NO_FIT),
        "sensitivity_mv_per_mm": 1e3 * fit.sensitivity if fit else lacking,
        "sensitivity_change_percent": number_or_missing(change and 100 * change, no_base),
        "nonlinearity_percent": 100 * fit.nonlinearity if fit else lacking,
        "max_gap_error_mm": number_or_missing(error_mm, no_base),
    }


def _points(results: Results, channel: str) -> Table:
    columns = [
        RUN,
        CHANNEL,
        STEP,
        _CONDITION,
        Column("gap_mm", "Gap", "mm", meaning="The stage's position."),
    ]
    rows: list[Row] = [
        {
            "run": facts.number,
            "channel": channel,
            "step": sweep.step,
            "condition": sweep.condition,
            "gap_mm": gap_mm,
            "output_v": output_v,
        }
        for facts, sweeps in results
        for sweep in sweeps
        for gap_mm, output_v in zip(sweep.gaps_mm.tolist(), sweep.outputs_v.tolist(), strict=True)
    ]
    columns.append(
        Column("output_v", "Output", "V", meaning="The mean output with the stage still.")
    )
    return Table("ultrasound_points", "Output at each gap", columns, rows, role="data")


def _figures(sweeps: list[Sweep], name: str, who: str) -> Iterator[Figure]:
    groups = [
        [s for s in sweeps if s.step == step] for step in dict.fromkeys(s.step for s in sweeps)
    ]
    varying = [group for group in groups if len(group) > 1]
    shown = varying or groups
    yield Figure(
        f"ultrasound_gap_{name}",
        f"Output against gap ({who}). Points are measured, and lines are the exponential fits.",
        partial(_draw_outputs, shown),
        (7.0, 0.6 + 2.3 * math.ceil(len(shown) / 2)),
        key=True,
    )
    if varying:
        yield Figure(
            f"ultrasound_sensitivity_{name}",
            f"The size of the sensitivity under each condition ({who}), from one sweep each.",
            partial(_draw_sensitivities, varying),
            (7.0, 0.4 + 1.9 * math.ceil(len(varying) / 2)),
        )


def _draw_outputs(groups: list[list[Sweep]], figure: "matplotlib.figure.Figure") -> None:
    grid = plotting.panels(figure, len(groups), 2, sharey=True)
    for axes, group in zip(grid, groups, strict=True):
        for i, sweep in enumerate(group):
            style = {**plotting.series(i), "label": sweep.condition, "markersize": 3.5}
            plotting.scatter(axes, sweep.gaps_mm, sweep.outputs_v, **style)
            if sweep.fit:
                gaps_mm = np.linspace(sweep.gaps_mm.min(), sweep.gaps_mm.max())
                axes.plot(gaps_mm, sweep.fit.output(gaps_mm), color=plotting.colour(i), lw=0.8)
        axes.set_title(group[0].step)
        axes.update_datalim([(0, 0)])
        if len(group) > 1:
            axes.legend(ncols=2, loc="upper right")
    figure.supxlabel("Gap (mm)")
    figure.supylabel("Output (V)")


def _draw_sensitivities(groups: list[list[Sweep]], figure: "matplotlib.figure.Figure") -> None:
    grid = plotting.panels(figure, len(groups), 2, sharey=True)
    for axes, group in zip(grid, groups, strict=True):
        sizes = [1e3 * abs(s.fit.sensitivity) if s.fit else math.nan for s in group]
        axes.bar(range(len(group)), sizes, 0.6, color=plotting.BLUE)
        axes.set_xticks(range(len(group)), [sweep.condition for sweep in group])
        axes.set_xlabel(", ".join(group[0].varied).replace("_", " ").capitalize())
    figure.supylabel("|Sensitivity| (mV/mm)")


ANALYSIS = Analysis(UltrasoundOptions, measure, summarise)
