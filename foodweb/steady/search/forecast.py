"""How long a search has yet to run, estimated by following a sample of its boxes down.

The share of the first box that is decided says nothing: half of it may go in one step. One random
path gives an unbiased estimate of a tree's size (Knuth 1975). Following several side by side, and
thinning them at each level, gives one with far less scatter (Rubinstein 2013).
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import median

import numpy as np

from foodweb.steady.part import Search
from foodweb.support.arrays import Floats
from foodweb.support.budget import clock, off_the_clock

#: The first estimate is made after so many seconds, and the next whenever they have doubled.
_FIRST = 0.4
#: An estimate visits about this share of the boxes so far, on paths of about this length.
_EFFORT, _DEPTH, _LEAST_WIDTH = 0.03, 30, 6
#: An unbiased estimate is k times too large with a chance below 1/k (Markov). So a search that
#: would finish is given up, at one estimate, with a chance below 1 in 8³; in practice far less.
_MARGIN, _WITNESSES = 8.0, 3
#: A search that cannot finish still finds states, so it gets this share of its budget.
_LEAST_SHARE = 0.04
#: No estimate is carried on past so many seconds.
_FOREVER = 1e7


class Forecast:
    """For one `search`. `children` gives what one of its steps leaves of a box."""

    def __init__(self, children: Callable[[Floats], Floats], search: Search) -> None:
        self._children, self._search = children, search
        self._spent, self._due, self._total = 0.0, _FIRST, 0.0
        #: Whether the search plainly cannot finish within its budget.
        self.is_hopeless = False

    @property
    def left(self) -> float:
        """The seconds to go; 0 before the first estimate."""
        return self._total and max(self._total - self._spent, self._spent / 10)

    @property
    def share(self) -> float:
        """That of the whole search which is done."""
        return self._total and self._spent / (self._spent + self.left)

    @property
    def needed(self) -> float:
        """The budget in which the search would just finish; 0 before the first estimate."""
        return self._total and self._search.budget.spent + self.left

    @contextmanager
    def timing(self) -> Iterator[None]:
        """Count the time inside as the search's own."""
        started = clock()
        yield
        self._spent += clock() - started

    def update(self, stack: Floats, searched: int) -> None:
        """Estimate anew if that is due, given the boxes that wait and how many were searched."""
        if self._spent < self._due:
            return
        search, self._due = self._search, 2 * self._spent
        rng = np.random.default_rng(searched)
        width = max(_LEAST_WIDTH, int(_EFFORT * searched / _DEPTH))
        hopeless = _MARGIN * search.budget.remaining
        with off_the_clock():
            estimates = [self._seconds(stack, searched, width, rng)]
            while len(estimates) < _WITNESSES and estimates[-1] > hopeless:
                estimates.append(self._seconds(stack, searched, width, rng))
        self._total = self._spent + median(estimates)
        has_had_its_share = search.budget.spent >= _LEAST_SHARE * search.budget.seconds
        self.is_hopeless = min(estimates) > hopeless and has_had_its_share

    def _seconds(self, stack: Floats, searched: int, width: int, rng: np.random.Generator) -> float:
        started, pace = clock(), self._spent / searched
        boxes, visited = boxes_left(stack, self._children, width, _FOREVER / pace, rng)
        # Both paces err on the slow side: one misses boxes in its count, and one runs in Python.
        return boxes * min(pace, (clock() - started) / visited)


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
