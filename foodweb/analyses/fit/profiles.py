"""Profile likelihood: hold one unknown ever further from the optimum, and fit all the others.

All profiles are walked first, so that a short budget closes as many intervals as it can. Only then
is each end fitted again from other starts, which takes several times as long. No profile takes a
point that a barrier keeps from the optimum.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from foodweb.analyses.fit.curvature import VAGUE
from foodweb.analyses.fit.descent import descend
from foodweb.analyses.fit.optima import MOST_CUTS, Optima
from foodweb.analyses.fit.problem import CLOSE, ROUGH, Closeness, FitPoint, FitProblem
from foodweb.analyses.fit.search import AGREEMENT, FitWorkers, Multistart
from foodweb.support.arrays import Flags, Floats
from foodweb.support.budget import Budget, OutOfTime, interruptible

#: The root of the objective's rise is nearly linear along a profile. A step aims at this share of
#: the way to the threshold, and the end is found to this share.
_STRIDE, _PRECISION = 0.4, 1e-3
#: Half a profile has at most so many points, which lie at most so far apart in coordinates.
_MOST_POINTS, _LONGEST_STEP = 80, 1.5
#: A bound interferes if the profile would be lower by this much without it.
_INTERFERENCE = 0.2
#: A value is on its bound within this distance in coordinates. The data press it against the bound
#: if the objective has this slope there.
_ON_BOUND, _PRESSURE = 0.005, 0.02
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
    #: The last point, as long as it has not been fitted again from other starts.
    unchallenged: FitPoint | None = None
    #: What was met on the way that may be another optimum, or a better one.
    strays: tuple[FitPoint, ...] = ()

    @property
    def word(self) -> str:
        """What is shown in place of an end that has no number."""
        return "unknown" if self.reason == "unfinished" else "open"


def interval_ends(sides: list[HalfProfile]) -> Floats:
    """The coordinates of the intervals' low ends, and those of the high ends; NaN where open."""
    return np.array([np.nan if side.end is None else side.end for side in sides]).reshape(-1, 2).T


def open_ended(sides: list[HalfProfile]) -> list[int]:
    """The unknowns of whose intervals an end is known to be open."""
    return sorted({k // 2 for k, side in enumerate(sides) if side.reason in ("flat", "bound")})


def unfinished(sides: list[HalfProfile]) -> list[int]:
    """The unknowns of whose intervals an end is not known."""
    return sorted({k // 2 for k, side in enumerate(sides) if side.reason == "unfinished"})


def on_bounds(problem: FitProblem, x: Floats) -> Flags:
    """Which unknowns lie on their low bounds, and which on their high ones."""
    return np.asarray(abs(problem.unknowns.bounds - x) < _ON_BOUND)


def profiled(
    problem: FitProblem, optima: Optima, found: Multistart, workers: FitWorkers
) -> list[HalfProfile]:
    """The low, then the high side of each unknown. The `optima` learn of any that is met."""
    for _ in range(_MOST_RESTARTS):
        best, sides = optima.best, [HalfProfile([])] * (2 * len(problem.unknowns))
        if workers.budget.is_spent:
            break
        with interruptible():
            _fill(sides, _Summit(problem, optima, found, workers.budget), optima, workers)
        if optima.best is best:
            return sides
    return [HalfProfile([])] * (2 * len(problem.unknowns))


def _fill(sides: list[HalfProfile], summit: _Summit, optima: Optima, workers: FitWorkers) -> None:
    """Walk every side, then challenge every end, for as long as the best optimum stays the same."""

    def report(done: float, share: float) -> None:
        workers.report(done + share / 2)

    pending = list(range(len(sides)))
    for done in (0.0, 0.5):
        half = workers._replace(report=partial(report, done))
        tasks = [(summit, *divmod(k, 2), sides[k]) for k in pending]
        for side, k in zip(half.each(_side, tasks, len(tasks)), pending, strict=False):
            sides[k] = side
            for stray in side.strays:
                optima.add(stray)
            if optima.best is not summit.best:
                return
        pending = [k for k, side in enumerate(sides) if side.unchallenged]
        if not pending or workers.budget.is_spent:
            return


class _Summit:
    """What every profile starts from. It travels to workers."""

    def __init__(
        self, problem: FitProblem, optima: Optima, found: Multistart, budget: Budget
    ) -> None:
        self.problem, self.landscape = problem, optima.landscape
        self.best, self.near = optima.best, optima.near
        best, unknowns, curvature = optima.best, problem.unknowns, optima.curvature
        self.threshold = curvature.threshold
        self.covariance, self.correlation = curvature.covariance, curvature.correlation
        # Where a parameter has ceased to matter, no slope would bring it back.
        revived = np.where(curvature.sds > VAGUE, unknowns.guess, best.x)
        rivals = [rival.x for rival in found.rivals(best)[:_MOST_RIVALS]]
        distinct = {x.tobytes(): x for x in (best.x, revived, unknowns.guess, *rivals)}
        #: Other starts, from which an interval's end is fitted again.
        self.challengers = list(distinct.values())
        is_pressed = abs(2 * optima.at.residuals @ optima.at.jacobian) > _PRESSURE
        #: The widest bounds, but for those that make the optimum, and so are part of the model.
        self.widest = np.where(
            on_bounds(problem, best.x) & is_pressed, unknowns.bounds, unknowns.widest
        )
        freed = descend(problem, best.x, CLOSE, budget, bounds=self.widest)
        #: The best objective within those.
        self.unbounded = min(best.objective, freed.objective)


def _side(
    summit: _Summit, index: int, is_high: int, first: HalfProfile, budget: Budget
) -> HalfProfile:
    """Walk one side of a profile; or challenge its end, if the `first` walk has found one."""
    walk = _ProfileWalk(summit, index, 1 if is_high else -1, budget)
    try:
        side = walk.resumed(first, first.unchallenged) if first.unchallenged else walk.side()
    except OutOfTime:
        side = HalfProfile(walk.points) if walk.points else first
    return side._replace(strays=tuple(walk.strays))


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
        self.strays: list[FitPoint] = []
        covariances = summit.covariance[index]
        #: How far the next point lies, and how all unknowns are expected to move with the held one.
        self.step = _STRIDE * math.sqrt(summit.threshold * covariances[index])
        self.tangent = covariances / covariances[index]

    def resumed(self, first: HalfProfile, edge: FitPoint) -> HalfProfile:
        """Challenge the last point of a first walk, and walk on if it falls. Raises `OutOfTime`."""
        inside = [one for one in first.points[:-1] if self._height(one) <= 1]
        self.inside = max([self.inside, *inside], key=lambda one: self.sign * self._held(one))
        lower = self._challenged(edge)
        if lower is None:
            return first._replace(unchallenged=None)
        self.points = [*first.points[:-1], lower]
        self._advance(lower)
        return self.side(is_thorough=True)

    def side(self, is_thorough: bool = False) -> HalfProfile:
        """Walk to the end of the interval, and if thorough challenge it. Raises `OutOfTime`."""
        for _ in range(_MOST_POINTS):
            if self.points and self.inside.objective < self.summit.best.objective - _BETTER:
                self.strays.append(self.inside)
                break
            if self._held(self.inside) == self.bound:
                return HalfProfile(self.points, None, "flat")
            point = self._fitted(self._next_coordinate())
            # A point outside may be a search that failed, so it is tried again from close by.
            is_jump = self._repeats_outside(point) and self._height(point) > 1
            if is_jump or abs(self._height(point) - 1) < _PRECISION:
                lower = self._challenged(point) if is_thorough else None
                if lower is None:
                    self.points.append(point)
                    side = self._ended(self.inside if is_jump else point)
                    return side._replace(unchallenged=None if is_thorough else point)
                point, self.outside = lower, None
            self.points.append(point)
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
        start = self.inside.x + shift.clip(-2 * _LONGEST_STEP, 2 * _LONGEST_STEP)
        point = self._own(self._from(start, there), is_step=True)
        # The plateau of washout may be an optimum of its own, only a little above the threshold.
        trusted = 1 + _PRECISION if self.problem.experiments.is_steady.any() else 2
        if self._height(point) < trusted:
            return point
        return min(point, self._own(self._from(self.inside.x, there, afar=True)), key=self._height)

    def _from(self, start: Floats, there: float, afar: bool = False) -> FitPoint:
        start = start.copy()
        start[self.index] = there
        if afar:
            start = self._descend(start, ROUGH).x
        return self._descend(start, CLOSE)

    def _own(self, point: FitPoint, is_step: bool = False) -> FitPoint:
        """The point; or, if it lies beyond a barrier, one that counts as outside the interval."""
        is_foreign = self._height(point) < 1 + _PRECISION and not self._belongs(point, is_step)
        return FitPoint(point.x, math.inf) if is_foreign else point

    def _belongs(self, point: FitPoint, is_step: bool) -> bool:
        """Whether a way within the threshold leads to a point. If not, its optimum is a stray."""
        best, landscape = self.summit.best, self.summit.landscape
        limit = best.objective + self.summit.threshold + AGREEMENT
        is_uphill = is_step and point.objective > self.inside.objective - AGREEMENT
        if landscape.joins(self.inside, point, limit, self.budget, 0 if is_uphill else MOST_CUTS):
            return True
        bottom = descend(self.problem, point.x, CLOSE, self.budget)
        if landscape.joins(best, bottom, limit, self.budget):
            return True
        self.strays.append(bottom)
        return False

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
            if point.objective < limit and self._belongs(point, is_step=False):
                return point
        return None

    def _ended(self, edge: FitPoint) -> HalfProfile:
        """The profile with its end at this point, unless another unknown's bound has made it."""
        summit, unknowns = self.summit, self.problem.unknowns
        low, high = unknowns.bounds
        freed = self._descend(edge.x, CLOSE, summit.widest)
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
