"""What a reader must know before trusting the agreement tables."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from respbench.analysis.volume_models import MIN_TO_TELL_APART
from respbench.dataset.facts import RunFacts
from respbench.sections.agreement.drift import DRIFT_PERCENT, Gain
from respbench.sections.agreement.measurement import AgreementResult, SensorInPhase
from respbench.sections.agreement.pooling import Pool, Sample
from respbench.sections.common.labels import some_of

_LOW_COVERAGE_PERCENT = 80.0
_SMALL_RATE_ERROR_PER_MIN = 0.5  # paced breathing is guessed better than any sensor can see it
_MANY_EXTRA_BREATHS = 0.1  # as a share of the reference's


def about_accuracy(rates: Sequence[Pool], volumes: Sequence[Pool]) -> Iterator[str]:
    worse, unclear = [], []
    for pool in volumes:
        sensor, baseline = pool.mae_percent.value, pool.baseline_percent.value
        text = f"{pool.channel} in {pool.phase} (error {sensor:.1f}% against {baseline:.1f}%"
        if sensor >= baseline:
            worse.append(f"{text})")
        elif pool.n and not (advantage := pool.advantage_percent).excludes_zero:
            interval = f"95% CI of the difference {advantage.low:.1f} to {advantage.high:.1f}"
            unclear.append(f"{text}; {interval if advantage.low <= 0 else 'too few for a CI'})")
    if worse:
        yield (
            "Tidal volume is no better than with no sensor, guessing the calibration's mean: "
            f"{some_of(worse)}."
        )
    if unclear:
        yield (
            "Tidal volume's lead over a guess made with no sensor could be chance, given how much "
            f"the errors vary: {some_of(unclear)}."
        )
    yield from _about_rates(rates)
    yield from _about_coverage(rates, volumes)


def _about_rates(rates: Sequence[Pool]) -> Iterator[str]:
    if worse := some_of(
        f"{p.channel} in {p.phase} (error {p.mae.value:.1f} against {p.baseline.value:.1f}/min)"
        for p in rates
        if p.mae.value > _SMALL_RATE_ERROR_PER_MIN and p.mae.value >= p.baseline.value
    ):
        yield f"The rate is no better than a guess made with no sensor: {worse}."
    if many := some_of(
        f"{p.channel} in {p.phase} ({p.extra_breaths} beside {p.reference_breaths})"
        for p in rates
        if p.extra_breaths > max(_MANY_EXTRA_BREATHS * p.reference_breaths, 1)
    ):
        yield f"Volume errors leave out the many breaths that the reference lacks: {many}."


def _about_coverage(rates: Sequence[Pool], volumes: Sequence[Pool]) -> Iterator[str]:
    low = defaultdict(list)
    for what, found in (("rates", rates), ("volumes", volumes)):
        for pool in found:
            if pool.coverage_percent < _LOW_COVERAGE_PERCENT:
                low[pool.channel, pool.phase].append(f"{pool.coverage_percent:.0f}% of {what}")
    if low:
        where = some_of(f"{' in '.join(place)} ({', '.join(own)})" for place, own in low.items())
        yield f"Coverage is low, and the errors count only the answers that were given: {where}."


def about_runs(results: Sequence[tuple[RunFacts, AgreementResult]]) -> Iterator[str]:
    runs = defaultdict(list)
    for facts, measured in results:
        for text in (*measured.cautions, *_about_alignment(measured)):
            runs[text].append(facts.label)
    return (f"{text}: {some_of(labels)}." for text, labels in runs.items())


def about_calibrations(volumes: Sequence[Sample], as_published: bool) -> Iterator[str]:
    found = []
    for sample in volumes:
        sensor = sample.sensor
        if not len(sensor.volume_ml):
            text = "The reference shows no whole breath, so nothing could be judged"
            found.append((text, sensor.phase, sample.facts.label))
        elif sample.model is None:
            text = "Too few breaths were paired to calibrate, which counts against coverage"
            found.append((text, _place(sensor), sample.facts.label))
        elif sensor.choice and not sensor.choice.told_apart and not as_published:
            text = (
                f"With fewer than {MIN_TO_TELL_APART} breaths to calibrate on, n is too "
                "small to tell volume models apart"
            )
            found.append((text, _place(sensor), sample.facts.label))
    return _gathered(found)


def about_drift(gains: Sequence[tuple[RunFacts, SensorInPhase, Gain]]) -> Iterator[str]:
    text = f"The gain drifts by more than {DRIFT_PERCENT:g}%, so an early calibration does not hold"
    return _gathered(
        (text, _place(sensor), f"{facts.label}: {gain.change_percent.value:+.0f}%")
        for facts, sensor, gain in gains
        if gain.drifts
    )


def _about_alignment(measured: AgreementResult) -> Iterator[str]:
    for channel, found in measured.alignments.items():
        kind, reference = measured.kinds[channel], measured.reference
        if found is None:
            yield f"The sign and lag of {channel} could not be found, so it was taken as recorded"
        elif not found.follows:
            yield f"{channel} barely follows {reference}, so its sign and lag are in doubt"
        else:
            if found.sign < 0:
                yield f"{channel} is reversed against {reference}, and was turned over"
            if found.behaves_like != kind:
                yield (
                    f"{channel} is declared {kind} but behaves like {found.behaves_like}, unless "
                    "its clock is out. It was analysed as declared; a corrections file can change "
                    "its kind"
                )


def _place(sensor: SensorInPhase) -> str:
    return f"{sensor.channel} in {sensor.phase}"


def _gathered(found: Iterable[tuple[str, str, str]]) -> Iterator[str]:
    """One warning for each text, with the places to which it applies and the runs in each."""
    runs: dict[str, dict[str, list[str]]] = {}
    for text, place, run in found:
        runs.setdefault(text, {}).setdefault(place, []).append(run)
    for text, places in runs.items():
        yield f"{text}: {some_of(f'{place} ({some_of(own)})' for place, own in places.items())}."
