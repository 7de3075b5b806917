"""Write a web as one table, with a row for each link."""

from collections.abc import Iterator
from typing import Any

from foodweb.formats.escapes import escape, in_ascii, json_text
from foodweb.formats.graphs.plain_graph import routes_of
from foodweb.formats.tables.cells import GAP_SIGNS, is_remark, trimmed
from foodweb.formats.tables.safe_csv import Written, rows_as_csv
from foodweb.formats.web_tables.layout import ALWAYS_WRITTEN, COLUMNS, EMPTY_TEXT
from foodweb.web.food_web import FoodWeb
from foodweb.web.schema.documents import to_document

_Record = dict[str, Any]
# The keys whose column has another name.
_COLUMN_OF = {"rate": "formula", "unit": "own_unit"}


def write_table(web: FoodWeb, extension: str) -> bytes:
    """A web's table as a .csv, .tsv or .xlsx file."""
    if extension == ".xlsx":
        from foodweb.formats.tables.workbook import rows_as_workbook

        return rows_as_workbook(_rows(web))
    return rows_as_csv(_rows(web), "\t" if extension == ".tsv" else ",")


def _rows(web: FoodWeb) -> list[list[Written]]:
    """The header and the rows of a web's table. Columns that it has no use for are left out."""
    records = list(_records(to_document(web)))
    used = ALWAYS_WRITTEN.union(*records)
    header = [name for name in COLUMNS if name in used]
    rows = [
        [_cell(name, record[name]) if name in record else None for name in header]
        for record in records
    ]
    return [[*header], *rows]


def _cell(name: str, value: Any) -> str | float:
    holds = COLUMNS[name].holds
    if holds == "number" and not isinstance(value, str):  # A reaction's amount may be a formula.
        return float(value)
    if holds == "json":
        text = json_text(value)
    else:
        text = {"": EMPTY_TEXT, EMPTY_TEXT: "\\u0027"}.get(value) or escape(value)
    if name in ("reaction", "species") and is_remark(text):  # It may stand first on its row.
        text = "\\u0023" + text[1:]
    if name == "amount" and text in GAP_SIGNS:  # A constant may be named NA.
        text = f"\\u{ord(text[0]):04x}{text[1:]}"
    return text if trimmed(text) == text else in_ascii(text)


def _records(document: dict[str, Any]) -> Iterator[_Record]:
    yield _web_record(document)
    yield from _constant_records(document)
    for name, own in document["resources"].items():
        releases = own.pop("releases", {})
        yield {"resource": name, **_picked(own, *own)}
        for product, rate in releases.items():
            yield {"resource": name, "role": "releases", "into": product, "amount": rate}
    for name, own in document["species"].items():
        for record in _species_records(own):
            yield {"species": name, **record}
    for name, own in document.get("quantities", {}).items():
        if isinstance(own, str):
            yield {"quantity": name, "formula": own}
        else:
            low, high = own["between"]
            yield {"quantity": name, "root_of": own["root_of"], "low": low, "high": high}
    for name, own in document.get("reactions", {}).items():
        for record in _reaction_records(own, document["species"]):
            yield {"reaction": name, **record}


def _web_record(document: dict[str, Any]) -> _Record:
    whole = _picked(document, "dilution", "meta")
    for name, column in COLUMNS.items():
        if column.owners == ("web",) and column.keys:
            holder = document.get("units", {}) if len(column.keys) > 1 else document
            if column.keys[-1] in holder:
                whole[name] = holder[column.keys[-1]]
    return whole


def _constant_records(own: dict[str, Any]) -> list[_Record]:
    return [{"constant": name, "value": value} for name, value in own.get("constants", {}).items()]


def _species_records(own: dict[str, Any]) -> list[_Record]:
    """A row for each link. The values of the species and of a pathway go on their first row."""
    records = []
    for via, route in routes_of(own):
        links = [
            {**via, "role": role, "resource": other, **_link_values(role, value)}
            for role in ("consumes", "produces", "inhibited_by")
            for other, value in route.get(role, {}).items()
        ] or [{**via}]
        links[0] |= _picked(route, "mu_max", "combine", "rate", "constants")
        records += links
    has_pathway = any(records)
    records[0] |= _picked(own, "decay", "washout")
    for role in ("releases", "killed_by"):
        records += [
            {"role": role, "resource": other, "amount": rate}
            for other, rate in own.get(role, {}).items()
        ]
    alone = _picked(own, "feed", "initial", "unit", "meta")
    if not has_pathway:
        records[0] |= alone
    elif alone:  # On a link's row, these could be the resource's.
        records.append(alone)
    return records


def _link_values(role: str, value: float | dict[str, Any]) -> _Record:
    if not isinstance(value, dict):
        return {"per_biomass": value}
    return {"biomass_per_product": value["yield"]} if role == "produces" else value


def _reaction_records(own: dict[str, Any], species: dict[str, Any]) -> list[_Record]:
    """The rate, its constants, and a row for each entry of the Petersen matrix."""
    changes = [
        {"species" if name in species else "resource": name, "amount": amount}
        for name, amount in own["changes"].items()
    ]
    return [_picked(own, "rate", "meta"), *_constant_records(own), *changes]


def _picked(own: dict[str, Any], *keys: str) -> _Record:
    return {_COLUMN_OF.get(key, key): own[key] for key in keys if key in own}
