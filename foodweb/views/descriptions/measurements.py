"""How measurements were read: the runs, what was done to them, and what was measured in each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from foodweb.support.text import listing, plural, printable, quote
from foodweb.views.blocks import Bullets, Description
from foodweb.web.paths import is_initial, path_of

if TYPE_CHECKING:
    from foodweb import FoodWeb, Protocol
    from foodweb.analyses.fit.measurements import Measurements, SampledRun

#: Of more runs than the most, the first few have a line each, and the others share one.
_MOST_RUNS, _FIRST_RUNS = 12, 3
_MOST_NAMES, _MOST_TIMES = 8, 4


def describe_reading(web: FoodWeb, data: Measurements) -> Description:
    """A line for each run, and one for the steady states of each experiment."""
    positions: dict[str | int, list[int]] = {}
    for position, run in enumerate(data.runs):
        positions.setdefault(position if run.times else run.experiment, []).append(position)
    groups = list(positions.values())
    shown = groups if len(groups) <= _MOST_RUNS else groups[:_FIRST_RUNS]
    lines = []
    for group in shown:
        name = data.runs[group[0]].experiment
        lines.append((f"{quote(name)}: " if name else "") + _in_words(web, data, group))
    if others := [position for group in groups[len(shown) :] for position in group]:
        lines.append(f"The others: {_in_words(web, data, others)}")
    yield "The data were read as:"
    yield Bullets(lines, most=_MOST_RUNS)
    if data.skipped:
        yield f"Skipped: {listing([quote(text) for text in data.skipped])}."
    yield ""


def _in_words(web: FoodWeb, data: Measurements, positions: list[int]) -> str:
    """One run in full, or several in sum, from their positions among all runs."""
    runs = [data.runs[position] for position in positions]
    done = _done_to_one(web, runs[0]) if len(runs) == 1 else _done_to_several(runs)
    setting = listing(list(_conditions(web, runs)), _MOST_NAMES) or "the web's conditions"
    parts = [f"{_extent(runs)}, with {setting}", *done, _values(data, set(positions))]
    return "; ".join(parts)


def _extent(runs: list[SampledRun]) -> str:
    timed, parts = [run for run in runs if run.times], []
    if timed:
        count = "a run" if len(timed) == 1 else plural(len(timed), "run")
        parts.append(f"{count} sampled at time {_span([t for run in timed for t in run.times])}")
    if len(timed) < len(runs):
        parts.append(plural(len(runs) - len(timed), "steady state"))
    return " and ".join(parts)


def _conditions(web: FoodWeb, runs: list[SampledRun]) -> Iterator[str]:
    """The range of each condition that a column gives."""
    values: dict[tuple[str, ...], list[float]] = {}
    for run in runs:
        for keys, value in run.conditions.items():
            if not is_initial(keys) or keys[1] not in run.as_measured:
                values.setdefault(keys, []).append(value)
    return (f"{path_of(web, keys)} {_span(own)}" for keys, own in values.items())


def _done_to_one(web: FoodWeb, run: SampledRun) -> Iterator[str]:
    if run.as_measured:
        starts = {keys[1]: level for keys, level in run.conditions.items() if "initial" in keys[2:]}
        levels = [f"{name} {starts[name]:.3g}" for name in run.as_measured if starts[name]]
        if zeros := [name for name in run.as_measured if not starts[name]]:
            levels.append(f"{zeros[0] if len(zeros) == 1 else plural(len(zeros), 'other')} at 0")
        yield f"starts as measured, {listing(levels, _MOST_NAMES)}"
    if run.protocol:
        yield from _protocol(run.protocol, {path_of(web, keys) for keys in run.shifts})


def _done_to_several(runs: list[SampledRun]) -> Iterator[str]:
    if measured := sum(bool(run.as_measured) for run in runs):
        yield plural(measured, "starts as measured", "start as measured")
    kinds = {
        "shifts in": [run for run in runs if run.shifts],
        "a protocol for": [run for run in runs if run.protocol and not run.shifts],
    }
    for words, own in kinds.items():
        if own:
            yield f"{words} {listing([quote(run.experiment) for run in own], _FIRST_RUNS)}"


def _protocol(protocol: Protocol, of_columns: set[str]) -> Iterator[str]:
    """A run's tables, events and transfers. The first value of a column is among its conditions."""
    if protocol.batch:
        yield "no flow at first"
    for path, table in list(protocol.tables.items())[:_MOST_NAMES]:
        rows = list(zip(table.times, table.values, strict=True))[1 if path in of_columns else 0 :]
        steps = listing([f"{value:g} at time {time:g}" for time, value in rows], _MOST_TIMES)
        verb = "shifts" if table.interpolation == "step" else "moves"
        yield f"{printable(path)} {verb} to {steps}"
    if len(protocol.tables) > _MOST_NAMES:
        yield plural(len(protocol.tables) - _MOST_NAMES, "more table")
    if protocol.events:
        times = [f"{time:g}" for time in sorted({event.at for event in protocol.events})]
        yield f"{plural(len(protocol.events), 'event')} at time {listing(times, _MOST_NAMES)}"
    if protocol.repeat:
        yield f"repeated every {protocol.repeat:g}"
    if protocol.transfer:
        yield f"diluted {protocol.transfer.factor:g}-fold every {protocol.transfer.every:g}"


def _values(data: Measurements, runs: set[int]) -> str:
    """How many values some runs have of each variable, and whether they bring their SDs."""
    cells = zip(data.run.tolist(), data.variable.tolist(), data.sd.tolist(), strict=True)
    own = [(variable, sd) for run, variable, sd in cells if run in runs]
    counts = Counter(variable for variable, _ in own)
    with_sds = {variable for variable, sd in own if sd > 0}
    measured = [
        f"{data.names[k]} ({counts[k]:,}{', with SDs' if k in with_sds else ''})"
        for k in sorted(counts)
    ]
    return f"values of {listing(measured, _MOST_NAMES)}"


def _span(values: list[float]) -> str:
    low, high = min(values), max(values)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"
