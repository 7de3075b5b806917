"""What each column of a table of measurements is."""

from collections.abc import Collection, Mapping
from typing import Literal, NamedTuple

from foodweb.formats.tables.cells import CellPlace, spelling
from foodweb.formats.tables.layout import folded, heading, without_unit
from foodweb.formats.tables.records import Records
from foodweb.formats.tables.units import is_unit, standard
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote, suggestion
from foodweb.web.paths import is_path, resolve
from foodweb.web.schema.food_web import FoodWeb

Role = Literal["time", "experiment", "measured", "condition"]
_LONGEST_HEADING = 1000


class Column(NamedTuple):
    """A column's role, the name or path of what it holds, and the unit in its heading."""

    role: Role
    name: str
    unit: str = ""


class Headings:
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

    def experiment_column(self, table: Records) -> int | None:
        """The column that names the experiments, if any does."""
        for index, text in enumerate(table.headings):
            column = None if text in self.skipped else self._column(self.mapped.get(text, text))
            if column and column.role == "experiment":
                return index if index in table.filled_columns() else None
        return None

    def columns(self, table: Records) -> dict[int, Column]:
        """Each column that holds values and is not skipped, by its index."""
        found, unknown = {}, []
        for index in table.filled_columns():
            text = table.headings[index]
            if text in self.skipped:
                continue
            if not text:
                letter = str(CellPlace(0, index))[len("cell ") : -1]
                raise table.fault(f"column {letter} has values and no heading.")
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

    def _column(self, text: str) -> Column | None:
        if len(text) > _LONGEST_HEADING:
            return None
        words, unit = without_unit(text)
        for name, its_unit in ((text, ""), (words.strip(), unit)):
            if name in self.names and name not in ("time", "experiment"):
                return Column("measured", name, its_unit)
            if folded(name) in ("time", "experiment"):
                return Column("time" if folded(name) == "time" else "experiment", "", its_unit)
            if is_path(self.web, name):
                return Column("condition", name, its_unit)
            if len(alike := self._alike.get(spelling(name), [])) == 1:
                return Column("measured", alike[0], its_unit)
        usual, unit = heading(text)
        return Column("condition", "dilution", unit) if usual == "dilution" else None

    def _unknown(self, text: str) -> str:
        hint = suggestion(without_unit(text)[0], [*self.names, "time", "experiment", "dilution"])
        if text.partition(".")[0] in ("species", "resources", "reactions", "constants") or (
            not hint and text[:_LONGEST_HEADING].rpartition(".")[0] in self.names
        ):
            try:
                resolve(self.web, text[:_LONGEST_HEADING])
            except InputError as error:
                return str(error)
        if text in self.web.constants:
            hint = f" Did you mean {quote(f'constants.{text}')}?"
        return f"{quote(text)} names no species, resource, quantity or parameter of the web.{hint}"

    def _check(self, table: Records, columns: dict[int, Column]) -> None:
        """Only what is measured may come twice, as replicates. Time is in the web's unit."""
        seen, time = set(), self.web.units.time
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
