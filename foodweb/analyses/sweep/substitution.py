"""Gedeon & Murphy's substitution at many points at once.

This is `steady.guild` for a resource with at most one consumer, with arrays in place of numbers.
It answers only the plain points, and leaves ties and all that is not simple to `equilibria`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from foodweb.analyses.sweep.batch import UNIQUE, Batch, States
from foodweb.steady.closed_form.guild import TIE
from foodweb.support.arrays import Flags, Floats, Indices
from foodweb.support.graphs import components
from foodweb.web.conditions import check
from foodweb.web.formulas.expression import Keys
from foodweb.web.formulas.laws import Values
from foodweb.web.influences import influences
from foodweb.web.paths import parameter
from foodweb.web.schema.food_web import FoodWeb
from foodweb.web.schema.pathway import per_biomass

#: Wide enough that sums taken in another order cannot carry a point across a tie.
_NEAR = 1000 * TIE

#: Each resource with its consumer, if it has one, upstream first.
Order = list[tuple[str, str | None]]


def substitution_order(web: FoodWeb) -> Order | None:
    """The order in which to substitute, or None if the web's links keep it from being simple.

    Net production depends on the values, so it is judged at each point.
    """
    if any(violation.condition != "net_production" for violation in check(web).violations):
        return None
    order: Order = []
    for group in components(influences(web)):
        (resource,) = (name for name in group if name in web.resources)
        order.append((resource, next((name for name in group if name != resource), None)))
    return order


def substitute(
    web: FoodWeb, order: Order, varied: Mapping[Keys, Floats], numbers: Indices
) -> Batch:
    """The stable community at the plain ones among these points. All values must be valid."""
    with np.errstate(all="ignore"):
        cascade = _Cascade(web, varied, len(numbers))
        for resource, consumer in order:
            cascade.settle(resource, consumer)
    plain = cascade.plain & np.isfinite(cascade.values).all(axis=0)
    numbers, stable = numbers[plain], np.ones(plain.sum(), dtype=bool)
    states = States(numbers, cascade.present.T[plain], cascade.values.T[plain], stable, stable)
    return Batch(numbers, np.full(len(numbers), UNIQUE), states, {})


class _Cascade:
    """The web's state so far, with a column for each point."""

    def __init__(self, web: FoodWeb, varied: Mapping[Keys, Floats], size: int) -> None:
        self.web = web
        self.varied = {
            parameter(keys): 1 / values
            if parameter(keys) != keys and keys[-1] == "yield"
            else values
            for keys, values in varied.items()
        }
        self.dilution = self.value(("dilution",), web.dilution)
        self.rows = {name: row for row, name in enumerate([*web.species, *web.resources])}
        self.values = np.empty((len(self.rows), size))
        self.present = np.empty((len(web.species), size), dtype=bool)
        self.plain: Flags = np.full(size, True) & (self.dilution > 0)
        self.inflow: dict[str, Values] = defaultdict(float)

    def value(self, keys: Keys, fixed: float) -> Values:
        """A parameter: an array if it is varied. A link's keys give its amount per biomass."""
        return self.varied.get(keys, np.float64(fixed))

    def links(self, keys: Keys, amounts: Mapping[str, Any]) -> dict[str, Values]:
        return {name: self.value((*keys, name), per_biomass(a)) for name, a in amounts.items()}

    def settle(self, name: str, consumer: str | None) -> None:
        """Find the level of a resource, once all above it are settled."""
        resource, keys = self.web.resources[name], ("resources", name)
        releases = self.links((*keys, "releases"), resource.releases)
        outflow = self.dilution * self.value((*keys, "washout"), resource.washout)
        outflow = outflow + self.value((*keys, "loss"), resource.loss) - releases.pop(name, 0)
        fed = self.dilution * self.value((*keys, "feed"), resource.feed)
        level = (fed + self.inflow.pop(name, 0.0)) / outflow
        self.plain &= outflow > 0
        if consumer is not None:
            level = self.graze(consumer, name, level, outflow)
        self.values[self.rows[name]] = level
        for target, rate in releases.items():
            self.inflow[target] += rate * level

    def graze(self, name: str, food: str, available: Values, outflow: Values) -> Values:
        """Let a species grow where it can, and return the level at which it leaves its food."""
        species, keys = self.web.species[name], ("species", name)
        ((via, route),) = species.routes.items()
        on_route, uptake = (*keys, *species.keys_of(via)), route.consumes[food]
        constants = {
            key: self.value((*on_route, "consumes", food, key), fixed)
            for key, fixed in uptake.constants.items()
        }
        mu_max = self.value((*on_route, "mu_max"), route.mu_max or 0.0)
        washout = self.value((*keys, "washout"), species.washout)
        removal = washout * self.dilution + self.value((*keys, "decay"), species.decay)
        taken = self.links((*on_route, "consumes"), route.consumes)[food]
        products = self.links((*on_route, "produces"), route.produces)
        releases = self.links((*keys, "releases"), species.releases)
        use = (taken - products.pop(food, 0)) * removal - releases.pop(food, 0)

        share, peak = removal / mu_max, uptake.law.peak(**constants)
        (root,) = uptake.law.inverse(share, np, **constants)
        break_even = np.where(share < peak, root, np.inf)
        grows = available > break_even
        self.plain &= (use > 0) & ((share >= peak) | (share < peak * (1 - TIE)))
        self.plain &= (available > break_even * (1 + _NEAR)) | (
            available < break_even * (1 - _NEAR)
        )

        biomass = np.where(grows, (available - break_even) * outflow / use, 0.0)
        invasion_rate = mu_max * uptake.law.value(available, constants, np) - removal
        self.present[self.rows[name]] = grows
        self.values[self.rows[name]] = np.where(grows, biomass, invasion_rate)
        for target, amount in products.items():
            self.inflow[target] += amount * removal * biomass
        for target, rate in releases.items():
            self.inflow[target] += rate * biomass
        return np.where(grows, break_even, available)
