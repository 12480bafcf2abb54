"""From journal to archive, at the end of a run or after a crash."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count
from pathlib import Path

import numpy as np

from respbench.archive.alignment import align, unevenness_s
from respbench.archive.disk import remove_if_possible, rename
from respbench.archive.journal import (
    PREAMBLE,
    STAGE_SOURCE,
    Block,
    Ending,
    JournalReader,
    Record,
)
from respbench.archive.reader import open_archive
from respbench.archive.records import NO_STEP, Answer, Event, RunInfo, SignalInfo, StepRecord
from respbench.archive.writer import CHUNK_SAMPLES, ArchiveWriter, SignalWriter
from respbench.config.errors import InputError, Problem
from respbench.config.rig import DAQ

_ON_THE_RUNS_CLOCK = (DAQ, STAGE_SOURCE)
_MAX_UNEVENNESS_S = 0.1


def seal_journal(journal: Path, unwritten: Sequence[Record] = ()) -> Path | None:
    """Write the archive, verify it, and only then delete the journal. The caller holds the lock.

    Returns None for a journal that was cut before anything was recorded.
    """
    reader = JournalReader(journal)
    records = chain(reader, unwritten)
    info = next(records, None)
    if info is None and _is_ours(journal):
        remove_if_possible(journal)
        return None
    if not isinstance(info, RunInfo):
        cause = "this is not a respbench journal, or its beginning is damaged"
        raise InputError(Problem(cause, "It was left as it is; move it elsewhere.", str(journal)))
    path, is_there = _archive_path(journal, info)
    if is_there:
        for _ in records:
            pass  # read to the end, to learn whether the journal was damaged
    else:
        with ArchiveWriter(path, info) as writer:
            ending = _Transcript(writer).copy(records)
            if reader.skipped_bytes:
                text = f"{reader.skipped_bytes} bytes of the journal were damaged, and are a gap."
                writer.events.append(Event(0.0, NO_STEP, "warning", text))
            writer.seal(ending.status, ending.reason)
    if reader.skipped_bytes:
        with suppress(PermissionError):  # it is kept either way
            rename(journal, journal.with_name(f"{journal.name}.damaged"))
    else:
        remove_if_possible(journal)
    return path


def is_sealed(journal: Path) -> bool:
    """Whether it is only left over, because another program had it open when its run ended."""
    info = next(iter(JournalReader(journal)), None)
    return isinstance(info, RunInfo) and _archive_path(journal, info)[1]


def _is_ours(journal: Path) -> bool:
    with journal.open("rb") as file:
        return PREAMBLE.startswith(file.read(len(PREAMBLE)))


def _archive_path(journal: Path, info: RunInfo) -> tuple[Path, bool]:
    """Where the archive goes, and whether it is there already, from a kill just before the end."""
    for attempt in count(1):
        path = journal.with_name(f"{journal.stem}{'' if attempt == 1 else f'_{attempt}'}.h5")
        if not path.exists():
            break
        with suppress(InputError), open_archive(path) as existing:
            # A journal that was wrongly taken for dead has grown since it was recovered.
            has_grown = existing.status == "recovered" and _holds_more(journal, existing.duration_s)
            if existing.info.run_id == info.run_id and not has_grown:
                return path, True
    return path, False


def _holds_more(journal: Path, duration_s: float) -> bool:
    return any(
        isinstance(record, Ending)
        or (isinstance(record, Block) and record.received_s > duration_s + 1)
        for record in JournalReader(journal)
    )


def _with_blocks_joined(records: Iterable[Record]) -> Iterator[Record]:
    """The DAQ's small blocks as fewer large ones, which are far cheaper to store."""
    held: list[Block] = []
    next_sample = 0
    for record in chain(records, [None]):
        if record is not None and not (isinstance(record, Block) and record.source == DAQ):
            yield record
            continue
        if held and (
            record is None
            or record.first_sample != next_sample
            or next_sample - held[0].first_sample >= CHUNK_SAMPLES
        ):
            samples = np.concatenate([block.samples for block in held], axis=1)
            yield Block(DAQ, held[0].first_sample, held[-1].received_s, samples)
            held = []
        if record is not None:
            held.append(record)
            next_sample = record.first_sample + record.samples.shape[1]


class _Transcript:
    def __init__(self, writer: ArchiveWriter) -> None:
        self._writer = writer
        self._signals: dict[str, list[SignalWriter]] = defaultdict(list)
        self._first_sample: dict[str, int] = dict.fromkeys(_ON_THE_RUNS_CLOCK, 0)
        self._last_samples: dict[str, array[int]] = defaultdict(lambda: array("q"))
        self._arrivals_s: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._steps: dict[int, StepRecord] = {}
        self._end_s = 0.0

    def copy(self, records: Iterable[Record]) -> Ending:
        ending = Ending("recovered", "the run was cut off, and was sealed from its journal")
        for record in _with_blocks_joined(records):
            match record:
                case Block():
                    self._add_block(record)
                case RunInfo():
                    self._writer.info = record
                case SignalInfo():
                    self._signals[record.source].append(self._writer.add_signal(record))
                case StepRecord():
                    self._steps[record.id] = record
                case Answer():
                    self._writer.answers.append(record)
                case Event():
                    self._writer.events.append(record)
                case Ending():
                    ending = record
        for link in self._arrivals_s:
            self._align(link)
        self._writer.steps = [self._within_recording(step) for step in self._steps.values()]
        return ending

    def _add_block(self, block: Block) -> None:
        signals = self._signals[block.source]
        if len(signals) != len(block.samples):
            return  # a channel's description was lost to damage; the journal is kept
        first = block.first_sample - self._first_sample.setdefault(block.source, block.first_sample)
        missing = first - signals[0].count
        if block.samples.shape[1] + missing <= 0:
            return  # a packet that came twice
        for signal, samples in zip(signals, block.samples, strict=True):
            if missing > 0:
                signal.append_gap(missing)
            signal.append(samples[max(-missing, 0) :])
        self._end_s = max(self._end_s, block.received_s)
        if block.source not in _ON_THE_RUNS_CLOCK:
            self._last_samples[block.source].append(signals[0].count - 1)
            self._arrivals_s[block.source].append(block.received_s)

    def _align(self, link: str) -> None:
        last_sample, received_s = (
            np.array(self._last_samples[link]),
            np.array(self._arrivals_s[link]),
        )
        self._writer.add_timing(link, last_sample, received_s)
        nominal_hz = self._signals[link][0].info.rate_hz
        start_s, rate_hz = mapping = align(last_sample, received_s, nominal_hz)
        if (error_s := unevenness_s(last_sample, received_s, mapping)) > _MAX_UNEVENNESS_S:
            text = (
                f"{link}: its pace was uneven, so its samples may lie up to {error_s:.1f} s from "
                "their true times. Have it sample by its clock, and not after a delay."
            )
            self._writer.events.append(Event(0.0, NO_STEP, "warning", text, link))
        clock = {
            "nominal_rate": f"{nominal_hz:g} Hz",
            "clock_drift": f"{(rate_hz / nominal_hz - 1) * 1e6:.1f} ppm",
        }
        for signal in self._signals[link]:
            properties = {**signal.info.properties, **clock}
            signal.info = replace(
                signal.info, start_s=start_s, rate_hz=rate_hz, properties=properties
            )

    def _within_recording(self, step: StepRecord) -> StepRecord:
        if step.outcome != "interrupted" or not self._end_s:
            return step
        return replace(
            step, start_s=min(step.start_s, self._end_s), stop_s=min(step.stop_s, self._end_s)
        )
