"""Tell what each column of measurements holds, from every part of its heading."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Literal, NamedTuple

from foodweb.formats.tables.cells import column_letters, folded, spelling
from foodweb.formats.tables.records import Records
from foodweb.formats.tables.units import is_of_time, is_unit, standard
from foodweb.formats.web_tables.layout import heading, without_unit
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote, suggestion
from foodweb.web.food_web import FoodWeb
from foodweb.web.paths import is_path, resolve
from foodweb.web.schema.declaration import unit_of

_LONGEST_HEADING = 1000
_WORD = re.compile(r"[^\W\d_]+")
#: How pandas tells a second column "B" from the first.
_REPEATED = re.compile(r"(.+)\.[0-9]+")
#: Remarks that leave the meaning of a column as it is.
_IDLE = re.compile(
    r"(?:mean|average|avg|rep(?:licate)?\.?|a\.?u\.?|-)? ?[0-9]{0,3}|[0-9]{3} ?nm", re.I
)
#: Words that may stand within a unit, as in "g dry weight/L".
_IN_UNITS = {"dw", "cdw", "dcw", "dry", "weight", "cod", "vss", "c", "n", "p", "mean"}
_NO_LETTER_BEFORE, _NO_LETTER_AFTER = r"(?<![^\W\d_])", r"(?![^\W\d_])"
#: Remarks by which a column holds something other than the amount that it names.
_OTHER_THINGS = {
    what: re.compile(f"{_NO_LETTER_BEFORE}(?:{words}){_NO_LETTER_AFTER}", re.I)
    for what, words in {
        "a spread": (
            r"s\.?d|s\.?e\.?m?|std|stdev|stderr|err|error|deviation|var|variance|cv|ci|±|\+/-"
        ),
        "a logarithm": "log|ln|lg",
        "a multiple of a unit": (
            r"[x×]? ?10 ?(?:\^|\*\*|[⁻⁰¹²³⁴-⁹])|[x×] ?10+|1?e[+-]?[0-9]+|(?:thousand|[mb]illion)s?"
        ),
        "a sample from outside the culture": "blank|influent|inflow|inlet|feed",
    }.items()
}


class DataColumn(NamedTuple):
    """A column's role, the name or path of what it holds, and the unit in its heading."""

    role: Literal["time", "experiment", "measured", "condition"]
    name: str
    unit: str = ""


class DataHeadings:
    """Reads headings against a web. Some are `mapped` to other names, and some `skipped`."""

    def __init__(self, web: FoodWeb, mapped: Mapping[str, str], skipped: Collection[str]) -> None:
        self.web, self.mapped, self.skipped = web, mapped, skipped
        self.names = dict.fromkeys([*web.species, *web.resources, *web.quantities])
        self._alike: dict[str, list[str]] = {}
        for name in self.names:
            self._alike.setdefault(spelling(name), []).append(name)
        self.caveats: list[str] = []
        #: The unit of the time and of each name, from the first column that states one.
        self.units: dict[tuple[str, str], str] = {}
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

    def columns(self, table: Records) -> dict[int, DataColumn]:
        """Each column that holds values and is not skipped, by its index."""
        found, unknown = {}, []
        for index in table.filled_columns():
            text = table.headings[index]
            if text in self.skipped:
                continue
            if not text:
                raise table.fault(f"column {column_letters(index)} has values and no heading.")
            if (column := self._column(self._meant(table, text))) is None:
                unknown.append(text)
                continue
            found[index] = column._replace(unit=self._unit(table, index, column))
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

    def check_row_labels(self, table: Records, has_time: bool, rows_differ: bool) -> None:
        """Labels without a heading are not read, which is safe only if they number the rows.

        Where `rows_differ` in their conditions, they are likely to be steady states.
        """
        labels = table.unnamed_labels()
        if len(labels) < 2:
            return
        what = "column A" if table.labels is None else "the frame's index"
        are_whole = all(label.isdecimal() for label in labels)
        if has_time:
            if not are_whole:
                self.report(table, f"{what} has no name, and is not read.")
            return
        first = 1 if labels[0] == "1" else 0
        do_count = labels == [str(first + k) for k in range(len(labels))]
        remedy = 'If it holds the times, name it "time".'
        if not do_count and not rows_differ and all(label[:1].isdecimal() for label in labels):
            raise table.fault(
                f"{what} has no name, and does not count the rows. {remedy} If each row is a "
                "steady state, remove it."
            )
        if not do_count or (not rows_differ and len(labels) > 3):
            self.report(table, f"{what} has no name, so each row is a steady state. {remedy}")

    def report(self, table: Records, cause: str) -> None:
        """Add a caveat about a table, with its place as an error would give it."""
        text = str(table.fault(cause))
        self.caveats.append(text if text != cause else cause[0].upper() + cause[1:])

    def _meant(self, table: Records, text: str) -> str:
        """What a heading is mapped to; or the heading that it repeats, as "B.1" does "B"."""
        repeated = None if self.is_known(text) else _REPEATED.fullmatch(text)
        if repeated and repeated[1] in table.headings and repeated[1] not in self.skipped:
            text = repeated[1]
        return self.mapped.get(text, text)

    def _unit(self, table: Records, index: int, column: DataColumn) -> str:
        """The unit of a column. All else that is said above it is reported or refused."""
        text = table.headings[index]
        if column.role == "experiment":
            return ""
        remarks = [column.unit, table.units[index]]
        for remark in filter(None, remarks):
            self._check_remark(table, text, column, remark)
        if text in self.mapped:
            remarks.append(without_unit(text)[1])
            if column.role == "time" or column.name == "dilution":
                remarks += [word for word in _WORD.findall(text) if _names_a_time(word, column)]
            elif column.role == "measured" and (what := self._other_thing(column, text)):
                self.caveats.append(
                    f"{quote(text)} is read as {quote(column.name)} itself, though its heading "
                    f"suggests {what}."
                )
        units = [remark for remark in remarks if is_unit(remark)]
        for unit in units:
            first = self.units.setdefault((column.role, column.name), unit)
            if _amounts(unit) != _amounts(first):
                raise table.fault(
                    f"the column {quote(text)} is in {quote(unit)}, and the same was given in "
                    f"{quote(first)} before. Units are never converted: give both in the same one."
                )
        return units[0] if units else ""

    def _check_remark(self, table: Records, text: str, column: DataColumn, remark: str) -> None:
        """Refuse a remark that changes what a column holds, and report one that is not known."""
        if _IDLE.fullmatch(remark) or spelling(remark) == spelling(self._label(column)):
            return
        if (what := self._other_thing(column, remark)) and text not in self.mapped:
            raise table.fault(
                f"the column {quote(text)} holds {what}, to judge by {quote(remark)}, and only "
                "the amounts themselves can be fitted. Convert it, or leave it out with --skip "
                "HEADING. If it does hold them, say so with --column HEADING=NAME (in Python, "
                "skip= and columns=)."
            )
        words = standard(remark, column.name).split()
        if not is_unit(remark) or not all(is_unit(word) or word in _IN_UNITS for word in words):
            self.caveats.append(
                f"{quote(remark)} above the column {quote(text)} is not understood. The values "
                f"are read as {quote(column.name or column.role)}, just as they stand."
            )

    def _label(self, column: DataColumn) -> str:
        """The unit that the web gives to what a column holds."""
        if column.name in self.web.species or column.name in self.web.resources:
            return unit_of(self.web, column.name) or ""
        return (self.web.units.time or "") if column.role == "time" else ""

    def _other_thing(self, column: DataColumn, remark: str) -> str:
        """What a remark says that a column holds, unless the web says the same of it."""
        own = f"{column.name} {self._label(column)} {self.web.quantities.get(column.name, '')}"
        for what, words in _OTHER_THINGS.items():
            if words.search(remark) and not words.search(own):
                return what
        return ""

    def _column(self, text: str) -> DataColumn | None:
        if len(text) > _LONGEST_HEADING:
            return None
        words, unit = without_unit(text)
        for name, its_unit in ((text, ""), (words.strip(), unit)):
            if name in self.names and name not in ("time", "experiment"):
                return DataColumn("measured", name, its_unit)
            if folded(name) == "time":
                return DataColumn("time", "", its_unit)
            if folded(name) == "experiment":
                return DataColumn("experiment", "", its_unit)
            if is_path(self.web, name):
                return DataColumn("condition", name, its_unit)
            if len(alike := self._alike.get(spelling(name), [])) == 1:
                return DataColumn("measured", alike[0], its_unit)
        usual, unit = heading(text)
        return DataColumn("condition", "dilution", unit) if usual == "dilution" else None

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

    def _check(self, table: Records, columns: dict[int, DataColumn]) -> None:
        """Only what is measured may come twice, as replicates. Time is in the web's unit."""
        time = self.web.units.time
        seen = set()
        for index, (role, name, unit) in columns.items():
            shown = quote(table.headings[index])
            if role != "measured" and (role, name) in seen:
                raise table.fault(f"the column {shown} gives the {name or role} a second time.")
            seen.add((role, name))
            is_timed = role == "time" or (role, name) == ("condition", "dilution")
            if role == "time" and not time and standard(unit) in ("s", "min"):
                self.caveats.append(
                    f"{shown} is in {quote(unit)}, and the web has no unit of time. Nothing is "
                    f"converted, so every rate is per {standard(unit)}."
                )
            if is_timed and unit and time and standard(unit) != standard(time):
                raise table.fault(
                    f"the column {shown} is in {quote(unit)}, and the web's time in {quote(time)}. "
                    "Units are never converted: give both in the same one."
                )


def _names_a_time(word: str, column: DataColumn) -> bool:
    """Whether a word of a heading such as "time_min" is a unit. "D" is a dilution rate itself."""
    return is_of_time(word) and (column.role == "time" or word.casefold() != "d")


def _amounts(unit: str) -> list[str]:
    """The measures in a unit, without what they are measures of."""
    return [word for word in standard(unit).split() if is_unit(word)]
