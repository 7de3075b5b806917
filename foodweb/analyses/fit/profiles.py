"""Profile likelihood: hold one unknown ever further from the optimum, and fit all the others."""

from __future__ import annotations

import math
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from foodweb.analyses.fit.curvature import VAGUE, Curvature
from foodweb.analyses.fit.descent import descend
from foodweb.analyses.fit.problem import CLOSE, ROUGH, Closeness, FitPoint, FitProblem
from foodweb.analyses.fit.search import FitWorkers, Multistart, polished
from foodweb.support.arrays import Floats
from foodweb.support.budget import Budget, OutOfTime

#: The root of the objective's rise is nearly linear along a profile. A step aims at this share of
#: the way to the threshold, and the end is found to this share.
_STRIDE, _PRECISION = 0.4, 1e-3
#: Half a profile has at most so many points, which lie at most so far apart in coordinates.
_MOST_POINTS, _LONGEST_STEP = 80, 1.5
#: A bound interferes if the profile would be lower by this much without it.
_INTERFERENCE = 0.2
#: A profile that falls this far below the optimum has found a better one. All profiles then begin
#: anew, at most so often.
_BETTER, _MOST_RESTARTS = 0.01, 10
#: A second fit must be this far below the threshold to move an end.
_CLEARLY = 0.02
#: An end is fitted again from so many other optima.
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


def interval_ends(sides: list[HalfProfile]) -> Floats:
    """The coordinates of the intervals' low ends, and those of the high ends; NaN where open."""
    return np.array([np.nan if side.end is None else side.end for side in sides]).reshape(-1, 2).T


def profiled(
    problem: FitProblem, best: FitPoint, found: Multistart, workers: FitWorkers
) -> tuple[FitPoint, list[HalfProfile]]:
    """The optimum, which a profile may improve; and the low, then the high side of each unknown."""
    count = len(problem.unknowns)
    for _ in range(_MOST_RESTARTS):
        summit = _Summit(problem, best, found, workers.budget)
        sides: list[HalfProfile] = []
        for side in workers.each(_side, product([summit], range(count), (-1, 1)), 2 * count):
            lowest = min([best, *side.points], key=lambda point: point.objective)
            if lowest.objective < best.objective - _BETTER:
                best = polished(problem, lowest, workers.budget)
                sides.clear()
                break
            sides.append(side)
        if sides or workers.budget.is_spent:
            break
    return best, sides + [HalfProfile([])] * (2 * count - len(sides))


class _Summit:
    """What every profile starts from. It travels to workers."""

    def __init__(
        self, problem: FitProblem, best: FitPoint, found: Multistart, budget: Budget
    ) -> None:
        self.problem, self.best = problem, best
        unknowns, curvature = problem.unknowns, Curvature(problem, problem.evaluate_closely(best.x))
        self.threshold = curvature.threshold
        self.covariance, self.correlation = curvature.covariance, curvature.correlation
        #: The ends of the starts that lie within the threshold.
        self.near = [end for end in found.ends if end.objective < best.objective + self.threshold]
        # Where a parameter has ceased to matter, no slope would bring it back.
        revived = np.where(curvature.sds > VAGUE, unknowns.guess, best.x)
        rivals = [rival.x for rival in found.rivals(best)[:_MOST_RIVALS]]
        distinct = {x.tobytes(): x for x in (best.x, revived, unknowns.guess, *rivals)}
        #: Other starts, from which an interval's end is fitted again.
        self.challengers = list(distinct.values())
        freed = descend(problem, best.x, CLOSE, budget, bounds=unknowns.widest)
        #: The best objective within the widest bounds.
        self.unbounded = min(best.objective, freed.objective)


def _side(summit: _Summit, index: int, sign: int, budget: Budget) -> HalfProfile:
    walk = _ProfileWalk(summit, index, sign, budget)
    try:
        return walk.side()
    except OutOfTime:
        return HalfProfile(walk.points)


class _ProfileWalk:
    """Goes outward from the last point `inside` the interval, then closes in on the threshold.

    It holds the unknown with this `index`, and goes down or up as the `sign` says.
    """

    def __init__(self, summit: _Summit, index: int, sign: int, budget: Budget) -> None:
        self.problem, self.summit, self.budget = summit.problem, summit, budget
        self.index, self.sign = index, sign
        self.bound = float(self.problem.unknowns.bounds[int(sign > 0), index])
        self.inside = max([summit.best, *summit.near], key=lambda point: sign * point.x[index])
        self.outside: FitPoint | None = None
        self.points: list[FitPoint] = []
        covariances = summit.covariance[index]
        #: How far the next point lies, and how all unknowns are expected to move with the held one.
        self.step = _STRIDE * math.sqrt(summit.threshold * covariances[index])
        self.tangent = covariances / covariances[index]

    def side(self) -> HalfProfile:
        """Walk to the end of the interval. Raises `OutOfTime`."""
        for _ in range(_MOST_POINTS):
            if self._held(self.inside) == self.bound:
                return HalfProfile(self.points, None, "flat")
            point = self._fitted(self._next_coordinate())
            # A point outside may be a search that failed, so it is tried again from close by.
            is_jump = self._repeats_outside(point) and self._height(point) > 1
            if is_jump or abs(self._height(point) - 1) < _PRECISION:
                lower = self._challenged(point)
                if lower is None:
                    self.points.append(point)
                    return self._ended(self.inside if is_jump else point)
                point, self.outside = lower, None
            self.points.append(point)
            if point.objective < self.summit.best.objective - _BETTER:
                break
            if self._height(point) > 1:
                self.outside = point
            else:
                self._advance(point)
        return HalfProfile(self.points)

    def _advance(self, point: FitPoint) -> None:
        """Take a point for the last one inside, and learn the next step from the way there."""
        self.points = [one for one in self.points if self._stands(one, self._held(point))]
        if self._repeats_outside(point):
            self.outside = None
        moved = self._held(point) - self._held(self.inside)
        gained = max(self._height(point) - self._height(self.inside), _STRIDE / 3)
        self.step = abs(moved) * max(_STRIDE / gained, 0.5)
        self.tangent = (point.x - self.inside.x) / moved
        self.inside = point

    def _held(self, point: FitPoint) -> float:
        return float(point.x[self.index])

    def _repeats_outside(self, point: FitPoint) -> bool:
        return self.outside is not None and self._held(point) == self._held(self.outside)

    def _height(self, point: FitPoint) -> float:
        """The root of the objective's rise: 0 at the optimum, and 1 at the interval's end."""
        rise = max(point.objective - self.summit.best.objective, 0.0)
        return math.sqrt(rise / self.summit.threshold)

    def _stands(self, point: FitPoint, reached: float) -> bool:
        """A point that seemed to be outside, and has been passed, was a search that failed."""
        return self._height(point) <= 1 or self.sign * (self._held(point) - reached) > 0

    def _next_coordinate(self) -> float:
        """A step outward; or, once the end is bracketed, the secant's guess of it."""
        here = self._held(self.inside)
        if self.outside is None:
            step = min(self.step, _LONGEST_STEP)
            return self.bound if step >= abs(self.bound - here) else here + self.sign * step
        there = self._held(self.outside)
        if abs(there - here) < _PRECISION * abs(there - self._held(self.summit.best)):
            return there
        low, high = self._height(self.inside), self._height(self.outside)
        # Where the secant has just been tried in vain, the profile is far from linear.
        recent = {self._height(point) > 1 for point in self.points[-3:]}
        is_slow = high > 3 or (len(self.points) > 5 and len(recent) == 1)
        return here + (there - here) * (0.5 if is_slow else (1 - low) / (high - low))

    def _fitted(self, there: float) -> FitPoint:
        """The best fit at a coordinate: from along the tangent, and if that is poor from afar."""
        shift = self.tangent * (there - self._held(self.inside))
        point = self._from(self.inside.x + shift.clip(-2 * _LONGEST_STEP, 2 * _LONGEST_STEP), there)
        # The plateau of washout may be an optimum of its own, only a little above the threshold.
        trusted = 1 + _PRECISION if self.problem.experiments.is_steady.any() else 2
        if self._height(point) < trusted:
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
        point = descend(self.problem, start, closeness, self.budget, self.index, bounds)
        self.budget.check()
        return point

    def _challenged(self, edge: FitPoint) -> FitPoint | None:
        """A fit from other starts that is still inside the interval, if there is one."""
        limit = self.summit.best.objective + self.summit.threshold - _CLEARLY
        # A row may fit better washed out, so the optimum is also tried without a guide.
        tries = [(self.summit.best.x, False), *((x, True) for x in self.summit.challengers)]
        for start, afar in tries:
            point = self._from(start, self._held(edge), afar)
            if point.objective < limit:
                return point
        return None

    def _ended(self, edge: FitPoint) -> HalfProfile:
        """The profile with its end at this point, unless another unknown's bound has made it."""
        summit, unknowns = self.summit, self.problem.unknowns
        low, high = unknowns.bounds
        freed = self._descend(edge.x, CLOSE, unknowns.widest)
        beyond = (freed.x < low) | (freed.x > high)
        gain = (edge.objective - freed.objective) - (summit.best.objective - summit.unbounded)
        if gain > _INTERFERENCE and beyond.any():
            ties = np.where(beyond, abs(summit.correlation[self.index]), -1.0)
            return HalfProfile(self.points, None, "bound", int(ties.argmax()))
        end, height = self._held(edge), self._height(edge)
        if abs(height - 1) < _PRECISION:  # Otherwise the profile jumps here.
            centre = self._held(summit.best)
            end = centre + (end - centre) / height
        return HalfProfile(self.points, end, "")
