"""A stiff integrator in one compiled loop: numerical differentiation formulas of orders 1 to 5.

The formulas are those of Shampine & Reichelt (1997), on backward differences at a step that
changes now and then. Newton's iteration keeps its factors for as long as they serve.
"""

import math
from typing import NamedTuple

import numpy as np

from foodweb.integrator.events import Lookout, standing
from foodweb.integrator.field import CEILING, Field, Flow, rates, slopes
from foodweb.integrator.sparse_lu import Pattern, factor, solve
from foodweb.support.arrays import Floats
from foodweb.support.compiler import compiled, inlined

MAX_ORDER = 5
_KAPPA = np.array([0.0, -0.185, -1 / 9, -0.0823, -0.0415, 0.0, 0.0])
_GAMMA = np.append(0.0, np.cumsum(1 / np.arange(1, MAX_ORDER + 2)))
_ALPHA = (1 - _KAPPA) * _GAMMA
_ERROR = _KAPPA * _GAMMA + 1 / np.arange(1, MAX_ORDER + 3)
_CAUTION = 6.0  # A new step aims at the tolerance over this.
_WORTH_CHANGING = 1.3
_STEPS_PER_JACOBIAN = 20
_SHORTEST_STEP = 1e-290
_LOG_CEILING = math.log(CEILING)
#: A logarithm cannot be held more tightly than this share of its size.
ROUNDING = 1e-13
#: The places in a `Memory`'s clock. The stride is the last step that was taken.
TIME, STEPS, STRIDE, _STEP, _ORDER, _EQUAL_STEPS, _AGE, _FACTORED, _CONTRACTION = range(9)


class Memory(NamedTuple):
    """What the integrator keeps between calls, and its scratch space.

    `differences[0]` is the state; `clock` has the time and how the last steps went, so that it
    makes no difference where a run is paused.
    """

    differences: Floats
    clock: Floats
    values: Floats
    jacobian: Floats
    factors: Floats
    scratch: Floats
    table: Floats


def new_memory(field: Field, pattern: Pattern, values: Floats, state: Floats) -> Memory:
    """The memory of a run that starts from `state` at time zero."""
    differences = np.zeros((MAX_ORDER + 3, len(state)))
    differences[0] = state
    return Memory(
        differences,
        np.array([0, 0, 0, 0, 0, 0, _STEPS_PER_JACOBIAN, 1.0, 1.0]),
        values.copy(),
        np.empty(len(field.rows)),
        np.empty(len(pattern.variables)),
        np.empty((5, len(state))),
        np.empty((MAX_ORDER + 1, MAX_ORDER + 1)),
    )


def earlier(memory: Memory, lags: float | Floats) -> Floats:
    """The state so long before the present, within the last step; or a row for each lag."""
    order, steps = int(memory.clock[_ORDER]), -np.asarray(lags)[..., None] / memory.clock[_STEP]
    shares = np.cumprod((steps + np.arange(order)) / np.arange(1, order + 1), axis=-1)
    return np.asarray(memory.differences[0] + shares @ memory.differences[1 : order + 1])


@compiled
def advance(
    field: Field,
    pattern: Pattern,
    flow: Flow,
    alive: Floats,
    lookout: Lookout,
    memory: Memory,
    times: Floats,
    out: Floats,
    end: float,
    rtol: float,
    attempts: int,
) -> tuple[bool, bool, int]:
    """Step toward the `end`, and write the state at each of `times` to a row of `out`.

    It returns after so many `attempts`, and can be called again. It says whether it still moves,
    whether it stopped because the standing of a species changed, and how many rows it wrote.
    A step may be too short to move the clock: a large culture uses up the last of its food so fast.
    """
    differences, clock, values, jacobian, factors, scratch, table = memory
    y, history, correction, change = scratch[0], scratch[1], scratch[2], scratch[3]
    weights, state = scratch[4], differences[0]
    t, h, order, written = clock[TIME], clock[_STEP], int(clock[_ORDER]), 0
    size, (lines, known), is_alerted = len(y), lookout, False
    if order == 0:
        rates(field, flow, alive, t, state, values, change)
        _weigh(state, field.floors, len(alive), rtol, weights)
        order, h = 1, min(1e-3 * end, 1.0 / _norm(change, weights))
        for i in range(size):
            differences[1, i] = h * change[i]
    equal_steps, age = int(clock[_EQUAL_STEPS]), int(clock[_AGE])
    factored, contraction = clock[_FACTORED], clock[_CONTRACTION]
    for _ in range(attempts):
        if written == len(times) or is_alerted or not h > _SHORTEST_STEP:
            break
        clock[STEPS] += 1
        last = t + h >= end
        if last:
            _rescale(differences, order, (end - t) / h, table)
            h, equal_steps = end - t, 0
        c = h / _ALPHA[order]
        _weigh(state, field.floors, len(alive), rtol, weights)
        _predict(differences, order, y, history, correction)

        converged, previous = False, 0.0
        for iteration in range(4):
            rates(field, flow, alive, t + h, y, values, change)
            if iteration == 0 and (age >= _STEPS_PER_JACOBIAN or abs(c / factored - 1) > 0.25):
                slopes(field, flow, alive, t + h, values, jacobian)
                factor(pattern, jacobian, c, factors, differences[MAX_ORDER + 2])
                age, factored, contraction = 0, c, 1.0
            for i in range(size):
                change[i] = c * change[i] - history[i] - correction[i]
            solve(pattern, factors, change)
            for i in range(size):
                y[i] += change[i]
                correction[i] += change[i]
            moved = _norm(change, weights)
            if iteration:
                contraction = max(0.3 * contraction, moved / previous)
            converged = moved * min(1.0, contraction) * _ERROR[order] <= 0.1
            if converged or not moved < (2 * previous if iteration else math.inf):
                break
            previous = moved

        converged = converged and _within_bounds(y, field.floors, len(alive))
        error = _ERROR[order] * _norm(correction, weights)
        if not converged and age:
            age = _STEPS_PER_JACOBIAN
            continue
        if not (converged and error <= 1.0):
            ratio = max(0.1, _growth(error, order)) if converged else 0.25
            if converged and order > 1:
                lower = _growth(_ERROR[order - 1] * _norm(differences[order], weights), order - 1)
                if lower > ratio:
                    order, ratio = order - 1, min(lower, 0.9)
            _rescale(differences, order, ratio, table)
            h, equal_steps, age = h * ratio, 0, _STEPS_PER_JACOBIAN
            continue

        t, equal_steps, age = end if last else t + h, equal_steps + 1, age + 1
        _accept(differences, order, correction, change)
        clock[STRIDE] = h
        if len(lines):
            standing(field, flow, alive, lines, t, state, values, history)
            for i in range(len(lines)):
                is_alerted |= history[i] != known[i]
                known[i] = history[i]
        while written < len(times) and times[written] <= t:
            _interpolate(differences, order, (times[written] - t) / h, out[written])
            written += 1
        if equal_steps > order and not is_alerted:
            best, ratio = order, _growth(error, order)
            for other in (order - 1, order + 1):
                if 1 <= other <= MAX_ORDER:
                    leading = differences[order] if other < order else change
                    gain = _growth(_ERROR[other] * _norm(leading, weights), other) / 1.05
                    if gain > ratio:
                        best, ratio = other, gain
            if ratio > _WORTH_CHANGING or ratio < 0.85:
                order, ratio = best, min(ratio, 10.0)
                _rescale(differences, order, ratio, table)
                h, equal_steps = h * ratio, 0
            else:
                equal_steps -= 2
    clock[TIME], clock[_STEP], clock[_ORDER], clock[_EQUAL_STEPS] = t, h, order, equal_steps
    clock[_AGE], clock[_FACTORED], clock[_CONTRACTION] = age, factored, contraction
    return bool(h > _SHORTEST_STEP), bool(is_alerted), written


@inlined
def _weigh(state: Floats, floors: Floats, n_species: int, rtol: float, weights: Floats) -> None:
    """The inverse of each variable's tolerance. An error in a logarithm is a relative one."""
    for i in range(n_species):
        weights[i] = 1 / (rtol + ROUNDING * abs(state[i]))
    levels, lowest, rest = state[n_species:], floors[n_species:], weights[n_species:]
    for i in range(len(levels)):
        rest[i] = 1 / (rtol * (abs(levels[i]) + lowest[i]))


@inlined
def _within_bounds(state: Floats, floors: Floats, n_species: int) -> bool:
    """Whether nothing is past the ceiling, and no step has leapt over the end of a resource."""
    outside, levels, lowest = 0, state[n_species:], floors[n_species:]
    for i in range(n_species):
        outside += state[i] > _LOG_CEILING
    for i in range(len(levels)):
        outside += (levels[i] <= -lowest[i]) | (levels[i] >= CEILING)
    return outside == 0


@inlined
def _norm(vector: Floats, weights: Floats) -> float:
    """Summed in two halves side by side, since each addition has to wait for the last."""
    half = len(vector) // 2
    first, second = 0.0, (vector[-1] * weights[-1]) ** 2 if len(vector) % 2 else 0.0
    upper, upper_weights = vector[half:], weights[half:]
    for i in range(half):
        first += (vector[i] * weights[i]) ** 2
        second += (upper[i] * upper_weights[i]) ** 2
    return np.float64(math.sqrt((first + second) / len(vector)))


@inlined
def _growth(error: float, order: int) -> float:
    """By how much the step may grow, given its error at this order."""
    return math.pow(_CAUTION * error + 1e-30, -1.0 / (order + 1))


@inlined
def _predict(
    differences: Floats, order: int, y: Floats, history: Floats, correction: Floats
) -> None:
    for i in range(len(y)):
        y[i], history[i], correction[i] = differences[0, i], 0.0, 0.0
    for k in range(1, order + 1):
        share, row = _GAMMA[k] / _ALPHA[order], differences[k]
        for i in range(len(y)):
            y[i] += row[i]
            history[i] += share * row[i]


@inlined
def _accept(differences: Floats, order: int, correction: Floats, beyond: Floats) -> None:
    """Move the differences on by a step; `beyond` gets the one that judges a higher order."""
    top = differences[order + 1]
    for i in range(len(top)):
        beyond[i] = correction[i] - top[i]
        top[i] = correction[i]
    for k in range(order, -1, -1):
        row, above = differences[k], differences[k + 1]
        for i in range(len(row)):
            row[i] += above[i]


@inlined
def _interpolate(differences: Floats, order: int, steps: float, out: Floats) -> None:
    """The state so many steps from now, by Newton's backward formula."""
    for i in range(len(out)):
        out[i] = differences[0, i]
    share = 1.0
    for k in range(1, order + 1):
        share *= (steps + k - 1) / k
        row = differences[k]
        for i in range(len(out)):
            out[i] += share * row[i]


@inlined
def _rescale(differences: Floats, order: int, ratio: float, table: Floats) -> None:
    """Turn the differences into those of the same polynomial at `ratio` times the step."""
    for m in range(order + 1):
        table[0, m] = 1.0
        for k in range(1, order + 1):  # The k-th term of Newton's formula, m new steps back.
            table[k, m] = table[k - 1, m] * (k - 1 - ratio * m) / k
    for j in range(1, order + 1):
        row = differences[j]
        for k in range(j, order + 1):
            for m in range(order + 1 - j):
                table[k, m] -= table[k, m + 1]
            share, source = table[k, 0], differences[k]
            for i in range(len(row)):
                row[i] = share * source[i] + (row[i] if k > j else 0.0)
