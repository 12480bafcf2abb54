"""The tables with a row for each run, phase and channel."""

import math
from collections.abc import Sequence

import numpy as np

from respbench.analysis import em_method
from respbench.analysis.volume_models import fit_volume_model
from respbench.dataset.facts import RunFacts
from respbench.reports.model import Cell, Column, Missing, Table, number_or_missing
from respbench.sections.agreement import drift
from respbench.sections.agreement.cohort_tables import NO_ANSWER, NO_BREATH, NO_WINDOW
from respbench.sections.agreement.measurement import QUICK_S, AgreementResult, SensorInPhase
from respbench.sections.agreement.pooling import Sample, Sensors, mean_percent_error
from respbench.sections.common.bland_altman import estimate_cells, estimate_columns
from respbench.sections.common.conditions import CHANNEL, PHASE, RUN, SUBJECT
from respbench.sections.common.labels import role_by_length, run_cells

NO_FIT = "too few breaths were paired to calibrate"
NO_ALIGNMENT = "the sensor and the reference did not both move for two early breaths"

_LABELS = (RUN, SUBJECT, PHASE, CHANNEL)
_K = Column("k_ml_per_unit", "K", "mL/unit", ".4g", meaning="The volume for one unit of amplitude.")
_UNIT = Column("amplitude_unit", "Unit", meaning="The unit of the sensor's amplitude.")
_MAX_KEY_ROWS = 6


def calibration_table(volumes: Sequence[Sample], as_published: bool) -> Table:
    columns = [
        *_LABELS,
        Column("model", "Model", meaning="The volume model that was chosen."),
        Column("n", "n", meaning="The breaths to which it was fitted."),
        _K,
        _UNIT,
    ]
    columns += [
        Column(
            "exponent", "Exponent", digits=".3f", meaning="The power to which amplitude is raised."
        ),
        Column("intercept_ml", "Intercept", "mL", ".0f", meaning="The volume at no amplitude."),
    ]
    note = "Volume = intercept + K × amplitude ^ exponent"
    if not all(sample.sensor.is_one_site for sample in volumes):
        note += ", with a second such term for two sites"
        columns += [
            Column(
                "k2_ml_per_unit", "Second K", "mL/unit", ".4g", meaning="K for the second site."
            ),
            Column(
                "exponent2",
                "Second exponent",
                digits=".3f",
                meaning="The exponent for the second site.",
            ),
        ]
    if as_published:
        note += f". K is the mean ratio over all breaths, if there are {em_method.MIN_BREATHS}."
    else:
        note += ". Adjusted R² and SEE are of the n breaths fitted, so they are not accuracy."
        columns += [
            Column(
                "adjusted_r2",
                "Adjusted R²",
                digits=".2f",
                meaning="The share of the fitted volumes' variance that it explains.",
            ),
            Column(
                "see_ml",
                "SEE",
                "mL",
                ".0f",
                meaning="The standard error of estimate, on the fitted breaths.",
            ),
        ]
    rows = [_calibration_row(sample, columns) for sample in volumes]
    role = role_by_length(rows, _MAX_KEY_ROWS)
    return Table("volume_calibration", "Volume calibration", columns, rows, note, role)


def errors_table(rates: Sequence[Sample], volumes: Sequence[Sample], as_published: bool) -> Table:
    columns = [
        *_LABELS,
        Column(
            "rate_mae_per_min",
            "Rate MAE",
            "/min",
            ".2f",
            meaning="The mean size of the rate's error.",
        ),
        Column(
            "rate_coverage_percent",
            "Rate coverage",
            "%",
            ".0f",
            meaning="The share of the windows that were answered.",
        ),
        Column("missed", "Missed", meaning="The reference's breaths that the sensor lacks."),
        Column("extra", "Extra", meaning="The sensor's breaths that the reference lacks."),
    ]
    if volumes:
        columns += [
            Column(
                "volume_mae_ml",
                "Volume MAE",
                "mL",
                ".0f",
                meaning="The mean size of the volume's error.",
            ),
            Column(
                "volume_mae_percent",
                "Volume MAE",
                "%",
                ".1f",
                meaning="The same, as a share of each breath.",
            ),
            Column(
                "baseline_mae_percent",
                "No-sensor MAE",
                "%",
                ".1f",
                meaning="The same for guessing the calibration's mean.",
            ),
            Column(
                "volume_coverage_percent",
                "Volume coverage",
                "%",
                ".0f",
                meaning="The share of the later breaths that were answered.",
            ),
        ]
    if as_published:
        columns.append(
            Column(
                "excluded_from",
                "Excluded from",
                meaning="What the published method left this subject out of.",
            )
        )
    volume_of = {volume.sensor: volume for volume in volumes}
    rows = [_errors_row(rate, volume_of.get(rate.sensor)) for rate in rates]
    return Table("subject_errors", "Errors of each subject", columns, rows)


def k_table(sensors: Sensors) -> Table:
    columns = [
        *_LABELS,
        _UNIT,
        _K,
        Column(
            "mae_percent", "Its MAE", "%", ".1f", meaning="K's mean error on the later breaths."
        ),
        Column(
            "quick_k_ml_per_unit",
            "Quick K",
            "mL/unit",
            ".4g",
            meaning="K from the ratio of the two waveforms' SDs.",
        ),
        Column(
            "quick_mae_percent",
            "Its MAE",
            "%",
            ".1f",
            meaning="The quick K's mean error on the later breaths.",
        ),
    ]
    rows = [_labels(f, s) | _k_cells(s) for f, s in sensors if s.is_one_site and s.has_volume]
    note = (
        "K is total volume over total amplitude in the calibration. The quick K is the ratio of "
        f"the two waveforms' SDs in the phase's first {QUICK_S:g} s; it takes no account of a "
        "bench calibration's C0. Both are judged on the same later breaths."
    )
    return Table("subject_k", "K and the quick K", columns, rows, note)


def drift_table(gains: Sequence[tuple[RunFacts, SensorInPhase, drift.Gain]]) -> Table:
    columns = [
        *_LABELS,
        *estimate_columns(
            "change",
            "percent",
            "Change of gain",
            "%",
            ".1f",
            meaning="The fitted change from the first breath to the last.",
        ),
    ]
    reason = f"fewer than {drift.MIN_BREATHS} breaths were paired"
    rows = [
        _labels(facts, sensor)
        | estimate_cells("change", "percent", gain.change_percent, reason)
        | {"drifts": Missing(reason) if math.isnan(gain.change_percent.low) else gain.drifts}
        for facts, sensor, gain in gains
    ]
    note = (
        "Gain is amplitude over volume, and the change is that of its trend from the phase's first "
        f"breath to its last. It drifts if that is over {drift.DRIFT_PERCENT:g}% and the interval "
        "excludes zero. In a sensor that is not linear, a change of depth also moves it."
    )
    columns.append(
        Column("drifts", "Drifts", meaning="Whether the change is both large and clear.")
    )
    return Table("gain_drift", "Drift of gain", columns, rows, note, role_by_length(rows))


def alignment_table(results: Sequence[tuple[RunFacts, AgreementResult]]) -> Table:
    found = (
        Column("sign", "Sign", meaning="It is -1 if the sensor falls on inspiration."),
        Column("lag_s", "Lag", "s", ".2f", meaning="How much later the sensor shows a breath."),
        Column(
            "correlation",
            "Correlation",
            digits=".3f",
            meaning="With the reference, once sign and lag are applied.",
        ),
        Column("behaves_like", "Behaves like", meaning="The kind that fits the recording best."),
    )
    rows = [
        {**run_cells(facts), "channel": channel, "kind": measured.kinds[channel]}
        | {
            c.name: getattr(alignment, c.name) if alignment else Missing(NO_ALIGNMENT)
            for c in found
        }
        for facts, measured in results
        for channel, alignment in measured.alignments.items()
    ]
    columns = [
        RUN,
        SUBJECT,
        CHANNEL,
        Column("kind", "Declared", meaning="The kind that the channel was given."),
        *found,
    ]
    note = "Against the reference, during the calibration. A positive lag is a late sensor."
    return Table("sensor_alignment", "Sign and lag of each sensor", columns, rows, note)


def _labels(facts: RunFacts, sensor: SensorInPhase) -> dict[str, Cell]:
    return {**run_cells(facts), "phase": sensor.phase, "channel": sensor.channel}


def _calibration_row(sample: Sample, columns: Sequence[Column]) -> dict[str, Cell]:
    sensor, model = sample.sensor, sample.model
    row = _labels(sample.facts, sensor) | {"amplitude_unit": sensor.unit}
    if model is None:
        return {column.name: Missing(NO_FIT) for column in columns} | row | {"n": 0}
    return (
        row
        | {"model": model.name, "n": model.n, "intercept_ml": model.intercept, "see_ml": model.see}
        | {"adjusted_r2": number_or_missing(model.adjusted_r2, "the volumes do not vary")}
        | dict(zip(("k_ml_per_unit", "k2_ml_per_unit"), model.gains, strict=False))
        | dict(zip(("exponent", "exponent2"), model.exponents, strict=False))
    )


def _errors_row(rate: Sample, volume: Sample | None) -> dict[str, Cell]:
    no_rate = NO_ANSWER if len(rate.reference) else NO_WINDOW
    both = ("rate", rate), ("volume", volume)
    return {
        **_labels(rate.facts, rate.sensor),
        "rate_mae_per_min": number_or_missing(_mae(rate), no_rate),
        "rate_coverage_percent": number_or_missing(_coverage(rate), no_rate),
        "missed": sum(len(step.missed_s) for step in rate.sensor.steps),
        "extra": sum(len(step.extra_s) for step in rate.sensor.steps),
        **(_volume_error_cells(volume) if volume else {}),
        "excluded_from": " and ".join(name for name, own in both if own and own.excluded),
    }


def _volume_error_cells(volume: Sample) -> dict[str, Cell]:
    seen = np.isfinite(volume.measured)
    measured, reference = volume.measured[seen], volume.reference[seen]
    numbers = {
        "volume_mae_ml": _mae(volume),
        "volume_mae_percent": mean_percent_error(measured, reference),
        "baseline_mae_percent": mean_percent_error(np.full(seen.sum(), volume.guess), reference),
        "volume_coverage_percent": _coverage(volume),
    }
    reason = (NO_ANSWER if volume.model else NO_FIT) if len(seen) else NO_BREATH
    return {name: number_or_missing(value, reason) for name, value in numbers.items()}


def _mae(sample: Sample) -> float:
    errors = np.abs(sample.measured - sample.reference)
    return float(np.nanmean(errors)) if np.isfinite(errors).any() else math.nan


def _coverage(sample: Sample) -> float:
    return 100 * float(np.isfinite(sample.measured).mean()) if len(sample.measured) else math.nan


def _k_cells(sensor: SensorInPhase) -> dict[str, Cell]:
    early, later = sensor.training, ~sensor.training & (sensor.time_s > QUICK_S)
    fit = fit_volume_model("proportional", sensor.amplitudes[early], sensor.volume_ml[early])
    volume_ml = sensor.volume_ml[later]
    error = mean_percent_error(fit.predict(sensor.amplitudes[later]), volume_ml) if fit else None
    quick_error = mean_percent_error(sensor.quick_ml[later], volume_ml)
    no_quick = f"the first {QUICK_S:g} s of both signals are not usable"
    return {
        "amplitude_unit": sensor.unit,
        "k_ml_per_unit": fit.gains[0] if fit else Missing(NO_FIT),
        "mae_percent": number_or_missing(error, NO_ANSWER if fit else NO_FIT),
        "quick_k_ml_per_unit": number_or_missing(sensor.quick_k, no_quick),
        "quick_mae_percent": number_or_missing(quick_error, NO_ANSWER),
    }
