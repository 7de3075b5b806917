"""Quantities, and other expressions of a web, at one state or along many."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from foodweb.model.poles import cleared, cleared_quantities
from foodweb.model.tape.factors import divisors
from foodweb.model.tape.interval import forward
from foodweb.model.tape.kernel import run_each
from foodweb.model.tape.program import as_code
from foodweb.model.tape.tape import Parameters, Tape, TapeRoot
from foodweb.support.arrays import Floats
from foodweb.support.memory import once_per_web
from foodweb.support.text import quote
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Expression

#: A root's range is cut into at most this many pieces to show that it holds one root.
_MOST_PIECES = 2000
#: A range is cut a little off its middle, where a root of round numbers is likely to lie.
_CUT = 0.4937
#: The count of roots where there is more than one, or that cannot be ruled out.
_SEVERAL = 2
#: A long series goes in pieces, since one call on more values would be compiled at once.
_MOST_VALUES = 10_000


class Formulas:
    """Expressions in a web's species, resources and quantities, with some parameters `varied`.

    For a `Parametric`, `varied` is its `places`, and one object then serves at all its values.
    A value is NaN where it is undefined: at 0/0, or where a root is missing or not unique.
    """

    def __init__(
        self, web: FoodWeb, expressions: Sequence[Expression], varied: Parameters = ()
    ) -> None:
        self._tape = tape = Tape((), cleared_quantities(web), varied=varied)
        results = [tape.record(cleared(expression)) for expression in expressions]
        poles = [divisors(tape, [node]) for node in results]
        needed = tape.needs([*results, *(node for own in poles for node in own)])
        self._code = as_code(tape.setup + tape.code(needed))
        self._start = np.array(tape.values)
        #: The nodes whose values are kept, each as a row of a table with a column for each state.
        self._kept = np.array(sorted(needed), dtype=np.int64)
        row_of = {node: row for row, node in enumerate(self._kept.tolist())}
        self._counters = {
            name: _RootCounter(tape, root, row_of) for name, root in tape.roots.items()
        }
        self._result_rows = [row_of[node] for node in results]
        #: For each expression, the rows that must not be zero and the roots that must be unique.
        self._pole_rows = [[row_of[node] for node in own] for own in poles]
        self._roots = [_roots_under(tape, node) for node in results]

    def __call__(self, levels: Mapping[Any, Any], parameters: Sequence[Any] = ()) -> list[Floats]:
        """Each expression's values. Levels and parameters are numbers, or series of one length."""
        table = self._table(levels, parameters)
        is_unique = {name: counter.counts(table) == 1 for name, counter in self._counters.items()}
        results = table[self._result_rows] + 0.0  # Which turns -0.0 into 0.0.
        is_defined = np.isfinite(results)
        for own, pole_rows, roots in zip(is_defined, self._pole_rows, self._roots, strict=True):
            for row in pole_rows:
                own &= table[row] != 0
            for name in roots:
                own &= is_unique[name]
        results[~is_defined] = math.nan
        return list(results)

    def faults(
        self, levels: Mapping[Any, Any], parameters: Sequence[Any] = ()
    ) -> Iterator[tuple[int, str]]:
        """For each root that is missing or not unique: the first such state, and that in words."""
        if not self._counters:
            return
        table = self._table(levels, parameters)
        for name, counter in self._counters.items():
            counts = counter.counts(table)
            if (counts != 1).any():
                first = int((counts != 1).argmax())
                found = "more than one root, or a pole," if counts[first] else "no root"
                span = f"from {counter.root.low:g} to {counter.root.high:g}"
                yield first, f"the quantity {quote(name)} has {found} {span}"

    def _table(self, levels: Mapping[Any, Any], parameters: Sequence[Any]) -> Floats:
        """The values of the kept nodes. Parameters that are not given stay as in the web."""
        tape = self._tape
        inputs = np.array([*tape.parameters[: len(parameters)], *tape.inputs.values()], np.int64)
        states = _as_rows([*parameters, *(levels[name] for name in tape.inputs)])
        values, table = self._start.copy(), np.empty((len(states), len(self._kept)))
        at_once = 1 + _MOST_VALUES // (len(self._kept) + len(inputs) + 1)
        for first in range(0, len(states), at_once):
            some = slice(first, first + at_once)
            run_each(self._code, values, inputs, states[some], self._kept, table[some])
        return table.T


def _roots_under(tape: Tape, node: int) -> list[str]:
    """The names of the roots from which a node is computed."""
    needed = tape.needs([node]) if tape.roots else ()
    return [name for name, root in tape.roots.items() if root.node in needed]


def _as_rows(columns: Sequence[Any]) -> Floats:
    """Numbers, and series of one length, as a row for each state."""
    if all(isinstance(column, float) for column in columns):
        return np.array([columns], dtype=float)
    series = np.broadcast_arrays(*map(np.atleast_1d, columns))
    return np.ascontiguousarray(np.transpose(series), dtype=float)


class _RootCounter:
    """Counts the zeros of a root's formula within its range, by interval arithmetic."""

    def __init__(self, tape: Tape, root: TapeRoot, row_of: Mapping[int, int]) -> None:
        self.root = root
        _, self._residual, self._slope = tape.sources[root.node]
        needed = tape.needs([self._residual, self._slope])
        self._code = as_code(tape.code([node for node in needed if node > root.node]))
        #: The nodes that the formula reads, and their rows in a table of values.
        self._given = np.array(list(needed - set(self._code[:, 1].tolist())), dtype=np.int64)
        self._given_rows = np.array([row_of[node] for node in self._given.tolist()])
        self._root_row = row_of[root.node]
        self._nodes = len(tape.values)

    def counts(self, table: Floats) -> Floats:
        """The count at each state of a table of values: 0, 1 or `_SEVERAL`."""
        was_found = np.isfinite(table[self._root_row])
        if not was_found.size:
            return np.empty(0)
        given = table[self._given_rows]
        _, slope = self._bounds(given.min(axis=1), given.max(axis=1), self.root.low, self.root.high)
        if _has_sign(slope):  # The formula is monotone at all the states.
            return np.asarray(was_found, dtype=float)
        return np.array([self._count(state) for state in given.T], dtype=float)

    def _count(self, state: Floats) -> int:
        """Cut the range until the formula has no zero, or is monotone, on each piece."""
        crossings: set[tuple[float, float]] = set()
        pending = [(self.root.low, self.root.high)]
        for _ in range(_MOST_PIECES):
            if not pending or len(crossings) >= _SEVERAL:
                return len(crossings)
            low, high = pending.pop()
            value, slope = self._bounds(state, state, low, high)
            if _has_sign(value):
                continue
            if _has_sign(slope):
                first, last = self._sign(state, low), self._sign(state, high)
                if first != last:  # A root at a cut is seen from both sides, as the same point.
                    crossings.add((high if first else low, low if last else high))
                continue
            spans_decades = 0 < 4 * low < high
            cut = math.sqrt(low * high) if spans_decades else low + _CUT * (high - low)
            pending += [(low, cut), (cut, high)]
        return _SEVERAL

    def _sign(self, state: Floats, point: float) -> float:
        value, _ = self._bounds(state, state, point, point)
        return float(np.sign(value.sum()))

    def _bounds(
        self, least: Floats, most: Floats, low: float, high: float
    ) -> tuple[Floats, Floats]:
        """Bound the formula and its slope, over ranges of what it reads and of the root."""
        box = np.repeat([[-math.inf], [math.inf]], self._nodes, axis=1)
        lo, hi = box
        lo[self._given], hi[self._given] = least, most
        lo[self.root.node], hi[self.root.node] = low, high
        forward(self._code, lo, hi)
        return box[:, self._residual], box[:, self._slope]


def _has_sign(interval: Floats) -> bool:
    return bool(interval[0] > 0 or interval[1] < 0)


@once_per_web
def quantities_of(web: FoodWeb) -> Formulas:
    """A web's quantities, in the order in which it declares them."""
    return Formulas(web, list(web.quantities))


def quantities_at(web: FoodWeb, levels: Mapping[Any, float]) -> dict[str, float]:
    """The value of each quantity at one state; NaN where it has none."""
    values = quantities_of(web)(levels) if web.quantities else []
    return {name: float(one[0]) for name, one in zip(web.quantities, values, strict=True)}
