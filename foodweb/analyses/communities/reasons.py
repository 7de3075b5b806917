"""Why a species is absent from an equilibrium, in the user's terms."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import islice

from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.closed_form.guild import GUILD_KINDS, TIE
from foodweb.support.graphs import reachable
from foodweb.support.text import apart, listing, quote
from foodweb.web.formulas.expression import Call, Expression, is_unsigned, names
from foodweb.web.processes import GROWTH, Process, Reader, foreign
from foodweb.web.schema.entries import Species
from foodweb.web.schema.food_web import FoodWeb
from foodweb.web.schema.pathway import Pathway, break_evens, per_biomass


def reasons(web: FoodWeb, state: Equilibrium, most: int | None = None) -> dict[str, str]:
    """One sentence for each absent species, or for the first `most` of them."""
    explainer = _Explainer(web, state)
    return {name: explainer.reason(name) for name in islice(state.invasion_rates, most)}


def needs_all_foods(species: Species) -> str:
    """Say that several foods under `consumes` are needed together, and how to write "either"."""
    for route in species.routes.values():
        if route.rate is None and len(route.consumes) > 1:
            ways = [
                f'{quote(food)}: {{"mu_max": ..., "consumes": {{{quote(food)}: ...}}}}'
                for food in islice(route.consumes, 2)
            ]
            return (
                f"it needs {listing(route.consumes, 3)} together, since they stand under one "
                f'"consumes". If either will do, write "pathways": {{{", ".join(ways)}}}'
            )
    return ""


def sources_in(web: FoodWeb, process: Process) -> list[str]:
    """The species that a process other than growth by a law may bring into being."""
    if process.kind == "custom growth":  # Only if its rate is infinite at zero biomass.
        is_divided = _divides_by(process.rate, process.owner)
        return [process.owner] if is_divided else []
    either_way = not is_unsigned(process.rate)
    changed = (name for name in process.changes if name in web.species)
    return [name for name in changed if either_way or process.change(name) > 0]


def unavoidable(web: FoodWeb, present: Collection[str]) -> dict[str, str]:
    """Why other species cannot be absent while just these are there, for those that cannot."""
    reader, absent = Reader(web), web.species.keys() - set(present)
    return {
        name: f"{name} cannot be absent: "
        + ("it is in the feed" if process.kind == "immigration" else f"{process.title} makes it")
        for process in foreign(web, [*GUILD_KINDS, *GROWTH])
        for name in sources_in(web, process)
        if name in absent and not reader.vanishes(process.rate, absent)
    }


def _divides_by(expression: Expression, name: str) -> bool:
    if not isinstance(expression, Call):
        return False
    operator, arguments = expression
    is_divisor = operator in ("/", "^") and name in names(arguments[operator == "/"])
    return is_divisor or any(_divides_by(argument, name) for argument in arguments)


class _Explainer:
    def __init__(self, web: FoodWeb, state: Equilibrium) -> None:
        self.web, self.state = web, state
        self.levels = state.resources | state.biomass | state.quantities
        self.reader = Reader(web)
        #: The processes that change each species beside those that `_on_one_food` knows.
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
        species, rate = self.web.species[name], self.state.invasion_rates[name]
        group = [k for k in self._stages(name) if self.state.invasion_rates[k] == rate]
        company = f" together with {listing(group, 3)}" if group else ""
        if rate > 0:
            return f"{name} could invade{company}: it would grow at a net rate of {rate:.3g}"
        verdict = f"declines at a net rate of {-rate:.3g}" if rate else "exactly breaks even"
        if name in self.others or not species.routes:
            causes = [*self._reactions(name, bool(group)), *self._hardships(name, species)]
            return "; ".join([f"{name} {verdict}{company}", *causes])
        routes = list(species.routes.values())
        route = routes[0]
        harmed = route.inhibited_by or any(species.killed_by.values()) or self.eaters.get(name)
        if len(routes) == len(route.consumes) == 1 and route.rate is None and not harmed:
            return f"{name} {self._on_one_food(species, route)}"
        lacking = [
            [food for food in route.consumes if not self.levels.get(food)]
            if route.rate is None
            else []
            for route in routes
        ]
        if all(lacking):
            foods = list(dict.fromkeys(food for foods in lacking for food in foods))
            makers = {maker: None for food in foods for maker in self.lost_makers.get(food, ())}
            sentence = f"{name} lacks {listing(foods, 3)}" + _without(makers)
            if any(self.levels.get(food) for route in routes for food in route.consumes):
                sentence += f"; {needs_all_foods(species)}"
            return sentence
        removal = species.removal(self.web.dilution)
        if (fastest := sum(map(_ceiling, routes))) <= removal:
            return f"{name} {_too_slow(fastest, removal)}"
        return "; ".join([f"{name} {verdict}", *self._hardships(name, species)])

    def _stages(self, name: str) -> list[str]:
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
        """Why its sources are idle, and what takes it away."""
        absent = {k for k in (*self.web.species, *self.web.resources) if not self.levels.get(k)}
        for process in self.others.get(name, ()):
            needed = (k for k in self.reader.reads(process) if k in absent and k != name)
            lacking = [k for k in needed if self.reader.vanishes(process.rate, [k])]
            if process.change(name) > 0 and lacking and not is_in_group:
                yield f"{process.title} would make it, but lacks {listing(lacking, 3)}"
            elif process.change(name) < 0 and not lacking:
                yield f"it is lost by {process.title}"

    def _on_one_food(self, species: Species, route: Pathway) -> str:
        (food,) = route.consumes
        removal, level = species.removal(self.web.dilution), self.levels.get(food, 0.0)
        roots = break_evens(route, removal)
        if not roots:
            return _too_slow(_ceiling(route), removal)
        if level > roots[0] * (1 + TIE):
            most, there = apart(roots[-1], level)
            return f"is inhibited by more than {most} of {food}; {there} is there"
        if level >= roots[0] * (1 - TIE):
            return f"needs more than {roots[0]:.3g} of {food}; exactly that is available"
        needed, available = apart(roots[0], level)
        sentence = f"needs {needed} of {food}; {available if level else 'none'} is available"
        if rivals := self.eaters.get(food):
            return f"{sentence} beside {listing(rivals, 3)}"
        return sentence + _without(self.lost_makers.get(food, {}))

    def _hardships(self, name: str, species: Species) -> list[str]:
        """What holds a species back: its scarcest food, inhibitors, toxins and predators."""
        found, excess = [], set()
        shares: dict[str, float] = {}
        for route in species.routes.values():
            for food, uptake in route.consumes.items():
                level = self.levels.get(food, 0.0)
                if route.mu_max is not None and (level or len(route.consumes) > 1):
                    share = uptake.law.value(level, uptake.constants)
                    shares[food] = max(shares.get(food, 0.0), route.mu_max * share)
                    if uptake.law.value(level * (1 + 1e-6), uptake.constants) < share * (1 - 1e-12):
                        excess.add(food)
        # Among pathways that each need several foods, no one food is the best or the scarcest.
        if shares and all(len(route.consumes) == 1 for route in species.pathways.values()):
            food = (max if species.pathways else min)(shares, key=shares.__getitem__)
            role = "its best food is" if species.pathways else "it is most limited by"
            what = f"too much {food}" if food in excess and not species.pathways else food
            found.append(f"{role} {what}, at {self.levels.get(food, 0.0):.3g}")
        routes = species.routes.values()
        inhibitors = {k: None for route in routes for k in route.inhibited_by if self.levels[k]}
        toxins = [k for k, rate in species.killed_by.items() if rate and self.levels[k]]
        for verb, agents in (
            ("inhibited", inhibitors),
            ("killed", toxins),
            ("eaten", self.eaters.get(name)),
        ):
            if agents:
                found.append(f"it is {verb} by {listing(agents, 3)}")
        if sensed := {k: None for route in routes for k in route.senses() if self._varies(k)}:
            seen = [f"{k} = {self.levels.get(k, 0.0):.3g}" for k in sensed]
            found.append(f"its formula has {listing(seen, 4)}")
        return found

    def _varies(self, name: str) -> bool:
        return name in self.levels or name in self.web.species


def _ceiling(route: Pathway) -> float:
    """The growth rate that no concentration can raise a pathway above."""
    if not route.mu_max:
        return 0.0 if route.rate is None else math.inf
    peaks = [float(uptake.law.peak(**uptake.constants)) for uptake in route.consumes.values()]
    return route.mu_max * (min(peaks) if route.combine == "minimum" else math.prod(peaks))


def _too_slow(fastest: float, removal: float) -> str:
    growth, loss = apart(fastest, removal)
    return f"cannot outgrow its removal rate of {loss}: it grows at {growth} at most"


def _without(makers: dict[str, None]) -> str:
    return f" without {listing(makers, 3)}" if makers else ""
