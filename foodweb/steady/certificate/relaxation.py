"""Narrow a region by linear programs, whatever the rate laws.

Measure resource a by x: its law where that is shared, and otherwise its level. From the known
state (starred), its flux is

    F = G·N + V·(x − x*),

where G holds the pathways' rates at the known levels, and the demand V their chords from there.
Both are linear in the biomass N. All else is linear too, but for the product U = V·x. That is held
between planes: McCormick's, and tangents to √(V·x) ≥ √U. Each unknown is then pushed as far as the
planes allow, and the narrower box gives closer planes.

This keeps what `exchange` drops: that a species which declines at the known state can only be
present at a cost to the others.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from foodweb.steady.certificate.intervals import Intervals, block, where
from foodweb.steady.certificate.pool import RISING, Laws, declared
from foodweb.steady.certificate.region import PoolRegion
from foodweb.support.arrays import Flags, Floats

if TYPE_CHECKING:
    from foodweb.steady.certificate.polytope import Polytope

#: Tangents touch at these shares of the way from the known state to the ends of a range.
_TANGENTS = (-0.9, -0.5, -0.2, -0.07, 0.0, 0.07, 0.2, 0.5, 1.0)
#: A law is compared with its chord on so many pieces of the range.
_PIECES = 16
#: A bound is left alone if it could move by no more than this share of its range.
_WORTHWHILE = 0.02
_LEVELS, _DEMANDS, _PRODUCTS = range(3)


class Relaxation:
    """The unknowns are the levels R, the demands V, the products U, and the candidates' biomass."""

    def __init__(self, region: PoolRegion) -> None:
        self.region = region
        m = len(region.pool.loss)
        self._demands = self._products = Intervals(np.zeros(m), np.full(m, np.inf))

    @property
    def unknowns(self) -> int:
        """How many unknowns each linear program has."""
        return 3 * len(self.region.pool.loss) + int(self.region.candidates.sum())

    @property
    def programs(self) -> int:
        """How many linear programs a round has at most."""
        return 6 * len(self.region.pool.loss) + int(self.region.candidates.sum())

    @property
    def work(self) -> float:
        """The work of this round and all later ones, from its programs, pivots and their size."""
        return 6.0 * len(self.region.pool.loss) * self.unknowns**3

    def narrow(self, tick: Callable[[], None]) -> None:
        """Narrow the region by one round of linear programs, and call `tick` for each."""
        region = self.region
        self._products &= self._range(_PRODUCTS, tick)
        region.narrow(levels=self._range(_LEVELS, tick))
        self._demands &= self._range(_DEMANDS, tick)
        polytope, box = self._polytope()
        slopes, offsets = self._growth()
        kept, m = np.flatnonzero(region.candidates), len(region.pool.loss)
        objectives = np.zeros((len(kept), len(box.lo)))
        objectives[:, :m] = slopes.hi[kept]
        highest = polytope.highest(objectives, -offsets.hi[kept], tick)
        absent = np.zeros(len(offsets.hi), dtype=bool)
        absent[kept] = (offsets[kept] + highest).hi < 0
        region.exclude(absent)

    def _range(self, unknown: int, tick: Callable[[], None]) -> Intervals:
        """Push each of one kind of unknown as far up and down as the planes allow."""
        polytope, box = self._polytope()
        m = len(self.region.pool.loss)
        chosen = np.eye(m, len(box.lo), unknown * m)
        old = box[unknown * m : (unknown + 1) * m]
        enough = np.append(old.hi, -old.lo) - _WORTHWHILE * np.tile(old.width, 2)
        highest = polytope.highest(np.vstack([chosen, -chosen]), enough, tick)
        return old & Intervals(-highest[m:], highest[:m])

    def _polytope(self) -> "tuple[Polytope, Intervals]":
        """All linear constraints on the unknowns, and the box that holds these."""
        from foodweb.steady.certificate.polytope import Polytope

        region, pool, known = self.region, self.region.pool, self.region.known
        kept, m = region.candidates, len(pool.loss)
        biomass, levels = region.biomass[kept], region.levels
        x, x_known = self._measure(levels), self._measure(Intervals(known.levels))
        rates = pool.table_bounds(region.pace * pool.laws.over(Intervals(known.levels[pool.food])))
        rates = rates[kept].T
        chords = pool.table_bounds(region.pace * self._chords())[kept].T
        self._demands &= chords @ biomass & Intervals(0.0, (self._products / Intervals(x.lo)).hi)
        self._demands &= Intervals((self._products / Intervals(x.hi)).lo, np.inf)
        self._products &= self._demands * x
        box = block([levels, self._demands, self._products, biomass])
        demands = pool.table(region.pace.middle * self._tangents())[kept].T @ known.biomass[kept]
        inside = np.concatenate(
            [known.levels, demands, demands * x_known.middle, known.biomass[kept]]
        )

        # The balances of the resources, that of all biomass, and what the demands are.
        zero, one = np.zeros((m, m)), np.eye(m)
        fluxes = block([[zero, -x_known * one, one, rates]])
        drain = block([[declared(pool.loss) * one, zero, zero, region.misfit()[:, kept]]])
        upkeep = block([np.zeros(3 * m), (declared(pool.removal) * region.weights)[kept]])
        equations = [
            [region.conversion @ fluxes + drain],
            [(fluxes.T.sum() - upkeep)[None]],
            [block([[zero, -one, zero, chords]])],
        ]
        totals = block([region.supply, np.zeros(1 + m)])
        return Polytope(box, inside, block(equations), totals, *self._inequalities(x, x_known)), box

    def _inequalities(self, x: Intervals, x_known: Intervals) -> tuple[Intervals, Intervals]:
        """The rows and limits which say that no species grows, and that U lies near V·x."""
        region, pool, levels = self.region, self.region.pool, self.region.levels
        m = len(pool.loss)
        one, nobody = np.eye(m), np.zeros((m, region.candidates.sum()))
        slopes, offsets = self._growth()
        binding = ~((slopes @ levels + offsets).hi < 0)
        rows = [[block([[slopes[binding], np.zeros((binding.sum(), self.unknowns - m))]])]]
        limits = [(region.allowance - offsets)[binding]]
        slope, offset = _lines(pool.laws[region.example], levels)
        slope, offset = np.where(region.is_shared, slope, 1.0), where(region.is_shared, offset, 0.0)
        for by_x, by_demand, by_product, limit in self._planes(x, x_known.middle):
            by_level = Intervals(by_x) * slope
            rows += [[block([[by_level * one, by_demand * one, by_product * one, nobody]])]]
            limits += [limit - offset * by_x]
        return block(rows), block(limits)

    def _planes(
        self, x: Intervals, x_known: Floats
    ) -> list[tuple[Floats, Floats, Floats, Intervals]]:
        """The (a, b, c, d) for which a·x + b·V + c·U ≤ d wherever U = V·x."""
        V, U, one = self._demands, self._products, np.ones(len(x_known))
        planes = [(v, at, -one, Intervals(v) * at) for v, at in ((V.lo, x.lo), (V.hi, x.hi))]
        planes += [(-v, -at, one, Intervals(-v) * at) for v, at in ((V.lo, x.hi), (V.hi, x.lo))]
        # a·x + b·V ≥ 2·√(a·b·U), and what that exceeds a line by is least at an end of U's range.
        mean = (np.sqrt(U.lo) + np.sqrt(U.hi)) / 2 + 1e-50
        for share in _TANGENTS:
            touch = x_known + share * (x.hi - x_known if share > 0 else x_known - x.lo)
            touch = np.maximum(touch, 1e-3 * x.hi) + 1e-50
            a, b = mean**2 / touch, touch
            ends = Intervals(np.array([U.lo, U.hi]))
            gap = ends - 2.0 * (ends * a * b) ** 0.5
            planes.append((-a, -b, one, Intervals(gap.hi.max(axis=0))))
        return planes

    def _measure(self, levels: Intervals) -> Intervals:
        """The x of each resource at these levels."""
        region = self.region
        return where(region.is_shared, region.pool.laws[region.example].over(levels), levels)

    def _tangents(self) -> Floats:
        """For each pathway, dφ/dx at the known state."""
        pool = self.region.pool
        slopes = pool.laws.at(self.region.known.levels[pool.food])[1]
        return np.where(self.region.is_shared[pool.food], 1.0, slopes)

    def _chords(self) -> Intervals:
        """For each pathway, (φ − φ*) / (x − x*) throughout the region."""
        region, laws, food = self.region, self.region.pool.laws, self.region.pool.food
        levels, known = region.levels[food], Intervals(region.known.levels[food])

        def chord(end: Floats) -> Intervals:
            between = Intervals(np.minimum(end, known.lo), np.maximum(end, known.lo))
            quotient = (laws.over(Intervals(end)) - laws.over(known)) / (Intervals(end) - known)
            return quotient & laws.slopes_over(between)

        is_concave: Flags = laws.kind != RISING.index("hill")
        falling = Intervals(chord(levels.hi).lo, chord(levels.lo).hi)
        chords = where(is_concave, falling, laws.slopes_over(levels)) & Intervals(0.0, np.inf)
        return where(region.is_shared[food], 1.0, chords)

    def _growth(self) -> tuple[Intervals, Intervals]:
        """Each species' net growth rate, as `slopes @ levels + offsets`."""
        pool = self.region.pool
        slope, offset = _lines(pool.laws, self.region.levels[pool.food])
        mu_max = declared(pool.mu_max)
        offsets = (mu_max * offset).sum_by(pool.owner, len(pool.removal)) - declared(pool.removal)
        return pool.table_bounds(mu_max * slope), offsets


def _lines(laws: Laws, levels: Intervals) -> tuple[Floats, Intervals]:
    """Each law over its range as `slope · level + offset`, with the slope of its chord."""
    cuts = levels.lo + levels.width * np.linspace(0, 1, _PIECES + 1)[:, None] ** 2
    cuts[-1] = levels.hi
    cuts = np.minimum(cuts, levels.hi)
    values = laws.over(Intervals(cuts))
    rise = values.middle[-1] - values.middle[0]
    slope = np.where(levels.width > 0, rise / levels.width, 0.0)
    slope = np.where(laws.kind == RISING.index("linear"), 1.0, slope)
    gaps = values - Intervals(cuts) * slope
    pieces = Intervals(cuts[:-1], cuts[1:])
    bends = laws.slopes_over(pieces) - slope
    within = (gaps[:-1] + bends * (pieces - cuts[:-1])) & (gaps[1:] + bends * (pieces - cuts[1:]))
    within &= Intervals(values.lo[:-1], values.hi[1:]) - pieces * slope
    return slope, Intervals(within.lo.min(axis=0), within.hi.max(axis=0))
