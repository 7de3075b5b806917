"""A graph of only numbers and text, which is what networkx's writers can store."""

import json
from collections.abc import Mapping
from typing import Any

from foodweb.formats.graphs.attributes import (
    NESTED,
    Edge,
    Node,
    NodePlace,
    Parts,
    Terminal,
    free_name,
)
from foodweb.support.errors import InputError
from foodweb.support.text import quote

#: The attribute of the graph that says that its nested values are JSON.
FLAT = "flat"
_TERMINALS = {terminal.name.lower(): terminal for terminal in Terminal}
# What networkx's readers add.
_FROM_READERS = ("id", "node_default", "edge_default")


def flattened(parts: Parts) -> Parts:
    """Nested values become JSON, and the terminals nodes of the kinds "feed" and "outflow"."""

    def flat(attributes: Mapping[str, Any]) -> dict[str, Any]:
        return {
            key.lstrip("$"): json.dumps(value) if key == "meta" or type(value) is dict else value
            for key, value in attributes.items()
        }

    nodes = {name: flat(own) for name, own in parts.nodes.items()}
    ends = {end for edge in parts.edges for end in edge[:2]}
    names: dict[Node, Node] = {}
    for kind, terminal in _TERMINALS.items():
        if terminal in ends:
            names[terminal] = free_name(terminal.name, nodes)
            nodes[names[terminal]] = {"kind": kind}
    edges = [Edge(names.get(a, a), names.get(b, b), flat(data)) for a, b, data in parts.edges]
    return Parts(flat(parts.attributes) | {FLAT: 1}, nodes, edges)


def unflattened(parts: Parts) -> Parts:
    """Undo `flattened`."""

    def nested(attributes: Mapping[str, Any], where: object) -> dict[str, Any]:
        own = {key: value for key, value in attributes.items() if key not in _FROM_READERS}
        for key in NESTED.intersection(own):
            try:
                own[key] = json.loads(own[key]) if isinstance(own[key], str) else own[key]
            except (ValueError, RecursionError) as error:
                raise InputError(f"{where}: {quote(key)} is not valid JSON ({error}).") from None
        return own

    names = {k: _TERMINALS.get(str(own.get("kind")), k) for k, own in parts.nodes.items()}
    nodes = {k: nested(own, NodePlace(k)) for k, own in parts.nodes.items() if names[k] == k}
    edges = [Edge(names[e.source], names[e.target], nested(e.data, e)) for e in parts.edges]
    attributes = nested(parts.attributes, "the graph")
    del attributes[FLAT]
    if "schema" in attributes:
        attributes["$schema"] = attributes.pop("schema")
    return Parts(attributes, nodes, edges)
