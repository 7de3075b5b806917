"""What the residuals of a fit say against its noise: a trend, or a reading that outweighs the rest.

A fit absorbs part of the errors, and in a short run much of them. Each test allows for that, by
taking the model as linear near its optimum.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import fdtrc, ndtr

from foodweb.analyses.fit.measurements import EXACT, Measurements
from foodweb.support.arrays import Floats

#: With more samples, the fit absorbs too little to matter, and the statistic is nearly normal.
_MOST_EXACT = 300
#: Imhof's integral is summed over these logarithms of its variable.
_STEP = 0.05
_GRID = np.exp(np.arange(-14, 14, _STEP))
#: A reading dominates only if it makes up this share of its variable's sum of squares.
_DOMINANT = 1 / 3
#: With fewer degrees of freedom than this, residuals say nothing of their own pattern.
_LEAST_FREEDOM = 2.5
#: No sum of squares is known to less than this share of a larger one.
_ROUNDING = 1e-12
#: Residuals of less than this share of their SD do no harm, whatever their pattern.
_HARMLESS = 0.2


class Residuals:
    """Those of one variable, in SDs. `absorbed` is as in `Curvature`, for all cells."""

    def __init__(self, data: Measurements, name: str, residuals: Floats, absorbed: Floats) -> None:
        self._data = data
        self.cells = np.flatnonzero(data.of(name) & (data.side == EXACT))
        self._own, self._absorbed = residuals[self.cells], absorbed[self.cells]
        #: The share of each cell's variance that the fit leaves in its residual.
        self._left = np.maximum(1 - (self._absorbed**2).sum(axis=1), 1e-6)
        freedom = self._left.sum()
        #: Whether they are many and large enough to be tested.
        self.can_tell = freedom > _LEAST_FREEDOM and self._own @ self._own > _HARMLESS**2 * freedom

    def chance_of_trend(self) -> float:
        """How often independent errors would differ so little from each sample to the next.

        This is Durbin and Watson's test, within each run. Replicates count as one sample.
        """
        samples = self._data.sample[self.cells]
        _, first, sample = np.unique(samples, return_index=True, return_inverse=True)
        weights = 1 / np.sqrt(np.bincount(sample))
        means = np.bincount(sample, self._own) * weights
        pairs = np.flatnonzero(np.diff(self._data.run[self.cells][first]) == 0)
        if not (len(pairs) and means.any()):
            return 1.0
        if len(means) > _MOST_EXACT:
            correlation = means[pairs] @ means[pairs + 1] / (means @ means)
            return float(ndtr(-correlation * len(means) / math.sqrt(len(pairs))))
        absorbed = np.zeros((len(means), self._absorbed.shape[1]))
        np.add.at(absorbed, sample, self._absorbed * weights[sample, None])
        identity = np.eye(len(means))
        variances, axes = np.linalg.eigh(identity - absorbed @ absorbed.T)
        if variances.sum() < _LEAST_FREEDOM:
            return 1.0
        spread = axes * np.sqrt(variances.clip(0))
        steps = identity[pairs + 1] - identity[pairs]
        ratio = ((steps @ means) ** 2).sum() / (means @ means)
        form = spread.T @ (steps.T @ steps - ratio * identity) @ spread
        return _chance_of_negative(np.linalg.eigvalsh(form))

    def outlier(self) -> tuple[int, float]:
        """The cell whose removal would gain most, and how often chance makes one so dominant."""
        gains, total = self._own**2 / self._left, float(self._own @ self._own)
        worst, freedom = int(gains.argmax()), self._left.sum() - 1
        if gains[worst] < _DOMINANT * total:
            return int(self.cells[worst]), 1.0
        pull = self._absorbed @ self._absorbed[worst] * self._own[worst] / self._left[worst]
        rest = max((np.delete(self._own + pull, worst) ** 2).sum(), _ROUNDING * total)
        chance = len(gains) * fdtrc(1, freedom, gains[worst] * freedom / rest)
        return int(self.cells[worst]), float(chance)

    def floor(self, model: Floats) -> tuple[int, float]:
        """The worst cell of the model's lowest quarter, and how often chance scatters that so.

        Several readings near the floor of an instrument hide each other from `outlier`.
        """
        order = model[self.cells].argsort(kind="stable")
        low, high = np.split(order, [math.ceil(len(order) / 4)])
        worst = int(self.cells[low[abs(self._own[low]).argmax()]])
        freedoms = [self._left[part].sum() for part in (low, high)]
        squares = [self._own[part] @ self._own[part] for part in (low, high)]
        if not squares[0] > squares[1] > 0:
            return worst, 1.0
        return worst, float(fdtrc(*freedoms, squares[0] * freedoms[1] / (squares[1] * freedoms[0])))


def _chance_of_negative(weights: Floats) -> float:
    """That of a weighted sum of squares of standard normal numbers, by Imhof's formula."""
    size = np.linalg.norm(weights)
    if size < 1e-6:  # The statistic could have had no other value.
        return 1.0
    scaled = np.outer(_GRID, weights / size)
    angles, damping = np.arctan(scaled).sum(axis=1) / 2, np.log1p(scaled**2).sum(axis=1) / 4
    return float(0.5 - _STEP / math.pi * (np.sin(angles) @ np.exp(-damping)))
