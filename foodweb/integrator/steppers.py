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
#: About a tenth of a second of work, compiled and interpreted.
_COMPILED_WORK, _INTERPRETED_WORK = 5_000_000, 20_000
#: The work before a leg's first pause, so that a fault is soon seen even by the interpreter.
_FIRST_WORK = 300_000
#: A pause costs more than a compiled step, so the steps between two are at least so many.
_FEWEST_STEPS = 100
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
    #: Whether its steps are limited, so that it must pause often to have them counted.
    is_limited: bool
    #: Told the time now and then, between pauses too.
    report: Callable[[float], None]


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


def _attempts_between_pauses(leg: Leg) -> Iterator[int]:
    """A run is checked for faults where it pauses, so this must not hang on what is compiled."""
    vessel, work = leg.vessel, _FIRST_WORK
    while True:
        if leg.is_limited:
            attempts = 1 + _INTERPRETED_WORK // vessel.work
        else:
            attempts = max(_FEWEST_STEPS, work // vessel.work)
        yield min(attempts, _STEPS_PER_ROOT_CHECK) if vessel.roots else attempts
        work = min(4 * work, _COMPILED_WORK)


def _ours(leg: Leg) -> Iterator[Pause]:
    vessel, times, out = leg.vessel, leg.times, leg.out
    memory = ndf.new_memory(vessel.field, vessel.pattern, vessel.values, _finite(leg.state))
    clock, earlier = memory.clock, partial(ndf.earlier, memory)
    written, most_rows = 0, 1 + _MOST_WRITTEN // (len(leg.state) + 1)
    for attempts in _attempts_between_pauses(leg):
        stop = min(written + most_rows, len(times))
        moves, is_alerted, written = _advance(leg, memory, attempts, written, stop)
        time = float(clock[ndf.TIME])
        if written == stop < len(times):  # The last step may have passed further times.
            written = int(np.searchsorted(times, time, side="right"))
            out[stop:written] = earlier(time - times[stop:written])
        steps, stride = int(clock[ndf.STEPS]), float(clock[ndf.STRIDE])
        yield Pause(time, memory.differences[0], written, steps, stride, earlier, is_alerted)
        if not moves or written == len(times):
            return


def _advance(
    leg: Leg, memory: ndf.Memory, attempts: int, written: int, stop: int
) -> tuple[bool, bool, int]:
    """Make so many attempts at a step, and write the rows from `written` up to `stop` at most.

    The interpreter does so in short calls, between which the job can be stopped or go over to
    machine code. They end in the same state as one long call.
    """
    vessel = leg.vessel
    run = vessel.field, vessel.pattern, leg.flow, vessel.alive(leg.state), leg.lookout, memory
    end, short = float(leg.times[-1]), 1 + _INTERPRETED_WORK // vessel.work
    while True:
        some = attempts if ndf.advance.is_compiled else min(attempts, short)
        times, out = leg.times[written:stop], leg.out[written:stop]
        moves, is_alerted, count = ndf.advance(*run, times, out, end, leg.rtol, some)
        attempts, written = attempts - some, written + count
        if not attempts or not moves or is_alerted or written == stop:
            return moves, is_alerted, written
        leg.report(float(memory.clock[ndf.TIME]))


def _finite(state: Floats) -> Floats:
    """An encoded state with a number in the place of each absent species."""
    return np.where(state == -np.inf, 0.0, state)


def _library(leg: Leg, method: Method) -> Iterator[Pause]:
    from scipy.integrate import LSODA, Radau
    from scipy.sparse import csc_matrix

    vessel, flow, state, times, out, rtol, (lines, known), *_ = leg
    field, values = vessel.field, vessel.values.copy()
    size, alive = len(state), vessel.alive(state)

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
        kind = LSODA if method == "lsoda" else Radau
        solve = partial(kind, rhs, rtol=relative, atol=atol, jac=jacobian)
        solver = solve(0.0, _finite(state), times[-1])
        written = steps = 0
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
