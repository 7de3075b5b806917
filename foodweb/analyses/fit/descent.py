"""Levenberg and Marquardt's method within bounds, as a trust region.

scipy's `least_squares` spends as long on a step as a run with all its sensitivities takes, and can
stop only on a relative gain. A likelihood has a scale of its own, so here the gain is absolute.
"""

from __future__ import annotations

import math

import numpy as np

from foodweb.analyses.fit.problem import Closeness, FitPoint, FitProblem
from foodweb.support.arrays import Flags, Floats
from foodweb.support.budget import Budget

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


def descend(
    problem: FitProblem,
    start: Floats,
    closeness: Closeness,
    budget: Budget,
    held: int | None = None,
    bounds: Floats | None = None,
) -> FitPoint:
    """The best point on the way down from a start, with one coordinate perhaps `held`."""
    bounds = (problem.unknowns.bounds if bounds is None else bounds).copy()
    if held is not None:
        bounds[:, held] = start[held]
    start, radius = start.clip(*bounds), _FIRST_RADIUS
    at = problem.attempt(start, closeness)
    if at is None:
        return FitPoint(start, np.inf)
    for _ in range(closeness.steps):
        if budget.is_spent or not radius > _LEAST_RADIUS:
            break
        gradient, hessian = at.residuals @ at.jacobian, at.jacobian.T @ at.jacobian
        trial = _trial(at.x, gradient, hessian, bounds, radius)
        step = trial - at.x
        promised = -float(step @ (2 * gradient + hessian @ step))
        if 0 <= promised < closeness.gain:
            break
        there = problem.attempt(trial, closeness) if promised > 0 else None
        gained = -np.inf if there is None else at.objective - there.objective
        if gained < _POOR * abs(promised):
            radius = min(radius, _length(step)) / 3
        elif gained > _GOOD * promised:
            radius = min(max(radius, 2 * _length(step)), _LARGEST_RADIUS)
        if there is not None and gained > 0:
            at = there
    return FitPoint(at.x, at.objective)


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
