"""Cycles at single values of a parameter, and the points at which one stops being stable.

A Floquet multiplier passes through -1 where a cycle doubles, and through 1 where it folds. A
complex pair leaves the unit circle at a torus, and an absent species breaks even at an invasion.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from foodweb.continuation.family import WebFamily
from foodweb.states.culture import Culture, RunStopped
from foodweb.states.cycles import LAP_RTOL, Cycle, NoCycle
from foodweb.states.shooting import Orbit, invader_gains, shoot, shoot_across
from foodweb.support.arrays import Floats
from foodweb.support.budget import Budget
from foodweb.support.errors import InputError

CycleChange = Literal["period doubling", "fold of cycles", "torus", "invasion"]

#: A point is located until its multiplier is this near to the unit circle, in so many steps.
_LOCATED, _MOST_STEPS = 2e-6, 14
#: Multipliers and gains that differ by more than this are clearly apart.
CLEAR = 1e-4
#: The first step off a cycle, as a share of its size; and an invader's, as a share of its scale.
_OFFSETS, _INOCULA = (0.03, 0.005, 0.001), (1e-2, 1e-3, 1e-5)
#: In so many laps an inoculum makes its products, and its stages find their mix.
_SEEDING_LAPS = 3


class CycleAt(NamedTuple):
    """A `cycle` at one `value` of the parameter."""

    value: float
    cycle: Cycle
    #: Whether its neighbours differ from it by the root of their distance, as at a Hopf point.
    is_tip: bool = False


class Shot(NamedTuple):
    """An `orbit` at one `value`, and the `gains` in a lap of the species that it lacks."""

    value: float
    orbit: Orbit
    gains: dict[str, float]

    @property
    def at(self) -> CycleAt:
        """The cycle, as a branch holds it."""
        return CycleAt(self.value, self.orbit.cycle)

    @property
    def excess(self) -> float:
        """About how much the worst disturbance grows in a lap. It is negative on a stable cycle."""
        return max([abs(self.orbit.multiplier) - 1, *self.gains.values()])


class CycleEvent(NamedTuple):
    """A bifurcation of a cycle. Of two that meet there, `shot` is the shorter, or the poorer."""

    kind: CycleChange
    shot: Shot
    #: The species that breaks even; or all the stages that do so together.
    invaders: tuple[str, ...] = ()

    @property
    def offshoot(self) -> CycleAt:
        """The point as the end of the branch that splits off there, or that turns there."""
        value, cycle, _ = self.shot.at
        if self.kind == "period doubling":
            cycle = cycle._replace(period=2 * cycle.period)
        return CycleAt(value, cycle, is_tip=self.kind != "invasion")


def predicted(a: CycleAt, b: CycleAt, value: float) -> Floats:
    """A guess at a place, along the line through two cycles. Only `a` may lack a species."""
    share = (value - a.value) / (b.value - a.value) if a is not b else 0.0
    share = math.sqrt(share) if a.is_tip else share
    first = np.append(_in_phase(a.cycle, b.cycle.start), math.log(a.cycle.period))
    second = np.append(b.cycle.start, math.log(b.cycle.period))
    guess = np.where(np.isfinite(first), first + share * (second - first), second + np.log(share))
    # A species that enters or fades does so along a line in its level, not in its logarithm.
    growth = b.cycle.highest / a.cycle.highest
    bend = np.log(1 + share * (growth - 1)) - share * np.log(growth)
    guess[:-1] += np.where(np.isfinite(bend), bend, 0.0)
    return np.where(np.isfinite(second), guess, -np.inf)


def _in_phase(cycle: Cycle, other: Floats) -> Floats:
    """The start of a cycle; or a point far nearer to another start, if that is out of phase."""
    points = np.vstack([cycle.start, np.log(cycle.levels)])
    shared = np.isfinite(cycle.start) & np.isfinite(other)
    distances = abs(points - other)[:, shared].max(axis=1)
    distances[0] /= 3
    return np.asarray(points[distances.argmin()])


class Orbits:
    """Closes the cycles of a family with one parameter. What fails is `NoCycle`."""

    def __init__(self, family: WebFamily, budget: Budget) -> None:
        self.family, self.budget = family, budget
        (self.axis,) = family.axes

    def culture(self, value: float) -> Culture:
        """The culture at a value."""
        try:
            return Culture(self.family.parametric.web_at([value]))
        except InputError:  # A search may step outside the range, to a value that cannot be.
            raise NoCycle from None

    def near(self, value: float, guess: Floats) -> Shot:
        """The cycle near a guess at a place."""
        culture = self.culture(value)
        orbit = shoot(culture, guess, self.budget)
        return Shot(value, orbit, invader_gains(culture, orbit.cycle, self.budget))

    def stable_near(self, value: float, guess: Floats) -> Shot:
        """The cycle near a guess at a place, if it attracts and nothing can invade it."""
        shot = self.near(value, guess)
        if not shot.excess < 0:
            raise NoCycle
        return shot

    def crossing(self, stable: Shot, unstable: Shot) -> CycleEvent:
        """The doubling, torus or invasion between two cycles of one branch."""
        if not stable.excess < 0 <= unstable.excess or _kind(unstable) is None:
            raise NoCycle
        known = [stable, unstable]

        def shot_at(value: float) -> Shot:
            a, b = sorted(known, key=lambda one: abs(one.value - value))[:2]
            if not min(stable.value, unstable.value) < value < max(stable.value, unstable.value):
                raise NoCycle
            known.append(self.near(value, predicted(b.at, a.at, value)))
            return known[-1]

        _, shot = _root(shot_at, (stable.value, stable), (unstable.value, unstable))
        if (kind := _kind(shot)) is None:
            raise NoCycle
        invaders = [name for name, gain in shot.gains.items() if gain == shot.excess]
        return CycleEvent(kind, shot, tuple(sorted(invaders)))

    def fold(self, last: Shot) -> CycleEvent:
        """The fold beside a stable cycle, where its branch turns back and is unstable."""
        orbit = last.orbit
        if orbit.multiplier.imag or orbit.multiplier.real < 0:
            raise NoCycle

        def shot_at(offset: float) -> Shot:
            return self._across(last.value, orbit.place + offset * orbit.direction, orbit.direction)

        first = _OFFSETS[1] * orbit.cycle.size
        offset, turn = _root(shot_at, (0.0, last), (first, shot_at(first)))
        beyond = shot_at(offset + math.copysign(max(abs(offset), first), offset))
        turns_back = (beyond.value - turn.value) * (last.value - turn.value) > 0
        is_inside = self.axis.low <= turn.value <= self.axis.high
        if _kind(turn) or not (turns_back and is_inside and beyond.excess > CLEAR):
            raise NoCycle
        return CycleEvent("fold of cycles", turn)

    def offshoots(self, event: CycleEvent) -> Iterator[Shot]:
        """Cycles that have split off at a doubling or an invasion, ever nearer to that point."""
        value, orbit, _ = event.shot
        if event.kind == "period doubling":
            for share in _OFFSETS:
                guess = orbit.place + share * orbit.cycle.size * orbit.direction
                guess[-1] += math.log(2)
                with suppress(NoCycle):
                    yield self._across(value, guess, orbit.direction)
        elif event.kind == "invasion":
            is_invader = np.isin([*self.family.names, ""], event.invaders)
            for share in _INOCULA:
                with suppress(NoCycle, RunStopped):
                    yield self._across(value, self._invaded(event, share), is_invader.astype(float))

    def _invaded(self, event: CycleEvent, share: float) -> Floats:
        """A place beside the cycle of an invasion, at which the invaders are still rare."""
        value, orbit, _ = event.shot
        culture, start = self.culture(value), orbit.place[:-1].copy()
        vessel, probe = culture.vessel, culture.probe(LAP_RTOL, budget=self.budget)
        invaders = [vessel.index[name] for name in event.invaders]
        start[invaders] = np.log(_INOCULA[-1] * culture.scales[invaders])
        end = probe.path(vessel.from_logarithms(start), _SEEDING_LAPS * orbit.cycle.period)[-1]
        newcomers = vessel.logarithms(end) + math.log(share / _INOCULA[-1])
        return np.append(np.where(orbit.cycle.present, start, newcomers), orbit.place[-1])

    def _across(self, value: float, guess: Floats, normal: Floats) -> Shot:
        """The cycle that crosses the plane through a guess, at whatever value near this one."""
        size = self.axis.size(value)
        shift, orbit = shoot_across(
            lambda shift: self.culture(value + shift * size), guess, normal, self.budget
        )
        value += shift * size
        return Shot(value, orbit, invader_gains(self.culture(value), orbit.cycle, self.budget))


def _kind(shot: Shot) -> CycleChange | None:
    """What a cycle's worst disturbance leads to. A multiplier of 1 alone does not tell."""
    multiplier = shot.orbit.multiplier
    if shot.excess in shot.gains.values():
        return "invasion"
    if abs(multiplier.imag) > CLEAR:
        return "torus"
    return "period doubling" if multiplier.real < 0 else None


def _root(
    shot_at: Callable[[float], Shot], first: tuple[float, Shot], second: tuple[float, Shot]
) -> tuple[float, Shot]:
    """Where the excess is zero: by secants, which keep to a bracket once there is one."""
    (a, at_a), (b, shot) = (first[0], first[1].excess), second
    for _ in range(_MOST_STEPS):
        at_b = shot.excess
        if abs(at_b) < _LOCATED:
            return b, shot
        if at_a == at_b:
            break
        new = b - at_b * (b - a) / (at_b - at_a)
        shot = shot_at(new)
        if at_a * at_b < 0 < at_b * shot.excess:  # The rule of Anderson and Björck.
            shrinking = 1 - shot.excess / at_b
            at_a *= shrinking if shrinking > 0 else 0.5
        else:
            a, at_a = b, at_b
        b = new
    if abs(shot.excess) < CLEAR:  # The noise of a stiff cycle allows no better.
        return b, shot
    raise NoCycle
