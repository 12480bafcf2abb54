"""The spirometry section of a report."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from respbench.analysis.blow_quality import grade
from respbench.reports.model import (
    Figure,
    GradedWarning,
    Headline,
    Method,
    Section,
    number_or_missing,
)
from respbench.sections.common.labels import some_of
from respbench.sections.spirometry import figures, tables
from respbench.sections.spirometry.measurement import STANDARDS, SpirometryOptions, Visit
from respbench.sections.spirometry.results import (
    QUANTITIES,
    RATIO,
    Compared,
    Results,
    compare,
    reported,
    values,
    visits_of,
)

_MAX_DRAWN = 4
_METHODS: dict[Method, str] = {
    "default": "Volume counts from full inspiration. Time zero is back-extrapolated from peak "
    "flow, and FEV1 includes the volume that left before it. Blows are judged by ATS/ERS 2019.",
    "published": "As in Chen's study, each sensor (or a lone channel) is low-passed at 0.5 Hz, "
    "which blunts the blow, and its FEV1 is y(1 s) − y(0), without the extrapolated volume. Blows "
    "are judged by the limits of 2005, and only the best three are compared.",
}


def summarise(results: Results, options: SpirometryOptions, method: Method) -> Section:
    standard, compared = STANDARDS[method], compare(results, method)
    made = [
        tables.summary_table(results, options.alert_percent),
        tables.accuracy_table(compared),
        tables.agreement_table(compared),
        tables.grades_table(results, standard),
        tables.quality_table(results, standard),
        tables.blows_table(results),
    ]
    text = [_METHODS[method], *_directions(results)]
    if options.fit:
        text.append("Litres from sensors rest on ordinary breaths: no blow was fitted.")
    warnings = defaultdict(list)
    for warning, where in _warnings(results, options.alert_percent):
        warnings[warning].append(where)
    first, *others = _figures(results, compared, options.alert_percent)
    return Section(
        "Spirometry",
        " ".join(text),
        [table for table in made if table.rows],
        [replace(first, key=True), *others],
        warnings=[
            GradedWarning(f"{warning.finding} ({some_of(where)}).", warning.remedy, warning.grade)
            for warning, where in warnings.items()
        ],
        headlines=_headlines(results, compared),
        methods_sentence=(
            "Forced expirations were timed by back-extrapolation from peak flow, and judged by "
            f"the {standard.name} criteria."
        ),
    )


def _headlines(results: Results, compared: Sequence[Compared]) -> list[Headline]:
    """The errors of the sensor that gives most figures; with no sensor, a lone visit's results."""
    if compared:
        channel = max(compared, key=lambda each: sum(c.channel == each.channel for c in compared))
        return [_error_headline(each) for each in compared if each.channel == channel.channel]
    (_, visit), *others = visits_of(results)
    series = visit.series[0]
    return [
        Headline(name, number_or_missing(getattr(reported(series), stem), "no usable blow"), unit)
        for stem, (name, unit) in QUANTITIES.items()
        if not others and (series.in_litres or stem == RATIO)
    ]


def _error_headline(compared: Compared) -> Headline:
    (name, unit), (mae, low, high) = QUANTITIES[compared.quantity], compared.agreement.mae
    return Headline(
        f"{compared.channel}: {name} error",
        number_or_missing(mae, "the sensor showed no blow"),
        unit,
        None if math.isnan(low) else (low, high),
        None if math.isnan(compared.baseline_mae) else compared.baseline_mae,
    )


def _directions(results: Results) -> Iterator[str]:
    for sign, way in ((1, "negative"), (-1, "positive")):
        every = (series for _, visit in visits_of(results) for series in visit.series)
        if names := [series.channel for series in every if sign in series.signs]:
            against = ", the reverse of the convention here" if sign < 0 else ""
            yield f"By the blows' shape, expiration is {way}-going in {some_of(names)}{against}."


def _figures(
    results: Results, compared: Sequence[Compared], alert_percent: float
) -> Iterator[Figure]:
    by_subject = defaultdict(list)
    for facts, visit in visits_of(results):
        by_subject[facts.label].append((facts, visit))
    for number, visits in enumerate(list(by_subject.values())[:_MAX_DRAWN], start=1):
        yield figures.curves_figure(number, *visits[0])
        if len(visits) > 1:
            yield figures.visits_figure(number, visits, alert_percent)
    if any(each.agreement.n > 2 for each in compared):
        yield figures.agreement_figure(compared)


def _warnings(results: Results, alert_percent: float) -> Iterator[tuple[GradedWarning, str]]:
    """Each text, with a run or a visit to which it applies."""
    for facts, measured in results:
        yield from ((caution, facts.label) for caution in measured.cautions)
        for visit in measured.visits:
            texts = _visit_warnings(visit, alert_percent, measured.age_years)
            yield from ((text, figures.visit_label(facts, visit)) for text in texts)


def _visit_warnings(
    visit: Visit, alert_percent: float, age_years: float | None
) -> Iterator[GradedWarning]:
    for series in visit.sensors:
        if not all(series.blows):
            yield GradedWarning(
                f"{series.channel} did not show some of the blows",
                "Check its fit, and quote its coverage with its errors.",
            )
    for series in visit.judged:
        if reported(series).ratio_percent < alert_percent:
            yield GradedWarning(
                f"Not a diagnosis, but FEV1/FVC by {series.channel} is under {alert_percent:g}%",
                "Check the blows' quality, and follow your study's rule for incidental findings.",
            )
    if lead := visit.reference:
        for stem in ("fvc", "fev1"):
            qualities = [getattr(verdict, stem) for verdict in lead.verdicts]
            if grade(values(lead, stem).tolist(), qualities, age_years).letter != "A":
                yield GradedWarning(
                    "Spirometry lacks three acceptable blows whose best two agree",
                    "Read the blows' faults, coach the subject and ask for more blows.",
                )
