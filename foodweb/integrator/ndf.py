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
from foodweb.support.compiler import compiled, inlined, substep

MAX_ORDER = 5
_KAPPA = np.array([0.0, -0.185, -1 / 9, -0.0823, -0.0415, 0.0, 0.0])
_GAMMA = np.append(0.0, np.cumsum(1 / np.arange(1, MAX_ORDER + 2)))
ALPHA = (1 - _KAPPA) * _GAMMA
_ERROR = _KAPPA * _GAMMA + 1 / np.arange(1, MAX_ORDER + 3)
_CAUTION = 6.0  # A new step aims at the tolerance over this.
_WORTH_CHANGING = 1.3
_STEPS_PER_JACOBIAN = 20
_SHORTEST_STEP = 1e-290
_LOG_CEILING = math.log(CEILING)
#: A logarithm cannot be held more tightly than this share of its size.
ROUNDING = 1e-13
#: The places in a `Memory`'s clock. The stride is the last step that was taken, and `_STEP` the
#: next. `_AGE` counts the steps since I − cJ was factored, `_FACTORED` is that c, and
#: `_CONTRACTION` is the rate at which Newton's iteration has converged since.
TIME, STEPS, STRIDE, _STEP, ORDER, _EQUAL_STEPS, _AGE, _FACTORED, _CONTRACTION = range(9)
#: The rows of a `Memory`'s scratch space.
_TRIAL, _HISTORY, _CORRECTION, _CHANGE, _WEIGHTS = range(5)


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
    clock = np.zeros(_CONTRACTION + 1)
    clock[_AGE], clock[_FACTORED], clock[_CONTRACTION] = _STEPS_PER_JACOBIAN, 1.0, 1.0
    return Memory(
        differences,
        clock,
        values.copy(),
        np.empty(len(field.rows)),
        np.empty(len(pattern.variables)),
        np.empty((_WEIGHTS + 1, len(state))),
        np.empty((MAX_ORDER + 1, MAX_ORDER + 1)),
    )


def earlier(memory: Memory, lags: float | Floats) -> Floats:
    """The state so long before the present, within the last step; or a row for each lag."""
    order = int(memory.clock[ORDER])
    steps = -np.asarray(lags)[..., None] / memory.clock[_STEP]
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
    differences, clock, values, _, _, scratch, table = memory
    state, trial, correction = differences[0], scratch[_TRIAL], scratch[_CORRECTION]
    history, change, weights = scratch[_HISTORY], scratch[_CHANGE], scratch[_WEIGHTS]
    if clock[ORDER] == 0:
        rates(field, flow, alive, clock[TIME], state, values, change)
        _weigh(state, field.floors, len(alive), rtol, weights)
        clock[ORDER], clock[_STEP] = 1, min(1e-3 * end, 1.0 / _norm(change, weights))
        for i in range(len(state)):
            differences[1, i] = clock[_STEP] * change[i]
    written, is_alerted = 0, False
    for _ in range(attempts):
        t, h, order = clock[TIME], clock[_STEP], int(clock[ORDER])
        if written == len(times) or is_alerted or not h > _SHORTEST_STEP:
            break
        clock[STEPS] += 1
        is_last = t + h >= end
        if is_last:
            rescale(differences, order, (end - t) / h, table)
            h = end - t
            clock[_STEP], clock[_EQUAL_STEPS] = h, 0
        _weigh(state, field.floors, len(alive), rtol, weights)
        predict(differences, order, trial, history, correction)
        converged = _correct(field, pattern, flow, alive, memory)
        error = _ERROR[order] * _norm(correction, weights)
        if not (converged and error <= 1.0):
            _reject(differences, clock, weights, table, converged, error)
            continue
        t = end if is_last else t + h
        clock[TIME], clock[STRIDE] = t, h
        clock[_EQUAL_STEPS] += 1
        clock[_AGE] += 1
        accept(differences, order, correction, change)
        if len(lookout.lines):
            standing(field, flow, alive, lookout.lines, t, state, values, history)
            is_alerted = _updates(lookout.known, history)
        while written < len(times) and times[written] <= t:
            interpolate(differences, order, (times[written] - t) / h, out[written])
            written += 1
        if clock[_EQUAL_STEPS] > order and not is_alerted:
            _adapt(differences, clock, weights, table, change, error)
    return bool(clock[_STEP] > _SHORTEST_STEP), is_alerted, written


@substep
def _correct(field: Field, pattern: Pattern, flow: Flow, alive: Floats, memory: Memory) -> bool:
    """Newton's iteration from the predicted state. Says whether it converged, within bounds."""
    differences, clock, values, jacobian, factors, scratch, _ = memory
    trial, history, correction = scratch[_TRIAL], scratch[_HISTORY], scratch[_CORRECTION]
    change, weights = scratch[_CHANGE], scratch[_WEIGHTS]
    t, order = clock[TIME] + clock[_STEP], int(clock[ORDER])
    c = clock[_STEP] / ALPHA[order]
    is_stale = clock[_AGE] >= _STEPS_PER_JACOBIAN or abs(c / clock[_FACTORED] - 1) > 0.25
    previous = math.inf
    for iteration in range(4):
        rates(field, flow, alive, t, trial, values, change)
        if iteration == 0 and is_stale:
            slopes(field, flow, alive, t, values, jacobian)
            factor(pattern, jacobian, c, factors, differences[MAX_ORDER + 2])
            clock[_AGE], clock[_FACTORED], clock[_CONTRACTION] = 0, c, 1.0
        for i in range(len(trial)):
            change[i] = c * change[i] - history[i] - correction[i]
        solve(pattern, factors, change)
        for i in range(len(trial)):
            trial[i] += change[i]
            correction[i] += change[i]
        moved = _norm(change, weights)
        if iteration:
            clock[_CONTRACTION] = max(0.3 * clock[_CONTRACTION], moved / previous)
        if moved * min(1.0, clock[_CONTRACTION]) * _ERROR[order] <= 0.1:
            return _within_bounds(trial, field.floors, len(alive))
        if not moved < 2 * previous:
            break
        previous = moved
    return False


@substep
def _reject(
    differences: Floats,
    clock: Floats,
    weights: Floats,
    table: Floats,
    converged: bool,
    error: float,
) -> None:
    """Prepare to try a step again: with fresh factors, and shorter unless they were to blame."""
    order, had_old_factors = int(clock[ORDER]), clock[_AGE] > 0
    clock[_AGE] = _STEPS_PER_JACOBIAN
    if had_old_factors and not converged:
        return
    ratio = max(0.1, _growth(error, order)) if converged else 0.25
    if converged and order > 1:
        lower = _growth(_ERROR[order - 1] * _norm(differences[order], weights), order - 1)
        if lower > ratio:
            order, ratio = order - 1, min(lower, 0.9)
    _change_step(differences, clock, table, order, ratio)


@substep
def _adapt(
    differences: Floats, clock: Floats, weights: Floats, table: Floats, beyond: Floats, error: float
) -> None:
    """Go over to the order that allows the longest step, and to that step, if that is worth it."""
    order = int(clock[ORDER])
    best, ratio = order, _growth(error, order)
    for other in (order - 1, order + 1):
        if 1 <= other <= MAX_ORDER:
            leading = differences[order] if other < order else beyond
            gain = _growth(_ERROR[other] * _norm(leading, weights), other) / 1.05
            if gain > ratio:
                best, ratio = other, gain
    if ratio > _WORTH_CHANGING or ratio < 0.85:
        _change_step(differences, clock, table, best, min(ratio, 10.0))
    else:
        clock[_EQUAL_STEPS] -= 2


@substep
def _change_step(
    differences: Floats, clock: Floats, table: Floats, order: int, ratio: float
) -> None:
    """Go on at this order, with `ratio` times the step."""
    rescale(differences, order, ratio, table)
    clock[_STEP] *= ratio
    clock[ORDER], clock[_EQUAL_STEPS] = order, 0


@substep
def _updates(known: Floats, now: Floats) -> bool:
    """Bring what is `known` up to date, and say whether that changed it."""
    has_changed = False
    for i in range(len(known)):
        if known[i] != now[i]:
            known[i], has_changed = now[i], True
    return has_changed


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
    """The weighted root mean square. Two halves are summed side by side, which is quicker."""
    half = len(vector) // 2
    odd = vector[-1] * weights[-1] if len(vector) % 2 else 0.0
    first, second = 0.0, odd * odd
    upper, upper_weights = vector[half:], weights[half:]
    for i in range(half):
        a, b = vector[i] * weights[i], upper[i] * upper_weights[i]
        first += a * a
        second += b * b
    return np.float64(math.sqrt((first + second) / len(vector)))


@inlined
def _growth(error: float, order: int) -> float:
    """By how much the step may grow, given its error at this order."""
    return math.pow(_CAUTION * error + 1e-30, -1.0 / (order + 1))


@inlined
def predict(
    differences: Floats, order: int, y: Floats, history: Floats, correction: Floats
) -> None:
    """Extrapolate `y` by a step, with the formula's `history` term and a `correction` of zero."""
    for i in range(len(y)):
        y[i], history[i], correction[i] = differences[0, i], 0.0, 0.0
    for k in range(1, order + 1):
        share, row = _GAMMA[k] / ALPHA[order], differences[k]
        for i in range(len(y)):
            y[i] += row[i]
            history[i] += share * row[i]


@inlined
def accept(differences: Floats, order: int, correction: Floats, beyond: Floats) -> None:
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
def interpolate(differences: Floats, order: int, steps: float, out: Floats) -> None:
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
def rescale(differences: Floats, order: int, ratio: float, table: Floats) -> None:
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
