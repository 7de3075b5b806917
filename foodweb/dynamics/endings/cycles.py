"""Whether a state lies on a cycle, found by following it onward lap by lap.

One close return proves little: a slow spiral and a slow exclusion both come back nearly to where
they were. So the laps must converge, and to a point that is still near the state.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from foodweb.dynamics.endings.resting import NEAR
from foodweb.dynamics.protocol import Transfer
from foodweb.dynamics.schedule import transferred
from foodweb.integrator.field import Flow, Vessel
from foodweb.integrator.integration import integrate, velocity
from foodweb.model.kernel import Floats

_RTOL = 1e-10
_ON_CYCLE = 0.01  # The distance to the cycle, as a share of its size.
_STILL = 1e-7  # A smaller move in a lap is the integrator's noise.
_LAPS = 256
_SAMPLES = 256
_MOST_LOOPS = 64
_MOST_TRANSFERS = 8
_Mask = NDArray[np.bool_]


class Orbit(NamedTuple):
    """A cycle: which species are on it, and each variable's extremes."""

    period: float
    persisting: _Mask
    lowest: Floats
    highest: Floats


class _Lost(Exception):
    """The run cannot be followed further, so it is on no cycle."""


class _Probe:
    """Follows a culture past the end of its run, in coordinates where distance is relative."""

    def __init__(self, vessel: Vessel, flow: Flow, peak: float) -> None:
        self.vessel, self.flow, self.n = vessel, flow, vessel.n_species
        self.faint = np.log(NEAR * peak) if NEAR * peak else -np.inf
        self.fine = max(_SAMPLES, min(8192, 2_000_000 // len(vessel.names)))

    def path(self, state: Floats, length: float, samples: int = 2) -> Floats:
        stretch = integrate(self.vessel, self.flow, state, np.linspace(0, length, samples), _RTOL)
        if stretch.fault:
            raise _Lost
        return stretch.states

    def position(self, states: Floats) -> Floats:
        """Logarithms of everything; zero for the absent."""
        n, places = self.n, np.where(states > -np.inf, states, 0.0)
        places[..., n:] = np.log(np.maximum(places[..., n:], 0) + self.vessel.scales[n:])
        return places

    def heading(self, state: Floats) -> Floats:
        """The rate of change of `position`."""
        change = velocity(self.vessel, self.flow, state)
        change[self.n :] /= np.exp(self.position(state)[self.n :])
        return change

    def visible(self, path: Floats) -> _Mask:
        """The resources, and the species that are not faint all along a path."""
        seen: _Mask = path.max(axis=0) > self.faint
        seen[self.n :] = True
        return seen

    def converged(
        self, state: Floats, path: Floats, lap: Callable[[Floats], Floats]
    ) -> Floats | None:
        """The state that repeated laps tend to, without the fading species, if that is near."""
        visible, places = self.visible(path), [self.position(state)]
        reach = _ON_CYCLE * min(1.0, np.ptp(self.position(path), axis=0)[visible].max() or 1.0)
        for _ in range(_LAPS):
            state = lap(state)
            places.append(self.position(state))
            fading = ~visible & (places[-1] - places[-2] < -_STILL)
            if len(places) > 2:  # One that settles at a faint level slows down; these do not.
                fading &= places[-1] - places[-2] < 0.999 * (places[-2] - places[-3])
            gone = abs(places[-1] - places[0])
            if gone[visible].max() > reach:
                return None
            if len(places) > 2 and abs(places[-1] - places[-2])[~fading].max() < _STILL:
                ahead = 0.0
                break
        else:
            marks = np.array(places[_LAPS // 2 :: _LAPS // 4])[:, ~fading]
            earlier, later = abs(np.diff(marks, axis=0)).max(axis=1)
            ahead = later**2 / (earlier - later) if later < earlier else np.inf
        return np.where(fading, -np.inf, state) if gone[~fading].max() + ahead <= reach else None

    def orbit(self, path: Floats, period: float) -> Orbit:
        levels, persisting = self.vessel.decode(path), path[0, : self.n] > -np.inf
        return Orbit(float(period), persisting, levels.min(axis=0), levels.max(axis=0))


def free_cycle(
    vessel: Vessel, flow: Flow, state: Floats, peak: float, longest: float
) -> Orbit | None:
    """The cycle that an encoded state is on, if it has one with a period up to `longest`."""
    probe = _Probe(vessel, flow, peak)
    try:
        period, path = _first_return(probe, state, longest)
        origin, normal = probe.position(state), probe.heading(state) * probe.visible(path)

        def lap(start: Floats) -> Floats:
            """Once round, to the plane through the first state that lies across its path."""
            nonlocal period
            for _ in range(8):
                end = probe.path(start, period)[-1]
                speed = float(normal @ probe.heading(end))
                late = (
                    float(normal @ (probe.position(end) - origin)) / speed if speed > 0 else np.inf
                )
                if not abs(late) < period / 4:
                    break
                period -= late
                if abs(late) < 1e-6 * period:
                    return np.asarray(end - late * velocity(vessel, flow, end))
            raise _Lost

        limit = probe.converged(state, path, lap)
        return None if limit is None else probe.orbit(probe.path(limit, period, probe.fine), period)
    except _Lost:
        return None


def transfer_cycle(
    vessel: Vessel, flow: Flow, state: Floats, peak: float, transfer: Transfer, wait: float
) -> Orbit | None:
    """The cycle that repeats after one transfer or a few. The next one comes after `wait`."""
    probe = _Probe(vessel, flow, peak)

    def rounds(old: Floats, count: int, samples: int = 2) -> Floats:
        paths = [old[None]]
        for _ in range(count):
            fresh = transferred(vessel, flow, transfer, paths[-1][-1])
            paths.append(probe.path(fresh, transfer.every, samples))
        return np.concatenate(paths[1:])

    def lap(count: int, old: Floats) -> Floats:
        return np.asarray(rounds(old, count)[-1])

    try:
        state = probe.path(state, wait)[-1]
        for count in range(1, _MOST_TRANSFERS + 1):
            limit = probe.converged(state, rounds(state, count, _SAMPLES), partial(lap, count))
            if limit is not None:
                return probe.orbit(
                    rounds(limit, count, probe.fine // count), count * transfer.every
                )
    except _Lost:
        pass
    return None


def _first_return(probe: _Probe, state: Floats, longest: float) -> tuple[float, Floats]:
    """About when the path first comes back to a state, and the path until then."""
    origin, heading = probe.position(state), probe.heading(state)
    horizon = min(longest, 1 / (probe.flow.dilution or 1 / longest)) / 16
    loops = 0
    while horizon < 2 * longest and loops < _MOST_LOOPS:
        samples = _SAMPLES * (2 + loops // 2)
        path = probe.path(state, horizon, samples)
        visible = probe.visible(path)
        offsets = (probe.position(path) - origin)[:, visible]
        side, spans = offsets @ heading[visible], np.maximum.accumulate(abs(offsets).max(axis=1))
        crossings = np.flatnonzero((side[1:-1] < 0) & (side[2:] >= 0)) + 1
        for k in crossings:
            share = side[k] / (side[k] - side[k + 1])
            stride = offsets[k + 1] - offsets[k]
            miss = abs(offsets[k] + share * stride).max() - abs(stride).max() / 4
            if miss < _ON_CYCLE * spans[k] and spans[k] > 100 * _STILL:
                return (k + share) * horizon / (samples - 1), path[: k + 2]
        horizon, loops = 2 * horizon, len(crossings)
    raise _Lost
