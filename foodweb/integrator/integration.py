"""Integrating one stage of a run, with the compiled integrator or with one of scipy's."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from foodweb.integrator import ndf
from foodweb.integrator.field import CEILING, Flow, Vessel, rates, slopes
from foodweb.model.kernel import Floats
from foodweb.text import quote

Method = Literal["ndf", "lsoda", "radau"]
MAX_STEPS = 1e10
#: The pace of a run is judged after each so many steps.
_WINDOW = {"ndf": 200_000, "lsoda": 20_000, "radau": 20_000}
_WORK_PER_CALL = 5_000_000  # About a tenth of a second, so that Ctrl-C and progress get a turn.
_LOG_UNDERFLOW = math.log(1e-150)  # Below this, a square underflows.
_STUCK = "the step size fell to zero. Look for a rate that has a pole."


class Stretch(NamedTuple):
    """The states at the times asked for. After a `fault` there are fewer, and it came at `time`."""

    states: Floats
    time: float
    fault: str = ""


class _Status(NamedTuple):
    time: float
    state: Floats
    written: int
    steps: int


def integrate(
    vessel: Vessel,
    flow: Flow,
    state: Floats,
    times: Floats,
    rtol: float,
    method: Method = "ndf",
    report: Callable[[float], None] = lambda time: None,
) -> Stretch:
    """Follow an encoded state from time zero through rising `times`, and `report` on the way."""
    absent = state == -np.inf
    if times[-1] == 0 or not len(state):
        return Stretch(np.tile(state, (len(times), 1)), times[-1])
    alive = vessel.alive(state)
    start, out = np.where(absent, 0.0, state), np.empty((len(times), len(state)))
    if method == "ndf":
        statuses = _compiled(vessel, flow, alive, start, times, out, rtol)
    else:
        statuses = _library(vessel, flow, alive, start, times, out, rtol, method)
    status = judged = _Status(0.0, start, 0, 0)
    fault = ""
    for status in statuses:
        report(status.time)
        fault = _trespass(vessel, flow, status.time, np.where(absent, -np.inf, status.state))
        if not fault and status.steps - judged.steps > _WINDOW[method]:
            fault, judged = _too_slow(judged, status, times[-1]), status
        if fault:
            break
    if not fault and status.written < len(times):
        fault = _stoppage(vessel, flow, status.time, np.where(absent, -np.inf, status.state))
    states = out[: status.written]
    states[:, absent] = -np.inf
    if not fault or len(states) == len(times):
        return Stretch(states, status.time, fault)
    if not (lost := vessel.in_ratios & (status.state < _LOG_UNDERFLOW)).any():
        return Stretch(states, status.time, fault)
    # A ratio of such biomasses is rounding noise, which no integrator can follow.
    then, state = status.time, np.where(absent | lost, -np.inf, status.state)
    later = flow._replace(
        dilution=flow.dilution + flow.dilution_slope * then, feed=flow.feed + flow.feed_slope * then
    )
    rest = integrate(
        vessel, later, state, times[len(states) :] - then, rtol, method, lambda t: report(then + t)
    )
    return Stretch(np.concatenate([states, rest.states]), then + rest.time, rest.fault)


def velocity(vessel: Vessel, flow: Flow, state: Floats, time: float = 0.0) -> Floats:
    """The rate of change of an encoded state; zero for the absent."""
    out, alive = np.empty_like(state), vessel.alive(state)
    rates(vessel.field, flow, alive, time, state, vessel.values.copy(), out)
    return out


def _compiled(
    vessel: Vessel,
    flow: Flow,
    alive: Floats,
    start: Floats,
    times: Floats,
    out: Floats,
    rtol: float,
) -> Iterator[_Status]:
    field, pattern = vessel.field, vessel.pattern
    memory = ndf.new_memory(field, pattern, vessel.values, start)
    work = len(pattern.variables) + len(field.code) + 100
    steps, moving = 0, True
    while moving and memory.clock[3] < len(times):
        attempts = (
            max(100, _WORK_PER_CALL // work) if ndf.advance.is_compiled else 1 + 20_000 // work
        )
        moving = ndf.advance(field, pattern, flow, alive, memory, times, out, rtol, attempts)
        steps += attempts
        yield _Status(float(memory.clock[0]), memory.differences[0], int(memory.clock[3]), steps)


def _library(
    vessel: Vessel,
    flow: Flow,
    alive: Floats,
    start: Floats,
    times: Floats,
    out: Floats,
    rtol: float,
    method: Method,
) -> Iterator[_Status]:
    from scipy.integrate import LSODA, Radau
    from scipy.sparse import csc_matrix

    field, values, size = vessel.field, vessel.values.copy(), len(start)

    def rhs(t: float, y: Floats) -> Floats:
        change = np.empty(size)
        rates(field, flow, alive, float(t), np.ascontiguousarray(y), values, change)
        return change

    def jacobian(t: float, y: Floats) -> Any:
        rhs(t, y)
        entries = np.empty(len(field.rows))
        slopes(field, flow, alive, float(t), values, entries)
        matrix = csc_matrix((entries, (field.rows, field.columns)), shape=(size, size))
        return matrix.toarray() if method == "lsoda" else matrix

    logarithm = np.arange(size) < len(alive)
    atol = rtol * np.where(logarithm, 1.0, field.floors)
    relative = np.where(logarithm, ndf.ROUNDING, rtol) if method == "lsoda" else rtol
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # A failure shows in the solver's status.
        kind = LSODA if method == "lsoda" else Radau
        solver = kind(rhs, 0.0, start, times[-1], rtol=relative, atol=atol, jac=jacobian)
        written = steps = 0
        while solver.status == "running":
            try:
                solver.step()
            except (ValueError, RuntimeError):  # Radau's factorisation met a NaN.
                return
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                return
            due = int(np.searchsorted(times, solver.t, side="right"))
            if due > written:
                out[written:due] = solver.dense_output()(times[written:due]).T
            written, steps = due, steps + 1
            yield _Status(solver.t, solver.y, written, steps)


def _trespass(vessel: Vessel, flow: Flow, time: float, state: Floats) -> str:
    """Name what outgrows all numbers, or what the equations, not rounding, drive below zero."""
    n = vessel.n_species
    huge = np.append(state[:n] > math.log(CEILING / 10), state[n:] > CEILING / 10)
    if huge.any():
        name = quote(vessel.names[huge.argmax()])
        return f"{name} grows without bound. Look for a loop that makes matter from nothing."
    if (state[n:] < -vessel.field.floors[n:] / 2).any():
        empty = np.append(state[:n], np.maximum(state[n:], 0.0))
        for i in np.flatnonzero((state < empty) & (velocity(vessel, flow, empty, time) < 0)):
            return (
                f"{quote(vessel.names[i])} is used up and still consumed. "
                "The rate formula of its consumer must fall to zero with it."
            )
    return ""


def _too_slow(before: _Status, now: _Status, end: float) -> str:
    """Why a run that goes on at its recent pace would never end, if so."""
    gained = now.time - before.time
    if (now.steps - before.steps) * (end - now.time) <= MAX_STEPS * gained:
        return ""
    if gained <= 1e-3 * now.time:
        return _STUCK
    return f"at this pace the run needs more than {MAX_STEPS:.0e} steps. Shorten it."


def _stoppage(vessel: Vessel, flow: Flow, time: float, state: Floats) -> str:
    """Why an integrator gave up at a state."""
    for i in np.flatnonzero(~np.isfinite(velocity(vessel, flow, state, time))):
        return f"the rate of {quote(vessel.names[i])} is not a finite number. Check the formulas."
    return _STUCK
