"""The graph with species as nodes and a resource on each edge."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from foodweb.formats.draft import Draft
from foodweb.formats.graphs.attributes import (
    UPTAKE,
    Edge,
    Node,
    NodePlace,
    Parts,
    Terminal,
    meaningful,
    routes_of,
    shown,
)
from foodweb.formats.graphs.bipartite import start_draft
from foodweb.formats.graphs.slips import as_code, refuse_slips
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote, suggestion
from foodweb.web.flows import flows
from foodweb.web.schema.documents import to_document
from foodweb.web.schema.food_web import FoodWeb

MAX_EDGES = 3_000_000

_log = logging.getLogger("foodweb")
# What an edge can say of its consumer.
_OF_CONSUMER = (*UPTAKE, "mu_max")
# One way in which a resource enters: its source, its name, the key of its amount, the pathway.
_Supply = tuple[Node, str, str, str | None]


def species_parts(web: FoodWeb) -> Parts:
    """Feeds, products and releases move to the edges, so that editing an edge changes the web.

    Reactions join any number of species and resources, so they stay attributes of the graph.
    """
    document, consumers = to_document(web), _consumers(web)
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
    if (count := sum(len(consumers.get(data["resource"], ())) for _, data in supplies)) > MAX_EDGES:
        raise InputError(
            f"joining each producer to each consumer takes {count:,} edges, and the limit is "
            f"{MAX_EDGES:,}. Use bipartite=True."
        )
    edges = [
        Edge(source, target, data)
        for source, data in supplies
        for target in consumers.get(data["resource"]) or [Terminal.OUTFLOW]
    ]
    return Parts(document, nodes, edges)


def from_species_parts(parts: Parts) -> FoodWeb:
    """The web of such a graph. An uptake may stand on its consumer, or on the edge into it."""
    draft = start_draft(parts.attributes)
    refuse_slips(parts)
    for name, data in parts.nodes.items():
        if isinstance(name, str):
            own = meaningful(data)
            if own.pop("kind", "species") != "species":
                raise InputError(
                    f'{NodePlace(name)}: "kind" must be "species", "resource" or "reaction".'
                )
            draft.describe(("species", name), own, NodePlace(name))
    for edge in parts.edges:
        _check(edge)
    _move_uptakes(draft, parts.edges)
    for edge in parts.edges:
        _read_supply(draft, edge)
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


def _check(edge: Edge) -> None:
    source, target, data = edge
    if source is Terminal.OUTFLOW or target is Terminal.FEED:
        raise edge.fault("edges leave FEED and enter OUTFLOW, not the other way round.")
    if not isinstance(data.get("resource"), str):
        line = f'g.add_edge({as_code(source)}, {as_code(target)}, resource="glucose")'
        raise edge.fault(f'needs the name of what it carries under "resource", as in {line}.')
    known = ["resource"]
    if source != data["resource"]:
        known += ["feed"] if source is Terminal.FEED else ["produces", "releases"]
    if target is not Terminal.OUTFLOW:
        known += _OF_CONSUMER
    if has_uptake := not data.keys().isdisjoint(_OF_CONSUMER):
        known.append("consumer_pathway")
    edge.allow([*known, "pathway"] if has_uptake or "produces" in data else known)


def _read_supply(draft: Draft, edge: Edge) -> None:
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
        if edge.source is Terminal.FEED and edge.target == resource:
            if "feed" not in web.species[resource].model_fields_set:
                raise edge.fault('needs the biomass in the inflow under "feed".')
            continue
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
