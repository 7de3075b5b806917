"""The surplus of each resource of a simple web, as a function of the dilution rate D.

Per unit of D, a surplus is the feed, plus a share of each surplus upstream, less λ·(w + loss/D),
where λ is the consumer's break-even concentration and w the resource's washout. The consumer lives
where that is positive. Only λ·loss/D can fall as D rises, so a surplus is easily bounded over a
range of rates.
"""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from foodweb.steady.closed_form.guild import Guild
from foodweb.support.arrays import Floats
from foodweb.web.formulas.laws import LAWS
from foodweb.web.schema.food_web import FoodWeb
from foodweb.web.schema.pathway import per_biomass

_VALUES_AT_ONCE = 2**20


class Link(NamedTuple):
    """A unit of the `source` stage's surplus gives (a + b·D) / (c + d·D), which never rises."""

    source: int
    a: float
    b: float
    c: float
    d: float

    def gain(self, rate: float) -> float:
        """That share at one rate."""
        return (self.a + self.b * rate) / (self.c + self.d * rate)


class Stage(NamedTuple):
    """A resource, and its consumer if it has one."""

    links: list[Link]
    feed: float
    #: Net of what the resource releases of itself.
    loss: float
    #: The share of the dilution rate that removes the resource.
    outflow: float
    #: The consumer breaks even where its law gives `decay + washout·D`, at most `peak`.
    decay: float = 0.0
    washout: float = 0.0
    peak: float = math.inf
    kinetics: str | None = None
    constants: tuple[float, ...] = ()

    def ceiling(self) -> float:
        """The rate that the consumer could not match on any amount of food."""
        spare = self.peak - self.decay
        return 0.0 if spare <= 0 else spare / self.washout if self.washout else math.inf


def stages_of(web: FoodWeb, guilds: list[Guild]) -> list[Stage]:
    """A stage for each guild."""
    links: dict[str, list[Link]] = defaultdict(list)
    stages = []
    for i, guild in enumerate(guilds):
        food, resource = guild.resource, web.resources[guild.resource]
        loss = resource.loss - resource.releases.get(food, 0.0)
        stage = Stage(links[food], resource.feed, loss, resource.washout)
        # What a unit of the resource, or of its consumer, makes of each resource, as a + b·D.
        made = {name: (rate, 0.0) for name, rate in resource.releases.items()}
        made[food] = -stage.loss, -stage.outflow
        for consumer in guild.consumers:
            # In a simple web, what an eaten resource releases reaches no other species.
            species, route, made = web.species[consumer.name], consumer.route, {}
            for name in (food, *route.produces, *species.releases):
                net = per_biomass(route.produces.get(name, 0.0))
                net -= per_biomass(route.consumes.get(name, 0.0))
                released = species.releases.get(name, 0.0)
                made[name] = net * species.decay + released, net * species.washout
            uptake, mu_max = route.consumes[food], route.mu_max or math.inf
            stage = stage._replace(
                decay=species.decay / mu_max,
                washout=species.washout / mu_max,
                peak=uptake.law.peak(**uptake.constants) if route.mu_max else 0.0,
                kinetics=uptake.kinetics,
                constants=tuple(uptake.constants[key] for key in uptake.law.constants),
            )
        c, d = made.pop(food)
        for name, (a, b) in made.items():
            if a or b:
                links[name].append(Link(i, a, b, -c, -d))
        stages.append(stage)
    return stages


class Needs:
    """λ·(w + loss/D) for some stages; zero where there is no consumer."""

    def __init__(self, stages: list[Stage]) -> None:
        self._size, self._groups = len(stages), []
        for kinetics in {stage.kinetics for stage in stages if stage.kinetics}:
            rows = [k for k, stage in enumerate(stages) if stage.kinetics == kinetics]
            own = (stages[k] for k in rows)
            table = np.array(
                [(s.loss, s.outflow, s.decay, s.washout, s.peak, *s.constants) for s in own]
            )
            self._groups.append((LAWS[kinetics], rows, table.T[:, :, None]))

    def least(self, low: Floats, high: Floats) -> Floats:
        """Lower bounds, with a column for each range of rates; exact where its ends agree."""
        needs = np.zeros((self._size, len(low)))
        for law, rows, (loss, outflow, decay, washout, peak, *numbers) in self._groups:
            constants = dict(zip(law.constants, numbers, strict=True))
            share = decay + washout * low
            levels = law.inverse(share, np, **constants)[0]
            if loss.any():
                # Under each monotone law λ rises at least as fast as the n-th root of the share.
                rise = ((decay + washout * high) / share) ** (1 / constants.get("n", 1.0))
                levels *= outflow + loss / high * rise
            else:
                levels *= outflow
            levels[share >= peak] = np.inf
            needs[rows] = levels
        return needs


class Basin:
    """Some stages, given upstream first, cut off from all others."""

    def __init__(self, stages: dict[int, Stage]) -> None:
        links = {i: [k for k in stage.links if k.source in stages] for i, stage in stages.items()}
        depths: dict[int, int] = {}
        for i in stages:
            depths[i] = 1 + max((depths[link.source] for link in links[i]), default=-1)
        # Stages of equal depth do not depend on each other, so they are evaluated together.
        order = sorted(stages, key=depths.__getitem__)
        self.rows = {i: row for row, i in enumerate(order)}
        self._feeds = np.array([[stages[i].feed] for i in order])
        self._needs = Needs([stages[i] for i in order])
        sources = np.array([self.rows[link.source] for i in order for link in links[i]])
        self._shares = np.reshape([link[1:] for i in order for link in links[i]], (-1, 4, 1))
        first = np.cumsum([0, *(len(links[i]) for i in order)])
        self._layers = [
            (slice(a, b), span := slice(first[a], first[b]), sources[span], first[a:b] - first[a])
            for a, b in pairwise(np.cumsum(np.bincount(list(depths.values()))))
        ]

    def margins(self, rows: NDArray[np.intp], low: Floats, high: Floats) -> Floats:
        """For each row and its range of rates, a number within ±1 that has the surplus's sign.

        It is an upper bound on the range, and exact where the ends agree.
        """
        if len(rows) > 1 and len(rows) * (len(self.rows) + len(self._shares)) > _VALUES_AT_ONCE:
            halves = zip(*(np.array_split(one, 2) for one in (rows, low, high)), strict=True)
            return np.concatenate([self.margins(*half) for half in halves])
        a, b, c, d = self._shares.transpose(1, 0, 2)
        gains = (a + b * low) / (c + d * low) if a.any() or c.any() else b / d
        needs = self._needs.least(low, high)
        supplies = np.repeat(self._feeds, len(rows), axis=1)
        surpluses = np.maximum(supplies - needs, 0.0)
        for layer, span, sources, starts in self._layers:
            supplies[layer] += np.add.reduceat(gains[span] * surpluses[sources], starts)
            np.maximum(supplies[layer] - needs[layer], 0.0, out=surpluses[layer])
        own = rows, np.arange(len(rows))
        margins: Floats = np.tanh(np.log(supplies[own] / needs[own]) / 2)
        return np.nan_to_num(margins, nan=-1.0)
