"""Why a run cannot go on, in words. Each function gives an empty text if it finds no cause."""

import math

import numpy as np

from foodweb.integrator.events import TRICKLE, sources
from foodweb.integrator.field import CEILING, Flow, Vessel, velocity
from foodweb.support.arrays import Floats
from foodweb.support.text import listing, quote

MAX_STEPS = 1e10
OUT_OF_STEPS = "it has taken all the steps that it may."
_STUCK = "the step size fell to zero. Look for a rate that has a pole."
#: A run that gains less than this share of its time in a long series of steps is stuck.
_CRAWL = 1e-3
#: How far past its last state, as shares of each variable, a stuck run is searched for the cause.
_BEYOND = 10.0 ** np.arange(-12, -2)


def trespass(vessel: Vessel, flow: Flow, state: Floats) -> str:
    """Name what outgrows all numbers, or a resource that the equations drive below zero."""
    n = vessel.n_species
    if state.max() <= math.log(CEILING / 10) and state[n:].min(initial=0.0) >= 0:
        return ""
    huge = np.append(state[:n] > math.log(CEILING / 10), state[n:] > CEILING / 10)
    if huge.any():
        name = quote(vessel.names[huge.argmax()])
        return f"{name} grows without bound. Look for a loop that makes matter from nothing."
    if (state[n:] < -vessel.field.floors[n:] / 2).any():  # Rounding does not go so far.
        empty = _clipped(vessel, state)
        for i in np.flatnonzero((state < empty) & (velocity(vessel, flow, empty) < 0)):
            return _overdraft(vessel, flow, empty, int(i))
    return ""


def drained(vessel: Vessel, flow: Flow, state: Floats) -> str:
    """Name a species that is absent and still taken."""
    if (absent := state[: vessel.n_species] == -np.inf).any():
        empty = _clipped(vessel, state)
        for i in np.flatnonzero(absent & (sources(vessel, flow, empty) < -TRICKLE)):
            return _overdraft(vessel, flow, empty, int(i))
    return ""


def rootless(vessel: Vessel, flow: Flow, times: Floats, states: Floats) -> tuple[int, str] | None:
    """The first of some states at which a root that a rate needs is missing or not unique."""
    if vessel.roots is None:
        return None
    levels = vessel.held | dict(zip(vessel.names, vessel.decode(states).T, strict=True))
    found = list(vessel.roots.faults(levels, vessel.parameters(flow, times)))
    if not found:
        return None
    row, cause = min(found)
    return row, f'{cause}. Give it a range ("between") that holds exactly one.'


def too_slow(steps: int, before: float, now: float, end: float) -> str:
    """Why a run that took so many steps from one time to another would never end, if so."""
    if steps * (end - now) <= MAX_STEPS * (now - before):
        return ""
    if now - before <= _CRAWL * now:
        return _STUCK
    return f"at this pace the run needs more than {MAX_STEPS:.0e} steps. Shorten it."


@np.errstate(all="ignore")
def stoppage(vessel: Vessel, flow: Flow, state: Floats, otherwise: str = "") -> str:
    """Why an integrator gave up at a state."""
    change = velocity(vessel, flow, state)
    lags = np.nan_to_num(np.append(0.0, _BEYOND) / (abs(change) / vessel.sizes(state)).max())
    beyond = state + np.nan_to_num(lags[:, None] * change)
    if found := rootless(vessel, flow, lags, beyond):
        return found[1]
    n, names = vessel.n_species, [quote(name) for name in vessel.names]
    for i in np.flatnonzero(~np.isfinite(change)):
        empty = listing([names[n + k] for k in np.flatnonzero(state[n:] == 0)], 3)
        hint = f' If one divides by what is zero ({empty}), give that an "initial".'
        fault = f"the rate of {names[i]} is not a finite number. Check the formulas."
        return fault + hint if empty else fault
    return otherwise or _STUCK


def _clipped(vessel: Vessel, state: Floats) -> Floats:
    return np.append(state[: vessel.n_species], np.maximum(state[vessel.n_species :], 0.0))


def _overdraft(vessel: Vessel, flow: Flow, state: Floats, i: int) -> str:
    """Say what still consumes the variable `i`, of which the state has none."""
    values = vessel.nodes(flow, state)
    takers = {
        quote(title): None
        for title, weight, flux in vessel.exchanges.get(i, ())
        if values[weight] * values[flux] < 0
    }
    return (
        f"{quote(vessel.names[i])} is used up and still consumed by "
        f"{listing(takers, 3) or 'a formula'}, whose rate must fall to zero with it."
    )
