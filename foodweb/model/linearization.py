"""A system's drift and derivatives at a state, and the rates and Jacobian that follow from them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from foodweb.support.arrays import Flags, Floats, Indices
from foodweb.support.errors import ComputationError

if TYPE_CHECKING:
    from foodweb.model.system import System

#: Up to so many variables, dense linear algebra is quicker than sparse.
MOST_DENSE = 300
#: The eigenvalues of a larger block of the Jacobian would take hours.
MAX_COUPLED = 10_000
#: Below this a float loses its digits, as a food does far down a row of vessels.
UNDERFLOW = float(np.finfo(float).tiny)


class Linearization(NamedTuple):
    """A system at one state. In a stack of them, each array has a row for each state."""

    system: System
    state: Floats
    #: The value of every node of the tape.
    values: Floats
    drift: Floats
    #: The sum of the sizes of each drift's terms.
    sizes: Floats
    #: The entries of the drift's Jacobian, at the program's `rows` and `columns`.
    slopes: Floats

    @property
    def absent(self) -> Flags:
        """The species that have no biomass and no source, whose drift need not be zero."""
        return np.asarray(self.system.per_capita & (self.state == 0))

    @property
    def rates(self) -> Floats:
        """Each variable's rate of change."""
        return times(np.where(self.system.per_capita, self.state, 1.0), self.drift)

    @property
    def turnover(self) -> Floats:
        """The scale on which each drift counts as zero: its terms, and how the state moves them."""
        program = self.system.program
        levels = np.maximum(abs(self.state), UNDERFLOW)
        moved = abs(levels[..., program.columns] * self.slopes)
        moved[~np.isfinite(moved)] = 0.0
        return self.sizes + sums_by_target(program.rows, moved, self.state.shape[-1])

    @property
    def entries(self) -> Floats:
        """The entries of the Jacobian of `rates`, in the same places as `slopes`."""
        per_capita, rows = self.system.per_capita, self.system.program.rows
        entries = times(np.where(per_capita, self.state, 1.0)[..., rows], self.slopes)
        entries[..., : len(per_capita)] += np.where(per_capita, self.drift, 0.0)
        return entries

    def dense(self, entries: Floats) -> Floats:
        """`slopes` or `entries` as a matrix."""
        program = self.system.program
        matrix = np.zeros((*self.state.shape, self.state.shape[-1]))
        matrix[..., program.rows, program.columns] = entries
        return matrix

    def blocks(self, groups: Iterable[list[int]]) -> Iterator[Floats]:
        """The Jacobian of `rates` within each of these groups of variables, at one state."""
        size, program, entries = len(self.state), self.system.program, self.entries
        if size <= MOST_DENSE:
            matrix = self.dense(entries)
            yield from (matrix.take(group, 0).take(group, 1) for group in groups)
            return
        from scipy.sparse import csr_array

        sparse = csr_array((entries, (program.rows, program.columns)), shape=(size, size))
        for group in groups:
            if len(group) > MAX_COUPLED:
                raise ComputationError(
                    f"{len(group):,} variables are coupled; eigenvalues are computed for at most "
                    f"{MAX_COUPLED:,}."
                )
            yield entries[group, None] if len(group) == 1 else sparse[group][:, group].toarray()


def sums_by_target(targets: Indices, terms: Floats, size: int) -> Floats:
    """Add up the terms of each target, in one row of terms or in each of several."""
    if terms.ndim == 1:
        return np.asarray(np.bincount(targets, terms, size), dtype=float)
    sums = np.zeros((size, len(terms)))
    np.add.at(sums, targets, terms.T)
    return sums.T


def times(amounts: Floats, rates: Floats) -> Floats:
    """A product in which an absent species gives zero, even beside an infinite rate."""
    product: Floats = np.multiply(amounts, rates, out=np.zeros_like(rates), where=amounts != 0)
    return product
