"""The end of the proof: a narrow region holds one community, and that has one equilibrium in it."""

import numpy as np

from foodweb.steady.certificate.bounds import Bounds, block, where
from foodweb.steady.certificate.community import turnover
from foodweb.steady.certificate.matrices import declared
from foodweb.steady.certificate.region import Region
from foodweb.support.arrays import Floats

#: The known state must be proven right to this relative error.
_ACCURACY = 1e-6


def narrow_biomass(region: Region) -> None:
    """Solve the balances for the candidates' biomass, once there are resources enough to tell."""
    kept, m = region.candidates, len(region.pool.loss)
    if not 0 < kept.sum() <= m:
        return
    pool, known = region.pool.only(kept), region.known.biomass[kept]
    rates = declared(pool.mu_max) * pool.laws.over(region.levels[pool.food])
    use = pool.use_bounds(rates, pool.owner, len(known))
    left = region.supply - declared(pool.loss) * region.levels - use @ known
    rows, units = 1 / turnover(region.pool, region.supply.middle), 1 / region.weights[kept]
    solver = Bounds(np.linalg.pinv(use.middle * units * rows[:, None]) * rows)
    error = np.eye(len(known)) - solver @ (use * units)
    if (radius := _radius(error.magnitude, (solver @ left).magnitude)) is not None:
        found = known + Bounds(-radius, radius) * units
        lo, hi = region.biomass.lo.copy(), region.biomass.hi.copy()
        lo[kept], hi[kept] = found.lo, found.hi
        region.biomass &= Bounds(lo, hi)


def is_closed(region: Region) -> bool:
    """Whether the known state is the only one in the region, and none can even just invade it.

    This is Krawczyk's form of the interval Newton method (Neumaier 1990, chapter 5). The Jacobian
    is bounded over the whole region, so it is regular there, and the root that it finds is alone.
    """
    known, present = region.known, region.known.biomass > 0
    free = known.levels > 0
    if (
        (region.candidates != present).any()
        or not (region.biomass.lo[present] > 0).all()
        or (region.levels.hi[~free] != 0).any()
    ):
        return False
    pool, k = region.pool.only(present), int(present.sum())
    # The balance of a resource that is left out must hold by itself.
    if (pool.supplied(region.supply.hi > 0) != free).any():
        return False
    state, unknown = (
        np.append(known.biomass[present], known.levels),
        np.append([True] * k, free) > 0,
    )
    near, box = Bounds.around(state, 2 * _ACCURACY), block([region.biomass[present], region.levels])
    box = where(unknown, Bounds(np.minimum(box.lo, near.lo), np.maximum(box.hi, near.hi)), 0.0)
    mu_max, loss, m = declared(pool.mu_max), declared(pool.loss), len(pool.loss)

    def use(levels: Bounds) -> Bounds:
        return pool.use_bounds(mu_max * pool.laws.over(levels[pool.food]), pool.owner, k)

    slopes = where(free[pool.food], mu_max * pool.laws.slopes_over(box[k:][pool.food]), 0.0)
    drain = loss * np.eye(m) + pool.use_bounds(slopes * box[pool.owner], pool.food, m)
    jacobian = block([[np.zeros((k, k)), pool.table_bounds(slopes)], [use(box[k:]), drain]])
    jacobian = (jacobian * state)[unknown][:, unknown]
    levels = Bounds(known.levels)
    deficit = loss * levels + use(levels) @ state[:k] - region.supply
    residual = block([pool.growth_bounds(levels), deficit])[unknown]
    rows = 1 / jacobian.magnitude.max(axis=1, initial=0.0)
    solver = Bounds(np.linalg.inv(jacobian.middle * rows[:, None]) * rows)
    error = np.eye(len(rows)) - solver @ jacobian
    radius = _radius(error.magnitude, (solver @ residual).magnitude)
    if radius is None or not (radius < _ACCURACY).all():
        return False
    growth = region.pool.growth_bounds(Bounds.around(known.levels, radius.max(initial=0.0)))
    return bool((growth.hi[~present] < -region.marginal).all())


def _radius(spread: Floats, start: Floats) -> Floats | None:
    """An r > 0 with start + spread·r < r, which bounds every d ≥ 0 with d ≤ start + spread·d."""
    if not np.isfinite(spread).all():
        return None
    padded = start + 1e-3 * start.max(initial=0.0) + 1e-30
    radius = 1.01 * np.linalg.solve(np.eye(len(start)) - spread, padded)
    holds = (radius > 0) & ((Bounds(spread) @ radius + start).hi < radius)
    return radius if holds.all() else None
