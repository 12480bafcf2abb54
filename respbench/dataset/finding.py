"""Sorting archives into runs, and runs into groups that may be pooled."""

import hashlib
import json
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from respbench.archive.disk import folded
from respbench.archive.reader import (
    Archive,
    DamagedArchiveError,
    ForeignFileError,
    open_archive,
    unsealed,
)
from respbench.archive.records import RunInfo
from respbench.config.document import parse_document
from respbench.config.errors import InputError, Problem
from respbench.config.text import without_home
from respbench.dataset.corrections import Corrected, apply_corrections, archived_plan
from respbench.dataset.corrections_file import corrections_files
from respbench.dataset.facts import RunFacts, Source
from respbench.dataset.folders import FolderContents, search
from respbench.dataset.parts import Part
from respbench.dataset.runs import Run


@dataclass(frozen=True)
class Header:
    """What is known of an archive without reading its signals."""

    path: Path
    checksum: str
    info: RunInfo
    status: str
    reason: str
    corrected: Corrected
    caveat: str  # what could not be verified, if anything

    @property
    def first_id(self) -> str:
        return self.info.continues or self.info.run_id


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
                   self.facts.subject, h.info.started_at, h.status, h.info.simulated)
            for h in self.headers
        ]  # fmt: skip

    def open(self, *, even_if_left_out: bool = False) -> Run:
        """The caller closes it."""
        with ExitStack() as stack:
            parts: list[Part] = []
            for header in self.headers:
                archive = stack.enter_context(open_archive(header.path, verify=False))
                archive.checksum = header.checksum
                parts.append(Part(archive, header.corrected, parts[0] if parts else None))
            run = Run(self.facts, parts, barred=bool(self.facts.left_out) and not even_if_left_out)
            stack.pop_all()
        return run


@dataclass
class Found:
    """`notices` and `unusable` have whole paths. `published` fits them for others to read."""

    roots: Sequence[Path]
    runs: list[RunFiles] = field(default_factory=list)
    notices: list[Problem] = field(default_factory=list)
    unusable: list[Problem] = field(default_factory=list)
    stray_corrections: list[Path] = field(default_factory=list)

    def published(self, text: str) -> str:
        """With files named from the folder that was asked for, and nothing of what is above it."""
        folders = {str(root if root.is_dir() else root.parent) for root in self.roots} - {"."}
        for folder in sorted(folders, key=len, reverse=True):
            text = text.replace(f'"{folder}"', "FOLDER")
            text = re.sub(rf'(^|(?<=[ "])){re.escape(folder + os.sep)}', "", text)
        return without_home(text)


def find_runs(paths: Sequence[Path], *, verify: bool = True) -> Found:
    """A damaged archive is named and does not sink the others. A faulty correction is refused.

    A caller that does not `verify` the checksums here must do so before it trusts a number.
    """
    contents = search(paths)
    found = Found(paths, notices=list(map(unsealed, contents.orphans())))
    found.unusable += contents.unreachable
    headers: dict[str, Header] = {}
    for path in contents.archives:
        try:
            archive = open_archive(path, verify=verify)
        except ForeignFileError as error:
            (found.unusable if path in paths else found.notices).extend(error.problems)
        except InputError as error:
            found.unusable += error.problems
        else:
            with archive:
                _keep_once(_header(archive), headers, found)
    _look_beside([path for path in paths if not path.is_dir()], contents, headers, found, verify)
    if not headers:
        try:
            contents.require_archives(paths)
        except InputError as error:
            raise InputError(*error.problems, *found.notices) from None
        raise InputError(*found.unusable, *found.notices)
    found.runs = _join_resumed(headers.values())
    found.notices += _notices(found.runs)
    return found


def _look_beside(
    files: Sequence[Path],
    contents: FolderContents,
    headers: dict[str, Header],
    found: Found,
    verify: bool,
) -> None:
    """An archive that is named alone still has its other parts, and they may hold a withdrawal."""
    beside = search({path.parent for path in files}, below=False)
    cut_short = {h.first_id for h in headers.values() if h.info.continues or h.status != "complete"}
    for path in beside.archives if cut_short else ():
        if path not in contents.archives and (archive := _open_neighbour(path, verify, found)):
            with archive:
                info = archive.info
                if (info.continues or info.run_id) in cut_short and info.run_id not in headers:
                    headers[info.run_id] = _header(archive)
    owned = {c for path in (*contents.archives, *beside.archives) for c in corrections_files(path)}
    found.stray_corrections = sorted({*contents.corrections, *beside.corrections} - owned)
    remedy = "The corrections to NAME.h5 go in NAME.corrections.yaml."
    found.notices += (
        Problem(f"{path.name} belongs to no archive and was not applied", remedy)
        for path in found.stray_corrections
    )


def _open_neighbour(path: Path, verify: bool, found: Found) -> Archive | None:
    try:
        return open_archive(path, verify=verify)
    except InputError as error:
        if isinstance(error, DamagedArchiveError):
            cause = "this archive is damaged, and may be a part of the run"
            found.notices.append(Problem(cause, "Restore it from a backup.", path.name))
        return None


def _notices(runs: Sequence[RunFiles]) -> Iterator[Problem]:
    withdrawn = {folded(run.facts.subject) for run in runs if run.facts.left_out == "withdrew"}
    yield from _spelt_alike("subjects", (run.facts.subject for run in runs))
    yield from _spelt_alike("specimens", (run.facts.specimen for run in runs))
    for run in runs:
        first = run.headers[0]
        yield from (Problem(h.caveat, "", h.path.name) for h in run.headers if h.caveat)
        if first.info.continues:
            remedy = "Put all the run's archives in one folder."
            yield Problem("the first part of this run is not here", remedy, first.path.name)
        if folded(run.facts.subject) in withdrawn - {""} and not run.facts.left_out:
            cause = f"{run.facts.subject} withdrew in another run, but this one is used"
            remedy = "If the withdrawal covers it, exclude it in its corrections file."
            yield Problem(cause, remedy, first.path.name)
        if len(run.headers) > 1 and not run.facts.left_out:
            yield from _unlike_parts(run.headers)


def _spelt_alike(what: str, names: Iterable[str]) -> Iterator[Problem]:
    spellings = defaultdict(list)
    for name in dict.fromkeys(names):
        spellings[folded(name)].append(name)
    for alike in (alike for alike in spellings.values() if len(alike) > 1):
        cause = f"the {what} {' and '.join(alike)} differ only in letter case, but count apart"
        key = what.removesuffix("s")
        yield Problem(cause, f"If they are one, give the right '{key}' in a corrections file.")


def _unlike_parts(headers: Sequence[Header]) -> Iterator[Problem]:
    """A correction reaches only the archive that it lies beside, which is easily forgotten."""
    remedy = "Each part has its own corrections file. Repeat in it what holds for that part too."
    channels = [header.corrected.all_channels() for header in headers]
    for name in dict.fromkeys(name for own in channels for name in own):
        lacking = [h.path.name for h, own in zip(headers, channels, strict=True) if name not in own]
        if lacking:
            cause = f"this part has no channel '{name}', so the whole run is read without it"
            yield Problem(cause, remedy, lacking[0])
        elif len({header.corrected.gains.get(name, 1.0) for header in headers}) > 1:
            cause = f"the gain of {name} is not corrected alike in all the parts of this run"
            yield Problem(cause, remedy, headers[0].path.name)


def pooling_key(run: RunFiles) -> tuple[bool, str, str]:
    """Runs are pooled only if these are equal. Comments and layout do not make a new version."""
    data = parse_document(run.protocol_text, "protocol").data() if run.protocol_text else {}
    data.pop("description", None)
    version = hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:8]
    return run.facts.simulated, run.headers[0].info.protocol_name, version


def _header(archive: Archive) -> Header:
    return Header(
        archive.path, archive.checksum, archive.info, archive.status, without_home(archive.reason),
        apply_corrections(archive), archive.caveat,
    )  # fmt: skip


def _keep_once(header: Header, headers: dict[str, Header], found: Found) -> None:
    first = headers.setdefault(header.info.run_id, header)
    if first is header:
        return
    if first.path.resolve() != header.path.resolve():
        found.notices.append(Problem(f"{header.path.name} was given twice, and counts once", ""))
    if first.corrected.applied and header.corrected.applied not in ([], first.corrected.applied):
        cause = f"this is a copy of {first.path}, but their corrections differ"
        raise InputError(Problem(cause, "Keep one corrections file.", str(header.path)))
    # A journal that was copied in mid-run and recovered is the same run, but less of it.
    best = max(first, header, key=lambda h: (bool(h.corrected.applied), h.corrected.duration_s))
    headers[header.info.run_id] = best


def _subject(chain: Sequence[Header]) -> str:
    return next(filter(None, (h.corrected.subject for h in chain)), chain[0].info.subject_id)


def _join_resumed(headers: Iterable[Header]) -> list[RunFiles]:
    chains: dict[str, list[Header]] = defaultdict(list)
    for header in sorted(headers, key=lambda h: (h.info.started_at, h.checksum)):
        chains[header.first_id].append(header)
    runs = []
    for number, chain in enumerate(sorted(chains.values(), key=_subject), start=1):
        chain.sort(key=lambda h: (bool(h.info.continues), int(h.info.provenance.get("part", 1))))
        # Only the first part records one, so a later part's is a correction.
        specimen = next((h.corrected.specimen for h in chain[::-1] if h.corrected.specimen), None)
        facts = RunFacts(
            number=number,
            subject=_subject(chain),
            started_at=chain[0].info.started_at,
            status=chain[-1].status,
            simulated=any(header.info.simulated for header in chain),
            checksums=tuple(header.checksum for header in chain),
            left_out=next((h.corrected.left_out for h in chain if h.corrected.left_out), ""),
            specimen=specimen.name if specimen else "",
            specimen_facts=specimen.facts if specimen else {},
        )
        runs.append(RunFiles(facts, chain))
    return runs
