"""Where matter goes in a web: the graph of flows, its layers, and what the feed can reach."""

from collections import Counter, defaultdict

from foodweb.support.graphs import reachable
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import is_unsigned
from foodweb.web.processes import FLOW, GROWTH, Kind, Process, Reader, foreign, reactions
from foodweb.web.schema.entries import Species
from foodweb.web.schema.pathway import net_uptake

_REMOVAL: tuple[Kind, ...] = ("decay", "loss", "killing")


def flows(web: FoodWeb) -> dict[str, list[str]]:
    """For each resource and species, those that take it up or that it makes.

    An amount of zero is no flow. Neither is what a species gives back of a food, unless it makes
    that out of another food.
    """
    onward: dict[str, list[str]] = {name: [] for name in (*web.resources, *web.species)}
    made = _made_without_growth(web)
    for name in made.keys() & web.resources.keys():
        onward[name] += dict.fromkeys(made[name])
    for name, species in web.species.items():  # Growth is not lowered, for the sake of large webs.
        routes = species.routes.values()
        foods = {food: None for route in routes for food in route.consumes}
        for food in foods:
            onward[food].append(name)
        products = [k for route in routes for k in route.produces if net_uptake(route, k) < 0]
        products += made.get(name, ())
        for product in dict.fromkeys(products):
            if len(foods) > 1 or product not in foods:
                onward[name].append(product)
    return onward


def _made_without_growth(web: FoodWeb) -> dict[str, list[str]]:
    """What is made from each species and resource by releases and reactions."""
    reader = Reader(web)
    made: dict[str, list[str]] = defaultdict(list)
    for process in foreign(web, (*GROWTH, *FLOW, *_REMOVAL)):
        sources = sources_of(process, reader)
        gained = [name for name in process.made if name not in sources and process.change(name) > 0]
        for source in sources:
            made[source] += gained
    return made


def sources_of(process: Process, reader: Reader) -> list[str]:
    """What a process other than growth makes its products from: what it uses, or else needs."""
    if reader.vanishes(process.rate, ()):
        return []
    if process.used:
        return list(process.used)
    read = reader.variables(process.rate)
    needed = [name for name in read if reader.vanishes(process.rate, [name])]
    return needed or read


def layers(web: FoodWeb, onward: dict[str, list[str]], order: list[list[str]]) -> list[list[str]]:
    """Species by the longest chain of species above them. Those on one cycle share a layer.

    `onward` is the graph of `flows`, and `order` its `components`.
    """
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


def unfed(
    web: FoodWeb, onward: dict[str, list[str]], order: list[list[str]], stocks: list[str]
) -> list[str]:
    """The species that neither the feed nor the `stocks` supply with all the foods of a pathway.

    `onward` is the graph of `flows`, and `order` its `components`. Mutual feeders may supply each
    other, so this starts from all that is within reach, and strikes out those that lack a food and
    then what they alone supplied.
    """
    entering, made_by_reactions = _inputs(web)
    entering += [*stocks, *_self_made(web, order)]
    live = reachable(onward, entering)
    doubtful = [
        name
        for name, species in web.species.items()
        if (species.pathways or len(species.consumes) > 1) and name in live
    ]
    suppliers: Counter[str] = Counter()
    if doubtful:
        suppliers.update(entering)
        suppliers.update([target for name in live for target in onward[name]])

    def is_supplied(name: str) -> bool:
        if name in web.resources or name in made_by_reactions:
            return suppliers[name] > 0
        return _can_live_on(web.species[name], live)

    while doubtful:
        name = doubtful.pop()
        if name in live and not is_supplied(name):
            live.remove(name)
            suppliers.subtract(onward[name])
            doubtful += onward[name]
    return [name for name in web.species if name not in live]


def _inputs(web: FoodWeb) -> tuple[list[str], set[str]]:
    """What enters the vessel or arises from nothing, and all that reactions can make."""
    reader = Reader(web)
    entering = [name for name, resource in web.resources.items() if resource.feed]
    entering += [
        name for name, species in web.species.items() if species.feed or _self_fed(species)
    ]
    made: set[str] = set()
    for process in reactions(web):
        if reader.vanishes(process.rate, process.used or reader.variables(process.rate)):
            made.update(process.made)
        else:  # It may run backward, or on nothing that the web declares.
            made.update(process.changes)
            entering += process.changes
    return entering, made


def _self_made(web: FoodWeb, order: list[list[str]]) -> list[str]:
    """What multiplies by a reaction that uses nothing up, directly or through its other stages.

    That is logistic growth, or a whole balance written as one rate, whichever its sign.
    """
    if not web.reactions:
        return []
    reader = Reader(web)
    cycle_of = {name: place for place, component in enumerate(order) for name in component}
    found: list[str] = []
    for process in reactions(web):
        is_reversed = not process.made and not is_unsigned(process.rate)
        if is_reversed or not process.used:
            cycles = {cycle_of[source] for source in sources_of(process, reader)}
            found += [name for name in process.changes if cycle_of[name] in cycles]
    return found


def _can_live_on(species: Species, available: set[str]) -> bool:
    """Whether it is fed, or has a pathway with all its foods. A formula may need none of them."""
    return species.feed > 0 or any(
        route.rate is not None or available.issuperset(route.consumes)
        for route in species.routes.values()
    )


def _self_fed(species: Species) -> bool:
    """Whether it can grow on nothing that the web declares, as on light."""
    return any(not route.consumes for route in species.routes.values())
