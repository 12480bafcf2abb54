"""The tables of breaths found and lost, of pauses, and of the pattern of breathing."""

from collections.abc import Iterator, Sequence

import numpy as np

from respbench.analysis.agreement import mean_estimate
from respbench.analysis.arrays import Floats
from respbench.analysis.descriptive import known_mean
from respbench.analysis.pauses import MIN_PAUSE_S
from respbench.reports.model import Cell, Column, Missing, Table, number_or_missing
from respbench.sections.agreement.counting import Tally
from respbench.sections.agreement.findings import Results
from respbench.sections.agreement.measurement import AgreementResult
from respbench.sections.common.bland_altman import estimate_cells, estimate_columns
from respbench.sections.common.conditions import CHANNEL, PHASE, RUN, STEP_NUMBER, SUBJECT
from respbench.sections.common.labels import role_by_length, run_cells
from respbench.sections.common.pattern import PATTERN_COLUMNS

_NO_BREATH = "the reference shows no breath"
_NONE_FOUND = "the sensor shows no breath"
_COUNTS = (
    Column("reference_breaths", "Breaths", meaning="The reference's, less any cut by an end."),
    Column("matched", "Matched", meaning="Those that the sensor shows too."),
    Column("missed", "Missed", meaning="Those that the sensor does not show."),
    Column("extra", "Extra", meaning="The sensor's breaths that the reference lacks."),
)
_PAUSE_COUNTS = (
    Column("pauses", "Pauses", meaning="The pauses that the reference shows."),
    Column("missed_pauses", "Missed", meaning="Those of which the sensor shows less than half."),
    Column("invented", "Invented breaths", meaning="The sensor's breaths within those pauses."),
    Column("false_pauses", "False", meaning="The sensor's pauses while the reference breathes."),
)
_SENSITIVITY = "The matched breaths as a share of the reference's."
_PRECISION = "The matched breaths as a share of the sensor's."


def _counts(tally: Tally, columns: Sequence[Column]) -> dict[str, Cell]:
    counts = {column.name: getattr(tally, column.name) for column in columns}
    return {"phase": tally.phase, "channel": tally.channel, **counts}


def detection_table(tallies: Sequence[Tally]) -> Table:
    baseline = "The share of the breaths that an even beat, at the best pace, would match."
    columns = [
        *(PHASE, CHANNEL, *_COUNTS),
        Column("sensitivity_percent", "Sensitivity", "%", ".1f", _SENSITIVITY),
        Column("precision_percent", "Precision", "%", ".1f", _PRECISION),
        Column("baseline_percent", "No sensor", "%", ".1f", baseline),
    ]
    rows = [
        _counts(tally, _COUNTS)
        | {
            "sensitivity_percent": number_or_missing(tally.sensitivity.value, _NO_BREATH),
            "precision_percent": number_or_missing(tally.precision.value, _NONE_FOUND),
            "baseline_percent": number_or_missing(tally.baseline_percent, _NO_BREATH),
        }
        for tally in tallies
    ]
    note = "Two breaths match if their peaks are within a third of a breath, once the lag is out."
    return Table("breath_detection", "Breaths found and lost", columns, rows, note, "key")


def detection_intervals(tallies: Sequence[Tally]) -> Table:
    peak = "The mean distance between matched peaks, once the sensor's lag is taken out."
    columns = [
        *(PHASE, CHANNEL),
        *estimate_columns("sensitivity", "percent", "Sensitivity", "%", ".1f", _SENSITIVITY),
        *estimate_columns("precision", "percent", "Precision", "%", ".1f", _PRECISION),
        Column("peak_error_s", "Timing error", "s", ".2f", peak),
    ]
    rows = [
        _counts(tally, ())
        | estimate_cells("sensitivity", "percent", tally.sensitivity, _NO_BREATH)
        | estimate_cells("precision", "percent", tally.precision, _NONE_FOUND)
        | {"peak_error_s": number_or_missing(tally.peak_error_s, "no breath was matched")}
        for tally in tallies
    ]
    return Table("detection_errors", "Breaths found: intervals and timing", columns, rows)


def pause_detection_table(tallies: Sequence[Tally]) -> Table:
    rows = [_counts(tally, _PAUSE_COUNTS) for tally in tallies]
    columns = [PHASE, CHANNEL, *_PAUSE_COUNTS]
    role = role_by_length(rows, len(rows) if any(tally.pauses for tally in tallies) else 0)
    return Table("pause_detection", "Pauses found and lost", columns, rows, role=role)


def pauses_table(results: Results) -> Table:
    columns = [
        *(RUN, SUBJECT, PHASE, STEP_NUMBER, CHANNEL),
        Column("start_s", "Start", "s", ".1f", "When the air stops, on the archive's time axis."),
        Column("stop_s", "Stop", "s", ".1f", "When it moves again."),
        Column("duration_s", "Duration", "s", ".1f", "How long the pause lasts."),
    ]
    rows: list[dict[str, Cell]] = [
        {**run_cells(facts), "phase": phase, "step_number": step, "channel": channel}
        | {"start_s": start_s, "stop_s": stop_s, "duration_s": stop_s - start_s}
        for facts, measured in results
        for phase, step, channel, pauses_s in sorted(_pauses(measured), key=lambda own: own[1])
        for start_s, stop_s in sorted(pauses_s.tolist())
    ]
    note = f"No breath for {MIN_PAUSE_S:g} s or more, on the reference and on each sensor."
    return Table("pauses", "Pauses", columns, rows, note, role_by_length(rows))


def _pauses(measured: AgreementResult) -> Iterator[tuple[str, int, str, Floats]]:
    for own in dict.fromkeys(step for sensor in measured.sensors for step in sensor.watched):
        pauses_s = np.vstack([own.judged.pauses_s, own.idle_s])
        yield own.phase, own.step_number, measured.reference, pauses_s
    for sensor in measured.sensors:
        yield from ((s.phase, s.step_number, s.channel, s.pauses_s) for s in sensor.steps)


def pattern_table(tallies: Sequence[Tally]) -> Table:
    columns = [
        *(PHASE, CHANNEL),
        Column("quantity", "Quantity", meaning="The figure, as breath_summary names it."),
        Column("unit", "Unit", meaning="The unit of this row's figures."),
        Column("reference", "Reference", "", ".3g", "Its mean over the runs, by the reference."),
        Column("sensor", "Sensor", "", ".3g", "Its mean over the same runs, by the sensor."),
        *estimate_columns("bias", "", "Bias", meaning="The mean of sensor minus reference."),
        Column("mae", "MAE", "", ".3g", "The mean size of that difference in a run."),
    ]
    rows = [_pattern_row(tally, figure) for tally in tallies for figure in PATTERN_COLUMNS]
    note = (
        "Each channel's figures come from its own breaths, so a missed or extra breath shows as "
        "variability. An interval runs from peak to peak."
    )
    return Table("pattern_agreement", "Inspiratory share and variability", columns, rows, note)


def _pattern_row(tally: Tally, figure: Column) -> dict[str, Cell]:
    pairs = np.array([
        [getattr(pattern, figure.name) for pattern in (sensor.pattern, sensor.reference_pattern)]
        for _, sensor in tally.sensors
    ])  # fmt: skip
    known = np.isfinite(pairs).all(axis=1)
    own, true = pairs[known].T
    subjects = np.array([facts.label for facts, _ in tally.sensors])[known]
    bias, reason = mean_estimate(own - true, subjects), "too few breaths follow one another"
    numbers = {"reference": true, "sensor": own, "mae": np.abs(own - true)}
    cells = estimate_cells("bias", "", bias, reason)
    if len(set(subjects)) == 1:
        cells |= dict.fromkeys(("bias_low", "bias_high"), Missing("it takes two subjects"))
    return (
        _counts(tally, ())
        | {"quantity": figure.name, "unit": figure.unit}
        | {name: number_or_missing(known_mean(v), reason) for name, v in numbers.items()}
        | cells
    )
