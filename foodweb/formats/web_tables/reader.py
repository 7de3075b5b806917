"""Read a web from tables. Every cell that holds a value is used, or reported."""

import logging
from collections import defaultdict
from collections.abc import Container, Iterator

from foodweb.formats.draft import Draft
from foodweb.formats.tables.cells import CellPlace, Numbers, spelt_alike
from foodweb.formats.tables.rows import read_rows
from foodweb.formats.tables.units import split_unit, standard
from foodweb.formats.web_tables.entries import read_entries
from foodweb.formats.web_tables.layout import AMOUNTS, COLUMNS, Entries, Entry
from foodweb.formats.web_tables.links import has_role, name_the_only_food, single_links
from foodweb.formats.web_tables.settings import with_settings
from foodweb.formats.web_tables.sheets import Sheet, WebTable, cut, header_score
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote, suggestion
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys

# For each role: the columns that apply, and their keys below the link.
_LINK_KEYS: dict[str, dict[str, Keys]] = {
    "consumes": {
        **{key: (key,) for key in ("kinetics", "K", "Ki", "n", "yield", "per_biomass")},
        "amount": ("per_biomass",),
    },
    "produces": {"per_biomass": (), "amount": (), "biomass_per_product": ("yield",)},
    "inhibited_by": {"Ki": ("Ki",)},
    "killed_by": {"amount": ()},
    "releases": {"amount": ()},
}
_OF_LINKS = {name for name, column in COLUMNS.items() if column.owners == ("link",)}
_OF_OTHERS = {name for name, column in COLUMNS.items() if column.owners} - _OF_LINKS
_NEEDS = {
    "link": "a species, a role and a resource",
    "pathway": "a species",
    "species": "a species",
    "resource": "a resource that is no species",
    "reaction": "a reaction",
    "quantity": "a quantity",
    "constant": "a constant",
    "row": "a row with only a species or only a resource, so that it is clear whose it is",
    "unnamed": "a row with only a species or only a resource, so that it is clear whose it is",
}
_IN_UNITS_OF_TIME = ("mu_max", "dilution", "decay", "loss", "time_unit")
_IN_UNITS_OF_A_RESOURCE = ("K", "Ki", "feed", "initial", "yield")
_SHARED_UNITS = {"species": "biomass_unit", "resource": "concentration_unit"}
_log = logging.getLogger("foodweb")

# What a row names → its keys in the document.
_Owners = dict[str, Keys]
# A column and a unit → an entry of that column in that unit.
_Units = dict[tuple[str, str], Entry]


def read_tables(data: bytes, extension: str) -> FoodWeb:
    """The web of a file's tables. A value may stand on any row that names its owner."""
    found, delimiter = read_rows(data, extension, header_score)
    sheets = [cut(name if len(found) > 1 else "", rows) for name, rows in found.items()]
    tables = [table for sheet in sheets for table in sheet.tables]
    _check_one_web(tables)
    numbers = _numbers(sheets, delimiter)
    has_matrix = any(table.is_matrix for table in tables)
    variables = {name for table in tables if has_matrix for name in table.variables()}
    typed = [
        links for table in tables for links in read_entries(table, numbers, delimiter, variables)
    ]
    name_the_only_food([row for links in typed for row in links])
    rows = [row for links in typed for row in single_links(links)]
    rows = with_settings(rows, sheets, numbers)
    _compare_units(rows)
    reader = _WebReader(rows)
    for row in rows:
        reader.read(row)
    for keys, label in _differing_units(rows, reader.species):
        reader.draft.state(keys, label.value, label.place)
    return reader.web()


def _numbers(sheets: list[Sheet], delimiter: str) -> Numbers:
    """How the file writes numbers, as its tables show, and in delimited text its settings too."""
    texts = {text for sheet in sheets for table in sheet.tables for text in table.number_texts}
    if delimiter:
        texts |= {str(cell) for sheet in sheets for row in sheet.loose for cell in row.cells[1:]}
    return Numbers((split_unit(text)[0] for text in texts), delimiter)


def _check_one_web(tables: list[WebTable]) -> None:
    if not any("species" in table.names or "resource" in table.names for table in tables):
        raise InputError(
            'found no header row with the columns "species" and "resource". '
            '"foodweb convert hub hub.csv" writes a table to start from, and '
            '"foodweb import" reads a network without kinetics.'
        )
    whole = {"species", "resource", "dilution"}
    webs = dict.fromkeys(quote(table.sheet) for table in tables if whole <= {*table.names})
    if len(webs) > 1:
        raise InputError(
            f"the sheets {listing(webs)} each hold a web. Keep one, and hide or remove the others."
        )


def _compare_units(rows: list[Entries]) -> None:
    """Warn of units that must agree and do not. Refuse them if one stands in its number's cell."""
    reported = set()
    for (_, resource), group in _units_that_must_agree(rows).items():
        if len({standard(unit, resource) for _, unit in group} - {""}) <= 1:
            continue
        shown = listing([f"{name} ({unit})" for name, unit in group])
        if own := [entry.place for entry in group.values() if entry.has_own_unit]:
            raise InputError(f"{own[-1]}: no unit is converted, and these differ: {shown}.")
        if shown not in reported:
            _log.warning("The table gives different units, and none is converted: %s.", shown)
            reported.add(shown)


def _units_that_must_agree(rows: list[Entries]) -> dict[tuple[str, str], _Units]:
    """The units of all rates, and those of each resource, by what they measure and whose it is."""
    groups: dict[tuple[str, str], _Units] = defaultdict(dict)
    for row in rows:
        for name, entry in row.items():
            unit = entry.value if name == "time_unit" else entry.unit
            if unit and name in _IN_UNITS_OF_TIME:
                group = groups["rate", ""]
            elif unit and name in _IN_UNITS_OF_A_RESOURCE and "resource" in row:
                # Each resource has its own unit, and so each has its own unit of yield.
                group = groups["yield" if name == "yield" else "amount", row["resource"].value]
            else:
                continue
            if entry.has_own_unit or (name, unit) not in group:
                group[name, unit] = entry
    return groups


def _differing_units(rows: list[Entries], species: Container[str]) -> Iterator[tuple[Keys, Entry]]:
    """The keys and labels of species, or of resources, whose amounts are not all in one unit."""
    found: dict[str, dict[str, list[Entry]]] = {kind: defaultdict(list) for kind in _SHARED_UNITS}
    for kind, name, entry in _units_of_amounts(rows, species):
        found[kind][name].append(entry)
    for kind, column in _SHARED_UNITS.items():
        shared = next((row[column].value for row in rows if column in row), "")
        stated = {
            row[kind].value: row["own_unit"].value
            for row in rows
            if "own_unit" in row and kind in row
        }
        # Each unit has one spelling, so that amounts in the same unit are still added.
        spelt = {standard(label): label for label in (*stated.values(), shared) if label}
        own = {}
        for name, entries in found[kind].items():
            units = {standard(entry.unit, name) for entry in entries}
            if len(units) == 1 and name not in stated:
                label = spelt.setdefault(units.pop(), entries[0].unit)
                own[name] = Entry(label, entries[0].place)
        if stated or len(spelt) > 1:
            section = "species" if kind == "species" else "resources"
            yield from (
                ((section, name, "unit"), label)
                for name, label in own.items()
                if label.value != shared
            )


def _units_of_amounts(
    rows: list[Entries], species: Container[str]
) -> Iterator[tuple[str, str, Entry]]:
    """Each feed and initial level that has a unit, after the kind and the name of its owner."""
    for row in rows:
        for column in AMOUNTS:
            if column in row and row[column].unit and standard(row[column].unit):
                is_of_resource = "resource" in row and column != "initial_biomass"
                if owner := row.get("resource" if is_of_resource else "species"):
                    kind = "species" if owner.value in species else "resource"
                    yield kind, owner.value, row[column]


def _check_companions(row: Entries) -> None:
    """Refuse a name that means nothing without another cell on its row."""
    if "pathway" in row and "species" not in row:
        raise InputError(f"{row['pathway'].place}: a pathway needs a species on its row.")
    if "into" in row and ("species" in row or not has_role(row, "releases")):
        raise InputError(
            f'{row["into"].place}: "into" is for a row in which a resource "releases" another.'
        )
    if "constant" in row and "value" not in row:
        raise InputError(f"{row['constant'].place}: a constant needs a value.")


class _WebReader:
    """States what each row says in a draft, and notes which resources anything supplies."""

    def __init__(self, rows: list[Entries]) -> None:
        self.draft = Draft()
        self.species = dict(row["species"][:2] for row in reversed(rows) if "species" in row)
        self.declared = {
            row["resource"].value
            for row in rows
            if "resource" in row and "species" not in row and "reaction" not in row
        }
        self.supplied: set[str] = set()
        self.mentioned: dict[str, CellPlace] = {}

    def read(self, row: Entries) -> None:
        _check_companions(row)
        owners = self.owners(row)
        if "role" in row:
            self.read_link(row, row["role"].value, owners)
        elif "reaction" in row:
            row = self.read_change(row, owners["reaction"])
        elif "quantity" in row:
            row = self.read_quantity(row, owners["quantity"])
        for name in row:
            if name in _OF_OTHERS or (name in _OF_LINKS and "role" not in row):
                self.read_value(row, name, owners)

    def owners(self, row: Entries) -> _Owners:
        """Declare what the row names, and return the keys of all that it may describe."""
        owners: _Owners = {"web": ()}
        if "species" in row:
            owners["species"] = owners["pathway"] = ("species", row["species"].value)
            self.draft.declare(owners["species"], row["species"].place)
        if "pathway" in row:
            owners["pathway"] += ("pathways", row["pathway"].value)
            self.draft.declare(owners["pathway"], row["pathway"].place)
        if "resource" in row and self.mention(row):
            owners["resource"] = ("resources", row["resource"].value)
            self.draft.declare(owners["resource"], row["resource"].place)
        if "reaction" in row:
            owners["reaction"] = ("reactions", row["reaction"].value)
            self.draft.declare(owners["reaction"], row["reaction"].place)
        if "quantity" in row:
            if len(owners) > 1:
                raise InputError(f"{row['quantity'].place}: a quantity needs a row of its own.")
            owners["quantity"] = ("quantities", row["quantity"].value)
        if "constant" in row:
            holder = owners.get("reaction") or owners.get("pathway") or ()
            owners["constant"] = (*holder, "constants", row["constant"].value)
        if "role" not in row and (one := owners.get("species") or owners.get("resource")):
            owners["row"] = one
        if len(owners) == 1:
            owners["unnamed"] = ()
        return owners

    def mention(self, row: Entries) -> bool:
        """Note the name in the resources' column, and say whether it is one, and not a prey."""
        name, place = row["resource"][:2]
        if name in self.species and ("species" in row or "reaction" in row):
            return False
        self.mentioned.setdefault(name, place)
        is_drawn = "role" in row and row["role"].value in ("consumes", "inhibited_by", "killed_by")
        if "feed" in row or not (is_drawn or "reaction" in row):
            self.supplied.add(name)
        return True

    def read_value(self, row: Entries, name: str, owners: _Owners) -> None:
        column = COLUMNS[name]
        value, place = row[name][:2]
        owner = next((kind for kind in column.owners if kind in owners), None)
        if owner is None:
            needs = _NEEDS[column.owners[-1 if name in ("formula", "meta") else 0]]
            raise InputError(f"{place}: a value for {name} needs {needs}.")
        keys = owners[owner] if name == "value" else (*owners[owner], *(column.keys or (name,)))
        if name == "mu_max" and "pathway" not in row:
            self.check_one_pathway(row, owners["species"])
        if name == "constants" and isinstance(value, dict):
            self.draft.describe(keys, value, place)
        else:
            self.draft.state(keys, value, place)

    def check_one_pathway(self, row: Entries, species: Keys) -> None:
        """A maximal rate for each food means that any one of them will do."""
        value, place = row["mu_max"][:2]
        own = self.draft.declare(species, place)
        if own.get("mu_max", value) != value and len(foods := own.get("consumes", ())) > 1:
            raise InputError(
                f"{place}: {quote(species[-1])} has another mu_max on an earlier row. If it can "
                f'live on any one of {listing([*map(quote, foods)])}, add a column "pathway" and '
                "give each of these rows its own name there: the rates of pathways add up. "
                "If it needs them all, give one mu_max."
            )

    def read_change(self, row: Entries, reaction: Keys) -> Entries:
        """Read a row's entry of the Petersen matrix, and return its other cells."""
        named = [row[key] for key in ("species", "resource", "variable") if key in row]
        if len(named) != (1 if "amount" in row else 0):
            raise InputError(
                f"{(named[-1] if named else row['amount']).place}: give each species or resource "
                "that a reaction changes its own row, with a signed number or formula under amount."
            )
        for name, place, *_ in named:
            self.draft.state((*reaction, "changes", name), row["amount"].value, place)
            if isinstance(row["amount"].value, str) or row["amount"].value > 0:
                self.supplied.add(name)
        return {key: entry for key, entry in row.items() if key not in ("amount", "variable")}

    def read_quantity(self, row: Entries, quantity: Keys) -> Entries:
        """Read a formula, or an equation and its range, and return the row's other cells."""
        given = {key: row[key].value for key in ("formula", "root_of", "low", "high") if key in row}
        match given:
            case {"formula": formula} if len(given) == 1:
                self.draft.state(quantity, formula, row["formula"].place)
            case {"root_of": equation, "low": low, "high": high} if len(given) == 3:
                self.draft.state((*quantity, "root_of"), equation, row["root_of"].place)
                self.draft.state((*quantity, "between"), [low, high], row["low"].place)
            case _:
                raise InputError(
                    f"{row['quantity'].place}: a quantity needs either a formula, "
                    "or root_of with low and high."
                )
        return {key: entry for key, entry in row.items() if key not in given}

    def read_link(self, row: Entries, role: str, owners: _Owners) -> None:
        if "into" in row:
            other = row["into"]
            holder = owners["resource"]
            self.mentioned.setdefault(other.value, other.place)
            self.supplied.add(other.value)
        else:
            other = row["resource"]
            holder = owners["species" if role in ("releases", "killed_by") else "pathway"]
        link = (*holder, role, other.value)
        known = _LINK_KEYS[role]
        given = [name for name in row if name in _OF_LINKS]
        if not given:
            columns = "yield or per_biomass" if role == "consumes" else next(iter(known))
            raise InputError(f"{other.place}: this {quote(role)} row needs a value for {columns}.")
        for name in given:
            value, place = row[name][:2]
            if role == "produces" and name == "yield":
                raise InputError(
                    f"{place}: the yield of a product could mean several things. "
                    "Give the amount of product per biomass made under per_biomass."
                )
            if name not in known:
                raise InputError(
                    f"{place}: a {quote(role)} row has no {name}; it takes {listing(known, 7)}."
                )
            self.draft.state((*link, *known[name]), value, place)

    def web(self) -> FoodWeb:
        if "dilution" not in self.draft.document:
            raise InputError('the dilution rate is missing. Give it in a column "dilution".')
        self.compare_spellings()
        for name, place in self.mentioned.items():
            if name not in self.supplied:
                hint = suggestion(name, [*sorted(self.supplied), *self.species])
                raise InputError(
                    f"{place}: nothing feeds or produces {quote(name)}."
                    + (hint or " Give it a feed, which may be 0.")
                )
            self.draft.declare(("resources", name), place)
        return self.draft.web()

    def compare_spellings(self) -> None:
        """A table declares a name by using it, so "Acetate" beside "acetate" would be a second."""
        for names in (self.mentioned, self.species):
            for name, other in spelt_alike(names):
                if {name, other} <= self.declared:
                    continue
                place = names[name]
                doubt = f"{place}: {quote(name)} is not spelt like {quote(other)} in {names[other]}"
                if names is self.mentioned:
                    raise InputError(f"{doubt}. If they are two resources, give each its own row.")
                _log.warning("%s, so they are two species.", doubt)
