"""All feeds of a simple web at once, by the substitution that sweeps use.

More of a feed harms no species there. So a feed can bring one in only by rising, and does so
somewhere in its range only if it does at the top.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from foodweb.analyses.rescue.reach import Lever
from foodweb.analyses.sweep.vectorised import substitute
from foodweb.continuation.survey import Members
from foodweb.model.parametric import Parametric
from foodweb.model.ranges import SAME
from foodweb.steady.closed_form.cascade import cascade_order
from foodweb.support.arrays import Flags, Floats
from foodweb.support.budget import Budget
from foodweb.web.food_web import FoodWeb

#: The most levels that one substitution holds in memory.
_MOST_LEVELS = 4_000_000


class Feeds:
    """The stable community of a simple web, with each of some feeds changed alone."""

    def __init__(self, web: FoodWeb, budget: Budget) -> None:
        self.web, self.budget = web, budget
        self._order = cascade_order(web)

    def communities(self, levers: Sequence[Lever], values: Floats) -> list[Members | None]:
        """The stable community with each lever at its value; None where that is left open."""
        present, is_open = self._present(levers, values)
        return [
            None if left_open else tuple(sorted(compress(self.web.species, row)))
            for row, left_open in zip(present.tolist(), is_open, strict=True)
        ]

    def thresholds(self, species: str, levers: Sequence[Lever]) -> dict[str, float | None]:
        """Path → the feed above which the species lives, or None if that is out of range.

        A path is left out if substitution leaves the top of its range open.
        """
        column = list(self.web.species).index(species)
        present, is_open = self._present(levers, np.array([one.axis.high for one in levers]))
        found: dict[str, float | None] = {one.axis.path: None for one in compress(levers, ~is_open)}
        able = list(compress(levers, present[:, column]))
        outside = np.array([one.now or one.trace for one in able])
        inside = np.array([one.axis.high for one in able])
        while (inside > outside * (1 + SAME)).any():
            middle = outside * np.sqrt(inside / outside)
            present, _ = self._present(able, middle)
            is_inside = present[:, column]
            inside = np.where(is_inside, middle, inside)
            outside = np.where(is_inside, outside, middle)
        for lever, value in zip(able, inside.tolist(), strict=True):
            takes_a_trace = not lever.now and value <= lever.trace * (1 + SAME)
            found[lever.axis.path] = 0.0 if takes_a_trace else value
        return found

    def _present(self, levers: Sequence[Lever], values: Floats) -> tuple[Flags, Flags]:
        """For each lever at its value: which species are present, and whether that is left open."""
        present = np.zeros((len(levers), len(self.web.species)), dtype=bool)
        is_open = np.ones(len(levers), dtype=bool)
        at_once = max(_MOST_LEVELS // (len(self.web.species) + len(self.web.resources)), 1)
        for start in range(0, len(levers), at_once):
            self.budget.check()
            some = levers[start : start + at_once]
            numbers = start + np.arange(len(some))
            points = np.tile([one.now for one in some], (len(some), 1)).astype(float)
            np.fill_diagonal(points, values[numbers])
            parametric = Parametric(self.web, [one.places for one in some])
            batch = substitute(parametric, self._order, numbers, points, ties=True)
            present[batch.numbers] = batch.states.present
            is_open[batch.numbers] = False
        return present, is_open
