"""What is computed at each point of a sweep. A job is small, so that it travels to workers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from foodweb.analyses.communities.interactions import MAX_SPECIES, interactions
from foodweb.analyses.sweep.batch import FAILED, STATUSES, Batch, Row, from_rows, joined, status_of
from foodweb.analyses.sweep.points import NEUTRAL, Points, valid_range
from foodweb.analyses.sweep.searches import plan_searches, search
from foodweb.analyses.sweep.substitution import Order, substitute, substitution_order
from foodweb.steady.solve import equilibria
from foodweb.steady.split import split
from foodweb.support.arrays import Floats, Indices
from foodweb.support.budget import Budget
from foodweb.support.compiler import eagerly
from foodweb.support.errors import ComputationError, FoodWebError
from foodweb.support.progress import silence
from foodweb.web.edits import with_resolved
from foodweb.web.formulas.expression import Keys
from foodweb.web.schema.food_web import FoodWeb

if TYPE_CHECKING:
    from foodweb.steady.search.batched import BatchedSearch

#: Workers may take so many points without machine code.
_MOST_INTERPRETED = 100
_FAULTS = (FoodWebError, ArithmeticError, ValueError)


@dataclass(frozen=True, eq=False)
class Job:
    """A web in which every varied value is `NEUTRAL`, and how to solve it at other values."""

    web: FoodWeb
    #: For each path: the values that it sets, and the least and greatest that are valid.
    places: list[list[Keys]]
    ranges: Floats
    #: Set where the substitution can be vectorised.
    order: Order | None
    budget: float
    #: Set where interactions are asked for.
    tolerance: float | None
    #: Set where the interval search can go through many points at once.
    searches: BatchedSearch | None = None
    #: The values at the first point, if the sweep is long enough to need machine code.
    first: Floats | None = None

    def solve(self, numbers: Indices, values: Floats) -> Batch:
        """The answers at these points. None depends on which other points come with it."""
        valid = ((self.ranges[:, 0] <= values) & (values <= self.ranges[:, 1])).all(axis=1)
        batches = []
        if self.order is not None:
            varied = {
                keys: column
                for places, column in zip(self.places, values[valid].T.copy(), strict=True)
                for keys in places
            }
            batches.append(substitute(self.web, self.order, varied, numbers[valid]))
        elif self.searches is not None:
            batches.append(
                search(self.web, self.searches, self.places, numbers[valid], values[valid])
            )
        left = ~np.isin(numbers, [batch.numbers for batch in batches])
        with silence():
            rows = list(map(self._row, numbers[left].tolist(), values[left].tolist()))
        return joined([*batches, from_rows(self.web, rows)])

    def warm_up(self) -> None:
        """Compile what a long sweep needs, so that each worker does not do so again."""
        if self.first is not None:
            with eagerly():
                self.solve(np.zeros(1, dtype=np.intp), self.first)

    def _row(self, number: int, values: list[float]) -> Row:
        try:
            return {"point": number, **self._answer(values)}
        except _FAULTS as fault:
            error = str(fault) if isinstance(fault, FoodWebError) else repr(fault)
        status = STATUSES[FAILED]
        return {"point": number, "status": status, "stable": [], "marginal": [], "error": error}

    def _answer(self, values: list[float]) -> Row:
        pairs = zip(self.places, values, strict=True)
        web = with_resolved(self.web, [(keys, value) for places, value in pairs for keys in places])
        found = equilibria(web, stable=True, budget=self.budget)
        row: Row = {"stable": [], "marginal": [], "caveats": found.caveats}
        for state in found:
            if not all(map(math.isfinite, [*state.state, *state.invasion_rates.values()])):
                raise ComputationError("an equilibrium holds a number that is not finite.")
            row["stable" if state.stable else "marginal"].append(state.to_dict())
        if self.tolerance is not None:
            compared = interactions(web, tolerance=self.tolerance, budget=self.budget)
            row["interactions"] = compared.to_dict()
            row["caveats"] += compared.caveats
        status = status_of(not row["caveats"], len(row["stable"]), len(row["marginal"]))
        return row | {"status": STATUSES[status]}


def prepare(
    web: FoodWeb, places: list[list[Keys]], points: Points, budget: float, tolerance: float | None
) -> Job:
    """Make the job, and refuse what would fail at every point."""
    web = with_resolved(web, [(keys, NEUTRAL) for group in places for keys in group])
    ranges = [valid_range(web, *pair) for pair in zip(places, points.values.values(), strict=True)]
    # Each of these raises the error that all points would have.
    Budget(budget)
    if web.dilution == 0:
        split(web)
    if tolerance is not None and not (2 <= len(web.species) <= MAX_SPECIES and 0 <= tolerance < 1):
        interactions(web, tolerance=tolerance)
    order = substitution_order(web) if tolerance is None else None
    is_searched = order is None and tolerance is None and budget > 0
    searches = plan_searches(web, places, points) if is_searched else None
    first = points.at(np.zeros(1, dtype=np.intp)) if len(points) > _MOST_INTERPRETED else None
    return Job(web, places, np.array(ranges), order, budget, tolerance, searches, first)
