"""Each sensor's spectrum through the phases, with the reference's rate over it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from respbench.analysis.arrays import Floats
from respbench.analysis.spectrogram import WINDOW_S, spectrogram_db
from respbench.config.schema import BREATHING_KINDS
from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.dataset.runs import Run, Step
from respbench.reports import plotting
from respbench.reports.definition import Analysis, ChannelNames, Options, ReferenceName, StepNames
from respbench.reports.model import Figure, Method, Section
from respbench.sections.common import comparison

if TYPE_CHECKING:
    import matplotlib.figure

_RATES_PER_MIN = np.geomspace(4, 180, 112)  # up to a brisk step rate
_COLUMNS = 240
_FLOOR_DB = -30.0
_MAX_CHANNELS = 4


class SpectrogramOptions(Options):
    channels: ChannelNames = Field(default=(), description="The sensors; else all of them.")
    reference: ReferenceName = None
    steps: StepNames = Field(default=(), description="Steps or groups; else those with a phase.")
    runs: int = Field(default=2, ge=1, le=40, description="How many to show, evenly spread.")


@dataclass(frozen=True, eq=False)
class Spectra:
    """The steps end to end, in a fixed number of columns."""

    steps: Sequence[tuple[str, float]]  # each one's name and length in seconds
    decibels: Mapping[str, NDArray[np.float16]]
    reference_per_min: Floats


def measure(run: Run, options: SpectrogramOptions, method: Method) -> Spectra:
    reference = comparison.find_reference(run, options.reference)
    sensors = [name for name in run.channels_of_kind(*BREATHING_KINDS) if name != reference]
    channels = list(options.channels or sensors)[:_MAX_CHANNELS]
    pooled = comparison.steps_by_phase(run, options.steps).values()
    steps = sorted((step for some in pooled for step in some), key=lambda step: step.number)
    if not (steps and channels):
        raise NotMeasurableError("no step with a sensor's channel was done")
    ends_s = np.cumsum([step.duration_s for step in steps])
    columns_s = (np.arange(_COLUMNS) + 0.5) * ends_s[-1] / _COLUMNS
    parts_s = np.split(columns_s, np.searchsorted(columns_s, ends_s[:-1]))
    middles = [
        (step, _inside(step, part_s - end_s + step.record.stop_s))
        for step, part_s, end_s in zip(steps, parts_s, ends_s, strict=True)
    ]
    decibels = {
        name: np.vstack([_decibels(step, name, at_s) for step, at_s in middles]).astype(np.float16)
        for name in channels
    }
    rates = np.concatenate([_reference_rate(step, reference, at_s) for step, at_s in middles])
    return Spectra([(step.name, step.duration_s) for step in steps], decibels, rates)


def _inside(step: Step, times_s: Floats) -> Floats:
    """Window centres, moved so that no window reaches into another step."""
    margin_s = min(WINDOW_S, step.duration_s) / 2
    return np.clip(times_s, step.record.start_s + margin_s, step.record.stop_s - margin_s)


def _decibels(step: Step, channel: str, middles_s: Floats) -> Floats:
    trace = step.overview(channel).trace
    found = spectrogram_db(trace.samples, trace.rate_hz, middles_s - trace.start_s, _RATES_PER_MIN)
    return np.maximum(found, _FLOOR_DB)


def _reference_rate(step: Step, reference: str | None, middles_s: Floats) -> Floats:
    if reference is None or len(peaks_s := step.breaths(reference).peak_s) < 2:
        return np.full(len(middles_s), np.nan)
    first, stop = np.searchsorted(peaks_s, [middles_s - WINDOW_S / 2, middles_s + WINDOW_S / 2])
    spans_s = peaks_s[stop - 1] - peaks_s[np.minimum(first, len(peaks_s) - 1)]
    intervals = stop - first - 1
    return np.asarray(60 * intervals / np.where(intervals > 0, spans_s, np.nan))


def summarise(
    results: Sequence[tuple[RunFacts, Spectra]], options: SpectrogramOptions, method: Method
) -> Section:
    picks = np.linspace(0, len(results) - 1, min(options.runs, len(results))).round().astype(int)
    text = (
        f"The spectrum of each signal as recorded, in {WINDOW_S:g} s Hann windows, relative to "
        f"that window's strongest line. Shown are {len(picks)} of {len(results)} runs, spread "
        "evenly through the list whatever their results."
    )
    figures = [_figure(*results[i]) for i in picks]
    sentence = f"Spectrograms were computed in {WINDOW_S:g} s Hann windows."
    return Section("Spectrograms", text, figures=figures, methods_sentence=sentence)


def _figure(facts: RunFacts, spectra: Spectra) -> Figure:
    def draw(figure: "matplotlib.figure.Figure") -> None:
        ends_min = np.cumsum([length_s for _, length_s in spectra.steps]) / 60
        times_min = (np.arange(_COLUMNS) + 0.5) * ends_min[-1] / _COLUMNS
        low, high = np.log(_RATES_PER_MIN[[0, -1]])
        extent = (0, ends_min[-1], low, high)
        grid = plotting.fixed_panels(
            figure, len(spectra.decibels), below_in=0.32, right_in=0.85, sharex=True
        )
        for axes, (channel, decibels) in zip(grid, spectra.decibels.items(), strict=True):
            image = axes.imshow(
                decibels.T.astype(float), "Greys", vmin=_FLOOR_DB, vmax=0, origin="lower",
                aspect="auto", extent=extent, interpolation="none",
            )  # fmt: skip
            axes.plot(times_min, np.log(spectra.reference_per_min), color=plotting.ORANGE, lw=1)
            axes.vlines(ends_min[:-1], low, high, color=plotting.BLUE, linewidth=0.8)
            ticks = (5, 10, 20, 40, 80, 160)
            axes.set_yticks(np.log(ticks), map(str, ticks))
            axes.set(title=channel, ylabel="Rate (/min)", ylim=(low, high))
        grid[-1].set_xlabel("Time, with the steps end to end (min)")
        top, bottom = grid[0].get_position(), grid[-1].get_position()
        bar = figure.add_axes((top.x1 + 0.025, bottom.y0, 0.012, top.y1 - bottom.y0))
        figure.colorbar(image, cax=bar, label="dB")

    names = ", ".join(name for name, _ in spectra.steps[:8])
    caption = (
        f"Spectrograms of {facts.label}. The orange line is the reference's breathing rate. Blue "
        f"lines part the steps: {names}{' and others' if spectra.steps[8:] else ''}."
    )
    size_in = (7.0, 0.7 + 1.5 * len(spectra.decibels))
    return Figure(f"spectrogram_run_{facts.number}", caption, draw, size_in)


ANALYSIS = Analysis(SpectrogramOptions, measure, summarise)
