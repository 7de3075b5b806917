"""Cut a web into parts that can be solved one after the other, each by the cheapest method."""

from collections import defaultdict

from foodweb.errors import InputError
from foodweb.steady.part import Inflows, Key, Part
from foodweb.steady.pool import Pool, fits_pool
from foodweb.web.components import components
from foodweb.web.documents import paused_collection
from foodweb.web.schema import FoodWeb, per_biomass


def split(web: FoodWeb) -> list[Part]:
    """The strongly connected parts of the influence graph, upstream first."""
    if web.dilution == 0:
        raise InputError(
            "dilution: 0 is a batch culture, whose end depends on its start. Simulate it, or set a "
            "dilution rate above 0 to get equilibria."
        )
    with paused_collection():
        groups = components(influences(web))
        balanced = balanced_species(web)
        inflows = _inflows(web, balanced, {name: i for i, g in enumerate(groups) for name in g})
        parts: list[Part] = []
        for group in groups:
            species = sorted(name for name in group if name in web.species)
            resources = sorted(name for name in group if name in web.resources)
            if len(resources) == 1 and fits_pool(web, resources[0], species, balanced):
                parts.append(Pool(web, resources[0], species, inflows[resources[0]]))
            else:
                from foodweb.steady.block import Block

                parts.append(Block(web, species, resources, inflows, balanced))
        return parts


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


def _inflows(web: FoodWeb, balanced: set[str], part_of: dict[str, int]) -> dict[str, Inflows]:
    inflows: dict[str, Inflows] = defaultdict(list)

    def add(owner: str, source: Key, target: str, rate: float) -> None:
        if rate and part_of[owner] != part_of[target]:
            inflows[target].append((source, rate))

    for name, resource in web.resources.items():
        for target, rate in resource.releases.items():
            add(name, name, target, rate)
    for name, species in web.species.items():
        for target, rate in species.releases.items():
            add(name, name, target, rate)
        for via, route in species.routes.items():
            for target, amount in route.produces.items():
                if name in balanced:
                    add(name, name, target, per_biomass(amount) * species.removal(web.dilution))
                else:
                    add(name, (name, via), target, per_biomass(amount))
    return inflows
