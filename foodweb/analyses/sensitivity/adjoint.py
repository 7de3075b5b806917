"""The derivatives of one value at a steady state by all parameters, from one linear solve.

Each node of the tape is an unknown with one linear equation. An operation's result moves with its
arguments, a root keeps its formula at zero, and a species or resource keeps its balance at zero.
With M for these equations, a step in the parameter p moves the nodes by M⁻¹·e_p. So the one
solution of Mᵀ·a = e_target holds the target's derivative by every parameter.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from foodweb.model.poles import cleared, cleared_quantities
from foodweb.model.scales import scales
from foodweb.model.tape.kernel import run, run_each
from foodweb.model.tape.program import as_code
from foodweb.model.tape.tape import MAXIMUM, MINIMUM, MULTIPLY, ROOT, Tape
from foodweb.states.stability import MARGINAL
from foodweb.support.arrays import Floats, Indices
from foodweb.support.errors import ComputationError
from foodweb.support.text import printable
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Expression, Keys
from foodweb.web.paths import path_of
from foodweb.web.processes import FORMULAS, Process, Reader

#: The rows, the columns and the values of some entries of a matrix.
Entries = tuple[Indices, Indices, Floats]
_INFINITE = (
    "lies where a formula has no finite slope, as a square root has none at zero. Move a "
    "parameter off it."
)


class Derivatives(NamedTuple):
    """The slope by each parameter, and the way in which it can move: up (1), down (-1) or both."""

    slopes: Floats
    sides: Indices


def derivatives(
    web: FoodWeb,
    processes: Sequence[Process],
    levels: Mapping[str, float],
    target: Expression,
    parameters: Sequence[Keys],
) -> Derivatives:
    """d target / d parameter at a hyperbolic state, or a `ComputationError` that says why not.

    A parameter that moves a level off zero can go only the way in which that level rises.
    """
    held = _held_at_zero(web, processes, levels)
    free = [name for name in levels if name not in held]
    tape = Tape(free, cleared_quantities(web), varied=[[keys] for keys in parameters])
    tape.inputs |= dict.fromkeys(held, tape.zero)
    balances = _balances(tape, processes)
    goal = tape.record(cleared(target))
    linearised = _LinearisedTape(tape, [levels[name] for name in free], balances)
    adjoint = linearised.adjoint(goal)
    if linearised.has_kink(adjoint, goal):
        raise ComputationError(
            "lies on a kink of min or max, where the response to a parameter differs from "
            "side to side. Move a parameter off it."
        )
    if linearised.has_infinite_slope([goal, *balances[1].tolist()]):
        raise ComputationError(_INFINITE)
    rises, falls = np.zeros((2, len(parameters)), dtype=bool)
    for node, name in enumerate(free):
        if not levels[name]:
            response = linearised.response(node) / scales(web)[name]
            rises |= response > MARGINAL
            falls |= response < -MARGINAL
    if (rises & falls).any():
        path = printable(path_of(web, parameters[int(np.argmax(rises & falls))]))
        raise ComputationError(
            f"ends at this value of {path}: on either side of it, a level would be below zero."
        )
    sides = (rises.astype(np.int64) - falls) * np.sign(linearised.values[tape.parameters])
    return Derivatives(adjoint[tape.parameters], sides.astype(np.int64))


def _held_at_zero(
    web: FoodWeb, processes: Sequence[Process], levels: Mapping[str, float]
) -> set[str]:
    """The levels that stay zero however the parameters move, while those at zero stay there.

    A source such as (1 - f)·x is zero at f = 1 only by chance, and so holds nothing.
    """
    reader = Reader(web)
    held = {name for name, level in levels.items() if not level}

    def supplied_by(process: Process) -> list[str]:
        if held.isdisjoint(process.made) and held.isdisjoint(process.used):
            return []
        if reader.vanishes(process.rate, held):
            return []
        changes = process.changes
        return [name for name in changes.keys() & held if not reader.vanishes(changes[name], ())]

    while held and (supplied := [name for one in processes for name in supplied_by(one)]):
        held.difference_update(supplied)
    return held


class _LinearisedTape:
    """The matrix M at one state, factorised with each node in units of its own value."""

    def __init__(self, tape: Tape, levels: Sequence[float], balances: Entries) -> None:
        self.tape = tape
        code = as_code(tape.setup + tape.code(tape.sources))
        self.values = values = np.array(tape.values)
        values[: len(levels)] = levels
        run(code, values)
        _, roots, residuals, _ = code[code[:, 0] == ROOT].T
        self._steps = steps = code[code[:, 0] != ROOT]
        explicit = np.setdiff1d(np.arange(len(levels), len(values)), roots, assume_unique=True)
        idle = roots[np.isnan(values[roots])]  # Nothing here depends on a root that has no value.
        entries = [
            balances,
            (roots, residuals, np.ones(len(roots))),
            (explicit, explicit, np.ones(len(explicit))),
            *(entry for kind in np.unique(steps[:, 0]) for entry in _chain(steps, kind, values)),
            (idle, idle, np.ones(len(idle))),
        ]
        rows, columns, slopes = map(np.concatenate, zip(*entries, strict=True))
        # A slope that is not finite does no harm while the zero behind it stays put.
        is_finite = np.isfinite(slopes)
        at_zero = ~is_finite & (values[columns] == 0) & (columns != tape.zero)
        self._steep = list(zip(rows[at_zero].tolist(), columns[at_zero].tolist(), strict=True))
        self._sizes = np.where(np.isfinite(values) & (values != 0), abs(values), 1.0)
        slopes = np.where(is_finite, slopes, 0.0) * self._sizes[columns]
        self._largest = np.zeros(len(values))
        np.maximum.at(self._largest, rows, abs(slopes))
        scaled = slopes / self._largest[rows]
        matrix = csr_array((scaled, (rows, columns)), shape=(len(values),) * 2)
        matrix.eliminate_zeros()
        try:
            self._factors = splu(matrix.tocsc())
        except RuntimeError:
            raise ComputationError(_INFINITE) from None

    def adjoint(self, node: int) -> Floats:
        """The solution of Mᵀ·a = e_node: how that node moves with a step in each other one."""
        wanted = np.where(np.arange(len(self.values)) == node, self._sizes, 0.0)
        return np.asarray(self._factors.solve(wanted, trans="T") / self._largest)

    def response(self, node: int) -> Floats:
        """The derivative of a node by the logarithm of each parameter."""
        parameters = self.tape.parameters
        return np.asarray(self.adjoint(node)[parameters] * self.values[parameters])

    def has_kink(self, adjoint: Floats, goal: int) -> bool:
        """Whether the goal hangs on a min or max whose sides tie, and would move apart."""
        values = self.values
        _, nodes, lefts, rights = self._steps[np.isin(self._steps[:, 0], (MINIMUM, MAXIMUM))].T
        is_tied = np.isclose(values[lefts], values[rights], rtol=MARGINAL, atol=0.0)
        for k in np.flatnonzero(is_tied & (adjoint[nodes] != 0)):
            gap = abs(self.response(lefts[k]) - self.response(rights[k])).max()
            if abs(adjoint[nodes[k]]) * gap > MARGINAL * abs(values[goal]):
                return True
        return False

    def has_infinite_slope(self, outputs: Sequence[int]) -> bool:
        """Whether these nodes need a root of, or a division by, a zero that a parameter moves."""
        needed = self.tape.needs(outputs) if self._steep else set()
        zeros = {argument for node, argument in self._steep if node in needed}
        return any(self.response(zero).any() for zero in zeros)


def _balances(tape: Tape, processes: Sequence[Process]) -> Entries:
    """For each variable that is free to move, the nodes that add to it and that take from it."""
    terms = []
    for process in processes:
        rate = tape.record(cleared(process.rate) if process.kind in FORMULAS else process.rate)
        for sign, amounts in ((1, process.made), (-1, process.used)):
            for name, amount in amounts.items():
                variable = tape.inputs[name]
                if tape.zero not in (rate, variable):
                    terms.append((variable, tape.emit(MULTIPLY, tape.record(amount), rate), sign))
    variables, nodes, signs = np.array(terms, dtype=np.int64).reshape(-1, 3).T
    return variables, nodes, signs.astype(float)


def _chain(code: Indices, operation: int, values: Floats) -> list[Entries]:
    """Minus the slope of each line of one operation, by its left and by its right argument."""
    _, nodes, *arguments = code[code[:, 0] == operation].T
    rule, start, outputs = _rule(int(operation))
    given = np.column_stack([values[k] for k in arguments])
    slopes = np.empty((len(nodes), 2))
    run_each(rule, start.copy(), np.arange(2), given, outputs, slopes)
    return [(nodes, argument, -slopes[:, side]) for side, argument in enumerate(arguments)]


@cache
def _rule(operation: int) -> tuple[Indices, Floats, Indices]:
    """The tape's own rule for the two slopes of an operation: its code, values and results."""
    tape = Tape(["left", "right"])
    gradient = tape.gradient(tape.emit(operation, 0, 1))
    outputs = [gradient.get(side, tape.zero) for side in range(2)]
    return as_code(tape.code(tape.needs(outputs))), np.array(tape.values), np.array(outputs)
