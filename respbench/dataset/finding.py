"""Finding archives, and sorting them into runs and into groups that may be pooled."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from respbench.archive.reader import Archive, find_archives, open_archive
from respbench.archive.records import RunInfo, StepRecord
from respbench.config.document import parse_document
from respbench.config.errors import InputError, Problem
from respbench.dataset.corrections import (
    Corrected,
    apply_corrections,
    archived_plan,
    stray_corrections,
)
from respbench.dataset.facts import RunFacts, Source
from respbench.dataset.runs import Part, Run


@dataclass(frozen=True)
class Header:
    """What is known of an archive without reading its signals."""

    path: Path
    checksum: str
    info: RunInfo
    status: str
    reason: str
    corrected: Corrected


@dataclass(frozen=True)
class RunFiles:
    facts: RunFacts
    headers: Sequence[Header]

    @property
    def protocol_text(self) -> str:
        return self.headers[0].info.provenance.get("protocol", "")

    def outcomes(self) -> dict[int, str]:
        """By step number: `done`, `skipped` or `unanswered`, as the latest archive has it."""
        asked = self._questions_by_step()
        outcomes = {}
        for state in (header.corrected for header in self.headers):
            given = {(answer.step, answer.name) for answer in state.answers}
            for step in state.steps:
                if step.outcome == "skipped":
                    outcomes[step.number] = "skipped"
                elif step.outcome == "done":
                    is_whole = all((step.id, name) in given for name in asked.get(step.number, ()))
                    outcomes[step.number] = "done" if is_whole else "unanswered"
        return outcomes

    def missing_steps(self) -> int:
        planned = int(self.headers[0].info.provenance.get("planned_steps", 0))
        return max(planned - list(self.outcomes().values()).count("done"), 0)

    def _questions_by_step(self) -> dict[int, Iterable[str]]:
        """Only a run that ended early can have left a question open."""
        if all(header.status == "complete" for header in self.headers):
            return {}
        plan = archived_plan(self.headers[0].info)
        return {step.number: step.source.ask for step in plan.steps} if plan else {}

    def sources(self) -> list[Source]:
        return [
            Source(self.facts.number, h.path.name, h.checksum, h.info.protocol_name,
                   h.info.subject_id, h.info.started_at, h.status, h.info.simulated)
            for h in self.headers
        ]  # fmt: skip

    @contextmanager
    def open(self) -> Iterator[Run]:
        with ExitStack() as stack:
            parts = []
            for header in self.headers:
                archive = stack.enter_context(open_archive(header.path, verify=False))
                state = header.corrected
                steps = state.steps or [_whole_recording(archive)]
                parts.append(Part(archive, state.channels, steps, state.answers))
            yield Run(self.facts, parts)


@dataclass
class Found:
    runs: list[RunFiles] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    unusable: list[Problem] = field(default_factory=list)


def find_runs(paths: Sequence[Path]) -> Found:
    """A damaged archive is named and does not sink the others. A faulty correction is refused."""
    found = Found()
    headers: dict[str, Header] = {}
    archives = find_archives(paths)
    for folder in dict.fromkeys(path.parent for path in archives):
        found.notices += (
            f"{stray.name} belongs to no archive and was not applied. "
            "The corrections to NAME.h5 go in NAME.corrections.yaml."
            for stray in stray_corrections(folder)
        )
    for path in archives:
        try:
            archive = open_archive(path)
        except InputError as error:
            found.unusable += error.problems
            continue
        with archive:
            _keep_once(_header(archive), headers, found)
    found.runs = _join_resumed(headers.values())
    return found


def pooling_key(run: RunFiles) -> tuple[bool, str, str]:
    """Runs are pooled only if these are equal. Comments and layout do not make a new version."""
    data = parse_document(run.protocol_text, "protocol").data() if run.protocol_text else {}
    data.pop("description", None)
    version = hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:8]
    return run.facts.simulated, run.headers[0].info.protocol_name, version


def _header(archive: Archive) -> Header:
    corrected = apply_corrections(archive)
    for event in archive.events:
        if event.kind == "withdrawal":
            corrected.left_out = "withdrew"
    return Header(
        archive.path, archive.checksum, archive.info, archive.status, archive.reason, corrected
    )


def _keep_once(header: Header, headers: dict[str, Header], found: Found) -> None:
    first = headers.setdefault(header.info.run_id, header)
    if first is header:
        return
    found.notices.append(f"{header.path.name} was given twice, and counts once.")
    if first.corrected.applied and header.corrected.applied not in ([], first.corrected.applied):
        cause = f"this is a copy of {first.path}, but their corrections differ"
        raise InputError(Problem(cause, "Keep one corrections file.", str(header.path)))
    if header.corrected.applied:
        headers[header.info.run_id] = header


def _join_resumed(headers: Iterable[Header]) -> list[RunFiles]:
    chains: dict[str, list[Header]] = defaultdict(list)
    for header in sorted(headers, key=lambda h: (h.info.subject_id, h.info.started_at, h.checksum)):
        chains[header.info.continues or header.info.run_id].append(header)
    runs = []
    for number, chain in enumerate(chains.values(), start=1):
        chain.sort(key=lambda header: int(header.info.provenance.get("part", 1)))
        facts = RunFacts(
            number=number,
            subject=chain[0].info.subject_id,
            started_at=chain[0].info.started_at,
            status=chain[-1].status,
            simulated=any(header.info.simulated for header in chain),
            checksums=tuple(header.checksum for header in chain),
            left_out=next((h.corrected.left_out for h in chain if h.corrected.left_out), ""),
        )
        runs.append(RunFiles(facts, chain))
    return runs


def _whole_recording(archive: Archive) -> StepRecord:
    """An imported recording without steps is one step. A run that never began one has none."""
    is_ours = "planned_steps" in archive.info.provenance
    return StepRecord(
        0, 1, "recording", 0.0, archive.duration_s, "interrupted" if is_ours else "done"
    )
