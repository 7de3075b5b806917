"""The objective of a fit, and the way down it from one start."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from foodweb.analyses.fit.cultures import Stuck
from foodweb.analyses.fit.descent import Linear, minimise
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


class Effort(NamedTuple):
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


ROUGH = Effort(1e-3, 0.1, 60, guided=True)
CLOSE = Effort(1e-6, 1e-3, 100)
FINE = Effort(1e-9, 1e-8, 200)


class Point(NamedTuple):
    """Some coordinates, and the objective there: infinite if a run fails."""

    x: Floats
    objective: float


class Evaluation(NamedTuple):
    """Residuals for least squares: those of the cells, of the guides, and one for the SDs.

    The last has no slope. With each SD at its best, the gradient is exact all the same.
    """

    objective: float
    residuals: Floats
    jacobian: Floats
    model: Floats
    sds: Floats
    #: As in an `Outcome`.
    levels: Floats


class Problem:
    """A web, measurements, their noise, and the unknowns. It travels to workers."""

    def __init__(self, web: FoodWeb, data: Measurements, unknowns: Unknowns, noise: Any) -> None:
        self.web, self.data, self.unknowns = web, data, unknowns
        self.likelihood = Likelihood(web, data, noise)
        self.experiments = Experiments(web, data, unknowns, self.likelihood)

    @np.errstate(all="ignore")
    def evaluate(self, x: Floats, effort: Effort, slopes: bool = True) -> Evaluation:
        """The objective at some coordinates. It raises `Stuck` where the model has no value."""
        values, rtol, needed = self.unknowns.values(x), math.inf, effort.rtol
        while needed < rtol:
            rtol, outcome = needed, self.experiments.outcome(values, needed, slopes)
            misfit = self.likelihood.misfit(outcome.values, effort.trial_sds)
            decades = np.floor(np.log10(misfit.sds.min() / _PRECISE))
            needed = max(effort.rtol * 10.0**decades, _FINEST)
        if not (usable := (abs(misfit.residuals) < _LARGEST) & ~np.isnan(outcome.values)).all():
            raise Stuck(int(self.data.run[usable.argmin()]))
        weights = _GUIDE * effort.guided * ~np.isnan(outcome.deficits)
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
        offset = self.likelihood.offset if effort.trial_sds is None else 0.0
        objective = float(residuals @ residuals) - offset
        return Evaluation(
            objective, residuals, jacobian, outcome.values, misfit.sds, outcome.levels
        )

    def evaluate_closely(self, x: Floats) -> Evaluation:
        """As finely as the integrator can follow the runs."""
        try:
            return self.evaluate(x, FINE)
        except Stuck:
            return self.evaluate(x, CLOSE)

    def objective(self, x: Floats, effort: Effort) -> float:
        """The objective alone; infinite where the model has no value."""
        try:
            return self.evaluate(x, effort, slopes=False).objective
        except Stuck:
            return math.inf

    def descend(
        self,
        start: Floats,
        effort: Effort,
        budget: Budget,
        held: int | None = None,
        bounds: Floats | None = None,
    ) -> Point:
        """The best point of a bounded least-squares search, with one coordinate perhaps `held`."""
        limits = (self.unknowns.bounds if bounds is None else bounds).copy()
        if held is not None:
            limits[:, held] = start[held]

        def linearised(x: Floats) -> Linear | None:
            try:
                return Linear(*self.evaluate(x, effort)[:3])
            except Stuck:
                return None

        def goes_on(steps: int) -> bool:
            return steps < effort.steps and not budget.is_spent

        return Point(*minimise(linearised, start.clip(*limits), limits, effort.gain, goes_on))
