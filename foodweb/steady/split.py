"""Cut a web into parts that can be solved one after the other, each by the cheapest method."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from foodweb.errors import InputError
from foodweb.steady.part import Inflows, Key, Part
from foodweb.steady.pool import Consumer, Pool, pool_consumer
from foodweb.web.components import components
from foodweb.web.documents import paused_collection
from foodweb.web.schema import FoodWeb, Species, per_biomass

if TYPE_CHECKING:
    from foodweb.steady.blocks.block import Block


def split(web: FoodWeb) -> list[Part]:
    """The strongly connected parts of the influence graph, upstream first."""
    if web.dilution == 0:
        raise InputError(
            "dilution: 0 is a batch culture, whose end depends on its start. Simulate it, or set a "
            "dilution rate above 0 to get equilibria."
        )
    with paused_collection():
        return _Splitter(web).parts()


def influences(web: FoodWeb) -> dict[str, list[str]]:
    """For each resource and species, those whose equation depends on it."""
    onward: dict[str, list[str]] = {name: [] for name in (*web.resources, *web.species)}
    for owner, _, target, _ in _outputs(web, set()):
        onward[owner].append(target)
    for name, species in web.species.items():
        for source, target in _dependencies(name, species):
            onward[source].append(target)
    return onward


class _Splitter:
    """The influence graph, in which the consumers of a pool share the node of their resource."""

    def __init__(self, web: FoodWeb) -> None:
        self.web, self.balanced = web, _balanced_species(web)
        self.consumers: dict[str, list[Consumer]] = defaultdict(list)
        self.inflows: dict[str, Inflows] = defaultdict(list)
        self.onward: dict[str, list[str]] = {name: [] for name in web.resources}
        food_of: dict[str, str] = {}
        others: list[tuple[str, str]] = []
        for name, species in web.species.items():
            if name in self.balanced and (consumer := pool_consumer(web, name, species)):
                food_of[name] = consumer.food
                self.consumers[consumer.food].append(consumer)
            else:
                self.onward[name] = []
                others += _dependencies(name, species)
        for source, target in others:
            self.onward[food_of.get(source, source)].append(target)
        for owner, key, target, rate in _outputs(web, self.balanced):
            # What comes back to its own pool is already in that pool's net use and outflow.
            if (node := food_of.get(owner, owner)) != target:
                self.onward[node].append(target)
                self.inflows[target].append((key, rate))

    def parts(self) -> list[Part]:
        return [self._pool(group) or self._tangle(group) for group in components(self.onward)]

    def _pool(self, group: list[str]) -> Pool | None:
        name = group[0]
        if len(group) > 1 or name not in self.web.resources:
            return None
        pool = Pool(self.web, name, self.consumers[name], self.inflows[name])
        return pool if pool.outflow > 0 else None

    def _tangle(self, group: list[str]) -> Part:
        """A loop, if it is all pools of one consumer with a rising law; otherwise a block."""
        web = self.web
        resources = sorted(name for name in group if name in web.resources)
        consumers = [consumer for name in resources for consumer in self.consumers[name]]
        species = sorted({*group, *(consumer.name for consumer in consumers)} - {*resources})
        inside = {*species, *resources}
        inflows: dict[str, Inflows] = {name: [] for name in resources}
        links: dict[str, Inflows] = {name: [] for name in resources}
        for name in resources:
            for key, rate in self.inflows[name]:
                owner = key if isinstance(key, str) else key[0]
                (links if owner in inside else inflows)[name].append((key, rate))
        block = partial(_block, web, species, resources, inflows, self.balanced)
        pools = [Pool(web, name, self.consumers[name], inflows[name]) for name in resources]
        if (
            len(pools) == len(group)
            and all(len(pool.consumers) == 1 and pool.outflow > 0 for pool in pools)
            and all(one.route.consumes[one.food].law.monotone for one in consumers)
            and not any(key in web.resources for flows in links.values() for key, _ in flows)
        ):
            from foodweb.steady.loop import Loop

            return Loop(pools, list(links.values()), block)
        return block()


def _block(*arguments: Any) -> "Block":
    from foodweb.steady.blocks.block import Block

    return Block(*arguments)


def _balanced_species(web: FoodWeb) -> set[str]:
    """The species whose one pathway runs, at any equilibrium, exactly at their removal rate.

    What they take and make is then linear in their biomass.
    """
    balanced, eaten = set(), set[str]()
    for name, species in web.species.items():
        routes = species.routes
        for route in routes.values():
            eaten.update(route.consumes)
        if len(routes) == 1 and not any(species.killed_by.values()):
            balanced.add(name)
    return balanced - eaten


def _dependencies(name: str, species: Species) -> Iterator[tuple[str, str]]:
    """Edges to a species from all that its rates depend on, and from it to its foods."""
    yield from ((toxin, name) for toxin, rate in species.killed_by.items() if rate)
    for route in species.routes.values():
        yield from ((name, food) for food in route.consumes)
        yield from ((k, name) for k in (*route.consumes, *route.inhibited_by, *route.senses()))


def _outputs(web: FoodWeb, balanced: set[str]) -> Iterator[tuple[str, Key, str, float]]:
    """Each flow's owner, the value that drives it, its target, and its rate per unit of that."""
    for name, owner in (web.resources | web.species).items():
        for target, rate in owner.releases.items():
            if rate:
                yield name, name, target, rate
    for name, species in web.species.items():
        for via, route in species.routes.items():
            key: Key = name if name in balanced else (name, via)
            pace = species.removal(web.dilution) if name in balanced else 1.0
            for target, amount in route.produces.items():
                if made := per_biomass(amount):
                    yield name, key, target, made * pace
