"""Is this an equilibrium? The one residual check, and the Newton's method that leads up to it."""

from collections.abc import Callable

import numpy as np

from foodweb.model.linearization import MOST_DENSE, UNDERFLOW, Linearization
from foodweb.model.system import System
from foodweb.support.arrays import Flags, Floats, Indices

#: An equation holds if what is left of it is this small beside its turnover.
RESIDUAL = 1e-8
#: A step this long, as a share of each level, leaves a root or a pole well behind.
_ASIDE = 1e-4
#: After that step from a root, the drift is at least so many times what it was.
_RISE = 10.0
#: Newton's method has converged once it moves nothing by more than this share.
_CONVERGED = 1e-13
#: Or once what is left of each equation is no more than this share of its terms.
_ROUNDING = 1e-14
#: In one step, a level falls at most to this share of itself.
_DEEPEST_FALL = 1e-3


def is_balanced(drift: Floats, turnover: Floats) -> Flags:
    """For each equation, whether what is left of it is nothing beside the sizes of its terms."""
    return np.asarray((abs(drift) <= RESIDUAL * turnover + UNDERFLOW) & np.isfinite(drift))


@np.errstate(all="ignore")
def solves(at: Linearization) -> Flags:
    """Whether a state, or each of a stack, is non-negative and balances every equation."""
    balances = at.absent | is_balanced(at.drift, at.sizes)
    if not balances.all():  # The turnover is the larger yardstick, but it takes longer.
        balances |= is_balanced(at.drift, at.turnover)
    return np.asarray((np.isfinite(at.state) & (at.state >= 0) & balances).all(axis=-1))


def holds(at: Linearization) -> bool:
    """Whether a state is an equilibrium: it `solves` the equations, and not by way of a pole."""
    return bool(solves(at)) and not _is_beside_pole(at)


@np.errstate(all="ignore")
def _is_beside_pole(at: Linearization) -> bool:
    """There huge slopes and terms excuse any drift. But only from a root does the drift rise."""
    if not at.system.poles and (at.absent | is_balanced(at.drift, at.sizes)).all():
        return False
    step = at.state * np.random.default_rng(0).normal(0, _ASIDE, len(at.state))
    is_root = at.absent
    for state in (at.state + step, at.state - step):
        aside = at.system.linearize(state)
        rises = np.isfinite(aside.drift) & (abs(aside.drift) > _RISE * abs(at.drift))
        is_root = is_root | rises | is_balanced(at.drift, np.fmin(at.sizes, aside.sizes))
        if is_root.all():
            return False
    return True


@np.errstate(all="ignore")
def polish(
    system: System,
    start: Floats,
    steps: int = 30,
    *,
    slowest: float = 0.0,
    has_strayed: Callable[[Floats], bool] = lambda state: False,
    overdrawn: int | None = None,
) -> Linearization:
    """Newton's method on the species that are present. The caller checks that the result `holds`.

    Levels stay non-negative, and exactly zero where nothing supplies them. Only the biomass of a
    species without a source may turn negative, which says that it does not belong; and the level
    that is allowed to be `overdrawn`.

    Changes that are slower than the rate `slowest` count as none. Each step is then an implicit
    Euler step, which keeps conserved totals and so finds the right point of a line of equilibria,
    as at the end of a batch. The method gives up at a state that `has_strayed`.
    """
    at = system.linearize(start.copy())
    for _ in range(steps):
        if (at.absent | (abs(at.drift) <= _ROUNDING * at.sizes)).all():
            break  # Along a line of equilibria, a further step would only magnify the rounding.
        slopes = at.slopes.copy()
        slopes[: len(start)] -= slowest / np.where(system.per_capita, at.state, 1.0)
        step, sizes = _newton_step(at, slopes, at.drift)
        if not np.isfinite(step).all():
            break
        lowest = np.where(system.per_capita, -np.inf, at.state * _DEEPEST_FALL)
        if overdrawn is not None:
            lowest[overdrawn] = -np.inf
        at = system.linearize(np.maximum(at.state + step * sizes, lowest))
        if abs(step).max(initial=0.0) < _CONVERGED or has_strayed(at.state):
            break
    return at


@np.errstate(all="ignore")
def vanishing(at: Linearization, slowest: float) -> Flags:
    """The species that are far from any balance of their own, and so are going or coming.

    Newton's step on the differential equations themselves takes such a species straight to zero.
    """
    slopes = at.entries
    slopes[: len(at.state)] -= slowest
    step, _ = _newton_step(at, slopes, at.rates)
    return np.asarray(step[: at.system.n_species] < -0.5)


def rinsed(system: System, state: Floats, faint: Flags) -> Floats:
    """Set to zero those of the `faint` variables that nothing left would supply."""
    gone = faint.copy()
    while True:
        rest = np.where(gone, 0.0, state)
        supplied = gone & ~system.per_capita & (system.drift(rest) != 0)
        if not supplied.any():
            return rest
        gone &= ~supplied


def solve_scaled(matrix: Floats, right: Floats, sizes: Floats) -> Floats:
    """Solve a linear system in units of these `sizes`, so that no pivot hangs on a web's units."""
    scaled = matrix * sizes
    rows = 1 / abs(scaled).max(axis=1, initial=0.0)
    return np.asarray(np.linalg.solve(scaled * rows[:, None], right * rows) * sizes)


def _newton_step(at: Linearization, slopes: Floats, residual: Floats) -> tuple[Floats, Floats]:
    """The step, as a share of each variable's size, and those sizes. NaN if there is none.

    `slopes` are the entries of the residual's Jacobian. What is zero and has no supply stays put.
    """
    state, program = at.state, at.system.program
    moves = (state != 0) | (at.rates != 0)
    # What is zero borrows the size at which it would balance by itself.
    sizes = np.where(state != 0, abs(state), abs(residual / slopes[: len(state)]))
    sizes[~moves] = 0.0
    kept = moves[program.rows] & moves[program.columns]
    number = np.cumsum(moves) - 1
    rows, columns = program.rows[kept], program.columns[kept]
    step = np.zeros(len(state))
    step[moves] = _solved(
        number[rows], number[columns], slopes[kept] * sizes[columns], -residual[moves]
    )
    return step, sizes


def _solved(rows: Indices, columns: Indices, entries: Floats, right: Floats) -> Floats:
    """Solve a sparse linear system; a small one by least squares, in case it is singular."""
    size = len(right)
    if not (np.isfinite(entries).all() and np.isfinite(right).all()):
        return np.full(size, np.nan)
    largest = np.full(size, UNDERFLOW)
    np.maximum.at(largest, rows, abs(entries))
    entries, right = entries / largest[rows], right / largest
    if size <= MOST_DENSE:
        matrix = np.zeros((size, size))
        matrix[rows, columns] = entries
        return np.asarray(np.linalg.lstsq(matrix, right, _CONVERGED)[0])
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    try:
        return np.asarray(splu(csc_array((entries, (rows, columns)), (size, size))).solve(right))
    except RuntimeError:  # It is exactly singular.
        return np.full(size, np.nan)
