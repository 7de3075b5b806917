"""Levenberg and Marquardt's method within bounds, as a trust region.

scipy's `least_squares` spends as long on a step as a run with all its sensitivities takes, and can
stop only on a relative gain. A likelihood has a scale of its own, so here the gain is absolute.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from foodweb.support.arrays import Flags, Floats

#: The radius of the trust region is in coordinates, so that 1 is a factor of e.
_FIRST_RADIUS, _LARGEST_RADIUS, _LEAST_RADIUS = 1.0, 4.0, 1e-9
#: This share of damping keeps a flat valley from being singular, to rounding.
_LEAST_DAMPING, _MOST_DAMPINGS = 1e-12, 20
#: A step may be so many times the radius.
_LEEWAY = 1.2
#: A smaller gradient could gain nothing, and its square could underflow.
_NO_SLOPE = 1e-30
#: A step that gains less than the first share of what it promised shrinks the region, and one that
#: gains more than the second widens it.
_POOR, _GOOD = 0.25, 0.7


class Linear(NamedTuple):
    """Residuals and their Jacobian at a point, and the sum of their squares less a constant."""

    objective: float
    residuals: Floats
    jacobian: Floats


def minimise(
    linearised: Callable[[Floats], Linear | None],
    start: Floats,
    bounds: Floats,
    gain: float,
    goes_on: Callable[[int], bool],
) -> tuple[Floats, float]:
    """The best point and its objective, once a step promises less than this `gain`.

    `linearised` gives None where it has no value, and `goes_on` is asked with the steps so far.
    """
    x, radius, steps = start, _FIRST_RADIUS, 0
    at = linearised(x)
    if at is None:
        return x, np.inf
    while goes_on(steps) and radius > _LEAST_RADIUS:
        gradient, hessian = at.residuals @ at.jacobian, at.jacobian.T @ at.jacobian
        trial = _trial(x, gradient, hessian, bounds, radius)
        step = trial - x
        promised = -float(step @ (2 * gradient + hessian @ step))
        if 0 <= promised < gain:
            break
        steps += 1
        there = linearised(trial) if promised > 0 else None
        gained = -np.inf if there is None else at.objective - there.objective
        if gained < _POOR * abs(promised):
            radius = min(radius, _length(step)) / 3
        elif gained > _GOOD * promised:
            radius = min(max(radius, 2 * _length(step)), _LARGEST_RADIUS)
        if there is not None and gained > 0:
            x, at = trial, there
    return x, at.objective


def _trial(x: Floats, gradient: Floats, hessian: Floats, bounds: Floats, radius: float) -> Floats:
    """The next point. What a step would take past its bound stays there, and the rest adapts."""
    low, high = bounds
    trial = x.copy()
    free: Flags = ((x > low) | (gradient < 0)) & ((x < high) | (gradient > 0)) & (low < high)
    while free.any():
        pull = gradient + hessian @ np.where(free, 0.0, trial - x)
        trial[free] = x[free] + _step(pull[free], hessian[free][:, free], radius)
        beyond = (trial < low) | (trial > high)
        if not beyond.any():
            break
        trial, free = trial.clip(low, high), free & ~beyond
    return trial


def _step(gradient: Floats, hessian: Floats, radius: float) -> Floats:
    """The least damped step within about the radius, by Newton's method on 1/length.

    Eigenvalues would give it at once, but their threads stall on a machine whose cores are busy.
    """
    enough = _length(gradient) / radius
    if enough < _NO_SLOPE:
        return np.zeros_like(gradient)
    damping = _LEAST_DAMPING * enough
    for _ in range(_MOST_DAMPINGS):
        damped = hessian + np.diag(damping + _LEAST_DAMPING * hessian.diagonal())
        step = np.asarray(-np.linalg.solve(damped, gradient))
        length = _length(step)
        if length < _LEEWAY * radius:
            return step
        damping += (length / radius - 1) * length**2 / abs(step @ np.linalg.solve(damped, step))
    return np.asarray(step * radius / length)


def _length(vector: Floats) -> float:
    return math.sqrt(vector @ vector)
