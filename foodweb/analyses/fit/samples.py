"""Read the cells of one table of measurements: a sample from each row."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from foodweb.analyses.fit.headings import DataHeadings
from foodweb.formats.tables.cells import Row
from foodweb.formats.tables.clocks import SECONDS, ClockTime, clock_time
from foodweb.formats.tables.records import Records
from foodweb.formats.tables.units import standard
from foodweb.model.parametric import Parametric, targets
from foodweb.support.errors import InputError
from foodweb.support.text import quote
from foodweb.web.formulas.expression import Keys
from foodweb.web.schema.base import MAX_NUMBER

_LIMIT = re.compile(r"([<≤>≥])=?\s*(.*)", re.DOTALL)
_SIGNS = {"<": "<", "≤": "<", ">": ">", "≥": ">"}


class Reading(NamedTuple):
    """One measured cell. If it is a `limit` of detection, that is "<" or ">"."""

    name: str
    value: float
    limit: str
    #: NaN unless a column gives it.
    sd: float
    column: int


class Sample(NamedTuple):
    """One row, with the conditions that it states. The time of a steady state is infinite."""

    time: float
    #: If this is set, the time is a date, in seconds. So many of them make the web's unit.
    date_unit: float | None
    conditions: dict[Keys, float]
    readings: list[Reading]
    source: SampleTable
    row: Row

    def fault(self, cause: str, keys: Keys | None = None) -> InputError:
        """An error about the cell of a condition, or else about that of the time."""
        column = self.source.time if keys is None else self.source.places[keys]
        return self.source.table.fault(cause, self.row, column or 0)


class SampleTable:
    """A table whose columns are known, and have been checked against the web."""

    def __init__(self, headings: DataHeadings, table: Records) -> None:
        self.web, self.headings, self.table = headings.web, headings, table
        self.columns = headings.columns(table)
        self.time = next(iter(self.with_role("time")), None)
        self._measured = self.with_role("measured")
        self._spreads = self._paired_spreads()
        conditions = self.with_role("condition")
        places = targets(self.web, [self.columns[index].name for index in conditions])
        #: The column that sets each parameter.
        self.places = {keys: i for i, own in zip(conditions, places, strict=True) for keys in own}
        counts = list(map(self._check_condition, conditions, places))
        if self._measured:
            headings.check_row_labels(table, self.time is not None, max(counts, default=0) > 1)
        self._clocks = {} if self.time is None else self._read_clocks(self.time)

    def with_role(self, *roles: str) -> list[int]:
        """The columns that have one of these roles."""
        return [index for index, column in self.columns.items() if column.role in roles]

    def path(self, keys: Keys) -> str:
        """A condition as its column names it."""
        return self.columns[self.places[keys]].name

    def report(self, cause: str) -> None:
        """Add a caveat about this table."""
        self.headings.report(self.table, cause)

    def samples(self, rows: list[Row]) -> list[Sample]:
        """The samples of one experiment. They are steady states if none has a time."""
        rows = [row for row in rows if any(row.cells[index] != "" for index in self.columns)]
        if self.time is None or all(row.cells[self.time] == "" for row in rows):
            return [self._sample(row, math.inf) for row in rows]
        if not self._clocks:
            return [self._sample(row, self._plain_time(row, self.time)) for row in rows]
        unit = self._clock_unit(self.time)
        clocks = [self._clock(row, self.time) for row in rows]
        self._check_time_of_day(rows, clocks, self.time)
        return [
            self._sample(row, clock.seconds, unit)
            if clock.is_date
            else self._sample(row, clock.seconds / unit)
            for row, clock in zip(rows, clocks, strict=True)
        ]

    def _sample(self, row: Row, time: float, date_unit: float | None = None) -> Sample:
        conditions = {
            keys: self.table.number(row, index)
            for keys, index in self.places.items()
            if row.cells[index] != ""
        }
        return Sample(time, date_unit, conditions, list(self._readings(row)), self, row)

    def _check_condition(self, index: int, places: list[Keys]) -> int:
        """Count a column's values, and check the extremes: a parameter accepts an interval."""
        for keys in places:
            if keys[2:] in (("feed",), ("initial",)):
                self.headings.check_unit(keys[1], self.columns[index].unit)
        filled = [row for row in self.table.rows if row.cells[index] != ""]
        rows = {self.table.number(row, index): row for row in filled[::-1]}
        for value in (min(rows), max(rows)):
            try:
                Parametric(self.web, [places]).web_at([value])
            except InputError as error:
                raise self.table.fault(str(error), rows[value], index) from None
        return len(rows)

    def _paired_spreads(self) -> dict[int, int]:
        """For a column of values, that of their SDs. Replicate columns are paired in order."""
        paired: dict[int, int] = {}
        spreads = self.with_role("SD", "SEM")
        for name in dict.fromkeys(self.columns[index].name for index in spreads):
            own = [index for index in spreads if self.columns[index].name == name]
            values = [index for index in self._measured if self.columns[index].name == name]
            if len({self.columns[index].role for index in own}) > 1:
                cause = "has both an SD and an SEM. Skip one: the error of a mean is its SEM."
            elif len(values) != len(own):
                cause = (
                    f"has {len(values)} columns of values, and {len(own)} of SDs. Give a mean with "
                    "its SD, or the replicates alone, and leave out the rest with --skip HEADING."
                )
            else:
                paired.update(zip(values, own, strict=True))
                continue
            raise self.table.fault(f"{quote(name)} {cause}")
        return paired

    def _readings(self, row: Row) -> Iterator[Reading]:
        for index in self._measured:
            name, cell, sd = self.columns[index].name, row.cells[index], self._sd(row, index)
            if cell == "":
                if sd > 0:
                    self.report(f"an SD of {quote(name)} stands beside no value, and is not used.")
                continue
            limit = _LIMIT.fullmatch(cell) if isinstance(cell, str) else None
            try:
                value = self.table.number(row, index, limit[2] if limit else None)
            except InputError as error:
                remedy = "Write a limit of detection as <0.1, and leave a gap empty."
                raise InputError(f"{error} {remedy}") from None
            if abs(value) > MAX_NUMBER:
                raise self.table.fault(f"is beyond {MAX_NUMBER:g}, the limit.", row, index)
            yield Reading(name, value, _SIGNS[limit[1]] if limit else "", sd, index)

    def _sd(self, row: Row, of_values: int) -> float:
        index = self._spreads.get(of_values)
        if index is None or row.cells[index] == "":
            return math.nan
        cell = row.cells[index]
        sd = self.table.number(row, index, cell.lstrip("± ") if isinstance(cell, str) else None)
        if not 0 <= sd <= MAX_NUMBER:
            raise self.table.fault(f"must be from 0 to {MAX_NUMBER:g}.", row, index)
        return sd

    def _plain_time(self, row: Row, index: int) -> float:
        if row.cells[index] == "":
            raise self.table.fault("is empty. Fill it in, or delete the row.", row, index)
        time = self.table.number(row, index)
        if not 0 <= time <= MAX_NUMBER:
            raise self.table.fault(f"must be from 0, the start, to {MAX_NUMBER:g}.", row, index)
        has_dates = any(clock.is_date for clock in islice(self._clocks.values(), 1))
        if has_dates or (time and (self._clocks or ":" in self.columns[index].unit)):
            cause = "is a plain number in a column of clock times. Write all times in one way."
            raise self.table.fault(cause, row, index)
        return time

    def _read_clocks(self, index: int) -> dict[int, ClockTime]:
        """The clock times or dates in the column of times, by the numbers of their rows."""
        clocks = {}
        for row in self.table.rows:
            try:
                if clock := clock_time(row.cells[index]):
                    clocks[row.number] = clock
            except InputError as error:
                raise self.table.fault(str(error), row, index) from None
        if not all(clock.is_date for clock in clocks.values()):
            clocks = {number: clock.beside_clocks() for number, clock in clocks.items()}
        if len({clock.kind if clock.is_date else "" for clock in clocks.values()}) > 1:
            raise self.table.fault(
                "some times have a date or a time zone, and others none. Write all in one way."
            )
        return clocks

    def _clock_unit(self, index: int) -> float:
        """The seconds in the web's unit of time; if it has none, in the unit of the heading."""
        stated = self.columns[index].unit
        unit = standard(self.web.units.time or ("" if ":" in stated else stated))
        if unit not in SECONDS:
            raise self.table.fault(
                "clock times and dates are converted to the web's unit of time, which must be s, "
                'min, h, d, wk or yr. Give the web one, as in "units": {"time": "h"}.'
            )
        return SECONDS[unit]

    def _clock(self, row: Row, index: int) -> ClockTime:
        """The time of a row, with what 2:30 means settled by the heading or by the web's unit."""
        clock, pattern = self._clocks.get(row.number), self.columns[index].unit
        if clock is None:
            return ClockTime(self._plain_time(row, index), "duration")
        are_whole_minutes = clock.seconds >= SECONDS["h"] and not clock.seconds % 60
        if pattern == "mm:ss" and clock.kind != "pair" and are_whole_minutes:
            cause = "holds hours and minutes, as a spreadsheet reads 2:30. Type that as 0:02:30."
            raise self.table.fault(cause, row, index)
        if clock.kind != "pair" or pattern == "h:mm":
            return clock
        if pattern == "mm:ss":
            return ClockTime(clock.seconds / 60, "duration")
        if self._clock_unit(index) < SECONDS["h"]:
            raise self.table.fault(
                'could be hours and minutes, or minutes and seconds. Head the column "time (h:mm)" '
                'or "time (mm:ss)".',
                row,
                index,
            )
        self.report(
            "a time such as 2:30 is read as hours and minutes. The heading "
            '"time (h:mm)" confirms that, and "time (mm:ss)" says otherwise.'
        )
        return clock

    def _check_time_of_day(self, rows: list[Row], clocks: list[ClockTime], index: int) -> None:
        """Clock times that begin later than 0:00, and stay within a day, may be times of day."""
        seconds = [clock.seconds for clock in clocks]
        if any(clock.kind not in ("clock", "pair") for clock in clocks):
            return
        if not seconds[0] or max(seconds) >= SECONDS["d"]:
            return
        for row, earlier, later in zip(rows[1:], seconds, seconds[1:], strict=False):
            if later < earlier:
                raise self.table.fault(
                    "is earlier than the time above it, as a time of day is after midnight. Give "
                    "times of day with their dates, or sort the rows by the time since the start.",
                    row,
                    index,
                )
        self.report(
            "the clock times do not begin at 0:00, and are read as the time since the start. If "
            "they are times of day, give them with their dates."
        )
