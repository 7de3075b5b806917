"""Parts of a web: those that nothing outside acts on, and those that lack some species."""

import math
from collections.abc import Collection, Hashable, Iterable

from foodweb.model.batch import PartOfClosedWeb, is_batch
from foodweb.model.totals import totals_of
from foodweb.steady.closed_form.guild import Guild
from foodweb.steady.part import Search
from foodweb.steady.solve import collect
from foodweb.steady.split import split
from foodweb.support.budget import Budget
from foodweb.support.graphs import reachable
from foodweb.web.edits import starting_at
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import FLOW, Process, Reader, foreign
from foodweb.web.schema.base import FrozenDict
from foodweb.web.schema.entries import Resource

#: A start that misses the totals by less than this share has them.
_MISSED = 1e-9
#: The work of looking for those who outlive their food.
_WORK_ON_A_BATCH = 1e9


def start_without(web: FoodWeb, removed: Collection[str]) -> dict[str, float] | None:
    """A start for the other members of the web's totals, with the matter of the removed species.

    It goes to the fullest resources, or else to species too. It is None if they cannot hold it.
    """
    if not (totals := totals_of(web)):
        return {}
    import numpy as np
    from scipy.optimize import nnls

    from foodweb.model.assembly import initial_state
    from foodweb.model.scales import scales

    start = initial_state(web)
    members = list({name: None for total in totals for name in total.weights})
    sizes = np.array([start[name] or _MISSED * scales(web)[name] for name in members])
    shares = np.array([[total.weights.get(k, 0.0) for k in members] for total in totals]) * sizes
    shares /= abs(shares).sum(axis=1, keepdims=True)
    freed = shares @ np.array([name in removed and start[name] > 0 for name in members])
    kept = {name: start[name] for name in members if name not in removed}
    if not freed.any():
        return kept
    for takers in (kept.keys() & web.resources.keys(), kept.keys()):
        if places := [k for k, name in enumerate(members) if name in takers]:
            gains, missed = nnls(shares[:, places], freed)
            if missed <= _MISSED * abs(freed).max():
                for k, gain in zip(places, gains, strict=True):
                    kept[members[k]] += float(gain * sizes[k])
                return kept
    return None


def at_same_totals(web: FoodWeb, species: Collection[str]) -> FoodWeb:
    """The web with only these species, and as far as can be with the totals of the whole."""
    start = start_without(web, web.species.keys() - set(species))
    return starting_at(web.only(species), start) if start else web.only(species)


def grown_alone(web: FoodWeb, species: Collection[str]) -> FoodWeb:
    """The web in which to ask who lasts of these species.

    Where they cannot renew their food, only those last that never die. If there are none, the web
    is empty: where its matter comes to rest is then of no interest.
    """
    culture = at_same_totals(web, species)
    if not is_batch(culture):
        return culture
    part = PartOfClosedWeb.model_construct(culture.model_fields_set, **dict(culture))
    search = Search(Budget(math.inf), stable_only=True, most_work=_WORK_ON_A_BATCH)
    has_life = any(state.species for state in collect(part, search))
    if has_life or search.is_worn_out:
        return part
    return FoodWeb(dilution=0, resources={}, species={})


def is_indivisible(web: FoodWeb) -> bool:
    """Whether what lies downstream counts too, since it holds matter that no flow takes away."""
    return not web.dilution or bool(totals_of(web))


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
        if is_indivisible(web):
            names = [*web.species, *web.resources]
            for name, following in zip(names, [*names[1:], *names[:1]], strict=True):
                self._needs[name].append(following)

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
