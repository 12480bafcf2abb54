"""A belt's motor as a generator: power and stiction against load, and the best of several."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import Field

from respbench.analysis.descriptive import known_mean
from respbench.analysis.harvest import fit_source, usual_peak_to_peak
from respbench.config.schema import InUnit
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run, Step
from respbench.reports.definition import Analysis, ChannelName, Options, StepNames
from respbench.reports.model import (
    GradedWarning,
    Headline,
    Method,
    Missing,
    Section,
    Table,
    number_or_missing,
)
from respbench.sections import power
from respbench.sections.common import bench
from respbench.sections.common.conditions import read_condition
from respbench.sections.common.headlines import row_headline
from respbench.sections.studies.motor_figures import figures
from respbench.sections.studies.motor_tables import (
    LoadPoint,
    Motor,
    Peak,
    Resistance,
    Results,
    chosen,
    tables,
)

_MAX_SHUNT_SHARE = 0.25  # of the internal resistance, for a load to pass as a short circuit
_MAX_RELATIVE_SE = 0.2


class MotorOptions(Options):
    channel: ChannelName = Field(description="The belt.")
    steps: StepNames = Field(
        default=(), description="The load sweep that gives power and stiction; else all steps."
    )
    fit: StepNames = Field(
        default=(), description="The load sweep that gives the internal resistance; else `steps`."
    )
    peak: StepNames = Field(
        default=(), description="Steps with an open circuit and a shunt, for the peak power."
    )
    breathing_force_n: Annotated[float, InUnit("N")] = Field(
        default=0.65, alias="breathing_force", gt=0, description="The most stiction allowed."
    )


def measure(run: Run, options: MotorOptions, method: Method) -> Motor:
    channel = options.channel
    steps = _one_motion(run, options.steps, channel)
    if not steps:
        raise NotMeasurableError("none of its steps that move the stage with a known load was done")
    resistance = _resistance(run, _one_motion(run, options.fit or options.steps, channel), channel)
    peak_steps = _one_motion(run, options.peak, channel) if options.peak else None
    return Motor(
        name=run.answer_text("motor") or run.channel(channel).properties.get("motor", ""),
        channel=channel,
        motion=read_condition(run, steps[0], channel).motion,
        points=sorted(_points(run, steps, channel, method), key=lambda point: point.load_ohm),
        resistance=resistance,
        peak=None if peak_steps is None else _peak(run, peak_steps, channel, resistance, method),
    )


def _one_motion(run: Run, names: Sequence[str], channel: str) -> list[Step]:
    """Loads can be compared only at one motion: the one that was tried with the most of them."""
    by_motion = defaultdict(list)
    for step in bench.moving_steps(run, names):
        if (condition := read_condition(run, step, channel)).load_ohm:
            by_motion[condition.motion].append(step)
    return max(
        by_motion.values(),
        key=lambda steps: len({_load_ohm(run, step, channel) for step in steps}),
        default=[],
    )


def _load_ohm(run: Run, step: Step, channel: str) -> float:
    return read_condition(run, step, channel).load_ohm or math.nan


def _points(run: Run, steps: Sequence[Step], channel: str, method: Method) -> Iterator[LoadPoint]:
    """One for each load, with repeats averaged."""
    powers, stictions = defaultdict(list), defaultdict(list)
    for harvest in power.harvests(run, channel, steps, method):
        if not isinstance(harvest.power_uw, Missing):
            powers[harvest.condition.load_ohm].append(harvest.power_uw)
    for step in steps:
        stictions[_load_ohm(run, step, channel)].append(step.answer("stiction", "N"))
    for load_ohm, answers in stictions.items():
        yield LoadPoint(
            load_ohm,
            number_or_missing(known_mean(powers[load_ohm]), "the channel has no samples here"),
            number_or_missing(known_mean(answers), "no force was entered (the answer 'stiction')"),
        )


def _resistance(run: Run, steps: Sequence[Step], channel: str) -> Resistance | Missing:
    """From the integrals, which depend on how far the shaft turns and not on how jerkily."""
    loads_ohm, integrals = [], []
    for step in steps:
        found = bench.step_strokes(step, channel, read_condition(run, step, channel))
        if not isinstance(found, Missing) and not step.overview(channel).clipped_fraction:
            loads_ohm.append(_load_ohm(run, step, channel))
            integrals.append(found.strokes.mean)
    fit = fit_source(loads_ohm, integrals)
    if fit is None or fit.internal_se_ohm > _MAX_RELATIVE_SE * fit.internal_ohm:
        return Missing("it needs an unclipped signal at two or more loads, one of them near it")
    return Resistance(fit, read_condition(run, steps[0], channel).motion, loads_ohm, integrals)


def _peak(
    run: Run, steps: Sequence[Step], channel: str, resistance: Resistance | Missing, method: Method
) -> Peak | Missing:
    by_load = {_load_ohm(run, step, channel): step for step in steps}
    if math.inf not in by_load or len(by_load) < 2:
        return Missing("it needs the same motion with an open circuit and with a shunt")
    shunt_ohm = min(by_load)
    internal_ohm = math.inf if isinstance(resistance, Missing) else resistance.fit.internal_ohm
    if shunt_ohm > _MAX_SHUNT_SHARE * internal_ohm:
        return Missing(f"the smallest load, {shunt_ohm:g} Ω, is too large to pass for a shunt")
    pair = by_load[math.inf], by_load[shunt_ohm]
    if any(step.overview(channel).clipped_fraction for step in pair):
        return Missing("the peaks are clipped")
    open_vpp, shunt_vpp = (_volts_peak_to_peak(run, step, channel, method) for step in pair)
    motion = read_condition(run, pair[0], channel).motion
    return Peak(motion, open_vpp, shunt_ohm, 1e3 * shunt_vpp / shunt_ohm)


def _volts_peak_to_peak(run: Run, step: Step, channel: str, method: Method) -> float:
    rate_per_min, overview = step.setting("breathing_rate", "/min"), step.overview(channel)
    swing = overview.maximum - overview.minimum
    if method == "default" and rate_per_min:
        trace = step.trace(channel)
        swing = usual_peak_to_peak(trace.samples, 60 / rate_per_min * trace.rate_hz)
    return swing * power.volts_per_unit(run, channel)


def summarise(results: Results, options: MotorOptions, method: Method) -> Section:
    force_n = options.breathing_force_n
    text = (
        "Power is the mean of V²/R"
        f"{'' if method == 'published' else ', less the offset and noise of the DAQ'}. Stiction "
        "is the force meter's reading at breakaway. The internal resistance Ri is fitted to the "
        "mean integral of an inspiration, which follows R/(R + Ri). The best motor gives the most "
        f"power into about ten times its Ri, of those with a stiction of at most {force_n:g} N."
    )
    made = tables(results, force_n, method)
    return Section(
        f"Motor and load: {options.channel}",
        text,
        made,
        figures(results, force_n),
        warnings=list(_warnings(results, force_n)),
        headlines=list(_headlines(made[0])),
        methods_sentence="Each motor's power and breakaway force were measured against load, and "
        "its internal resistance Ri was found by fitting R/(R + Ri) to its output.",
    )


def _headlines(motors: Table) -> Iterator[Headline]:
    """Of the only motor, or else of the best."""
    named = {
        "power_uw": "power",
        "stiction_n": "open-circuit stiction",
        "internal_ohm": "internal resistance",
    }
    for row in (row for row in motors.rows if row["best"] or len(motors.rows) == 1):
        who = f"{row['motor']}{f' (best of {len(motors.rows)})' if motors.rows[1:] else ''}"
        for name, what in named.items():
            yield row_headline(f"{who}: {what}", motors, name, row)


def _warnings(results: Results, force_n: float) -> Iterator[GradedWarning]:
    for facts, motor in results:
        wanted = {
            "internal resistance": motor.resistance,
            "peak power": motor.peak,
            "open-circuit stiction": motor.stiction_n,
            "power at its working load": motor.power_uw,
        }
        for what, found in wanted.items():
            if isinstance(found, Missing):
                finding = f"{motor.label(facts)} has no {what}: {found.reason}."
                yield GradedWarning(finding, "Run it again with the load or reading that it lacks.")
    if len({motor.motion for _, motor in results}) > 1:
        yield GradedWarning(
            "The motors were not all tested with the same motion, so none is named as the best.",
            "Test them all with one protocol, or report them apart.",
        )
    elif chosen(results, force_n) is None:
        yield GradedWarning(
            f"No motor was shown to give power with a stiction of at most {force_n:g} N.",
            "Try a motor with less gearing, or check the option `breathing_force`.",
        )


ANALYSIS = Analysis(MotorOptions, measure, summarise)
