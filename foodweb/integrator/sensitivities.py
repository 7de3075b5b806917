"""How runs change with their parameters: forward sensitivities, in step with the integrator.

The sensitivity s = ∂y/∂p obeys the linear equation s' = Js + ∂f/∂p. After each step of the state,
it takes the same step by the same formula, which costs one factorisation for all parameters. The
state's own error control thus serves both. This is known as the staggered direct method.

Events come at fixed times, so across one the sensitivity follows by the chain rule alone.
"""

import math
from typing import NamedTuple

import numpy as np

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
from foodweb.integrator.sparse_lu import Pattern, factor, solve_each
from foodweb.model.tape.kernel import run
from foodweb.model.tape.program import Terms
from foodweb.support.arrays import Flags, Floats, Indices
from foodweb.support.compiler import compiled, inlined, substep

#: A run that passes this level is given up. On to the integrator's ceiling would take long.
_RUNAWAY = 1e170
_LOG_RUNAWAY = math.log(_RUNAWAY)
#: A run without sensitivities is looked at after each so many attempts.
_BURST = 200


class Runs(NamedTuple):
    """Runs in one vessel, with a row of each array for each run.

    `starts` are encoded states, of which the first `n_species` entries are logarithms, and `seeds`
    their derivatives [run, variable, parameter]. Only the parameters that are `felt` in a run are
    followed through it. Run k has the stages `cuts[k]:cuts[k + 1]`. The `dilution` rate holds for
    all, unless it is forced.
    """

    n_species: int
    dilution: float
    starts: Floats
    seeds: Floats
    floors: Floats
    felt: Flags
    cuts: Indices


class StageArrays(NamedTuple):
    """The stages of some runs, with a row of each array for each stage.

    `feeds` and `feed_slopes` are those of a `Flow`. A parameter is not `free` where a protocol has
    set it. The opening makes a level x into `kept`·x + `added`; the latter holds the share `fresh`
    of the parameter that `sources` names, unless that is -1. Stage k is sampled at the rising
    `times[cuts[k]:cuts[k + 1]]`, which count from its start and end with its end.
    """

    feeds: Floats
    feed_slopes: Floats
    free: Flags
    kept: Floats
    added: Floats
    fresh: Floats
    sources: Indices
    times: Floats
    cuts: Indices


class Forcing(NamedTuple):
    """∂f/∂p: the `terms` of each variable, the parameter that each is `by`, and their `code`.

    That code follows the field's own.
    """

    code: Indices
    terms: Terms
    by: Indices


@compiled
def follow(
    field: Field,
    pattern: Pattern,
    memory: Memory,
    forcing: Forcing,
    runs: Runs,
    stages: StageArrays,
    rtol: float,
    attempts: int,
    first: int,
    states: Floats,
    sensitivities: Floats,
) -> int:
    """Write `states` for each time, and into zeros the `sensitivities` [time, variable, parameter].

    It takes a new `memory`, and begins with the run `first`. It stops at one that is stuck or needs
    more `attempts` in a stage, and returns its number; or else the number of runs.
    """
    fresh_clock = memory.clock.copy()
    for k in range(first, len(runs.starts)):
        _copy(runs.floors[k], field.floors)
        state, slope = runs.starts[k], runs.seeds[k]
        for stage in range(runs.cuts[k], runs.cuts[k + 1]):
            state, slope = _opened(stages, stage, runs.n_species, state, slope)
            alive = np.ones(runs.n_species)
            memory.differences.fill(0.0)
            _copy(fresh_clock, memory.clock)
            for i in range(len(state)):
                if state[i] == -np.inf:
                    alive[i] = 0.0
                else:
                    memory.differences[0, i] = state[i]
            flow = Flow(runs.dilution, stages.feeds[stage], 0.0, stages.feed_slopes[stage])
            tangent = _new_tangent(forcing, memory, runs.felt[k], stages.free[stage], alive, slope)
            low, high = stages.cuts[stage], stages.cuts[stage + 1]
            samples = _Samples(stages.times[low:high], states[low:high], sensitivities[low:high])
            if not _through(field, pattern, flow, alive, memory, tangent, samples, rtol, attempts):
                return k
            for i in range(runs.n_species):
                for row in range(low, high):
                    states[row, i] = states[row, i] if alive[i] else -np.inf
            state, slope = states[high - 1], sensitivities[high - 1]
    return len(runs.starts)


class _Tangent(NamedTuple):
    """What carries the sensitivities through one stage, laid out flat as [variable, column].

    Each column is that of one of the `parameters`. `code` and `terms` give ∂f/∂p, and the rest is
    as in a `Memory`.
    """

    parameters: Indices
    code: Indices
    terms: Terms
    differences: Floats
    jacobian: Floats
    factors: Floats
    scratch: Floats


class _Samples(NamedTuple):
    """The `times` of one stage, and the rows that are to be written for them."""

    times: Floats
    states: Floats
    sensitivities: Floats


@substep
def _opened(
    stages: StageArrays, stage: int, n_species: int, before: Floats, slopes_before: Floats
) -> tuple[Floats, Floats]:
    """An encoded state and its sensitivities, after the opening of a stage."""
    state, slope = before.copy(), slopes_before.copy()
    for i in range(len(state)):
        kept, added, fresh = stages.kept[stage, i], stages.added[stage, i], stages.fresh[stage, i]
        if kept == 1.0 and added == 0.0:
            continue
        if i >= n_species:
            state[i] = kept * max(state[i], 0.0) + added
        else:
            remaining = state[i] + math.log(kept) if kept else -np.inf
            state[i] = np.logaddexp(remaining, math.log(added)) if added else remaining
            kept = math.exp(remaining - state[i]) if remaining > -np.inf else 0.0
            fresh = fresh * np.exp(-state[i]) if added else 0.0
        for parameter in range(slope.shape[1]):
            own = fresh if parameter == stages.sources[stage, i] else 0.0
            slope[i, parameter] = kept * slope[i, parameter] + own
    return state, slope


@substep
def _new_tangent(
    forcing: Forcing, memory: Memory, felt: Flags, free: Flags, alive: Floats, seeds: Floats
) -> _Tangent:
    """Start from some `seeds`, with a column for each `felt` parameter. Only the `free` act."""
    parameters, column_of, width = np.arange(len(felt)), np.full(len(felt), -1), 0
    for parameter in range(len(felt)):
        if felt[parameter]:
            parameters[width], column_of[parameter] = parameter, width
            width += 1
    every, count = forcing.terms, 0
    targets, nodes, weights = every.targets.copy(), every.nodes.copy(), every.weights.copy()
    for term in range(len(targets)):
        i, by = every.targets[term], forcing.by[term]
        if by < len(felt) and felt[by] and free[by] and (i >= len(alive) or alive[i]):
            targets[count] = i * width + column_of[by]
            nodes[count], weights[count] = every.nodes[term], every.weights[term]
            count += 1
    differences = np.zeros((len(memory.differences), len(seeds) * width))
    for i in range(len(seeds)):
        for column in range(width):
            differences[0, i * width + column] = seeds[i, parameters[column]]
    return _Tangent(
        parameters[:width],
        forcing.code,
        Terms(targets[:count], nodes[:count], weights[:count]),
        differences,
        memory.jacobian.copy(),
        memory.factors.copy(),
        differences.copy(),
    )


@compiled
def _through(
    field: Field,
    pattern: Pattern,
    flow: Flow,
    alive: Floats,
    memory: Memory,
    tangent: _Tangent,
    samples: _Samples,
    rtol: float,
    attempts: int,
) -> bool:
    """Follow a state and its tangent through the samples of a stage. Say whether that worked."""
    clock, values, state = memory.clock, memory.values, memory.differences[0]
    times, spare = samples.times, memory.scratch[0]
    parameters, differences = tangent.parameters, tangent.differences
    row, last_step, lookout = 0, 0.0, Lookout(spare[:0], spare[:0])
    while row < len(times) and times[row] == 0:
        _copy(state, samples.states[row])
        _spread(differences[0], parameters, samples.sensitivities[row])
        row += 1
    while row < len(times):
        order = max(int(clock[ORDER]), 1)
        clock[STRIDE] = 0.0
        due, out, tries = times[row:], samples.states[row:], 1 if len(parameters) else _BURST
        moves, _, written = advance(
            field, pattern, flow, alive, lookout, memory, due, out, times[-1], rtol, tries
        )
        if written < len(due) and not (moves and clock[STEPS] < attempts):
            return False
        for i in range(len(state)):
            if state[i] > (_LOG_RUNAWAY if i < len(alive) else _RUNAWAY):
                return False
        now, step = clock[TIME], clock[STRIDE]
        if len(parameters) and step:  # The attempt was accepted.
            if last_step and step != last_step:
                rescale(differences, order, step / last_step, memory.table)
            last_step, c = step, step / ALPHA[order]
            rates(field, flow, alive, now, state, values, spare)
            slopes(field, flow, alive, now, values, tangent.jacobian)
            factor(pattern, tangent.jacobian, c, tangent.factors, spare)
            _step(pattern, tangent, values, c, order)
            for sample in range(row, row + written):
                interpolate(differences, order, (times[sample] - now) / step, tangent.scratch[0])
                _spread(tangent.scratch[0], parameters, samples.sensitivities[sample])
        row += written
    return True


@substep
def _step(pattern: Pattern, tangent: _Tangent, values: Floats, c: float, order: int) -> None:
    """Solve (I − cJ)s = predicted − history + c·∂f/∂p, and move the differences on to s."""
    scratch, (targets, nodes, weights) = tangent.scratch, tangent.terms
    predicted, history, new = scratch[0], scratch[1], scratch[2]
    predict(tangent.differences, order, predicted, history, new)
    for j in range(len(new)):
        new[j] = predicted[j] - history[j]
    run(tangent.code, values)
    for term in range(len(targets)):
        if math.isfinite(values[nodes[term]]):
            new[targets[term]] += c * weights[term] * values[nodes[term]]
    solve_each(pattern, tangent.factors, new, len(tangent.parameters))
    for j in range(len(new)):
        new[j] -= predicted[j]
    accept(tangent.differences, order, new, scratch[3])


@inlined
def _spread(packed: Floats, parameters: Indices, out: Floats) -> None:
    """Write the sensitivities by some parameters into their columns among all."""
    for i in range(len(out)):
        for column in range(len(parameters)):
            out[i, parameters[column]] = packed[i * len(parameters) + column]


@inlined
def _copy(source: Floats, target: Floats) -> None:
    """Copy an array by a loop, which compiles several times faster than assigning a slice."""
    for i in range(len(source)):
        target[i] = source[i]
