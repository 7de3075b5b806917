"""A consumer-resource pool of n species and m resources as arrays, read without building a tape.

Each pathway turns one resource into biomass and byproducts, by a rate law that rises with it:

    N_i' = N_i · (Σ_p mu_max_p · φ_p(R) − removal_i)       over the pathways p of species i
    R'   = supply − loss · R − Σ_p net_use_p · mu_max_p · φ_p(R) · N_owner(p)
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from foodweb.steady.certificate.intervals import Intervals
from foodweb.support.arrays import Flags, Floats, Indices
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Call, Expression, evaluate, value_of
from foodweb.web.formulas.laws import LAWS
from foodweb.web.formulas.parser import parse
from foodweb.web.processes import Kind, Process

#: The laws in which growth depends on one resource alone, and rises with it.
RISING = ("linear", "monod", "hill", "tessier")
#: A coefficient is a few roundings away from what was declared, as 1/yield is.
ROUNDING = 1e-15
#: The kinds of process that a pool's own species and resources may have.
REMOVALS: frozenset[Kind] = frozenset(["outflow", "decay", "loss"])
KINDS: frozenset[Kind] = REMOVALS | {"growth", "inflow"}
#: The kinds by which the parts above may add to its resources.
KINDS_ABOVE: frozenset[Kind] = frozenset(["growth", "release"])
#: The arrays are dense, with a number for each pathway and resource.
MAX_ENTRIES, MAX_RESOURCES = 30_000_000, 400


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

    def over(self, levels: Intervals) -> Intervals:
        """Bounds on φ, which has its extremes at the ends. `levels` may have leading axes."""
        least = self._bound(Intervals(levels.lo), slope=False)
        most = least if levels.lo is levels.hi else self._bound(Intervals(levels.hi), slope=False)
        return Intervals(np.maximum(least.lo, 0.0), most.hi)

    def slopes_over(self, levels: Intervals) -> Intervals:
        """Bounds on the slope of φ."""
        return self._bound(levels, slope=True)

    def _bound(self, levels: Intervals, *, slope: bool) -> Intervals:
        found = Intervals(np.empty(levels.lo.shape), np.empty(levels.lo.shape))
        for chosen, formula, constants in self._groups:
            known = {name: Intervals(value) for name, value in constants.items()}
            if slope:
                part = _with_slope(formula, levels[..., chosen], known, Intervals)[1]
            else:
                part = evaluate(formula, known | {"S": levels[..., chosen]}, Intervals)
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

    #: The rate at which each species leaves or dies, and that at which each resource is lost.
    removal: Floats
    loss: Floats
    #: Each pathway's species, resource and kinetics. A linear law's K is taken into its `mu_max`.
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

    def table_bounds(self, values: Intervals) -> Intervals:
        """Bounds on the `table` of any values within these."""
        n, m = self.shape
        return values.sum_by(self.owner * m + self.food, n * m).reshape(n, m)

    def use_bounds(self, rates: Intervals, groups: Indices, count: int) -> Intervals:
        """Bounds on the `use` at any rates within these."""
        m = len(self.loss)
        pathway, product, amount = self.products
        taken = (declared(self.taken) * rates).sum_by(self.food * count + groups, m * count)
        made = declared(amount) * rates[pathway]
        return (taken - made.sum_by(product * count + groups[pathway], m * count)).reshape(m, count)

    def growth_bounds(self, levels: Intervals) -> Intervals:
        """Bounds on each species' net growth rate."""
        rates = declared(self.mu_max) * self.laws.over(levels[self.food])
        return rates.sum_by(self.owner, len(self.removal)) - declared(self.removal)

    def supplied(self, fed: Flags, by: Flags | None = None) -> Flags:
        """The resources that are `fed`, or that the species (`by`) make of those, in any steps."""
        pathway, product, _ = self.products
        if by is not None:
            runs = by[self.owner[pathway]]
            pathway, product = pathway[runs], product[runs]
        reached = fed.copy()
        while True:
            made = product[reached[self.food[pathway]]]
            if reached[made].all():
                return reached
            reached[made] = True

    @cached_property
    def products(self) -> tuple[Indices, Indices, Floats]:
        """The entries of `made` that are not zero: pathway, resource and amount."""
        pathway, product = np.nonzero(self.made)
        return pathway, product, self.made[pathway, product]


def declared(coefficients: Floats) -> Intervals:
    """Bounds on the exact values of some of a pool's coefficients."""
    return Intervals.around(coefficients, ROUNDING)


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


class Consumers(NamedTuple):
    """A pool, with the names and processes that its matrices stand for."""

    species: Sequence[str]
    resources: Sequence[str]
    matrices: Matrices
    pathways: list[Process]
    #: The pathways whose mu_max is zero, and all that supplies the resources.
    idle: list[Process]
    sources: list[Process]


def read_pool(
    web: FoodWeb, species: Sequence[str], resources: Sequence[str], processes: Sequence[Process]
) -> Consumers | None:
    """The block that is under these processes as a pool, or None if it is anything more."""
    column = {name: a for a, name in enumerate(resources)}
    removals: dict[str, list[float]] = {name: [] for name in (*species, *resources)}
    growth: list[_PoolPathway] = []
    sources: list[Process] = []
    for process in processes:
        if not _belongs(process, removals.keys()):
            return None
        if process.owner not in removals or process.kind == "inflow":
            sources.append(process)
        elif process.kind in REMOVALS:
            removals[process.owner].append(evaluate(process.rate, {process.owner: 1.0}))
        elif pathway := _pathway(web, process, column):
            growth.append(pathway)
        else:
            return None
    running = [one for one in growth if one.mu_max]
    removal, loss = np.split(np.array(list(map(math.fsum, removals.values()))), [len(species)])
    is_too_large = len(column) > MAX_RESOURCES or len(running) * len(column) > MAX_ENTRIES
    if is_too_large or not (running and removal.all()):
        return None
    matrices = _matrices(species, column, removal, loss, running)
    idle = [one.process for one in growth if not one.mu_max]
    return Consumers(species, resources, matrices, [one.process for one in running], idle, sources)


def _belongs(process: Process, variables: Set[str]) -> bool:
    """Whether a pool of these variables may have a process of this kind, or get it from above."""
    if process.owner in variables:
        return process.kind in KINDS
    return process.kind in KINDS_ABOVE and variables.isdisjoint(process.used)


class _PoolPathway(NamedTuple):
    """A process of growth, with its entries in the `Matrices` and their `Laws`."""

    process: Process
    food: int
    mu_max: float
    taken: float
    kind: int
    K: float
    n: float


def _pathway(web: FoodWeb, process: Process, column: Mapping[str, int]) -> _PoolPathway | None:
    """Read growth on one of the pool's resources by a rising law. Any other growth gives None."""
    if process.effects or len(process.used) != 1:
        return None
    ((food, amount),) = process.used.items()
    route = web.species[process.owner].routes[process.detail]
    uptake, taken = route.consumes[food], value_of(amount)
    if food not in column or uptake.kinetics not in RISING or not taken:
        return None
    mu_max, K = route.mu_max or 0.0, uptake.K or uptake.constants["K"]
    if uptake.kinetics == "linear":
        mu_max, K = mu_max / K, 1.0
    kind = RISING.index(uptake.kinetics)
    return _PoolPathway(process, column[food], mu_max, taken, kind, K, uptake.n or 1.0)


def _matrices(
    species: Sequence[str],
    column: Mapping[str, int],
    removal: Floats,
    loss: Floats,
    pathways: list[_PoolPathway],
) -> Matrices:
    made = np.zeros((len(pathways), len(column)))
    for amounts, pathway in zip(made, pathways, strict=True):
        for name, amount in pathway.process.made.items():
            if name in column:
                amounts[column[name]] = value_of(amount)
    row = {name: i for i, name in enumerate(species)}
    owner = np.array([row[one.process.owner] for one in pathways])
    _, *numbers = zip(*pathways, strict=True)
    food, mu_max, taken, kind, K, n = map(np.array, numbers)
    return Matrices(removal, loss, owner, food, mu_max, Laws(kind, K, n), taken, made)
