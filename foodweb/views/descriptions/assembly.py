"""The description of an assembly graph."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

from foodweb.model.totals import community_in
from foodweb.support.text import listing, plural
from foodweb.views.blocks import IN_FRAME, Bullets, Description, Heading, Tabular, caveats
from foodweb.views.descriptions.attractors import manner
from foodweb.views.descriptions.pictures import assembly_picture
from foodweb.views.descriptions.web import title

if TYPE_CHECKING:
    from foodweb import AssemblyGraph

_MOST_NAMES = 40


def describe_assembly(graph: AssemblyGraph, to: Collection[str] = ()) -> Description:
    """The route `to` some species; then where assembly ends, and what is special on the way."""
    yield title(graph._web)
    if to:
        yield from _route(graph, to)
        yield ""
    if not graph._is_listable:
        yield "The web has too many communities to list. Each route is proven, since it is simple."
        return
    counts = plural(len(graph.communities), "community", "communities")
    yield Heading(
        f"{counts} can stand, with {plural(len(graph.invasions), 'invasion')} between them."
    )
    yield assembly_picture(graph, to)
    yield from _ends(graph)
    for circle in graph._circles:
        yield "These replace each other in a circle, as long as invaders keep arriving:"
        yield Bullets([_name(graph, place) for place in circle])
    yield from _unreachable(graph)
    if replacements := [step for step in graph.invasions if step.lost]:
        yield ""
        yield "Invasions that displace a resident:"
        rows = [[_name(graph, one.before), one.invader, _all(one.lost)] for one in replacements]
        yield Tabular(["residents", "invader", "lost"], rows, hints=IN_FRAME)
    yield ""
    if graph.complete:
        yield "Every step is proven."
    yield caveats(graph.caveats)


def _all(names: Collection[str]) -> str:
    return listing(names, _MOST_NAMES)


def _name(graph: AssemblyGraph, place: int) -> str:
    one = graph.communities[place]
    name = community_in(graph._web, one.species, _MOST_NAMES)
    return name if one.kind == "equilibrium" else f"{name} ({manner(one)})"


def _in_order(route: list[str]) -> str:
    return ", then ".join(route)


def _route(graph: AssemblyGraph, to: Collection[str]) -> Description:
    route, name = graph.route(to), _all(sorted({*to}))
    if route is None:
        found = "leads" if graph.complete else "was found to lead"
        yield Heading(f"No series of small inocula {found} to exactly {name}.")
    elif route:
        yield Heading(f"To get {name}, inoculate {_in_order(route)}.")
        yield "Let the culture settle before each next one."
    else:
        yield Heading(f"The vessel holds {name} without any inoculum.")


def _ends(graph: AssemblyGraph) -> Description:
    unreachable = set(graph.unreachable)
    ends = [place for place in graph.ends if place not in unreachable]
    if len(ends) > 1:
        yield f"The order of arrival decides between {len(ends):,} ends that nobody can invade:"
    elif ends:
        yield "Assembly ends in one community that nobody can invade:"
    else:
        yield "No series of small inocula was found to end in a community that nobody can invade."
    yield Bullets((_with_route(graph, place) for place in ends), len(ends))


def _with_route(graph: AssemblyGraph, place: int) -> str:
    route = [step.invader for step in graph._ways[place]]
    return f"{_name(graph, place)}: by {_in_order(route)}" if route else _name(graph, place)


def _unreachable(graph: AssemblyGraph) -> Description:
    if places := graph.unreachable:
        ends = set(graph.ends)
        yield ""
        yield "No series of small inocula reaches these. `threshold` finds an inoculum that does:"
        places.sort(key=lambda place: place not in ends)
        yield Bullets([_name(graph, k) + ", which nobody can invade" * (k in ends) for k in places])
