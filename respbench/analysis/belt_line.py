"""A belt's calibration line: the change in circumference is R × (integral + C0)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from respbench.analysis.arrays import Floats
from respbench.analysis.uncertainty import Component, joined

MM_PER_CM = 10.0


@dataclass(frozen=True)
class BeltLine:
    """`r_cm` is per unit of the integral, and `c0` is in that unit. `_se` is a standard error."""

    r_cm: float
    c0: float
    r_se_cm: float
    c0_se: float
    points: int
    r_by_point: tuple[float, ...]  # how much R changes with each point's millimetres
    r_components: tuple[Component, ...]  # of `r_se_cm`

    def circumference_mm(self, integral: ArrayLike) -> Floats:
        return MM_PER_CM * self.r_cm * (np.asarray(integral, np.float64) + self.c0)


def fit_belt_line(
    integrals: ArrayLike,
    circumferences_mm: ArrayLike,
    integral_se: ArrayLike = 0.0,
    tape_resolution_mm: float = 0.0,
    breaths: ArrayLike = math.inf,
) -> BeltLine | None:
    """Least squares, or None unless the circumference rises with the integral.

    Two points leave no residuals, so the errors are carried through from the integrals' scatter
    and the tape's rounding. With more points they are never less than the residuals imply.
    `breaths` is how many each integral is the mean of.
    """
    x, y = np.asarray(integrals, np.float64), np.asarray(circumferences_mm, np.float64)
    if len(x) < 2 or np.ptp(x) == 0 or np.ptp(y) == 0:
        return None
    solver = np.linalg.pinv(np.column_stack([x, np.ones_like(x)]))
    slope, intercept = solver @ y
    if not slope > 0:
        return None
    # A change is the difference of two rounded readings; equal changes share their rounding.
    rounding = tape_resolution_mm**2 / 6 * np.equal.outer(y, y)
    scatter_mm = np.broadcast_to(slope * np.asarray(integral_se), x.shape)
    gradient = np.array([[1 / MM_PER_CM, 0], [-intercept / slope**2, 1 / slope]]) @ solver
    variances = np.diag(gradient @ (rounding + np.diag(scatter_mm**2)) @ gradient.T)
    by_point, degrees = gradient[0], np.broadcast_to(breaths, x.shape) - 1
    components = [
        joined(
            "scatter of the breaths",
            (Component("", own, n) for own, n in zip(by_point * scatter_mm, degrees, strict=True)),
            "the SD of each step's inspirations, which takes two",
        ),
        Component(
            "resolution of the tape",
            math.sqrt(max(by_point @ rounding @ by_point, 0.0)),
            basis=f"read to {tape_resolution_mm:g} mm",
        ),
    ]
    if len(x) > 2:
        residual_variance = np.sum((y - slope * x - intercept) ** 2) / (len(x) - 2)
        variances = np.fmax(variances, residual_variance * np.sum(gradient**2, axis=1))
        beyond = variances[0] - np.nansum([own.standard**2 for own in components])
        basis = "what the residuals show beyond those two"
        components.append(Component("fit", math.sqrt(max(beyond, 0.0)), len(x) - 2, basis))
    r_se, c0_se = map(math.sqrt, variances)
    r_cm, c0 = float(slope / MM_PER_CM), float(intercept / slope)
    return BeltLine(r_cm, c0, r_se, c0_se, len(x), tuple(by_point.tolist()), tuple(components))
