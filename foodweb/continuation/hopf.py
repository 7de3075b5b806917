"""The normal form at a Hopf point (Kuznetsov, Elements of Applied Bifurcation Theory)."""

from typing import Literal, NamedTuple

import numpy as np

from foodweb.continuation.curve import Node
from foodweb.support.arrays import Complexes, Floats

Criticality = Literal["supercritical", "subcritical", "degenerate"]
#: The relative step of second differences: the fourth root of rounding.
_STEP = 1e-4
#: A coefficient below this share of its parts is lost in the error of those differences.
_CANCELLED = 1e-6


class HopfForm(NamedTuple):
    """Near the point, the state is z + 2·Re(w·`shape`), with w' = λ·w + `cubic`·w·|w|²."""

    frequency: float
    shape: Complexes
    #: The real part, which has the sign of the first Lyapunov coefficient.
    cubic: float
    criticality: Criticality


def normal_form(node: Node, frequency: float) -> HopfForm:
    """The normal form at a node, in Kuznetsov's letters, from differences of the Jacobian."""
    curve, units = node.curve, node.weights[node.curve.active]

    def jacobian(offset: Floats) -> Floats:
        z = node.z.copy()
        z[curve.active] += _STEP * offset * units
        at = curve.family.evaluate(z, node.mode)
        return np.asarray(curve.jacobian(at) * (units / units[:, None]))

    def slope(u: Floats) -> Floats:
        return (jacobian(u) - jacobian(-u)) / (2 * _STEP)

    def bend(u: Floats) -> Floats:
        return (jacobian(u) - 2 * matrix + jacobian(-u)) / _STEP**2

    matrix = jacobian(np.zeros(len(units)))
    identity = np.eye(len(units))
    left, _, right = np.linalg.svd(matrix - 1j * frequency * identity)
    q, p = right[-1].conj(), left[:, -1].conj()  # The critical eigenvectors, right and left.
    p = p / (p @ q)
    a, b = q.real, q.imag
    along = slope(a) + 1j * slope(b)
    twice = bend(a) - bend(b) + 0.5j * (bend(a + b) - bend(a - b))
    mean = np.linalg.lstsq(matrix, along @ q.conj(), rcond=None)[0]
    overtone = np.linalg.lstsq(2j * frequency * identity - matrix, along @ q, rcond=None)[0]
    parts = np.array([twice @ q.conj(), -2 * along @ mean, along.conj() @ overtone]) @ p / 2
    cubic = float(parts.sum().real)
    criticality: Criticality = "supercritical" if cubic < 0 else "subcritical"
    if abs(cubic) <= _CANCELLED * abs(parts).sum():
        criticality = "degenerate"
    shape = np.zeros(curve.family.n, dtype=complex)
    shape[curve.active] = q * units
    return HopfForm(frequency, shape, cubic, criticality)
