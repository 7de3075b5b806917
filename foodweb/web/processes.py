"""What a declaration means: a list of processes, which are the rows of a Petersen matrix.

Each process has one rate, per volume and time, and the amounts that it uses and makes per unit of
that rate. Each parameter in them is a `Slot`, which knows its path. The equations, their text,
SBML and the pictures all read this list, so a new kind of link is taught to this module alone.

A shortcut that reads the declaration itself names the kinds of process that it knows, and asks
`foreign` for the others.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple, get_args

from foodweb.support.memory import once_per_web
from foodweb.web.formulas.expression import (
    Call,
    Expression,
    Keys,
    Slot,
    call,
    cancelled,
    fold,
    names,
    slots,
    substitute,
    value_of,
)
from foodweb.web.formulas.laws import INHIBITION
from foodweb.web.formulas.parser import parse
from foodweb.web.schema.base import nothing
from foodweb.web.schema.declaration import WebDeclaration
from foodweb.web.schema.entries import Resource, Species
from foodweb.web.schema.naming import quantity_order
from foodweb.web.schema.pathway import Amount, Uptake

Kind = Literal[
    "growth",  # By rate laws.
    "custom growth",  # By a formula.
    "inflow",
    "immigration",
    "outflow",
    "decay",
    "loss",
    "killing",
    "release",
    "reaction",
]
#: How something acts on a rate, other than by being used up.
Effect = Literal["inhibition", "excess", "killing", "formula"]
GROWTH: frozenset[Kind] = frozenset(["growth", "custom growth"])
#: The kinds whose rate the user writes.
FORMULAS: frozenset[Kind] = frozenset(["custom growth", "reaction"])
#: The kinds that the pump drives.
FLOW: frozenset[Kind] = frozenset(["inflow", "immigration", "outflow"])
DILUTION: Keys = ("dilution",)


@dataclass(slots=True, eq=False)
class Process:
    """One thing that happens in the vessel.

    The `owner` is the species, resource or reaction that declares it, and `detail` its pathway,
    toxin or product, if it has one. An amount that is `used` or `made` may be zero.
    """

    kind: Kind
    owner: str
    detail: str
    used: Mapping[str, Expression]
    made: Mapping[str, Expression]
    # A large web is checked and split without its rate laws, so they are written out on use.
    _rate: Expression | Callable[[], Expression]
    #: What is known to act on the rate, and how. `influences` adds what a formula names.
    effects: Collection[tuple[str, Effect]] = ()

    @property
    def rate(self) -> Expression:
        """The rate per volume and time. Its names are species, resources and quantities."""
        if callable(self._rate):
            self._rate = self._rate()
        return self._rate

    @property
    def changes(self) -> dict[str, Expression]:
        """The signed amount of each species and resource, per unit of the rate."""
        net = dict(self.made)
        for name, amount in self.used.items():
            net[name] = call("-", net[name], amount) if name in net else call("neg", amount)
        return net

    def change(self, name: str) -> float:
        """The signed amount of one species or resource per unit of the rate, as a number."""
        made = value_of(self.made[name]) if name in self.made else 0.0
        return made - value_of(self.used[name]) if name in self.used else made

    def formula_for(self, name: str) -> Expression | None:
        """The signed amount of a species or resource, if a reaction gives it by a formula."""
        if self.kind != "reaction":
            return None
        match self.used.get(name):
            case Call("neg", (amount,)):
                pass
            case _:
                amount = self.made[name]
        is_number = isinstance(amount, Slot) and amount.keys[2:3] == ("changes",)
        return amount if not is_number and any(slots(amount)) else None

    def alters(self, name: str) -> bool:
        """Whether it changes a variable that it lists. A formula does, even where it is zero."""
        return bool(self.change(name)) or self.formula_for(name) is not None

    @property
    def named(self) -> list[str]:
        """The species, resources and quantities that its rate may name."""
        if self.kind in FORMULAS:
            return list(dict.fromkeys(names(self.rate)))
        return [self.owner, *self.used, *(name for name, _ in self.effects)]

    @property
    def title(self) -> str:
        """The process in words."""
        if self.kind in GROWTH:
            return f"growth of {self.owner}" + (f" ({self.detail})" if self.detail else "")
        return _TITLES.get(self.kind, "{kind} of {owner}").format(
            kind=self.kind, owner=self.owner, detail=self.detail
        )


_TITLES: dict[Kind, str] = {
    "immigration": "inflow of {owner}",
    "killing": "{owner} killed by {detail}",
    "release": "release of {detail} by {owner}",
    "reaction": "{owner}",
}


class RootOf(NamedTuple):
    """The value of a quantity, from `low` to `high`, at which a formula that names it is zero."""

    formula: Expression
    low: float
    high: float


def processes(web: WebDeclaration, wanted: Collection[Kind] | None = None) -> Iterator[Process]:
    """The processes of each species, of each resource, then the reactions.

    If some kinds are `wanted`, the others are left out at no cost.
    """
    for members, table in ((web.species, _OF_SPECIES), (web.resources, _OF_RESOURCES)):
        lowerings = [row for row in table if wanted is None or row.kind in wanted]
        if not lowerings:
            continue
        for name, member in members.items():
            for _, declared, lower in lowerings:
                if declared(member):
                    yield from lower(web, name, member)
    if wanted is None or "reaction" in wanted:
        yield from reactions(web)


def processes_of(web: WebDeclaration, name: str) -> Iterator[Process]:
    """The processes that one species or resource declares."""
    member = web.species.get(name) or web.resources[name]
    for _, declared, lower in _OF_SPECIES if name in web.species else _OF_RESOURCES:
        if declared(member):
            yield from lower(web, name, member)


@once_per_web
def reactions(web: WebDeclaration) -> tuple[Process, ...]:
    """The processes that belong to no species or resource.

    The present sign of an amount says whether it is used or made. Its entry in `changes` is the
    same function of the parameters either way, and so holds for all their values.
    """
    return tuple(_reactions(web))


def _reactions(web: WebDeclaration) -> Iterator[Process]:
    for name, reaction in web.reactions.items():
        keys = ("reactions", name)
        used: dict[str, Expression] = {}
        made: dict[str, Expression] = {}
        for variable, given in reaction.changes.items():
            if isinstance(given, str):
                amount = bound(web, given, keys, reaction.constants)
            else:
                amount = Slot((*keys, "changes", variable), given)
            if value_of(amount) < 0:
                used[variable] = call("neg", amount)
            else:
                made[variable] = amount
        rate = bound(web, reaction.rate, keys, reaction.constants)
        yield Process("reaction", name, "", used, made, rate)


@once_per_web
def quantities(web: WebDeclaration) -> Mapping[str, Expression | RootOf]:
    """Each quantity's definition, after those that it uses."""
    found: dict[str, Expression | RootOf] = {}
    for name in quantity_order(web):
        given = web.quantities[name]
        found[name] = (
            bound(web, given)
            if isinstance(given, str)
            else RootOf(bound(web, given.root_of), *given.between)
        )
    return found


def bound(
    web: WebDeclaration, formula: str, owner: Keys = (), own: Mapping[str, float] = nothing()
) -> Expression:
    """A formula with slots for its `own` constants, for the web's, and for the dilution rate."""

    def meaning(name: str) -> Expression:
        if name in own:
            return Slot((*owner, "constants", name), own[name])
        if name in web.constants:
            return Slot(("constants", name), web.constants[name])
        return name if web.declares(name) else Slot(DILUTION, web.dilution)

    return substitute(parse(formula), meaning)


def foreign(web: WebDeclaration, known: Collection[Kind]) -> Iterator[Process]:
    """The processes of all other kinds than those that a shortcut knows."""
    return processes(web, [kind for kind in get_args(Kind) if kind not in known])


@once_per_web
def _variables_behind(web: WebDeclaration) -> dict[str, dict[str, None]]:
    """The species and resources on which each quantity depends."""
    behind: dict[str, dict[str, None]] = {}
    for name, definition in quantities(web).items():
        behind[name] = {}  # A root's formula names the root itself.
        formula = definition.formula if isinstance(definition, RootOf) else definition
        behind[name] = {k: None for named in names(formula) for k in behind.get(named, [named])}
    return behind


class Reader:
    """Says what a rate depends on, through any quantities that it names."""

    def __init__(self, web: WebDeclaration) -> None:
        self.quantities = quantities(web)
        self._behind = _variables_behind(web)

    def variables(self, expression: Expression) -> list[str]:
        """The species and resources on which an expression depends."""
        return list({k: None for name in names(expression) for k in self._behind.get(name, [name])})

    def reads(self, process: Process) -> list[str]:
        """The species and resources on which a process's rate may depend."""
        return self.variables(process.rate) if process.kind in FORMULAS else process.named

    def influences(self, process: Process) -> list[tuple[str, Effect]]:
        """What acts on a process other than its owner and what it uses, and how."""
        if process.kind not in FORMULAS:
            return list(process.effects)
        own = {*process.used} if process.kind == "reaction" else {*process.used, process.owner}
        return [(name, "formula") for name in self.variables(process.rate) if name not in own]

    def vanishes(
        self, expression: Expression, absent: Collection[str], *, always: bool = False
    ) -> bool:
        """Whether an expression is plainly zero wherever these species and resources are.

        That is at the parameters' present values, unless it must `always` hold. Whatever decides
        the structure of a web must ask for that, since a parameter at zero can be raised.
        """
        known: dict[str, bool] = {}

        def zero(part: Expression) -> bool:
            if isinstance(part, str):
                definition = self.quantities.get(part)
                if definition is None or isinstance(definition, RootOf):
                    return part in absent
                if part not in known:
                    known[part] = zero(definition)
                return known[part]
            if isinstance(part, Slot | float | int):
                return not value_of(part) and not (always and isinstance(part, Slot))
            operator, (first, *_) = part
            if power := _ivlev_exponent(part):
                return zero(power)
            if operator == "*":
                return any(map(zero, part.arguments))
            if operator == "^":
                exponent = part.arguments[1]
                return zero(first) and isinstance(exponent, Slot | float) and value_of(exponent) > 0
            if operator == "/":
                return zero(cancelled(*part.arguments)[0])
            if operator in ("neg", "sqrt"):
                return zero(first)
            return operator in ("+", "-", "min", "max") and all(map(zero, part.arguments))

        return zero(expression)

    def diverges(self, expression: Expression, name: str) -> bool:
        """Whether an expression plainly divides by a variable, and nothing makes up for it."""
        if not isinstance(expression, Call) or self.vanishes(expression, [name]):
            return False
        operator, arguments = expression
        infinite = [self.diverges(argument, name) for argument in arguments]
        if operator == "/":
            return self.vanishes(arguments[1], [name]) or (infinite[0] and not infinite[1])
        return operator in ("+", "-", "*", "max") and any(infinite)


def _ivlev_exponent(expression: Call) -> Expression | None:
    """The x of 1 - exp(x), if that is the expression."""
    match expression:
        case Call("-", (1, Call("exp", (exponent,)))):
            return exponent
    return None


def _pathways(web: WebDeclaration, name: str, species: Species, *, laws: bool) -> Iterator[Process]:
    """The growth of a species: by the pathways that follow rate `laws`, or else by the others."""
    for via, route in species.routes.items():
        if (route.rate is None) != laws:
            continue
        keys = ("species", name, *species.keys_of(via))
        uptakes = route.consumes.items()
        used = {food: _amount((*keys, "consumes", food), uptake) for food, uptake in uptakes}
        made: dict[str, Expression] = {name: 1.0}
        for product, amount in route.produces.items():
            made[product] = _amount((*keys, "produces", product), amount)
        if route.rate is not None:
            rate = call("*", bound(web, route.rate, keys, route.constants), name)
            yield Process("custom growth", name, via, used, made, rate)
            continue
        effects: list[tuple[str, Effect]] = [(toxin, "inhibition") for toxin in route.inhibited_by]
        effects += [(food, "excess") for food, uptake in uptakes if not uptake.law.monotone]
        rate_on_use = partial(_growth, species, name, via)
        yield Process("growth", name, via, used, made, rate_on_use, effects)


def _growth(species: Species, owner: str, pathway: str) -> Expression:
    """The rate μ·x of a pathway that follows rate laws, which is a key of `species.routes`."""
    route = species.routes[pathway]
    prefix = ("species", owner, *species.keys_of(pathway))

    def applied(formula: str, keys: Keys, constants: Mapping[str, float]) -> Expression:
        return substitute(
            parse(formula),
            lambda name: keys[-1] if name == "S" else Slot((*keys, name), constants[name]),
        )

    def occupancy(via: str, name: str, uptake: Uptake) -> Expression:
        keys = ("species", owner, *species.keys_of(via), "consumes", name)
        return applied("S / K", keys, uptake.constants)

    def limitation(name: str, uptake: Uptake) -> Expression:
        if uptake.kinetics != "shared":
            return applied(uptake.law.formula, (*prefix, "consumes", name), uptake.constants)
        occupied = [
            occupancy(via, other, rival)
            for via, rival_route in species.routes.items()
            for other, rival in rival_route.consumes.items()
            if rival.kinetics == "shared"
        ]
        return call("/", occupancy(pathway, name, uptake), fold("+", [1.0, *occupied]))

    limits = [limitation(name, uptake) for name, uptake in route.consumes.items()]
    inhibitions = [
        applied(INHIBITION, (*prefix, "inhibited_by", name), {"Ki": inhibition.Ki})
        for name, inhibition in route.inhibited_by.items()
    ]
    limited = fold("min" if route.combine == "minimum" else "*", limits)
    mu = fold("*", [Slot((*prefix, "mu_max"), route.mu_max or 0.0), limited, *inhibitions])
    return call("*", mu, owner)


def _amount(keys: Keys, amount: float | Amount) -> Expression:
    """Resource per biomass made, in the spelling that the web gives it."""
    if isinstance(amount, float | int):
        return Slot(keys, amount)
    if amount.yield_ is None:
        return Slot((*keys, "per_biomass"), amount.per_biomass or 0.0)
    return call("/", 1.0, Slot((*keys, "yield"), amount.yield_))


def member_keys(web: WebDeclaration, name: str, *below: str) -> Keys:
    """The keys of a value that is `below` a species or a resource."""
    return ("species" if name in web.species else "resources", name, *below)


def _inflow(web: WebDeclaration, name: str, member: Species | Resource) -> Iterator[Process]:
    rate = call(
        "*", Slot(DILUTION, web.dilution), Slot(member_keys(web, name, "feed"), member.feed)
    )
    kind: Kind = "immigration" if name in web.species else "inflow"
    yield Process(kind, name, "", {}, {name: 1.0}, rate)


def _outflow(web: WebDeclaration, name: str, member: Species | Resource) -> Iterator[Process]:
    share = Slot(member_keys(web, name, "washout"), member.washout)
    rate = fold("*", [share, Slot(DILUTION, web.dilution), name])
    yield Process("outflow", name, "", {name: 1.0}, {}, rate)


def _removal(
    kind: Literal["decay", "loss"], web: WebDeclaration, name: str, member: Species | Resource
) -> Iterator[Process]:
    rate = call("*", Slot(member_keys(web, name, kind), getattr(member, kind)), name)
    yield Process(kind, name, "", {name: 1.0}, {}, rate)


def _killings(web: WebDeclaration, name: str, species: Species) -> Iterator[Process]:
    for toxin, potency in species.killed_by.items():
        rate = fold("*", [Slot(("species", name, "killed_by", toxin), potency), toxin, name])
        effects: list[tuple[str, Effect]] = [(toxin, "killing")] if potency else []
        yield Process("killing", name, toxin, {name: 1.0}, {}, rate, effects)


def _releases(web: WebDeclaration, name: str, member: Species | Resource) -> Iterator[Process]:
    for product, pace in member.releases.items():
        rate = call("*", Slot(member_keys(web, name, "releases", product), pace), name)
        yield Process("release", name, product, {}, {product: 1.0}, rate)


class _Lowering(NamedTuple):
    """A kind of process, whether a species or resource declares any, and what writes them out."""

    kind: Kind
    declared: Callable[[Any], object]
    lower: Callable[[WebDeclaration, str, Any], Iterable[Process]]


def _has_laws(species: Species) -> bool:
    return species.mu_max is not None or any(
        route.rate is None for route in species.pathways.values()
    )


def _has_formulas(species: Species) -> bool:
    if not species.pathways:
        return species.rate is not None
    return any(route.rate is not None for route in species.pathways.values())


_OF_SPECIES = (
    _Lowering("growth", _has_laws, partial(_pathways, laws=True)),
    _Lowering("custom growth", _has_formulas, partial(_pathways, laws=False)),
    _Lowering("immigration", lambda member: member.feed, _inflow),
    _Lowering("outflow", lambda member: True, _outflow),
    _Lowering("decay", lambda member: member.decay, partial(_removal, "decay")),
    _Lowering("killing", lambda member: member.killed_by, _killings),
    _Lowering("release", lambda member: member.releases, _releases),
)
_OF_RESOURCES = (
    _Lowering("inflow", lambda member: member.feed, _inflow),
    _Lowering("outflow", lambda member: True, _outflow),
    _Lowering("loss", lambda member: member.loss, partial(_removal, "loss")),
    _Lowering("release", lambda member: member.releases, _releases),
)
