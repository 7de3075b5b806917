"""A web as a networkx graph, with species as nodes and a resource on each edge."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Final

from foodweb.errors import InputError
from foodweb.text import listing, quote, suggestion
from foodweb.web.arguments import takes_web
from foodweb.web.bipartite import Parts, from_parts, start_draft, to_parts
from foodweb.web.documents import paused_collection, to_document
from foodweb.web.draft import Draft
from foodweb.web.flows import flows
from foodweb.web.graph_parts import Edge, Node, NodePlace, Terminal, meaningful, routes_of, shown
from foodweb.web.schema import FoodWeb

if TYPE_CHECKING:
    import networkx as nx

#: The source of the edges that carry the feed.
FEED: Final = Terminal.FEED
#: The target of the edges that carry what nobody consumes.
OUTFLOW: Final = Terminal.OUTFLOW
MAX_EDGES = 3_000_000

_log = logging.getLogger("foodweb")
# One way in which a resource enters: its source, its name, the key of its amount, the pathway.
_Supply = tuple[Node, str, str, str | None]


@takes_web
def to_networkx(web: FoodWeb, *, bipartite: bool = False) -> nx.MultiDiGraph:
    """The web as a graph, from which `from_networkx` gives it back whole.

    An edge runs from each producer of a resource to each of its consumers. In the `bipartite`
    form resources are nodes too.

    >>> import foodweb as fw
    >>> list(to_networkx(fw.example("predator")).edges(data="resource"))
    [('prey', 'predator', 'prey'), (FEED, 'prey', 'S')]
    """
    import networkx as nx

    with paused_collection():
        parts = to_parts(web) if bipartite else _species_parts(web)
        graph = nx.MultiDiGraph()
        graph.graph.update(parts.attributes)
        graph.add_nodes_from(parts.nodes.items())
        for source, target, data in parts.edges:
            graph.add_edge(source, target, **data)
    return graph


def from_networkx(graph: nx.DiGraph) -> FoodWeb:
    """Read a `DiGraph` or `MultiDiGraph`, in either form.

    >>> import networkx as nx
    >>> g = nx.DiGraph(dilution=0.2)
    >>> g.add_node("yeast", mu_max=0.4, consumes={"glucose": {"K": 0.1, "yield": 0.5}})
    >>> g.add_edge(FEED, "yeast", resource="glucose", feed=5)
    >>> from_networkx(g).resources["glucose"].feed
    5.0
    """
    import networkx as nx

    if not isinstance(graph, nx.DiGraph):
        raise InputError(f"a DiGraph or MultiDiGraph is needed, not a {type(graph).__name__}.")
    with paused_collection():
        nodes = dict(graph.nodes(data=True))
        for name, data in nodes.items():
            if not isinstance(name, str | Terminal):
                raise InputError(f"node {name!r}: a name must be text.")
            if isinstance(name, Terminal) and (extra := meaningful(data)):
                key = shown(next(iter(extra)))
                raise InputError(f"node {name}: {key} has no meaning here; put it on an edge.")
        edges = [Edge(*edge) for edge in graph.edges(data=True)]
        has_resources = any(data.get("kind") == "resource" for data in nodes.values())
        if has_resources or any("role" in edge.data for edge in edges):
            return from_parts(graph.graph, nodes, edges)
        return _from_species_parts(Parts(graph.graph, nodes, edges))


def _species_parts(web: FoodWeb) -> Parts:
    """Feeds, products and releases move to the edges, so that editing an edge changes the web."""
    document, consumers = to_document(web), _consumers(web)
    nodes = document.pop("species")
    supplies: list[tuple[Node, dict[str, Any]]] = [
        (FEED, {"resource": name, "feed": own.pop("feed")})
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
    if (count := sum(len(consumers.get(data["resource"], ())) for _, data in supplies)) > MAX_EDGES:
        raise InputError(
            f"joining each producer to each consumer takes {count:,} edges, and the limit is "
            f"{MAX_EDGES:,}. Use bipartite=True."
        )
    edges = [
        Edge(source, target, data)
        for source, data in supplies
        for target in consumers.get(data["resource"]) or [OUTFLOW]
    ]
    return Parts(document, nodes, edges)


def _from_species_parts(parts: Parts) -> FoodWeb:
    draft = start_draft(parts.attributes)
    for name, data in parts.nodes.items():
        if isinstance(name, str):
            own = meaningful(data)
            if own.pop("kind", "species") != "species":
                raise InputError(f'{NodePlace(name)}: "kind" must be "species" or "resource".')
            draft.describe(("species", name), own, NodePlace(name))
    for edge in parts.edges:
        _read_edge(draft, edge)
    species = draft.document["species"]
    described = set(draft.document["resources"])
    for name, own in species.items():
        for linked in _linked(own):
            if linked not in species:
                draft.declare(("resources", linked), NodePlace(name))
    web = draft.web()
    if undescribed := web.resources.keys() - described:
        made = {target for targets in flows(web).values() for target in targets}
        if unsupplied := sorted(undescribed.intersection(_consumers(web)) - made):
            _log.warning("No edge supplies %s, so there is none to consume.", listing(unsupplied))
    if missing := _missing_edge(web, _targets(web, parts.edges)):
        # Only a graph from `to_networkx` is known to have had the edge.
        if "format" in parts.attributes:
            raise InputError(f"{missing} Add the edge, or change the consumer.")
        _log.warning("%s The web is read as if it were there.", missing)
    return web


def _read_edge(draft: Draft, edge: Edge) -> None:
    source, target, data = edge
    if source is OUTFLOW or target is FEED:
        raise edge.fault("edges leave FEED and enter OUTFLOW, not the other way round.")
    resource = data.get("resource")
    if not isinstance(resource, str):
        raise edge.fault('needs the name of what it carries under "resource".')
    if resource == source:
        edge.allow(["resource"])
        return
    if resource in draft.document["species"]:
        raise edge.fault(f"{quote(resource)} is a species, so its edges must start at its node.")
    draft.declare(("resources", resource), edge)
    if isinstance(source, Terminal):
        edge.allow(["resource", "feed"])
        if "feed" in data:
            draft.state(("resources", resource, "feed"), data["feed"], edge)
        return
    edge.allow(["resource", "produces", "releases", *(["pathway"] if "produces" in data else [])])
    if "produces" in data:
        draft.state((*edge.route(draft, source), "produces", resource), data["produces"], edge)
    if "releases" in data:
        draft.state(("species", source, "releases", resource), data["releases"], edge)


def _linked(species: dict[str, Any]) -> Iterator[str]:
    """What a species' unvalidated document says that it consumes or makes."""
    links = [route.get(key) for _, route in routes_of(species) for key in ("consumes", "produces")]
    for link in (*links, species.get("releases")):
        if isinstance(link, dict):
            yield from link


def _consumers(web: FoodWeb) -> dict[str, dict[Node, None]]:
    found: dict[str, dict[Node, None]] = defaultdict(dict)
    for name, species in web.species.items():
        for route in species.routes.values():
            for food in route.consumes:
                found[food][name] = None
    return dict(found)


def _targets(web: FoodWeb, edges: list[Edge]) -> dict[_Supply, set[Node]]:
    """Where the edges take each supply. An edge that its nodes do not bear out is an error."""
    consumers = _consumers(web)
    targets: dict[_Supply, set[Node]] = defaultdict(set)
    for edge in edges:
        resource = edge.data["resource"]
        if isinstance(edge.target, str) and edge.target not in consumers.get(resource, ()):
            foods = [
                k for route in web.species[edge.target].routes.values() for k in route.consumes
            ]
            raise edge.fault(
                f"it carries {quote(resource)}, which {quote(edge.target)} does not consume."
                + suggestion(resource, foods)
            )
        for supply in _supplies(web, edge):
            targets[supply].add(edge.target)
    return targets


def _supplies(web: FoodWeb, edge: Edge) -> list[_Supply]:
    source, resource = edge.source, edge.data["resource"]
    if source == resource:
        return [(source, resource, "prey", None)]
    if isinstance(source, Terminal):
        if "feed" not in web.resources[resource].model_fields_set:
            raise edge.fault(f'needs the concentration of {quote(resource)} under "feed".')
        return [(source, resource, "feed", None)]
    stated: list[_Supply] = [
        (source, resource, key, edge.data.get("pathway") if key == "produces" else None)
        for key in ("produces", "releases")
        if key in edge.data
    ]
    if stated:
        return stated
    maker = web.species[source]
    for via, route in maker.routes.items():
        if resource in route.produces:
            stated.append((source, resource, "produces", via or None))
    if resource in maker.releases:
        stated.append((source, resource, "releases", None))
    if not stated:
        raise edge.fault(f'needs the amount of {quote(resource)} under "produces" or "releases".')
    return stated


def _missing_edge(web: FoodWeb, targets: dict[_Supply, set[Node]]) -> str:
    """The vessel is mixed, so a supply cannot reach one consumer and pass by another."""
    consumers = _consumers(web)
    prey: dict[_Supply, set[Node]] = {
        (name, name, "prey", None): set() for name in consumers if name in web.species
    }
    for (source, resource, _, via), reached in (prey | targets).items():
        for consumer in consumers.get(resource, ()):
            if consumer not in reached:
                pathway = f" of the pathway {quote(via)}" if via else ""
                return (
                    f"{Edge(source, consumer, {})}{pathway} is missing: {shown(consumer)} consumes "
                    f"{quote(resource)}, which reaches every consumer in a mixed vessel."
                )
    return ""
