"""Curves of bifurcations in two parameters: each adds one condition to those of an equilibrium."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Literal

import numpy as np

from foodweb.continuation.curve import Curve, Node, OffCurve
from foodweb.continuation.events import Bifurcation
from foodweb.continuation.family import LocalEquations, Mode
from foodweb.continuation.tracing import GONE, Path
from foodweb.support.arrays import Complexes, Floats

Singularity = Literal["bogdanov_takens", "cusp"]
#: The relative step of differences.
_NUDGE = 1e-6
#: Beside the rest of its curve, a speed, a biomass or a frequency this small has vanished.
_VANISHED = 1e-3


class Locus(Curve):
    """The curve on which the bifurcation of an `event` goes on."""

    def __init__(self, event: Bifurcation) -> None:
        super().__init__(event.node.curve.family, event.place, [0, 1])
        self.event = event

    def equations(self, z: Floats, at: LocalEquations, near: Node) -> tuple[Floats, Floats]:
        """The equations of the equilibrium, followed by the `condition`."""
        residual, slopes = super().equations(z, at, near)
        value, gradient = self.condition(z, at, near)
        return np.append(residual, value), np.vstack([slopes, gradient])

    def condition(self, z: Floats, at: LocalEquations, near: Node) -> tuple[float, Floats]:
        """What is zero on the curve, and its gradient."""
        raise NotImplementedError

    def crosses(self, kinks: Sequence[int]) -> bool:
        """Eigenvalues jump at a kink, so a curve that is defined by them ends there."""
        return False

    def critical(self, node: Node) -> list[int]:
        """The columns in `Node.signs` of the growth rates that are zero all along."""
        return []

    def borders_stability(self, node: Node) -> bool:
        """Whether a stable community begins or ends here."""
        return bool((np.delete(node.signs, self.critical(node)) <= 0).all())

    def singularities(self, path: Path) -> Iterator[tuple[Singularity, Node]]:
        """The points on a path where the bifurcation is degenerate."""
        return iter(())

    def _differenced(
        self, test: Callable[[LocalEquations], float], z: Floats, at: LocalEquations, near: Node
    ) -> tuple[float, Floats]:
        """The value of a test at a place, and its gradient by forward differences."""
        value, gradient = test(at), np.zeros(len(z))
        for k in self.free:
            step = _NUDGE * near.weights[k]
            moved = z.copy()
            moved[k] += step
            gradient[k] = (test(self.family.evaluate(moved, near.mode)) - value) / step
        return value, gradient


class InvasionLocus(Locus):
    """The curve on which an absent species, the `invader`, just breaks even."""

    def __init__(self, event: Bifurcation, invader: int) -> None:
        super().__init__(event)
        self.invader = invader

    def condition(self, z: Floats, at: LocalEquations, near: Node) -> tuple[float, Floats]:
        """The invader's growth rate when rare, and its gradient."""
        invader = self.invader
        if self.is_indeterminate or any(invader in group for group in self.groups.values()):
            column = self.column(invader)
            return self._differenced(
                lambda at: float(replace(near, at=at).invasions[column].real), z, at, near
            )
        return float(at.drift[invader]), at.slopes[invader]

    def crosses(self, kinks: Sequence[int]) -> bool:
        """An invasion rate is continuous, so its curve goes on beyond every kink."""
        return True

    def start(self, z: Floats, mode: Mode | None = None) -> Node:
        """The node at a place, with the invader's kinks held too, as they bend this curve."""
        held = [*self.present, *self.group_of(self.invader)]
        return super().start(z, self.family.mode_at(z, held) if mode is None else mode)

    def critical(self, node: Node) -> list[int]:
        """The column of the invader's growth rate."""
        return [self.column(self.invader)]


class ExhaustionLocus(Locus):
    """The curve on which a resource is at zero and still drawn on, or a source dries up."""

    def condition(self, z: Floats, at: LocalEquations, near: Node) -> tuple[float, Floats]:
        """The source that dries up, or else the level that runs out, and its gradient."""
        origin, family = self.event.node, self.family
        if dried := [i for i in origin.curve.supplied if i not in self.present]:
            rows = [family.sources[i] for i in dried]
            row = next((k for k in rows if at.slopes[k, self.free].any()), rows[0])
            return float(at.drift[row]), at.slopes[row]
        is_gone = origin.z < 10 * GONE * origin.weights
        falling = np.where(is_gone, abs(origin.tangent / origin.weights), 0.0)
        k = family.n_species + int(falling[family.n_species : family.n].argmax())
        return float(z[k]), np.eye(len(z))[k]


class FoldLocus(Locus):
    """The curve on which the drift's Jacobian is singular."""

    def condition(self, z: Floats, at: LocalEquations, near: Node) -> tuple[float, Floats]:
        """The Jacobian's least singular value, with the determinant's sign, and its gradient."""
        active, weights = self.active, near.weights
        rows = abs(near.at.slopes[self.rows] * weights)[:, self.free].max(axis=1)
        try:
            left, values, right = np.linalg.svd(
                (at.slopes[self.rows] * weights / rows[:, None])[:, active]
            )
        except np.linalg.LinAlgError:
            raise OffCurve from None
        sign = np.linalg.det(left @ right)
        nudge = np.zeros(len(z))
        nudge[active] = _NUDGE * right[-1] * weights[active]
        # Second derivatives commute, so one difference along the null vector gives them all.
        ahead, behind = (self.family.evaluate(z + s * nudge, near.mode).slopes for s in (1, -1))
        gradient = (left[:, -1] / rows) @ (ahead - behind)[self.rows] / (2 * _NUDGE)
        return float(sign * values[-1]), sign * gradient

    def critical(self, node: Node) -> list[int]:
        """The column of the eigenvalue that is nearest to zero."""
        return [len(self.absent) + int(abs(node.eigenvalues).argmin())]

    def singularities(self, path: Path) -> Iterator[tuple[Singularity, Node]]:
        """A second eigenvalue reaches zero, or the curve stops and turns back in the plane."""
        n = self.family.n
        for a, b in pairwise(path.nodes):
            # Where two curves of folds cross, both tests can vanish with neither point there.
            if a.orientation != b.orientation or min(b.z[self.present] * a.z[self.present]) <= 0:
                continue
            if _second_eigenvalue(a)[0] * _second_eigenvalue(b)[0] < 0:
                yield "bogdanov_takens", self.root(a, b, _second_eigenvalue)

            def progress(node: Node, a: Node = a) -> Floats:
                return np.atleast_1d((node.tangent * a.tangent / a.weights**2)[n:].sum())

            if progress(b)[0] < 0:
                node = self.root(a, b, progress)
                pace = [abs((one.tangent / a.weights)[n:]).max() for one in (node, a, b)]
                if pace[0] < _VANISHED * max(pace[1:]):
                    yield "cusp", node


def _second_eigenvalue(node: Node) -> Floats:
    """A continuous number with the sign of the product of all eigenvalues but the zero one."""
    ordered = node.eigenvalues[abs(node.eigenvalues).argsort()]
    return np.atleast_1d((ordered[:2].sum() * np.prod(ordered[2:] / abs(ordered[2:]))).real)


class HopfLocus(Locus):
    """The curve on which two eigenvalues add up to zero, while their product is positive."""

    def condition(self, z: Floats, at: LocalEquations, near: Node) -> tuple[float, Floats]:
        """The sum of the critical pair of eigenvalues, and its gradient."""
        frequency = self.frequency(near) if near.tangent.any() else self.event.frequency or 0.0

        def total(at: LocalEquations) -> float:
            eigenvalues = self.spectrum(at, near.weights)
            return float(eigenvalues[_pair(eigenvalues, frequency)].sum().real)

        return self._differenced(total, z, at, near)

    def frequency(self, node: Node) -> float:
        """The angular frequency of the critical pair, whose product is its square."""
        return float(abs(self._square(node)) ** 0.5)

    def _square(self, node: Node) -> float:
        return float(node.eigenvalues[_pair(node.eigenvalues)].prod().real)

    def margins(self, node: Node) -> Floats:
        """The margins of any curve, followed by the frequency's square."""
        return np.append(super().margins(node), self._square(node))

    def critical(self, node: Node) -> list[int]:
        """The columns of the critical pair of eigenvalues."""
        return [len(self.absent) + k for k in _pair(node.eigenvalues)]

    def singularities(self, path: Path) -> Iterator[tuple[Singularity, Node]]:
        """An end at which the frequency has fallen to zero with every species still there."""
        highest = max(map(self.frequency, path.nodes))
        for end, node in path.terminals:
            all_live = (node.z > _VANISHED * node.weights)[self.present].all()
            if end == "margin" and all_live and self.frequency(node) < _VANISHED / 10 * highest:
                yield "bogdanov_takens", node


def _pair(eigenvalues: Complexes, frequency: float | None = None) -> list[int]:
    """The two eigenvalues, conjugate or real, whose sum is least; near a frequency, if given."""
    first, second = np.triu_indices(len(eigenvalues), 1)
    a, b = eigenvalues[first], eigenvalues[second]
    misses = abs(a + b)
    if frequency is not None:
        misses += abs(abs(a * b) ** 0.5 - frequency)
    has_real_sum = ((a.imag == 0) & (b.imag == 0)) | (a == b.conj())
    best = np.where(has_real_sum, misses, np.inf).argmin()
    return [int(first[best]), int(second[best])]


class CornerLocus(Locus):
    """The curve on which an equilibrium lies on a kink whose sides differ in stability."""

    def __init__(self, event: Bifurcation) -> None:
        super().__init__(event)
        beyond = (event.other_side or event.node).mode
        self.kinks = np.flatnonzero(np.not_equal(event.node.mode, beyond))
        self.modes = event.node.mode, beyond
        self.expected = np.sign(self._contrast(event.node))

    def start(self, z: Floats, mode: Mode | None = None) -> Node:
        """The node at a place, always on the event's own side of the kink."""
        return super().start(z, self.modes[0])

    def condition(self, z: Floats, at: LocalEquations, near: Node) -> tuple[float, Floats]:
        """The difference between the kink's two sides."""
        return self._differenced(lambda at: float(at.leads[self.kinks[0]]), z, at, near)

    def margins(self, node: Node) -> Floats:
        """The margins but for this curve's own kinks, and what tells the two sides apart."""
        margins = super().margins(node)
        margins[self.kinks] = 1.0
        return np.append(margins, self.expected * self._contrast(node))

    def borders_stability(self, node: Node) -> bool:
        """Whether the equilibrium is stable on either side of the kink."""
        uninvadable = (node.signs[: len(self.absent)] <= 0).all()
        return bool(uninvadable and any(side[0].real < 0 for side in self._spectra(node)))

    def _spectra(self, node: Node) -> list[Complexes]:
        evaluations = (self.family.evaluate(node.z, mode) for mode in self.modes)
        return [self.spectrum(at, node.weights) for at in evaluations]

    def _contrast(self, node: Node) -> Floats:
        """For a fold, each side's determinant in sign; otherwise all the real parts."""
        spectra = self._spectra(node)
        if self.event.kind == "fold":
            return np.array([abs(side).min() * np.prod(side / abs(side)).real for side in spectra])
        return np.concatenate(spectra).real


def locus_of(event: Bifurcation) -> Locus:
    """The curve of the right kind for an event."""
    if event.other_side is not None:
        return CornerLocus(event)
    if event.invader is not None:
        return InvasionLocus(event, event.invader)
    kinds: dict[str, type[Locus]] = {"hopf": HopfLocus, "boundary": ExhaustionLocus}
    return kinds.get(event.kind, FoldLocus)(event)
