"""Every branch along one parameter: seeded from complete lists of equilibria, and checked by them.

A branch that is not a closed loop ends at the edge of the range, or on another branch at a
transcritical point. So a list at each edge, and one beside each point at which no branch is yet
known to end, find them all. That is `Survey.seed`. The further lists of `Survey.check` test the
branches and catch closed loops. A job makes those last, so that a small budget cuts them first.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from foodweb.continuation.census import take_census
from foodweb.continuation.curve import Curve, Node, OffCurve
from foodweb.continuation.events import Bifurcation, Segment, segments
from foodweb.continuation.family import WebFamily
from foodweb.continuation.tracing import FAILURES, GONE, Path, trace
from foodweb.model import scales
from foodweb.model.ranges import BESIDE, SAME
from foodweb.states.equilibrium import Equilibrium
from foodweb.states.stability import signs
from foodweb.steady.part import Search
from foodweb.support.arrays import Floats
from foodweb.support.text import community

#: Where there are more equilibria than this at one value, only the stable ones are followed.
MOST_EQUILIBRIA = 200
#: The seeds lie on a grid that is halved this often, and the checks of a diagram this often.
_SEED_LEVELS, LEVELS = 2, 7
#: Checks are made while all lists stay within this much work, by the number of parameters: for
#: the one survey of a line, and for each of the many in a plane.
_MOST_WORK = {1: 2.5e10, 2: 2.5e9}
#: The shares of a gap between points at which a first and, if need be, a second list is made.
_WITHIN_GAP = (0.49, 0.71)
#: How far beside a point its flanks lie, relative to its value.
_FLANK = 1e-4
#: A segment over which the parameter changes by less than this share has no length.
_POINTLIKE = 1e-12
ONLY_STABLE = "so only the stable ones are followed, and a narrow stable stretch may be missing."
THINNED = (
    "To save time, the equilibria were listed at fewer values than usual. That leaves more room "
    "for a closed branch between them."
)
#: The sorted names of the species that are present.
Members = tuple[str, ...]


@dataclass(frozen=True)
class Window:
    """A part of the range in which the same communities are `stable`: none, one or several."""

    low: float
    high: float
    stable: list[Members]


class Crowded(Exception):
    """There are too many equilibria to follow them all. The message says where."""


class Survey:
    """The branches along one `axis` of a family, with the other parameters as in `fixed`.

    A search for stable states leaves each branch where it turns unstable. The surveys of the
    `cores` then tell at which values another stable branch may begin.
    """

    def __init__(
        self,
        family: WebFamily,
        axis: int,
        fixed: Floats,
        search: Search,
        cores: Sequence["Survey"] = (),
    ) -> None:
        self.family, self.fixed, self.search = family, fixed, search
        self.axis = family.axes[axis]
        self.low, self.high = self.axis.low, self.axis.high
        #: Whether `segments` and `events` leave out the unstable branches that were followed.
        self.hides_unstable = False
        self._axis_number = axis
        self._cores = cores
        self._marks = _window_ends(cores)
        self._stable_only = search.stable_only
        self._is_seeded = False
        self._is_thinned = False
        self._is_out_of_time = False
        # What the lists have shown: every value, and those of the proven and of the other lists.
        self._tried: list[float] = []
        self._proven: dict[float, dict[Members, list[Equilibrium]]] = {}
        self._unproven: dict[float, str] = {}
        self._work = 0.0
        # What the branches have shown.
        self._paths: dict[Members, list[Path]] = {}
        self._segments: list[Segment] = []
        self._events: list[Bifurcation] = []
        #: For each event: True once a branch ends there, and False once one passes through.
        self._sightings: list[set[bool]] = []
        #: The lowest value, the highest and the unstable dimension of each monotone piece.
        self._spans: dict[Members, list[tuple[float, float, int]]] = {}
        self._stable_ends: list[Floats] = []

    def seed(self) -> None:
        """Follow every branch that is not a closed loop. Raises `Crowded` if they are too many."""
        # The first grids go together, to learn the size of the task before any is begun.
        self._explore([v for level in range(_SEED_LEVELS + 1) for v in self.axis.grid(level)])
        self._is_seeded = True

    def check(self, levels: int) -> None:
        """List the equilibria on grids that are halved `levels` times, and between all points.

        New branches are followed, and whatever is then left open becomes a doubt of the search.
        """
        for core in self._cores:
            core.check(levels)
        self._marks = _window_ends(self._cores)
        self._explore(self._leads())
        for level in range(_SEED_LEVELS + 1, levels + 1):
            self._check_at(list(self.axis.grid(level)))
            while values := self._within(self._gaps()):
                if not self._check_at(values):
                    break
            if len(self.fixed) == 1:
                self.search.report((level + 1) / (levels + 1))
        self._audit()

    @property
    def checks(self) -> int:
        """How many lists of equilibria were proven complete."""
        return len(self._proven) + sum(core.checks for core in self._cores)

    @property
    def is_thinned(self) -> bool:
        """Whether some checks were left out, as too much work or for lack of time."""
        return self._is_thinned or any(core.is_thinned for core in self._cores)

    @property
    def segments(self) -> list[Segment]:
        """The branches, cut at their bifurcations."""
        if self.hides_unstable:
            return [segment for segment in self._segments if not segment.unstable_dimension]
        return list(self._segments)

    @property
    def events(self) -> list[Bifurcation]:
        """The bifurcations on the branches, each once."""
        if self.hides_unstable:
            ends = [event for segment in self.segments for event in segment.events]
            return [event for event in self._events if any(map(event.repeats, ends))]
        return list(self._events)

    def windows(self) -> list[Window]:
        """The range, cut wherever a stable branch begins or ends, with the stable communities."""
        spans = []
        for segment in self._segments:
            if segment.stable:
                values = [self.value(node) for node in segment.nodes]
                spans.append((min(values), max(values), segment.species))
        ends = sorted(end for low, high, _ in spans for end in (low, high))
        cuts = [
            end
            for before, end in pairwise([self.low, *ends])
            if self.axis.is_below(before, end) and self.axis.is_below(end, self.high)
        ]
        return [
            Window(a, b, sorted(one for low, high, one in spans if low < (a + b) / 2 < high))
            for a, b in pairwise([self.low, *cuts, self.high])
        ]

    def borders_stability(self, event: Bifurcation) -> bool:
        """Whether a stable branch begins or ends at an event."""
        ends = np.reshape(self._stable_ends, (-1, self.family.size))
        return bool((abs(ends - event.node.z) < 10 * GONE * event.node.weights).all(axis=1).any())

    def value(self, node: Node) -> float:
        """The parameter at a node."""
        return float(node.z[self.family.n + self._axis_number])

    def where(self, value: float) -> str:
        """A value of this survey in words, with those of the other parameters."""
        return self.family.describe(self._parameters(value))

    def _parameters(self, value: float) -> Floats:
        values = self.fixed.copy()
        values[self._axis_number] = value
        return values

    # Where lists are made

    def _explore(self, values: list[float]) -> None:
        """Follow the equilibria at some values, and then wherever an unknown branch may set out."""
        while values:
            self._visit(values)
            if self.search.budget.is_spent:
                self._run_out_of_time()
                return
            values = self._leads()

    def _check_at(self, values: list[float]) -> bool:
        """Make checks if their work is affordable, at the mean so far, and say whether it was."""
        work = self._work * (1 + len(values) / max(len(self._tried), 1))
        if work > _MOST_WORK[len(self.fixed)] or self.search.budget.is_spent:
            self._is_thinned = True
            return False
        self._visit(values, is_check=True)
        self._explore(self._leads())
        return True

    def _leads(self) -> list[float]:
        """The values at which a branch that is not yet known may show itself."""
        if self._stable_only:
            return self._within(self._gaps()) + self._flanks()
        loose_ends = [
            self.value(event.node)
            for event, sightings in zip(self._events, self._sightings, strict=True)
            if event.kind not in ("fold", "hopf") and len(sightings) < 2
        ]
        return self._within(
            (left, right)
            for left, right in self._gaps()
            if (self.axis.apart(loose_ends, [[left], [right]]) < SAME).any()
        )

    def _gaps(self) -> list[tuple[float, float]]:
        """The intervals between neighbouring points, of this survey and of its cores."""
        points = {self.low, self.high, *(self.value(event.node) for event in self._events)}
        return [
            (a, b) for a, b in pairwise(sorted(points | self._marks)) if self.axis.is_below(a, b)
        ]

    def _within(self, gaps: Iterable[tuple[float, float]]) -> list[float]:
        """A new value in each of some gaps that has no complete list yet, and may still get one."""
        values = []
        for left, right in gaps:
            rim = (right - left) / 1000
            tried = [value for value in self._tried if left + rim < value < right - rim]
            if len(tried) < len(_WITHIN_GAP) and self._proven.keys().isdisjoint(tried):
                values.append(left + (right - left) * _WITHIN_GAP[len(tried)])
        return values

    def _flanks(self) -> list[float]:
        """Values just beside each new transcritical point, if only stable branches are followed.

        The branch that takes over there may be stable for far less than the gap to the next point.
        """
        crossings = {self.value(one.node) for one in self._events if one.kind == "transcritical"}
        beside = {v + side * self.axis.size(v) for v in crossings for side in (-_FLANK, _FLANK)}
        return sorted(v for v in beside - set(self._tried) if self.low < v < self.high)

    # From lists to branches

    def _visit(self, values: list[float], *, is_check: bool = False) -> None:
        """List the equilibria at some values, and follow those on no branch yet, stable first."""
        seeds = [(state, value) for value in values for state in self._listed(value, is_check)]
        listed = Counter((state.species, state.unstable_dimension, value) for state, value in seeds)
        seeds.sort(key=lambda seed: (seed[0].unstable_dimension, -seed[1]))
        for state, value in seeds:
            unstable = state.unstable_dimension
            if self._is_out_of_time or (unstable and self._stable_only):
                return
            followed = self._followed(state.species, value).count(unstable)
            if value not in self._proven or followed != listed[state.species, unstable, value]:
                self._follow(state, value)

    def _listed(self, value: float, is_check: bool) -> list[Equilibrium]:
        """List the equilibria at a value. A check that time cuts short counts as left out."""
        if self.search.budget.is_spent:
            self._is_thinned |= is_check
            return []
        census = take_census(
            self.family.solver,
            self._parameters(value),
            self.search.budget,
            stable_only=self._stable_only,
            limit=MOST_EQUILIBRIA + 1,
        )
        if len(census.states) > MOST_EQUILIBRIA and not self._stable_only:
            crowd = f"There are more than {MOST_EQUILIBRIA} equilibria at {self.where(value)}"
            if not self._is_seeded:
                raise Crowded(crowd)
            self.search.doubt(f"{crowd}, {ONLY_STABLE}")
            self._stable_only = True
            return self._listed(value, is_check)
        self._tried.append(value)
        self._work += census.work
        if census.is_cut and is_check:
            self._is_thinned = True
        elif census.caveats:
            self._unproven[value] = census.caveats[0]
        else:
            self._proven[value] = {}
            for state in census.states:
                self._proven[value].setdefault(state.species, []).append(state)
        return census.states

    def _follow(self, state: Equilibrium, value: float) -> None:
        """Trace the branch through an equilibrium, unless it is known, and keep its segments."""
        search = self.search
        z = np.concatenate([state.state, self._parameters(value)])
        known = self._paths.setdefault(state.species, [])
        if any(path.curve.passes(path.nodes, z) for path in known):
            return
        if value in self._unproven and _is_singular(state):
            return  # A point of a continuum, or a fold itself: the caveat has it.
        if search.budget.is_spent:
            self._run_out_of_time()
            return
        name = f"The branch of {community(state.species)}"
        try:
            start = Curve(self.family, z, [self._axis_number]).start(z)
        except OffCurve:
            self._unproven[value] = f"{name} is singular there, and could not be followed."
            return
        path = trace(start, search.budget, lambda node: self._stable_only and node.is_unstable)
        known.append(path)
        for end, node in path.terminals:
            if end in FAILURES:
                search.doubt(f"{name} {FAILURES[end]} past {self.where(self.value(node))}.")
            if end == "budget":
                self._run_out_of_time()
        for reach in (0.0, SAME / 10, BESIDE) if "lost" in path.ends else (0.0,):
            with suppress(OffCurve):
                self._keep(segments(self._trimmed(path, reach)))
                return
        search.doubt(f"{name} through {self.where(value)} could not be resolved, and is left out.")

    def _trimmed(self, path: Path, reach: float) -> Path:
        """A path without the nodes that crowd within `reach` of where it was lost, as at a 0/0."""
        nodes = path.nodes
        for end in path.ends:  # Each end in turn is at the front.
            if end == "lost" and reach:
                values = [self.value(node) for node in nodes]
                is_far = self.axis.apart(values, values[0]) > reach
                nodes = nodes[int(is_far.argmax()) :]
            nodes = nodes[::-1]
        return path._replace(nodes=nodes)

    def _keep(self, found: list[Segment]) -> None:
        self._stable_ends += [one.nodes[k].z for one in found if one.stable for k in (0, -1)]
        for segment in found:
            is_wanted = not (self._stable_only and segment.unstable_dimension)
            for event in segment.events:
                if is_wanted or self.borders_stability(event):
                    self._sight(event)
            values = np.array([self.value(node) for node in segment.nodes])
            if is_wanted and self.axis.apart(values.min(), values.max()) > _POINTLIKE:
                self._segments.append(segment)
                self._spans.setdefault(segment.species, []).extend(
                    (low, high, segment.unstable_dimension) for low, high in _monotone(values)
                )

    def _sight(self, event: Bifurcation) -> None:
        ends_here = event.invader in event.node.curve.present
        for known, sightings in zip(self._events, self._sightings, strict=True):
            if event.repeats(known):
                sightings.add(ends_here)
                return
        self._events.append(event)
        self._sightings.append({ends_here})

    def _followed(self, species: Members, value: float) -> list[int]:
        """The unstable dimension of each branch of a community at a value."""
        spans = self._spans.get(species, ())
        return [unstable for low, high, unstable in spans if low < value <= high]

    # What is left open

    def _run_out_of_time(self) -> None:
        self._is_out_of_time = True
        self.search.doubt(f"{self.search.budget.ending}; branches may be missing.")

    def _agrees(self, species: Members, value: float) -> bool:
        """Whether a community's branches match a list. Where that is marginal, they know more."""
        states = self._proven[value].get(species, [])
        listed = sorted(state.unstable_dimension for state in states)
        followed = sorted(self._followed(species, value))
        is_marginal = not all(state.hyperbolic for state in states)
        if self._stable_only:
            return is_marginal or listed.count(0) == followed.count(0)
        return len(listed) == len(followed) if is_marginal else listed == followed

    def _audit(self) -> None:
        """Say where the branches and the lists disagree, and where there was no complete list."""
        for segment in self.segments:
            for doubt in segment.doubts:
                self.search.doubt(doubt)
        points = np.array([self.value(event.node) for event in self._events])

        def is_off_points(value: float) -> bool:
            return not (self.axis.apart(points, value) < BESIDE).any()

        wrong = [
            value
            for value, listed in self._proven.items()
            if is_off_points(value)
            and not all(self._agrees(species, value) for species in {*self._spans, *listed})
        ]
        if wrong and not self._is_out_of_time:
            self.search.doubt(
                f"The branches disagree with the list of equilibria at {len(wrong)} of "
                f"{len(self._proven)} values, from {self.where(min(wrong))} to {max(wrong):.7g}."
            )
        if unproven := [value for value in self._unproven if is_off_points(value)]:
            self.search.doubt(
                f"Equilibria may be missing at {len(unproven)} of {len(self._tried)} values. At "
                f"{self.where(unproven[0])}: {self._unproven[unproven[0]]}"
            )


def _window_ends(surveys: Sequence[Survey]) -> set[float]:
    return {window.low for survey in surveys for window in survey.windows()}


def _monotone(values: Floats) -> list[tuple[float, float]]:
    """The lowest and highest value of each piece of a series between its turns.

    A segment has turns too: at a pitchfork, a branch turns back with no change of stability.
    """
    values = values[np.append(True, np.diff(values) != 0)]
    turns = np.flatnonzero(np.diff(np.diff(values) > 0)) + 1
    return [(min(a, b), max(a, b)) for a, b in pairwise(values[[0, *turns, -1]].tolist())]


def _is_singular(state: Equilibrium) -> bool:
    """Whether more eigenvalues are zero than those of the absent species that just break even."""
    if state.hyperbolic:
        return False
    pace = scales.pace(state._web)
    sizes = abs(state.eigenvalues).astype(complex)
    invasions = np.array(list(state.invasion_rates.values()), dtype=complex)[:, None]
    sizes, invasions = sizes[~np.isnan(sizes)], invasions[~np.isnan(invasions[:, 0])]
    return bool((signs(sizes, pace) == 0).sum() > (signs(invasions, pace) == 0).sum())
