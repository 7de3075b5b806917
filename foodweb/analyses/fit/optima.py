"""Which of the points that fit well are one optimum, and which are kept apart by a barrier.

The objective cannot tell: mirror images tie, and the ends along one flat valley lie far apart. So
a way is sought from one point to the other, along which the objective stays low.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from foodweb.analyses.fit.curvature import Curvature
from foodweb.analyses.fit.descent import descend
from foodweb.analyses.fit.problem import CLOSE, FitPoint, FitProblem
from foodweb.analyses.fit.search import AGREEMENT, polished
from foodweb.support.arrays import Floats
from foodweb.support.budget import Budget, OutOfTime, interruptible

#: A lower hump than this does not make two optima.
_BARRIER = 0.2
#: Optima this close in their objective are tied.
_TIE = 1e-3
#: Points are at one spot if no unknown differs by more than this share of its SD.
_ONE_SPOT = 0.25
#: A way is cut at the golden section, since the aliases of a rhythm lie evenly spaced. A piece is
#: cut again at most so often.
_CUT, MOST_CUTS = 0.382, 4
#: A piece is taken to be smooth only up to this length in coordinates, and if it bends by less than
#: this share of it.
_LONGEST_PIECE, _BEND = 2.0, 0.25
#: A point need only be shown to be low, and not to be the lowest.
_HASTY = CLOSE._replace(gain=_BARRIER / 4)


class Terrain(NamedTuple):
    """The objective of a problem, with the size of a difference that matters in each coordinate."""

    problem: FitProblem
    scales: Floats

    def joins(
        self, start: FitPoint, end: FitPoint, limit: float, budget: Budget, cuts: int = MOST_CUTS
    ) -> bool:
        """Whether no barrier above `limit` is found between two points. Raises `OutOfTime`.

        A point on the straight line is let down into the valley. Unless that is smooth, the way is
        cut there, up to so many `cuts` deep, and each part is tried in turn.
        """
        way = end.x - start.x
        differences = abs(way) / self.scales
        if differences.max() < _ONE_SPOT:
            return True
        budget.check()
        on_line = start.x + _CUT * way
        expected = start.objective + _CUT * (end.objective - start.objective) + _BARRIER
        between = FitPoint(on_line, self.problem.objective(on_line, CLOSE))
        for closeness, enough in ((_HASTY, min(expected, limit)), (CLOSE, limit)):
            if between.objective > enough:
                held = int(differences.argmax())
                between = descend(self.problem, between.x, closeness, budget, held)
                budget.check()
        if between.objective > limit:
            return False
        length, bend = abs(way).max(), abs(between.x - on_line).max()
        is_straight = length < _LONGEST_PIECE and bend < _BEND * length
        if not cuts or (is_straight and between.objective <= expected):
            return True
        parts = (start, between), (between, end)
        return all(self.joins(*part, limit, budget, cuts - 1) for part in parts)


class Hollow(NamedTuple):
    """The lowest point of a hollow or a valley, and the ends of the starts that lie in it."""

    bottom: FitPoint
    ends: list[FitPoint]


class Optima:
    """The `best` optimum, with the residuals `at` it and its `curvature`, and the `others`.

    It is made from the ends of the starts, the lowest first. Of optima that tie, the best is the
    one nearest to the first guess, which no seed changes.
    """

    def __init__(self, problem: FitProblem, ends: list[FitPoint], budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        #: Whether some point that fits about as well could not be placed, for lack of time.
        self.is_cut_short = False
        self._all = [Hollow(polished(problem, ends[0], budget), ends[:1])]
        self._take(self._all[0])
        for end in ends[1:]:
            if home := self.add(end):
                home.ends.append(end)

    @property
    def others(self) -> list[FitPoint]:
        """The other optima that fit about as well, the lowest first."""
        bottoms = (one.bottom for one in self._all if one.bottom is not self.best)
        return sorted(filter(self._fits_well, bottoms), key=lambda point: point.objective)

    @property
    def is_tied(self) -> bool:
        """Whether another optimum fits just as well as the best."""
        return any(other.objective < self.best.objective + _TIE for other in self.others)

    @property
    def near(self) -> list[FitPoint]:
        """The ends that belong to the best optimum, and fit about as well."""
        return list(filter(self._fits_well, self._own_ends))

    @property
    def agreeing(self) -> int:
        """How many starts reached the best optimum. One did, if only by way of a profile."""
        return max(sum(end.objective < self.best.objective + AGREEMENT for end in self.near), 1)

    def add(self, point: FitPoint) -> Hollow | None:
        """Find or make the optimum of a point, if that fits about as well as the best."""
        if not self._fits_well(point):
            return None
        with interruptible():
            try:
                return self._placed(point)
            except OutOfTime:
                pass
        self.is_cut_short = True
        if point.objective < self.best.objective - _TIE:
            self._all = [Hollow(point, [])]
            self._take(self._all[0])
        return None

    def _placed(self, point: FitPoint) -> Hollow:
        home = self._home(point)
        if home and point.objective > home.bottom.objective - _TIE:
            return home
        bottom = polished(self._problem, point, self._budget)
        home = home or self._home(bottom)
        if home and bottom.objective > home.bottom.objective - _TIE:
            return home
        new = Hollow(bottom, home.ends if home else [])
        self._all = [*(one for one in self._all if one is not home), new]
        lowest, guess = min(one.bottom.objective for one in self._all), self._problem.unknowns.guess
        tied = [one for one in self._all if one.bottom.objective < lowest + _TIE]
        nearest = min(tied, key=lambda one: float(np.linalg.norm(one.bottom.x - guess)))
        if nearest.bottom is not self.best:
            self._take(nearest)
        return new

    def _home(self, point: FitPoint) -> Hollow | None:
        """The known optimum that no barrier keeps from a point."""

        def distance(other: FitPoint) -> float:
            return float(np.linalg.norm((other.x - point.x) / self.landscape.scales))

        for one in sorted(self._all, key=lambda one: distance(one.bottom)):
            limit = max(one.bottom.objective, point.objective) + _BARRIER
            known = [one.bottom, *(end for end in one.ends if end.objective < limit)]
            if self.landscape.joins(min(known, key=distance), point, limit, self._budget):
                return one
        return None

    def _take(self, optimum: Hollow) -> None:
        """Make this optimum the best."""
        self.at = self._problem.evaluate_closely(optimum.bottom.x)
        self.best, self._own_ends = optimum
        self.curvature = Curvature(self._problem, self.at)
        self.landscape = Terrain(self._problem, np.minimum(self.curvature.sds, 1.0))

    def _fits_well(self, point: FitPoint) -> bool:
        return point.objective < self.best.objective + self.curvature.threshold
