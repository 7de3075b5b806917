"""Integrating one stage of a run, leg by leg between the events at which species come or go."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from foodweb.integrator import faults
from foodweb.integrator.events import STALLED, Watch
from foodweb.integrator.field import Flow, Vessel
from foodweb.integrator.steppers import Leg, Method, Pause, pauses
from foodweb.support.arrays import Flags, Floats
from foodweb.web.schema.base import nothing

#: The pace of a run is judged after each so many steps.
_WINDOW = {"ndf": 200_000, "lsoda": 20_000, "radau": 20_000}
#: A step is halved so often to place an event, which is then as exact as the states are.
_HALVINGS = 24
#: Roots are checked at so many states at once.
_TRAIL = 200


class TimeCourse(NamedTuple):
    """The states at the times asked for. After a `fault` there are fewer, and it came at `time`.

    `underflowed` are the species that were lost only because numbers cannot get any smaller.
    `extinctions` has the time at which each of the others last fell below its line.
    """

    states: Floats
    time: float
    #: The state at that time.
    last: Floats
    fault: str = ""
    steps: int = 0
    underflowed: frozenset[str] = frozenset()
    extinctions: Mapping[str, float] = nothing()
    #: How often a species came or went.
    events: int = 0


def integrate(
    vessel: Vessel,
    flow: Flow,
    state: Floats,
    times: Floats,
    rtol: float,
    method: Method = "ndf",
    report: Callable[[float], None] = lambda time: None,
    *,
    extinct: Floats | None = None,
    most_steps: float = np.inf,
) -> TimeCourse:
    """Follow an encoded state from time zero through rising `times`, and `report` on the way.

    `extinct` has the logarithm of the biomass below which each species is lost, unless it has a
    source. To need more than about `most_steps` is a fault.
    """
    if times[-1] == 0 or not len(state):
        return TimeCourse(np.tile(state, (len(times), 1)), times[-1], state)
    run = _Integration(vessel, flow, state, times, rtol, extinct)
    while not run.fault and run.written < len(times):
        run.go_on(method, report, most_steps)
    run.check_roots()
    states = run.out[: run.written]
    lost = run.underflowed, run.extinctions
    return TimeCourse(states, run.time, run.state, run.fault, run.steps, *lost, run.events)


class _Integration:
    """A stage in progress: its `state` at a `time`, and the rows of `out` that are `written`."""

    def __init__(
        self,
        vessel: Vessel,
        flow: Flow,
        state: Floats,
        times: Floats,
        rtol: float,
        extinct: Floats | None,
    ) -> None:
        self.vessel, self.flow, self.times, self.rtol = vessel, flow, times, rtol
        self.written = int(np.searchsorted(times, 0.0, side="right"))
        self.watch = Watch(vessel, flow, extinct, rtol, times[self.written])
        self.time, self.state = 0.0, self.watch.thinned(state, 0.0)
        self.steps = self.events = 0
        self.fault = ""
        self.out = np.empty((len(times), len(state)))
        self.out[: self.written] = self.state
        self.underflowed: frozenset[str] = frozenset()
        self.extinctions: dict[str, float] = {}
        self._note_extinctions(state)
        #: The steps and the time at which the pace was last judged.
        self._judged = 0, 0.0
        #: The times and states at which the roots have yet to be checked.
        self._trail = [(0.0, self.state)]

    def go_on(self, method: Method, report: Callable[[float], None], most_steps: float) -> None:
        """Integrate up to the next event, a fault or the end."""
        vessel, watch, state = self.vessel, self.watch, self.state
        opened, first, steps = self.time, self.written, self.steps
        flow = self.flow.after(opened)
        if not watch.is_idle:
            self.state = state = watch.seeded(state, opened)
            if fault := faults.drained(vessel, flow, state):
                self.fault = fault
                return
        absent, lookout = state == -np.inf, watch.lookout(state, opened)
        times, out = self.times[first:] - opened, self.out[first:]
        is_limited = most_steps < np.inf

        def report_leg(time: float) -> None:
            report(opened + time)

        leg = Leg(vessel, flow, state, times, out, self.rtol, lookout, is_limited, report_leg)
        for pause in pauses(leg, method):
            self.time, self.state = opened + pause.time, np.where(absent, -np.inf, pause.state)
            self.written, self.steps = first + pause.written, steps + pause.steps
            report(self.time)
            if self._meets_event(pause, absent) or self._fails(pause, method, most_steps):
                break
        else:
            if self.written < len(self.times) and not self._gets_unstalled(self.time - opened):
                self.fault = faults.stoppage(vessel, self.flow.after(self.time), self.state)
        self.out[first : self.written, absent] = -np.inf

    def check_roots(self) -> None:
        """Take the run back to its last state at which every root was the only one."""
        if not (self.vessel.roots and self._trail):
            return
        times, states = map(np.array, zip(*self._trail, strict=True))
        if found := faults.rootless(self.vessel, self.flow, times, states):
            row, self.fault = found
            self.time, self._trail = float(times[row]), []
            self.written = int(np.searchsorted(self.times, times[max(row - 1, 0)], side="right"))
        del self._trail[:-1]

    def _meets_event(self, pause: Pause, absent: Flags) -> bool:
        """Whether a species came or went in the last step. If so, go back to that moment."""
        watch, time, state = self.watch, self.time, self.state
        if watch.is_idle:
            return False
        if not pause.is_alerted:
            return pause.stride < STALLED * pause.time and self._gets_unstalled(pause.time)
        now = watch.standing(state, time)
        was_absent = absent[: len(now)]
        moved = np.where(was_absent, now > 0, watch.thinned(state, time)[: len(now)] == -np.inf)
        # A level that rounding took below zero may seem to draw on the absent.
        if (now < 0).any() and faults.drained(self.vessel, self.flow.after(time), state):
            moved |= was_absent & (now < 0)
        if not moved.any():
            return False
        self.events += 1
        opening = np.where(absent, -np.inf, pause.earlier(pause.stride))
        first = watch.standing(opening, time - pause.stride)
        self._go_back(
            pause, lambda state, time: (watch.standing(state, time) != first)[moved].any()
        )
        state, self.state = self.state, watch.thinned(self.state, self.time)
        lost = np.flatnonzero((self.state != state)[: len(now)] & watch.is_numerical)
        self.underflowed |= {self.vessel.names[i] for i in lost}
        self._note_extinctions(state)
        return True

    def _note_extinctions(self, before: Floats) -> None:
        """Record who has just been dropped at the user's line."""
        lost = ((self.state == -np.inf) & (before > -np.inf))[: self.vessel.n_species]
        for i in np.flatnonzero(lost & ~self.watch.is_numerical):
            self.extinctions[self.vessel.names[i]] = float(self.time)

    def _go_back(self, pause: Pause, has_happened: Callable[[Floats, float], object]) -> None:
        """Return to the first moment of the last step at which something had happened."""
        before, after, absent = pause.stride, 0.0, self.state == -np.inf
        for _ in range(_HALVINGS if pause.stride else 0):
            lag = (before + after) / 2
            then = np.where(absent, -np.inf, pause.earlier(lag))
            if has_happened(then, self.time - lag):
                after, self.state = lag, then
            else:
                before = lag
        self.time -= after
        self.written = min(self.written, int(np.searchsorted(self.times, self.time, side="right")))

    def _gets_unstalled(self, elapsed: float) -> bool:
        """Whether a species with a source held the run up. If so, move to a state past that."""
        if not (elapsed > 0 and self.watch.supplied.any()):
            return False
        stalled, self.state = self.state, self.watch.unstalled(self.state, self.time)
        return bool((self.state != stalled).any())

    def _fails(self, pause: Pause, method: Method, most_steps: float) -> bool:
        """Whether the run cannot go on from this pause. If so, record the fault."""
        flow = self.flow.after(self.time)
        steps, time = self._judged
        self.fault = faults.trespass(self.vessel, flow, self.state)
        if self.fault:
            self._go_back(pause, lambda state, _: faults.trespass(self.vessel, flow, state))
        elif self.steps - steps > _WINDOW[method]:
            self._judged = self.steps, self.time
            if slow := faults.too_slow(self.steps - steps, time, self.time, self.times[-1]):
                self.fault = faults.stoppage(self.vessel, flow, self.state, slow)
        if self.steps > most_steps and self.written < len(self.times):
            self.fault = self.fault or faults.OUT_OF_STEPS
        if self.vessel.roots:
            self._trail.append((self.time, self.state))
            if len(self._trail) > _TRAIL:
                self.check_roots()
        return bool(self.fault)
