"""The equilibrium equations of a block, arranged for the interval search."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from foodweb.model.kernel import Floats, Indices
from foodweb.model.system import Row, System, terms
from foodweb.model.tape import MULTIPLY
from foodweb.web.schema import FoodWeb, per_biomass

# A box is an array of three rows over the unknowns: lower bounds, upper bounds and these states.
LOW, HIGH, STATUS = range(3)
ABSENT, OPEN, PRESENT = -1.0, 0.0, 1.0


class Problem(NamedTuple):
    """Equations `supply + Σ weights·nodes = 0` over a tape, as arrays.

    Row i belongs to unknown i. A species' row is its net growth rate, and holds only where the
    species is present. All later rows are balances that always hold. They are linear in the
    nodes `columns`, with the dense `matrix` of coefficients, and those past the unknowns are the
    balances of species that are eaten, killed or have several pathways.
    """

    code: Indices
    split: int
    n_species: int
    starts: Indices
    nodes: Indices
    weights: Floats
    columns: Indices
    matrix: Floats
    #: The Jacobian's terms: row, unknown and node, and their weights.
    slopes: Indices
    slope_weights: Floats
    #: 1 for each unknown on which a rate depends. Only these are bisected.
    sensed: Indices
    #: Lower and upper bounds on the supply of each row, and on each node whatever the box.
    supply: Floats
    fixed: Floats


def formulate(web: FoodWeb, system: System, balanced: set[str]) -> Problem:
    """Write the mass balances as linearly as the species allow."""
    n, tape = system.n_species, system.tape
    linear = {
        flux: (tape.inputs[name], web.species[name].removal(web.dilution))
        for (name, _), flux in system.fluxes.items()
        if name in balanced
    }
    rows = system.rows[:n]
    for row in system.rows[n:]:
        rows.append(defaultdict(float))
        for flux, weight in row.items():
            node, rate = linear.get(flux, (flux, 1.0))
            rows[-1][node] += weight * rate
    balances = _species_balances(web, system, linear, set(system.names[:n]) - balanced)
    split = len(tape.code)
    program = system.compile(rows)
    rows += balances
    entries = terms(
        [(i, node, weight) for i, row in enumerate(rows) for node, weight in row.items()]
    )
    place = {node: k for k, node in enumerate({node: None for row in rows[n:] for node in row})}
    matrix = np.zeros((len(rows) - n, len(place)))
    for i, row in enumerate(rows[n:]):
        for node, weight in row.items():
            matrix[i, place[node]] = weight
    sensed = np.zeros(tape.size, dtype=np.int64)
    sensed[_sensed(system, rows[:n])] = 1
    at = program.slopes.targets
    fixed = np.array([program.values, program.values])
    fixed[:, program.code[:, 1]] = [[-np.inf], [np.inf]]
    return Problem(
        program.code,
        split,
        n,
        np.cumsum([0, *map(len, rows)], dtype=np.int64),
        entries.nodes,
        entries.weights,
        np.array(list(place), dtype=np.int64),
        matrix,
        np.array([program.rows[at], program.columns[at], program.slopes.nodes]),
        program.slopes.weights,
        sensed,
        np.zeros((2, len(rows))),
        fixed,
    )


def _sensed(system: System, growth: Sequence[Row]) -> list[int]:
    """The unknowns in any growth or death rate. A predator's biomass enters only linearly."""
    nodes = [*system.rates.values(), *(n for row in growth for n in row if n < system.tape.size)]
    return [unknown for node in nodes for unknown in system.tape.gradient(node)]


def _species_balances(
    web: FoodWeb, system: System, linear: dict[int, tuple[int, float]], names: set[str]
) -> list[Row]:
    """x' = 0 for each of these species, in terms of fluxes."""
    tape = system.tape
    rows: dict[str, Row] = {name: defaultdict(float) for name in system.names if name in names}
    for name, row in rows.items():
        species, biomass = web.species[name], tape.inputs[name]
        row[biomass] -= species.removal(web.dilution)
        for toxin, rate in species.killed_by.items():
            if rate:
                row[tape.emit(MULTIPLY, tape.inputs[toxin], biomass)] -= rate
    for (name, via), flux in system.fluxes.items():
        if name in rows:
            rows[name][flux] += 1.0
        node, rate = linear.get(flux, (flux, 1.0))
        for food, uptake in web.species[name].routes[via].consumes.items():
            if food in rows:
                rows[food][node] -= per_biomass(uptake) * rate
    return list(rows.values())
