"""Spectra of volume, the sensors and acceleration while walking and running."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from respbench.analysis import gait
from respbench.analysis.arrays import Floats, fill_gaps
from respbench.analysis.periodogram import Periodogram, periodogram
from respbench.analysis.waveform import INTEGRATED_KINDS, TimeSeries, integral
from respbench.config.schema import BREATHING_KINDS
from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.dataset.runs import Run, Step
from respbench.reports import plotting
from respbench.reports.definition import Analysis, ChannelNames, Options, StepNames
from respbench.reports.model import (
    Cell,
    Column,
    Figure,
    Headline,
    Method,
    Missing,
    Row,
    Section,
    Table,
    number_or_missing,
)
from respbench.sections.common.bridge import in_ohms_if_bridge
from respbench.sections.common.comparison import amplitude_unit
from respbench.sections.common.conditions import CHANNEL, RUN, STEP, SUBJECT
from respbench.sections.common.labels import run_cells

if TYPE_CHECKING:
    import matplotlib.figure

ACCELERATION = "acceleration"
_HIGHEST_HZ = 4.5
_MIN_S = 20.0
_FLOOR_DB = -60.0
_MAX_STEPS_DRAWN, _MAX_CHANNELS_DRAWN = 4, 5
_NO_STEPS = "no accelerometer showed footsteps"


class GaitOptions(Options):
    channels: ChannelNames = Field(default=(), description="Else every breathing channel.")
    steps: StepNames = Field(default=(), description="Else those with a treadmill_speed.")


@dataclass(frozen=True)
class Spectrum:
    channel: str
    unit: str
    power: Periodogram


@dataclass(frozen=True)
class Bout:
    step: str
    speed_km_h: float | None
    step_rate_hz: float  # NaN if it is not known
    spectra: Sequence[Spectrum]


def measure(run: Run, options: GaitOptions, method: Method) -> list[Bout]:
    steps = run.steps(options.steps)
    if not options.steps:
        steps = [step for step in steps if step.setting("treadmill_speed", "km/h")] or steps
    names = options.channels or run.channels_of_kind(*BREATHING_KINDS)
    if others := [name for name in names if run.channel(name).kind not in BREATHING_KINDS]:
        raise NotMeasurableError(f"'{others[0]}' is not a breathing channel")
    bouts = []
    for step in (step for step in steps if step.duration_s >= _MIN_S):
        spectra = [found for name in names if (found := _breathing(run, step, name))]
        shaking = _acceleration(run, step)
        rate_hz = gait.step_rate_hz(shaking.power) if shaking else math.nan
        if spectra := [*spectra, shaking] if shaking else spectra:
            bouts.append(Bout(step.name, step.setting("treadmill_speed", "km/h"), rate_hz, spectra))
    if not bouts:
        raise NotMeasurableError(f"no step holds {_MIN_S:g} s of signal")
    return bouts


def _power(samples: Floats, rate_hz: float) -> Periodogram | None:
    if np.isfinite(samples).sum() < max(_MIN_S * rate_hz - 2, len(samples) / 2):
        return None
    whole = periodogram(fill_gaps(samples), rate_hz)
    kept = whole.frequency_hz <= _HIGHEST_HZ
    return Periodogram(whole.frequency_hz[kept], whole.density[kept])


def _breathing(run: Run, step: Step, channel: str) -> Spectrum | None:
    trace = step.overview(in_ohms_if_bridge(run, step, channel)).trace
    wave = TimeSeries(trace.samples, trace.rate_hz, trace.start_s)
    wave = integral(wave) if trace.kind in INTEGRATED_KINDS else wave
    power = _power(wave.samples, wave.rate_hz)
    return Spectrum(channel, amplitude_unit(trace.kind, trace.unit), power) if power else None


def _acceleration(run: Run, step: Step) -> Spectrum | None:
    """The axes' powers are added, so the way the accelerometer faces does not matter."""
    traces = [step.overview(name).trace for name in run.channels_of_kind("acceleration")]
    powers = [power for trace in traces if (power := _power(trace.samples, trace.rate_hz))]
    if not powers:
        return None
    hz = powers[0].frequency_hz
    density = np.sum([np.interp(hz, axis.frequency_hz, axis.density) for axis in powers], axis=0)
    return Spectrum(ACCELERATION, traces[0].unit, Periodogram(hz, density))


def summarise(
    results: Sequence[tuple[RunFacts, list[Bout]]], options: GaitOptions, method: Method
) -> Section:
    rows = [
        run_cells(facts) | _cells(bout, spectrum)
        for facts, bouts in results
        for bout in bouts
        for spectrum in bout.spectra
    ]
    columns = [
        *(
            RUN,
            SUBJECT,
            STEP,
            CHANNEL,
            Column("speed_km_h", "Speed", "km/h", ".1f", "The treadmill's speed."),
        ),
        Column(
            "rate_per_min",
            "Breathing peak",
            "/min",
            ".1f",
            "The strongest line at the rates of breathing.",
        ),
        Column(
            "step_rate_hz", "Step rate", "Hz", ".2f", "Footsteps a second, from the accelerometer."
        ),
        Column(
            "step_peak", "Peak at step rate", meaning="Whether a peak stands out at the step rate."
        ),
        Column(
            "step_amplitude",
            "Its amplitude",
            digits=".3g",
            unit_column="amplitude_unit",
            meaning="The amplitude at the step rate.",
        ),
        Column(
            "torsion_peak",
            "Peak at half of it",
            meaning="Whether a peak stands out at half the step rate.",
        ),
        Column(
            "torsion_amplitude",
            "Its amplitude",
            digits=".3g",
            unit_column="amplitude_unit",
            meaning="The amplitude at half the step rate.",
        ),
        Column("amplitude_unit", "Unit", meaning="The unit of the two amplitudes."),
    ]
    return Section(
        "Walking and running",
        "Hann periodograms of each unfiltered channel; flow is first integrated to volume. The "
        "step rate is the accelerometer's. A peak has ten times the power of the bands beside "
        "it, and at least 0.1% of all the power. One at half the step rate comes from the trunk "
        "twisting once a stride.",
        [Table("gait", "Footsteps in each channel", columns, rows)],
        [_figure(*results[0])],
        headlines=list(_headlines(rows)),
        methods_sentence="Footsteps were sought in each channel's Hann periodogram, at the "
        "accelerometer's step rate and at half of it.",
    )


def _headlines(rows: Sequence[Row]) -> Iterator[Headline]:
    for channel in dict.fromkeys(row["channel"] for row in rows if row["channel"] != ACCELERATION):
        own = (row["step_peak"] for row in rows if row["channel"] == channel)
        if judged := [peak for peak in own if not isinstance(peak, Missing)]:
            label = f"{channel}: bouts with footsteps in it, of {len(judged)}"
            yield Headline(label, sum(map(bool, judged)))


def _cells(bout: Bout, spectrum: Spectrum) -> dict[str, Cell]:
    breathing_hz = gait.strongest_hz(spectrum.power, gait.BREATHING_BAND_HZ)
    breathing = number_or_missing(60 * breathing_hz, "the signal is flat")
    cells: dict[str, Cell] = {
        "step": bout.step,
        "channel": spectrum.channel,
        "amplitude_unit": spectrum.unit,
        "speed_km_h": number_or_missing(bout.speed_km_h, "the step sets no treadmill_speed"),
        "rate_per_min": "" if spectrum.channel == ACCELERATION else breathing,
        "step_rate_hz": number_or_missing(bout.step_rate_hz, _NO_STEPS),
    }
    why = Missing(_NO_STEPS if math.isnan(bout.step_rate_hz) else "it is sampled too slowly")
    for stem, hz in (("step", bout.step_rate_hz), ("torsion", bout.step_rate_hz / 2)):
        line = gait.measure_line(spectrum.power, hz)
        cells[f"{stem}_peak"] = line.stands_out if line else why
        cells[f"{stem}_amplitude"] = line.amplitude if line else why
    return cells


def _figure(facts: RunFacts, bouts: Sequence[Bout]) -> Figure:
    shown = bouts[:_MAX_STEPS_DRAWN]
    names = list(dict.fromkeys(each.channel for bout in shown for each in bout.spectra))
    names = names[-_MAX_CHANNELS_DRAWN:]

    def draw(figure: "matplotlib.figure.Figure") -> None:
        grid = figure.subplots(len(names), len(shown), sharex=True, sharey=True, squeeze=False)
        for column, bout in zip(grid.T, shown, strict=True):
            speed = f", {bout.speed_km_h:.3g} km/h" if bout.speed_km_h else ""
            column[0].set_title(bout.step + speed)
            for each in (each for each in bout.spectra if each.channel in names):
                row, density = names.index(each.channel), each.power.density
                share = np.maximum(density / (density.max() or 1.0), 10 ** (_FLOOR_DB / 10))
                hz, colour = each.power.frequency_hz, plotting.colour(row)
                plotting.plot_trace(column[row], hz, 10 * np.log10(share), color=colour)
                for at_hz, dashes in ((bout.step_rate_hz, "--"), (bout.step_rate_hz / 2, ":")):
                    column[row].axvline(at_hz, color=plotting.GREY, lw=0.6, ls=dashes, zorder=1)
        for axes, name in zip(grid[:, 0], names, strict=True):
            axes.set_ylabel(name)
        figure.supxlabel("Frequency (Hz)")
        figure.supylabel("Power (dB below the panel's highest)")

    caption = f"Spectra for {facts.label}. Dashed: the step rate. Dotted: half of it."
    return Figure("gait_spectra", caption, draw, (7.0, 0.8 + 1.15 * len(names)), key=True)


ANALYSIS = Analysis(GaitOptions, measure, summarise)
