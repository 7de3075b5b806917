"""How long a search has yet to run, estimated by following a sample of its boxes down.

The share of the first box that is decided says nothing: half of it may go in one step. One random
path gives an unbiased estimate of a tree's size (Knuth 1975). Following several side by side, and
thinning them at each level, gives one with far less scatter (Rubinstein 2013).
"""

import math
from collections.abc import Callable
from statistics import median

import numpy as np

from foodweb.steady.part import Search
from foodweb.support.arrays import Floats
from foodweb.support.budget import off_the_clock

#: The first estimate is made after so much work, and the next whenever that has doubled.
_FIRST = 4e8
#: An estimate visits about this share of the boxes so far, on paths of about this length.
_EFFORT, _DEPTH, _LEAST_WIDTH = 0.03, 30, 6
#: An unbiased estimate is k times too large with a chance below 1/k (Markov). So a search that
#: would finish is given up, at one estimate, with a chance below 1 in 8³; in practice far less.
_MARGIN, _WITNESSES = 8.0, 3
#: A search that cannot finish still finds states, so it gets this share of its budget.
_LEAST_SHARE = 0.04
#: Estimates are off the clock, so a strict search makes none with boxes of more work than this.
_DEAR_BOX = 2e6
#: No estimate is carried on past so much work, which is that of months.
_FOREVER = 1e16


class Forecast:
    """The work that one `search` has yet to do. `children` gives what a step leaves of a box.

    No estimate is made before `least_boxes` have been searched.
    """

    def __init__(
        self,
        children: Callable[[Floats], Floats],
        search: Search,
        box_work: float,
        least_boxes: int = 0,
    ) -> None:
        self._children, self._search, self._box_work = children, search, box_work
        self._boxes, self._seconds = 0, 0.0
        self._due, self._total = max(_FIRST, least_boxes * box_work), 0.0
        #: Whether the search plainly cannot finish within its limit of work, or within its budget.
        self.exceeds_work = self.exceeds_budget = False

    @property
    def work_done(self) -> float:
        """The work of the boxes that have been searched."""
        return self._boxes * self._box_work

    @property
    def work_left(self) -> float:
        """The work to go; 0 before the first estimate."""
        return max(self._total - self.work_done, self.work_done / 10) if self._total else 0.0

    @property
    def share_done(self) -> float:
        """The share of the whole search that is done; 0 before the first estimate."""
        return self.work_done / (self.work_done + self.work_left) if self._total else 0.0

    @property
    def seconds_needed(self) -> float:
        """The budget in which the search would just finish; 0 before the first estimate."""
        return self._search.budget.spent + self._in_seconds(self.work_left) if self._total else 0.0

    def update(self, stack: Floats, boxes: int, seconds: float) -> None:
        """Count a round of boxes, and estimate anew from the `stack` that waits, if that is due."""
        self._boxes += boxes
        self._seconds += seconds
        search, budget = self._search, self._search.budget
        work_allowed = search.most_work - search.work
        if self.work_done < self._due or work_allowed < self.work_done:
            return  # Near its limit, a search ends sooner than an estimate would.
        if search.is_strict and self._box_work > _DEAR_BOX:
            return
        self._due = 2 * self.work_done
        enough = min(_FOREVER, 2 * _MARGIN * work_allowed) / self._box_work
        estimates: list[float] = []
        rng = np.random.default_rng(self._boxes)
        width = max(_LEAST_WIDTH, int(_EFFORT * self._boxes / _DEPTH))
        with off_the_clock():
            while len(estimates) < _WITNESSES:
                left, _ = boxes_left(stack, self._children, width, enough, rng)
                estimates.append(left * self._box_work)
                hoped = min(estimates) / _MARGIN
                exceeds_work = hoped > work_allowed
                exceeds_budget = self._in_seconds(hoped) > budget.remaining
                if not (exceeds_work or exceeds_budget):
                    break
        self._total = self.work_done + median(estimates)
        self.exceeds_work = exceeds_work
        # A search with a limit of work runs until that limit, or until its budget is truly spent.
        has_had_its_share = budget.spent >= _LEAST_SHARE * budget.seconds
        self.exceeds_budget = exceeds_budget and has_had_its_share and search.most_work == math.inf

    def _in_seconds(self, work: float) -> float:
        return work * self._seconds / self.work_done


def boxes_left(
    stack: Floats,
    children: Callable[[Floats], Floats],
    width: int,
    enough: float,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """The estimate, which is not carried on past `enough`, and how many boxes it took.

    `width` boxes are followed. Those from the bottom of the stack hide the largest trees, so each
    is kept with a chance that falls with its depth, and weighted to make up for it.
    """
    boxes, weights = list(stack), np.ones(len(stack))
    promise = 0.5 ** np.minimum(np.arange(len(stack)) / 2, 20)
    total, visited = 0.0, 0
    while boxes and total < enough:
        total += math.fsum(weights)
        chances = _chances(weights * promise, width)
        order = rng.permutation(len(boxes))
        marks = np.floor(np.append(0.0, np.cumsum(chances[order])) + rng.random())
        kept = order[np.diff(marks) > 0].tolist()
        visited += len(kept)
        offspring = [(k, child) for k in kept for child in children(boxes[k])]
        parents = [k for k, _ in offspring]
        boxes = [child for _, child in offspring]
        weights, promise = weights[parents] / chances[parents], promise[parents]
    return total, visited


def _chances(sizes: Floats, count: int) -> Floats:
    """In proportion to the sizes, but at most 1, and adding up to `count` if there are so many."""
    chances, sure = np.ones(len(sizes)), np.zeros(len(sizes), dtype=bool)
    while len(sizes) > count:
        chances = np.where(sure, 1.0, sizes * (count - sure.sum()) / sizes[~sure].sum())
        if not (chances > 1).any():
            break
        sure |= chances > 1
    return chances
