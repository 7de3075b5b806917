"""Is this a cycle under a protocol that repeats? Then it closes after one round, or after a few.

The rounds must converge as the laps in `cycles` do. Newton's method on the map from one round to
the next then closes the cycle, and the map's multipliers judge it.
"""

from contextlib import suppress

import numpy as np

from foodweb.states.culture import Probe, RunStopped
from foodweb.states.cycles import (
    SAMPLES,
    Cycle,
    NoCycle,
    closed_cycle,
    find_cycle,
    fine_samples,
    limit_of_laps,
)
from foodweb.support.arrays import Floats

#: A cycle may take so many rounds to repeat.
MOST_ROUNDS = 16
#: Rounds are worth following to their limit if they come back so near, in `Probe.position`.
_NEAR = 0.01
#: The tolerance and the step of differences between rounds.
_FINE_RTOL, _NUDGE = 1e-11, 1e-5
#: A cycle is closed after a step this short, and it is another one after a step this long.
_CLOSED, _FAR = 1e-6, 0.5
_MOST_STEPS = 8
#: After a step this long, the map's slopes are taken anew.
_STALE = 1e-3
#: A multiplier so near to 1 is that of a neutral direction.
_NEUTRAL = 1e-5


def cycle_through(probe: Probe, state: Floats, longest: float) -> Cycle | None:
    """The cycle that an encoded state is on, with a period up to `longest`, protocol or none."""
    if probe.period:
        return _find_rounds(probe, state, longest / probe.period)
    return find_cycle(probe, state, longest)


def _find_rounds(probe: Probe, state: Floats, rounds_run: float) -> Cycle | None:
    """The cycle that an encoded state is on, at the end of a round, after so many `rounds_run`."""
    with suppress(RunStopped):
        most = max(min(int(rounds_run), MOST_ROUNDS), 1)
        ends = probe.path(state, most * probe.period, most + 1)
        misses = abs(probe.position(ends[1:]) - probe.position(state))[:, probe.visible(ends)]
        for count in np.flatnonzero(misses.max(axis=1, initial=0.0) < _NEAR) + 1:
            with suppress(NoCycle):
                return _limit(probe, state, count * probe.period, rounds_run / count)
    return None


def _limit(probe: Probe, state: Floats, period: float, laps_run: float) -> Cycle:
    def lap(start: Floats) -> Floats:
        return np.asarray(probe.path(start, period)[-1])

    first_lap = probe.course(state, period, SAMPLES).states
    start, fading = limit_of_laps(probe, state, first_lap, lap, laps_run)
    last_lap = probe.course(start, period, fine_samples(probe)).states
    return closed_cycle(probe, start, last_lap, fading, period)


def close_rounds(probe: Probe, state: Floats, period: float) -> tuple[Floats, float]:
    """The encoded start of the cycle beside a state, and its shortest period.

    It is `NoCycle` unless the cycle attracts.
    """
    present, units = np.flatnonzero(state > -np.inf), probe.vessel.sizes(state)

    if not len(present):
        return state, probe.period

    def lap(start: Floats) -> Floats:
        (end,) = probe.at(start, np.array([period]), _FINE_RTOL)
        return np.asarray(end[present] / units[present])

    nudges, step = _NUDGE * np.diag(units)[present], np.full(len(present), np.inf)
    for _ in range(_MOST_STEPS):
        end = lap(state)
        if (abs(step) > _STALE).any():
            slopes = np.transpose([(lap(state + nudge) - end) / _NUDGE for nudge in nudges])
            if abs(np.linalg.eigvals(slopes)).max() > 1 - _NEUTRAL:
                break
        miss = state[present] / units[present] - end
        step = np.linalg.solve(slopes - np.eye(len(present)), miss)
        if not (abs(step) < _FAR).all():
            break
        state = state.copy()
        state[present] += step * units[present]
        if (abs(step) < _CLOSED).all():
            return state, _shortest_period(probe, state, period)
    raise NoCycle


def _shortest_period(probe: Probe, start: Floats, period: float) -> float:
    """Rounds that overshoot in turn converge sooner in pairs, though each one closes."""
    count = round(period / probe.period)
    ends = probe.path(start, period, count + 1)[1:]
    misses = abs(probe.position(ends) - probe.position(start)).max(axis=1, initial=0.0)
    closing = np.flatnonzero(misses < 100 * _CLOSED)
    return float((closing[0] + 1) * probe.period) if len(closing) else period
