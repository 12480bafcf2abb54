"""A sensor's gain and phase under sines of each frequency."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from respbench.analysis.arrays import Floats
from respbench.analysis.cycling import alike
from respbench.analysis.sine_response import (
    MAX_SINE_SAMPLES,
    Burst,
    SineFit,
    cutoff_hz,
    find_bursts,
    fit_sines,
    phases_deg,
)
from respbench.analysis.waveform import INTEGRATED_KINDS
from respbench.config.quantities import format_quantity
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run, Step
from respbench.reports import plotting
from respbench.reports.definition import Analysis
from respbench.reports.model import (
    Cell,
    Column,
    GradedWarning,
    Method,
    Missing,
    Row,
    Section,
    number_or_missing,
)
from respbench.sections.common import sensor_results as common
from respbench.sections.common.conditions import STEP
from respbench.sections.common.cycles import cycle_spans, read_cycles
from respbench.sections.common.labels import some_of
from respbench.sections.common.specimens import side_by_side
from respbench.sections.common.stimulus import (
    Paired,
    SensorOptions,
    SensorSetup,
    choose_setup,
    is_still,
    no_motion,
    pair,
)

if TYPE_CHECKING:
    import matplotlib.figure
    from matplotlib.axes import Axes

_SMALLEST_SINE = 0.01  # of the step's range, since a sweep shrinks as it speeds up
_SINE, _CLEAN_SINE = 0.1, 0.02  # distortion; a triangle's is 0.12
_SURE_SES = 4.0
_LEVEL = 0.11  # about 1 dB
_SHORT_STROKE = 0.9
_LOST = Missing("the response does not stand out from the noise")
MERITS = (
    Column(
        "cutoff_hz",
        "−3 dB frequency",
        "Hz",
        ".3g",
        "Where the gain has fallen to 71% of that at the lowest frequency.",
    ),
)
_CONDITION = Column("condition", "Condition", meaning="The settings that differ between sweeps.")
_BANDWIDTH_COLUMNS = (
    *MERITS,
    Column("lowest_frequency_hz", "Swept from", "Hz", ".3g", "The sweep's lowest frequency."),
    Column("highest_frequency_hz", "Swept to", "Hz", ".3g", "The sweep's highest frequency."),
    Column("inverted", "Inverted", meaning="Yes if half a turn was taken from every phase."),
)
_COLUMNS = (
    STEP,
    Column("frequency_hz", "Frequency", "Hz", ".4g", "The stimulus's, as measured."),
    Column("gain_per_{s}", "Gain", "/{u}", ".4g", "The signal's sine over the stimulus's.", "unit"),
    Column("gain_db", "Relative gain", "dB", "+.2f", "Against the sweep's lowest frequency."),
    Column("phase_deg", "Phase", "°", "+.1f", "The signal's lead; a lag is negative."),
    Column("cycles", "Cycles", meaning="The cycles that were fitted."),
    Column("travel_{s}", "Travel", "{u}", ".3g", "The stimulus's sine, from peak to peak."),
    Column(
        "stimulus_distortion_percent",
        "Stimulus's distortion",
        "%",
        ".1f",
        "All of the stimulus that is not its sine, over its sine, in rms.",
    ),
)


class _FittedSine(NamedTuple):
    step: Step
    motion: Paired
    burst: Burst
    cycles: int
    fit: SineFit

    @property
    def frequency_hz(self) -> float:
        return 1 / self.burst.period_s


class SweptResponse(NamedTuple):
    """The sines under one condition, by rising frequency. A phase that is lost in noise is NaN."""

    condition: str
    frequencies_hz: Floats
    gains: Floats
    phases_deg: Floats
    is_inverted: bool
    cutoff_hz: float


@dataclass(frozen=True, eq=False, kw_only=True)
class FrequencyResponse(common.SensorResult):
    rows: Sequence[Row]
    sweeps: Sequence[SweptResponse]


def measure(run: Run, options: SensorOptions, method: Method) -> FrequencyResponse:
    setup = choose_setup(run, options)
    steps = [step for step in run.steps(options.steps) if not is_still(run, step, setup)]
    found = [sine for step in steps for sine in _sines(step, pair(run, step, setup))]
    pure = [sine for sine in found if sine.fit.distortion < _SINE]
    sines = found if options.steps or not pure else pure
    if not sines:
        raise no_motion(setup, "whole cycles with a signal")
    rows: dict[int, Row] = {}
    by_condition, sweeps = defaultdict(list), []
    for i, sine in enumerate(sines):
        by_condition[_condition(sine, sines)].append(i)
    for condition, own in by_condition.items():
        own.sort(key=lambda i: sines[i].frequency_hz)
        sweeps.append(sweep := _sweep(condition, [sines[i] for i in own], setup))
        rows |= {i: _row(sines[i], sweep, place) for place, i in enumerate(own)}
    if all(np.isnan(sweep.phases_deg).all() for sweep in sweeps):
        raise NotMeasurableError(f"'{setup.channel}' does not stand out from its noise in any sine")
    # A run's one figure is that of its slowest sweep.
    slowest = min(sweeps, key=lambda sweep: np.nan_to_num(sweep.cutoff_hz, nan=np.inf))
    used = list(dict.fromkeys(sine.step for sine in sines))
    names, done = {*options.steps, *(step.name for step in used)}, {sine.step for sine in found}
    skipped = [step for step in steps if step.is_named(names) and step not in done]
    return FrequencyResponse(
        setup=setup,
        cells=_bandwidth_row(slowest),
        remarks={"cutoff_hz": f"against the gain at {slowest.frequencies_hz[0]:.3g} Hz"},
        warnings=[
            *common.clipping_warning(used, setup),
            *common.commanded_warning(setup),
            *common.wild_warning(run, used, setup),
            *_warnings(sines, sweeps, skipped, setup),
        ],
        rows=[rows[i] for i in sorted(rows)],
        sweeps=sweeps,
    )


def _sines(step: Step, motion: Paired) -> list[_FittedSine]:
    bursts = find_bursts(read_cycles(motion, cycle_spans(motion, _SMALLEST_SINE)))
    sines = [sine for burst in bursts if (sine := _fit(step, motion, burst))]
    # Between two frequencies of a sweep lies a cycle that is partly of each.
    lone = [sine for sine in sines if sine.burst.cycles == 1]
    if 2 * len(lone) < sum(sine.burst.cycles for sine in sines):
        return [s for s in sines if s.burst.cycles > 1 or s.fit.distortion < _CLEAN_SINE]
    return sines


def _fit(step: Step, motion: Paired, burst: Burst) -> _FittedSine | None:
    """The last cycles of the burst. The first of three or more holds the start, and is left out."""
    period = burst.period_s * motion.rate_hz
    cycles = min(burst.cycles - (burst.cycles > 2), max(int(MAX_SINE_SAMPLES / period), 1))
    stop = (burst.start_s - motion.start_s) * motion.rate_hz + burst.cycles * period
    span = max(round(stop - cycles * period), 0), min(round(stop), motion.count)
    fit = fit_sines(motion.stimulus(*span), motion.signal(*span), 1 / period)
    return _FittedSine(step, motion, burst, cycles, fit) if fit else None


def _condition(sine: _FittedSine, sines: Sequence[_FittedSine]) -> str:
    return ", ".join(
        f"{name} {format_quantity(*setting)}"
        for name, setting in sine.motion.conditions.items()
        if any(other.motion.conditions.get(name) != setting for other in sines)
    )


def _sweep(condition: str, sines: Sequence[_FittedSine], setup: SensorSetup) -> SweptResponse:
    hz = np.array([sine.frequency_hz for sine in sines])
    gains, phases = np.abs([sine.fit.gain for sine in sines]), np.full(len(sines), np.nan)
    is_sure = gains > _SURE_SES * np.array([sine.fit.gain_se for sine in sines])
    is_inverted, cutoff = False, math.nan
    if is_sure.any():
        sure = [sine.fit.gain for sine, own in zip(sines, is_sure, strict=True) if own]
        phases[is_sure], is_inverted = phases_deg(hz[is_sure], sure)
    if is_sure[0]:
        flat, repeats = _flattened(hz, gains, setup), alike(hz, 0.01)
        cutoff = cutoff_hz(*np.array([(hz[own].mean(), flat[own].mean()) for own in repeats]).T)
    return SweptResponse(condition, hz, gains, phases, is_inverted, cutoff)


def _flattened(hz: Floats, gains: Floats, setup: SensorSetup) -> Floats:
    """A sensor of speed is ideal when its gain grows in proportion to the frequency."""
    return gains / hz if setup.kind in INTEGRATED_KINDS else gains


def _row(sine: _FittedSine, sweep: SweptResponse, place: int) -> Row:
    gain, phase = float(sweep.gains[place]), float(sweep.phases_deg[place])
    is_lost = np.isnan(sweep.phases_deg[[0, place]]).any()
    return {
        "step": sine.step.name,
        "condition": sweep.condition,
        "frequency_hz": sine.frequency_hz,
        "gain_per_{s}": _LOST if math.isnan(phase) else gain,
        "gain_db": _LOST if is_lost else 20 * math.log10(gain / sweep.gains[0]),
        "phase_deg": _LOST if math.isnan(phase) else phase,
        "cycles": sine.cycles,
        "travel_{s}": sine.fit.travel,
        "stimulus_distortion_percent": 100 * sine.fit.distortion,
    }


def _bandwidth_row(sweep: SweptResponse) -> dict[str, Cell]:
    lowest, highest = sweep.frequencies_hz[[0, -1]].tolist()
    reason = f"the gain has not fallen by 3 dB at {highest:.3g} Hz, where the sweep ends"
    if np.isnan(sweep.phases_deg[0]):
        reason = "the response at the lowest frequency does not stand out from the noise"
    elif len(alike(sweep.frequencies_hz, 0.01)) < 2:
        reason = "it takes two or more frequencies"
    return {
        "condition": sweep.condition,
        "cutoff_hz": number_or_missing(sweep.cutoff_hz, reason),
        "lowest_frequency_hz": lowest,
        "highest_frequency_hz": highest,
        "inverted": sweep.is_inverted,
    }


def _warnings(
    sines: Sequence[_FittedSine],
    sweeps: Sequence[SweptResponse],
    skipped: Sequence[Step],
    setup: SensorSetup,
) -> Iterator[GradedWarning]:
    def at(chosen: Sequence[_FittedSine]) -> str:
        return some_of(f"{sine.frequency_hz:.3g}" for sine in chosen) + " Hz"

    if skipped:
        yield GradedWarning(
            f"step {some_of(str(s.number) for s in skipped)} has no whole cycle with a signal.",
            "Record at least three cycles at each frequency.",
        )
    if bent := [sine for sine in sines if sine.fit.distortion >= _SINE]:
        yield GradedWarning(
            f"the stimulus is not a sine at {at(bent)}, so the figures there are those of its "
            "fundamental, and hold only for a linear sensor.",
            "Use sines, within what the rig can make.",
        )
    asked = [(s, s.step.setting("displacement", "mm", requested=True) or 0.0) for s in sines]
    short = [
        sine for sine, mm in asked if sine.fit.travel < _SHORT_STROKE * mm and sine not in bent
    ]
    if short and setup.stimulus.unit == "mm":
        yield GradedWarning(
            f"the rig, and not the sensor, fell short of the displacement at {at(short)}. The "
            "gain is per millimetre that was really moved.",
            grade="note",
        )
    for sweep in sweeps:
        hz, flat = sweep.frequencies_hz, _flattened(sweep.frequencies_hz, sweep.gains, setup)
        higher = np.flatnonzero(hz > 1.01 * hz[0])[:1]
        if (np.abs(flat[higher] - flat[0]) > _LEVEL * flat[0]).any():
            yield GradedWarning(
                f"the gain is not level at {hz[0]:.3g} Hz, where the sweep starts, so a −3 dB "
                "frequency counted from there may be too high.",
                "Start the sweep at a lower frequency.",
            )


def summarise(
    results: common.SensorResults[FrequencyResponse], options: SensorOptions, method: Method
) -> Section:
    by_batch, batch_figures, batch_headlines = side_by_side("frequency_response", results, MERITS)
    labels = [_CONDITION] if any(len(result.sweeps) > 1 for _, result in results) else []
    caption = "Gain and phase against frequency ({who}). A dotted line marks the −3 dB frequency."
    return Section(
        "Frequency response",
        "A sine of the stimulus's own frequency is fitted to the stimulus and to the signal, over "
        "whole cycles. A lag is a negative phase. " + common.stimulus_sentence(results),
        [
            common.sensor_table(
                "bandwidth",
                "Bandwidth",
                [*labels, *_BANDWIDTH_COLUMNS],
                results,
                lambda result: map(_bandwidth_row, result.sweeps),
                "For the kinds velocity and flow, the gain is first divided by the frequency.",
            ),
            *by_batch,
            common.sensor_table(
                "frequency_response",
                "Gain and phase",
                [*labels, *_COLUMNS],
                results,
                lambda result: result.rows,
                role="key" if len(results) == 1 else "detail",
            ),
        ],
        [*batch_figures, *common.sensor_figures("bode", results, caption, _draw)],
        warnings=common.sensor_warnings(results),
        headlines=batch_headlines or common.sensor_headlines(results, MERITS),
        methods_sentence="Gain and phase were found by fitting sines to the stimulus and the "
        "signal by least squares at each frequency.",
    )


def _frequency_axis(result: FrequencyResponse, axes: "Axes") -> None:
    hz = np.concatenate([sweep.frequencies_hz for sweep in result.sweeps])
    room = max(1.25, math.sqrt(8 * hz.min() / hz.max()))  # else a short axis's labels collide
    axes.set(xscale="log", xlim=(hz.min() / room, hz.max() * room), xlabel="Frequency (Hz)")
    common.round_log_ticks(axes.xaxis)


def draw_gain(result: FrequencyResponse, axes: "Axes") -> None:
    _frequency_axis(result, axes)
    for i, sweep in enumerate(result.sweeps):
        gains = np.where(np.isnan(sweep.phases_deg), np.nan, sweep.gains)
        axes.plot(sweep.frequencies_hz, gains, label=sweep.condition, **plotting.series(i))
        if not math.isnan(sweep.cutoff_hz):
            axes.axvline(sweep.cutoff_hz, color=plotting.colour(i), linestyle=":", linewidth=0.8)
    low, high = axes.dataLim.intervaly
    if high > 10 * low:
        axes.set_yscale("log")
        common.round_log_ticks(axes.yaxis)
    else:
        axes.set_ylim(0, 1.1 * high)
    unit = f"{result.setup.unit}/{result.setup.stimulus.unit}"
    axes.set_ylabel(plotting.axis_label("Gain", unit))
    if len(result.sweeps) > 1:
        axes.legend()


def draw_phase(result: FrequencyResponse, axes: "Axes") -> None:
    _frequency_axis(result, axes)
    for i, sweep in enumerate(result.sweeps):
        axes.plot(sweep.frequencies_hz, sweep.phases_deg, **plotting.series(i))
    plotting.level(axes, 0)
    axes.set_ylabel("Phase (°)")


def _draw(result: FrequencyResponse, figure: "matplotlib.figure.Figure") -> None:
    gain, phase = figure.subplots(1, 2)
    draw_gain(result, gain)
    draw_phase(result, phase)


ANALYSIS = Analysis(SensorOptions, measure, summarise, displaces=("breaths",))
