"""A curve of one community's equilibria, and how to find a point on it.

Lengths are relative to each variable's own size, so nothing depends on units.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from foodweb.continuation.community import Community, OffCurve
from foodweb.continuation.family import LocalEquations, Mode, WebFamily
from foodweb.support.arrays import Complexes, Floats

#: Over a chord this short, the curve is straight to 1e-8.
SHORT = 1e-4
#: Newton's method ends after a step this short, or after one that rounding can explain.
_CONVERGED, _NOISE = 1e-10, 1e-6
#: Between steps that are only rounding, no part of the tangent changes by this share of itself.
_SWING = 0.1
#: What is left of a zero after a step of Newton's method, and of a tie after a subtraction.
_DUST, _TIE = 1e-13, 1e-12
#: Below this share of its recent size, a variable moves in even steps and not in even ratios.
_FLOOR = 1e-3
#: But no such step may change the rates of a species by more than this share.
_MOST_FELT = 0.1


@dataclass(frozen=True, eq=False)
class Node:
    """A point of a curve."""

    curve: "Curve"
    z: Floats
    mode: Mode
    at: LocalEquations
    #: A change of a variable counts as large beside its size plus its floor.
    floors: Floats
    tangent: Floats
    #: The sign of the bordered Jacobian's determinant. It changes where two curves cross.
    orientation: float = 1.0

    @cached_property
    def weights(self) -> Floats:
        """The unit of length in each coordinate."""
        family = self.curve.family
        spans = np.minimum(
            abs(self.z[family.n :]) + family.floors, (family.highs - family.lows) / 10
        )
        return np.concatenate([abs(self.z[: family.n]) + self.floors, spans])

    @cached_property
    def eigenvalues(self) -> Complexes:
        """Those within the community, by falling real part."""
        return self.curve.spectrum(self.at, self.weights)

    @cached_property
    def invasions(self) -> Complexes:
        """Those of the absent, as `Community.invasions` orders them."""
        curve, family = self.curve, self.curve.family
        if not curve.is_indeterminate:
            return curve.invasions(self.at)
        rates = family.stability(self.at.z).invasion_rates
        found = [rates.get(family.names[i], -self.at.dilution) for i in curve.absent]
        return np.array(found, dtype=np.complex128)

    def reversed(self) -> "Node":
        """The same point, facing the other way."""
        return replace(self, tangent=-self.tangent, orientation=-self.orientation)

    def distance(self, z: Floats) -> float:
        """The largest relative difference from a place."""
        return float(abs((z - self.z) / self.weights).max())


class Curve(Community):
    """The equilibria of the community at a place `z`, as the parameters on some `axes` change."""

    def __init__(self, family: WebFamily, z: Floats, axes: Sequence[int]) -> None:
        super().__init__(family, z)
        self.free = np.array([*self.active, *(family.n + axis for axis in axes)], dtype=int)

    def equations(self, z: Floats, at: LocalEquations, near: Node) -> tuple[Floats, Floats]:
        """What must be zero, and its derivatives by every coordinate."""
        return at.drift[self.rows], at.slopes[self.rows]

    def margins(self, node: Node) -> Floats:
        """What is positive along the curve: the lead of each kink's side, then each resource."""
        family, sides = self.family, np.array(node.mode)
        leads = np.where(sides == 0, 1.0, sides * node.at.leads + _TIE * node.at.sizes)
        return np.concatenate([leads, node.z[family.n_species : family.n]])

    def crosses(self, kinks: Sequence[int]) -> bool:
        """Whether the curve goes on beyond these kinks."""
        return True

    def start(self, z: Floats, mode: Mode | None = None) -> Node:
        """The node at a place that is on the curve, or nearly."""
        family = self.family
        mode = family.mode_at(z, self.present) if mode is None else mode
        at, levels = family.evaluate(z, mode), z[: family.n]
        floors = _FLOOR * np.where(levels > 0, levels, family.scales)
        near = Node(self, z, mode, at, floors, np.zeros(family.size))
        matrix = (self.equations(z, at, near)[1] * near.weights)[:, self.free]
        across = np.linalg.qr(matrix.T / abs(matrix).max(axis=1), mode="complete")[0]
        return self.correct(z, across[:, -1], near)

    def correct(self, guess: Floats, normal: Floats, near: Node) -> Node:
        """Newton's method, in the plane through `guess` across `normal`, in the units of `near`."""
        family, free, z = self.family, self.free, guess.copy()
        weights = near.weights[free]
        matrix, sides = np.empty((len(free), len(free))), np.zeros((len(free), 2))
        matrix[-1], sides[-1, 1] = normal, 1.0
        before, heading = np.inf, np.zeros(len(free))
        for _ in range(12):
            at = family.evaluate(z, near.mode)
            residual, slopes = self.equations(z, at, near)
            scaled = slopes[:, free] * weights
            rows = abs(scaled).max(axis=1)
            matrix[:-1], sides[:-1, 0] = scaled / rows[:, None], -residual / rows
            try:
                step, direction = np.linalg.solve(matrix, sides).T
            except np.linalg.LinAlgError:
                break
            size = abs(step).max()
            if not size < max(min(before, 1.0), _NOISE):
                break
            z[free] += step * weights
            z[free[abs(z[free]) < _DUST * weights]] = 0.0
            # Just beyond a hairpin, Newton's method stalls too, but there the tangent swings.
            is_steady = (abs(direction - heading) <= _SWING * abs(direction) + _NOISE).all()
            if size < _CONVERGED or (is_steady and before / 3 < size < _NOISE):
                tangent = np.zeros(family.size)
                tangent[free] = direction * weights
                orientation = float(np.linalg.slogdet(matrix)[0])
                return Node(self, z, near.mode, at, self._floors(z, at, near), tangent, orientation)
            before, heading = size, direction
        raise OffCurve

    def _floors(self, z: Floats, at: LocalEquations, near: Node) -> Floats:
        """A floor remembers a variable's recent size, so that a species can reach zero.

        It fades as the parameters move, and stays below the change that would matter to a species.
        One that is supplied can only come as near to zero as its source does.
        """
        family, n, rows = self.family, self.family.n, self.rows[: len(self.present)]
        fading = np.where(z[:n] == 0, 1.0, np.exp(-3 * family.apart(z, near.z)))
        floors = np.maximum(_FLOOR * abs(z[:n]), near.floors * fading)
        felt = at.slopes[rows, :n]
        # A formula that is one term is zero on the curve, but how the state moves it is not.
        turnover = at.turnover[rows] + abs(felt[:, self.active]) @ abs(z[self.active])
        for i in self.supplied:
            k = self.present.index(i)
            felt[k] -= at.slopes[family.sources[i], :n]
            felt[k, i] = 0.0
        felt = abs(felt) / turnover[:, None]
        sharpest = np.where(np.isfinite(felt), felt, 0).max(axis=0, initial=0.0)
        floors = np.fmin(floors, _MOST_FELT / sharpest)
        if self.supplied:
            sources, levels = [family.sources[i] for i in self.supplied], abs(z[self.supplied])
            slack = np.append(floors, _FLOOR * abs(z[n:]) + family.floors)[self.free]
            shares = abs(at.slopes[sources][:, self.free]) @ slack / abs(at.drift[sources])
            capped = np.where(levels > 0, np.maximum(shares, _FLOOR) * levels, np.inf)
            floors[self.supplied] = np.fmin(floors[self.supplied], capped)
        return np.asarray(floors)

    def between(self, a: Node, b: Node, share: float) -> Node:
        """The node that lies a share of the way from one to its neighbour."""
        if share in (0, 1):
            return b if share else a
        chord, guess = ((b.z - a.z) / a.weights)[self.free], a.z + share * (b.z - a.z)
        length = abs(chord).max()
        # Where two curves cross, Newton's method might find either, and the chord is short.
        if a.orientation == b.orientation or length > 2 * SHORT:
            with suppress(OffCurve):
                node = self.correct(guess, chord / length, a)
                if node.distance(guess) < length + _NOISE:
                    return node
        if length > 2 * SHORT:
            raise OffCurve
        return replace(a, z=guess, at=self.family.evaluate(guess, a.mode))

    def root(self, a: Node, b: Node, tests: Callable[[Node], Floats], k: int = 0) -> Node:
        """The node between two neighbours at which the k-th of some tests changes its sign."""

        def test(node: Node) -> float:
            return float(tests(node)[k])

        if not np.sign(test(a)) * np.sign(test(b)) < 0:
            return min(a, b, key=lambda node: abs(test(node)))
        share = brentq(lambda s: test(self.between(a, b, s)), 0, 1, xtol=1e-11, disp=False)
        return self.between(a, b, share)

    def passes(self, nodes: Sequence[Node], z: Floats) -> bool:
        """Whether the curve runs through a place, between some two of these nodes."""
        places = np.array([node.z for node in nodes])
        weights = np.array([node.weights for node in nodes[:-1]]).reshape(-1, len(z))
        chords, offsets = np.diff(places, axis=0) / weights, (z - places[:-1]) / weights
        squares = (chords**2).sum(axis=1)
        shares = np.clip(np.nan_to_num((chords * offsets).sum(axis=1) / squares), 0, 1)
        misses = abs(offsets - shares[:, None] * chords).max(axis=1)
        for k in np.flatnonzero(misses <= 0.2 * np.sqrt(squares) + 10 * _NOISE).tolist():
            try:
                if self.between(nodes[k], nodes[k + 1], shares[k]).distance(z) < 10 * _NOISE:
                    return True
            except OffCurve:
                continue
        return False
