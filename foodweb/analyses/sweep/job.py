"""What is computed at each point of a sweep, and how the points are cut into chunks of work."""

import math
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import groupby
from typing import Any

import numpy as np

from foodweb.analyses.communities.interactions import check_comparison, compare_cultures
from foodweb.analyses.sweep.batch import (
    FAILED,
    FAULTS,
    FORCED,
    STATUSES,
    Batch,
    Row,
    equilibria_of,
    from_rows,
    joined,
    status_of,
    worded,
)
from foodweb.analyses.sweep.points import Points, neutral_values, valid_range
from foodweb.analyses.sweep.protocols import check_protocol, parametric_of, protocol_at
from foodweb.analyses.sweep.strands import Site, Strands, lasting_along
from foodweb.analyses.sweep.vectorised import (
    plan_searches,
    search_all,
    substitute,
    substitution_order,
)
from foodweb.model.batch import is_batch
from foodweb.model.totals import refuse_batch
from foodweb.steady.part import Search
from foodweb.steady.results import Equilibria
from foodweb.steady.solve import ParametricSolver
from foodweb.support.arrays import Floats, Indices
from foodweb.support.budget import Budget
from foodweb.support.compiler import eagerly
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.progress import silence
from foodweb.support.workers import spread
from foodweb.web.food_web import FoodWeb
from foodweb.web.schema.protocol import Protocol

#: Workers may take so many points without machine code.
_MOST_INTERPRETED = 100
#: The `Search.work` that a chunk should take.
_WORK_PER_CHUNK = 1e8
#: The runs at one point count as so much of it.
_WORK_OF_RUNS = 5e6
#: Points may turn hard at any time, so even easy ones come in small chunks, which grow by steps.
_MOST_SEARCHED, _MOST_GROWTH = 128, 8
#: The most points, and the most numbers, in a chunk that is substituted.
_MOST_SUBSTITUTED, _MOST_VALUES = 2**14, 2**21


class SweepJob:
    """How to solve a web at the points of one sweep. It is small, so that it travels to workers.

    A `tolerance` asks for interactions too. Under a `protocol` there are only attractors. What
    would fail at every point is refused at once.
    """

    def __init__(
        self,
        web: FoodWeb,
        points: Points,
        budget: float,
        tolerance: float | None,
        attractors: bool = False,
        protocol: Protocol | None = None,
    ) -> None:
        if protocol is not None and tolerance is not None:
            raise InputError("interactions are those of a steady flow, and take no protocol.")
        check_protocol(web, protocol, points.values)
        self.attractors, self.protocol = attractors or protocol is not None, protocol
        self._paths = list(points.values)
        given = parametric_of(web, points.values)
        neutral = neutral_values(given)
        self.parametric = given.moved_to(neutral)
        #: The web in which every varied value is neutral, so that every link exists.
        self.web = self.parametric.web
        varied = zip(self.parametric.places, points.values.values(), neutral, strict=True)
        ranges = [valid_range(self.web, places, values, start) for places, values, start in varied]
        self._least, self._greatest = np.transpose(ranges)
        self.budget = Budget(budget).seconds
        self.tolerance = tolerance
        if is_batch(self.web) and protocol is None:
            refuse_batch(web)  # Unless only the neutral values make it one.
        #: The lists of equilibria at a point. Interactions add one for each species and each pair.
        self._lists = 1
        if tolerance is not None:
            check_comparison(self.web, tolerance)
            self._lists += len(self.web.species) + math.comb(len(self.web.species), 2)
        is_plain = tolerance is None and protocol is None
        #: Set where substitution can go through many points at once.
        self.order = substitution_order(self.web) if is_plain else None
        #: What a chunk must not cut.
        self.strands = Strands.of(points) if self.attractors and self.order is None else Strands()
        is_searched = self.order is None and is_plain and budget > 0
        self._searches = plan_searches(self.parametric, points) if is_searched else None

    def solve(self, numbers: Indices, values: Floats) -> tuple[Batch, float]:
        """The answers at these points, and the work of those that had to be solved one by one.

        No answer depends on which other strands come with it.
        """
        valid = ((self._least <= values) & (values <= self._greatest)).all(axis=1)
        answered = []
        if self.order is not None:
            answered.append(substitute(self.parametric, self.order, numbers[valid], values[valid]))
        elif self._searches is not None:
            found = search_all(self.parametric, self._searches, numbers[valid], values[valid])
            answered.append(found)
        left = ~np.isin(numbers, [batch.numbers for batch in answered])
        solver = ParametricSolver(self.parametric)  # Not shared, as chunks may run in threads.
        rows = []
        work = 0.0
        with silence():
            for number, point in zip(numbers[left].tolist(), values[left].tolist(), strict=True):
                search = Search(Budget(self.budget), stable_only=True)
                rows.append({"point": number, **self._row(solver, point, search)})
                work += search.work * self._lists
            batch = joined([*answered, from_rows(self.web, rows)])
            if self.attractors:
                # What substitution answers is a simple web, which always settles.
                unproven = left if self.order is not None else np.ones_like(left)
                places = np.flatnonzero(unproven).tolist()
                for _, strand in groupby(places, lambda k: self.strands.start(int(numbers[k]))):
                    self._add_attractors(batch, list(strand), values)
                work += _WORK_OF_RUNS * len(places)
        return batch, work

    def _add_attractors(self, batch: Batch, strand: list[int], values: Floats) -> None:
        """Note who lasts at the points in some places of a batch, or why that is not known."""
        sites, notes = {}, {}
        for place in strand:
            notes[place] = {"evidence": "failed"}
            try:
                if batch.status[place] != FAILED:
                    sites[place] = self._site(batch, place, values[place].tolist())
            except FAULTS as fault:
                notes[place]["error"] = worded(fault)
        if sites:
            notes.update(zip(sites, lasting_along([*sites.values()], self.budget), strict=True))
        for place, note in notes.items():
            batch.notes.setdefault(int(batch.numbers[place]), {}).update(note)
            if self.protocol is not None and note["evidence"] == "failed":
                batch.status[place] = FAILED

    def _site(self, batch: Batch, place: int, values: list[float]) -> Site:
        web, number = self.parametric.web_at(values), int(batch.numbers[place])
        if self.protocol is not None:
            return Site(web, protocol_at(self.protocol, self._paths, values), None)
        own = batch.states.take(np.flatnonzero(batch.states.point == number))
        states = [state for _, state in equilibria_of(web, own, {})]
        caveats = batch.notes.get(number, {}).get("caveats", [])
        return Site(web, None, Equilibria(states.copy, (), caveats))

    def _row(self, solver: ParametricSolver, values: list[float], search: Search) -> Row:
        """The answer at one point, or its failure, which must stop no other point."""
        if self.protocol is not None:
            return {"status": STATUSES[FORCED], "stable": [], "marginal": []}
        try:
            return self._answer(solver, values, search)
        except FAULTS as fault:
            error = worded(fault)
        return {"status": STATUSES[FAILED], "stable": [], "marginal": [], "error": error}

    def _answer(self, solver: ParametricSolver, values: list[float], search: Search) -> Row:
        found = solver.at(values, search)
        row: Row = {"stable": [], "marginal": [], "caveats": found.caveats}
        for state in found:
            if not all(map(math.isfinite, state.state)):
                raise ComputationError("an equilibrium holds a number that is not finite.")
            row["stable" if state.stable else "marginal"].append(state.to_dict())
        if self.tolerance is not None:
            web = self.parametric.web_at(values)
            compared = compare_cultures(web, self.tolerance, Budget(self.budget), with_runs=False)
            row["interactions"] = compared.to_dict()
            row["caveats"] += compared.caveats
        status = status_of(not row["caveats"], len(row["stable"]), len(row["marginal"]))
        return row | {"status": STATUSES[status]}


def batches(
    job: SweepJob, points: Points, start: int, jobs: int, scheduler: Any
) -> Generator[Batch, None, None]:
    """Solve the points from `start` on in chunks of about equal work, and yield those in order."""
    if start == len(points):
        return
    if jobs != 1 and len(points) > _MOST_INTERPRETED:
        with eagerly():  # Compile here, so that each worker does not do so again.
            job.solve(np.arange(1), points.at(np.arange(1)))
    least, most = 1, _MOST_SEARCHED
    if job.order is not None:
        width = len(job.web.species) + len(job.web.resources) + 1
        # Substitution costs much the same for few points as for many, so no chunk is tiny.
        least, most = _MOST_SEARCHED, min(_MOST_VALUES // width, _MOST_SUBSTITUTED)
    size = least

    def chunks(first: int) -> Iterator[tuple[Indices, Floats]]:
        """Each chunk is cut when a worker asks for it, to the `size` that holds by then."""
        while first < len(points):
            numbers = np.arange(first, job.strands.end(min(first + size, len(points)) - 1))
            first += len(numbers)
            yield numbers, points.at(numbers)

    with closing(spread(job.solve, chunks(job.strands.start(start)), jobs, scheduler)) as results:
        for batch, work in results:
            fitting = int(len(batch.numbers) * _WORK_PER_CHUNK / max(work, 1.0))
            size = max(least, min(fitting, _MOST_GROWTH * len(batch.numbers), most))
            yield batch.since(start) if batch.numbers[0] < start else batch
