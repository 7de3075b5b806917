"""Profile likelihood: hold one unknown ever further from the optimum, and fit all the others."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from foodweb.analyses.fit.curvature import VAGUE, Curvature
from foodweb.analyses.fit.problem import CLOSE, ROUGH, Closeness, FitPoint, FitProblem
from foodweb.analyses.fit.search import FitWorkers, Multistart
from foodweb.support.arrays import Floats
from foodweb.support.budget import Budget, OutOfTime

#: The root of the objective's rise is nearly linear along a profile. A step aims at this share of
#: the way to the threshold, and the end is found to this share.
_STRIDE, _PRECISION = 0.4, 1e-3
#: In coordinates.
_LONGEST_STEP = 1.5
_MOST_POINTS = 80
#: A bound interferes if the profile would be lower by this much without it.
_INTERFERENCE = 0.2
#: A profile that falls this far below the optimum has found a better one.
BETTER = 0.01
#: A second fit must be this far below the threshold to move an end.
_CLEARLY = 0.02
_MOST_RIVALS = 2

Reason = Literal["", "flat", "bound", "unfinished"]


class HalfProfile(NamedTuple):
    """Half a profile: its points, and the coordinate at which the interval ends.

    An open end has a `reason`: the profile is "flat" up to its own bound, or rises only because of
    the "bound" of the unknown that is `blamed`, or is "unfinished".
    """

    points: list[FitPoint]
    end: float | None = None
    reason: Reason = "unfinished"
    blamed: int = -1


class _Summit(NamedTuple):
    """What every profile starts from."""

    best: FitPoint
    threshold: float
    correlation: Floats
    #: The ends of the starts that lie within the threshold.
    near: list[FitPoint]
    #: Other starts, from which an interval's end is fitted again.
    challengers: list[Floats]
    #: Far wider bounds, and the best objective within them.
    widest: Floats
    unbounded: float


def profiles(
    problem: FitProblem,
    best: FitPoint,
    curvature: Curvature,
    found: Multistart,
    workers: FitWorkers,
) -> Iterator[HalfProfile]:
    """The low and then the high side of each unknown, for as many as there is time."""
    unknowns = problem.unknowns
    widest = unknowns.coordinates(unknowns.widest)
    # Where a parameter has ceased to matter, no slope would bring it back.
    revived = np.where(curvature.sds > VAGUE, unknowns.guess, best.x)
    rivals = [rival.x for rival in found.rivals(best)[:_MOST_RIVALS]]
    challengers = {x.tobytes(): x for x in (best.x, revived, unknowns.guess, *rivals)}
    summit = _Summit(
        best,
        curvature.threshold,
        curvature.correlation,
        [end for end in found.ends if end.objective < best.objective + curvature.threshold],
        list(challengers.values()),
        widest,
        min(best.objective, problem.descend(best.x, CLOSE, workers.budget, None, widest).objective),
    )
    tasks = (
        (problem, summit, index, sign, row)
        for index, row in enumerate(curvature.covariance)
        for sign in (-1, 1)
    )
    return workers.each(_side, tasks, 2 * len(unknowns))


def _side(
    problem: FitProblem, summit: _Summit, index: int, sign: int, covariances: Floats, budget: Budget
) -> HalfProfile:
    walk = _ProfileWalk(problem, summit, index, sign, budget)
    try:
        return walk.side(covariances)
    except OutOfTime:
        return HalfProfile(walk.points)


class _ProfileWalk:
    """Goes outward from the last point `inside` the interval, then closes in on the threshold."""

    def __init__(
        self, problem: FitProblem, summit: _Summit, index: int, sign: int, budget: Budget
    ) -> None:
        self.problem, self.summit, self.budget = problem, summit, budget
        self.index, self.sign = index, sign
        self.bound = float(problem.unknowns.bounds[int(sign > 0), index])
        self.inside = max([summit.best, *summit.near], key=lambda point: sign * point.x[index])
        self.points: list[FitPoint] = []

    def side(self, covariances: Floats) -> HalfProfile:
        index, outside = self.index, None
        tangent = covariances / covariances[index]
        step = _STRIDE * math.sqrt(self.summit.threshold * covariances[index])
        for _ in range(_MOST_POINTS):
            inside, here = self.inside, float(self.inside.x[index])
            if here == self.bound:
                return HalfProfile(self.points, None, "flat")
            if outside is None:
                step = min(step, _LONGEST_STEP)
                there = self.bound if step >= abs(self.bound - here) else here + self.sign * step
            else:
                there = self._between(inside, outside)
            point = self._fitted(there, tangent)
            # A point outside may be a search that failed, so it is tried again from close by.
            is_jump = outside is not None and there == outside.x[index] and self._height(point) > 1
            if is_jump or abs(self._height(point) - 1) < _PRECISION:
                lower = self._challenged(point)
                if lower is None:
                    self.points.append(point)
                    return self._ended(inside if is_jump else point)
                point, outside = lower, None
            self.points.append(point)
            if point.objective < self.summit.best.objective - BETTER:
                break
            if self._height(point) > 1:
                outside = point
                continue
            self.points = [one for one in self.points if self._stands(one, there)]
            if outside is not None and there == outside.x[index]:
                outside = None
            gained = max(self._height(point) - self._height(inside), _STRIDE / 3)
            step = abs(there - here) * max(_STRIDE / gained, 0.5)
            tangent, self.inside = (point.x - inside.x) / (there - here), point
        return HalfProfile(self.points)

    def _height(self, point: FitPoint) -> float:
        """0 at the optimum, and 1 at the end of the interval."""
        rise = max(point.objective - self.summit.best.objective, 0.0)
        return math.sqrt(rise / self.summit.threshold)

    def _stands(self, point: FitPoint, reached: float) -> bool:
        """A point that seemed to be outside, and has been passed, was a search that failed."""
        return self._height(point) <= 1 or self.sign * (point.x[self.index] - reached) > 0

    def _between(self, inside: FitPoint, outside: FitPoint) -> float:
        here, there = float(inside.x[self.index]), float(outside.x[self.index])
        if abs(there - here) < _PRECISION * abs(there - self.summit.best.x[self.index]):
            return there
        low, high = self._height(inside), self._height(outside)
        # Where the secant has just been tried in vain, the profile is far from linear.
        recent = {self._height(point) > 1 for point in self.points[-3:]}
        is_slow = high > 3 or (len(self.points) > 5 and len(recent) == 1)
        return here + (there - here) * (0.5 if is_slow else (1 - low) / (high - low))

    def _fitted(self, there: float, tangent: Floats) -> FitPoint:
        shift = tangent * (there - self.inside.x[self.index])
        point = self._from(self.inside.x + shift.clip(-2 * _LONGEST_STEP, 2 * _LONGEST_STEP), there)
        # The plateau of washout may be an optimum of its own, only a little above the threshold.
        if self._height(point) < (
            1 + _PRECISION if self.problem.experiments.is_steady.any() else 2
        ):
            return point
        return min(point, self._from(self.inside.x, there, afar=True), key=self._height)

    def _from(self, start: Floats, there: float, afar: bool = False) -> FitPoint:
        start = start.copy()
        start[self.index] = there
        if afar:
            start = self._descend(start, ROUGH).x
        return self._descend(start, CLOSE)

    def _descend(
        self, start: Floats, closeness: Closeness, bounds: Floats | None = None
    ) -> FitPoint:
        """Fit all other unknowns. A descent that the budget has cut short is of no use."""
        point = self.problem.descend(start, closeness, self.budget, self.index, bounds)
        self.budget.check()
        return point

    def _challenged(self, edge: FitPoint) -> FitPoint | None:
        """A fit from other starts that is still inside the interval, if there is one."""
        there, limit = float(edge.x[self.index]), self.summit.best.objective + self.summit.threshold
        # A row may fit better washed out, so the optimum is also tried without a guide.
        tries = [(self.summit.best.x, False), *((x, True) for x in self.summit.challengers)]
        points = (self._from(start, there, afar) for start, afar in tries)
        return next((point for point in points if point.objective < limit - _CLEARLY), None)

    def _ended(self, edge: FitPoint) -> HalfProfile:
        summit, (low, high) = self.summit, self.problem.unknowns.bounds
        freed = self._descend(edge.x, CLOSE, summit.widest)
        beyond = (freed.x < low) | (freed.x > high)
        gain = (edge.objective - freed.objective) - (summit.best.objective - summit.unbounded)
        if gain > _INTERFERENCE and beyond.any():
            ties = np.where(beyond, abs(summit.correlation[self.index]), -1.0)
            return HalfProfile(self.points, None, "bound", int(ties.argmax()))
        end, centre, height = edge.x[self.index], summit.best.x[self.index], self._height(edge)
        is_near = abs(height - 1) < _PRECISION  # Otherwise the profile jumps here.
        return HalfProfile(
            self.points, float(centre + (end - centre) / height if is_near else end), ""
        )
