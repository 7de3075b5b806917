"""The washout limits of a simple web, from bounds on each species' supply over ranges of D.

With loss, decay or releases, survival is not monotone in D, so bisection alone could miss a
window. Each species therefore comes down from its ceiling, past only those ranges on which an upper
bound on its supply is below a lower bound on its need. All species take each step together.

Amounts are per unit of D. A pool's surplus is its supply less what leaves at the break-even level;
each pool downstream gets a share of that, which is a ratio of two linear functions of D.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from foodweb.errors import InputError
from foodweb.model.kernel import Floats, Indices, compiled
from foodweb.steady.part import Search
from foodweb.steady.pool import Pool
from foodweb.steady.split import split
from foodweb.text import listing
from foodweb.web.laws import LAWS
from foodweb.web.schema import FoodWeb, per_biomass

#: The most pairs of a species and a resource upstream of it.
MAX_PAIRS = 5_000_000
_PRECISION = 1e-11
_NO_CEILING = 1e100


class _Cascade(NamedTuple):
    """The pools in order. A row (a, b) of `use` or `given` stands for a + b·D."""

    feed: Floats
    #: Net of what the resource releases of itself.
    loss: Floats
    #: What a unit of the pool's consumer takes; or its outflow, if it has no consumer.
    use: Floats
    #: The links into pool i are those from `first[i]` to `first[i + 1]`.
    first: Indices
    source: Indices
    #: What a unit of the source's consumer gives; or of the resource, if it has no consumer.
    given: Floats


class _Needs:
    """The break-even concentrations of some pools' consumers; zero where there is none."""

    def __init__(self, web: FoodWeb, pools: list[Pool]) -> None:
        self.ceiling = np.zeros(len(pools))
        self._laws = np.full(len(pools), -1)
        self._numbers: dict[str, Floats] = defaultdict(lambda: np.zeros(len(pools)))
        for i, pool in enumerate(pools):
            for consumer in pool.consumers:
                species, uptake = web.species[consumer.name], consumer.route.consumes[pool.resource]
                mu_max = consumer.route.mu_max or 0.0
                spare = mu_max and mu_max * uptake.law.peak(**uptake.constants) - species.decay
                if spare > 0:
                    self.ceiling[i] = spare / species.washout if species.washout else math.inf
                self._laws[i] = list(LAWS).index(uptake.kinetics)
                own = {"mu_max": mu_max, "washout": species.washout, "decay": species.decay}
                for key, value in (own | uptake.constants).items():
                    self._numbers[key][i] = value

    def of(self, rows: Indices) -> Callable[[Floats], Floats]:
        """A function from a dilution rate for each of these pools to its need at that rate."""
        groups = []
        for number, law in enumerate(LAWS.values()):
            if len(places := np.flatnonzero(self._laws[rows] == number)):
                own = {key: column[rows[places]] for key, column in self._numbers.items()}
                shares = own["decay"] / own["mu_max"], own["washout"] / own["mu_max"]
                groups.append((law, places, shares, {key: own[key] for key in law.constants}))

        def needs(dilution: Floats) -> Floats:
            levels = np.zeros(len(rows))
            for law, places, (fixed, slope), constants in groups:
                share = fixed + slope * dilution[places]
                level = law.inverse(share, np, **constants)[0]
                levels[places] = np.where(share < law.peak(**constants), level, np.inf)
            return levels

        return needs


def simple_limits(web: FoodWeb, search: Search) -> dict[str, float]:
    """The limit of each species that has one; infinite if no rate washes it out."""
    pools = [pool for pool in split(web) if isinstance(pool, Pool)]
    cascade, needs = _cascade(web, pools), _Needs(web, pools)
    targets = np.flatnonzero([bool(pool.consumers) for pool in pools])
    upstream = _upstream(cascade, targets)
    # With loss the bounds are not tight at low rates, so the descent needs an end within reach.
    losses = [resource.loss for resource in web.resources.values() if resource.loss]
    floor = math.log(
        1e-12 * min(*losses, *needs.ceiling[needs.ceiling > 0], 1e300) if losses else 1e-300
    )
    # In logarithms: every rate above `top` is ruled out, and the species lives at `found`.
    top = np.log(np.clip(needs.ceiling[targets], 0.0, _NO_CEILING))
    found, width = np.full(len(targets), -np.inf), np.ones(len(targets))
    pending = np.flatnonzero(top > floor)
    while len(batch := pending) and search.remaining():
        rows = np.concatenate([upstream[k] for k in batch])
        counts, need = np.array([len(upstream[k]) for k in batch]), needs.of(rows)
        while 2 * len(pending) > len(batch) and search.remaining():
            step = np.minimum(width, (top - np.maximum(found, floor - 1)) / 2)[batch]
            low, high = np.exp(top[batch] - step), np.exp(top[batch])
            exact, bound = _surpluses(
                cascade, rows, counts, need(np.repeat(low, counts)), low, high
            )
            # A range that is too thin to split is passed, unless the species lives at its low end.
            passed = (exact <= 0) & ((bound <= 0) | (step < _PRECISION / 4))
            found[batch] = np.where(exact > 0, top[batch] - step, found[batch])
            top[batch] -= np.where(passed, step, 0.0)
            width[batch] = step * np.where(passed, 1.5, np.where(exact > 0, 1.0, 0.5))
            pending = np.flatnonzero((top - found > _PRECISION) & (top > floor))
            search.report(1 - len(pending) / len(targets))
    names = [pools[i].consumers[0].name for i in targets]
    if len(pending):
        search.doubt(
            f"The budget of {search.budget:g} s ran out. The limit may be higher than is given for "
            f"{listing([names[k] for k in pending])}."
        )
    rates = np.where(found > math.log(_NO_CEILING) - 1, np.inf, np.exp(found)).tolist()
    return {name: rate for name, rate in zip(names, rates, strict=True) if rate}


def _cascade(web: FoodWeb, pools: list[Pool]) -> _Cascade:
    position = {pool.resource: i for i, pool in enumerate(pools)}
    links: list[dict[int, tuple[float, float]]] = [{} for _ in pools]
    losses, uses = [], []
    for i, pool in enumerate(pools):
        resource = web.resources[pool.resource]
        losses.append(resource.loss - resource.releases.get(pool.resource, 0.0))
        uses.append((losses[-1], 1.0))
        for target, rate in resource.releases.items():
            # In a simple web, what an eaten resource releases reaches no other species.
            if rate and target != pool.resource and not pool.consumers:
                links[position[target]][i] = rate, 0.0
        for consumer in pool.consumers:
            species, route = web.species[consumer.name], consumer.route
            for target in {*route.consumes, *route.produces, *species.releases}:
                made = per_biomass(route.produces.get(target, 0.0))
                made -= per_biomass(route.consumes.get(target, 0.0))
                steady = made * species.decay + species.releases.get(target, 0.0)
                if target == pool.resource:
                    uses[-1] = -steady, -made * species.washout
                elif steady or made:
                    links[position[target]][i] = steady, made * species.washout
    amounts = np.array([row for link in links for row in link.values()]).reshape(-1, 2)
    return _Cascade(
        np.array([web.resources[pool.resource].feed for pool in pools]),
        np.array(losses),
        np.array(uses).reshape(-1, 2),
        np.cumsum([0, *map(len, links)]),
        np.array([source for link in links for source in link], dtype=np.int64),
        amounts,
    )


def _upstream(cascade: _Cascade, targets: Indices) -> list[Indices]:
    """For each target, the pools that can supply it and then itself, in order."""
    found: list[Indices] = []
    pairs = 0
    for i, (start, end) in enumerate(zip(cascade.first[:-1], cascade.first[1:], strict=True)):
        above = [found[j] for j in cascade.source[start:end]]
        merged = np.concatenate([*above, [i]])
        found.append(np.unique(merged) if len(above) > 1 else merged)
        if (pairs := pairs + len(found[-1])) > MAX_PAIRS:
            raise InputError(
                f"the web has more than {MAX_PAIRS:,} pairs of a resource and one upstream of it, "
                "which is the limit for washout rates. Narrow it with --only."
            )
    return [found[i] for i in targets]


@compiled
def _surpluses(
    cascade: _Cascade, rows: Indices, counts: Indices, needs: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Each target's surplus at its `low` rate, and an upper bound on that up to its `high` rate."""
    feed, loss, use, first, source, given = cascade
    exact, bound = np.empty(len(counts)), np.empty(len(counts))
    # Surplus over use: at the low rate, and bounds by each end's use.
    amounts = np.zeros((len(feed), 3))
    pair = 0
    for target in range(len(counts)):
        a, b = low[target], high[target]
        for _ in range(counts[target]):
            i = rows[pair]
            at_low, at_high = loss[i] / a + 1, loss[i] / b + 1
            surplus = feed[i] - at_low * needs[pair]
            most = feed[i] - min(at_low, at_high) * needs[pair]
            for link in range(first[i], first[i + 1]):
                j = source[link]
                at_low, at_high = (
                    given[link, 0] + given[link, 1] * a,
                    given[link, 0] + given[link, 1] * b,
                )
                surplus += at_low * amounts[j, 0]
                most += max(at_low * amounts[j, 1], at_high * amounts[j, 2])
            at_low, at_high = use[i, 0] + use[i, 1] * a, use[i, 0] + use[i, 1] * b
            amounts[i, 0] = surplus / at_low if surplus > 0 else 0.0
            amounts[i, 1] = most / at_low if most > 0 else 0.0
            amounts[i, 2] = most / at_high if most > 0 else 0.0
            exact[target], bound[target] = surplus, most
            pair += 1
    return exact, bound
