"""The web as GraphML: its bipartite graph, with attributes that Cytoscape and Gephi can show."""

import logging
import re
from collections.abc import Iterator, Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from foodweb.formats.escapes import escape, json_text, unescape
from foodweb.formats.files import NoDilutionError
from foodweb.formats.graphs.bipartite import from_bipartite, to_bipartite
from foodweb.formats.graphs.plain_graph import (
    COSMETIC,
    NESTED,
    Edge,
    Node,
    NodePlace,
    PlainGraph,
)
from foodweb.formats.json_file import parse_json
from foodweb.formats.xml_text import parse_xml, xml_text
from foodweb.support.errors import InputError
from foodweb.support.text import free_name, listing, printable, quote, suggestion
from foodweb.web.food_web import FoodWeb

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
# What each attribute of each element holds. GraphML has no nested values, so those are JSON.
_NESTED = dict.fromkeys(sorted(NESTED), "json")
_HOLDS = {
    "graph": _NESTED
    | {"dilution": "number"}
    | dict.fromkeys(["format", "name", "description", "source", "$schema"], "text"),
    "node": _NESTED
    | dict.fromkeys(["mu_max", "decay", "washout", "initial", "feed", "loss"], "number")
    | dict.fromkeys(["kind", "name", "id", "label", "reaction", "combine", "rate"], "text")
    | {"unit": "text", "web": "json"},
    "edge": dict.fromkeys(["per_biomass", "yield", "K", "Ki", "n", "mu_max"], "number")
    | dict.fromkeys(["produces", "releases", "killed_by"], "number")
    | {"changes": "number or formula"}
    | dict.fromkeys(["role", "resource", "pathway", "kinetics"], "text"),
}
# What Gephi and Cytoscape add to every graph.
_FROM_TOOLS = COSMETIC | {"x", "y", "z", "r", "g", "b", "edge label", "suid", "selected", "id"}
_FROM_TOOLS |= {"name", "shared name", "interaction", "shared interaction"}
# An id is an xs:NMTOKEN. These characters are one in every edition of XML.
_NOT_IN_ID = re.compile("[^A-Za-z0-9._:-]")
# The ids that tools give to nodes.
_NUMBERED = re.compile(r"n?\d+")
# With a decimal comma too, which is then refused as a number.
_NUMBER = re.compile(r"[+-]?[0-9.,]+(?:[eE][+-]?[0-9]+)?")
_log = logging.getLogger("foodweb")


class _AttributeKeys:
    """A file's declarations of attributes, by which the values of its elements are read."""

    def __init__(self, root: Element) -> None:
        self.names: dict[str, str] = {}  # The attribute that each id of a key stands for.
        self.defaults: dict[str, dict[str, str]] = {scope: {} for scope in _HOLDS}
        self.unknown: dict[str, str] = {}  # Each attribute that was left out, with any hint.
        for key in root.iterfind("{*}key"):
            name = key.get("attr.name") or key.get("id", "")
            if key.get("yfiles.type") is not None:  # A drawing of yEd's.
                name = "style"
            elif name == "schema":
                name = "$schema"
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

    def warn_of_unknown(self) -> None:
        """Name the attributes that were left out, and singly those that look misspelt."""
        for name, hint in self.unknown.items():
            if hint:
                _log.warning("The attribute %s is left out.%s", quote(name), hint)
        if others := [quote(name) for name, hint in self.unknown.items() if not hint]:
            _log.warning("Attributes that mean nothing to a web are left out: %s.", listing(others))


def write(web: FoodWeb) -> bytes:
    """Write a web as GraphML. A node's id is its name, as far as an id can hold that.

    Cytoscape and Gephi drop the attributes of a graph, so the first node has a copy of them.
    """
    plain = to_bipartite(web)
    graph = Element("graph", edgedefault="directed")
    keys: dict[str, Element] = {}
    # An attribute has one type, so beside a formula the other amounts are declared as text too.
    has_formulas = any(isinstance(edge.data.get("changes"), str) for edge in plain.edges)
    numeric = ["number"] if has_formulas else ["number", "number or formula"]

    def describe(element: Element, attributes: Mapping[str, Any]) -> None:
        for name, value in attributes.items():
            holds = _HOLDS[element.tag][name]
            bare = name.lstrip("$")  # An attribute's name cannot hold a dollar sign.
            key = "label" if name == "label" else f"{element.tag}_{bare}"
            if key not in keys:
                kind = "double" if holds in numeric else "string"
                declaration = {"id": key, "for": element.tag, "attr.name": bare, "attr.type": kind}
                keys[key] = Element("key", declaration)
            text = escape(value) if holds != "json" and isinstance(value, str) else json_text(value)
            SubElement(element, "data", key=key).text = text

    describe(graph, plain.attributes)
    ids = _ids([str(name) for name in plain.nodes])
    for position, (name, own) in enumerate(plain.nodes.items()):
        named = {"label": name} if ids[name] == name else {"label": name, "name": name}
        copy = {"web": plain.attributes} if position == 0 else {}
        describe(SubElement(graph, "node", id=ids[name]), named | own | copy)
    for source, target, data in plain.edges:
        ends = {"source": ids[source], "target": ids[target]}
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
    graph = graphs[0]
    keys = _AttributeKeys(root)
    names, nodes = _nodes(graph, keys)
    copies = [own.pop("web") for own in nodes.values() if "web" in own]
    attributes = keys.values(graph, "graph", "the graph")
    if "dilution" not in attributes and copies and isinstance(copies[0], dict):
        attributes = copies[0] | attributes
        _log.warning(
            "The graph has lost its attributes, so they are read from the copy that a node holds "
            'under "web", with the dilution rate %s.',
            printable(str(attributes.get("dilution"))),
        )
    edges = list(_edges(graph, names, keys))
    web = from_bipartite(PlainGraph({"dilution": 0.0} | attributes, nodes, edges))
    keys.warn_of_unknown()
    if "dilution" not in attributes:
        raise NoDilutionError(
            'the graph has no attribute "dilution", which some tools drop. Give the dilution rate '
            "with --set dilution=0.2, or in Python with load(path, dilution=0.2).",
            web,
        )
    return web


def _ids(names: list[str]) -> dict[Node, str]:
    """The id of each name. A name that is a valid id is its own, and the others give way."""
    ids: dict[Node, str] = {name: name for name in names if not _NOT_IN_ID.search(name)}
    taken = set(ids)
    for number, name in enumerate(names):
        if name not in ids:
            stem = _NOT_IN_ID.sub("_", name)
            ids[name] = free_name(f"{stem}_{number}" if stem in taken else stem, taken)
            taken.add(ids[name])
    return ids


def _nodes(
    graph: Element, keys: _AttributeKeys
) -> tuple[dict[str, str], dict[Node, dict[str, Any]]]:
    """The name of each id, and the attributes of each name."""
    elements = [(element.get("id", ""), element) for element in graph.iterfind("{*}node")]
    numbered = all(_NUMBERED.fullmatch(identifier) for identifier, _ in elements)
    names: dict[str, str] = {}
    nodes: dict[Node, dict[str, Any]] = {}
    relabelled = []
    for identifier, element in elements:
        name = unescape(identifier)
        own = keys.values(element, "node", NodePlace(name))
        if numbered:
            name = own.get("label", name)
        # Tools that number the nodes keep the old id: igraph as "id", and Cytoscape as "name".
        name = own.pop("id", name)
        name = own.pop("name", name)
        if (label := own.get("label", name)) != name:
            relabelled.append(f"{quote(name)} ({quote(label)})")
        if name in nodes or identifier in names:
            raise InputError(f"{NodePlace(name)} is repeated.")
        names[identifier] = name
        nodes[name] = own
    if relabelled:
        _log.warning(
            'A label renames nothing, so these keep their names: %s. Set "name" to rename a node.',
            listing(relabelled),
        )
    return names, nodes


def _edges(graph: Element, names: dict[str, str], keys: _AttributeKeys) -> Iterator[Edge]:
    if graph.find("{*}hyperedge") is not None:
        raise InputError("has a hyperedge, and a link joins two nodes.")
    directed = "false" if graph.get("edgedefault") == "undirected" else "true"
    for element in graph.iterfind("{*}edge"):
        ends = element.get("source", ""), element.get("target", "")
        edge = Edge(names.get(ends[0], ends[0]), names.get(ends[1], ends[1]), {})
        for end in ends:
            if end not in names:
                raise edge.fault(f"no node named {quote(end)}.{suggestion(end, names.values())}")
        if element.get("directed", directed).strip() not in ("true", "1"):
            raise edge.fault("has no direction, so uptake cannot be told from production.")
        edge.data.update(keys.values(element, "edge", edge))
        yield edge


def _value(text: str, holds: str) -> Any:
    if holds == "text":
        return unescape(text)
    if holds == "json":
        return parse_json(text)
    if holds == "number or formula" and not _NUMBER.fullmatch(text):
        return unescape(text)
    try:
        return float(text)
    except ValueError:
        raise InputError(f"must be a number with a decimal point, not {quote(text)}.") from None
