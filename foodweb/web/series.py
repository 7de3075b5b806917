"""Vessels in a row, written as one plain web."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote, suggestion
from foodweb.web.arguments import is_number, takes_web
from foodweb.web.food_web import FoodWeb, from_document
from foodweb.web.formulas.parser import reworded, spelled
from foodweb.web.processes import Process, Reader, processes
from foodweb.web.schema.base import MAX_NUMBER, nothing
from foodweb.web.schema.documents import to_document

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
    the next vessel. It is known by its `washout` of 0, and by one species that grows by it and
    takes up what fills it. To decide yourself, give `quotas`, as in `{"quota": "alga"}` or `{}`.

    >>> yeast = {"mu_max": 0.4, "consumes": {"S": {"K": 0.1, "yield": 0.5}}}
    >>> web = FoodWeb(dilution=0.6, resources={"S": {"feed": 5}}, species={"yeast": yeast})
    >>> list(in_series(web, [1, 2]).species)
    ['yeast@1', 'yeast@2']
    """
    sizes = _checked_volumes(web, volumes)
    holders = _quota_holders(web) if quotas is None else _checked_quotas(web, quotas)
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
            elif key == "changes":
                own = declared.get("constants", {})
                copied[key] = {
                    self.name(name): self.formula(amount, own)
                    if isinstance(amount, str)
                    else amount
                    for name, amount in value.items()
                }
            elif key == "pathways":
                copied[key] = {via: self.copy(route) for via, route in value.items()}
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
            copied |= {"feed": 0.0, "washout": member.washout * self.pace}
            if section == "resources" and member.feed:
                copied.setdefault("initial", member.feed)
            if member.washout:
                series["reactions"][f"flow of {name} from {before} to {self.number}"] = {
                    "rate": f"dilution*{spelled(f'{name}@{before}')}",
                    "changes": {self.name(name): copied["washout"]},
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


def _quota_holders(web: FoodWeb) -> dict[str, str]:
    """Each cell quota with the species that holds it, as the processes show.

    A quota is counted per biomass, and so travels inside a species. It has a `washout` of 0, as a
    headspace has. But it is in another unit than what flows, so no process changes both. It fills
    from a resource that one species takes up, and that species grows by it.
    """
    retained = _retained(web)
    if not retained:
        return {}
    reader = Reader(web)
    reads = {process: reader.reads(process) for process in processes(web)}
    takers, growers = _takers_and_growers(web, reads)
    holders = {}
    for quota, sources in _sources_of_quotas(web, retained, reads).items():
        possible = sorted({name for source in sources for name in takers[source] & growers[quota]})
        if len(possible) > 1:
            raise InputError(
                f"{quote(quota)} looks like a cell quota, which must flow on inside its cells, and "
                f"{listing(possible)} could each hold it. In Python, say which with "
                "in_series(..., quotas={quota: species}), or give quotas={} if it is none."
            )
        if possible:
            holders[quota] = possible[0]
    return holders


def _retained(web: FoodWeb) -> list[str]:
    return [name for name, resource in web.resources.items() if not resource.washout]


def _sources_of_quotas(
    web: FoodWeb, retained: Collection[str], reads: Mapping[Process, list[str]]
) -> dict[str, set[str]]:
    """Each retained resource that never changes with what flows, and the resources that fill it."""
    flowing = web.resources.keys() - retained
    sources: dict[str, set[str]] = {name: set() for name in retained}
    exchanged: set[str] = set()
    for process, read in reads.items():
        changed = process.changes.keys()
        if changed <= sources.keys():
            for name in changed:
                sources[name] |= flowing.intersection(read)
        else:
            exchanged.update(changed)
    return {name: found for name, found in sources.items() if name not in exchanged}


def _takers_and_growers(
    web: FoodWeb, reads: Mapping[Process, list[str]]
) -> tuple[dict[str, set[str]], dict[str, set[str]]]:
    """For each resource, the species that drive its use, and those whose growth depends on it."""
    takers: dict[str, set[str]] = defaultdict(set)
    growers: dict[str, set[str]] = defaultdict(set)
    for process, read in reads.items():
        drivers = {name for name in read if name in web.species}
        growing = drivers.intersection(process.made)
        for name in process.used:
            takers[name] |= drivers
        for name in read:
            growers[name] |= growing
    return takers, growers


def _checked_quotas(web: FoodWeb, quotas: Any) -> dict[str, str]:
    if not isinstance(quotas, Mapping) or not all(
        isinstance(name, str) for pair in quotas.items() for name in pair
    ):
        raise InputError('quotas must map each quota to its species, as in {"quota": "alga"}.')
    retained = _retained(web)
    for name in quotas:
        if name not in retained:
            hint = suggestion(name, retained)
            raise InputError(f"quotas: {quote(name)} is no resource with a washout of 0.{hint}")
    web.known_species(quotas.values())
    return dict(quotas)
