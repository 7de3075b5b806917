"""Read measurements as labs keep them: tell what each column is, and sort the rows into runs."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from foodweb.analyses.objective import sum_across_units
from foodweb.formats.tables.cells import Row, column_letters, folded, spelling, trimmed
from foodweb.formats.tables.records import Records, read_records
from foodweb.formats.tables.units import is_unit, standard
from foodweb.formats.web_tables.layout import heading, without_unit
from foodweb.model.parametric import Parametric, targets
from foodweb.support.arrays import Flags, Floats, Indices
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote, suggestion
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.formulas.parser import parse
from foodweb.web.paths import is_path, resolve
from foodweb.web.processes import DILUTION
from foodweb.web.schema.base import MAX_NUMBER
from foodweb.web.schema.declaration import unit_of

MAX_CELLS = 200_000
_LONGEST_HEADING = 1000
_LIMIT = re.compile(r"([<≤>≥])=?\s*(.*)", re.DOTALL)
BELOW, EXACT, ABOVE = -1, 0, 1
_SIDES = {"<": BELOW, "≤": BELOW, ">": ABOVE, "≥": ABOVE}


class SampledRun(NamedTuple):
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
        of_samples = np.concatenate([run.times or [math.nan] for run in self.runs])
        return np.asarray(of_samples[self.sample])

    def of(self, name: str) -> Flags:
        """Which cells hold this variable."""
        return np.asarray(self.variable == (self.names.index(name) if name in self.names else -1))


class _Reading(NamedTuple):
    """One measured cell. The time of a steady state is infinite."""

    time: float
    name: str
    value: float
    side: int


def read_measurements(
    web: FoodWeb, data: Any, columns: Any, skip: Any, experiments: Any
) -> Measurements:
    """Read a table, or a list of them. Each is an experiment, unless it names its own."""
    headings = _Headings(web, _mapping(columns), _texts(skip))
    chosen = _texts(experiments)
    sources = data if isinstance(data, list | tuple) and data else [data]
    tables = [
        table
        for source in sources
        for table in read_records(source, headings.is_known, headings.is_experiment)
    ]
    if sum(len(table.rows) for table in tables) > MAX_CELLS:
        raise InputError(f"the data have more than {MAX_CELLS:,} rows, which is the limit.")
    headings.check_mapped(tables)
    reader = _RunReader(web, headings, chosen)
    for table, name in zip(tables, _table_names(tables, len(sources)), strict=True):
        reader.read(table, name)
    for name in chosen:
        if name not in reader.named:
            known = listing(reader.named) or "none"
            hint = suggestion(name, reader.named) or f" There are: {known}."
            raise InputError(f"the data have no experiment {quote(name)}.{hint}")
    if not reader.runs:
        raise tables[0].fault("no species, resource or quantity of the web is measured.")
    return reader.gathered()


def _mapping(columns: Any) -> dict[str, str]:
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise InputError('columns must map headings to names, as in {"OD600": "OD"}.')
    return {trimmed(str(text)): str(name) for text, name in columns.items()}


def _texts(given: Any) -> list[str]:
    """The texts of an argument that may be None, one value or several."""
    if given is None:
        return []
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [trimmed(str(one)) for one in (given if several else [given])]


def _table_names(tables: list[Records], sources: int) -> Iterator[str]:
    """What tells each table from the others: its file and its sheet, or else its number."""
    for number, table in enumerate(tables, 1):
        parts = [table.file, table.sheet] if sources > 1 else [table.sheet]
        name = " ".join(filter(None, parts))
        yield name if name or len(tables) == 1 else str(number)


class _DataColumn(NamedTuple):
    """A column's role, the name or path of what it holds, and the unit in its heading."""

    role: Literal["time", "experiment", "measured", "condition"]
    name: str
    unit: str = ""


class _Headings:
    """Reads headings against a web. Some are `mapped` to other names, and some `skipped`."""

    def __init__(self, web: FoodWeb, mapped: Mapping[str, str], skipped: Collection[str]) -> None:
        self.web, self.mapped, self.skipped = web, mapped, skipped
        self.names = dict.fromkeys([*web.species, *web.resources, *web.quantities])
        self._alike: dict[str, list[str]] = {}
        for name in self.names:
            self._alike.setdefault(spelling(name), []).append(name)
        for text, name in mapped.items():
            if self._column(name) is None:
                raise InputError(f"{quote(text)} cannot be read as {self._unknown(name)}")

    def is_known(self, text: str) -> bool:
        """Whether a heading means anything."""
        return text in self.mapped or text in self.skipped or self._column(text) is not None

    def is_experiment(self, text: str) -> bool:
        """Whether a heading stands above the names of experiments."""
        column = None if text in self.skipped else self._column(self.mapped.get(text, text))
        return column is not None and column.role == "experiment"

    def check_mapped(self, tables: list[Records]) -> None:
        """Refuse to map a heading that no table has."""
        present = [text for table in tables for text in table.headings]
        for text in self.mapped:
            if text not in present:
                hint = suggestion(text, present)
                raise InputError(f"the data have no column {quote(text)}.{hint}")

    def columns(self, table: Records) -> dict[int, _DataColumn]:
        """Each column that holds values and is not skipped, by its index."""
        found, unknown = {}, []
        for index in table.filled_columns():
            text = table.headings[index]
            if text in self.skipped:
                continue
            if not text:
                raise table.fault(f"column {column_letters(index)} has values and no heading.")
            if (column := self._column(self.mapped.get(text, text))) is None:
                unknown.append(text)
                continue
            unit = column.unit or table.units[index] or without_unit(text)[1]
            found[index] = column._replace(unit=unit if is_unit(unit) else "")
        if unknown:
            others = listing([quote(text) for text in unknown[1:]], 12)
            raise table.fault(
                f"the column {self._unknown(unknown[0])}"
                + (f" The same goes for {others}." if others else "")
                + " Say what a column holds with --column HEADING=NAME, or leave it out with "
                "--skip HEADING (in Python, columns= and skip=)."
            )
        self._check(table, found)
        return found

    def _column(self, text: str) -> _DataColumn | None:
        if len(text) > _LONGEST_HEADING:
            return None
        words, unit = without_unit(text)
        for name, its_unit in ((text, ""), (words.strip(), unit)):
            if name in self.names and name not in ("time", "experiment"):
                return _DataColumn("measured", name, its_unit)
            if folded(name) == "time":
                return _DataColumn("time", "", its_unit)
            if folded(name) == "experiment":
                return _DataColumn("experiment", "", its_unit)
            if is_path(self.web, name):
                return _DataColumn("condition", name, its_unit)
            if len(alike := self._alike.get(spelling(name), [])) == 1:
                return _DataColumn("measured", alike[0], its_unit)
        usual, unit = heading(text)
        return _DataColumn("condition", "dilution", unit) if usual == "dilution" else None

    def _unknown(self, text: str) -> str:
        hint = suggestion(without_unit(text)[0], [*self.names, "time", "experiment", "dilution"])
        is_full_path = text.partition(".")[0] in ("species", "resources", "reactions", "constants")
        is_short_path = text[:_LONGEST_HEADING].rpartition(".")[0] in self.names
        if is_full_path or (is_short_path and not hint):
            try:
                resolve(self.web, text[:_LONGEST_HEADING])
            except InputError as error:
                return str(error)
        if text in self.web.constants:
            hint = f" Did you mean {quote(f'constants.{text}')}?"
        return f"{quote(text)} names no species, resource, quantity or parameter of the web.{hint}"

    def _check(self, table: Records, columns: dict[int, _DataColumn]) -> None:
        """Only what is measured may come twice, as replicates. Time is in the web's unit."""
        time = self.web.units.time
        seen = set()
        for index, (role, name, unit) in columns.items():
            shown = quote(table.headings[index])
            if role != "measured" and (role, name) in seen:
                raise table.fault(f"the column {shown} gives the {name or role} a second time.")
            seen.add((role, name))
            is_timed = role == "time" or (role, name) == ("condition", "dilution")
            if is_timed and unit and time and standard(unit) != standard(time):
                raise table.fault(
                    f"the column {shown} is in {quote(unit)}, and the web's time in {quote(time)}. "
                    "Units are never converted: give both in the same one."
                )


class _RunReader:
    """Collects the runs of table after table, of the `chosen` experiments or else of all."""

    def __init__(self, web: FoodWeb, headings: _Headings, chosen: Collection[str]) -> None:
        self.web, self.headings, self.chosen = web, headings, chosen
        self.runs: list[tuple[SampledRun, list[_Reading]]] = []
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
            elif column.role == "measured":
                self._check_sum(column.name)
        times = self._with_role("time")
        for experiment, rows in groups.items():
            rows = [row for row in rows if any(row.cells[i] != "" for i in self.columns)]
            if times and any(row.cells[times[0]] != "" for row in rows):
                self._add_courses(experiment, rows, times[0])
            else:
                self._add_steady(experiment, rows)

    def gathered(self) -> Measurements:
        measured = {reading.name for _, readings in self.runs for reading in readings}
        names = [name for name in self.headings.names if name in measured]
        index = {name: position for position, name in enumerate(names)}
        entries = []
        first = 0
        for number, (run, readings) in enumerate(self.runs):
            sample = {time: at for at, time in enumerate(run.times or [math.inf], first)}
            entries += [
                (number, sample[time], index[name], side, value)
                for time, name, value, side in readings
            ]
            first += len(sample)
        if len(entries) > MAX_CELLS:
            raise InputError(f"the data have more than {MAX_CELLS:,} values, which is the limit.")
        of_run, of_sample, variable, side, value = map(np.array, zip(*sorted(entries), strict=True))
        runs = [run for run, _ in self.runs]
        return Measurements(
            runs, names, of_run, of_sample, variable, value, side, self.not_positive, self.caveats
        )

    def _with_role(self, role: str) -> list[int]:
        return [index for index, column in self.columns.items() if column.role == role]

    def _experiments(self, table: Records, name: str) -> dict[str, list[Row]]:
        """The rows of each experiment that is chosen."""
        filled = table.filled_columns()
        column = next((i for i in filled if self.headings.is_experiment(table.headings[i])), None)
        groups: dict[str, list[Row]] = {}
        for row in table.rows:
            label = name if column is None else row.cells[column]
            if column is not None and label == "" and row.filled():
                raise table.fault("is empty. Name the experiment in each row.", row, column)
            text = f"{label:.15g}" if isinstance(label, float) else str(label)
            groups.setdefault(text, []).append(row)
        self.named |= dict.fromkeys(filter(None, groups))
        return {
            text: rows for text, rows in groups.items() if not self.chosen or text in self.chosen
        }

    def _add_steady(self, experiment: str, rows: list[Row]) -> None:
        for row in rows:
            if not (readings := list(self._readings(row, math.inf))):
                continue
            conditions = self._conditions([row])
            if not conditions.get(DILUTION, self.web.dilution):
                raise self.table.fault(
                    f"without a time, {self.table.place(row, 0)} starts a steady state, which "
                    'needs a dilution rate above 0. Add a column "time" or "dilution".'
                )
            self.runs.append((SampledRun(experiment, conditions, []), readings))
        for index in self.conditions:
            blank = [row for row in rows if row.cells[index] == ""]
            if 0 < len(blank) < len(rows):
                self.caveats.append(
                    f"{quote(self.columns[index].name)} has the web's value where it is empty, as "
                    f"in {self.table.place(blank[0], index)}."
                )

    def _add_courses(self, experiment: str, rows: list[Row], time: int) -> None:
        """Add one run; or, if the table names no experiments, one for each set of conditions."""
        differing = [index for index in self.conditions if len(self._values(rows, index)) > 1]
        spans = []
        for values, own in self._by_conditions(experiment, rows, differing).items():
            readings = [one for row in own for one in self._readings(row, self._time(row, time))]
            if not readings:
                continue
            times = sorted({reading.time for reading in readings})
            parts = [experiment] if experiment else []
            for index, value in zip(differing, values, strict=True):
                parts.append(f"{self.columns[index].name} = {value:.10g}")
            self.runs.append((SampledRun(", ".join(parts), self._conditions(own), times), readings))
            spans.append((times[0], times[-1]))
        if len(spans) > 1 and all(end <= start for (_, end), (start, _) in pairwise(sorted(spans))):
            self.caveats.append(
                "Each set of conditions is taken as a run of its own from time 0, not as a shift "
                "during one run."
            )

    def _by_conditions(
        self, experiment: str, rows: list[Row], differing: list[int]
    ) -> dict[tuple[float, ...], list[Row]]:
        """The rows by their values in the columns that differ. A named experiment has one set."""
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
        return groups

    def _time(self, row: Row, index: int) -> float:
        if not 0 <= (time := self._needed(row, index)) <= MAX_NUMBER:
            raise self.table.fault(f"must be from 0, the start, to {MAX_NUMBER:g}.", row, index)
        return time

    def _needed(self, row: Row, index: int) -> float:
        if row.cells[index] == "":
            raise self.table.fault("is empty. Fill it in, or delete the row.", row, index)
        return self.table.number(row, index)

    def _values(self, rows: list[Row], index: int) -> dict[float, Row]:
        """Each number in a column, with the first row that has it."""
        return {self.table.number(row, index): row for row in rows[::-1] if row.cells[index] != ""}

    def _conditions(self, rows: list[Row]) -> dict[Keys, float]:
        return {
            keys: value
            for index, places in self.places.items()
            for value in self._values(rows, index)
            for keys in places
        }

    def _readings(self, row: Row, time: float) -> Iterator[_Reading]:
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
            yield _Reading(time, name, value, _SIDES[limit[1]] if limit else EXACT)

    def _check_condition(self, index: int) -> None:
        """What a parameter accepts is an interval, so the extremes stand for all."""
        rows = self._values(self.table.rows, index)
        for value in (min(rows), max(rows)):
            try:
                Parametric(self.web, [self.places[index]]).web_at([value])
            except InputError as error:
                raise self.table.fault(str(error), rows[value], index) from None

    def _check_sum(self, name: str) -> None:
        formula = self.web.quantities[name]
        if isinstance(formula, str) and (clash := sum_across_units(self.web, parse(formula))):
            raise InputError(f"the measured {quote(name)} {clash}. Give each term a factor.")

    def _check_unit(self, column: _DataColumn) -> None:
        _, name, unit = column
        own = unit_of(self.web, name)
        if unit and own and is_unit(own) and standard(unit, name) != standard(own, name):
            self.caveats.append(
                f"{quote(name)} is measured in {quote(unit)}, and the web says {quote(own)}. "
                "Nothing is converted."
            )
