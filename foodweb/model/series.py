"""Vessels in a row, written as one plain web."""

import json
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from foodweb.model.transport import Transport, retained_apart
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote, suggestion
from foodweb.web.arguments import is_number, takes_web
from foodweb.web.food_web import FoodWeb, from_document
from foodweb.web.formulas.parser import reworded, spelled
from foodweb.web.schema.base import MAX_NUMBER, nothing
from foodweb.web.schema.documents import to_document

if TYPE_CHECKING:
    from foodweb.model.quotas import Cells

_log = logging.getLogger("foodweb")
#: The most species, resources, quantities and reactions that are copied, over all vessels.
MAX_COPIES = 200_000
_COPIED = ("quantities", "resources", "species", "reactions")
# The flows are formulas that name the pump's `dilution`, so a constant must give up that name.
_RENAMED_CONSTANTS = {"dilution": "dilution (constant)"}
#: Added to a biomass that divides, for a vessel without cells: far below one cell in any unit.
_NO_CELLS = 1e-30


@takes_web
def in_series(
    web: FoodWeb, volumes: Iterable[float], *, quotas: Mapping[str, str] | None = None
) -> FoodWeb:
    """Return a row of vessels, each of which holds this `web` and is fed by the one before it.

    `volumes` has one for each vessel, in any unit. Each species, resource, quantity and reaction
    becomes `NAME@1`, `NAME@2`, ..., and starts a run as it would in one vessel. Only the first
    vessel gets the feed. `dilution` stays the first vessel's, and the others follow it, since one
    flow passes through all. The web's constants are shared. Every other parameter is copied, and
    a path such as `species.X@*.mu_max` sets all its copies.

    What is washed out of one vessel enters the next, by a reaction `flow of NAME from 1 to 2`.
    Set `washout` beforehand: it is written into that reaction too. With a `washout` of 0 nothing
    is passed on, as suits a headspace.

    A cell quota, counted per biomass, travels inside its cells and mixes with that of the cells in
    the next vessel. It is known by its `washout` of 0, and by one species whose growth dilutes it
    or whose uptake fills it. To decide yourself, give `quotas`, as in `{"quota": "alga"}` or `{}`.

    A logged warning says what is done with each quota, each other thing that is retained, and each
    formula that uses `dilution`. An `InputError` says what to declare where a formula may stand for
    the feed or the outflow, or where a quota is in doubt. The result is checked to conserve each
    total of quotas and dissolved matter that the single vessel conserves.

    >>> yeast = {"mu_max": 0.4, "consumes": {"S": {"K": 0.1, "yield": 0.5}}}
    >>> web = FoodWeb(dilution=0.6, resources={"S": {"feed": 5}}, species={"yeast": yeast})
    >>> list(in_series(web, [1, 2]).species)
    ['yeast@1', 'yeast@2']
    """
    sizes = _checked_volumes(web, volumes)
    declared = {} if quotas is None else _checked_quotas(web, quotas)
    if len(sizes) == 1:  # Nothing flows on, so nothing is open.
        return _row(web, sizes, {})
    cells = _cells(web)
    possible = cells.holders() if cells else {}
    shown = {name: found.species[0] for name, found in possible.items() if found.is_shown}
    transport = Transport(web, {*declared, *shown})
    transport.check()
    if quotas is None and len(shown) < len(possible):
        raise _quotas_in_doubt({name: found.species for name, found in possible.items()}, shown)
    holders = shown if quotas is None else declared
    series = _row(web, sizes, holders)
    if cells and (lost := _unbalanced(cells, holders, sizes[:2])):
        if quotas != {}:
            raise InputError(lost)
        _log.warning("With quotas={}, %s", lost)
    for name, species in shown.items():
        if holders.get(name) != species:
            _log.warning(
                "%s looks like a quota of %s, but quotas says otherwise.",
                quote(name),
                quote(species),
            )
    for remark in (*_remarks_on_retained(web, holders), *transport.remarks()):
        _log.warning("%s", remark)
    return series


def _row(web: FoodWeb, sizes: Sequence[float], holders: Mapping[str, str]) -> FoodWeb:
    """The web of vessels of these sizes, in which these species carry these quotas."""
    single = to_document(web)
    constants = {_RENAMED_CONSTANTS.get(k, k): value for k, value in web.constants.items()}
    series: dict[str, Any] = single | {"constants": constants} | {key: {} for key in _COPIED}
    for number, volume in enumerate(sizes, 1):
        vessel = _VesselCopy(web, number, sizes[0] / volume)
        for section in _COPIED:
            for name, declared in single.get(section, {}).items():
                series[section][vessel.name(name)] = vessel.copy(declared)
        if number > 1:
            vessel.connect(series)
            vessel.carry_quotas(series, holders)
    try:
        return from_document(series)
    except InputError as error:
        raise InputError(f"the vessels in series make no valid web:\n{error}") from None


def _checked_volumes(web: FoodWeb, volumes: Any) -> list[float]:
    if not isinstance(volumes, Iterable) or isinstance(volumes, str | bytes | Mapping | set):
        raise InputError("volumes must be a list with one for each vessel, as in [1, 2].")
    most = MAX_COPIES // max(1, sum(len(getattr(web, section)) for section in _COPIED))
    sizes = []
    for number, volume in enumerate(volumes, 1):
        if not (is_number(volume) and 1 / MAX_NUMBER <= volume <= MAX_NUMBER):
            raise InputError(
                f"the volume of vessel {number} must be a finite number above 0, "
                f"not {quote(volume) if isinstance(volume, str) else volume}."
            )
        if number > most:
            raise InputError(
                f"a series may hold {MAX_COPIES:,} species, resources, quantities and reactions, "
                f"which is {most:,} vessels of this web."
            )
        sizes.append(float(volume))
    if not sizes:
        raise InputError("volumes is empty. Give one for each vessel, as in [1, 2].")
    return sizes


@dataclass(frozen=True)
class _VesselCopy:
    """Writes one vessel of the row into the document of the series."""

    web: FoodWeb
    number: int
    #: Its dilution rate as a multiple of the first vessel's.
    pace: float

    def name(self, name: str) -> str:
        return f"{name}@{self.number}"

    def copy(self, declared: Any) -> Any:
        """A species, pathway, resource, quantity or reaction, in this vessel's names."""
        if isinstance(declared, str):
            return self.formula(declared)
        copied = dict(declared)
        for key, value in declared.items():
            if key in ("rate", "root_of"):
                copied[key] = self.formula(value, declared.get("constants", {}))
            elif key == "pathways":
                copied[key] = {via: self.copy(route) for via, route in value.items()}
            elif key == "changes":
                own = declared.get("constants", {})
                copied[key] = {
                    self.name(name): self.formula(one, own) if isinstance(one, str) else one
                    for name, one in value.items()
                }
            elif isinstance(value, dict) and key not in ("constants", "meta"):  # Links, by name.
                copied[key] = {self.name(name): link for name, link in value.items()}
        return copied

    def formula(self, text: str, own: Mapping[str, float] = nothing()) -> str:
        """A formula with these `own` constants, in this vessel's names and at its dilution rate."""

        def meaning(name: str) -> str:
            if name in own:
                return spelled(name)
            if name in self.web.constants:
                return spelled(_RENAMED_CONSTANTS.get(name, name))
            if not self.web.declares(name):
                return "dilution" if self.pace == 1 else f"({self.pace!r}*dilution)"
            if self.name(name) in own:
                raise InputError(
                    f"the constant {quote(self.name(name))} has the name that {quote(name)} gets "
                    f"in vessel {self.number}. Rename the constant."
                )
            return spelled(self.name(name))

        return reworded(text, meaning)

    def connect(self, series: dict[str, Any]) -> None:
        """Replace this vessel's feed by the outflow of the one before it."""
        before = self.number - 1
        for name in (*self.web.resources, *self.web.species):
            member = self.web.species.get(name) or self.web.resources[name]
            section = "species" if name in self.web.species else "resources"
            copied = series[section][self.name(name)]
            washout = member.washout * self.pace
            # A default stays unstated, so that the series can be given a second feed.
            copied.pop("feed", None)
            copied.pop("washout", None)
            if washout != 1:
                copied["washout"] = washout
            if section == "species" and not self.web.species[name].routes:
                copied["feed"] = 0.0
            if section == "resources" and member.feed:
                copied.setdefault("initial", member.feed)
            if member.washout:
                series["reactions"][f"flow of {name} from {before} to {self.number}"] = {
                    "rate": f"dilution*{spelled(f'{name}@{before}')}",
                    "changes": {self.name(name): washout},
                }

    def carry_quotas(self, series: dict[str, Any], holders: Mapping[str, str]) -> None:
        """Arriving cells draw a quota toward their own, by their share of the cells here."""
        before = self.number - 1
        for quota, species in holders.items():
            arriving, here = spelled(f"{species}@{before}"), spelled(self.name(species))
            gap = spelled(f"{quota}@{before}") + "-" + spelled(self.name(quota))
            if share := self.web.species[species].washout:
                series["reactions"][f"flow of {quota} from {before} to {self.number}"] = {
                    "rate": f"dilution*{arriving}*({gap})/({here} + {_NO_CELLS})",
                    "changes": {self.name(quota): share * self.pace},
                }


def _cells(web: FoodWeb) -> "Cells | None":
    """What reads a web's quotas, if it can have any."""
    candidates = retained_apart(web)
    if not candidates:
        return None
    from foodweb.model.quotas import Cells

    return Cells(web, candidates)


def _as_argument(holders: Mapping[str, str]) -> str:
    return f"quotas={json.dumps(holders, ensure_ascii=False)}"


def _quotas_in_doubt(possible: Mapping[str, list[str]], holders: Mapping[str, str]) -> InputError:
    lines = [
        f"{quote(name)} may be a cell quota, which must flow on inside its cells: "
        f"{listing(species)} could hold it."
        for name, species in possible.items()
        if name not in holders
    ]
    example = _as_argument({name: species[0] for name, species in possible.items()})
    lines.append(
        f"In Python, name each quota's species, as in in_series(..., {example}). "
        "If what is in doubt stays in its vessel, as a headspace does, "
        f"give {_as_argument(holders)}."
    )
    return InputError("\n".join(lines))


def _unbalanced(cells: "Cells", holders: Mapping[str, str], sizes: Sequence[float]) -> str:
    """In words, a total that one vessel conserves and two of these sizes do not; or nothing."""
    from foodweb.model.quotas import keeps_in_series

    totals = cells.conserved_totals(holders)
    if not totals:
        return ""
    pair = _row(cells.web, sizes, holders)
    for total in totals:
        if not keeps_in_series(cells.web, pair, sizes[0] / sizes[1], total):
            needed = {stock[0]: stock[1] for stock in total if len(stock) == 2}
            return (
                f"one vessel conserves a total of {listing([' × '.join(k) for k in total])}, and "
                "the vessels in series do not. Quotas must flow on inside their cells: in Python, "
                f"give in_series(..., {_as_argument({**holders, **needed})})."
            )
    return ""


def _remarks_on_retained(web: FoodWeb, holders: Mapping[str, str]) -> Iterator[str]:
    """What the series does with all that has a `washout` of 0."""
    for quota, species in holders.items():
        fate = "flows on inside its cells" if web.species[species].washout else "stays with them"
        yield f"{quote(quota)} is taken as a quota of the cells of {quote(species)}, and {fate}."
    members = web.resources | web.species
    kept = [name for name, one in members.items() if not one.washout and name not in holders]
    if kept:
        yield (
            f"Each vessel keeps its own {listing(kept, len(kept))}, as it would a headspace or a "
            "biofilm: with a washout of 0, nothing is passed on. If a reaction stands for the "
            "outflow, declare that as washout."
        )


def _checked_quotas(web: FoodWeb, quotas: Any) -> dict[str, str]:
    if not isinstance(quotas, Mapping) or not all(
        isinstance(name, str) for pair in quotas.items() for name in pair
    ):
        raise InputError('quotas must map each quota to its species, as in {"quota": "alga"}.')
    retained = [name for name, resource in web.resources.items() if not resource.washout]
    for name in quotas:
        if name not in retained:
            hint = suggestion(name, retained)
            raise InputError(f"quotas: {quote(name)} is no resource with a washout of 0.{hint}")
    web.known_species(quotas.values())
    return dict(quotas)
