"""Recognise a block as a consumer-resource pool, and read its matrices without building a tape."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from foodweb.steady.certificate.matrices import RISING, Laws, Matrices
from foodweb.web.formulas.expression import evaluate, value_of
from foodweb.web.processes import Kind, Process
from foodweb.web.schema.food_web import FoodWeb

#: The kinds of process that a pool's own species and resources may have.
REMOVALS: frozenset[Kind] = frozenset(["outflow", "decay", "loss"])
KINDS: frozenset[Kind] = REMOVALS | {"growth", "inflow"}
#: The kinds by which the parts above may add to its resources.
KINDS_ABOVE: frozenset[Kind] = frozenset(["growth", "release"])
#: The arrays are dense, with a number for each pathway and resource.
MAX_ENTRIES, MAX_RESOURCES = 30_000_000, 400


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
    row = {name: i for i, name in enumerate(species)}
    column = {name: a for a, name in enumerate(resources)}
    removals: dict[str, list[float]] = {name: [] for name in (*species, *resources)}
    pathways: list[Process] = []
    idle: list[Process] = []
    sources: list[Process] = []
    numbers: list[tuple[float, ...]] = []
    for process in processes:
        if process.owner not in removals:
            if process.kind not in KINDS_ABOVE or process.used.keys() & removals.keys():
                return None
            sources.append(process)
        elif process.kind not in KINDS:
            return None
        elif process.kind == "inflow":
            sources.append(process)
        elif process.kind in REMOVALS:
            removals[process.owner].append(evaluate(process.rate, {process.owner: 1.0}))
        elif (found := _pathway(web, process, column)) is None:
            return None
        elif found[1]:  # Its mu_max.
            pathways.append(process)
            numbers.append((row[process.owner], *found))
        else:
            idle.append(process)
    removal = np.array([math.fsum(rates) for rates in removals.values()])
    is_too_large = len(column) > MAX_RESOURCES or len(pathways) * len(column) > MAX_ENTRIES
    if is_too_large or not (pathways and removal[: len(row)].all()):
        return None
    made = np.zeros((len(pathways), len(column)))
    for amounts, process in zip(made, pathways, strict=True):
        for name, amount in process.made.items():
            if name in column:
                amounts[column[name]] = value_of(amount)
    owner, food, mu_max, taken, kind, K, n = np.array(numbers).T.copy()
    owner, food, kind = (one.astype(np.int64) for one in (owner, food, kind))
    removal, loss = np.split(removal, [len(row)])
    matrices = Matrices(removal, loss, owner, food, mu_max, Laws(kind, K, n), taken, made)
    return Consumers(species, resources, matrices, pathways, idle, sources)


def _pathway(web: FoodWeb, process: Process, column: Mapping[str, int]) -> tuple[float, ...] | None:
    """Its food, mu_max, amount taken, law, K and n; or None if it is more than those say."""
    if process.effects or len(process.used) != 1:
        return None
    ((food, amount),) = process.used.items()
    route = web.species[process.owner].routes[process.detail]
    uptake, rate, taken = route.consumes[food], route.mu_max or 0.0, value_of(amount)
    if food not in column or uptake.kinetics not in RISING or not taken:
        return None
    K = uptake.K or uptake.constants["K"]
    if uptake.kinetics == "linear":
        rate, K = rate / K, 1.0
    return column[food], rate, taken, RISING.index(uptake.kinetics), K, uptake.n or 1.0
