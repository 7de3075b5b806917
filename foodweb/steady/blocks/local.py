"""One state of a block: polish it, verify that it is an equilibrium, and judge its stability."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from foodweb.model.kernel import Floats, Indices
from foodweb.model.system import System
from foodweb.model.tape import MAXIMUM, MINIMUM

#: An equation holds if what is left of it is this small beside its terms.
RESIDUAL = 1e-8
#: A rate counts as zero if it is this small beside the dilution rate.
MARGINAL = 1e-9
_EIGENVALUE_ERROR = 1e-14
_KINK_SAMPLES = 32


class Stability(NamedTuple):
    """What the Jacobian says of a state."""

    unstable_dimension: int
    hyperbolic: bool


def solves(system: System, state: Floats) -> bool:
    """Whether a state is non-negative and solves the equations."""
    if not (np.isfinite(state).all() and (state >= 0).all()):
        return False
    holds = abs(system.drift(state)) <= RESIDUAL * system.turnover(state)
    return bool(holds[_active(system, state)].all())


@np.errstate(over="ignore", invalid="ignore")
def polish(system: System, start: Floats, steps: int = 30) -> Floats:
    """Newton's method on the species that are present, by least squares where it is singular.

    Resources stay non-negative, and exactly zero where nothing supplies them. A biomass may turn
    negative, which says that it does not belong.
    """
    state, active = start.copy(), _active(system, start)
    active = active[(state[active] != 0) | (system.drift(state)[active] != 0)]
    for _ in range(steps):
        sizes = np.where(state[active] != 0, abs(state[active]), 1.0)
        matrix = system.drift_jacobian(state)[np.ix_(active, active)] * sizes
        residual = system.drift(state)[active]
        if not (np.isfinite(matrix).all() and np.isfinite(residual).all()):
            break
        rows = 1 / np.maximum(abs(matrix).max(axis=1, initial=0.0), 1e-300)
        step = np.linalg.lstsq(matrix * rows[:, None], -residual * rows, rcond=1e-13)[0]
        before = state[system.n_species :].copy()
        state[active] += step * sizes
        state[system.n_species :] = np.maximum(state[system.n_species :], before * 1e-3)
        if abs(step).max(initial=0.0) < 1e-13:
            break
    return state


def rinsed(state: Floats, faint: NDArray[np.bool_], drift: Callable[[Floats], Floats]) -> Floats:
    """Set to zero those of the `faint` resources that nothing left would supply."""
    gone = faint.copy()
    while (supplied := gone & (drift(np.where(gone, 0.0, state)) != 0)).any():
        gone &= ~supplied
    return np.where(gone, 0.0, state)


def stability(system: System, state: Floats, dilution: float, degenerate: bool) -> Stability:
    """Count the eigenvalues to the right of the axis.

    Those of absent species are their invasion rates. A `degenerate` root is known to have an
    eigenvalue at zero, however rounding has moved it.
    """
    rates = system.invasion_rates(state)[state[: system.n_species] == 0]
    invaders, tied = (
        int((rates > MARGINAL * dilution).sum()),
        (abs(rates) <= MARGINAL * dilution).any(),
    )
    verdicts = {
        _own_stability(system, side, dilution, degenerate) for side in _sides(system, state)
    }
    unstable, hyperbolic = min(verdicts)
    return Stability(invaders + unstable, hyperbolic and len(verdicts) == 1 and not tied)


def _own_stability(system: System, state: Floats, dilution: float, degenerate: bool) -> Stability:
    active = _active(system, state)
    # In units of the state itself, the matrix is the same whatever units the web uses.
    sizes = np.where(state[active] > 0, state[active], 1.0)
    matrix = system.drift_jacobian(state)[active][:, active] * sizes
    matrix /= np.where(active < system.n_species, 1.0, sizes)[:, None]
    if not np.isfinite(matrix).all():
        return Stability(0, False)
    eigenvalues = np.linalg.eigvals(matrix)
    magnitudes = abs(eigenvalues)
    if degenerate and len(active):
        eigenvalues[magnitudes.argmin()] = 0
    tolerance = MARGINAL * dilution + _EIGENVALUE_ERROR * magnitudes.max(initial=0.0)
    real = eigenvalues.real
    return Stability(int((real > tolerance).sum()), bool((abs(real) > tolerance).all()))


def _sides(system: System, state: Floats) -> list[Floats]:
    """The state; or, on a kink of `min` or `max`, states just around it, whose slopes differ."""
    code = system.program.code[: system.program.split]
    kinks = code[(code[:, 0] == MINIMUM) | (code[:, 0] == MAXIMUM)]
    if len(kinks):
        values = system.evaluate(state)
        left, right = values[kinks[:, 2]], values[kinks[:, 3]]
        if np.isclose(left, right, rtol=MARGINAL, atol=0.0)[left != 0].any():
            nudges = np.random.default_rng(0).normal(0, 1e-7, (_KINK_SAMPLES, len(state)))
            return list(state * (1 + nudges))
    return [state]


def _active(system: System, state: Floats) -> Indices:
    """The species that are present, and all resources."""
    active = state != 0
    active[system.n_species :] = True
    return np.flatnonzero(active)
