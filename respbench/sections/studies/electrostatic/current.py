"""An electrode's volts as a current, and the cells that describe its breathing period."""

import math
from functools import partial

from respbench.analysis.arrays import Floats
from respbench.analysis.descriptive import known_mean, known_sd
from respbench.config.quantities import convert, is_convertible, parse_quantity
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run
from respbench.reports.model import Cell, Column, number_or_missing
from respbench.sections.common.conditions import read_property

NO_CURRENT = "the channel is neither in amperes nor in volts with a `transimpedance` property"
NO_BREATHS = "too few breaths were found"
PERIOD_COLUMNS = (
    Column("breaths", "Breaths", meaning="How many breaths were found."),
    Column("period_s", "Period", "s", ".2f", "The mean time between breaths."),
    Column("period_sd_s", "SD", "s", ".2f", "The standard deviation of that time."),
    Column("rate_per_min", "Rate", "/min", ".1f", "A minute over the mean period."),
)


def picoamperes_per_unit(run: Run, channel: str) -> float:
    """For the channel's scaled samples. NaN if the rig does not say."""
    info = run.channel(channel)
    if info.kind != "velocity":
        raise NotMeasurableError(
            f"'{channel}' is of kind {info.kind}, but an electrode is velocity"
        )
    if is_convertible(info.scaled_unit, "pA"):
        return convert(1.0, info.scaled_unit, "pA")
    if not is_convertible(info.scaled_unit, "V"):
        return math.nan
    gain = read_property(run, channel, "transimpedance", partial(parse_quantity, unit="V/pA"))
    return convert(1.0, info.scaled_unit, "V") / abs(gain) if gain else math.nan


def period_cells(periods_s: Floats) -> dict[str, Cell]:
    """`periods_s` has one element a breath, which is NaN where the one before was not seen."""
    mean_s = known_mean(periods_s)
    return {
        "breaths": len(periods_s),
        "period_s": number_or_missing(mean_s, NO_BREATHS),
        "period_sd_s": number_or_missing(known_sd(periods_s), NO_BREATHS),
        "rate_per_min": number_or_missing(60 / mean_s, NO_BREATHS),
    }
