"""Reading the waveform that a protocol replays, from an archive or from any file that imports."""

import math
import tempfile
from pathlib import Path

import numpy as np

from respbench.analysis.arrays import Floats
from respbench.archive.reader import is_archive
from respbench.config.errors import BadValueError, InputError, suggest
from respbench.config.quantities import is_convertible
from respbench.config.schema import BREATHING_KINDS
from respbench.dataset.traces import Trace, read_overview
from respbench.protocols.schema import WaveformSource
from respbench.protocols.waveforms import FADE_S, ReplayWaveform

_RATES_OF_CHANGE = ("flow", "velocity")
_REPLAYABLE = {"effort", "volume", "position", "other", *_RATES_OF_CHANGE}
_KNOTS_PER_CYCLE = 5  # at the bandwidth
_MAX_GAP_S = 1.0
_DRIFT_S = 30.0  # an integral drifts, so its lowest level within this time is taken as rest


def read_waveform(source: WaveformSource, folder: Path) -> ReplayWaveform:
    """Raises BadValueError. The file's path counts from `folder`."""
    path = folder / source.file.replace("\\", "/")
    if not path.is_file():
        raise BadValueError(f"there is no {path}", "Give its path from the protocol's folder.")
    try:
        channel, trace = _read(path, source)
    except InputError as error:
        from respbench.exchange.importing.recipe import in_recipe_words

        problem = in_recipe_words(error.problems[0])
        remedy = f"{problem.remedy} Or import it with `respbench import`, and replay the archive."
        raise BadValueError(f"{path.name} cannot be read: {problem.cause}", remedy) from error
    is_flow = trace.kind == "other" and is_convertible(trace.unit, "L/s")
    kind = source.kind or ("flow" if is_flow else trace.kind)
    if kind not in _REPLAYABLE:
        cause = f"'{channel}' is of kind {kind}, which does not follow the chest"
        raise BadValueError(cause, "Name another channel, or give its kind.")
    samples = _without_gaps(trace) * (-1 if source.invert else 1)
    if not np.ptp(samples):
        raise BadValueError(f"'{channel}' is constant", "Name another channel, or another span.")
    length_s = len(samples) / trace.rate_hz
    origin = f"{path.name}, {channel}, {length_s:g} s from {source.from_s:g} s"
    rate_hz = _KNOTS_PER_CYCLE * source.bandwidth_hz
    chest = _smoothed(samples, trace.rate_hz, source.bandwidth_hz, kind in _RATES_OF_CHANGE)
    times_s = np.arange(round(length_s * rate_hz) + 1) / rate_hz
    knots = _resampled(chest, trace.rate_hz, times_s)
    shares = (knots - knots.min()) / np.ptp(knots)
    return ReplayWaveform(origin, rate_hz, tuple(shares.round(6).tolist()))


def _read(path: Path, source: WaveformSource) -> tuple[str, Trace]:
    from respbench.api.importing import import_file

    if is_archive(path):
        return _read_archive(path, source.channel, source)
    chosen = {"waveform": {"column": source.channel, "kind": "other"}} if source.channel else None
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        out = Path(folder, "waveform.h5")
        import_file(path, out, rate=source.rate_hz, time=source.time, channels=chosen)
        name, trace = _read_archive(out, None, source)
    return source.channel or name, trace


def _read_archive(path: Path, name: str | None, source: WaveformSource) -> tuple[str, Trace]:
    from respbench.api.runs import load

    with load(path) as run:
        if run.facts.left_out:
            raise BadValueError(f"this run is left out ({run.facts.left_out})", "Replay another.")
        part = next((p for p in run.parts if p.archive.path == path), run.parts[0])
        channels = part.channels
        if name is None:
            likely = [n for n, c in channels.items() if c.kind in BREATHING_KINDS] or [*channels]
            if len(likely) != 1:
                remedy = f"Name one as 'channel': {', '.join(channels)}."
                raise BadValueError(f"the file has {len(channels)} channels", remedy)
            name = likely[0]
        if name not in channels:
            raise BadValueError(f"the file has no channel '{name}'", suggest(name, channels))
        signal = part.signal(name)
        stop_s = signal.stop_s if source.to_s is None else source.to_s
        if stop_s > signal.stop_s + _MAX_GAP_S or stop_s - source.from_s < 2 * FADE_S:
            cause = f"the file lasts {signal.stop_s:g} s, and cannot give that span"
            raise BadValueError(cause, f"Choose at least {2 * FADE_S:g} s within it.")
        return name, read_overview(signal, source.from_s, stop_s).trace


def _without_gaps(trace: Trace) -> Floats:
    """A short gap is bridged. A long one would be replayed as a pause that nobody made."""
    known = np.flatnonzero(np.isfinite(trace.samples))
    edges = np.concatenate([[-1], known, [len(trace.samples)]])
    widest = int(np.diff(edges).argmax())
    gap_s = (edges[widest + 1] - edges[widest] - 1) / trace.rate_hz
    if gap_s > _MAX_GAP_S or len(known) < 2:
        at_s = trace.start_s + (edges[widest] + 1) / trace.rate_hz
        cause = f"it has a gap of {gap_s:.3g} s at {at_s:.1f} s"
        raise BadValueError(cause, "Choose a span without it, with 'from' and 'to'.")
    return np.asarray(np.interp(np.arange(len(trace.samples)), known, trace.samples[known]))


def _smoothed(samples: Floats, rate_hz: float, bandwidth_hz: float, integrate: bool) -> Floats:
    """Filtered forwards and backwards, so that no breath is moved in time."""
    from scipy.integrate import cumulative_trapezoid
    from scipy.ndimage import grey_opening
    from scipy.signal import butter, sosfiltfilt

    def low_pass(values: Floats, order: int, cutoff_hz: float) -> Floats:
        if cutoff_hz >= rate_hz / 2:
            return values
        padding = min(len(values) - 1, math.ceil(3 * rate_hz / cutoff_hz))
        sections = butter(order, cutoff_hz, fs=rate_hz, output="sos")
        return np.asarray(sosfiltfilt(sections, values, padtype="even", padlen=padding))

    if integrate:
        samples = cumulative_trapezoid(samples - samples.mean(), initial=0)
        floor = grey_opening(samples, size=round(_DRIFT_S * rate_hz))
        samples = samples - low_pass(floor, 2, 1 / _DRIFT_S)
    return low_pass(samples, 4, bandwidth_hz)


def _resampled(samples: Floats, rate_hz: float, times_s: Floats) -> Floats:
    """By a spline, since straight lines between slow samples would have corners."""
    from scipy.interpolate import CubicSpline

    own_s = np.arange(len(samples)) / rate_hz
    return np.asarray(CubicSpline(own_s, samples)(times_s.clip(0, own_s[-1])))
