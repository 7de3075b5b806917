"""`assembly_graph` and its result, which works out only what it is asked for."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, ClassVar, NamedTuple, cast

from foodweb.analyses.assembly.by_theorem import ByTheorem
from foodweb.analyses.assembly.walk import MAX_COMMUNITIES, AssemblyWalk
from foodweb.analyses.communities.lattice import Lattice
from foodweb.longrun.attractor import Attractor
from foodweb.model.conditions import check
from foodweb.model.totals import refuse_batch
from foodweb.steady.attraction import always_settles
from foodweb.steady.solve import equilibria
from foodweb.support.budget import LONG_BUDGET, Budget, OutOfTime
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.graphs import components
from foodweb.support.results import Result
from foodweb.support.text import community
from foodweb.web.arguments import takes_web
from foodweb.web.food_web import FoodWeb

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from foodweb.views.diagrams.diagram import Diagram

_NUMERICAL = (
    "This is numerical, not proven: each invasion was followed by a run, and a cycle that no "
    "invasion leads to may be missing."
)


class InvasionStep(NamedTuple):
    """A few cells of the `invader` take one community to another, and some residents are `lost`."""

    before: int
    after: int
    invader: str
    lost: tuple[str, ...]


class _Whole(NamedTuple):
    communities: list[Attractor]
    invasions: list[InvasionStep]
    #: The place of washout, if it settles.
    origin: int | None
    caveats: list[str]


@takes_web
def assembly_graph(web: FoodWeb, budget: float = LONG_BUDGET) -> AssemblyGraph:
    """Find the communities that can stand by themselves, and where each single invasion leads.

    Args:
        web: Any web but a batch culture. For a simple one, the graph is its `lattice`.
        budget: The seconds that the whole graph may take, and that each route may.

    Returns:
        An `AssemblyGraph`. It works out only what it is asked for.

    >>> import foodweb as fw
    >>> fw.assembly_graph(fw.example("chain")).route(["x3", "x2", "x1"])
    ['x1', 'x2', 'x3']
    """
    refuse_batch(web)
    return AssemblyGraph(web, Budget(budget).seconds)


class AssemblyGraph(Result):
    """The communities of a web, and the invasions between them. Those name places in that list."""

    _keys: ClassVar = ("communities", "invasions", "ends", "unreachable", "complete", "caveats")

    def __init__(self, web: FoodWeb, seconds: float) -> None:
        self._web, self._seconds = web, seconds
        self._lattice = Lattice(web) if check(web).simple else None

    @property
    def communities(self) -> list[Attractor]:
        """Each state that attracts among its own members, the smallest first."""
        return self._whole.communities

    @property
    def invasions(self) -> list[InvasionStep]:
        """Each has the places `before` and `after`, the `invader`, and the residents `lost`."""
        return self._whole.invasions

    @property
    def ends(self) -> list[int]:
        """The places of the communities that nobody can invade."""
        invaders = self._walk.assembler.invaders
        return [place for place, one in enumerate(self.communities) if not invaders(one)]

    @property
    def unreachable(self) -> list[int]:
        """The places of the communities that no series of small inocula reaches from washout."""
        return [place for place in range(len(self.communities)) if place not in self._ways]

    @property
    def caveats(self) -> list[str]:
        """In words, what keeps the graph from being proven."""
        return [] if self._lattice is not None else self._whole.caveats

    @property
    def complete(self) -> bool:
        """Whether every community and every step is proven."""
        return not self.caveats

    def route(self, species: str | Iterable[str]) -> list[str] | None:
        """The fewest invaders, in order, that lead from washout to exactly these `species`.

        It is None if none do. If the budget runs out first, that is a `ComputationError`.
        """
        if self._lattice is not None:
            return self._lattice._upstream_first(self._web.known_species(species))
        way = self._way_to(species)
        return None if way is None else [invader for invader, _ in way]

    def draw(self, to: str | Iterable[str] | None = None) -> Diagram:
        """The graph as a `Diagram`, with the route `to` some species in bold.

        Of a graph that is too large to read, only a route can be drawn.
        """
        view = import_module("foodweb.views.diagrams.assembly_graph")
        return cast("Diagram", view.assembly_diagram(self, to))

    def to_networkx(self) -> nx.DiGraph:
        """The graph, as `Lattice.to_networkx` gives it: a node is the frozenset of its species.

        A node is `stable` if nobody can invade it, and has a `kind` unless it is an equilibrium. A
        second community of the same species is the pair of that set and 2. An edge has its
        `invader`, and all the `invaders` if there are several, as with stages.
        """
        import networkx as nx

        graph, nodes, ends = nx.DiGraph(), list(self._nodes()), set(self.ends)
        for place, (node, one) in enumerate(zip(nodes, self.communities, strict=True)):
            kind = {} if one.kind == "equilibrium" else {"kind": one.kind}
            graph.add_node(node, stable=place in ends, **kind)
        for before, after, invader, _ in self.invasions:
            if edge := graph.get_edge_data(nodes[before], nodes[after]):
                edge.setdefault("invaders", [edge["invader"]]).append(invader)
            else:
                graph.add_edge(nodes[before], nodes[after], invader=invader)
        return graph

    def to_frame(self) -> pd.DataFrame:
        """A row for each invasion: the communities before and after, the invader, and the lost."""
        import pandas as pd

        names = [community(one.species, len(one.species)) for one in self.communities]
        rows = [
            (names[before], invader, names[after], ", ".join(lost), self.communities[after].kind)
            for before, after, invader, lost in self.invasions
        ]
        columns = ["before", "invader", "after", "lost", "kind"]
        return pd.DataFrame(rows, columns=columns).rename_axis("invasion")

    def _way_to(self, species: str | Iterable[str]) -> list[tuple[str, tuple[str, ...]]] | None:
        """Each invader of a route, with the species after it. This never lists a lattice."""
        wanted = self._web.known_species(species)
        if self._lattice is not None:
            if (order := self._lattice._upstream_first(wanted)) is None:
                return None
            return [(name, tuple(sorted(order[: k + 1]))) for k, name in enumerate(order)]
        budget = self._renewed()
        try:
            washout = self._walk.assembler.washout()
            for one, way in self._walk.visit([washout] if washout else []):
                if wanted == set(one.species):
                    return [(invader, after.species) for invader, after in way]
        except OutOfTime:
            raise ComputationError(f"{budget.ending} before a route was found.") from None
        return None

    def _steps_to(self, species: str | Iterable[str]) -> list[InvasionStep] | None:
        """The invasions of a route, within the whole graph."""
        if self._lattice is not None:
            return self._steps_of(self.route(species))
        wanted = tuple(sorted(self._web.known_species(species)))
        places = (place for place in self._ways if self.communities[place].species == wanted)
        return next((self._ways[place] for place in places), None)

    def _steps_of(self, route: list[str] | None) -> list[InvasionStep] | None:
        """The invasions that a route makes in a simple web, where washout has the first place."""
        if route is None:
            return None
        onward = {(step.before, step.invader): step for step in self.invasions}
        steps: list[InvasionStep] = []
        for invader in route:
            steps.append(onward[steps[-1].after if steps else 0, invader])
        return steps

    @cached_property
    def _ways(self) -> dict[int, list[InvasionStep]]:
        """A shortest way from washout to each place that has one, the nearest first."""
        onward = defaultdict(list)
        for step in self.invasions:
            onward[step.before].append(step)
        queue = [] if self._whole.origin is None else [self._whole.origin]
        ways: dict[int, list[InvasionStep]] = {place: [] for place in queue}
        for place in queue:
            for step in onward[place]:
                if step.after not in ways:
                    ways[step.after] = [*ways[place], step]
                    queue.append(step.after)
        return ways

    @property
    def _circles(self) -> list[list[int]]:
        """The places of each set of communities that invasions can lead round and round."""
        onward: dict[int, list[int]] = {place: [] for place in range(len(self.communities))}
        for step in self.invasions:
            onward[step.before].append(step.after)
        return [sorted(circle) for circle in components(onward) if len(circle) > 1]

    @property
    def _is_listable(self) -> bool:
        """Whether the whole graph is within its limit, as it is for any web that is not simple."""
        if self._lattice is None:
            return True
        try:
            return self._whole is not None
        except InputError:
            return False

    @cached_property
    def _walk(self) -> AssemblyWalk:
        web = self._web
        if always_settles(web):
            most = None if self._lattice is not None else MAX_COMMUNITIES
            if (states := equilibria(web, limit=most, budget=self._seconds)).complete:
                return AssemblyWalk(ByTheorem(web, states))
        from foodweb.analyses.assembly.by_runs import ByRuns

        return AssemblyWalk(ByRuns(web, Budget(self._seconds)))

    def _renewed(self) -> Budget:
        assembler, budget = self._walk.assembler, Budget(self._seconds)
        assembler.renew(budget)
        return budget

    @cached_property
    def _whole(self) -> _Whole:
        walk, budget, washout = self._walk, self._renewed(), None
        standing, cut = list(walk.assembler.standing()), []
        found = {id(one): one for one in standing}
        try:
            washout = walk.assembler.washout()
            for firsts in ([washout] if washout else [], standing):
                for one, _ in walk.visit(firsts):
                    found[id(one)] = one
        except OutOfTime:
            cut = [
                f"{budget.ending}: invasions are missing, so more may be reachable than is said."
            ]
        communities = sorted(found.values(), key=_order)
        places = {id(one): place for place, one in enumerate(communities)}
        invasions = [
            InvasionStep(place, places[id(after)], invader, _lost(one, after))
            for place, one in enumerate(communities)
            for invader, after in sorted(walk.arrivals(one), key=lambda arrival: arrival.invader)
        ]
        numerical = [] if walk.assembler.is_proven else [_NUMERICAL]
        caveats = [*cut, *numerical, *walk.assembler.doubts]
        return _Whole(communities, invasions, places.get(id(washout)), caveats)

    def _nodes(self) -> Iterator[Hashable]:
        seen: Counter[frozenset[str]] = Counter()
        for one in self.communities:
            members = frozenset(one.species)
            seen[members] += 1
            yield members if seen[members] == 1 else (members, seen[members])


def _order(one: Attractor) -> tuple[object, ...]:
    return len(one.species), one.species, one.kind != "equilibrium", [*one.means.values()]


def _lost(before: Attractor, after: Attractor) -> tuple[str, ...]:
    return tuple(sorted({*before.species} - {*after.species}))
