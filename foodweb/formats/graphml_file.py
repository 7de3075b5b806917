"""The web as GraphML: its bipartite graph, with attributes that Cytoscape and Gephi can show."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from foodweb.errors import InputError
from foodweb.formats.escapes import escape, json_text, unescape
from foodweb.formats.json_file import parse_json
from foodweb.formats.xml_text import parse_xml, xml_text
from foodweb.text import listing, quote, suggestion
from foodweb.web.bipartite import from_parts, to_parts
from foodweb.web.graph_parts import COSMETIC, Edge, Node, NodePlace
from foodweb.web.schema import FoodWeb

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
# What the attributes of each element hold. GraphML has no nested values, so those are JSON.
_ATTRIBUTES = {
    "graph": {
        "number": "dilution",
        "text": "format name description source $schema",
        "json": "units meta",
    },
    "node": {
        "number": "mu_max decay washout initial feed loss",
        "text": "kind name label combine rate",
        "json": "pathways constants meta consumes produces inhibited_by releases killed_by",
    },
    "edge": {
        "number": "per_biomass yield K Ki n produces releases killed_by",
        "text": "role resource pathway kinetics",
    },
}
_HOLDS = {
    scope: {name: holds for holds, names in groups.items() for name in names.split()}
    for scope, groups in _ATTRIBUTES.items()
}
# What Gephi and Cytoscape add to every graph.
_FROM_TOOLS = COSMETIC | {"x", "y", "z", "r", "g", "b", "edge label", "suid", "selected", "id"}
_FROM_TOOLS |= {"name", "shared name", "interaction", "shared interaction"}
_log = logging.getLogger("foodweb")


def write(web: FoodWeb) -> bytes:
    """Write a web as GraphML. A node's id and label are its name."""
    parts = to_parts(web)
    graph = Element("graph", edgedefault="directed")
    keys: dict[str, Element] = {}

    def describe(element: Element, attributes: Mapping[str, Any]) -> None:
        for name, value in attributes.items():
            holds = _HOLDS[element.tag][name]
            key = "label" if name == "label" else f"{element.tag}_{name.lstrip('$')}"
            if key not in keys:
                kind = "double" if holds == "number" else "string"
                declaration = {"id": key, "for": element.tag, "attr.name": name, "attr.type": kind}
                keys[key] = Element("key", declaration)
            text = escape(value) if holds == "text" else json_text(value)
            SubElement(element, "data", key=key).text = text

    describe(graph, parts.attributes)
    for name, own in parts.nodes.items():
        describe(SubElement(graph, "node", id=escape(str(name))), {"label": name, **own})
    for source, target, data in parts.edges:
        ends = {"source": escape(str(source)), "target": escape(str(target))}
        describe(SubElement(graph, "edge", ends), data)
    root = Element("graphml", xmlns=_NAMESPACE)
    root.extend([*keys.values(), graph])
    indent(root)
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def read(data: bytes) -> FoodWeb:
    """Read a bipartite graph. Attributes that mean nothing to a web are left out with a warning."""
    root = parse_xml(xml_text(data), "graphml")
    graphs = root.findall(".//{*}graph")
    if len(graphs) != 1:
        raise InputError(f"must hold one graph, not {len(graphs)}.")
    graph, keys = graphs[0], _Keys(root)
    names: dict[str | None, str] = {}
    nodes: dict[Node, dict[str, Any]] = {}
    relabelled = []
    for element in graph.iterfind("{*}node"):
        identifier = unescape(element.get("id", ""))
        own = keys.values(element, "node", NodePlace(identifier))
        name = own.pop("name", identifier)  # Cytoscape numbers the nodes and keeps the name apart.
        if (label := own.get("label", name)) != name:
            relabelled.append(f"{quote(name)} ({quote(label)})")
        if name in nodes or element.get("id") in names:
            raise InputError(f"{NodePlace(name)} is repeated.")
        names[element.get("id")], nodes[name] = name, own
    edges = list(_edges(graph, names, keys))
    web = from_parts(keys.values(graph, "graph", "the graph"), nodes, edges)
    if relabelled:
        _log.warning(
            'A label renames nothing, so these keep their names: %s. Set "name" to rename a node.',
            listing(relabelled),
        )
    for name, hint in keys.unknown.items():
        if hint:
            _log.warning("The attribute %s is left out.%s", quote(name), hint)
    if others := [quote(name) for name, hint in keys.unknown.items() if not hint]:
        _log.warning("Attributes that mean nothing to a web are left out: %s.", listing(others))
    return web


class _Keys:
    """The file's declarations of attributes."""

    def __init__(self, root: Element) -> None:
        self.names: dict[str, str] = {}
        self.defaults: dict[str, dict[str, str]] = {scope: {} for scope in _HOLDS}
        self.unknown: dict[str, str] = {}
        for key in root.iterfind("{*}key"):
            drawing = key.get("yfiles.type") is not None
            name: str = "style" if drawing else key.get("attr.name", "") or key.get("id", "")
            self.names[key.get("id", "")] = name
            for scope in _HOLDS:
                if key.get("for", "all") in (scope, "all") and key.findtext("{*}default"):
                    self.defaults[scope][name] = key.findtext("{*}default", "")

    def values(self, element: Element, scope: str, where: object) -> dict[str, Any]:
        """An element's attributes, each as what it holds."""
        texts: dict[str, str] = {}
        for data in element.iterfind("{*}data"):
            if (key := data.get("key", "")) not in self.names:
                raise InputError(f"{where}: the key {quote(key)} is not declared.")
            name = self.names[key]
            if name in texts and name in _HOLDS[scope]:
                raise InputError(f"{where}: the attribute {quote(name)} is repeated.")
            texts[name] = (data.text or "").strip()
        values = {}
        for name, text in (self.defaults[scope] | texts).items():
            holds = _HOLDS[scope].get(name)
            if holds is None:
                if name.lower() not in _FROM_TOOLS and name not in self.unknown:
                    self.unknown[name] = suggestion(name, _HOLDS[scope])
            elif text or scope == "graph":
                try:
                    values[name] = _value(text, holds)
                except InputError as error:
                    raise InputError(f"{where}: {name}: {error}") from None
        return values


def _edges(graph: Element, names: dict[str | None, str], keys: _Keys) -> Iterator[Edge]:
    if graph.find("{*}hyperedge") is not None:
        raise InputError("has a hyperedge, and a link joins two nodes.")
    directed = "false" if graph.get("edgedefault") == "undirected" else "true"
    for element in graph.iterfind("{*}edge"):
        ends = element.get("source", ""), element.get("target", "")
        edge = Edge(names.get(ends[0], ends[0]), names.get(ends[1], ends[1]), {})
        for end in ends:
            if end not in names:
                raise edge.fault(f"no node named {quote(end)}.{suggestion(end, names.values())}")
        if element.get("directed", directed) != "true":
            raise edge.fault("has no direction, so uptake cannot be told from production.")
        edge.data.update(keys.values(element, "edge", edge))
        yield edge


def _value(text: str, holds: str) -> Any:
    if holds == "text":
        return unescape(text)
    if holds == "json":
        return parse_json(text)
    try:
        return float(text)
    except ValueError:
        raise InputError(f"must be a number with a decimal point, not {quote(text)}.") from None
