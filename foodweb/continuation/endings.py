"""Where, and how, one stable state ends as a parameter moves.

Its branch is followed both ways until it turns unstable or runs out. In a web that is too large for
that, or on a branch that cannot be followed, lists of the stable states close in on the end.
"""

import math
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from foodweb.continuation.census import take_census
from foodweb.continuation.curve import SHORT, Curve, Node, OffCurve
from foodweb.continuation.events import Bifurcation, segments
from foodweb.continuation.family import WebFamily, is_slow_to_follow
from foodweb.continuation.tracing import trace
from foodweb.model.parametric import Parametric
from foodweb.model.ranges import Range
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.solve import ParametricSolver
from foodweb.support.budget import Budget, OutOfTime

#: Relative to the parameter: the first step between lists, the last, and how far back from an end
#: the state is looked at again.
_LONGEST_STEP, _SHORTEST_STEP, _STEP_BACK = 0.1, 1e-5, 5e-3
#: One listed state has turned into the next if its levels fall by no more than this on average.
_ALIKE = 0.125
#: A biomass or a rate vanishes at an end if a step back it is this many times larger.
_VANISHING = 10.0


class StateEnd(NamedTuple):
    """The `value` at which a stable state ends.

    At an "exchange" some species are `lost`, or others invade and are `gained`. A "jump" is any end
    but that, a smooth "fold" and a "hopf" point; one at a kink, for example.
    """

    value: float
    kind: Literal["exchange", "fold", "hopf", "jump"]
    lost: tuple[str, ...] = ()
    gained: tuple[str, ...] = ()


def ends_of(
    state: Equilibrium, axis: Range, value: float, budget: Budget, reach: float = math.inf
) -> list[StateEnd]:
    """The ends of a stable state along one parameter, the lower first: none, one or two.

    The parameter has this `value` in the state's web. Ends are sought within the range, and no
    farther from that value than `reach`. Raises `OutOfTime`.
    """
    if not is_slow_to_follow(state._web):
        with suppress(OffCurve), np.errstate(all="ignore"):
            return _by_continuation(state, axis, value, budget, reach)
    walk = _Walk(state, axis, value, budget)
    ends = walk.toward(max(axis.low, value - reach)), walk.toward(min(axis.high, value + reach))
    return [end for end in ends if end]


def _by_continuation(
    state: Equilibrium, axis: Range, value: float, budget: Budget, reach: float
) -> list[StateEnd]:
    def is_beyond(node: Node) -> bool:
        return bool(abs(node.z[-1] - value) > reach)

    z = np.append(state.state, value)
    start = Curve(WebFamily(state._web, [axis]), z, [0]).start_near_zeros(z)
    path = trace(start, budget, lambda node: is_beyond(node) or node.is_unstable)
    budget.check()
    found = segments(path)
    stable = [segment for segment in found if segment.stable]
    if not stable or {"lost", "unbounded", "margin"} & {*path.ends}:
        raise OffCurve
    own = min(stable, key=lambda segment: min(start.distance(node.z) for node in segment.nodes))
    events = [event for segment in found for event in segment.events]
    ends = []
    for last in (own.nodes[0], own.nodes[-1]):
        there = [event for event in events if last.distance(event.node.z) < SHORT]
        if there and not is_beyond(last):
            ends.append(_end_at(last, there))
    return sorted(ends)


def _end_at(last: Node, events: list[Bifurcation]) -> StateEnd:
    """The end that some bifurcations, which coincide at a node, make together."""
    curve, value = last.curve, float(last.z[-1])
    lost = {i for event in events for i in curve.present if i not in event.present}
    invaders = [event.invader for event in events if event.invader in curve.absent]
    gained = {i for invader in invaders if invader is not None for i in curve.group_of(invader)}
    if lost or gained:
        return StateEnd(value, "exchange", curve.family.named(lost), curve.family.named(gained))
    kind = events[0].kind
    if events[0].other_side is None and (kind == "fold" or kind == "hopf"):
        return StateEnd(value, kind)
    return StateEnd(value, "jump")


class _Walk:
    """Follows a state from list to list, by its likeness, in ever shorter steps where it ends."""

    def __init__(self, state: Equilibrium, axis: Range, value: float, budget: Budget) -> None:
        self.state, self.axis, self.value, self.budget = state, axis, value, budget
        self.solver = ParametricSolver(Parametric.of(state._web, [axis.path]))

    def toward(self, goal: float) -> StateEnd | None:
        """The end of the state on the way to a value, if it does not get there."""
        last, reached = self.state, self.value
        direction, step = math.copysign(1.0, goal - reached), _LONGEST_STEP
        while reached != goal:
            size = self.axis.size(reached)
            if step < _SHORTEST_STEP:
                back = self.axis.clipped(reached - direction * _STEP_BACK * size)
                return _end_between(reached, last, self._likest(last, back) or self.state)
            ahead = (
                goal if abs(goal - reached) <= step * size else reached + direction * step * size
            )
            state = self._likest(last, ahead)
            if state and _fall(last, state) <= _ALIKE:
                last, reached = state, ahead
            else:
                step /= 2
        return None

    def _likest(self, state: Equilibrium, value: float) -> Equilibrium | None:
        """The stable state of the same community at a value that is most like this one."""
        self.budget.check()
        census = take_census(self.solver, [value], self.budget)
        if census.is_cut:
            raise OutOfTime
        same = (other for other in census.stable if other.species == state.species)
        return min(same, key=lambda other: _fall(state, other), default=None)


def _fall(state: Equilibrium, other: Equilibrium) -> float:
    """The mean share by which the levels of a state are lower in another.

    Rises do not count, since a species that has only just come in multiplies within any step.
    """
    pairs = zip(state.state, other.state, strict=True)
    falls = [max(1 - after / before, 0.0) for before, after in pairs if before]
    return sum(falls) / max(len(falls), 1)


def _end_between(value: float, last: Equilibrium, before: Equilibrium) -> StateEnd:
    """How a state ends, told from what has all but vanished since a step before."""

    def vanishing(now: dict[str, float], then: dict[str, float]) -> tuple[str, ...]:
        return tuple(name for name in now if abs(then[name]) > _VANISHING * abs(now[name]))

    lost = vanishing(last.biomass, before.biomass)
    gained = vanishing(last.invasion_rates, before.invasion_rates)
    if lost or gained:
        return StateEnd(value, "exchange", lost, gained)
    slowest = last.eigenvalues[0]
    if before.eigenvalues[0].real >= _VANISHING * slowest.real:
        return StateEnd(value, "jump")
    return StateEnd(value, "hopf" if abs(slowest.imag) > abs(slowest.real) else "fold")
