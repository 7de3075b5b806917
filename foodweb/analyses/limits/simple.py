"""The washout limits of a simple web, for some hundreds of species at a time, from the feed down.

Per unit of the dilution rate D, the surplus of a guild is its feed, plus a share of each surplus
upstream, less its need λ·(w + loss/D). Here λ is the consumer's break-even concentration and w the
resource's washout. The consumer lives where the surplus is positive.

With loss, a species can have several windows of survival, and bisection could miss the highest.
But only λ·loss/D can fall as D rises, so a surplus is easily bounded over a range of rates. Each
species comes down from its ceiling, past only those ranges on which that bound is negative.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from heapq import heapify, heappop, heappush
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from foodweb.model.conditions import check
from foodweb.steady.closed_form.cascade import cascade_order, guilds_of
from foodweb.steady.closed_form.guild import Guild, break_even_array
from foodweb.steady.part import Key, Search
from foodweb.support.arrays import Flags, Floats, Indices
from foodweb.support.budget import Budget, OutOfTime
from foodweb.support.text import listing
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.laws import LAWS

#: The dilution rates between which limits are looked for.
_SLOWEST, _FASTEST = 1e-100, 1e100
#: A dilution rate beside which any other rate of a web counts.
_TRICKLE = 1e-30
#: The relative error of a limit.
_PRECISION = 1e-10
#: A supplier is left out if all that it could give is below this share of the need.
_NEGLIGIBLE = _PRECISION / 10
#: The first step down from a rate is by this factor, and each further one by the square.
_FIRST_STEP = 0.7
_SPECIES_AT_ONCE = 256
_VALUES_AT_ONCE = 2**20


def is_always_simple(web: FoodWeb) -> bool:
    """Whether the web is simple at every dilution rate.

    Only one in which something releases its own food can be so at one rate and not at a lower one.
    """
    resource_returns = any(name in one.releases for name, one in web.resources.items())
    species_returns = any(
        food in species.releases
        for species in web.species.values()
        for route in species.routes.values()
        for food in route.consumes
    )
    dilution = _TRICKLE if resource_returns or species_returns else 1.0
    return check(web.with_values({"dilution": dilution})).simple


def simple_limits(web: FoodWeb, search: Search, only: str | None = None) -> dict[str, float]:
    """The limit of each species that has one, or `only` of one; infinite if none washes it out."""
    descent = _Descent(surpluses_of(web), search.budget)
    names = {k: one.consumer for k, one in enumerate(descent.surpluses) if one.consumer is not None}
    targets = [k for k, name in names.items() if only in (None, name)]
    found: dict[str, float] = {}
    for start in range(0, len(targets), _SPECIES_AT_ONCE):
        batch = targets[start : start + _SPECIES_AT_ONCE]
        try:
            limits = descent.limits(np.array(batch))
        except OutOfTime:
            left = listing([names[k] for k in targets[start:]])
            search.doubt(f"{search.budget.ending}. Still open: {left}.")
            break
        found |= {names[k]: limit for k, limit in zip(batch, limits, strict=True) if limit}
        search.report((start + len(batch)) / len(targets))
    return found


class _Supplier(NamedTuple):
    """A unit of the surplus `source` gives (a + b·D) / (c + d·D), which never rises with D."""

    source: int
    a: float
    b: float
    c: float
    d: float

    def gain(self, rate: float) -> float:
        """What a unit of the source's surplus gives at one dilution rate."""
        return (self.a + self.b * rate) / (self.c + self.d * rate)


class Surplus(NamedTuple):
    """The terms of one guild's surplus."""

    suppliers: list[_Supplier]
    feed: float
    consumer: str | None = None
    #: The rate that the consumer could not match on any amount of food.
    ceiling: float = math.inf
    kinetics: str | None = None
    #: The resource's loss and washout, the consumer's decay and washout as shares of its `mu_max`,
    #: and the constants of its law.
    need: tuple[float, ...] = ()


def surpluses_of(web: FoodWeb) -> list[Surplus]:
    """The surplus of each guild, upstream first.

    Every rate of a guild has the form a + b·D. The cascade is read at an imaginary D, so that each
    comes as the complex number a + b·i.
    """
    at_any_rate = web.model_copy(update={"dilution": 1j})
    surpluses: list[Surplus] = []
    # Whatever holds a surplus → the number of that surplus, and how fast a unit of it draws on it.
    holders: dict[Key, tuple[int, complex]] = {}
    for guild in guilds_of(at_any_rate, cascade_order(web), lambda route, removal: ()):
        suppliers = []
        for source, made in guild.inflows:
            # In a simple web, what an eaten resource releases reaches no other species.
            if made and source in holders:
                number, used = holders[source]
                suppliers.append(_Supplier(number, made.real, made.imag, used.real, used.imag))
        if guild.consumers:
            holders[guild.consumers[0].name] = len(surpluses), guild.consumers[0].use
        else:
            holders[guild.resource] = len(surpluses), guild.outflow
        surpluses.append(_surplus(guild, suppliers))
    return surpluses


def _surplus(guild: Guild, suppliers: list[_Supplier]) -> Surplus:
    feed = guild.fed.imag
    if not guild.consumers:
        return Surplus(suppliers, feed)
    (consumer,) = guild.consumers
    uptake, mu_max = consumer.uptake, consumer.route.mu_max
    if not mu_max:
        return Surplus(suppliers, feed, consumer.name, ceiling=0.0)
    decay, washout = consumer.removal.real / mu_max, consumer.removal.imag / mu_max
    constants = uptake.constants
    spare = uptake.law.peak(**constants) - decay
    if not spare > 0:
        return Surplus(suppliers, feed, consumer.name, ceiling=0.0)
    ceiling = spare / washout if washout else math.inf
    need = (guild.outflow.real, guild.outflow.imag, decay, washout, *constants.values())
    return Surplus(suppliers, feed, consumer.name, ceiling, uptake.kinetics, need)


class Needs:
    """The needs in some surpluses whose ceilings are above zero; none where nothing consumes."""

    def __init__(self, surpluses: list[Surplus]) -> None:
        self._size = len(surpluses)
        self._by_law = []
        for kinetics in {one.kinetics for one in surpluses if one.kinetics}:
            rows = [row for row, one in enumerate(surpluses) if one.kinetics == kinetics]
            columns = np.array([surpluses[row].need for row in rows]).T[:, :, None]
            self._by_law.append((LAWS[kinetics], rows, columns))

    def least(self, low: Floats, high: Floats) -> Floats:
        """Lower bounds, with a column for each range of rates; exact where its ends agree."""
        needs = np.zeros((self._size, len(low)))
        for law, rows, (loss, outflow, decay, washout, *numbers) in self._by_law:
            constants = dict(zip(law.constants, numbers, strict=True))
            share = decay + washout * low
            levels = break_even_array(law, share, constants)
            if loss.any():
                # Under each monotone law λ rises at least as fast as the n-th root of the share.
                rise = ((decay + washout * high) / share) ** (1 / constants.get("n", 1.0))
                levels *= outflow + loss / high * rise
            else:
                levels *= outflow
            needs[rows] = levels
        return needs


class _Basin:
    """Some surpluses, by their numbers and upstream first, cut off from all others."""

    def __init__(self, surpluses: dict[int, Surplus]) -> None:
        inside: dict[int, list[_Supplier]] = {}
        depths: dict[int, int] = {}
        for k, surplus in surpluses.items():
            inside[k] = [one for one in surplus.suppliers if one.source in surpluses]
            depths[k] = 1 + max((depths[one.source] for one in inside[k]), default=-1)
        order = sorted(surpluses, key=depths.__getitem__)
        suppliers = [one for k in order for one in inside[k]]
        self.rows = {k: row for row, k in enumerate(order)}
        self._feeds = np.array([[surpluses[k].feed] for k in order])
        self._needs = Needs([surpluses[k] for k in order])
        self._terms = np.reshape([one[1:] for one in suppliers], (-1, 4, 1))
        sources = np.array([self.rows[one.source] for one in suppliers])
        first_supplier = np.cumsum([0, *(len(inside[k]) for k in order)])
        # Surpluses of equal depth do not depend on each other, so they are evaluated together.
        self._layers = []
        for start, stop in pairwise(np.cumsum(np.bincount(list(depths.values())))):
            span = slice(first_supplier[start], first_supplier[stop])
            offsets = first_supplier[start:stop] - span.start
            self._layers.append((slice(start, stop), span, sources[span], offsets))

    def margins(self, rows: Indices, low: Floats, high: Floats) -> Floats:
        """For each row and its range of rates, a number within ±1 that has the surplus's sign.

        It is an upper bound on the range, and exact where the ends agree.
        """
        if len(rows) > 1 and len(rows) * (len(self.rows) + len(self._terms)) > _VALUES_AT_ONCE:
            halves = zip(*(np.array_split(one, 2) for one in (rows, low, high)), strict=True)
            return np.concatenate([self.margins(*half) for half in halves])
        a, b, c, d = self._terms.transpose(1, 0, 2)
        gains = (a + b * low) / (c + d * low) if a.any() or c.any() else b / d
        needs = self._needs.least(low, high)
        supplies = np.repeat(self._feeds, len(rows), axis=1)
        surpluses = np.maximum(supplies - needs, 0.0)
        for layer, span, sources, offsets in self._layers:
            supplies[layer] += np.add.reduceat(gains[span] * surpluses[sources], offsets)
            np.maximum(supplies[layer] - needs[layer], 0.0, out=surpluses[layer])
        own = rows, np.arange(len(rows))
        margins: Floats = np.tanh(np.log(supplies[own] / needs[own]) / 2)
        return np.nan_to_num(margins, nan=-1.0)


class _Descent:
    """The surpluses of a web, upstream first, and what is known of each so far."""

    def __init__(self, surpluses: list[Surplus], budget: Budget) -> None:
        self.surpluses = surpluses
        self._budget = budget
        #: For each surplus, a rate above which it is not positive.
        self._tops: list[float] = []
        self._upper_bounds: dict[float, list[float]] = defaultdict(list)

    def limits(self, targets: Indices) -> list[float]:
        """The highest rate at which each of the next consumers has a surplus, or zero."""
        for surplus in self.surpluses[len(self._tops) : targets[-1] + 1]:
            supplied = max((self._tops[one.source] for one in surplus.suppliers), default=0.0)
            self._tops.append(min(surplus.ceiling, _FASTEST if surplus.feed else supplied))
        tops = np.array([self._tops[k] for k in targets])
        pending = np.flatnonzero(tops > _SLOWEST)
        while len(pending):
            tops[pending], reached = self._lowered(targets[pending], tops[pending])
            pending = pending[~reached & (tops[pending] > _SLOWEST)]
        for k, top in zip(targets, tops.tolist(), strict=True):
            self._tops[k] = top
        tops[tops > _FASTEST / 2] = math.inf
        return [float(top) if top > _SLOWEST else 0.0 for top in tops]

    def _lowered(self, targets: Indices, tops: Floats) -> tuple[Floats, Flags]:
        """Come down as far as one bound allows, and say who lives just below."""
        lows = tops.copy()
        step = _FIRST_STEP
        falling = np.arange(len(targets))
        while len(falling):
            tops[falling] = lows[falling]
            lows[falling] = np.maximum(step * tops[falling], _SLOWEST)
            basin, rows = self._basin(targets[falling], lows[falling])
            is_starved = basin.margins(rows, lows[falling], tops[falling]) <= 0
            falling = falling[is_starved & (tops[falling] > _SLOWEST)]
            step **= 2
        basin, rows = self._basin(targets, lows)
        roots = _roots(lambda k, rates: basin.margins(rows[k], rates, tops[k]), lows, tops)
        below = roots * (1 - _PRECISION)
        reached = basin.margins(rows, below, below) > 0
        return np.where(reached, roots, below), reached

    def _basin(self, targets: Indices, lows: Floats) -> tuple[_Basin, Indices]:
        """The surpluses that matter to some targets down to these rates, and the targets' rows."""
        self._budget.check()
        rate = float(lows.min())
        own = set(targets.tolist())
        most = self._most(10.0 ** math.floor(math.log10(rate)), max(own))
        needs = Needs([self.surpluses[k] for k in targets])
        least = needs.least(lows, np.full(len(lows), _FASTEST)).diagonal()
        # At most what share of a target's need a unit of each surplus can meet.
        worth = dict(zip(targets.tolist(), (1 / least).tolist(), strict=True))
        pending = [-k for k in own]  # Negated, so that the one farthest downstream comes first.
        heapify(pending)
        kept = []
        while pending:
            k = -heappop(pending)
            if k not in own and worth[k] * most[k] < _NEGLIGIBLE:
                continue
            kept.append(k)
            for supplier in self.surpluses[k].suppliers:
                source = supplier.source
                if self._tops[source] > rate:
                    if source not in worth:
                        heappush(pending, -source)
                    worth[source] = worth.get(source, 0.0) + worth[k] * supplier.gain(rate)
        basin = _Basin({k: self.surpluses[k] for k in reversed(kept)})
        return basin, np.array([basin.rows[k] for k in targets])

    def _most(self, rate: float, count: int) -> list[float]:
        """Upper bounds on the first `count` surpluses, at this rate and above."""
        most = self._upper_bounds[rate]
        for k in range(len(most), count):
            given = (one.gain(rate) * most[one.source] for one in self.surpluses[k].suppliers)
            most.append(self.surpluses[k].feed + sum(given) if self._tops[k] > rate else 0.0)
        return most


def _roots(falling: Callable[[Indices, Floats], Floats], lows: Floats, highs: Floats) -> Floats:
    """Where each of some falling functions reaches zero, by the Illinois method on logarithms.

    `falling` takes the numbers of some functions and a place for each. An end of the range stands
    in for a root beyond it. Every fifth step is a bisection.
    """
    every = np.arange(len(lows))
    ends = np.array([lows, highs])
    values = np.array([falling(every, lows), falling(every, highs)])
    pending = every[(values[0] > 0) & (values[1] < 0)]
    last_side = np.full(len(lows), -1)
    turn = 0
    while len(pending):
        turn += 1
        (low, high), (at_low, at_high) = ends[:, pending], values[:, pending]
        width = np.log(high / low)
        share = at_low / (at_low - at_high) if turn % 5 else 0.5
        place = low * np.exp(np.clip(share * width, _PRECISION / 50, width - _PRECISION / 50))
        value = falling(pending, place)
        side = (value <= 0).astype(int)
        values[1 - side, pending] /= np.where(side == last_side[pending], 2, 1)
        ends[side, pending] = place
        values[side, pending] = value
        last_side[pending] = side
        pending = pending[ends[1, pending] > ends[0, pending] * (1 + _PRECISION / 10)]
    return np.asarray(ends[1])
