"""Invasion where a formula is 0/0 or has a corner, so that growth depends on the mix of the rare.

Next to such a state the equations of the rare variables are homogeneous: scale them all, and their
rates per head stay the same. A *ray* is a mix that keeps its proportions, and it plays the part of
an eigenvector. One that grows makes the state unstable. The mix of two variables always tends to a
ray, so their rays decide. More than two are harmless if a weighted sum of them always falls, and
invade if their mix is found to tend to a ray that grows. Whatever these rules do not settle is left
undecided, and its rates are NaN.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cache, cached_property
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from foodweb.model.linearization import Linearization
from foodweb.model.masses import conserved_mass
from foodweb.model.precise import RARE, TRACE, Precise
from foodweb.model.tape.interval import Interval, divide, forward, scale
from foodweb.model.tape.program import as_code
from foodweb.model.tape.tape import ROOT
from foodweb.support.arrays import Floats, Indices

#: The ratio of two variables is scanned over this many decades either way, whatever their units.
_DECADES = 40
#: A stretch of ratios that may hide a growing ray is halved down to so many decades.
_FINEST = 2.0**-6
#: The more common of two rare variables, where their rates are bounded in ordinary doubles.
_SMALL = 1e-60
#: What the rare give rise to counts if it is more than this: of their own order, not its square.
_SUPPLIED = RARE * RARE.sqrt()
#: The pairs of a larger group are not scanned.
_MOST_PAIRED = 8
#: So many halvings of the finest stretch place a ray to the last digit.
_HALVINGS = 45
#: The mix of a whole group grows for so many steps, before its ray is solved for.
_STEPS_TO_RAY = 20
#: Beside a state, a root is within this share of its value there; of its range, if that is zero.
_ROOT_SHIFT = 1e-12


class Ray(NamedTuple):
    """A mix of these variables that keeps its proportions, and how fast it grows."""

    members: tuple[int, ...]
    rate: float


class Prospects(NamedTuple):
    """The invasion rate of each member of a group, and whether those tell all."""

    rates: list[float]
    #: For each direction that decides: 1 if it grows, -1 if it decays, and 0 if that is open.
    trends: list[int]
    #: The rates of as many rays as there are members, or NaN for those that are lacking.
    eigenvalues: list[float]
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
        rays = self._rays(group)
        rays_decide = self._rays_decide(group) and not any(math.isnan(ray.rate) for ray in rays)
        rays = [ray for ray in rays if not math.isnan(ray.rate)]
        is_told = rays_decide and {i for ray in rays for i in ray.members} == {*group}
        if len(group) > 2 and not (is_told or self._growing(rays)):
            rays += self._ray_of_all(group)
        growing = self._growing(rays)
        unknown = [math.nan] * len(group)
        if not (rays_decide or growing):
            return Prospects(unknown, [0], unknown, is_decided=False)
        leading = _unstable_directions(growing)
        others = sorted((ray.rate for ray in rays if ray not in growing), reverse=True)
        trends = [1] * len(leading) or [-1]
        if not rays_decide or any(abs(rate) <= self.tolerance for rate in others):
            trends.append(0)  # Further equilibria may lie arbitrarily close.
        rates = [self._invasion_rate(i, rays, growing) for i in group]
        eigenvalues = [*leading, *others, *unknown][: len(group)]
        return Prospects(rates, trends, eigenvalues, is_decided=True)

    def _growing(self, rays: list[Ray]) -> list[Ray]:
        return [ray for ray in rays if ray.rate > self.tolerance]

    def _rays(self, group: Sequence[int]) -> list[Ray]:
        """The rays of one member and of two, among those that give rise to no other member."""
        rays = [Ray((i,), self._alone(i)) for i in group if self._keeps_to_itself([i], group)]
        if len(group) <= _MOST_PAIRED:
            for pair in combinations(group, 2):
                if self._keeps_to_itself(pair, group):
                    rays += self._mixed_rays(*pair)
        return rays

    def _rays_decide(self, group: Sequence[int]) -> bool:
        """Whether no mix of a group can grow unless one of its `_rays` does."""
        if len(group) == 1:
            return True
        return self._is_homogeneous(group) if len(group) == 2 else self._dies_out(group)

    def _invasion_rate(self, i: int, rays: list[Ray], growing: list[Ray]) -> float:
        """A member's rate: on a ray that grows, or else alone, or else on any ray of its own."""
        single = [ray for ray in rays if len(ray.members) == 1]
        for candidates in (growing, single, rays):
            if own := [ray.rate for ray in candidates if i in ray.members]:
                return max(own)
        # One that is on no ray cannot stay alone, and goes the way of the mix.
        return max((ray.rate for ray in rays), default=math.nan)

    def _agree(self, first: float, second: float) -> bool:
        return math.isclose(first, second, rel_tol=1e-9, abs_tol=self.tolerance)

    def _keeps_to_itself(self, members: Sequence[int], group: Sequence[int]) -> bool:
        levels = dict.fromkeys(members, RARE)
        supplies = (self.precise.total(self.terms[i], levels) for i in group if i not in levels)
        return not any(supply.is_nan() or supply > _SUPPLIED for supply in supplies)

    def _alone(self, i: int) -> float:
        """The limit of a rate per head: infinite if it keeps growing, as Gompertz's does."""
        near, nearer = (self.precise.rate(i, {i: size}) for size in (RARE.sqrt(), RARE))
        diverges = abs(nearer) > abs(near) and not self._agree(near, nearer)
        return math.copysign(math.inf, nearer) if diverges else nearer

    def _is_homogeneous(self, group: Sequence[int]) -> bool:
        near, nearer = (dict.fromkeys(group, size) for size in (RARE.sqrt(), RARE))
        return all(
            self._agree(self.precise.rate(i, near), self.precise.rate(i, nearer)) for i in group
        )

    def _mixed_rays(self, first: int, second: int) -> Iterator[Ray]:
        """The mixes of two variables at which both grow alike."""

        @cache
        def rates(decades: float) -> tuple[float, float]:
            levels = {first: RARE * Decimal(10.0**decades), second: RARE}
            return self.precise.rate(first, levels), self.precise.rate(second, levels)

        def lead(decades: float) -> float:
            one, other = rates(decades)
            return float(np.sign(one - other))

        pending = list(pairwise(map(float, range(-_DECADES, _DECADES + 1))))
        while pending:
            low, high = pending.pop()
            middle = (low + high) / 2
            if high - low > _FINEST and (lead(low) or lead(high)):
                varies = not all(map(self._agree, rates(low), rates(high)))
                if self._may_grow_alike(first, second, (low, high), otherwise=varies):
                    pending += [(low, middle), (middle, high)]
                    continue
            sign = lead(low)
            if math.isnan(sign):
                yield Ray((first, second), math.nan)
            elif sign * lead(high) <= 0:
                for _ in range(_HALVINGS if sign else 0):
                    middle = (low + high) / 2
                    low, high = (middle, high) if lead(middle) * sign > 0 else (low, middle)
                yield Ray((first, second), max(rates(low)))

    def _ray_of_all(self, group: Sequence[int]) -> Iterator[Ray]:
        """The mix of all members to which an even one tends, if it is found."""
        from scipy.optimize import root

        def rates(logs: Floats) -> Floats:
            shares = np.exp(logs - logs.max()).tolist()
            levels = {i: RARE * Decimal(share) for i, share in zip(group, shares, strict=True)}
            return np.array([self.precise.rate(i, levels) for i in group])

        logs = np.zeros(len(group))
        with np.errstate(all="ignore"):
            for _ in range(_STEPS_TO_RAY):
                growth = rates(logs)
                logs += np.log(growth + self.pace + 2 * max(-growth.min(), 0.0))
            found = root(
                lambda others: np.diff(rates(np.append(0.0, others))) / self.pace,
                logs[1:] - logs[0],
                tol=1e-12,
            )
            first, *others = rates(np.append(0.0, found.x)).tolist()
        if math.isfinite(first) and all(self._agree(first, rate) for rate in others):
            yield Ray(tuple(group), first)

    def _may_grow_alike(self, first: int, second: int, decades: Interval, otherwise: bool) -> bool:
        """By intervals, over a stretch of ratios; or `otherwise`, where those have no bounds."""
        low, high = decades
        if low >= 0:
            return self._may_grow_alike(second, first, (-high, -low), otherwise)
        levels = {first: (_SMALL * 10**low, _SMALL * 10**high), second: (_SMALL, _SMALL)}
        lo, hi = self._bounds(levels)
        least, most = np.zeros(2), np.zeros(2)
        for k, i in enumerate(levels):
            for _, weight, flux, head in self.terms[i]:
                own = (
                    divide(lo[flux], hi[flux], *levels[i]) if head is None else (lo[head], hi[head])
                )
                below, above = scale(self.at.values[weight], *own)
                least[k], most[k] = least[k] + below, most[k] + above
        if not np.isfinite([least, most]).all():
            return otherwise
        return bool(most.min() >= max(least.max(), -self.tolerance))

    def _dies_out(self, group: Sequence[int]) -> bool:
        """Whether a weighted sum of the group falls, whatever its mix.

        Its regular terms are linear. Each other one is a flux of unknown size, or else is taken at
        the most that it can give per head.
        """
        zeros = {node for some in self.singular.values() for node in some}
        lo, hi = self._bounds(dict.fromkeys(zeros, (0.0, float(RARE))))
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

    def _bounds(self, levels: Mapping[int, Interval]) -> tuple[Floats, Floats]:
        """The bounds on each term's nodes, while some variables range over these levels."""
        lo, hi = self.at.values.copy(), self.at.values.copy()
        lo[self._code[:, 1]], hi[self._code[:, 1]] = -np.inf, np.inf
        for node, _, low, high in self.at.system.tape.roots.values():
            value = self.at.values[node]
            shift = _ROOT_SHIFT * (abs(value) or high - low)
            lo[node], hi[node] = max(value - shift, low), min(value + shift, high)
        for node, ends in levels.items():
            lo[node], hi[node] = ends
        forward(self._code, lo, hi)
        return lo, hi

    @cached_property
    def _code(self) -> Indices:
        tape, rare = self.at.system.tape, np.flatnonzero(self.at.state == 0)
        terms = [term for i in rare for term in self.terms[i]]
        nodes = tape.needs(node for term in terms for node in (term.flux, term.per_head or 0))
        return as_code([line for line in tape.code(nodes) if line[0] != ROOT])


def _unstable_directions(growing: list[Ray]) -> list[float]:
    """Their rates: that of each member that grows by itself, or else that of the leading ray."""
    if by_themselves := [ray.rate for ray in growing if len(ray.members) == 1]:
        return by_themselves
    return [max(ray.rate for ray in growing)] if growing else []


def _traces(zeros: Sequence[int]) -> Iterator[dict[int, Decimal]]:
    """Ways to leave zero: all alike, each alone, and each far ahead of the others."""
    everything = dict.fromkeys(zeros, TRACE)
    if zeros:
        yield everything
    if len(zeros) > 1:
        for node in zeros:
            yield {node: TRACE}
            yield everything | {node: TRACE * 10**50}
