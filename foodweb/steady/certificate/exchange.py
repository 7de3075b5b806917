"""Narrow a region without linear programs, where all users of a resource share its law.

Let x = φ(R), so that the flux is F = H·x with a demand H that is linear in the biomass. Take the
known state (starred) and any other that is uninvadable. Those present in either break even there,
and do not grow in the other. Hence

    Σ_a (H_a − H*_a) · (x_a − x*_a) ≥ 0.

But the balances give F_a, and so H_a, which falls as R_a rises. Without byproducts no term can be
positive, so the states are one, at any size. With them, a term can be positive only by what the
other levels add to F_a. That bounds how negative any one term can be, and so each level.
"""

import numpy as np

from foodweb.steady.certificate.intervals import Intervals, where
from foodweb.steady.certificate.pool import declared
from foodweb.steady.certificate.region import PoolRegion, inverse

#: Each range is cut at these shares of the way from the known level to its ends.
_CUTS = np.geomspace(1e-5, 1, 64)[:-1]


def narrow_by_exchange(region: PoolRegion) -> None:
    """Narrow the levels and the fluxes once, unless some resource has several laws."""
    if not (region.is_shared | region.is_idle).all():
        return
    pool, known, levels = region.pool, region.known, region.levels
    base, slope = _fluxes(region)
    region.fluxes &= base - slope * levels
    below = known.levels + (levels.lo - known.levels) * _CUTS[::-1, None]
    above = known.levels + (levels.hi - known.levels) * _CUTS[:, None]
    cuts = np.vstack([levels.lo, below, known.levels, above, levels.hi])
    cuts = np.clip(cuts, levels.lo, levels.hi)
    cells = Intervals(cuts[:-1], cuts[1:])
    laws = pool.laws[region.example]
    x = laws.over(cells)
    flux = (base - slope * cells) & region.fluxes
    demand = Intervals((flux / Intervals(x.hi)).lo, (flux / Intervals(x.lo)).hi)
    demand &= _demand(region, region.biomass)
    known_demand = _demand(region, Intervals(known.biomass))
    terms = ((demand - known_demand) * (x - laws.over(Intervals(known.levels)))).hi
    # Where the known level is zero the term is F − H*·x, however large the demand.
    terms = np.where(known.levels == 0, np.minimum(terms, (flux - known_demand * x).hi), terms)
    terms = np.where(flux.lo > flux.hi, -np.inf, np.where(region.is_idle, 0.0, terms))
    most = np.maximum(terms.max(axis=0), 0.0)
    others = Intervals(most).sum() - most + _rounding(region)
    possible = ~(terms < -others.hi)
    region.narrow(
        levels=Intervals(
            np.where(possible, cells.lo, np.inf).min(axis=0),
            np.where(possible, cells.hi, 0.0).max(axis=0),
        )
    )


def _fluxes(region: PoolRegion) -> tuple[Intervals, Intervals]:
    """The balances, solved for each flux as `base − slope · its own level`."""
    pool, identity = region.pool, np.eye(len(region.pool.loss))
    solver = Intervals(inverse(region.conversion, region.turnover))
    slopes = solver * declared(pool.loss)
    base = solver @ (region.supply - region.misfit() @ region.biomass)
    base += (identity - solver @ region.conversion) @ region.fluxes
    return base - where(identity, 0.0, slopes) @ region.levels, slopes[identity > 0]


def _demand(region: PoolRegion, biomass: Intervals) -> Intervals:
    pool = region.pool
    return (region.pace * biomass[pool.owner]).sum_by(pool.food, len(pool.loss))


def _rounding(region: PoolRegion) -> Intervals:
    """How negative the sum can be, since the known state is rounded and some may just grow."""
    known = region.known
    growth = region.pool.growth_bounds(Intervals(known.levels))
    others = region.biomass * np.maximum(growth.hi, 0.0)
    return ((others + (region.allowance - growth) * known.biomass) * region.weights).sum()
