"""Guilds that feed each other in a cycle (Gedeon & Murphy, Theorem 1).

Each species has a resource to itself, so a community's biomasses solve A·x = b, where A holds each
species' use less what it makes for the others, and b the supply beyond its break-even. If the loop
loses matter, A is an M-matrix. Then exactly one community is uninvadable, and letting in whoever
can invade reaches it with nobody dropping out (Chandrasekaran's method).
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from foodweb.steady.closed_form.guild import Guild, exceeds
from foodweb.steady.part import Inflows, Local, Search, State
from foodweb.support.arrays import Floats

if TYPE_CHECKING:
    from foodweb.steady.search.block import Block

#: The largest loop whose stability is judged by eigenvalues, where no theorem gives it.
MAX_JUDGED_SPECIES = 1_500
#: A loop that loses less than this share of what passes through it may lose nothing.
_LEAST_LOSS = 1e-12


class Loop:
    """Guilds of one consumer each. `links` are the inflows that they give each other.

    Only the stable community has a shortcut; any other search goes to the `block` of them all.
    """

    def __init__(
        self, guilds: Sequence[Guild], links: Sequence[Inflows], block: Callable[[], "Block"]
    ) -> None:
        self.guilds = guilds
        self.block = cache(block)
        self.consumers = [guild.consumers[0] for guild in guilds]
        column = {consumer.name: j for j, consumer in enumerate(self.consumers)}
        entries = [(i, i, consumer.use) for i, consumer in enumerate(self.consumers)]
        entries += [(i, column[str(k)], -rate) for i, row in enumerate(links) for k, rate in row]
        rows, columns, values = zip(*entries, strict=True)
        self.matrix = csc_array((values, (rows, columns)))
        self.loses_matter = _is_m_matrix(self.matrix)
        # Where no species is removed faster than its food, the characteristic matrix is diagonally
        # dominant throughout the right half-plane, so the loop cannot oscillate.
        self.is_damped = all(guild.outflow >= guild.consumers[0].removal for guild in guilds)
        names = [*column, *(guild.resource for guild in guilds)]
        self.oscillators = [] if self.is_damped else names
        self.load = 0

    def solve(self, state: State, search: Search) -> Iterator[Local]:
        """Yield the loop's equilibria."""
        if not self._has_shortcut(state, search):
            yield from self.block().solve(state, search)
            return
        search.methods["linear complementarity"] = None
        values = self._uninvadable(state)
        if self.is_damped:
            rates = {
                consumer.name: consumer.invasion_rate(values[guild.resource])
                for guild, consumer in zip(self.guilds, self.consumers, strict=True)
                if not values[consumer.name]
            }
            hyperbolic = all(rates.values())
            yield Local(values, rates, 0, hyperbolic, hyperbolic)
            return
        local = self.block().judge(state | values, search)
        if not local.unstable_dimension:
            yield local

    def _has_shortcut(self, state: State, search: Search) -> bool:
        """Whether just the stable community is wanted, and can be both found and judged here."""
        is_wanted = search.stable_only and search.exactly is None
        can_judge = self.is_damped or len(self.guilds) <= MAX_JUDGED_SPECIES
        if not (is_wanted and can_judge and self.loses_matter):
            return False
        return not any(guild.supply(state) < 0 for guild in self.guilds)

    def _uninvadable(self, state: State) -> State:
        """Let in all that can invade, and solve for their biomass, until nobody else can."""
        supply = np.array([guild.supply(state) for guild in self.guilds])
        outflow = np.array([guild.outflow for guild in self.guilds])
        need = np.array([consumer.need for consumer in self.consumers])
        biomass = np.zeros(len(need))
        present = np.zeros(len(need), dtype=bool)
        while True:
            levels = np.where(present, need, (supply - self.matrix @ biomass) / outflow)
            invaders = exceeds(levels, need)
            if not invaders.any():
                break
            present |= invaders
            excess = (supply - outflow * need)[present]
            biomass[present] = _solved(self.matrix[present][:, present], excess)
        names = [*(one.name for one in self.consumers), *(guild.resource for guild in self.guilds)]
        return dict(zip(names, [*biomass.tolist(), *levels.tolist()], strict=True))


def _solved(matrix: csc_array, right: Floats) -> Floats:
    """Solve without pivoting, which an M-matrix does not need, and which depends on the units."""
    return np.asarray(splu(csc_array(matrix), diag_pivot_thresh=0.0).solve(right))


def _is_m_matrix(matrix: csc_array) -> bool:
    """Whether some positive biomasses use more of every resource than they make of it."""
    try:
        biomass = _solved(matrix, matrix.diagonal())
    except RuntimeError:  # It is singular.
        return False
    lost, turnover = matrix @ biomass, abs(matrix) @ biomass
    return bool((biomass > 0).all() and (lost > _LEAST_LOSS * turnover).all())
