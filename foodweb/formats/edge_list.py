"""A web from a published network that says who takes up and secretes what, and no more."""

import logging
import re
from collections import Counter
from collections.abc import Collection, Container, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from foodweb.formats.disk import FilePath, blaming, read_bytes
from foodweb.formats.tables.cells import (
    CellPlace,
    Gaps,
    Row,
    Unreadable,
    folded,
    spelt_alike,
    trimmed,
)
from foodweb.formats.tables.rows import find_header, list_rows, read_rows, rows_below
from foodweb.support.errors import InputError
from foodweb.support.memory import paused_collection
from foodweb.support.text import listing, one_or_several, plural, printable, quote, suggestion
from foodweb.web.food_web import FoodWeb, from_document
from foodweb.web.schema.base import Declaration, NonNegative, Positive
from foodweb.web.schema.documents import validated

#: What a species without any recorded uptake lives on. Nothing supplies it.
UNKNOWN_FOOD = "unknown food"
_HEADING = re.compile(r"(?i)(\b|_)(id|name|resource|metabolite|compound|nutrient|diet)s?\b")
_log = logging.getLogger("foodweb")

Codes = str | int | Iterable[str | int]
# A heading, or a number counted from 1.
_ColumnName = str | int


class _ListedLink(NamedTuple):
    """One row of an edge list, with its code in lower case."""

    species: str
    resource: str
    code: str


class _Kinetics(Declaration):
    """The values that every link is given."""

    mu_max: Positive
    K: Positive
    biomass_yield: Positive
    leakage: NonNegative
    essential: bool

    def species(self, foods: Collection[str], products: Collection[str]) -> dict[str, Any]:
        """A species' document. Leakage is split evenly, so more products make no more matter."""
        if len(foods) == 1:
            return self._pathway(foods, products, "monod")
        if self.essential:
            return self._pathway(foods, products, "monod") | {"combine": "minimum"}
        # With shared saturation the pathways' rates add up to less than mu_max.
        return {"pathways": {food: self._pathway([food], products, "shared") for food in foods}}

    def _pathway(
        self, foods: Collection[str], products: Collection[str], law: str
    ) -> dict[str, Any]:
        leaked = self.leakage * len(foods) / self.biomass_yield
        uptake: dict[str, Any] = {"K": self.K, "yield": self.biomass_yield}
        if law != "monod":
            uptake["kinetics"] = law
        return {
            "mu_max": self.mu_max,
            "consumes": dict.fromkeys(foods, uptake),
            "produces": {product: leaked / len(products) for product in products},
        }


def from_edge_list(
    path: FilePath,
    *,
    species: str | int,
    resource: str | int,
    role: str | int,
    uptake: Codes,
    secretion: Codes = (),
    ignore: Codes = (),
    names: FilePath | Mapping[Any, str] | None = None,
    feed: Mapping[Any, float] | None = None,
    diet: FilePath | None = None,
    diet_feed: float | None = None,
    dilution: float,
    mu_max: float,
    K: float,
    biomass_yield: float,
    leakage: float,
    essential: bool = False,
) -> FoodWeb:
    """Return a web from a table with a row for each link, giving all links the same kinetics.

    The web's `description` and `meta["assumed"]` record that these values are assumed.

    Args:
        path: The table, as delimited text or .xlsx.
        species, resource, role: Its columns, by heading or by number from 1.
        uptake, secretion, ignore: The codes in the role's column, one or several of each. One code
            may mean both uptake and secretion.
        names: Identifier → name, or a file with such a pair on each line.
        feed: Resource → its concentration in the inflow.
        diet, diet_feed: A file with a resource on each line, and the feed that each of them gets.
        dilution: The dilution rate.
        mu_max, K, biomass_yield: The maximal growth rate, saturation constant and yield of all.
        leakage: The share of its uptake that a species secretes, in equal parts; below 1.
        essential: Whether a species needs all its foods. By default any one will do.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "links.csv")
    ...     _ = path.write_text("who,what,how\\nA,starch,in\\nA,acetate,out\\nB,acetate,in")
    ...     web = from_edge_list(
    ...         path, species="who", resource="what", role="how", uptake="in", secretion="out",
    ...         feed={"starch": 5}, dilution=0.1, mu_max=1, K=0.1, biomass_yield=0.3, leakage=0.5)
    >>> list(web.species), list(web.resources)
    (['A', 'B'], ['starch', 'acetate'])
    """
    given = {"mu_max": mu_max, "K": K, "biomass_yield": biomass_yield, "leakage": leakage}
    kinetics = validated(_Kinetics, given | {"essential": essential})
    if kinetics.leakage >= 1:
        raise InputError("leakage is a share of what is taken up, and must be below 1.")
    uptakes, secretions, ignored = _codes(uptake), _codes(secretion), _codes(ignore)
    if both := ignored & (uptakes | secretions):
        raise InputError(f"the code {quote(min(both))} cannot be both used and ignored.")
    with blaming(path):
        rows = _read_links(path, [species, resource, role], uptakes | secretions | ignored)
        links = [link for link in rows if link.code not in ignored]
        members = dict.fromkeys(link.species for link in links)
        substances = dict.fromkeys(link.resource for link in links)
        if shared := [key for key in members if key in substances]:
            raise InputError(f"{quote(shared[0])} stands both as a species and as a resource.")
    name_of = _names([*members, *substances], names)
    levels = _feeds({key: name_of[key] for key in substances}, feed or {}, diet, diet_feed)
    eaten, made = _linked(links, uptakes, name_of), _linked(links, secretions, name_of)
    resources = {name_of[k]: {"feed": levels[k]} if k in levels else {} for k in substances}
    if starved := [name_of[key] for key in members if key not in eaten]:
        _report_unknown_food(starved, name_of.values())
        resources[UNKNOWN_FOOD] = {}
    with paused_collection():
        declared = {
            name_of[key]: kinetics.species(eaten.get(key, [UNKNOWN_FOOD]), made.get(key, ()))
            for key in members
        }
        return from_document(
            {
                "description": "The links are from the source. All kinetics and yields are "
                "assumed, not measured: see meta.assumed.",
                "source": printable(Path(path).name),
                "dilution": dilution,
                "resources": resources,
                "species": declared,
                "meta": {"assumed": kinetics.model_dump()},
            }
        )


def _report_unknown_food(starved: list[str], names: Collection[str]) -> None:
    if UNKNOWN_FOOD in names:
        raise InputError(f"the name {quote(UNKNOWN_FOOD)} is kept for species without uptake.")
    _log.warning(
        "No uptake is recorded for %s (%s). Each is given the resource %s, with a feed of 0.",
        plural(len(starved), "species", "species"),
        listing(starved, 3),
        quote(UNKNOWN_FOOD),
    )


def _identifier(value: object) -> str:
    """An identifier or a code as text, whether it is written 2, 2.0 or "2"."""
    text = trimmed(str(value))
    return text[:-2] if text.endswith(".0") and text[:-2].lstrip("-").isdigit() else text


def _code(value: object) -> str:
    """A code as it is compared: in lower case, and 2 for 2E+00."""
    text = _identifier(value).casefold()
    return _identifier(float(text)) if re.fullmatch(r"-?\d(\.\d+)?e[-+]\d\d", text) else text


def _codes(codes: Codes) -> set[str]:
    return set(map(_code, one_or_several(codes)))


def _read_links(path: FilePath, columns: list[_ColumnName], codes: set[str]) -> list[_ListedLink]:
    """The cells in the columns of the species, the resource and the code."""
    rows, header = _sheet_with(columns, path)
    indices = [_index(rows[header], column) for column in columns]
    if len(set(indices)) < len(indices):
        raise InputError("the species, the resource and the role need a column each.")
    are_numbered = all(isinstance(column, int) for column in columns)
    if are_numbered and _code(rows[header].cells[indices[2]]) in codes:  # There is no header.
        body = [row for row in rows[header:] if not row.is_comment()]
    else:
        body = rows_below(rows, header)
    if not body:
        raise InputError("has no rows below its header.")
    links = []
    places: dict[str, CellPlace] = {}
    gaps = Gaps()
    for row in body:
        species, resource, role = (_filled_cell(row, index) for index in indices)
        if (code := _code(role)) not in codes:
            raise InputError(
                f"{CellPlace(row.number, indices[2])}: the code {quote(role)} is given neither "
                "as an uptake, nor as a secretion, nor as one to ignore."
            )
        links.append(_ListedLink(species, resource, code))
        for name, index in zip((species, resource), indices, strict=False):
            if name not in places:
                place = CellPlace(row.number, index)
                places[gaps.needed_name(name, place)] = place
    _compare_spellings(places)
    return links


def _sheet_with(columns: list[_ColumnName], path: FilePath) -> tuple[list[Row], int]:
    """The rows of the one sheet that has the most of these columns, and its header's index."""

    def score(row: Row) -> int:
        return len({index for column in columns for index in _matches(row, column)[:1]})

    sheets, _ = read_rows(read_bytes(path), Path(path).suffix, score)
    headed = [(rows, find_header(rows, score, len(columns))) for rows in sheets.values()]
    scores = [score(rows[header]) for rows, header in headed]
    if (tied := scores.count(max(scores))) > 1:
        raise InputError(f"one visible sheet must have these columns, not {tied}.")
    return headed[scores.index(max(scores))]


def _matches(header: Row, column: _ColumnName) -> list[int]:
    """The columns with this heading or number, or else those whose heading starts so."""
    if isinstance(column, int):
        return [column - 1] if column > 0 and header.at(column - 1) != "" else []
    wanted = folded(column)
    headings = [folded(str(cell)[:500]) for cell in header.cells]
    exact = [index for index, text in enumerate(headings) if text == wanted]
    return exact or [index for index, text in enumerate(headings) if text.startswith(wanted)]


def _index(header: Row, column: _ColumnName) -> int:
    matches = _matches(header, column)
    if len(matches) == 1:
        return matches[0]
    headings = [str(cell) for cell in header.cells]
    wanted = quote(column) if isinstance(column, str) else str(column)
    if matches:
        raise InputError(f"row {header.number}: several columns match {wanted}; give its number.")
    hint = suggestion(str(column), headings) or f" It has {listing(list(map(quote, headings)))}."
    raise InputError(f"row {header.number} has no column {wanted}.{hint}")


def _filled_cell(row: Row, index: int) -> str:
    cell = row.at(index)
    if isinstance(cell, Unreadable) or cell == "":
        cause = cell.cause if isinstance(cell, Unreadable) else "is empty."
        raise InputError(f"{CellPlace(row.number, index)}: {cause}")
    return _identifier(cell)


def _compare_spellings(places: dict[str, CellPlace]) -> None:
    """Warn of "Acetate" beside "acetate". It is no error, since CO is not Co."""
    doubts = [
        f"{quote(name)} ({places[name]}) beside {quote(other)} ({places[other]})"
        for name, other in spelt_alike(places)
    ]
    if doubts:
        _log.warning("These names are spelt differently, and so kept apart: %s.", listing(doubts))


def _linked(
    links: list[_ListedLink], codes: set[str], name_of: dict[str, str]
) -> Mapping[str, Collection[str]]:
    """By a species' identifier, the names of the resources that one of the codes links to it."""
    found: dict[str, dict[str, None]] = {}
    for link in links:
        if link.code in codes:
            found.setdefault(link.species, {})[name_of[link.resource]] = None
    return found


def _read_list(path: FilePath, whole: Container[str] = ()) -> list[tuple[str, str]]:
    """The identifier on each row of a list, with the name after it, which may be empty."""
    if Path(path).suffix.lower() == ".xlsx":
        rows, _ = _sheet_with([1], path)
    else:
        rows = list_rows(read_bytes(path), whole)
    rows = [row for row in rows if not row.is_comment()]
    return [(_identifier(row.at(0)), trimmed(str(row.at(1)))) for row in rows]


def _names(keys: list[str], names: FilePath | Mapping[Any, str] | None) -> dict[str, str]:
    """Each identifier's name. Where several share one, their identifiers tell them apart."""
    name_of = {key: key for key in keys}
    if names is None:
        return name_of
    if isinstance(names, Mapping):
        pairs = [(_identifier(key), str(name)) for key, name in names.items()]
    else:
        with blaming(names):
            pairs = _read_list(names)
    listed: dict[str, str] = {}
    for key, name in pairs:
        if name and key in name_of and listed.setdefault(key, name) != name:
            raise InputError(f"{quote(key)} is named both {quote(listed[key])} and {quote(name)}.")
    if not listed:
        raise InputError("none of the names is for an identifier of the network.")
    if nameless := [key for key in keys if key not in listed]:
        _log.warning("These identifiers have no name, and stand for it: %s.", listing(nameless))
    name_of |= listed
    uses = Counter(name_of.values())
    return {key: name if uses[name] == 1 else f"{name} ({key})" for key, name in name_of.items()}


def _feeds(
    name_of: dict[str, str], feeds: Mapping[Any, float], diet: FilePath | None, level: float | None
) -> dict[str, float]:
    """The feed by identifier, from resources given by identifier or by name."""
    if (diet is None) != (level is None):
        raise InputError("a diet and the feed of its resources must be given together.")
    key_of = {name: key for key, name in name_of.items()} | {key: key for key in name_of}
    levels: dict[str, float] = {}
    if diet is not None and level is not None:
        levels = dict.fromkeys(_read_diet(diet, key_of), level)
    for given, feed in feeds.items():
        if (name := _identifier(given)) not in key_of:
            hint = suggestion(name, key_of) or _suggest_longer(name, name_of.values())
            raise InputError(f"no resource named {quote(name)} to feed.{hint}")
        levels[key_of[name]] = feed
    if not levels:
        raise InputError("nothing is fed. Give the feed of at least one resource, or a diet.")
    return levels


def _read_diet(path: FilePath, key_of: dict[str, str]) -> list[str]:
    """The identifiers of the resources that a diet lists, by identifier or by name."""
    with blaming(path):
        listed = [key for key, _ in _read_list(path, whole=key_of)]
        known = [key_of[key] for key in listed if key in key_of]
        if not known:
            raise InputError("lists no resource of the network.")
    if _HEADING.search(listed[0]):
        del listed[0]
    if absent := [key for key in listed if key not in key_of]:
        _log.warning("The network lacks these resources of the diet: %s.", listing(absent))
    return known


def _suggest_longer(part: str, names: Iterable[str]) -> str:
    """Suggest a name that holds this part. Published ones are long, as in "D-Glucose (Glucose)"."""
    longer = [name for name in names if part.casefold() in name.casefold()]
    return f" Did you mean {quote(min(longer, key=len))}?" if longer else ""
