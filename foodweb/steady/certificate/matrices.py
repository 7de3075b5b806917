"""A consumer-resource pool as arrays.

Each pathway turns one resource into biomass and byproducts, by a rate law that rises with it:

    N_i' = N_i · (Σ_p mu_max_p · φ_p(R) − removal_i)       over the pathways p of species i
    R'   = supply − loss · R − Σ_p net_use_p · mu_max_p · φ_p(R) · N_owner(p)
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from foodweb.steady.certificate.bounds import Bounds
from foodweb.support.arrays import Flags, Floats, Indices
from foodweb.web.formulas.expression import Call, Expression, evaluate
from foodweb.web.formulas.laws import LAWS
from foodweb.web.formulas.parser import parse

#: The laws in which growth depends on one resource alone, and rises with it.
RISING = ("linear", "monod", "hill", "tessier")
#: A coefficient is a few roundings away from what was declared, as 1/yield is.
ROUNDING = 1e-15


@dataclass(frozen=True)
class Laws:
    """For each of some pathways, its law's place in `RISING`, and the constants that it has."""

    kind: Indices
    K: Floats
    n: Floats

    def __getitem__(self, index: Any) -> Laws:
        return Laws(self.kind[index], self.K[index], self.n[index])

    def at(self, levels: Floats) -> tuple[Floats, Floats]:
        """φ and its slope, each pathway at its own level."""
        values, slopes = np.empty(levels.shape), np.empty(levels.shape)
        for chosen, formula, constants in self._groups:
            values[chosen], slopes[chosen] = _with_slope(formula, levels[chosen], constants, np)
        return values, slopes

    def over(self, levels: Bounds) -> Bounds:
        """Bounds on φ, which has its extremes at the ends. `levels` may have leading axes."""
        least = self._bound(Bounds(levels.lo), slope=False)
        most = least if levels.lo is levels.hi else self._bound(Bounds(levels.hi), slope=False)
        return Bounds(np.maximum(least.lo, 0.0), most.hi)

    def slopes_over(self, levels: Bounds) -> Bounds:
        """Bounds on the slope of φ."""
        return self._bound(levels, slope=True)

    def _bound(self, levels: Bounds, *, slope: bool) -> Bounds:
        found = Bounds(np.empty(levels.lo.shape), np.empty(levels.lo.shape))
        for chosen, formula, constants in self._groups:
            known = {name: Bounds(value) for name, value in constants.items()}
            if slope:
                part = _with_slope(formula, levels[..., chosen], known, Bounds)[1]
            else:
                part = evaluate(formula, known | {"S": levels[..., chosen]}, Bounds)
            found.lo[..., chosen], found.hi[..., chosen] = part.lo, part.hi
        return found

    @cached_property
    def _groups(self) -> list[tuple[Flags, Expression, dict[str, Floats]]]:
        return [
            (chosen, parse(LAWS[name].formula), {"K": self.K[chosen], "n": self.n[chosen]})
            for kind, name in enumerate(RISING)
            if (chosen := self.kind == kind).any()
        ]


@dataclass(frozen=True)
class Matrices:
    """The coefficients of a pool, but for the supply, which depends on the parts above it."""

    removal: Floats
    loss: Floats
    #: For each pathway. A linear law's K is taken into its `mu_max`.
    owner: Indices
    food: Indices
    mu_max: Floats
    laws: Laws
    #: Per biomass made: what each pathway takes of its food, and makes of each resource.
    taken: Floats
    made: Floats

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of species and of resources."""
        return len(self.removal), len(self.loss)

    def only(self, kept: Flags) -> Matrices:
        """The pool of some of the species."""
        pathways = kept[self.owner]
        return replace(
            self,
            removal=self.removal[kept],
            owner=(np.cumsum(kept) - 1)[self.owner[pathways]],
            food=self.food[pathways],
            mu_max=self.mu_max[pathways],
            laws=self.laws[pathways],
            taken=self.taken[pathways],
            made=self.made[pathways],
        )

    def table(self, values: Floats) -> Floats:
        """Add up a value of each pathway, by species and food."""
        n, m = self.shape
        return _sums(self.owner * m + self.food, values, n * m).reshape(n, m)

    def use(self, rates: Floats, groups: Indices, count: int) -> Floats:
        """The net use of each resource (rows) by each group of pathways, at these rates."""
        m = len(self.loss)
        pathway, product, amount = self.products
        taken = _sums(self.food * count + groups, self.taken * rates, m * count)
        made = _sums(product * count + groups[pathway], amount * rates[pathway], m * count)
        return (taken - made).reshape(m, count)

    def table_bounds(self, values: Bounds) -> Bounds:
        """As `table`."""
        n, m = self.shape
        return values.sum_by(self.owner * m + self.food, n * m).reshape(n, m)

    def use_bounds(self, rates: Bounds, groups: Indices, count: int) -> Bounds:
        """As `use`."""
        m = len(self.loss)
        pathway, product, amount = self.products
        taken = (declared(self.taken) * rates).sum_by(self.food * count + groups, m * count)
        made = declared(amount) * rates[pathway]
        return (taken - made.sum_by(product * count + groups[pathway], m * count)).reshape(m, count)

    def growth_bounds(self, levels: Bounds) -> Bounds:
        """Each species' net growth rate."""
        rates = declared(self.mu_max) * self.laws.over(levels[self.food])
        return rates.sum_by(self.owner, len(self.removal)) - declared(self.removal)

    def supplied(self, fed: Flags, by: Flags | None = None) -> Flags:
        """The resources that are `fed`, or that the species (`by`) make of those, in any steps."""
        pathway, product, _ = self.products
        if by is not None:
            pathway, product = pathway[by[self.owner[pathway]]], product[by[self.owner[pathway]]]
        reached = fed.copy()
        while not reached[fresh := product[reached[self.food[pathway]]]].all():
            reached[fresh] = True
        return reached

    @cached_property
    def products(self) -> tuple[Indices, Indices, Floats]:
        """The entries of `made` that are not zero: pathway, resource and amount."""
        pathway, product = np.nonzero(self.made)
        return pathway, product, self.made[pathway, product]


def declared(coefficients: Floats) -> Bounds:
    """Bounds on the exact values of some of a pool's coefficients."""
    return Bounds.around(coefficients, ROUNDING)


def _with_slope(
    formula: Expression, S: Any, constants: Mapping[str, Any], lib: Any
) -> tuple[Any, Any]:
    """A law's value and its derivative by S, in floats or in bounds. No exponent holds S."""
    if not isinstance(formula, Call):
        return (S, 1.0) if formula == "S" else (evaluate(formula, constants), 0.0)
    (a, da), *rest = (_with_slope(one, S, constants, lib) for one in formula.arguments)
    if formula.operator == "neg":
        return -a, -da
    if formula.operator == "exp":
        return lib.exp(a), lib.exp(a) * da
    ((b, db),) = rest
    if formula.operator == "/":
        return a / b, (da - a / b * db) / b
    if formula.operator == "^":
        return a**b, b * a ** (b - 1.0) * da
    return {"+": (a + b, da + db), "-": (a - b, da - db)}[formula.operator]


def _sums(groups: Indices, values: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(groups, values, count), dtype=float)
