"""A web as a networkx graph, and back."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Final

from foodweb.formats.graphs.bipartite import from_bipartite, to_bipartite
from foodweb.formats.graphs.plain_graph import (
    NESTED,
    Edge,
    Node,
    NodePlace,
    PlainGraph,
    Terminal,
    meaningful,
    shown,
)
from foodweb.formats.graphs.species_graph import from_species_graph, to_species_graph
from foodweb.support.errors import InputError
from foodweb.support.memory import paused_collection
from foodweb.support.text import free_name, quote
from foodweb.web.arguments import takes_web
from foodweb.web.food_web import FoodWeb

if TYPE_CHECKING:
    import networkx as nx

#: The source of the edges that carry the feed.
FEED: Final = Terminal.FEED
#: The target of the edges that carry what nobody consumes.
OUTFLOW: Final = Terminal.OUTFLOW
# The attribute of a graph that says that it is flat: its nested values are JSON.
_FLAT = "flat"
# The terminals by their `kind` in a flat graph.
_TERMINALS = {terminal.name.lower(): terminal for terminal in Terminal}
# What networkx's readers add.
_FROM_READERS = ("id", "node_default", "edge_default")


@takes_web
def to_networkx(web: FoodWeb, *, bipartite: bool = False, flat: bool = False) -> nx.MultiDiGraph:
    """Return a `web` as a `MultiDiGraph`, from which `from_networkx` gives it back whole.

    The nodes are species, and an edge runs from each producer of a resource to each of its
    consumers. Constants, quantities and reactions are attributes of the graph. In the `bipartite`
    form resources and reactions are nodes too, and each node has a `kind`.

    A `flat` graph holds only numbers and text, as `nx.write_graphml`, `nx.write_gexf`,
    `nx.write_gml` and `nx.node_link_data` need. Its nested values are JSON, and `FEED` and
    `OUTFLOW` are the nodes "FEED" and "OUTFLOW", of the kinds "feed" and "outflow".

    >>> import foodweb as fw
    >>> list(to_networkx(fw.example("predator")).edges(data="resource"))
    [('prey', 'predator', 'prey'), (FEED, 'prey', 'S')]
    """
    import networkx as nx

    with paused_collection():
        plain = to_bipartite(web) if bipartite else to_species_graph(web)
        if flat:
            plain = _flattened(plain)
        graph = nx.MultiDiGraph()
        graph.graph.update(plain.attributes)
        graph.add_nodes_from(plain.nodes.items())
        for source, target, data in plain.edges:
            graph.add_edge(source, target, **data)
    return graph


def from_networkx(graph: nx.DiGraph) -> FoodWeb:
    """Return the web of a `graph`: a `DiGraph` or `MultiDiGraph`, in any form of `to_networkx`.

    The graph's attributes are the web's keys, of which `dilution` is needed, and a node's are its
    species' keys. Each edge names the `resource` that it carries, with the `feed` if it leaves
    `FEED`, or else with what its source `produces` or `releases`. What nobody consumes goes to
    `OUTFLOW`. The edge into a consumer may hold the uptake: `K`, `yield` or `per_biomass`,
    `kinetics`, `Ki`, `n`, and also `mu_max` and the `consumer_pathway` that they belong to. An
    attribute that is None or NaN, as an empty cell from pandas is, counts as not given.

    >>> import networkx as nx
    >>> g = nx.DiGraph(dilution=0.2)
    >>> g.add_node("yeast", mu_max=0.4)
    >>> g.add_edge(FEED, "yeast", resource="glucose", feed=5, K=0.1, per_biomass=2)
    >>> from_networkx(g).resources["glucose"].feed
    5.0
    """
    import networkx as nx

    if not isinstance(graph, nx.DiGraph):
        raise InputError(
            f"a DiGraph or MultiDiGraph is needed, not a {type(graph).__name__}. "
            "networkx's constructors make one with create_using=nx.MultiDiGraph."
        )
    with paused_collection():
        plain = _plain_graph(graph)
        has_roles = any("role" in edge.data for edge in plain.edges)
        has_kinds = any(own.get("kind") in ("resource", "reaction") for own in plain.nodes.values())
        return from_bipartite(plain) if has_roles or has_kinds else from_species_graph(plain)


def _plain_graph(graph: nx.DiGraph) -> PlainGraph:
    """A copy of a graph's nodes and edges, with nested values even if the graph is flat."""
    nodes = {name: _given(data) for name, data in graph.nodes(data=True)}
    for name, data in nodes.items():
        if not isinstance(name, str | Terminal):
            raise InputError(f"node {name!r}: a name must be text.")
        if isinstance(name, Terminal) and (extra := meaningful(data)):
            key = shown(next(iter(extra)))
            raise InputError(f"node {name}: {key} has no meaning here; put it on an edge.")
    edges = [Edge(source, target, _given(data)) for source, target, data in graph.edges(data=True)]
    plain = PlainGraph(graph.graph, nodes, edges)
    return _unflattened(plain) if _FLAT in graph.graph else plain


def _given(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes without the empty cells of a table, which pandas hands on as NaN or NA."""
    return {key: value for key, value in attributes.items() if not _is_empty(value)}


def _is_empty(value: Any) -> bool:
    if isinstance(value, float):
        return math.isnan(value)
    return value is None or type(value).__name__ == "NAType"


def _flattened(graph: PlainGraph) -> PlainGraph:
    """A graph of only numbers and text, which is what networkx's writers can store.

    Nested values become JSON, and the terminals nodes of the kinds "feed" and "outflow".
    """

    def flat(attributes: Mapping[str, Any]) -> dict[str, Any]:
        return {
            key.lstrip("$"): json.dumps(value) if key == "meta" or type(value) is dict else value
            for key, value in attributes.items()
        }

    nodes = {name: flat(own) for name, own in graph.nodes.items()}
    ends = {end for edge in graph.edges for end in (edge.source, edge.target)}
    renamed: dict[Node, Node] = {}
    for kind, terminal in _TERMINALS.items():
        if terminal in ends:
            renamed[terminal] = free_name(terminal.name, nodes)
            nodes[renamed[terminal]] = {"kind": kind}
    edges = [
        Edge(renamed.get(source, source), renamed.get(target, target), flat(data))
        for source, target, data in graph.edges
    ]
    return PlainGraph(flat(graph.attributes) | {_FLAT: 1}, nodes, edges)


def _unflattened(graph: PlainGraph) -> PlainGraph:
    """A flat graph with its nested values and its terminals restored."""

    def nested(attributes: Mapping[str, Any], where: object) -> dict[str, Any]:
        own = {key: value for key, value in attributes.items() if key not in _FROM_READERS}
        # On an edge, "changes" is one amount, and text there is its formula.
        for key in NESTED.intersection(own) - ({"changes"} if isinstance(where, Edge) else set()):
            try:
                own[key] = json.loads(own[key]) if isinstance(own[key], str) else own[key]
            except (ValueError, RecursionError) as error:
                raise InputError(f"{where}: {quote(key)} is not valid JSON ({error}).") from None
        return own

    renamed: dict[Node, Node] = {}
    nodes = {}
    for name, own in graph.nodes.items():
        renamed[name] = _TERMINALS.get(str(own.get("kind")), name)
        if renamed[name] == name:
            nodes[name] = nested(own, NodePlace(name))
    edges = [
        Edge(renamed[edge.source], renamed[edge.target], nested(edge.data, edge))
        for edge in graph.edges
    ]
    attributes = nested(graph.attributes, "the graph")
    del attributes[_FLAT]
    if "schema" in attributes:
        attributes["$schema"] = attributes.pop("schema")
    return PlainGraph(attributes, nodes, edges)
