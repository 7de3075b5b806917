"""The range of one varied parameter, and how distances along it are measured."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from foodweb.support.arrays import Floats
from foodweb.support.errors import InputError
from foodweb.support.text import quote
from foodweb.web.arguments import number
from foodweb.web.schema.base import MAX_NUMBER

#: Values that agree to this relative difference are one.
SAME = 1e-8
#: Within this relative difference of a bifurcation, a list of equilibria may well be undecided.
BESIDE = 100 * SAME
#: In a range through zero, values below this share of the farther end count as that large.
_AROUND_ZERO = 1e-4
#: A range whose ends differ by more than this factor is also cut into even ratios.
_WIDE = 30
#: How far inside the range a grid's ends lie, and how far its steps are off the round numbers.
_EDGE, _OFFSET = 1e-6, 0.0137


class Range(NamedTuple):
    """The values of the parameter at a `path`. A *share* runs from 0 at `low` to 1 at `high`.

    Relative distances are measured from a `floor` in a range that holds zero.
    """

    path: str
    low: float
    high: float
    #: Whether equal shares are equal ratios, and not equal steps. Both ends then have one sign.
    logarithmic: bool = False

    def value_at(self, share: float) -> float:
        """The value at a share of the range, which at 0 and 1 is exactly that end."""
        if share == 1:
            return self.high
        return self.by_ratios(share) if self.logarithmic else self.by_steps(share)

    def share_of(self, value: float) -> float:
        """The share of the range at which a value lies, or the nearer end if it lies outside."""
        value = self.clipped(value)
        if self.logarithmic:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def clipped(self, value: float) -> float:
        """A value, or the nearer end of the range if it lies outside."""
        return min(max(value, self.low), self.high)

    @property
    def floor(self) -> float:
        """What a value's size is raised by, so that zero is crossed in a few steps."""
        return _AROUND_ZERO * max(-self.low, self.high) if self.low <= 0 <= self.high else 0.0

    @property
    def is_wide(self) -> bool:
        """Whether even steps would pass over the small values."""
        least, most = sorted([abs(self.low), abs(self.high)])
        return bool(self.floor) or most > _WIDE * least

    def size(self, value: float) -> float:
        """What a change of a value is large or small beside."""
        return abs(value) + self.floor

    def apart(self, a: ArrayLike, b: ArrayLike) -> Floats:
        """The relative difference between values."""
        return np.asarray(abs(np.subtract(a, b)) / (np.minimum(np.abs(a), np.abs(b)) + self.floor))

    def is_below(self, a: float, b: float) -> bool:
        """Whether one value is less than another, and not the `SAME`."""
        return b - a > SAME * self.size(a)

    def grid(self, level: int) -> Iterator[float]:
        """The ends, or what each further halving adds: by steps, and if wide also by ratios."""
        shares = (np.arange(1, 2**level, 2) + _OFFSET) / 2**level if level else [1 - _EDGE, _EDGE]
        for share in shares:
            if level or not self.is_wide:
                yield self.by_steps(share)
            if self.is_wide:
                yield self.by_ratios(share)

    def by_steps(self, share: float) -> float:
        """The value a share of the way along, on a linear scale."""
        return self.low + share * (self.high - self.low)

    def by_ratios(self, share: float) -> float:
        """The value a share of the way along, on a scale that is logarithmic beyond the `floor`."""
        if not self.floor:
            return float(self.low * (self.high / self.low) ** share)
        first, last = math.asinh(self.low / self.floor), math.asinh(self.high / self.floor)
        return self.floor * math.sinh(first + share * (last - first))


def checked_ranges(given: Any, *, narrowest: float = 0.0) -> dict[str, tuple[float, float]]:
    """Path → its low and high end, which must lie apart by the share `narrowest` of the low one."""
    if not isinstance(given, Mapping) or not all(isinstance(path, str) for path in given):
        raise InputError('give the ranges by path, as in {"dilution": (0.02, 0.3)}.')
    ranges = {}
    for path, ends in given.items():
        name = f"the range of {quote(path)}"
        if isinstance(ends, str) or not isinstance(ends, Sequence | np.ndarray) or len(ends) != 2:
            raise InputError(f"{name} must be two numbers, its low and its high end.")
        low, high = (number(f"each end of {name}", end, -MAX_NUMBER) for end in ends)
        ranges[path] = low, high
        if not high - low > narrowest * abs(low):
            by = f" by more than {narrowest:g} of its low end" if high > low else ""
            raise InputError(f"{name} must rise{by}: {low!r} to {high!r} does not.")
    return ranges
