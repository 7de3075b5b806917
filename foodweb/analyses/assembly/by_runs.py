"""Assembly in any web: each invasion is a run, which ends as soon as it is beside a community."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain, islice

from foodweb.analyses.assembly.walk import MAX_COMMUNITIES, Successor
from foodweb.longrun.attractor import LASTING, Attractor, in_words
from foodweb.longrun.search import THOROUGH, explorer_of
from foodweb.longrun.starts import TRACE, Starts
from foodweb.model.totals import community_in
from foodweb.states.equilibrium import Equilibrium
from foodweb.states.invasion import Rarity
from foodweb.states.stability import MARGINAL, invading_groups, stability
from foodweb.steady.part import Search
from foodweb.steady.solve import collect
from foodweb.steady.subwebs import start_without
from foodweb.support.budget import Budget, OutOfTime
from foodweb.support.text import listing
from foodweb.web.food_web import FoodWeb

#: The share of the budget that the list of equilibria may take.
_LISTING_SHARE = 0.4
#: Cycles that no invasion leads to are sought by so many runs from unstable equilibria, and by so
#: many from random starts.
_BESIDE_EQUILIBRIA, _RANDOM_STARTS = 48, 4
#: Most cycles go round a spiral. So only the largest few of the other equilibria are tried.
_SADDLES = 4
#: An invasion is first looked at when its rate has had time for so many e-folds.
_E_FOLDINGS = 48.0
_LOST = "could not be followed to a community, and is left out"


class ByRuns:
    """The `Assembler` of a web for which there is no theorem. Its `budget` may be renewed."""

    is_proven = False

    def __init__(self, web: FoodWeb, budget: Budget) -> None:
        self._web, self._explorer = web, explorer_of(web, budget, THOROUGH)
        self._culture = self._explorer.culture
        self.doubts: dict[str, None] = {}

    def renew(self, budget: Budget) -> None:
        """Give the next piece of work a budget of its own."""
        self._explorer.budget = budget

    def washout(self) -> Attractor | None:
        """The vessel before any inoculum. It holds the species that are fed."""
        return self._washout

    @cached_property
    def _washout(self) -> Attractor | None:
        if (start := start_without(self._web, self._web.species)) is None:
            self.doubts["Only species can hold the totals, so no route begins without any."] = None
            return None
        found = self._explorer.reach(dict.fromkeys(self._web.species, 0.0) | start)
        if found and found.kind in LASTING:
            return found
        self.doubts["The vessel without an inoculum does not settle, so no route begins."] = None
        return None

    def standing(self) -> Iterator[Attractor]:
        """The equilibria that attract among their members, and what runs find beside the others."""
        explorer, search = self._explorer, Search(self._explorer.budget.share(_LISTING_SHARE))
        states = collect(self._web, search, MAX_COMMUNITIES)
        self.doubts |= dict.fromkeys(states.caveats)
        repelling = []
        for state in states:
            if explorer.budget.is_spent:
                self._doubt_list()
                break
            if self._repels(state):
                repelling.append(state)
            else:
                explorer.know(state)
        starts = Starts(self._culture, seed=0)
        spirals: list[Equilibrium] = []
        saddles: list[Equilibrium] = []
        for state in repelling:
            is_spiral = (state.eigenvalues[state.eigenvalues.real > 0].imag != 0).any()
            (spirals if is_spiral else saddles).append(state)
        beside = chain.from_iterable(map(starts.unsettling, spirals + saddles[-_SADDLES:]))
        random = (starts.random() for _ in range(_RANDOM_STARTS))
        try:
            for levels in chain(islice(beside, _BESIDE_EQUILIBRIA), random):
                explorer.reach(levels)
                if len(explorer.unsettled) >= _RANDOM_STARTS:
                    break
        except OutOfTime:
            self._doubt_list()
        return (one.attractor for one in explorer.found if one.attractor.kind in LASTING)

    def invaders(self, residents: Attractor) -> list[str]:
        """The absent species that grow while they are rare."""
        return sorted(self._explorer.invaders(residents))

    def invasions(self, residents: Attractor) -> Iterator[Successor]:
        """Where a trace of each invader leads, with traces of its other stages."""
        self._doubt_ties(residents)
        vessel, invaders = self._culture.vessel, self.invaders(residents)
        levels = self._explorer.levels_on(residents)
        for group in self._groups(residents, invaders):
            start = levels.copy()
            start[group] = TRACE * self._culture.scales[group]
            names = [name for name in invaders if vessel.index[name] in group]
            rate = max(residents.invasion_rates[name] for name in names)
            after = self._explorer.reach(start, wait=_E_FOLDINGS / rate)
            if after and after.kind in LASTING and after is not residents:
                yield from (Successor(name, after) for name in names)
            else:
                before = community_in(self._web, residents.species)
                doubt = f"The invasion of {before} by {listing(names)}"
                end = f"ends with {in_words(after)}" if after and after is not residents else _LOST
                self.doubts[f"{doubt} {end}."] = None

    def _groups(self, residents: Attractor, invaders: list[str]) -> list[list[int]]:
        """The places of each invader and of its stages."""
        vessel = self._culture.vessel
        places = [vessel.index[name] for name in invaders]
        if not (vessel.made | vessel.in_ratios)[places].any():
            return [[i] for i in places]
        at = self._culture.system.linearize(self._culture.in_order(residents.means))
        groups = invading_groups(at, Rarity(at, vessel.pace, MARGINAL * vessel.pace))
        stages = {i: tuple(group) for group in groups for i in group}
        # A species that nothing makes is no stage, though it may share a 0/0 with others.
        own = (stages[i] if vessel.made[i] else (i,) for i in places)
        return [list(group) for group in dict.fromkeys(own)]

    def _repels(self, state: Equilibrium) -> bool:
        """Whether an equilibrium is left even while all absent species stay away."""
        if not state.unstable_dimension:
            return False
        at = self._culture.system.linearize(self._culture.in_order(state.biomass | state.resources))
        return stability(at, self._culture.vessel.pace).repels

    def _doubt_list(self) -> None:
        self.doubts[f"{self._explorer.budget.ending}; communities may be missing."] = None

    def _doubt_ties(self, residents: Attractor) -> None:
        least = MARGINAL * self._culture.vessel.pace
        name = listing(residents.species) or "the empty vessel"
        if tied := [k for k, rate in residents.invasion_rates.items() if not abs(rate) > least]:
            self.doubts[f"Whether {listing(tied)} can invade {name} is undecided."] = None
        elif residents.equilibrium and not residents.equilibrium.hyperbolic:
            self.doubts[f"Whether {name} attracts among its own members is undecided."] = None
