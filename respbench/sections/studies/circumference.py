"""A belt's calibration against the tape, and its accuracy on steps that the fit never saw."""

import math
import statistics
from collections.abc import Iterator, Sequence
from typing import Annotated

import yaml
from pydantic import Field

from respbench.analysis.belt_line import fit_belt_line
from respbench.analysis.waveform import INTEGRATED_KINDS
from respbench.config.accuracy import accuracy_in
from respbench.config.errors import BadValueError
from respbench.config.quantities import is_convertible
from respbench.config.schema import Millimetres, Schema
from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.dataset.runs import Run, Step
from respbench.protocols.plan import Plan
from respbench.reports.definition import Analysis, ChannelName, Options, StepNames
from respbench.reports.model import GradedWarning, Headline, Limit, Method, Missing, Section, graded
from respbench.sections.common import bench
from respbench.sections.common.budget import interval_name
from respbench.sections.common.conditions import load_text, read_condition
from respbench.sections.studies.circumference_budget import r_budget
from respbench.sections.studies.circumference_figures import excerpt, figures
from respbench.sections.studies.circumference_tables import Calibrated, Point, tables

ANSWER = "circumference"
_LIKELY_TAPE_SHARES = (0.4, 4.0)  # of the displacement: about 1.2 on a flat chest, π on a round one


class CircumferenceLimits(Schema):
    max_abs_error_mm: Millimetres | None = Field(
        default=None, alias="max_abs_error", gt=0, description="For every tested step."
    )


class CircumferenceOptions(Options):
    channel: ChannelName = Field(description="The belt.")
    fit: StepNames = Field(min_length=1, description="The steps that the line is fitted to.")
    test: StepNames = Field(
        default=(), description="The steps it is judged on; else all others with a tape reading."
    )
    tape_resolution_mm: Millimetres = Field(
        default=0.5, alias="tape_resolution", ge=0, description="To what the tape is read."
    )
    tape_accuracy: Annotated[str, accuracy_in("mm")] = Field(
        default="", description="As its maker states it, such as 0.3 mm + 0.02 %."
    )
    limits: CircumferenceLimits = Field(
        default=CircumferenceLimits(), description="What makes a pass."
    )

    def unmet_needs(self, plan: Plan) -> Iterator[BadValueError]:
        steps = [s for s in plan.named((*self.fit, *self.test)) if "displacement" in s.settings]
        if sum(step in steps for step in plan.named(self.fit)) < 2:
            remedy = "Sweep at least two displacements in them."
            yield BadValueError("the steps under 'fit' give fewer than two points", remedy)
        for step in steps:
            question = step.source.ask.get(ANSWER)
            if question is None or not is_convertible(question.unit, "mm"):
                cause = f"step '{step.name}' does not ask for {ANSWER} in a unit of length"
                yield BadValueError(cause, f"Give it ask: {{{ANSWER}: {{unit: mm}}}}.")


def measure(run: Run, options: CircumferenceOptions, method: Method) -> Calibrated:
    channel = options.channel
    bench.require_breathing_kind(run, channel)
    fit_steps = bench.moving_steps(run, options.fit)
    test_steps = bench.moving_steps(run, options.test)
    if not options.test:
        test_steps = [s for s in test_steps if s not in fit_steps and s.answer(ANSWER, "mm")]
    points = {step: _point(run, step, channel) for step in dict.fromkeys(fit_steps + test_steps)}
    fitted = [points[step] for step in fit_steps]
    usable = [point for point in fitted if point.is_complete]
    line = fit_belt_line(
        [point.integral for point in usable],
        [point.measured_mm or 0.0 for point in usable],
        [point.integral_se for point in usable],
        options.tape_resolution_mm,
        [point.breaths for point in usable],
    )
    if line is None:
        raise NotMeasurableError(_why_no_line(fitted, options))
    unit = bench.unbroken_trace(fit_steps[0], channel).unit or "a.u."
    return Calibrated(
        channel=channel,
        unit=f"{unit}·s" if run.channel(channel).kind in INTEGRATED_KINDS else unit,
        line=line,
        budget=r_budget(run, fit_steps[0], channel, line, usable, options.tape_accuracy),
        fitted=fitted,
        tested=[points[step] for step in test_steps],
        excerpts=[excerpt(step, channel, points[step]) for step in _shown(points, fit_steps)],
    )


def _point(run: Run, step: Step, channel: str) -> Point:
    condition = read_condition(run, step, channel)
    found = bench.step_strokes(step, channel, condition)
    return Point(step.number, step.name, condition, found, step.answer(ANSWER, "mm"))


def _shown(points: dict[Step, Point], fit_steps: Sequence[Step]) -> list[Step]:
    """The ends of the calibration, then the slowest and the fastest of the other steps."""
    measured = [step for step, point in points.items() if not math.isnan(point.integral)]
    fitted = sorted((s for s in measured if s in fit_steps), key=lambda s: points[s].integral)
    others = sorted(
        (step for step in measured if step not in fit_steps),
        key=lambda step: (points[step].condition.rate_per_min or 0, points[step].integral),
    )
    return list(dict.fromkeys([*fitted[:1], *fitted[-1:], *others[:1], *others[-1:]]))


def _why_no_line(fitted: Sequence[Point], options: CircumferenceOptions) -> str:
    faults = [f"at {point.label}, {point.fault}" for point in fitted if not point.is_complete]
    if len(fitted) - len(faults) >= 2:
        return "the tape readings of the fitted steps do not rise with the signal; check them"
    need = f"the line needs two steps of {', '.join(options.fit)} with a signal and a tape reading"
    return "; ".join([need, *faults[:3]])


def summarise(
    results: Sequence[tuple[RunFacts, Calibrated]], options: CircumferenceOptions, method: Method
) -> Section:
    count, bound = len(results), options.limits.max_abs_error_mm
    limits, warnings, files = [], [], {}
    for facts, result in results:
        who = f"{bench.run_prefix(facts, count)}{result.channel}"
        warnings += [graded(warning, who) for warning in _warnings(result)]
        if bound is not None:
            subject = f"{who}: largest circumference error"
            limits.append(Limit(subject, result.largest_error_mm(method), bound, "mm"))
        if result.is_in_volt_seconds and len(result.loads_ohm) == 1:
            name = f"calibration_{result.channel}{bench.run_suffix(facts, count)}.yaml"
            files[name] = _calibration_file(facts, result)
    return Section(
        f"Circumference: {options.channel}",
        _method_text(results[0][1], method),
        tables(results, method, options.tape_resolution_mm),
        figures(results, bound),
        limits,
        warnings,
        files,
        _headlines(results[0][1], method) if count == 1 else [],
        "The belt was calibrated against a tape measure by a straight line through the mean "
        "inspirations of the mechanical chest, with the uncertainty of its slope evaluated after "
        "JCGM 100:2008.",
    )


def _headlines(result: Calibrated, method: Method) -> list[Headline]:
    r_cm, expanded = result.line.r_cm, result.budget.expanded
    interval, name = (r_cm - expanded, r_cm + expanded), interval_name(result.budget)
    error = [Headline("Largest error", result.largest_error_mm(method), "mm")] * bool(result.tested)
    return [*error, Headline("R", r_cm, result.r_unit, interval, interval_name=name)]


def _warnings(result: Calibrated) -> Iterator[str]:
    points = list({point.number: point for point in (*result.fitted, *result.tested)}.values())
    measured = [point.found for point in points if not isinstance(point.found, Missing)]
    if count := sum(found.reversed_wiring for found in measured):
        yield GradedWarning(
            f"the wiring is reversed: the signal falls as the stage rises, in {count} of "
            f"{len(measured)} steps. The calibration allows for it, but breaths found in this "
            "channel are upside down.",
            "Swap the leads, or change 'invert' in the rig file.",
        )
    for point in points:
        if not point.is_complete:
            yield f"step {point.number} ({point.label}) gives no result: {point.fault}."
    yield from _tape_warning(points)
    fitted = " and ".join(map(load_text, result.loads_ohm))
    tested = dict.fromkeys(point.condition.load_ohm for point in result.tested)
    if len(result.loads_ohm) > 1:
        yield f"the line was fitted across loads ({fitted}), so no calibration file was written."
    elif others := [load_text(load) for load in tested if load not in result.loads_ohm]:
        yield GradedWarning(
            f"the line was fitted at {fitted} but tested at {' and '.join(others)}.",
            "A calibration holds only at its own load.",
        )


def _tape_warning(points: Sequence[Point]) -> Iterator[str]:
    """Readings typed in cm fit just as well, and make every error ten times too small."""
    pairs = [(p.measured_mm, p.condition.displacement_mm) for p in points]
    shares = [tape_mm / moved_mm for tape_mm, moved_mm in pairs if tape_mm and moved_mm]
    low, high = _LIKELY_TAPE_SHARES
    if shares and not low <= (share := statistics.median(shares)) <= high:
        yield GradedWarning(
            f"the tape readings are {share:.2g} times the displacement, which no chest gives.",
            "Check that they are changes of circumference, in the unit that was asked for.",
            "grave",
        )


def _method_text(result: Calibrated, method: Method) -> str:
    size = (
        "I is the mean integral of a step's inspirations, after its mean over whole cycles is "
        "removed as offset."
        if result.is_integral
        else "I is the signal's mean rise over a step's inspirations."
    )
    fit = "through two points" if result.line.points == 2 else "by least squares"
    judged = (
        "As published, the summary counts every row, those that the fit saw too."
        if method == "published"
        else "Rows whose condition the fit saw are marked, and count only in the largest error."
    )
    return (
        f"{size} The change in circumference is ΔC = R·(I + C0), fitted {fit} to the tape "
        f"readings. Error is calculated minus tape. {judged}"
    )


def _calibration_file(facts: RunFacts, result: Calibrated) -> str:
    line, (load_ohm,) = result.line, result.loads_ohm
    entries: dict[str, object] = {"r": f"{line.r_cm:.6g} cm/V/s", "c0": f"{line.c0:.6g} V*s"}
    if load_ohm is not None:
        entries["load"] = "open" if math.isinf(load_ohm) else f"{load_ohm:g} ohm"
    entries |= {
        "channel": result.channel,
        "simulated": facts.simulated,
        "archives": list(facts.checksums),
    }
    return (
        "# Change in circumference = r * (integral of an inspiration + c0), at this load only.\n"
        "# Name this file as the channel's `calibration` in a rig file.\n"
        f"{yaml.safe_dump(entries, sort_keys=False, allow_unicode=True)}"
    )


ANALYSIS = Analysis(CircumferenceOptions, measure, summarise)
