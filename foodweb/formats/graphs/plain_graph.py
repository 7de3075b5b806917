"""A graph as plain data, and what its two forms share: the terminals, and reading attributes."""

from collections.abc import Collection, Iterator, Mapping
from enum import Enum
from typing import Any, NamedTuple

from foodweb.formats.draft import Draft
from foodweb.support.errors import InputError
from foodweb.support.text import quote, suggestion
from foodweb.web.formulas.expression import Keys

# Attributes that layouts and drawing tools add. They say nothing about the web.
COSMETIC = frozenset(
    ["bipartite", "color", "label", "layer", "pos", "shape", "size", "style", "subset", "width"]
)
#: The keys of an uptake.
UPTAKE = ("per_biomass", "yield", "kinetics", "K", "Ki", "n")
#: The keys that can hold more than a number or a word. Flat graphs and files have them as JSON.
NESTED = frozenset(
    {"units", "constants", "quantities", "resources", "reactions", "meta", "pathways", "changes"}
    | {"consumes", "produces", "inhibited_by", "releases", "killed_by"}
)


class Terminal(Enum):
    """A node that is no species. It is not text, so no name can be taken for it."""

    FEED = "FEED"
    OUTFLOW = "OUTFLOW"

    def __repr__(self) -> str:
        return self.name

    __str__ = __repr__


Node = str | Terminal


class NodePlace(NamedTuple):
    """A node, as the origin of a value."""

    name: Node

    def __str__(self) -> str:
        return f"node {shown(self.name)}"


class Edge(NamedTuple):
    """An edge and its attributes."""

    source: Node
    target: Node
    data: dict[str, Any]

    def __str__(self) -> str:
        return f"edge {shown(self.source)} → {shown(self.target)}"

    def fault(self, cause: str) -> InputError:
        """An error that names this edge."""
        return InputError(f"{self}: {cause}")

    def allow(self, known: Collection[str]) -> None:
        """Refuse other attributes than these, since they would have no effect."""
        for key in self.data:
            if key not in known and key not in COSMETIC:
                hint = suggestion(str(key), known) or f" It can have: {', '.join(known)}."
                raise self.fault(f"the attribute {quote(str(key))} has no meaning here.{hint}")

    def route(self, draft: Draft, species: str, key: str = "pathway") -> Keys:
        """The keys of the pathway of `species` that this edge names under `key`."""
        pathways, via = draft.document["species"][species].get("pathways"), self.data.get(key)
        if via is None and not pathways:
            return ("species", species)
        if via is None:
            raise self.fault(f"{quote(species)} has pathways, so {quote(key)} must name one.")
        known = [str(name) for name in pathways] if isinstance(pathways, dict) else []
        if via not in known:
            hint = suggestion(str(via), known)
            raise self.fault(f"{quote(species)} has no pathway named {quote(str(via))}.{hint}")
        return ("species", species, "pathways", via)

    def state_mu_max(self, draft: Draft, key: str = "pathway") -> None:
        """Give the consumer the edge's `mu_max`. That declares the pathway which the edge names."""
        if "mu_max" not in self.data:
            return
        if key in self.data:
            draft.declare(("species", str(self.target), "pathways", str(self.data[key])), self)
        route = self.route(draft, str(self.target), key)
        draft.state((*route, "mu_max"), self.data["mu_max"], self)


class PlainGraph(NamedTuple):
    """A graph as plain data."""

    attributes: dict[str, Any]
    nodes: dict[Node, dict[str, Any]]
    edges: list[Edge]

    @property
    def is_export(self) -> bool:
        """Whether foodweb wrote the graph, and not a person."""
        return "format" in self.attributes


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


def grows(node: Mapping[str, Any]) -> bool:
    """Whether a node has what only a species can have."""
    return any(key in node for key in ("mu_max", "rate", "pathways", "consumes"))


def shown(node: object) -> str:
    """A node as messages name it."""
    return quote(node) if isinstance(node, str) else str(node)


def meaningful(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that describe a species, a resource or the web."""
    return {key: value for key, value in attributes.items() if key not in COSMETIC}


def routes_of(species: dict[str, Any]) -> Iterator[tuple[dict[str, str], dict[str, Any]]]:
    """Each pathway in a species' document, after the edge attribute that names it."""
    pathways = species.get("pathways")
    if not pathways or not isinstance(pathways, dict):
        yield {}, species
        return
    for via, route in pathways.items():
        if isinstance(route, dict):
            yield {"pathway": via}, route
