"""The stable communities over a range of dilution rates, in a web too large to follow."""

import math
from itertools import pairwise

import numpy as np

from foodweb.continuation.census import take_census
from foodweb.continuation.family import WebFamily, is_slow_to_follow
from foodweb.continuation.subwebs import seeded_in_full
from foodweb.continuation.survey import MOST_EQUILIBRIA, Members, Window
from foodweb.model.parametric import Parametric
from foodweb.model.ranges import BESIDE, SAME, Range
from foodweb.steady.part import Search
from foodweb.steady.solve import ParametricSolver
from foodweb.steady.subwebs import Dependence, tangled
from foodweb.support.text import listing
from foodweb.web.food_web import FoodWeb

_GRID_POINTS = 65


class Bisection:
    """Lists the stable states on a grid, and halves each step across which they change.

    Like a `Survey`, it is first seeded and then checked, and gives `windows`.
    """

    def __init__(self, web: FoodWeb, axis: Range, search: Search) -> None:
        self.web, self.axis, self.search = web, axis, search
        self._solver = ParametricSolver(Parametric.of(web, [axis.path]).moved_to([axis.high]))
        self._stable: dict[float, list[Members]] = {}
        self._unproven: dict[float, str] = {}
        dependence = Dependence(web.with_values({axis.path: axis.high}))
        cores = map(dependence.subweb, dependence.islands(tangled(dependence.web)))
        small = [WebFamily(core, [axis]) for core in cores if not is_slow_to_follow(core)]
        search.doubt(
            f"{listing(web.species)} are too many to follow their branches together, so their "
            "limits are bisected. A narrow window of survival may be missing."
        )
        self._cores = seeded_in_full(small, 0, np.array([axis.low]), search)

    @property
    def checks(self) -> int:
        """How many lists of stable states were proven complete."""
        return len(self._stable) - len(self._unproven)

    @property
    def is_thinned(self) -> bool:
        """Whether some checks of the small cores were left out."""
        return any(core.is_thinned for core in self._cores)

    def seed(self) -> None:
        """Look in each window of a small core and on a grid, coarse first, and then bisect."""
        grid = np.geomspace(self.axis.low, self.axis.high, _GRID_POINTS).tolist()
        rates = [*self._in_core_windows(), *grid[::-16], *grid[::-4], *grid[::-1]]
        marginal = self._list_at(rates)
        # Beside a fast enough flow, the rates of a retained species count as zero. It is not lost
        # there, so the last verdict stands for the highest rates if those have none.
        if decided := self._stable.keys() - marginal:
            last = max(decided)
            self._stable |= {rate: self._stable[last] for rate in self._stable if rate > last}
        self._bisect()

    def check(self, levels: int) -> None:
        """Check the small cores, look in any new window of theirs, and say what is left open."""
        known = self._in_core_windows()
        for core in self._cores:
            core.check(levels)
        if rates := [rate for rate in self._in_core_windows() if rate not in known]:
            self._list_at(rates)
            self._bisect()
        changes = [low for low, _ in self._steps()]
        for rate, caveat in self._unproven.items():
            if (self.axis.apart(changes, rate) > BESIDE).all():
                self.search.doubt(f"At a dilution rate of {rate:.7g}: {caveat}")
                break

    def windows(self) -> list[Window]:
        """The range, cut wherever the stable communities change."""
        top = max(self._stable, default=self.axis.low)
        cuts = [self.axis.low, *(low for low, _ in self._steps()), top]
        return [
            Window(low, high, self._stable[high])
            for low, high in pairwise(cuts)
            if self._stable.get(high) or high > low * (1 + BESIDE)
        ]

    def _in_core_windows(self) -> list[float]:
        windows = (window for core in self._cores for window in core.windows())
        return [math.sqrt(window.low * window.high) for window in windows]

    def _list_at(self, rates: list[float]) -> set[float]:
        """List the stable states at some rates, and return those at which one is marginal."""
        marginal = set()
        for rate in dict.fromkeys(rates):
            if self.search.budget.is_spent:
                break
            census = take_census(
                self._solver, [rate], self.search.budget, limit=MOST_EQUILIBRIA + 1
            )
            self._stable[rate] = [state.species for state in census.stable]
            if census.is_cut:  # Bisection may close in on its gap, which then looks like a limit.
                self.search.doubt("A list of stable states ran out of time; limits may be too low.")
            if census.caveats:
                self._unproven[rate] = census.caveats[0]
            if len(census.stable) < len(census.states):
                marginal.add(rate)
        return marginal

    def _steps(self) -> list[tuple[float, float]]:
        """The neighbouring rates between which the stable communities change."""
        stable = self._stable
        return [(a, b) for a, b in pairwise(sorted(stable)) if stable[a] != stable[b]]

    def _bisect(self) -> None:
        while self.search.budget.remaining:
            wide = [(a, b) for a, b in self._steps() if b > a * (1 + SAME)]
            if not wide:
                return
            self._list_at([math.sqrt(a * b) for a, b in reversed(wide)])
        widest = max((b / a - 1 for a, b in self._steps()), default=math.inf)
        self.search.doubt(
            f"{self.search.budget.ending}. Limits may be missing, or too low by up to "
            f"{100 * widest:.2g}%."
        )
