"""The derivatives of one value at a steady state by all parameters, from one linear solve.

Each node of the tape is an unknown with one linear equation. An operation's result moves with its
arguments, a root keeps its formula at zero, and a species or resource keeps its balance at zero.
With M for these equations, a step in the parameter p moves the nodes by M⁻¹·e_p. So the one
solution of Mᵀ·a = e_target holds the target's derivative by every parameter.
"""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from foodweb.model.poles import cleared, cleared_quantities
from foodweb.model.tape.kernel import run, run_each
from foodweb.model.tape.program import as_code
from foodweb.model.tape.tape import MAXIMUM, MINIMUM, MULTIPLY, ROOT, Tape
from foodweb.states.stability import MARGINAL
from foodweb.support.arrays import Floats, Indices
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Expression, Keys
from foodweb.web.processes import FORMULAS, Process

#: The rows, the columns and the values of some entries of a matrix.
Entries = tuple[Indices, Indices, Floats]


def derivatives(
    web: FoodWeb,
    processes: Sequence[Process],
    levels: Mapping[str, float],
    target: Expression,
    parameters: Sequence[Keys],
) -> Floats | None:
    """d target / d parameter at a hyperbolic state; None if it hangs on a kink of min or max.

    What is zero there has no supply, and stays zero.
    """
    present = [name for name, level in levels.items() if level]
    tape = Tape(present, cleared_quantities(web), varied=[[keys] for keys in parameters])
    tape.inputs |= {name: tape.zero for name, level in levels.items() if not level}
    balances = _balances(tape, processes)
    goal = tape.record(cleared(target))
    code = as_code(tape.setup + tape.code(tape.sources))
    values = np.array(tape.values)
    values[: len(present)] = [levels[name] for name in present]
    run(code, values)

    _, roots, residuals, _ = code[code[:, 0] == ROOT].T
    steps = code[code[:, 0] != ROOT]
    explicit = np.setdiff1d(np.arange(len(present), len(values)), roots, assume_unique=True)
    idle = roots[np.isnan(values[roots])]  # Nothing here depends on a root that has no value.
    entries = [
        balances,
        (roots, residuals, np.ones(len(roots))),
        (explicit, explicit, np.ones(len(explicit))),
        *(entry for kind in np.unique(steps[:, 0]) for entry in _chain(steps, kind, values)),
        (idle, idle, np.ones(len(idle))),
    ]
    adjoint = _solved(entries, values, goal)

    _, node, left, right = steps[np.isin(steps[:, 0], (MINIMUM, MAXIMUM))].T
    is_tied = np.isclose(values[left], values[right], rtol=MARGINAL, atol=0.0)
    matters = abs(adjoint[node] * values[node]) > MARGINAL * abs(values[goal])
    return None if (is_tied & matters).any() else adjoint[tape.parameters]


def _balances(tape: Tape, processes: Sequence[Process]) -> Entries:
    """For each variable that is not zero, the nodes that add to it and that take from it."""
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
    # Only what is held at zero, or made infinite by that, has no finite slope.
    slopes[~np.isfinite(slopes)] = 0.0
    return [(nodes, argument, -slopes[:, side]) for side, argument in enumerate(arguments)]


@cache
def _rule(operation: int) -> tuple[Indices, Floats, Indices]:
    """The tape's own rule for the two slopes of an operation: its code, values and results."""
    tape = Tape(["left", "right"])
    gradient = tape.gradient(tape.emit(operation, 0, 1))
    outputs = [gradient.get(side, tape.zero) for side in range(2)]
    return as_code(tape.code(tape.needs(outputs))), np.array(tape.values), np.array(outputs)


def _solved(entries: Sequence[Entries], values: Floats, goal: int) -> Floats:
    """Solve Mᵀ·a = e_goal, with each node in units of its own value so that no unit matters."""
    rows, columns, slopes = map(np.concatenate, zip(*entries, strict=True))
    sizes = np.where(np.isfinite(values) & (values != 0), abs(values), 1.0)
    slopes = slopes * sizes[columns]
    largest = np.zeros(len(values))
    np.maximum.at(largest, rows, abs(slopes))
    matrix = csr_array((slopes / largest[rows], (rows, columns)), shape=(len(values),) * 2)
    matrix.eliminate_zeros()
    wanted = np.where(np.arange(len(values)) == goal, sizes, 0.0)
    return np.asarray(splu(matrix.tocsc()).solve(wanted, trans="T") / largest)
