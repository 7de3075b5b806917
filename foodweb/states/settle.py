"""Where does this run end? `settle` follows it, and looks at it each time that its age doubles.

A run has ended once it is at an equilibrium that passes the residual check and that nothing in the
run can leave, on a cycle whose laps close, or in one of the ways in `restless`. Nothing here is a
proof. The effort is limited in work, never in seconds, so the ending is repeatable.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from foodweb.states.culture import Course, Culture, Probe, RunStopped
from foodweb.states.cycles import LAP_RTOL, Cycle, find_cycle
from foodweb.states.resting import Rest, leap, nearness, rest_beside
from foodweb.states.restless import Restless, find_irregular, find_runaways, find_turns
from foodweb.states.stability import MARGINAL
from foodweb.support.arrays import Flags, Floats
from foodweb.support.budget import Budget

#: The points of the path since the last look. Its last quarter shows whether the run is calm.
_SAMPLES = 33
#: Under a protocol, each of those points is the end of a round.
ROUNDS_TO_A_LOOK = _SAMPLES - 1
_RECENT = slice(-_SAMPLES // 4, None)
#: A run has arrived at a known state, or is calm, if it stays within this share of every level.
_CALM = 0.02
#: So many of its recent points must be that near to the states of an attractor that swings.
_MOSTLY = 0.75
#: A variable oscillates if it crosses its range so often between two looks.
_CROSSINGS = 3
#: However costly its steps are, a run gets so many.
_FEWEST_STEPS = 1000
#: As shares of its scale: what a lost species comes back with, and the least that is kept of it.
_REINTRODUCTION, _REMNANT = 1e-8, 1e-102
#: A run is watched for chaos once it has taken so many steps, and again at so many times as many.
_SUSPICIOUS_STEPS, _AGAIN = 20_000, 3
#: So many steps toward a known attractor are cheaper than finding it anew.
_PATIENT_STEPS = 60_000
#: Under a protocol, a cycle is looked for once a run comes back within this share of each level.
_BACK = 0.01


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
    #: Whether to tell the endings that neither rest nor repeat.
    tells_restless: bool = False


@dataclass(frozen=True)
class Ending:
    """Where a run has got to, if anywhere: what is `known`, `rest`, a `cycle`, or `restless`."""

    #: The species that last; so far, if the run has not settled.
    lasting: Flags
    #: Its place among the attractors that were known.
    known: int | None = None
    #: The equilibrium beside the run, whether reached or only passed.
    rest: Rest | None = None
    cycle: Cycle | None = None
    restless: Restless | None = None
    #: Why the run failed, if it did.
    fault: str = ""
    time: float = 0.0
    #: The species that fell below what numbers can hold, and stayed there or keep doing so.
    underflowed: frozenset[str] = frozenset()
    operations: float = 0.0

    @property
    def is_settled(self) -> bool:
        """Whether the run has reached an attractor of the species that it holds."""
        is_at_rest = self.rest and self.rest.is_reached
        return bool(self.known is not None or is_at_rest or self.cycle or self.restless)


def settle(
    culture: Culture,
    start: Floats,
    effort: Effort,
    *,
    known: Sequence[Floats] = (),
    budget: Budget | None = None,
) -> Ending:
    """Follow an encoded state until it has settled, or as far as the effort goes.

    A run ends early beside one of the `known` attractors, each given as rows of encoded states. A
    `budget` raises `OutOfTime`. Under a protocol, the first look must come after a multiple of
    `ROUNDS_TO_A_LOOK` rounds, and the last after a power of two times as many.
    """
    vessel = culture.vessel
    steps = max(effort.operations / vessel.work, _FEWEST_STEPS)
    run = culture.probe(effort.rtol, steps, budget)
    laps = culture.probe(effort.lap_rtol, steps, budget)
    history = _History(culture, run, laps, start)
    state, ending = start, Ending(start[: vessel.n_species] > -np.inf)
    flickering: frozenset[str] = frozenset()
    for time in _looks(effort):
        try:
            path = run.path(state, time - ending.time, _SAMPLES)
        except RunStopped as stop:
            if not stop.is_out_of_steps:
                ending = Ending(ending.lasting, fault=str(stop), time=ending.time + stop.time)
            if effort.tells_restless:
                ending = _with_restless(ending, find_runaways(culture, state, stop.state))
            break
        state = path[-1]
        arrivals = (k for k, goal in enumerate(known) if has_arrived(run, path[_RECENT], goal))
        history.add(path, time)
        is_patient = time < effort.until and run.steps_taken < min(_PATIENT_STEPS, steps / 4)
        if (arrival := next(arrivals, None)) is not None:
            ending = Ending(run.lasting(path[_RECENT]), known=arrival)
        elif is_patient and _may_arrive(run, path, known):
            ending = Ending(run.lasting(path))
        else:
            ending = _look(culture, run, laps, path, time, effort)
            if effort.tells_restless and not ending.is_settled:
                ending = _with_restless(ending, history.look(path, time == effort.until))
        ending = replace(ending, time=time)
        if ending.is_settled or (ending.rest and ending.rest.is_final):
            break
        # No lap closes on which a species keeps dropping out of the range of numbers.
        if flickering := _flickering(run, path):
            break
        if effort.assembles:
            state = _reinoculated(culture, state)
    gone = frozenset(name for name in run.underflowed if state[vessel.index[name]] == -np.inf)
    operations = (run.steps_taken + laps.steps_taken) * vessel.work
    return replace(ending, underflowed=gone | flickering, operations=operations)


def ending_at(culture: Culture, probe: Probe, state: Floats, pace: float, longest: float) -> Ending:
    """What a run that has stopped at an encoded state is on, with a period up to `longest`."""
    rest = None if probe.period else rest_beside(culture, probe, state, pace)
    # A wide cycle spends most of its time close to an equilibrium that it then leaves.
    cycle = None if rest and rest.is_reached else find_cycle(probe, state, longest)
    return _ending(rest, cycle, state[: culture.vessel.n_species] > -np.inf)


def has_arrived(run: Probe, path: Floats, goal: Floats) -> bool:
    """Whether a path stays near the encoded states of a goal, and all that it lacks is fading."""
    present = np.asarray((goal > -np.inf).any(axis=0))
    if (path[:, present] == -np.inf).all(axis=0).any():
        return False
    if run.lasting(path)[~present[: run.vessel.n_species]].any():
        return False
    places = run.position(goal)[:, present]
    room = _CALM * np.maximum(np.ptp(places, axis=0), 1.0)
    points = run.position(path)[:, present]
    if ((points < places.min(axis=0) - room) | (points > places.max(axis=0) + room)).any():
        return False
    # The states of a goal lie far apart where it moves fast, so a few points may fall between them.
    near = sum((abs(places - point) < room).all(axis=1).any() for point in points)
    return bool(near >= _MOSTLY * len(points))


def _may_arrive(run: Probe, path: Floats, known: Sequence[Floats]) -> bool:
    """Whether a run swings with the species of a known attractor that swings too."""
    if not (run.period or _swings(run, path)):
        return False
    lasting, n = run.lasting(path), run.vessel.n_species
    swinging = (goal for goal in known if len(goal) > 1)
    return any(((goal[-1, :n] > -np.inf) == lasting).all() for goal in swinging)


class _History:
    """All the looks at a run, from which its restless endings are told."""

    def __init__(self, culture: Culture, run: Probe, laps: Probe, start: Floats) -> None:
        self._culture, self._run, self._laps = culture, run, laps
        self._course = Course(np.zeros(1), start[None])
        self._suspicious_steps = _SUSPICIOUS_STEPS

    def add(self, path: Floats, time: float) -> None:
        """Take in the path up to a time."""
        times, states = self._course
        since = np.linspace(times[-1], time, len(path))
        self._course = Course(np.append(times, since[1:]), np.vstack([states, path[1:]]))

    def look(self, path: Floats, is_last: bool) -> Restless | None:
        """The ending that the run has by the end of its latest path, if any."""
        if is_last and (runaways := find_runaways(self._culture, path[0], path[-1])):
            return runaways
        with suppress(RunStopped):
            if turns := find_turns(self._laps, self._course):
                return turns
        if self._run.steps_taken < self._suspicious_steps or not _swings(self._run, path):
            return None
        self._suspicious_steps = _AGAIN * self._run.steps_taken
        return find_irregular(self._laps, path[-1], self._run.steps_taken)


def _with_restless(ending: Ending, restless: Restless | None) -> Ending:
    if restless is None:
        return ending
    lasting = restless.course.present[: len(ending.lasting)]
    return Ending(lasting, restless=restless, time=ending.time)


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
    elif not run.period and (is_last or _is_calm(run, path[_RECENT])):
        rest = rest_beside(culture, run, state, culture.vessel.pace)
    may_cycle = is_last or (_comes_back if run.period else _swings)(run, path)
    if may_cycle and laps.has_steps and not (rest and rest.is_reached):
        cycle = find_cycle(laps, state, time if is_last else time / 4)
    # Where species take turns ever more slowly, the next is still faint but already on its way.
    return _ending(rest, cycle, run.lasting(path) | run.lasting(path[_RECENT]))


def _ending(rest: Rest | None, cycle: Cycle | None, so_far: Flags) -> Ending:
    if cycle:
        return Ending(cycle.present[: len(so_far)], cycle=cycle)
    if rest and rest.is_final:
        return Ending(rest.at.state[: len(so_far)] > 0, rest=rest)
    return Ending(so_far, rest=rest)


def _is_calm(run: Probe, path: Floats) -> bool:
    """Whether all that is still visible at the end of a path has hardly moved along it."""
    ranges = np.ptp(run.position(path), axis=0)
    return bool((ranges[run.visible(path[-1:])] < max(_CALM, nearness(run))).all())


def _swings(run: Probe, path: Floats) -> bool:
    places = run.position(path)
    travelled = abs(np.diff(places, axis=0)).sum(axis=0)
    return bool((travelled > _CROSSINGS * np.ptp(places, axis=0) + nearness(run)).any())


def _flickering(run: Probe, path: Floats) -> frozenset[str]:
    """The species that underflow and come back again and again along a path."""
    is_there = path > -np.inf
    returns = (is_there[1:] & ~is_there[:-1]).sum(axis=0)
    return frozenset(k for k in run.underflowed if returns[run.vessel.index[k]] >= _CROSSINGS)


def _comes_back(run: Probe, path: Floats) -> bool:
    places = run.position(path)[:, run.visible(path[_RECENT])]
    return bool((abs(places[:-1] - places[-1]) < _BACK).all(axis=1).any())


def _reinoculated(culture: Culture, state: Floats) -> Floats:
    """An encoded state in which each species that was all but lost, and can grow, is back."""
    n, vessel = culture.vessel.n_species, culture.vessel
    can_grow = culture.system.drift(vessel.decode(state))[:n] > MARGINAL * vessel.pace
    least = np.where(can_grow, _REINTRODUCTION, _REMNANT) * culture.scales[:n]
    return np.append(np.maximum(state[:n], np.log(least)), np.maximum(state[n:], 0.0))
