"""What the curvature of the objective at the optimum says: standard errors and correlations."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np
from scipy.special import ndtri, stdtrit

from foodweb.analyses.fit.measurements import EXACT
from foodweb.analyses.fit.problem import FitProblem, LeastSquares
from foodweb.support.arrays import Floats
from foodweb.support.graphs import components

LEVEL = 0.95
#: The normal quantile of an interval's end: 1.96.
QUANTILE = float(ndtri((1 + LEVEL) / 2))
#: The SD, in coordinates, of what the data say nothing about. It keeps the covariance finite.
_UNBOUNDED = 30.0
#: With a larger SD, the interval spans a factor of 400.
VAGUE = 1.5
#: Vague parameters are linked by a slight correlation, since a flat valley may have many
#: dimensions. Others that have an open interval need a strong one.
_SLIGHT, _STRONG = 0.3, 0.95
#: For the standard errors, each value is first taken to be known to so many times its range. An
#: error that grows by more than this factor when that is doubled does not come from the data.
_SPANS, _SENSITIVE = 30.0, 1.02


class Curvature:
    """The Gauss–Newton approximation of the objective, in the unknowns' coordinates."""

    def __init__(self, problem: FitProblem, at: LeastSquares) -> None:
        self._unknowns, self._x = problem.unknowns, at.x
        self._jacobian = at.jacobian[: at.of_priors.stop]
        plain = _inverse(self._jacobian, np.full(len(at.x), _UNBOUNDED))
        #: Times its transpose, this takes the errors of the cells to what the fit absorbs of them.
        self.absorbed = at.jacobian[at.of_cells] @ plain
        data = problem.data
        self._estimated = np.flatnonzero(
            problem.likelihood.estimated[data.variable] & (data.side == EXACT)
        )
        count = len(self._estimated)
        self._freedom = max(count - float((self.absorbed[self._estimated] ** 2).sum()), 0.5)
        #: How far the objective rises at the end of an interval.
        self.threshold = _threshold(count, self._freedom)
        self.covariance = plain @ plain.T * (self.threshold / QUANTILE**2)
        self.sds = np.sqrt(self.covariance.diagonal())
        self.correlation = self.covariance / np.outer(self.sds, self.sds)

    def errors(self) -> Floats:
        """Each unknown's standard error in its own unit; NaN where the data do not fix it."""
        slopes = self._unknowns.slopes(self._x)
        jacobian = self._jacobian / slopes
        if count := len(self._estimated):  # An estimated SD is too small by what the fit absorbs.
            jacobian[self._estimated] *= math.sqrt(self._freedom / count)
        widths = _SPANS * np.array([one.bounds.high - one.bounds.low for one in self._unknowns])
        errors, looser = (np.linalg.norm(_inverse(jacobian, k * widths), axis=1) for k in (1, 2))
        return np.where(looser < _SENSITIVE * errors, looser, np.nan)

    def spread_within(self, widths: Floats) -> Floats:
        """A matrix that turns standard normal draws into deviations, of at most about `widths`."""
        return _inverse(self._jacobian, widths) * (math.sqrt(self.threshold) / QUANTILE)

    def confounded(self, open_ended: Collection[int]) -> list[list[int]]:
        """Groups of unknowns of which the data fix a combination, but not each."""
        is_vague = self.sds > VAGUE
        is_open = np.isin(np.arange(len(self.sds)), list(open_ended))
        linked = np.outer(is_vague, is_vague) & (abs(self.correlation) > _SLIGHT)
        linked |= np.outer(is_open, is_open) & (abs(self.correlation) > _STRONG)
        groups = components({k: np.flatnonzero(row).tolist() for k, row in enumerate(linked)})
        return sorted(sorted(group) for group in groups if len(group) > 1)

    def strongest(self) -> list[tuple[int, int, float]]:
        """The pairs of unknowns that are strongly correlated, the most so first."""
        pairs = np.argwhere(np.triu(abs(self.correlation) > _STRONG, 1)).tolist()
        found = [(i, k, float(self.correlation[i, k])) for i, k in pairs]
        return sorted(found, key=lambda pair: -abs(pair[2]))


def _inverse(jacobian: Floats, widths: Floats) -> Floats:
    """R⁻¹, where RᵀR = JᵀJ + 1/widths². Forming JᵀJ would lose a flat valley in rounding."""
    upper = np.asarray(np.linalg.qr(np.concatenate([jacobian, np.diag(1 / widths)]), mode="r"))
    return np.asarray(np.linalg.inv(upper * np.sign(upper.diagonal())[:, None]))


def _threshold(count: int, freedom: float) -> float:
    """The rise of the objective at an interval's end, if `count` cells have estimated SDs.

    With none it is 3.84. For a linear model with one unknown SD, it gives Student's interval.
    """
    if not count:
        return QUANTILE**2
    return count * math.log1p(float(stdtrit(freedom, (1 + LEVEL) / 2)) ** 2 / freedom)
