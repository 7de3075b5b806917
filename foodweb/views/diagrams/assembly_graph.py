"""The assembly graph as a diagram, with a route set apart; or the route alone, in a large web."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice

from foodweb.analyses.assembly.graph import AssemblyGraph, InvasionStep
from foodweb.support.errors import InputError
from foodweb.support.text import plural, shortened
from foodweb.views.diagrams import key
from foodweb.views.diagrams.diagram import Diagram
from foodweb.views.diagrams.fates import caption_opening
from foodweb.views.diagrams.strips import Arrow, Strip, strip_graph

MAX_DRAWN_COMMUNITIES, MAX_DRAWN_INVASIONS = 100, 300
_NAME = "assembly graph"
_MEANINGS: key.Entries = (
    (key.FINAL, "nobody can invade"),
    (key.DASHED, "not reached from empty"),
    (key.ARROW, "invasion"),
    (key.LOSING_ARROW, "invasion with a loss"),
)


def assembly_diagram(graph: AssemblyGraph, to: str | Iterable[str] | None = None) -> Diagram:
    """A box for each community and an arrow for each invasion, bold on the route `to` some."""
    wanted = None if to is None else sorted(graph._web.known_species(to))
    if _is_readable(graph):
        return _whole(graph, wanted)
    too_large = (
        f"the graph has more than {MAX_DRAWN_COMMUNITIES} communities or {MAX_DRAWN_INVASIONS} "
        "invasions, which is the limit for a drawing."
    )
    if wanted is None:
        raise InputError(
            f"{too_large} Draw one route with --to, or narrow the web with --only or --without."
        )
    way = graph._way_to(wanted)
    if way is None:
        raise InputError(f"no route to exactly those species was found, and {too_large}")
    return _route_alone(graph, way)


def _is_readable(graph: AssemblyGraph) -> bool:
    # The communities of a simple web are far quicker to list than its states.
    if graph._lattice is not None:
        first = list(islice(graph._lattice, MAX_DRAWN_COMMUNITIES + 1))
        if len(first) > MAX_DRAWN_COMMUNITIES:
            return False
    return (
        graph._is_listable
        and len(graph.communities) <= MAX_DRAWN_COMMUNITIES
        and len(graph.invasions) <= MAX_DRAWN_INVASIONS
    )


def _whole(graph: AssemblyGraph, wanted: list[str] | None) -> Diagram:
    """Every community and every invasion, with any route to the `wanted` species."""
    if not graph.communities:
        raise InputError(" ".join(["no community was found to draw.", *graph.caveats[:1]]))
    route = None if wanted is None else graph._steps_to(wanted)
    in_circles = {place for circle in graph._circles for place in circle}
    count = plural(len(graph.communities), "community", "communities")
    proof = " Every step is proven." if graph.complete else ""
    caption = [
        caption_opening(graph._web),
        f"{count} and {plural(len(graph.invasions), 'invasion')}.{proof}",
        *_caveats(graph.caveats),
    ]
    if in_circles:
        caption.append("In a circle, invasions can lead back to the same community.")
    if wanted is not None and route is None:
        leads = "leads" if graph.complete else "was found to lead"
        caption.append(f"No route {leads} from the empty vessel to exactly the chosen species.")
    strips = dict(enumerate(_strips(graph, in_circles)))
    arrows = list(_arrows(graph.invasions, route or []))
    return Diagram(strip_graph(_NAME, graph._web, strips, arrows, _MEANINGS, caption))


def _caveats(caveats: Sequence[str], most: int = 3) -> list[str]:
    shown = [shortened(caveat, 300) for caveat in caveats[:most]]
    if len(caveats) > most:
        shown.append(f"`foodweb assembly` gives all {len(caveats)} caveats.")
    return shown


def _strips(graph: AssemblyGraph, in_circles: Collection[int]) -> Iterator[Strip]:
    """The box of each community, with a word for whatever sets it apart."""
    places = {"end": graph.ends, "unreachable": graph.unreachable, "in a circle": in_circles}
    for place, one in enumerate(graph.communities):
        notes = [] if one.kind == "equilibrium" else [str(one.kind)]
        notes += [word for word, those in places.items() if place in those]
        look = key.DASHED if "unreachable" in notes else key.PASSING
        yield Strip(one.species, key.FINAL if "end" in notes else look, notes)


def _arrows(invasions: Sequence[InvasionStep], route: Sequence[InvasionStep]) -> Iterator[Arrow]:
    """One arrow for all the invasions between two communities, such as those of stages."""
    between = defaultdict(list)
    for step in invasions:
        between[step.before, step.after].append(step)
    for (before, after), steps in between.items():
        on_route = any(step in route for step in steps)
        look = key.LOSING_ARROW if steps[0].lost else key.ARROW
        invaders = [step.invader for step in steps]
        faded = bool(route) and not on_route
        yield Arrow(before, after, look, invaders, on_route=on_route, faded=faded)


def _route_alone(graph: AssemblyGraph, way: Sequence[tuple[str, tuple[str, ...]]]) -> Diagram:
    """The communities along a `way`, which has each invader with the species after it."""
    washout = None if graph._lattice is not None else graph._walk.assembler.washout()
    strips = {0: Strip(washout.species if washout else (), key.PASSING)}
    arrows = []
    for place, (invader, members) in enumerate(way):
        is_loss = not set(strips[place].members).issubset(members)
        strips[place + 1] = Strip(members, key.PASSING)
        look = key.LOSING_ARROW if is_loss else key.ARROW
        arrows.append(Arrow(place, place + 1, look, [invader], on_route=True))
    is_proven = graph._lattice is not None or graph._walk.assembler.is_proven
    caption = [
        caption_opening(graph._web),
        "The route alone: the whole graph is too large to draw.",
        "Every step is proven." if is_proven else "This is numerical, not proven.",
    ]
    return Diagram(strip_graph(_NAME, graph._web, strips, arrows, _MEANINGS, caption))
