"""Where does this run end? `settle` follows it, and looks at it each time that its age doubles.

A run has ended once it is at an equilibrium that passes the residual check and that nothing in the
run can leave, or on a cycle whose laps close. Nothing here is a proof. The effort is limited in
work, never in seconds, so the ending is repeatable.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from foodweb.states.culture import Culture, Probe, RunStopped
from foodweb.states.cycles import LAP_RTOL, Cycle, find_cycle
from foodweb.states.equilibrium import Equilibrium, levels_of
from foodweb.states.resting import Rest, leap, nearness, rest_beside
from foodweb.states.stability import MARGINAL
from foodweb.support.arrays import Flags, Floats
from foodweb.support.budget import Budget

#: The points of the path since the last look. Its last quarter shows whether the run is calm.
_SAMPLES = 33
_RECENT = slice(-_SAMPLES // 4, None)
#: A run has arrived at a known state, or is calm, if it stays within this share of every level.
_CALM = 0.02
#: A variable oscillates if it crosses its range so often between two looks.
_CROSSINGS = 3
#: However costly its steps are, a run gets so many.
_FEWEST_STEPS = 1000
#: As shares of its scale: what a lost species comes back with, and the least that is kept of it.
_REINTRODUCTION, _REMNANT = 1e-8, 1e-102


class Effort(NamedTuple):
    """How precisely, and how far, a run is followed."""

    rtol: float
    #: The time of the first look, and of the last.
    first_look: float
    until: float
    #: The tolerance of the laps, which must tell a cycle from a spiral.
    lap_rtol: float = LAP_RTOL
    #: The most operations for the run, and again for its laps. `Vessel.work` are those of a step.
    operations: float = math.inf
    #: Whether any stable state will do, and not only the one to which this very start leads. Lost
    #: species then come back once they can grow, and Newton's method may leap ahead of the run.
    assembles: bool = False


@dataclass(frozen=True)
class Ending:
    """Where a run has got to: a `known` state, a `rest` that it has reached, a `cycle`, or none."""

    #: The species that last; so far, if the run has not settled.
    lasting: Flags
    known: Equilibrium | None = None
    #: The equilibrium beside the run, whether reached or only passed.
    rest: Rest | None = None
    cycle: Cycle | None = None
    #: Why the run failed, if it did.
    fault: str = ""
    time: float = 0.0
    #: The species that fell below what numbers can hold, and stayed there.
    underflowed: frozenset[str] = frozenset()
    operations: float = 0.0

    @property
    def is_settled(self) -> bool:
        """Whether the run has reached an attractor of the species that it holds."""
        return bool(self.known or self.cycle or (self.rest and self.rest.is_reached))


def settle(
    culture: Culture,
    start: Floats,
    effort: Effort,
    *,
    known: Sequence[Equilibrium] = (),
    budget: Budget | None = None,
) -> Ending:
    """Follow an encoded state until it has settled, or as far as the effort goes.

    A run ends early beside one of the `known` stable states. A `budget` raises `OutOfTime`.
    """
    vessel = culture.vessel
    steps = max(effort.operations / vessel.work, _FEWEST_STEPS)
    run = Probe(vessel, effort.rtol, steps=steps, budget=budget)
    laps = Probe(vessel, effort.lap_rtol, steps=steps, budget=budget)
    goals = [(state, vessel.encode(levels_of(state, vessel.names))) for state in known]
    state, ending = start, Ending(start[: vessel.n_species] > -np.inf)
    for time in _looks(effort):
        try:
            path = run.path(state, time - ending.time, _SAMPLES)
        except RunStopped as stop:
            if not stop.is_out_of_steps:
                ending = Ending(ending.lasting, fault=str(stop), time=ending.time + stop.time)
            break
        state = path[-1]
        arrivals = (one for one, goal in goals if _has_arrived(run, path[_RECENT], goal))
        if arrival := next(arrivals, None):
            ending = Ending(run.lasting(path[_RECENT]), known=arrival)
        else:
            ending = _look(culture, run, laps, path, time, effort)
        ending = replace(ending, time=time)
        if ending.is_settled or (ending.rest and ending.rest.is_final):
            break
        if effort.assembles:
            state = _reinoculated(culture, state)
    gone = frozenset(name for name in run.underflowed if state[vessel.index[name]] == -np.inf)
    operations = (run.steps_taken + laps.steps_taken) * vessel.work
    return replace(ending, underflowed=gone, operations=operations)


def ending_at(culture: Culture, probe: Probe, state: Floats, pace: float, longest: float) -> Ending:
    """What a run that has stopped at an encoded state is on, with a period up to `longest`."""
    rest = rest_beside(culture, probe, state, pace)
    # A wide cycle spends most of its time close to an equilibrium that it then leaves.
    cycle = None if rest and rest.is_reached else find_cycle(probe, state, longest)
    return _ending(rest, cycle, state[: culture.vessel.n_species] > -np.inf)


def _looks(effort: Effort) -> Iterator[float]:
    time = effort.first_look
    while time < effort.until:
        yield time
        time *= 2
    yield effort.until


def _look(
    culture: Culture, run: Probe, laps: Probe, path: Floats, time: float, effort: Effort
) -> Ending:
    """As `ending_at`; but before the last look, the path shows what is worth trying."""
    state, is_last = path[-1], time == effort.until
    rest, cycle = None, None
    if effort.assembles:
        rest = leap(culture, culture.vessel.decode(state))
    elif is_last or _is_calm(run, path[_RECENT]):
        rest = rest_beside(culture, run, state, culture.vessel.pace)
    if not (rest and rest.is_reached) and laps.has_steps and (is_last or _swings(run, path)):
        cycle = find_cycle(laps, state, time if is_last else time / 4)
    # Where species take turns ever more slowly, the next is still faint but already on its way.
    return _ending(rest, cycle, run.lasting(path) | run.lasting(path[_RECENT]))


def _ending(rest: Rest | None, cycle: Cycle | None, so_far: Flags) -> Ending:
    if cycle:
        return Ending(cycle.present[: len(so_far)], cycle=cycle)
    if rest and rest.is_final:
        return Ending(rest.at.state[: len(so_far)] > 0, rest=rest)
    return Ending(so_far, rest=rest)


def _has_arrived(run: Probe, path: Floats, goal: Floats) -> bool:
    """Whether a path stays near an encoded state, and all that this lacks is faint and falling."""
    present = goal > -np.inf
    if (path[-1, present] == -np.inf).any():
        return False
    is_near = abs(run.position(path) - run.position(goal))[:, present] < _CALM
    return bool(is_near.all() and not run.lasting(path)[~present[: run.vessel.n_species]].any())


def _is_calm(run: Probe, path: Floats) -> bool:
    """Whether all that is still visible at the end of a path has hardly moved along it."""
    ranges = np.ptp(run.position(path), axis=0)
    return bool((ranges[run.visible(path[-1:])] < max(_CALM, nearness(run))).all())


def _swings(run: Probe, path: Floats) -> bool:
    places = run.position(path)
    travelled = abs(np.diff(places, axis=0)).sum(axis=0)
    return bool((travelled > _CROSSINGS * np.ptp(places, axis=0) + nearness(run)).any())


def _reinoculated(culture: Culture, state: Floats) -> Floats:
    """An encoded state in which each species that was all but lost, and can grow, is back."""
    n, vessel = culture.vessel.n_species, culture.vessel
    can_grow = culture.system.drift(vessel.decode(state))[:n] > MARGINAL * vessel.pace
    least = np.where(can_grow, _REINTRODUCTION, _REMNANT) * culture.scales[:n]
    return np.append(np.maximum(state[:n], np.log(least)), np.maximum(state[n:], 0.0))
