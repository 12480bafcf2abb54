"""Who took part, who was left out and why, and the spirometer's checks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from respbench.analysis.descriptive import known_mean, known_sd
from respbench.dataset.facts import RunFacts
from respbench.dataset.runs import Run
from respbench.reports.definition import Analysis, Options
from respbench.reports.model import Cell, Column, Method, Row, Section, Table, number_or_missing
from respbench.sections.common.comparison import room_btps_factor
from respbench.sections.common.conditions import RUN, SUBJECT, SUBJECTS
from respbench.sections.common.labels import run_cells

_NOT_GIVEN = "it was not answered"
_MAX_RUNS_SHOWN = 10
# Each column, with the answer that it comes from and that answer's unit.
_BODY = {
    Column("age_years", "Age", "years", ".0f", "As the subject gave it."): ("age", "years"),
    Column("height_cm", "Height", "cm", ".1f", "As entered at this visit."): ("height", "cm"),
    Column("mass_kg", "Mass", "kg", ".1f", "As entered at this visit."): ("mass", "kg"),
}
_BMI = Column(
    "bmi_kg_m2", "BMI", "kg/m²", ".1f", "Body mass index: mass over the square of height."
)
_MEASURES = {
    "chest": "chest's circumference",
    "waist": "waist's circumference",
    "breadth": "chest's width from side to side",
    "depth": "chest's depth from front to back",
}
_GIRTHS = {
    Column(
        f"{part}_{end}_cm",
        f"{part.capitalize()} {word}",
        "cm",
        ".1f",
        f"The {what} on breathing {word}.",
    ): (f"{part}_{end}", "cm")
    for part, what in _MEASURES.items()
    for end, word in (("inhale", "in"), ("exhale", "out"))
}
_CHECKS = {
    Column(
        "zero_flow_l_s", "Zero", "L/s", ".3f", "What the spirometer read with no air flowing."
    ): ("zero_flow", "L/s"),
    Column(
        "syringe_volume_l",
        "Syringe",
        "L",
        ".3f",
        "What it read for a stroke of the calibration syringe.",
    ): ("syringe_volume", "L"),
}
_BTPS = Column(
    "btps_factor",
    "BTPS factor",
    digits=".3f",
    meaning="What turns a volume of room air into its volume in the lungs, warm and saturated.",
)
_SEX = Column("sex", "Sex", meaning="As the subject gave it.")
_REASON = Column("reason", "Reason", meaning="Why the run's data are not used.")


@dataclass(frozen=True)
class Participant:
    sex: str
    numbers: Mapping[str, float | None]  # by column


Results = Sequence[tuple[RunFacts, Participant]]


def measure(run: Run, options: Options, method: Method) -> Participant:
    if run.facts.left_out:
        return Participant("", {})
    numbers = {c.name: run.answer(*asked) for c, asked in (_BODY | _GIRTHS | _CHECKS).items()}
    height_cm, mass_kg = numbers["height_cm"], numbers["mass_kg"]
    numbers[_BMI.name] = mass_kg / (height_cm / 100) ** 2 if height_cm and mass_kg else None
    numbers[_BTPS.name] = room_btps_factor(run)
    return Participant(run.answer_text("sex") or "not given", numbers)


def summarise(results: Results, options: Options, method: Method) -> Section:
    used = [(facts, person) for facts, person in results if not facts.left_out]
    left_out = [run_cells(f) | {"reason": f.left_out} for f, _ in results if f.left_out]
    tables = [
        _by_sex(used),
        Table("left_out", "Left out", [RUN, SUBJECT, _REASON], left_out),
        _each_run("body_measures", "Body measures", [_SEX, *_BODY, _BMI, *_GIRTHS], used),
        _each_run("spirometer_checks", "The spirometer's checks", [*_CHECKS, _BTPS], used),
    ]
    text = (
        f"Runs used: {len(used)}. Runs left out, by withdrawal or correction: {len(left_out)}. "
        "A subject with several visits counts once, as first measured. People who did not pass "
        "the screening, or whose folder was deleted, leave no record and are not counted."
    )
    return Section("Participants", text, tables, methods_sentence=_sentence(tables[0].rows))


def _sentence(by_sex: Sequence[Row]) -> str:
    *groups, everyone = by_sex
    sexes = ", ".join(f"{row['subjects']} {row['sex']}" for row in groups)
    means = [
        f"{column.heading.lower()} {mean:.1f} ± {sd:.1f} {column.unit}"
        for column in _BODY
        if isinstance(mean := everyone[column.name], float)
        and isinstance(sd := everyone[_sd_name(column)], float)
    ]
    return f"The subjects (sex: {sexes}) had {', '.join(means)} (mean ± SD)." if means else ""


def _by_sex(used: Results) -> Table:
    first_visits: dict[str, Participant] = {}
    for facts, person in used:
        first_visits.setdefault(facts.label, person)
    people = list(first_visits.values())
    groups = {sex: [p for p in people if p.sex == sex] for sex in sorted({p.sex for p in people})}
    columns = [_SEX, SUBJECTS]
    for column in (*_BODY, _BMI):
        columns += [
            replace(column, digits=".1f", meaning="The mean over these subjects."),
            Column(
                _sd_name(column), "SD", column.unit, ".1f", "The standard deviation between them."
            ),
        ]
    rows = [
        {"sex": sex, "subjects": len(group), **_means(group)}
        for sex, group in (groups | {"all": people}).items()
    ]
    return Table("participants", "Who took part", columns, rows, "Means and SDs.", "key")


def _sd_name(column: Column) -> str:
    return column.name.replace("_", "_sd_", 1)


def _means(people: Sequence[Participant]) -> dict[str, Cell]:
    cells: dict[str, Cell] = {}
    for column in (*_BODY, _BMI):
        values = [person.numbers[column.name] for person in people]
        cells[column.name] = number_or_missing(known_mean(values), _NOT_GIVEN)
        cells[_sd_name(column)] = number_or_missing(known_sd(values), "an SD needs two subjects")
    return cells


def _each_run(name: str, title: str, columns: Sequence[Column], used: Results) -> Table:
    rows: list[Row] = [
        {**run_cells(facts), "sex": person.sex}
        | {key: number_or_missing(value, _NOT_GIVEN) for key, value in person.numbers.items()}
        for facts, person in used
    ]
    role: Literal["detail", "data"] = "detail" if len(rows) <= _MAX_RUNS_SHOWN else "data"
    return Table(name, title, [RUN, SUBJECT, *columns], rows, role=role)


ANALYSIS = Analysis(Options, measure, summarise, sees_left_out=True)
