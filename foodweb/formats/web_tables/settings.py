"""Values that stand outside any table, such as "Death rate" and 0.1 above a header."""

import logging
import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from foodweb.formats.tables.cells import (
    GAP_SIGNS,
    Cell,
    CellPlace,
    Numbers,
    Row,
    folded,
    is_numeric,
    spelling,
)
from foodweb.formats.tables.units import bare, is_unit
from foodweb.formats.web_tables.entries import read_entry
from foodweb.formats.web_tables.formulas import undeclared_names
from foodweb.formats.web_tables.layout import (
    COLUMNS,
    LONGEST_HEADING,
    Entries,
    Entry,
    describes_something,
    heading,
    without_unit,
)
from foodweb.formats.web_tables.links import has_role
from foodweb.formats.web_tables.sheets import Sheet, heads_a_list, tells_of_medium, value_column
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
# The columns that name one owner of each kind.
_NAMED_BY = {
    "species": ("species",),
    "pathway": ("species", "pathway"),
    "link": ("species", "pathway", "role", "resource"),
}
_LABEL_AND_VALUE = re.compile(r"([^:=]+)[:=]\s*(.+)|(.*?[^\W\d][)\]]?)\s+([0-9]*[.,][0-9].*)")
_HOLDS_A_NUMBER = re.compile(r"(?<![\d.])\d+\.\d+(?![\d.])|=\s*\d")
_SOUNDS_LIKE_A_PARAMETER = re.compile(
    r"\b(rate|feed|yield|decay|death|dilution|maintenance|retention|residence|[hs]rt)\b", re.I
)
_FILLERS = re.compile(r"\b(of|for|in|on|the)\b|'s\b")
_log = logging.getLogger("foodweb")

# What is left of a row, each cell after its column's index.
_Cells = deque[tuple[int, Cell]]


class _Setting(NamedTuple):
    """A value for a column, and the species, resource or constant that its label names, if any."""

    column: str
    entry: Entry
    about: str | None


def with_settings(rows: list[Entries], sheets: list[Sheet], numbers: Numbers) -> list[Entries]:
    """The rows of the tables, and rows for what the loose ones say. The rest is reported."""
    if not any(sheet.loose for sheet in sheets):
        return rows
    named = (row[key].value for row in rows for key in ("species", "resource") if key in row)
    names = {spelling(name): name for name in set(named)}
    wanted = undeclared_names(rows)
    settings = [
        one for sheet in sheets for one in _LooseRows(sheet, names, wanted, numbers).settings()
    ]
    of_web = [{one.column: one.entry} for one in settings if _is_of_web(one.column)]
    others = [one for one in settings if not _is_of_web(one.column)]
    rows = rows + [row for one in others if one.about for row in _rows(one, rows)]
    # A value for all comes last, since it is for those that have none by then.
    for_all = [row for one in others if not one.about for row in _rows(one, rows)]
    return of_web + rows + for_all


def _is_of_web(column: str) -> bool:
    return COLUMNS[column].owners == ("web",)


class _LooseRows:
    """Reads the rows of a sheet that are in no table, and notes the cells that it cannot use.

    A label that is `wanted`, since a formula names it and no table does, is a constant.
    """

    def __init__(
        self, sheet: Sheet, names: dict[str, str], wanted: set[str], numbers: Numbers
    ) -> None:
        self.sheet, self.names, self.wanted, self.numbers = sheet, names, wanted, numbers
        self.unused: list[str] = []

    def settings(self) -> Iterator[_Setting]:
        title = ""
        header = None
        for row in self.sheet.loose:
            if heads_a_list(row) and not any(map(_holds_a_number, row.cells)):
                header = row
                continue
            if header and is_numeric(row.at(value_column(header))):
                row = self.as_listed(row, header)
            cells = _labels_and_values(row)
            first = str(row.filled()[0][1])
            if len(cells) == 1:
                title = first
            yield from self.read(row, cells, tells_of_medium(f"{self.sheet.name} {title} {first}"))
        if self.unused:
            places = listing(self.unused, 4)
            _log.warning("Not used, for want of a known heading or label: %s.", places)

    def as_listed(self, row: Row, header: Row) -> Row:
        """A row of a list without what only describes its value, such as the year of a source."""
        cells = list(row.cells)
        value_at = value_column(header)
        is_constant = any(self.constant(str(cell)) for cell in cells[:value_at])
        for index, cell in row.filled()[0 if is_constant else 1 :]:
            if is_constant and index < value_at:
                is_idle = not (self.constant(str(cell)) or is_numeric(cell))
            else:
                is_note = heading(str(header.at(index)))[0] in ("notes", "unit")
                is_year = is_numeric(cell) and index > value_at
                is_idle = is_note and (is_constant or is_year)
            if is_idle:
                cells[index] = ""
        return Row(row.number, cells)

    def constant(self, label: str) -> str | None:
        """The wanted constant that a label names, perhaps before a unit."""
        words = without_unit(label[:LONGEST_HEADING])[0].strip()
        return next((name for name in (label, words) if name in self.wanted), None)

    def read(self, row: Row, cells: _Cells, is_medium: bool) -> Iterator[_Setting]:
        # Words are a title, except that several on a sheet with no table may be of an unknown one.
        are_words_values = not self.sheet.tables and len(cells) > 1 and not heads_a_list(row)
        label, must_be_used = "", False
        while cells:
            index, cell = cells.popleft()
            place = CellPlace(row.number, index, self.sheet.name)
            if setting := self.setting(str(cell), place, cells, is_medium):
                yield setting
                must_be_used = True
                are_words_values = False
            elif must_be_used and is_numeric(cell):
                raise _doubt(place, label)
            else:
                if are_words_values or _holds_a_number(cell) or _is_about_links(cell, cells):
                    self.unused.append(str(place))
                must_be_used = bool(self.sheet.tables) and _is_of_the_model(str(cell), self.names)
            label = str(cell)

    def setting(
        self, label: str, place: CellPlace, cells: _Cells, is_medium: bool
    ) -> _Setting | None:
        """Take a label's value from the cells after it, with its unit and whose it is."""
        column, unit, about = _meaning(label, self.names, is_medium)
        if constant := self.constant(label):
            column, unit, about = "value", "", constant
        if column is None:
            return None
        if COLUMNS[column].holds == "number":
            unit = _take_unit(cells) or unit
        if not (cells and _suits(column, cells[0][1])):
            return None
        index, value = cells.popleft()
        place = place._replace(column=index)
        in_brackets = "" if is_unit(unit) else unit
        unit = _take_unit(cells) or unit
        remark = str(cells[0][1]) if len(cells) == 1 else ""
        if not (about or _is_of_web(column)):
            about = self.names.get(spelling(remark))
            if not about and self.names_someone(f"{in_brackets} {remark}"):
                raise _doubt(place, label)
        if value in GAP_SIGNS:
            return None
        return _Setting(column, read_entry(value, column, place, self.numbers, unit), about)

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
    return bare(str(cells.popleft()[1])) if cells and is_unit(str(cells[0][1])) else ""


def _is_about_links(cell: Cell, rest: _Cells) -> bool:
    """Whether it starts a statement such as "Inhibitor: ethanol", which no title would."""
    name = heading(str(cell))[0]
    is_label = name in ("product", "inhibitor") or describes_something(name)
    return is_label and name not in ("value", "feed") and bool(rest)


def _is_of_the_model(label: str, names: dict[str, str]) -> bool:
    """Whether skipping its value would likely change the answer, as skipping a pH would not."""
    words = without_unit(label[:LONGEST_HEADING])[0]
    return spelling(words) in names or bool(_SOUNDS_LIKE_A_PARAMETER.search(words))


def _holds_a_number(cell: Cell) -> bool:
    return is_numeric(cell) or (isinstance(cell, str) and bool(_HOLDS_A_NUMBER.search(cell)))


def _labels_and_values(row: Row) -> _Cells:
    """The filled cells, with "D = 0.2" as two, and a number merged across columns as one."""
    cells: _Cells = deque()
    for index, cell in row.filled():
        is_merged = index > 0 and cell == row.cells[index - 1]
        if parts := _label_and_value(cell):
            cells += [(index, part) for part in parts]
        elif cell not in (":", "=") and not is_merged:
            cells.append((index, cell))
    return cells


def _label_and_value(cell: Cell) -> tuple[str, str] | None:
    """The two parts of a cell such as "D = 0.2", "Decay 0.05" or "Kinetics: Monod"."""
    if not isinstance(cell, str) or len(cell) > LONGEST_HEADING:
        return None
    if not (parts := _LABEL_AND_VALUE.fullmatch(cell)):
        return None
    label, value = (part.strip() for part in parts.groups() if part)
    column = heading(label)[0]
    if is_numeric(value):
        is_setting = column is not None or ":" in cell or "=" in cell
    else:
        is_setting = describes_something(column)
    return (label, value) if is_setting else None


def _meaning(
    label: str, names: dict[str, str], is_medium: bool
) -> tuple[str | None, str, str | None]:
    """The column, the unit and the name in a label such as "Glucose in the feed (g/L)"."""
    column, unit = heading(label)
    about = names.get(spelling(unit)) if column else None
    words = spelling(without_unit(label[:LONGEST_HEADING])[0]).replace(",", " ").split()
    if is_medium and " ".join(words) in names:
        return "feed", unit, names[" ".join(words)]
    if column is None:
        column, about = _column_and_name(words, names)
    is_usable = column in _FOR_ALL or column in ("feed", "loss", "initial")
    if column and (is_usable or (_is_of_web(column) and not about)):
        return column, "" if about and spelling(unit) in names else unit, about
    return None, "", None


def _column_and_name(words: list[str], names: dict[str, str]) -> tuple[str | None, str | None]:
    """Cut a label's words into a column and a name, which may stand before or after it."""
    for cut in reversed(range(1, len(words))):
        head, tail = " ".join(words[:cut]), " ".join(words[cut:])
        for name, rest in ((tail, head), (head, tail)):
            if name in names and (column := heading(_FILLERS.sub("", rest))[0]):
                return column, names[name]
    return None, None


def _suits(column: str, cell: Cell) -> bool:
    """Whether a cell is meant as the value. "Yield" before "see below" is a remark."""
    if column == "kinetics":
        return folded(str(cell)) in LAWS
    if COLUMNS[column].holds != "number" or not isinstance(cell, str):
        return True
    return any(map(str.isdigit, cell[:3]))


def _rows(setting: _Setting, rows: list[Entries]) -> list[Entries]:
    """Rows that give the value to each of those that it is about."""
    column, entry, about = setting
    if column == "value":
        return [{"constant": Entry(about, entry.place), column: entry}]
    owners = _species_owners(setting, rows) if column in _FOR_ALL else _one_owner(setting, rows)
    if not owners:
        _log.warning("%s is not used: no species or uptake lacks its own %s.", entry.place, column)
    return [owner | {column: entry} for owner in owners]


def _species_owners(setting: _Setting, rows: list[Entries]) -> list[Entries]:
    """The species, pathways or uptakes that get a value, each as the entries that name it.

    A value for all is for those of its own sheet, if it has any, that do not give their own.
    """
    column, entry, about = setting
    level = COLUMNS[column].owners[0]
    rows = [row for row in rows if "species" in row]
    candidates = [row for row in rows if level == "species" or has_role(row, "consumes")]
    if about:
        named = ("species", "resource") if level == "link" else ("species",)
        chosen = [row for row in candidates if any(row[key].value == about for key in named)]
        return list(_by_owner(chosen, level).values())
    on_sheet = [row for row in candidates if row["species"].place.sheet == entry.place.sheet]
    own_columns = {column, *_FOR_ALL[column]}
    served = _by_owner([row for row in rows if not own_columns.isdisjoint(row)], level)
    owners = _by_owner(on_sheet or candidates, level)
    return [entries for names, entries in owners.items() if names not in served]


def _by_owner(rows: list[Entries], level: str) -> dict[tuple[str | None, ...], Entries]:
    """Each species, pathway or link of these rows once: its names → the entries that hold them."""
    owners = {}
    for row in rows:
        names = tuple(row[key].value if key in row else None for key in _NAMED_BY[level])
        owners[names] = {key: row[key] for key in _NAMED_BY[level] if key in row}
    return owners


def _one_owner(setting: _Setting, rows: list[Entries]) -> list[Entries]:
    """The species or resource that a label names. A plain feed is of the one food not made."""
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
