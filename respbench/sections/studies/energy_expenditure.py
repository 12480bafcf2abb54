"""What wearing the belts costs: energy expenditure in the same stages with and without them."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from respbench.analysis.agreement import Estimate, mean_estimate
from respbench.analysis.arrays import Floats
from respbench.analysis.descriptive import known_mean
from respbench.analysis.physiology import energy_expenditure_w
from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.dataset.runs import Run, Step
from respbench.reports import plotting
from respbench.reports.definition import Analysis, Options, StepNames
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
from respbench.sections.common.bland_altman import estimate_cells, estimate_columns
from respbench.sections.common.conditions import RUN, SUBJECT, SUBJECTS, is_worn
from respbench.sections.common.headlines import row_headline
from respbench.sections.common.labels import run_cells, some_of

if TYPE_CHECKING:
    import matplotlib.figure

ALL_STAGES = "all stages"
_NOT_GIVEN = "it was not answered"
_LABELS = (
    Column("stage", "Stage", meaning="The stage of exercise."),
    Column("belts", "Belts", meaning="Whether the belts were worn."),
)
_READINGS = (
    Column("heart_rate_per_min", "Heart rate", "/min", ".0f", "Heartbeats a minute."),
    Column("spo2_percent", "SpO2", "%", ".1f", "The blood's oxygen saturation."),
    Column(
        "borg", "Borg", digits=".1f", meaning="The subject's rating of exertion on Borg's scale."
    ),
    Column("vo2_ml_per_min", "VO2", "mL/min", ".0f", "Oxygen uptake."),
    Column(
        "rer",
        "RER",
        digits=".2f",
        meaning="Respiratory exchange ratio: carbon dioxide out over oxygen in.",
    ),
    Column("energy_w", "Energy", "W", ".1f", "Energy expenditure, by Weir's equation."),
)
_METHOD = (
    "Energy expenditure is Weir's, from VO2 and RER. Each subject's stage with the belts is paired "
    "with the same stage of that visit without them; the interval is Student's, over subjects. If "
    "the belts always came first, their effect cannot be told from that of the order."
)


class ExpenditureOptions(Options):
    steps: StepNames = Field(default=(), description="Else all that have answers vo2 and rer.")


@dataclass(frozen=True)
class ExerciseStage:
    name: str
    belts: str
    readings: Mapping[str, float]  # by column; NaN if not answered


Results = Sequence[tuple[RunFacts, list[ExerciseStage]]]


def measure(run: Run, options: ExpenditureOptions, method: Method) -> list[ExerciseStage]:
    stages = [_stage(run, step) for step in run.steps(options.steps, timed=False)]
    answered = [stage for stage in stages if np.isfinite(list(stage.readings.values())).any()]
    if not answered:
        raise NotMeasurableError("no step that was done has the answers vo2 and rer")
    return answered


def _stage(run: Run, step: Step) -> ExerciseStage:
    vo2_ml_min, rer = _vo2_ml_min(run, step), step.answer("rer", "")
    energy_w = energy_expenditure_w(vo2_ml_min / 1000, rer) if vo2_ml_min and rer else None
    asked = (("heart_rate", "/min"), ("spo2", "%"), ("borg", ""))
    values = [*(step.answer(*question) for question in asked), vo2_ml_min, rer, energy_w]
    readings = {
        c.name: math.nan if v is None else v for c, v in zip(_READINGS, values, strict=True)
    }
    return ExerciseStage(_stage_name(run, step), "on" if is_worn(step) else "off", readings)


def _stage_name(run: Run, step: Step) -> str:
    """Its name; in a sweep, also the settings that tell it from the others of that name."""
    namesakes = [s.record.settings for s in run.steps(timed=False) if s.name == step.name]
    swept = [
        f"{name} {setting.requested} {setting.unit}".strip()
        for name, setting in step.record.settings.items()
        if name != "belts"
        and any(name in other and other[name].requested != setting.requested for other in namesakes)
    ]
    return ", ".join((step.name, *swept))


def _vo2_ml_min(run: Run, step: Step) -> float | None:
    try:
        return step.answer("vo2", "mL/min")
    except NotMeasurableError:
        per_kg, mass_kg = step.answer("vo2", "mL/kg/min"), run.answer("mass", "kg")
        return per_kg * mass_kg if per_kg and mass_kg else None


def summarise(results: Results, options: ExpenditureOptions, method: Method) -> Section:
    pairs = _pairs(results)
    differences = {stage: mean_estimate(w[:, 0] - w[:, 1]) for stage, w in pairs.items()}
    tables = [_paired_table(pairs, differences), _means_table(results), _readings_table(results)]
    unpaired = [facts.label for facts, stages in results if not _paired_w(stages)]
    text = f"No stage has energy expenditure both with and without belts for {some_of(unpaired)}."
    figures = [_figure(pairs, differences)] if pairs else []
    remedy = "If vo2 and rer were read but not entered, add them in a corrections file."
    return Section(
        "Energy expenditure",
        _METHOD,
        tables,
        figures,
        warnings=[GradedWarning(text, remedy)] if unpaired else [],
        headlines=[
            row_headline(
                f"Energy cost of the belts, {row['stage']}", tables[0], "difference_w", row
            )
            for row in tables[0].rows[-1:]
        ],
        methods_sentence="Energy expenditure was calculated from VO2 and RER by Weir's equation, "
        "and each stage with the belts was paired with the same stage without them.",
    )


def _paired_w(stages: Sequence[ExerciseStage]) -> dict[str, Floats]:
    """For each stage that has both, the watts with the belts and without."""
    watts: dict[str, dict[str, list[float]]] = defaultdict(lambda: {"on": [], "off": []})
    for stage in stages:
        if math.isfinite(energy_w := stage.readings["energy_w"]):
            watts[stage.name][stage.belts].append(energy_w)
    return {
        name: np.array([np.mean(w["on"]), np.mean(w["off"])])
        for name, w in watts.items()
        if w["on"] and w["off"]
    }


def _pairs(results: Results) -> dict[str, Floats]:
    """For each stage, a row for each subject: the mean of their visits, with and without."""
    visits: dict[str, dict[str, list[Floats]]] = defaultdict(lambda: defaultdict(list))
    overall = defaultdict(list)
    for facts, stages in results:
        for name, pair in _paired_w(stages).items():
            visits[name][facts.label].append(pair)
            overall[facts.label].append(pair)
    groups = {**visits, ALL_STAGES: overall} if len(visits) > 1 else visits
    return {
        name: np.array([np.mean(own, axis=0) for own in subjects.values()])
        for name, subjects in groups.items()
    }


def _paired_table(pairs: Mapping[str, Floats], differences: Mapping[str, Estimate]) -> Table:
    columns = [
        _LABELS[0],
        SUBJECTS,
        Column(
            "with_belts_w",
            "With belts",
            "W",
            ".1f",
            "Mean energy expenditure while wearing the belts.",
        ),
        Column("without_belts_w", "Without", "W", ".1f", "Mean energy expenditure without them."),
        *estimate_columns(
            "difference",
            "w",
            "Difference",
            "W",
            ".1f",
            meaning="With the belts minus without, as a mean over subjects.",
        ),
    ]
    rows: list[Row] = [
        {
            "stage": stage,
            "subjects": len(watts),
            "with_belts_w": float(watts[:, 0].mean()),
            "without_belts_w": float(watts[:, 1].mean()),
            **estimate_cells("difference", "w", differences[stage], "it needs two subjects"),
        }
        for stage, watts in pairs.items()
    ]
    note = "An interval that includes zero does not show that there is no cost: see its upper end."
    title = "Energy expenditure with and without belts"
    return Table("energy_expenditure", title, columns, rows, note, "key")


def _means_table(results: Results) -> Table:
    groups: dict[tuple[str, str], dict[str, list[ExerciseStage]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for facts, stages in results:
        for stage in stages:
            groups[stage.name, stage.belts][facts.label].append(stage)
    rows: list[Row] = []
    for (name, belts), subjects in groups.items():
        means = {
            c.name: known_mean(
                [known_mean([s.readings[c.name] for s in own]) for own in subjects.values()]
            )
            for c in _READINGS
        }
        cells = {key: number_or_missing(mean, _NOT_GIVEN) for key, mean in means.items()}
        rows.append({"stage": name, "belts": belts, "subjects": len(subjects), **cells})
    columns = [*_LABELS, SUBJECTS, *_READINGS]
    return Table("stage_means", "Mean readings in each stage", columns, rows)


def _readings_table(results: Results) -> Table:
    rows: list[Row] = [
        {**run_cells(facts), "stage": stage.name, "belts": stage.belts}
        | {key: number_or_missing(value, _NOT_GIVEN) for key, value in stage.readings.items()}
        for facts, stages in results
        for stage in stages
    ]
    columns = [RUN, SUBJECT, *_LABELS, *_READINGS]
    return Table("stage_readings", "Each subject's readings", columns, rows, role="data")


def _figure(pairs: Mapping[str, Floats], differences: Mapping[str, Estimate]) -> Figure:
    def draw(figure: "matplotlib.figure.Figure") -> None:
        axes = figure.subplots()
        for i, (stage, watts) in enumerate(pairs.items()):
            places = i - 0.1 + np.linspace(-0.08, 0.08, len(watts))
            plotting.scatter(axes, places, watts[:, 0] - watts[:, 1], color=plotting.SKY, ms=3)
            mean = differences[stage]
            axes.plot([i + 0.12] * 2, [mean.low, mean.high], color=plotting.BLACK)
            axes.plot(i + 0.12, mean.value, "s", color=plotting.BLACK)
        plotting.level(axes, 0)
        axes.set_xticks(range(len(pairs)), list(pairs))
        axes.set(ylabel="With belts − without (W)", xlim=(-0.5, len(pairs) - 0.5))

    caption = "Each subject's difference in energy expenditure, and the mean with its 95% interval."
    return Figure("energy_expenditure", caption, draw, (7.0, 2.6), key=True)


ANALYSIS = Analysis(ExpenditureOptions, measure, summarise)
