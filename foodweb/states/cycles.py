"""Is this a cycle? A state is followed onward lap by lap. `shooting` then refines what is found.

One close return proves little: a slow spiral and a slow exclusion both come back nearly to where
they were. So the laps must converge, to a point that is still near the state, and a last lap from
there must close. Under a protocol that repeats, a lap is one round or a few.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from foodweb.states.culture import Probe, RunStopped
from foodweb.support.arrays import Flags, Floats

#: Tight enough to tell a millionth of drift in a lap from the integrator's error.
LAP_RTOL = 1e-10
#: The points along a lap at which it is looked at.
SAMPLES = 256
#: A move in a lap of less than so many tolerances is the integrator's error.
_NOISE = 1000
#: How near the state must be to the cycle, as a share of the cycle's size.
_ON_CYCLE = 0.01
#: A species that settles at a faint level slows down. A fading one keeps this share of its pace.
_STEADY_FALL = 0.999
#: On the last lap the fading start so much lower, in logarithms, and must still fall.
_RARER = 30.0
#: Laps are followed for a few times the length of the run, but within these numbers.
_FEWEST_LAPS, _MOST_LAPS, _RUNS = 16, 256, 4
#: A cycle may wind so often before it closes, and the end of a lap takes so many corrections.
_MOST_LOOPS, _MOST_CORRECTIONS = 64, 8
#: Under a protocol a lap has at most so many rounds, and comes back so near in `Probe.position`.
_MOST_ROUNDS, _NEAR = 16, 0.01
#: Levels that swing by less than this share stand still.
_CONSTANT = 1e-7
#: After a near return, the true period is at most so many times as long.
_DOUBLINGS = 4.5
#: The samples of a last lap hold at most so many numbers.
_MOST_VALUES = 2_000_000


class Cycle(NamedTuple):
    """A periodic orbit, on which what is absent stays at exactly zero."""

    period: float
    #: A place on it, as the logarithm of every level.
    start: Floats
    #: Rows of levels along one lap, among them each variable's extremes.
    levels: Floats

    @property
    def present(self) -> Flags:
        """The variables that are on it."""
        return np.asarray((self.start > -np.inf) | (self.highest > 0))

    @property
    def lowest(self) -> Floats:
        """Each variable's trough."""
        return np.asarray(self.levels.min(axis=0))

    @property
    def highest(self) -> Floats:
        """Each variable's peak."""
        return np.asarray(self.levels.max(axis=0))

    @property
    def swings(self) -> Floats:
        """How far each variable falls, as a share of its peak."""
        peaks = self.highest
        return np.asarray((peaks - self.lowest) / np.where(peaks > 0, peaks, 1.0))

    @property
    def size(self) -> float:
        """The largest of the `swings`."""
        return float(self.swings.max())


class NoCycle(Exception):
    """No cycle was found where one was looked for."""


def find_cycle(probe: Probe, state: Floats, longest: float) -> Cycle | None:
    """The cycle that an encoded state is on, if it has one with a period up to `longest`."""
    returns = _returns_of_rounds if probe.period else _returns
    with suppress(RunStopped):
        for period, path in returns(probe, state, longest):
            with suppress(NoCycle):
                section = _Section(probe, state, period, probe.visible(path))
                start, fading = _limit_of_laps(probe, state, path, section.lap, longest / period)
                last_lap = probe.course(start, section.period, _fine_samples(probe)).states
                return _closed_cycle(probe, start, last_lap, fading, section.period)
    return None


def stands_still(probe: Probe, levels: Floats) -> bool:
    """Whether rows of levels along a lap are an equilibrium, which a protocol does not disturb.

    They may still drift, as far as the lap fails to close.
    """
    drift = abs(levels[-1] - levels[0])
    room = _CONSTANT * (levels.max(axis=0) + probe.vessel.scales)
    return bool((np.ptp(levels, axis=0) <= drift + room).all())


def _fine_samples(probe: Probe) -> int:
    """So many points of a lap that an extreme is missed by no more than the integrator's noise."""
    enough = int(2 / math.sqrt(_NOISE * probe.rtol))
    return max(SAMPLES, min(enough, _MOST_VALUES // len(probe.vessel.names)))


def _limit_of_laps(
    probe: Probe, state: Floats, path: Floats, lap: Callable[[Floats], Floats], laps_run: float
) -> tuple[Floats, Flags]:
    """The state that repeated laps tend to, and the species that fade. `NoCycle` unless it is near.

    `path` is a first lap, and `laps_run` about how many the run has made so far.
    """
    visible, seeded = probe.visible(path), state > -np.inf
    size = _extent(probe, path, visible)
    reach, still = _ON_CYCLE * min(1.0, size), _NOISE * probe.rtol * min(1.0, 10 * size)
    laps = 4 * int(np.clip(_RUNS * laps_run, _FEWEST_LAPS, _MOST_LAPS) / 4)
    places = [probe.position(state)]
    for _ in range(laps):
        state = lap(state)
        places.append(probe.position(state))
        move, travelled = places[-1] - places[-2], places[-1] - places[0]
        lost = seeded & (state == -np.inf)
        fading = ~visible & (move < -still)
        if len(places) > 2:
            fading &= move < _STEADY_FALL * (places[-2] - places[-3])
        fading |= lost
        # The faint may fall as far as they like.
        has_left = np.where(visible, abs(travelled), travelled)[~lost] > reach
        if has_left.any() or (lost & visible).any():
            raise NoCycle
        if len(places) > 2 and (abs(move[~fading]) < still).all():
            ahead = 0.0
            break
    else:  # What is still to come is the sum of a geometric series.
        marks = np.array(places[laps // 2 :: laps // 4])[:, ~fading]
        earlier, later = abs(np.diff(marks, axis=0)).max(axis=1)
        ahead = later**2 / (earlier - later) if later < earlier else np.inf
    if not abs(travelled[~fading]).max(initial=0.0) + ahead <= reach:
        raise NoCycle
    return state - _RARER * fading, fading


def _closed_cycle(probe: Probe, start: Floats, path: Floats, fading: Flags, period: float) -> Cycle:
    """The cycle along a last lap. `NoCycle` unless that closes, and the fading fall along it."""
    miss = abs(probe.position(path[-1]) - probe.position(start))[~fading]
    falls = (path[-1] < start) | (path[-1] == -np.inf)
    reach = _ON_CYCLE * min(1.0, _extent(probe, path, ~fading))
    if (miss > reach).any() or not falls[fading].all():
        raise NoCycle
    path = np.where(fading, -np.inf, path)
    return Cycle(float(period), probe.vessel.logarithms(path[0]), probe.vessel.decode(path))


def _extent(probe: Probe, path: Floats, counted: Flags) -> float:
    """The widest range of some variables' positions along a path; 1 if none of them moves.

    Under a protocol it is 1 too, since a cycle there is none the less closed for being small.
    """
    if probe.period:
        return 1.0
    return float(np.ptp(probe.position(path), axis=0)[counted].max(initial=0.0)) or 1.0


def _returns(probe: Probe, state: Floats, longest: float) -> Iterator[tuple[float, Floats]]:
    """About when the path comes back to a state, and the path until then.

    A cycle that has doubled comes near after half of its period too. So the first return is
    followed by those, within a few times as long, that come much nearer.
    """
    origin, heading = probe.position(state), probe.heading(state)
    span = min(longest, 1 / probe.vessel.pace) / 4
    times, path, loops, nearest = np.zeros(1), state[None], 0, math.inf
    while times[-1] < longest and loops < _MOST_LOOPS:
        more = np.linspace(0, span, SAMPLES * (1 + loops // 4) + 1)[1:]
        times = np.append(times, times[-1] + more)
        path = np.vstack([path, probe.at(path[-1], more)])
        visible = probe.visible(path)
        offsets = (probe.position(path) - origin)[:, visible]
        side = offsets @ heading[visible]
        farthest = np.maximum.accumulate(abs(offsets).max(axis=1, initial=0.0))
        crossings = np.flatnonzero((side[1:-1] < 0) & (side[2:] >= 0)) + 1
        for k in crossings[loops:]:
            share = side[k] / (side[k] - side[k + 1])
            stride = offsets[k + 1] - offsets[k]
            miss = abs(offsets[k] + share * stride).max()
            is_near = miss - abs(stride).max() / 4 < _ON_CYCLE * farthest[k]
            if is_near and miss < nearest / 2 and farthest[k] > 100 * _NOISE * probe.rtol:
                period = times[k] + share * (times[k + 1] - times[k])
                yield period, path[: k + 2]
                nearest, longest = miss, min(longest, _DOUBLINGS * period)
        span, loops = times[-1], len(crossings)


def _returns_of_rounds(
    probe: Probe, state: Floats, longest: float
) -> Iterator[tuple[float, Floats]]:
    """As `_returns`, for a state at the end of a protocol's round. Only whole rounds count."""
    most = max(min(int(longest / probe.period), _MOST_ROUNDS), 1)
    ends = probe.path(state, most * probe.period, most + 1)
    misses = abs(probe.position(ends[1:]) - probe.position(state))[:, probe.visible(ends)]
    for count in np.flatnonzero(misses.max(axis=1, initial=0.0) < _NEAR) + 1:
        period = count * probe.period
        yield period, probe.course(state, period, SAMPLES).states


class _Section:
    """A Poincaré section: the plane through a state that lies across its path.

    Under a protocol it is the end of a round, so the period stays as it is.
    """

    def __init__(self, probe: Probe, state: Floats, period: float, visible: Flags) -> None:
        self.probe, self.period = probe, period
        if not probe.period:
            self.origin, self.normal = probe.position(state), probe.heading(state) * visible

    def lap(self, start: Floats) -> Floats:
        """Go once round, back to the plane, and take the time of that for the `period`."""
        probe, most_of_lap = self.probe, 0.9 * self.period
        if probe.period:
            return np.asarray(probe.path(start, self.period)[-1])
        nearly, end = probe.at(start, np.array([most_of_lap, self.period]))
        for _ in range(_MOST_CORRECTIONS):
            speed = float(self.normal @ probe.heading(end))
            past = float(self.normal @ (probe.position(end) - self.origin))
            if not abs(past) < speed * (self.period - most_of_lap):
                break
            late = past / speed
            self.period -= late
            if abs(late) < 0.1 * math.sqrt(probe.rtol) * self.period:  # Its square is the error.
                return np.asarray(end - late * probe.velocity(end))
            end = probe.path(nearly, self.period - most_of_lap)[-1]
        raise NoCycle
