"""Measurements as labs keep them, sorted into runs."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from foodweb.analyses.fit.columns import Column, Headings
from foodweb.formats.tables.cells import Row, trimmed
from foodweb.formats.tables.records import Records, read_records
from foodweb.formats.tables.units import is_unit, standard
from foodweb.model.parametric import targets
from foodweb.support.arrays import Flags, Floats, Indices
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote, suggestion
from foodweb.web.edits import with_resolved
from foodweb.web.formulas.expression import Keys
from foodweb.web.processes import DILUTION
from foodweb.web.schema.base import MAX_NUMBER
from foodweb.web.schema.food_web import FoodWeb

MAX_CELLS = 200_000
_LIMIT = re.compile(r"([<≤>≥])=?\s*(.*)", re.DOTALL)
BELOW, EXACT, ABOVE = -1, 0, 1


class Run(NamedTuple):
    """A culture that was sampled at some rising times; or, with none, one steady state."""

    experiment: str
    conditions: dict[Keys, float]
    times: list[float]

    @property
    def left_out(self) -> list[str]:
        """The species that were not inoculated."""
        zeros = (keys for keys, value in self.conditions.items() if not value)
        return [keys[1] for keys in zeros if keys[::2] == ("species", "initial")]


@dataclass(frozen=True, eq=False)
class Measurements:
    """The runs, and for each measured cell an entry in each array."""

    runs: list[Run]
    #: The species, resources and quantities that were measured.
    names: list[str]
    #: Indices into `runs`, into all their samples in a row, and into `names`.
    run: Indices
    sample: Indices
    variable: Indices
    #: The value, or the limit that it was `BELOW` or `ABOVE`.
    value: Floats
    side: Indices
    #: For a name, its first cell that has no logarithm.
    not_positive: dict[str, str]
    caveats: list[str]

    @property
    def experiments(self) -> list[str]:
        """Their names. A table of one experiment needs none, and has the empty one."""
        return list(dict.fromkeys(run.experiment for run in self.runs))

    @property
    def times(self) -> Floats:
        """Each cell's time; NaN in a steady state."""
        return np.asarray(
            np.concatenate([run.times or [math.nan] for run in self.runs])[self.sample]
        )

    def of(self, name: str) -> Flags:
        """Which cells hold this variable."""
        return np.asarray(self.variable == (self.names.index(name) if name in self.names else -1))


class _Cell(NamedTuple):
    time: float
    name: str
    value: float
    side: int


def read_measurements(
    web: FoodWeb, data: Any, columns: Any, skip: Any, experiments: Any
) -> Measurements:
    """Read a table, or a list of them. Each is an experiment, unless it names its own."""
    if not isinstance(columns := {} if columns is None else columns, Mapping):
        raise InputError('columns must map headings to names, as in {"OD600": "OD"}.')
    columns = {trimmed(str(text)): str(name) for text, name in columns.items()}
    headings, experiments = Headings(web, columns, _texts(skip)), _texts(experiments)
    sources = data if isinstance(data, list | tuple) and data else [data]
    tables = [table for source in sources for table in read_records(source, headings.is_known)]
    if sum(len(table.rows) for table in tables) > MAX_CELLS:
        raise InputError(f"the data have more than {MAX_CELLS:,} rows, which is the limit.")
    present = [text for table in tables for text in table.headings]
    for text in (text for text in columns if text not in present):
        raise InputError(f"the data have no column {quote(text)}.{suggestion(text, present)}")
    reader = _Reader(web, headings, experiments)
    for number, table in enumerate(tables, 1):
        name = " ".join(filter(None, [table.file * (len(sources) > 1), table.sheet]))
        reader.read(table, name or str(number) * (len(tables) > 1))
    for name in (name for name in experiments if name not in reader.named):
        hint = suggestion(name, reader.named) or f" There are: {listing(reader.named) or 'none'}."
        raise InputError(f"the data have no experiment {quote(name)}.{hint}")
    if not reader.runs:
        raise tables[0].fault("no species, resource or quantity of the web is measured.")
    return reader.gathered()


def _texts(given: Any) -> list[str]:
    """None, one or several."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [trimmed(str(one)) for one in (given if several else [given] * (given is not None))]


class _Reader:
    def __init__(self, web: FoodWeb, headings: Headings, chosen: Collection[str]) -> None:
        self.web, self.headings, self.chosen = web, headings, chosen
        self.runs: list[tuple[Run, list[_Cell]]] = []
        self.named: dict[str, None] = {}
        self.not_positive: dict[str, str] = {}
        self.caveats: list[str] = []

    def read(self, table: Records, name: str) -> None:
        groups = self._experiments(table, name)
        self.table = replace(table, rows=[row for rows in groups.values() for row in rows])
        self.columns = self.headings.columns(self.table)
        self.conditions = self._with_role("condition")
        paths = [self.columns[index].name for index in self.conditions]
        self.places = dict(zip(self.conditions, targets(self.web, paths), strict=True))
        for index, column in self.columns.items():
            if column.role == "condition":
                self._check_condition(index)
            elif column.role == "measured" and column.name not in self.web.quantities:
                self._check_unit(column)
        times = self._with_role("time")
        for experiment, rows in groups.items():
            rows = [row for row in rows if any(row.cells[i] != "" for i in self.columns)]
            if times and any(row.cells[times[0]] != "" for row in rows):
                self._add_courses(experiment, rows, times[0])
            else:
                self._add_steady(experiment, rows)

    def gathered(self) -> Measurements:
        names = {cell.name: None for _, cells in self.runs for cell in cells}
        index = {name: k for k, name in enumerate(n for n in self.headings.names if n in names)}
        entries, first = [], 0
        for number, (run, cells) in enumerate(self.runs):
            sample = {time: first + k for k, time in enumerate(run.times or [math.inf])}
            entries += [(number, sample[c.time], index[c.name], c.side, c.value) for c in cells]
            first += len(sample)
        if len(entries) > MAX_CELLS:
            raise InputError(f"the data have more than {MAX_CELLS:,} values, which is the limit.")
        of_run, of_sample, variable, side, value = map(np.array, zip(*sorted(entries), strict=True))
        runs = [run for run, _ in self.runs]
        return Measurements(
            runs,
            list(index),
            of_run,
            of_sample,
            variable,
            value,
            side,
            self.not_positive,
            self.caveats,
        )

    def _with_role(self, role: str) -> list[int]:
        return [index for index, column in self.columns.items() if column.role == role]

    def _experiments(self, table: Records, name: str) -> dict[str, list[Row]]:
        """The rows of each experiment that is chosen."""
        column = self.headings.experiment_column(table)
        groups: dict[str, list[Row]] = {}
        for row in table.rows:
            label = name if column is None else row.cells[column]
            if column is not None and label == "" and row.filled():
                raise table.fault("is empty. Name the experiment in each row.", row, column)
            text = f"{label:.15g}" if isinstance(label, float) else str(label)
            groups.setdefault(text, []).append(row)
        self.named |= dict.fromkeys(filter(None, groups))
        return {k: rows for k, rows in groups.items() if not self.chosen or k in self.chosen}

    def _add_steady(self, experiment: str, rows: list[Row]) -> None:
        for row in rows:
            if not (cells := list(self._cells(row, math.inf))):
                continue
            conditions = self._conditions([row])
            if not conditions.get(DILUTION, self.web.dilution):
                raise self.table.fault(
                    f"without a time, {self.table.place(row, 0)} starts a steady state, which "
                    'needs a dilution rate above 0. Add a column "time" or "dilution".'
                )
            self.runs.append((Run(experiment, conditions, []), cells))
        for index in self.conditions:
            if 0 < len(blank := [row for row in rows if row.cells[index] == ""]) < len(rows):
                self.caveats.append(
                    f"{quote(self.columns[index].name)} has the web's value where it is empty, as "
                    f"in {self.table.place(blank[0], index)}."
                )

    def _add_courses(self, experiment: str, rows: list[Row], time: int) -> None:
        """One run; or, if the table names no experiments, one for each set of conditions."""
        differing = [i for i in self.conditions if len(self._values(rows, i)) > 1]
        groups: dict[tuple[float, ...], list[Row]] = {}
        for row in rows:
            key = tuple(self._needed(row, index) for index in differing)
            if groups and key not in groups and self._with_role("experiment"):
                pairs = zip(differing, key, next(iter(groups)), strict=True)
                raise self.table.fault(
                    f"changes within the experiment {quote(experiment)}. A condition holds for a "
                    "whole run, so give each run its own name.",
                    row,
                    next(index for index, own, first in pairs if own != first),
                )
            groups.setdefault(key, []).append(row)
        spans = []
        for key, own in groups.items():
            cells = [cell for row in own for cell in self._cells(row, self._time(row, time))]
            if times := sorted({cell.time for cell in cells}):
                parts = (
                    f"{self.columns[i].name} = {v:.10g}"
                    for i, v in zip(differing, key, strict=True)
                )
                name = ", ".join(filter(None, [experiment, *parts]))
                self.runs.append((Run(name, self._conditions(own), times), cells))
                spans.append((times[0], times[-1]))
        if len(spans) > 1 and all(one[1] <= later[0] for one, later in pairwise(sorted(spans))):
            self.caveats.append(
                "Each set of conditions is taken as a run of its own from time 0, not as a shift "
                "during one run."
            )

    def _time(self, row: Row, index: int) -> float:
        if not 0 <= (time := self._needed(row, index)) <= MAX_NUMBER:
            raise self.table.fault(f"must be from 0, the start, to {MAX_NUMBER:g}.", row, index)
        return time

    def _needed(self, row: Row, index: int) -> float:
        if row.cells[index] == "":
            raise self.table.fault("is empty. Fill it in, or delete the row.", row, index)
        return self.table.number(row, index)

    def _values(self, rows: list[Row], index: int) -> dict[float, Row]:
        return {self.table.number(row, index): row for row in rows[::-1] if row.cells[index] != ""}

    def _conditions(self, rows: list[Row]) -> dict[Keys, float]:
        return {
            keys: value
            for index, places in self.places.items()
            for value in self._values(rows, index)
            for keys in places
        }

    def _cells(self, row: Row, time: float) -> Iterator[_Cell]:
        for index, (role, name, _) in self.columns.items():
            if role != "measured" or (cell := row.cells[index]) == "":
                continue
            limit = _LIMIT.fullmatch(cell) if isinstance(cell, str) else None
            try:
                value = self.table.number(row, index, limit[2] if limit else None)
            except InputError as error:
                remedy = "Write a limit of detection as <0.1, and leave a gap empty."
                raise InputError(f"{error} {remedy}") from None
            if abs(value) > MAX_NUMBER:
                raise self.table.fault(f"is beyond {MAX_NUMBER:g}, the limit.", row, index)
            if value <= 0 and name not in self.not_positive:
                self.not_positive[name] = str(self.table.fault(f"is {value:g}", row, index))
            side = EXACT if not limit else BELOW if limit[1] in "<≤" else ABOVE
            yield _Cell(time, name, value, side)

    def _check_condition(self, index: int) -> None:
        """What a parameter accepts is an interval, so the extremes stand for all."""
        rows = self._values(self.table.rows, index)
        for value in (min(rows), max(rows)):
            try:
                with_resolved(self.web, [(keys, value) for keys in self.places[index]])
            except InputError as error:
                raise self.table.fault(str(error), rows[value], index) from None

    def _check_unit(self, column: Column) -> None:
        web, (_, name, unit) = self.web, column
        own = web.units.biomass if name in web.species else web.units.concentration
        if unit and own and is_unit(own) and standard(unit, name) != standard(own, name):
            self.caveats.append(
                f"{quote(name)} is measured in {quote(unit)}, and the web says {quote(own)}. "
                "Nothing is converted."
            )
