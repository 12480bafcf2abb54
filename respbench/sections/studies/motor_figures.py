"""The motor analysis's figures."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from respbench.reports import plotting
from respbench.reports.model import Figure
from respbench.sections.power_figures import load_axis
from respbench.sections.studies.motor_tables import Resistance, Results, or_nan

if TYPE_CHECKING:
    import matplotlib.figure

_MAX_MOTORS = 8


def figures(results: Results, force_n: float) -> list[Figure]:
    shown = results[:_MAX_MOTORS]
    some = f" The first {len(shown)} of {len(results)} runs are shown." if shown != results else ""
    made = [
        Figure(
            "motor_load",
            f"Mean power at {shown[0][1].motion}, and stiction, against load. The dashed line is "
            f"the breathing force, {force_n:g} N.{some}",
            partial(_draw_sweep, shown, force_n),
            (7.0, 3.0),
            key=True,
        )
    ]
    if any(isinstance(motor.resistance, Resistance) for _, motor in shown):
        caption = (
            "The mean integral of an inspiration against load, as a share of its open-circuit "
            f"value. The curves are the fits of R/(R + Ri).{some}"
        )
        made.append(Figure("internal_resistance", caption, partial(_draw_fit, shown), (5.5, 3.0)))
    return made


def _draw_sweep(results: Results, force_n: float, figure: "matplotlib.figure.Figure") -> None:
    power_axes, stiction_axes = figure.subplots(1, 2)
    finite = [p.load_ohm for _, motor in results for p in motor.points if math.isfinite(p.load_ohm)]
    open_ohm = 4 * max(finite, default=1.0)  # where an open circuit is drawn
    for i, (facts, motor) in enumerate(results):
        loaded = [point for point in motor.points if math.isfinite(point.load_ohm)]
        loads_ohm, style = [point.load_ohm for point in loaded], plotting.series(i)
        powers_uw = [or_nan(point.power_uw) for point in loaded]
        power_axes.plot(loads_ohm, powers_uw, label=motor.label(facts), **style)
        stiction_axes.plot(loads_ohm, [or_nan(point.stiction_n) for point in loaded], **style)
        stiction_axes.plot(open_ohm, or_nan(motor.stiction_n), **style)
    plotting.level(stiction_axes, force_n, linestyle="--")
    load_axis(power_axes, finite)
    load_axis(stiction_axes, finite, open_ohm)
    for axes, label in ((power_axes, "Power (µW)"), (stiction_axes, "Stiction (N)")):
        axes.set(xlabel="Load (Ω)", ylabel=label)
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    power_axes.legend()


def _draw_fit(results: Results, figure: "matplotlib.figure.Figure") -> None:
    axes, every_ohm = figure.subplots(), []
    for i, (facts, motor) in enumerate(results):
        if isinstance(found := motor.resistance, Resistance):
            fit, finite = found.fit, np.isfinite(found.loads_ohm)
            loads_ohm = np.array(found.loads_ohm)[finite]
            shares = 100 * np.array(found.integrals_v_s)[finite] / fit.open_circuit
            label = f"{motor.label(facts)}: Ri = {fit.internal_ohm:#.3g} Ω at {found.motion}"
            plotting.scatter(axes, loads_ohm, shares, label=label, **plotting.series(i))
            curve_ohm = np.geomspace(loads_ohm.min() / 1.3, loads_ohm.max() * 1.3)
            axes.plot(curve_ohm, 100 * fit.output(curve_ohm) / fit.open_circuit, plotting.colour(i))
            every_ohm += list(loads_ohm)
    load_axis(axes, every_ohm)
    axes.set(xlabel="Load (Ω)", ylabel="Integral (% of open circuit)", ylim=(0, 105))
    axes.legend(loc="lower right")
