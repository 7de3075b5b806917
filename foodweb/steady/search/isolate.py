"""Run the interval search on a block, round by round, and collect what it finds.

A round is a fixed number of boxes, so whatever is decided between rounds is decided at the same
point of the search on any machine.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from foodweb.steady.part import Search
from foodweb.steady.search.branch import DOUBT, MOST_DOUBTS, PAUSED, ROOT, advance
from foodweb.steady.search.forecast import Forecast
from foodweb.steady.search.kinks import root_on_kink
from foodweb.steady.search.problem import HIGH, LOW, STATUS, Problem
from foodweb.steady.search.shave import most_slices, shave, suits_shaving
from foodweb.support.arrays import Floats

_MOST_DOUBTS_IN_ALL = 200
#: The boxes of the first round, which is searched whatever the budget.
_FIRST_ROUND = 100
#: Later rounds grow up to this work, so that Ctrl-C, the budget and progress get their turns.
_LONGEST_ROUND = 5e7
#: An interpreted call takes no more boxes than this, so that the compiler can step in.
_INTERPRETED_BOXES = 8
#: Shaving begins, where it suits, once halving is expected to cost as much as shaving this many
#: boxes. A search that is shorter than that is often quicker without.
_WORTH_SHAVING = 40
#: A forecast visits about a hundred boxes, so it waits for this many of those that are shaved.
_SHAVED_BEFORE_FORECAST = 300
#: Told after each round the work that the search has done, and how much is forecast; 0 if unknown.
Meanwhile = Callable[[float, float], None]


class Shortfall(NamedTuple):
    """Why a search did not finish, as the start of a sentence, and what might help."""

    cause: str
    advice: str = ""


class Isolation:
    """The search for every root in a finite box, but for those invaded faster than `invasion`.

    Each of its `roots` and `doubts` is a box, listed under its community.
    """

    def __init__(
        self, problem: Problem, box: Floats, invasion: float, ceiling: Floats | None = None
    ) -> None:
        self.problem, self.invasion = problem, invasion
        #: The yardstick of each unknown, beside which a level may be as good as zero.
        self.ceiling = box[HIGH].copy() if ceiling is None else ceiling
        self.roots: dict[bytes, list[Floats]] = defaultdict(list)
        self.doubts: dict[bytes, list[Floats]] = defaultdict(list)
        #: None once the search has finished. Only Ctrl-C leaves it as it is here.
        self.shortfall: Shortfall | None = Shortfall("Ctrl-C was pressed")
        self._stack, self._height = np.empty((64, *box.shape)), 1
        self._stack[0] = box
        self._doubted = np.empty((0, *box.shape))
        self._is_shaving = False

    def run(self, search: Search, meanwhile: Meanwhile) -> None:
        """Search until no box is left, or the `search` has no more time or work to give."""
        with search.interruptible():
            self.shortfall = self._rounds(search, meanwhile)
        self._sort_doubts()

    def _rounds(self, search: Search, meanwhile: Meanwhile) -> Shortfall | None:
        budget, box_work = search.budget, self.problem.box_work
        forecast = Forecast(self._children, search, box_work)
        longest = 1 + int(_LONGEST_ROUND / max(box_work, 1.0))
        quota = min(_FIRST_ROUND, longest) if search.is_strict else _FIRST_ROUND
        while True:
            began = budget.spent
            is_first = not (forecast.work_done or self._is_shaving)
            boxes = self._search_boxes(quota, search, is_free=is_first)
            search.work += boxes * box_work
            if not self._height:
                return None
            if len(self._doubted) > _MOST_DOUBTS_IN_ALL:
                return Shortfall("Too many states were degenerate")
            if budget.is_spent:
                return Shortfall(budget.ending, budget.advice(forecast.seconds_needed))
            forecast.update(self._stack[: self._height], boxes, budget.spent - began)
            if not self._is_shaving and self._is_worth_shaving(forecast):
                meanwhile(forecast.work_done, forecast.work_left)
                self._is_shaving = True
                box_work *= most_slices(self.problem)
                forecast = Forecast(self._children, search, box_work, _SHAVED_BEFORE_FORECAST)
            if search.is_worn_out or forecast.exceeds_work:
                return Shortfall("The search reached its limit of work")
            if forecast.exceeds_budget:
                cause = f"Stopped early: the budget of {budget.stated:g} s would run out long"
                return Shortfall(cause, budget.advice(forecast.seconds_needed))
            meanwhile(forecast.work_done, forecast.work_left)
            search.report(forecast.share_done)
            quota = min(2 * quota, longest)

    def _is_worth_shaving(self, forecast: Forecast) -> bool:
        boxes = (forecast.work_done + forecast.work_left) / self.problem.box_work
        return suits_shaving(self.problem) and boxes > _WORTH_SHAVING * most_slices(self.problem)

    def _search_boxes(self, quota: int, search: Search, *, is_free: bool) -> int:
        """Work through so many boxes, and say how many it was."""
        searched = 0
        while self._height and searched < quota and len(self._doubted) <= _MOST_DOUBTS_IN_ALL:
            left = quota - searched
            steps = left if advance.is_compiled else min(left, _INTERPRETED_BOXES)
            event, self._height, taken = self._advance(self._stack, self._height, steps)
            searched += taken
            if event == ROOT:
                self._add_root(self._stack[self._height].copy())
            elif event == DOUBT:
                self._doubted = np.concatenate([self._doubted, self._stack[self._height, None]])
            elif self._height == len(self._stack):
                self._stack = np.concatenate([self._stack, self._stack])
            if not is_free and search.budget.is_spent:
                break
        return searched

    def _advance(self, stack: Floats, height: int, steps: int) -> tuple[int, int, int]:
        if self._is_shaving:
            if not shave(self.problem, stack[height - 1], self.invasion):
                return PAUSED, height - 1, 1
            steps = 1
        return advance(
            self.problem, stack, height, steps, self.invasion, self.ceiling, self._doubted
        )

    def _children(self, box: Floats) -> Floats:
        """What one step of the search leaves of a box."""
        pair = np.array([box, box])
        _, height, _ = self._advance(pair, 1, 1)
        return pair[:height]

    def _add_root(self, box: Floats) -> None:
        """Keep a root once: one on the face between two boxes is proven from both sides."""
        known = self.roots[box[STATUS].tobytes()]
        if not any(_overlap(box, root) for root in known):
            known.append(box)

    def _sort_doubts(self) -> None:
        """Prove those that are roots on a kink, and list the others under their communities."""
        groups: dict[bytes, list[Floats]] = defaultdict(list)
        for doubt in self._doubted:
            groups[doubt[STATUS].tobytes()].append(doubt)
        for community, group in groups.items():
            for doubt in group:
                is_isolated = len(group) < MOST_DOUBTS
                root = root_on_kink(self.problem, doubt, self.ceiling) if is_isolated else None
                if root is None:
                    self.doubts[community].append(doubt)
                else:
                    self._add_root(root)


def _overlap(first: Floats, second: Floats) -> bool:
    return bool((first[LOW] <= second[HIGH]).all() and (second[LOW] <= first[HIGH]).all())
