"""One resource and the species that live on it alone, solved in closed form.

With one consumer this is Gedeon & Murphy's substitution; with several it is competitive
exclusion, in which each can hold the resource at a break-even concentration of its own.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from foodweb.steady.part import Inflows, Local, Search, State
from foodweb.steady.results import Continuum
from foodweb.support.errors import ComputationError
from foodweb.support.text import listing, printable, quote
from foodweb.web.conditions import net_use
from foodweb.web.processes import Kind
from foodweb.web.schema.entries import Species
from foodweb.web.schema.food_web import FoodWeb
from foodweb.web.schema.pathway import Pathway, break_evens

#: Concentrations that agree to this relative difference are equal.
TIE = 1e-12
#: The kinds of process that guilds and loops know. Whatever another kind changes is in a block.
GUILD_KINDS: frozenset[Kind] = frozenset(
    ["growth", "inflow", "outflow", "decay", "loss", "release"]
)


class Consumer(NamedTuple):
    """A species of a guild. It grows between its first and second break-even concentration."""

    name: str
    food: str
    route: Pathway
    removal: float
    #: The net use of the resource, per biomass and time, at equilibrium.
    use: float
    break_evens: tuple[float, ...]

    def prospect(self, level: float) -> int:
        """1 if it grows at this concentration, -1 if it declines, 0 at a tie."""
        sign = -1
        for root in self.break_evens:
            if level > root * (1 + TIE):
                sign = -sign
            elif level >= root * (1 - TIE):
                return 0
        return sign

    def invasion_rate(self, level: float) -> float:
        """Its growth rate less its removal; exactly zero at a tie."""
        if not self.prospect(level):
            return 0.0
        (uptake,) = self.route.consumes.values()
        share = uptake.law.value(level, uptake.constants)
        return float((self.route.mu_max or 0.0) * share - self.removal)


def guild_consumer(web: FoodWeb, name: str, species: Species) -> Consumer | None:
    """A species as a consumer, if its one pathway follows a law of one resource and uses it up."""
    if len(routes := species.routes) != 1:
        return None
    (route,) = routes.values()
    if route.inhibited_by or len(route.consumes) != 1:
        return None
    (food,) = route.consumes
    removal = species.removal(web.dilution)
    use = net_use(species, route, food, removal)
    if use <= 0 or food not in web.resources:
        return None
    return Consumer(name, food, route, removal, use, break_evens(route, removal))


class Guild:
    """A resource with its inflows and its consumers, of which there may be none."""

    __slots__ = ("consumers", "fed", "inflows", "outflow", "resource")
    oscillators = ()

    def __init__(
        self, web: FoodWeb, name: str, consumers: list[Consumer], inflows: Inflows
    ) -> None:
        resource = web.resources[name]
        self.resource, self.consumers, self.inflows = name, consumers, inflows
        self.fed = web.dilution * resource.feed
        self.outflow = resource.removal(web.dilution) - resource.releases.get(name, 0.0)
        if len(consumers) > 1:
            consumers.sort(key=lambda one: (one.break_evens or (math.inf,), one.name))

    @property
    def is_plain(self) -> bool:
        """Whether no tie can leave its list of equilibria in doubt."""
        roots = [root for consumer in self.consumers for root in consumer.break_evens]
        return len(self.consumers) <= 1 and len(set(roots)) == len(roots)

    def supply(self, state: State) -> float:
        """How fast the resource comes in, with the feed and from the parts above."""
        return math.fsum([self.fed, *[rate * state[source] for source, rate in self.inflows]])

    def solve(self, state: State, search: Search) -> Iterator[Local]:
        """Yield the state without consumers, then one for each consumer at each of its roots."""
        available = self.supply(state) / self.outflow
        if available < 0:
            search.doubt(
                f"{printable(self.resource)} is drawn below zero by a formula that is negative. "
                "Such states are not listed."
            )
            return
        search.methods["break-even ranking" if len(self.consumers) > 1 else "substitution"] = None
        for level, residents in self._candidates(available, search.exactly):
            if search.stable_only and any(one.prospect(level) > 0 for one in self.consumers):
                continue
            local = self._local(available, level, residents, search)
            if not (search.stable_only and local.unstable_dimension):
                yield local

    def _candidates(
        self, available: float, exactly: frozenset[str] | None
    ) -> list[tuple[float, list[Consumer]]]:
        """Each level at which the resource can rest, with the consumers that hold it there."""
        if exactly is None:
            found: list[tuple[float, list[Consumer]]] = [(available, [])]
            for one in self.consumers:
                found += [
                    (root, [one])
                    for root in dict.fromkeys(one.break_evens)
                    if available > root * (1 + TIE)
                ]
            return found
        wanted = [one for one in self.consumers if one.name in exactly]
        if not wanted:
            return [(available, [])]
        return [
            (root, wanted)
            for root in dict.fromkeys(wanted[0].break_evens)
            if available > root * (1 + TIE) and not any(one.prospect(root) for one in wanted)
        ]

    def _local(
        self, available: float, level: float, residents: list[Consumer], search: Search
    ) -> Local:
        values: State = {self.resource: level}
        invasion_rates, unstable, tied = {}, 0, []
        for consumer in self.consumers:
            prospect = consumer.prospect(level)
            if prospect == 0:
                tied.append(consumer)
            if consumer in residents:
                share = (available - level) / len(residents)
                values[consumer.name] = share * self.outflow / consumer.use
            else:
                values[consumer.name] = 0.0
                invasion_rates[consumer.name] = consumer.invasion_rate(level)
                unstable += prospect > 0
        if not math.isfinite(sum(values.values())):
            raise ComputationError(
                f"the amounts at {quote(self.resource)} pass 1e308. Each step above it makes more "
                "than it takes; check the yields."
            )
        # Past the peak of its law, a species gains from drawing the resource down.
        falling = [c for c in tied if level > c.break_evens[0] * (1 + TIE)]
        peaking = [c for c in tied if len(set(c.break_evens)) < len(c.break_evens)]
        if not residents:
            return Local(
                values, invasion_rates, unstable, not tied, not (unstable or falling or peaking)
            )
        unstable += all(resident in falling for resident in residents)
        if not (search.stable_only and unstable):
            self._note(level, tied, peaking, search)
        hyperbolic = len(tied) == 1 and not peaking
        return Local(values, invasion_rates, unstable, hyperbolic, hyperbolic and not unstable)

    def _note(
        self, level: float, tied: list[Consumer], peaking: list[Consumer], search: Search
    ) -> None:
        resource = printable(self.resource)
        for consumer in peaking:
            search.doubt(
                f"{printable(consumer.name)} breaks even only at the peak of its law, at "
                f"{level:.4g} of {resource}: to rounding, that is no equilibrium, one or two."
            )
        if len(tied) > 1:
            names = tuple(sorted(consumer.name for consumer in tied))
            level = min(tied[0].break_evens, key=lambda root: abs(root - level))
            message = (
                f"{listing(names)} break even at the same {level:.4g} of {resource}, so every mix "
                "of them is an equilibrium: a continuum, on which the start decides."
            )
            search.continua[Continuum(names, self.resource, level, message)] = None
