"""Measurements as a fit takes them: runs and arrays, read from tables as labs keep them.

`headings` tells what each column holds, `samples` reads each row, `runs` sorts the rows into runs,
and `protocols` and `measured_start` add what the user says of those.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from foodweb.analyses.fit.headings import DataHeadings
from foodweb.analyses.fit.measured_start import MeasuredStarts
from foodweb.analyses.fit.protocols import assign_protocols
from foodweb.analyses.fit.runs import LoggedRun, RunReader
from foodweb.formats.tables.cells import trimmed
from foodweb.formats.tables.records import Records, read_records
from foodweb.support.arrays import Flags, Floats, Indices
from foodweb.support.errors import InputError
from foodweb.support.text import listing, one_or_several, quote, suggestion
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.paths import path_of
from foodweb.web.schema.protocol import Protocol, Table

MAX_CELLS = 200_000
BELOW, EXACT, ABOVE = -1, 0, 1
_SIDES = {"<": BELOW, "": EXACT, ">": ABOVE}


class SampledRun(NamedTuple):
    """A culture that was sampled at some rising times; or, with none, one steady state."""

    experiment: str
    conditions: dict[Keys, float]
    times: list[float]
    #: What was done to it on the way. A sample at the time of an event is taken just before it.
    protocol: Protocol | None = None
    #: The conditions that change down its rows. These tables are in the protocol too.
    shifts: Mapping[Keys, Table] = {}
    #: The species and resources whose `initial` is the mean of its rows at time 0.
    as_measured: tuple[str, ...] = ()

    @property
    def left_out(self) -> list[str]:
        """The species that were not inoculated."""
        zeros = (keys for keys, value in self.conditions.items() if not value)
        return [keys[1] for keys in zeros if keys[::2] == ("species", "initial")]


@dataclass(frozen=True, eq=False)
class Measurements:
    """The runs, and for each measured cell an entry in each array."""

    runs: list[SampledRun]
    #: The species, resources and quantities that were measured.
    names: list[str]
    #: Indices into `runs`, into all their samples in a row, and into `names`.
    run: Indices
    sample: Indices
    variable: Indices
    #: The value, or the limit that it was `BELOW` or `ABOVE`.
    value: Floats
    side: Indices
    #: The SD that a column gives for the cell, or else NaN.
    sd: Floats
    #: For a name, its first cell that has no logarithm.
    not_positive: dict[str, str]
    caveats: list[str]
    #: The headings of the columns that were skipped by name. Any others have a caveat.
    skipped: list[str]

    @property
    def experiments(self) -> list[str]:
        """Their names. A table of one experiment needs none, and has the empty one."""
        return list(dict.fromkeys(run.experiment for run in self.runs))

    @property
    def times(self) -> Floats:
        """Each cell's time; NaN in a steady state."""
        of_samples = np.concatenate([run.times or [math.nan] for run in self.runs])
        return np.asarray(of_samples[self.sample])

    def of(self, name: str) -> Flags:
        """Which cells hold this variable."""
        return np.asarray(self.variable == (self.names.index(name) if name in self.names else -1))


def read_measurements(
    web: FoodWeb,
    data: Any,
    columns: Any = None,
    skip: Any = None,
    experiments: Any = None,
    *,
    protocol: Any = None,
    measured_start: bool = False,
    skip_rest: bool = False,
) -> Measurements:
    """Read a table, or a list of them. Each is an experiment, unless it names its own."""
    headings = DataHeadings(web, _mapping(columns), _texts(skip), skip_rest)
    chosen = _texts(experiments)
    sources = data if isinstance(data, list | tuple) and data else [data]
    tables = [
        table
        for source in map(headings.with_time_index, sources)
        for table in read_records(source, headings.is_known, headings.is_experiment)
    ]
    if sum(len(table.rows) for table in tables) > MAX_CELLS:
        raise InputError(f"the data have more than {MAX_CELLS:,} rows, which is the limit.")
    headings.check_mapped(tables)
    reader = RunReader(headings, chosen)
    for table, name in zip(tables, _table_names(tables, len(sources)), strict=True):
        reader.read(table, name)
    for name in chosen:
        if name not in reader.named:
            known = listing(reader.named) or "none"
            hint = suggestion(name, reader.named) or f" There are: {known}."
            raise InputError(f"the data have no experiment {quote(name)}.{hint}")
    if not (runs := reader.runs()):
        raise tables[0].fault("no species, resource or quantity of the web is measured.")
    headings.caveats += assign_protocols(web, runs, protocol, reader.named)
    if measured_start:
        headings.caveats += MeasuredStarts(web).take(runs)
        if not (runs := [run for run in runs if run.is_measured]):
            raise InputError("with the start as measured, no value is left to fit.")
    return _gathered(headings, runs)


def _mapping(columns: Any) -> dict[str, str]:
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise InputError('columns must map headings to names, as in {"OD600": "OD"}.')
    return {trimmed(str(text)): str(name) for text, name in columns.items()}


def _texts(given: Any) -> list[str]:
    """The texts of an argument that may be None, one value or several."""
    return [] if given is None else [trimmed(str(one)) for one in one_or_several(given)]


def _table_names(tables: list[Records], sources: int) -> Iterator[str]:
    """What tells each table from the others: its file and its sheet, or else its number."""
    for number, table in enumerate(tables, 1):
        parts = [table.file, table.sheet] if sources > 1 else [table.sheet]
        name = " ".join(filter(None, parts))
        yield name if name or len(tables) == 1 else str(number)


def _gathered(headings: DataHeadings, logged: list[LoggedRun]) -> Measurements:
    """Put the cells of all runs into arrays, in the order of their runs, times and names."""
    measured = {one.name for run in logged for sample in run.samples for one in sample.readings}
    names = [name for name in headings.names if name in measured]
    index = {name: position for position, name in enumerate(names)}
    runs, entries, first = [], [], 0
    for number, run in enumerate(logged):
        times = sorted({sample.time for sample in run.samples if sample.readings})
        positions = {time: at for at, time in enumerate(times, first)}
        first += len(times)
        entries += [
            (number, positions[sample.time], index[name], _SIDES[limit], value, sd)
            for sample in run.samples
            for name, value, limit, sd, _ in sample.readings
        ]
        done = run.protocol, run.shifts, run.as_measured
        runs.append(SampledRun(run.name, run.conditions, [] if run.is_steady else times, *done))
    if len(entries) > MAX_CELLS:
        raise InputError(f"the data have more than {MAX_CELLS:,} values, which is the limit.")
    of_run, of_sample, variable, side, value, sd = map(np.array, zip(*sorted(entries), strict=True))
    caveats = [*headings.caveats, *_unstated_conditions(headings.web, runs)]
    return Measurements(
        runs,
        names,
        of_run,
        of_sample,
        variable,
        value,
        side,
        sd,
        _not_positive(logged),
        list(dict.fromkeys(caveats)),
        list(headings.left_out),
    )


def _not_positive(runs: list[LoggedRun]) -> dict[str, str]:
    found = {}
    for sample in (sample for run in runs for sample in run.samples):
        for name, value, _, _, column in sample.readings:
            if value <= 0 and name not in found:
                found[name] = str(sample.source.table.fault(f"is {value:g}", sample.row, column))
    return found


def _unstated_conditions(web: FoodWeb, runs: list[SampledRun]) -> Iterator[str]:
    """Caveats for the conditions that only some runs give. An inoculum is often left so."""
    for keys in dict.fromkeys(keys for run in runs for keys in run.conditions):
        lacking = {quote(run.experiment): None for run in runs if keys not in run.conditions}
        if lacking and keys[-1] != "initial":
            yield (
                f"{quote(path_of(web, keys))} is not given for {listing(lacking, 5)}, "
                "so there it has the web's value, or the fitted one."
            )
