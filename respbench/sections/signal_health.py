"""Channels that were clipped, flat, unplugged or full of gaps. Silent when all is well."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pydantic import Field

from respbench.analysis.health import idle_share, mains_share
from respbench.archive.records import SignalInfo
from respbench.config.schema import BREATHING_KINDS
from respbench.dataset.facts import RunFacts
from respbench.dataset.runs import Run, Step
from respbench.reports.definition import Analysis, ChannelNames, Options
from respbench.reports.model import Column, GradedWarning, Method, Row, Section, Table
from respbench.sections.common.conditions import CHANNEL, RUN, STEP, STEP_NUMBER, SUBJECT, is_worn
from respbench.sections.common.labels import some_of

CLIPPED, GAPS, FLAT, LEFT_OUT = "clipped", "gaps", "flat", "left out"
FLOATING, HUM, NOISE = "unplugged", "hum only", "noise only"

_ROUNDING = 1e-12
_MIN_CLIPPED = 1e-4
_MIN_GAPS_TO_WARN = 0.01
_MIN_IDLE = 0.3
_MIN_STROKE_MM = 5.0  # a healthy belt's backlash can swallow less
_MIN_BREATHING_S = 20.0
_OPEN_INPUT_V = (1.25, 1.55)
_MAX_STEPS_NAMED = 4
_LEAVE_OUT = "Leave these steps out in a corrections file, or record them again."
_WARNINGS = {  # what follows the channel's name
    CLIPPED: GradedWarning(
        "is clipped, so its amplitudes and power read low", "Widen its range or lower its gain."
    ),
    GAPS: GradedWarning("has gaps", "Check its link, its source file or its formula's range."),
    LEFT_OUT: GradedWarning(
        "has spans that a correction leaves out, so the figures speak only for the rest",
        "Say how much was left out, and why, wherever you publish them.",
        "note",
    ),
    FLAT: GradedWarning(
        "is flat", f"Check that the sensor is powered and connected. {_LEAVE_OUT}", "grave"
    ),
    FLOATING: GradedWarning(
        "looks unplugged: it sits near 1.4 V, as an open DAQ input does",
        f"Check its leads. {_LEAVE_OUT}",
        "grave",
    ),
    HUM: GradedWarning(
        "shows only mains hum, and may be unplugged",
        f"Check its leads and its ground. {_LEAVE_OUT}",
        "grave",
    ),
    NOISE: GradedWarning(
        "shows only noise",
        "Check whether the sensor was unplugged, slack, or too stiff to respond. If it was "
        "rightly fitted, keep these steps: they are part of how it performs.",
    ),
}


class HealthOptions(Options):
    channels: ChannelNames = Field(default=(), description="Else every channel.")


@dataclass(frozen=True)
class HealthFinding:
    channel: str
    step: str
    step_number: int
    problem: str
    share: float  # of the step


def measure(run: Run, options: HealthOptions, method: Method) -> list[HealthFinding]:
    steps = [step for step in run.steps() if is_worn(step)]
    findings = []
    for channel in options.channels or run.channels:
        info = run.channel(channel)
        problems = [(step, *found) for step in steps for found in _damage(step, info)]
        if info.kind in BREATHING_KINDS:
            problems += _silences(steps, info)
        findings += [
            HealthFinding(channel, s.name, s.number, name, share) for s, name, share in problems
        ]
    return findings


def _damage(step: Step, info: SignalInfo) -> Iterator[tuple[str, float]]:
    overview = step.overview(info.name)
    signal = step.signal(info.name)
    left_out = signal.excluded_fraction(step.start_s, step.stop_s)
    if left_out:
        yield LEFT_OUT, left_out
    if overview.missing_fraction - left_out > _ROUNDING:
        yield GAPS, overview.missing_fraction - left_out
    if overview.clipped_fraction >= _MIN_CLIPPED and info.kind != "marker":
        yield CLIPPED, overview.clipped_fraction


def _silences(steps: Sequence[Step], info: SignalInfo) -> list[tuple[Step, str, float]]:
    """Silence is a fault only where the chest must have moved."""
    if any({"displacement", "position"} & step.record.settings.keys() for step in steps):
        moved = [s for s in steps if (s.setting("displacement", "mm") or 0) >= _MIN_STROKE_MM]
        return [found for step in moved if (found := _silence(step, info))]
    silent = [found for step in steps if (found := _silence(step, info))]
    if len(silent) == len(steps) and not all(map(_is_rest, steps)):
        return silent
    return [found for found in silent if _needs_breathing(found[0])]


def _is_rest(step: Step) -> bool:
    return bool(step.events("check")) or "rest" in f"{step.name} {step.phase}".casefold().split()


def _needs_breathing(step: Step) -> bool:
    is_cued = bool(step.events("cue")) and "pace" not in step.record.settings
    return step.duration_s >= _MIN_BREATHING_S and not (_is_rest(step) or is_cued)


def _silence(step: Step, info: SignalInfo) -> tuple[Step, str, float] | None:
    overview = step.overview(info.name)
    if overview.missing_fraction == 1 or overview.clipped_fraction > 0.5:
        return None
    is_flat = overview.minimum == overview.maximum
    share = 1.0 if is_flat else idle_share(overview.trace.samples, overview.trace.rate_hz)
    last = step.trace(info.name, before_s=min(_MIN_BREATHING_S - step.duration_s, 0))
    is_hum = mains_share(last.samples, last.rate_hz) > (0.5 if share else 0.99)
    if share < _MIN_IDLE and not is_hum:
        return None
    raw_mean = (float(last.samples.mean()) - info.offset) / info.scale
    if info.unit == "V" and _OPEN_INPUT_V[0] < raw_mean < _OPEN_INPUT_V[1]:
        return step, FLOATING, share or 1.0
    return step, FLAT if is_flat else HUM if is_hum else NOISE, share or 1.0


def summarise(
    results: Sequence[tuple[RunFacts, list[HealthFinding]]], options: HealthOptions, method: Method
) -> Section | None:
    rows: list[Row] = [
        {
            "run": facts.number,
            "subject": facts.subject,
            "channel": found.channel,
            "step": found.step,
            "step_number": found.step_number,
            "problem": found.problem,
            "affected_percent": 100 * found.share,
        }
        for facts, findings in results
        for found in findings
    ]
    if not rows:
        return None
    columns = [
        *(RUN, SUBJECT, CHANNEL, STEP, STEP_NUMBER),
        Column("problem", "Problem", meaning="What is wrong with the channel in this step."),
        Column(
            "affected_percent",
            "Share of the step",
            "%",
            ".3g",
            "The share of the step's samples, or of its half-minutes, that have the problem.",
        ),
    ]
    return Section(
        "Signal health",
        "Every step is checked for samples at the input's limits and for gaps. Where the chest "
        "must have moved, breathing channels are also checked for half-minutes in which nothing "
        "stands above the noise. These steps are not left out of the other analyses.",
        [Table("signal_health", "Problems found", columns, rows)],
        warnings=list(_warnings(results)),
    )


def _warnings(results: Sequence[tuple[RunFacts, list[HealthFinding]]]) -> Iterator[str]:
    """One for each channel and problem, however many runs have it."""
    groups = defaultdict(list)
    for facts, findings in results:
        for found in findings:
            if found.problem != GAPS or found.share >= _MIN_GAPS_TO_WARN:
                groups[found.channel, found.problem].append((facts, found))
    for (channel, problem), group in groups.items():
        is_named = len(results) > 1 or results[0][0].subject
        who = f"{some_of(facts.label for facts, _ in group)}: " if is_named else ""
        usual, extent = _WARNINGS[problem], _extent([found for _, found in group])
        finding = f"{who}{channel} {usual.finding} ({extent})."
        yield GradedWarning(finding, usual.remedy, usual.grade)


def _extent(findings: Sequence[HealthFinding]) -> str:
    names = list(dict.fromkeys(found.step for found in findings))
    named = ", ".join(names[:_MAX_STEPS_NAMED]) + (", …" if names[_MAX_STEPS_NAMED:] else "")
    worst = f"{100 * max(found.share for found in findings):.3g}%"
    if len(findings) > 1:
        return f"up to {worst} of each of {len(findings)} steps: {named}"
    return f"{worst} of step {named}"


ANALYSIS = Analysis(HealthOptions, measure, summarise)
