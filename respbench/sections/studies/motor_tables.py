"""What the motor analysis measures, and its tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from respbench.analysis.harvest import SourceFit, best_motor, peak_power_mw
from respbench.dataset.facts import RunFacts
from respbench.reports.model import Cell, Column, Method, Missing, Row, Table, number_or_missing
from respbench.sections.common.conditions import CHANNEL, LOAD, RUN

WORKING_LOAD_RATIO = 10.0  # from here up, the load no longer adds to the stiction
_MAX_LOAD_MISMATCH = 1.5
_MOTOR = Column("motor", "Motor", meaning="The motor's name.")
_STICTION = Column(
    "stiction_n", "Stiction", "N", ".2f", "The force that it takes to start the shaft turning."
)
_POWER = Column("power_uw", "Power", "µW", "#.3g", "The mean power into this load.")


@dataclass(frozen=True)
class LoadPoint:
    load_ohm: float
    power_uw: float | Missing
    stiction_n: float | Missing


@dataclass(frozen=True)
class Resistance:
    fit: SourceFit
    motion: str
    loads_ohm: Sequence[float]
    integrals_v_s: Sequence[float]


@dataclass(frozen=True)
class Peak:
    motion: str
    open_circuit_vpp: float
    shunt_ohm: float
    shunt_ipp_ma: float


@dataclass(frozen=True)
class Motor:
    name: str
    channel: str
    motion: str
    points: Sequence[LoadPoint]  # by rising load
    resistance: Resistance | Missing
    peak: Peak | Missing | None  # None if it was not asked for

    def label(self, facts: RunFacts) -> str:
        return self.name or f"run {facts.number}"

    @property
    def working_point(self) -> LoadPoint | Missing:
        """The load nearest to ten times the internal resistance."""
        if isinstance(self.resistance, Missing):
            return Missing("the internal resistance is not known")
        wanted_ohm = WORKING_LOAD_RATIO * self.resistance.fit.internal_ohm
        nearest = min(self.points, key=lambda point: abs(math.log(point.load_ohm / wanted_ohm)))
        if not 1 / _MAX_LOAD_MISMATCH <= nearest.load_ohm / wanted_ohm <= _MAX_LOAD_MISMATCH:
            return Missing(f"no load near {wanted_ohm:.0f} Ω, ten times its own, was tried")
        return nearest

    @property
    def power_uw(self) -> float | Missing:
        point = self.working_point
        return point if isinstance(point, Missing) else point.power_uw

    @property
    def stiction_n(self) -> float | Missing:
        last = self.points[-1]
        return (
            last.stiction_n if math.isinf(last.load_ohm) else Missing("no open circuit was tried")
        )


Results = Sequence[tuple[RunFacts, Motor]]


def or_nan(value: float | Missing) -> float:
    return math.nan if isinstance(value, Missing) else value


def chosen(results: Results, force_n: float) -> int | None:
    """The index of the best motor, if they can be compared and breathing can turn any."""
    if len({motor.motion for _, motor in results}) > 1:
        return None
    stictions_n = [or_nan(motor.stiction_n) for _, motor in results]
    return best_motor(stictions_n, [or_nan(motor.power_uw) for _, motor in results], force_n)


def tables(results: Results, force_n: float, method: Method) -> list[Table]:
    made = [_comparison(results, force_n), _sweep(results)]
    if any(motor.peak is not None for _, motor in results):
        made.append(_peaks(results, method))
    return made


def _labels(facts: RunFacts, motor: Motor) -> dict[str, Cell]:
    return {"run": facts.number, "channel": motor.channel, "motor": motor.label(facts)}


def _motions(results: Results) -> str:
    return "; ".join(dict.fromkeys(motor.motion for _, motor in results))


def _comparison(results: Results, force_n: float) -> Table:
    columns = [
        *(RUN, CHANNEL, _MOTOR),
        Column("internal_ohm", "Ri", "Ω", "#.3g", "The motor's internal resistance."),
        Column("internal_se_ohm", "SE of Ri", "Ω", ".2g", "The standard error of its fit."),
        *(_STICTION, LOAD, _POWER),
        Column(
            "within_force",
            "Within force",
            meaning="Whether breathing is strong enough to overcome the stiction.",
        ),
        Column(
            "best",
            "Best",
            meaning="Whether it gives the most power, of those that breathing can turn.",
        ),
    ]
    best, rows = chosen(results, force_n), []
    for i, (facts, motor) in enumerate(results):
        point, stiction, found = motor.working_point, motor.stiction_n, motor.resistance
        row = _labels(facts, motor)
        if isinstance(found, Missing):
            row |= {"internal_ohm": found, "internal_se_ohm": found}
        else:
            se = number_or_missing(found.fit.internal_se_ohm, "two loads leave no residuals")
            row |= {"internal_ohm": found.fit.internal_ohm, "internal_se_ohm": se}
        row |= {
            "stiction_n": stiction,
            "load_ohm": point if isinstance(point, Missing) else point.load_ohm,
            "power_uw": motor.power_uw,
            "within_force": stiction if isinstance(stiction, Missing) else stiction <= force_n,
            "best": i == best,
        }
        rows.append(row)
    note = (
        f"Stiction is with an open circuit, against a breathing force of {force_n:g} N. Power is "
        f"at {_motions(results)}, into the load that was nearest to ten times Ri. The standard "
        "error (SE) is that of the fit alone, and leaves out the resistors' tolerance."
    )
    return Table("motors", "Motors", columns, rows, note, "key")


def _sweep(results: Results) -> Table:
    rows: list[Row] = [
        _labels(facts, motor)
        | {"load_ohm": point.load_ohm, "power_uw": point.power_uw, "stiction_n": point.stiction_n}
        for facts, motor in results
        for point in motor.points
    ]
    return Table(
        "motor_load",
        "Power and stiction against load",
        [RUN, CHANNEL, _MOTOR, LOAD, _POWER, _STICTION],
        rows,
        f"Power is at {_motions(results)}.",
        "detail" if results[1:] else "key",
    )


def _peaks(results: Results, method: Method) -> Table:
    measured = [
        Column(
            "open_circuit_vpp",
            "Open circuit",
            "V p-p",
            "#.3g",
            "The swing of the voltage with no load.",
        ),
        Column(
            "shunt_ohm", "Shunt", "Ω", meaning="The small load that stands in for a short circuit."
        ),
        Column(
            "shunt_ipp_ma",
            "Shunt current",
            "mA p-p",
            "#.3g",
            "The swing of the current in the shunt.",
        ),
        Column(
            "peak_power_mw",
            "Peak power",
            "mW",
            "#.3g",
            "The peak open-circuit voltage times the peak shunt current.",
        ),
        Column(
            "matched_peak_power_mw",
            "Into a matched load",
            "mW",
            "#.3g",
            "A quarter of that: the most that any load can take.",
        ),
    ]
    rows: list[Row] = []
    for facts, motor in results:
        if isinstance(peak := motor.peak, Peak):
            power_mw = peak_power_mw(peak.open_circuit_vpp, peak.shunt_ipp_ma)
            cells: list[Cell] = [peak.open_circuit_vpp, peak.shunt_ohm, peak.shunt_ipp_ma]
            cells += [power_mw, power_mw / 4]
        else:
            cells = [peak or ""] * len(measured)
        rows.append(
            _labels(facts, motor) | dict(zip((c.name for c in measured), cells, strict=True))
        )
    motions = dict.fromkeys(m.peak.motion for _, m in results if isinstance(m.peak, Peak))
    swing = "the step's extremes" if method == "published" else "the median cycle's extremes"
    note = (
        f"Peak power is (Vpp/2)·(Ipp/2), from {swing}{''.join(f' at {m}' for m in motions)}. "
        "That voltage and that current never occur together: a load gets at most a quarter of it."
    )
    return Table("peak_power", "Peak power", [RUN, CHANNEL, _MOTOR, *measured], rows, note, "key")
