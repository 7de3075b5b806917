"""Tell what each column of measurements holds, from every part of its heading."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any, Literal, NamedTuple

from foodweb.analyses.objective import sum_across_units
from foodweb.formats.tables.cells import column_letters, folded, is_numeric, spelling
from foodweb.formats.tables.clocks import clock_pattern
from foodweb.formats.tables.records import Records
from foodweb.formats.tables.units import bare, is_of_time, is_unit, power_of_ten, standard
from foodweb.formats.web_tables.layout import heading, without_unit
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote, suggestion
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.parser import parse
from foodweb.web.paths import is_path, resolve
from foodweb.web.schema.declaration import unit_of

_LONGEST_HEADING = 1000
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_WORD = re.compile(r"[^\W\d_]+")
#: How pandas tells a second column "B" from the first.
_REPEATED = re.compile(r"(.+)\.[0-9]+")
#: Remarks that leave the meaning of a column as it is.
_IDLE = re.compile(
    r"(?:mean|average|avg|rep(?:licate)?\.?|a\.?u\.?|n ?=|-)? ?[0-9]{0,3}|[0-9]{3} ?nm", re.I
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
        "a number of replicates": "^(?-i:n)$|^replicates$",
        "a sample from outside the culture": "blank|influent|inflow|inlet|feed",
    }.items()
}
_MULTIPLE = "a multiple of a unit"
#: A word for the SD or the SEM of each sample, or for their mean, with the sign that sets it off.
_STATISTIC = re.compile(
    r"(?:^|[\s_.,;:-]+|(?<=[(\[±]))(?:± ?|\+/- ?)?(?:"
    r"(?P<SEM>s\.?e\.?m|s\.?e|(?:std?|standard)[ ._]{0,2}err(?:or)?(?: of the mean)?)|"
    r"(?P<SD>s\.?d|(?:std?|standard)[ ._]{0,2}dev(?:iation)?|std)|mean|average|avg"
    r")(?:\.?(?=[)\]]|$)|[\s_.,;:-]+(?:of )?|(?=[(\[]))",
    re.I,
)
#: The columns of a plate of 96 wells are all named when they are left out.
_MOST_LEFT_OUT = 100


class DataColumn(NamedTuple):
    """A column's role, the name or path of what it holds, and the unit in its heading.

    The unit of clock times is "h:mm" or "mm:ss".
    """

    role: Literal["time", "experiment", "measured", "SD", "SEM", "condition"]
    name: str
    unit: str = ""


class DataHeadings:
    """Reads headings against a web. Some are `mapped` to other names, and some `skipped`."""

    def __init__(
        self, web: FoodWeb, mapped: Mapping[str, str], skipped: Collection[str], skip_rest: bool
    ) -> None:
        self.web, self.mapped, self.skipped, self.skip_rest = web, mapped, skipped, skip_rest
        #: The headings of the columns that have been left out.
        self.left_out: dict[str, None] = {}
        self.names = dict.fromkeys([*web.species, *web.resources, *web.quantities])
        self._alike: dict[str, list[str]] = {}
        for name in self.names:
            self._alike.setdefault(spelling(name), []).append(name)
        self.caveats: list[str] = []
        #: The unit of the time and of each name, from the first column that states one.
        self.units: dict[tuple[str, str], str] = {}
        self._known: dict[str, bool] = {}
        for text, name in mapped.items():
            if self._named(name) is None:
                raise InputError(f"{quote(text)} cannot be read so: {self._unknown(name)}")

    def is_known(self, text: str) -> bool:
        """Whether a heading means anything. The search for the header asks this of many cells."""
        if text not in self._known:
            self._known[text] = text in self.skipped or self._column(text) is not None
        return self._known[text]

    def is_experiment(self, text: str) -> bool:
        """Whether a heading stands above the names of experiments."""
        return self._role(text) == "experiment"

    def with_time_index(self, source: Any) -> Any:
        """A frame whose unnamed index of timedeltas is its time, unless a column is."""
        index = getattr(source, "index", None)
        if type(index).__name__ != "TimedeltaIndex" or index is None or index.name is not None:
            return source
        has_time = any(self._role(str(text)) == "time" for text in getattr(source, "columns", ()))
        return source if has_time else source.rename_axis("time")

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
        self.left_out |= {text: None for text in table.headings if text in self.skipped}
        for index in table.filled_columns():
            text = table.headings[index]
            if text in self.skipped:
                continue
            if not text and not self.skip_rest:
                raise table.fault(f"column {column_letters(index)} has values and no heading.")
            column = self._column(self._meant(table, text)) if text else None
            if column is None or (self.skip_rest and self._holds_words(table, index, column)):
                unknown.append(text or f"column {column_letters(index)}")
            else:
                found[index] = column._replace(unit=self._unit(table, index, column))
        if unknown:
            self._leave_out(table, unknown, {column.role for column in found.values()})
        self._drop_lone_spreads(table, found)
        self._check(table, found)
        return found

    def _drop_lone_spreads(self, table: Records, found: dict[int, DataColumn]) -> None:
        """Leave out the SDs of values that are left out, or that the table does not have."""
        measured = {column.name for column in found.values() if column.role == "measured"}
        for index, (role, name, _) in list(found.items()):
            if role in ("SD", "SEM") and name not in measured:
                del found[index]
                text = table.headings[index]
                self.report(table, f"{quote(text)} is left out: no column has values of {name}.")

    def _holds_words(self, table: Records, index: int, column: DataColumn) -> bool:
        """Whether a heading only resembles a name, as "Prey" above the names of the prey does."""
        if column.role != "measured" or table.headings[index] in (column.name, *self.mapped):
            return False
        cells = (row.cells[index] for row in table.rows)
        return not any(is_numeric(str(cell).lstrip("<>≤≥= ")) for cell in cells)

    def _leave_out(self, table: Records, unknown: list[str], roles: set[str]) -> None:
        """Report or refuse the columns that name nothing. The others have these `roles`."""
        quoted = list(map(quote, unknown))
        if self.skip_rest:
            names = listing(quoted, _MOST_LEFT_OUT)
            cause = f"left out, as naming nothing in the web: {names}."
            if "time" not in roles:
                cause += " If one has the times, give --column HEADING=time."
            elif "experiment" not in roles:
                cause += " If one tells runs apart, give --column HEADING=experiment."
            self.report(table, cause)
            return
        raise table.fault(
            f"the column {self._unknown(unknown[0])}"
            + (f" The same goes for {listing(quoted[1:], 12)}." if quoted[1:] else "")
            + " Say what a column holds with --column HEADING=NAME, or leave it out with --skip "
            "HEADING or --skip-rest (in Python, columns=, skip= and skip_rest=)."
        )

    def check_unit(self, name: str, unit: str) -> None:
        """Report amounts of a species or resource in another unit than the web's."""
        own = unit_of(self.web, name)
        if not (unit and own) or _is_same_multiple(unit, own):
            return
        if power_of_ten(own) or (is_unit(own) and standard(unit, name) != standard(own, name)):
            self.caveats.append(
                f"{quote(name)} is measured in {quote(unit)}, and the web says {quote(own)}. "
                "Nothing is converted."
            )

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
        """A heading, or the one that it repeats, as "B.1" does "B"."""
        repeated = None if self.is_known(text) else _REPEATED.fullmatch(text)
        if repeated and repeated[1] in table.headings and repeated[1] not in self.skipped:
            return repeated[1]
        return text

    def _unit(self, table: Records, index: int, column: DataColumn) -> str:
        """The unit of a column. All else that is said above it is reported or refused."""
        text = table.headings[index]
        if column.role == "experiment":
            return ""
        remarks = [column.unit, table.units[index]]
        if column.role == "time" and (pattern := clock_pattern(" ".join([text, *remarks]))):
            return pattern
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
        units = [remark for remark in remarks if is_unit(remark) or power_of_ten(remark)]
        role = "measured" if column.role in ("SD", "SEM") else column.role
        for unit in units:
            first = self.units.setdefault((role, column.name), unit)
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
        what, words = self._other_thing(column, remark), standard(remark, column.name).split()
        if what == _MULTIPLE and column.role != "time" and text not in self.mapped:
            self._check_multiple(table, text, column, remark)
            return
        is_known = is_unit(remark) and all(is_unit(word) or word in _IN_UNITS for word in words)
        if not what and (is_known or power_of_ten(remark)):
            return
        if not what and column.role in ("SD", "SEM") and not self._is_of_values(table, remark):
            what = "something other than an SD in the unit of its values"
        if what and text not in self.mapped:
            raise table.fault(
                f"the column {quote(text)} holds {what}, to judge by {quote(remark)}, and only "
                "the amounts themselves can be fitted. Convert it, or leave it out with --skip "
                "HEADING. If it does hold them, say so with --column HEADING=NAME (in Python, "
                "skip= and columns=)."
            )
        self.caveats.append(
            f"{quote(remark)} above the column {quote(text)} is not understood. The values are "
            f"read as {quote(column.name or column.role)}, just as they stand."
        )

    def _is_of_values(self, table: Records, remark: str) -> bool:
        """Whether a remark above some SDs stands above measured values as well."""
        return any(
            remark in (without_unit(text)[1], unit) and self._role(text) == "measured"
            for text, unit in zip(table.headings, table.units, strict=True)
        )

    def _check_multiple(self, table: Records, text: str, column: DataColumn, unit: str) -> None:
        """A unit such as "10^6 cells/mL" is a label like any other, unless the web has another."""
        if label := self._label(column):
            raise table.fault(
                f"the column {quote(text)} holds {_MULTIPLE}, and the web says {quote(label)}. "
                "Units are never converted: give both in the same one."
            )
        self.caveats.append(
            f"{quote(text)} is read as it stands, so the web's {quote(column.name)} is taken to be "
            f"in {quote(unit)}."
        )

    def _label(self, column: DataColumn) -> str:
        """The unit that the web gives to what a column holds."""
        if column.role == "time" or column.name == "dilution":
            return self.web.units.time or ""
        if column.role != "condition":
            return unit_of(self.web, column.name) or ""
        keys = resolve(self.web, column.name)[0]
        return unit_of(self.web, keys[1]) or "" if keys[2:] in (("feed",), ("initial",)) else ""

    def _other_thing(self, column: DataColumn, remark: str) -> str:
        """What a remark says that a column holds, unless the web says the same of it."""
        own = f"{column.name} {self._label(column)} {self.web.quantities.get(column.name, '')}"
        for what, words in _OTHER_THINGS.items():
            if words.search(remark) and not words.search(own):
                return what
        is_other = power_of_ten(remark) and not _is_same_multiple(remark, self._label(column))
        return _MULTIPLE if is_other else ""

    def _role(self, text: str) -> str:
        column = None if text in self.skipped else self._column(text)
        return column.role if column else ""

    def _column(self, text: str) -> DataColumn | None:
        """What a heading holds. The SDs of a column that is mapped go with it."""
        if text in self.mapped:
            return self._named(self.mapped[text])
        if (column := self._named(text)) or len(text) > _LONGEST_HEADING:
            return column
        rest, role = _without_statistic(text)
        stems = {_stem(heading): name for heading, name in self.mapped.items()}
        column = self._named(stems[_stem(rest)]) if _stem(rest) in stems else None
        if role not in ("SD", "SEM") or column is None or column.role != "measured":
            return None
        return DataColumn(role, column.name, without_unit(rest)[1])

    def _named(self, text: str) -> DataColumn | None:
        """What a text names, which may be the mean, the SD or the SEM of something measured."""
        if len(text) > _LONGEST_HEADING:
            return None
        text = text if text in self.names else text.translate(_WIDE_BRACKETS)
        whole = self._plain(text)
        if whole is None or (whole.role == "measured" and whole.unit):
            rest, role = _without_statistic(text)
            if role and (column := self._plain(rest)) and column.role == "measured":
                return column._replace(role=role)
        return whole

    def _plain(self, text: str) -> DataColumn | None:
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
        if _STATISTIC.fullmatch(text[:_LONGEST_HEADING]):
            hint = ' Its heading must name what was measured, as "B (SD)" does.'
        if text in self.web.constants:
            hint = f" Did you mean {quote(f'constants.{text}')}?"
        return f"{quote(text)} names no species, resource, quantity or parameter of the web.{hint}"

    def _check(self, table: Records, columns: dict[int, DataColumn]) -> None:
        """Only what is measured may come twice, as replicates. Time is in the web's unit."""
        time = self.web.units.time
        seen = set()
        for index, (role, name, unit) in columns.items():
            shown = quote(table.headings[index])
            if role == "measured":
                self._check_measured(table, columns, index)
            if role in ("measured", "SD", "SEM"):
                continue
            if (role, name) in seen:
                raise table.fault(f"the column {shown} gives the {name or role} a second time.")
            seen.add((role, name))
            if ":" in unit:
                continue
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

    def _check_measured(self, table: Records, columns: dict[int, DataColumn], index: int) -> None:
        _, name, unit = columns[index]
        self.check_unit(name, unit)
        formula = self.web.quantities.get(name)
        if isinstance(formula, str) and (clash := sum_across_units(self.web, parse(formula))):
            raise InputError(f"the measured {quote(name)} {clash}. Give each term a factor.")
        text = table.headings[index]
        if text != name and _without_statistic(text)[1] == "measured":
            own = [i for i, column in columns.items() if column[:2] == ("measured", name)]
            if not all(_without_statistic(table.headings[i])[1] for i in own):
                self.report(
                    table,
                    f"{quote(text)} counts as one more replicate. If it is the mean of the other "
                    f"columns of {name}, skip it.",
                )


def _without_statistic(text: str) -> tuple[str, Literal["", "measured", "SD", "SEM"]]:
    """A heading without its word for a mean, an SD or an SEM, and the role that this gives it.

    >>> [_without_statistic(text) for text in ("B (g/L, s.d.)", "SEM (B)", "B_mean", "sed")]
    [('B (g/L)', 'SD'), ('B', 'SEM'), ('B', 'measured'), ('sed', '')]
    """
    words = list(_STATISTIC.finditer(text[:_LONGEST_HEADING]))
    if len(words) != 1:
        return text, ""
    word = words[0]
    if re.search(r"[(\[±] ?[0-9.]+$", text[: word.start()]):  # "B (2 SD)" is twice the SD.
        return text, ""
    rest = f"{text[: word.start()]} {text[word.end() :]}"
    rest = re.sub(r"(?<=[(\[])[ ±]+| +(?=[)\]])", "", rest).replace("()", "").replace("[]", "")
    rest = rest.strip()
    if not word.start() and not without_unit(rest)[0]:
        rest = bare(rest)
    return rest, "SEM" if word["SEM"] else "SD" if word["SD"] else "measured"


def _stem(text: str) -> str:
    """What the headings of some values and of their SDs have in common."""
    return without_unit(_without_statistic(text)[0])[0].strip()


def _is_same_multiple(unit: str, other: str) -> bool:
    return bool(power_of_ten(unit)) and _amounts(unit) == _amounts(other)


def _names_a_time(word: str, column: DataColumn) -> bool:
    """Whether a word of a heading such as "time_min" is a unit. "D" is a dilution rate itself."""
    return is_of_time(word) and (column.role == "time" or word.casefold() != "d")


def _amounts(unit: str) -> tuple[int, list[str]]:
    """A unit's power of ten and its measures, without what they are measures of."""
    return power_of_ten(unit), [word for word in standard(unit).split() if is_unit(word)]
