"""Quantities, and other expressions of a web, at one state or along many."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from foodweb.model.poles import cleared
from foodweb.model.system import cleared_quantities
from foodweb.model.tape.factors import divisors
from foodweb.model.tape.interval import forward
from foodweb.model.tape.kernel import run_each
from foodweb.model.tape.program import as_code
from foodweb.model.tape.tape import Parameters, Root, Tape
from foodweb.support.arrays import Floats
from foodweb.support.text import quote
from foodweb.web.arguments import once_per_web
from foodweb.web.formulas.expression import Expression
from foodweb.web.schema.food_web import FoodWeb

#: A root's range is cut into at most this many pieces to show that it holds one root.
_MOST_PIECES = 2000
#: A long series goes in pieces, since one call on more values would be compiled at once.
_MOST_VALUES = 10_000


class Formulas:
    """Expressions in a web's species, resources and quantities, with some parameters `varied`.

    A value is NaN where it is undefined: at 0/0, or where a root is missing or not unique.
    """

    def __init__(
        self, web: FoodWeb, expressions: Sequence[Expression], varied: Parameters = ()
    ) -> None:
        self._tape = tape = Tape((), cleared_quantities(web), varied=varied)
        results = [tape.record(cleared(expression)) for expression in expressions]
        self._poles = [divisors(tape, [node]) for node in results]
        needs = [tape.needs([node]) for node in results]
        self._roots = [[k for k, root in tape.roots.items() if root.node in one] for one in needs]
        self._results = results
        kept = tape.needs([*results, *(node for poles in self._poles for node in poles)])
        self._code = as_code(tape.setup + tape.code(kept))
        self._kept = sorted(kept)

    def __call__(self, levels: Mapping[Any, Any], parameters: Sequence[Any] = ()) -> list[Floats]:
        """Each expression's values. Levels and parameters are numbers, or series of one length."""
        values = self._values(levels, parameters)
        counts = {name: self._counts(root, values) for name, root in self._tape.roots.items()}
        results = []
        for node, poles, roots in zip(self._results, self._poles, self._roots, strict=True):
            tests = [values[pole] != 0 for pole in poles] + [counts[name] == 1 for name in roots]
            defined = np.all([np.isfinite(values[node]), *tests], axis=0)
            results.append(np.where(defined, values[node] + 0.0, math.nan))
        return results

    def faults(
        self, levels: Mapping[Any, Any], parameters: Sequence[Any] = ()
    ) -> Iterator[tuple[int, str]]:
        """For each root that is missing or not unique: the first such state, and that in words."""
        values = self._values(levels, parameters) if self._tape.roots else {}
        for name, root in self._tape.roots.items():
            counts = self._counts(root, values)
            for row in np.flatnonzero(counts != 1)[:1].tolist():
                many = "more than one root, or a pole," if counts[row] else "no root"
                yield (
                    row,
                    f"the quantity {quote(name)} has {many} from {root.low:g} to {root.high:g}",
                )

    def _values(self, levels: Mapping[Any, Any], parameters: Sequence[Any]) -> dict[int, Floats]:
        tape = self._tape
        columns = np.broadcast_arrays(*parameters, *(levels[name] for name in tape.inputs), [0.0])
        inputs = np.array([*range(len(parameters)), *tape.inputs.values()], dtype=np.int64)
        rows = np.ascontiguousarray(np.transpose(columns), dtype=float)
        out = np.empty((len(rows), len(self._kept)))
        kept = np.array(self._kept, dtype=np.int64)
        values, most = np.array(tape.values), 1 + _MOST_VALUES // (len(kept) + len(columns))
        for some in (slice(first, first + most) for first in range(0, len(rows), most)):
            run_each(self._code, values, inputs, rows[some], kept, out[some])
        return dict(zip(self._kept, out.T, strict=True))

    def _counts(self, root: Root, values: dict[int, Floats]) -> Floats:
        """At each state: 0, 1, or 2 where there are several roots or that cannot be ruled out."""
        _, residual, slope = self._tape.sources[root.node]
        needs = self._tape.needs([residual, slope])
        code = as_code(self._tape.code([node for node in needs if node > root.node]))
        given = [node for node in needs if node not in code[:, 1]]
        table = np.array([values[node] for node in given])

        def bounds(rows: Floats, low: float, high: float) -> Floats:
            """Those of the formula and of its slope, over some states and a part of the range."""
            box = np.repeat([[-math.inf], [math.inf]], len(self._tape.values), axis=1)
            box[0, given], box[1, given] = rows.min(axis=1), rows.max(axis=1)
            box[:, root.node] = low, high
            forward(code, box[0], box[1])
            return np.asarray(box[:, [residual, slope]].T)

        def count(rows: Floats) -> int:
            crossings: set[tuple[float, float]] = set()
            pending = [(root.low, root.high)]
            for _ in range(_MOST_PIECES):
                if not pending or len(crossings) > 1:
                    return min(len(crossings), 2)
                low, high = pending.pop()
                value, rise = bounds(rows, low, high)
                if _has_sign(value):
                    continue
                if _has_sign(rise):
                    ends = [np.sign(bounds(rows, end, end)[0].sum()) for end in (low, high)]
                    if ends[0] != ends[1]:  # A root at a cut is seen from both sides.
                        crossings.add((high if ends[0] else low, low if ends[1] else high))
                    continue
                wide = 0 < 4 * low < high
                cut = math.sqrt(low * high) if wide else low + 0.4937 * (high - low)
                pending += [(low, cut), (cut, high)]
            return 2

        found = np.isfinite(values[root.node])
        if not found.size or _has_sign(bounds(table, root.low, root.high)[1]):
            return found.astype(float)
        return np.array([count(table[:, [k]]) for k in range(len(found))], dtype=float)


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
