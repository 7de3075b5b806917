"""Values that stand outside any table, such as "Death rate" and 0.1 above a header."""

import logging
import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from foodweb.formats.tables.cells import Cell, CellPlace, Numbers, Row, is_numeric, spelling
from foodweb.formats.tables.layout import COLUMNS, Entries, Entry, folded, heading, without_unit
from foodweb.formats.tables.links import has_role
from foodweb.formats.tables.sheet import Sheet, heads_a_list, tells_of_medium
from foodweb.formats.tables.units import is_unit
from foodweb.formats.tables.values import read_entry
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote
from foodweb.web.formulas.laws import LAWS

# Column → those that a row may have in its place. These can be given once for all species.
_FOR_ALL = {
    "decay": (),
    "washout": (),
    "mu_max": ("formula",),
    "kinetics": (),
    "K": (),
    "yield": ("per_biomass", "amount"),
}
_LABEL_AND_VALUE = re.compile(r"([^:=]+)[:=]\s*(.+)|(.*?[^\W\d][)\]]?)\s+([0-9]*[.,][0-9].*)")
_HOLDS_A_NUMBER = re.compile(r"(?<![\d.])\d+\.\d+(?![\d.])|=\s*\d")
_SOUNDS_LIKE_A_PARAMETER = re.compile(
    r"\b(rate|feed|yield|decay|death|dilution|maintenance|retention|residence|[hs]rt)\b", re.I
)
_FILLERS = re.compile(r"\b(of|for|in|on|the)\b|'s\b")
_LONGEST_LABEL = 200
_log = logging.getLogger("foodweb")

# What is left of a row, each cell after its column's index.
_Cells = deque[tuple[int, Cell]]


class _Setting(NamedTuple):
    """A value for a column, and the species or resource that its label names, if it names one."""

    column: str
    entry: Entry
    about: str | None


def with_settings(rows: list[Entries], sheets: list[Sheet], numbers: Numbers) -> list[Entries]:
    """The rows of the tables, and rows for what the loose ones say. The rest is reported."""
    if not any(sheet.loose for sheet in sheets):
        return rows
    named = (row[key].value for row in rows for key in ("species", "resource") if key in row)
    names = {spelling(name): name for name in set(named)}
    settings = [one for sheet in sheets for one in _LooseRows(sheet, names, numbers).settings()]
    of_web = [{one.column: one.entry} for one in settings if _is_of_web(one.column)]
    settings = [one for one in settings if not _is_of_web(one.column)]
    rows = rows + [row for one in settings if one.about for row in _rows(one, rows)]
    return of_web + rows + [row for one in settings if not one.about for row in _rows(one, rows)]


def _is_of_web(column: str) -> bool:
    return COLUMNS[column].owners == ("web",)


class _LooseRows:
    """Reads the rows of a sheet that are in no table, and notes the cells that it cannot use."""

    def __init__(self, sheet: Sheet, names: dict[str, str], numbers: Numbers) -> None:
        self.sheet, self.names, self.numbers = sheet, names, numbers
        self.unused: list[str] = []

    def settings(self) -> Iterator[_Setting]:
        title = ""
        for row in self.sheet.loose:
            cells, first = _labels_and_values(row), str(row.filled()[0][1])
            title = first if len(cells) == 1 else title
            yield from self.read(row, cells, tells_of_medium(f"{self.sheet.name} {title} {first}"))
        if self.unused:
            places = listing(self.unused, 4)
            _log.warning("Not used, for want of a known heading or label: %s.", places)

    def read(self, row: Row, cells: _Cells, is_medium: bool) -> Iterator[_Setting]:
        # Words are a title, except that several on a sheet with no table may be of an unknown one.
        are_words_values = not self.sheet.tables and len(cells) > 1 and not heads_a_list(row)
        label, must_be_used = "", False
        while cells:
            index, cell = cells.popleft()
            place = CellPlace(row.number, index, self.sheet.name)
            if setting := self.setting(str(cell), place, cells, is_medium):
                yield setting
                label, must_be_used, are_words_values = str(cell), True, False
            elif must_be_used and is_numeric(cell):
                raise _doubt(place, label)
            else:
                if are_words_values or _holds_a_number(cell) or _is_about_links(cell, cells):
                    self.unused.append(str(place))
                label = str(cell)
                must_be_used = bool(self.sheet.tables) and _is_of_the_model(label, self.names)

    def setting(
        self, label: str, place: CellPlace, cells: _Cells, is_medium: bool
    ) -> _Setting | None:
        """Take a label's value from the cells after it, with its unit and whose it is."""
        column, unit, about = _meaning(label, self.names, is_medium)
        if column is None:
            return None
        is_number = COLUMNS[column].holds == "number"
        unit = (is_number and _take_unit(cells)) or unit
        if not (cells and _suits(column, cells[0][1])):
            return None
        index, value = cells.popleft()
        place, own_words = place._replace(column=index), "" if is_unit(unit) else unit
        entry = read_entry(value, column, place, self.numbers, _take_unit(cells) or unit)
        remark = str(cells[0][1]) if len(cells) == 1 else ""
        if not (about or _is_of_web(column)):
            about = self.names.get(spelling(remark))
            if not about and self.names_someone(f"{own_words} {remark}"):
                raise _doubt(place, label)
        return entry and _Setting(column, entry, about)

    def names_someone(self, words: str) -> bool:
        """Whether a remark, such as "yeast only", may keep a value from being for all."""
        spaced = f" {spelling(re.sub('[,;()]', ' ', words))} "
        return any(f" {name} " in spaced for name in self.names if name != "a")  # The article.


def _doubt(place: CellPlace, label: str) -> InputError:
    return InputError(
        f"{place}: cannot tell what this value after {quote(label)} is for. "
        'Give it in a column of the table, or start its row with "#".'
    )


def _take_unit(cells: _Cells) -> str:
    return str(cells.popleft()[1]).strip("()[]") if cells and is_unit(str(cells[0][1])) else ""


def _is_about_links(cell: Cell, rest: _Cells) -> bool:
    """Whether it starts a statement such as "Inhibitor: ethanol", which no title would."""
    name = heading(str(cell))[0]
    is_label = name in ("product", "inhibitor") or bool(name and COLUMNS[name].owners)
    return is_label and name not in ("value", "feed") and bool(rest)


def _is_of_the_model(label: str, names: dict[str, str]) -> bool:
    """Whether skipping its value would likely change the answer, as skipping a pH would not."""
    words = without_unit(label[:_LONGEST_LABEL])[0]
    return spelling(words) in names or bool(_SOUNDS_LIKE_A_PARAMETER.search(words))


def _holds_a_number(cell: Cell) -> bool:
    return is_numeric(cell) or (isinstance(cell, str) and bool(_HOLDS_A_NUMBER.search(cell)))


def _labels_and_values(row: Row) -> _Cells:
    """The filled cells, with "D = 0.2" as two, and a number merged across columns as one."""
    cells: _Cells = deque()
    for index, cell in row.filled():
        is_label = isinstance(cell, str) and len(cell) <= _LONGEST_LABEL
        parts = _LABEL_AND_VALUE.fullmatch(str(cell)) if is_label else None
        label, value = (part.strip() for part in parts.groups() if part) if parts else ("", "")
        name, is_marked = heading(label)[0], ":" in str(cell) or "=" in str(cell)
        if (name or is_marked) if is_numeric(value) else (name and COLUMNS[name].owners):
            cells += [(index, label), (index, value)]
        elif cell not in (":", "=") and not (index and cell == row.cells[index - 1]):
            cells.append((index, cell))
    return cells


def _meaning(
    label: str, names: dict[str, str], is_medium: bool
) -> tuple[str | None, str, str | None]:
    """The column, the unit and the name in a label such as "Glucose in the feed (g/L)"."""
    column, unit = heading(label)
    about = names.get(spelling(unit)) if column else None
    words = spelling(without_unit(label[:_LONGEST_LABEL])[0]).replace(",", " ").split()
    if is_medium and " ".join(words) in names:
        return "feed", unit, names[" ".join(words)]
    for cut in range(1, len(words)) if column is None else ():
        for name, rest in ((words[:cut], words[cut:]), (words[cut:], words[:cut])):
            if " ".join(name) in names and (found := heading(_FILLERS.sub("", " ".join(rest)))[0]):
                column, about = found, names[" ".join(name)]
    is_usable = column in _FOR_ALL or column in ("feed", "loss", "initial")
    if column and (is_usable or (_is_of_web(column) and not about)):
        return column, "" if about and spelling(unit) in names else unit, about
    return None, "", None


def _suits(column: str, cell: Cell) -> bool:
    """Whether a cell is meant as the value. "Yield" before "see below" is a remark."""
    if column == "kinetics":
        return folded(str(cell)) in LAWS
    if COLUMNS[column].holds != "number" or not isinstance(cell, str):
        return True
    return any(map(str.isdigit, cell[:3]))


def _rows(setting: _Setting, rows: list[Entries]) -> list[Entries]:
    """Rows that give the value to each of those that it is about."""
    column, entry, _ = setting
    owners = _species_owners(setting, rows) if column in _FOR_ALL else _one_owner(setting, rows)
    if not owners:
        _log.warning("%s is not used: no species or uptake lacks its own %s.", entry.place, column)
    return [owner | {column: entry} for owner in owners]


def _species_owners(setting: _Setting, rows: list[Entries]) -> list[Entries]:
    """A value for all is for those of its own sheet, if it has any, that do not give their own."""
    column, entry, about = setting
    level = COLUMNS[column].owners[0]
    keys = {"species": ("species",), "pathway": ("species", "pathway")}.get(
        level, ("species", "pathway", "role", "resource")
    )

    def owner(row: Entries) -> tuple[str | None, ...]:
        return tuple(row[key].value if key in row else None for key in keys)

    given = {column, *_FOR_ALL[column]}
    rows = [row for row in rows if "species" in row]
    served = {owner(row) for row in rows if not about and not given.isdisjoint(row)}
    rows = [row for row in rows if level == "species" or has_role(row, "consumes")]
    if about:
        named = ("species", "resource") if level == "link" else ("species",)
        rows = [row for row in rows if any(row[key].value == about for key in named)]
    else:
        rows = [row for row in rows if row["species"].place.sheet == entry.place.sheet] or rows
    found = {owner(row): {key: row[key] for key in keys if key in row} for row in rows}
    return [names for key, names in found.items() if key not in served]


def _one_owner(setting: _Setting, rows: list[Entries]) -> list[Entries]:
    """The one that the label names. A plain feed is of the one food that nothing makes."""
    column, entry, about = setting
    species = {row["species"].value for row in rows if "species" in row}
    if about is None and column == "feed":
        made = {row["resource"].value for row in rows if has_role(row, "produces")}
        foods = {row["resource"].value for row in rows if has_role(row, "consumes")}
        if len(sources := foods - made - species) == 1:
            (about,) = sources
    if about is None:
        raise InputError(
            f"{entry.place}: cannot tell whose {column} this is. "
            f'Put the name in its label, as in "glucose {column}", or give it in a column.'
        )
    return [{"species" if about in species else "resource": Entry(about, entry.place)}]
