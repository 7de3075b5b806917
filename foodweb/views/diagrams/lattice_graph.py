"""The equilibria as a Graphviz graph: ordered by inclusion, with who can invade whom."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, islice, permutations

import graphviz

from foodweb.analyses.communities.lattice import Lattice
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.results import Equilibria
from foodweb.steady.solve import equilibria
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.text import listing, plural, shortened
from foodweb.views.diagrams import dot, key
from foodweb.views.diagrams.fates import caption_opening
from foodweb.web.conditions import check
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import Reader, processes, reactions
from foodweb.web.schema.declaration import by_unit, has_own_unit

MAX_EQUILIBRIA = 150
#: A community whose names take more letters than this is only counted.
_LONGEST_MEMBERS = 100
#: Past this many equilibria the boxes are only so many letters wide, or a page would shrink them.
_MOST_ROOMY, _NARROW = 24, 14
#: Who would be new after an invasion of a state, and the invaders that bring just those.
_Arrivals = dict[frozenset[str], list[str]]
#: The line from one state to another, by their numbers.
_Steps = dict[tuple[int, int], key.Stroke]
_MEANINGS: dict[key.Box | key.Stroke, str] = {
    key.DARK: "stable",
    key.LIGHT: "marginal",
    key.OPEN: "unstable",
    key.ARROW: "invasion",
    key.DASHED_ARROW: "replacement",
    key.DOTTED: "inclusion without invasion",
}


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
    """A node `e0`, `e1`, ... for each equilibrium, in a row with those of as many species."""
    states = list(found)
    simple = check(web).simple
    rows: dict[int, list[str]] = defaultdict(list)
    for number, state in enumerate(states):
        rows[len(state.species)].append(f"e{number}")
    widest = max(map(len, rows.values()), default=0)
    direction = direction or dot.fitting_direction(widest, len(rows), "up")
    graph = dot.new_graph("equilibria", direction, widest)
    if simple and direction in dot.SIDEWAYS:
        graph.graph_attr["splines"] = "line"
        graph.edge_attr.update(dot.ports(direction))
    # In a simple web, the arrows alone say who can invade.
    arrivals = [{} for _ in states] if simple else _arrivals(web, states)
    _add_nodes(graph, states, arrivals)
    for row in rows.values():
        dot.align(graph, row)
    edges = _inclusions(states)
    if not simple:
        edges |= _replacements(states, arrivals)
    _add_edges(graph, edges, states, arrivals)

    used = {*map(_look, states), *edges.values()}
    entries = [(look, meaning) for look, meaning in _MEANINGS.items() if look in used]
    caption = [caption_opening(web), *_caption(found, states)]
    if fed := [process.owner for process in processes(web, ["immigration"])]:
        caption.append(shortened(f"In the feed, and so never absent: {listing(fed)}.", 300))
    graph.graph_attr["label"] = key.key_label(entries, caption)
    return graph


def _add_nodes(
    graph: graphviz.Digraph, states: Sequence[Equilibrium], arrivals: Sequence[_Arrivals]
) -> None:
    """A box for each state, with its members and its invaders."""
    crowded = len(states) > _MOST_ROOMY
    repeats = Counter(state.species for state in states)
    for number, state in enumerate(states):
        lines = _names(state, crowded)
        if repeats[state.species] > 1:
            lines += _biomass(state)
        if groups := [" + ".join(group) for group in arrivals[number].values()]:
            lines += dot.short_lines(f"invaded by {listing(groups, 4)}", _NARROW if crowded else 28)
        attributes = _look(state).attributes() | {"class": f"equilibrium e{number}"}
        graph.node(f"e{number}", dot.label(*lines), **attributes)


def _biomass(state: Equilibrium) -> Iterator[str]:
    """A line with the total biomass; or one for each unit, where species have their own."""
    web = state._web
    is_own = any(has_own_unit(web, name) for name in web.species)
    for unit, names in (by_unit(web, state.biomass) or {None: []}).items():
        label = shortened(unit, 20) if unit and is_own else ""
        yield f"biomass {sum(state.biomass[name] for name in names):.4g} {label}".rstrip()


def _add_edges(
    graph: graphviz.Digraph,
    edges: _Steps,
    states: Sequence[Equilibrium],
    arrivals: Sequence[_Arrivals],
) -> None:
    """A line for each step, which names the newcomers where the boxes leave that unclear."""
    if key.DASHED_ARROW in edges.values():
        graph.graph_attr["nodesep"] = "0.45"  # Room for the dashes between neighbours in a row.
    for (start, end), line in edges.items():
        before, after = states[start], states[end]
        gained = [name for name in after.species if name not in before.biomass]
        attributes = line.attributes()
        if line is key.DASHED_ARROW:
            in_one_row = len(before.species) == len(after.species)
            attributes["constraint"] = "true" if in_one_row else "false"
        elif _is_long(after):
            attributes["label"] = dot.label(f" + {shortened(listing(gained, 2), 40)} ")
        elif line is key.ARROW and arrivals[start] and frozenset(gained) not in arrivals[start]:
            # No one invasion brings all the newcomers, so those are named that can begin.
            first = [name for name in _invaders(before) if name in gained]
            attributes["label"] = dot.label(f" {shortened(listing(first, 2), 40)} first ")
        graph.edge(f"e{start}", f"e{end}", **attributes)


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
    return key.DARK if state.stable else key.LIGHT if state.marginal else key.OPEN


def _is_long(state: Equilibrium) -> bool:
    return len(state.species) > 1 and len(", ".join(state.species)) > _LONGEST_MEMBERS


def _names(state: Equilibrium, crowded: bool) -> list[str]:
    """The members, on lines that break between names; only their number if they are too many."""
    if _is_long(state):
        return [f"{len(state.species):,} species"]
    if not state.species:
        return ["washout"]
    width = _NARROW - 1 if crowded else 22
    absent = sorted(state.invasion_rates)
    if crowded and 0 < 2 * len(absent) < len(state.species):
        return ["all but", *_in_lines(absent, width)]
    return _in_lines(state.species, width)


def _in_lines(names: Sequence[str], width: int) -> list[str]:
    """Some names with commas between them, on lines of about this width."""
    lines: list[str] = []
    for name in names:
        if lines and len(lines[-1]) + len(name) < width:
            lines[-1] += f", {name}"
        else:
            lines.append(shortened(name, 48))
    return [*(f"{line}," for line in lines[:-1]), lines[-1]]


def _invaders(state: Equilibrium) -> list[str]:
    return [name for name, rate in state.invasion_rates.items() if rate > 0]


def _arrivals(web: FoodWeb, states: Sequence[Equilibrium]) -> list[_Arrivals]:
    """The arrivals at each state.

    An invader brings whatever reactions make of it: its mutants, its later stages.
    """
    reader = Reader(web)
    making = [(one.rate, web.species.keys() & one.made) for one in reactions(web)]

    def brought(invader: str, state: Equilibrium) -> frozenset[str]:
        absent = set(state.invasion_rates)
        new = {invader}
        while new:
            absent -= new
            running = (made for rate, made in making if made and not reader.vanishes(rate, absent))
            new = absent.intersection(chain.from_iterable(running))
        return frozenset(state.invasion_rates.keys() - absent)

    found: list[_Arrivals] = [{} for _ in states]
    for groups, state in zip(found, states, strict=True):
        for invader in _invaders(state):
            groups.setdefault(brought(invader, state), []).append(invader)
    return found


def _inclusions(states: Sequence[Equilibrium]) -> _Steps:
    """Each step to a next larger community: an arrow if one of the newcomers can invade."""
    members = [frozenset(state.species) for state in states]
    edges = {}
    for start, smaller in enumerate(members):
        above = [end for end, larger in enumerate(members) if smaller < larger]
        invaders = _invaders(states[start])
        for end in above:
            if not any(members[between] < members[end] for between in above):
                edges[start, end] = key.DOTTED if members[end].isdisjoint(invaders) else key.ARROW
    return edges


def _replacements(states: Sequence[Equilibrium], arrivals: Sequence[_Arrivals]) -> _Steps:
    """Each step in which one invasion succeeds and the lost cannot return, less the shortcuts."""
    import networkx as nx

    members = [frozenset(state.species) for state in states]
    steps = nx.DiGraph()
    for start, end in permutations(range(len(states)), 2):
        gained, lost = members[end] - members[start], members[start] - members[end]
        if (
            gained in arrivals[start]
            and lost
            and all(states[end].invasion_rates[name] < 0 for name in lost)
        ):
            steps.add_edge(start, end)
    if nx.is_directed_acyclic_graph(steps):
        steps = nx.transitive_reduction(steps)
    return dict.fromkeys(sorted(steps.edges), key.DASHED_ARROW)
