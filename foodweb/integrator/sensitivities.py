"""How runs change with their parameters: forward sensitivities, in step with the integrator.

The sensitivity s = ∂y/∂p obeys the linear equation s' = Js + ∂f/∂p. After each step of the state,
it takes the same step by the same formula, which costs one factorisation for all parameters. The
state's own error control thus serves both. This is known as the staggered direct method.
"""

import math
from typing import NamedTuple

from foodweb.integrator.events import Lookout
from foodweb.integrator.field import Field, Flow, rates, slopes
from foodweb.integrator.ndf import (
    ALPHA,
    ORDER,
    STEPS,
    STRIDE,
    TIME,
    Memory,
    accept,
    advance,
    interpolate,
    predict,
    rescale,
)
from foodweb.integrator.sparse_lu import Pattern, factor, solve
from foodweb.model.tape.kernel import accumulate, run
from foodweb.model.tape.program import Terms
from foodweb.support.arrays import Floats, Indices
from foodweb.support.compiler import compiled, inlined


class Runs(NamedTuple):
    """Runs of one field, with a row of each array for each run.

    The `parameters` are the tape's, from the node `first` on. `seeds` are the sensitivities at the
    start: the whole state by one parameter, then by the next. Run k is sampled at the rising
    `times[cuts[k]:cuts[k + 1]]`.
    """

    starts: Floats
    alive: Floats
    floors: Floats
    first: int
    parameters: Floats
    seeds: Floats
    times: Floats
    cuts: Indices


class Forcing(NamedTuple):
    """∂f/∂p, laid out as the seeds are, and the code that follows the field's to compute it."""

    code: Indices
    terms: Terms


@compiled
def follow(
    field: Field,
    pattern: Pattern,
    flow: Flow,
    memory: Memory,
    second: Memory,
    forcing: Forcing,
    runs: Runs,
    rtol: float,
    attempts: int,
    states: Floats,
    sensitivities: Floats,
) -> int:
    """Write a row of `states` and `sensitivities` for each time.

    It takes a new `memory` for a state, and a `second` one for a row of the seeds.
    It returns the number of the first run that is stuck or needs more `attempts`, or else -1.
    """
    clock, values = memory.clock, memory.values
    state, spare = memory.differences[0], memory.scratch[0]
    differences, fresh_clock, _, jacobian, factors, scratch, _ = second
    has_parameters = runs.seeds.shape[1] > 0
    lookout = Lookout(spare[:0], spare[:0])
    for k in range(len(runs.starts)):
        low, high, alive = runs.cuts[k], runs.cuts[k + 1], runs.alive[k]
        memory.differences.fill(0.0)
        differences.fill(0.0)
        _copy(fresh_clock, clock)
        _copy(runs.starts[k], state)
        _copy(runs.seeds[k], differences[0])
        _copy(runs.floors[k], field.floors)
        _copy(runs.parameters[k], values[runs.first :])
        row, end = low, runs.times[high - 1]
        last_step = 0.0
        if runs.times[row] == 0:
            _copy(state, states[row])
            _copy(differences[0], sensitivities[row])
            row += 1
        while row < high:
            order = max(int(clock[ORDER]), 1)
            clock[STRIDE] = 0.0
            times, out = runs.times[row:high], states[row:high]
            tries = 1 if has_parameters else attempts
            moves, _, written = advance(
                field, pattern, flow, alive, lookout, memory, times, out, end, rtol, tries
            )
            if row + written < high and not (moves and clock[STEPS] < attempts):
                return k
            now, step = clock[TIME], clock[STRIDE]
            if has_parameters and step:  # The attempt was accepted.
                if last_step and step != last_step:
                    rescale(differences, order, step / last_step, memory.table)
                last_step, c = step, step / ALPHA[order]
                rates(field, flow, alive, now, state, values, spare)
                slopes(field, flow, alive, now, values, jacobian)
                factor(pattern, jacobian, c, factors, spare)
                _step(pattern, factors, forcing, values, alive, c, order, differences, scratch)
                for due in range(row, row + written):
                    steps = (runs.times[due] - now) / step
                    interpolate(differences, order, steps, sensitivities[due])
            row += written
    return -1


@inlined
def _step(
    pattern: Pattern,
    factors: Floats,
    forcing: Forcing,
    values: Floats,
    alive: Floats,
    c: float,
    order: int,
    differences: Floats,
    scratch: Floats,
) -> None:
    """Solve (I − cJ)s = predicted − history + c·∂f/∂p, and move the differences on to s."""
    predicted, history, new, size = scratch[0], scratch[1], scratch[2], len(pattern.order)
    predict(differences, order, predicted, history, new)
    run(forcing.code, values)
    accumulate(forcing.terms.targets, forcing.terms.nodes, forcing.terms.weights, values, new)
    for start in range(0, len(new), size):
        for i in range(size):
            j = start + i
            acts = math.isfinite(new[j]) and (i >= len(alive) or alive[i] > 0)
            new[j] = predicted[j] - history[j] + (c * new[j] if acts else 0.0)
        solve(pattern, factors, new[start : start + size])
    for j in range(len(new)):
        new[j] -= predicted[j]
    accept(differences, order, new, scratch[3])


@inlined
def _copy(source: Floats, target: Floats) -> None:
    """Copy an array by a loop, which compiles several times faster than assigning a slice."""
    for i in range(len(source)):
        target[i] = source[i]
