"""The objective of a fit, and the way down it from one start."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from foodweb.analyses.fit.descent import Linear, minimise
from foodweb.analyses.fit.equations import StuckRun
from foodweb.analyses.fit.experiments import Experiments
from foodweb.analyses.fit.measurements import Measurements
from foodweb.analyses.fit.noise import Likelihood
from foodweb.analyses.fit.unknowns import Unknowns
from foodweb.support.arrays import Floats
from foodweb.support.budget import Budget
from foodweb.web.schema.food_web import FoodWeb

#: Washout is a plateau, on which no parameter matters. A guide is one more residual there, which
#: asks for an invasion rate of this share of the dilution rate, and outweighs any measurement.
_FOOTHOLD, _GUIDE = 0.05, 300.0
#: For each decade by which an SD is below this share, the integrator's tolerance falls by one.
_PRECISE, _FINEST = 0.01, 1e-12
#: A larger residual could overflow in the linear algebra.
_LARGEST = 1e50


class Closeness(NamedTuple):
    """How closely a descent looks."""

    #: That of the integrator.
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
FINE = Closeness(1e-9, 1e-8, 200)


class FitPoint(NamedTuple):
    """Some coordinates, and the objective there: infinite if a run fails."""

    x: Floats
    objective: float


class LeastSquares(NamedTuple):
    """Residuals for least squares: those of the cells, of the guides, and one for the SDs.

    The last has no slope. With each SD at its best, the gradient is exact all the same.
    """

    objective: float
    residuals: Floats
    jacobian: Floats
    model: Floats
    sds: Floats
    #: As in an `ModelValues`.
    levels: Floats


class FitProblem:
    """A web, measurements, their noise, and the unknowns. It travels to workers."""

    def __init__(self, web: FoodWeb, data: Measurements, unknowns: Unknowns, noise: Any) -> None:
        self.web, self.data, self.unknowns = web, data, unknowns
        self.likelihood = Likelihood(web, data, noise)
        self.experiments = Experiments(web, data, unknowns, self.likelihood)

    @np.errstate(all="ignore")
    def evaluate(self, x: Floats, closeness: Closeness, slopes: bool = True) -> LeastSquares:
        """The objective at some coordinates. It raises `StuckRun` where the model has no value."""
        values, rtol, needed = self.unknowns.values(x), math.inf, closeness.rtol
        while needed < rtol:
            rtol, outcome = needed, self.experiments.outcome(values, needed, slopes)
            misfit = self.likelihood.misfit(outcome.values, closeness.trial_sds)
            decades = np.floor(np.log10(misfit.sds.min() / _PRECISE))
            needed = max(closeness.rtol * 10.0**decades, _FINEST)
        if not (usable := (abs(misfit.residuals) < _LARGEST) & ~np.isnan(outcome.values)).all():
            raise StuckRun(int(self.data.run[usable.argmin()]))
        weights = _GUIDE * closeness.guided * ~np.isnan(outcome.deficits)
        guides = np.where(weights, weights * (outcome.deficits - _FOOTHOLD), 0.0)
        residuals = np.concatenate([misfit.residuals, guides, [math.sqrt(misfit.spread)]])
        jacobian = np.concatenate(
            [
                misfit.slopes[:, None] * outcome.slopes,
                weights[:, None] * outcome.deficit_slopes,
                np.zeros((1, outcome.slopes.shape[1])),
            ]
        )
        if slopes:
            jacobian *= self.unknowns.slopes(x)
            jacobian[~(abs(jacobian) < _LARGEST)] = 0.0
        offset = self.likelihood.offset if closeness.trial_sds is None else 0.0
        objective = float(residuals @ residuals) - offset
        return LeastSquares(
            objective, residuals, jacobian, outcome.values, misfit.sds, outcome.levels
        )

    def evaluate_closely(self, x: Floats) -> LeastSquares:
        """As finely as the integrator can follow the runs."""
        try:
            return self.evaluate(x, FINE)
        except StuckRun:
            return self.evaluate(x, CLOSE)

    def objective(self, x: Floats, closeness: Closeness) -> float:
        """The objective alone; infinite where the model has no value."""
        try:
            return self.evaluate(x, closeness, slopes=False).objective
        except StuckRun:
            return math.inf

    def descend(
        self,
        start: Floats,
        closeness: Closeness,
        budget: Budget,
        held: int | None = None,
        bounds: Floats | None = None,
    ) -> FitPoint:
        """The best point of a bounded least-squares search, with one coordinate perhaps `held`."""
        limits = (self.unknowns.bounds if bounds is None else bounds).copy()
        if held is not None:
            limits[:, held] = start[held]

        def linearised(x: Floats) -> Linear | None:
            try:
                return Linear(*self.evaluate(x, closeness)[:3])
            except StuckRun:
                return None

        def goes_on(steps: int) -> bool:
            return steps < closeness.steps and not budget.is_spent

        return FitPoint(*minimise(linearised, start.clip(*limits), limits, closeness.gain, goes_on))
