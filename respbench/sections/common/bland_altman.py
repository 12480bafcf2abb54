"""Agreement statistics as table cells and as a Bland-Altman plot, for any analysis."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from respbench.analysis.agreement import Agreement, Estimate
from respbench.reports import plotting
from respbench.reports.model import Cell, Column, number_or_missing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TOO_FEW = "there are too few pairs, or they do not vary"
BIAS = "The mean of sensor minus reference."
_LOWER = "The bias less 1.96 SD: one difference in 40 is expected below it."
_UPPER = "The bias plus 1.96 SD: one difference in 40 is expected above it."
_CONCORDANCE = "How closely the pairs lie on the line of equality, where 1 is exactly."
_SLOPE = "The slope of the difference against the pair's mean."


def estimate_columns(
    stem: str, suffix: str, heading: str, unit: str = "", digits: str = ".3g", meaning: str = ""
) -> list[Column]:
    """Such as bias_ml, bias_low_ml and bias_high_ml: a value and its 95% confidence interval."""
    headings = (heading, "95% CI from", "to")
    ends = (f"The {end} end of its 95% confidence interval." for end in ("lower", "upper"))
    return [
        Column(name, text, unit, digits, its)
        for name, text, its in zip(_names(stem, suffix), headings, (meaning, *ends), strict=True)
    ]


def estimate_cells(
    stem: str, suffix: str, estimate: Estimate, reason: str = TOO_FEW
) -> dict[str, Cell]:
    cells = (number_or_missing(value, reason) for value in estimate)
    return dict(zip(_names(stem, suffix), cells, strict=True))


def limits_columns(suffix: str, unit: str, digits: str = ".3g") -> list[Column]:
    """The bias and the limits of agreement. `suffix` is the unit as a name, such as per_min."""
    return [
        *estimate_columns("bias", suffix, "Bias", unit, digits, BIAS),
        *estimate_columns("lower_limit", suffix, "Lower limit", unit, digits, _LOWER),
        *estimate_columns("upper_limit", suffix, "Upper limit", unit, digits, _UPPER),
    ]


def limits_cells(agreement: Agreement, suffix: str, reason: str = TOO_FEW) -> dict[str, Cell]:
    return {
        **estimate_cells("bias", suffix, agreement.bias, reason),
        **estimate_cells("lower_limit", suffix, agreement.lower_limit, reason),
        **estimate_cells("upper_limit", suffix, agreement.upper_limit, reason),
    }


def lins_columns() -> list[Column]:
    return estimate_columns("concordance", "", "Lin's concordance", "", ".3f", _CONCORDANCE)


def concordance_columns() -> list[Column]:
    return [
        *lins_columns(),
        *estimate_columns("proportional_bias", "", "Proportional bias", "", ".3f", _SLOPE),
    ]


def concordance_cells(agreement: Agreement, reason: str = TOO_FEW) -> dict[str, Cell]:
    return {
        **estimate_cells("concordance", "", agreement.concordance, reason),
        **estimate_cells("proportional_bias", "", agreement.proportional_bias, reason),
    }


def plot_bland_altman(
    axes: "Axes", measured: ArrayLike, reference: ArrayLike, agreement: Agreement
) -> None:
    """Difference against mean, with the bias and limits and their intervals. The caller labels."""
    if not agreement.n:
        axes.text(0.5, 0.5, "no pairs", ha="center", va="center", transform=axes.transAxes)
        return
    mean, difference = np.add(measured, reference) / 2, np.subtract(measured, reference)
    plotting.scatter(axes, mean, difference, color=plotting.BLUE, markersize=2.5, alpha=0.5)
    lines = ((agreement.bias, "-"), (agreement.lower_limit, "--"), (agreement.upper_limit, "--"))
    for estimate, style in lines:
        if np.isfinite(estimate.value):
            plotting.level(
                axes, estimate.value, color=plotting.VERMILION, linestyle=style, zorder=3
            )
        if np.isfinite(estimate.low):
            # A few subjects give intervals so wide that the points would shrink to a line.
            reach = np.ptp(difference) + 2 * np.nan_to_num(agreement.sd)
            ends = np.clip(estimate[1:], difference.min() - reach, difference.max() + reach)
            axes.axhspan(*ends, color=plotting.VERMILION, alpha=0.12, lw=0)
    axes.text(1, 0.01, f"n = {agreement.n}", ha="right", va="bottom", transform=axes.transAxes)
    axes.margins(y=0.14)  # room for that label
    axes.locator_params("x", nbins=4)
    axes.locator_params("y", nbins=6)


def _names(stem: str, suffix: str) -> list[str]:
    return ["_".join(filter(None, (stem, part, suffix))) for part in ("", "low", "high")]
