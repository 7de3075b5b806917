"""The stable states over a box of parameters, each with its score."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from foodweb.analyses.objective import formula_in, value_at
from foodweb.continuation.census import Census, take_census
from foodweb.model.formulas import Formulas
from foodweb.model.parametric import Parametric
from foodweb.model.ranges import Range
from foodweb.model.scales import pace
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.part import Search
from foodweb.steady.solve import ParametricSolver
from foodweb.support.arrays import Floats
from foodweb.web.food_web import FoodWeb

#: A range whose ends differ by this factor is searched in logarithms.
_LOGARITHMIC = 100.0
#: A batch culture has no stable state, so dilution rates from 0 start at this share of the top.
_SLOWEST = 1e-6
#: A neighbour is this share of a range away. Where that is more than a hundredth of the value,
#: as in a range far too wide, it is nearer, down to the shortest step.
STEP, _SHORTEST_STEP = 1e-3, 1e-6
#: The progress bar waits here for the trials beyond those that were planned.
_NEARLY_DONE = 0.95


class ScoredState(NamedTuple):
    """A candidate: a stable state that holds the species to keep. A higher score is better."""

    score: float
    place: Floats
    state: Equilibrium


class Trial(NamedTuple):
    """What is found at one place."""

    census: Census
    #: The best first.
    candidates: list[ScoredState]
    #: Zero if there is a candidate; otherwise the smaller, the nearer the kept species are to one.
    shortfall: float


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
        self.sign, self.keep, self.search = sign, keep, search
        given = Parametric.of(web, ranges)
        self.ranges = [
            _searched(path, low, high, is_dilution=k == given.dilution_index)
            for k, (path, (low, high)) in enumerate(ranges.items())
        ]
        highs = [one.high for one in self.ranges]
        given.check_totals_between([one.low for one in self.ranges], highs)
        #: In the structure at the high ends, where every varied link exists.
        self.parametric = given.moved_to(highs)
        self.size = len(web.species) + len(web.resources)
        web = self.parametric.web
        self.goal = formula_in(web, "maximize" if sign > 0 else "minimize", formula)
        self._formula = Formulas(web, [self.goal], given.places)
        self._solver = ParametricSolver(self.parametric)
        self.trials: dict[tuple[float, ...], Trial] = {}
        #: About how many trials there will be, for the progress bar.
        self.planned = math.inf

    def values(self, place: Floats) -> list[float]:
        """The parameters at a place."""
        return [one.value_at(share) for one, share in zip(self.ranges, place.tolist(), strict=True)]

    def steps(self, place: Floats) -> list[float]:
        """For each parameter, the share of its range by which a place's neighbours lie off it."""
        steps = []
        for one, value in zip(self.ranges, self.values(place), strict=True):
            hundredth = abs(value) / (one.high - one.low) / 100
            is_usual = one.logarithmic or not value
            steps.append(STEP if is_usual else min(max(hundredth, _SHORTEST_STEP), STEP))
        return steps

    def neighbours(self, place: Floats) -> list[Floats]:
        """The places a step to either side in each parameter, as far as they are within range."""
        around = (place + side * step for step in np.diag(self.steps(place)) for side in (-1, 1))
        return [near for near in around if ((near >= 0) & (near <= 1)).all()]

    def trial(self, place: Floats) -> Trial:
        """List the stable states at a place, once."""
        key = tuple(np.clip(place, 0.0, 1.0).tolist())
        if key not in self.trials:
            self.trials[key] = self._tried(np.array(key))
            spent = self.search.budget.spent / (self.search.budget.seconds or 1.0)
            self.search.report(min(max(spent, len(self.trials) / self.planned), _NEARLY_DONE))
        return self.trials[key]

    def score(self, place: Floats) -> float:
        """The score of the best candidate at a place, or minus infinity if it has none."""
        return max((one.score for one in self.trial(place).candidates), default=-math.inf)

    def candidates(self) -> list[ScoredState]:
        """The candidates of all trials so far, the best first."""
        seen = (one for trial in self.trials.values() for one in trial.candidates)
        return sorted(seen, key=_rank)

    def _tried(self, place: Floats) -> Trial:
        values = self.values(place)
        census = take_census(self._solver, values, self.search.budget)
        scored = [
            ScoredState(self.sign * value_at(self._formula, state, *values), place, state)
            for state in census.stable
            if self.keep <= state.biomass.keys()
        ]
        candidates = sorted((one for one in scored if not math.isnan(one.score)), key=_rank)
        decline = min(map(self._decline, census.stable), default=math.inf)
        return Trial(census, candidates, 0.0 if candidates else 1 + math.atan(decline))

    def _decline(self, state: Equilibrium) -> float:
        """How fast the kept species that are missing would decline, beside the web's pace."""
        rates = (abs(state.invasion_rates.get(name, 0.0)) for name in sorted(self.keep))
        return sum(rate for rate in rates if not math.isnan(rate)) / pace(state._web)


def _searched(path: str, low: float, high: float, *, is_dilution: bool) -> Range:
    """The range that is searched when a user asks for these ends."""
    if is_dilution and low == 0:
        return Range(path, _SLOWEST * high, high)
    return Range(path, low, high, logarithmic=low > 0 and high >= _LOGARITHMIC * low)


def _rank(candidate: ScoredState) -> float:
    return -candidate.score
