"""Cut a web into parts that can be solved one after the other, each by the cheapest method."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from foodweb.model.totals import refuse_batch, totals_of
from foodweb.steady.closed_form.guild import GUILD_KINDS, Consumer, Guild, guild_consumer
from foodweb.steady.part import Inflows, Key, Part, Reuse
from foodweb.support.graphs import components
from foodweb.support.memory import paused_collection
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import names
from foodweb.web.influences import influences_of
from foodweb.web.processes import GROWTH, Process, RootOf, foreign, processes_of, quantities

if TYPE_CHECKING:
    from foodweb.steady.search.block import Block


def split(web: FoodWeb, reuse: Reuse | None = None) -> list[Part]:
    """The strongly connected parts of the influence graph, upstream first."""
    refuse_batch(web)
    with paused_collection():
        return _Splitter(web, reuse).parts()


class _Splitter:
    """The influence graph, in which the consumers of a guild share the node of their resource.

    Guilds are read from the declaration, so that a large simple web is never lowered.
    """

    def __init__(self, web: FoodWeb, reuse: Reuse | None) -> None:
        totals = totals_of(web)
        #: The closed forms are those of a chemostat. A total's amount is not kept for reuse.
        self.has_guilds = bool(web.dilution) and not totals
        self.web, self.reuse = web, None if totals else reuse
        self.consumers: dict[str, list[Consumer]] = defaultdict(list)
        self.inflows: dict[str, Inflows] = defaultdict(list)
        self.onward: dict[str, list[str]] = {name: [] for name in web.resources}
        #: The processes that no guild knows, by what they change.
        self.foreign: dict[str, list[Process]] = defaultdict(list)
        #: Those of each species outside the guilds, which are lowered only once.
        self.own: dict[str, list[Process]] = {}
        others = list(foreign(web, GUILD_KINDS))
        for process in others:
            changed = (*process.used, process.owner) if process.kind in GROWTH else process.changes
            for name in changed:
                self.foreign[name].append(process)
        food_of = self._sort_species()
        others += (one for own in self.own.values() for one in own if one.kind in GUILD_KINDS)
        for name, resource in web.resources.items():
            for target, rate in resource.releases.items():
                self._add_inflow(name, name, target, rate)
        self._add_quantities(food_of)
        for process in others:
            for source, target in influences_of(process, process.named):
                self.onward[food_of.get(source, source)].append(target)
            self._add_products(process)
        for total in totals:
            self._join(list(total.weights))

    def parts(self) -> list[Part]:
        groups = components(self.onward)
        if self.web.quantities:
            groups = [[k for k in group if k not in self.web.quantities] for group in groups]
        if not self.has_guilds:
            return [self._block(*self._members(group)) for group in groups if group]
        return [self._guild(group) or self._tangle(group) for group in groups if group]

    def _sort_species(self) -> dict[str, str]:
        """Put each species in a guild, or give it a node. Returns the food of those in a guild."""
        web = self.web
        routes = (route for species in web.species.values() for route in species.routes.values())
        eaten = {food for route in routes for food in route.consumes}
        food_of: dict[str, str] = {}
        for name, species in web.species.items():
            is_free = self.has_guilds and name not in eaten and name not in self.foreign
            if is_free and (consumer := guild_consumer(web, name, species)):
                food_of[name] = consumer.food
                self._add_consumer(consumer)
            else:
                self.onward[name] = []
                self.own[name] = list(processes_of(web, name))
        return food_of

    def _join(self, members: list[str]) -> None:
        """Put the members of a total in one part, by a ring of links."""
        for name, following in zip(members, [*members[1:], members[0]], strict=True):
            self.onward[name].append(following)

    def _add_quantities(self, food_of: dict[str, str]) -> None:
        """Each is a node of its own, since many rates may name one that reads many variables."""
        for name, definition in quantities(self.web).items():
            self.onward[name] = []
            formula = definition.formula if isinstance(definition, RootOf) else definition
            for source in names(formula):
                self.onward[food_of.get(source, source)].append(name)

    def _add_consumer(self, consumer: Consumer) -> None:
        self.consumers[consumer.food].append(consumer)
        for target, rate in consumer.outputs():
            self._add_inflow(consumer.food, consumer.name, target, rate)

    def _add_inflow(self, node: str, key: Key, target: str, rate: float) -> None:
        # What comes back to its own guild is already in that guild's net use and outflow.
        if rate and node != target:
            self.onward[node].append(target)
            self.inflows[target].append((key, rate))

    def _add_products(self, process: Process) -> None:
        """A guild may lie below any species, whose part then gives its biomass and its growth."""
        if process.kind in GROWTH:
            for name in process.made.keys() - {process.owner}:
                if amount := process.change(name):
                    self.inflows[name].append(((process.owner, process.detail), amount))
        elif process.kind == "release":
            rate = self.web.species[process.owner].releases[process.detail]
            if rate:
                self.inflows[process.detail].append((process.owner, rate))

    def _guild(self, group: list[str]) -> Guild | None:
        name = group[0]
        if len(group) > 1 or name not in self.web.resources or name in self.foreign:
            return None
        guild = Guild(self.web, name, self.consumers[name], self.inflows[name])
        return guild if guild.outflow > 0 else None

    def _members(self, group: list[str]) -> tuple[list[str], list[str]]:
        """The species and the resources of a group, with the consumers of its guilds."""
        resources = sorted(name for name in group if name in self.web.resources)
        consumers = [consumer.name for name in resources for consumer in self.consumers[name]]
        return sorted({*group, *consumers}.difference(resources)), resources

    def _tangle(self, group: list[str]) -> Part:
        """The part of a group that is no single guild: a loop if it can be, or else a block."""
        species, resources = self._members(group)
        block = partial(self._block, species, resources)
        is_all_guilds = len(resources) == len(group) and self.foreign.keys().isdisjoint(group)
        loop = self._loop(resources, {*species, *resources}, block) if is_all_guilds else None
        return loop or block()

    def _loop(
        self, resources: list[str], inside: set[str], block: Callable[[], "Block"]
    ) -> Part | None:
        """A loop, if each resource has one consumer with a rising law, and only these link them."""
        guilds: list[Guild] = []
        links: list[Inflows] = []
        for name in resources:
            from_inside = [flow for flow in self.inflows[name] if _owner(flow[0]) in inside]
            from_above = [flow for flow in self.inflows[name] if _owner(flow[0]) not in inside]
            guild = Guild(self.web, name, self.consumers[name], from_above)
            is_rising = len(guild.consumers) == 1 and guild.consumers[0].uptake.law.monotone
            is_released = any(source in self.web.resources for source, _ in from_inside)
            if not is_rising or is_released or guild.outflow <= 0:
                return None
            guilds.append(guild)
            links.append(from_inside)
        from foodweb.steady.closed_form.loop import Loop

        return Loop(guilds, links, block)

    def _block(self, species: list[str], resources: list[str]) -> "Block":
        from foodweb.steady.search.block import Block

        inside = dict.fromkeys([*species, *resources])
        owners = inside | {_owner(key): None for name in resources for key, _ in self.inflows[name]}
        found = [
            one for name in owners for one in self.own.get(name) or processes_of(self.web, name)
        ]
        shared = {one: None for name in inside for one in self.foreign.get(name, ())}
        found += (one for one in shared if one.kind == "reaction" or one.owner not in owners)
        acting = [
            one
            for one in found
            if any(one.alters(k) for k in (*one.made, *one.used) if k in inside)
        ]
        return Block(self.web, species, resources, acting, self.reuse)


def _owner(key: Key) -> str:
    return key if isinstance(key, str) else key[0]
