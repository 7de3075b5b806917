"""The region in which every uninvadable state of a pool is proven to lie.

Species are counted in a common currency: with `weights` w, the flux through resource a is
F_a = Σ w·N·mu_max·φ(R_a) over the pathways that live on it. Where yields and byproducts belong to
the resource and not to the species, the balances are then linear in the fluxes:

    supply − loss·R = conversion·F + misfit·N,    with a misfit of nothing but rounding.

Any weights and any conversion give true equations. A large misfit only makes the bounds weak.
"""

import numpy as np

from foodweb.steady.certificate.community import PoolState, turnover
from foodweb.steady.certificate.intervals import Intervals, where
from foodweb.steady.certificate.pool import RISING, Matrices, declared
from foodweb.support.arrays import Flags, Floats
from foodweb.web.formulas.laws import LAWS

#: The region is kept at least this wide around the known state, which is itself rounded.
_LEAST_WIDTH = 1e-9


class PoolRegion:
    """Bounds on the `levels`, `biomass` and `fluxes` wherever none grows faster than `marginal`.

    `known` is one such state, to rounding. Raises `LinAlgError` if no mass balance bounds them.
    """

    levels: Intervals
    biomass: Intervals
    fluxes: Intervals

    def __init__(
        self, pool: Matrices, supply: Intervals, known: PoolState, marginal: float
    ) -> None:
        self.pool, self.supply, self.known, self.marginal = pool, supply, known, marginal
        m = len(pool.loss)
        self.weights = _weights(pool)
        #: Each pathway's flux per biomass and φ.
        self.pace = declared(pool.mu_max) * self.weights[pool.owner]
        users = np.bincount(pool.food, minlength=m)
        self.is_idle = users == 0
        #: About how fast each resource turns over, which is the scale of its balance.
        self.turnover = turnover(pool, supply.middle)
        net_use = pool.use(1 / self.weights[pool.owner], pool.food, m)
        self.conversion = net_use / np.maximum(users, 1)
        idle = np.flatnonzero(self.is_idle)  # Their flux is zero, so any column will do.
        total_flux = self.weights @ (known.biomass * pool.removal)
        self.conversion[idle, idle] = self.turnover[idle] / (total_flux or 1.0)
        self._read_misfits()
        #: For each resource, one pathway on it; and whether all others have the same law.
        self.example = np.zeros(m, dtype=np.int64)
        self.example[pool.food] = np.arange(len(pool.food))
        laws, like = pool.laws, pool.laws[self.example[pool.food]]
        differs = (laws.kind != like.kind) | (laws.K != like.K) | (laws.n != like.n)
        self.is_shared = (np.bincount(pool.food, differs, m) == 0) & ~self.is_idle
        self._bound_by_mass()
        self.narrow(levels=Intervals(np.zeros(m), _invaded_above(pool, marginal)))
        self._sizes = np.where(known.levels > 0, known.levels, np.fmax(self.levels.hi, 1e-100))

    @property
    def candidates(self) -> Flags:
        """The species that are not proven absent."""
        return self.biomass.hi > 0

    @property
    def allowance(self) -> Floats:
        """The most that each species can grow. One that is present breaks even."""
        return np.where(self.biomass.lo > 0, 0.0, self.marginal)

    @property
    def extent(self) -> float:
        """The mean logarithm of the levels' relative widths, which falls as the proof goes on."""
        return float(np.log(self.levels.width / self._sizes + _LEAST_WIDTH).mean())

    def narrow(self, *, levels: Intervals) -> None:
        """Take up new bounds on the levels, and drop the species that cannot break even there."""
        near = Intervals.around(self.known.levels, _LEAST_WIDTH)
        self.levels &= Intervals(np.minimum(levels.lo, near.lo), np.maximum(levels.hi, near.hi))
        self.exclude(self.pool.growth_bounds(self.levels).hi < 0)

    def exclude(self, absent: Flags) -> None:
        """Drop some species, and whatever only they could have supplied."""
        self.biomass = where(absent, 0.0, self.biomass)
        supplied = self.pool.supplied(self.supply.hi > 0, self.candidates)
        # A loop loses matter, so it cannot keep itself up.
        self.levels = where(supplied | (self.pool.loss == 0), self.levels, 0.0)

    def misfit(self) -> Intervals:
        """For each resource (rows), what a unit of each species uses beyond its fluxes."""
        pool = self.pool
        n, m = pool.shape
        pathway, resource, amount = self._misfits
        kept = self.candidates[pool.owner[pathway]]
        pathway, resource = pathway[kept], resource[kept]
        rates = amount[kept] * pool.laws.over(self.levels[pool.food])[pathway]
        return rates.sum_by(resource * n + pool.owner[pathway], m * n).reshape(m, n)

    def _read_misfits(self) -> None:
        pool, m = self.pool, len(self.pool.loss)
        linked = np.eye(m, dtype=bool) | (self.conversion.T != 0)
        linked[pool.food[pool.products[0]], pool.products[1]] = True
        pathway, resource = np.nonzero(linked[pool.food])
        food = pool.food[pathway]
        taken = declared(np.where(resource == food, pool.taken[pathway], 0.0))
        net = taken - declared(pool.made[pathway, resource])
        expected = Intervals(self.conversion[resource, food]) * self.weights[pool.owner[pathway]]
        self._misfits = pathway, resource, (net - expected) * declared(pool.mu_max[pathway])

    def _bound_by_mass(self) -> None:
        """Give each resource a worth, such that every pathway destroys some."""
        pool = self.pool
        n, m = pool.shape
        worth = inverse(self.conversion, self.turnover).sum(axis=0)
        pathway, product, amount = pool.products
        returned = (declared(amount) * worth[product]).sum_by(pathway, len(pool.food))
        spent = declared(pool.taken) * worth[pool.food] - returned
        if not ((worth > 0).all() and (spent.lo > 0).all()):
            raise np.linalg.LinAlgError
        income = (self.supply * worth).sum()
        growth = income / spent
        biomass, fluxes = np.zeros(n), np.zeros(m)
        np.maximum.at(biomass, pool.owner, (growth / declared(pool.removal)[pool.owner]).hi)
        np.maximum.at(fluxes, pool.food, (growth * self.weights[pool.owner]).hi)
        self.biomass, self.fluxes = Intervals(np.zeros(n), biomass), Intervals(np.zeros(m), fluxes)
        self.levels = Intervals(np.zeros(m), (income / (declared(pool.loss) * worth)).hi)


def inverse(matrix: Floats, sizes: Floats) -> Floats:
    """The inverse of a matrix whose rows have these sizes, in their own units."""
    return np.asarray(np.linalg.inv(matrix / sizes[:, None]) / sizes)


def _weights(pool: Matrices) -> Floats:
    """The w for which the amounts taken are nearest to w_species · q_resource, in logarithms."""
    links, logs = pool.table(np.ones(len(pool.food))), pool.table(np.log(pool.taken))
    counts = np.maximum(links.sum(axis=1), 1.0)
    shares = links / counts[:, None]
    laplacian = np.diag(links.sum(axis=0)) - links.T @ shares
    q = np.linalg.lstsq(laplacian, logs.sum(axis=0) - logs.sum(axis=1) @ shares, 1e-12)[0]
    return np.asarray(np.exp(logs.sum(axis=1) / counts - shares @ q))


def _invaded_above(pool: Matrices, marginal: float) -> Floats:
    """For each resource, a level above which some species would grow on it alone."""
    needed = (declared(pool.removal) + marginal)[pool.owner] / declared(pool.mu_max)
    guess = np.full(len(pool.food), np.inf)
    for kind, name in enumerate(RISING):
        chosen, law = pool.laws.kind == kind, LAWS[name]
        constants = {key: getattr(pool.laws, key)[chosen] for key in law.constants}
        guess[chosen] = law.inverse(needed.hi[chosen] * (1 + 1e-6), np, **constants)[0]
    is_proven = (guess > 0) & (pool.laws.over(Intervals(guess)).lo > needed.hi)
    levels = np.full(len(pool.loss), np.inf)
    np.minimum.at(levels, pool.food[is_proven], guess[is_proven])
    return levels
