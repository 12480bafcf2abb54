"""The breaths section's tables and figures."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from respbench.analysis.breath_pattern import breath_pattern
from respbench.analysis.rates import WindowRates, window_rates
from respbench.dataset.facts import RunFacts
from respbench.reports import plotting
from respbench.reports.long_rows import LongRows
from respbench.reports.model import (
    Cell,
    Column,
    Figure,
    GradedWarning,
    Headline,
    Method,
    Missing,
    Section,
    Table,
    number_or_missing,
)
from respbench.sections.breaths.measurement import (
    BreathsOptions,
    BreathsResult,
    ChannelInStep,
    Drawn,
)
from respbench.sections.common.conditions import CHANNEL, PHASE, RUN, STEP_NUMBER, SUBJECT
from respbench.sections.common.labels import role_by_length, run_cells, some_of
from respbench.sections.common.pattern import PATTERN_COLUMNS

if TYPE_CHECKING:
    import matplotlib.figure

Found = Sequence[tuple[RunFacts, ChannelInStep]]

_LABELS = (RUN, SUBJECT, PHASE, STEP_NUMBER, CHANNEL)
_SPAN = (
    Column("start_s", "Start", "s", ".1f", "When it begins, on the archive's axis."),
    Column("stop_s", "Stop", "s", ".1f", "When it ends."),
)
_RATE = Column(
    "rate_per_min", "Rate", "/min", ".2f", "A minute over the mean interval between peaks."
)
_VENTILATION = Column(
    "ventilation_l_per_min", "Ventilation", "L/min", ".1f", "The air breathed in each minute."
)
_NO_RATE = "there are not two breaths in a row, or over half the time is unusable"
_NO_LITRES = "there is no reference that calibrates this channel"
_TOO_FEW = "too few breaths follow one another"
_NO_WHOLE = "no whole breath was found"
_MAX_KEY_ROWS = 8


def summarise(
    results: Sequence[tuple[RunFacts, BreathsResult]], options: BreathsOptions, method: Method
) -> Section:
    found = [(facts, each) for facts, measured in results for each in measured.found]
    tables = [_summary(found), _unusable(found), _windows(found), _breaths(found)]
    facts, worst = max(results, key=lambda pair: sum(d.found.unusable_s for d in pair[1].drawn))
    text = (
        "A breath runs from trough to trough of the volume waveform, and its peak is the end of "
        "inspiration. Rate is 60 over the mean interval between peaks. A sensor's ventilation "
        "uses its gain against the reference in the first half of each phase."
    )
    if turned := [f"{f.label} {channel}" for f, m in results for channel in m.turned_over]:
        text += f" Turned over, to rise with the reference: {some_of(turned)}."
    return Section(
        "Breaths",
        text,
        [table for table in tables if table.rows or table.name != "unusable_spans"],
        [_figure(facts, worst.drawn, options.window_s)],
        warnings=list(_warnings(found)),
        headlines=list(_headlines(found)),
        methods_sentence="Breaths were detected automatically, from trough to trough of each "
        "channel's volume waveform, and the rate was 60 over the mean interval between peaks.",
    )


def _headlines(found: Found) -> Iterator[Headline]:
    sensors_first = sorted((each for _, each in found), key=lambda each: each.is_reference)
    for channel in dict.fromkeys(each.channel for each in sensors_first):
        own = [each for _, each in found if each.channel == channel]
        if len(own) == 1:  # a mean over steps of different paces would say nothing
            yield Headline(f"{channel}: breathing rate", _rate(own[0]), "/min")
        yield Headline(f"{channel}: usable time", _usable_percent(own), "%")


def _overall(each: ChannelInStep) -> WindowRates:
    return window_rates(each.breaths.shifted(-each.start_s), each.duration_s, each.duration_s)


def _rate(each: ChannelInStep) -> float | Missing:
    return number_or_missing(_overall(each).rate_per_min[0], each.breaths.reason or _NO_RATE)


def _usable_percent(steps: Sequence[ChannelInStep]) -> float:
    lost = sum(each.unusable_s for each in steps) / sum(each.duration_s for each in steps)
    return max(100 * (1 - lost), 0.0)


def _labels(facts: RunFacts, each: ChannelInStep) -> dict[str, Cell]:
    return run_cells(facts) | {
        "phase": each.phase,
        "step_number": each.step,
        "channel": each.channel,
    }


def _summary(found: Found) -> Table:
    columns = [
        *_LABELS,
        Column("breaths", "Breaths", meaning="How many breaths were found."),
        *PATTERN_COLUMNS,
        Column(
            "inspiratory_s",
            "Mean in",
            "s",
            ".2f",
            "The mean time from onset to peak, in whole breaths.",
        ),
        Column(
            "expiratory_s",
            "Mean out",
            "s",
            ".2f",
            "The mean time from peak to end, in whole breaths.",
        ),
        _VENTILATION,
        Column(
            "usable_percent",
            "Usable",
            "%",
            ".1f",
            "The share of the time in which the signal could show breaths.",
        ),
    ]
    rows = [_labels(facts, each) | _summary_cells(each) for facts, each in found]
    one_step = len({each.step for _, each in found}) == 1
    role = role_by_length(rows, _MAX_KEY_ROWS if one_step else 0)
    return Table("breath_summary", "Breaths in each step", columns, rows, role=role)


def _summary_cells(each: ChannelInStep) -> dict[str, Cell]:
    breaths, reason = each.breaths, each.breaths.reason
    whole = breaths.select(breaths.whole)
    ventilation = _overall(each).amplitude_per_min[0] * each.litres_per_amplitude
    pattern = breath_pattern([breaths])._asdict()
    no_whole = Missing(reason or _NO_WHOLE)
    return {
        "breaths": len(breaths),
        **{name: number_or_missing(value, reason or _TOO_FEW) for name, value in pattern.items()},
        "rate_per_min": _rate(each),
        "inspiratory_s": float(whole.inspiratory_s.mean()) if len(whole) else no_whole,
        "expiratory_s": float(whole.expiratory_s.mean()) if len(whole) else no_whole,
        "ventilation_l_per_min": number_or_missing(ventilation, _no_ventilation(each)),
        "usable_percent": _usable_percent([each]),
    }


def _no_ventilation(each: ChannelInStep) -> str:
    uncalibrated = math.isnan(each.litres_per_amplitude)
    return each.breaths.reason or (_NO_LITRES if uncalibrated else _NO_RATE)


def _unusable(found: Found) -> Table:
    rows = [
        {**_labels(facts, each), "start_s": s.start_s, "stop_s": s.stop_s, "reason": s.reason}
        for facts, each in found
        for s in each.breaths.unusable
    ]
    columns = [
        *_LABELS,
        *_SPAN,
        Column("reason", "Reason", meaning="Why no breaths could be sought here."),
    ]
    note = "The signal could not show breaths here. These spans count against coverage."
    return Table("unusable_spans", "Unusable spans", columns, rows, note, role_by_length(rows))


def _windows(found: Found) -> Table:
    rows = LongRows()
    for facts, each in found:
        windows = each.windows
        arrays = {
            "start_s": each.start_s + windows.start_s,
            "stop_s": each.start_s + windows.stop_s,
            _RATE.name: windows.rate_per_min,
            _VENTILATION.name: windows.amplitude_per_min * each.litres_per_amplitude,
        }
        reasons = {
            _RATE.name: each.breaths.reason or _NO_RATE,
            _VENTILATION.name: _no_ventilation(each),
        }
        rows.add(_labels(facts, each), arrays, reasons)
    columns = [*_LABELS, *_SPAN, _RATE, _VENTILATION]
    return Table(
        "breath_windows", "Rate and ventilation in each window", columns, rows, role="data"
    )


def _breaths(found: Found) -> Table:
    measures = (
        Column("onset_s", "Onset", "s", ".2f", "When inspiration begins, on the archive's axis."),
        Column("peak_s", "Peak", "s", ".2f", "When inspiration ends."),
        Column("end_s", "End", "s", ".2f", "When expiration ends."),
        Column(
            "amplitude", "Amplitude", meaning="The rise of the volume waveform from onset to peak."
        ),
        Column("inspiratory_s", "In", "s", ".2f", "The time from onset to peak."),
        Column("expiratory_s", "Out", "s", ".2f", "The time from peak to end."),
        Column("whole", "Whole", meaning="Whether all of the breath was seen."),
    )
    rows = LongRows()
    for facts, each in found:
        arrays = {column.name: getattr(each.breaths, column.name) for column in measures}
        rows.add(_labels(facts, each) | {"amplitude_unit": each.unit}, arrays)
    columns = [
        *_LABELS,
        *measures,
        Column("amplitude_unit", "Amplitude's unit", meaning="The unit of the amplitude."),
    ]
    note = "Part of a breath that is not whole went unseen, so its sizes are lower bounds."
    return Table("breaths", "Every breath", columns, rows, note, "data")


def _warnings(found: Found) -> Iterator[str]:
    places = defaultdict(list)
    for facts, each in found:
        if not len(each.breaths):
            places[each.channel, each.breaths.reason].append(f"{facts.label} step {each.step}")
    for (channel, reason), where in places.items():
        yield GradedWarning(
            f"No breaths on {channel} in {some_of(where)}: {reason}.",
            "Look at the trace, and check the sensor's fit and the channel's kind.",
        )


def _figure(facts: RunFacts, drawn: Sequence[Drawn], window_s: float) -> Figure:
    first = drawn[0].found

    def draw(figure: "matplotlib.figure.Figure") -> None:
        *traces, rates = plotting.fixed_panels(
            figure, len(drawn) + 1, left_in=1.0, below_in=0.32, sharex=True
        )
        for i, (axes, each) in enumerate(zip(traces, drawn, strict=True)):
            found, spans = each.found, each.found.breaths.unusable
            plotting.plot_trace(axes, each.time_s, each.waveform, color=plotting.colour(i))
            if len(found.breaths):
                peaks_s = found.breaths.peak_s
                heights = np.interp(peaks_s, each.time_s, each.waveform)
                plotting.scatter(axes, peaks_s, heights, color=plotting.BLACK, markersize=1.5)
            plotting.shade_spans(axes, (s.start_s for s in spans), (s.stop_s for s in spans))
            axes.set_title(f"{found.channel}: {len(found.breaths)} breaths")
            axes.set_ylabel(plotting.axis_label("Waveform", found.unit))
            middles_s = found.start_s + found.windows.start_s + window_s / 2
            rates.plot(middles_s, found.windows.rate_per_min, **plotting.series(i), markersize=3)
        rates.set(title=f"Rate in each {window_s:g} s", xlabel="Time (s)", ylabel="Rate (/min)")
        rates.set_ylim(0, 1.1 * max(rates.get_ylim()[1], 1))  # else a steady rate seems to leap
        rates.set_xlim(first.start_s, first.start_s + first.duration_s)

    caption = (
        f"Volume waveforms of {facts.label}, step {first.step} ({first.phase}). Dots mark the ends "
        "of inspiration, and unusable spans are shaded. No step has more unusable time."
    )
    return Figure("breaths", caption, draw, (7.0, 1.7 + 1.15 * len(drawn)), key=True)
