"""Invasion where a formula is 0/0, so that growth depends on the mix in which the rare arrive.

Next to such a state the equations of the rare variables are homogeneous: scale them all, and their
rates per head stay the same. A *ray* is a mix that keeps its proportions, and it plays the part of
an eigenvector. One that grows makes the state unstable. The mix of two variables always tends to a
ray, so their rays decide. More than two are harmless if a weighted sum of them always falls.
Whatever these rules do not settle is left undecided.
"""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from foodweb.model.interval import forward, scale
from foodweb.model.kernel import Floats
from foodweb.model.precise import RARE, TRACE, Precise
from foodweb.model.program import as_code
from foodweb.model.system import Linearization
from foodweb.model.tape import ROOT
from foodweb.steady.blocks.masses import conserved_mass

#: The ratio of two variables is scanned over this many decades either way, whatever their units.
_DECADES = 40
#: A decade over which their difference in growth bends by more than this is scanned in pieces.
_BEND, _PIECES = 1e-3, 16
#: A rate per head above this multiple of the pace is a supply from the other variable.
_SUPPLIED = 1e15
_MOST_PAIRED = 8


class Ray(NamedTuple):
    """A mix of these variables that keeps its proportions, and how fast it grows."""

    members: tuple[int, ...]
    rate: float


class Prospects(NamedTuple):
    """The invasion rate of each member of a group, and whether those tell all."""

    rates: list[float]
    #: The growth rates that stand for the group's eigenvalues.
    spectrum: list[float]
    is_decided: bool


class Rarity:
    """The variables that are zero at a state. A rate within `tolerance` counts as none."""

    def __init__(self, at: Linearization, pace: float, tolerance: float) -> None:
        self.at, self.pace, self.tolerance = at, pace, tolerance
        self.precise, self.terms = Precise(at.system, at.values), at.system.terms
        tape = at.system.tape
        zeros = {node for node in tape.inputs.values() if at.values[node] == 0}
        #: For each variable with a term that is 0/0: the zeros in such terms, held ones too.
        self.singular = {
            i: sorted(zeros & tape.needs(fluxes))
            for i, terms in enumerate(self.terms)
            if (fluxes := [term.flux for term in terms if self.precise.is_singular(term)])
        }

    def jumps(self) -> Iterator[int]:
        """The variables whose rate of change at the state depends on how zero is approached."""
        for i, zeros in self.singular.items():
            exact = self.precise.total(self.terms[i], {})
            carrier = self.at.state[i] if self.at.system.per_capita[i] else 1.0
            size = self.at.sizes[i] * carrier if carrier else 0.0
            room = self.tolerance / self.pace * size + float(RARE)
            moved = (self.precise.total(self.terms[i], traces) for traces in _traces(zeros))
            if not all(abs(float(one) - float(exact)) <= room for one in moved):
                yield i

    def wavers(self, group: Sequence[int]) -> Iterator[int]:
        """The members of a group whose growth depends on traces of what lies outside it."""
        levels = dict.fromkeys(group, RARE)
        for i in group:
            rate, outside = self.precise.rate(i, levels), set(self.singular.get(i, ())) - {*group}
            moved = (self.precise.rate(i, levels | traces) for traces in _traces(sorted(outside)))
            if not all(self._agree(one, rate) for one in moved):
                yield i

    def prospects(self, group: Sequence[int]) -> Prospects:
        """How a group fares, whose members all act on each other while they are rare."""
        alone = {i: self.precise.rate(i, {i: RARE}) for i in group}
        if len(group) == 2:
            rays, is_decided = list(self._rays(*group)), self._is_homogeneous(group)
        else:
            rays = [Ray((i,), alone[i]) for i in group if self._keeps_to_itself([i], group)]
            for pair in combinations(group, 2) if len(group) <= _MOST_PAIRED else ():
                rays += self._rays(*pair) if self._keeps_to_itself(pair, group) else ()
            is_decided = len(group) == 1 or self._dies_out(group)
        growing = [ray for ray in rays if ray.rate > self.tolerance]
        rates = []
        for i in group:
            ranked = (growing, [ray for ray in rays if len(ray.members) == 1], rays)
            own = ([ray.rate for ray in some if i in ray.members] for some in ranked)
            rates.append(max(next(filter(None, own), [alone[i]])))
        spectrum = [ray.rate for ray in growing if len(ray.members) == 1]
        spectrum = spectrum or [max((ray.rate for ray in rays), default=-self.pace)]
        is_decided = is_decided and not any(math.isnan(ray.rate) for ray in rays)
        if not is_decided or any(abs(ray.rate) <= self.tolerance for ray in rays):
            spectrum.append(0.0)  # Further equilibria may lie arbitrarily close.
        return Prospects(rates, spectrum, bool(growing) or is_decided)

    def _agree(self, first: float, second: float) -> bool:
        return math.isclose(first, second, rel_tol=1e-9, abs_tol=self.tolerance)

    def _keeps_to_itself(self, members: Sequence[int], group: Sequence[int]) -> bool:
        levels = dict.fromkeys(members, RARE)
        return not any(self.precise.total(self.terms[i], levels) for i in group if i not in levels)

    def _is_homogeneous(self, group: Sequence[int]) -> bool:
        near, nearer = (dict.fromkeys(group, size) for size in (RARE.sqrt(), RARE))
        return all(
            self._agree(self.precise.rate(i, near), self.precise.rate(i, nearer)) for i in group
        )

    def _rays(self, first: int, second: int) -> Iterator[Ray]:
        """The mixes of two variables at which both grow alike, and each alone if it can stay so."""

        def rates(decades: float) -> tuple[float, float]:
            levels = {first: RARE * Decimal(10.0**decades), second: RARE}
            return self.precise.rate(first, levels), self.precise.rate(second, levels)

        def lead(decades: float) -> float:
            one, other = rates(decades)
            return math.tanh((one - other) / self.pace)

        for member, (own, other) in ((first, rates(_DECADES)), (second, rates(-_DECADES)[::-1])):
            if not other > _SUPPLIED * self.pace:
                yield Ray((member,), own)
        scan = {float(k): lead(k) for k in range(-_DECADES, _DECADES + 1)}
        for low, high in pairwise(list(scan)):
            if not abs(scan[high] - scan[low]) < _BEND:
                scan |= {k: lead(k) for k in np.linspace(low, high, _PIECES + 1)[1:-1].tolist()}
        for low, high in pairwise(sorted(scan)):
            if (sign := scan[low]) * scan[high] <= 0:
                for _ in range(45 if sign else 0):
                    middle = (low + high) / 2
                    low, high = (middle, high) if lead(middle) * sign > 0 else (low, middle)
                yield Ray((first, second), max(rates(low)))

    def _dies_out(self, group: Sequence[int]) -> bool:
        """Whether a weighted sum of the group falls, whatever its mix.

        Its regular terms are linear. Each other one is a flux of unknown size, or else is taken at
        the most that it can give per head.
        """
        lo, hi = self._bounds_nearby()
        for by_head in (False, True):
            columns: dict[int, Floats] = {node: np.zeros(len(group)) for node in group}
            for row, i in enumerate(group):
                regular = [term for term in self.terms[i] if not self.precise.is_singular(term)]
                for j in group:
                    columns[j][row] += float(self.precise.total(regular, {j: RARE}) / RARE)
                for term in filter(self.precise.is_singular, self.terms[i]):
                    weight, head = self.at.values[term.weight], term.per_head
                    if by_head and head is not None:
                        columns[i][row] += scale(weight, lo[head], hi[head])[1]
                    else:
                        columns.setdefault(term.flux, np.zeros(len(group)))[row] += weight
            matrix = np.transpose(list(columns.values()))
            if np.isfinite(matrix).all() and (lo[list(columns)] >= 0).all():
                # Further columns ask for weights above zero.
                mass = conserved_mass(np.hstack([matrix, -np.eye(len(group))]))
                if mass is not None:
                    return True
        return False

    def _bounds_nearby(self) -> tuple[Floats, Floats]:
        """Those of each node, while all that is zero in a singular term is at most rare."""
        tape, values = self.at.system.tape, self.at.values
        terms = [term for i in self.singular for term in self.terms[i]]
        nodes = tape.needs(node for term in terms for node in (term.flux, term.per_head or 0))
        code = as_code([line for line in tape.code(nodes) if line[0] != ROOT])
        lo, hi = values.copy(), values.copy()
        lo[code[:, 1]], hi[code[:, 1]] = -np.inf, np.inf
        hi[[node for zeros in self.singular.values() for node in zeros]] = float(RARE)
        forward(code, lo, hi)
        return lo, hi


def _traces(zeros: Sequence[int]) -> Iterator[dict[int, Decimal]]:
    """Ways to leave zero: all alike, each alone, and each far ahead of the others."""
    everything = dict.fromkeys(zeros, TRACE)
    yield from [everything] * bool(zeros)
    for node in zeros if len(zeros) > 1 else ():
        yield {node: TRACE}
        yield everything | {node: TRACE * 10**50}
