"""Curves of bifurcations in two parameters: each adds one condition to those of an equilibrium."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Literal

import numpy as np

from foodweb.continuation.community import OffCurve
from foodweb.continuation.curve import Curve, Node
from foodweb.continuation.events import Bifurcation, signs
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
        """Those of the equilibrium, and the `condition`."""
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
        """The places in `signs` of the growth rates that are zero all along."""
        return []

    def borders_stability(self, node: Node) -> bool:
        """Whether a stable community begins or ends here."""
        return bool((np.delete(signs(node), self.critical(node)) <= 0).all())

    def singularities(self, path: Path) -> Iterator[tuple[Singularity, Node]]:
        """The points on a path where the bifurcation is degenerate."""
        return iter(())

    def _differenced(
        self, test: Callable[[LocalEquations], float], z: Floats, at: LocalEquations, near: Node
    ) -> tuple[float, Floats]:
        value, gradient = test(at), np.zeros(len(z))
        for k in self.free:
            moved, step = z.copy(), _NUDGE * near.weights[k]
            moved[k] += step
            gradient[k] = (test(self.family.evaluate(moved, near.mode)) - value) / step
        return value, gradient


class InvasionLocus(Locus):
    """An absent species just breaks even."""

    def condition(self, z: Floats, at: LocalEquations, near: Node) -> tuple[float, Floats]:
        """Its invasion rate."""
        invader = self.event.invader or 0
        if self.is_indeterminate or any(invader in group for group in self.groups.values()):
            column = self.column(invader)
            return self._differenced(
                lambda at: float(replace(near, at=at).invasions[column].real), z, at, near
            )
        return float(at.drift[invader]), at.slopes[invader]

    def crosses(self, kinks: Sequence[int]) -> bool:
        """An invasion rate is continuous."""
        return True

    def start(self, z: Floats, mode: Mode | None = None) -> Node:
        """The invader's kinks are corners of this curve too."""
        held = [*self.present, *self.group_of(self.event.invader or 0)]
        return super().start(z, self.family.mode_at(z, held) if mode is None else mode)

    def critical(self, node: Node) -> list[int]:
        """The invader's."""
        return [self.column(self.event.invader or 0)]


class ExhaustionLocus(Locus):
    """A resource is at zero and is still drawn on, or the source of a species dries up."""

    def condition(self, z: Floats, at: LocalEquations, near: Node) -> tuple[float, Floats]:
        """The level, or the source."""
        origin, family = self.event.node, self.family
        if dried := [i for i in origin.curve.supplied if i not in self.present]:
            rows = [family.sources[i] for i in dried]
            row = next((k for k in rows if at.slopes[k, self.free].any()), rows[0])
            return float(at.drift[row]), at.slopes[row]
        falling = abs(origin.tangent / origin.weights) * (origin.z < 10 * GONE * origin.weights)
        k = family.n_species + int(falling[family.n_species : family.n].argmax())
        return float(z[k]), np.eye(len(z))[k]


class FoldLocus(Locus):
    """The drift's Jacobian is singular."""

    def condition(self, z: Floats, at: LocalEquations, near: Node) -> tuple[float, Floats]:
        """Its least singular value, with the determinant's sign."""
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
        """The eigenvalue nearest zero."""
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
    """Two eigenvalues add up to zero, while their product, the frequency's square, is positive."""

    def condition(self, z: Floats, at: LocalEquations, near: Node) -> tuple[float, Floats]:
        """Their sum."""
        frequency = self.frequency(near) if near.tangent.any() else self.event.frequency or 0.0

        def total(at: LocalEquations) -> float:
            eigenvalues = self.spectrum(at, near.weights)
            return float(eigenvalues[_pair(eigenvalues, frequency)].sum().real)

        return self._differenced(total, z, at, near)

    def frequency(self, node: Node) -> float:
        """The angular frequency."""
        return float(abs(self._square(node)) ** 0.5)

    def _square(self, node: Node) -> float:
        return float(node.eigenvalues[_pair(node.eigenvalues)].prod().real)

    def margins(self, node: Node) -> Floats:
        """Those of any curve, and the frequency's square."""
        return np.append(super().margins(node), self._square(node))

    def critical(self, node: Node) -> list[int]:
        """The pair."""
        return [len(self.absent) + k for k in _pair(node.eigenvalues)]

    def singularities(self, path: Path) -> Iterator[tuple[Singularity, Node]]:
        """An end at which the frequency has fallen to zero with every species still there."""
        highest = max(map(self.frequency, path.nodes))
        for end, node in zip(path.ends, (path.nodes[0], path.nodes[-1]), strict=True):
            vivid = (node.z > _VANISHED * node.weights)[self.present].all()
            if end == "margin" and vivid and self.frequency(node) < _VANISHED / 10 * highest:
                yield "bogdanov_takens", node


def _pair(eigenvalues: Complexes, frequency: float | None = None) -> list[int]:
    """The two, conjugate or both real, whose sum is least; of about this frequency, if given."""
    first, second = np.triu_indices(len(eigenvalues), 1)
    a, b = eigenvalues[first], eigenvalues[second]
    misses = abs(a + b) + (0 if frequency is None else abs(abs(a * b) ** 0.5 - frequency))
    best = np.where(((a.imag == 0) & (b.imag == 0)) | (a == b.conj()), misses, np.inf).argmin()
    return [int(first[best]), int(second[best])]


class CornerLocus(Locus):
    """An equilibrium lies on a kink, and the two sides differ in their stability."""

    def __init__(self, event: Bifurcation) -> None:
        super().__init__(event)
        beyond = (event.other_side or event.node).mode
        self.kinks = np.flatnonzero(np.not_equal(event.node.mode, beyond))
        self.modes = event.node.mode, beyond
        self.expected = np.sign(self._contrast(event.node))

    def start(self, z: Floats, mode: Mode | None = None) -> Node:
        """Always on the event's own side."""
        return super().start(z, self.modes[0])

    def condition(self, z: Floats, at: LocalEquations, near: Node) -> tuple[float, Floats]:
        """The difference between the kink's two sides."""
        return self._differenced(lambda at: float(at.leads[self.kinks[0]]), z, at, near)

    def margins(self, node: Node) -> Floats:
        """Those of the other kinks, and what tells the two sides apart."""
        margins = super().margins(node)
        margins[self.kinks] = 1.0
        return np.append(margins, self.expected * self._contrast(node))

    def borders_stability(self, node: Node) -> bool:
        """Whether either side is stable."""
        uninvadable = (signs(node)[: len(self.absent)] <= 0).all()
        return bool(uninvadable and any(side[0].real < 0 for side in self._spectra(node)))

    def _spectra(self, node: Node) -> list[Complexes]:
        evaluations = (self.family.evaluate(node.z, mode) for mode in self.modes)
        return [self.spectrum(at, node.weights) for at in evaluations]

    def _contrast(self, node: Node) -> Floats:
        """For a fold, each side's determinant in sign; otherwise all the real parts."""
        spectra = self._spectra(node)
        if self.event.kind == "fold":
            return np.array([abs(s).min() * np.prod(s / abs(s)).real for s in spectra])
        return np.concatenate(spectra).real


def locus_of(event: Bifurcation) -> Locus:
    """The curve of the right kind for an event."""
    if event.other_side is not None:
        return CornerLocus(event)
    if event.invader is not None:
        return InvasionLocus(event)
    kinds: dict[str, type[Locus]] = {"hopf": HopfLocus, "boundary": ExhaustionLocus}
    return kinds.get(event.kind, FoldLocus)(event)
