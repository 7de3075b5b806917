"""Along one parameter, the nearest value at which a stable community holds a species.

A state is stable only if all that lies upstream of the species is, so that subweb is searched
first. Its `Survey` gives the windows that hold the species. A subweb that is simple, or too large
to follow, is listed at value after value instead. Lists of the whole web then confirm the value.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foodweb.analyses.limits.simple import is_always_simple, simple_limits
from foodweb.analyses.rescue.feeds import Feeds
from foodweb.analyses.rescue.reach import Lever
from foodweb.continuation.census import take_census
from foodweb.continuation.family import WebFamily, is_slow_to_follow
from foodweb.continuation.subwebs import lies_in, seeded
from foodweb.continuation.survey import MOST_EQUILIBRIA, ONLY_STABLE, Members, Survey, Window
from foodweb.model.parametric import Parametric
from foodweb.model.ranges import SAME
from foodweb.steady.part import Search
from foodweb.steady.solve import ParametricSolver
from foodweb.steady.subwebs import Dependence, is_indivisible, tangled
from foodweb.support.budget import Budget, OutOfTime
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.processes import DILUTION

#: How far to each side of a value it is confirmed, as a share of it.
_MARGIN = 1e-4
#: The checks of a survey lie on a grid that is halved this often.
_LEVELS = 4
#: With more species and resources than this, unstable branches are too slow for each of many paths.
_MOST_IN_FULL = 24
#: The factor between the values at which a web that is too large to follow is listed.
_STEP = 1.5


class Entrance(NamedTuple):
    """The `value` at which a species comes in, and the `stable` communities just `beyond`."""

    value: float
    beyond: float
    stable: list[Members]


class _Opening(NamedTuple):
    """Where a species seems to come in, and a value `inside` up to which it seems to stay."""

    value: float
    inside: float


class Subweb:
    """Some names with all that they depend on: a web whose states nothing else changes."""

    def __init__(self, whole: FoodWeb, names: Iterable[str]) -> None:
        dependence = Dependence(whole)
        self.names = {name for island in dependence.islands(names) for name in island}
        self.web = dependence.subweb(self.names)

    @cached_property
    def is_simple(self) -> bool:
        """Whether it is simple at any flow. No species is then harmed by more of any feed."""
        return not is_indivisible(self.web) and is_always_simple(self.web)

    def places(self, lever: Lever) -> list[Keys]:
        """Those places of a lever that act on this subweb."""
        return [keys for keys in lever.places if lies_in(keys, self.web, self.names)]


class _Lists:
    """The stable states of a web along one parameter. Doubts go to the search."""

    def __init__(self, web: FoodWeb, places: list[Keys], lever: Lever, search: Search) -> None:
        self.search = search
        self._solver = ParametricSolver(Parametric(web, [places]).moved_to([lever.axis.high]))

    def at(self, value: float, *, is_checked: bool = True) -> list[Members]:
        """The community of each stable state at a value. Doubts count only if it `is_checked`."""
        budget = self.search.budget
        budget.check()
        census = take_census(self._solver, [value], budget, limit=MOST_EQUILIBRIA + 1)
        if census.is_cut and not census.stable:
            raise OutOfTime
        if census.caveats and is_checked:
            self.search.doubt(f"A list of stable states is not proven: {census.caveats[0]}")
        return [state.species for state in census.stable]


def holds(communities: Iterable[Members], species: str) -> bool:
    """Whether any of some communities has the species."""
    return any(species in members for members in communities)


def settled_feeds(
    web: FoodWeb, upstream: Subweb, species: str, levers: list[Lever], budget: Budget
) -> dict[str, Entrance | None]:
    """Path → its entrance or None, for the feeds that substitution settles. Raises `OutOfTime`.

    If only the subweb is simple, it settles just those that cannot bring the species in.
    """
    feeds = [one for one in levers if one.is_feed and len(one.places) == 1 and upstream.places(one)]
    feeds = list({one.places[0]: one for one in feeds}.values())
    thresholds = Feeds(upstream.web, budget).thresholds(species, feeds)
    found: dict[str, Entrance | None] = {k: None for k, v in thresholds.items() if v is None}
    able = [one for one in feeds if thresholds.get(one.axis.path) is not None]
    if not able or not is_always_simple(web):
        return found
    whole, values = Feeds(web, budget), np.array([thresholds[one.axis.path] for one in able])
    beyond = np.maximum(values * (1 + _MARGIN), [one.trace for one in able])
    sides = whole.communities(able, values * (1 - _MARGIN)), whole.communities(able, beyond)
    for k, (before, after) in enumerate(zip(*sides, strict=True)):
        if before is not None and species not in before and after and species in after:
            found[able[k].axis.path] = Entrance(float(values[k]), float(beyond[k]), [after])
    return found


class Scan:
    """The search along one lever. `restless` has the stretches without a stable equilibrium."""

    def __init__(self, web: FoodWeb, species: str, lever: Lever, search: Search) -> None:
        self.web, self.species, self.lever, self.search = web, species, lever, search
        self.restless: list[Window] = []

    def nearest(self, upstream: Subweb, is_held_upstream: bool) -> Entrance | None:
        """The nearest confirmed entrance, if any. Raises `OutOfTime`.

        The species may be stable in its own subweb while some other part never settles. Only
        then are those other parts searched too.
        """
        if not is_held_upstream:
            edges = self._edges(upstream)
            if not edges:
                return None
            if entrance := self._confirmed(edges[0]):
                return entrance
        moved = Parametric(self.web, [self.lever.places]).web_at([self.lever.axis.high])
        wider = Subweb(moved, {self.species} | tangled(self.web) | tangled(moved))
        for edge in self._edges(wider):
            if entrance := self._confirmed(edge):
                return entrance
            self.search.doubt(
                f"{self.species} seems to come in at {edge.value:.7g}, but no list of stable "
                "states confirms that, and it is left out."
            )
        return None

    @cached_property
    def _whole(self) -> _Lists:
        return _Lists(self.web, self.lever.places, self.lever, self.search)

    def _edges(self, part: Subweb) -> list[_Opening]:
        """Where the species comes into a subweb, on the way out from now; the nearest first."""
        lever, places = self.lever, part.places(self.lever)
        if not places:
            return []
        if places == [DILUTION] and part.is_simple:
            limit = simple_limits(
                part.web.with_values({"dilution": 1.0}), self.search, self.species
            )
            self.search.budget.check()
            highest = limit.get(self.species, 0.0)
            if not lever.axis.is_below(lever.now, highest):
                return (
                    [_Opening(min(highest, lever.now), highest / 2)]
                    if highest > lever.axis.low
                    else []
                )
        if lever.is_feed and part.is_simple:
            edges = self._listed(part, [[lever.axis.high]])
        elif is_slow_to_follow(part.web):
            self.search.doubt(
                f"The web is too large to follow its branches, so it was listed in steps of a "
                f"factor {_STEP}. A narrow window may be missing."
            )
            edges = self._listed(part, map(self._steps_to, (lever.axis.low, lever.axis.high)))
        else:
            edges = self._surveyed(part)
        return sorted(edges, key=lambda edge: lever.distance(edge.value))

    def _surveyed(self, part: Subweb) -> Iterator[_Opening]:
        """The nearer end of each window of a survey that holds the species."""
        axis, now = self.lever.axis, self.lever.now
        own = Search(self.search.budget, stable_only=True)
        family = WebFamily(part.web, [axis], [part.places(self.lever)])
        if family.n <= _MOST_IN_FULL:
            survey = seeded(family, 0, np.array([axis.low]), own)
            survey.check(_LEVELS)
        else:
            own.doubt(f"The web's branches would take long, {ONLY_STABLE}")
            survey = Survey(family, 0, np.array([axis.low]), own)
            survey.seed()
            survey.check(0)
        own.budget.check()
        self.search.undecided |= own.undecided
        windows = survey.windows()
        self.restless = [window for window in windows if not window.stable]
        for window in windows:
            if holds(window.stable, self.species):
                nearest = min(max(now, window.low), window.high)
                yield _Opening(nearest, (window.low + window.high) / 2)

    def _steps_to(self, end: float) -> list[float]:
        start = self.lever.now or self.lever.axis.low
        count = math.ceil(abs(math.log(end / start, _STEP)))
        return [float(value) for value in np.geomspace(start, end, count + 1)[1:]]

    def _listed(self, part: Subweb, ways: Iterable[list[float]]) -> Iterator[_Opening]:
        """On each way out, the edge before the first value whose list holds the species."""
        lists = _Lists(part.web, part.places(self.lever), self.lever, self.search)
        for way in ways:
            outside = self.lever.now or self.lever.trace
            for value in way:
                if holds(lists.at(value), self.species):
                    yield _Opening(self._bisected(lists, outside, value), value)
                    break
                outside = value

    def _bisected(self, lists: _Lists, outside: float, inside: float) -> float:
        """Where the species comes in, between a value without it and one with it."""
        while abs(inside / outside - 1) > SAME:
            middle = outside * math.sqrt(inside / outside)
            if holds(lists.at(middle, is_checked=False), self.species):
                inside = middle
            else:
                outside = middle
        return inside

    def _confirmed(self, edge: _Opening) -> Entrance | None:
        """The entrance at an edge, if the whole web has the species beyond it and not before."""
        now, value = self.lever.now, edge.value
        outward = math.copysign(1.0, edge.inside / value - 1)
        before = value * (1 - outward * _MARGIN)
        if (before - now) * (value - now) > 0 and holds(self._whole.at(before), self.species):
            if not now and holds(least := self._whole.at(self.lever.trace), self.species):
                return Entrance(0.0, self.lever.trace, least)
            value = self._bisected(self._whole, now or self.lever.trace, before)
        room = abs(edge.inside / value - 1)
        beyond = value * (1 + outward * min(_MARGIN, room))
        stable = self._whole.at(beyond)
        return Entrance(value, beyond, stable) if holds(stable, self.species) else None
