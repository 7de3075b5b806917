"""Cut a web into parts that can be solved one after the other, each by the cheapest method."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from foodweb.errors import InputError
from foodweb.steady.part import Inflows, Key, Part
from foodweb.steady.pool import Pool, fits_pool
from foodweb.web.components import components
from foodweb.web.documents import paused_collection
from foodweb.web.schema import FoodWeb, per_biomass

if TYPE_CHECKING:
    from foodweb.steady.block import Block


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
    onward = {
        name: [target for target, rate in resource.releases.items() if rate]
        for name, resource in web.resources.items()
    }
    onward.update((name, []) for name in web.species)
    for name, species in web.species.items():
        changed = onward[name]
        changed += [target for target, rate in species.releases.items() if rate]
        sensed = [toxin for toxin, rate in species.killed_by.items() if rate]
        for route in species.routes.values():
            changed += route.consumes
            changed += [target for target, amount in route.produces.items() if per_biomass(amount)]
            sensed += (*route.consumes, *route.inhibited_by, *route.senses())
        for source in sensed:
            onward[source].append(name)
    return onward


def balanced_species(web: FoodWeb) -> set[str]:
    """The species whose one pathway runs, at any equilibrium, exactly at their removal rate.

    What they take and make is then linear in their biomass.
    """
    eaten = {
        food
        for one in web.species.values()
        for route in one.routes.values()
        for food in route.consumes
    }
    return {
        name
        for name, species in web.species.items()
        if len(species.pathways) <= 1 and name not in eaten and not any(species.killed_by.values())
    }


class _Splitter:
    def __init__(self, web: FoodWeb) -> None:
        self.web, self.balanced = web, balanced_species(web)
        self.groups = components(influences(web))
        group_of = {name: position for position, group in enumerate(self.groups) for name in group}
        #: What reaches each resource from other parts, and from within its own.
        self.inflows: dict[str, Inflows] = defaultdict(list)
        self.links: dict[str, Inflows] = defaultdict(list)
        for owner, source, target, rate in self._outputs():
            if rate:
                flows = self.links if group_of[owner] == group_of[target] else self.inflows
                flows[target].append((source, rate))

    def parts(self) -> list[Part]:
        web, parts = self.web, list[Part]()
        for group in self.groups:
            species = sorted([name for name in group if name in web.species])
            resources = sorted([name for name in group if name in web.resources])
            if len(resources) == 1 and fits_pool(web, resources[0], species, self.balanced):
                parts.append(Pool(web, resources[0], species, self.inflows[resources[0]]))
            else:
                parts.append(self._loop(species, resources) or self._block(species, resources))
        return parts

    def _loop(self, species: list[str], resources: list[str]) -> Part | None:
        """A loop, if each resource has one consumer with a rising law and passes nothing on."""
        web = self.web
        uptakes = [
            (food, name, uptake.law.monotone)
            for name in species
            for route in web.species[name].routes.values()
            for food, uptake in route.consumes.items()
        ]
        eater = {food: name for food, name, rises in uptakes if rises}
        if not (len(uptakes) == len(species) == len(resources) and eater.keys() == {*resources}):
            return None
        links = [[(k, v) for k, v in self.links[food] if k != eater[food]] for food in resources]
        if any(source in web.resources for flows in links for source, _ in flows):
            return None
        if not all(fits_pool(web, food, [eater[food]], self.balanced) for food in resources):
            return None
        from foodweb.steady.loop import Loop

        pools = [Pool(web, food, [eater[food]], self.inflows[food]) for food in resources]
        return Loop(pools, links, partial(self._block, species, resources))

    def _block(self, species: list[str], resources: list[str]) -> "Block":
        from foodweb.steady.block import Block

        return Block(self.web, species, resources, self.inflows, self.balanced)

    def _outputs(self) -> Iterator[tuple[str, Key, str, float]]:
        """Each flow's owner, the value that drives it, its target, and its rate per unit."""
        web = self.web
        for name, resource in web.resources.items():
            for target, rate in resource.releases.items():
                yield name, name, target, rate
        for name, species in web.species.items():
            for target, rate in species.releases.items():
                yield name, name, target, rate
            for via, route in species.routes.items():
                source: Key = name if name in self.balanced else (name, via)
                rate = species.removal(web.dilution) if name in self.balanced else 1.0
                for target, amount in route.produces.items():
                    yield name, source, target, per_biomass(amount) * rate
