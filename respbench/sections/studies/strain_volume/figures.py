"""The calibration's power laws, and the agreement on the test set."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from respbench.dataset.facts import RunFacts
from respbench.reports import plotting
from respbench.reports.model import Figure
from respbench.sections.common.bland_altman import plot_bland_altman
from respbench.sections.studies.strain_volume.measurement import (
    StrainVolumePool,
    StrainVolumeResult,
)

if TYPE_CHECKING:
    import matplotlib.figure
    from matplotlib.axes import Axes

_MAX_PHASES = 4


def calibration_figure(facts: RunFacts, found: StrainVolumeResult) -> Figure:
    calibration, sizes = found.calibration, found.calibration.fitted_to

    def draw(figure: "matplotlib.figure.Figure") -> None:
        grid = plotting.panels(figure, len(calibration.models), 3, sharey=True)
        for i, (axes, (name, model)) in enumerate(
            zip(grid, calibration.models.items(), strict=True)
        ):
            if name in calibration.sites:
                plotting.scatter(axes, sizes.amplitudes[:, i], sizes.volume_l, markersize=3)
                axes.set_xlabel(plotting.axis_label(f"Fall in {name}", calibration.units[i]))
                if model:
                    falls = np.linspace(0, np.nanmax(sizes.amplitudes[:, i]), 50)
                    axes.plot(falls, model.predict(falls), color=plotting.VERMILION)
            else:
                plotting.scatter(axes, found.estimate_l(name, sizes), sizes.volume_l, markersize=3)
                axes.axline((0, 0), slope=1, color=plotting.VERMILION)
                axes.set_xlabel("Two-site regression (L)")
            fit = model and f"adj. R² {model.adjusted_r2:.3f}, SEE {model.see:.3f} L"
            axes.set_title(fit or "no fit")
        grid[0].set_ylabel("Exhaled volume (L)")

    caption = f"The calibration of {facts.label}: the breaths that were fitted, and each fit."
    return Figure("strain_calibration", caption, draw, (7.0, 2.6))


def agreement_figure(pools: Sequence[StrainVolumePool]) -> Figure:
    """`pools` are exhaled and inhaled by turns."""
    shown = pools[: 2 * _MAX_PHASES]

    def draw(figure: "matplotlib.figure.Figure") -> None:
        rows = figure.subplots(len(shown) // 2, 3, squeeze=False)
        for row, pair in zip(rows, zip(shown[::2], shown[1::2], strict=True), strict=True):
            _plot_identity(row[0], pair)
            row[2].sharey(row[1])
            for axes, pool in zip(row[1:], pair, strict=True):
                plot_bland_altman(axes, pool.sensor_l, pool.reference_l, pool.agreement)
                axes.set_title(pool.direction)
                axes.set(xlabel="Mean of the two (L)", ylabel="Sensors − reference (L)")
        rows[0, 0].legend(handletextpad=0, borderaxespad=0)

    caption = (
        "Breaths that the fit never saw, a row a phase. Left: against the line of identity. "
        "Then Bland-Altman plots. Solid: the bias. Dashed: the 95% limits of agreement. Shaded: "
        "their 95% confidence intervals."
    )
    return Figure("strain_agreement", caption, draw, (7.0, 0.3 + len(shown)), key=True)


def _plot_identity(axes: "Axes", pair: Sequence[StrainVolumePool]) -> None:
    for i, pool in enumerate(pair):
        style = plotting.series(i) | {"markersize": 2.5, "label": pool.direction}
        plotting.scatter(axes, pool.reference_l, pool.sensor_l, **style)
    axes.axline((0, 0), slope=1, color=plotting.GREY, linewidth=0.8)
    axes.set(xlabel="Reference (L)", ylabel="Sensors (L)", title=pair[0].phase)
