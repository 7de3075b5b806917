"""Every branch along one parameter: seeded from complete lists of equilibria, and checked by them.

A branch that is not a closed loop ends at the edge of the range, or on another branch at a
transcritical point. So a list at each edge, and one beside each point at which no branch is yet
known to end, find them all. Further lists check the branches, and catch closed loops.
"""

from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from foodweb.continuation.community import OffCurve
from foodweb.continuation.curve import Curve, Node
from foodweb.continuation.events import Bifurcation, Segment, signs, stretches
from foodweb.continuation.family import WebFamily
from foodweb.continuation.tracing import FAILURES, GONE, Path, trace
from foodweb.model.ranges import SAME
from foodweb.states.equilibrium import Equilibrium
from foodweb.states.stability import MARGINAL
from foodweb.steady.part import Search
from foodweb.steady.solve import collect
from foodweb.steady.split import split
from foodweb.support.arrays import Floats
from foodweb.support.errors import ComputationError
from foodweb.support.text import community
from foodweb.web.schema.food_web import FoodWeb

#: Where there are more equilibria than this at one value, only the stable ones are followed.
MOST_EQUILIBRIA = 200
#: A diagram's seeds lie on a grid that is halved this often.
LEVELS = 7
#: Lists that only check are made while all lists take less than this share of the time that is
#: left: for the one survey of a line, and for each of the many in a plane.
_SPARE = {1: 1 / 2, 2: 1 / 30}
#: How far beside a point its flanks lie, relative to its value.
_FLANK = 1e-4
#: A stretch over which the parameter changes by less than this share has no length.
_POINTLIKE = 1e-12
_Census = Counter[tuple[tuple[str, ...], int]]


@dataclass(frozen=True)
class Window:
    """A part of the range in which the same communities are `stable`: none, one or several."""

    low: float
    high: float
    stable: list[tuple[str, ...]]


class Crowded(Exception):
    """There are too many equilibria to follow them all. The message says where."""


class Survey:
    """The branches along one `axis` of a family, with the other parameters as in `fixed`.

    A search for stable states leaves each branch where it turns unstable. The `marks` are values at
    which a stable branch is known to begin or end.
    """

    def __init__(
        self,
        family: WebFamily,
        axis: int,
        fixed: Floats,
        search: Search,
        marks: Collection[float] = (),
    ) -> None:
        self.family, self.fixed, self.search, self._marks = family, fixed, search, marks
        self.axis, self._number = family.axes[axis], axis
        self.low, self.high = self.axis.low, self.axis.high
        self.events: list[Bifurcation] = []
        self.stretches: list[Segment] = []
        #: How many lists of equilibria were proven complete.
        self.checks = 0
        #: Whether some checks were left out, for lack of time.
        self.is_thinned = False
        self._lists: dict[float, _Census] = {}
        self._marginal: dict[float, set[tuple[str, ...]]] = {}
        #: For each event: whether a branch is known to end there, and whether one passes through.
        self._sightings: list[set[bool]] = []
        self._spans: dict[tuple[str, ...], list[tuple[float, float, int]]] = {}
        self._stable_ends: list[Floats] = []
        self._tried: list[float] = []
        self._seconds: list[float] = []
        self._open: dict[float, str] = {}
        self._paths: dict[tuple[str, ...], list[Path]] = {}

    def run(self, levels: int) -> None:
        """Seed on grids that are halved `levels` times, and between all points that turn up."""
        # The first grids go together, to learn the size of the task before any is begun.
        self._explore([value for level in range(3) for value in self.axis.grid(level)])
        for level in range(3, levels + 1):
            if self._affords(values := list(self.axis.grid(level))):
                self._explore(values)
            while (gaps := self._gaps()) and self._affords(gaps):
                self._explore(gaps)
            if len(self.fixed) == 1:
                self.search.report((level + 1) / (levels + 1))
        self._audit()

    def hide_unstable(self) -> None:
        """Keep only the stable branches, and the events at their ends."""
        self.stretches = [one for one in self.stretches if not one.unstable_dimension]
        ends = [event for stretch in self.stretches for event in stretch.events]
        self.events = [event for event in self.events if any(map(event.repeats, ends))]

    def windows(self) -> list[Window]:
        """The range, cut wherever a stable branch begins or ends, with the stable communities."""
        spans = [
            (min(values), max(values), stretch.nodes[0].curve.species)
            for stretch in self.stretches
            if stretch.stable and (values := [self.value(node) for node in stretch.nodes])
        ]
        ends = sorted(
            end for span in spans for end in span[:2] if self.axis.is_below(end, self.high)
        )
        marks = [self.low, *(b for a, b in pairwise([self.low, *ends]) if self.axis.is_below(a, b))]
        return [
            Window(a, b, sorted(one for low, high, one in spans if low < (a + b) / 2 < high))
            for a, b in pairwise([*marks, self.high])
        ]

    def borders_stability(self, event: Bifurcation) -> bool:
        """Whether a stable branch begins or ends at an event."""
        ends = np.reshape(self._stable_ends, (-1, self.family.size))
        return bool((abs(ends - event.node.z) < 10 * GONE * event.node.weights).all(axis=1).any())

    def value(self, node: Node) -> float:
        """The parameter at a node."""
        return float(node.z[self.family.n + self._number])

    def where(self, value: float) -> str:
        """A value of this survey in words, with those of the other parameters."""
        return self.family.describe(self._parameters(value))

    def _parameters(self, value: float) -> Floats:
        values = self.fixed.copy()
        values[self._number] = value
        return values

    def _affords(self, values: list[float]) -> bool:
        """Whether there is time to spare for lists at these values."""
        typical = float(np.median(self._seconds or [0.0]))
        seconds = sum(self._seconds) + typical * len(values)
        is_spare = seconds < _SPARE[len(self.fixed)] * self.search.budget.remaining
        self.is_thinned |= not is_spare
        return is_spare

    def _explore(self, values: list[float]) -> None:
        """Visit some values, and then wherever a branch may set out that is not yet known."""
        while values and self.search.budget.remaining:
            self._visit(values)
            if self.search.stable_only:
                values = self._gaps() + self._flanks()
            else:
                pairs = zip(self.events, self._sightings, strict=True)
                loose = (e for e, seen in pairs if e.kind not in ("fold", "hopf") and len(seen) < 2)
                values = self._gaps({self.value(event.node) for event in loose})

    def _gaps(self, beside: Collection[float] | None = None) -> list[float]:
        """A value in each gap between points that has had no list yet; or just `beside` some."""
        points = (self.value(event.node) for event in self.events)
        marks = sorted({self.low, self.high, *self._marks, *points})
        proven, tried = np.array(list(self._lists)), np.array(self._tried)
        gaps = []
        for left, right in pairwise(marks):
            if (
                beside is not None
                and not (self.axis.apart([*beside], [[left], [right]]) < SAME).any()
            ):
                continue
            inner = left + (right - left) / 1000, right - (right - left) / 1000
            attempts = np.count_nonzero((inner[0] < tried) & (tried < inner[1]))
            known = ((inner[0] < proven) & (proven < inner[1])).any()
            if self.axis.is_below(left, right) and not known and attempts < 2:
                gaps.append(left + (right - left) * (0.49, 0.71)[attempts])
        return gaps

    def _flanks(self) -> list[float]:
        """Values just beside each new transcritical point, if only stable branches are followed.

        The branch that takes over there may be stable for far less than the gap to the next point.
        """
        crossings = {self.value(e.node) for e in self.events if e.kind == "transcritical"}
        beside = {v + side * self.axis.size(v) for v in crossings for side in (-_FLANK, _FLANK)}
        return sorted(v for v in beside - set(self._tried) if self.low < v < self.high)

    def _visit(self, values: list[float]) -> None:
        """List the equilibria at some values, and follow those on no branch yet, stable first."""
        seeds = [(state, value) for value in values for state in self._equilibria(value)]
        listed = Counter((state.species, state.unstable_dimension, value) for state, value in seeds)
        for state, value in sorted(seeds, key=lambda seed: (seed[0].unstable_dimension, -seed[1])):
            species, unstable = state.species, state.unstable_dimension
            if self.search.budget.is_spent or (unstable and self.search.stable_only):
                return
            followed = self._followed(species, value).count(unstable)
            if value in self._open or followed != listed[species, unstable, value]:
                self._follow(state, value)

    def _equilibria(self, value: float) -> list[Equilibrium]:
        search = self.search
        if search.budget.is_spent:
            return []
        self._tried.append(value)
        before = search.budget.remaining
        states, doubt = list_equilibria(self.family.web_at(self._parameters(value)), search)
        self._seconds.append(before - search.budget.remaining)
        if len(states) > MOST_EQUILIBRIA and not search.stable_only:
            raise Crowded(
                f"There are more than {MOST_EQUILIBRIA} equilibria at {self.where(value)}"
            )
        if doubt:
            self._open[value] = doubt
        else:
            self._lists[value] = Counter((one.species, one.unstable_dimension) for one in states)
            self._marginal[value] = {one.species for one in states if not one.hyperbolic}
            self.checks += 1
        return states

    def _follow(self, state: Equilibrium, value: float) -> None:
        search, family = self.search, self.family
        z = np.concatenate([state.state, self._parameters(value)])
        known = self._paths.setdefault(state.species, [])
        if any(path.curve.passes(path.nodes, z) for path in known):
            return
        if value in self._open and not state.hyperbolic and _is_singular(state):
            return  # A point of a continuum, or a fold itself: the caveat has it.
        curve = Curve(family, z, [self._number])
        name = f"The branch of {community(state.species)}"
        try:
            start = curve.start(z)
        except OffCurve:
            self._open[value] = f"{name} is singular there, and could not be followed."
            return
        path = trace(
            start, lambda: search.budget.remaining, lambda n: search.stable_only and 1 in signs(n)
        )
        known.append(path)
        for end, node in zip(path.ends, (path.nodes[0], path.nodes[-1]), strict=True):
            if end in FAILURES:
                search.doubt(f"{name} {FAILURES[end]} past {self.where(self.value(node))}.")
        for reach in (0.0, SAME / 10, 100 * SAME) if "lost" in path.ends else (0.0,):
            with suppress(OffCurve):
                self._keep(stretches(self._short_of_failures(path, reach)))
                return
        search.doubt(f"{name} through {self.where(value)} could not be resolved, and is left out.")

    def _short_of_failures(self, path: Path, reach: float) -> Path:
        """A path without the nodes that crowd at an end where it was lost, as at a 0/0."""
        nodes = path.nodes
        for end in path.ends:
            if end == "lost" and reach:
                last = self.value(nodes[0])
                far = (
                    k for k, n in enumerate(nodes) if self.axis.apart(self.value(n), last) > reach
                )
                nodes = nodes[next(far, 0) :]
            nodes = nodes[::-1]
        return path._replace(nodes=nodes)

    def _keep(self, found: list[Segment]) -> None:
        self._stable_ends += [one.nodes[k].z for one in found if one.stable for k in (0, -1)]
        for stretch in found:
            hidden = self.search.stable_only and stretch.unstable_dimension
            for event in stretch.events:
                if not hidden or self.borders_stability(event):
                    self._sight(event)
            values = np.array([self.value(node) for node in stretch.nodes])
            if not hidden and self.axis.apart(values.min(), values.max()) > _POINTLIKE:
                self.stretches.append(stretch)
                spans = self._spans.setdefault(stretch.nodes[0].curve.species, [])
                # At a pitchfork a branch turns back with no change of stability.
                values = values[np.append(True, np.diff(values) != 0)]
                turns = np.flatnonzero(np.diff(np.diff(values) > 0)) + 1
                for a, b in pairwise(values[[0, *turns, -1]].tolist()):
                    spans.append((min(a, b), max(a, b), stretch.unstable_dimension))

    def _sight(self, event: Bifurcation) -> None:
        k = next((k for k, other in enumerate(self.events) if event.repeats(other)), -1)
        if k < 0:
            self.events.append(event)
            self._sightings.append(set())
        self._sightings[k].add(event.invader in event.node.curve.present)

    def _followed(self, species: tuple[str, ...], value: float) -> list[int]:
        """The unstable dimension of each branch of a community at a value."""
        return [k for low, high, k in self._spans.get(species, ()) if low < value <= high]

    def _agrees(self, value: float) -> bool:
        """Whether the branches match a list. Where that is marginal, a branch knows more."""
        difference, marginal = self._lists[value].copy(), self._marginal[value]
        difference.subtract((one, k) for one in self._spans for k in self._followed(one, value))
        wrong = {
            one for (one, k), n in difference.items() if n and not (k and self.search.stable_only)
        }
        if not self.search.stable_only:
            marginal = {
                one
                for one in marginal
                if not sum(n for (other, _), n in difference.items() if other == one)
            }
        return wrong <= marginal

    def _audit(self) -> None:
        """Say where the branches and the lists disagree, and where there was no complete list."""
        search = self.search
        marks = np.array([self.value(event.node) for event in self.events])

        def clear(value: float) -> bool:
            return not (self.axis.apart(marks, value) < 100 * SAME).any()

        if search.budget.is_spent:
            search.doubt(f"{search.budget.ending}; branches may be missing.")
        elif wrong := [v for v in filter(clear, self._lists) if not self._agrees(v)]:
            search.doubt(
                f"The branches disagree with the list of equilibria at {len(wrong)} of "
                f"{len(self._lists)} values, from {self.where(min(wrong))} to {max(wrong):.7g}."
            )
        if unproven := list(filter(clear, self._open)):
            search.doubt(
                f"Equilibria may be missing at {len(unproven)} of {len(self._tried)} values. At "
                f"{self.where(unproven[0])}: {self._open[unproven[0]]}"
            )


def list_equilibria(web: FoodWeb, search: Search) -> tuple[list[Equilibrium], str]:
    """The equilibria, for a share of a search's budget, and why some may be missing, if so."""
    inner = Search(search.budget.share(1 / 8), stable_only=search.stable_only)
    try:
        found = collect(web, split(web), inner, MOST_EQUILIBRIA + 1)
    except ComputationError as error:
        return [], str(error)
    return list(found), next(iter(found.caveats), "")


def _is_singular(state: Equilibrium) -> bool:
    """Whether more eigenvalues are zero than those of the absent species that just break even."""
    sizes = abs(state.eigenvalues)
    zero = MARGINAL * sizes.max()
    return bool((sizes <= zero).sum() > sum(abs(r) <= zero for r in state.invasion_rates.values()))
