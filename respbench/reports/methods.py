"""What the archives say of how they were made: a line for the page, and sentences for a paper."""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from respbench.archive.records import SignalInfo
from respbench.dataset.finding import RunFiles
from respbench.reports.render.numbers import show_quantity
from respbench.reports.wording import counted, listed


def what_was_tested(runs: Sequence[RunFiles]) -> str:
    used = [run for run in runs if not run.facts.left_out]
    if not used:
        return f"Nothing: {counted(len(runs), 'run')}, left out."
    headers = [header for run in used for header in run.headers]
    channels = (info for header in headers for info in header.corrected.channels.values())
    specimens = listed(run.facts.specimen for run in used if run.facts.specimen)
    days = sorted({run.facts.started_at[:10] for run in used} - {""})
    length_s = sum(header.corrected.duration_s for header in headers)
    parts = [
        f"{_runs_and_subjects(used)}, {_length(length_s)} in all",
        f"specimen {specimens}" if specimens else "",
        listed(map(_channel, channels)),
        " to ".join(dict.fromkeys(days[:1] + days[-1:])),
    ]
    return "Tested: " + " · ".join(filter(None, parts))


def recording_methods(runs: Sequence[RunFiles]) -> str:
    """Runs of different protocols, and simulated ones, are described apart."""
    used = [run for run in runs if not run.facts.left_out]
    groups = defaultdict(list)
    for run in used:
        groups[run.facts.simulated, run.headers[0].info.protocol_name].append(run)
    sentences = [text for group in groups.values() for text in (_origin(group), *_signals(group))]
    if reasons := [run.facts.left_out for run in runs if run.facts.left_out]:
        why = "; ".join(f"{reason}: {count}" for reason, count in Counter(reasons).items())
        sentences.append(f"{counted(len(reasons), 'further run', verb=True)} left out ({why}).")
    steps = (step for run in used for header in run.headers for step in header.corrected.steps)
    if skipped := sum(step.outcome == "skipped" for step in steps):
        sentences.append(f"{counted(skipped, 'step', verb=True)} skipped or left out.")
    return " ".join([*sentences, _corrections(used)])


def _runs_and_subjects(runs: Sequence[RunFiles]) -> str:
    subjects = {run.facts.subject for run in runs} - {""}
    on_whom = f" on {counted(len(subjects), 'subject')}" if subjects else ""
    return counted(len(runs), "run") + on_whom


def _channel(info: SignalInfo) -> str:
    says_no_more = info.kind == "other" or info.kind in info.name
    return info.name if says_no_more else f"{info.name} ({info.kind})"


def _length(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _origin(runs: Sequence[RunFiles]) -> str:
    first = runs[0]
    name = first.headers[0].info.protocol_name
    text = f"The data came from {_runs_and_subjects(runs)}"
    text += f" (protocol “{name}”)" if name else ""
    if formats := listed(_stated(runs, "source", lambda files: [f["format"] for f in files])):
        text += f", imported from {formats}"
    if instruments := listed(_stated(runs, "instruments", dict.values)):
        versions = listed(_stated(runs, "versions", lambda named: [named["respbench"]]))
        text += f", recorded by respbench {versions} with {instruments}"
    if specimens := dict.fromkeys(run.facts.specimen for run in runs if run.facts.specimen):
        text += f", using specimen{'s' * (len(specimens) > 1)} {listed(specimens)}"
    simulated = " These data were simulated, and no real sensor was measured."
    return f"{text}.{simulated if first.facts.simulated else ''}"


def _stated(
    runs: Iterable[RunFiles], key: str, pick: Callable[[Any], Iterable[object]]
) -> Iterator[str]:
    """From that part of each archive's provenance, to which another program may give any form."""
    for header in (header for run in runs for header in run.headers):
        with suppress(KeyError, TypeError, ValueError):
            yield from map(str, pick(json.loads(header.info.provenance[key])))


def _signals(runs: Sequence[RunFiles]) -> Iterator[str]:
    states = [header.corrected for run in runs for header in run.headers]
    rates_hz = defaultdict(set)
    for info in (info for state in states for info in state.channels.values()):
        rates_hz[_channel(info)].add(info.rate_hz)
    by_rate = defaultdict(list)
    for channel, own in rates_hz.items():
        ends = dict.fromkeys(show_quantity(end(own), "Hz", ".5g") for end in (min, max))
        by_rate[" to ".join(ends)].append(channel)
    if by_rate:
        rates = "; ".join(f"{rate} for {listed(channels)}" for rate, channels in by_rate.items())
        yield f"The sample rate was {rates}."
    yield from dict.fromkeys(
        f"The channel {name} was computed as the {made.formula} of {listed(made.inputs)}."
        for state in states
        for name, made in state.computed.items()
    )


def _corrections(runs: Sequence[RunFiles]) -> str:
    states = [header.corrected for run in runs for header in run.headers]
    total = sum(len(state.applied) for state in states)
    if not total:
        return "No correction was made after recording."
    spans = sum(len(own) for state in states for own in state.excluded.values())
    breaths = sum(len(own) for state in states for own in state.breath_edits.values())
    kinds = [f"{counted(spans, 'span')} of signal left out"] if spans else []
    kinds += [f"{counted(breaths, 'breath')} added or removed by hand"] if breaths else []
    among = f", including {listed(kinds)}" if kinds else ""
    return f"After recording, {counted(total, 'correction', verb=True)} made{among}."
