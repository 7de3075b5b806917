"""Narrow the region of a pool's uninvadable states until only the known one is left in it."""

from typing import NamedTuple

import numpy as np

from foodweb.steady.certificate.closing import is_closed, narrow_biomass
from foodweb.steady.certificate.exchange import narrow_by_exchange
from foodweb.steady.certificate.region import Region
from foodweb.steady.certificate.relaxation import Relaxation
from foodweb.steady.part import Search
from foodweb.support.budget import clock

#: The linear programs are dense, and a single one with more unknowns takes seconds.
MAX_UNKNOWNS = 700
#: Falls in a region's `extent`: one worth another cheap pass, and one worth going on at all.
_BRISK, _STALLED = 0.2, 0.03
_MOST_PASSES = 200
#: The rounds get quicker as species drop out: all later ones take about so much of the present.
_LATER_ROUNDS = 1.2
#: The pace is judged only after so many programs and seconds, and may be off by this factor.
_LEAST_PROGRAMS, _LEAST_SECONDS, _LEEWAY = 8, 0.25, 1.4
_WORTH_SHOWING = 1.0
#: Before any program is timed: what a whole proof takes on a present-day core, by its first round.
_SECONDS_PER_WORK = 1e-9


class Outcome(NamedTuple):
    """Whether the state is proven alone. If only time was lacking, the seconds `needed` or 0."""

    is_proven: bool
    needed: float | None = None


class _OutOfTime(Exception):
    """Holds the seconds that the proof is expected to take, or 0 if it is too early to tell."""


def prove(region: Region, search: Search) -> Outcome:
    """The passes without linear programs are quick, and are made whatever the budget."""
    relaxation, started = Relaxation(region), clock()
    for _ in range(_MOST_PASSES):
        extent, candidates = region.extent, region.candidates.sum()
        narrow_by_exchange(region)
        narrow_biomass(region)
        if is_closed(region):
            return Outcome(True)
        if region.extent < extent - _BRISK:
            continue
        if relaxation.unknowns > MAX_UNKNOWNS or not np.isfinite(region.extent):
            break
        if (
            expected := relaxation.work * _SECONDS_PER_WORK
        ) >= _LEEWAY**2 * search.budget.remaining:
            return Outcome(False, search.budget.spent + expected)
        try:
            relaxation.narrow(_Pace(search, started, relaxation.programs).tick)
        except _OutOfTime as stop:
            return Outcome(False, stop.args[0])
        if not (region.extent < extent - _STALLED or region.candidates.sum() < candidates):
            narrow_biomass(region)
            return Outcome(is_closed(region))
    return Outcome(False)


class _Pace:
    """Times a round of linear programs, and ends a proof that plainly cannot finish."""

    def __init__(self, search: Search, started: float, programs: int) -> None:
        self.search, self.started, self.programs = search, started, programs
        self._times: list[float] = []

    def tick(self) -> None:
        """Count one program. The first is left out: it has no vertex to start from."""
        self._times.append(now := clock())
        done, seconds, left = len(self._times) - 1, now - self._times[0], 0.0
        if done >= _LEAST_PROGRAMS and seconds > _LEAST_SECONDS:
            left = seconds / done * (self.programs * (1 + _LATER_ROUNDS) - done)
        if left >= _LEEWAY * self.search.budget.remaining:
            raise _OutOfTime(left and self.search.budget.spent + left)
        if left > _WORTH_SHOWING:
            self.search.report((now - self.started) / (now - self.started + left))
