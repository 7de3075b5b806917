"""The answers at some points of a sweep, held in arrays, and their form as JSON rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from foodweb.analyses.sweep.points import Points
from foodweb.analyses.sweep.protocols import parametric_of
from foodweb.longrun.attractor import Attractor
from foodweb.model.formulas import Formulas
from foodweb.states.equilibrium import Equilibrium
from foodweb.support.arrays import Flags, Floats, Indices
from foodweb.support.errors import FoodWebError
from foodweb.support.results import as_data
from foodweb.web.food_web import FoodWeb

Row = dict[str, Any]
STATUSES = (
    *("unique", "multistable", "no stable state", "marginal", "undecided", "failed"),
    "under a protocol",  # No equilibria are listed.
)
UNIQUE, MULTISTABLE, NO_STABLE_STATE, MARGINAL, UNDECIDED, FAILED, FORCED = range(len(STATUSES))
#: What makes one point fail, and no other.
FAULTS = (FoodWebError, ArithmeticError, ValueError)
_NOTES = ("caveats", "error", "interactions", "attractors", "evidence", "attractor_caveats")
_VALUES_AT_ONCE = 100_000


class States(NamedTuple):
    """Stable and marginal equilibria, one to a row, in the order of their points."""

    point: Indices
    present: Flags
    #: For each species its biomass, or its invasion rate if it is absent; then the resources.
    values: Floats
    stable: Flags
    hyperbolic: Flags

    def take(self, rows: Indices | slice) -> "States":
        """The states in some rows."""
        return States._make(array[rows] for array in self)


@dataclass(frozen=True, eq=False)
class Batch:
    """The `status` of the points with these `numbers`, and their `states`."""

    numbers: Indices
    status: Indices
    states: States
    #: Point → those of its caveats, error, interactions and attractors that it has.
    notes: dict[int, Row]

    def since(self, first: int) -> "Batch":
        """The batch without the points before one."""
        kept = self.numbers >= first
        states = self.states.take(np.flatnonzero(self.states.point >= first))
        notes = {point: note for point, note in self.notes.items() if point >= first}
        return Batch(self.numbers[kept], self.status[kept], states, notes)


def message_of(note: Row) -> str:
    """A point's error, or else its caveats, as one text."""
    return note.get("error") or " ".join(note.get("caveats", []))


def worded(fault: Exception) -> str:
    """One of the `FAULTS`, as a row's error."""
    return str(fault) if isinstance(fault, FoodWebError) else repr(fault)


def status_of(complete: bool, stable: int, marginal: int) -> int:
    """The status of a point that did not fail, from the numbers of its equilibria."""
    if not complete:
        return UNDECIDED
    if marginal:
        return MARGINAL
    return (NO_STABLE_STATE, UNIQUE, MULTISTABLE)[min(stable, 2)]


def from_rows(web: FoodWeb, rows: Sequence[Row]) -> Batch:
    """Pack rows, as `to_rows` gives them, into arrays."""
    listed = [(row["point"], state) for row in rows for state in (*row["stable"], *row["marginal"])]
    present, values = [], []
    for _, state in listed:
        amounts = state["biomass"] | state["invasion_rates"] | state["resources"]
        present.append([name in state["biomass"] for name in web.species])
        values.append([amounts[name] for name in (*web.species, *web.resources)])
    species = len(web.species)
    states = States(
        np.array([point for point, _ in listed], dtype=np.intp),
        np.array(present, dtype=bool).reshape(len(listed), species),
        np.array(values, dtype=float).reshape(len(listed), species + len(web.resources)),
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


def attractor_row(attractor: Attractor) -> Row:
    """An attractor as plain data, without the reasons in words, which would swell every row."""
    return {key: as_data(getattr(attractor, key)) for key in attractor._keys if key != "reasons"}


def to_rows(
    web: FoodWeb, points: Points, batch: Batch, interactions: bool, attractors: bool = False
) -> Iterator[Row]:
    """Unpack arrays into rows, a few at a time.

    With `attractors`, a point whose notes have no evidence is proven to end at its stable state.
    """
    step = _VALUES_AT_ONCE // (batch.states.values.shape[1] + 1) + 1
    for start in range(0, len(batch.numbers), step):
        numbers = batch.numbers[start : start + step]
        first, last = np.searchsorted(batch.states.point, [numbers[0], numbers[-1] + 1])
        states = batch.states.take(slice(first, last))
        statuses = batch.status[start : start + step].tolist()
        rows = {}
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
            }
            if attractors:
                rows[number] |= {"attractors": [], "evidence": "proven", "attractor_caveats": []}
            rows[number] |= batch.notes.get(number, {})
        levels = levels_at(web, points, states) if web.quantities else {}
        for number, state in equilibria_of(web, states, levels):
            rows[number]["stable" if state.stable else "marginal"].append(state.to_dict())
            if attractors and "evidence" not in batch.notes.get(number, {}):
                rows[number]["attractors"].append(attractor_row(Attractor.at(state)))
        yield from rows.values()


def levels_at(web: FoodWeb, points: Points, states: States) -> dict[str, Floats]:
    """Each species, resource and quantity at each state, with the parameters of its point."""
    table = states.values.copy()
    table[:, : len(web.species)][~states.present] = 0.0
    levels = dict(zip([*web.species, *web.resources], table.T, strict=True))
    if web.quantities:
        formulas = Formulas(web, list(web.quantities), parametric_of(web, points.values).places)
        derived = formulas(levels, [*points.at(states.point).T])
        levels.update(zip(web.quantities, derived, strict=True))
    return levels


def joined(batches: Sequence[Batch]) -> Batch:
    """One batch with the points of all, in order."""
    numbers = np.concatenate([batch.numbers for batch in batches])
    status = np.concatenate([batch.status for batch in batches])
    fields = zip(*(batch.states for batch in batches), strict=True)
    states = States._make(map(np.concatenate, fields))
    if (np.diff(numbers) < 0).any():
        by_point = np.argsort(numbers)
        numbers, status = numbers[by_point], status[by_point]
        states = states.take(np.argsort(states.point, kind="stable"))
    notes = {point: note for batch in batches for point, note in batch.notes.items()}
    return Batch(numbers, status, states, notes)


def equilibria_of(
    web: FoodWeb, states: States, levels: dict[str, Floats]
) -> Iterator[tuple[int, Equilibrium]]:
    """Each state as users get it, after the number of its point; with quantities from `levels`."""
    rows = zip(*(array.tolist() for array in states), strict=True)
    for row, (number, present, values, stable, hyperbolic) in enumerate(rows):
        biomass: dict[str, float] = {}
        rates: dict[str, float] = {}
        for name, is_present, value in zip(web.species, present, values, strict=False):
            (biomass if is_present else rates)[name] = value
        resources = dict(zip(web.resources, values[len(present) :], strict=True))
        derived = {name: float(levels[name][row]) for name in web.quantities if levels}
        species = tuple(sorted(biomass))
        state = Equilibrium(species, biomass, resources, stable, 0, hyperbolic, rates, web, derived)
        yield number, state
