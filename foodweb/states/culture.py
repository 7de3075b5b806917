"""A web that is ready to be both run and judged, and a probe that follows its runs."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foodweb.integrator.faults import OUT_OF_STEPS
from foodweb.integrator.field import Flow, Vessel, velocity, vessel_of
from foodweb.integrator.integration import integrate
from foodweb.integrator.schedule import Stage
from foodweb.model.scales import scales
from foodweb.model.system import System, system_of
from foodweb.model.totals import totals_of
from foodweb.support.arrays import Flags, Floats
from foodweb.support.budget import Budget
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import Process

#: A species below this share of its own capacity is faint: if it keeps falling, it counts as lost.
FAINT = 1e-3
#: Times that differ by this share of a protocol's period are at the same phase of it.
_SAME_PHASE = 1e-9
#: Placing the moment at which a species comes or goes costs as much as so many operations.
_EVENT_OPERATIONS = 1e6


class Course(NamedTuple):
    """Rows of encoded states along a run, and their rising times."""

    times: Floats
    states: Floats

    @property
    def duration(self) -> float:
        """The time from the first state to the last."""
        return float(self.times[-1] - self.times[0])

    @property
    def present(self) -> Flags:
        """The variables that are there at some time."""
        return np.asarray((self.states > -np.inf).any(axis=0))


class Portion(NamedTuple):
    """Some variables of a web, the processes on them, and the levels of all else they read."""

    species: Sequence[str]
    resources: Sequence[str]
    processes: Sequence[Process]
    held: Mapping[str, float]


class Culture:
    """A whole `web`, or a `portion` of it. Its two forms share one order of variables.

    A closed web is held to the totals of its own start, wherever a run begins.
    Under a protocol that repeats, its runs go through the `stages` of one round again and again.
    """

    def __init__(
        self, web: FoodWeb, portion: Portion | None = None, stages: Sequence[Stage] = ()
    ) -> None:
        self.web, self._portion, self.stages = web, portion, stages

    def probe(self, rtol: float, steps: float = math.inf, budget: Budget | None = None) -> "Probe":
        """A probe for the culture's runs."""
        return Probe(self.vessel, rtol, stages=self.stages, steps=steps, budget=budget)

    def in_order(self, levels: Mapping[str, float]) -> Floats:
        """Named levels as a row of the culture's variables, with zero for those not named."""
        return np.array([levels.get(name, 0.0) for name in self.vessel.names])

    @cached_property
    def vessel(self) -> Vessel:
        """The form that is integrated."""
        if self._portion:
            return Vessel(self.web, *self._portion, at_totals=True)
        if totals_of(self.web) and (not self.stages or self.stages[0].vessel.is_at_totals):
            return Vessel(self.web, at_totals=True)
        return vessel_of(self.web)

    @cached_property
    def system(self) -> System:
        """The form that is polished and judged."""
        if not self._portion:
            is_adrift = totals_of(self.web) and not self.vessel.is_at_totals
            return System(self.web).with_parameters(()) if is_adrift else system_of(self.web)
        species, resources, processes, held = self._portion
        return System(self.web, species, resources, processes, at_totals=True).holding(held)

    @cached_property
    def scales(self) -> Floats:
        """About the most that the web can hold of each variable."""
        most = scales(self.web)
        return np.array([most[name] for name in self.vessel.names])


class RunStopped(Exception):
    """A run cannot be followed further. The message has the cause."""

    def __init__(self, cause: str, time: float, state: Floats) -> None:
        super().__init__(cause)
        #: How long after its start the run stopped, and at which encoded state.
        self.time, self.state = time, state

    @property
    def is_out_of_steps(self) -> bool:
        """Whether nothing is wrong with the run, but that its probe has no steps left."""
        return str(self) == OUT_OF_STEPS


class Probe:
    """Follows runs of a vessel, in coordinates where distance is relative.

    It takes at most `steps` over all its runs, and raises `OutOfTime` once a `budget` is spent.
    `extinct` is as `integrate` takes it. With the `stages` of a protocol's round, a run starts as
    a round has just ended, and a state is reported before whatever happens at its time.
    """

    def __init__(
        self,
        vessel: Vessel,
        rtol: float,
        *,
        flow: Flow | None = None,
        stages: Sequence[Stage] = (),
        extinct: Floats | None = None,
        steps: float = math.inf,
        budget: Budget | None = None,
    ) -> None:
        self.vessel, self.rtol, self.flow = vessel, rtol, flow or vessel.flow
        self._extinct, self._most_steps, self._budget = extinct, steps, budget
        self._stages = stages
        self._openings = [stage.start - stages[0].start for stage in stages]
        #: The length of a protocol's round; 0 without one.
        self.period = stages[-1].end - stages[0].start if stages else 0.0
        self.steps_taken = 0
        #: The species that were lost only because numbers cannot get any smaller.
        self.underflowed: frozenset[str] = frozenset()

    @property
    def has_steps(self) -> bool:
        """Whether any of its steps are left."""
        return self.steps_taken < self._most_steps

    def limited(self, operations: float) -> "Probe":
        """A copy that may take the steps of so many more operations."""
        probe = copy(self)
        probe._most_steps = self.steps_taken + operations / self.vessel.work
        return probe

    def at(
        self, state: Floats, times: Floats, rtol: float | None = None, since: float = 0.0
    ) -> Floats:
        """The encoded states to which one leads at these times, `since` a time in a round."""
        if self._stages:
            return self._through_stages(state, since + times, rtol or self.rtol, since)
        return self._run(self.vessel, self.flow, state, times, rtol or self.rtol)

    def path(self, state: Floats, length: float, samples: int = 2) -> Floats:
        """The encoded states at even times along a run, its start and its end included."""
        return self.at(state, np.linspace(0, length, samples))

    def course(self, state: Floats, length: float, samples: int) -> Course:
        """As `path`, with the times; and with the states on both sides of a protocol's jumps."""
        times = np.linspace(0, length, samples)
        if self._stages:
            rounds = self.period * np.arange(round(length / self.period))
            jumps = (rounds[:, None] + self._openings).ravel()
            # Each is there twice, so that every other point still has both sides.
            sides = np.repeat([jumps, jumps + 4 * _SAME_PHASE * self.period], 2)
            times = np.sort(np.append(times, sides))
        return Course(times, self.at(state, times))

    def position(self, states: Floats) -> Floats:
        """The logarithm of everything, with resources raised by their scale; zero if absent."""
        n, places = self.vessel.n_species, np.where(states > -np.inf, states, 0.0)
        places[..., n:] = np.log(np.maximum(places[..., n:], 0) + self.vessel.scales[n:])
        return places

    def velocity(self, state: Floats) -> Floats:
        """The rate of change of an encoded state."""
        return velocity(self.vessel, self.flow, state)

    def heading(self, state: Floats) -> Floats:
        """The rate of change of `position`."""
        return self.velocity(state) / self.vessel.sizes(state)

    def visible(self, path: Floats) -> Flags:
        """The resources, and the species that are not faint all along a path."""
        n, seen = self.vessel.n_species, np.ones(path.shape[1], dtype=bool)
        seen[:n] = path[:, :n].max(axis=0) > np.log(FAINT * self.vessel.capacities)
        return seen

    def lasting(self, path: Floats) -> Flags:
        """The species that are not both faint and falling along a path."""
        earlier, later = (half.max(axis=0) for half in np.array_split(path, 2))
        lasting = self.visible(path[len(path) // 2 :]) | (later >= earlier)
        return np.asarray(lasting & (later > -np.inf))[: self.vessel.n_species]

    def _through_stages(self, state: Floats, times: Floats, rtol: float, since: float) -> Floats:
        slack, now = _SAME_PHASE * self.period, since
        done = int(np.searchsorted(times, now + slack))
        rows = [np.tile(state, (done, 1))]
        while done < len(times):
            rounds, phase = divmod(now + slack, self.period)
            place = bisect_right(self._openings, phase) - 1
            stage, opened = self._stages[place], rounds * self.period + self._openings[place]
            if now - opened < slack:
                state = stage.opened(state)
            end = min(opened + stage.end - stage.start, times[-1])
            due = times[done : np.searchsorted(times, end + slack)].clip(now, end)
            flow = stage.flow.after(max(now - opened, 0.0))
            try:
                states = self._run(stage.vessel, flow, state, np.append(due, end) - now, rtol)
            except RunStopped as stop:
                stop.time += now - since
                raise
            rows.append(states[:-1])
            state, now, done = states[-1], end, done + len(due)
        return np.concatenate(rows)

    def _run(self, vessel: Vessel, flow: Flow, state: Floats, times: Floats, rtol: float) -> Floats:
        stretch = integrate(
            vessel,
            flow,
            state,
            times,
            rtol,
            report=self._check_budget,
            extinct=self._extinct,
            most_steps=self._most_steps - self.steps_taken,
        )
        self.steps_taken += stretch.steps
        self._most_steps -= stretch.events * _EVENT_OPERATIONS / vessel.work
        self.underflowed |= stretch.underflowed
        if stretch.fault:
            raise RunStopped(stretch.fault, stretch.time, stretch.last)
        if self._stages and not self.has_steps:  # A short stage may end before it counts them.
            raise RunStopped(OUT_OF_STEPS, stretch.time, stretch.last)
        return stretch.states

    def _check_budget(self, _time: float) -> None:
        if self._budget:
            self._budget.check()
