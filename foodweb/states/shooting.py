"""Shooting: Newton's method closes a guess at a cycle, and Floquet multipliers judge it.

A place is the logarithm of every level and then of the period, so that distances are relative.
"""

import math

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


def shoot(culture: Culture, start: Floats, period: float, budget: Budget) -> Cycle:
    """As `close_cycle`; but it is `NoCycle` too if an absent species can invade the cycle."""
    cycle = close_cycle(culture, start, period, budget)
    if not cycle.present[: culture.vessel.n_species].all():
        probe = culture.probe(_ROUGH_RTOL, budget=budget)
        try:
            lap = probe.course(culture.vessel.from_logarithms(cycle.start), cycle.period, SAMPLES)
            growth = growth_when_rare(culture, probe, lap, is_closed=True)
        except RunStopped:
            raise NoCycle from None
        if any(one.rate > MARGINAL * culture.vessel.pace for one in growth.values()):
            raise NoCycle
    return cycle


def close_cycle(culture: Culture, start: Floats, period: float, budget: Budget) -> Cycle:
    """The cycle near a guess at its `start`, in logarithms, and at its `period`.

    It is `NoCycle` if there is none, or if it does not attract what is on it.
    """
    shooting = _Shooting(culture, budget, np.flatnonzero(np.isfinite(start)).tolist())
    try:
        place = shooting.closed(np.append(start, math.log(period)))
        levels, trough = shooting.lap_from_trough(place)
    except (RunStopped, np.linalg.LinAlgError):
        raise NoCycle from None
    kept = np.unique([*range(0, _SAMPLES, 10), *levels.argmin(axis=0), *levels.argmax(axis=0)])
    cycle = Cycle(math.exp(place[-1]), trough, levels[kept])
    if not cycle.size > _NOISE:
        raise NoCycle
    return cycle


class _Shooting:
    """Laps of one culture, on which the variables `present` are."""

    def __init__(self, culture: Culture, budget: Budget, present: list[int]) -> None:
        self.vessel, self.present = culture.vessel, present
        self.probe = Probe(self.vessel, LAP_RTOL, budget=budget)

    def closed(self, guess: Floats) -> Floats:
        """Newton's method on the miss after one lap. `NoCycle` unless the cycle attracts."""
        present, count = self.present, len(self.present)
        reach = 0.5 + 0.2 * np.append(abs(guess[present]), 0.0)
        # A stable cycle damps the guess's error by itself.
        place = np.append(self._lap(guess, _ROUGH_RTOL), guess[-1])
        place[-1] += self._lateness(place)
        across, matrix = self._heading(place), np.zeros((count + 1, count + 1))
        matrix[-1, :-1] = across / np.linalg.norm(across)
        last_size, is_stale = math.inf, True
        for _ in range(_MOST_STEPS):
            end = self._lap(place, LAP_RTOL)
            if is_stale:
                monodromy = self._monodromy(place)
                matrix[:-1, :-1] = monodromy - np.eye(count)
                matrix[:-1, -1] = self._heading(end) * math.exp(place[-1])
            step = np.linalg.solve(matrix, np.append(place[present] - end[present], 0.0))
            size = abs(step).max()
            is_noise = last_size / 2 < size < _NOISE
            is_converging = (abs(step) < reach).all() and size < 2 * last_size
            if not (is_noise or is_converging):
                break
            place[[*present, -1]] += step
            if size < _CLOSED or is_noise:
                if self._attracts(place, monodromy, matrix[:-1, -1]):
                    return place
                break
            last_size, is_stale = size, size > last_size / 4
        raise NoCycle

    def lap_from_trough(self, place: Floats) -> tuple[Floats, Floats]:
        """The levels along a lap, and the logarithms where the first variable to swing is lowest.

        Neighbouring cycles must start in the same phase, for the next to be predicted from them.
        """
        states = self.probe.path(self._encoded(place), math.exp(place[-1]), _SAMPLES)
        levels = self.vessel.decode(states)
        swings = Cycle(0.0, place[:-1], levels).swings
        leader = (swings > swings.max() / 100).argmax()
        return levels, self.vessel.logarithms(states[levels[:, leader].argmin()])

    def _attracts(self, place: Floats, monodromy: Floats, along: Floats) -> bool:
        multiplier = _leading_multiplier(monodromy, along)
        if multiplier > _CLOSE_CALL:
            multiplier = _leading_multiplier(self._monodromy(place), self._heading(place))
        return multiplier < 1

    def _encoded(self, place: Floats) -> Floats:
        return self.vessel.from_logarithms(place[: len(self.vessel.names)])

    def _heading(self, place: Floats) -> Floats:
        """How fast the logarithms of what is present change."""
        state, n = self._encoded(place), self.vessel.n_species
        units = np.append(np.ones(n), state[n:])
        return self.probe.velocity(state)[self.present] / units[self.present]

    def _lap(self, place: Floats, rtol: float) -> Floats:
        """The logarithms to which a place leads after its own period."""
        (end,) = self.probe.at(self._encoded(place), np.exp(place[-1:]), rtol)
        return self.vessel.logarithms(end)

    def _monodromy(self, place: Floats) -> Floats:
        """The derivatives of a lap's end by its start, among what is present."""
        columns = []
        for nudge in _NUDGE * np.eye(len(place))[self.present]:
            ahead, behind = (self._lap(one, _FINE_RTOL) for one in (place + nudge, place - nudge))
            columns.append((ahead[self.present] - behind[self.present]) / (2 * _NUDGE))
        return np.transpose(columns)

    def _lateness(self, place: Floats) -> float:
        """The change in the period's logarithm that brings a lap's end abreast of its start.

        Near a Hopf point the size of a cycle is barely determined, and Newton's method would take
        an error in the period for one in the size.
        """
        end = self._lap(place, _ROUGH_RTOL)
        along = self._heading(end) * math.exp(place[-1])
        miss = place[self.present] - end[self.present]
        return float(np.clip(along @ miss / (along @ along), -0.05, 0.05))


def _leading_multiplier(monodromy: Floats, along: Floats) -> float:
    """The largest in size, but for the 1 of a shift `along` the cycle, which is projected out."""
    projected = monodromy - np.outer(along, along @ monodromy) / (along @ along)
    return float(abs(np.linalg.eigvals(projected)).max())
