"""Narrow the region of a pool's uninvadable states until only the known one is left in it."""

from typing import NamedTuple

import numpy as np

from foodweb.steady.certificate.exchange import narrow_by_exchange
from foodweb.steady.certificate.intervals import Intervals, block, where
from foodweb.steady.certificate.pool import Matrices, declared
from foodweb.steady.certificate.region import PoolRegion
from foodweb.steady.certificate.relaxation import Relaxation
from foodweb.steady.part import Search
from foodweb.support.arrays import Floats
from foodweb.support.budget import OutOfTime

#: The linear programs are dense, and a single one with more unknowns takes seconds.
MAX_UNKNOWNS = 700
#: Falls in a region's `extent`: one worth another cheap pass, and one worth going on at all.
_BRISK, _STALLED = 0.2, 0.03
_MOST_PASSES = 200
#: The work of a pass without linear programs: a fixed part, and one for each species and resource.
_PASS_WORK, _PASS_WORK_PER_PAIR = 5e6, 1e3
#: The work of a linear program, beyond that which grows with its size.
_PROGRAM_WORK = 1.5e6
#: The rounds get quicker as species drop out: all later ones take about so much of the present.
_LATER_ROUNDS = 1.2
#: The pace is judged only after so many programs and seconds, and may be off by this factor.
_LEAST_PROGRAMS, _LEAST_SECONDS, _LEEWAY = 8, 0.25, 1.4
#: Progress is shown if so many seconds are to come.
_WORTH_SHOWING = 1.0
#: Work is counted in nanoseconds of a present-day core.
_SECONDS_PER_WORK = 1e-9
#: The known state must be proven right to this relative error.
_ACCURACY = 1e-6


class ProofAttempt(NamedTuple):
    """Whether the state is proven alone; and if not, whether the proof stalled or was cut short."""

    is_proven: bool
    is_cut_short: bool = False
    #: If the budget cut it short: the seconds that it would take, or 0 if those are not known.
    needed: float | None = None


def prove(region: PoolRegion, search: Search) -> ProofAttempt:
    """Try to prove that the known state is the only one in a region.

    The passes without linear programs are quick, and are made whatever the budget.
    """
    relaxation = Relaxation(region)
    pace = _ProofPace(search, relaxation)
    for _ in range(_MOST_PASSES):
        extent, candidates = region.extent, region.candidates.sum()
        search.work += _PASS_WORK + _PASS_WORK_PER_PAIR * float(np.prod(region.pool.shape))
        narrow_by_exchange(region)
        narrow_biomass(region)
        if is_closed(region):
            return ProofAttempt(True)
        if region.extent < extent - _BRISK:
            continue
        if relaxation.unknowns > MAX_UNKNOWNS or not np.isfinite(region.extent):
            break
        if search.work + relaxation.work > search.most_work:
            return ProofAttempt(False, is_cut_short=True)
        try:
            pace.begin_round()
            relaxation.narrow(pace.count_program)
        except OutOfTime:
            return ProofAttempt(False, is_cut_short=True, needed=pace.needed)
        if not (region.extent < extent - _STALLED or region.candidates.sum() < candidates):
            narrow_biomass(region)
            return ProofAttempt(is_closed(region))
    return ProofAttempt(False)


class _ProofPace:
    """Counts the linear programs' work, and raises `OutOfTime` if they plainly cannot finish."""

    def __init__(self, search: Search, relaxation: Relaxation) -> None:
        self.search, self.relaxation = search, relaxation
        #: The seconds of the budget that the proof would take; 0 if it is too early to tell.
        self.needed = 0.0
        self._began = search.budget.spent

    def begin_round(self) -> None:
        """Judge by the size of the programs, before any is timed."""
        self._programs = self.relaxation.programs * (1 + _LATER_ROUNDS)
        self._work_per_program = _PROGRAM_WORK + self.relaxation.work / self._programs
        self._times: list[float] = []
        self._expect(self.relaxation.work * _SECONDS_PER_WORK, _LEEWAY**2)

    def count_program(self) -> None:
        """Judge by the programs of this round but the first, which has no vertex to start from."""
        self.search.work += self._work_per_program
        now = self.search.budget.spent
        self._times.append(now)
        done, seconds = len(self._times) - 1, now - self._times[0]
        can_tell = done >= _LEAST_PROGRAMS and seconds > _LEAST_SECONDS
        to_come = seconds / done * (self._programs - done) if can_tell else 0.0
        self._expect(to_come, _LEEWAY)
        if to_come > _WORTH_SHOWING:
            self.search.report((now - self._began) / (now - self._began + to_come))

    def _expect(self, seconds: float, leeway: float) -> None:
        budget = self.search.budget
        if seconds >= leeway * budget.remaining:
            self.needed = budget.spent + seconds if seconds else 0.0
            raise OutOfTime


def narrow_biomass(region: PoolRegion) -> None:
    """Solve the balances for the candidates' biomass, once there are resources enough to tell."""
    kept, m = region.candidates, len(region.pool.loss)
    if not 0 < kept.sum() <= m:
        return
    pool, known = region.pool.only(kept), region.known.biomass[kept]
    rates = declared(pool.mu_max) * pool.laws.over(region.levels[pool.food])
    use = pool.use_bounds(rates, pool.owner, len(known))
    left = region.supply - declared(pool.loss) * region.levels - use @ known
    rows, units = 1 / region.turnover, 1 / region.weights[kept]
    solver = Intervals(np.linalg.pinv(use.middle * units * rows[:, None]) * rows)
    error = np.eye(len(known)) - solver @ (use * units)
    radius = _radius(error.magnitude, (solver @ left).magnitude)
    if radius is not None:
        found = known + Intervals(-radius, radius) * units
        lo, hi = region.biomass.lo.copy(), region.biomass.hi.copy()
        lo[kept], hi[kept] = found.lo, found.hi
        region.biomass &= Intervals(lo, hi)


def is_closed(region: PoolRegion) -> bool:
    """Whether the known state is the only one in the region, and none can even just invade it.

    This is Krawczyk's form of the interval Newton method (Neumaier 1990, chapter 5). The Jacobian
    is bounded over the whole region, so it is regular there, and the root that it finds is alone.
    """
    known = region.known
    present, is_supplied = known.biomass > 0, known.levels > 0
    if (
        (region.candidates != present).any()
        or not (region.biomass.lo[present] > 0).all()
        or (region.levels.hi[~is_supplied] != 0).any()
    ):
        return False
    residents = region.pool.only(present)
    # The balance of a resource that is left out must hold by itself.
    if (residents.supplied(region.supply.hi > 0) != is_supplied).any():
        return False
    jacobian, residual = _linearised(region, residents)
    rows = 1 / jacobian.magnitude.max(axis=1, initial=0.0)
    solver = Intervals(np.linalg.inv(jacobian.middle * rows[:, None]) * rows)
    error = np.eye(len(rows)) - solver @ jacobian
    radius = _radius(error.magnitude, (solver @ residual).magnitude)
    if radius is None or not (radius < _ACCURACY).all():
        return False
    growth = region.pool.growth_bounds(Intervals.around(known.levels, radius.max(initial=0.0)))
    return bool((growth.hi[~present] < -region.marginal).all())


def _linearised(region: PoolRegion, residents: Matrices) -> tuple[Intervals, Intervals]:
    """The residents' Jacobian over the whole region, and their residual at the known state.

    The unknowns are the amounts that are not zero there, each in units of itself.
    """
    n, m = residents.shape
    known, owner, food = region.known, residents.owner, residents.food
    present = known.biomass > 0
    state = np.append(known.biomass[present], known.levels)
    unknown = state > 0
    near = Intervals.around(state, 2 * _ACCURACY)
    box = block([region.biomass[present], region.levels])
    box = where(unknown, Intervals(np.minimum(box.lo, near.lo), np.maximum(box.hi, near.hi)), 0.0)
    mu_max, loss = declared(residents.mu_max), declared(residents.loss)

    def use(levels: Intervals) -> Intervals:
        return residents.use_bounds(mu_max * residents.laws.over(levels[food]), owner, n)

    slopes = where(unknown[n:][food], mu_max * residents.laws.slopes_over(box[n:][food]), 0.0)
    drain = loss * np.eye(m) + residents.use_bounds(slopes * box[owner], food, m)
    jacobian = block([[np.zeros((n, n)), residents.table_bounds(slopes)], [use(box[n:]), drain]])
    levels = Intervals(known.levels)
    deficit = loss * levels + use(levels) @ state[:n] - region.supply
    residual = block([residents.growth_bounds(levels), deficit])
    return (jacobian * state)[unknown][:, unknown], residual[unknown]


def _radius(spread: Floats, start: Floats) -> Floats | None:
    """An r > 0 with start + spread·r < r, which bounds every d ≥ 0 with d ≤ start + spread·d."""
    if not np.isfinite(spread).all():
        return None
    padded = start + 1e-3 * start.max(initial=0.0) + 1e-30
    radius = 1.01 * np.linalg.solve(np.eye(len(start)) - spread, padded)
    holds = (radius > 0) & ((Intervals(spread) @ radius + start).hi < radius)
    return radius if holds.all() else None
