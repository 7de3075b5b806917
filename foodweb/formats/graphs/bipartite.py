"""The bipartite graph: a node for each species, resource and reaction; an edge for each link."""

import logging
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from foodweb.formats.draft import Draft
from foodweb.formats.graphs.attributes import (
    UPTAKE,
    Edge,
    Node,
    NodePlace,
    Parts,
    Terminal,
    free_name,
    grows,
    meaningful,
    routes_of,
    shown,
)
from foodweb.support.errors import InputError
from foodweb.support.text import plural, quote, suggestion
from foodweb.web.schema.documents import to_document
from foodweb.web.schema.food_web import FoodWeb

_log = logging.getLogger("foodweb")
_SECTIONS = {"species": "species", "resource": "resources"}
# The attributes that an edge in each role can have, beside "role" and "resource".
ROLES = {
    "consumes": (*UPTAKE, "mu_max", "pathway"),
    "produces": ("produces", "per_biomass", "yield", "pathway"),
    "releases": ("releases",),
    "inhibited_by": ("Ki", "pathway"),
    "killed_by": ("killed_by",),
    "feed": ("feed",),
    "changes": ("changes",),
}
# The roles that are possible between two kinds of node. The first is the default.
_BETWEEN: dict[tuple[object, object], tuple[str, ...]] = {
    ("resource", "species"): ("consumes", "inhibited_by", "killed_by"),
    ("species", "species"): ("consumes",),
    ("species", "resource"): ("produces", "releases"),
    ("resource", "resource"): ("releases",),
    (Terminal.FEED, "resource"): ("feed",),
    (Terminal.FEED, "species"): ("feed",),
    **{(kind, "reaction"): ("changes",) for kind in _SECTIONS},
    **{("reaction", kind): ("changes",) for kind in _SECTIONS},
}


def to_parts(web: FoodWeb) -> Parts:
    """The bipartite graph of a web. Each value stands in one place only."""
    document = to_document(web)
    nodes: dict[Node, dict[str, Any]] = {}
    edges: list[Edge] = []
    for kind, section in _SECTIONS.items():
        for name, own in document.pop(section).items():
            for via, route in routes_of(own):
                for role in ("consumes", "inhibited_by"):
                    for other, values in route.pop(role, {}).items():
                        edges.append(Edge(other, name, {"role": role, **via, **values}))
                for other, amount in route.pop("produces", {}).items():
                    values = amount if isinstance(amount, dict) else {"produces": amount}
                    edges.append(Edge(name, other, {"role": "produces", **via, **values}))
            for other, rate in own.pop("releases", {}).items():
                edges.append(Edge(name, other, {"role": "releases", "releases": rate}))
            for other, rate in own.pop("killed_by", {}).items():
                edges.append(Edge(other, name, {"role": "killed_by", "killed_by": rate}))
            nodes[name] = {"kind": kind, **own}
    for name, own in document.pop("reactions", {}).items():
        node = free_name(name, nodes)  # A reaction may have the name of a species.
        for other, amount in own.pop("changes").items():
            source, target = (other, node) if amount < 0 else (node, other)
            edges.append(Edge(source, target, {"role": "changes", "changes": amount}))
        nodes[node] = {"kind": "reaction", **({} if node == name else {"reaction": name}), **own}
    return Parts(document, nodes, edges)


def from_parts(
    attributes: Mapping[str, Any], nodes: Mapping[Node, Mapping[str, Any]], edges: Iterable[Edge]
) -> FoodWeb:
    """The web of a bipartite graph. A link's values may stand on its edge or on its node."""
    draft = start_draft(attributes)
    kinds: dict[Node, object] = {terminal: terminal for terminal in Terminal}
    reactions: dict[Node, str] = {}
    for name, data in nodes.items():
        if isinstance(name, Terminal):
            continue
        own = meaningful(data)
        kinds[name] = kind = str(own.pop("kind", "species" if grows(own) else None))
        if kind == "reaction":
            reactions[name] = str(own.pop("reaction", name))
            draft.describe(("reactions", reactions[name]), own, NodePlace(name))
        elif kind in _SECTIONS:
            draft.describe((_SECTIONS[kind], name), own, NodePlace(name))
        else:
            raise InputError(
                f'{NodePlace(name)}: "kind" must be "species", "resource" or "reaction", '
                f'as in g.add_node({quote(name)}, kind="resource").'
            )
    links = []
    for edge in edges:
        if kinds[edge.source] == "resource" and edge.target is Terminal.OUTFLOW:
            edge.allow(["resource"])
            continue
        links.append((edge, role := _role(edge, kinds[edge.source], kinds[edge.target])))
        if role == "consumes":  # First, since it may declare a pathway that other edges name.
            edge.state_mu_max(draft)
    for edge, role in links:
        if role == "changes":
            _read_change(draft, edge, reactions)
        else:
            _read_edge(draft, edge, role, kinds)
    web = draft.web()
    if "format" not in attributes:  # An export has a yield only where its web does.
        _warn_of_yields(
            [edge for edge, role in links if role == "produces" and "yield" in edge.data]
        )
    return web


def start_draft(attributes: Mapping[str, Any]) -> Draft:
    """A draft with the graph's own attributes."""
    draft, own = Draft(), meaningful(attributes)
    if "dilution" not in own:
        raise InputError(
            'the graph needs the attribute "dilution", the dilution rate, '
            'as in g.graph["dilution"] = 0.2.'
        )
    resources = own.pop("resources", {})
    if not isinstance(resources, Mapping):
        raise InputError('the graph\'s attribute "resources" must map names to resources.')
    draft.describe(("resources",), resources, "the graph")
    draft.describe((), own, "the graph")
    return draft


def _role(edge: Edge, source: object, target: object) -> str:
    possible = _BETWEEN.get((source, target))
    if possible is None:
        raise edge.fault(f"a bipartite graph has no edge from {source} to {target}.")
    implied = next((role for role in possible if role in edge.data), possible[0])
    role = str(edge.data.get("role", implied))
    if role not in possible:
        raise edge.fault(
            f"the role of an edge from {source} to {target} is {' or '.join(possible)}, "
            f"not {quote(role)}.{suggestion(role, possible)}"
        )
    return role


def _warn_of_yields(edges: list[Edge]) -> None:
    if edges:
        (source, product, data), others = edges[0], len(edges) - 1
        _log.warning(
            '%s: "yield" is biomass per product, so %s makes %.4g of %s per biomass. '
            "If you mean product per biomass, write produces=%g.%s",
            *(edges[0], shown(source), 1 / data["yield"], shown(product), data["yield"]),
            f" The same holds for {plural(others, 'more edge')}." if others else "",
        )


def _read_change(draft: Draft, edge: Edge, reactions: Mapping[Node, str]) -> None:
    edge.allow(["changes", "role"])
    used = edge.target in reactions
    node, other = (edge.target, str(edge.source)) if used else (edge.source, str(edge.target))
    keys = ("reactions", reactions[node], "changes")
    amount = edge.data.get("changes", draft.declare(keys, edge).get(other))
    if amount is None:
        raise edge.fault('needs the signed amount per unit of the rate under "changes".')
    if isinstance(amount, Real) and (-float(amount) if used else float(amount)) < 0:
        raise edge.fault(
            '"changes" is negative on an edge into a reaction, and positive on an edge out of '
            f"it. Write changes={-float(amount):g}, or turn the edge round."
        )
    draft.state((*keys, other), amount, edge)


def _read_edge(draft: Draft, edge: Edge, role: str, kinds: Mapping[Node, object]) -> None:
    both = role == "produces" and "releases" in edge.data
    edge.allow([*ROLES[role], *(["releases"] if both else []), "role", "resource"])
    source, target, data = str(edge.source), str(edge.target), edge.data
    carried = source if role in ("consumes", "inhibited_by", "killed_by") else target
    if data.get("resource", carried) != carried:
        raise edge.fault(f"it carries {quote(carried)}, not {shown(data['resource'])}.")
    values = {
        key: data[key] for key in ROLES[role] if key in data and key not in ("pathway", "mu_max")
    }
    section = _SECTIONS[str(kinds[target if role == "feed" else source])]
    if role in ("consumes", "inhibited_by"):
        if values or not _on_node(draft, edge, target, role, source):
            draft.describe((*edge.route(draft, target), role, source), values, edge)
        return
    if role == "produces" and values:
        keys = (*edge.route(draft, source), role, target)
        for key, value in values.items():
            draft.state(keys, value if key == role else {key: value}, edge)
    if "releases" in data:
        draft.state((section, source, "releases", target), data["releases"], edge)
    elif role == "killed_by" and values:
        draft.state(("species", target, role, source), data[role], edge)
    elif role == "feed" and values:
        draft.state((section, target, role), data[role], edge)
    elif not values and not _amount_on_node(draft, edge, role):
        raise edge.fault(f'needs an amount under "{role}".')


def _amount_on_node(draft: Draft, edge: Edge, role: str) -> bool:
    source, target = str(edge.source), str(edge.target)
    if role == "feed":
        return any(
            role in draft.document[section].get(target, ()) for section in _SECTIONS.values()
        )
    if role == "killed_by":
        return _on_node(draft, edge, target, role, source)
    roles = [role] if "role" in edge.data else ["produces", "releases"]
    return any(_on_node(draft, edge, source, key, target) for key in roles)


def _on_node(draft: Draft, edge: Edge, owner: str, role: str, other: str) -> bool:
    """Whether the link that an edge without values stands for is declared already."""
    own = draft.document["species"].get(owner) or draft.document["resources"].get(owner, {})
    named = edge.data.get("pathway")
    holders = [route for via, route in routes_of(own) if named in (None, via.get("pathway"))]
    links = [holder.get(role) for holder in (own, *holders)]
    return any(isinstance(link, dict) and other in link for link in links)
