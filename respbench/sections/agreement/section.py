"""The agreement section, from the measurements of all the runs."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from respbench.analysis import em_method
from respbench.analysis.agreement import Estimate
from respbench.analysis.pauses import MIN_PAUSE_S
from respbench.reports.model import (
    GradedWarning,
    Headline,
    Method,
    Section,
    Table,
    number_or_missing,
)
from respbench.reports.unedited import EDITS_REMEDY
from respbench.sections.agreement import (
    cautions,
    cohort_tables,
    detection_tables,
    figures,
    pooling,
    stretches,
    subject_tables,
)
from respbench.sections.agreement.findings import Findings, Results, sensors_of
from respbench.sections.agreement.limits import judge_limits
from respbench.sections.agreement.options import AgreementOptions
from respbench.sections.common.labels import some_of

_PUBLISHED_METHOD = (
    "The EM belt study's own procedure (Padasdao). Rate is the peak of a 30 s FFT after a 0.5 Hz "
    "low-pass filter. Volume is K × amplitude, judged on the breaths that gave K. Subjects with a "
    "mean error above 5/min, or 300 mL, are left out, and repeated measures are ignored."
)
_PUBLISHED_WARNING = GradedWarning(
    "The published method flatters the sensor: it leaves out subjects with a large error, and "
    "judges K on the breaths that gave it.",
    "Quote these figures only beside those of the default method.",
)
_MAX_HEADLINES = 4
_BY_PHASE = ("subject_errors", "subject_k")


def summarise(results: Results, options: AgreementOptions, method: Method) -> Section:
    published = method == "published"
    findings = Findings(sensors_of(results), published=published)
    tables = _figure_tables(results, findings, options)
    limits = judge_limits(options.limits, findings)
    warnings = [*([_PUBLISHED_WARNING] if published else []), *_warnings(results, findings)]
    headlines = _headlines(findings)
    chosen = stretches.choose_stretches(results)
    tables += [detection_tables.pauses_table(results), stretches.stretches_table(chosen)]
    references = " and ".join(dict.fromkeys(measured.reference for _, measured in results))
    text = _PUBLISHED_METHOD if published else _default_method(options, findings)
    return Section(
        f"Agreement with {references}{_suffix(findings)}",
        text + (" Volumes are at BTPS." if options.btps else ""),
        [part for table in tables for part in _in_parts(table)],
        [
            *figures.agreement_figures(findings),
            *(stretches.stretch_figure(which, shown) for which, shown in chosen.items()),
        ],
        limits,
        warnings,
        headlines=headlines,
        methods_sentence=_methods_sentence(options, findings, references, results),
    )


def about_edits(section: Section, unedited: Section) -> Iterator[GradedWarning]:
    def invented(each: Section) -> Counter[str]:
        rows = (row for t in each.tables if t.name == "pause_detection" for row in t.rows)
        return Counter({f"{r['channel']} in {r['phase']}": int(str(r["invented"])) for r in rows})

    gone = invented(unedited) - invented(section)
    if struck := some_of(f"{place} ({count})" for place, count in gone.items()):
        text = f"Hand edits took out breaths that a sensor invented in a pause: {struck}."
        yield GradedWarning(text, EDITS_REMEDY)


def _suffix(findings: Findings) -> str:
    return ", by the published method" if findings.published else ""


def _figure_tables(results: Results, findings: Findings, options: AgreementOptions) -> list[Table]:
    """Without litres, there are none of volume."""
    rates, volumes, published = findings.rates, findings.volumes, findings.published
    window_s = em_method.WINDOW_S if published else options.window_s
    tables = [
        cohort_tables.rate_table(rates, window_s, _suffix(findings)),
        cohort_tables.volume_table(volumes, _suffix(findings)),
        detection_tables.detection_table(findings.tallies),
        detection_tables.pause_detection_table(findings.tallies),
        *(_by_method(findings, window_s) if options.compare_published and not published else ()),
        *cohort_tables.interval_tables(rates, volumes, findings.tallies),
        detection_tables.detection_intervals(findings.tallies),
        detection_tables.pattern_table(findings.tallies),
        subject_tables.calibration_table(findings.volume_samples, published),
        *([] if published else [cohort_tables.models_table(findings.sensors)]),
        subject_tables.errors_table(findings.rate_samples, findings.volume_samples, published),
        *([] if published else [subject_tables.k_table(findings.sensors)]),
        subject_tables.drift_table(findings.gains),
        subject_tables.alignment_table(results),
    ]
    return [table for table in tables if table.rows or volumes]


def _warnings(results: Results, findings: Findings) -> Iterator[GradedWarning]:
    yield from cautions.about_pauses(findings.sensors)
    # A sensor is not blamed for its clock, which has a warning of its own.
    on_time = [(facts, sensor) for facts, sensor in findings.sensors if not sensor.clock_is_out]
    if len(on_time) < len(findings.sensors):
        findings = Findings(on_time, published=findings.published)
    yield from cautions.about_runs(results)
    yield from cautions.about_accuracy(findings)


def _headlines(findings: Findings) -> list[Headline]:
    """Each channel's most telling figures over all its phases, as many as there is room for."""
    channels, headlines = findings.channels[:_MAX_HEADLINES], []
    for channel in channels:
        rates, volumes, tally = findings.over_all_phases(channel)
        own = [(_answered("rate error", rates), rates.mae, "/min", rates.baseline.value)]
        if volumes:
            label = _answered("volume error", volumes)
            own.append((label, volumes.mae_percent, "%", volumes.baseline_percent.value))
        own.append(("breaths found", tally.sensitivity, "%", tally.baseline_percent))
        own.append(("breaths that are real", tally.precision, "%", tally.baseline_percent))
        headlines += [
            _headline(f"{channel}: {label}", found, unit, baseline)
            for label, found, unit, baseline in own[: max(_MAX_HEADLINES // len(channels), 2)]
        ]
    return headlines[:_MAX_HEADLINES]


def _answered(label: str, pool: pooling.Pool) -> str:
    """An error that speaks for only part of the recording must not be quoted without that."""
    is_low = 0 < pool.coverage_percent < cautions.LOW_COVERAGE_PERCENT
    return f"{label} at {pool.coverage_percent:.0f}% coverage" if is_low else label


def _headline(label: str, found: Estimate, unit: str, baseline: float) -> Headline:
    return Headline(
        label,
        number_or_missing(found.value, "nothing could be compared"),
        unit,
        None if math.isnan(found.low) else (found.low, found.high),
        None if math.isnan(baseline) else baseline,
    )


def _default_method(options: AgreementOptions, findings: Findings) -> str:
    volume = (
        f"Inspired volume is calibrated on the first {options.training_percent:g}% of each run's "
        "breaths in each phase, and judged on the later ones."
        if findings.volumes
        else "Volume is not judged, as that takes a reference in litres and a sensor that swings."
    )
    return (
        f"Rate is 60 over the mean interval between breaths in each {options.window_s:g} s. "
        f"{volume} Nobody is left out for a large error, and limits and intervals allow for "
        "repeated measures."
    )


def _methods_sentence(
    options: AgreementOptions, findings: Findings, references: str, results: Results
) -> str:
    compared = f"Each sensor ({', '.join(findings.channels)}) was compared with {references}"
    if findings.published:
        return f"{compared} by the procedure of Padasdao, which leaves out large errors."
    sentences = [
        f"{compared} after removing its lag. Breaths were matched if their peaks lay within a "
        f"third of a breath, pauses were taken as {MIN_PAUSE_S:g} s or more without a breath, and "
        f"rates were compared in {options.window_s:g} s windows."
    ]
    if findings.volumes:
        sentences.append(
            f"Tidal volume was calibrated on the first {options.training_percent:g}% of each "
            "phase's breaths and evaluated on the rest."
        )
    several = len({facts.label for facts, _ in results}) > 1
    sentences.append(
        "Limits of agreement allowed for repeated measures (Bland and Altman, 2007), and 95% "
        f"confidence intervals came from a jackknife over "
        f"{'subjects' if several else 'consecutive blocks of the recording'}."
    )
    return " ".join(sentences)


def _in_parts(table: Table) -> list[Table]:
    """In parts that a page can show whole. The files for programs join them again."""
    if table.name not in _BY_PHASE:
        return [table]
    phases = dict.fromkeys(row["phase"] for row in table.rows)
    return [replace(table, rows=[r for r in table.rows if r["phase"] == p]) for p in phases]


def _by_method(findings: Findings, window_s: float) -> list[Table]:
    methods = {
        "default": findings,
        "published": Findings(findings.sensors, published=True),
        "published, nobody excluded": Findings(findings.sensors, published=True, exclude=False),
    }
    by_rate = {name: found.rates for name, found in methods.items()}
    if window_s == em_method.WINDOW_S:
        same = pooling.on_answered_windows(methods["published, nobody excluded"].rate_samples)
        by_rate["published, the default's windows"] = pooling.pools(same)
    return cohort_tables.method_tables(by_rate, {name: f.volumes for name, f in methods.items()})
