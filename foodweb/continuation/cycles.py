"""Stable cycles, followed along a parameter by shooting.

They start at supercritical Hopf points, and wherever a simulation finds one.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from foodweb.continuation.curve import SHORT, Node, OffCurve
from foodweb.continuation.events import Bifurcation
from foodweb.continuation.family import WebFamily
from foodweb.continuation.hopf import HopfForm, normal_form
from foodweb.continuation.survey import Survey
from foodweb.continuation.tracing import GONE
from foodweb.states.culture import Culture
from foodweb.states.cycles import Cycle, NoCycle
from foodweb.states.settle import Effort, settle
from foodweb.states.shooting import shoot
from foodweb.support.arrays import Floats
from foodweb.support.budget import Budget, OutOfTime

_MOST_CYCLES = 150
#: A cycle is not followed once something falls below this share of its peak.
_EXTINCT = 1e-100
#: A cycle whose relative swing is this small, and that is this near to a Hopf point, ends there.
_SMALL, _NEAR = 0.3, 0.01
#: In residence times: the first look at a run that may end on a cycle, and the last. No longer
#: period than that is followed.
_FIRST_LOOK, _LAST_LOOK = 50.0, 400.0
#: The tolerance of that run, and its most operations.
_RTOL, _OPERATIONS = 1e-8, 2e8
#: A resource that stays below this share of its scale is only what is left of the start.
_USED_UP = 1e-30


class CycleAt(NamedTuple):
    """A stable `cycle` at one `value` of the parameter."""

    value: float
    cycle: Cycle


def cycle_at(family: WebFamily, branch: Sequence[CycleAt], value: float, budget: Budget) -> CycleAt:
    """The cycle at a value within a branch, which is in rising order. It may be `NoCycle`."""
    k = int(np.searchsorted([one.value for one in branch], value))
    if branch[k].value == value:
        return branch[k]
    smaller, larger = sorted(branch[k - 1 : k + 1], key=lambda one: one.cycle.size)
    return _shot(family, value, _predicted(smaller, larger, value), budget)


def stable_cycles(survey: Survey) -> list[list[CycleAt]]:
    """Branches of stable cycles, from Hopf points, spirals and windows with no stable state."""
    search = survey.search
    restless = [((one.low + one.high) / 2, None) for one in survey.windows() if not one.stable]
    found: list[list[CycleAt]] = []
    with suppress(OutOfTime):
        search.budget.check()
        for branch in _from_hopf_points(survey):
            found.append(branch)
        for value, levels in [*_spirals(survey), *restless]:
            if any(branch[0].value <= value <= branch[-1].value for branch in found):
                continue
            with suppress(NoCycle):
                seed = _simulated(survey, value, levels)
                if not (found and _is_extreme(survey, seed)):
                    down, up = (_continued(survey, [seed], sign) for sign in (-1, 1))
                    found.append(down[:0:-1] + up)
    if search.budget.is_spent:
        search.doubt(f"{search.budget.ending}; stable cycles may be missing.")
    return found


def _from_hopf_points(survey: Survey) -> Iterator[list[CycleAt]]:
    """The branches that are born stable, each up to the Hopf point at which it ends, if any."""
    births = [e for e in survey.events if e.frequency and survey.borders_stability(e)]
    while births:
        event = births.pop()
        form = normal_form(event.node, event.frequency or 0.0)
        if form.criticality != "supercritical":
            continue
        try:
            branch = _continued(survey, _newborn(survey, event, form))
        except (NoCycle, OffCurve):
            where = survey.where(survey.value(event.node))
            survey.search.doubt(f"The stable cycle that is born at {where} could not be followed.")
            continue
        for other in births:
            if _shrinks_into(branch[-1], other):
                branch.append(_point(other))
                births.remove(other)
                break
        yield sorted(branch, key=lambda one: one.value)


def _simulated(survey: Survey, value: float, levels: Floats | None) -> CycleAt:
    """The cycle that a run reaches, from these levels or from the web's own start."""
    culture, budget = Culture(survey.family.parametric.web_at([value])), survey.search.budget
    vessel = culture.vessel
    start = vessel.encode({} if levels is None else dict(zip(vessel.names, levels, strict=True)))
    looks = _FIRST_LOOK / vessel.pace, _LAST_LOOK / vessel.pace
    found = settle(culture, start, Effort(_RTOL, *looks, operations=_OPERATIONS), budget=budget)
    if found.cycle is None:
        raise NoCycle
    is_used_up = found.cycle.highest <= _USED_UP * culture.scales
    start = np.where(is_used_up, -np.inf, found.cycle.start)
    return CycleAt(value, shoot(culture, start, found.cycle.period, budget))


def _shot(family: WebFamily, value: float, guess: Floats, budget: Budget) -> CycleAt:
    """The cycle near a guess at the logarithms of its start and, last, of its period."""
    culture = Culture(family.parametric.web_at([value]))
    return CycleAt(value, shoot(culture, guess[:-1], math.exp(guess[-1]), budget))


def _spirals(survey: Survey) -> Iterator[tuple[float, Floats]]:
    """Places just beside the equilibria that nobody can invade, but that spiral outward."""
    for segment in survey.segments:
        middle = (segment.nodes[0].z[-1] + segment.nodes[-1].z[-1]) / 2
        node = min(segment.nodes, key=lambda node: abs(node.z[-1] - middle))
        invaded = (node.signs[: len(node.curve.absent)] > 0).any()
        if segment.unstable_dimension and not invaded and node.eigenvalues[0].imag:
            nudges = _NEAR * np.cos(np.arange(survey.family.n))
            yield survey.value(node), _levels(node) * (1 + nudges)


def _levels(node: Node) -> Floats:
    """The state, without what rounding leaves of a resource that nobody makes."""
    return np.where(node.z > GONE * node.weights, node.z, 0.0)[:-1]


def _point(event: Bifurcation) -> CycleAt:
    """A Hopf point, as a cycle of no size."""
    levels, period = _levels(event.node), 2 * math.pi / (event.frequency or 0.0)
    return CycleAt(float(event.node.z[-1]), Cycle(period, np.log(levels), levels[None]))


def _shrinks_into(last: CycleAt, event: Bifurcation) -> bool:
    levels, cycle = _levels(event.node), last.cycle
    around = ((1 - _NEAR) * cycle.lowest <= levels) & (levels <= (1 + _NEAR) * cycle.highest)
    (axis,) = event.node.curve.family.axes
    is_beside = axis.apart(last.value, event.node.z[-1]) < _NEAR
    return bool(around.all() and cycle.size < _SMALL and is_beside)


def _newborn(survey: Survey, event: Bifurcation, form: HopfForm) -> list[CycleAt]:
    """The Hopf point, and a small cycle next to it."""
    node, birth, centre = event.node, _point(event), _levels(event.node)
    shape = np.where(centre > 0, form.shape, 0.0)
    growth = _crossing_speed(node, form.frequency)
    for swing in (0.05, 0.01, 0.2, 0.002):
        radius = swing / abs(shape / node.weights[:-1]).max()
        shift = -form.cubic * radius**2 / growth
        value = float(np.clip(birth.value + shift, survey.low, survey.high))
        offset = 2 * radius * math.sqrt((value - birth.value) / shift) * shape.real
        guess = np.log([*(centre + offset), birth.cycle.period])
        with suppress(NoCycle):
            return [birth, _shot(survey.family, value, guess, survey.search.budget)]
    raise NoCycle


def _crossing_speed(node: Node, frequency: float) -> float:
    """How fast the real part of the critical pair grows with the parameter."""
    heading = node.tangent / node.weights
    heading /= np.linalg.norm(heading)
    beside = node.curve.correct(
        node.z + SHORT * heading * node.weights, heading[node.curve.free], node
    )
    critical = beside.eigenvalues[abs(beside.eigenvalues - 1j * frequency).argmin()]
    return float(critical.real / (beside.z[-1] - node.z[-1]))


def _predicted(a: CycleAt, b: CycleAt, value: float) -> Floats:
    """A guess along the line through two cycles. From a Hopf point `a`, size grows as a root."""
    share = (value - a.value) / (b.value - a.value) if a is not b else 0.0
    share = share if a.cycle.size else math.sqrt(share)
    first, second = (np.append(one.cycle.start, math.log(one.cycle.period)) for one in (a, b))
    return np.where(np.isfinite(second), first + share * (second - first), -np.inf)


def _is_extreme(survey: Survey, found: CycleAt) -> bool:
    value, cycle = found
    is_slow = cycle.period * survey.family.parametric.pace_at(np.array([value])) > _LAST_LOOK
    return bool(is_slow) or bool((cycle.lowest < _EXTINCT * cycle.highest).any())


def _continued(survey: Survey, branch: list[CycleAt], sign: int = 0) -> list[CycleAt]:
    """Step on until the range ends, or the cycle vanishes or loses its stability.

    A branch of one cycle goes the way of `sign`, and a longer one the way that it points.
    """
    span, size, origin = survey.high - survey.low, survey.axis.size, branch[0].value
    step = sign * min(span, size(origin)) / 200 if sign else 2 * (branch[1].value - origin)
    edge = survey.high if step > 0 else survey.low
    while branch[-1].value != edge and len(branch) < _MOST_CYCLES:
        last = branch[-1]
        if len(branch) > 1 and _is_extreme(survey, last):
            break
        step = math.copysign(min(abs(step), span / 30, size(last.value) / 4), step)
        value = edge if abs(step) >= abs(edge - last.value) else last.value + step
        try:
            branch.append(_next_cycle(survey, branch, value))
            step *= 1.5
        except OutOfTime:
            break
        except NoCycle:
            step /= 3
            scale = min(span, size(last.value), 10 * abs(last.value - origin) or span)
            if abs(step) < 1e-3 * scale:
                break
    return branch


def _next_cycle(survey: Survey, branch: list[CycleAt], value: float) -> CycleAt:
    last, before = branch[-1], branch[max(len(branch) - 2, 0)]
    found = _shot(survey.family, value, _predicted(before, last, value), survey.search.budget)
    # A cycle that changes much more than foreseen is another one, or was a long step.
    slowing = math.log(found.cycle.period / last.cycle.period)
    if abs(slowing) > 0.2 or found.cycle.size < last.cycle.size / 4:
        raise NoCycle
    return found
