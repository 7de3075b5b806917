"""The net growth rates of species that compete for one resource, as functions of its level."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.optimize import brentq

from foodweb.model.system import System
from foodweb.support.arrays import Floats
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.laws import LAWS
from foodweb.web.processes import GROWTH, Kind, foreign, processes_of
from foodweb.web.schema.entries import Species
from foodweb.web.schema.pathway import break_evens, per_biomass

#: Shares of the supply at which curves are compared: dense both near zero and across the range.
_SHARES = np.unique(np.append(np.geomspace(1e-12, 1, 160), np.linspace(0, 1, 81)))
_KNOWN: tuple[Kind, ...] = (*GROWTH, "inflow", "outflow", "decay", "loss", "killing", "release")


class Competitors:
    """Some species of a web, all of which live on its `resource` and depend on nothing else.

    `supply` is the level without them, `grid` spans the levels up to it, and `break_evens` has
    the lowest level at which each holds its own. `contents` is the resource that goes into a unit
    of each, by which species in different units can be added up.
    """

    def __init__(self, web: FoodWeb, names: Sequence[str]) -> None:
        members = [web.species[name] for name in names]
        self.names, self.resource = list(names), _only_resource(web, members)
        source = web.resources[self.resource]
        self.supply = source.feed * web.dilution / source.removal(web.dilution)
        self.grid = self.supply * _SHARES
        self.removal = np.array([one.removal(web.dilution) for one in members])
        self.contents = dict(zip(names, map(self._content, members), strict=True))
        self._systems: dict[int, System] = {}
        self.break_evens = np.full(len(names), math.inf)
        by_law = defaultdict(list)
        for i, one in enumerate(members):
            if one.mu_max is None or one.inhibited_by or any(one.killed_by.values()):
                self._systems[i] = _alone(web, names[i], self.resource)
                self.break_evens[i] = self.lowest_root(partial(self._net, i))
                continue
            uptake = one.consumes[self.resource]
            by_law[uptake.kinetics].append((i, one.mu_max, *uptake.constants.values()))
            self.break_evens[i] = min(break_evens(one, one.removal(web.dilution)), default=math.inf)
        self._tables = [(LAWS[kind], np.array(rows).T.copy()) for kind, rows in by_law.items()]

    def growth(self, level: float) -> Floats:
        """Each one's growth rate less its removal, at a level of the resource."""
        net = -self.removal
        for law, (places, mu_max, *values) in self._tables:
            constants = dict(zip(law.constants, values, strict=True))
            net[places.astype(int)] += mu_max * law.value(level, constants, np)
        for i in self._systems:
            net[i] = self._net(i, level)
        return net

    def lowest_root(self, rate: Callable[[float], float]) -> float:
        """The lowest level up to the supply at which a rate turns positive, or infinity."""
        for k, level in enumerate(self.grid):
            if rate(level) > 0:
                return brentq(rate, self.grid[k - 1], level, xtol=1e-300) if k else 0.0
        return math.inf

    def _content(self, one: Species) -> float:
        """The resource that goes into a unit of a species, by its costliest pathway."""
        uptakes = (route.consumes.get(self.resource, 0.0) for route in one.routes.values())
        return max(map(per_biomass, uptakes), default=0.0) or 1.0

    def _net(self, i: int, level: float) -> float:
        return float(self._systems[i].drift(np.array([0.0, level]))[0])


def _only_resource(web: FoodWeb, members: Sequence[Species]) -> str:
    """The one resource of some species. A web with anything more to it is refused."""
    foods = dict.fromkeys(
        food for one in members for route in one.routes.values() for food in route.consumes
    )
    if len(foods) != 1 or not foods.keys() <= web.resources.keys():
        raise InputError(
            "Long coexistence is about competitors on one resource, and these species consume "
            f"{listing(foods) or 'nothing'}. Keep only the competitors."
        )
    (resource,) = foods
    for process in foreign(web, _KNOWN):
        raise InputError(f"Long coexistence has no place for {quote(process.title)}.")
    if not web.resources[resource].removal(web.dilution):
        raise InputError(f"Long coexistence needs an outflow of {quote(resource)}.")
    for name, other in web.resources.items():
        if other.releases.get(resource):
            raise InputError(f"{quote(resource)} must come from the feed, not from {quote(name)}.")
    return resource


def _alone(web: FoodWeb, name: str, resource: str) -> System:
    """The equations of one species on the resource. Its growth may depend on nothing else."""
    system = System(web, [name], [resource], processes_of(web, name))
    others = list(system.held)
    if 0 in system.tape.needs(system.growth(0)):
        others.append("its own biomass")
    if others:
        raise InputError(
            f"Long coexistence needs growth that depends on {quote(resource)} alone, and that of "
            f"{quote(name)} also depends on {listing(others)}."
        )
    return system
