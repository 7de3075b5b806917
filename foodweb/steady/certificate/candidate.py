"""A block as a consumer-resource pool: its community, in the terms of the rest of the web."""

from functools import cached_property

import numpy as np

from foodweb.states.stability import CLEAR_INVASION, MARGINAL, signs, spectrum
from foodweb.steady.certificate.community import PoolState, pool_state, uninvadable
from foodweb.steady.certificate.intervals import Intervals, where
from foodweb.steady.certificate.pool import Consumers
from foodweb.steady.certificate.proof import ProofAttempt, prove
from foodweb.steady.certificate.region import PoolRegion
from foodweb.steady.part import Key, Local, Search, State
from foodweb.support.arrays import one_thread
from foodweb.web.formulas.expression import evaluate, names

#: The supply is a rounded sum, in part of what the rounded states above give by their laws.
_HANDOVER = 1e-12


class Candidate:
    """A state of a pool that no species can invade, which may be its only one."""

    def __init__(self, pool: Consumers, supply: Intervals, at: PoolState, dilution: float) -> None:
        self.pool, self._supply, self._at, self._dilution = pool, supply, at, dilution

    @classmethod
    @one_thread()
    @np.errstate(all="ignore")
    def find(cls, pool: Consumers, state: State, dilution: float) -> "Candidate | None":
        """Look for an uninvadable state of a pool, under a `state` of the parts above."""
        supply = _supply(pool, state)
        if not (np.isfinite(supply.hi).all() and (supply.lo >= 0).all()):
            return None
        at = uninvadable(pool.matrices, supply.middle, MARGINAL * dilution)
        return None if at is None else cls(pool, supply, at, dilution)

    @cached_property
    @one_thread()
    @np.errstate(all="ignore")
    def local(self) -> Local:
        """The state with its stability, as a part of a web gives it."""
        pool, at = self.pool, self._at
        present = at.biomass > 0
        residents = pool_state(
            pool.matrices.only(present), self._supply.middle, at.biomass[present], at.levels
        )
        amounts = np.append(residents.biomass, at.levels)
        trends = signs(spectrum(residents.jacobian, amounts), self._dilution)
        unstable = int((trends > 0).sum())
        hyperbolic = bool(trends.all() and (at.growth[~present] < -MARGINAL * self._dilution).all())
        values = self._values()
        growth = zip(pool.species, at.growth.tolist(), strict=True)
        rates = {name: rate for name, rate in growth if not values[name]}
        return Local(values, rates, unstable, hyperbolic, hyperbolic and not unstable)

    def _values(self) -> State:
        """Each biomass and level, and the flux of each pathway."""
        pool, at = self.pool, self._at
        keys: list[Key] = [*pool.species, *pool.resources]
        keys += [(one.owner, one.detail) for one in pool.pathways]
        fluxes = at.rates * at.biomass[pool.matrices.owner]
        numbers = np.concatenate([at.biomass, at.levels, fluxes]).tolist()
        values: State = dict(zip(keys, numbers, strict=True))
        return values | {(one.owner, one.detail): 0.0 for one in pool.idle}

    @one_thread()
    @np.errstate(all="ignore")
    def prove(self, search: Search) -> ProofAttempt:
        """Try to show that some species can invade every other equilibrium."""
        marginal = CLEAR_INVASION * self._dilution
        try:
            return prove(PoolRegion(self.pool.matrices, self._supply, self._at, marginal), search)
        except np.linalg.LinAlgError:
            return ProofAttempt(False)


def _supply(pool: Consumers, state: State) -> Intervals:
    """What the feed and the parts above add to each resource. Nothing is exactly zero."""
    column = {name: a for a, name in enumerate(pool.resources)}
    supply = np.zeros(len(column))
    for process in pool.sources:
        above = {name: np.float64(state[name]) for name in names(process.rate)}
        rate = evaluate(process.rate, above, np)
        for name in process.made.keys() & column.keys():
            supply[column[name]] += rate * process.change(name) if rate >= 0 else np.nan
    return where(supply == 0, 0.0, Intervals.around(supply, _HANDOVER))
