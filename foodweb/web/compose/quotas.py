"""Cell quotas: resources that are counted per biomass, and so travel inside a species."""

from collections.abc import Mapping
from typing import Any

from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote, suggestion
from foodweb.web.processes import Reader, processes
from foodweb.web.schema.food_web import FoodWeb


def carriers(web: FoodWeb, given: Any = None) -> dict[str, str]:
    """Each quota with the species that holds it: as `given`, or else as the processes show.

    A quota has a `washout` of 0, as a headspace has. But it is in another unit than what flows, so
    no process changes both. It fills from a resource that one species takes up, and that species
    grows by it.
    """
    held = [name for name, resource in web.resources.items() if not resource.washout]
    if given is not None:
        return _checked(web, held, given)
    if not held:
        return {}
    reader = Reader(web)
    found: dict[str, str] = {}
    sources: dict[str, set[str]] = {name: set() for name in held}
    takers: dict[str, set[str]] = {name: set() for name in web.resources}
    growers: dict[str, set[str]] = {name: set() for name in web.resources}
    exchanged: set[str] = set()
    for process in processes(web):
        reads, changed = reader.reads(process), process.changes.keys()
        drivers = [name for name in reads if name in web.species]
        if not all(name in sources for name in changed):
            exchanged.update(changed)
        for name in filter(sources.__contains__, changed):
            sources[name].update(k for k in reads if k in takers and k not in sources)
        for name in filter(takers.__contains__, process.used):
            takers[name].update(drivers)
        for name in filter(growers.__contains__, reads):
            growers[name].update(k for k in drivers if k in process.made)
    for name in (name for name in held if name not in exchanged):
        holders = sorted({k for source in sources[name] for k in takers[source] & growers[name]})
        if len(holders) > 1:
            raise InputError(
                f"{quote(name)} looks like a cell quota, which must flow on inside its cells, and "
                f"{listing(holders)} could each hold it. In Python, say which with "
                "in_series(..., quotas={quota: species}), or give quotas={} if it is none."
            )
        if holders:
            found[name] = holders[0]
    return found


def _checked(web: FoodWeb, held: list[str], given: Any) -> dict[str, str]:
    if not isinstance(given, Mapping) or not all(
        isinstance(name, str) for pair in given.items() for name in pair
    ):
        raise InputError('quotas must map each quota to its species, as in {"quota": "alga"}.')
    for name in (name for name in given if name not in held):
        raise InputError(
            f"quotas: {quote(name)} is no resource with a washout of 0.{suggestion(name, held)}"
        )
    web.known_species(given.values())
    return dict(given)
