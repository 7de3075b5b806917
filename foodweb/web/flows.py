"""Where matter goes in a web: the graph of flows, its layers, and what the feed can reach."""

from collections import Counter, defaultdict
from itertools import chain

from foodweb.support.graphs import reachable
from foodweb.web.processes import FLOW, GROWTH, Kind, Process, Reader, foreign, reactions
from foodweb.web.schema.entries import Species
from foodweb.web.schema.food_web import FoodWeb
from foodweb.web.schema.pathway import Pathway, per_biomass

_REMOVAL: tuple[Kind, ...] = ("decay", "loss", "killing")


def flows(web: FoodWeb) -> dict[str, list[str]]:
    """For each resource and species, those that take it up or that it makes.

    An amount of zero is no flow. Neither is what a species gives back of a food, unless it makes
    that out of another food.
    """
    onward: dict[str, list[str]] = {name: [] for name in (*web.resources, *web.species)}
    made: dict[str, list[str]] = defaultdict(list)
    reader = Reader(web)
    for process in foreign(web, (*GROWTH, *FLOW, *_REMOVAL)):
        sources = sources_of(process, reader)
        for source in sources:
            made[source] += (k for k in process.made if k not in sources and process.change(k) > 0)
    for name in made.keys() & web.resources.keys():
        onward[name] += dict.fromkeys(made[name])
    for name, species in web.species.items():  # Growth is not lowered, for the sake of large webs.
        routes = species.routes.values()
        foods = {food: None for route in routes for food in route.consumes}
        products = [k for route in routes for k in route.produces if _net_made(route, k) > 0]
        products += made.get(name, ())
        for food in foods:
            onward[food].append(name)
        onward[name] += [k for k in dict.fromkeys(products) if len(foods) > 1 or k not in foods]
    return onward


def _net_made(route: Pathway, resource: str) -> float:
    return per_biomass(route.produces[resource]) - per_biomass(route.consumes.get(resource, 0.0))


def sources_of(process: Process, reader: Reader) -> list[str]:
    """What a process other than growth makes its products from: what it uses, or else needs."""
    if reader.vanishes(process.rate, ()):
        return []
    read = reader.variables(process.rate)
    return list(process.used) or [k for k in read if reader.vanishes(process.rate, [k])] or read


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
    reader = Reader(web)
    feeds = [name for name, resource in web.resources.items() if resource.feed]
    feeds += [name for name, species in web.species.items() if species.feed or _self_fed(species)]
    made: set[str] = set()
    for process in reactions(web):
        # It may run backward, or on nothing that the web declares.
        free = not reader.vanishes(process.rate, process.used or reader.variables(process.rate))
        made.update(process.changes if free else process.made)
        feeds += process.changes if free else ()
    live = reachable(onward, feeds)
    doubtful = [
        name
        for name, species in web.species.items()
        if (species.pathways or len(species.consumes) > 1) and name in live
    ]
    sources = Counter(chain(feeds, *[onward[name] for name in live]) if doubtful else ())

    def supplied(name: str) -> bool:
        if name in web.resources or name in made:
            return sources[name] > 0
        return bool(web.species[name].feed) or any(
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
