"""The layout of a web's table: its columns, and the words for them."""

import re
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from foodweb.formats.tables.cells import CellPlace, folded
from foodweb.formats.tables.units import is_unit


class Column(NamedTuple):
    """What a column's cells describe, what they hold, and other headings for it.

    A cell describes the first of the `owners` that its row names, at `keys` below it. The "row" is
    the one species or resource of a row that is no link. A column of names has no owner.
    """

    owners: tuple[str, ...]
    holds: Literal["number", "text", "word", "json"]
    synonyms: str = ""
    keys: tuple[str, ...] = ()


class Entry(NamedTuple):
    """A cell's value and place, and its unit, which may stand in the cell or elsewhere."""

    value: Any
    place: CellPlace
    unit: str = ""
    has_own_unit: bool = False


#: A row's filled cells, by column.
Entries = dict[str, Entry]

_NAME, _LINK, _PATHWAY, _WEB = (), ("link",), ("pathway",), ("web",)
# In the order in which they are written.
_WRITTEN = {
    "reaction": Column(_NAME, "text", "process reactionname"),
    "species": Column(_NAME, "text", "organism microbe strain taxon population speciesname"),
    "pathway": Column(_NAME, "text"),
    "role": Column(_NAME, "word", "link relation interaction action type direction"),
    "resource": Column(
        _NAME,
        "text",
        "substrate metabolite compound nutrient resourcename food component substance chemical "
        "ingredient carbonsource growson medium mediumcomponent",
    ),
    "into": Column(_NAME, "text"),
    "mu_max": Column(
        _PATHWAY,
        "number",
        "μmax μm mum umax maxgrowthrate maximumgrowthrate maximalgrowthrate "
        "maxspecificgrowthrate maximumspecificgrowthrate",
    ),
    "kinetics": Column(_LINK, "word", "law ratelaw"),
    "K": Column(_LINK, "number", "ks km halfsaturation halfsaturationconstant monodconstant"),
    "Ki": Column(_LINK, "number", "inhibitionconstant"),
    "n": Column(_LINK, "number", "hillcoefficient"),
    "yield": Column(_LINK, "number", "y yxs biomassyield growthyield yieldcoefficient"),
    "per_biomass": Column(_LINK, "number"),
    "biomass_per_product": Column(_LINK, "number"),
    "amount": Column(_LINK, "number", "change stoichiometry"),
    "combine": Column(_PATHWAY, "word"),
    "quantity": Column(_NAME, "text"),
    "formula": Column(("quantity", "reaction", "pathway"), "text", "rateformula", ("rate",)),
    "root_of": Column(("quantity",), "text"),
    "low": Column(("quantity",), "number"),
    "high": Column(("quantity",), "number"),
    "constants": Column(("reaction", "pathway", "web"), "json"),
    "constant": Column(_NAME, "text"),
    "value": Column(("constant",), "number"),
    "decay": Column(("species",), "number", "kd decayrate death deathrate mortality mortalityrate"),
    "washout": Column(("species", "resource"), "number"),
    "feed": Column(
        ("resource", "row"),
        "number",
        "sin sf inflowconcentration feedconcentration feedconc influent influentconcentration "
        "inletconcentration concentrationinfeed concentrationinmedium infeed",
    ),
    "loss": Column(("resource",), "number", "lossrate"),
    "initial": Column(("row",), "number", "initialvalue initialconcentration"),
    "own_unit": Column(("row",), "text", "speciesunit resourceunit unitlabel", ("unit",)),
    "meta": Column(("reaction", "row", "unnamed"), "json"),
    "dilution": Column(_WEB, "number", "d dilutionrate dilutionrated"),
    "time_unit": Column(_WEB, "text", "", ("units", "time")),
    "concentration_unit": Column(_WEB, "text", "", ("units", "concentration")),
    "biomass_unit": Column(_WEB, "text", "", ("units", "biomass")),
    "web_name": Column(_WEB, "text", "", ("name",)),
    "web_description": Column(_WEB, "text", "", ("description",)),
    "web_source": Column(_WEB, "text", "", ("source",)),
    "web_schema": Column(_WEB, "text", "", ("$schema",)),
}
# What people type besides. A table with a row for each species has its other links in columns.
COLUMNS = _WRITTEN | {
    "product": Column(_NAME, "text", "products byproduct produces secretes"),
    "product_per_biomass": Column(_LINK, "number", "ypx"),
    "product_per_substrate": Column(_LINK, "number", "yps productperresource"),
    "product_yield": Column(_LINK, "number", "yp byproductyield"),
    "initial_biomass": Column(("species",), "number", "x0 inoculum", ("initial",)),
    "inhibitor": Column(_NAME, "text", "inhibitedby"),
    "unit": Column(_NAME, "text", "units"),
    "notes": Column(
        _NAME,
        "text",
        "note comment comments remark remarks description descriptions meaning definition "
        "explanation reference references ref refs citation literature doi source sources",
    ),
}
#: The columns that say what a table is about.
SUBJECTS = frozenset({"species", "resource", "reaction", "quantity", "constant"})
#: The columns in the unit of the species or resource that they describe.
AMOUNTS = ("feed", "initial", "initial_biomass")
FORMULA_COLUMNS = ("formula", "root_of", "amount")
PRODUCT_AMOUNTS = ("product_per_biomass", "product_per_substrate", "product_yield")
ALWAYS_WRITTEN = frozenset({"species", "role", "resource", "mu_max", "K", "feed", "dilution"})
ROLES = {
    "consumes": "consume consumed consumption uptake eats uses substrate",
    "produces": "produce produced production product secretes secretion excretes makes",
    "releases": "release released",
    "inhibited_by": "inhibited inhibitor inhibition",
    "killed_by": "killed toxin",
}
# An empty cell gives no value, so text of no length needs a sign of its own.
EMPTY_TEXT = "'"
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
#: No more of a heading or label is looked at.
LONGEST_HEADING = 200


def _spellings(synonyms: dict[str, str]) -> dict[str, str]:
    return {word: key for key, more in synonyms.items() for word in (folded(key), *more.split())}


_HEADINGS = _spellings({name: column.synonyms for name, column in COLUMNS.items()})
ROLE_WORDS = _spellings(ROLES)


def heading(text: str) -> tuple[str | None, str]:
    """The column that a heading names, if any, and the unit after it.

    >>> heading("Ks [g/L]"), heading("Dilution rate, 1/h:"), heading("pH")
    (('K', 'g/L'), ('dilution', '1/h'), (None, ''))
    """
    words, unit = without_unit(text[:LONGEST_HEADING])
    name = _HEADINGS.get(folded(words))
    is_symbol = unit[:1].isalpha() and _HEADINGS.get(folded(unit)) == name  # "Death rate (kd)"
    return name, "" if name and is_symbol else unit


@lru_cache(maxsize=1024)
def without_unit(text: str) -> tuple[str, str]:
    """A heading's words, and its unit: anything in brackets, or else a known one."""
    text = text.rstrip(":= ")
    if brackets := _BRACKETS.search(text):
        return text[: brackets.start()], brackets[1]
    if folded(text) not in _HEADINGS:
        for space in re.finditer(" (?:in )?", text):
            words, unit = text[: space.start()], text[space.end() :]
            if folded(words) in _HEADINGS and is_unit(unit):
                return words, unit
    return text, ""


def describes_something(column: str | None) -> bool:
    """Whether a column is known, and holds values rather than names."""
    return column is not None and bool(COLUMNS[column].owners)


def is_written_header(cells: list[Any]) -> bool:
    """Whether the headings are those that `save` writes."""
    return ALWAYS_WRITTEN <= set(cells) <= {"", *_WRITTEN}
