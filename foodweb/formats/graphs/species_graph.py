"""The graph with species as nodes and a resource on each edge.

People write this form by hand, so the error for each usual slip shows the line to write instead.
"""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from foodweb.formats.draft import Draft
from foodweb.formats.graphs.plain_graph import (
    UPTAKE,
    Edge,
    Node,
    NodePlace,
    PlainGraph,
    Terminal,
    grows,
    meaningful,
    routes_of,
    shown,
    start_draft,
)
from foodweb.support.errors import InputError
from foodweb.support.text import listing, printable, quote, suggestion
from foodweb.web.flows import flows
from foodweb.web.food_web import FoodWeb
from foodweb.web.schema.documents import to_document

MAX_EDGES = 3_000_000

_log = logging.getLogger("foodweb")
# What an edge can say of its consumer.
_OF_CONSUMER = (*UPTAKE, "mu_max")
# What belongs on a species' node, and is easily put on the edge into it.
_OF_SPECIES = ("decay", "washout", "initial", "unit", "combine", "rate")
# The names that people give to a node that should be a terminal.
_MEANT = {
    **dict.fromkeys(["feed", "inflow", "influent", "medium", "source"], Terminal.FEED),
    **dict.fromkeys(["outflow", "effluent", "waste", "sink"], Terminal.OUTFLOW),
}
#: Each food with the species that consume it, in the web's order.
_Consumers = dict[str, dict[Node, None]]


class _Supply(NamedTuple):
    """One way in which a food arises. `how` is "feed", "prey", "produces" or "releases"."""

    source: Node
    food: str
    how: str
    pathway: str | None = None


def to_species_graph(web: FoodWeb) -> PlainGraph:
    """The graph of a web's species.

    Feeds, products and releases move to the edges, so that editing an edge changes the web.
    Reactions join any number of species and resources, so they stay attributes of the graph.
    """
    document = to_document(web)
    consumers = _consumers(web)
    nodes = document.pop("species")
    supplies: list[tuple[Node, dict[str, Any]]] = [
        (Terminal.FEED, {"resource": name, "feed": own.pop("feed")})
        for name, own in document["resources"].items()
        if "feed" in own
    ]
    for name, own in nodes.items():
        for via, route in routes_of(own):
            for product, amount in route.pop("produces", {}).items():
                supplies.append((name, {"resource": product, "produces": amount, **via}))
        for product, rate in own.pop("releases", {}).items():
            supplies.append((name, {"resource": product, "releases": rate}))
        if name in consumers:
            supplies.append((name, {"resource": name}))
    count = sum(len(consumers.get(data["resource"], ())) for _, data in supplies)
    if count > MAX_EDGES:
        raise InputError(
            f"joining each producer to each consumer takes {count:,} edges, and the limit is "
            f"{MAX_EDGES:,}. Use bipartite=True."
        )
    edges = [
        Edge(source, target, data)
        for source, data in supplies
        for target in consumers.get(data["resource"]) or [Terminal.OUTFLOW]
    ]
    return PlainGraph(document, nodes, edges)


def from_species_graph(graph: PlainGraph) -> FoodWeb:
    """The web of a graph of species. An uptake may stand on its consumer or on the edge into it."""
    draft = start_draft(graph.attributes)
    _refuse_slips(graph)
    _read_nodes(draft, graph.nodes)
    for edge in graph.edges:
        _check_attributes(edge)
    _move_uptakes(draft, graph.edges)
    for edge in graph.edges:
        _read_supply(draft, edge)
    implied = _declare_implied_resources(draft)
    web = draft.web()
    consumers = _consumers(web)
    if implied:
        made = {target for targets in flows(web).values() for target in targets}
        if unsupplied := sorted(implied.intersection(consumers) - made):
            _log.warning("No edge supplies %s, so there is none to consume.", listing(unsupplied))
    if missing := _missing_edge(web, consumers, graph.edges):
        if graph.is_export:  # Only then is it known to have had the edge.
            raise InputError(f"{missing} Add the edge, or change the consumer.")
        _log.warning("%s The web is read as if it were there.", missing)
    return web


def _read_nodes(draft: Draft, nodes: Mapping[Node, Mapping[str, Any]]) -> None:
    for name, data in nodes.items():
        if isinstance(name, str):
            own = meaningful(data)
            if own.pop("kind", "species") != "species":
                raise InputError(
                    f'{NodePlace(name)}: "kind" must be "species", "resource" or "reaction".'
                )
            draft.describe(("species", name), own, NodePlace(name))


def _move_uptakes(draft: Draft, edges: list[Edge]) -> None:
    """Give consumers what the edges say of them, and leave each edge with its supply alone."""
    uptakes = [edge for edge in edges if not edge.data.keys().isdisjoint(_OF_CONSUMER)]
    # "pathway" is the producer's, if the edge has a product of a species that has pathways.
    branched = {name for name, own in draft.document["species"].items() if own.get("pathways")}
    for _, consumer, data in uptakes:
        if "consumer_pathway" in data or ("pathway" in data and "produces" not in data):
            branched.add(consumer)

    def pathway_key(edge: Edge) -> str:
        taken = "produces" in edge.data and edge.source in branched
        return "consumer_pathway" if taken or "consumer_pathway" in edge.data else "pathway"

    for edge in uptakes:
        edge.state_mu_max(draft, pathway_key(edge))
    for edge in uptakes:
        route = edge.route(draft, str(edge.target), pathway_key(edge))
        values = {key: edge.data[key] for key in UPTAKE if key in edge.data}
        draft.describe((*route, "consumes", edge.data["resource"]), values, edge)
        for key in (pathway_key(edge), *_OF_CONSUMER):
            edge.data.pop(key, None)


def _check_attributes(edge: Edge) -> None:
    source, target, data = edge
    if source is Terminal.OUTFLOW or target is Terminal.FEED:
        raise edge.fault("edges leave FEED and enter OUTFLOW, not the other way round.")
    if not isinstance(data.get("resource"), str):
        line = f'g.add_edge({_as_code(source)}, {_as_code(target)}, resource="glucose")'
        raise edge.fault(f'needs the name of what it carries under "resource", as in {line}.')
    known = ["resource"]
    if source != data["resource"]:
        known += ["feed"] if source is Terminal.FEED else ["produces", "releases"]
    if target is not Terminal.OUTFLOW:
        known += _OF_CONSUMER
    if not data.keys().isdisjoint(_OF_CONSUMER):
        known += ["consumer_pathway", "pathway"]
    elif "produces" in data:
        known.append("pathway")
    edge.allow(known)


def _read_supply(draft: Draft, edge: Edge) -> None:
    """Declare what an edge carries, and the feed, product or release from which that comes."""
    source, target, data = edge
    resource = data["resource"]
    if "pathway" in data and "produces" not in data:
        raise edge.fault('"pathway" and "consumer_pathway" both name the consumer\'s; give one.')
    if resource == source:
        return
    if resource not in draft.document["species"]:
        draft.declare(("resources", resource), edge)
    elif (source, target) != (Terminal.FEED, resource):
        raise edge.fault(f"{quote(resource)} is a species, so its edges must start at its node.")
    if isinstance(source, Terminal):
        if "feed" in data:
            section = "species" if resource == target else "resources"
            draft.state((section, resource, "feed"), data["feed"], edge)
        return
    if "produces" in data:
        draft.state((*edge.route(draft, source), "produces", resource), data["produces"], edge)
    if "releases" in data:
        draft.state(("species", source, "releases", resource), data["releases"], edge)


def _declare_implied_resources(draft: Draft) -> set[str]:
    """Declare and return the resources that only the nodes of species name."""
    described = set(draft.document["resources"])
    for name, own in draft.document["species"].items():
        for linked in _linked(own):
            if linked not in draft.document["species"]:
                draft.declare(("resources", linked), NodePlace(name))
    return set(draft.document["resources"]) - described


def _linked(species: dict[str, Any]) -> Iterator[str]:
    """What a species' unvalidated document says that it consumes or makes."""
    links = [route.get(key) for _, route in routes_of(species) for key in ("consumes", "produces")]
    for link in (*links, species.get("releases")):
        if isinstance(link, dict):
            yield from link


def _consumers(web: FoodWeb) -> _Consumers:
    found: _Consumers = defaultdict(dict)
    for name, species in web.species.items():
        for route in species.routes.values():
            for food in route.consumes:
                found[food][name] = None
    return dict(found)


def _missing_edge(web: FoodWeb, consumers: _Consumers, edges: list[Edge]) -> str:
    """Describe the first edge that is missing, if any.

    The vessel is mixed, so a supply cannot reach one consumer and pass by another.
    """
    reached: dict[_Supply, set[Node]] = defaultdict(set)
    for prey in consumers:
        if prey in web.species:
            reached[_Supply(prey, prey, "prey")] = set()
    for edge in edges:
        for supply in _supplies(web, consumers, edge):
            reached[supply].add(edge.target)
    for supply, targets in reached.items():
        for consumer in consumers.get(supply.food, ()):
            if consumer not in targets:
                pathway = f" of the pathway {quote(supply.pathway)}" if supply.pathway else ""
                return (
                    f"{Edge(supply.source, consumer, {})}{pathway} is missing: {shown(consumer)} "
                    f"consumes {quote(supply.food)}, which reaches every consumer in a mixed "
                    "vessel."
                )
    return ""


def _supplies(web: FoodWeb, consumers: _Consumers, edge: Edge) -> list[_Supply]:
    """The supplies that an edge carries. An edge that its nodes do not bear out is an error."""
    source, target, food = edge.source, edge.target, edge.data["resource"]
    if source is Terminal.FEED and target == food:  # Immigrants, which reach only their own node.
        if "feed" not in web.species[food].model_fields_set:
            raise edge.fault('needs the biomass in the inflow under "feed".')
        return []
    if isinstance(target, str) and target not in consumers.get(food, ()):
        diet = [name for route in web.species[target].routes.values() for name in route.consumes]
        hint = suggestion(food, diet)
        raise edge.fault(f"it carries {quote(food)}, which {quote(target)} does not consume.{hint}")
    if source == food:
        return [_Supply(source, food, "prey")]
    if isinstance(source, Terminal):
        if "feed" not in web.resources[food].model_fields_set:
            raise edge.fault(f'needs the concentration of {quote(food)} under "feed".')
        return [_Supply(source, food, "feed")]
    return _products(web, source, edge)


def _products(web: FoodWeb, maker: str, edge: Edge) -> list[_Supply]:
    """How the food on an edge is made: as the edge says, or else in each way that its node does."""
    food = edge.data["resource"]
    if "produces" in edge.data or "releases" in edge.data:
        pathways = [edge.data.get("pathway")] if "produces" in edge.data else []
        is_released = "releases" in edge.data
    else:
        routes = web.species[maker].routes
        pathways = [via or None for via, route in routes.items() if food in route.produces]
        is_released = food in web.species[maker].releases
    found = [_Supply(maker, food, "produces", pathway) for pathway in pathways]
    if is_released:
        found.append(_Supply(maker, food, "releases"))
    if not found:
        raise edge.fault(f'needs the amount of {quote(food)} under "produces" or "releases".')
    return found


def _refuse_slips(graph: PlainGraph) -> None:
    """Find keys in the wrong place, and nodes that are no species."""
    for edge in graph.edges:
        _refuse_misplaced_keys(edge)
    doubtful = {} if graph.is_export else _unlike_species(graph)
    if not doubtful:
        return
    named = [edge.data.get("resource") for edge in graph.edges]
    carried = {name for name in named if isinstance(name, str)}
    foods = {edge.source for edge in graph.edges} | _eaten(graph.nodes)
    for name in doubtful:
        if name not in carried and not meaningful(graph.nodes[name]):
            _refuse_text_for_terminal(name)
    if foods.isdisjoint(doubtful):
        _refuse_products_as_nodes(graph.edges, doubtful)
    for name in doubtful:
        if name in foods or name in carried:
            raise _resource_as_node(name, graph.nodes[name].get("feed"))


def _refuse_misplaced_keys(edge: Edge) -> None:
    for key in edge.data:
        if key in UPTAKE and edge.target is Terminal.OUTFLOW:
            raise edge.fault(
                f"{quote(key)} belongs to an uptake, and nobody consumes here. "
                'A product\'s amount per biomass made is "produces".'
            )
        if key in _OF_SPECIES and edge.target is not Terminal.OUTFLOW:
            line = f"g.add_node({_as_code(edge.target)}, {key}={_as_code(edge.data[key])})"
            raise edge.fault(f"{quote(key)} belongs to a species, as in {line}.")


def _unlike_species(graph: PlainGraph) -> dict[str, None]:
    """The nodes that neither grow, nor take anything up, nor take part in a reaction."""
    alive = {target for _, target, data in graph.edges if "mu_max" in data or "K" in data}
    reactions = graph.attributes.get("reactions")
    for reaction in reactions.values() if isinstance(reactions, Mapping) else ():
        own = reaction if isinstance(reaction, Mapping) else getattr(reaction, "__dict__", {})
        if isinstance(changes := own.get("changes"), Mapping):
            alive.update(changes)
    return {
        name: None
        for name, data in graph.nodes.items()
        if isinstance(name, str) and name not in alive and not grows(data) and "kind" not in data
    }


def _eaten(nodes: Mapping[Node, dict[str, Any]]) -> set[Node]:
    uptakes = (route.get("consumes") for data in nodes.values() for _, route in routes_of(data))
    return {food for foods in uptakes if isinstance(foods, Mapping) for food in foods}


def _refuse_text_for_terminal(name: str) -> None:
    if terminal := _MEANT.get(name.casefold()):
        raise InputError(
            f"{NodePlace(name)}: text names a species, and the {terminal.name.lower()} is "
            f"{_as_code(terminal)}. Use that in its edges, or write "
            f"g = nx.relabel_nodes(g, {{{quote(name)}: {_as_code(terminal)}}})."
        )


def _refuse_products_as_nodes(edges: list[Edge], doubtful: Collection[str]) -> None:
    for edge in edges:
        maker, product, data = edge
        is_made = product in doubtful and isinstance(maker, str)
        if is_made and data.get("resource", product) == product:
            key = "releases" if "releases" in data else "produces"
            raise edge.fault(
                f"{_as_code(product)} is no species, and an edge carries a product to its "
                f"consumer. If there is none, write g.add_edge({_as_code(maker)}, fw.OUTFLOW, "
                f"resource={_as_code(product)}, {key}={printable(str(data.get(key, '...')))})."
            )


def _resource_as_node(name: str, feed: object) -> InputError:
    more = "" if feed is None else f", feed={printable(str(feed))}"
    return InputError(
        f"{NodePlace(name)}: a node is a species unless it says otherwise, and this one "
        f'has no "mu_max". For a resource, write g.add_node({quote(name)}, '
        f'kind="resource"{more}), and likewise for each other one. '
        'For a species that only comes with the feed, write kind="species".'
    )


def _as_code(value: object) -> str:
    """A node or the value of an attribute, as it is written in Python."""
    return f"fw.{value}" if isinstance(value, Terminal) else printable(shown(value))
