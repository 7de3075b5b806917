"""Whether a state lies on a cycle, found by following it onward lap by lap.

One close return proves little: a slow spiral and a slow exclusion both come back nearly to where
they were. So the laps must converge, to a point that is still near the state, and a last lap from
there must close.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from foodweb.integrator.field import Flow, Vessel, velocity
from foodweb.integrator.integration import integrate
from foodweb.support.arrays import Flags, Floats

#: A species below this share of its own capacity is faint: if it keeps falling, it counts as lost.
FAINT = 1e-3
#: Tight enough to tell a millionth of drift in a lap from the integrator's error.
_RTOL = 1e-10
#: A move in a lap of less than so many tolerances is that error.
_NOISE = 1000
#: How near the state must be to the cycle, as a share of the cycle's size.
_ON_CYCLE = 0.01
#: A species that settles at a faint level slows down. A fading one keeps this share of its pace.
_STEADY_FALL = 0.999
#: On the last lap the fading start so much lower, in logarithms, and must still fall.
_RARER = 30.0
#: Laps are followed for a few times the length of the run, but within these numbers.
_FEWEST_LAPS, _MOST_LAPS, _RUNS = 16, 256, 4
_MOST_LOOPS, _MOST_CORRECTIONS = 64, 8
SAMPLES = 256


class Orbit(NamedTuple):
    """A cycle: which species are on it, and each variable's extremes."""

    period: float
    persisting: Flags
    lowest: Floats
    highest: Floats


class Lost(Exception):
    """The run cannot be followed further: it has failed, or used up its steps."""


class Probe:
    """Follows a culture past the end of its run, in coordinates where distance is relative."""

    def __init__(
        self,
        vessel: Vessel,
        flow: Flow,
        extinct: Floats | None = None,
        rtol: float = _RTOL,
        steps: float = math.inf,
    ) -> None:
        self.vessel, self.flow, self.n = vessel, flow, vessel.n_species
        self.extinct, self.rtol, self.steps = extinct, rtol, steps
        self.underflowed: frozenset[str] = frozenset()
        self.still = _NOISE * rtol
        #: Between so many points of a lap, an extreme is missed by about that noise.
        self.fine = max(
            SAMPLES, min(int(2 / math.sqrt(self.still)), 2_000_000 // len(vessel.names))
        )

    def at(self, state: Floats, times: Floats) -> Floats:
        """The encoded states to which one leads."""
        vessel, extinct = self.vessel, self.extinct
        stretch = integrate(
            vessel, self.flow, state, times, self.rtol, extinct=extinct, most_steps=self.steps
        )
        self.steps -= stretch.steps
        self.underflowed |= stretch.underflowed
        if stretch.fault:
            raise Lost(stretch.fault)
        return stretch.states

    def path(self, state: Floats, length: float, samples: int = 2) -> Floats:
        """The same at even times."""
        return self.at(state, np.linspace(0, length, samples))

    def position(self, states: Floats) -> Floats:
        """Logarithms of everything; zero for the absent."""
        n, places = self.n, np.where(states > -np.inf, states, 0.0)
        places[..., n:] = np.log(np.maximum(places[..., n:], 0) + self.vessel.scales[n:])
        return places

    def heading(self, state: Floats) -> Floats:
        """The rate of change of `position`."""
        return np.asarray(velocity(self.vessel, self.flow, state) / self.vessel.sizes(state))

    def visible(self, path: Floats) -> Flags:
        """The resources, and the species that are not faint all along a path."""
        seen = np.ones(path.shape[1], dtype=bool)
        seen[: self.n] = path[:, : self.n].max(axis=0) > np.log(FAINT * self.vessel.capacities)
        return seen

    def limit(
        self, state: Floats, path: Floats, lap: Callable[[Floats], Floats], laps_run: float
    ) -> tuple[Floats, Flags] | None:
        """The state that repeated laps tend to, if that is near, and the species that fade."""
        visible, places, seeded = self.visible(path), [self.position(state)], state > -np.inf
        size = np.ptp(self.position(path), axis=0)[visible].max(initial=0.0) or 1.0
        reach, still = _ON_CYCLE * min(1.0, size), self.still * min(1.0, 10 * size)
        laps = 4 * int(np.clip(_RUNS * laps_run, _FEWEST_LAPS, _MOST_LAPS) / 4)
        for _ in range(laps):
            state = lap(state)
            places.append(self.position(state))
            move, lost = places[-1] - places[-2], seeded & (state == -np.inf)
            fading = ~visible & (move < -still)
            if len(places) > 2:
                fading &= move < _STEADY_FALL * (places[-2] - places[-3])
            fading |= lost
            gone = places[-1] - places[0]
            if (lost & visible).any() or (np.where(visible, abs(gone), gone)[~lost] > reach).any():
                return None
            if len(places) > 2 and (abs(move[~fading]) < still).all():
                ahead = 0.0
                break
        else:  # What is still to come is the sum of a geometric series.
            marks = np.array(places[laps // 2 :: laps // 4])[:, ~fading]
            earlier, later = abs(np.diff(marks, axis=0)).max(axis=1)
            ahead = later**2 / (earlier - later) if later < earlier else np.inf
        is_near = abs(gone[~fading]).max(initial=0.0) + ahead <= reach
        return (state - _RARER * fading, fading) if is_near else None

    def closed(self, start: Floats, path: Floats, fading: Flags, period: float) -> Orbit | None:
        """The cycle along a last lap, if that closes and the fading fall along it."""
        miss = abs(self.position(path[-1]) - self.position(start))[~fading]
        size = np.ptp(self.position(path), axis=0)[~fading].max(initial=0.0) or 1.0
        falls = (path[-1] < start) | (path[-1] == -np.inf)
        if (miss > _ON_CYCLE * min(1.0, size)).any() or not falls[fading].all():
            return None
        levels = self.vessel.decode(np.where(fading, -np.inf, path))
        persisting = ((path > -np.inf).any(axis=0) & ~fading)[: self.n]
        return Orbit(float(period), persisting, levels.min(axis=0), levels.max(axis=0))

    def cycle(self, state: Floats, longest: float) -> Orbit | None:
        """The cycle that an encoded state is on, if it has one with a period up to `longest`."""
        try:
            period, path = self._first_return(state, longest)
            laps = _Laps(self, state, period, self.visible(path))
            if (found := self.limit(state, path, laps.lap, longest / period)) is None:
                return None
            start, fading = found
            return self.closed(start, self.path(start, laps.period, self.fine), fading, laps.period)
        except Lost:
            return None

    def _first_return(self, state: Floats, longest: float) -> tuple[float, Floats]:
        """About when the path first comes back to a state, and the path until then."""
        origin, heading = self.position(state), self.heading(state)
        span = min(longest, 1 / (self.flow.dilution or 1 / longest)) / 4
        times, path, loops = np.zeros(1), state[None], 0
        while times[-1] < longest and loops < _MOST_LOOPS:
            more = np.linspace(0, span, SAMPLES * (1 + loops // 4) + 1)[1:]
            times, path = (
                np.append(times, times[-1] + more),
                np.vstack([path, self.at(path[-1], more)]),
            )
            visible = self.visible(path)
            offsets = (self.position(path) - origin)[:, visible]
            side = offsets @ heading[visible]
            spans = np.maximum.accumulate(abs(offsets).max(axis=1, initial=0.0))
            crossings = np.flatnonzero((side[1:-1] < 0) & (side[2:] >= 0)) + 1
            for k in crossings:
                share = side[k] / (side[k] - side[k + 1])
                stride = offsets[k + 1] - offsets[k]
                miss = abs(offsets[k] + share * stride).max() - abs(stride).max() / 4
                if miss < _ON_CYCLE * spans[k] and spans[k] > 100 * self.still:
                    return times[k] + share * (times[k + 1] - times[k]), path[: k + 2]
            span, loops = times[-1], len(crossings)
        raise Lost


class _Laps:
    """Goes once round, to the plane through a first state that lies across its path."""

    def __init__(self, probe: Probe, state: Floats, period: float, visible: Flags) -> None:
        self.probe, self.period = probe, period
        self.origin, self.normal = probe.position(state), probe.heading(state) * visible

    def lap(self, start: Floats) -> Floats:
        probe, most = self.probe, 0.9 * self.period
        nearly, end = probe.at(start, np.array([most, self.period]))
        for _ in range(_MOST_CORRECTIONS):
            speed = float(self.normal @ probe.heading(end))
            past = float(self.normal @ (probe.position(end) - self.origin))
            if not abs(past) < speed * (self.period - most):
                break
            self.period -= (late := past / speed)
            if abs(late) < 0.1 * math.sqrt(probe.rtol) * self.period:  # Its square is the error.
                return np.asarray(end - late * velocity(probe.vessel, probe.flow, end))
            end = probe.path(nearly, self.period - most)[-1]
        raise Lost
