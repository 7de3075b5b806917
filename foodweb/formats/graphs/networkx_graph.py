"""A web as a networkx graph, and back."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from foodweb.formats.graphs.attributes import Edge, Parts, Terminal, given, meaningful, shown
from foodweb.formats.graphs.bipartite import from_parts, to_parts
from foodweb.formats.graphs.flat_graph import FLAT, flattened, unflattened
from foodweb.formats.graphs.species_graph import from_species_parts, species_parts
from foodweb.support.errors import InputError
from foodweb.support.memory import paused_collection
from foodweb.web.arguments import takes_web
from foodweb.web.schema.food_web import FoodWeb

if TYPE_CHECKING:
    import networkx as nx

#: The source of the edges that carry the feed.
FEED: Final = Terminal.FEED
#: The target of the edges that carry what nobody consumes.
OUTFLOW: Final = Terminal.OUTFLOW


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
        parts = to_parts(web) if bipartite else species_parts(web)
        parts = flattened(parts) if flat else parts
        graph = nx.MultiDiGraph()
        graph.graph.update(parts.attributes)
        graph.add_nodes_from(parts.nodes.items())
        for source, target, data in parts.edges:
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
        nodes = {name: given(data) for name, data in graph.nodes(data=True)}
        for name, data in nodes.items():
            if not isinstance(name, str | Terminal):
                raise InputError(f"node {name!r}: a name must be text.")
            if isinstance(name, Terminal) and (extra := meaningful(data)):
                key = shown(next(iter(extra)))
                raise InputError(f"node {name}: {key} has no meaning here; put it on an edge.")
        edges = [
            Edge(source, target, given(data)) for source, target, data in graph.edges(data=True)
        ]
        parts = Parts(graph.graph, nodes, edges)
        parts = unflattened(parts) if FLAT in graph.graph else parts
        is_bipartite = any("role" in edge.data for edge in edges) or any(
            data.get("kind") in ("resource", "reaction") for data in nodes.values()
        )
        return from_parts(*parts) if is_bipartite else from_species_parts(parts)
