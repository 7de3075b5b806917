"""Integrating one stage of a run, with the compiled integrator or with one of scipy's."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from foodweb.dynamics import ndf
from foodweb.dynamics.field import Flow, Vessel, rates, slopes
from foodweb.model.kernel import Floats
from foodweb.text import quote

Method = Literal["ndf", "lsoda", "radau"]
MAX_STEPS = 1e10
_STEPS_BEFORE_JUDGING = 200_000
_WORK_PER_CALL = 5_000_000  # About a tenth of a second, so that Ctrl-C and progress get a turn.
_LARGEST = 1e300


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
    status, fault = _Status(0.0, start, 0, 0), ""
    for status in statuses:
        report(status.time)
        judged = _STEPS_BEFORE_JUDGING if method == "ndf" else _STEPS_BEFORE_JUDGING // 10
        if status.steps > judged and status.steps * times[-1] > MAX_STEPS * status.time:
            fault = f"at this pace the run needs more than {MAX_STEPS:.0e} steps. Shorten it."
            break
    states, reached = out[: status.written], np.where(absent, -np.inf, status.state)
    states[:, absent] = -np.inf
    if status.written < len(times):
        fault = _diagnosis(vessel, flow, status.time, reached) or fault
        fault = fault or "the step size fell to zero. Look for a rate that has a pole."
    for row in np.flatnonzero((states < -vessel.field.floors)[:, vessel.n_species :].any(axis=1)):
        if overdraft := _overdraft(vessel, flow, times[row], states[row]):
            return Stretch(states[:row], times[row], overdraft)
    return Stretch(states, status.time, fault)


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
    attempts = max(100, _WORK_PER_CALL // (len(pattern.variables) + len(field.code) + 100))
    steps, moving = 0, True
    while moving and memory.clock[3] < len(times):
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


def _diagnosis(vessel: Vessel, flow: Flow, time: float, state: Floats) -> str:
    """Why a run cannot go on from a state, where the state shows it."""
    n = vessel.n_species
    sizes = np.append(state[:n], np.log(np.maximum(state[n:], 1.0)))
    if sizes.max() > math.log(_LARGEST) / 2:
        name = quote(vessel.names[int(sizes.argmax())])
        return f"{name} grows without bound. Look for a loop that makes matter from nothing."
    for i in np.flatnonzero(~np.isfinite(velocity(vessel, flow, state, time))):
        return f"the rate of {quote(vessel.names[i])} is not a finite number. Check the formulas."
    return _overdraft(vessel, flow, time, state)


def _overdraft(vessel: Vessel, flow: Flow, time: float, state: Floats) -> str:
    """Name a resource that the equations themselves, not rounding, drive below zero."""
    spent = state < 0
    spent[: vessel.n_species] = False
    for i in np.flatnonzero(spent & (velocity(vessel, flow, np.where(spent, 0, state), time) < 0)):
        return (
            f"{quote(vessel.names[i])} is used up and still consumed. "
            "The rate formula of its consumer must fall to zero with it."
        )
    return ""
