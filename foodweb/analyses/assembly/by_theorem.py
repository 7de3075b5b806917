"""Assembly in a web that always settles, such as a simple one, where no run is needed.

Any set of its species has one equilibrium that attracts every start with all of them. So each
equilibrium is a community, and an invasion ends at the one that none of those species can invade.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice

from foodweb.analyses.assembly.walk import MAX_COMMUNITIES, Successor, too_many
from foodweb.longrun.attractor import Attractor
from foodweb.model.conditions import check
from foodweb.steady.results import Equilibria
from foodweb.support.budget import Budget
from foodweb.web.food_web import FoodWeb

#: The communities of a simple web, whose routes need no list, hold at most so many levels in all.
_MOST_LEVELS = 1_000_000


class ByTheorem:
    """The `Assembler` of a web whose `states` are a complete list."""

    is_proven = True

    def __init__(self, web: FoodWeb, states: Equilibria) -> None:
        self._web, self._states = web, states
        self.doubts: dict[str, None] = {}

    @cached_property
    def _by_members(self) -> dict[frozenset[str], Attractor]:
        most = MAX_COMMUNITIES
        if check(self._web).simple:
            most = min(most, _MOST_LEVELS // max(len(self._web.species), 1))
        states = list(islice(self._states, most + 1))
        if len(states) > most:
            raise too_many(most)
        return {frozenset(state.species): Attractor.at(state) for state in states}

    def renew(self, budget: Budget) -> None:
        """Do nothing, since the limit on communities keeps all its work short."""

    def washout(self) -> Attractor:
        """The vessel before any inoculum."""
        return self._by_members[frozenset()]

    def standing(self) -> Iterator[Attractor]:
        """Every community."""
        return iter(self._by_members.values())

    def invaders(self, residents: Attractor) -> list[str]:
        """The absent species that get in. At a tie, the list of equilibria has decided."""
        is_tied = residents.equilibrium and not residents.equilibrium.hyperbolic
        members, rates = frozenset(residents.species), residents.invasion_rates
        growing = (name for name, rate in rates.items() if rate > 0)
        return sorted(k for k in growing if not is_tied or members | {k} in self._by_members)

    def invasions(self, residents: Attractor) -> Iterator[Successor]:
        """Where each invader leads."""
        for name in self.invaders(residents):
            held = frozenset([*residents.species, name])
            yield Successor(name, self._by_members.get(held) or self._winners(held))

    def _winners(self, held: frozenset[str]) -> Attractor:
        within = (one for members, one in self._by_members.items() if members <= held)
        return next(one for one in within if held.isdisjoint(self.invaders(one)))
