"""The agreement section, from the measurements of all the runs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from respbench.analysis import em_method
from respbench.dataset.facts import RunFacts
from respbench.reports.model import Limit, Method, Section, Table, number_or_missing
from respbench.sections.agreement import (
    cautions,
    cohort_tables,
    figures,
    pooling,
    subject_tables,
)
from respbench.sections.agreement.drift import gain_of
from respbench.sections.agreement.measurement import AgreementResult
from respbench.sections.agreement.options import AgreementLimits, AgreementOptions
from respbench.sections.agreement.pooling import Pool, Sample, Sensors, pools

_PUBLISHED_METHOD = (
    "The EM belt study's own procedure (Padasdao). Rate is the peak of a 30 s FFT after a 0.5 Hz "
    "low-pass filter. Volume is K × amplitude, judged on the breaths that gave K. Subjects with a "
    "mean error above 5/min, or 300 mL, are left out, and repeated measures are ignored."
)
_PUBLISHED_WARNING = (
    "The published method flatters the sensor: it leaves out subjects with a large error, and "
    "judges K on the breaths that gave it."
)


def summarise(
    results: Sequence[tuple[RunFacts, AgreementResult]], options: AgreementOptions, method: Method
) -> Section:
    sensors = _in_order([(facts, s) for facts, measured in results for s in measured.sensors])
    published = method == "published"
    rate_samples, volume_samples = _as_published(sensors) if published else _by_default(sensors)
    rates, volumes = (pools(s, as_published=published) for s in (rate_samples, volume_samples))
    gains = [(facts, s, gain_of(s)) for facts, s in sensors if s.is_one_site]
    suffix = ", by the published method" if published else ""
    window_s = em_method.WINDOW_S if published else options.window_s
    tables = [
        cohort_tables.rate_table(rates, window_s, suffix),
        cohort_tables.volume_table(volumes, suffix),
        *(
            _by_method(sensors, rates, volumes, window_s)
            if options.compare_published and not published
            else ()
        ),
        *cohort_tables.interval_tables(rates, volumes),
        subject_tables.calibration_table(volume_samples, published),
        *([] if published else [cohort_tables.models_table(sensors)]),
        *_by_phase(subject_tables.errors_table(rate_samples, volume_samples, published)),
        *([] if published else _by_phase(subject_tables.k_table(sensors))),
        subject_tables.drift_table(gains),
        subject_tables.alignment_table(results),
    ]
    drawn = [
        figures.bland_altman_figure("rate_bland_altman", "breathing rate", "/min", rates),
        figures.bland_altman_figure("volume_bland_altman", "tidal volume", "mL", volumes),
        figures.volume_figure(volume_samples),
        figures.gain_figure(gains),
    ]
    warnings = [
        *([_PUBLISHED_WARNING] if published else []),
        *cautions.about_accuracy(rates, volumes),
        *cautions.about_runs(results),
        *cautions.about_drift(gains),
        *cautions.about_calibrations(volume_samples, published),
    ]
    references = " and ".join(dict.fromkeys(measured.reference for _, measured in results))
    text = _PUBLISHED_METHOD if published else _default_method(options)
    return Section(
        f"Agreement with {references}{suffix}",
        text + (" Volumes are at BTPS." if options.btps else ""),
        tables,
        [figure for figure in drawn if figure],
        list(_limits(options.limits, rates, volumes)),
        warnings,
    )


def _default_method(options: AgreementOptions) -> str:
    return (
        f"Rate is 60 over the mean interval between breaths in each {options.window_s:g} s. "
        f"Inspired volume is calibrated on the first {options.training_percent:g}% of each run's "
        "breaths in each phase, and judged on the later ones. Nobody is left out for a large "
        "error, and limits and intervals allow for repeated measures."
    )


def _by_phase(table: Table) -> list[Table]:
    """In parts that a page can show whole. The files for programs join them again."""
    phases = dict.fromkeys(row["phase"] for row in table.rows)
    return [replace(table, rows=[r for r in table.rows if r["phase"] == p]) for p in phases]


def _in_order(sensors: Sensors) -> Sensors:
    """Every run's phases in the first run's order, though each may have done them in its own."""
    phases = list(dict.fromkeys(sensor.phase for _, sensor in sensors))
    return sorted(sensors, key=lambda pair: (pair[0].number, phases.index(pair[1].phase)))


def _by_default(sensors: Sensors) -> tuple[list[Sample], list[Sample]]:
    return pooling.rate_samples(sensors), pooling.volume_samples(sensors)


def _as_published(sensors: Sensors, exclude: bool = True) -> tuple[list[Sample], list[Sample]]:
    rates = pooling.rate_samples(sensors, as_published=True)
    volumes = pooling.published_volume_samples(sensors)
    if not exclude:
        return rates, volumes
    return (
        pooling.excluding_above(rates, em_method.WORST_RATE_MAE_PER_MIN),
        pooling.excluding_above(volumes, em_method.WORST_VOLUME_MAE_ML),
    )


def _by_method(
    sensors: Sensors, rates: list[Pool], volumes: list[Pool], window_s: float
) -> list[Table]:
    by_rate, by_volume = {"default": rates}, {"default": volumes}
    for name, exclude in (("published", True), ("published, nobody excluded", False)):
        by_rate[name], by_volume[name] = (
            pools(samples, as_published=True) for samples in _as_published(sensors, exclude)
        )
    if window_s == em_method.WINDOW_S:
        same = pooling.on_answered_windows(pooling.rate_samples(sensors, as_published=True))
        by_rate["published, the default's windows"] = pools(same)
    return cohort_tables.method_tables(by_rate, by_volume)


def _limits(
    limits: AgreementLimits, rates: Sequence[Pool], volumes: Sequence[Pool]
) -> Iterator[Limit]:
    def limit(pool: Pool, what: str, value: float, bound: float, unit: str) -> Limit:
        return Limit(
            f"{pool.channel} in {pool.phase}: {what}",
            number_or_missing(value, "nothing could be compared"),
            bound,
            unit,
            "at least" if "coverage" in what else "at most",
        )

    if (bound := limits.max_rate_mae_per_min) is not None:
        yield from (limit(pool, "rate MAE", pool.mae.value, bound, "/min") for pool in rates)
    if (bound := limits.max_volume_mae_percent) is not None:
        yield from (limit(p, "volume MAE", p.mae_percent.value, bound, "%") for p in volumes)
    if (bound := limits.min_coverage_percent) is not None:
        for what, found in (("rate coverage", rates), ("volume coverage", volumes)):
            yield from (limit(pool, what, pool.coverage_percent, bound, "%") for pool in found)
