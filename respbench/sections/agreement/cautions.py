"""What a reader must know before trusting the agreement tables, and what to do about it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from respbench.analysis.volume_models import MIN_TO_TELL_APART
from respbench.config.schema import REFERENCE_UNITS
from respbench.reports.model import Grade, GradedWarning
from respbench.sections.agreement.counting import Tally
from respbench.sections.agreement.drift import DRIFT_PERCENT
from respbench.sections.agreement.findings import Findings, Results
from respbench.sections.agreement.limits import MIN_BREATHS
from respbench.sections.agreement.measurement import AgreementResult, SensorInPhase
from respbench.sections.agreement.pooling import Pool, Sample, Sensors
from respbench.sections.agreement.stretches import view_command
from respbench.sections.common.labels import some_of

LOW_COVERAGE_PERCENT = 80.0
_LONG_LAG_S = 1.0
_SMALL_RATE_ERROR_PER_MIN = 0.5  # paced breathing is guessed better than any sensor can see it
_MANY_BREATHS = 0.1  # as a share of the reference's

_LOOK = "Look at the worst stretch, and check the sensor's fit, its kind and its clock."
_VARY_THE_DEPTH = (
    "Ask for shallow, usual and deep breaths throughout each phase, and check that the sensor "
    "does not slip."
)
_LONGER = "Record for longer in each phase."
_CHECK_THE_REFERENCE = "Look at the reference's trace, and check its connection and its kind."


def _about(
    finding: str, places: Iterable[str], remedy: str, grade: Grade = "caution"
) -> Iterator[GradedWarning]:
    if where := some_of(places):
        yield GradedWarning(f"{finding}: {where}.", remedy, grade)


def _place(own: Pool | Tally | SensorInPhase) -> str:
    return f"{own.channel} in {own.phase}"


def _gathered(found: Iterable[tuple[str, str]]) -> Iterator[str]:
    """Each place once, with the runs in it."""
    runs = defaultdict(list)
    for place, run in found:
        runs[place].append(run)
    return (f"{place} ({some_of(own)})" for place, own in runs.items())


def about_pauses(sensors: Sensors) -> Iterator[GradedWarning]:
    steps = [(f, s, step) for f, s in sensors for step in s.steps if len(step.invented_s)]
    if steps:
        worst = max((step for _, _, step in steps), key=lambda step: len(step.invented_s))
        command = view_command(worst.archive_name, worst.invented_s[0])
        yield from _about(
            "A sensor invents breaths while the reference shows a pause, so as a monitor it "
            "could miss an apnoea",
            _gathered(
                (_place(s), f"{f.label}: {len(step.invented_s)} from {step.invented_s[0]:.0f} s")
                for f, s, step in steps
            ),
            f"Look at it with: {command}. If the reference was off the subject there, leave that "
            "span out in a corrections file.",
            "grave",
        )
    yield from _about(
        "The reference is still before its first breath or after its last, so a sensor's breaths "
        "there were not judged",
        (
            f"{facts.label} from {start_s:.0f} to {stop_s:.0f} s"
            for facts, sensor in sensors
            for step, watched in zip(sensor.steps, sensor.watched, strict=True)
            for start_s, stop_s in watched.idle_s
            if step.unjudged > 1
        ),
        "If that was a breath hold, record some breaths on either side of it next time.",
    )


def about_accuracy(findings: Findings) -> Iterator[GradedWarning]:
    yield from _about_volumes(findings.volumes)
    yield from _about(
        "The rate is no better than a guess made with no sensor",
        (
            f"{_place(p)} (error {p.mae.value:.1f} against {p.baseline.value:.1f}/min)"
            for p in findings.rates
            if p.mae.value > _SMALL_RATE_ERROR_PER_MIN and p.mae.value >= p.baseline.value
        ),
        _LOOK,
    )
    if not any(pool.offered for pool in findings.rates):
        yield from _about(
            "The reference has a rate in no whole window, so no rate was compared",
            (tally.phase for tally in findings.tallies if tally.reference_breaths),
            "Record longer steps, or set a 'window' that fits in a step and holds two breaths.",
        )
    yield from _about_breaths(findings.tallies)
    low = defaultdict(list)
    for what, found in (("rates", findings.rates), ("volumes", findings.volumes)):
        for pool in found:
            if pool.coverage_percent < LOW_COVERAGE_PERCENT:
                low[_place(pool)].append(f"{pool.coverage_percent:.0f}% of {what}")
    yield from _about(
        "Coverage is low, and the errors count only the answers that were given",
        (f"{place} ({', '.join(own)})" for place, own in low.items()),
        "Quote the coverage with the errors. The table of unusable spans says where it was lost, "
        "and whether by the sensor or by a correction.",
    )
    yield from _about(
        f"The gain drifts by more than {DRIFT_PERCENT:g}%, so an early calibration does not hold",
        _gathered(
            (_place(sensor), f"{facts.label}: {gain.change_percent.value:+.0f}%")
            for facts, sensor, gain in findings.gains
            if gain.drifts
        ),
        "Check that the sensor does not slip or loosen, and calibrate it again after it settles.",
    )
    yield from _about_calibrations(findings.volume_samples, findings.published)


def _about_volumes(volumes: Sequence[Pool]) -> Iterator[GradedWarning]:
    worse, unclear, fixed = [], [], []
    for pool in volumes:
        sensor, baseline = pool.mae_percent.value, pool.baseline_percent.value
        text = f"{_place(pool)} (error {sensor:.1f}% against {baseline:.1f}%"
        if sensor >= baseline:
            worse.append(f"{text})")
        elif pool.n and not (advantage := pool.advantage_percent).low > 0:
            interval = f"95% CI of the difference {advantage.low:.1f} to {advantage.high:.1f}"
            unclear.append(f"{text}; {interval if advantage.low <= 0 else 'too few for a CI'})")
        elif sensor >= pool.fixed_mae_percent:
            fixed.append(
                f"{_place(pool)} (error {sensor:.1f}% against {pool.fixed_mae_percent:.1f}%)"
            )
    finding = "Tidal volume is no better than with no sensor, guessing the calibration's mean"
    yield from _about(finding, worse, _VARY_THE_DEPTH)
    finding = "Tidal volume's lead over a guess made with no sensor could be chance"
    yield from _about(finding, unclear, f"Record for longer, or more people. {_VARY_THE_DEPTH}")
    finding = "Tidal volume beats the calibration's mean, but not the best fixed answer"
    yield from _about(finding, fixed, _VARY_THE_DEPTH)


def _about_breaths(tallies: Sequence[Tally]) -> Iterator[GradedWarning]:
    def many(count: int, tally: Tally) -> bool:
        return count > max(_MANY_BREATHS * tally.reference_breaths, 1)

    yield from _about(
        "A sensor shows many breaths that the reference lacks, which no volume error includes",
        (
            f"{_place(t)} ({t.extra} beside {t.reference_breaths})"
            for t in tallies
            if many(t.extra, t)
        ),
        _LOOK,
    )
    yield from _about(
        "A sensor misses many breaths",
        (
            f"{_place(t)} ({t.missed} of {t.reference_breaths})"
            for t in tallies
            if many(t.missed, t)
        ),
        _LOOK,
    )
    yield from _about(
        "A sensor shows pauses while the reference breathes, which a monitor would call apnoeas",
        (f"{_place(t)} ({t.false_pauses})" for t in tallies if t.false_pauses),
        _LOOK,
    )
    yield from _about(
        "The reference shows no whole breath, so nothing could be judged",
        _gathered(
            (tally.phase, facts.label)
            for tally in tallies
            for facts, sensor in tally.sensors
            if not (len(sensor.time_s) or any(step.matching.pauses for step in sensor.steps))
        ),
        _CHECK_THE_REFERENCE,
        "grave",
    )
    seen = [tally for tally in tallies if tally.reference_breaths]
    fewest = {
        t.phase: t.reference_breaths for t in sorted(seen, key=lambda t: -t.reference_breaths)
    }
    yield from _about(
        "Every figure, the coverage included, rests on a handful of breaths",
        (f"{phase} ({count})" for phase, count in fewest.items() if count < MIN_BREATHS),
        _LONGER,
    )
    yield from _about(
        "The reference is unusable for much of the time, or left out, and coverage speaks only "
        "for the rest",
        (
            f"{tally.phase} (usable for {tally.watched_percent:.0f}%)"
            for tally in seen
            if tally.watched_percent < LOW_COVERAGE_PERCENT
        ),
        "Look at the reference's trace. If it was meant to cover only part, give that part a step.",
    )


def _about_calibrations(volumes: Sequence[Sample], as_published: bool) -> Iterator[GradedWarning]:
    offered = [sample for sample in volumes if len(sample.sensor.volume_ml)]
    yield from _about(
        "Too few breaths were paired to calibrate, which counts against coverage",
        _gathered((_place(s.sensor), s.facts.label) for s in offered if s.model is None),
        "Record for longer in each phase, and check that the sensor shows the breaths.",
    )
    yield from _about(
        f"With fewer than {MIN_TO_TELL_APART} breaths to calibrate on, n is too small to tell "
        "volume models apart",
        _gathered(
            (_place(s.sensor), s.facts.label)
            for s in offered
            if s.sensor.choice and not s.sensor.choice.told_apart and not as_published
        ),
        "Record for longer, or name one model under 'models'.",
        "note",
    )


def about_runs(results: Results) -> Iterator[GradedWarning]:
    yield from _about_clocks(results)
    runs = defaultdict(list)
    for facts, measured in results:
        for warning in (*measured.cautions, *_about_alignments(measured)):
            runs[warning].append(facts.label)
    for warning, labels in runs.items():
        yield from _about(warning.finding, labels, warning.remedy, warning.grade)


def _about_alignments(measured: AgreementResult) -> Iterator[GradedWarning]:
    reference = measured.reference
    for channel, found in measured.alignments.items():
        kind = measured.kinds[channel]
        if found is None:
            text = f"The sign and lag of {channel} could not be found, so it was taken as recorded"
            yield GradedWarning(text, "Check that it and the reference both show the breathing.")
        elif found.clock:
            pass  # all such runs share one warning
        elif not found.follows:
            text = f"{channel} barely follows {reference}, so its sign and lag are in doubt"
            yield GradedWarning(text, _LOOK)
        else:
            # Which way an accelerometer swings depends on how it was put on.
            if found.sign < 0 and "acceleration" not in (kind, measured.kinds[reference]):
                yield _about_reversal(channel, measured)
            if found.behaves_like != kind:
                yield GradedWarning(
                    f"{channel} is declared {kind} but behaves like {found.behaves_like}, unless "
                    "its clock is out, and was analysed as declared",
                    "If the kind is wrong, change it in a corrections file.",
                )
            elif abs(found.lag_s) > _LONG_LAG_S and "co2" not in (kind, measured.kinds[reference]):
                way = "later" if found.lag_s > 0 else "earlier"
                yield GradedWarning(
                    f"{channel} is over {_LONG_LAG_S:g} s {way} than {reference}, and the figures "
                    "do not count that against it",
                    "Quote the lag with them. It is in the table of signs and lags.",
                    "note",
                )


def _about_reversal(channel: str, measured: AgreementResult) -> GradedWarning:
    text = f"{channel} is reversed against {measured.reference}, and was turned over"
    remedy = (
        "Invert whichever falls on inspiration: in the rig file, on import, or with 'gain: -1' in "
        "a corrections file. Until then, exports and `load` give it as recorded."
    )
    if measured.kinds[measured.reference] in (*REFERENCE_UNITS, "co2"):
        return GradedWarning(text, remedy, "note")
    # The section on breaths does not know a reference that only this one names.
    return GradedWarning(f"{text} for agreement alone, not in the tables of breaths", remedy)


def _about_clocks(results: Results) -> Iterator[GradedWarning]:
    places, shifts = [], []
    for facts, measured in results:
        for channel, found in measured.alignments.items():
            if found and found.clock:
                way = "later" if found.lag_s > 0 else "earlier"
                text = f"{channel} in {facts.label} is {abs(found.lag_s):.1f} s {way}"
                if drift := found.clock.drift:
                    text += f" and slips by {abs(60 * drift):.2g} s a minute"
                else:
                    shifts.append(f"{{channel: {channel}, shift: {-found.lag_s:.2f} s}}")
                places.append(text)
    remedy = "Unless the sensor itself is that slow, import its file again with 'offset: auto'"
    if shifts:
        remedy += f", or correct the run with an entry such as {shifts[0]} and a reason"
    finding = (
        "A sensor matches the reference only at an offset, so its clock is probably out and its "
        "errors here say nothing of the sensor"
    )
    return _about(finding, places, f"{remedy}.", "grave")
