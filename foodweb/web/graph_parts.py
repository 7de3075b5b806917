"""What both forms of the graph share: the two terminals, and the reading of attributes."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from enum import Enum
from typing import Any, NamedTuple

from foodweb.errors import InputError
from foodweb.text import quote, suggestion
from foodweb.web.draft import Draft
from foodweb.web.expression import Keys

# Attributes that layouts and drawing tools add. They say nothing about the web.
COSMETIC = frozenset(
    ["bipartite", "color", "label", "layer", "pos", "shape", "size", "style", "subset", "width"]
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

    def route(self, draft: Draft, species: str) -> Keys:
        """The keys of the pathway of `species` that this edge belongs to."""
        pathways, via = draft.document["species"][species].get("pathways"), self.data.get("pathway")
        if via is None and not pathways:
            return ("species", species)
        if via is None:
            raise self.fault(f'{quote(species)} has pathways, so "pathway" must name one.')
        known = [str(name) for name in pathways] if isinstance(pathways, dict) else []
        if via not in known:
            hint = suggestion(str(via), known)
            raise self.fault(f"{quote(species)} has no pathway named {quote(str(via))}.{hint}")
        return ("species", species, "pathways", via)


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
