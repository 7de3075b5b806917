"""Read measurements as labs keep them, and sort the rows into runs."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from foodweb.analyses.fit.headings import DataHeadings
from foodweb.analyses.objective import sum_across_units
from foodweb.formats.tables.cells import Row, is_remark, trimmed
from foodweb.formats.tables.records import Records, read_records
from foodweb.formats.tables.units import is_unit, standard
from foodweb.model.parametric import Parametric, targets
from foodweb.support.arrays import Flags, Floats, Indices
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote, suggestion
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.formulas.parser import parse
from foodweb.web.paths import path_of
from foodweb.web.processes import DILUTION
from foodweb.web.schema.base import MAX_NUMBER
from foodweb.web.schema.declaration import unit_of
from foodweb.web.schema.protocol import Protocol

MAX_CELLS = 200_000
_LIMIT = re.compile(r"([<≤>≥])=?\s*(.*)", re.DOTALL)
BELOW, EXACT, ABOVE = -1, 0, 1
_SIDES = {"<": BELOW, "≤": BELOW, ">": ABOVE, "≥": ABOVE}
#: A clock time as text, or as the cause for which a workbook's cell is unreadable.
_CLOCK = re.compile("[0-9]:[0-9]{2}|a date or a time")
#: What a spreadsheet's user calls a row that sums up others.
_SUMMARY = re.compile(
    r"(?:.* )?(?:sub)?total:?|(?:sum|mean|average|avg|median|sd|stdev|sem):?", re.I
)


class SampledRun(NamedTuple):
    """A culture that was sampled at some rising times; or, with none, one steady state."""

    experiment: str
    conditions: dict[Keys, float]
    times: list[float]
    #: What was done to it on the way. A sample at the time of an event is taken just before it.
    protocol: Protocol | None = None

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
    #: The headings of the columns that were left out on request.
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
    headings = DataHeadings(web, _mapping(columns), _texts(skip))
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


class _RunReader:
    """Collects the runs of table after table, of the `chosen` experiments or else of all."""

    def __init__(self, web: FoodWeb, headings: DataHeadings, chosen: Collection[str]) -> None:
        self.web, self.headings, self.chosen = web, headings, chosen
        self.runs: list[tuple[SampledRun, list[_Reading]]] = []
        self.named: dict[str, None] = {}
        self.not_positive: dict[str, str] = {}
        self.caveats = headings.caveats
        self.skipped: dict[str, None] = {}
        #: Where in `runs` each experiment is that a column names, and so a later table may go on.
        self._continued: dict[str, int] = {}

    def read(self, table: Records, name: str) -> None:
        self.skipped |= {text: None for text in table.headings if text in self.headings.skipped}
        if table.commented_out:
            numbers = listing([str(number) for number in table.commented_out], 12)
            self.headings.report(table, f'rows of numbers after a "#" are not read: {numbers}.')
        groups = self._experiments(table, name)
        self.table = replace(table, rows=[row for rows in groups.values() for row in rows])
        self._take_columns()
        if self._with_role("measured"):
            rows_differ = any(len(self._values(self.table.rows, i)) > 1 for i in self.conditions)
            self.headings.check_row_labels(table, bool(self._with_role("time")), rows_differ)
        for experiment, rows in groups.items():
            self._add_experiment(experiment, rows)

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
        caveats = [*self.caveats, *self._unstated_conditions(runs)]
        return Measurements(
            runs,
            names,
            of_run,
            of_sample,
            variable,
            value,
            side,
            self.not_positive,
            list(dict.fromkeys(caveats)),
            list(self.skipped),
        )

    def _unstated_conditions(self, runs: list[SampledRun]) -> Iterator[str]:
        """Caveats for the conditions that only some runs give. An inoculum is often left so."""
        for keys in dict.fromkeys(keys for run in runs for keys in run.conditions):
            lacking = {quote(run.experiment): None for run in runs if keys not in run.conditions}
            if lacking and keys[-1] != "initial":
                yield (
                    f"{quote(path_of(self.web, keys))} is not given for {listing(lacking, 5)}, "
                    "so there it has the web's value, or the fitted one."
                )

    def _take_columns(self) -> None:
        """Find what each column of the present table holds, and check it against the web."""
        self.columns = self.headings.columns(self.table)
        self.conditions = self._with_role("condition")
        paths = [self.columns[index].name for index in self.conditions]
        self.places = dict(zip(self.conditions, targets(self.web, paths), strict=True))
        for index, column in self.columns.items():
            if column.role == "condition":
                self._check_condition(index)
            elif column.role == "measured" and column.name not in self.web.quantities:
                self._check_unit(column.name, column.unit)
            elif column.role == "measured":
                self._check_sum(column.name)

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
        if self.chosen:
            return {text: rows for text, rows in groups.items() if text in self.chosen}
        return groups if column is None else self._without_summaries(table, groups)

    def _without_summaries(
        self, table: Records, groups: dict[str, list[Row]]
    ) -> dict[str, list[Row]]:
        """The experiments but for single rows such as "Total". Other odd names are reported."""
        summaries = [text for text in groups if _SUMMARY.fullmatch(text)]
        kept = dict(groups)
        for text in summaries if len(summaries) < len(groups) else []:
            if len(groups[text]) == 1:
                del kept[text]
                outcome = "is left out. If it is an experiment, give it another name"
            else:
                outcome = "is read as an experiment. If it is none, delete its rows"
            self.headings.report(table, f"{quote(text)} seems to sum up other rows, and {outcome}.")
        if marked := [quote(text) for text in kept if is_remark(text)]:
            self.headings.report(
                table, f"the rows of {listing(marked, 5)} are read as data, not comments."
            )
        return kept

    def _add_experiment(self, experiment: str, rows: list[Row]) -> None:
        times = self._with_role("time")
        measured = self._with_role("measured")
        rows = [row for row in rows if any(row.cells[i] != "" for i in self.columns)]
        if rows and not any(row.cells[i] != "" for row in rows for i in measured):
            which = f" of {quote(experiment)}" if experiment else ""
            self.headings.report(
                self.table, f"the rows{which} have no measurement, and are not used."
            )
        if times and any(row.cells[times[0]] != "" for row in rows):
            self._add_courses(experiment, rows, times[0])
        else:
            self._add_steady(experiment, rows)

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
                sampled = [row for row in blank if any(self._readings(row, math.inf))]
                if sampled and any(keys[-1] != "initial" for keys in self.places[index]):
                    raise self.table.fault(
                        "is empty, which could mean the value above or the web's. Fill it in.",
                        sampled[0],
                        index,
                    )
                self.caveats.append(
                    f"{quote(self.columns[index].name)} has the web's value where it is empty, as "
                    f"in {self.table.place(blank[0], index)}."
                )

    def _add_courses(self, experiment: str, rows: list[Row], time: int) -> None:
        """Add one run; or, if the table names no experiments, one for each set of conditions."""
        differing = [index for index in self.conditions if len(self._values(rows, index)) > 1]
        groups = self._by_conditions(experiment, rows, differing)
        for values, own in groups.items():
            readings = [one for row in own for one in self._readings(row, self._time(row, time))]
            if not readings:
                continue
            parts = [experiment] if experiment else []
            for index, value in zip(differing, values, strict=True):
                parts.append(f"{self.columns[index].name} = {value:.10g}")
            self._add_course(", ".join(parts), self._conditions(own), readings)
            self._check_late_conditions(own, time)
        if len(groups) > 1:
            self._check_for_shifts(groups, time, differing)

    def _add_course(
        self, name: str, conditions: dict[Keys, float], readings: list[_Reading]
    ) -> None:
        """Add a run, or go on with the one that an earlier table gave the same name."""
        position = len(self.runs)
        if self._with_role("experiment"):
            position = self._continued.setdefault(name, position)
        if position < len(self.runs):
            earlier, its_readings = self.runs[position]
            if earlier.conditions | conditions == conditions | earlier.conditions:
                conditions, readings = earlier.conditions | conditions, its_readings + readings
            else:
                position = len(self.runs)
                self.headings.report(
                    self.table,
                    f"{quote(name)} has other conditions than in an earlier table, so it is a "
                    "second run from time 0.",
                )
        times = sorted({reading.time for reading in readings})
        self.runs[position : position + 1] = [(SampledRun(name, conditions, times), readings)]

    def _check_late_conditions(self, rows: list[Row], time: int) -> None:
        """Report a condition that is first given in the middle of a run, as a shift might be."""
        for index in self.conditions:
            if rows[0].cells[index] != "":
                continue
            start = min(self._time(row, time) for row in rows)
            given = [self._time(row, time) for row in rows if row.cells[index] != ""]
            if given and min(given) > start:
                self.headings.report(
                    self.table,
                    f"{quote(self.columns[index].name)} is first given at time {min(given):g}, "
                    "and is taken to hold from time 0.",
                )

    def _check_for_shifts(
        self, groups: dict[tuple[float, ...], list[Row]], time: int, differing: list[int]
    ) -> None:
        """Report sets of conditions that could be one run, and refuse those that plainly are."""
        times = {key: {self._time(row, time) for row in rows} for key, rows in groups.items()}
        if len({min(own) for own in times.values()}) == 1:
            return
        samples = sorted(
            (self._time(row, time), row.number, key) for key, own in groups.items() for row in own
        )
        stretches = [list(stretch) for _, stretch in groupby(samples, lambda sample: sample[2])]
        all_times = set().union(*times.values())
        if len(groups) < len(stretches) <= len(all_times) / 2:
            _, number, after = stretches[1][0]
            changes = zip(differing, stretches[0][0][2], after, strict=True)
            raise self.table.fault(
                "changes as time goes on, and later changes back. A shift during a run cannot be "
                'fitted. If these are separate runs, name them in a column "experiment".',
                next(row for row in groups[after] if row.number == number),
                next(index for index, old, new in changes if old != new),
            )
        spans = sorted((min(own), max(own)) for own in times.values())
        are_in_turn = all(end <= start for (_, end), (start, _) in pairwise(spans))
        if are_in_turn or spans[0][0] < spans[1][0]:
            self.caveats.append(
                "Each set of conditions is taken as a run of its own from time 0, not as a shift "
                'during one run, which cannot be fitted. A column "experiment" confirms that.'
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
        cell = row.cells[index]
        if not isinstance(cell, int | float) and _CLOCK.search(str(cell)):
            raise self.table.fault(
                "is a clock time or a date. Give the time since the start as a plain number, in "
                "the web's unit: 2.5 for 2:30 in hours.",
                row,
                index,
            )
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
        for keys in self.places[index]:
            if keys[2:] in (("feed",), ("initial",)):
                self._check_unit(keys[1], self.columns[index].unit)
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

    def _check_unit(self, name: str, unit: str) -> None:
        own = unit_of(self.web, name)
        if unit and own and is_unit(own) and standard(unit, name) != standard(own, name):
            self.caveats.append(
                f"{quote(name)} is measured in {quote(unit)}, and the web says {quote(own)}. "
                "Nothing is converted."
            )
