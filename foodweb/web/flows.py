"""Where matter goes in a web: the graph of flows, its layers, and what the feed can reach."""

from collections import Counter, defaultdict
from itertools import chain

from foodweb.web.components import reachable
from foodweb.web.schema import FoodWeb, Pathway, Species, per_biomass


def flows(web: FoodWeb) -> dict[str, list[str]]:
    """For each resource and species, those that take it up or that it makes.

    An amount of zero is no flow. Neither is what a species gives back of a food, unless it makes
    that out of another food.
    """
    onward = {
        name: [target for target, rate in resource.releases.items() if rate and target != name]
        for name, resource in web.resources.items()
    }
    onward.update((name, []) for name in web.species)
    for name, species in web.species.items():
        routes = species.routes.values()
        foods = {food: None for route in routes for food in route.consumes}
        made = [k for route in routes for k in route.produces if _net_made(route, k) > 0]
        made += [target for target, rate in species.releases.items() if rate]
        for food in foods:
            onward[food].append(name)
        onward[name] += [k for k in dict.fromkeys(made) if len(foods) > 1 or k not in foods]
    return onward


def _net_made(route: Pathway, resource: str) -> float:
    return per_biomass(route.produces[resource]) - per_biomass(route.consumes.get(resource, 0.0))


def layers(web: FoodWeb, onward: dict[str, list[str]], order: list[list[str]]) -> list[list[str]]:
    """Species by the longest chain of species above them. Those on one cycle share a layer."""
    depth = dict.fromkeys(onward, 0)
    found: dict[int, list[str]] = defaultdict(list)
    for component in order:
        level = max(depth[name] for name in component)
        if members := [name for name in component if name in web.species]:
            found[level] += members
            level += 1
        for name in component:
            for target in onward[name]:
                if depth[target] < level:
                    depth[target] = level
    return [sorted(found[level]) for level in sorted(found)]


def unfed(web: FoodWeb, onward: dict[str, list[str]]) -> list[str]:
    """The species that the feed cannot supply with all the foods of any one pathway."""
    feeds = [name for name, resource in web.resources.items() if resource.feed]
    feeds += [name for name, species in web.species.items() if _self_fed(species)]
    live = reachable(onward, feeds)
    doubtful = [
        name
        for name, species in web.species.items()
        if (species.pathways or len(species.consumes) > 1) and name in live
    ]
    sources = Counter(chain(feeds, *[onward[name] for name in live]) if doubtful else ())

    def supplied(name: str) -> bool:
        if name in web.resources:
            return sources[name] > 0
        return any(
            route.rate is not None or all(food in live for food in route.consumes)
            for route in web.species[name].routes.values()
        )

    # Mutual feeders may supply each other, so start from all within reach and strike out.
    while doubtful:
        name = doubtful.pop()
        if name in live and not supplied(name):
            live.remove(name)
            sources.subtract(onward[name])
            doubtful += onward[name]
    return [name for name in web.species if name not in live]


def _self_fed(species: Species) -> bool:
    """Whether it can grow on nothing that the web declares, as on light."""
    return any(not route.consumes for route in species.routes.values())
