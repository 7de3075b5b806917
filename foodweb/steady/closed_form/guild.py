"""One resource and the species that live on it alone, solved in closed form.

With one consumer this is Gedeon & Murphy's substitution; with several it is competitive
exclusion, in which each can hold the resource at a break-even concentration of its own.

This is where the closed forms read the declaration. The reading, and the methods that say
`Values`, are plain arithmetic, so they serve arrays as well as floats; see `cascade.guilds_of`.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from foodweb.model.conditions import net_use
from foodweb.steady.part import Inflows, Local, Search, State
from foodweb.steady.results import Continuum
from foodweb.support.errors import ComputationError
from foodweb.support.text import listing, printable, quote
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.laws import Law, Values
from foodweb.web.processes import Kind
from foodweb.web.schema.entries import Species
from foodweb.web.schema.pathway import Pathway, Uptake, break_evens, per_biomass

#: Concentrations that agree to this relative difference are equal.
TIE = 1e-12
#: The kinds of process that guilds and loops know. Whatever another kind changes is in a block.
GUILD_KINDS: frozenset[Kind] = frozenset(
    ["growth", "inflow", "outflow", "decay", "loss", "release"]
)
#: Finds the break-even concentrations of a pathway at a removal rate, lowest first.
BreakEvens = Callable[[Pathway, Values], tuple[Values, ...]]


def exceeds(level: Values, other: Values) -> Values:
    """Whether one concentration is above another by more than a tie."""
    return level > other * (1 + TIE)


def break_even_array(law: Law, share: Values, constants: Mapping[str, Values]) -> Values:
    """The concentrations at which a rising law gives these shares of `mu_max`; infinite if none."""
    import numpy as np

    (level,) = law.inverse(share, np, **constants)
    return np.where(share < law.peak(**constants), level, np.inf)


class Consumer(NamedTuple):
    """A species of a guild. It grows between its first and second break-even concentration."""

    name: str
    food: str
    route: Pathway
    uptake: Uptake
    releases: Mapping[str, float]
    removal: float
    #: The net use of the resource, per biomass and time, at equilibrium.
    use: float
    break_evens: tuple[float, ...]

    @property
    def need(self) -> float:
        """The concentration above which it begins to grow; infinite if there is none."""
        return self.break_evens[0] if self.break_evens else math.inf

    @property
    def only_touches(self) -> bool:
        """Whether it breaks even just at the peak of its law, where its two levels are one."""
        return len(self.break_evens) == 2 and self.break_evens[0] == self.break_evens[1]

    def outputs(self) -> Iterator[tuple[str, Values]]:
        """What it gives off per biomass and time at equilibrium, where growth equals removal."""
        yield from self.releases.items()
        for product, amount in self.route.produces.items():
            yield product, per_biomass(amount) * self.removal

    def net_growth(self, level: Values, lib: Any = math) -> Values:
        """Its growth rate less its removal. `lib` is `math`, or `numpy` for arrays."""
        share = self.uptake.law.value(level, self.uptake.constants, lib)
        return self.route.mu_max * share - self.removal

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
        """Its net growth at this concentration, made exactly zero at a tie."""
        return float(self.net_growth(level)) if self.prospect(level) else 0.0


def read_consumer(
    name: str, species: Species, route: Pathway, dilution: Values, solve: BreakEvens
) -> Consumer:
    """The rates of a species that lives by this one pathway, on one food."""
    ((food, uptake),) = route.consumes.items()
    removal = species.removal(dilution)
    use = net_use(species, route, food, removal)
    levels = solve(route, removal)
    return Consumer(name, food, route, uptake, species.releases, removal, use, levels)


def guild_consumer(web: FoodWeb, name: str, species: Species) -> Consumer | None:
    """A species as a consumer, if its one pathway follows a law of one resource and uses it up."""
    if len(routes := species.routes) != 1:
        return None
    (route,) = routes.values()
    if route.rate is not None or route.inhibited_by or len(route.consumes) != 1:
        return None
    consumer = read_consumer(name, species, route, web.dilution, break_evens)
    return consumer if consumer.use > 0 and consumer.food in web.resources else None


class Guild:
    """A resource with its inflows and its consumers, of which there may be none."""

    __slots__ = ("consumers", "fed", "inflows", "outflow", "resource")
    oscillators = ()
    load = 0

    def __init__(
        self, web: FoodWeb, name: str, consumers: list[Consumer], inflows: Inflows
    ) -> None:
        resource = web.resources[name]
        self.resource = name
        self.consumers = consumers
        self.inflows = inflows
        #: How fast the feed brings the resource in.
        self.fed = web.dilution * resource.feed
        #: The rate at which it is removed other than by consumers, less what it releases of itself.
        self.outflow = resource.removal(web.dilution) - resource.releases.get(name, 0.0)
        if len(consumers) > 1:
            consumers.sort(key=lambda one: (one.break_evens or (math.inf,), one.name))

    @property
    def is_plain(self) -> bool:
        """Whether no tie can leave its list of equilibria in doubt."""
        return len(self.consumers) <= 1 and not any(one.only_touches for one in self.consumers)

    def supply(self, state: State, add: Callable[[list[Values]], Values] = math.fsum) -> Values:
        """How fast the resource comes in, with the feed and from the parts above."""
        return add([self.fed, *[rate * state[source] for source, rate in self.inflows]])

    def biomass(self, consumer: Consumer, drawdown: Values) -> Values:
        """The biomass that holds the resource so far below the level that it would have uneaten."""
        return drawdown * self.outflow / consumer.use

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
                    if exceeds(available, root)
                ]
            return found
        wanted = [one for one in self.consumers if one.name in exactly]
        if not wanted:
            return [(available, [])]
        return [
            (root, wanted)
            for root in dict.fromkeys(wanted[0].break_evens)
            if exceeds(available, root) and not any(one.prospect(root) for one in wanted)
        ]

    def _local(
        self, available: float, level: float, residents: list[Consumer], search: Search
    ) -> Local:
        """The equilibrium at which the `residents` hold the resource at this level."""
        values: State = {self.resource: level}
        invasion_rates = {}
        unstable = 0
        tied = []
        for consumer in self.consumers:
            prospect = consumer.prospect(level)
            if prospect == 0:
                tied.append(consumer)
            if consumer in residents:
                values[consumer.name] = self.biomass(consumer, (available - level) / len(residents))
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
        falling = [one for one in tied if exceeds(level, one.break_evens[0])]
        peaking = [one for one in tied if one.only_touches]
        if not residents:
            stable = not (unstable or falling or peaking)
            return Local(values, invasion_rates, unstable, not tied, stable)
        if falling and all(resident in falling for resident in residents):
            unstable += 1
        if not (search.stable_only and unstable):
            self._report_ties(level, tied, peaking, search)
        hyperbolic = len(tied) == 1 and not peaking
        return Local(values, invasion_rates, unstable, hyperbolic, hyperbolic and not unstable)

    def _report_ties(
        self, level: float, tied: list[Consumer], peaking: list[Consumer], search: Search
    ) -> None:
        """Tell the search of the equilibria at this level that no list can be sure to hold."""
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
