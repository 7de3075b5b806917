"""The range of one varied parameter, and how distances along it are measured."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from foodweb.model.kernel import Floats

#: Values that agree to this relative difference are one.
SAME = 1e-8
#: In a range through zero, values below this share of the farther end count as that large.
_AROUND_ZERO = 1e-4
#: A range whose ends differ by more than this factor is also cut into even ratios.
_WIDE = 30
#: How far inside the range a grid's ends lie, and how far its steps are off the round numbers.
_EDGE, _OFFSET = 1e-6, 0.0137


class Axis(NamedTuple):
    """A path and its range. Neither end is zero, but zero may lie between them."""

    path: str
    low: float
    high: float

    @property
    def floor(self) -> float:
        """What a value's size is raised by, so that zero is crossed in a few steps."""
        return _AROUND_ZERO * max(-self.low, self.high) if self.low < 0 < self.high else 0.0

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
        """The value a share of the way along."""
        return self.low + share * (self.high - self.low)

    def by_ratios(self, share: float) -> float:
        """The same on a logarithmic scale, which is even within the `floor` of zero."""
        if not self.floor:
            return float(self.low * (self.high / self.low) ** share)
        first, last = math.asinh(self.low / self.floor), math.asinh(self.high / self.floor)
        return self.floor * math.sinh(first + share * (last - first))
