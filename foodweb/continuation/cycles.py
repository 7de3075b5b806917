"""Stable cycles, followed along a parameter by shooting.

They start at supercritical Hopf points, and wherever a simulation finds one.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from foodweb.continuation.community import OffCurve
from foodweb.continuation.curve import SHORT, Node
from foodweb.continuation.events import Bifurcation, signs
from foodweb.continuation.family import WebFamily
from foodweb.continuation.hopf import normal_form
from foodweb.continuation.shooting import SETTLING, Culture, Orbit
from foodweb.continuation.survey import Survey
from foodweb.continuation.tracing import GONE
from foodweb.steady.part import Search
from foodweb.support.arrays import Floats

_MOST_ORBITS = 150
#: A cycle is not followed once something falls below this share of its peak.
_EXTINCT = 1e-100
#: A cycle whose relative swing is this small, and that is this near to a Hopf point, ends there.
_SMALL, _NEAR = 0.3, 0.01


def orbit_at(family: WebFamily, known: Sequence[Orbit], value: float, search: Search) -> Orbit:
    """The cycle at a value that lies among those of known ones, which are in rising order."""
    k = int(np.searchsorted([orbit.value for orbit in known], value))
    if known[k].value == value:
        return known[k]
    a, b = sorted(known[k - 1 : k + 1], key=lambda orbit: orbit.size)
    return Culture(family, value, search).shoot(_predicted(a, b, value))


def stable_cycles(survey: Survey, restless: Sequence[float]) -> list[list[Orbit]]:
    """Branches of stable cycles. At the `restless` values no equilibrium is stable."""
    family, search = survey.family, survey.search
    found: list[list[Orbit]] = []
    births = [e for e in survey.events if e.frequency and survey.borders_stability(e)]
    while births:
        event = births.pop()
        if normal_form(event.node, event.frequency or 0.0).criticality != "supercritical":
            continue
        try:
            orbits = _continued(survey, _newborn(survey, event))
        except OffCurve:
            where = survey.where(survey.value(event.node))
            search.doubt(f"The stable cycle that is born at {where} could not be followed.")
            continue
        for other in births:
            if _shrinks_into(orbits[-1], other):
                orbits.append(_point(other))
                births.remove(other)
        found.append(sorted(orbits, key=lambda orbit: orbit.value))
    for value, levels in [*_spirals(survey), *((value, None) for value in restless)]:
        if not any(orbits[0].value <= value <= orbits[-1].value for orbits in found):
            try:
                orbit = Culture(family, value, Search(search.budget.share(1 / 20))).settle(levels)
            except OffCurve:
                continue
            if found and _is_extreme(survey, orbit):
                continue
            down, up = (_continued(survey, [orbit], sign) for sign in (-1, 1))
            found.append(down[:0:-1] + up)
    if search.budget.is_spent:
        search.doubt(f"{search.budget.ending}; stable cycles may be missing.")
    return found


def _spirals(survey: Survey) -> Iterator[tuple[float, Floats]]:
    """Places just beside the equilibria that nobody can invade, but that spiral outward."""
    for stretch in survey.stretches:
        middle = (stretch.nodes[0].z[-1] + stretch.nodes[-1].z[-1]) / 2
        node = min(stretch.nodes, key=lambda node: abs(node.z[-1] - middle))
        invaded = (signs(node)[: len(node.curve.absent)] > 0).any()
        if stretch.unstable_dimension and not invaded and node.eigenvalues[0].imag:
            yield (
                survey.value(node),
                _levels(node) * (1 + _NEAR * np.cos(np.arange(len(node.z) - 1))),
            )


def _levels(node: Node) -> Floats:
    """The state, without what rounding leaves of a resource that nobody makes."""
    return np.where(node.z > GONE * node.weights, node.z, 0.0)[:-1]


def _point(event: Bifurcation) -> Orbit:
    """A Hopf point, as a cycle of no size."""
    levels, period = _levels(event.node), 2 * math.pi / (event.frequency or 0.0)
    return Orbit(float(event.node.z[-1]), np.log([*levels, period]), levels[None])


def _shrinks_into(orbit: Orbit, event: Bifurcation) -> bool:
    levels = _levels(event.node)
    around = ((1 - _NEAR) * orbit.lowest <= levels) & (levels <= (1 + _NEAR) * orbit.highest)
    (axis,) = event.node.curve.family.axes
    is_beside = axis.apart(orbit.value, event.node.z[-1]) < _NEAR
    return bool(around.all() and orbit.size < _SMALL and is_beside)


def _newborn(survey: Survey, event: Bifurcation) -> list[Orbit]:
    """The Hopf point, and a small cycle next to it."""
    node, birth = event.node, _point(event)
    form = normal_form(node, event.frequency or 0.0)
    shape = np.where(birth.lowest > 0, form.shape, 0.0)
    growth = _crossing_speed(node, form.frequency)
    for swing in (0.05, 0.01, 0.2, 0.002):
        radius = swing / abs(shape / node.weights[:-1]).max()
        shift = -form.cubic * radius**2 / growth
        value = float(np.clip(birth.value + shift, survey.low, survey.high))
        offset = 2 * radius * math.sqrt((value - birth.value) / shift) * shape.real
        guess = np.log([*(birth.lowest + offset), birth.period])
        try:
            return [birth, Culture(survey.family, value, survey.search).shoot(guess)]
        except OffCurve:
            continue
    raise OffCurve


def _crossing_speed(node: Node, frequency: float) -> float:
    """How fast the real part of the critical pair grows with the parameter."""
    heading = node.tangent / node.weights
    heading /= np.linalg.norm(heading)
    beside = node.curve.correct(
        node.z + SHORT * heading * node.weights, heading[node.curve.free], node
    )
    critical = beside.eigenvalues[abs(beside.eigenvalues - 1j * frequency).argmin()]
    return float(critical.real / (beside.z[-1] - node.z[-1]))


def _predicted(a: Orbit, b: Orbit, value: float) -> Floats:
    """From a Hopf point `a`, a cycle grows as the root of the distance."""
    share = (value - a.value) / (b.value - a.value) if a is not b else 0.0
    share = share if a.size else math.sqrt(share)
    return np.where(np.isfinite(b.start), a.start + share * (b.start - a.start), -np.inf)


def _is_extreme(survey: Survey, orbit: Orbit) -> bool:
    slow = orbit.period * survey.family.web_at([orbit.value]).dilution > SETTLING
    return slow or bool((orbit.lowest < _EXTINCT * orbit.highest).any())


def _continued(survey: Survey, orbits: list[Orbit], sign: int = 0) -> list[Orbit]:
    """Step on until the range ends, or the cycle vanishes or loses its stability."""
    span, size = survey.high - survey.low, survey.axis.size
    step = sign * min(span, size(orbits[0].value)) / 200 or 2 * (orbits[1].value - orbits[0].value)
    edge = survey.high if step > 0 else survey.low
    while (last := orbits[-1]).value != edge and len(orbits) < _MOST_ORBITS:
        if len(orbits) > 1 and _is_extreme(survey, last):
            break
        step = math.copysign(min(abs(step), span / 30, size(last.value) / 4), step)
        value = edge if abs(step) >= abs(edge - last.value) else last.value + step
        try:
            culture = Culture(survey.family, value, survey.search)
            orbit = culture.shoot(_predicted(orbits[-2:][0], last, value))
            # A cycle that changes much more than foreseen is another one, or was a long step.
            if abs(math.log(orbit.period / last.period)) > 0.2 or orbit.size < last.size / 4:
                raise OffCurve
            orbits.append(orbit)
            step *= 1.5
        except OffCurve:
            step /= 3
            scale = min(span, size(last.value), 10 * abs(last.value - orbits[0].value) or span)
            if abs(step) < 1e-3 * scale or survey.search.budget.is_spent:
                break
    return orbits
