"""The stable states over a box of parameters, each with its score."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from foodweb.analyses.objective import formula_in, value_at
from foodweb.model.formulas import Formulas
from foodweb.model.parametric import targets
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.part import Search
from foodweb.steady.solve import equilibria
from foodweb.support.arrays import Floats
from foodweb.support.errors import ComputationError
from foodweb.web.edits import with_resolved
from foodweb.web.processes import DILUTION
from foodweb.web.schema.food_web import FoodWeb

#: A range whose ends differ by this factor is searched in logarithms.
_WIDE = 100.0
#: A batch culture has no stable state, so dilution rates from 0 start at this share of the top.
_SLOWEST = 1e-6
#: A neighbour is this share of a range away. Where that is more than a hundredth of the value,
#: as in a range far too wide, it is nearer, down to the shortest step.
STEP, _SHORTEST_STEP = 1e-3, 1e-6
#: One list of stable states may take this share of the budget.
_LIST_SHARE = 0.05
_NEARLY_DONE = 0.95


class ScoredState(NamedTuple):
    """A stable state that holds the species to keep. The higher its score, the better."""

    score: float
    place: Floats
    state: Equilibrium


class Trial(NamedTuple):
    """What is found at one place."""

    stable: list[Equilibrium]
    #: The best first.
    candidates: list[ScoredState]
    #: Zero if there is a candidate; otherwise the smaller, the nearer the kept species are to one.
    shortfall: float
    caveats: list[str]


class Landscape:
    """The webs that differ in some parameters. A *place* has a share from 0 to 1 of each range.

    The score is the formula's value, times a `sign` of -1 to minimise it.
    """

    def __init__(
        self,
        web: FoodWeb,
        ranges: Mapping[str, tuple[float, float]],
        formula: str,
        sign: int,
        keep: frozenset[str],
        search: Search,
    ) -> None:
        self.paths, self.keys = list(ranges), targets(web, ranges)
        self.sign, self.keep, self.search = sign, keep, search
        self.lows, self.highs = np.array(list(ranges.values())).T
        self._is_wide = (self.lows > 0) & (self.highs >= _WIDE * self.lows)
        from_batch = np.array([DILUTION in group for group in self.keys]) & (self.lows == 0)
        self.lows[from_batch] = _SLOWEST * self.highs[from_batch]
        self.web, self.size = web, len(web.species) + len(web.resources)
        self.web_at(np.zeros(len(ranges)))  # Both ends must be valid.
        self.web = self.web_at(np.ones(len(ranges)))  # Here every varied link exists.
        self.goal = formula_in(self.web, "maximize" if sign > 0 else "minimize", formula)
        self._formula = Formulas(self.web, [self.goal], self.keys)
        self.trials: dict[tuple[float, ...], Trial] = {}
        #: About how many trials there will be, for the progress bar.
        self.planned = math.inf

    def values(self, place: Floats) -> Floats:
        """The parameters at a place."""
        ratios = np.divide(self.highs, self.lows, out=np.ones(len(place)), where=self._is_wide)
        even = self.lows + (self.highs - self.lows) * place
        found = np.where(self._is_wide, self.lows * ratios**place, even)
        return np.asarray(np.where(place == 1, self.highs, found))

    def place(self, values: Floats) -> Floats:
        """The place of these parameters, or the nearest within the ranges."""
        ends = np.array([self.lows, values.clip(self.lows, self.highs), self.highs])
        low, value, high = np.log(ends, out=ends, where=self._is_wide)
        return np.asarray((value - low) / (high - low))

    def web_at(self, place: Floats) -> FoodWeb:
        """The web at a place."""
        pairs = zip(self.keys, self.values(place).tolist(), strict=True)
        return with_resolved(self.web, [(keys, value) for group, value in pairs for keys in group])

    def neighbours(self, place: Floats) -> list[list[Floats]]:
        """For each parameter, the places a step to either side that lie within its range."""
        own = abs(self.values(place)) / (self.highs - self.lows) / 100
        steps = np.where(self._is_wide | (own == 0), STEP, np.clip(own, _SHORTEST_STEP, STEP))
        return [
            [near for near in (place - step, place + step) if ((near >= 0) & (near <= 1)).all()]
            for step in np.diag(steps)
        ]

    def trial(self, place: Floats) -> Trial:
        """List the stable states at a place, once."""
        if (key := tuple(np.clip(place, 0.0, 1.0).tolist())) not in self.trials:
            self.trials[key] = self._tried(np.array(key))
            spent = 1 - self.search.budget.remaining / (self.search.budget.seconds or 1.0)
            self.search.report(max(spent, min(len(self.trials) / self.planned, _NEARLY_DONE)))
        return self.trials[key]

    def score(self, place: Floats) -> float:
        """That of the best candidate at a place."""
        return max((one.score for one in self.trial(place).candidates), default=-math.inf)

    def candidates(self) -> list[ScoredState]:
        """All that have been seen, the best first."""
        seen = (one for trial in self.trials.values() for one in trial.candidates)
        return sorted(seen, key=lambda one: -one.score)

    def _tried(self, place: Floats) -> Trial:
        web, stable, caveats = self.web_at(place), [], ["The search for equilibria failed."]
        with suppress(ComputationError):
            found = equilibria(web, stable=True, budget=_LIST_SHARE * self.search.budget.seconds)
            stable, caveats = [state for state in found if state.stable], found.caveats
        scored = [
            ScoredState(
                self.sign * value_at(self._formula, state, *self.values(place)), place, state
            )
            for state in stable
            if self.keep <= state.biomass.keys()
        ]
        candidates = sorted((one for one in scored if not math.isnan(one.score)), key=_rank)
        shortfall = min((self._shortfall(web, state) for state in stable), default=math.inf)
        return Trial(stable, candidates, 0.0 if candidates else 1 + math.atan(shortfall), caveats)

    def _shortfall(self, web: FoodWeb, state: Equilibrium) -> float:
        """How fast the kept species that are missing would decline, in dilution rates."""
        return sum(abs(state.invasion_rates.get(name, 0.0)) for name in self.keep) / web.dilution


def _rank(candidate: ScoredState) -> float:
    return -candidate.score
