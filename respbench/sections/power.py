"""The power that a belt delivers to its load, on the bench or on people."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from respbench.analysis.agreement import mean_estimate
from respbench.analysis.harvest import load_power_uw, noise_variance
from respbench.config.quantities import conversion, is_convertible
from respbench.config.schema import Ohms
from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.dataset.runs import Run, Step
from respbench.reports.definition import Analysis, ChannelName, ChannelNames, Options, StepNames
from respbench.reports.model import (
    Column,
    GradedWarning,
    Headline,
    Method,
    Missing,
    Row,
    Section,
    Table,
    number_or_missing,
)
from respbench.sections.common import conditions
from respbench.sections.common.conditions import (
    NO_LOAD,
    Condition,
    is_worn,
    load_text,
    read_condition,
)
from respbench.sections.power_figures import bench_figures, cohort_figure

TOTAL = "all sites"
_NOISE_SAMPLE_S = 20.0
METHODS = {
    "default": "Power is the mean of V²/R at the full sample rate. The DAQ's offset (the step's "
    "mean) and its noise and hum (the variance of the quietest 0.1 s windows) are not counted; "
    "what they would have added is given beside it.",
    "published": "As published, power is the plain mean of V²/R at the full sample rate. The part "
    "of it that is only the DAQ's offset, noise and hum is given beside it.",
}


class PowerOptions(Options):
    channel: ChannelName | None = Field(default=None, description="One belt.")
    channels: ChannelNames = Field(default=(), description="Else every velocity channel in volts.")
    steps: StepNames = Field(
        default=(), description="Else the steps that have a phase; if none has, all."
    )
    load_ohm: Ohms | None = Field(
        default=None, alias="load", gt=0, description="For steps that do not set the load."
    )


@dataclass(frozen=True)
class Harvest:
    """One channel in one step, or in all the steps of a phase that share a condition."""

    channel: str
    phase: str
    step: str
    condition: Condition
    duration_s: float
    counted_v2: float  # the mean square that counts as output; NaN if there are no samples
    instrument_v2: float  # offset, noise and hum

    def in_uw(self, mean_square_v2: float) -> float | Missing:
        if self.condition.load_ohm is None:
            return NO_LOAD
        if self.condition.load_ohm == 0:
            return Missing("the voltage across a short circuit does not tell its current")
        power_uw = load_power_uw(mean_square_v2, self.condition.load_ohm)
        return number_or_missing(power_uw, "the channel has no samples here")

    @property
    def power_uw(self) -> float | Missing:
        return self.in_uw(self.counted_v2)


Results = Sequence[tuple[RunFacts, list[Harvest]]]


def measure(run: Run, options: PowerOptions, method: Method) -> list[Harvest]:
    steps = [step for step in run.steps(options.steps) if is_worn(step)]
    if not options.steps:
        steps = [step for step in steps if step.phase] or steps
    named = filter(None, (options.channel, *options.channels))
    channels = list(dict.fromkeys(named)) or [
        name
        for name in run.channels_of_kind("velocity")
        if is_convertible(run.channel(name).scaled_unit, "V")
    ]
    if not (steps and channels):
        raise NotMeasurableError("it needs a step that was done, and a belt's channel in volts")
    return [
        harvest
        for channel in channels
        for harvest in harvests(run, channel, steps, method, options.load_ohm)
    ]


def volts_per_unit(run: Run, channel: str) -> float:
    if not is_convertible(unit := run.channel(channel).scaled_unit, "V"):
        raise NotMeasurableError(f"'{channel}' is in '{unit}', and power needs volts")
    return conversion(unit, "V")[0]


def harvests(
    run: Run, channel: str, steps: Sequence[Step], method: Method, load_ohm: float | None = None
) -> Iterator[Harvest]:
    to_v2 = volts_per_unit(run, channel) ** 2
    floor = _noise_floor(steps, channel)
    groups = defaultdict(list)
    for step in steps:
        condition = read_condition(run, step, channel, load_ohm)
        groups[step.phase or step.number, condition].append(step)
    for (_, condition), members in groups.items():
        overviews = [step.overview(channel) for step in members]
        lengths_s = np.array([step.duration_s for step in members])
        lengths_s *= [1 - overview.missing_fraction for overview in overviews]
        total = _weighted([o.mean_square for o in overviews], lengths_s)
        output = _weighted(
            [max(o.mean_square - o.mean**2 - floor, 0) for o in overviews], lengths_s
        )
        yield Harvest(
            channel,
            members[0].phase,
            " + ".join(dict.fromkeys(step.name for step in members)),
            condition,
            float(lengths_s.sum()),
            to_v2 * (total if method == "published" else output),
            to_v2 * (total - output),
        )


def _weighted(values: Sequence[float], weights: np.ndarray) -> float:
    return float(np.nansum(weights * values) / weights.sum()) if weights.sum() else math.nan


def _noise_floor(steps: Sequence[Step], channel: str) -> float:
    """The least of any step, since a motor that never rests would pass for noise."""
    traces = (
        step.trace(channel, after_s=min(_NOISE_SAMPLE_S - step.duration_s, 0)) for step in steps
    )
    floors = (noise_variance(trace.samples, trace.rate_hz) for trace in traces)
    return min((floor for floor in floors if floor > 0), default=0.0)


def summarise(results: Results, options: PowerOptions, method: Method) -> Section:
    everything = [harvest for _, own in results for harvest in own]
    unloaded = dict.fromkeys(h.channel for h in everything if h.condition.load_ohm is None)
    remedy = "Set 'load' in the steps, in this analysis's options or in the channel's properties."
    warnings = [
        GradedWarning(
            f"{channel}: its load is not known, so neither is its power.", remedy, "grave"
        )
        for channel in unloaded
    ]
    if any(harvest.phase and not harvest.condition.motion for harvest in everything):
        cohort = by_subject(results)
        tables = [_cohort_table(cohort), power_table(results, is_key=False)]
        figures, headlines = [cohort_figure(cohort)] if cohort else [], _phase_headlines(cohort)
    else:
        tables = [power_table(results, is_key=len(results) == 1 and len(everything) <= 12)]
        figures, headlines = bench_figures(tables[0].rows), _range_headlines(everything)
    less = "" if method == "published" else ", less the digitiser's offset and noise"
    return Section(
        "Power",
        METHODS[method],
        tables,
        figures,
        warnings=warnings,
        headlines=list(headlines),
        methods_sentence=f"Power was the mean of V²/R at the full sample rate{less}.",
    )


def _phase_headlines(cohort: dict[tuple[str, str], dict[str, float]]) -> Iterator[Headline]:
    # A phase's last entry is the sum of its sites, or its only site.
    for phase, site in dict(list(cohort)).items():
        mean = mean_estimate(list(cohort[phase, site].values()))
        interval = None if math.isnan(mean.low) else (max(mean.low, 0.0), mean.high)
        yield Headline(f"Mean power, {phase}, {site}", mean.value, "µW", interval)


def _range_headlines(everything: Sequence[Harvest]) -> Iterator[Headline]:
    """The most power, and the least beside it, as the best condition alone would flatter."""
    loaded = (harvest for harvest in everything if harvest.condition.load_ohm != math.inf)
    powers = {h: h.power_uw for h in loaded if not isinstance(h.power_uw, Missing)}
    ends = {"most power": max, "least power": min} if len(powers) > 1 else {"power": max}
    for what, end in ends.items() if powers else ():
        harvest = end(powers, key=powers.__getitem__)
        at = filter(None, (harvest.condition.motion, load_text(harvest.condition.load_ohm)))
        yield Headline(f"{harvest.channel}: {what} ({', '.join(at)})", powers[harvest], "µW")


def power_table(results: Results, *, is_key: bool) -> Table:
    moved = any(harvest.condition.motion for _, own in results for harvest in own)
    columns = [
        *(
            conditions.RUN,
            conditions.SUBJECT,
            conditions.PHASE,
            conditions.CHANNEL,
            conditions.STEP,
        ),
        *([conditions.DISPLACEMENT, conditions.RATE] if moved else []),
        conditions.LOAD,
        Column("duration_s", "Length", "s", ".0f", "How long a signal the mean is taken over."),
        Column(
            "rms_mv",
            "RMS",
            "mV",
            "#.3g",
            "The root mean square of the voltage that counts as output.",
        ),
        Column("power_uw", "Power", "µW", "#.3g", "The mean power in the load."),
        Column(
            "offset_and_noise_uw",
            "Offset, noise",
            "µW",
            ".2g",
            "The power that the DAQ's offset, noise and hum alone would suggest.",
        ),
    ]
    rows: list[Row] = [
        {
            "run": facts.number,
            "subject": facts.subject,
            "phase": harvest.phase,
            "channel": harvest.channel,
            "step": harvest.step,
            **harvest.condition.motion_cells(),
            "load_ohm": harvest.condition.load,
            "duration_s": harvest.duration_s,
            "rms_mv": number_or_missing(
                1e3 * math.sqrt(harvest.counted_v2), "there are no samples"
            ),
            "power_uw": harvest.power_uw,
            "offset_and_noise_uw": harvest.in_uw(harvest.instrument_v2),
        }
        for facts, own in results
        for harvest in own
    ]
    return Table("power", "Power into the load", columns, rows, role="key" if is_key else "detail")


def by_subject(results: Results) -> dict[tuple[str, str], dict[str, float]]:
    """For each phase and site, each subject's mean power. Repeated visits count as one person."""
    parts: dict[tuple[str, str], dict[str, list[tuple[float, float]]]] = {}
    for facts, own in results:
        for harvest in own:
            if not isinstance(power := harvest.power_uw, Missing):
                people = parts.setdefault((harvest.phase or harvest.step, harvest.channel), {})
                people.setdefault(facts.label, []).append((power, harvest.duration_s))
    cohort: dict[tuple[str, str], dict[str, float]] = {}
    for phase in dict.fromkeys(phase for phase, _ in parts):
        sites = {
            channel: {who: _duration_mean(pairs) for who, pairs in people.items()}
            for (its_phase, channel), people in parts.items()
            if its_phase == phase
        }
        whole = [who for who in next(iter(sites.values())) if all(who in s for s in sites.values())]
        if len(sites) > 1 and whole:
            sites[TOTAL] = {who: sum(site[who] for site in sites.values()) for who in whole}
        cohort |= {(phase, channel): people for channel, people in sites.items()}
    return cohort


def _duration_mean(pairs: Sequence[tuple[float, float]]) -> float:
    powers, lengths_s = zip(*pairs, strict=True)
    return float(np.average(powers, weights=lengths_s))


def _cohort_table(cohort: dict[tuple[str, str], dict[str, float]]) -> Table:
    columns = [
        conditions.PHASE,
        conditions.CHANNEL,
        conditions.SUBJECTS,
        Column("mean_uw", "Mean", "µW", "#.3g", "The mean of the subjects' powers."),
        Column("sd_uw", "SD", "µW", "#.3g", "The standard deviation between subjects."),
        Column("median_uw", "Median", "µW", "#.3g", "The middle subject's power."),
        Column("min_uw", "Least", "µW", "#.3g", "The lowest subject's power."),
    ]
    rows: list[Row] = []
    for (phase, channel), people in cohort.items():
        powers = np.array(list(people.values()))
        sd = float(powers.std(ddof=1)) if len(powers) > 1 else None
        rows.append(
            {
                "phase": phase,
                "channel": channel,
                "subjects": len(powers),
                "mean_uw": float(powers.mean()),
                "sd_uw": number_or_missing(sd, "one subject has no spread"),
                "median_uw": float(np.median(powers)),
                "min_uw": float(powers.min()),
            }
        )
    note = f"Each subject counts once. '{TOTAL}' is the sum for each subject who has every site."
    return Table("power_summary", "Power by phase and site", columns, rows, note, "key")


ANALYSIS = Analysis(PowerOptions, measure, summarise)
