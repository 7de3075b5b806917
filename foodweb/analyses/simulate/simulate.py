"""`simulate`: a web over time, left alone or under a protocol."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar, cast, get_args

import numpy as np

from foodweb.analyses.simulate.arguments import amounts, extinction_lines
from foodweb.analyses.simulate.schedule import SAME_TIME, Stage, stages
from foodweb.integrator.field import vessel_of
from foodweb.integrator.integration import integrate
from foodweb.integrator.steppers import Method
from foodweb.model.formulas import Formulas
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.progress import track
from foodweb.support.results import Viewable, finite_or_none
from foodweb.support.text import quote
from foodweb.web.arguments import number, once_per_web, takes_web
from foodweb.web.processes import DILUTION
from foodweb.web.schema.documents import validated
from foodweb.web.schema.protocol import Protocol

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from foodweb.analyses.simulate.summary import Summary
    from foodweb.support.arrays import Floats
    from foodweb.web.schema.food_web import FoodWeb

POINTS = 1001
MAX_VALUES = 50_000_000
RTOL = 1e-8
#: From what rounding allows to what leaves any digits.
_RTOL_RANGE = (1e-13, 1e-2)
_log = logging.getLogger("foodweb")


@dataclass(frozen=True, eq=False)
class Simulation(Viewable):
    """A run over time.

    Attributes:
        time: The times that are reported.
        species, resources, quantities: Name → its values at those times. A quantity is NaN where it
            has no value.
        final: Each species and resource at the end of the run.
        summary: A `Summary` of what the run reached.
    """

    _views: ClassVar = {
        "plot": "plots.trajectories.plot_series",
        "phase": "plots.trajectories.plot_phase",
    }

    time: Floats
    species: dict[str, Floats]
    resources: dict[str, Floats]
    quantities: dict[str, Floats]
    _stage: Stage = field(repr=False)
    _state: Floats = field(repr=False)
    _extinct: Floats | None = field(repr=False)
    _underflowed: frozenset[str] = field(repr=False)
    _extinctions: dict[str, float] = field(repr=False)
    _protocol: Protocol | None = field(repr=False)
    _fault: str = field(repr=False)

    @property
    def final(self) -> dict[str, float]:
        """Each species and resource at the end of the run, as `initial=` takes them."""
        vessel = vessel_of(self._stage.web)
        return dict(zip(vessel.names, vessel.decode(self._state).tolist(), strict=True))

    @cached_property
    def summary(self) -> Summary:
        """What the run reached: an equilibrium, a cycle, or nothing yet."""
        from foodweb.analyses.simulate.summary import RunEnd, Summary, summarize

        if self._fault:
            return Summary("unsettled", f"The run failed: {self._fault}")
        transfer = self._protocol.transfer if self._protocol else None
        lost = self._underflowed, self._extinctions
        return summarize(RunEnd(self._stage, self._state, transfer, self._extinct, *lost))

    def to_dict(self) -> dict[str, Any]:
        """The run as `foodweb simulate --json` prints it."""
        return {
            "time": self.time.tolist(),
            "species": {name: series.tolist() for name, series in self.species.items()},
            "resources": {name: series.tolist() for name, series in self.resources.items()},
            "quantities": {
                name: [*map(finite_or_none, series.tolist())]
                for name, series in self.quantities.items()
            },
            "summary": self.summary.to_dict(),
        }

    def to_frame(self) -> pd.DataFrame:
        """A table indexed by time, with a column for each species, resource and quantity."""
        import pandas as pd

        columns = self.species | self.resources | self.quantities
        return pd.DataFrame(columns, index=pd.Index(self.time, name="time"))

    def plot(
        self,
        names: str | Iterable[str] | None = None,
        *,
        log: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the time series, and return the (first) matplotlib axes.

        Args:
            names: The species, resources or quantities to draw. By default all are, with the
                species above the resources and a small panel for each quantity.
            log: Use a logarithmic scale.
            ax: Draw on these axes, all in one panel.
        """
        return cast("Axes", self._view("plot", names, log=log, ax=ax))

    def plot_phase(self, x: str, y: str, *, log: bool = False, ax: Axes | None = None) -> Axes:
        """Draw the path in a plane, with the equilibria marked, and return the matplotlib axes.

        Args:
            x, y: The species, resources or quantities along the two axes.
            log: Use logarithmic scales.
            ax: Draw on these axes, as when adding a path to others.
        """
        return cast("Axes", self._view("phase", x, y, log=log, ax=ax))

    def __repr__(self) -> str:
        sizes = f"{len(self.species):,} species, {len(self.resources):,} resources"
        return f"<Simulation to t = {self._stage.end:g}: {sizes}, {len(self.time):,} points>"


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
        web: Any web; a dilution rate of 0 is a batch culture.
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
    if protocol is not None and not isinstance(protocol, Protocol):
        if not isinstance(protocol, Mapping):
            raise InputError("protocol must be a Protocol or a dict; read a file with json.load.")
        protocol = validated(Protocol, protocol)
    times = _times(until, points, len(web.species) + len(web.resources))
    vessel = vessel_of(web)
    state = vessel.encode(amounts(web, "initial", initial))
    extinct = extinction_lines(web, extinct_below)
    order = np.argsort(times, kind="stable")
    rising, schedule = times[order], stages(web, protocol, until)
    parts, derived, done, fault = [], [], 0, ""
    gaps: dict[str, float] = {}
    underflowed: frozenset[str] = frozenset()
    extinctions: dict[str, float] = {}
    with track("Simulating") as report:
        for stage in schedule:
            # A time that falls on an event belongs to the stage after it.
            cut = np.inf if stage.end == until else stage.end * (1 - SAME_TIME)
            due = rising[done : np.searchsorted(rising, cut)].clip(stage.start, stage.end)
            state = stage.opened(state)
            stretch = integrate(
                vessel_of(stage.web),
                stage.flow,
                state,
                np.append(due, stage.end) - stage.start,
                rtol,
                method,
                partial(_report_time, report, stage.start, until),
                extinct=extinct,
            )
            parts.append(vessel.decode(stretch.states[: len(due)]))
            derived.append(_quantities(stage, due[: len(parts[-1])], parts[-1], gaps))
            removed = {name for event in stage.events for name in event.remove}
            underflowed = underflowed - removed | stretch.underflowed
            done += len(parts[-1])
            state = stretch.states[-1].copy() if len(stretch.states) else state
            extinctions |= {name: stage.start + at for name, at in stretch.extinctions.items()}
            if extinctions:  # Some may have come back.
                present = {vessel.names[i] for i in np.flatnonzero(state > -np.inf)}
                extinctions = {name: at for name, at in extinctions.items() if name not in present}
            if fault := stretch.fault:
                break
    for cause, time in gaps.items() if not fault else ():
        _log.warning("At t = %g %s, so it has no value there.", time, cause)
    given = np.argsort(order[:done]) if (np.diff(order) < 0).any() else slice(None)
    columns, n = np.concatenate(parts)[given].T, vessel.n_species
    run = Simulation(
        rising[:done][given],
        dict(zip(web.species, columns[:n], strict=True)),
        dict(zip(web.resources, columns[n:], strict=True)),
        dict(zip(web.quantities, np.concatenate(derived)[given].T, strict=True)),
        stage,
        state,
        extinct,
        underflowed,
        extinctions,
        protocol,
        fault,
    )
    if fault:
        raise SimulationError(
            f"The run stopped at t = {stage.start + stretch.time:.6g}: {fault}", run
        )
    return run


@once_per_web
def _quantities_of(web: FoodWeb) -> Formulas:
    return Formulas(web, list(web.quantities), [[DILUTION]])


def _quantities(stage: Stage, times: Floats, levels: Floats, gaps: dict[str, float]) -> Floats:
    """A row of quantities for each row of levels. `gaps` gets why, and when, a root first fails."""
    if not (stage.web.quantities and len(times)):
        return np.empty((len(times), len(stage.web.quantities)))
    formulas = _quantities_of(stage.web)
    named = dict(zip(vessel_of(stage.web).names, levels.T, strict=True))
    dilution = stage.flow.dilution + stage.flow.dilution_slope * (times - stage.start)
    values = np.transpose(formulas(named, [dilution]))
    for row, cause in formulas.faults(named, [dilution]) if np.isnan(values).any() else ():
        gaps.setdefault(cause, float(times[row]))
    return values


def _report_time(report: Callable[[float], None], start: float, until: float, time: float) -> None:
    report((start + time) / until)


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
