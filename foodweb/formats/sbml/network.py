"""A web as a reaction network, with identifiers that SBML accepts."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from foodweb.model.assembly import initial_state
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import (
    Expression,
    Keys,
    Slot,
    call,
    filled,
    fold,
    is_unsigned,
    names,
    operands,
    substitute,
    value_of,
)
from foodweb.web.processes import (
    DILUTION,
    GROWTH,
    Kind,
    Process,
    RootOf,
    processes_of,
    quantities,
    reactions,
)

_VALID_ID = re.compile("[A-Za-z_][A-Za-z0-9_]*")
_LONGEST_STEM = 80
# Valid ids, which simulators take for something else.
_RESERVED = {"time", "pi", "inf", "nan", "true", "false", "avogadro"}
# A reaction's id starts with its kind, or with this word. Files are read back by these ids.
_PREFIXES: dict[Kind, str] = {
    "custom growth": "growth",
    "immigration": "inflow",
    "killing": "death",
    "reaction": "",
}
# What is halved is asinh(value / _SMALLEST). That is a logarithm which passes through zero, so a
# root comes out to about 13 digits whatever its size and sign.
_SMALLEST = 1e-100
_STEPS = 54
# A sign is taken by clipping a steep line. libRoadRunner stops its integrator at each switch of a
# piecewise formula, and the last steps switch all the time.
_STEEP = 1e300


class Parameter(NamedTuple):
    """A named constant, and its keys in the web."""

    id: str
    keys: Keys
    value: float


class SbmlReaction(NamedTuple):
    """Amounts by species id, and a rate per volume in terms of ids."""

    id: str
    name: str
    reactants: dict[str, float]
    products: dict[str, float]
    rate: Expression
    reversible: bool


class Rule(NamedTuple):
    """A value that is worked out at every moment, by a formula in terms of ids."""

    id: str
    name: str
    formula: Expression


class Function(NamedTuple):
    """A formula of its arguments, which a rule calls by using its id as an operator."""

    id: str
    name: str
    arguments: list[str]
    formula: Expression


class Network:
    """A reaction for each process, a parameter for each slot, and a rule for each quantity."""

    def __init__(self, web: FoodWeb) -> None:
        self.initial = initial_state(web)
        named = [*web.quantities, *web.constants]
        candidates = [*self.initial, *(name for name in named if name.lower() not in _RESERVED)]
        own = set(filter(_VALID_ID.fullmatch, candidates))
        self._taken = set(own)
        self._uses: Counter[str] = Counter()
        #: The id of everything that a formula can name. A name that is a valid id is its own.
        self.ids = {
            name: name if name in own else self._new_id(name) for name in (*self.initial, *named)
        }
        self.model = self._new_id("foodweb")
        self.vessel = self._new_id("chemostat")
        self.parameters: dict[Keys, Parameter] = {}
        self._parameter(Slot(DILUTION, web.dilution))
        for name, value in web.constants.items():
            keys = ("constants", name)
            self.parameters[keys] = Parameter(self.ids[name], keys, value)
        self.rules: list[Rule] = []
        self.functions: list[Function] = []
        self._signed: set[str] = set()
        for name, definition in quantities(web).items():
            self._add_quantity(name, definition)
        self.reactions = [
            self._reaction(part) for process in _as_declared(web) for part in _parts(process)
        ]

    def _add_quantity(self, name: str, definition: Expression | RootOf) -> None:
        if isinstance(definition, RootOf):
            signed = definition.low < 0
            root = definition._replace(formula=self._by_ids(definition.formula))
            function, rules = _bisection(self.ids[name], name, root, self._new_id)
            self.functions.append(function)
            self.rules += rules
        else:
            signed = self._may_be_negative(definition)
            self.rules.append(Rule(self.ids[name], name, self._by_ids(definition)))
        if signed:
            self._signed.add(name)

    def _reaction(self, process: Process) -> SbmlReaction:
        # A washout of 1 is the usual case, and gets no parameter.
        factors = [one for one in operands("*", process.rate) if not _is_full_washout(one)]
        rate = self._by_ids(fold("*", factors))
        owner = process.owner if process.kind == "reaction" else self.ids[process.owner]
        words = (_PREFIXES.get(process.kind, process.kind), owner, process.detail)
        is_part = process.kind == "reaction" and process.detail
        return SbmlReaction(
            self._new_id("_".join(filter(None, words))),
            f"{process.title}: {process.detail}" if is_part else process.title,
            self._side(process.used),
            self._side(process.made),
            rate,
            process.kind != "growth" and self._may_be_negative(process.rate),
        )

    def _side(self, amounts: Mapping[str, Expression]) -> dict[str, float]:
        values = {self.ids[name]: value_of(amount) for name, amount in amounts.items()}
        return {species: value for species, value in values.items() if value}

    def _may_be_negative(self, formula: Expression) -> bool:
        return not is_unsigned(
            substitute(formula, lambda name: -1.0 if name in self._signed else name)
        )

    def _by_ids(self, formula: Expression) -> Expression:
        return filled(substitute(formula, self.ids.__getitem__), self._parameter)

    def _parameter(self, slot: Slot) -> str:
        keys, value = slot
        if keys not in self.parameters:
            # Keys alternate with names: species.yeast.consumes.glucose.K becomes K_yeast_glucose.
            owners = list(keys[1::2])
            if len(keys) % 2:
                quantity = keys[-1]
            else:
                quantity = owners.pop() if keys[-2] == "constants" else keys[-2]
            identifier = self._new_id("_".join([quantity, *owners]))
            self.parameters[keys] = Parameter(identifier, keys, value)
        return self.parameters[keys].id

    def _new_id(self, text: str) -> str:
        letters = unicodedata.normalize("NFKD", text[: 4 * _LONGEST_STEM])
        words = re.findall("[A-Za-z0-9]+", letters.encode("ascii", "ignore").decode())
        stem = "_".join(words)[:_LONGEST_STEM]
        if not stem[:1].isalpha():
            stem = f"s_{stem}".rstrip("_")
        candidate = stem
        while candidate in self._taken or candidate.lower() in _RESERVED:
            self._uses[stem] += 1
            candidate = f"{stem}_{self._uses[stem] + 1}"
        self._taken.add(candidate)
        return candidate


def _bisection(
    own: str, name: str, root: RootOf, new_id: Callable[[str], str]
) -> tuple[Function, list[Rule]]:
    """The equation of the root with the id `own`, and the rules that solve it.

    SBML's own way to state a root is an algebraic rule. That has no place for the range that picks
    the root. libRoadRunner refuses one that is not linear, and COPASI holds the root at its start.
    A rate rule would keep its old start when a user changes a value in the simulator. So the
    bisection itself is written out, a rule for each step, which both run and which follows every
    change at once.

    Where the equation has one sign at both ends of the range, the root is 0/0, not a number.
    """
    others = [other for other in dict.fromkeys(names(root.formula)) if other != own]
    equation = Function(
        new_id(f"{own}_equation"), f"equation for {name}", [own, *others], root.formula
    )

    def residual(value: Expression) -> Expression:
        return call(equation.id, value, *others)

    def unscaled(position: Expression) -> Expression:
        return call("*", _SMALLEST, call("sinh", position))

    def sign(value: Expression) -> Expression:
        return call("max", -1.0, call("min", 1.0, call("*", _STEEP, value)))

    rise = new_id(f"{own}_rise")
    change = call("-", sign(residual(root.high)), sign(residual(root.low)))
    rules = [Rule(rise, f"{name}: change of sign across its range", change)]
    low, high = (math.asinh(end / _SMALLEST) for end in (root.low, root.high))
    position: Expression = (low + high) / 2
    for step in range(1, _STEPS + 1):
        stride = (high - low) / 2 ** (step + 1)
        side = sign(call("*", rise, residual(unscaled(position))))
        moved = call("-", position, call("*", stride, side))
        position = new_id(f"{own}_step_{step}")
        rules.append(Rule(position, f"{name}: bisection step {step}", moved))
    found = call("*", unscaled(position), call("/", rise, rise))
    return equation, [*rules, Rule(own, name, found)]


def _as_declared(web: FoodWeb) -> Iterator[Process]:
    """The processes, with each species' pathways in their order, since that decides their ids."""
    for name, species in web.species.items():
        own = list(processes_of(web, name))
        pathways = {process.detail: process for process in own if process.kind in GROWTH}
        yield from (pathways[via] for via in species.routes)
        yield from (process for process in own if process.kind not in GROWTH)
    for name in web.resources:
        yield from processes_of(web, name)
    yield from reactions(web)


def _parts(process: Process) -> Iterator[Process]:
    """A process, and a reaction of its own for each amount that is a formula of constants.

    Simulators differ in whether a stoichiometry follows a parameter, and all let a rate do so.
    """
    if process.kind != "reaction":
        yield process
        return
    formulas = {name for name in process.changes if process.formula_for(name) is not None}
    used = {name: amount for name, amount in process.used.items() if name not in formulas}
    made = {name: amount for name, amount in process.made.items() if name not in formulas}
    if used or made:
        yield replace(process, used=used, made=made)
    for name, amount in process.used.items():
        if name in formulas:
            rate = call("*", amount, process.rate)
            yield Process("reaction", process.owner, name, {name: 1.0}, {}, rate)
    for name, amount in process.made.items():
        if name in formulas:
            rate = call("*", amount, process.rate)
            yield Process("reaction", process.owner, name, {}, {name: 1.0}, rate)


def _is_full_washout(factor: Expression) -> bool:
    return isinstance(factor, Slot) and factor.keys[2:] == ("washout",) and factor.value == 1
