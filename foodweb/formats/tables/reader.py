"""Read a web from a table with a row for each link between a species and a resource."""

import logging

from foodweb.errors import InputError
from foodweb.formats.tables.cells import CellPlace, Row, spelling
from foodweb.formats.tables.header import Entry, entries
from foodweb.formats.tables.layout import COLUMNS, ROLE_WORDS, ROLES
from foodweb.text import listing, quote, suggestion
from foodweb.web.draft import Draft
from foodweb.web.expression import Keys
from foodweb.web.schema import FoodWeb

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
_NEEDS = {
    "link": "a species, a role and a resource",
    "pathway": "a species",
    "species": "a species",
    "resource": "a resource that is no species",
    "row": "a row with only a species or only a resource, so that it is clear whose it is",
}

_log = logging.getLogger("foodweb")

_Entries = dict[str, Entry]


def from_rows(rows: list[Row], delimiter: str = "") -> FoodWeb:
    """The web of a table. A value may stand on any row that names its owner, and be repeated."""
    table = list(entries(rows, delimiter))
    reader = _Reader(table)
    for row in table:
        reader.read(row)
    return reader.web()


class _Reader:
    def __init__(self, table: list[_Entries]) -> None:
        self.draft = Draft()
        self.species = dict(row["species"] for row in reversed(table) if "species" in row)
        self.declared = {
            row["resource"].value for row in table if "resource" in row and "species" not in row
        }
        self.supplied: set[str] = set()
        self.mentioned: dict[str, CellPlace] = {}

    def read(self, row: _Entries) -> None:
        role = _role(row)
        owners = self.owners(row, role)
        if role:
            self.read_link(row, role, owners)
        for name, (value, place) in row.items():
            column = COLUMNS[name]
            if column.owner == "name" or (column.owner == "link" and role):
                continue
            if column.owner not in owners or (name == "initial" and not owners["row"]):
                raise InputError(f"{place}: a value for {name} needs {_NEEDS[column.owner]}.")
            self.draft.state((*owners[column.owner], *(column.keys or (name,))), value, place)

    def owners(self, row: _Entries, role: str) -> dict[str, Keys]:
        """Declare what the row names, and return the keys of all that it may describe."""
        owners: dict[str, Keys] = {"web": ()}
        if "species" in row:
            owners["species"] = owners["pathway"] = ("species", row["species"].value)
            self.draft.declare(owners["species"], row["species"].place)
        if "pathway" in row:
            if "species" not in row:
                raise InputError(f"{row['pathway'].place}: a pathway needs a species on its row.")
            owners["pathway"] += ("pathways", row["pathway"].value)
            self.draft.declare(owners["pathway"], row["pathway"].place)
        if "resource" in row:
            name, place = row["resource"]
            if name not in self.species or "species" not in row:
                owners["resource"] = ("resources", name)
                self.draft.declare(owners["resource"], place)
                if "feed" in row or role not in ("consumes", "inhibited_by", "killed_by"):
                    self.supplied.add(name)
                self.mentioned.setdefault(name, place)
        if "into" in row and ("species" in row or role != "releases"):
            raise InputError(
                f'{row["into"].place}: "into" is for a row in which a resource "releases" another.'
            )
        if not role:
            owners["row"] = owners.get("species") or owners.get("resource") or ()
        return owners

    def read_link(self, row: _Entries, role: str, owners: dict[str, Keys]) -> None:
        if "into" in row:
            other, holder = row["into"], owners["resource"]
            self.mentioned.setdefault(other.value, other.place)
            self.supplied.add(other.value)
        else:
            of_species = role in ("releases", "killed_by")
            other, holder = row["resource"], owners["species" if of_species else "pathway"]
        link, known = (*holder, role, other.value), _LINK_KEYS[role]
        given = [name for name in row if COLUMNS[name].owner == "link"]
        if not given:
            columns = "yield or per_biomass" if role == "consumes" else next(iter(known))
            raise InputError(f"{other.place}: this {quote(role)} row needs a value for {columns}.")
        for name in given:
            value, place = row[name]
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
            first: dict[str, str] = {}
            for name, place in names.items():
                other = first.setdefault(spelling(name), name)
                if other == name or {name, other} <= self.declared:
                    continue
                doubt = f"{place}: {quote(name)} is not spelt like {quote(other)} in {names[other]}"
                if names is self.mentioned:
                    raise InputError(f"{doubt}. If they are two resources, give each its own row.")
                _log.warning("%s, so they are two species.", doubt)


def _role(row: _Entries) -> str:
    """The role of a row that is a link, or nothing."""
    linked = "species" in row and "resource" in row
    if "role" not in row:
        if linked and not row.keys() & {"K", "yield", "kinetics", "formula", "mu_max"}:
            raise InputError(f"{row['resource'].place}: the row needs a role, such as consumes.")
        return "consumes" if linked else ""
    word, place = row["role"]
    # Such a row may say what it is, though its filled cells do so already.
    if word in ("feed", "dilution", "dilutionrate") and not linked:
        return ""
    if word not in ROLE_WORDS:
        hint = suggestion(word, ROLES) or f" The roles are {listing(ROLES)}."
        raise InputError(f"{place}: unknown role {quote(word)}.{hint}")
    if not linked and not ("into" in row and "resource" in row):
        raise InputError(f"{place}: a row with a role needs a species and a resource.")
    return ROLE_WORDS[word]
