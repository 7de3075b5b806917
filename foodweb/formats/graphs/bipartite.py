"""The bipartite graph: a node for each species, resource and reaction; an edge for each link."""

import logging
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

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
from foodweb.support.text import free_name, plural, quote, suggestion
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import processes
from foodweb.web.schema.documents import to_document

_log = logging.getLogger("foodweb")
_SECTIONS = {"species": "species", "resource": "resources"}
# The attributes that an edge in each role can have, beside "role" and "resource".
_ROLES = {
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


def to_bipartite(web: FoodWeb) -> PlainGraph:
    """The bipartite graph of a web. Each value stands in one place only."""
    document = to_document(web)
    nodes: dict[Node, dict[str, Any]] = {}
    edges: list[Edge] = []
    for kind, section in _SECTIONS.items():
        for name, own in document.pop(section).items():
            edges += _take_links(name, own)
            nodes[name] = {"kind": kind, **own}
    used = {process.owner: process.used for process in processes(web, ["reaction"])}
    for name, own in document.pop("reactions", {}).items():
        node = free_name(name, nodes)  # A reaction may have the name of a species.
        for other, amount in own.pop("changes").items():
            source, target = (other, node) if other in used[name] else (node, other)
            edges.append(Edge(source, target, {"role": "changes", "changes": amount}))
        true_name = {} if node == name else {"reaction": name}
        nodes[node] = {"kind": "reaction", **true_name, **own}
    return PlainGraph(document, nodes, edges)


def _take_links(name: str, own: dict[str, Any]) -> Iterator[Edge]:
    """Remove the links from the document of a species or resource, and yield them as edges."""
    for via, route in routes_of(own):
        for role in ("consumes", "inhibited_by"):
            for other, values in route.pop(role, {}).items():
                yield Edge(other, name, {"role": role, **via, **values})
        for other, amount in route.pop("produces", {}).items():
            values = amount if isinstance(amount, dict) else {"produces": amount}
            yield Edge(name, other, {"role": "produces", **via, **values})
    for other, rate in own.pop("releases", {}).items():
        yield Edge(name, other, {"role": "releases", "releases": rate})
    for other, rate in own.pop("killed_by", {}).items():
        yield Edge(other, name, {"role": "killed_by", "killed_by": rate})


def from_bipartite(graph: PlainGraph) -> FoodWeb:
    """The web of a bipartite graph. A link's values may stand on its edge or on its node."""
    draft = start_draft(graph.attributes)
    kinds, reactions = _read_nodes(draft, graph.nodes)
    links = []
    for edge in graph.edges:
        if kinds[edge.source] == "resource" and edge.target is Terminal.OUTFLOW:
            edge.allow(["resource"])
            continue
        role = _role(edge, kinds[edge.source], kinds[edge.target])
        if role == "consumes":  # First, since it may declare a pathway that other edges name.
            edge.state_mu_max(draft)
        links.append((edge, role))
    for edge, role in links:
        if role == "changes":
            _read_change(draft, edge, reactions)
        else:
            _read_link(draft, edge, role, kinds)
    web = draft.web()
    _compare_directions(web, [edge for edge, role in links if role == "changes"], reactions)
    yields = [edge for edge, role in links if role == "produces" and "yield" in edge.data]
    if yields and not graph.is_export:  # An export has a yield only where its web does.
        _warn_of_yields(yields)
    return web


def _read_nodes(
    draft: Draft, nodes: Mapping[Node, Mapping[str, Any]]
) -> tuple[dict[Node, object], dict[Node, str]]:
    """Declare the nodes. Return the kind of each, and the name of each that is a reaction."""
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
    return kinds, reactions


def _role(edge: Edge, source: object, target: object) -> str:
    """The role of an edge between these kinds of node: as given, or as its attributes imply."""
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
    first, others = edges[0], len(edges) - 1
    amount = first.data["yield"]
    _log.warning(
        '%s: "yield" is biomass per product, so %s makes %.4g of %s per biomass. '
        "If you mean product per biomass, write produces=%g.%s",
        *(first, shown(first.source), 1 / amount, shown(first.target), amount),
        f" The same holds for {plural(others, 'more edge')}." if others else "",
    )


def _read_change(draft: Draft, edge: Edge, reactions: Mapping[Node, str]) -> None:
    """Read an edge into or out of a reaction."""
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


def _compare_directions(web: FoodWeb, edges: list[Edge], reactions: Mapping[Node, str]) -> None:
    """Warn of a formula whose sign is against its edge. A new constant may well have turned it."""
    written = [edge for edge in edges if isinstance(edge.data.get("changes"), str)]
    lowered = {one.owner: one for one in processes(web, ["reaction"])} if written else {}
    for edge in written:
        used = edge.target in reactions
        node, other = (edge.target, edge.source) if used else (edge.source, edge.target)
        amount = lowered[reactions[node]].change(str(other))
        if (-amount if used else amount) < 0:
            _log.warning(
                "%s: %s is %g, so %s is %s, against the direction of the edge.",
                *(edge, quote(edge.data["changes"]), amount, shown(other)),
                "made" if used else "used",
            )


def _read_link(draft: Draft, edge: Edge, role: str, kinds: Mapping[Node, object]) -> None:
    """Read an edge in any role but "changes". One without values must have them on its node."""
    _check_attributes(edge, role)
    source, target = str(edge.source), str(edge.target)
    if role in ("consumes", "inhibited_by"):
        values = {key: edge.data[key] for key in UPTAKE if key in edge.data}
        if values or not _on_node(draft, edge, target, role, source):
            draft.describe((*edge.route(draft, target), role, source), values, edge)
    elif role == "killed_by":
        if role in edge.data:
            draft.state(("species", target, role, source), edge.data[role], edge)
        elif not _on_node(draft, edge, target, role, source):
            raise _no_amount(edge, role)
    elif role == "feed":
        section = _SECTIONS[str(kinds[target])]
        if role in edge.data:
            draft.state((section, target, role), edge.data[role], edge)
        elif role not in draft.document[section][target]:
            raise _no_amount(edge, role)
    else:
        _read_product(draft, edge, role, _SECTIONS[str(kinds[source])])


def _check_attributes(edge: Edge, role: str) -> None:
    known = _ROLES[role]
    if role == "produces" and "releases" in edge.data:  # A DiGraph has one edge for both.
        known += ("releases",)
    edge.allow([*known, "role", "resource"])
    carried = str(edge.source if role in ("consumes", "inhibited_by", "killed_by") else edge.target)
    if edge.data.get("resource", carried) != carried:
        raise edge.fault(f"it carries {quote(carried)}, not {shown(edge.data['resource'])}.")


def _read_product(draft: Draft, edge: Edge, role: str, section: str) -> None:
    """Read what a maker in this section of the web produces, releases, or both."""
    maker, product, data = str(edge.source), str(edge.target), edge.data
    spellings = [key for key in ("produces", "per_biomass", "yield") if key in data]
    for key in spellings:
        amount = data[key] if key == "produces" else {key: data[key]}
        draft.state((*edge.route(draft, maker), "produces", product), amount, edge)
    if "releases" in data:
        draft.state((section, maker, "releases", product), data["releases"], edge)
    elif not spellings:
        possible = [role] if "role" in data else ["produces", "releases"]
        if not any(_on_node(draft, edge, maker, key, product) for key in possible):
            raise _no_amount(edge, role)


def _no_amount(edge: Edge, role: str) -> InputError:
    return edge.fault(f'needs an amount under "{role}".')


def _on_node(draft: Draft, edge: Edge, owner: str, role: str, other: str) -> bool:
    """Whether the link that an edge without values stands for is declared already."""
    own = draft.document["species"].get(owner) or draft.document["resources"].get(owner, {})
    named = edge.data.get("pathway")
    holders = [route for via, route in routes_of(own) if named in (None, via.get("pathway"))]
    links = [holder.get(role) for holder in (own, *holders)]
    return any(isinstance(link, dict) and other in link for link in links)
