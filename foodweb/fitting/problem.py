"""The objective of a fit, and the way down it from one start."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from foodweb.fitting.cultures import Stuck
from foodweb.fitting.experiments import Experiments
from foodweb.fitting.measurements import Measurements
from foodweb.fitting.noise import Likelihood
from foodweb.fitting.unknowns import Unknowns
from foodweb.model.kernel import Floats
from foodweb.progress import clock
from foodweb.web.schema import FoodWeb

#: Washout is a plateau, on which no parameter matters. A guide is one more residual there, which
#: asks for an invasion rate of this share of the dilution rate, and outweighs any measurement.
_FOOTHOLD, _GUIDE = 0.05, 300.0
#: A descent starts this far inside the bounds, in coordinates. On a bound it would hardly move.
_INSIDE = 1e-3
#: A larger residual could overflow in the linear algebra.
_LARGEST = 1e50


class Effort(NamedTuple):
    """How closely a descent looks."""

    #: That of the integrator.
    rtol: float
    #: It ends with a step that gains less than this, or after so many steps.
    gain: float
    steps: int
    #: Whether to lead it off the plateau of washout.
    guided: bool = False
    #: For each variable, an SD to use if none is given. By default those are estimated.
    trial_sds: Floats | None = None


ROUGH = Effort(1e-5, 1e-2, 60, guided=True)
CLOSE = Effort(1e-7, 2e-4, 100)
FINE = Effort(1e-9, 1e-7, 200)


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


class _OutOfTime(Exception):
    """The deadline has passed."""


class Problem:
    """A web, measurements, their noise, and the unknowns. It travels to workers."""

    def __init__(self, web: FoodWeb, data: Measurements, unknowns: Unknowns, noise: Any) -> None:
        self.web, self.data, self.unknowns = web, data, unknowns
        self.likelihood = likelihood = Likelihood(web, data, noise)
        lowest = zip(data.names, likelihood.lowest.tolist(), strict=True)
        self.experiments = Experiments(web, data, unknowns, {k: v for k, v in lowest if v > 0})

    @np.errstate(all="ignore")
    def evaluate(self, x: Floats, effort: Effort, slopes: bool = True) -> Evaluation:
        """The objective at some coordinates. It raises `Stuck` where the model has no value."""
        outcome = self.experiments.outcome(self.unknowns.values(x), effort.rtol, slopes)
        misfit = self.likelihood.misfit(outcome.values, effort.trial_sds)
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
        objective = float(residuals @ residuals) - self._offset(effort)
        return Evaluation(objective, residuals, jacobian, outcome.values, misfit.sds)

    def _offset(self, effort: Effort) -> float:
        return self.likelihood.offset if effort.trial_sds is None else 0.0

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
        deadline: float,
        held: int | None = None,
        bounds: Floats | None = None,
    ) -> Point:
        """The best point of a bounded least-squares search, with one coordinate perhaps `held`."""
        low, high = self.unknowns.bounds if bounds is None else bounds
        moving = np.arange(len(start)) != held
        margin = np.minimum(_INSIDE, (high - low) / 10)
        origin = np.where(moving, np.clip(start, low + margin, high - margin), start)
        if not moving.any():
            return Point(origin, self.objective(origin, effort))
        best, last = Point(origin, math.inf), None

        # The search sees steps from the origin, so that its first one does not hang on the units.
        def residuals(step: Floats) -> Floats:
            nonlocal best, last
            if last is not None and clock() > deadline:
                raise _OutOfTime
            x = origin.copy()
            x[moving] += step
            try:
                last = self.evaluate(x, effort)
            except Stuck:
                if last is None:
                    raise
                return np.full_like(last.residuals, np.inf)
            best = min(best, Point(x, last.objective), key=lambda point: point.objective)
            return last.residuals

        def jacobian(_: Floats) -> Floats:
            assert last is not None
            return last.jacobian[:, moving]

        usual_cost = len(self.data.value) + self._offset(effort)
        with suppress(Stuck, _OutOfTime), np.errstate(all="ignore"):
            least_squares(
                residuals,
                np.zeros(moving.sum()),
                jacobian,
                ((low - origin)[moving], (high - origin)[moving]),
                ftol=max(effort.gain / usual_cost, 1e-14),
                xtol=effort.rtol,
                max_nfev=effort.steps,
            )
        return best
