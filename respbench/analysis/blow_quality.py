"""Acceptability, usability, repeatability and grades of forced expirations (ATS/ERS)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from respbench.analysis.spirogram import Blow, inspiration_after

Quality = Literal["acceptable", "usable", "not usable"]
_WORST_FIRST: tuple[Quality, ...] = ("not usable", "usable", "acceptable")

OLDEST_CHILD_YEARS = 6
_SHARE_OF_FVC = 0.05
_MIN_FIVC_EXCESS_L = 0.100
_FIVC_WITHIN_S = 6.0
# The standard leaves coughs and closure of the glottis to the eye; these stand in for it.
_COUGH_SHARE_OF_PEAK = 0.25
_ABRUPT_FLOW_L_S = 0.4


@dataclass(frozen=True)
class Standard:
    name: str
    min_bev_limit_l: float
    long_enough_s: float
    is_2019: bool  # adds the inspiration afterwards, the end by a repeatable FVC, and grades


ATS_ERS_2019 = Standard("ATS/ERS 2019", 0.100, 15.0, is_2019=True)
ATS_ERS_2005 = Standard("ATS/ERS 2005", 0.150, 6.0, is_2019=False)


@dataclass(frozen=True)
class BlowFault:
    """What was wrong, and the best that each figure can then be."""

    text: str
    fvc: Quality
    fev1: Quality


@dataclass(frozen=True)
class Verdict:
    faults: tuple[BlowFault, ...]
    ending: str  # how the end of forced expiration was shown; empty if it was not

    @property
    def fvc(self) -> Quality:
        return min((f.fvc for f in self.faults), key=_WORST_FIRST.index, default="acceptable")

    @property
    def fev1(self) -> Quality:
        return min((f.fev1 for f in self.faults), key=_WORST_FIRST.index, default="acceptable")


@dataclass(frozen=True)
class Grade:
    letter: str
    acceptable: int
    spread_l: float  # between the two largest acceptable values; NaN with fewer
    repeatable: bool


_GAP = BlowFault("samples are missing", "not usable", "not usable")
_SLOW_START = BlowFault("slow start", "not usable", "not usable")
_CUT_SHORT = BlowFault("the recording ends in the first second", "not usable", "not usable")


def judge_blows(
    blows: Sequence[Blow], standard: Standard = ATS_ERS_2019, age_years: float | None = None
) -> list[Verdict]:
    """One visit's blows, in litres and in the order in which they were made."""
    sound = [
        i
        for i, blow in enumerate(blows)
        if all(fault.fvc != "not usable" for fault in _faults(blow, standard, ""))
    ]
    verdicts = []
    for i, blow in enumerate(blows):
        earlier_l = [blows[other].fvc for other in sound if other < i]
        later_l = [blows[other].fvc for other in sound if other > i]
        # The first has nothing before it, so it waits for any later FVC that it repeats or beats.
        rival_l = max(earlier_l, default=min(later_l, default=math.nan))
        ending = ""
        if blow.plateau_s is not None:
            ending = "plateau"
        elif blow.expiratory_s >= standard.long_enough_s - 1 / blow.curve.rate_hz:
            ending = f"{standard.long_enough_s:g} s"
        elif standard.is_2019 and blow.fvc >= rival_l - _tolerances_l(rival_l, age_years)[0]:
            ending = "repeatable FVC"
        verdicts.append(Verdict(tuple(_faults(blow, standard, ending)), ending))
    return verdicts


def judge_uncalibrated(blow: Blow) -> Verdict:
    """Without litres only the start can be judged, so such a blow is at best usable."""
    faults = [BlowFault("not in litres, so only the start was judged", "usable", "usable")]
    faults += [_GAP] * blow.has_gap + [_CUT_SHORT] * math.isnan(blow.fev1)
    faults += [_SLOW_START] * (blow.bev > _SHARE_OF_FVC * blow.fvc)
    return Verdict(tuple(faults), "")


def grade(
    values_l: Sequence[float], qualities: Sequence[Quality], age_years: float | None = None
) -> Grade:
    """Of one visit's FVCs, or of its FEV1s."""
    known = [(v, q) for v, q in zip(values_l, qualities, strict=True) if not math.isnan(v)]
    good = sorted(value for value, quality in known if quality == "acceptable")
    if len(good) < 2:
        letter = "E" if good else "U" if any(q == "usable" for _, q in known) else "F"
        return Grade(letter, len(good), math.nan, repeatable=False)
    spread_l = good[-1] - good[-2]
    letters = ("A" if len(good) > 2 else "B", "C", "D")
    limits = zip(letters, _tolerances_l(good[-1], age_years), strict=True)
    letter = next((letter for letter, limit_l in limits if spread_l <= limit_l + 1e-9), "E")
    return Grade(letter, len(good), spread_l, repeatable=letter in "AB")


def reportable(qualities: Sequence[Quality]) -> list[int]:
    """The blows from which a figure is reported: the acceptable ones, or else the usable."""
    acceptable = [i for i, quality in enumerate(qualities) if quality == "acceptable"]
    return acceptable or [i for i, quality in enumerate(qualities) if quality == "usable"]


def best_three(blows: Sequence[Blow], verdicts: Sequence[Verdict]) -> list[int]:
    """Best first: by quality, then by the sum of FVC and FEV1."""
    merit = {
        i: (sum(map(_WORST_FIRST.index, (verdict.fvc, verdict.fev1))), blow.fvc + blow.fev1)
        for i, (blow, verdict) in enumerate(zip(blows, verdicts, strict=True))
        if "not usable" not in (verdict.fvc, verdict.fev1)
    }
    return sorted(merit, key=merit.__getitem__, reverse=True)[:3]


def _tolerances_l(largest_l: float, age_years: float | None) -> list[float]:
    """For grades A or B, C and D."""
    if age_years is not None and age_years < OLDEST_CHILD_YEARS + 1:
        return [max(limit_l, 0.1 * largest_l) for limit_l in (0.100, 0.150, 0.200)]
    return [0.150, 0.200, 0.250]


def _faults(blow: Blow, standard: Standard, ending: str) -> list[BlowFault]:
    if blow.has_gap or math.isnan(blow.fev1):
        return [_GAP if blow.has_gap else _CUT_SHORT]
    faults = []
    if blow.bev > max(_SHARE_OF_FVC * blow.fvc, standard.min_bev_limit_l):
        faults.append(_SLOW_START)
    if _coughed(blow):
        faults.append(BlowFault("cough in the first second", "acceptable", "not usable"))
    stop_s = blow.time_at(blow.fvc - min(0.02, 0.1 * blow.fvc))
    if (blow.volume_at(stop_s) - blow.volume_at(stop_s - 0.2)) / 0.2 > _ABRUPT_FLOW_L_S:
        if stop_s < blow.time_zero_s + 1:
            faults.append(BlowFault("abrupt stop in the first second", "not usable", "not usable"))
        else:
            faults.append(BlowFault("abrupt stop", "usable", "acceptable"))
    elif not ending:
        faults.append(BlowFault("no plateau", "usable", "acceptable"))
    excess_l = _inspired_after_l(blow) - blow.fvc
    if standard.is_2019 and excess_l > max(_SHARE_OF_FVC * blow.fvc, _MIN_FIVC_EXCESS_L):
        faults.append(BlowFault("lungs not full at the start", "usable", "usable"))
    return faults


def _coughed(blow: Blow) -> bool:
    """Whether the flow dips deeply and recovers."""
    flow = blow.curve.between(blow.time_zero_s, blow.time_zero_s + 1).flow
    rims = np.minimum(np.maximum.accumulate(flow), np.maximum.accumulate(flow[::-1])[::-1])
    return bool((rims - np.maximum(flow, 0)).max() > _COUGH_SHARE_OF_PEAK * blow.pef)


def _inspired_after_l(blow: Blow) -> float:
    curve = blow.curve
    first = inspiration_after(curve.volume, curve.index(blow.peak_s))
    after = curve.volume[first : first + round(_FIVC_WITHIN_S * curve.rate_hz)]
    return blow.fvc - float(after.min()) if len(after) else 0.0
