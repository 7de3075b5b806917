"""Find a state of a pool that no species can invade. Nothing here is a proof.

Each species is either absent or breaks even, which is a complementarity problem. With a trickle
of immigrants all are present, and Newton's method can follow the equilibrium as the trickle dries
up: an interior-point method. It takes some twenty steps, however many species there are.
"""

from typing import NamedTuple

import numpy as np

from foodweb.states.polish import is_balanced, solve_scaled
from foodweb.steady.certificate.pool import RISING, Matrices
from foodweb.support.arrays import Flags, Floats

_MOST_STEPS, _MOST_POLISHING_STEPS, _MOST_EXCHANGES = 150, 12, 10
#: Each step aims at this share of the trickle, and goes at most this far toward a boundary.
_DRYING, _TO_BOUNDARY = 0.2, 0.9
#: The trickle, as a share of the community's turnover, at which it is plain who stays.
_DRY = 1e-13
#: Newton's method has converged once it moves nothing by more than this share.
_CONVERGED = 1e-12


class PoolState(NamedTuple):
    """A pool at one state, with its derivatives."""

    biomass: Floats
    levels: Floats
    #: Each pathway's specific rate, each species' net rate, and each resource's rate of change.
    rates: Floats
    growth: Floats
    change: Floats
    #: The slopes of `growth` by the levels; and of minus `change`, by the biomass and the levels.
    gain: Floats
    use: Floats
    drain: Floats

    @property
    def jacobian(self) -> Floats:
        """The Jacobian of the differential equations."""
        top = [np.diag(self.growth), self.biomass[:, None] * self.gain]
        return np.block([top, [-self.use, -self.drain]])


def pool_state(pool: Matrices, supply: Floats, biomass: Floats, levels: Floats) -> PoolState:
    """Evaluate a pool's rates and their derivatives."""
    n, m = pool.shape
    shares, slopes = pool.laws.at(levels[pool.food])
    rates, slopes = pool.mu_max * shares, pool.mu_max * slopes
    use = pool.use(rates, pool.owner, n)
    return PoolState(
        biomass,
        levels,
        rates,
        np.bincount(pool.owner, rates, n) - pool.removal,
        supply - pool.loss * levels - use @ biomass,
        pool.table(slopes),
        use,
        np.diag(pool.loss) + pool.use(slopes * biomass[pool.owner], pool.food, m),
    )


def uninvadable(pool: Matrices, supply: Floats, marginal: float) -> PoolState | None:
    """An equilibrium at which no species grows faster than `marginal`, if one is found."""
    try:
        biomass, levels = _follow_trickle(pool, supply)
        present = biomass > 0
        for _ in range(_MOST_EXCHANGES):
            biomass, levels = _polish(pool, supply, present, biomass, levels)
            at = pool_state(pool, supply, biomass, levels)
            leaving, invading = present & (biomass <= 0), ~present & (at.growth > marginal)
            if leaving.any():
                present[leaving.argmax()] = False
            elif invading.any():
                present[np.where(invading, at.growth, 0.0).argmax()] = True
            else:
                return at if _holds(pool, supply, at) else None
    except np.linalg.LinAlgError:
        pass
    return None


def _follow_trickle(pool: Matrices, supply: Floats) -> tuple[Floats, Floats]:
    """The biomass, which is zero for those who fade with the trickle, and the levels.

    A species' `decline` is the net loss per head that its immigrants make up for.
    """
    n, m = pool.shape
    removal, flows = pool.removal, turnover(pool, supply)
    # The biomass at which a species alone would take all of one of its foods.
    most = np.full(n, np.inf)
    np.minimum.at(most, pool.owner, flows[pool.food] / (pool.taken * removal[pool.owner]))
    most[most == np.inf] = 1.0
    biomass = most * min(1.0, m / n)
    levels = _lean_levels(pool, flows)
    decline = removal.copy()
    worth = 1 / (most * removal)
    for _ in range(_MOST_STEPS):
        at = pool_state(pool, supply, biomass, levels)
        trickle = float(np.mean(worth * biomass * decline))
        error = max(abs(at.change / flows).max(), abs((at.growth + decline) / removal).max())
        if not trickle > _DRY:
            break
        # The trickle must not dry up before the balances hold.
        target = trickle * max(_DRYING, min(error, 0.8)) / worth
        pull, weight = (target + biomass * at.growth) / decline, biomass / decline
        matrix = at.drain + (at.use * weight) @ at.gain
        rise = solve_scaled(matrix, at.change - at.use @ pull, levels)
        gain = pull + weight * (at.gain @ rise)
        slowing = -(at.growth + at.gain @ rise) - decline
        fall = max((-gain / biomass).max(), (-slowing / decline).max(), _TO_BOUNDARY)
        step = _TO_BOUNDARY / fall
        biomass, decline = biomass + step * gain, decline + step * slowing
        levels = np.maximum(levels + step * rise, (1 - _TO_BOUNDARY) * levels)
    return np.where(biomass / most > decline / removal, biomass, 0.0), levels


def turnover(pool: Matrices, supply: Floats) -> Floats:
    """About how fast each resource turns over, in its own unit."""
    m = len(supply)
    yields = np.maximum(-pool.use(1 / pool.taken, pool.food, m), 0.0)
    yields /= np.maximum(np.bincount(pool.food, minlength=m), 1)
    flows = supply
    for _ in range(m):
        flows = supply + 0.9 * yields @ flows
    return np.where(flows > 0, flows, 1.0)


def _lean_levels(pool: Matrices, flows: Floats) -> Floats:
    """Levels at which the species grow little or not at all."""
    laws, pathways = pool.laws, np.bincount(pool.owner, minlength=len(pool.removal))
    # The φ at which each pathway makes up for an equal part of its species' removal.
    share = (pool.removal / pathways)[pool.owner] / pool.mu_max
    levels = flows / pool.loss
    share = np.where(laws.kind == RISING.index("linear"), share, np.minimum(share, 1.0))
    np.minimum.at(levels, pool.food, laws.K * share ** (1 / laws.n))
    return levels


def _polish(
    pool: Matrices, supply: Floats, present: Flags, biomass: Floats, levels: Floats
) -> tuple[Floats, Floats]:
    """Newton's method on one community. What nothing supplies is exactly zero."""
    residents, k = pool.only(present), int(present.sum())
    free = np.append(np.ones(k, dtype=bool), residents.supplied(supply > 0))
    state = np.append(biomass[present], levels) * free
    for _ in range(_MOST_POLISHING_STEPS):
        at = pool_state(residents, supply, state[:k], state[k:])
        matrix = np.block([[np.zeros((k, k)), at.gain], [at.use, at.drain]])
        # What is zero borrows the size at which it would matter to some balance.
        gross = supply + abs(at.use) @ abs(at.biomass) + abs(at.drain) @ at.levels
        borrowed = np.where(matrix[k:] != 0, gross[:, None] / abs(matrix[k:]), np.inf)
        borrowed = np.where(borrowed > 0, borrowed, np.inf).min(axis=0)
        sizes = np.where(state != 0, abs(state), np.where(borrowed < np.inf, borrowed, 1.0))[free]
        step = solve_scaled(matrix[free][:, free], np.append(-at.growth, at.change)[free], sizes)
        state[free] += step
        state[k:] = np.maximum(state[k:], (1 - _TO_BOUNDARY) ** 3 * at.levels)
        if not abs(step / sizes).max(initial=0.0) > _CONVERGED:
            break
    biomass = np.zeros(len(present))
    biomass[present] = state[:k]
    return biomass, state[k:]


def _holds(pool: Matrices, supply: Floats, at: PoolState) -> bool:
    gross = supply + pool.loss * at.levels + abs(at.use) @ at.biomass
    breaks_even = is_balanced(at.growth, pool.removal) | (at.biomass == 0)
    return bool(breaks_even.all() and is_balanced(at.change, gross).all())
