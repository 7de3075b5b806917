"""Narrow peaks of a formula, such as an optimum of temperature, that a step would pass over.

The two ends of a step cannot show one, but bounds on the equations over the whole step do. Bounds
that are merely loose shrink evenly in both halves of the step, while a peak stays whole in one.
"""

import numpy as np

from foodweb.model.tape.interval import forward
from foodweb.model.tape.kernel import run
from foodweb.model.tape.program import Program
from foodweb.model.tape.tape import Tape
from foodweb.support.arrays import Floats, Indices

#: A peak is at least this share of the terms of its equation.
_LEAST_HEIGHT = 0.1
#: A peak makes the bounds of its half so many times those of the other; or it lies in the middle,
#: which it lifts by this share of the step's bounds.
_UNEVEN, _BULGE = 3.0, 0.15


class Peaks:
    """Looks for peaks in some `rows` of a program, whose `coordinates` are the nodes of a place."""

    def __init__(self, tape: Tape, program: Program, coordinates: Indices, rows: Indices) -> None:
        self._program, self._coordinates, self._rows = program, coordinates, rows
        self._code = code = program.code[: program.split]
        # A root is taken to stay between its values at the two ends.
        self._bounded = code[~np.isin(code[:, 1], [root.node for root in tape.roots.values()])]

    def lie_between(self, a: Floats, b: Floats, turnover: Floats) -> bool:
        """Whether a peak between two places may reach zero, given the size of each row's terms."""
        first, last = self._values(a), self._values(b)
        low, high = self._bounds(first, last)
        suspects = (low < 0) & (high > 0) & (high - low > _LEAST_HEIGHT * turnover[self._rows])
        if not suspects.any():
            return False
        middle = self._values((a + b) / 2)
        halves = [np.ptp(self._bounds(end, middle), axis=0) for end in (first, last)]
        narrower, wider = np.sort(halves, axis=0)
        bulge = abs(self._rates(middle - (first + last) / 2))
        is_peak = (wider > _UNEVEN * narrower) | (bulge > _BULGE * (high - low))
        return bool((suspects & is_peak).any())

    def _values(self, z: Floats) -> Floats:
        values = self._program.values.copy()
        values[self._coordinates] = z
        run(self._code, values)
        return values

    def _rates(self, values: Floats) -> Floats:
        _, nodes, weights = self._program.drift
        return self._summed(weights * values[nodes])

    def _summed(self, terms: Floats) -> Floats:
        sums = np.bincount(self._program.drift.targets, terms, self._rows.max() + 1)
        return np.asarray(sums[self._rows], dtype=float)

    def _bounds(self, first: Floats, last: Floats) -> Floats:
        """The least and the greatest of each row, between two sets of the tape's values."""
        low, high = np.minimum(first, last), np.maximum(first, last)
        results = self._bounded[:, 1]
        low[results], high[results] = -np.inf, np.inf
        forward(self._bounded, low, high)
        _, nodes, weights = self._program.drift
        terms = np.sort(weights * np.array([low[nodes], high[nodes]]), axis=0)
        return np.array([self._summed(side) for side in terms])
