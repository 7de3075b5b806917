"""A web that is ready to be both run and judged, and a probe that follows its runs."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foodweb.integrator.faults import OUT_OF_STEPS
from foodweb.integrator.field import Flow, Vessel, velocity, vessel_of
from foodweb.integrator.integration import integrate
from foodweb.model.scales import scales
from foodweb.model.system import System, system_of
from foodweb.support.arrays import Flags, Floats
from foodweb.support.budget import Budget
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import Process

#: A species below this share of its own capacity is faint: if it keeps falling, it counts as lost.
FAINT = 1e-3


class Portion(NamedTuple):
    """Some variables of a web, the processes on them, and the levels of all else they read."""

    species: Sequence[str]
    resources: Sequence[str]
    processes: Sequence[Process]
    held: Mapping[str, float]


class Culture:
    """A whole `web`, or a `portion` of it. Its two forms share one order of variables."""

    def __init__(self, web: FoodWeb, portion: Portion | None = None) -> None:
        self.web, self._portion = web, portion

    @cached_property
    def vessel(self) -> Vessel:
        """The form that is integrated."""
        return Vessel(self.web, *self._portion) if self._portion else vessel_of(self.web)

    @cached_property
    def system(self) -> System:
        """The form that is polished and judged."""
        if not self._portion:
            return system_of(self.web)
        species, resources, processes, held = self._portion
        return System(self.web, species, resources, processes).holding(held)

    @cached_property
    def scales(self) -> Floats:
        """About the most that the web can hold of each variable."""
        most = scales(self.web)
        return np.array([most[name] for name in self.vessel.names])


class RunStopped(Exception):
    """A run cannot be followed further. The message has the cause."""

    def __init__(self, cause: str, time: float = 0.0) -> None:
        super().__init__(cause)
        #: How long after its start the run stopped.
        self.time = time

    @property
    def is_out_of_steps(self) -> bool:
        """Whether nothing is wrong with the run, but that its probe has no steps left."""
        return str(self) == OUT_OF_STEPS


class Probe:
    """Follows runs of a vessel, in coordinates where distance is relative.

    It takes at most `steps` over all its runs, and raises `OutOfTime` once a `budget` is spent.
    `extinct` is as `integrate` takes it.
    """

    def __init__(
        self,
        vessel: Vessel,
        rtol: float,
        *,
        flow: Flow | None = None,
        extinct: Floats | None = None,
        steps: float = math.inf,
        budget: Budget | None = None,
    ) -> None:
        self.vessel, self.rtol, self.flow = vessel, rtol, flow or vessel.flow
        self._extinct, self._most_steps, self._budget = extinct, steps, budget
        self.steps_taken = 0
        #: The species that were lost only because numbers cannot get any smaller.
        self.underflowed: frozenset[str] = frozenset()

    @property
    def has_steps(self) -> bool:
        """Whether any of its steps are left."""
        return self.steps_taken < self._most_steps

    def at(self, state: Floats, times: Floats, rtol: float | None = None) -> Floats:
        """The encoded states to which one leads at these times."""
        stretch = integrate(
            self.vessel,
            self.flow,
            state,
            times,
            rtol or self.rtol,
            report=self._check_budget,
            extinct=self._extinct,
            most_steps=self._most_steps - self.steps_taken,
        )
        self.steps_taken += stretch.steps
        self.underflowed |= stretch.underflowed
        if stretch.fault:
            raise RunStopped(stretch.fault, stretch.time)
        return stretch.states

    def path(self, state: Floats, length: float, samples: int = 2) -> Floats:
        """The encoded states at even times along a run, its start and its end included."""
        return self.at(state, np.linspace(0, length, samples))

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

    def _check_budget(self, _time: float) -> None:
        if self._budget:
            self._budget.check()
