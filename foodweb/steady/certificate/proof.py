"""Narrow the region of a pool's uninvadable states until only the known one is left in it."""

from typing import NamedTuple

import numpy as np

from foodweb.steady.certificate.closing import is_closed, narrow_biomass
from foodweb.steady.certificate.exchange import narrow_by_exchange
from foodweb.steady.certificate.region import Region
from foodweb.steady.certificate.relaxation import Relaxation
from foodweb.steady.part import Search
from foodweb.support.budget import OutOfTime

#: The linear programs are dense, and a single one with more unknowns takes seconds.
MAX_UNKNOWNS = 700
#: Falls in a region's `extent`: one worth another cheap pass, and one worth going on at all.
_BRISK, _STALLED = 0.2, 0.03
_MOST_PASSES = 200
#: The work of a pass without linear programs: a fixed part, and one for each species and resource.
_PASS_WORK, _PASS_WORK_PER_PAIR = 5e6, 1e3
#: The rounds get quicker as species drop out: all later ones take about so much of the present.
_LATER_ROUNDS = 1.2
#: The pace is judged only after so many programs and seconds, and may be off by this factor.
_LEAST_PROGRAMS, _LEAST_SECONDS, _LEEWAY = 8, 0.25, 1.4
#: Progress is shown if so many seconds are to come.
_WORTH_SHOWING = 1.0
_SECONDS_PER_WORK = 1e-9


class ProofAttempt(NamedTuple):
    """Whether the state is proven alone. If only time was lacking, the seconds `needed` or 0."""

    is_proven: bool
    needed: float | None = None


def prove(region: Region, search: Search) -> ProofAttempt:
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
        try:
            pace.begin_round()
            relaxation.narrow(pace.count_program)
        except OutOfTime:
            return ProofAttempt(False, pace.needed)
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
        self._work_per_program = self.relaxation.work / self._programs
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
