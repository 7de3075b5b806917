"""Why a species is absent from an equilibrium, in the user's terms."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import islice

from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.closed_form.guild import GUILD_KINDS, exceeds
from foodweb.support.graphs import reachable
from foodweb.support.text import apart, listing
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import is_unsigned
from foodweb.web.processes import GROWTH, Process, Reader, foreign
from foodweb.web.schema.entries import Species
from foodweb.web.schema.pathway import Pathway, Uptake, break_evens, fastest_growth, per_biomass


def reasons(web: FoodWeb, state: Equilibrium, most: int | None = None) -> dict[str, str]:
    """One sentence for each absent species, or for the first `most` of them."""
    explainer = _Explainer(web, state)
    return {name: explainer.reason(name) for name in islice(state.invasion_rates, most)}


def needs_all_foods(species: Species) -> str:
    """Say that several foods under `consumes` are needed together."""
    for route in species.routes.values():
        if route.rate is None and len(route.consumes) > 1:
            foods = listing(route.consumes)
            return f'it needs {foods} together, since they stand under one "consumes"'
    return ""


def sources_in(web: FoodWeb, process: Process) -> list[str]:
    """The species that a process other than growth may bring into being."""
    either_way = not is_unsigned(process.rate)
    changed = (name for name in process.changes if name in web.species)
    return [name for name in changed if either_way or process.change(name) > 0]


def unavoidable(web: FoodWeb, present: Collection[str]) -> dict[str, str]:
    """Why other species cannot be absent while just these are there, for those that cannot."""
    reader = Reader(web)
    absent = web.species.keys() - set(present)
    found = {}
    for process in foreign(web, [*GUILD_KINDS, *GROWTH]):
        is_fed = process.kind == "immigration"
        cause = "it is in the feed" if is_fed else f"{process.title} makes it"
        for name in sources_in(web, process):
            if name in absent and not reader.vanishes(process.rate, absent):
                found[name] = f"{name} cannot be absent: {cause}"
    return found


class _Explainer:
    """Finds the reasons at one equilibrium, from who eats and makes what there."""

    def __init__(self, web: FoodWeb, state: Equilibrium) -> None:
        self.web = web
        self.state = state
        self.levels = state.resources | state.biomass | state.quantities
        self.reader = Reader(web)
        #: The processes that change each species by more than its growth, removal and toxins.
        self.others: dict[str, list[Process]] = defaultdict(list)
        for process in foreign(web, [*GUILD_KINDS, *GROWTH, "killing"]):
            for name in process.changes.keys() & state.invasion_rates.keys():
                self.others[name].append(process)
        #: The species present that eat each food, and the absent ones that would make it.
        self.eaters: dict[str, dict[str, None]] = defaultdict(dict)
        self.lost_makers: dict[str, dict[str, None]] = defaultdict(dict)
        for name, species in web.species.items():
            for route in species.routes.values():
                if name in state.biomass:
                    for food in route.consumes:
                        self.eaters[food][name] = None
                    continue
                for product, amount in (*route.produces.items(), *species.releases.items()):
                    if per_biomass(amount) and product not in route.consumes:
                        self.lost_makers[product][name] = None

    def reason(self, name: str) -> str:
        """The most telling cause of a species' absence, or else its rate and all its hardships."""
        species = self.web.species[name]
        rate = self.state.invasion_rates[name]
        if math.isnan(rate):
            return f"{name} has no known invasion rate, since a formula is 0/0 or has a corner here"
        group = [form for form in self._forms(name) if self.state.invasion_rates[form] == rate]
        company = f" together with {listing(group)}" if group else ""
        if rate > 0:
            return f"{name} could invade{company}: it would grow at a net rate of {rate:.3g}"
        if species.routes and name not in self.others:
            cause = self._plain_cause(name, species)
            if cause:
                return f"{name} {cause}"
        verdict = f"declines at a net rate of {-rate:.3g}" if rate else "exactly breaks even"
        causes = [*self._reactions(name, bool(group)), *self._hardships(name, species)]
        return "; ".join([f"{name} {verdict}{company}", *causes])

    def _plain_cause(self, name: str, species: Species) -> str | None:
        """A cause that suffices alone, if any does, for a species that no reaction changes."""
        routes = list(species.routes.values())
        first = routes[0]
        is_harmed = first.inhibited_by or any(species.killed_by.values()) or self.eaters.get(name)
        if len(routes) == len(first.consumes) == 1 and first.rate is None and not is_harmed:
            return self._on_one_food(species, first)
        lacking = [self._lacking(route) for route in routes]
        if all(lacking):
            foods = {food: None for foods in lacking for food in foods}
            makers = {maker: None for food in foods for maker in self.lost_makers.get(food, ())}
            cause = f"lacks {listing(foods)}{_without(makers)}"
            has_some = any(self.levels.get(food) for route in routes for food in route.consumes)
            together = needs_all_foods(species) if has_some else ""
            return f"{cause}; {together}" if together else cause
        removal = species.removal(self.web.dilution)
        fastest = sum(map(fastest_growth, routes))
        return _too_slow(fastest, removal) if fastest <= removal else None

    def _lacking(self, route: Pathway) -> list[str]:
        """The foods of a pathway that are not there. A formula may not need them."""
        if route.rate is not None:
            return []
        return [food for food in route.consumes if not self.levels.get(food)]

    def _forms(self, name: str) -> list[str]:
        """The other absent species that this one turns into, and that turn into it."""
        if name not in self.others:
            return []
        origins = {
            other: [k for one in found if one.change(other) > 0 for k in self.reader.reads(one)]
            for other, found in self.others.items()
        }
        above = reachable(origins, [name]) & origins.keys() - {name}
        return sorted(other for other in above if name in reachable(origins, [other]))

    def _reactions(self, name: str, is_in_group: bool) -> Iterator[str]:
        """Why the sources of a species are idle, and what takes it away."""
        for process in self.others.get(name, ()):
            if self.reader.vanishes(process.rate, ()):
                continue
            absent = (k for k in self.reader.reads(process) if k != name and not self.levels.get(k))
            lacking = [k for k in absent if self.reader.vanishes(process.rate, [k])]
            # With its gain set to zero, a net rate needs only what takes the species away.
            needed = [k for k in lacking if self.reader.vanishes(process.rate, [k], always=True)]
            if process.change(name) > 0 and needed and not is_in_group:
                yield f"{process.title} would make it, but lacks {listing(needed)}"
            elif process.change(name) < 0 and not lacking:
                yield f"it is lost by {process.title}"

    def _on_one_food(self, species: Species, route: Pathway) -> str:
        """Compare what is there of a species' one food with its break-even concentrations."""
        (food,) = route.consumes
        level = self.levels.get(food, 0.0)
        removal = species.removal(self.web.dilution)
        roots = break_evens(route, removal)
        if not roots:
            return _too_slow(fastest_growth(route), removal)
        if exceeds(level, roots[0]):
            most, there = apart(roots[-1], level)
            return f"is inhibited by more than {most} of {food}; {there} is there"
        if not exceeds(roots[0], level):
            return f"needs more than {roots[0]:.3g} of {food}; exactly that is available"
        needed, available = apart(roots[0], level)
        sentence = f"needs {needed} of {food}; {available if level else 'none'} is available"
        if rivals := self.eaters.get(food):
            return f"{sentence} beside {listing(rivals)}"
        return sentence + _without(self.lost_makers.get(food, {}))

    def _hardships(self, name: str, species: Species) -> Iterator[str]:
        """What holds a species back: its scarcest food, inhibitors, toxins and predators."""
        if food := self._deciding_food(species):
            yield food
        routes = species.routes.values()
        inhibitors = {k: None for route in routes for k in route.inhibited_by if self.levels[k]}
        toxins = [toxin for toxin, rate in species.killed_by.items() if rate and self.levels[toxin]]
        harms = {"inhibited": inhibitors, "killed": toxins, "eaten": self.eaters.get(name, {})}
        for verb, agents in harms.items():
            if agents:
                yield f"it is {verb} by {listing(agents)}"
        if sensed := self._sensed(species):
            yield f"its formula has {listing(sensed, 4)}"

    def _deciding_food(self, species: Species) -> str | None:
        """The best food among several pathways, or the one that most limits a single pathway."""
        # Among pathways that each need several foods, no one food is the best or the scarcest.
        if any(len(route.consumes) != 1 for route in species.pathways.values()):
            return None
        growth_on: dict[str, float] = {}
        for route in species.routes.values():
            for food, uptake in route.consumes.items():
                level = self.levels.get(food, 0.0)
                if route.mu_max is not None and (level or len(route.consumes) > 1):
                    growth = route.mu_max * uptake.law.value(level, uptake.constants)
                    growth_on[food] = max(growth_on.get(food, 0.0), growth)
        if not growth_on:
            return None
        if species.pathways:
            food = max(growth_on, key=growth_on.__getitem__)
            return f"its best food is {food}, at {self.levels.get(food, 0.0):.3g}"
        food = min(growth_on, key=growth_on.__getitem__)
        level = self.levels.get(food, 0.0)
        limit = f"too much {food}" if _is_past_peak(species.consumes[food], level) else food
        return f"it is most limited by {limit}, at {level:.3g}"

    def _sensed(self, species: Species) -> list[str]:
        """Each species, resource and quantity that its formulas name, with its level."""
        named = {name: None for route in species.routes.values() for name in route.senses()}
        return [
            f"{name} = {self.levels.get(name, 0.0):.3g}"
            for name in named
            if name in self.levels or name in self.web.species
        ]


def _is_past_peak(uptake: Uptake, level: float) -> bool:
    """Whether a millionth more of a food would slow growth by more than a tie."""
    here, above = (uptake.law.value(one, uptake.constants) for one in (level, level * (1 + 1e-6)))
    return bool(exceeds(here, above))


def _too_slow(fastest: float, removal: float) -> str:
    growth, loss = apart(fastest, removal)
    return f"cannot outgrow its removal rate of {loss}: it grows at {growth} at most"


def _without(makers: dict[str, None]) -> str:
    return f" without {listing(makers)}" if makers else ""
