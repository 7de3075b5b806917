"""The equilibria as a Graphviz graph: ordered by inclusion, with who can invade whom."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

import graphviz

from foodweb.analyses.communities.lattice import Lattice
from foodweb.analyses.communities.succession import (
    arrivals_at,
    inclusions,
    invaders_of,
    replacements,
)
from foodweb.model.conditions import check
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.results import Equilibria
from foodweb.steady.solve import equilibria
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.text import listing, plural, shortened
from foodweb.views.diagrams import dot, key
from foodweb.views.diagrams.fates import caption_opening
from foodweb.views.diagrams.strips import Arrow, Strip, strip_graph
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import processes
from foodweb.web.schema.declaration import by_unit, has_own_unit

MAX_EQUILIBRIA = 150
_MEANINGS: key.Entries = (
    (key.FINAL, "stable"),
    (key.SHADED, "marginal"),
    (key.PASSING, "unstable"),
    (key.FRAME, "share their arrows"),
    (key.ARROW, "invasion"),
    (key.LOSING_ARROW, "replacement"),
    (key.DOTTED, "inclusion without invasion"),
)


def drawable_equilibria(web: FoodWeb, budget: float) -> Equilibria:
    """All equilibria, or a refusal if they are too many to draw, or none was found."""
    # The communities of a simple web are far quicker to list than its states.
    crowded = check(web).simple and any(True for _ in islice(Lattice(web), MAX_EQUILIBRIA, None))
    if not crowded:
        found = equilibria(web, limit=MAX_EQUILIBRIA + 1, budget=budget)
        count = len(list(found))
        if not count:
            raise ComputationError(
                " ".join(["no equilibrium was found.", *found.caveats[:1]])
                + " Narrow the web with --only or --without, or raise --budget."
            )
        if count <= MAX_EQUILIBRIA:
            return found
    raise InputError(
        f"the web has more than {MAX_EQUILIBRIA} equilibria, which is the limit for a drawing. "
        "Narrow it with --only or --without, or list them with `foodweb equilibria`."
    )


def lattice_graph(
    web: FoodWeb, found: Equilibria, direction: dot.Direction | None = None
) -> graphviz.Digraph:
    """A node `e0`, `e1`, ... for each equilibrium, beyond all those that it includes."""
    states = list(found)
    simple = check(web).simple
    repeats = Counter(state.species for state in states)
    strips = {
        place: Strip(
            state.species,
            _look(state),
            notes=_notes(state, is_repeated=repeats[state.species] > 1),
            # In a simple web, the arrows alone say who can invade.
            invaders=[] if simple else invaders_of(state),
        )
        for place, state in enumerate(states)
    }
    caption = [caption_opening(web), *_caption(found, states)]
    if fed := [process.owner for process in processes(web, ["immigration"])]:
        caption.append(shortened(f"In the feed, and so never absent: {listing(fed)}.", 300))
    groups = _alike(states)
    firsts = {group[0] for group in groups}
    arrows = [arrow for arrow in _arrows(web, states) if {arrow.start, arrow.end} <= firsts]
    frames = [group for group in groups if len(group) > 1]
    return strip_graph("equilibria", web, strips, arrows, _MEANINGS, caption, direction, frames)


def _alike(states: Sequence[Equilibrium]) -> list[list[int]]:
    """The places of the states, grouped where they would have just the same arrows."""
    groups = defaultdict(list)
    for place, state in enumerate(states):
        barred = frozenset(name for name, rate in state.invasion_rates.items() if rate < 0)
        groups[state.species, frozenset(invaders_of(state)), barred].append(place)
    return list(groups.values())


def _notes(state: Equilibrium, *, is_repeated: bool) -> list[str]:
    """Whether a state is stable, and its biomass if another has the same members."""
    notes = list(_biomass(state)) if is_repeated else []
    return [*notes, "stable"] if state.stable else notes


def _biomass(state: Equilibrium) -> Iterator[str]:
    """A line with the total biomass; or one for each unit, where species have their own."""
    web = state._web
    is_own = any(has_own_unit(web, name) for name in web.species)
    for unit, names in (by_unit(web, state.biomass) or {None: []}).items():
        label = shortened(unit, 20) if unit and is_own else ""
        yield f"biomass {sum(state.biomass[name] for name in names):.4g} {label}".rstrip()


def _arrows(web: FoodWeb, states: Sequence[Equilibrium]) -> Iterator[Arrow]:
    """A line for each inclusion and each replacement, with the newcomers that can invade."""
    arrivals = arrivals_at(web, states)
    for start, end in inclusions(states):
        gained = frozenset(states[end].species).difference(states[start].species)
        first = [name for name in invaders_of(states[start]) if name in gained]
        if not first:
            yield Arrow(start, end, key.DOTTED)
        elif gained in arrivals[start]:
            yield Arrow(start, end, key.ARROW, arrivals[start][gained])
        else:
            yield Arrow(start, end, key.ARROW, first, remark="first", faded=True)
    for start, end in replacements(states, arrivals):
        gained = frozenset(states[end].species).difference(states[start].species)
        yield Arrow(start, end, key.LOSING_ARROW, arrivals[start][gained])


def _caption(found: Equilibria, states: Sequence[Equilibrium]) -> list[str]:
    """How many equilibria there are, and whether that is proven."""
    stable = sum(state.stable for state in states)
    total = plural(len(states), "equilibrium", "equilibria")
    if not found.complete:
        proof = f"{total} found, {stable or 'none'} stable. The list is not proven complete."
        return [proof, *(shortened(caveat, 300) for caveat in found.caveats[:2])]
    start = " The start decides which one is reached." if stable > 1 else ""
    return [f"{total}, {stable or 'none'} stable. The list is proven complete.{start}"]


def _look(state: Equilibrium) -> key.Box:
    return key.FINAL if state.stable else key.SHADED if state.marginal else key.PASSING
