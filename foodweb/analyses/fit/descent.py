"""Levenberg and Marquardt's method within bounds, as a trust region.

scipy's `least_squares` spends as long on a step as a run with all its sensitivities takes, and can
stop only on a relative gain. A likelihood has a scale of its own, so here the gain is absolute.

Gauss and Newton's curvature JᵀJ leaves out how the residuals bend, and so the last digits come
slowly where the model fits only roughly. That part is learnt from step to step, as in Dennis, Gay &
Welsch (1981), and is used whenever it would have foretold the last step better.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from foodweb.analyses.fit.problem import Closeness, FitPoint, FitProblem, LeastSquares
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
#: The shares of the learnt bend that are tried, until the curvature is positive with one.
_SHARES_OF_BEND = (1.0, 0.5, 0.25)
#: With fewer unknowns steps are cheap, and the bend is left out.
_FEWEST_FOR_BEND = 10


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
    bend, trusts_bend = np.zeros((len(start), len(start))), False
    for _ in range(closeness.steps):
        if budget.is_spent or not radius > _LEAST_RADIUS:
            break
        gradient, plain = at.residuals @ at.jacobian, at.jacobian.T @ at.jacobian
        free = _may_move(at.x, gradient, bounds)
        hessian = _with_bend(plain, bend, free) if trusts_bend else plain
        trial = _trial(at.x, gradient, hessian, free, bounds, radius)
        step = trial - at.x
        promised = -float(step @ (2 * gradient + hessian @ step))
        if 0 <= promised < closeness.gain:
            break
        there = problem.attempt(trial, closeness) if promised > 0 else None
        gained = -np.inf if there is None else at.objective - there.objective
        radius = _next_radius(radius, _length(step), gained, promised)
        shortfall = -float(step @ (2 * gradient + plain @ step)) - gained
        trusts_bend = abs(shortfall - float(step @ bend @ step)) < abs(shortfall)
        if there is not None and gained > 0:
            if len(start) >= _FEWEST_FOR_BEND:
                bend = _learnt(bend, at, there)
            at = there
    return FitPoint(at.x, at.objective)


def _next_radius(radius: float, length: float, gained: float, promised: float) -> float:
    if gained < _POOR * abs(promised):
        return min(radius, length) / 3
    if gained > _GOOD * promised:
        return min(max(radius, 2 * length), _LARGEST_RADIUS)
    return radius


@np.errstate(all="ignore")
def _learnt(bend: Floats, before: LeastSquares, after: LeastSquares) -> Floats:
    """The least change to the bend of the residuals that agrees with a step."""
    step = after.x - before.x
    of_bend = after.residuals @ (after.jacobian - before.jacobian)
    of_gradient = after.residuals @ after.jacobian - before.residuals @ before.jacobian
    if not of_gradient @ step > 0:
        return bend
    if expected := abs(float(step @ bend @ step)):  # It fades as the residuals do.
        bend = bend * min(1.0, abs(float(step @ of_bend)) / expected)
    missing, direction = of_bend - bend @ step, of_gradient / (of_gradient @ step)
    half = np.outer(missing - direction * (missing @ step) / 2, direction)
    return bend + half + half.T if np.isfinite(half).all() else bend


def _with_bend(plain: Floats, bend: Floats, free: Flags) -> Floats:
    """The curvature with as much of the bend as leaves it positive in the `free` coordinates."""
    for share in _SHARES_OF_BEND:
        hessian = plain + share * bend
        with suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(hessian[free][:, free])
            return hessian
    return plain


def _may_move(x: Floats, gradient: Floats, bounds: Floats) -> Flags:
    """The coordinates that are neither held, nor pressed against a bound."""
    low, high = bounds
    return np.asarray(((x > low) | (gradient < 0)) & ((x < high) | (gradient > 0)) & (low < high))


def _trial(
    x: Floats, gradient: Floats, hessian: Floats, free: Flags, bounds: Floats, radius: float
) -> Floats:
    """The next point. What a step would take past its bound stays there, and the rest adapts."""
    low, high = bounds
    trial = x.copy()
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
