"""`simulate`: a web over time, left alone or under a protocol."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar, get_args

import numpy as np

from foodweb.analyses.simulate.arguments import amounts, extinction_lines
from foodweb.analyses.simulate.summary import RunEnd, Summary, summarize
from foodweb.integrator.field import Vessel, vessel_of
from foodweb.integrator.integration import integrate
from foodweb.integrator.schedule import SAME_TIME, Stage, stages
from foodweb.integrator.steppers import Method
from foodweb.model.finite import require_finite
from foodweb.model.formulas import Formulas
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.memory import once_per_web
from foodweb.support.progress import track
from foodweb.support.results import Result
from foodweb.support.text import quote
from foodweb.web.arguments import as_protocol, number, takes_web
from foodweb.web.processes import DILUTION
from foodweb.web.schema.protocol import Protocol

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from foodweb.support.arrays import Floats
    from foodweb.web.food_web import FoodWeb

POINTS = 1001
MAX_VALUES = 50_000_000
RTOL = 1e-8
#: From what rounding allows to what leaves any digits.
_RTOL_RANGE = (1e-13, 1e-2)
_log = logging.getLogger("foodweb")


@dataclass(frozen=True, eq=False)
class Simulation(Result):
    """A run over time.

    Attributes:
        time: The times that are reported.
        species, resources, quantities: Name → its values at those times. A quantity is NaN where it
            has no value.
        final: Each species and resource at the end of the run.
        summary: A `Summary` of what the run reached.
    """

    _keys: ClassVar = ("time", "species", "resources", "quantities", "summary")

    time: Floats
    species: dict[str, Floats]
    resources: dict[str, Floats]
    quantities: dict[str, Floats]
    _end: RunEnd = field(repr=False)
    _fault: str = field(repr=False)

    @property
    def final(self) -> dict[str, float]:
        """Each species and resource at the end of the run, as `initial=` takes them."""
        vessel = self._end.stage.vessel
        return dict(zip(vessel.names, vessel.decode(self._end.state).tolist(), strict=True))

    @cached_property
    def summary(self) -> Summary:
        """What the run reached: an equilibrium, a cycle, or nothing yet."""
        if self._fault:
            return Summary("unsettled", f"The run failed: {self._fault}")
        return summarize(self._end)

    @property
    def caveats(self) -> list[str]:
        """Why the run leaves open who persists, if it failed or has not settled."""
        return self.summary.caveats

    def to_frame(self) -> pd.DataFrame:
        """A table indexed by time, with a column for each species, resource and quantity."""
        import pandas as pd

        columns = self.species | self.resources | self.quantities
        return pd.DataFrame(columns, index=pd.Index(self.time, name="time"))

    def plot(
        self, names: str | Iterable[str] | None = None, *, log: bool = False, ax: Axes | None = None
    ) -> Axes:
        """Draw the time series, and return the (first) matplotlib axes.

        Args:
            names: The species, resources or quantities to draw. By default all are, with the
                species above the resources and a small panel for each quantity.
            log: Use a logarithmic scale.
            ax: Draw on these axes, all in one panel.
        """
        return self._plot("trajectories.plot_series", names, log=log, ax=ax)

    def plot_phase(self, x: str, y: str, *, log: bool = False, ax: Axes | None = None) -> Axes:
        """Draw the path in a plane, with the equilibria marked, and return the matplotlib axes.

        Args:
            x, y: The species, resources or quantities along the two axes.
            log: Use logarithmic scales.
            ax: Draw on these axes, as when adding a path to others.
        """
        return self._plot("trajectories.plot_phase", x, y, log=log, ax=ax)

    def __repr__(self) -> str:
        sizes = f"{len(self.species):,} species, {len(self.resources):,} resources"
        return f"<Simulation to t = {self._end.stage.end:g}: {sizes}, {len(self.time):,} points>"


class SimulationError(ComputationError):
    """A run that could not go on. `partial` is the `Simulation` as far as it got."""

    def __init__(self, message: str, partial: Simulation) -> None:
        super().__init__(message)
        self.partial = partial

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.partial)


@takes_web
def simulate(
    web: FoodWeb,
    until: float,
    *,
    points: int | Sequence[float] | Floats = POINTS,
    rtol: float = RTOL,
    initial: Mapping[str, float] | None = None,
    protocol: Protocol | Mapping[str, Any] | None = None,
    method: Method = "ndf",
    extinct_below: float | Mapping[str, float] | None = None,
) -> Simulation:
    """Follow a web over time, from time zero.

    Args:
        web: Any web; a dilution rate of 0 is a batch culture or a closed web.
        until: The time at which to stop.
        points: How many evenly spaced times to report, or the times themselves, in any order.
        rtol: The relative tolerance of each step.
        initial: Species or resource → its start, in place of the web's.
        protocol: What is done during the run: a `Protocol`, or its keys in a dict.
        method: "ndf", which is foodweb's own, or scipy's "lsoda" or "radau".
        extinct_below: The biomass below which a species drops to exactly zero, unless the feed or a
            reaction is refilling it: one number for all, or species → number. By default even the
            smallest trace can recover.

    Returns:
        A `Simulation`. A run that cannot go on raises `SimulationError`, which holds the run so
        far.

    >>> import foodweb as fw
    >>> run = fw.simulate(fw.example("rapaport"), until=1000)
    >>> round(run.final["x5"], 4), run.summary.kind
    (2.2671, 'unsettled')
    """
    until, rtol = number("until", until), number("rtol", rtol, *_RTOL_RANGE)
    if method not in get_args(Method):
        choices = ", ".join(get_args(Method))
        raise InputError(f"method must be one of {choices}, not {quote(str(method))}.")
    protocol = as_protocol(protocol)
    times = _times(until, points, len(web.species) + len(web.resources))
    # A protocol may start the pump, and so mend a formula that divides by the dilution rate.
    may_start = protocol is not None and not web.dilution
    require_finite(web.model_copy(update={"dilution": 1.0}) if may_start else web)
    start = vessel_of(web).encode(amounts(web, "initial", initial))
    order = np.argsort(times, kind="stable")
    course = _Simulator(
        start, times[order], until, rtol, method, extinction_lines(web, extinct_below)
    )
    with track("Simulating") as report:
        for stage in stages(web, protocol, until):
            course.follow(stage, report)
            if course.fault:
                break
    reached = order[: course.reported]
    as_given = np.argsort(reached) if (np.diff(reached) < 0).any() else slice(None)
    levels = np.concatenate(course.levels)[as_given].T
    quantities = np.concatenate(course.quantities)[as_given].T
    run = Simulation(
        times[reached][as_given],
        dict(zip(web.species, levels[: len(web.species)], strict=True)),
        dict(zip(web.resources, levels[len(web.species) :], strict=True)),
        dict(zip(web.quantities, quantities, strict=True)),
        RunEnd(
            stage,
            course.state,
            protocol,
            course.extinct,
            course.underflowed,
            course.extinctions,
            web,
            course.steps,
        ),
        course.fault,
    )
    if course.fault:
        raise SimulationError(f"The run stopped at t = {course.time:.6g}: {course.fault}", run)
    for cause, time in course.gaps.items():
        _log.warning("At t = %g %s, so it has no value there.", time, cause)
    return run


@dataclass
class _Simulator:
    """A run in progress, stage by stage: its encoded `state`, and the rising `times` to report."""

    state: Floats
    times: Floats
    until: float
    rtol: float
    method: Method
    extinct: Floats | None
    time: float = 0.0
    steps: int = 0
    fault: str = ""
    #: How many of the times have been reported, and each stage's rows at them.
    reported: int = 0
    levels: list[Floats] = field(default_factory=list)
    quantities: list[Floats] = field(default_factory=list)
    #: Why a root has no value, and when that first happens.
    gaps: dict[str, float] = field(default_factory=dict)
    underflowed: frozenset[str] = frozenset()
    extinctions: dict[str, float] = field(default_factory=dict)
    #: The quantities of each vessel that has forced parameters.
    formulas: dict[Vessel, Formulas] = field(default_factory=dict)

    def follow(self, stage: Stage, report: Callable[[float], None]) -> None:
        """Integrate one more stage, and `report` the share of the run that is done."""
        vessel = stage.vessel
        # A time that falls on an event belongs to the stage after it.
        cut = np.inf if stage.end == self.until else stage.end * (1 - SAME_TIME)
        due = self.times[self.reported : np.searchsorted(self.times, cut)]
        due = due.clip(stage.start, stage.end)
        self.state = stage.opened(self.state)
        stretch = integrate(
            vessel,
            stage.flow,
            self.state,
            np.append(due, stage.end) - stage.start,
            self.rtol,
            self.method,
            lambda time: report((stage.start + time) / self.until),
            extinct=self.extinct,
        )
        levels = vessel.decode(stretch.states[: len(due)])
        self.levels.append(levels)
        self.quantities.append(self._quantities(stage, due[: len(levels)], levels))
        self.reported += len(levels)
        self.steps += stretch.steps
        self.time, self.fault = stage.start + stretch.time, stretch.fault
        if len(stretch.states):
            self.state = stretch.states[-1].copy()
        removed = {name for event in stage.events for name in event.remove}
        self.underflowed = self.underflowed - removed | stretch.underflowed
        died = self.extinctions | {k: stage.start + at for k, at in stretch.extinctions.items()}
        # Some may have come back.
        self.extinctions = {
            k: at for k, at in died.items() if self.state[vessel.index[k]] == -np.inf
        }

    def _quantities(self, stage: Stage, times: Floats, levels: Floats) -> Floats:
        """A row of quantities for each row of levels. Note why, and when, a root first fails."""
        web, vessel = stage.web, stage.vessel
        if not (web.quantities and len(times)):
            return np.empty((len(times), len(web.quantities)))
        if vessel.forced and vessel not in self.formulas:
            varied = [[DILUTION], *vessel.forced]
            self.formulas[vessel] = Formulas(web, list(web.quantities), varied)
        formulas = self.formulas.get(vessel) or _quantities_of(web)
        named = dict(zip(vessel.names, levels.T, strict=True))
        parameters = vessel.parameters(stage.flow, times - stage.start)
        values = np.transpose(formulas(named, parameters))
        if np.isnan(values).any():
            for row, cause in formulas.faults(named, parameters):
                self.gaps.setdefault(cause, float(times[row]))
        return values


@once_per_web
def _quantities_of(web: FoodWeb) -> Formulas:
    return Formulas(web, list(web.quantities), [[DILUTION]])


def _times(until: float, points: Any, variables: int) -> Floats:
    if isinstance(points, Integral):
        count, given = int(points), None
        if count < 2:
            raise InputError(f"points must be at least 2, the start and the end, not {points}.")
    else:
        try:
            given = np.array(points, dtype=float)
        except (TypeError, ValueError):
            given = np.empty(0)
        if given.ndim != 1 or not given.size:
            raise InputError("points must be a whole number, or a list of times.")
        if not (given.min() >= 0 and given.max() <= until * (1 + SAME_TIME)):
            raise InputError(f"the times in points must lie between 0 and {until:g}.")
        count = len(given)
    if count * (variables + 1) > MAX_VALUES:
        raise InputError(
            f"{count:,} points of {variables:,} variables are more than {MAX_VALUES:,} values, "
            "which is the limit. Ask for fewer points."
        )
    return np.linspace(0.0, until, count) if given is None else given
