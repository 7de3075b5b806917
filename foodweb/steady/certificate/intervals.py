"""Interval arithmetic on whole arrays, rounded outward.

The search's own intervals run along a tape, one number at a time. A pool is a few large matrices.
Where a bound is not known it is infinite or NaN, so a test must be one that NaN fails.
"""

from __future__ import annotations

from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from foodweb.support.arrays import Floats, Indices

#: Two units in the last place; and what is allowed for `exp` and `pow`.
_STEP, _LIBRARY_ERROR = 2.0**-51, 4e-15
#: Covers underflow. Its square is still a normal number, which keeps products of matrices quick.
_TINY = 1e-120
Operand: TypeAlias = "Intervals | Floats | float"


class Intervals:
    """Arrays `lo` and `hi`, between which the exact values lie."""

    __slots__ = ("hi", "lo")
    __array_ufunc__ = None  # So that an array on the left hands the operation over.

    def __init__(self, lo: Floats | float, hi: Floats | float | None = None) -> None:
        self.lo: Floats = np.asarray(lo, dtype=float)
        self.hi: Floats = self.lo if hi is None else np.asarray(hi, dtype=float)

    @staticmethod
    def around(value: Floats, share: float) -> Intervals:
        """Values that are known to a relative error."""
        return _outward(value, value, share + _STEP)

    @property
    def middle(self) -> Floats:
        """The midpoint of each interval, to rounding."""
        return (self.lo + self.hi) / 2

    @property
    def width(self) -> Floats:
        """The width of each interval. It is not rounded outward, so no proof may rest on it."""
        return self.hi - self.lo

    @property
    def magnitude(self) -> Floats:
        """The largest absolute value."""
        return np.maximum(-self.lo, self.hi)

    @property
    def T(self) -> Intervals:
        """The transpose."""
        return Intervals(self.lo.T, self.hi.T)

    def reshape(self, *shape: int) -> Intervals:
        """The same intervals in another shape."""
        return Intervals(self.lo.reshape(shape), self.hi.reshape(shape))

    def __getitem__(self, index: Any) -> Intervals:
        return Intervals(self.lo[index], self.hi[index])

    def __and__(self, other: Intervals) -> Intervals:
        return Intervals(np.fmax(self.lo, other.lo), np.fmin(self.hi, other.hi))

    def __neg__(self) -> Intervals:
        return Intervals(-self.hi, -self.lo)

    def __add__(self, other: Operand) -> Intervals:
        other = exact(other)
        return _outward(self.lo + other.lo, self.hi + other.hi)

    def __sub__(self, other: Operand) -> Intervals:
        return self + -exact(other)

    def __rsub__(self, other: Operand) -> Intervals:
        return -self + other

    def __mul__(self, other: Operand) -> Intervals:
        return _hull([a * b for a in self._ends for b in exact(other)._ends])

    def __truediv__(self, other: Operand) -> Intervals:
        other = exact(other)
        quotient = _hull([a / b for a in self._ends for b in other._ends])
        return where((other.lo > 0) | (other.hi < 0), quotient, Intervals(-np.inf, np.inf))

    def __rtruediv__(self, other: Operand) -> Intervals:
        return exact(other) / self

    def __pow__(self, other: Operand) -> Intervals:
        """The power of a base that cannot be negative."""
        corners = [np.maximum(a, 0.0) ** b for a in self._ends for b in exact(other)._ends]
        return _hull(corners, _LIBRARY_ERROR)

    def __matmul__(self, other: Operand) -> Intervals:
        """The product by midpoints and radii (Rump 1999), whatever the order of the sums."""
        (a, a_radius), (b, b_radius) = self._ball, exact(other)._ball
        error = (a.shape[-1] + 2) * _STEP
        radius = abs(a) @ (b_radius + error * abs(b)) + a_radius @ (abs(b) + b_radius)
        radius = radius * (1 + error)
        centre = a @ b
        return _outward(centre - radius, centre + radius)

    def __rmatmul__(self, other: Operand) -> Intervals:
        return exact(other) @ self

    __radd__, __rmul__ = __add__, __mul__

    def exp(self) -> Intervals:
        """The exponential. With it, this class serves as the `lib` of an expression."""
        return _outward(np.exp(self.lo), np.exp(self.hi), _LIBRARY_ERROR)

    def sum(self) -> Intervals:
        """The sum along the last axis. Each end is added up alone, so the other may be infinite."""
        error = (self.lo.shape[-1] + 2) * _STEP
        return _outward(
            (self.lo - error * abs(self.lo)).sum(axis=-1),
            (self.hi + error * abs(self.hi)).sum(axis=-1),
        )

    def sum_by(self, groups: Indices, count: int) -> Intervals:
        """The sum within each of `count` groups."""
        error = (np.bincount(groups, minlength=count)[groups] + 2) * _STEP
        return _outward(
            np.asarray(np.bincount(groups, self.lo - error * abs(self.lo), count), dtype=float),
            np.asarray(np.bincount(groups, self.hi + error * abs(self.hi), count), dtype=float),
        )

    @property
    def _ends(self) -> tuple[Floats, ...]:
        return (self.lo,) if self.lo is self.hi else (self.lo, self.hi)

    @property
    def _ball(self) -> tuple[Floats, Floats]:
        middle = self.middle
        return middle, np.maximum(self.hi - middle, middle - self.lo) * (1 + _STEP)


def exact(value: Operand) -> Intervals:
    """Numbers as bounds without width."""
    return value if isinstance(value, Intervals) else Intervals(value)


def where(condition: Any, chosen: Operand, other: Operand) -> Intervals:
    """The `chosen` intervals where a condition holds, and elsewhere the `other` ones."""
    chosen, other = exact(chosen), exact(other)
    return Intervals(
        np.where(condition, chosen.lo, other.lo), np.where(condition, chosen.hi, other.hi)
    )


def block(parts: list[Any]) -> Intervals:
    """Put nested lists of intervals and arrays together, as `numpy.block` does."""

    def end(part: Any, name: str) -> Any:
        if isinstance(part, list):
            return [end(one, name) for one in part]
        return getattr(exact(part), name)

    return Intervals(np.block(end(parts, "lo")), np.block(end(parts, "hi")))


def _hull(corners: list[Floats], error: float = _STEP) -> Intervals:
    return _outward(reduce(np.minimum, corners), reduce(np.maximum, corners), error)


def _outward(lo: Floats, hi: Floats, error: float = _STEP) -> Intervals:
    return Intervals(lo - (abs(lo) * error + _TINY), hi + (abs(hi) * error + _TINY))
