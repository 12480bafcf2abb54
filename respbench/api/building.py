"""From archives to a report. It depends on the archives and their corrections alone."""

import traceback
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from respbench.api.arguments import FileOrMapping, as_document
from respbench.config.document import Document, parse_document
from respbench.config.errors import BadValueError, InputError, Problem, RespbenchError
from respbench.config.schema import validate
from respbench.config.text import without_home
from respbench.dataset.corrections import WHOLE_RUN_LEFT_OUT
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.finding import Found, RunFiles, find_runs, pooling_key
from respbench.dataset.runs import Run
from respbench.protocols.schema import SHIPPED_PROTOCOLS
from respbench.reports.definition import Options
from respbench.reports.methods import recording_methods, what_was_tested
from respbench.reports.model import (
    Column,
    Grade,
    GradedWarning,
    Limit,
    Method,
    Missing,
    Report,
    Section,
    graded,
)
from respbench.reports.parallel import map_with_helpers
from respbench.reports.requests import read_requests
from respbench.reports.unedited import beside_unedited
from respbench.sections.catalogue import ANALYSES, AUTOMATIC

_GROUP = Column("group", "Group", meaning="The kind of archive; kinds are reported apart.")


@dataclass(frozen=True)
class _Request:
    options: Options
    automatic: bool = False


@dataclass(frozen=True)
class _NoResult:
    reason: str  # empty when the analysis simply does not apply
    is_fault: bool = False


@dataclass(frozen=True)
class _Job:
    run: RunFiles
    requests: Sequence[_Request]
    method: Method


@dataclass(frozen=True)
class _Measured:
    results: list[Any]  # one for each request
    unedited: list[Any] | None  # the same without the hand edits, if the run has any
    failed_edits: list[str]


def build_report(
    paths: Sequence[Path],
    *,
    method: Method = "default",
    analyses: Sequence[str] = (),
    protocol: FileOrMapping | None = None,
    jobs: int = 1,
) -> Report:
    """With `protocol`, its `report` entries replace those in the archives, and versions pool."""
    document = as_document(protocol, "protocol", SHIPPED_PROTOCOLS) if protocol else None
    found = find_runs(paths)
    groups = _group(found.runs, pool_versions=document is not None)
    faults: list[str] = [_warning(found, each, "grave", "Not used: ") for each in found.unusable]
    requests = {
        label: _requests(runs[0], document, analyses, faults) for label, runs in groups.items()
    }
    work = [_Job(run, requests[label], method) for label, runs in groups.items() for run in runs]
    by_run = map_with_helpers(_measure, work, min(jobs, len(work)) - 1)
    measured = {job.run.facts.number: own for job, own in zip(work, by_run, strict=True)}
    sections, is_short = [], False
    for label, runs in groups.items():
        for i, request in enumerate(requests[label]):
            each = [(run, measured[run.facts.number]) for run in runs]
            results = [(run, own.results[i]) for run, own in each]
            section, has_failed = _summarise(request.options, results, method, faults)
            if section and any(own.unedited for _, own in each):
                results = [(run, (own.unedited or own.results)[i]) for run, own in each]
                section = _beside_unedited(section, request.options, results, method)
            is_short |= has_failed and not request.automatic
            if section:
                sections.append(_labelled(section, label) if len(groups) > 1 else section)
    names = dict.fromkeys(run.headers[0].info.protocol_name or "Recording" for run in found.runs)
    used = [run for run in found.runs if not run.facts.left_out]
    return Report(
        title=", ".join(names),
        method=method,
        sources=[source for run in found.runs for source in run.sources()],
        sections=sections,
        notices=[
            *(_warning(found, notice, "caution") for notice in found.notices),
            *_pooling_notices(groups),
            *_run_notices(found.runs),
            *(
                GradedWarning(f"{text}, so that edit changed nothing.", "Correct or remove it.")
                for own in by_run
                for text in own.failed_edits
            ),
        ],
        corrections=[
            f"{header.path.name}: {text}"
            for run in found.runs
            for header in run.headers
            for text in header.corrected.applied
            # A corrected answer would publish data of a subject who withdrew.
            if not run.facts.left_out or text.startswith(WHOLE_RUN_LEFT_OUT)
        ],
        faults=faults,
        incomplete=is_short or not used or any(run.missing_steps() for run in used),
        tested=what_was_tested(found.runs),
        recording_methods=recording_methods(found.runs),
    )


def _warning(found: Found, problem: Problem, grade: Grade, prefix: str = "") -> GradedWarning:
    finding = found.published(str(replace(problem, remedy="")))
    return GradedWarning(prefix + finding, found.published(problem.remedy), grade)


def _group(runs: Sequence[RunFiles], pool_versions: bool) -> dict[str, list[RunFiles]]:
    groups = defaultdict(list)
    for run in runs:
        simulated, name, version = pooling_key(run)
        label = "all versions" if pool_versions else f"{name} {version}" if name else "imported"
        groups[f"{label}, simulated" if simulated else label].append(run)
    return groups


def _pooling_notices(groups: dict[str, list[RunFiles]]) -> Iterator[str]:
    if len(groups) > 1:
        yield GradedWarning(
            f"These archives are of {len(groups)} kinds, reported apart: {'; '.join(groups)}.",
            "To pool versions of a protocol, name one with --protocol. Simulated and real runs "
            "are never pooled.",
        )
    for runs in groups.values():
        if len(versions := {pooling_key(run) for run in runs}) > 1:
            finding = f"{len(versions)} protocol versions are pooled here, as --protocol asked."
            yield GradedWarning(finding, "Check that their steps mean the same.", "note")


def _run_notices(runs: Sequence[RunFiles]) -> Iterator[str]:
    for run in runs:
        label, last = run.facts.label, run.headers[-1]
        if run.facts.left_out:
            yield GradedWarning(
                f"{label} is left out: {run.facts.left_out}.",
                "Say so wherever you publish these figures, as the methods paragraph does.",
                "note",
            )
        elif missing := run.missing_steps():
            ending = f"{last.status}: {last.reason.rstrip('.')}" if last.reason else last.status
            why = "skipped or left out" if last.status == "complete" else ending
            yield GradedWarning(
                f"{label} lacks {missing} of its planned steps, or their answers ({why}).",
                "`respbench resume` runs the steps that were never reached.",
            )
        elif last.status != "complete":
            finding = f"{label} ended as {last.status}: {last.reason}"
            yield GradedWarning(finding, "`respbench show` tells what happened.")


def _requests(
    run: RunFiles, protocol: Document | None, only: Sequence[str], faults: list[str]
) -> list[_Request]:
    name = f"the protocol in {run.headers[0].path.name}"
    document = protocol or parse_document(run.protocol_text or "report: []", name)
    named = read_requests(document, ANALYSES)
    if protocol:
        document.raise_problems()
    # An archive cannot be edited, so an entry that cannot be read here must not sink the others.
    for i, entry in enumerate(document.data(("report",)) or ()):
        analysis = str(entry.get("analysis")) if isinstance(entry, dict) else ""
        own = [p for p in document.problems if p.place.startswith(f"report[{i + 1}]")]
        if own and (not only or analysis in only):
            finding = f"No {analysis} analysis, which {name} asks for: {own[0].cause}."
            remedy = "Install its package, give its file as --plugin, or give another --protocol."
            faults.append(GradedWarning(finding, remedy, "grave"))
    listed = {options.analysis for options in named}
    requests = [_Request(o) for o in named if o.enabled and (not only or o.analysis in only)]
    displaced = {name for own in requests for name in ANALYSES.load(own.options.analysis).displaces}
    for name in dict.fromkeys(only or [name for name in AUTOMATIC if name not in displaced]):
        if name not in listed:
            requests.append(_Request(_default_options(name), automatic=not only))
    return requests


def _default_options(name: str) -> Options:
    place = f"--analysis {name}"
    try:
        model = ANALYSES.load(name).options
    except BadValueError as error:
        raise InputError(Problem(error.cause, error.remedy, place=place)) from error
    document: Document = parse_document(f"analysis: {name}", "")
    options: Options | None = validate(model, document)
    if options is None:
        remedy = "Write it as an entry under 'report' in a YAML file, and give that as --protocol."
        raise InputError(*(Problem(p.cause, remedy, place=place) for p in document.problems))
    return options


def _measure(job: _Job) -> _Measured:
    def measure_all(run: Run) -> list[Any]:
        return [_measure_one(run, request, job.method) for request in job.requests]

    with job.run.open(even_if_left_out=True) as run:
        results, unedited = measure_all(run), run.unedited()
        before = measure_all(unedited) if unedited else None
    failed = [text for part in run.parts for text in part.failed_edits if not run.facts.left_out]
    return _Measured(results, before, failed)


def _measure_one(run: Run, request: _Request, method: Method) -> Any:
    analysis = ANALYSES.load(request.options.analysis)
    try:
        barred = run.facts.left_out and not analysis.sees_left_out
        if barred or (request.automatic and analysis.applies and not analysis.applies(run)):
            return _NoResult("")
        return analysis.measure(run, request.options, method)
    except Exception as error:  # one analysis of one run must not sink the rest
        return _no_result(error, request.options.analysis)


def _no_result(error: Exception, analysis: str) -> _NoResult:
    if isinstance(error, RespbenchError | BadValueError):
        is_fault = not isinstance(error, NotMeasurableError | BadValueError)
        return _NoResult(without_home(str(error)), is_fault)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    where = f"{Path(frame.filename).name}, line {frame.lineno}"
    remedy = "please report this" if analysis in ANALYSES.built_in else "correct the plug-in"
    return _NoResult(without_home(f"it failed with {error!r} in {where}; {remedy}"), is_fault=True)


def _summarise(
    options: Options, results: Sequence[tuple[RunFiles, Any]], method: Method, faults: list[str]
) -> tuple[Section | None, bool]:
    """The section, and whether any run or the whole of it could not be analysed."""
    name = options.analysis
    usable = [(run.facts, result) for run, result in results if not isinstance(result, _NoResult)]
    failed = [(run.facts.label, r) for run, r in results if isinstance(r, _NoResult) and r.reason]
    section = None
    try:
        section = ANALYSES.load(name).summarise(usable, options, method) if usable else None
    except Exception as error:
        failed.append(("the report", _no_result(error, name)))
    if not failed:
        return section, False
    warnings: list[str] = []
    for label, result in failed:
        text = f"No {name} analysis for {label}: {result.reason.rstrip('.')}."
        remedy = "Record what it needs, correct the run, or take it out of the protocol's report."
        warning = GradedWarning(text, "" if result.is_fault else remedy, "grave")
        (faults if result.is_fault else warnings).append(warning)
    section = section or Section(name.replace("_", " ").capitalize(), "It could not be made.")
    # A limit cannot be passed by a run on which it was never measured.
    has_limits = any(value is not None for _, value in getattr(options, "limits", None) or ())
    unmeasured = [
        Limit(
            f"{name}: runs within its limits ({label})", Missing(result.reason), 1, "", "at least"
        )
        for label, result in failed
        if has_limits
    ]
    return replace(
        section, warnings=[*warnings, *section.warnings], limits=[*section.limits, *unmeasured]
    ), True


def _beside_unedited(
    section: Section, options: Options, unedited: Sequence[tuple[RunFiles, Any]], method: Method
) -> Section:
    before, _ = _summarise(options, unedited, method, faults=[])
    about_edits = ANALYSES.load(options.analysis).about_edits
    further = about_edits(section, before) if about_edits and before else ()
    return beside_unedited(replace(section, warnings=[*section.warnings, *further]), before)


def _labelled(section: Section, group: str) -> Section:
    """Keep a group's rows, figures and files apart from those of the other groups."""
    tables = [
        replace(
            table,
            columns=[_GROUP, *table.columns],
            rows=[{"group": group, **row} for row in table.rows],
        )
        for table in section.tables
    ]
    return replace(
        section,
        title=f"{section.title} ({group})",
        tables=tables,
        limits=[replace(limit, subject=f"{limit.subject} ({group})") for limit in section.limits],
        headlines=[replace(each, label=f"{each.label} ({group})") for each in section.headlines],
        figures=[replace(each, caption=f"{group}: {each.caption}") for each in section.figures],
        warnings=[graded(warning, about=group) for warning in section.warnings],
    )
