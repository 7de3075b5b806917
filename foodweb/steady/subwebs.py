"""Parts of a web that stand on their own, because nothing outside them acts on them."""

from collections.abc import Collection, Hashable, Iterable

from foodweb.steady.closed_form.guild import Guild
from foodweb.steady.split import split
from foodweb.support.graphs import reachable
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import FLOW, Process, Reader, foreign
from foodweb.web.schema.base import FrozenDict
from foodweb.web.schema.entries import Resource


def tangled(web: FoodWeb, most_consumers: float = float("inf")) -> set[str]:
    """The species and resources that might not have just one stable state, given what is upstream.

    The others are guilds whose consumers grow faster on more food, so that the thriftiest wins.
    """
    names = {*web.species, *web.resources}
    for guild in (part for part in split(web) if isinstance(part, Guild)):
        is_rising = all(one.route.consumes[one.food].law.monotone for one in guild.consumers)
        if is_rising and len(guild.consumers) <= most_consumers:
            names -= {guild.resource, *(one.name for one in guild.consumers)}
    return names


class Dependence:
    """What each species and resource depends on, by way of the processes that change it."""

    def __init__(self, web: FoodWeb) -> None:
        self.web, self._reader = web, Reader(web)
        self._needs: dict[Hashable, list[Hashable]] = {
            name: [] for name in (*web.species, *web.resources)
        }
        for process in foreign(web, FLOW):
            # What could run out counts too, and a reaction may run backward.
            taken = process.changes if process.kind == "reaction" else process.used
            self._needs[process] = [*self._reader.reads(process), *taken]
            for name in process.changes:
                self._needs[name].append(process)

    def islands(self, names: Iterable[str]) -> list[set[str]]:
        """These names and all that they depend on, in sets that do not touch each other."""
        upstream = reachable(self._needs, list(names))
        links = {node: list(self._needs[node]) for node in upstream}
        for node in upstream:
            for need in self._needs[node]:
                links[need].append(node)
        found = []
        for start in self._needs:
            if start in upstream:
                upstream -= (island := reachable(links, [start]))
                found.append({node for node in island if isinstance(node, str)})
        return found

    def subweb(self, names: Collection[str]) -> FoodWeb:
        """The web of some `islands`. What they pass on to the rest only flows out."""
        web, reader = self.web, self._reader
        acting = {one for name in names for one in self._needs[name] if isinstance(one, Process)}
        passed = {k for one in acting for k in (*one.made, *reader.variables(one.rate))}
        passed |= self._released_by(names)
        reactions = {one.owner for one in acting if one.kind == "reaction"}
        parts: dict[str, dict[str, object]] = {
            "species": {k: one for k, one in web.species.items() if k in names},
            "resources": {
                k: one if k in names else Resource(feed=one.feed)
                for k, one in web.resources.items()
                if k in names or k in passed
            },
            "reactions": {k: one for k, one in web.reactions.items() if k in reactions},
            "quantities": {
                k: one
                for k, one in web.quantities.items()
                if all(name in names for name in reader.variables(k))
            },
        }
        return web.model_copy(update={key: FrozenDict(part) for key, part in parts.items()})

    def _released_by(self, names: Collection[str]) -> set[str]:
        """What some members release. That does not change them, so it is none of their needs."""
        members = self.web.species | self.web.resources
        return {target for name in names for target in members[name].releases}
