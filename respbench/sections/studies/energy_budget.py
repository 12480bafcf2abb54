"""How long the harvested power takes to pay for a chip's spell of sensing."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from respbench.analysis.energy_budget import EnergyBudget
from respbench.config.schema import InUnit, Name, OneOrMore, Schema, Seconds
from respbench.reports import plotting
from respbench.reports.definition import Analysis
from respbench.reports.model import Column, Figure, Method, Missing, Row, Section, Table
from respbench.sections import power
from respbench.sections.common.conditions import CHANNEL, PHASE, SUBJECTS
from respbench.sections.common.headlines import row_headline

if TYPE_CHECKING:
    import matplotlib.figure

Microwatts = Annotated[float, InUnit("uW"), Field(ge=0)]
_GIVEN = "given"


class Chip(Schema):
    sleep_uw: Microwatts = Field(alias="sleep", description="Its power while it harvests.")
    sensing_uw: dict[Name, Microwatts] = Field(
        alias="sensing", min_length=1, description="The power of each part that sensing needs."
    )
    transmit_uw: Microwatts = Field(alias="transmit_power", description="While it transmits.")
    transmit_s: Seconds = Field(alias="transmit_time", ge=0, description="Of one transmission.")


class BudgetOptions(power.PowerOptions):
    chip: Chip = Field(description="What the chip consumes.")
    sensing_s: Seconds = Field(default=60.0, alias="sensing_time", gt=0, description="One spell.")
    transmissions: int = Field(default=1, ge=0, description="In each spell.")
    harvested_uw: Annotated[tuple[Microwatts, ...], OneOrMore] = Field(
        default=(), alias="harvested", description="Further powers to work the budget out for."
    )

    @property
    def budget(self) -> EnergyBudget:
        chip = self.chip
        sending_uj = self.transmissions * chip.transmit_uw * chip.transmit_s
        return EnergyBudget(
            chip.sleep_uw, sum(chip.sensing_uw.values()), self.sensing_s, sending_uj
        )


def summarise(results: power.Results, options: BudgetOptions, method: Method) -> Section:
    budget = options.budget
    # A phase's last entry is the sum of its sites, or its only site.
    phases = {
        phase: (channel, list(people.values()))
        for (phase, channel), people in power.by_subject(results).items()
    }
    text = (
        f"The time asleep, at {budget.sleep_uw:g} µW, that stores enough for "
        f"{budget.sensing_s:g} s of sensing at {budget.sensing_uw:g} µW and "
        f"{budget.transmissions_uj:.4g} µJ of transmission, while harvesting goes on. All the "
        "power in the load is counted: a real rectifier and store would lose part of it."
    )
    means = {phase: float(np.mean(powers_uw)) for phase, (_, powers_uw) in phases.items()}
    table = _table(phases, options)
    return Section(
        "Energy budget",
        text,
        [table],
        [_figure(budget, means)],
        headlines=[
            row_headline(f"Time to harvest a spell, {row['phase']}", table, "harvest_min", row)
            for row in table.rows[: len(phases)]
        ],
        methods_sentence=f"The time to harvest the energy for {budget.sensing_s:g} s of sensing at "
        f"{budget.sensing_uw:g} µW was calculated with no loss in rectifying or storing it.",
    )


def _table(phases: Mapping[str, tuple[str, list[float]]], options: BudgetOptions) -> Table:
    budget = options.budget
    rows: list[Row] = [
        {
            "phase": phase,
            "channel": channel,
            "subjects": len(powers_uw),
            "harvested_uw": float(np.mean(powers_uw)),
            "harvest_min": _minutes(budget, float(np.mean(powers_uw))),
            "median_harvest_min": _minutes(budget, float(np.median(powers_uw))),
            "subjects_never": sum(math.isinf(budget.harvest_s(uw)) for uw in powers_uw),
        }
        for phase, (channel, powers_uw) in phases.items()
    ]
    rows += [
        {"phase": _GIVEN, "harvested_uw": uw, "harvest_min": _minutes(budget, uw)}
        for uw in options.harvested_uw
    ]
    columns = [
        *(PHASE, CHANNEL, SUBJECTS),
        Column(
            "harvested_uw",
            "Mean power",
            "µW",
            ".2f",
            "The power into the load, as a mean over subjects.",
        ),
        Column(
            "harvest_min",
            "Time to harvest",
            "min",
            ".1f",
            "How long that power takes to store enough for one spell.",
        ),
        Column(
            "median_harvest_min",
            "At the median",
            "min",
            ".1f",
            "The same, at the median subject's power.",
        ),
        Column(
            "subjects_never",
            "Subjects who never do",
            meaning="How many harvest no more than the sleeping chip draws.",
        ),
    ]
    note = f"Powers marked '{_GIVEN}' are the protocol's, and were not measured here."
    return Table(
        "energy_budget", "Energy budget", columns, rows, note if options.harvested_uw else "", "key"
    )


def _minutes(budget: EnergyBudget, harvested_uw: float) -> float | Missing:
    seconds = budget.harvest_s(harvested_uw)
    return Missing("sleep takes all that is harvested") if math.isinf(seconds) else seconds / 60


def _figure(budget: EnergyBudget, means_uw: Mapping[str, float]) -> Figure:
    def draw(figure: "matplotlib.figure.Figure") -> None:
        axes = figure.subplots()
        marked = {p: uw for p, uw in means_uw.items() if 0 < budget.harvest_s(uw) < math.inf}
        sensing_uw = max(budget.sensing_uw, 2 * budget.sleep_uw, 1e-3)
        min_uw = min([max(1.2 * budget.sleep_uw, sensing_uw / 1000), *marked.values()])
        powers_uw = np.geomspace(min_uw, max([0.9 * sensing_uw, *marked.values()]), 200)
        axes.loglog(powers_uw, [budget.harvest_s(uw) / 60 for uw in powers_uw], c=plotting.GREY)
        for i, (phase, uw) in enumerate(marked.items()):
            style = plotting.series(i) | {"markersize": 6, "label": phase}
            plotting.scatter(axes, [uw], [budget.harvest_s(uw) / 60], **style)
        axes.set(xlabel="Harvested power (µW)", ylabel="Time to harvest (min)")
        if marked:
            axes.legend()

    caption = "Time to harvest against harvested power, with each phase's mean power marked."
    return Figure("energy_budget", caption, draw, (5.0, 2.8), key=True)


ANALYSIS = Analysis(BudgetOptions, power.measure, summarise)
