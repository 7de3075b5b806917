"""A web from a published network that says who takes up and secretes what, and no more."""

import logging
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from foodweb.formats.disk import FilePath, blaming
from foodweb.formats.edge_lists.edge_files import Link, code, identifier, read_links, read_list
from foodweb.support.errors import InputError
from foodweb.support.memory import paused_collection
from foodweb.support.text import listing, plural, printable, quote, suggestion
from foodweb.web.schema.base import Declaration, NonNegative, Positive
from foodweb.web.schema.documents import validated
from foodweb.web.schema.food_web import FoodWeb, from_document

#: What a species without any recorded uptake lives on. Nothing supplies it.
UNKNOWN_FOOD = "unknown food"
_HEADING = re.compile(r"(?i)(\b|_)(id|name|resource|metabolite|compound|nutrient|diet)s?\b")
_log = logging.getLogger("foodweb")

Codes = str | int | Iterable[str | int]


class _Kinetics(Declaration):
    """The values that every link is given."""

    mu_max: Positive
    K: Positive
    biomass_yield: Positive
    leakage: NonNegative
    essential: bool

    def species(self, foods: Collection[str], products: Collection[str]) -> dict[str, Any]:
        """A species' document. Leakage is split evenly, so more products make no more matter."""
        if self.essential and len(foods) > 1:
            return self._pathway(foods, products, "monod") | {"combine": "minimum"}
        if len(foods) == 1:
            return self._pathway(foods, products, "monod")
        # With shared saturation the pathways' rates add up to less than mu_max.
        return {"pathways": {food: self._pathway([food], products, "shared") for food in foods}}

    def _pathway(
        self, foods: Collection[str], products: Collection[str], law: str
    ) -> dict[str, Any]:
        leaked = self.leakage * len(foods) / self.biomass_yield
        uptake = {"kinetics": law, "K": self.K, "yield": self.biomass_yield}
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
    taking, giving, ignored = _codes(uptake), _codes(secretion), _codes(ignore)
    if both := ignored & (taking | giving):
        raise InputError(f"the code {quote(min(both))} cannot be both used and ignored.")
    with blaming(path):
        rows = read_links(path, [species, resource, role], taking | giving | ignored)
        links = [link for link in rows if link.code not in ignored]
        members = dict.fromkeys(link.species for link in links)
        substances = dict.fromkeys(link.resource for link in links)
        for shared in filter(substances.__contains__, members):
            raise InputError(f"{quote(shared)} stands both as a species and as a resource.")
    name_of = _names([*members, *substances], names)
    levels = _feeds({key: name_of[key] for key in substances}, feed or {}, diet, diet_feed)
    eaten, made = _linked(links, taking, name_of), _linked(links, giving, name_of)
    resources = {name_of[key]: {"feed": levels.get(key, 0.0)} for key in substances}
    if starved := [name_of[key] for key in members if key not in eaten]:
        if UNKNOWN_FOOD in name_of.values():
            raise InputError(f"the name {quote(UNKNOWN_FOOD)} is kept for species without uptake.")
        resources[UNKNOWN_FOOD] = {"feed": 0.0}
        _log.warning(
            "No uptake is recorded for %s (%s). Each is given the resource %s, with a feed of 0.",
            plural(len(starved), "species", "species"),
            listing(starved, 3),
            quote(UNKNOWN_FOOD),
        )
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


def _codes(codes: Codes) -> set[str]:
    each = codes if isinstance(codes, Iterable) and not isinstance(codes, str) else [codes]
    return set(map(code, each))


def _linked(
    links: list[Link], codes: set[str], name_of: dict[str, str]
) -> dict[str, Collection[str]]:
    found: dict[str, dict[str, None]] = {}
    for link in links:
        if link.code in codes:
            found.setdefault(link.species, {})[name_of[link.resource]] = None
    return dict(found)


def _names(keys: list[str], names: FilePath | Mapping[Any, str] | None) -> dict[str, str]:
    """Each identifier's name. Where several share one, their identifiers tell them apart."""
    name_of = {key: key for key in keys}
    if names is None:
        return name_of
    if isinstance(names, Mapping):
        pairs = [(identifier(key), str(name)) for key, name in names.items()]
    else:
        with blaming(names):
            pairs = read_list(names)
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
    return {k: name if uses[name] == 1 else f"{name} ({k})" for k, name in name_of.items()}


def _feeds(
    name_of: dict[str, str], feeds: Mapping[Any, float], diet: FilePath | None, level: float | None
) -> dict[str, float]:
    """The feed by identifier, from resources given by identifier or by name."""
    if (diet is None) != (level is None):
        raise InputError("a diet and the feed of its resources must be given together.")
    key_of = {name: key for key, name in name_of.items()} | {key: key for key in name_of}
    levels: dict[str, float] = {}
    if diet is not None and level is not None:
        with blaming(diet):
            listed = read_list(diet, whole=key_of)
            levels = {key_of[key]: level for key, _ in listed if key in key_of}
            if not levels:
                raise InputError("lists no resource of the network.")
        if _HEADING.search(listed[0][0]):
            del listed[0]
        if absent := [key for key, _ in listed if key not in key_of]:
            _log.warning("The network lacks these resources of the diet: %s.", listing(absent))
    for given, feed in feeds.items():
        if (name := identifier(given)) not in key_of:
            hint = suggestion(name, key_of) or _holding(name, name_of.values())
            raise InputError(f"no resource named {quote(name)} to feed.{hint}")
        levels[key_of[name]] = feed
    if not levels:
        raise InputError("nothing is fed. Give the feed of at least one resource, or a diet.")
    return levels


def _holding(part: str, names: Iterable[str]) -> str:
    """Published names are long, as in "D-Glucose (Glucose)"."""
    longer = [name for name in names if part.casefold() in name.casefold()]
    return f" Did you mean {quote(min(longer, key=len))}?" if longer else ""
