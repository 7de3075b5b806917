"""Shooting: Newton's method closes a guess at a cycle, and Floquet multipliers judge it.

A place is the logarithm of every level and then of the period, so that distances are relative.
Under a protocol the period is given, and a lap starts at the end of a round. A resource may be
used up there, so its logarithm is that of 1 + its level over its scale.
"""

import math
from collections.abc import Callable
from contextlib import suppress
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
#: Under a protocol: the tolerance of differences between laps, and how far off they hold.
_ROUND_RTOL, _STALE = 1e-11, 1e-3
#: There, a multiplier so near to 1 is that of a neutral direction.
_NEUTRAL = 1e-5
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


def close_cycle(
    culture: Culture, start: Floats, period: float, budget: Budget
) -> tuple[Floats, float]:
    """The encoded start and the period of the cycle near a guess at them, protocol or none.

    It is `NoCycle` if there is none, or if it does not attract what is on it.
    """
    guess = np.append(_logarithms(culture, start), math.log(period))
    if not culture.stages:
        orbit = shoot(culture, guess, budget)
        if not abs(orbit.multiplier) < 1:
            raise NoCycle
        return culture.vessel.from_logarithms(orbit.cycle.start), orbit.cycle.period
    shooting = _Shooting(culture, budget, guess)
    if not shooting.present:
        return start, shooting.probe.period
    with suppress(RunStopped, np.linalg.LinAlgError):
        place, monodromy = shooting.closed(guess)
        if not np.allclose(place, guess, rtol=0.0, atol=_STALE):
            monodromy = shooting.monodromy(place)
        if abs(np.linalg.eigvals(monodromy)).max() < 1 - _NEUTRAL:
            start = shooting.encoded(place)
            return start, _shortest_period(shooting.probe, start, period)
    raise NoCycle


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
        self.culture, self.vessel = culture, culture.vessel
        self.present: list[int] = np.flatnonzero(np.isfinite(place[:-1])).tolist()
        self.probe = culture.probe(LAP_RTOL, budget=budget)

    def closed(self, guess: Floats) -> tuple[Floats, Floats]:
        """Newton's method on the miss after one lap: a place, and the monodromy matrix near it."""
        present, count = self.present, len(self.present)
        reach = 0.5 + 0.2 * np.append(abs(guess[present]), 0.0)
        # The last row holds a protocol's period. A free cycle is held to a plane across it.
        place, matrix, is_free = guess.copy(), np.eye(count + 1), not self.probe.period
        if is_free:
            place[:-1] = self.lap(guess, _ROUGH_RTOL)  # A stable cycle damps the guess's error.
            place[-1] += self._lateness(place)
            across = self.heading(place)
            matrix[-1] = np.append(across / np.linalg.norm(across), 0.0)
        last_size, is_stale = math.inf, True
        for _ in range(_MOST_STEPS):
            end = self.lap(place, LAP_RTOL)
            if is_stale:
                monodromy = self.monodromy(place)
                matrix[:-1, :-1] = monodromy - np.eye(count)
                if is_free:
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
        states = self.probe.path(self.encoded(place), period, _SAMPLES)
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

    def encoded(self, place: Floats) -> Floats:
        """The encoded state at a place."""
        n, logarithms = self.vessel.n_species, place[: len(self.vessel.names)]
        if self.probe.period:
            return np.append(logarithms[:n], np.expm1(logarithms[n:]) * self.vessel.scales[n:])
        return self.vessel.from_logarithms(logarithms)

    def heading(self, place: Floats) -> Floats:
        """How fast the logarithms of what is present change."""
        state, n = self.encoded(place), self.vessel.n_species
        units = np.append(np.ones(n), state[n:])
        return self.probe.velocity(state)[self.present] / units[self.present]

    def lap(self, place: Floats, rtol: float) -> Floats:
        """The logarithms to which a place leads after its own period."""
        (end,) = self.probe.at(self.encoded(place), np.exp(place[-1:]), rtol)
        return _logarithms(self.culture, end)

    def monodromy(self, place: Floats) -> Floats:
        """The derivatives of a lap's end by its start, among what is present."""
        columns, nudges = [], _NUDGE * np.eye(len(place))[self.present]
        if self.probe.period:  # What is used up can only be nudged upward.
            ends = np.array([self.lap(one, _ROUND_RTOL) for one in (place, *(place + nudges))])
            return np.transpose((ends[1:, self.present] - ends[0, self.present]) / _NUDGE)
        for nudge in nudges:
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


def _logarithms(culture: Culture, state: Floats) -> Floats:
    """The place of an encoded state, without a period."""
    vessel, n = culture.vessel, culture.vessel.n_species
    if culture.stages:
        return np.append(state[:n], np.log1p(np.maximum(state[n:], 0.0) / vessel.scales[n:]))
    return vessel.logarithms(state)


def _leading_multiplier(monodromy: Floats, along: Floats) -> tuple[complex, Floats]:
    """The largest multiplier and its eigenvector, with a shift `along` the cycle projected out."""
    projected = monodromy - np.outer(along, along @ monodromy) / (along @ along)
    multipliers, vectors = np.linalg.eig(projected)
    leading = abs(multipliers).argmax()
    return complex(multipliers[leading]), vectors[:, leading].real


def _shortest_period(probe: Probe, start: Floats, period: float) -> float:
    """Rounds that overshoot in turn converge sooner in pairs, though each one closes."""
    count = round(period / probe.period)
    ends = probe.path(start, period, count + 1)[1:]
    misses = abs(probe.position(ends) - probe.position(start)).max(axis=1, initial=0.0)
    closing = np.flatnonzero(misses < _NOISE)
    return float((closing[0] + 1) * probe.period) if len(closing) else period
