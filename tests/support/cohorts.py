"""Simulated studies whose true figures are known, to count how often our intervals hold them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from respbench.analysis import agreement


@dataclass(frozen=True)
class Population:
    """People whose errors differ in mean and SD, and carry over from one breath to the next."""

    spread: float = 0.5  # the SD of the logarithm of each person's error SD
    between: float = 0.5  # the SD of their mean errors
    memory: float = 0.7  # the correlation of neighbouring errors

    def study(self, random, subjects, breaths):
        """Measured and true values, whether each breath was found, and each one's subject."""
        true, error, luck = (self._wandering(random, subjects, breaths) for _ in range(3))
        size, offset, level = random.normal(size=(3, subjects, 1))
        scale = np.exp(self.spread * size)
        true = 20 + 4 * self.between * level + 2 * true
        measured = true + 0.3 + self.between * offset + scale * error
        found = luck + self.spread * size < 1.6
        who = np.repeat(np.arange(subjects), breaths)
        return measured.ravel(), true.ravel(), found.ravel(), who

    def _wandering(self, random, subjects, breaths):
        noise = random.normal(size=(subjects, breaths))
        noise[:, 1:] *= np.sqrt(1 - self.memory**2)
        return scipy.signal.lfilter([1], [1, -self.memory], noise)

    @cached_property
    def truths(self):
        """From one breath each of very many people, by the plain definitions."""
        x, y, found, _ = self.study(np.random.default_rng(99), 400_000, 1)
        error = x - y
        return {
            "bias": error.mean(),
            "lower limit": error.mean() - 1.96 * error.std(),
            "upper limit": error.mean() + 1.96 * error.std(),
            "MAE": np.abs(error).mean(),
            "advantage": np.abs(20 - y).mean() - np.abs(error).mean(),
            "concordance": 2 * np.cov(x, y)[0, 1] / (x.var() + y.var() + error.mean() ** 2),
            "proportional bias": np.polyfit((x + y) / 2, error, 1)[0],
            "share": 100 * found.mean(),
            "drift": 0.0,
        }

    def held_percent(self, subjects, breaths, studies, seed=0):
        """How often each interval holds the truth."""
        random = np.random.default_rng(seed)
        held = dict.fromkeys(self.truths, 0.0)
        for _ in range(studies):
            for name, found in _estimates(*self.study(random, subjects, breaths)).items():
                held[name] += 100 / studies * (found.low <= self.truths[name] <= found.high)
        return held


def _estimates(x, y, found, who):
    both = agreement.bland_altman(x, y, who)
    first = (x - y)[who == 0]
    return {
        "bias": both.bias,
        "lower limit": both.lower_limit,
        "upper limit": both.upper_limit,
        "MAE": both.mae,
        "advantage": agreement.error_advantage(np.abs(20 - y), np.abs(x - y), who),
        "concordance": both.concordance,
        "proportional bias": both.proportional_bias,
        "share": agreement.percent_true(found, who),
        "drift": agreement.slope_estimate(np.arange(len(first)), first, who[who == 0]),
    }
