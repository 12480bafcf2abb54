"""What is reported from a visit's blows, and the pairs in which a sensor meets the reference."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from respbench.analysis.agreement import Agreement, bland_altman
from respbench.analysis.arrays import Floats
from respbench.analysis.blow_quality import reportable
from respbench.dataset.facts import RunFacts
from respbench.reports.model import Method
from respbench.sections.spirometry.measurement import Series, SpirometryResult, Visit

Results = Sequence[tuple[RunFacts, SpirometryResult]]
RATIO = "ratio_percent"
# A blow's attribute, with its name and unit.
QUANTITIES = {
    RATIO: ("FEV1/FVC", "%"),
    "fvc": ("FVC", "L"),
    "fev1": ("FEV1", "L"),
    "pef": ("PEF", "L/s"),
}


@dataclass(frozen=True)
class Reported:
    """NaN where no blow can be reported from."""

    fvc: float
    fev1: float
    pef: float

    @property
    def ratio_percent(self) -> float:
        return 100 * self.fev1 / self.fvc


@dataclass(frozen=True, eq=False)
class Compared:
    """One element for each blow that the reference could use; NaN where the sensor gave none."""

    channel: str
    quantity: str
    sensor: Floats
    reference: Floats
    subjects: Sequence[str]
    agreement: Agreement

    @property
    def baseline_mae(self) -> float:
        """Of using no sensor, and expecting each person to repeat their first blow."""
        first: dict[str, int] = {}
        firsts = np.array([first.setdefault(who, i) for i, who in enumerate(self.subjects)])
        later = firsts != np.arange(len(firsts))
        errors = np.abs(self.reference - self.reference[firsts])[later]
        return float(errors.mean()) if len(errors) else math.nan


def values(series: Series, quantity: str) -> Floats:
    known = [blow if blow and not blow.has_gap else None for blow in series.blows]
    return np.array([getattr(blow, quantity) if blow else math.nan for blow in known], np.float64)


def reported(series: Series) -> Reported:
    """The largest of each, which need not come from one blow."""
    for_fvc = reportable([verdict.fvc for verdict in series.verdicts])
    for_fev1 = reportable([verdict.fev1 for verdict in series.verdicts])
    picks = (("fvc", for_fvc), ("fev1", for_fev1), ("pef", for_fev1))
    return Reported(
        *(float(np.fmax.reduce(values(series, name)[rows], initial=np.nan)) for name, rows in picks)
    )


def visits_of(results: Results) -> list[tuple[RunFacts, Visit]]:
    return [(facts, visit) for facts, measured in results for visit in measured.visits]


def compare(results: Results, method: Method) -> list[Compared]:
    """Only the reference's verdict can leave a blow out. The study kept the best three."""
    pairs: dict[tuple[str, str], list[tuple[float, float, str]]] = {}
    for facts, visit in visits_of(results):
        if (reference := visit.reference) is None:
            continue
        usable = [
            i for i, v in enumerate(reference.verdicts) if "not usable" not in (v.fvc, v.fev1)
        ]
        rows = sorted(reference.best) if method == "published" else usable
        for sensor in visit.sensors:
            for quantity in QUANTITIES if sensor.in_litres else (RATIO,):
                own, true = values(sensor, quantity), values(reference, quantity)
                found = [(own[i], true[i], facts.label) for i in rows]
                pairs.setdefault((sensor.channel, quantity), []).extend(found)
    compared = []
    for (channel, quantity), found in pairs.items():
        if found:
            own, true = np.array([pair[:2] for pair in found]).T
            subjects = [pair[2] for pair in found]
            agreement = bland_altman(own, true, None if method == "published" else subjects)
            compared.append(Compared(channel, quantity, own, true, subjects, agreement))
    return compared
