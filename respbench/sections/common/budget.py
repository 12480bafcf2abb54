"""The accuracies that a rig states, and the table of an uncertainty budget."""

import math
from collections.abc import Callable, Iterable

from respbench.analysis.lines import line_sums
from respbench.analysis.uncertainty import COVERAGE, Budget, Component
from respbench.config.accuracy import StatedAccuracy, parse_accuracy
from respbench.config.document import parse_document
from respbench.config.errors import BadValueError
from respbench.dataset.runs import Run, Step
from respbench.dataset.signals import CorrectedSignal
from respbench.reports.model import Cell, Column, Missing, Row, Table, number_or_missing
from respbench.sections.common.conditions import CHANNEL, RUN

# Gives the standard uncertainty that an instrument of that accuracy adds to the result.
Effect = Callable[[StatedAccuracy], float]

_GAIN_SAMPLES = 1 << 16
COVERAGE_TEXT = f"{COVERAGE:.0%} coverage"
COVERAGE_FACTOR = Column(
    "coverage_factor",
    "k",
    digits=".2f",
    meaning="The multiple of the combined standard uncertainty that covers 95%.",
)
NOT_STATED = Column(
    "not_stated",
    "Not counted",
    meaning="The sources that nobody stated, and that the uncertainty therefore leaves out.",
)
_COLUMNS = (
    Column("quantity", "Of", meaning="The result whose uncertainty this is."),
    Column("source", "Source", meaning="What may have put the result out."),
    Column("type", "Type", meaning="A if it was found from scatter, and B if it was stated."),
    Column(
        "standard_uncertainty",
        "Standard uncertainty",
        digits=".2g",
        meaning="The SD that this source alone gives the result.",
        unit_column="unit",
    ),
    Column("share_percent", "Share", "%", ".0f", "Its share of the combined variance."),
    Column(
        "degrees_of_freedom",
        "Degrees of freedom",
        digits=".3g",
        meaning="How well the standard uncertainty is itself known; infinite for a stated limit.",
    ),
    Column("basis", "From", meaning="What was measured or stated."),
    Column("unit", "Unit", meaning="The result's unit."),
)


def rig_entry(run: Run, *keys: str) -> object:
    """What the rig file that is stored with the run says there. None if it says nothing."""
    found = parse_document(run.provenance("rig") or "{}", "the rig").data()
    for key in keys:
        found = found.get(key) if isinstance(found, dict) else None
    return found


def stated(source: str, text: object, unit: str, effect: Effect, remedy: str) -> Component:
    """One that cannot be read counts as not stated, and costs no result."""
    if not text:
        return Component(source, math.nan, basis=remedy)
    try:
        accuracy = parse_accuracy(str(text), unit)
    except BadValueError as error:
        return Component(source, math.nan, basis=str(error))
    return Component(source, effect(accuracy), basis=f"stated as {text}")


def stage_component(run: Run, effect: Effect) -> Component:
    remedy = "give the rig's stage an 'accuracy'"
    return stated("stage", rig_entry(run, "stage", "accuracy"), "mm", effect, remedy)


def reading_components(
    run: Run, step: Step, name: str, signal: CorrectedSignal, effect: Effect
) -> list[Component]:
    """Of the DAQ that read the channel, and of any instrument whose accuracy is its property.

    The effect is given the fixed amount in the channel's own unit.
    """
    info, found = signal.info, []
    text = info.properties.get("accuracy")
    if len(signal.inputs) == 1:
        (source,) = signal.inputs
        of_source = _scaled(effect, _gain(step, signal, source))
        found += reading_components(run, step, source.info.name, source, of_source)
        text = None if text == source.info.properties.get("accuracy") else text  # inherited
    elif info.source == "daq":
        daq, remedy = rig_entry(run, "daq", "accuracy"), "give the rig's daq an 'accuracy'"
        found.append(stated(f"DAQ reading '{name}'", daq, "V", _scaled(effect, info.scale), remedy))
    # Volts are the DAQ's own. Anything else was made from them by some other instrument.
    if text or not (info.source == "daq" and info.scaled_unit == info.unit):
        what = f"{'circuit' if signal.inputs else 'instrument'} behind '{name}'"
        remedy = f"give '{name}' the property 'accuracy'"
        found.append(stated(what, text, info.scaled_unit, effect, remedy))
    return found


def _scaled(effect: Effect, gain: float) -> Effect:
    return lambda accuracy: effect(accuracy._replace(fixed=accuracy.fixed * abs(gain)))


def _gain(step: Step, signal: CorrectedSignal, source: CorrectedSignal) -> float:
    """How much a computed channel changes with its input, at the start of the step."""
    first = signal.index_at(step.start_s)
    span = first, first + _GAIN_SAMPLES
    return line_sums(source.samples_on(signal.info, *span), signal.samples(*span)).slope


def interval_name(budget: Budget) -> str:
    return f"{COVERAGE:.0%}, stated sources only" if budget.not_stated else COVERAGE_TEXT


def budget_cells(budget: Budget) -> dict[str, Cell]:
    return {
        COVERAGE_FACTOR.name: budget.coverage_factor,
        NOT_STATED.name: ", ".join(own.source for own in budget.not_stated),
    }


def budget_table(budgets: Iterable[tuple[Row, str, str, Budget]]) -> Table:
    """Each budget comes with the cells that say whose it is, its result's name, and its unit."""
    rows: list[Row] = []
    for who, quantity, unit, budget in budgets:
        total = Component("combined", budget.combined, budget.degrees, "root of the sum of squares")
        for own in (*budget.components, total):
            lacking = Missing(f"it was not stated: {own.basis}")
            is_known = not math.isnan(own.standard)
            share = 100 * (own.standard / budget.combined) ** 2 if budget.combined else math.nan
            rows.append(
                {**who, "quantity": quantity, "unit": unit, "source": own.source}
                | {"type": "" if own is total else "B" if math.isinf(own.degrees) else "A"}
                | {"standard_uncertainty": own.standard if is_known else lacking}
                | {
                    "share_percent": number_or_missing(share, "all are zero")
                    if is_known
                    else lacking
                }
                | {"degrees_of_freedom": own.degrees if is_known else lacking}
                | {"basis": own.basis if is_known else "not stated"}
            )
    note = (
        "After the GUM (JCGM 100:2008). A stated limit counts as a rectangular distribution, and "
        "the sources as independent. The expanded uncertainty is the combined one times Student's "
        f"t for {COVERAGE_TEXT}. It leaves out whatever was not stated, so it is then too small."
    )
    return Table("uncertainty_budget", "Uncertainty budget", [RUN, CHANNEL, *_COLUMNS], rows, note)
