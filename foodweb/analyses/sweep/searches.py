"""The points of a sweep that take an interval search, with the web lowered only once."""

from typing import TYPE_CHECKING

import numpy as np

from foodweb.analyses.sweep.batch import Batch, States, status_of
from foodweb.analyses.sweep.points import Points
from foodweb.model.parametric import Parametric
from foodweb.steady.closed_form.guild import Guild
from foodweb.steady.split import split
from foodweb.support.arrays import Floats, Indices
from foodweb.web.formulas.expression import Keys
from foodweb.web.schema.food_web import FoodWeb

if TYPE_CHECKING:
    from foodweb.steady.search.batched import BatchedSearch

#: In a larger web, lowering it anew at each point is a small part of the work, and splitting pays.
_MOST_SPECIES, _MOST_VARIABLES = 8, 24
#: The mass balances are proposed at so many points, and then checked at each.
_SAMPLES = 24


def plan_searches(web: FoodWeb, places: list[list[Keys]], points: Points) -> "BatchedSearch | None":
    """The searches of a small web, or None if closed forms or the general path serve it better."""
    size = len(web.species) + len(web.resources)
    if not 0 < len(web.species) <= _MOST_SPECIES or size > _MOST_VARIABLES:
        return None
    if all(isinstance(part, Guild) for part in split(web)):
        return None
    from foodweb.steady.search.batched import BatchedSearch

    chosen = np.random.default_rng(0).integers(len(points), size=_SAMPLES)
    return BatchedSearch.of(
        Parametric(web, places), points.at(np.unique([0, *chosen, len(points) - 1]))
    )


def search(
    web: FoodWeb,
    searches: "BatchedSearch",
    places: list[list[Keys]],
    numbers: Indices,
    values: Floats,
) -> Batch:
    """The stable communities at the plain ones among these points. All values must be valid."""
    positive = (values > 0).all(axis=1)  # At zero, a link is gone.
    numbers, values = numbers[positive], np.ascontiguousarray(values[positive])
    found = searches.stable(values)
    n = len(web.species)
    present, amounts = found.states[:, :n] > 0, found.states.copy()
    amounts[:, :n][~present] = found.drift[:, :n][~present]
    # As `equilibria` orders them: by their number of species, by their names, then by biomass.
    by_name = sorted(range(n), key=list(web.species).__getitem__, reverse=True)
    keys = [*found.states.T[by_name], *~present.T[by_name], present.sum(axis=1), found.point]
    order, stable = np.lexsort(keys), np.ones(len(present), dtype=bool)
    states = States(numbers[found.point[order]], present[order], amounts[order], stable, stable)
    counts = np.bincount(found.point, minlength=len(numbers))[found.answered]
    status = np.array([status_of(True, count, 0) for count in counts.tolist()], dtype=np.intp)
    return Batch(numbers[found.answered], status, states, {})
