"""The objective of a fit: its residuals and their Jacobian, at any coordinates."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from foodweb.analyses.fit.equations import StuckRun
from foodweb.analyses.fit.experiments import Experiments, ModelValues
from foodweb.analyses.fit.measurements import Measurements
from foodweb.analyses.fit.noise import Likelihood, Misfit
from foodweb.analyses.fit.priors import Prior
from foodweb.analyses.fit.unknowns import Unknowns
from foodweb.support.arrays import Floats
from foodweb.support.budget import Budget
from foodweb.web.food_web import FoodWeb

#: Washout is a plateau, on which no parameter matters. A guide is one more residual there, which
#: asks for an invasion rate of this share of the dilution rate, and outweighs any measurement.
_FOOTHOLD, _GUIDE = 0.05, 300.0
#: For each decade by which an SD is below this share, the integrator's tolerance falls by one.
_PRECISE, _FINEST = 0.01, 1e-12
#: A larger residual could overflow in the linear algebra.
_LARGEST = 1e50


class Closeness(NamedTuple):
    """How closely a descent looks."""

    #: The integrator's relative tolerance.
    rtol: float
    #: It ends where a step promises less than this, or after so many steps.
    gain: float
    steps: int
    #: Whether to lead it off the plateau of washout.
    guided: bool = False
    #: For each variable, an SD to use if none is given. By default those are estimated.
    trial_sds: Floats | None = None


ROUGH = Closeness(1e-3, 0.1, 60, guided=True)
CLOSE = Closeness(1e-6, 1e-3, 100)
FINE = Closeness(1e-8, 1e-8, 200)


class FitPoint(NamedTuple):
    """Some coordinates, and the objective there: infinite if a run fails."""

    x: Floats
    objective: float


class LeastSquares(NamedTuple):
    """The residuals at the coordinates `x`: those of the cells, the priors and the guides.

    A last one is for the SDs, and has no slope. With each at its best, the gradient is exact.
    """

    x: Floats
    objective: float
    residuals: Floats
    jacobian: Floats
    model: Floats
    sds: Floats
    #: The levels of all species and resources, at each sample.
    levels: Floats
    n_priors: int

    @property
    def of_cells(self) -> slice:
        """The rows of `residuals` and `jacobian` that belong to the measured cells."""
        return slice(len(self.model))

    @property
    def of_priors(self) -> slice:
        """The rows of `residuals` and `jacobian` that belong to the priors."""
        return slice(len(self.model), len(self.model) + self.n_priors)


class FitProblem:
    """A web, measurements, their noise, the unknowns and their priors. It travels to workers."""

    def __init__(
        self,
        web: FoodWeb,
        data: Measurements,
        unknowns: Unknowns,
        noise: Any,
        budget: Budget,
        priors: Mapping[int, Prior] | None = None,
    ) -> None:
        self.web, self.data, self.unknowns = web, data, unknowns
        self.priors = dict(priors or {})
        self._with_prior = np.array(list(self.priors), dtype=np.int64)
        self._prior_means, self._prior_sds = np.reshape(list(self.priors.values()), (-1, 2)).T
        self._prior_slopes = np.eye(len(unknowns))[self._with_prior] / self._prior_sds[:, None]
        self.likelihood = Likelihood(web, data, noise)
        self.experiments = Experiments(web, data, unknowns, self.likelihood)
        self.experiments.survey(np.array([one.guess for one in unknowns]), budget)

    @np.errstate(all="ignore")
    def evaluate(self, x: Floats, closeness: Closeness, slopes: bool = True) -> LeastSquares:
        """The objective at some coordinates. It raises `StuckRun` where the model has no value."""
        values = self.unknowns.values(x)
        model, misfit = self._compared(values, closeness, slopes)
        usable = (abs(misfit.residuals) < _LARGEST) & ~np.isnan(model.values)
        if not usable.all():
            raise StuckRun(int(self.data.run[usable.argmin()]))
        weights = np.where(np.isnan(model.deficits), 0.0, _GUIDE if closeness.guided else 0.0)
        guides = np.where(weights, weights * (model.deficits - _FOOTHOLD), 0.0)
        priors = (values[self._with_prior] - self._prior_means) / self._prior_sds
        priors = priors.clip(-_LARGEST, _LARGEST)
        residuals = np.concatenate([misfit.residuals, priors, guides, [math.sqrt(misfit.spread)]])
        jacobian = np.concatenate(
            [
                misfit.slopes[:, None] * model.slopes,
                self._prior_slopes[:, : model.slopes.shape[1]],
                weights[:, None] * model.deficit_slopes,
                np.zeros((1, model.slopes.shape[1])),
            ]
        )
        if slopes:
            jacobian *= self.unknowns.slopes(x)
            jacobian[~(abs(jacobian) < _LARGEST)] = 0.0
        offset = self.likelihood.offset if closeness.trial_sds is None else 0.0
        objective = float(residuals @ residuals) - offset
        sds, levels = misfit.sds, model.levels
        return LeastSquares(
            x, objective, residuals, jacobian, model.values, sds, levels, len(priors)
        )

    def _compared(
        self, values: Floats, closeness: Closeness, slopes: bool
    ) -> tuple[ModelValues, Misfit]:
        """Do the runs, and do them again more finely while the SDs turn out to call for that."""
        rtol = closeness.rtol
        while True:
            model = self.experiments.model(values, rtol, slopes)
            misfit = self.likelihood.misfit(model.values, closeness.trial_sds)
            decades = np.floor(np.log10(misfit.sds.min() / _PRECISE))
            needed = max(closeness.rtol * 10.0**decades, _FINEST)
            if not needed < rtol:
                return model, misfit
            rtol = needed

    def attempt(self, x: Floats, closeness: Closeness, slopes: bool = True) -> LeastSquares | None:
        """Evaluate, or give None where the model has no value."""
        try:
            return self.evaluate(x, closeness, slopes)
        except StuckRun:
            return None

    def evaluate_closely(self, x: Floats) -> LeastSquares:
        """Evaluate as finely as the integrator can follow the runs."""
        return self.attempt(x, FINE) or self.evaluate(x, CLOSE)

    def objective(self, x: Floats, closeness: Closeness) -> float:
        """The objective alone; infinite where the model has no value."""
        at = self.attempt(x, closeness, slopes=False)
        return math.inf if at is None else at.objective
