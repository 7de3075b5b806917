"""One state of a system: polish it, and verify that it is an equilibrium."""

from collections.abc import Callable

import numpy as np

from foodweb.model.system import Linearization, System
from foodweb.support.arrays import Flags, Floats

#: An equation holds if what is left of it is this small beside its turnover.
RESIDUAL = 1e-8
#: A step this long, as a share of each level, leaves a root or a pole well behind.
_ASIDE = 1e-4
#: Newton's method has converged once it moves nothing by more than this share.
_CONVERGED = 1e-13
#: In one step, a level falls at most to this share of itself.
_DEEPEST_FALL = 1e-3


def holds(at: Linearization) -> bool:
    """Whether a state is non-negative and solves the equations. This is the one such check."""
    if not (np.isfinite(at.state).all() and (at.state >= 0).all()):
        return False
    absent = at.system.per_capita & (at.state == 0)
    if not ((abs(at.drift) <= RESIDUAL * at.turnover) & np.isfinite(at.drift) | absent).all():
        return False
    # Beside a pole the slope is steep enough to excuse any drift, but the drift falls away from it.
    if at.system.poles and (steep := ~absent & (abs(at.drift) > RESIDUAL * at.sizes)).any():
        aside = at.state * (1 + np.random.default_rng(0).normal(0, _ASIDE, len(at.state)))
        return not (abs(at.system.drift(aside)) < abs(at.drift) / 2)[steep].any()
    return True


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def polish(system: System, start: Floats, steps: int = 30) -> Linearization:
    """Newton's method on the species that are present, by least squares where it is singular.

    Levels stay non-negative, and exactly zero where nothing supplies them. Only the biomass of a
    species without a source may turn negative, which says that it does not belong.
    """
    at = system.linearize(start.copy())
    for _ in range(steps):
        state, slopes = at.state.copy(), at.dense(at.slopes)
        active = np.flatnonzero((state != 0) | ((at.drift != 0) & ~system.per_capita))
        # What is zero borrows the size at which it would balance by itself.
        sizes = np.where(state != 0, abs(state), abs(at.drift / slopes.diagonal()))[active]
        matrix = slopes[np.ix_(active, active)] * sizes
        if not (np.isfinite(matrix).all() and np.isfinite(at.drift[active]).all()):
            break
        rows = 1 / np.maximum(abs(matrix).max(axis=1, initial=0.0), np.finfo(float).tiny)
        step = np.linalg.lstsq(matrix * rows[:, None], -at.drift[active] * rows, _CONVERGED)[0]
        state[active] += step * sizes
        lowest = np.where(system.per_capita, -np.inf, at.state * _DEEPEST_FALL)
        at = system.linearize(np.maximum(state, lowest))
        if abs(step).max(initial=0.0) < _CONVERGED:
            break
    return at


def rinsed(state: Floats, faint: Flags, drift: Callable[[Floats], Floats]) -> Floats:
    """Set to zero those of the `faint` variables that nothing left would supply."""
    gone = faint.copy()
    while (supplied := gone & (drift(np.where(gone, 0.0, state)) != 0)).any():
        gone &= ~supplied
    return np.where(gone, 0.0, state)
