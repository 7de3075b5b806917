"""Shooting: Newton's method closes a guess at a cycle, and Floquet multipliers judge it.

A place is the logarithm of every level and then of the period, so that distances are relative.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from foodweb.states.averages import growth_when_rare
from foodweb.states.culture import Culture, Probe, RunStopped
from foodweb.states.cycles import LAP_RTOL, SAMPLES, Cycle, NoCycle
from foodweb.states.stability import MARGINAL
from foodweb.support.arrays import Floats
from foodweb.support.budget import Budget

#: The tolerance of the laps that only guide the search.
_ROUGH_RTOL = 1e-8
#: The tolerance and the step of differences between laps. Coarser ones lose slow, stiff cycles.
_FINE_RTOL, _NUDGE = 1e-12, 1e-5
#: A lap is closed after a relative step this short; or, where steps stop shrinking, after one that
#: the integrator's noise explains, which a cycle that barely attracts magnifies.
_CLOSED, _NOISE = 1e-6, 1e-4
_MOST_STEPS = 10
#: A multiplier above this is too close to 1 to call with derivatives from beside the cycle.
_CLOSE_CALL = 0.5
#: Extremes are found among so many points of a lap. A cycle keeps them, and every tenth point.
_SAMPLES = 2001


class Orbit(NamedTuple):
    """A closed `cycle`, whether it attracts or not, and what becomes of runs beside it."""

    cycle: Cycle
    #: The largest Floquet multiplier of what is on it, but for the 1 of a shift along it.
    multiplier: complex
    #: A place on it, and there the real part of that multiplier's eigenvector.
    place: Floats
    direction: Floats
    #: Whether half of its period already closes it.
    goes_round_twice: bool

    @property
    def halved(self) -> Floats:
        """Its place, with half of the period."""
        return np.append(self.place[:-1], self.place[-1] - math.log(2))


def close_cycle(culture: Culture, start: Floats, period: float, budget: Budget) -> Cycle:
    """The cycle near a guess at its `start`, in logarithms, and at its `period`.

    It is `NoCycle` if there is none, or if it does not attract what is on it.
    """
    orbit = shoot(culture, np.append(start, math.log(period)), budget)
    if not abs(orbit.multiplier) < 1:
        raise NoCycle
    return orbit.cycle


def shoot(culture: Culture, guess: Floats, budget: Budget) -> Orbit:
    """The orbit near a guess at a place, even if it repels a little; or `NoCycle`."""
    shooting = _Shooting(culture, budget, guess)
    try:
        return shooting.orbit(*shooting.closed(guess))
    except (RunStopped, np.linalg.LinAlgError):
        raise NoCycle from None


def shoot_across(
    culture_at: Callable[[float], Culture], guess: Floats, normal: Floats, budget: Budget
) -> tuple[float, Orbit]:
    """The shift of a parameter at which an orbit crosses the plane through a guess, and that orbit.

    This finds cycles where the parameter does not tell them apart: at a fold, or where one branches
    off another. `culture_at` takes a relative shift, and the plane lies across `normal`.
    """
    place, shift = guess.copy(), 0.0
    try:
        shooting = _Shooting(culture_at(shift), budget, guess)
        present = shooting.present
        matrix = np.zeros((len(present) + 2, len(present) + 2))
        matrix[-2, :-2], matrix[-1, :-2] = shooting.heading(guess), normal[present]
        for _ in range(_MOST_STEPS):
            end, monodromy = shooting.lap(place, _FINE_RTOL), shooting.monodromy(place)
            beside = _Shooting(culture_at(shift + _NUDGE), budget, guess).lap(place, _FINE_RTOL)
            matrix[:-2, :-2] = monodromy - np.eye(len(present))
            matrix[:-2, -2] = shooting.heading(end) * math.exp(place[-1])
            matrix[:-2, -1] = (beside[present] - end[present]) / _NUDGE
            step = np.linalg.solve(matrix, np.append(place[present] - end[present], [0.0, 0.0]))
            if not abs(step).max() < 1:
                break
            place[[*present, -1]] += step[:-1]
            shift += float(step[-1])
            shooting = _Shooting(culture_at(shift), budget, guess)
            if abs(step).max() < _NOISE:  # Its square is the error.
                return shift, shooting.orbit(place, monodromy)
    except (RunStopped, np.linalg.LinAlgError):
        pass
    raise NoCycle


def invader_gains(culture: Culture, cycle: Cycle, budget: Budget) -> dict[str, float]:
    """Absent species → the logarithm of its growth in a lap, which is positive if it can invade."""
    vessel = culture.vessel
    if cycle.present[: vessel.n_species].all():
        return {}
    probe = culture.probe(LAP_RTOL, budget=budget)
    try:
        lap = probe.course(vessel.from_logarithms(cycle.start), cycle.period, SAMPLES)
        growth = growth_when_rare(culture, probe, lap, is_closed=True)
    except RunStopped:
        raise NoCycle from None
    least = MARGINAL * vessel.pace
    return {name: (one.rate - least) * cycle.period for name, one in growth.items()}


class _Shooting:
    """Laps of one culture, with the variables that are `present` at a place."""

    def __init__(self, culture: Culture, budget: Budget, place: Floats) -> None:
        self.vessel = culture.vessel
        self.present: list[int] = np.flatnonzero(np.isfinite(place[:-1])).tolist()
        self.probe = Probe(self.vessel, LAP_RTOL, budget=budget)

    def closed(self, guess: Floats) -> tuple[Floats, Floats]:
        """Newton's method on the miss after one lap: a place, and the monodromy matrix near it."""
        present, count = self.present, len(self.present)
        reach = 0.5 + 0.2 * np.append(abs(guess[present]), 0.0)
        # A stable cycle damps the guess's error by itself.
        place = np.append(self.lap(guess, _ROUGH_RTOL), guess[-1])
        place[-1] += self._lateness(place)
        across, matrix = self.heading(place), np.zeros((count + 1, count + 1))
        matrix[-1, :-1] = across / np.linalg.norm(across)
        last_size, is_stale = math.inf, True
        for _ in range(_MOST_STEPS):
            end = self.lap(place, LAP_RTOL)
            if is_stale:
                monodromy = self.monodromy(place)
                matrix[:-1, :-1] = monodromy - np.eye(count)
                matrix[:-1, -1] = self.heading(end) * math.exp(place[-1])
            step = np.linalg.solve(matrix, np.append(place[present] - end[present], 0.0))
            size = abs(step).max()
            is_noise = last_size / 2 < size < _NOISE
            is_converging = (abs(step) < reach).all() and size < 2 * last_size
            if not (is_noise or is_converging):
                break
            place[[*present, -1]] += step
            if size < _CLOSED or is_noise:
                return place, monodromy
            last_size, is_stale = size, size > last_size / 4
        raise NoCycle

    def orbit(self, place: Floats, monodromy: Floats) -> Orbit:
        """The orbit through a place at which a lap closes. `NoCycle` if it is only a point."""
        period = math.exp(place[-1])
        states = self.probe.path(self._encoded(place), period, _SAMPLES)
        cycle = self._from_trough(states, period)
        if not cycle.size > _NOISE:
            raise NoCycle
        along, direction = self.heading(place), np.zeros(len(place))
        multiplier, vector = _leading_multiplier(monodromy, along)
        if abs(multiplier) > _CLOSE_CALL:
            multiplier, vector = _leading_multiplier(self.monodromy(place), along)
        direction[self.present] = vector
        halfway = self.vessel.logarithms(states[_SAMPLES // 2])
        miss = abs(halfway[self.present] - place[self.present]).max()
        return Orbit(cycle, multiplier, place, direction, bool(miss < _NOISE * cycle.size))

    def _from_trough(self, states: Floats, period: float) -> Cycle:
        """The cycle of a lap, which starts where the first variable to swing is lowest.

        Neighbouring cycles should start in the same phase, for the next to be predicted from them.
        """
        levels = self.vessel.decode(states)
        swings = Cycle(period, states[0], levels).swings
        leader = (swings > swings.max() / 100).argmax()
        trough = self.vessel.logarithms(states[levels[:, leader].argmin()])
        kept = np.unique([*range(0, _SAMPLES, 10), *levels.argmin(axis=0), *levels.argmax(axis=0)])
        return Cycle(period, trough, levels[kept])

    def _encoded(self, place: Floats) -> Floats:
        return self.vessel.from_logarithms(place[: len(self.vessel.names)])

    def heading(self, place: Floats) -> Floats:
        """How fast the logarithms of what is present change."""
        state, n = self._encoded(place), self.vessel.n_species
        units = np.append(np.ones(n), state[n:])
        return self.probe.velocity(state)[self.present] / units[self.present]

    def lap(self, place: Floats, rtol: float) -> Floats:
        """The logarithms to which a place leads after its own period."""
        (end,) = self.probe.at(self._encoded(place), np.exp(place[-1:]), rtol)
        return self.vessel.logarithms(end)

    def monodromy(self, place: Floats) -> Floats:
        """The derivatives of a lap's end by its start, among what is present."""
        columns = []
        for nudge in _NUDGE * np.eye(len(place))[self.present]:
            ahead, behind = (self.lap(one, _FINE_RTOL) for one in (place + nudge, place - nudge))
            columns.append((ahead[self.present] - behind[self.present]) / (2 * _NUDGE))
        return np.transpose(columns)

    def _lateness(self, place: Floats) -> float:
        """The change in the period's logarithm that brings a lap's end abreast of its start.

        Near a Hopf point the size of a cycle is barely determined, and Newton's method would take
        an error in the period for one in the size.
        """
        end = self.lap(place, _ROUGH_RTOL)
        along = self.heading(end) * math.exp(place[-1])
        miss = place[self.present] - end[self.present]
        return float(np.clip(along @ miss / (along @ along), -0.05, 0.05))


def _leading_multiplier(monodromy: Floats, along: Floats) -> tuple[complex, Floats]:
    """The largest multiplier and its eigenvector, with a shift `along` the cycle projected out."""
    projected = monodromy - np.outer(along, along @ monodromy) / (along @ along)
    multipliers, vectors = np.linalg.eig(projected)
    leading = abs(multipliers).argmax()
    return complex(multipliers[leading]), vectors[:, leading].real
