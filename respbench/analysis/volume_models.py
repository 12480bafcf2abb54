"""Models that turn a breath's amplitude, at one site or two, into its volume."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from respbench.analysis.arrays import Floats

ModelName = Literal["proportional", "linear", "power_law", "two_site", "two_site_power_law"]
TWO_SITE_MODELS: tuple[ModelName, ...] = ("two_site", "two_site_power_law")

MIN_TO_TELL_APART = 20
_FOLDS = 5
_WORTHWHILE = 0.05
# The coefficients that the last regression estimates, and the fewest breaths worth fitting.
_COEFFICIENTS = {"proportional": 1, "linear": 2, "power_law": 2}
_MIN_COUNT = {
    "proportional": 3,
    "linear": 4,
    "power_law": 4,
    "two_site": 5,
    "two_site_power_law": 8,
}


@dataclass(frozen=True)
class VolumeModel:
    """volume = intercept + the sum over sites of gain × amplitude ** exponent.

    `adjusted_r2` and `see`, the standard error of estimate, describe the breaths that were
    fitted, so they say nothing of accuracy on others.
    """

    name: ModelName
    gains: tuple[float, ...]
    exponents: tuple[float, ...]
    intercept: float = 0.0
    n: int = 0
    adjusted_r2: float = math.nan
    see: float = math.nan

    def predict(self, amplitudes: ArrayLike) -> Floats:
        """`amplitudes` has one row a breath, and for two sites two columns."""
        return _raised(_as_columns(amplitudes), self.exponents) @ self.gains + self.intercept


@dataclass(frozen=True)
class ModelChoice:
    model: VolumeModel
    candidates: Sequence[VolumeModel]
    told_apart: bool  # False if there were too few breaths for the choice to mean much


def fit_volume_model(
    name: ModelName, amplitudes: ArrayLike, volumes: ArrayLike
) -> VolumeModel | None:
    """None if the breaths are too few or too alike. Breaths that hold NaN are dropped.

    Proportional is total volume over total amplitude. Linear and two_site are least squares.
    A power law takes its exponent from the logarithms and its gain from least squares;
    two_site_power_law is a regression on the two sites' own power laws.
    """
    x, y = _finite(amplitudes, volumes)
    if x.shape[1] != (2 if name in TWO_SITE_MODELS else 1):
        raise ValueError(f"the {name} model does not take {x.shape[1]} columns of amplitudes")
    if (model := _fit(name, x, y)) is None:
        return None
    residuals = y - model.predict(x)
    see = math.sqrt(residuals @ residuals / (len(y) - _COEFFICIENTS.get(name, 3)))
    adjusted_r2 = 1 - see**2 / float(y.var(ddof=1)) if np.ptp(y) else math.nan
    return replace(model, adjusted_r2=adjusted_r2, see=see)


def choose_volume_model(
    names: Sequence[ModelName], amplitudes: ArrayLike, volumes: ArrayLike
) -> ModelChoice | None:
    """The first of `names`, unless cross-validation shows a later one to be clearly better.

    Each fold is a block of consecutive breaths. Clearly means by more than one standard error,
    and by more than 5% of the error.
    """
    x, y = _finite(amplitudes, volumes)
    fitted = [model for name in names if (model := fit_volume_model(name, x, y))]
    if not fitted:
        return None
    told_apart = len(names) == 1 or len(y) >= MIN_TO_TELL_APART
    if len(fitted) == 1 or len(y) < 2 * _FOLDS:
        return ModelChoice(fitted[0], fitted, told_apart)
    errors = np.array([_fold_errors(model.name, x, y) for model in fitted])
    best = errors[errors.mean(axis=1).argmin()]
    excess = errors - best
    margins = np.maximum(excess.std(axis=1, ddof=1) / math.sqrt(_FOLDS), _WORTHWHILE * best.mean())
    chosen = int(np.argmax(excess.mean(axis=1) <= margins + 1e-9 * abs(y.mean())))
    return ModelChoice(fitted[chosen], fitted, told_apart)


def _fold_errors(name: ModelName, x: Floats, y: Floats) -> list[float]:
    fold = np.arange(len(y)) * _FOLDS // len(y)
    errors = []
    for held in (fold == i for i in range(_FOLDS)):
        model = _fit(name, x[~held], y[~held])
        errors.append(float(np.abs(y[held] - (model.predict(x[held]) if model else 0)).mean()))
    return errors


def _fit(name: ModelName, x: Floats, y: Floats) -> VolumeModel | None:
    if len(y) < _MIN_COUNT[name]:
        return None
    exponents = tuple(_exponent(site, y) if "power_law" in name else 1.0 for site in x.T)
    if math.isnan(sum(exponents)):
        return None
    gains, intercept = _solve(name, _raised(x, exponents), y)
    if not math.isfinite(sum(gains)):
        return None
    return VolumeModel(name, tuple(gains.tolist()), exponents, intercept, len(y))


def _solve(name: ModelName, x: Floats, y: Floats) -> tuple[Floats, float]:
    if name in ("proportional", "power_law"):
        weights = np.ones(len(y)) if name == "proportional" else x[:, 0]
        divisor = float(weights @ x[:, 0])
        return np.array([weights @ y / divisor if divisor else math.nan]), 0.0
    x_mean, y_mean = x.sum(axis=0) / len(y), y.sum() / len(y)
    spread = np.abs(x - x_mean).max(axis=0)
    varies = spread > 1e-9 * np.abs(x_mean)
    if not varies.any():
        return np.full(x.shape[1], np.nan), 0.0
    scale = np.where(varies, spread, np.inf)  # so that the sites' units do not matter
    gains = np.linalg.lstsq((x - x_mean) / scale, y - y_mean)[0] / scale
    return gains, float(y_mean - x_mean @ gains)


def _exponent(x: Floats, y: Floats) -> float:
    positive = (x > 0) & (y > 0)
    if (count := np.count_nonzero(positive)) < 3:
        return math.nan
    logs = np.log(x[positive])
    logs -= logs.sum() / count
    slope = logs @ np.log(y[positive]) / squares if (squares := logs @ logs) > 1e-18 else math.nan
    # Outside this range the law is noise, and would explode on a breath of another size.
    return float(slope) if 0 < slope < 5 else math.nan


def _raised(x: Floats, exponents: Sequence[float]) -> Floats:
    return np.asarray(np.sign(x) * np.abs(x) ** np.asarray(exponents), dtype=np.float64)


def _as_columns(amplitudes: ArrayLike) -> Floats:
    x = np.asarray(amplitudes, dtype=np.float64)
    return x[:, None] if x.ndim == 1 else x


def _finite(amplitudes: ArrayLike, volumes: ArrayLike) -> tuple[Floats, Floats]:
    x, y = _as_columns(amplitudes), np.asarray(volumes, dtype=np.float64)
    kept = np.isfinite(x).all(axis=1) & np.isfinite(y)
    return x[kept], y[kept]
