"""The integrators, ours and scipy's, behind one interface: each pauses now and then."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from foodweb.integrator import ndf
from foodweb.integrator.events import STALLED, Lookout, standing
from foodweb.integrator.field import Flow, Vessel, rates, slopes
from foodweb.support.arrays import Floats

Method = Literal["ndf", "lsoda", "radau"]
#: About a tenth of a second, compiled and interpreted, so that Ctrl-C and progress get a turn.
_COMPILED_WORK, _INTERPRETED_WORK = 5_000_000, 20_000
#: The steps between the states at which roots are checked for being the only ones.
_STEPS_PER_ROOT_CHECK = 50
#: The values that one call may write. Given room for more, it would be compiled at once.
_MOST_WRITTEN = 20_000


class Leg(NamedTuple):
    """A run up to its next event, from an encoded `state` at time zero through rising `times`."""

    vessel: Vessel
    flow: Flow
    state: Floats
    times: Floats
    #: It gets a row for each time.
    out: Floats
    rtol: float
    lookout: Lookout
    #: Whether its steps are limited. It then pauses at the same steps, compiled or interpreted.
    is_limited: bool


class Pause(NamedTuple):
    """Where a leg has got to. The absent have any value, in `state` as in the rows `written`."""

    time: float
    state: Floats
    written: int
    steps: int
    #: The length of the last step, and the state at any lag within it.
    stride: float
    earlier: Callable[[float], Floats]
    #: Whether the standing of a species changed in that step.
    is_alerted: bool


def pauses(leg: Leg, method: Method) -> Iterator[Pause]:
    """Follow a leg to its end, or until the integrator is stuck."""
    return _ours(leg) if method == "ndf" else _library(leg, method)


def _ours(leg: Leg) -> Iterator[Pause]:
    vessel, flow, state, times, out, rtol, lookout, is_limited = leg
    field, pattern, alive = vessel.field, vessel.pattern, vessel.alive(state)
    memory = ndf.new_memory(field, pattern, vessel.values, np.where(state == -np.inf, 0.0, state))
    clock, earlier = memory.clock, partial(ndf.earlier, memory)
    written, end, moving = 0, float(times[-1]), True
    while moving and written < len(times):
        if ndf.advance.is_compiled and not is_limited:
            attempts = max(100, _COMPILED_WORK // vessel.work)
        else:
            attempts = 1 + _INTERPRETED_WORK // vessel.work
        attempts = min(attempts, _STEPS_PER_ROOT_CHECK) if vessel.roots else attempts
        rows = slice(written, written + 1 + _MOST_WRITTEN // (len(state) + 1))
        moving, is_alerted, count = ndf.advance(
            field,
            pattern,
            flow,
            alive,
            lookout,
            memory,
            times[rows],
            out[rows],
            end,
            rtol,
            attempts,
        )
        time, start = float(clock[ndf.TIME]), written + count
        written = int(np.searchsorted(times, time, side="right")) if start >= rows.stop else start
        if written > start:
            out[start:written] = earlier(time - times[start:written])
        steps, stride = int(clock[ndf.STEPS]), float(clock[ndf.STRIDE])
        yield Pause(time, memory.differences[0], written, steps, stride, earlier, is_alerted)


def _library(leg: Leg, method: Method) -> Iterator[Pause]:
    from scipy.integrate import LSODA, Radau
    from scipy.sparse import csc_matrix

    vessel, flow, state, times, out, rtol, (lines, known), _ = leg
    field, values, size, alive = vessel.field, vessel.values.copy(), len(state), vessel.alive(state)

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

    def has_changed(t: float, y: Floats) -> bool:
        before = known.copy()
        rhs(t, y)
        standing(field, flow, alive, lines, float(t), np.ascontiguousarray(y), values, known)
        return bool((known != before).any())

    def earlier(lag: float) -> Floats:
        return np.asarray(solver.dense_output()(solver.t - lag))

    logarithm = np.arange(size) < len(alive)
    atol = rtol * np.where(logarithm, 1.0, field.floors)
    relative = np.where(logarithm, ndf.ROUNDING, rtol) if method == "lsoda" else rtol
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # A failure shows in the solver's status.
        kind, start = LSODA if method == "lsoda" else Radau, np.where(state == -np.inf, 0.0, state)
        solve = partial(kind, rhs, rtol=relative, atol=atol, jac=jacobian)
        solver, written, steps = solve(0.0, start, times[-1]), 0, 0
        while solver.t < times[-1]:
            time, last = solver.t, solver.y.copy()
            if solver.status == "finished":
                solver = solve(time, last, times[-1])
            try:
                solver.step()
            except (ValueError, RuntimeError):  # Radau's factorisation met a NaN.
                return
            if solver.status == "failed":
                return
            if not np.isfinite(solver.y).all():  # LSODA takes such a step, so it gets half of it.
                if not solver.t - time > STALLED * (time or rtol * times[-1]):
                    return
                solver = solve(time, last, (time + solver.t) / 2)
                continue
            due = int(np.searchsorted(times, solver.t, side="right"))
            if due > written:
                out[written:due] = solver.dense_output()(times[written:due]).T
            written, steps = due, steps + 1
            is_alerted = bool(len(lines)) and has_changed(solver.t, solver.y)
            yield Pause(solver.t, solver.y, written, steps, solver.step_size, earlier, is_alerted)
