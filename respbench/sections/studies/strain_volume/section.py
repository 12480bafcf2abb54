"""The strain volume section of a report."""

from collections.abc import Iterator, Sequence

import numpy as np

from respbench.analysis.volume_models import VolumeModel
from respbench.reports.long_rows import LongRows
from respbench.reports.model import (
    Cell,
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
from respbench.sections.common import bland_altman
from respbench.sections.common.conditions import CHANNEL, COVERAGE, PHASE, RUN, SUBJECT, SUBJECTS
from respbench.sections.common.labels import run_cells, some_of
from respbench.sections.studies.strain_volume import figures
from respbench.sections.studies.strain_volume.measurement import (
    Results,
    StrainVolumeOptions,
    StrainVolumePool,
    pools,
)

_DIRECTION = Column("direction", "Volume", meaning="Exhaled or inhaled.")
_NO_FIT = Missing("too few breaths were seen, or they were too alike")
_NO_ANSWER = "a sensor missed the breath, or could not be calibrated"
_MIN_COVERAGE = 0.8
_FIT_COLUMNS = (
    Column("n", "Breaths", meaning="The breaths that were used."),
    Column(
        "adjusted_r2",
        "Adjusted R²",
        digits=".3f",
        meaning="The share of the fitted breaths' variance that is explained.",
    ),
    Column("see_l", "SEE", "L", ".3f", meaning="The SD of the fit's residuals."),
    Column("k_l_per_unit", "K", "L/unit", meaning="The gain of the first sensor's power law."),
    Column("exponent", "Exponent", digits=".3f", meaning="The power to which its fall is raised."),
    Column(
        "k2_l_per_unit", "Second K", "L/unit", meaning="The gain of the second sensor's power law."
    ),
    Column(
        "exponent2",
        "Second exponent",
        digits=".3f",
        meaning="The power to which its fall is raised.",
    ),
    Column("intercept_l", "Intercept", "L", ".3f", meaning="The regression's constant."),
)
_LIMITS: dict[Method, str] = {
    "default": "The limits allow for repeated measures.",
    "published": "As in Chu's study, the limits treat all breaths as independent.",
}


def summarise(results: Results, options: StrainVolumeOptions, method: Method) -> Section:
    pooled = pools(results, method)
    whole = [pool for pool in pooled if pool.is_whole_model]
    tables = [_accuracy_table(pooled), _limits_table(whole), _fits_table(results)]
    return Section(
        "Volume from strain",
        "Exhaled volume is fitted as a power of each sensor's fall, and then by regression on "
        "the two powers. That one calibration is judged on other steps, for exhaled and for "
        f"inhaled volume. {_LIMITS[method]}",
        [table for table in (*tables, _breaths_table(results)) if len(table.rows)],
        [figures.calibration_figure(*results[0]), *[figures.agreement_figure(whole)] * bool(whole)],
        warnings=list(_warnings(results, pooled)),
        headlines=[
            Headline(f"Volume error, {p.phase}", p.mae_percent, "%", baseline=p.baseline_percent)
            for p in whole
            if p.direction == "exhaled" and np.isfinite(p.mae_percent)
        ],
        methods_sentence="Exhaled volume was fitted as a power of each strain sensor's fall and "
        "then by regression on those powers, and was judged on breaths that the fit had not seen.",
    )


def _labels(pool: StrainVolumePool) -> dict[str, Cell]:
    return {"phase": pool.phase, "channel": pool.channel, "direction": pool.direction}


def _accuracy_table(pooled: Sequence[StrainVolumePool]) -> Table:
    rows: list[Row] = []
    for pool in pooled:
        answered, agreement = np.isfinite(pool.sensor_l), pool.agreement
        numbers = {
            "coverage_percent": 100 * answered.mean() if len(answered) else np.nan,
            "bias_l": agreement.bias.value,
            "sd_l": agreement.sd,
            "mae_percent": pool.mae_percent,
            "baseline_mae_percent": pool.baseline_percent,
            "concordance": agreement.concordance.value,
        }
        rows.append(
            _labels(pool)
            | {"subjects": len(set(np.array(pool.subjects)[answered])), "n": agreement.n}
            | {name: number_or_missing(v, bland_altman.TOO_FEW) for name, v in numbers.items()}
        )
    columns = [
        *(
            PHASE,
            CHANNEL,
            _DIRECTION,
            SUBJECTS,
            Column("n", "Breaths", meaning="The breaths that were used."),
        ),
        COVERAGE,
        Column(
            "bias_l",
            "Bias",
            "L",
            ".3f",
            meaning="The mean of the sensors' volume less the reference's.",
        ),
        Column("sd_l", "SD", "L", ".3f", meaning="The SD of that difference."),
        Column(
            "mae_percent",
            "Mean |error|",
            "%",
            ".1f",
            meaning="The mean size of the error, in per cent of the reference.",
        ),
        Column(
            "baseline_mae_percent",
            "With no sensor",
            "%",
            ".1f",
            meaning="The same for a guess of the calibration's mean.",
        ),
        Column(
            "concordance",
            "Lin's concordance",
            digits=".3f",
            meaning="1 if every breath equals the reference's.",
        ),
    ]
    note = "With no sensor, every breath is guessed to be the calibration's mean."
    return Table("strain_accuracy", "Accuracy on the test set", columns, rows, note, "key")


def _limits_table(whole: Sequence[StrainVolumePool]) -> Table:
    rows = [
        _labels(pool)
        | bland_altman.limits_cells(pool.agreement, "l")
        | bland_altman.estimate_cells("concordance", "", pool.agreement.concordance)
        for pool in whole
    ]
    columns = [
        *(PHASE, CHANNEL, _DIRECTION),
        *bland_altman.limits_columns("l", "L", ".3f"),
        *bland_altman.lins_columns(),
    ]
    return Table("strain_limits", "Limits of agreement and concordance", columns, rows)


def _fits_table(results: Results) -> Table:
    rows = [
        run_cells(facts)
        | {"channel": name, "amplitude_unit": " and ".join(dict.fromkeys(units))}
        | _fit_cells(model)
        for facts, found in results
        for name, model in found.calibration.models.items()
        if (units := [found.calibration.units[i] for i in found.calibration.columns(name)])
    ]
    note = (
        "Litres = intercept + the sum of K × fall^exponent. R² and SEE, the standard error of "
        "estimate, describe the fitted breaths, so they are no measure of accuracy."
    )
    columns = [
        RUN,
        SUBJECT,
        CHANNEL,
        Column("amplitude_unit", "Fall in", meaning="The unit of the sensors' fall."),
        *_FIT_COLUMNS,
    ]
    return Table("strain_calibration", "Calibration", columns, rows, note)


def _fit_cells(model: VolumeModel | None) -> dict[str, Cell]:
    cells: list[Cell] = [_NO_FIT] * len(_FIT_COLUMNS)
    if model:
        terms: list[Cell] = [
            v for term in zip(model.gains, model.exponents, strict=True) for v in term
        ]
        r2 = number_or_missing(model.adjusted_r2, "the volumes do not vary")
        cells = [model.n, r2, model.see, *[*terms, "", ""][:4], model.intercept]
    return {column.name: cell for column, cell in zip(_FIT_COLUMNS, cells, strict=True)}


def _breaths_table(results: Results) -> Table:
    rows = LongRows()
    for facts, found in results:
        channel = found.calibration.name
        for (phase, direction), sizes in found.tests.items():
            rows.add(
                run_cells(facts) | {"phase": phase, "channel": channel, "direction": direction},
                {"reference_l": sizes.volume_l, "sensor_l": found.estimate_l(channel, sizes)},
                {"sensor_l": _NO_ANSWER},
            )
    volumes = (
        Column("reference_l", "Reference", "L", meaning="The breath by the spirometer."),
        Column("sensor_l", "Sensors", "L", meaning="The breath by the calibration."),
    )
    columns = [RUN, SUBJECT, PHASE, CHANNEL, _DIRECTION, *volumes]
    return Table("strain_breaths", "Every test breath", columns, rows, role="data")


def _warnings(results: Results, pooled: Sequence[StrainVolumePool]) -> Iterator[GradedWarning]:
    if names := some_of(
        f"{p.channel} in {p.phase}" for p in pooled if p.mae_percent >= p.baseline_percent
    ):
        yield GradedWarning(
            f"Volume is no better than with no sensor, guessing the calibration's mean: {names}.",
            "Check that the sensors stayed stuck on, and calibrate in the posture of the test.",
        )
    whole = (pool for pool in pooled if pool.is_whole_model)
    unfitted = (
        f"{name} ({facts.label})"
        for facts, found in results
        for name, model in found.calibration.models.items()
        if model is None
    )
    if names := some_of(unfitted):
        yield GradedWarning(
            f"No volume calibration for {names}: {_NO_FIT.reason}.",
            "Calibrate on shallow, medium and deep breaths.",
            "grave",
        )
    if names := some_of(facts.label for facts, found in results if not found.tests):
        yield GradedWarning(
            f"The volume calibration was not tested for {names}: no step in 'test' was done.",
            "Resume the run, or name other steps under 'test'.",
        )
    if names := some_of(p.phase for p in whole if p.agreement.n < _MIN_COVERAGE * len(p.sensor_l)):
        yield GradedWarning(
            f"The sensors gave a volume for under {_MIN_COVERAGE:.0%} of breaths: {names}.",
            "Quote the coverage beside the error.",
        )
