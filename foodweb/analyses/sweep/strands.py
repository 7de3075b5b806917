"""The search for who lasts along a strand: a few neighbouring points of a fine grid.

Both ends of a strand are searched. Where two searches find alike attractors, those are carried
through the points between them: equilibria come from each point's own list, and cycles are closed
anew by Newton's method. Where that fails, or the two differ, a point between is searched too.
Strands are fixed by the grid alone, so no answer depends on workers or on checkpoints.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from foodweb.analyses.sweep.batch import FAULTS, Row, attractor_row, worded
from foodweb.analyses.sweep.points import Points
from foodweb.longrun.attractor import Attractor
from foodweb.longrun.explorer import Explorer
from foodweb.longrun.measuring import found_on_cycle
from foodweb.longrun.search import QUICK, explorer_of, find_quickly
from foodweb.states.culture import RunStopped
from foodweb.states.cycles import Cycle, NoCycle
from foodweb.steady.attraction import always_settles
from foodweb.steady.results import Equilibria
from foodweb.support.arrays import Floats
from foodweb.support.budget import Budget, OutOfTime
from foodweb.web.food_web import FoodWeb
from foodweb.web.schema.protocol import Protocol

#: A strand has at most so many points, and a grid has at least so many strands.
_LONGEST, _FEWEST = 10, 5
_CARRIED = (
    "This is numerical, not proven: these attractors were followed here from searches on both "
    "sides, and one that neither found may be missing."
)


class Strands(NamedTuple):
    """How a sweep is cut: each `line` of so many points, into strands of a `length`."""

    line: int = 1
    length: int = 1

    @classmethod
    def of(cls, points: Points) -> "Strands":
        """Strands along the innermost grid, if that is in order. Draws have no neighbours."""
        if points.drawn or not points.axes:
            return cls()
        steps = np.diff(points.values[points.axes[-1]])
        if not ((steps > 0).all() or (steps < 0).all()):
            return cls()
        line = len(steps) + 1
        return cls(line, max(min(line // _FEWEST, _LONGEST), 1))

    def start(self, number: int) -> int:
        """The first point of the strand that holds a point."""
        return number - number % self.line % self.length

    def end(self, number: int) -> int:
        """The first point after the strand that holds a point."""
        return min(self.start(number) + self.length, number - number % self.line + self.line)


class Site(NamedTuple):
    """The web at a point, with its protocol or else with its stable and marginal equilibria."""

    web: FoodWeb
    protocol: Protocol | None
    steady: Equilibria | None


class _Answer(NamedTuple):
    """Who lasts at a point, in the order of `outline`, and how far that can be trusted."""

    attractors: list[Attractor]
    evidence: str
    caveats: list[str]
    error: str = ""

    @property
    def outline(self) -> list[tuple[tuple[str, ...], str]]:
        """The species and the kind of each attractor."""
        return [(one.species, one.kind) for one in self.attractors]

    @property
    def can_be_carried(self) -> bool:
        """Whether it is beyond doubt, and has only states and cycles that can be told apart."""
        outline = self.outline
        is_regular = all(kind in ("equilibrium", "cycle") for _, kind in outline)
        return self.evidence == "seen" and is_regular and len(set(outline)) == len(outline)


def lasting_along(sites: Sequence[Site], seconds: float) -> list[Row]:
    """What the row of each point of a strand gains. Each search has a budget of `seconds`."""
    answers = {k: _searched(sites[k], Budget(seconds)) for k in {0, len(sites) - 1}}
    for k in range(1, len(sites) - 1):
        while k not in answers:
            before, ahead = answers[k - 1], min(place for place in answers if place > k)
            after = answers[ahead]
            if before.can_be_carried and after.can_be_carried and before.outline == after.outline:
                carried = _carried(sites[k], before, after, 1 / (ahead - k + 1), Budget(seconds))
                answers[k] = carried or _searched(sites[k], Budget(seconds))
            else:
                middle = (k - 1 + ahead) // 2
                answers[middle] = _searched(sites[middle], Budget(seconds))
    return [_row(answers[k]) for k in range(len(sites))]


def _row(answer: _Answer) -> Row:
    row = {
        "attractors": list(map(attractor_row, answer.attractors)),
        "evidence": answer.evidence,
        "attractor_caveats": answer.caveats,
    }
    return row | {"error": answer.error} if answer.error else row


def _in_order(attractors: list[Attractor]) -> list[Attractor]:
    return sorted(attractors, key=lambda one: (-len(one.species), one.species, one.kind))


def _searched(site: Site, budget: Budget) -> _Answer:
    try:
        found = find_quickly(site.web, budget, site.steady, site.protocol)
    except FAULTS as fault:
        return _Answer([], "failed", [], worded(fault))
    evidence = "proven" if found.complete else "seen"
    if not found or found._doubts or (site.steady is not None and site.steady.caveats):
        evidence = "undecided"
    return _Answer(_in_order(found.attractors), evidence, found.caveats)


def _carried(
    site: Site, before: _Answer, after: _Answer, share: float, budget: Budget
) -> _Answer | None:
    """The attractors at a point that lies a `share` of the way between two, if they are alike."""
    if site.steady is not None and (site.steady.caveats or always_settles(site.web)):
        return None
    attractors = [Attractor.at(state) for state in site.steady or () if state.stable]
    pairs = zip(before.attractors, after.attractors, strict=True)
    moving = [(first, last) for first, last in pairs if not first.equilibrium]
    with suppress(NoCycle, RunStopped, OutOfTime, *FAULTS):
        if moving:
            explorer = explorer_of(site.web, budget, QUICK, protocol=site.protocol)
            attractors += [_closed(explorer, *pair, share, budget) for pair in moving]
        answer = _Answer(_in_order(attractors), "seen", [_CARRIED])
        return answer if answer.outline == before.outline else None
    return None


def _closed(
    explorer: Explorer, first: Attractor, last: Attractor, share: float, budget: Budget
) -> Attractor:
    """The cycle between two others. `NoCycle` unless it attracts, and no species invades it."""
    culture = explorer.culture
    laps = [_lap(one, culture.vessel.names) for one in (first, last)]
    with np.errstate(divide="ignore"):
        start = (1 - share) * np.log(laps[0][0]) + share * np.log(laps[1][0])
    if culture.stages:  # If the cycle takes several rounds, one does not close.
        period = culture.stages[-1].end - culture.stages[0].start
    else:
        period = (1 - share) * (first.period or 0.0) + share * (last.period or 0.0)
    found = found_on_cycle(culture, Cycle(period, start, laps[0]), budget)
    if not found.is_isolated or explorer.invaders(found.attractor):
        raise NoCycle
    return found.attractor


def _lap(attractor: Attractor, names: Sequence[str]) -> Floats:
    """Rows of levels along a cycle."""
    if attractor._course is None:
        raise NoCycle
    times, levels = attractor._course
    return np.column_stack([levels.get(name, np.zeros_like(times)) for name in names])
