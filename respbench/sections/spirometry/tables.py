"""The spirometry analysis's tables."""

from collections.abc import Sequence

import numpy as np

from respbench.analysis.blow_quality import Standard, grade
from respbench.reports.model import Cell, Column, Missing, Row, Table, number_or_missing
from respbench.sections.common.bland_altman import TOO_FEW, limits_cells, limits_columns
from respbench.sections.common.conditions import CHANNEL, COVERAGE, PHASE, RUN, SUBJECT, SUBJECTS
from respbench.sections.common.labels import run_cells
from respbench.sections.spirometry.measurement import Series, Visit
from respbench.sections.spirometry.results import (
    QUANTITIES,
    Compared,
    Results,
    reported,
    values,
    visits_of,
)

NOT_A_DIAGNOSIS = "This alert is not a diagnosis."

_WHO = (RUN, SUBJECT, PHASE, CHANNEL)
_WHAT = (
    CHANNEL,
    Column("quantity", "Quantity", meaning="Which figure of the blow this row is about."),
    Column("unit", "Unit", meaning="The unit of this row's figures."),
)
_BLOW = Column("blow", "Blow", meaning="The blow's number within its visit.")
_FVC, _FEV1 = (
    Column(
        "fvc_l", "FVC", "L", ".3f", meaning="Forced vital capacity: all the air that was blown out."
    ),
    Column("fev1_l", "FEV1", "L", ".3f", meaning="The air blown out in the first second."),
)
_RATIO = Column("fev1_fvc_percent", "FEV1/FVC", "%", ".1f", meaning="FEV1 as a share of FVC.")
_PEF = Column("pef_l_s", "PEF", "L/s", ".2f", meaning="The peak expiratory flow.")
_NO_LITRES = Missing("the sensor is not calibrated, so it gives ratios and times but no litres")
_UNSEEN = "this channel did not show the blow, or samples are missing from it"
_NONE_USABLE = "no usable blow gave it"
_MAX_ROWS_PRINTED = 8


def blows_table(results: Results) -> Table:
    rows = [
        run_cells(facts)
        | {"phase": visit.phase, "channel": series.channel}
        | _blow_cells(series, i)
        for facts, visit in visits_of(results)
        for series in visit.series
        for i in range(len(series.blows))
    ]
    columns = [
        *(*_WHO, _BLOW, _FVC, _FEV1, _RATIO, _PEF),
        Column(
            "fef25_75_l_s",
            "FEF25-75",
            "L/s",
            ".2f",
            meaning="The mean flow over the middle half of the FVC.",
        ),
        Column("bev_l", "BEV", "L", ".3f", meaning="The air that had left by time zero."),
        Column("bev_percent", "BEV/FVC", "%", ".1f", meaning="That air as a share of FVC."),
        Column(
            "fet_s",
            "Expiratory time",
            "s",
            ".2f",
            meaning="How long the blow lasted, from time zero.",
        ),
        Column(
            "time_zero_s", "Time zero", "s", ".2f", meaning="The blow's back-extrapolated start."
        ),
    ]
    note = "BEV is the back-extrapolated volume: what had left by time zero."
    is_short = len(rows) <= _MAX_ROWS_PRINTED
    return Table("spirometry", "Every blow", columns, rows, note, "key" if is_short else "detail")


def quality_table(results: Results, standard: Standard) -> Table:
    rows: list[Row] = [
        run_cells(facts)
        | {"phase": visit.phase, "channel": series.channel}
        | _quality_cells(series, i)
        for facts, visit in visits_of(results)
        for series in visit.judged
        for i in range(len(series.verdicts))
    ]
    columns = [
        *(*_WHO, _BLOW),
        Column("fvc_quality", "FVC", meaning="Whether its FVC is acceptable, usable or neither."),
        Column("fev1_quality", "FEV1", meaning="The same for its FEV1."),
        Column("ending", "End shown by", meaning="What showed that the lungs were empty."),
        Column("faults", "Faults", meaning="What was wrong with the blow."),
        Column("best_three", "Among the best three", meaning="By quality, then by FVC plus FEV1."),
        Column(
            "zero_flow_l_s",
            "Zero taken off",
            "L/s",
            ".4f",
            meaning="The flow that was read in still air.",
        ),
    ]
    note = (
        "Leaks, an obstructed mouthpiece and poor effort are not detected: look at the curves. "
        "A zero is taken off a flow only where the recording shows still air."
    )
    return Table(
        "spirometry_quality", f"Quality of each blow by {standard.name}", columns, rows, note
    )


def summary_table(results: Results, alert_percent: float) -> Table:
    rows = [
        run_cells(facts)
        | {"phase": visit.phase, "channel": series.channel}
        | _summary_cells(visit, series, alert_percent)
        for facts, visit in visits_of(results)
        for series in visit.series
    ]
    compared = any(visit.reference and visit.sensors for _, visit in visits_of(results))
    difference = Column(
        "ratio_difference_percent",
        "Ratio less the reference's",
        "points",
        "+.1f",
        meaning="The sensor's FEV1/FVC minus the reference's.",
    )
    columns = [
        *(
            *_WHO,
            Column("blows", "Blows", meaning="The blows that this channel showed."),
            _FVC,
            _FEV1,
            _RATIO,
            _PEF,
        ),
        *[difference] * compared,
        Column(
            "alert", f"Under {alert_percent:g}%", meaning="Whether FEV1/FVC is under the threshold."
        ),
    ]
    note = (
        "The largest FVC, FEV1 and PEF among the acceptable blows, or failing those the usable "
        f"ones. The last column compares FEV1/FVC with a fixed threshold. {NOT_A_DIAGNOSIS}"
    )
    return Table("spirometry_summary", "Result of each visit", columns, rows, note, "key")


def grades_table(results: Results, standard: Standard) -> Table:
    rows = [
        run_cells(facts)
        | {"phase": visit.phase, "channel": series.channel}
        | _grade_cells(series, "fvc", measured.age_years, standard)
        | _grade_cells(series, "fev1", measured.age_years, standard)
        for facts, measured in results
        for visit in measured.visits
        for series in visit.series
        if series.in_litres
    ]
    columns = list(_WHO)
    for stem, name in (("fvc", "FVC"), ("fev1", "FEV1")):
        columns += [
            Column(
                f"{stem}_acceptable",
                f"Acceptable {name}s",
                meaning="How many blows gave an acceptable value.",
            ),
            Column(
                f"{stem}_spread_l",
                "Best two differ by",
                "L",
                ".3f",
                meaning="The gap between the two largest acceptable values.",
            ),
            Column(
                f"{stem}_repeatable",
                "Repeatable",
                meaning="Whether that gap is within the standard's limit.",
            ),
            Column(
                f"{stem}_grade",
                f"{name} grade",
                meaning="The standard's grade, of which A is the best.",
            ),
        ]
    note = "A sensor is graded on its own values, in the blows that the reference accepted."
    return Table("spirometry_repeatability", "Repeatability", columns, rows, note)


def accuracy_table(compared: Sequence[Compared]) -> Table:
    rows = [
        _quantity_cells(each)
        | {"subjects": len(set(each.subjects)), "n": each.agreement.n}
        | {"coverage_percent": 100 * each.agreement.n / len(each.reference)}
        | {"mae": number_or_missing(each.agreement.mae.value, TOO_FEW)}
        | {"baseline_mae": number_or_missing(each.baseline_mae, "nobody blew twice")}
        for each in compared
    ]
    columns = [
        *(*_WHAT, SUBJECTS, Column("n", "Blows", meaning="The blows that were compared.")),
        COVERAGE,
        Column(
            "mae", "Mean |error|", digits=".2f", meaning="The mean size of sensor minus reference."
        ),
        Column(
            "baseline_mae",
            "With no sensor",
            digits=".2f",
            meaning="The same for expecting each first blow again.",
        ),
    ]
    note = "With no sensor, each person is expected to repeat the reference's first blow."
    return Table("spirometry_accuracy", "Sensor against reference", columns, rows, note)


def agreement_table(compared: Sequence[Compared]) -> Table:
    rows = [_quantity_cells(each) | limits_cells(each.agreement, "") for each in compared]
    columns = [*_WHAT, *limits_columns("", "", ".2f")]
    note = "Sensor minus reference, blow by blow."
    return Table("spirometry_limits", "Limits of agreement", columns, rows, note)


def _quality_cells(series: Series, i: int) -> dict[str, Cell]:
    verdict = series.verdicts[i]
    return {
        "blow": i + 1,
        "fvc_quality": verdict.fvc,
        "fev1_quality": verdict.fev1,
        "ending": verdict.ending,
        "faults": "; ".join(fault.text for fault in verdict.faults),
        "best_three": i in series.best,
        "zero_flow_l_s": number_or_missing(series.zero_flows_l_s[i], "no zero was taken off"),
    }


def _quantity_cells(compared: Compared) -> dict[str, Cell]:
    quantity, unit = QUANTITIES[compared.quantity]
    return {"channel": compared.channel, "quantity": quantity, "unit": unit}


def _in_litres(series: Series, value: float, reason: str) -> Cell:
    return number_or_missing(value, reason) if series.in_litres else _NO_LITRES


def _blow_cells(series: Series, i: int) -> dict[str, Cell]:
    def get(quantity: str) -> float:
        return float(values(series, quantity)[i])

    blow, seen = series.blows[i], not np.isnan(get("fvc"))
    reason = "the recording ends in the first second" if seen else _UNSEEN
    names = {"fvc_l": "fvc", "fev1_l": "fev1", "pef_l_s": "pef", "fef25_75_l_s": "fef25_75"}
    return {
        "blow": i + 1,
        **{column: _in_litres(series, get(name), reason) for column, name in names.items()},
        "bev_l": _in_litres(series, get("bev"), reason),
        "fev1_fvc_percent": number_or_missing(get("ratio_percent"), reason),
        "bev_percent": number_or_missing(100 * get("bev") / get("fvc"), reason),
        "fet_s": blow.expiratory_s if blow and seen else Missing(reason),
        "time_zero_s": number_or_missing(get("time_zero_s"), reason),
    }


def _summary_cells(visit: Visit, series: Series, alert_percent: float) -> dict[str, Cell]:
    own = reported(series)
    ratio = number_or_missing(own.ratio_percent, _NONE_USABLE)
    difference: Cell = ""
    if visit.reference and series is not visit.reference:
        gap = own.ratio_percent - reported(visit.reference).ratio_percent
        difference = number_or_missing(gap, _NONE_USABLE)
    return {
        "blows": sum(blow is not None for blow in series.blows),
        "fvc_l": _in_litres(series, own.fvc, _NONE_USABLE),
        "fev1_l": _in_litres(series, own.fev1, _NONE_USABLE),
        "pef_l_s": _in_litres(series, own.pef, _NONE_USABLE),
        "fev1_fvc_percent": ratio,
        "ratio_difference_percent": difference,
        "alert": ratio if isinstance(ratio, Missing) else ratio < alert_percent,
    }


def _grade_cells(
    series: Series, stem: str, age_years: float | None, standard: Standard
) -> dict[str, Cell]:
    found = grade(
        values(series, stem).tolist(), [getattr(v, stem) for v in series.verdicts], age_years
    )
    return {
        f"{stem}_acceptable": found.acceptable,
        f"{stem}_spread_l": number_or_missing(found.spread_l, "it takes two acceptable blows"),
        f"{stem}_repeatable": found.repeatable,
        f"{stem}_grade": found.letter if standard.is_2019 else Missing("2005 has no grades"),
    }
