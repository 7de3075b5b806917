"""The answers at some points of a sweep, held in arrays, and their form as JSON rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from foodweb.analyses.sweep.points import Points
from foodweb.model.formulas import Formulas
from foodweb.model.parametric import targets
from foodweb.states.equilibrium import Equilibrium
from foodweb.support.arrays import Flags, Floats, Indices
from foodweb.web.schema.food_web import FoodWeb

Row = dict[str, Any]
STATUSES = ("unique", "multistable", "no stable state", "marginal", "undecided", "failed")
UNIQUE, MULTISTABLE, NO_STABLE_STATE, MARGINAL, UNDECIDED, FAILED = range(len(STATUSES))
_NOTES = ("caveats", "error", "interactions")
_VALUES_AT_ONCE = 100_000


class States(NamedTuple):
    """Stable and marginal equilibria, one to a row, in the order of their points."""

    point: Indices
    present: Flags
    #: For each species its biomass, or its invasion rate if it is absent; then the resources.
    values: Floats
    stable: Flags
    hyperbolic: Flags


@dataclass(frozen=True, eq=False)
class Batch:
    """The `status` of the points with these `numbers`, and their `states`."""

    numbers: Indices
    status: Indices
    states: States
    #: Point → those of its caveats, error and interactions that it has.
    notes: dict[int, Row]


def status_of(complete: bool, stable: int, marginal: int) -> int:
    """The status of a point that did not fail, from the numbers of its equilibria."""
    if not complete:
        return UNDECIDED
    if marginal:
        return MARGINAL
    return (NO_STABLE_STATE, UNIQUE, MULTISTABLE)[min(stable, 2)]


def from_rows(web: FoodWeb, rows: Sequence[Row]) -> Batch:
    """Pack rows into arrays."""
    listed = [(row["point"], state) for row in rows for state in (*row["stable"], *row["marginal"])]
    present, values = [], []
    for _, state in listed:
        amounts = state["biomass"] | state["invasion_rates"] | state["resources"]
        present.append([name in state["biomass"] for name in web.species])
        values.append([amounts[name] for name in (*web.species, *web.resources)])
    n = len(web.species)
    states = States(
        np.array([point for point, _ in listed], dtype=np.intp),
        np.array(present, dtype=bool).reshape(len(listed), n),
        np.array(values, dtype=float).reshape(len(listed), n + len(web.resources)),
        np.array([state["stable"] for _, state in listed], dtype=bool),
        np.array([state["hyperbolic"] for _, state in listed], dtype=bool),
    )
    notes = {row["point"]: {key: row[key] for key in _NOTES if row.get(key)} for row in rows}
    return Batch(
        np.array([row["point"] for row in rows], dtype=np.intp),
        np.array([STATUSES.index(row["status"]) for row in rows], dtype=np.intp),
        states,
        {point: note for point, note in notes.items() if note},
    )


def to_rows(web: FoodWeb, points: Points, batch: Batch, interactions: bool) -> Iterator[Row]:
    """Unpack arrays into rows, a few at a time."""
    step = _VALUES_AT_ONCE // (batch.states.values.shape[1] + 1) + 1
    for start in range(0, len(batch.numbers), step):
        numbers = batch.numbers[start : start + step]
        rows = {}
        statuses = batch.status[start : start + step].tolist()
        for number, values, status in zip(
            numbers.tolist(), points.at(numbers).tolist(), statuses, strict=True
        ):
            rows[number] = {
                "point": number,
                "parameters": dict(zip(points.values, values, strict=True)),
                "status": STATUSES[status],
                "complete": status < UNDECIDED,
                "stable": [],
                "marginal": [],
                "caveats": [],
                "error": None,
                **({"interactions": None} if interactions else {}),
                **batch.notes.get(number, {}),
            }
        first, last = np.searchsorted(batch.states.point, [numbers[0], numbers[-1] + 1])
        states = States._make(array[first:last] for array in batch.states)
        derived = quantities(web, points, states)
        for k, (number, *state) in enumerate(zip(*(a.tolist() for a in states), strict=True)):
            found = _equilibrium(web, {q: float(v[k]) for q, v in derived.items()}, *state)
            rows[number]["stable" if found.stable else "marginal"].append(found.to_dict())
        yield from rows.values()


def quantities(web: FoodWeb, points: Points, states: States) -> dict[str, Floats]:
    """Each quantity at each state, with the parameters of its point."""
    if not web.quantities:
        return {}
    levels = states.values.copy()
    levels[:, : len(web.species)][~states.present] = 0.0
    formulas = Formulas(web, list(web.quantities), targets(web, points.values))
    by_name = dict(zip([*web.species, *web.resources], levels.T, strict=True))
    return dict(zip(web.quantities, formulas(by_name, [*points.at(states.point).T]), strict=True))


def joined(batches: Sequence[Batch]) -> Batch:
    """One batch with the points of all, in order."""
    numbers = np.concatenate([batch.numbers for batch in batches])
    status = np.concatenate([batch.status for batch in batches])
    states = States(*map(np.concatenate, zip(*(b.states for b in batches), strict=True)))
    if (np.diff(numbers) < 0).any():
        by_point, by_state = np.argsort(numbers), np.argsort(states.point, kind="stable")
        numbers, status = numbers[by_point], status[by_point]
        states = States._make(array[by_state] for array in states)
    notes = {point: note for batch in batches for point, note in batch.notes.items()}
    return Batch(numbers, status, states, notes)


def _equilibrium(
    web: FoodWeb,
    derived: dict[str, float],
    present: list[bool],
    values: list[float],
    stable: bool,
    hyperbolic: bool,
) -> Equilibrium:
    biomass: dict[str, float] = {}
    rates: dict[str, float] = {}
    for name, here, value in zip(web.species, present, values, strict=False):
        (biomass if here else rates)[name] = value
    resources = dict(zip(web.resources, values[len(present) :], strict=True))
    return Equilibrium(
        tuple(sorted(biomass)), biomass, resources, stable, 0, hyperbolic, rates, web, derived
    )
