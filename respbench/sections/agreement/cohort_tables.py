"""The tables with a row for each phase and channel."""

from collections import Counter
from collections.abc import Mapping, Sequence

from respbench.reports.model import Cell, Column, Table, number_or_missing
from respbench.sections.agreement.counting import Tally
from respbench.sections.agreement.pooling import Pool, Sensors, later_breaths, pools
from respbench.sections.common import bland_altman
from respbench.sections.common.bland_altman import estimate_cells, estimate_columns
from respbench.sections.common.conditions import CHANNEL, PHASE

NO_WINDOW = "the reference has no rate for a whole window"
NO_BREATH = "the reference has no breaths to judge by"
NO_ANSWER = "the sensor gave no answer that could be judged"

_COVERAGE = "The share of the reference's windows, or later breaths, that the sensor answered."
_MAE = "The mean size of the error, whichever its sign."
_SD = "The SD of sensor minus reference, within and between subjects together."
_GUESS = "The same error for a guess made with no sensor: the mean during the calibration."
COVERAGE = Column("coverage_percent", "Coverage", "%", ".1f", _COVERAGE)
_COUNTS = (
    Column("subjects", "Subjects", meaning="The subjects for whom the sensor gave an answer."),
    Column("n", "n", meaning="The windows, or breaths, that were compared."),
)
_RATE_COLUMNS = (
    *_COUNTS,
    Column("bias_per_min", "Bias", "/min", ".2f", bland_altman.BIAS),
    Column("sd_per_min", "SD", "/min", ".2f", _SD),
    Column("mae_per_min", "MAE", "/min", ".2f", _MAE),
    Column("baseline_mae_per_min", "No-sensor MAE", "/min", ".2f", _GUESS),
    COVERAGE,
)
_VOLUME_COLUMNS = (
    *_COUNTS,
    Column("bias_ml", "Bias", "mL", ".0f", bland_altman.BIAS),
    Column("sd_ml", "SD", "mL", ".0f", _SD),
    Column("mae_percent", "MAE", "%", ".1f", _MAE),
    Column("baseline_mae_percent", "No-sensor MAE", "%", ".1f", _GUESS),
    COVERAGE,
)
_METHOD = Column("method", "Method", meaning="The procedure by which the row was worked out.")
_SIGNS = "Differences are sensor minus reference."


def rate_table(rates: Sequence[Pool], window_s: float, suffix: str) -> Table:
    note = (
        f"n counts {window_s:g} s windows. {_SIGNS} Coverage is the share of the reference's "
        "windows that the sensor answered. The no-sensor MAE is that of guessing the reference's "
        "mean rate during the calibration."
    )
    columns, rows = [PHASE, CHANNEL, *_RATE_COLUMNS], [_rate_row(pool) for pool in rates]
    return Table("rate_agreement", f"Rate agreement{suffix}", columns, rows, note, "key")


def volume_table(volumes: Sequence[Pool], suffix: str) -> Table:
    note = (
        f"n counts the breaths judged. {_SIGNS} Coverage is the share of the reference's breaths "
        "that the sensor answered. The no-sensor MAE is that of guessing the calibration's mean "
        "volume for the same breaths."
    )
    columns, rows = [PHASE, CHANNEL, *_VOLUME_COLUMNS], [_volume_row(pool) for pool in volumes]
    return Table("volume_agreement", f"Tidal volume agreement{suffix}", columns, rows, note, "key")


def method_tables(
    rates: Mapping[str, Sequence[Pool]], volumes: Mapping[str, Sequence[Pool]]
) -> list[Table]:
    """Each method's result for one phase and channel, in neighbouring rows."""
    tables = []
    for name, title, columns, make_row, by_method in (
        ("rate_by_method", "Rate, by method", _RATE_COLUMNS, _rate_row, rates),
        ("volume_by_method", "Tidal volume, by method", _VOLUME_COLUMNS, _volume_row, volumes),
    ):
        rows = [
            {"method": method, **make_row(pool)}
            for shown in by_method["published"]
            for method, found in by_method.items()
            for pool in found
            if (pool.phase, pool.channel) == (shown.phase, shown.channel)
        ]
        note = (
            "The published method leaves out subjects with a large error and judges K on the "
            "breaths that gave it. Those left out count against its coverage."
        )
        tables.append(Table(name, title, [PHASE, CHANNEL, _METHOD, *columns], rows, note))
    return tables


def interval_tables(
    rates: Sequence[Pool], volumes: Sequence[Pool], tallies: Sequence[Tally]
) -> list[Table]:
    return [
        _limits_table("rate", "Rate", rates, "per_min", "/min", ".2f"),
        _limits_table("volume", "Tidal volume", volumes, "ml", "mL", ".0f"),
        _rate_errors(rates, tallies),
        _volume_errors(volumes),
        _concordance_table(rates, volumes),
    ]


def models_table(sensors: Sensors) -> Table:
    chosen = Counter((s.phase, s.channel, s.choice.model.name) for _, s in sensors if s.choice)
    rows: list[dict[str, Cell]] = []
    every = [(f, s, model) for f, s in sensors if s.choice for model in s.choice.candidates]
    for name in dict.fromkeys(model.name for _, _, model in every):
        fits = [fit for fit in every if fit[2].name == name]
        rows += [
            _labels(pool)
            | {"model": name, "chosen": chosen[pool.phase, pool.channel, name], "n": pool.n}
            | estimate_cells("mae", "percent", pool.mae_percent, _reason(pool, NO_BREATH))
            for pool in pools(later_breaths(*fit) for fit in fits)
        ]
    order = list(dict.fromkeys((s.phase, s.channel) for _, s in sensors))
    rows.sort(key=lambda row: order.index((str(row["phase"]), str(row["channel"]))))
    columns = [
        PHASE,
        CHANNEL,
        Column("model", "Model", meaning="The volume model."),
        Column("chosen", "Times chosen", meaning="In how many runs it was chosen."),
    ]
    columns += [
        Column("n", "n", meaning="The later breaths that were compared."),
        *estimate_columns(
            "mae",
            "percent",
            "MAE",
            "%",
            ".1f",
            meaning="The mean size of the error, as a share of each breath.",
        ),
    ]
    note = (
        "Each model on the later breaths. The choice was made without them, by cross-validation "
        "within the calibration, so the best row here is not a fair estimate of accuracy."
    )
    return Table("volume_models", "Every volume model", columns, rows, note)


def _labels(pool: Pool) -> dict[str, Cell]:
    return {"phase": pool.phase, "channel": pool.channel}


def _reason(pool: Pool, if_none_offered: str) -> str:
    return bland_altman.TOO_FEW if pool.n else NO_ANSWER if pool.offered else if_none_offered


def _row(pool: Pool, if_none_offered: str, **numbers: float) -> dict[str, Cell]:
    numbers["coverage_percent"] = pool.coverage_percent
    reason = _reason(pool, if_none_offered)
    cells = {name: number_or_missing(value, reason) for name, value in numbers.items()}
    return {**_labels(pool), "subjects": pool.subject_count, "n": pool.n, **cells}


def _rate_row(pool: Pool) -> dict[str, Cell]:
    return _row(
        pool,
        NO_WINDOW,
        bias_per_min=pool.agreement.bias.value,
        sd_per_min=pool.agreement.sd,
        mae_per_min=pool.mae.value,
        baseline_mae_per_min=pool.baseline.value,
    )


def _volume_row(pool: Pool) -> dict[str, Cell]:
    return _row(
        pool,
        NO_BREATH,
        bias_ml=pool.agreement.bias.value,
        sd_ml=pool.agreement.sd,
        mae_percent=pool.mae_percent.value,
        baseline_mae_percent=pool.baseline_percent.value,
    )


def _limits_table(
    name: str, title: str, found: Sequence[Pool], suffix: str, unit: str, digits: str
) -> Table:
    columns = [PHASE, CHANNEL, *bland_altman.limits_columns(suffix, unit, digits)]
    rows = [_labels(pool) | bland_altman.limits_cells(pool.agreement, suffix) for pool in found]
    note = "Bias ± 1.96 SD. " + (
        "As published, every pair is taken as independent, so the intervals are too narrow."
        if any(pool.as_published for pool in found)
        else "The SD and the intervals allow for repeated measures of each subject."
    )
    return Table(f"{name}_limits", f"{title}: limits of agreement", columns, rows, note)


def _rate_errors(rates: Sequence[Pool], tallies: Sequence[Tally]) -> Table:
    columns = [PHASE, CHANNEL, *estimate_columns("mae", "per_min", "MAE", "/min", ".2f", _MAE)]
    rows = [
        _labels(pool) | estimate_cells("mae", "per_min", pool.mae) | {"extra_breaths": tally.extra}
        for pool, tally in zip(rates, tallies, strict=True)
    ]
    note = "Extra breaths are those that the sensor found and the reference did not."
    extra = Column(
        "extra_breaths", "Extra breaths", meaning="The sensor's breaths that the reference lacks."
    )
    return Table("rate_errors", "Rate: error with its interval", [*columns, extra], rows, note)


def _volume_errors(volumes: Sequence[Pool]) -> Table:
    columns = [
        *estimate_columns(
            "mae",
            "percent",
            "MAE",
            "%",
            ".1f",
            meaning="The mean size of the error, as a share of each breath.",
        ),
        *estimate_columns(
            "advantage",
            "percent",
            "Advantage",
            "%",
            ".1f",
            meaning="The no-sensor MAE less the sensor's.",
        ),
        *estimate_columns("coverage", "percent", "Coverage", "%", ".1f", _COVERAGE),
    ]
    rows = [
        _labels(pool)
        | estimate_cells("mae", "percent", pool.mae_percent)
        | estimate_cells("advantage", "percent", pool.advantage_percent)
        | estimate_cells("coverage", "percent", pool.coverage, NO_BREATH)
        for pool in volumes
    ]
    note = "The advantage is the no-sensor MAE less the sensor's. Below zero, guessing is better."
    title = "Tidal volume: error with its interval"
    return Table("volume_errors", title, [PHASE, CHANNEL, *columns], rows, note)


def _concordance_table(rates: Sequence[Pool], volumes: Sequence[Pool]) -> Table:
    rows = [
        {**_labels(pool), "quantity": quantity, **bland_altman.concordance_cells(pool.agreement)}
        for quantity, found in (("rate", rates), ("volume", volumes))
        for pool in found
    ]
    columns = [
        PHASE,
        CHANNEL,
        Column("quantity", "Quantity", meaning="Whether the row is of rate or of volume."),
        *bland_altman.concordance_columns(),
    ]
    note = (
        "Proportional bias is the slope of the difference against the mean. Concordance in a "
        "cohort includes the differences between subjects, which each one's calibration supplies."
    )
    return Table("agreement_concordance", "Concordance and proportional bias", columns, rows, note)
