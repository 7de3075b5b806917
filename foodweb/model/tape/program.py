"""Weighted sums of a tape's nodes, and their derivatives, as arrays for the inner loops."""

from collections.abc import Iterable, Sequence
from copy import copy
from itertools import chain
from typing import NamedTuple

import numpy as np

from foodweb.model.tape.kernel import run
from foodweb.model.tape.tape import ADD, Line, Tape
from foodweb.support.arrays import Floats, Indices

#: A sum: each node with the coefficient that is its weight, which is a node too.
Row = dict[int, int]


class Terms(NamedTuple):
    """A sparse linear map: each term adds `weights * values[nodes]` to the output `targets`."""

    targets: Indices
    nodes: Indices
    weights: Floats


class Program:
    """Some rows and their Jacobian by the first `width` unknowns: by default, one to a row.

    With the unknowns in the first places of `values`, `code[:split]` computes the nodes of `drift`
    and those asked for `also`, and the rest of `code` those of `slopes`. A target of `slopes` is a
    position in `rows` and `columns`, the Jacobian's pattern, which starts with the whole diagonal.
    """

    def __init__(
        self, tape: Tape, rows: Sequence[Row], *, width: int | None = None, also: Iterable[int] = ()
    ) -> None:
        width = len(rows) if width is None else width
        pattern = {(i, i): i for i in range(min(len(rows), width))}
        drift = [(i, node, weight) for i, row in enumerate(rows) for node, weight in row.items()]
        slopes = [
            (pattern.setdefault((i, unknown), len(pattern)), slope, weight)
            for i, node, weight in drift
            for unknown, slope in tape.gradient(node).items()
            if unknown < width
        ]
        first = tape.needs(chain(also, *rows))
        lines = tape.code(first)
        self.split = len(lines)
        self.code = as_code(lines + tape.code(tape.needs(node for _, node, _ in slopes) - first))
        self.rows, self.columns = _columns(list(pattern), 2)
        self.values: Floats = np.array(tape.values)
        #: The lines that compute the coefficients, from the settable parameters in `values`.
        self.setup = as_code(tape.setup)
        if tape.setup:
            run(self.setup, self.values)
        tables = _columns(drift, 3), _columns(slopes, 3)
        self.drift, self.slopes = (Terms(to, of, self.values[by]) for to, of, by in tables)
        #: The nodes that hold the weights of `drift`, and those of `slopes`.
        self.weights = [by for _, _, by in tables]
        self._has_settable = tape.parameters.stop > tape.size

    def with_values(self, nodes: Sequence[int], values: Iterable[float]) -> "Program":
        """A copy in which some inputs or parameters have other values."""
        other = copy(self)
        other.values = self.values.copy()
        other.values[list(nodes)] = list(values)
        if len(self.setup):
            run(self.setup, other.values)
        if len(self.setup) or self._has_settable:  # A parameter may itself be a weight.
            drift, slopes = self.weights
            other.drift = self.drift._replace(weights=other.values[drift])
            other.slopes = self.slopes._replace(weights=other.values[slopes])
        return other


def add_term(tape: Tape, row: Row, weight: int, node: int) -> None:
    """Add a weighted node to a row."""
    if tape.zero not in (weight, node):
        row[node] = tape.emit(ADD, row[node], weight) if node in row else weight
        if row[node] == tape.zero:
            del row[node]


def as_code(lines: Sequence[Line]) -> Indices:
    """Lines as the inner loops take them."""
    return np.fromiter(chain.from_iterable(lines), np.int64).reshape(-1, 4)


def _columns(entries: Sequence[tuple[int, ...]], width: int) -> list[Indices]:
    table = np.fromiter(chain.from_iterable(entries), np.int64).reshape(-1, width)
    return [table[:, k].copy() for k in range(width)]
