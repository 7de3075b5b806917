"""Is the web simple? Gedeon & Murphy's Definition 1, and what else leaves their theorem."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Collection, Iterator
from dataclasses import asdict, dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

from foodweb.model.batch import is_batch
from foodweb.model.totals import Total, shown_totals, totals_of
from foodweb.support.graphs import components
from foodweb.support.memory import once_per_web, paused_collection
from foodweb.support.results import Exact, Viewable, as_data
from foodweb.support.text import listing, printable
from foodweb.web.arguments import takes_web
from foodweb.web.flows import flows, layers, unfed
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Expression, is_unsigned, names
from foodweb.web.formulas.parser import parse
from foodweb.web.processes import (
    FORMULAS,
    GROWTH,
    Kind,
    Process,
    Reader,
    RootOf,
    foreign,
    processes,
    quantities,
)
from foodweb.web.schema.entries import Species
from foodweb.web.schema.pathway import Pathway, net_uptake

if TYPE_CHECKING:
    import pandas as pd

Condition = Literal[
    "closed",
    "cycle",
    "competition",
    "multiple_resources",
    "non_monotone",
    "net_production",
    "inhibition",
    "predation",
    "custom_rate",
    "reaction",
    "immigration",
]
CONSEQUENCES: dict[Condition, str] = {
    "closed": "The theorem is for what flows through, so the equilibria are searched for.",
    "cycle": "Species may need each other to start, so there can be several stable communities.",
    "competition": "One species can exclude another, so the largest community need not be stable.",
    "multiple_resources": "No single break-even concentration decides its survival.",
    "non_monotone": "One community can have several equilibria, and the start can decide.",
    "net_production": "Biomass may grow without bound, so there may be no stable community.",
    "inhibition": "Others can help or harm it by changing that resource.",
    "predation": "The community may oscillate and never settle.",
    "custom_rate": "Nothing is assumed about its shape, so its equilibria are searched for.",
    "reaction": "It may link anything to anything, so the equilibria are searched for.",
    "immigration": "It is in every community, whether or not it could hold its own.",
}
_RANK = {condition: rank for rank, condition in enumerate(CONSEQUENCES)}
_LONGEST_CYCLE_SHOWN = 12
#: The kinds of process that a simple web has, or that `_harm` reports.
_EXAMINED: tuple[Kind, ...] = (*GROWTH, "inflow", "outflow", "decay", "loss", "killing", "release")


@dataclass(frozen=True)
class Violation:
    """One way in which a web is not simple.

    Attributes:
        condition: "cycle", "competition", "multiple_resources", "non_monotone", "net_production",
            "inhibition", "predation", "custom_rate", "reaction", "immigration" or "closed".
        species, resources: The names that are involved.
        message: The evidence, and what it means for the answer.
    """

    condition: Condition
    species: tuple[str, ...]
    resources: tuple[str, ...]
    message: str


@dataclass(frozen=True)
class Check(Exact, Viewable):
    """What `check` finds.

    Attributes:
        simple: Whether the web is simple, and so has exactly one stable community.
        violations: A `Violation` for each way in which it is not.
        layers: The species in layers, from the feed downward.
        reachable: The species that the feed can supply, directly or through others. What a closed
            web holds from its start counts as fed.
        unfed: The other species.
        totals: Each sum that the web conserves, with its `weights`, its `amount` at the start, its
            `unit`, the `path` that varies it, and the `default_inocula` that count in it.
    """

    violations: list[Violation]
    reachable: list[str]
    unfed: list[str]
    _layers: Callable[[], list[list[str]]] = field(repr=False, compare=False)
    _web: FoodWeb = field(repr=False, compare=False)

    @cached_property
    def layers(self) -> list[list[str]]:
        """The species by the longest chain of species above them; a cycle shares one layer."""
        return self._layers()

    @property
    def simple(self) -> bool:
        """Whether the web has a lattice of communities and exactly one stable one."""
        return not self.violations

    @property
    def totals(self) -> list[Total]:
        """What the web conserves."""
        return shown_totals(self._web)

    def to_frame(self) -> pd.DataFrame:
        """A row for each violation, with its `condition`, `species`, `resources` and `message`."""
        import pandas as pd

        rows = [
            (one.condition, ", ".join(one.species), ", ".join(one.resources), one.message)
            for one in self.violations
        ]
        return pd.DataFrame(rows, columns=["condition", "species", "resources", "message"])

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb check --json` prints it."""
        # The lists of names are plain data already, and too long to be walked by `as_data`.
        plain = {key: getattr(self, key) for key in ("simple", "layers", "reachable", "unfed")}
        violations = [asdict(violation) for violation in self.violations]
        return plain | {"violations": violations, "totals": as_data(self.totals)}


@takes_web
def check(web: FoodWeb) -> Check:
    """Test whether a `web` is simple, and return a `Check` with every violation.

    In a simple web each species has one food to itself, grows faster with more of it, and feeds
    only those further down. Such a web has exactly one stable community.

    >>> import foodweb as fw
    >>> fw.check(fw.example("chain")).layers
    [['x1'], ['x2'], ['x3'], ['x4']]
    >>> [violation.condition for violation in fw.check(fw.example("am2")).violations]
    ['non_monotone']
    """
    with paused_collection():
        onward = flows(web)
        order = components(onward)
        violations = sorted(
            _violations(web, onward, order),
            key=lambda found: (_RANK[found.condition], found.species, found.resources),
        )
        starved = dict.fromkeys(unfed(web, onward, order, _stocks(web)))
        reached = [name for name in web.species if name not in starved]
        return Check(violations, reached, list(starved), partial(layers, web, onward, order), web)


def _stocks(web: FoodWeb) -> list[str]:
    """What a web lives on without any feed: its totals, and without flow its initial resources."""
    kept = [name for total in totals_of(web) if total.amount for name in total.weights]
    if not web.dilution:
        kept += [name for name, resource in web.resources.items() if resource.initial]
    return kept


def net_use(species: Species, route: Pathway, food: str, removal: float) -> float:
    """How fast a unit of biomass draws on a food while its growth balances its removal."""
    return net_uptake(route, food) * removal - species.releases.get(food, 0.0)


def hidden_sources(web: FoodWeb) -> Iterator[str]:
    """Advice on each growth formula that divides by the species' own biomass, as `k*A/B` does."""
    owners = dict.fromkeys(process.owner for process in processes(web, ["custom growth"]))
    if not owners:
        return
    reader = Reader(web)
    for name in owners:
        rates = [
            route.rate for route in web.species[name].routes.values() if route.rate is not None
        ]
        if any(reader.diverges(parse(rate), name) for rate in rates):
            yield (
                f"the growth rate of {name} is infinite where there is no {name}, so it is read as "
                f"a source of {name}. Such a process is written more plainly under `reactions`"
            )


def _violations(
    web: FoodWeb, onward: dict[str, list[str]], order: list[list[str]]
) -> Iterator[Violation]:
    """Every violation, given the graph of `flows` and its `components`."""
    yield from _cycles(web, onward, order)
    # What a reaction makes of something is no rival of those who eat it.
    feeding = (
        flows(web.model_copy(update={"reactions": {}, "quantities": {}}))
        if web.reactions
        else onward
    )
    yield from _competition(web, feeding)
    yield from _closure(web)
    totals = [total.weights for total in totals_of(web)]
    bounded = {name for weights in totals if min(weights.values()) > 0 for name in weights}
    yield from (one for one in _runaway_resources(web) if bounded.isdisjoint(one.resources))
    for process in foreign(web, _EXAMINED):
        yield _foreign_process(web, process)
    for name, species in web.species.items():
        routes = species.routes.values()
        yield from _way_of_growing(web, name, species, routes)
        yield from _harm(name, species, routes)
        if name not in bounded:
            yield from _runaway_species(web, name, species, routes)


def _closure(web: FoodWeb) -> Iterator[Violation]:
    """That a web has no flow or conserves something. A batch is judged as if it flowed."""
    if totals := totals_of(web):
        members = sorted({name for total in totals for name in total.weights})
        species = [name for name in members if name in web.species]
        resources = [name for name in members if name in web.resources]
        yield _violation("closed", species, resources, f"no flow reaches {listing(members)}")
    elif not (web.dilution or is_batch(web)):
        yield _violation("closed", [], [], "the web has no flow")


def _violation(
    condition: Condition, species: list[str], resources: list[str], evidence: str
) -> Violation:
    message = f"{printable(evidence)}. {CONSEQUENCES[condition]}"
    return Violation(condition, tuple(species), tuple(resources), message)


def _cycles(
    web: FoodWeb, onward: dict[str, list[str]], order: list[list[str]]
) -> Iterator[Violation]:
    for component in order:
        if len(component) == 1:
            continue
        members = sorted(name for name in component if name in web.species)
        if len(component) == 2 and len(members) == 1:
            continue  # One species that makes one of its own foods.
        loop = _shortest_loop(onward, set(component), min(members or component))
        shown = loop
        if len(loop) > _LONGEST_CYCLE_SHOWN:
            shown = [*loop[: _LONGEST_CYCLE_SHOWN - 2], "...", loop[-1]]
        evidence = " → ".join([*shown, loop[0]]) + " is a cycle"
        species = [name for name in loop if name in web.species]
        if others := sorted(set(members) - set(species)):
            evidence += f", joined by further cycles to {listing(others, 3)}"
        resources = [name for name in loop if name in web.resources]
        yield _violation("cycle", species + others, resources, evidence)


def _shortest_loop(onward: dict[str, list[str]], inside: set[str], start: str) -> list[str]:
    """The shortest way from `start` back to it, among the names `inside` its component."""
    parents: dict[str, str] = {}
    pending = deque([start])
    while start not in parents:
        node = pending.popleft()
        for child in sorted(onward[node]):
            if child in inside and child not in parents and child != node:
                parents[child] = node
                pending.append(child)
    loop = [parents[start]]
    while loop[-1] != start:
        loop.append(parents[loop[-1]])
    return loop[::-1]


def _competition(web: FoodWeb, onward: dict[str, list[str]]) -> Iterator[Violation]:
    for food, targets in onward.items():
        if len(targets) < 2:
            continue
        eaters = [name for name in targets if name in web.species]
        if len(eaters) > 1:
            eaters.sort()
            resources = [food] if food in web.resources else []
            yield _violation(
                "competition", eaters, resources, f"{listing(eaters)} compete for {food}"
            )
        if eaters and food in web.resources and len(targets) > len(eaters):
            yield from _indirect_competition(web, onward, food, eaters)


def _indirect_competition(
    web: FoodWeb, onward: dict[str, list[str]], food: str, eaters: list[str]
) -> Iterator[Violation]:
    """Eating a polymer takes from those who live on what it releases."""
    released: set[str] = set()
    pending = [food]
    while pending:
        name = pending.pop()
        if name not in released:
            released.add(name)
            pending += [target for target in onward[name] if target in web.resources]
    derived = sorted(released - {food})
    fed = {target for name in derived for target in onward[name] if target in web.species}
    rivals = sorted(fed.difference(eaters))
    if rivals:
        evidence = f"{food} feeds {listing(eaters)}, and through what it releases {listing(rivals)}"
        yield _violation("competition", eaters + rivals, [food, *derived], evidence)


def _runaway_resources(web: FoodWeb) -> Iterator[Violation]:
    for name, resource in web.resources.items():
        rate = resource.releases.get(name)
        if rate and rate >= resource.removal(web.dilution):
            evidence = f"{name} releases itself at least as fast as it is removed"
            yield _violation("net_production", [], [name], evidence)
        elif not (resource.washout or resource.loss or name in _removed_by_formulas(web)):
            evidence = f"no outflow removes {name}: its washout and loss are both 0"
            yield _violation("net_production", [], [name], evidence)


@once_per_web
def _removed_by_formulas(web: FoodWeb) -> set[str]:
    """What a reaction or a growth formula may take away. A rate may be negative."""
    signed: set[str] = set()

    def may_be_negative(formula: Expression) -> bool:
        return not (is_unsigned(formula) and signed.isdisjoint(names(formula)))

    for name, definition in quantities(web).items():
        if definition.low < 0 if isinstance(definition, RootOf) else may_be_negative(definition):
            signed.add(name)
    removed: set[str] = set()
    for process in processes(web, FORMULAS):
        if process.kind == "reaction":
            removed.update(process.changes if may_be_negative(process.rate) else process.used)
        elif may_be_negative(process.rate):
            removed.add(process.owner)
    return removed


def _foreign_process(web: FoodWeb, process: Process) -> Violation:
    if process.kind == "immigration":
        return _violation("immigration", [process.owner], [], f"{process.owner} is in the feed")
    changed = sorted(process.changes)
    species = [name for name in changed if name in web.species]
    resources = [name for name in changed if name in web.resources]
    return _violation("reaction", species, resources, f"{process.title} changes {listing(changed)}")


def _way_of_growing(
    web: FoodWeb, name: str, species: Species, routes: Collection[Pathway]
) -> Iterator[Violation]:
    """How a species departs from growing by one rate law on one resource."""
    foods = sorted({food for route in routes for food in route.consumes})
    resources = [food for food in foods if food in web.resources]
    if len(foods) > 1:
        evidence = f"{name} consumes {listing(foods)}"
        yield _violation("multiple_resources", [name], resources, evidence)
    elif len(routes) > 1:
        evidence = f"{name} grows by {len(routes)} pathways"
        yield _violation("multiple_resources", [name], resources, evidence)
    if len(resources) < len(foods):
        prey = [food for food in foods if food in web.species]
        yield _violation("predation", [name, *prey], [], f"{name} preys on {listing(prey)}")
    if not (routes or species.feed or web.reactions):
        yield _violation("immigration", [name], [], f"{name} has no pathway, and nothing makes it")
    if any(route.rate is not None for route in routes):
        yield _violation("custom_rate", [name], resources, f"{name} grows by a formula")


def _harm(name: str, species: Species, routes: Collection[Pathway]) -> Iterator[Violation]:
    """The resources of which more is worse for a species."""
    peaked = set()
    harmful = {toxin for toxin, rate in species.killed_by.items() if rate}
    for route in routes:
        harmful.update(route.inhibited_by)
        for food, uptake in route.consumes.items():
            if not uptake.law.monotone:
                peaked.add(food)
    if peaked:
        evidence = f"{name} grows slower when there is much {listing(sorted(peaked))}"
        yield _violation("non_monotone", [name], sorted(peaked), evidence)
    if harmful:
        evidence = f"{name} is inhibited or killed by {listing(sorted(harmful))}"
        yield _violation("inhibition", [name], sorted(harmful), evidence)


def _runaway_species(
    web: FoodWeb, name: str, species: Species, routes: Collection[Pathway]
) -> Iterator[Violation]:
    """How a species might grow without bound: it uses up no food, or nothing removes it."""
    # A batch culture is judged as if it flowed: its structure does not depend on the pump.
    removal = species.removal(web.dilution or 1.0)
    if not removal:
        if name not in _removed_by_formulas(web):
            evidence = f"no outflow removes {name}: its washout and decay are both 0"
            yield _violation("net_production", [name], [], evidence)
        return
    returned = set()
    for route in routes:
        for food in route.consumes:
            if net_use(species, route, food, removal) <= 0:
                returned.add(food)
    if returned:
        evidence = f"{name} gives back at least as much {listing(sorted(returned))} as it takes"
        yield _violation("net_production", [name], sorted(returned), evidence)
