"""The washout limits of a simple web, for some hundreds of species at a time, from the feed down.

With loss, a species can have several windows of survival, and bisection could miss the highest.
Each species therefore comes down from its ceiling, past only those ranges of the dilution rate on
which an upper bound on its surplus is negative.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from heapq import heapify, heappop, heappush

import numpy as np
from numpy.typing import NDArray

from foodweb.analyses.limits.surplus import Basin, Needs, Stage, stages_of
from foodweb.steady.closed_form.guild import Guild
from foodweb.steady.part import Search
from foodweb.steady.split import split
from foodweb.support.arrays import Floats, Indices
from foodweb.support.text import listing
from foodweb.web.conditions import check
from foodweb.web.schema.food_web import FoodWeb

#: The dilution rates between which limits are looked for.
_SLOWEST, _FASTEST = 1e-100, 1e100
_PRECISION = 1e-10
#: A supplier is left out if all that it could give is below this share of the need.
_NEGLIGIBLE = 1e-11
_AT_ONCE = 256


class _OutOfTime(Exception):
    """The budget is spent."""


def is_always_simple(web: FoodWeb) -> bool:
    """Only what returns its own food can be simple at one rate and not at a lower one."""
    returning = any(name in one.releases for name, one in web.resources.items()) or any(
        food in one.releases
        for one in web.species.values()
        for route in one.routes.values()
        for food in route.consumes
    )
    return check(web.with_values({"dilution": 1e-30 if returning else 1.0})).simple


def simple_limits(web: FoodWeb, search: Search) -> dict[str, float]:
    """The limit of each species that has one; infinite if no rate washes it out."""
    guilds = [guild for guild in split(web) if isinstance(guild, Guild)]
    cascade = _Cascade(stages_of(web, guilds), search)
    names = {i: consumer.name for i, guild in enumerate(guilds) for consumer in guild.consumers}
    targets = list(names)
    found: dict[str, float] = {}
    for start in range(0, len(targets), _AT_ONCE):
        batch = targets[start : start + _AT_ONCE]
        try:
            limits = cascade.limits(np.array(batch))
        except _OutOfTime:
            left = listing([names[i] for i in targets[start:]])
            search.doubt(f"{search.budget.ending}. Still open: {left}.")
            break
        found |= {names[i]: limit for i, limit in zip(batch, limits, strict=True) if limit}
        search.report((start + len(batch)) / len(targets))
    return found


class _Cascade:
    """The stages of a web, upstream first, and what is known of each so far."""

    def __init__(self, stages: list[Stage], search: Search) -> None:
        self.stages, self.search = stages, search
        #: For each stage, a rate above which it has no surplus.
        self._tops: list[float] = []
        self._bounds: dict[float, list[float]] = defaultdict(list)

    def limits(self, targets: Indices) -> list[float]:
        """The highest rate at which each of the next consumers has a surplus, or zero."""
        for stage in self.stages[len(self._tops) : targets[-1] + 1]:
            supplied = max((self._tops[link.source] for link in stage.links), default=0.0)
            self._tops.append(min(stage.ceiling(), _FASTEST if stage.feed else supplied))
        tops = np.array([self._tops[i] for i in targets])
        pending = np.flatnonzero(tops > _SLOWEST)
        while len(pending):
            tops[pending], reached = self._lowered(targets[pending], tops[pending])
            pending = pending[~reached & (tops[pending] > _SLOWEST)]
        for i, top in zip(targets, tops.tolist(), strict=True):
            self._tops[i] = top
        tops[tops > _FASTEST / 2] = math.inf
        return [float(top) if top > _SLOWEST else 0.0 for top in tops]

    def _lowered(self, targets: Indices, tops: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Come down as far as one bound allows, and say who lives just below."""
        lows, ratio = tops.copy(), 0.7
        falling = np.arange(len(targets))
        while len(falling):
            tops[falling] = lows[falling]
            lows[falling] = np.maximum(ratio * tops[falling], _SLOWEST)
            basin, rows = self._basin(targets[falling], lows[falling])
            falling = falling[basin.margins(rows, lows[falling], tops[falling]) <= 0]
            falling, ratio = falling[tops[falling] > _SLOWEST], ratio**2
        basin, rows = self._basin(targets, lows)
        roots = _roots(lambda k, rates: basin.margins(rows[k], rates, tops[k]), lows, tops)
        below = roots * (1 - _PRECISION)
        reached = basin.margins(rows, below, below) > 0
        return np.where(reached, roots, below), reached

    def _basin(self, targets: Indices, lows: Floats) -> tuple[Basin, Indices]:
        """The stages that can matter to some targets down to these rates, and the targets' rows."""
        if self.search.budget.is_spent:
            raise _OutOfTime
        rate, own = float(lows.min()), set(targets.tolist())
        most = self._most(10.0 ** math.floor(math.log10(rate)), max(own))
        needs = Needs([self.stages[i] for i in targets]).least(lows, np.full(len(lows), _FASTEST))
        # At most what share of a target's need a unit of each stage's surplus can meet.
        worth = dict(zip(targets.tolist(), (1 / needs.diagonal()).tolist(), strict=True))
        heapify(pending := [-i for i in own])
        kept = []
        while pending:
            i = -heappop(pending)
            if i in own or not worth[i] * most[i] < _NEGLIGIBLE:
                kept.append(i)
                for link in self.stages[i].links:
                    if self._tops[j := link.source] > rate:
                        if j not in worth:
                            heappush(pending, -j)
                        worth[j] = worth.get(j, 0.0) + worth[i] * link.gain(rate)
        basin = Basin({i: self.stages[i] for i in reversed(kept)})
        return basin, np.array([basin.rows[i] for i in targets])

    def _most(self, rate: float, count: int) -> list[float]:
        """Upper bounds on the surpluses of the first stages, at this rate and above."""
        most = self._bounds[rate]
        for i in range(len(most), count):
            given = (link.gain(rate) * most[link.source] for link in self.stages[i].links)
            most.append(self.stages[i].feed + sum(given) if self._tops[i] > rate else 0.0)
        return most


def _roots(falling: Callable[[Indices, Floats], Floats], lows: Floats, highs: Floats) -> Floats:
    """Where each of some falling functions reaches zero, by the Illinois method on logarithms.

    `falling` takes the numbers of some functions and a place for each. An end of the range stands
    in for a root beyond it.
    """
    k = np.arange(len(lows))
    ends, values = np.array([lows, highs]), np.array([falling(k, lows), falling(k, highs)])
    k = k[(values[0] > 0) & (values[1] < 0)]
    last, turn = np.full(len(lows), -1), 0
    while len(k):
        width, turn = np.log(ends[1, k] / ends[0, k]), turn + 1
        share = values[0, k] / (values[0, k] - values[1, k]) if turn % 5 else 0.5
        step = np.clip(share * width, _PRECISION / 50, width - _PRECISION / 50)
        value = falling(k, place := ends[0, k] * np.exp(step))
        side = (value <= 0).astype(int)
        values[1 - side, k] /= np.where(side == last[k], 2, 1)
        ends[side, k], values[side, k], last[k] = place, value, side
        k = k[ends[1, k] > ends[0, k] * (1 + _PRECISION / 10)]
    return np.asarray(ends[1])
