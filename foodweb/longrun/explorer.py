"""The runs of one search for attractors, and all that they have reached."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from foodweb.longrun.attractor import Attractor
from foodweb.longrun.measuring import Reached, found_at, found_on_cycle, found_restless
from foodweb.states.culture import Culture, RunStopped
from foodweb.states.equilibrium import Equilibrium
from foodweb.states.resting import as_equilibrium
from foodweb.states.settle import ROUNDS_TO_A_LOOK, Effort, Ending, has_arrived, settle
from foodweb.states.stability import MARGINAL
from foodweb.support.arrays import Floats
from foodweb.support.budget import Budget

#: The first look at a run, in residence times, and how often its age may double. Time is cheap
#: beside an equilibrium, where species that take turns spend it; work limits all other runs.
_FIRST_LOOK, _DOUBLINGS = 16.0, 20
#: A run whose first look is put off may last so many times as long.
_WAITS = 64
#: Two cycles are one if their periods and means agree to this share; two irregular ones, to that.
_SAME_CYCLE, _SAME_IRREGULAR = 1e-3, 0.1


class Precision(NamedTuple):
    """The tolerances of a run and of its laps, and the most operations for each."""

    rtol: float
    lap_rtol: float
    operations: float


class Explorer:
    """Follows runs of a culture. Each attractor is measured once, and later runs end beside it."""

    def __init__(
        self,
        culture: Culture,
        precision: Precision,
        budget: Budget,
        stable: Iterable[Equilibrium] = (),
    ) -> None:
        self.culture, self.budget = culture, budget
        self.found = [found_at(culture, state) for state in stable]
        self._by_species: dict[tuple[str, ...], list[Reached]] = defaultdict(list)
        for one in self.found:
            self._by_species[one.attractor.species].append(one)
        #: The ending of each run that reached no attractor.
        self.unsettled: list[Ending] = []
        #: The species that a run lost below what numbers can hold, though they could come back.
        self.underflowed: set[str] = set()
        self.runs, self.operations = 0, 0.0
        vessel = culture.vessel
        #: The species that can appear in a run that lacks them.
        self._supplied = {
            *vessel.species_among(vessel.made | (vessel.flow.feed[: vessel.n_species] > 0)),
            *(vessel.names if culture.stages else ()),
        }
        self._probe = culture.probe(precision.rtol)
        first = ROUNDS_TO_A_LOOK * self._probe.period or _FIRST_LOOK / culture.vessel.pace
        rtol, lap_rtol, operations = precision
        self._effort = Effort(
            rtol, first, first * 2**_DOUBLINGS, lap_rtol, operations, tells_restless=True
        )

    def reach(
        self, levels: Mapping[str, float] | Floats, until: float | None = None, wait: float = 0.0
    ) -> Attractor | None:
        """Where a start leads, if it settles. Species that it lacks may be able to invade that.

        Names that a mapping lacks start as in the web. `until` sets the time of the last look, in a
        culture without a protocol, and `wait` the earliest for the first. It raises `OutOfTime`.
        """
        vessel = self.culture.vessel
        if not isinstance(levels, Mapping):
            levels = dict(zip(vessel.names, levels, strict=True))
        start = vessel.encode(levels)
        held = {vessel.names[i] for i in np.flatnonzero(start[: vessel.n_species] > -np.inf)}
        goals = [one for one in self.found if self._may_end_on(one, held)]
        known = [one.marks for one in goals]
        effort = self._effort._replace(until=until) if until else self._effort
        if wait > effort.first_look:
            effort = effort._replace(first_look=wait, until=max(effort.until, _WAITS * wait))
        ending = settle(self.culture, start, effort, known=known, budget=self.budget)
        self.runs, self.operations = self.runs + 1, self.operations + ending.operations
        if ending.known is not None:
            return goals[ending.known].attractor
        if (new := self._measured(ending)) is None:
            self.unsettled.append(ending)
            self.underflowed |= ending.underflowed
            return None
        if new.attractor.kind == "unbounded" and len(held) < vessel.n_species:
            return new.attractor  # It has no invasion rates, so it counts only if all had a chance.
        self.underflowed |= ending.underflowed.intersection(self.invaders(new.attractor))
        return self._kept(new)

    def know(self, state: Equilibrium) -> None:
        """Take in an equilibrium that attracts among its own members."""
        self._kept(found_at(self.culture, state))

    def levels_on(self, attractor: Attractor) -> Floats:
        """A state on an attractor that has been found."""
        alike = self._by_species[attractor.species]
        marks = next(one.marks for one in alike if one.attractor is attractor)
        return self.culture.vessel.decode(marks[-1])

    def invaders(self, attractor: Attractor) -> list[str]:
        """The absent species that grow on it."""
        least = MARGINAL * self.culture.vessel.pace
        return [name for name, rate in attractor.invasion_rates.items() if rate > least]

    def _may_end_on(self, goal: Reached, held: set[str]) -> bool:
        """Whether a run that starts with these species could reach a goal, and stay there."""
        is_within = all(name in held or name in self._supplied for name in goal.attractor.species)
        return is_within and goal.is_isolated and held.isdisjoint(self.invaders(goal.attractor))

    def _kept(self, new: Reached) -> Attractor:
        """The attractor that has been found before, or else the new one, which is recorded."""
        alike = self._by_species[new.attractor.species]
        for one in alike:
            if self._are_one(one, new):
                return one.attractor
        alike.append(new)
        self.found.append(new)
        return new.attractor

    def _measured(self, ending: Ending) -> Reached | None:
        culture, rest = self.culture, ending.rest
        try:
            if ending.cycle:
                return found_on_cycle(culture, ending.cycle, self.budget)
            if ending.restless:
                return found_restless(culture, ending.restless, self.budget)
        except RunStopped:
            return None
        if rest and rest.is_final:
            return found_at(culture, as_equilibrium(culture.web, rest.at, rest.stability))
        return None

    def _are_one(self, first: Reached, second: Reached) -> bool:
        """Whether two of the same species are one attractor, or members of one neutral family."""
        one, other = first.attractor, second.attractor
        if one.kind != other.kind:
            return False
        if not (first.is_isolated or second.is_isolated):
            return True
        share = _SAME_IRREGULAR if one.kind == "irregular" else _SAME_CYCLE
        figures = [[x.period or 0.0, *(x.means[k] for k in one.means)] for x in (one, other)]
        floors = [
            0.0,
            *(self.culture.vessel.scales[self.culture.vessel.index[k]] for k in one.means),
        ]
        if np.allclose(figures[0], figures[1], rtol=share, atol=share**2 * np.array(floors)):
            return True
        some = second.marks[:: 1 + len(second.marks) // 16]
        is_rough = one.kind == "irregular" or not (first.is_isolated and second.is_isolated)
        return is_rough and has_arrived(self._probe, some, first.marks)
