"""One branch of stable cycles, followed step by step to its end."""

import math
from contextlib import suppress
from functools import partial

import numpy as np

from foodweb.continuation.orbits import CycleAt, CycleChange, CycleEvent, Orbits, Shot, predicted
from foodweb.states.cycles import NoCycle
from foodweb.support.arrays import Floats
from foodweb.support.budget import OutOfTime

_MOST_CYCLES = 150
#: A cycle is not followed once something falls below this share of its peak.
_EXTINCT = 1e-100
#: No longer period is followed than so many residence times, or twice that for each doubling.
LONGEST_PERIOD = 400.0
#: A species fades out where its peaks say that it will, to this share of the way there.
_AS_FORESEEN = 0.3
#: As shares of the range: the longest step, and how far beyond a stall a halved cycle is sought.
_LONGEST_STEP, _BEYOND_STALL = 1 / 30, 0.02
#: A doubled cycle that is about to halve has a multiplier above this.
_BARELY_STABLE = 0.5


class Stepper:
    """Follows a stable cycle the way of `sign`, from a shot and the cycle `before` it, if any."""

    def __init__(
        self, orbits: Orbits, before: CycleAt | None, shot: Shot, sign: float, doublings: int = 0
    ) -> None:
        self._orbits, self._axis, self._last = orbits, orbits.axis, shot
        self.sign, self.doublings = math.copysign(1, sign), doublings
        #: The cycles in the order in which they were met.
        self.branch = [before, shot.at] if before else [shot.at]
        #: The bifurcation at which the branch ends, if that can be named.
        self.event: CycleEvent | None = None
        #: Whether the branch ends there by merging with a simpler cycle, which goes on.
        self.merges = False

    @property
    def is_extreme(self) -> bool:
        """Whether the last cycle is too slow, or its troughs too deep, to be followed."""
        value, cycle, _ = self.branch[-1]
        pace = self._orbits.family.parametric.pace_at(np.array([value]))
        is_slow = cycle.period * pace > LONGEST_PERIOD * 2 ** max(self.doublings, 0)
        return bool(is_slow) or bool((cycle.lowest < _EXTINCT * cycle.highest).any())

    def run(self) -> None:
        """Step on until the range ends, or the cycle vanishes or loses its stability."""
        axis, branch = self._axis, self.branch
        span, origin = axis.high - axis.low, branch[0].value
        step = 2 * abs(branch[-1].value - origin) or min(span, axis.size(origin)) / 200
        edge = axis.high if self.sign > 0 else axis.low
        while not self.event and branch[-1].value != edge and len(branch) < _MOST_CYCLES:
            if len(branch) > 1 and self.is_extreme:
                return
            last = branch[-1].value
            step = min(step, span * _LONGEST_STEP, axis.size(last) / 4)
            try:
                self._step_to(edge if step >= abs(edge - last) else last + self.sign * step)
                step *= 1.5
            except OutOfTime:
                return
            except NoCycle:
                step /= 3
                if step < 1e-3 * min(span, axis.size(last), 10 * abs(last - origin) or span):
                    return

    def name_end(self) -> None:
        """Look for why the steps have stalled, as they do wherever a multiplier nears 1."""
        longest = (self._axis.high - self._axis.low) * _LONGEST_STEP
        for end_it in (self._fold, partial(self._fade_within, longest), self._halve):
            with suppress(NoCycle, OutOfTime):
                end_it()
                return

    def _fold(self) -> None:
        event = self._orbits.fold(self._last)
        self._end_at(event, event.offshoot)

    def _halve(self) -> None:
        """End the branch where its two loops become one, if they are about to."""
        value, orbit, _ = self._last
        if orbit.multiplier.real < _BARELY_STABLE:
            raise NoCycle
        way = _BEYOND_STALL * min(self._axis.high - self._axis.low, self._axis.size(value))
        beyond = self._axis.clipped(value + self.sign * way)
        self._merge(self._simpler_crossing(beyond, orbit.halved), "period doubling")

    def _step_to(self, value: float) -> None:
        last, before = self.branch[-1], self.branch[max(len(self.branch) - 2, 0)]
        with suppress(NoCycle):
            self._fade_within(abs(value - last.value))
            return
        shot = self._orbits.near(value, predicted(before, last, value))
        # A cycle that changes much more than foreseen is another one, or was a long step.
        slowing = math.log(shot.orbit.cycle.period / last.cycle.period)
        if abs(slowing) > 0.2 or shot.orbit.cycle.size < last.cycle.size / 4:
            raise NoCycle
        if shot.orbit.goes_round_twice:
            self._merge(self._simpler_crossing(value, shot.orbit.halved), "period doubling")
        elif shot.excess < 0:
            self.branch.append(shot.at)
            self._last = shot
        else:
            event = self._orbits.crossing(self._last, shot)
            self._end_at(event, event.shot.at)

    def _fade_within(self, reach: float) -> None:
        """End the branch where a species fades out, if its peaks fall to zero within a `reach`."""
        last, before = self.branch[-1], self.branch[max(len(self.branch) - 2, 0)]
        falls = before.cycle.highest - last.cycle.highest
        ways = np.where(falls > 0, last.cycle.highest / falls, np.inf)
        ways *= abs(last.value - before.value)
        way = float(ways.min())
        if not way < reach:
            raise NoCycle
        # Its other stages and its products fade with it.
        without = np.where(np.append(ways < 1.5 * way, False), -np.inf, self._last.orbit.place)
        beyond = self._axis.clipped(last.value + self.sign * way * (1 + _AS_FORESEEN))
        event = self._simpler_crossing(beyond, without)
        is_foreseen = abs(event.shot.value - last.value) > way * (1 - _AS_FORESEEN)
        was_there = np.isin(self._orbits.family.names, event.invaders) & last.cycle.present
        if not (is_foreseen and was_there.any()):
            raise NoCycle
        self._merge(event, "invasion")

    def _simpler_crossing(self, beyond: float, guess: Floats) -> CycleEvent:
        """Where a simpler cycle, which is unstable beside the last one, becomes stable."""
        stable = self._orbits.stable_near(beyond, guess)
        return self._orbits.crossing(stable, self._orbits.near(self._last.value, guess))

    def _merge(self, event: CycleEvent, expected: CycleChange) -> None:
        if event.kind != expected:
            raise NoCycle
        self._end_at(event, event.offshoot)
        self.merges = True

    def _end_at(self, event: CycleEvent, end: CycleAt) -> None:
        if self.sign * (end.value - self.branch[-1].value) > 0:
            self.branch.append(end)
        self.event = event
