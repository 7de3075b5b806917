"""Caveats on how the shifts, events and transfers of a fit fall among its samples."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from foodweb.analyses.fit.measurements import Measurements
from foodweb.analyses.fit.problem import FitProblem
from foodweb.integrator.schedule import SAME_TIME, Span
from foodweb.support.arrays import Floats
from foodweb.support.text import listing, plural, quote
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys, names, slots
from foodweb.web.paths import path_of
from foodweb.web.processes import RootOf, quantities
from foodweb.web.schema.protocol import Protocol


def of_the_timing(problem: FitProblem, starts: Floats) -> Iterator[str]:
    """Where what was done to the runs may not act as it was meant. They have these `starts`."""
    data, experiments = problem.data, problem.experiments
    runs_of: dict[str, list[str]] = {}
    for number, run in enumerate(data.runs):
        if not run.protocol:
            continue
        levels = dict(zip(experiments.equations.names, starts[number], strict=True))
        for doubt in (
            *_after_the_end(run.protocol, run.times[-1]),
            *_on_top_of_the_start(run.protocol, levels),
            *_on_both_sides(data, number, experiments.spans[number]),
            *_at_a_shift(problem.web, data, number),
        ):
            runs_of.setdefault(doubt, []).extend([quote(run.experiment)] if run.experiment else [])
    for doubt, runs in runs_of.items():
        yield f"In {listing(runs, 5)}, {doubt}" if runs else doubt[0].upper() + doubt[1:]


def _after_the_end(protocol: Protocol, end: float) -> Iterator[str]:
    """The parts of a protocol that never come to act, as may happen if the units differ."""
    if late := sum(event.at > end for event in protocol.events):
        yield f"the protocol has {plural(late, 'event')} after the last sample."
    if protocol.transfer and protocol.transfer.every > end:
        yield "the protocol's transfers would begin after the last sample."
    for path, table in protocol.tables.items():
        if table.times[0] > end:
            yield f"the protocol's table of {quote(path)} would begin after the last sample."


def _on_top_of_the_start(protocol: Protocol, levels: dict[str, float]) -> Iterator[str]:
    """An inoculation at time 0 of a species that is there already, and is not removed then."""
    events = [event for event in protocol.events if not event.at]
    there = {name for name in levels if levels[name]}.difference(*(one.remove for one in events))
    if doubled := {name: None for event in events for name in event.inoculate if name in there}:
        yield (
            f"the inoculation of {listing(doubled)} at time 0 comes on top of the inoculum that "
            "the run has already. To replace that, set species.NAME.initial to 0."
        )


def _on_both_sides(data: Measurements, number: int, spans: Sequence[Span]) -> Iterator[str]:
    """More readings at a jump than at any other time suggest one before it and one after."""
    jumps = [
        span.start
        for span in spans[1:]
        if span.transfer or any(one.pulse or one.inoculate or one.remove for one in span.events)
    ]
    times, own = np.array(data.runs[number].times), data.run == number
    nearest = np.array([*jumps, np.inf])[np.searchsorted(jumps, times * (1 - SAME_TIME))]
    is_jump = nearest <= times * (1 + SAME_TIME)
    counts = np.zeros((len(times), len(data.names)))
    np.add.at(counts, (data.sample[own] - data.sample[own][0], data.variable[own]), 1)
    usual = counts[~is_jump].max(axis=0, initial=0)
    if ((counts[is_jump] >= 2 * usual) & (usual > 0)).any():
        yield (
            "there are extra readings at the time of an event or a transfer, and all count as "
            "taken before it. Give one that was taken after it a slightly later time."
        )


def _at_a_shift(web: FoodWeb, data: Measurements, number: int) -> Iterator[str]:
    """A quantity that is computed from a condition, and measured in the row where that shifts."""
    for keys, table in data.runs[number].shifts.items():
        cells = (data.run == number) & np.isin(data.times, table.times[1:])
        measured = {data.names[k] for k in data.variable[cells]}
        if reading := [name for name in _quantities_of(web, keys) if name in measured]:
            yield (
                f"a value of {listing(reading)} at the time of a shift counts as taken before it, "
                f"with the earlier {quote(path_of(web, keys))}. If it was taken after, put the "
                "shift in a row of its own, slightly earlier."
            )


def _quantities_of(web: FoodWeb, keys: Keys) -> list[str]:
    """The quantities that are computed from a parameter, directly or through others."""
    found: list[str] = []
    for name, definition in quantities(web).items():
        formula = definition.formula if isinstance(definition, RootOf) else definition
        if any(slot.keys == keys for slot in slots(formula)) or {*names(formula)} & {*found}:
            found.append(name)
    return found
