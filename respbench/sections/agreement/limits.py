"""The protocol's limits beside what was measured, and whether the data are enough to show them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from respbench.analysis.agreement import Estimate, percent_true
from respbench.reports.model import Limit, Missing, number_or_missing
from respbench.sections.agreement.counting import Tally
from respbench.sections.agreement.findings import Findings
from respbench.sections.agreement.options import AgreementLimits
from respbench.sections.agreement.pooling import Pool, percent_over_subjects

MIN_BREATHS = 20
_MIN_WATCHED_PERCENT = 50.0

_TOO_FEW = (
    f"It rests on fewer than {MIN_BREATHS} breaths of the reference. Record for longer, or add "
    "subjects."
)
_REFERENCE_UNUSABLE = (
    "The reference was unusable for over half of the time. Mend it and record again or, if it was "
    "meant to cover only part, give that part a step of its own."
)
_TOO_WIDE = (
    "Its 95% confidence interval reaches past the limit. Record for longer, or add subjects: with "
    "none lost, it takes 36 breaths to show 90%, 72 to show 95% and 368 to show 99%, and no number "
    "shows 100%."
)
_ERROR_TOO_WIDE = (
    "Its 95% confidence interval reaches past the limit. Add subjects, or record for longer."
)
_GUESSABLE = (
    "The best fixed guess, with no sensor, would meet it too, and the sensor is not shown to beat "
    "that guess."
)
_VARY_THE_RATE = (
    f"{_GUESSABLE} Vary the rate: add steps at other paces, or let the subject breathe freely."
)
_VARY_THE_DEPTH = (
    f"{_GUESSABLE} Vary the depth: ask for shallow, usual and deep breaths throughout each phase."
)
_SILENT = (
    "The sensor missed most of the breaths, and one that shows nothing makes no errors. Look at "
    "the worst stretch, or say with min_sensitivity how many it may miss."
)
_ADD_A_HOLD = "The reference never paused. Add a breath hold of 15 s or more to the protocol."
_RATE_IN_A_PAUSE = (
    "The sensor showed breaths while the reference paused, which a rate's error does not count. "
    "Look at those pauses, and set max_invented."
)


@dataclass(frozen=True)
class _Judged:
    limit: Limit
    guess_meets: bool
    is_volume: bool = False


def judge_limits(limits: AgreementLimits, findings: Findings) -> list[Limit]:
    """A limit that is met stays unproven if the data are few, or if a guess would do as well."""
    volumes = {(pool.phase, pool.channel): pool for pool in findings.volumes}
    rates = {(pool.phase, pool.channel): pool for pool in findings.rates}
    made: list[Limit] = []
    for channel in findings.channels:
        own = [tally for tally in findings.tallies if tally.channel == channel]
        judged: list[_Judged] = []
        for tally in own:
            place = tally.phase, channel
            judged += _of_rate(limits, rates[place], tally)
            judged += _of_volume(limits, volumes.get(place), tally)
            judged += _of_breaths(limits, tally)
            judged += _of_pauses(limits, tally, any(each.pauses for each in own))
        made += _beside_no_sensor(judged, findings, channel, limits) if judged else ()
    return made


def _beside_no_sensor(
    judged: Sequence[_Judged], findings: Findings, channel: str, limits: AgreementLimits
) -> Iterator[Limit]:
    """With no sensor one may guess, or say nothing. Timing is in evidence once a guess fails any
    of the limits, but volume needs evidence of its own."""
    rates, _, tally = findings.over_all_phases(channel)
    may_miss = limits.min_sensitivity_percent is not None or limits.max_missed is not None
    is_silent = tally.missed > tally.matched and not may_miss
    guessable = all(each.guess_meets for each in judged) and not _follows_timing(rates, tally)
    for each in judged:
        doubt = _VARY_THE_RATE if guessable and not each.is_volume else ""
        yield replace(each.limit, unproven=_SILENT if is_silent else each.limit.unproven or doubt)


def _follows_timing(rates: Pool, tally: Tally) -> bool:
    """Whether the sensor beats the best fixed rate for each whole run: in most of the intervals
    between breaths, by more than chance, and in the windows' mean error."""
    if rates.mae.value >= rates.fixed_mae:
        return False
    by_run = defaultdict(list)
    for facts, sensor in tally.sensors:
        for step in sensor.steps:
            both_s = np.diff([step.matching.reference_s, step.matching.partner_s])
            by_run[facts.number].append(both_s[:, np.isfinite(both_s[1])])
    flags = [
        closer
        for true_s, own_s in map(np.hstack, by_run.values())
        if len(true_s)
        for closer in np.abs(own_s - true_s) < np.abs(np.median(true_s) - true_s)
    ]
    return percent_true(flags, np.zeros(len(flags))).low > 50


def _limit(tally: Tally, what: str, value: float, bound: float, unit: str, doubt: str) -> Limit:
    if tally.watched_percent < _MIN_WATCHED_PERCENT:
        doubt = _REFERENCE_UNUSABLE
    return Limit(
        f"{tally.channel} in {tally.phase}: {what}",
        number_or_missing(value, "nothing could be compared"),
        bound,
        unit,
        unproven=doubt,
    )


def _error(tally: Tally, what: str, found: Estimate, bound: float, unit: str, doubt: str) -> Limit:
    doubt = _too_few(tally) or doubt or ("" if found.high <= bound else _ERROR_TOO_WIDE)
    return _limit(tally, what, found.value, bound, unit, doubt)


def _share(tally: Tally, what: str, found: Estimate, bound: float) -> Limit:
    limit = _limit(tally, what, found.value, bound, "%", "" if found.low >= bound else _TOO_WIDE)
    return replace(limit, side="at least")


def _too_few(tally: Tally) -> str:
    return _TOO_FEW if tally.reference_breaths < MIN_BREATHS else ""


def _of_rate(limits: AgreementLimits, pool: Pool, tally: Tally) -> Iterator[_Judged]:
    if not pool.offered and tally.pauses:
        return  # a phase that is all one hold has no rate
    if (bound := limits.max_rate_mae_per_min) is not None:
        doubt = _RATE_IN_A_PAUSE if tally.invented else ""
        limit = _error(tally, "rate MAE", pool.mae, bound, "/min", doubt)
        yield _Judged(limit, not pool.fixed_mae > bound)
    if (bound := limits.min_coverage_percent) is not None:
        # The evidence is the breaths in the windows, of which a short step has many.
        each = max(len(pool.samples), tally.reference_breaths) // max(pool.offered, 1)
        answered = [np.repeat(sample.answered, max(each, 1)) for sample in pool.samples]
        coverage = percent_over_subjects([sample.facts for sample in pool.samples], answered)
        yield _Judged(_share(tally, "rate coverage", coverage, bound), True)


def _of_volume(limits: AgreementLimits, pool: Pool | None, tally: Tally) -> Iterator[_Judged]:
    if not tally.reference_breaths and tally.pauses:
        return
    if (bound := limits.max_volume_mae_percent) is not None:
        if pool is None:
            limit = _limit(tally, "volume MAE", math.nan, bound, "%", "")
            reason = "volume is judged only against a flow or volume reference, and not of co2"
            yield _Judged(replace(limit, value=Missing(reason)), True, is_volume=True)
        else:
            guess_meets = not pool.fixed_mae_percent > bound
            doubt = _VARY_THE_DEPTH if guess_meets and not pool.follows_depth else ""
            limit = _error(tally, "volume MAE", pool.mae_percent, bound, "%", doubt)
            yield _Judged(limit, guess_meets, is_volume=True)
    if pool and (bound := limits.min_coverage_percent) is not None:
        yield _Judged(_share(tally, "volume coverage", pool.coverage, bound), True)


def _of_breaths(limits: AgreementLimits, tally: Tally) -> Iterator[_Judged]:
    is_one_hold = tally.pauses and not tally.reference_breaths
    for what, found, bound in (
        ("sensitivity", tally.sensitivity, limits.min_sensitivity_percent),
        ("precision", tally.precision, limits.min_precision_percent),
    ):
        if bound is not None and not is_one_hold:
            yield _Judged(_share(tally, what, found, bound), not tally.baseline_percent < bound)
    guess_loses = (1 - tally.baseline_percent / 100) * tally.reference_breaths
    for what, count, most in (
        ("missed breaths", tally.missed, limits.max_missed),
        ("extra breaths", tally.extra, limits.max_extra),
    ):
        if most is not None:
            limit = _limit(tally, what, count, most, "", "" if is_one_hold else _too_few(tally))
            yield _Judged(limit, not guess_loses > most)


def _of_pauses(limits: AgreementLimits, tally: Tally, ever_paused: bool) -> Iterator[_Judged]:
    """A guess breathes on through every pause: it invents breaths, and shows no false pause."""
    untried = "" if ever_paused else _ADD_A_HOLD
    few = "" if tally.pauses else _too_few(tally)
    for what, count, most, doubt, guess in (
        ("invented breaths", tally.invented, limits.max_invented, untried, 2 * tally.pauses),
        ("missed pauses", tally.missed_pauses, limits.max_missed_pauses, untried, tally.pauses),
        ("false pauses", tally.false_pauses, limits.max_false_pauses, few, 0),
    ):
        if most is not None:
            yield _Judged(_limit(tally, what, count, most, "", doubt), guess <= most)
