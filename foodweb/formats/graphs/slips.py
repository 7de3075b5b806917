"""The slips that people make in their first graph. Each error shows the line to write instead."""

from collections.abc import Mapping
from typing import Any

from foodweb.formats.graphs.attributes import (
    UPTAKE,
    Edge,
    Node,
    NodePlace,
    Parts,
    Terminal,
    grows,
    meaningful,
    routes_of,
)
from foodweb.support.errors import InputError
from foodweb.support.text import printable, quote

_MEANT = dict.fromkeys(["feed", "inflow", "influent", "medium", "source"], Terminal.FEED)
_MEANT |= dict.fromkeys(["outflow", "effluent", "waste", "sink"], Terminal.OUTFLOW)
_OF_SPECIES = ("decay", "washout", "initial", "combine", "rate")


def refuse_slips(parts: Parts) -> None:
    """Find the nodes of a graph of species that are no species, and keys in the wrong place."""
    for edge in parts.edges:
        _refuse_misplaced_keys(edge)
    doubtful = _unlike_species(parts)
    if not doubtful:
        return
    carried = {edge.data.get("resource") for edge in parts.edges if _is_named(edge)}
    for name in doubtful:
        terminal = _MEANT.get(name.casefold())
        if terminal and name not in carried and not meaningful(parts.nodes[name]):
            raise InputError(
                f"{NodePlace(name)}: text names a species, and the {terminal.name.lower()} is "
                f"{as_code(terminal)}. Use that in its edges, or write "
                f"g = nx.relabel_nodes(g, {{{quote(name)}: {as_code(terminal)}}})."
            )
    foods = {edge.source for edge in parts.edges} | _eaten(parts.nodes)
    for edge in parts.edges if foods.isdisjoint(doubtful) else ():
        source, target, data = edge
        if (
            target in doubtful
            and isinstance(source, str)
            and data.get("resource", target) == target
        ):
            key = "releases" if "releases" in data else "produces"
            raise edge.fault(
                f"{as_code(target)} is no species, and an edge carries a product to its consumer. "
                f"If there is none, write g.add_edge({as_code(source)}, fw.OUTFLOW, "
                f"resource={as_code(target)}, {key}={printable(str(data.get(key, '...')))})."
            )
    for name in doubtful:
        if name in foods or name in carried:
            feed = parts.nodes[name].get("feed")
            more = "" if feed is None else f", feed={printable(str(feed))}"
            raise InputError(
                f"{NodePlace(name)}: a node is a species unless it says otherwise, and this one "
                f'has no "mu_max". For a resource, write g.add_node({quote(name)}, '
                f'kind="resource"{more}), and likewise for each other one. '
                'For a species that only comes with the feed, write kind="species".'
            )


def as_code(node: Node) -> str:
    """A node as it is written in Python."""
    return quote(node) if isinstance(node, str) else f"fw.{node}"


def _unlike_species(parts: Parts) -> dict[str, None]:
    """The nodes that neither grow, nor take anything up, nor take part in a reaction."""
    if "format" in parts.attributes:  # An export.
        return {}
    alive = {target for _, target, data in parts.edges if "mu_max" in data or "K" in data}
    reactions = parts.attributes.get("reactions")
    for reaction in reactions.values() if isinstance(reactions, Mapping) else ():
        own = reaction if isinstance(reaction, Mapping) else getattr(reaction, "__dict__", {})
        if isinstance(changes := own.get("changes"), Mapping):
            alive.update(changes)
    return {
        name: None
        for name, data in parts.nodes.items()
        if isinstance(name, str) and name not in alive and not grows(data) and "kind" not in data
    }


def _is_named(edge: Edge) -> bool:
    return isinstance(edge.data.get("resource"), str)


def _eaten(nodes: Mapping[Node, dict[str, Any]]) -> set[Node]:
    uptakes = (route.get("consumes") for data in nodes.values() for _, route in routes_of(data))
    return {food for foods in uptakes if isinstance(foods, Mapping) for food in foods}


def _refuse_misplaced_keys(edge: Edge) -> None:
    if edge.target is Terminal.OUTFLOW:
        if key := next((key for key in UPTAKE if key in edge.data), None):
            raise edge.fault(
                f"{quote(key)} belongs to an uptake, and nobody consumes here. "
                'A product\'s amount per biomass made is "produces".'
            )
    elif key := next((key for key in _OF_SPECIES if key in edge.data), None):
        value = edge.data[key]
        written = quote(value) if isinstance(value, str) else printable(str(value))
        raise edge.fault(
            f"{quote(key)} belongs to a species, "
            f"as in g.add_node({as_code(edge.target)}, {key}={written})."
        )
