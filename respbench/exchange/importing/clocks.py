"""`offset: auto`: putting a file on another logger's clock, by the breathing that both saw."""

import math
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from respbench.analysis import detect_breaths
from respbench.analysis.alignment import idealised
from respbench.analysis.clock_offset import MIN_SURENESS, ClockOffset, find_clock_offset
from respbench.analysis.waveform import DETECTABLE_KINDS, TimeSeries, volume_waveform
from respbench.archive.reader import Signal, open_archive
from respbench.dataset.signals import MeasuredSignal
from respbench.dataset.traces import read_overview
from respbench.exchange.importing.job import FileChoice, FoundClock, ImportJob
from respbench.exchange.importing.model import refusal

Importer = Callable[[ImportJob, Path], object]
_KINDS = (*DETECTABLE_KINDS, "position")
_BY_HAND = (
    "Give the offset in seconds, and check that both files are of one session. Next time, begin "
    "with a few deep breaths or a short hold, which both loggers will show."
)


@dataclass(frozen=True)
class _FileRead:
    file: FileChoice
    names: Sequence[str]
    length_s: float
    waves: dict[str, TimeSeries]  # of the channels that show breathing


def with_offsets_found(job: ImportJob, import_job: Importer) -> ImportJob:
    """The same job, with an offset for each file that asked for `auto`.

    Files lie side by side until one repeats a channel, and each is set by the first of its round.
    """
    if not any(file.finds_offset for file in job.files):
        return job
    rounds: list[list[_FileRead]] = []
    for seen in (_read_alone(file, import_job) for file in job.files):
        if not rounds or any(set(seen.names) & set(other.names) for other in rounds[-1]):
            rounds.append([])
        rounds[-1].append(seen)
    uses = Counter(name for together in rounds for seen in together for name in seen.names)
    files: list[FileChoice] = []
    for together in rounds:
        placed = [
            _placed(seen, together[0], may_drift=all(uses[name] == 1 for name in seen.names))
            for seen in together
        ]
        # A later round must not reach back into the one before it.
        early_s = min(0.0, *(file.offset_s for file in placed)) if files else 0.0
        files += (replace(file, offset_s=file.offset_s - early_s) for file in placed)
    return replace(job, files=files)


def _read_alone(file: FileChoice, import_job: Importer) -> _FileRead:
    """Through an archive of its own, so that any format of any length is read in the usual way."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "alone.h5")
        import_job(ImportJob([replace(file, offset_s=0.0, finds_offset=False)]), path)
        with open_archive(path, verify=False) as archive:
            signals = archive.signals
            waves = {name: _wave(s) for name, s in signals.items() if s.info.kind in _KINDS}
            return _FileRead(file, list(signals), archive.duration_s, waves)


def _wave(signal: Signal) -> TimeSeries:
    trace = read_overview(MeasuredSignal(signal, signal.info, ()), -math.inf, math.inf).trace
    kind = "effort" if trace.kind == "position" else trace.kind
    wave = volume_waveform(trace.samples, trace.rate_hz, kind)
    if kind == "co2":
        wave = idealised(wave, detect_breaths(trace.samples, trace.rate_hz, kind))
    return replace(wave, start_s=wave.start_s + trace.start_s)


def _placed(seen: _FileRead, first: _FileRead, *, may_drift: bool) -> FileChoice:
    if not seen.file.finds_offset:
        return seen.file
    clock, channel, against = _surest_match(seen, first)
    drift = clock.drift if may_drift else 0.0
    middle_s = seen.length_s / 2
    offset_s = clock.on_first_clock(middle_s) - (1 + drift) * middle_s
    found = FoundClock(channel, against, offset_s, drift, clock.correlation, clock.sureness)
    return replace(
        seen.file,
        offset_s=first.file.offset_s + offset_s,
        finds_offset=False,
        clock=found,
        notes=list(_notes(found, clock, first.file.path)),
    )


def _notes(found: FoundClock, clock: ClockOffset, first: Path) -> Iterator[str]:
    yield (
        f"Its offset is {found.offset_s:.2f} s: it starts "
        f"{'before' if found.offset_s < 0 else 'after'} {first.name}, by the breathing in "
        f"{found.channel} and {found.against}. They correlate at {found.correlation:.2f}, which "
        f"beats any other offset by {found.sureness:.1f} standard errors; {MIN_SURENESS:g} are "
        "needed."
    )
    if clock.drift:
        runs = (
            f"Its clock runs {100 * abs(clock.drift):.2g}% {'slow' if clock.drift > 0 else 'fast'}"
        )
        if found.drift:
            yield f"{runs}, and its sample rate was corrected for that."
        else:
            yield f"{runs}. A channel that goes on in other files has one rate, so that was left."
    if clock.sign < 0:
        yield f"{found.channel} falls where {found.against} rises, and was left so."


def _surest_match(seen: _FileRead, first: _FileRead) -> tuple[ClockOffset, str, str]:
    path = seen.file.path
    if seen is first:
        cause = "'offset: auto' sets a file by the first one recorded with it, and this is that one"
        raise refusal(path, cause, "Put it on the other logger's file instead.")
    for each in (first, seen):
        if not each.waves:
            cause = "'offset: auto' needs a channel that shows breathing, and this file has none"
            raise refusal(each.file.path, cause, "Give one of its channels a kind, such as effort.")
    matches = [
        (find_clock_offset(theirs, own), channel, against)
        for channel, own in seen.waves.items()
        for against, theirs in first.waves.items()
    ]
    best = max(matches, key=lambda match: (not match[0].doubt, match[0].sureness))
    if doubt := best[0].doubt:
        cause = f"its offset from {first.file.path.name} cannot be found: {doubt}"
        raise refusal(path, cause, _BY_HAND)
    return best
