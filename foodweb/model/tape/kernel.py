"""The inner loops that evaluate a tape in floating point."""

import math

import numpy as np

from foodweb.model.tape.tape import (
    ADD,
    DIVIDE,
    EXP,
    LOG,
    MAXIMUM,
    MINIMUM,
    MULTIPLY,
    POWER,
    RISE,
    RISE_RATIO,
    ROOT,
    SATURATE,
    SUBTRACT,
    WHEN,
)
from foodweb.support.arrays import Floats, Indices
from foodweb.support.compiler import compiled, inlined, substep

#: After a relative step this short, Newton's method has a root to its last digits.
_LAST_STEP = 1e-9
_WARM_STEPS, _MOST_STEPS = 6, 2200


@inlined
def apply(operation: int, a: float, b: float) -> float:
    """One operation. Zero times or over anything is zero, so an absent species has no effect."""
    if operation == MULTIPLY:
        return 0.0 if a == 0 or b == 0 else a * b
    if operation == SATURATE:
        return 0.0 if a == 0 else 1.0 if a == np.inf else a / (a + b)
    if operation == ADD:
        return a + b
    if operation == DIVIDE:
        return 0.0 if a == 0 else a / b
    if operation == SUBTRACT:
        return a - b
    if operation == MINIMUM:
        return min(a, b)
    if operation == MAXIMUM:
        return max(a, b)
    if operation == WHEN:
        return b if a > 0 else 0.0 if a < 0 else b / 2
    return _transcendental(operation, a, b)


@inlined
def _transcendental(operation: int, a: float, b: float) -> float:
    """A power or an exponential, by numpy, since `math` raises an error where it overflows."""
    if operation == POWER:
        return float(np.power(a if a > 0 or b == np.floor(b) else 0.0, b))
    if operation == EXP:
        return float(np.exp(a))
    if operation == LOG:
        return math.log(a) if a > 0 else -np.inf
    if operation == RISE:
        return float(-np.expm1(-a))
    ratio = float(-np.expm1(-a) / a) if a != 0 else 1.0
    if operation == RISE_RATIO:
        return ratio
    if abs(a) < 0.01:  # RISE_RATIO_SLOPE, by its series where the difference below cancels.
        return -1 / 2 + a * (1 / 3 - a * (1 / 8 - a * (1 / 30 - a * (1 / 144 - a / 840))))
    return float((np.exp(-a) - ratio) / a)


@inlined
def run(code: Indices, values: Floats) -> None:
    """Carry out instructions (operation, result, left, right) on the nodes' `values`."""
    for line in range(len(code)):
        operation = code[line, 0]
        if operation == ROOT:
            values[code[line, 1]] = _root(code, line, values)
        else:
            values[code[line, 1]] = apply(operation, values[code[line, 2]], values[code[line, 3]])


@compiled
def _root(code: Indices, line: int, values: Floats) -> float:
    """Solve for a root, from its last value if that is near. NaN if its range holds none."""
    node, slope = int(code[line, 1]), code[line, 3]
    low, high, x = values[node + 1], values[node + 2], values[node]
    for _ in range(_WARM_STEPS):
        if not low <= x <= high:
            break
        step = _residual(code, line, values, x) / values[slope]
        x -= step
        if _is_last_step(step, x, values[slope]) and low <= x <= high:
            return float(x)
    return _bracketed_root(code, line, values, low, high)


@substep
def _is_last_step(step: float, x: float, slope: float) -> bool:
    """Whether Newton's method has converged. An infinite slope makes any step short."""
    return bool(abs(step) < _LAST_STEP * abs(x) and abs(slope) < np.inf)


@substep
def _bracketed_root(code: Indices, line: int, values: Floats, low: float, high: float) -> float:
    """Newton's method within a range over which the sign changes, with bisection as its guard."""
    slope = code[line, 3]
    first, last = _residual(code, line, values, low), _residual(code, line, values, high)
    if first == 0 or last == 0:
        return float(low if first == 0 else high)
    if not (first < 0 < last or last < 0 < first):
        return np.nan
    if low < 0 < high and _residual(code, line, values, 0.0) == 0:
        return 0.0  # Rounding would leave a trace of it, which hides a 0/0.
    x, stride = low, np.inf
    for _ in range(_MOST_STEPS):
        if 0 < 4 * low < high:
            x, stride = np.sqrt(low) * np.sqrt(high), np.inf
        elif not low < x < high:
            x, stride = (low + high) / 2, np.inf
        if not low < x < high:
            break
        residual = _residual(code, line, values, x)
        if residual == 0:
            break
        if (residual < 0) == (first < 0):
            low = x
        else:
            high = x
        step = residual / values[slope]
        if _is_last_step(step, x, values[slope]):
            return float(x - step)
        if abs(step) < stride / 2:  # Otherwise it is too slow, and the range is halved.
            x, stride = x - step, abs(step)
    # The sign also changes at a pole.
    return float(x) if abs(values[code[line, 2]]) <= max(abs(first), abs(last)) else np.nan


@compiled
def _residual(code: Indices, line: int, values: Floats, x: float) -> float:
    """Evaluate a root's formula and its slope, whose instructions follow the root's own."""
    values[code[line, 1]] = x
    for k in range(line + 1, len(code)):
        if code[k, 1] > max(code[line, 2], code[line, 3]):
            break
        values[code[k, 1]] = apply(code[k, 0], values[code[k, 2]], values[code[k, 3]])
    return float(values[code[line, 2]])


@inlined
def run_each(
    code: Indices, values: Floats, inputs: Indices, rows: Floats, outputs: Indices, out: Floats
) -> None:
    """Run the code with each of the `rows` at the `inputs`, and keep the nodes `outputs`."""
    for row in range(len(rows)):
        for k in range(len(inputs)):
            values[inputs[k]] = rows[row, k]
        run(code, values)
        for k in range(len(outputs)):
            out[row, k] = values[outputs[k]]


@inlined
def accumulate(
    targets: Indices, nodes: Indices, weights: Floats, values: Floats, out: Floats
) -> None:
    """Add each node's weighted value to its target in `out`."""
    for term in range(len(targets)):
        out[targets[term]] += weights[term] * values[nodes[term]]
