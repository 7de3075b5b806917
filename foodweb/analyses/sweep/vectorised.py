"""Many points of a sweep at once: a simple web by substitution, a small one by one search loop.

Both answer only the plain points, and leave ties and whatever else needs care to the solver.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from foodweb.analyses.sweep.batch import UNIQUE, Batch, States, status_of
from foodweb.analyses.sweep.points import Points
from foodweb.model.conditions import check
from foodweb.model.parametric import Parametric
from foodweb.steady.closed_form.cascade import Order, cascade_order, guilds_of
from foodweb.steady.closed_form.guild import TIE, Guild, break_even_array
from foodweb.steady.part import State
from foodweb.steady.split import split
from foodweb.steady.subwebs import is_indivisible
from foodweb.support.arrays import Floats, Indices
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.formulas.laws import Values
from foodweb.web.processes import DILUTION
from foodweb.web.schema.pathway import Pathway

if TYPE_CHECKING:
    from foodweb.steady.search.batched import BatchedSearch

#: Wide enough that sums taken in another order cannot carry a point across a tie.
_NEAR_TIE = 1000 * TIE
#: In a larger web, lowering it anew at each point is a small part of the work, and splitting pays.
_MOST_SPECIES, _MOST_VARIABLES = 8, 24
#: The mass balances are proposed at so many points, and then checked at each.
_SAMPLES = 24


def substitution_order(web: FoodWeb) -> Order | None:
    """The order in which to substitute, or None if the web's links keep it from being simple.

    Net production depends on the values, so it is judged at each point.
    """
    if is_indivisible(web):
        return None
    if any(violation.condition != "net_production" for violation in check(web).violations):
        return None
    return cascade_order(web)


@np.errstate(all="ignore")
def substitute(
    parametric: Parametric, order: Order, numbers: Indices, values: Floats, *, ties: bool = False
) -> Batch:
    """The stable community at the plain ones among these points. All values must be valid.

    With `ties`, a point is answered even where a species just breaks even. That counts as absent.
    """
    web = _web_of_columns(parametric, values)
    rows = {name: row for row, name in enumerate([*web.species, *web.resources])}
    table = np.empty((len(rows), len(numbers)))
    present = np.empty((len(web.species), len(numbers)), dtype=bool)
    is_plain = parametric.dilution_at(values) > 0
    state: State = {}
    for guild in guilds_of(web, order, _break_evens):
        is_plain &= guild.outflow > 0
        available: Values = guild.supply(state, sum) / guild.outflow
        level = available
        for consumer in guild.consumers:
            grows = available > consumer.need * (1 + _NEAR_TIE)
            starves = available < consumer.need * (1 - _NEAR_TIE)
            is_plain &= (grows | starves | ties) & (consumer.use > 0)
            level = np.where(grows, consumer.need, available)
            biomass = guild.biomass(consumer, available - level)
            state[consumer.name] = biomass
            row = rows[consumer.name]
            present[row] = grows
            table[row] = np.where(grows, biomass, consumer.net_growth(available, np))
        state[guild.resource] = table[rows[guild.resource]] = level
    is_plain &= np.isfinite(table).all(axis=0)
    answered = numbers[is_plain]
    stable = np.ones(len(answered), dtype=bool)
    states = States(answered, present.T[is_plain], table.T[is_plain], stable, stable)
    return Batch(answered, np.full(len(answered), UNIQUE), states, {})


def _break_evens(route: Pathway, removal: Values) -> tuple[Values]:
    """The break-even concentration at each point; NaN where it ties with the law's peak."""
    (uptake,) = route.consumes.values()
    share, peak = removal / route.mu_max, uptake.law.peak(**uptake.constants)
    levels = break_even_array(uptake.law, share, uptake.constants)
    levels[(peak * (1 - TIE) <= share) & (share < peak)] = np.nan
    return (levels,)


def _web_of_columns(parametric: Parametric, values: Floats) -> FoodWeb:
    """An unvalidated copy of the web, with a column of values in each place that is varied."""
    # With numpy's number in every rate, a division by zero raises nothing.
    changes: dict[Keys, Values] = {DILUTION: np.float64(parametric.web.dilution)}
    for places, column in zip(parametric.places, values.T.copy(), strict=True):
        changes |= dict.fromkeys(places, column)
    web: FoodWeb = _replaced(parametric.web, changes)
    return web


def _replaced(node: Any, changes: Mapping[Keys, Values]) -> Any:
    """A copy of one part of a declaration, with new values at these keys below it."""
    if isinstance(node, float):  # Keys may be left: an amount per biomass is held as a bare number.
        (value,) = changes.values()
        return value
    below: dict[str, dict[Keys, Values]] = defaultdict(dict)
    for keys, value in changes.items():
        below[keys[0]][keys[1:]] = value
    if isinstance(node, Mapping):
        return {**node, **{key: _replaced(node[key], own) for key, own in below.items()}}
    fields = {"yield_" if key == "yield" else key: own for key, own in below.items()}
    update = {field: _replaced(getattr(node, field), own) for field, own in fields.items()}
    return node.model_copy(update=update)


def plan_searches(parametric: Parametric, points: Points) -> "BatchedSearch | None":
    """The searches of a small web, or None if closed forms or the general path serve it better."""
    web = parametric.web
    size = len(web.species) + len(web.resources)
    if not 0 < len(web.species) <= _MOST_SPECIES or size > _MOST_VARIABLES:
        return None
    if is_indivisible(web) or all(isinstance(part, Guild) for part in split(web)):
        return None
    from foodweb.steady.search.batched import BatchedSearch

    chosen = np.random.default_rng(0).integers(len(points), size=_SAMPLES)
    samples = points.at(np.unique([0, *chosen, len(points) - 1]))
    return BatchedSearch.of(parametric, samples)


def search_all(
    parametric: Parametric, searches: "BatchedSearch", numbers: Indices, values: Floats
) -> Batch:
    """The stable communities at the plain ones among these points. All values must be valid."""
    positive = (values > 0).all(axis=1)  # At zero, a link is gone.
    numbers, values = numbers[positive], np.ascontiguousarray(values[positive])
    found = searches.stable(values)
    names = list(parametric.web.species)
    present = found.states[:, : len(names)] > 0
    table = found.states.copy()
    table[:, : len(names)][~present] = found.drift[:, : len(names)][~present]
    # As `equilibria` orders them: by their number of species, by their names, then by biomass.
    by_name = sorted(range(len(names)), key=names.__getitem__, reverse=True)
    keys = [*found.states.T[by_name], *~present.T[by_name], present.sum(axis=1), found.point]
    order = np.lexsort(keys)
    stable = np.ones(len(present), dtype=bool)
    states = States(numbers[found.point[order]], present[order], table[order], stable, stable)
    counts = np.bincount(found.point, minlength=len(numbers))[found.answered]
    status = np.array([status_of(True, count, 0) for count in counts.tolist()], dtype=np.intp)
    return Batch(numbers[found.answered], status, states, {})
