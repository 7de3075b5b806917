"""Interval arithmetic on a tape, rounded outward.

Each bound is moved outward by at least one unit in the last place, and by far more after `exp`,
`log` and `pow`. An exact zero stays exact, which is how an unfed resource is proven to be zero.
"""

import numpy as np

from foodweb.model.tape.kernel import apply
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
    RISE_RATIO_SLOPE,
    SATURATE,
    SUBTRACT,
    WHEN,
)
from foodweb.support.arrays import Floats, Indices
from foodweb.support.compiler import compiled, substep

Interval = tuple[float, float]
INF = np.inf
_ANYTHING = (-INF, INF)
_STEP = 2.0**-51
#: The relative error of the C library's `exp`, `log` and `pow`, with room to spare.
_LIBRARY_ERROR = 4e-15
_TINY = 1e-300
_HUGE = 1.7e308


@compiled
def down(x: float) -> float:
    """A lower bound on the exact value whose rounding is `x`."""
    return min(x * (1 - _STEP), _HUGE) if x > 0 else x * (1 + _STEP)


@compiled
def up(x: float) -> float:
    """An upper bound on the exact value whose rounding is `x`."""
    return -down(-x)


@compiled
def _product_down(a: float, b: float) -> float:
    """A lower bound on a·b, where zero times anything is zero."""
    if a == 0 or b == 0:
        return 0.0
    if abs(a * b) < _TINY:
        return 0.0 if (a > 0) == (b > 0) else -_TINY
    return down(a * b)


@compiled
def scale(weight: float, lo: float, hi: float) -> Interval:
    """A number times an interval."""
    if weight < 0:
        lo, hi = hi, lo
    return _product_down(weight, lo), -_product_down(-weight, hi)


@compiled
def multiply(a0: float, a1: float, b0: float, b1: float) -> Interval:
    """[a0, a1] · [b0, b1]."""
    if a0 >= 0 and b0 >= 0:
        return _product_down(a0, b0), -_product_down(-a1, b1)
    first, second = scale(a0, b0, b1), scale(a1, b0, b1)
    return min(first[0], second[0]), max(first[1], second[1])


@compiled
def divide(a0: float, a1: float, b0: float, b1: float) -> Interval:
    """[a0, a1] / [b0, b1], where zero over anything is zero."""
    if b0 < 0 <= b1:
        return multiply(a0, a1, -INF, INF)
    return multiply(a0, a1, down(1 / b1) if b1 else _HUGE, up(1 / b0) if b0 else INF)


@compiled
def _factor(z0: float, z1: float, b0: float, b1: float) -> Interval:
    """The values a for which a·b can lie in z."""
    if z0 <= 0 <= z1 and b0 <= 0 <= b1:
        return _ANYTHING
    return divide(z0, z1, b0, b1)


@compiled
def _widened(first: float, second: float, error: float) -> Interval:
    """The interval between two values, each of which may be off by a relative `error`."""
    lo, hi = min(first, second), max(first, second)
    lo = min(lo * (1 - error if lo > 0 else 1 + error), _HUGE)
    return lo, max(hi * (1 + error if hi > 0 else 1 - error), -_HUGE)


@compiled
def _power(a0: float, a1: float, b0: float, b1: float) -> Interval:
    """The extremes of a power lie at the corners, or where the base is zero."""
    if a0 < 0 and np.floor(b1) >= b0 and (b0 < b1 or (b0 < 0 and a1 >= 0)):
        return _ANYTHING
    lo, hi = INF, -INF
    for base in (a0, a1, min(max(a0, 0.0), a1)):
        for exponent in (b0, b1):
            value = apply(POWER, base, exponent)
            lo, hi = min(lo, value), max(hi, value)
    lo, hi = _widened(lo, hi, _LIBRARY_ERROR)
    if abs(lo) < _TINY:  # It may have underflowed.
        lo = -_TINY if a0 < 0 and b0 % 2 == 1 else 0.0
    return lo, (_TINY if abs(hi) < _TINY and (a0 != 0 or a1 != 0) else hi)


@compiled
def bound(operation: int, a0: float, a1: float, b0: float, b1: float) -> Interval:
    """An interval that holds every result of `apply` on these two intervals."""
    if operation == MULTIPLY:
        return multiply(a0, a1, b0, b1)
    if operation == ADD:
        return down(a0 + b0), up(a1 + b1)
    if operation == SUBTRACT:
        return down(a0 - b1), up(a1 - b0)
    if operation == SATURATE:
        return _saturation(a0, a1, b0, b1)
    if operation == DIVIDE:
        return divide(a0, a1, b0, b1)
    if operation == MINIMUM:
        return min(a0, b0), min(a1, b1)
    if operation == MAXIMUM:
        return max(a0, b0), max(a1, b1)
    if operation == WHEN:
        if a0 > 0:
            return b0, b1
        return (0.0, 0.0) if a1 < 0 else (min(b0, 0.0), max(b1, 0.0))
    if operation == POWER:
        return _power(a0, a1, b0, b1)
    return _monotone(operation, a0, a1)


@substep
def _saturation(a0: float, a1: float, b0: float, b1: float) -> Interval:
    """a / (a + b), which rises with a and falls with b where neither is negative."""
    if not (a0 >= 0 and b0 >= 0):
        return divide(a0, a1, down(a0 + b0), up(a1 + b1))
    lo = a0 / (a0 + b1) if a0 else 0.0
    hi = a1 / (a1 + b0) if 0 < a1 + b0 < INF else 1.0
    return (down(lo) if lo > _TINY else 0.0), (min(max(up(hi), _TINY), 1.0) if a1 else 0.0)


@substep
def _monotone(operation: int, a0: float, a1: float) -> Interval:
    """A function of one argument, whose extremes lie at the ends of the interval."""
    if operation in (RISE_RATIO, RISE_RATIO_SLOPE) and a0 < -700:  # The exponential overflows.
        return _ANYTHING
    error = 1e-12 if operation == RISE_RATIO_SLOPE else _LIBRARY_ERROR
    lo, hi = _widened(apply(operation, a0, a0), apply(operation, a1, a1), error)
    if operation == EXP:
        return (lo if lo > _TINY else 0.0), max(hi, _TINY)
    return lo, hi


@compiled
def narrow(lo: Floats, hi: Floats, node: int, within: Interval) -> bool:
    """Intersect a node's interval with another, and say whether anything is left."""
    if within[0] > lo[node]:
        lo[node] = within[0]
    if within[1] < hi[node]:
        hi[node] = within[1]
    return bool(lo[node] <= hi[node])


@compiled
def forward(code: Indices, lo: Floats, hi: Floats) -> bool:
    """Bound each result by its arguments, and say whether anything is left."""
    for line in range(len(code)):
        z, a, b = code[line, 1], code[line, 2], code[line, 3]
        if not narrow(lo, hi, z, bound(code[line, 0], lo[a], hi[a], lo[b], hi[b])):
            return False
    return True


@compiled
def backward(code: Indices, lo: Floats, hi: Floats) -> bool:
    """Bound the arguments by their results, last operation first."""
    for line in range(len(code) - 1, -1, -1):
        z, a, b = code[line, 1], code[line, 2], code[line, 3]
        left, right = _invert(code[line, 0], lo[z], hi[z], lo[a], hi[a], lo[b], hi[b])
        if not (narrow(lo, hi, a, left) and narrow(lo, hi, b, right)):
            return False
    return True


@compiled
def _invert(
    operation: int, z0: float, z1: float, a0: float, a1: float, b0: float, b1: float
) -> tuple[Interval, Interval]:
    """Bounds on both arguments, given that the result lies in [z0, z1]."""
    if operation == MULTIPLY:
        return _factor(z0, z1, b0, b1), _factor(z0, z1, a0, a1)
    if operation == ADD:
        return (down(z0 - b1), up(z1 - b0)), (down(z0 - a1), up(z1 - a0))
    if operation == SUBTRACT:
        return (down(z0 + b0), up(z1 + b1)), (down(a0 - z1), up(a1 - z0))
    if operation in (DIVIDE, SATURATE):
        return _invert_quotient(operation, z0, z1, a0, a1, b0, b1)
    if operation == MINIMUM:
        return (z0, z1 if b0 > z1 else INF), (z0, z1 if a0 > z1 else INF)
    if operation == MAXIMUM:
        return (z0 if b1 < z0 else -INF, z1), (z0 if a1 < z0 else -INF, z1)
    if operation == POWER and a0 >= 0 and b0 > 0 and z0 >= 0:
        return _power(z0, z1, down(1 / b1), up(1 / b0)), _ANYTHING
    return _invert_monotone(operation, z0, z1), _ANYTHING


@substep
def _invert_quotient(
    operation: int, z0: float, z1: float, a0: float, a1: float, b0: float, b1: float
) -> tuple[Interval, Interval]:
    """Bounds on a and b, given that a / b, or a / (a + b), lies in [z0, z1]."""
    if z0 <= 0 <= z1 and max(-b0, b1) == INF:  # Anything over infinity is zero.
        return _ANYTHING, _ANYTHING
    if operation == SATURATE and a0 >= 0 and b0 > 0 and z0 >= 0:
        odds = divide(z0, z1, max(down(1 - z1), 0.0), up(1 - z0))
        return multiply(odds[0], odds[1], b0, b1), _factor(a0, a1, odds[0], odds[1])
    if operation == DIVIDE and (b0 > 0 or b1 < 0 or max(-z0, z1) < INF):
        return multiply(z0, z1, b0, b1), _factor(a0, a1, z0, z1)
    return _ANYTHING, _ANYTHING


@substep
def _invert_monotone(operation: int, z0: float, z1: float) -> Interval:
    """Bounds on the one argument of a function whose value lies in [z0, z1], if it has any."""
    if operation == EXP:
        return _logarithm(z0, z1)
    if operation == LOG and z0 > -INF:
        return _monotone(EXP, z0, z1)
    if operation == RISE:
        rest = _logarithm(down(1 - z1), up(1 - z0))
        return -rest[1], -rest[0]
    return _ANYTHING


@compiled
def _logarithm(lo: float, hi: float) -> Interval:
    return _widened(np.log(max(lo, 0.0)), np.log(max(hi, 0.0)), _LIBRARY_ERROR)
