"""The layout of a web's table: its columns, the words for them, and a web as rows."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from foodweb.formats.escapes import escape, in_ascii, json_text
from foodweb.formats.tables.cells import trimmed
from foodweb.web.documents import to_document
from foodweb.web.graph_parts import routes_of
from foodweb.web.schema import FoodWeb


class Column(NamedTuple):
    """What a column's cells describe, what they hold, and other headings for it.

    A cell of the "row" describes the one species or resource that its row names.
    """

    owner: Literal["name", "link", "pathway", "species", "resource", "row", "web", "nobody"]
    holds: Literal["number", "text", "word", "json"]
    synonyms: str = ""
    keys: tuple[str, ...] = ()


# In the order in which they are written.
COLUMNS = {
    "species": Column("name", "text", "organism microbe strain taxon population speciesname"),
    "pathway": Column("name", "text"),
    "role": Column("name", "word", "link relation interaction action type direction"),
    "resource": Column("name", "text", "substrate metabolite compound nutrient resourcename"),
    "into": Column("name", "text"),
    "mu_max": Column(
        "pathway", "number", "μmax μm mum umax maxgrowthrate maximumgrowthrate maximalgrowthrate"
    ),
    "kinetics": Column("link", "word", "law ratelaw"),
    "K": Column("link", "number", "ks km halfsaturation halfsaturationconstant monodconstant"),
    "Ki": Column("link", "number", "inhibitionconstant"),
    "n": Column("link", "number", "hillcoefficient"),
    "yield": Column("link", "number", "y yxs biomassyield growthyield yieldcoefficient"),
    "per_biomass": Column("link", "number"),
    "biomass_per_product": Column("link", "number"),
    "amount": Column("link", "number"),
    "combine": Column("pathway", "word"),
    "formula": Column("pathway", "text", "rateformula", ("rate",)),
    "constants": Column("pathway", "json"),
    "decay": Column("species", "number", "kd decayrate deathrate"),
    "washout": Column("species", "number"),
    "feed": Column("resource", "number", "sin sf inflowconcentration feedconcentration"),
    "loss": Column("resource", "number", "lossrate"),
    "initial": Column("row", "number", "initialvalue"),
    "meta": Column("row", "json"),
    "dilution": Column("web", "number", "d dilutionrate"),
    "time_unit": Column("web", "text", "", ("units", "time")),
    "concentration_unit": Column("web", "text", "", ("units", "concentration")),
    "biomass_unit": Column("web", "text", "", ("units", "biomass")),
    "web_name": Column("web", "text", "", ("name",)),
    "web_description": Column("web", "text", "", ("description",)),
    "web_source": Column("web", "text", "", ("source",)),
    "web_schema": Column("web", "text", "", ("$schema",)),
    "notes": Column("nobody", "text", "note comment comments remarks reference references source"),
}
ROLES = {
    "consumes": "consume consumed consumption uptake eats uses substrate",
    "produces": "produce produced production product secretes secretion excretes makes",
    "releases": "release released",
    "inhibited_by": "inhibited inhibitor inhibition",
    "killed_by": "killed toxin",
}
# An empty cell gives no value, so text of no length needs a sign of its own.
EMPTY_TEXT = "'"
_ALWAYS_WRITTEN = {"species", "role", "resource", "mu_max", "K", "feed", "dilution"}
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_COLUMN_OF = {"rate": "formula"}

Record = dict[str, Any]


def folded(word: str) -> str:
    """A heading or keyword without its letter case, spaces and signs.

    >>> folded("µ_Max"), folded("Y x/s")
    ('μmax', 'yxs')
    """
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", word).casefold()))


def _spellings(synonyms: dict[str, str]) -> dict[str, str]:
    return {word: key for key, more in synonyms.items() for word in (folded(key), *more.split())}


_HEADINGS = _spellings({name: column.synonyms for name, column in COLUMNS.items()})
ROLE_WORDS = _spellings(ROLES)


def heading(text: str) -> tuple[str | None, str]:
    """The column that a heading names, if any, and the unit in brackets after it."""
    unit = _UNIT.search(text[:200])
    return _HEADINGS.get(folded(text[: unit.start() if unit else 200])), unit[1] if unit else ""


def to_rows(web: FoodWeb) -> list[list[str | float | None]]:
    """The header and the rows of a web's table. Columns that it has no use for are left out."""
    records = list(_records(to_document(web)))
    used = _ALWAYS_WRITTEN.union(*records)
    header = [name for name in COLUMNS if name in used]
    rows = [[_cell(name, r[name]) if name in r else None for name in header] for r in records]
    return [[*header], *rows]


def _cell(name: str, value: Any) -> str | float:
    holds = COLUMNS[name].holds
    if holds == "number":
        return float(value)
    if holds == "json":
        text = json_text(value)
    else:
        text = {"": EMPTY_TEXT, EMPTY_TEXT: "\\u0027"}.get(value) or escape(value)
    return text if trimmed(text) == text else in_ascii(text)


def _records(document: dict[str, Any]) -> Iterator[Record]:
    whole: Record = {key: document[key] for key in ("dilution", "meta") if key in document}
    for name, column in COLUMNS.items():
        if column.owner == "web" and column.keys:
            holder = document.get("units", {}) if len(column.keys) > 1 else document
            if column.keys[-1] in holder:
                whole[name] = holder[column.keys[-1]]
    yield whole
    for name, own in document["resources"].items():
        releases = own.pop("releases", {})
        yield {"resource": name, **own}
        for product, rate in releases.items():
            yield {"resource": name, "role": "releases", "into": product, "amount": rate}
    for name, own in document["species"].items():
        for record in _species_records(own):
            yield {"species": name, **record}


def _species_records(own: dict[str, Any]) -> list[Record]:
    """A row for each link. The values of the species and of a pathway go on their first row."""
    records = []
    for via, route in routes_of(own):
        links = [
            {**via, "role": role, "resource": other, **_link_values(role, value)}
            for role in ("consumes", "produces", "inhibited_by")
            for other, value in route.get(role, {}).items()
        ] or [{**via}]
        for key in ("mu_max", "combine", "rate", "constants"):
            if key in route:
                links[0][_COLUMN_OF.get(key, key)] = route[key]
        records += links
    records[0] |= {key: own[key] for key in ("decay", "washout") if key in own}
    for role in ("releases", "killed_by"):
        records += [
            {"role": role, "resource": k, "amount": v} for k, v in own.get(role, {}).items()
        ]
    alone: Record = {key: own[key] for key in ("initial", "meta") if key in own}
    return [*records, alone] if alone else records


def _link_values(role: str, value: float | dict[str, Any]) -> Record:
    if not isinstance(value, dict):
        return {"per_biomass": value}
    return {"biomass_per_product": value["yield"]} if role == "produces" else value
