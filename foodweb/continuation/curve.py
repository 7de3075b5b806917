"""A curve of one community's equilibria: who is there, and how to find a point on it.

Lengths are relative to each variable's own size, so nothing depends on units.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from foodweb.continuation.family import LocalEquations, Mode, WebFamily
from foodweb.states.stability import MARGINAL, signs, spectrum
from foodweb.support.arrays import Complexes, Floats
from foodweb.support.graphs import components

#: Over a chord this short, the curve is straight to 1e-8.
SHORT = 1e-4
#: Newton's method ends after a step this short, or after one that rounding can explain.
_CONVERGED, _NOISE = 1e-10, 1e-6
_MOST_CORRECTIONS = 12
#: Between steps that are only rounding, no part of the tangent changes by this share of itself.
_SWING = 0.1
#: What is left of a zero after a step of Newton's method, and of a tie after a subtraction.
_DUST, _TIE = 1e-13, 1e-12
#: Below this share of its recent size, a variable moves in even steps and not in even ratios.
_FLOOR = 1e-3
#: But no such step may change the rates of a species by more than this share.
_MOST_FELT = 0.1


class OffCurve(Exception):
    """No point of a curve was found where one was sought."""


class Community:
    """The species that have biomass at a place `z`.

    One that lives by its own growth obeys x'/x = 0, which stays regular where it vanishes. One that
    is `supplied`, by the feed or by a reaction that is running, obeys x' = 0.
    """

    def __init__(self, family: WebFamily, z: Floats) -> None:
        self.family = family
        self.present: list[int] = np.flatnonzero(z[: family.n_species]).tolist()
        self.species = tuple(sorted(family.names[i] for i in self.present))
        self.supplied = [i for i in self.present if family.is_supplied(z, i)]
        #: Absent species that a reaction could make, each with all that it turns into and back,
        #: which may be a resource. The first of each stands for them all.
        self.groups = {group[0]: group for group in self._groups(z)}
        grouped = {i for group in self.groups.values() for i in group}
        absent = {*range(family.n_species), *grouped} - {*self.present}
        #: The variables that stay at zero, and those that are solved for.
        self.absent = np.array(sorted(absent), dtype=int)
        self.active = np.array([i for i in range(family.n) if i not in absent], dtype=int)
        #: The equation of each active variable, among those of `LocalEquations`.
        self.rows = self.active.copy()
        self.rows[np.searchsorted(self.active, self.supplied)] = family.balances[self.supplied]
        self._growing = np.flatnonzero(self.rows < family.n_species)
        #: Whether a formula is 0/0 here, so that derivatives do not tell who invades.
        self.is_indeterminate = family.is_indeterminate(z)

    def _groups(self, z: Floats) -> Iterator[list[int]]:
        """Unlike `invading_groups`, these hold only zeros, even where a source has dried up."""
        family = self.family
        made = [i for i in family.sources if not z[i]]
        if not made:
            return
        zeros = [*made, *(i for i in range(family.n_species, family.n) if not z[i])]
        slopes = family.evaluate(z, family.open_mode).slopes[family.balances]
        for group in components({j: [i for i in zeros if slopes[i, j]] for j in zeros}):
            if min(group) < family.n_species:
                yield sorted(group, key=lambda i: (i >= family.n_species, family.names[i]))

    def column(self, i: int) -> int:
        """The place of an absent variable in `invasions`."""
        return int(np.searchsorted(self.absent, i))

    def group_of(self, i: int) -> list[int]:
        """An absent species, with those that invade only together with it."""
        return next((group for group in self.groups.values() if i in group), [i])

    def invasions(self, at: LocalEquations) -> Complexes:
        """The eigenvalues of the absent. Those of a group go to its members, the leading first."""
        rates: Complexes = at.drift[self.absent].astype(np.complex128)
        for group in self.groups.values():
            jacobian = np.nan_to_num(at.slopes[self.family.balances[group]][:, group])
            eigenvalues = _spectrum_on_curve(jacobian, self.family.scales[group])
            rates[np.searchsorted(self.absent, group)] = eigenvalues
        return rates

    def jacobian(self, at: LocalEquations) -> Floats:
        """The Jacobian of the differential equations of the active variables."""
        active, growing = self.active, self._growing
        matrix: Floats = at.slopes[self.rows][:, active]
        matrix[growing] *= at.z[active[growing], None]
        matrix[growing, growing] += at.drift[active[growing]]
        return matrix

    def spectrum(self, at: LocalEquations, weights: Floats) -> Complexes:
        """The eigenvalues of `jacobian` by falling real part, computed in units of `weights`."""
        return _spectrum_on_curve(self.jacobian(at), weights[self.active])


def _spectrum_on_curve(jacobian: Floats, levels: Floats) -> Complexes:
    """The `spectrum`, of which there is none at a place where a slope is not finite."""
    eigenvalues = spectrum(jacobian, levels)
    if not np.isfinite(eigenvalues).all():
        raise OffCurve
    return eigenvalues


@dataclass(frozen=True, eq=False)
class Node:
    """A point of a curve: its place `z`, the sides of its kinks, and the equations there."""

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
        """The eigenvalues within the community, by falling real part."""
        return self.curve.spectrum(self.at, self.weights)

    @cached_property
    def invasions(self) -> Complexes:
        """The eigenvalues of the absent, as `Community.invasions` orders them; NaN if undecided."""
        curve, family = self.curve, self.curve.family
        if not curve.is_indeterminate:
            return curve.invasions(self.at)
        rates = family.stability(self.at.z).invasion_rates
        # A resource among the absent only follows its species, and never crosses zero itself.
        found = [rates.get(family.names[i], -np.inf) for i in curve.absent]
        return np.array(found, dtype=np.complex128)

    @cached_property
    def growth_rates(self) -> Floats:
        """The real part of each eigenvalue: those of the absent, then those of the community."""
        return np.concatenate([self.invasions, self.eigenvalues]).real

    @cached_property
    def signs(self) -> Floats:
        """The sign of each of the `growth_rates`; zero where rounding leaves it open."""
        pace = self.at.pace
        # An invasion rate owes no error to the others, so each is judged as a spectrum of its own.
        of_absent = signs(self.invasions[:, None], pace)[:, 0]
        return np.concatenate([of_absent, signs(self.eigenvalues, pace)])

    @property
    def is_on_kink(self) -> bool:
        """Whether the two sides of a `min` or `max` that acts here are equal."""
        is_tied = abs(self.at.leads) < MARGINAL * self.at.sizes
        return bool(is_tied[np.flatnonzero(self.mode)].any())

    @property
    def is_unstable(self) -> bool:
        """Whether some disturbance certainly grows."""
        return bool((self.signs > 0).any())

    def reversed(self) -> "Node":
        """This node, facing the other way along its curve."""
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
        levels = z[: self.family.n]
        return self._start(z, mode, np.where(levels > 0, levels, self.family.scales))

    def start_near_zeros(self, z: Floats) -> Node:
        """The node at a place where a level may be all but gone, and so no measure of itself."""
        levels, scales = z[: self.family.n], self.family.scales
        return self._start(z, None, np.where(levels > _FLOOR * scales, levels, scales))

    def _start(self, z: Floats, mode: Mode | None, sizes: Floats) -> Node:
        family = self.family
        mode = family.mode_at(z, self.present) if mode is None else mode
        near = Node(self, z, mode, family.evaluate(z, mode), _FLOOR * sizes, np.zeros(family.size))
        _, slopes = self.equations(z, near.at, near)
        matrix = (slopes * near.weights)[:, self.free]
        basis, _ = np.linalg.qr(matrix.T / abs(matrix).max(axis=1), mode="complete")
        return self.correct(z, basis[:, -1], near)

    def correct(self, guess: Floats, normal: Floats, near: Node) -> Node:
        """Newton's method, in the plane through `guess` across `normal`, in the units of `near`."""
        family, free, z = self.family, self.free, guess.copy()
        weights = near.weights[free]
        # The last row is the plane's. The two right-hand sides give the step and the tangent.
        matrix, sides = np.empty((len(free), len(free))), np.zeros((len(free), 2))
        matrix[-1], sides[-1, 1] = normal, 1.0
        last_size, last_direction = np.inf, np.zeros(len(free))
        for _ in range(_MOST_CORRECTIONS):
            at = family.evaluate(z, near.mode)
            residual, slopes = self.equations(z, at, near)
            scaled = slopes[:, free] * weights
            row_sizes = abs(scaled).max(axis=1)
            matrix[:-1] = scaled / row_sizes[:, None]
            sides[:-1, 0] = -residual / row_sizes
            try:
                step, direction = np.linalg.solve(matrix, sides).T
            except np.linalg.LinAlgError:
                break
            size = abs(step).max()
            if not size < max(min(last_size, 1.0), _NOISE):
                break
            z[free] += step * weights
            z[free[abs(z[free]) < _DUST * weights]] = 0.0
            # Just beyond a hairpin, Newton's method stalls too, but there the tangent swings.
            is_stalled = last_size / 3 < size < _NOISE
            if size < _CONVERGED or (is_stalled and _is_steady(direction, last_direction)):
                tangent = np.zeros(family.size)
                tangent[free] = direction * weights
                orientation = float(np.linalg.slogdet(matrix)[0])
                return Node(self, z, near.mode, at, self._floors(z, at, near), tangent, orientation)
            last_size, last_direction = size, direction
        raise OffCurve

    def _floors(self, z: Floats, at: LocalEquations, near: Node) -> Floats:
        """A floor remembers a variable's recent size, so that a species can reach zero.

        It fades as the parameters move, and stays below the change that would matter to a species.
        One that is supplied can only come as near to zero as its source does.
        """
        n = self.family.n
        fading = np.where(z[:n] == 0, 1.0, np.exp(-3 * self.family.apart(z, near.z)))
        floors: Floats = np.maximum(_FLOOR * abs(z[:n]), near.floors * fading)
        floors = np.fmin(floors, _MOST_FELT / self._influences(z, at))
        if self.supplied:
            sources = [self.family.sources[i] for i in self.supplied]
            slack = np.append(floors, _FLOOR * abs(z[n:]) + self.family.floors)[self.free]
            shares = abs(at.slopes[sources][:, self.free]) @ slack / abs(at.drift[sources])
            levels = abs(z[self.supplied])
            capped = np.where(levels > 0, np.maximum(shares, _FLOOR) * levels, np.inf)
            floors[self.supplied] = np.fmin(floors[self.supplied], capped)
        return floors

    def _influences(self, z: Floats, at: LocalEquations) -> Floats:
        """For each variable, the largest share by which a unit of it changes a species' rates."""
        n, rows = self.family.n, self.rows[: len(self.present)]
        slopes = at.slopes[rows, :n]
        # A formula that is one term is zero on the curve, but how the state moves it is not.
        turnover = at.turnover[rows] + abs(slopes[:, self.active]) @ abs(z[self.active])
        for i in self.supplied:
            row = self.present.index(i)
            slopes[row] -= at.slopes[self.family.sources[i], :n]
            slopes[row, i] = 0.0
        shares = abs(slopes) / turnover[:, None]
        return np.asarray(np.where(np.isfinite(shares), shares, 0).max(axis=0, initial=0.0))

    def between(self, a: Node, b: Node, share: float) -> Node:
        """The node that lies a share of the way from one to its neighbour."""
        if share in (0, 1):
            return b if share else a
        guess = a.z + share * (b.z - a.z)
        chord = ((b.z - a.z) / a.weights)[self.free]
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

        def test_between(share: float) -> float:
            if np.isnan(value := test(self.between(a, b, share))):
                raise OffCurve
            return value

        share = brentq(test_between, 0, 1, xtol=1e-11, disp=False)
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


def _is_steady(direction: Floats, before: Floats) -> bool:
    return bool((abs(direction - before) <= _SWING * abs(direction) + _NOISE).all())
