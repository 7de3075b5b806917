"""What the symbols of any SBML model mean: variables, constants, formulas and reactions, by id.

A variable's level is what its id means in the model's formulas: a concentration, or an amount if
the species has only that. So those formulas hold as they are written.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, NamedTuple

from foodweb.formats.sbml.mathml import (
    OURS,
    TIME,
    MathReader,
    unknown_operators,
    worked_out,
)
from foodweb.formats.sbml.writer import libsbml
from foodweb.support.errors import InputError
from foodweb.support.graphs import components, reachable
from foodweb.support.text import listing, quote
from foodweb.web.formulas.expression import Call, Expression, call, depth, fold, names, substitute
from foodweb.web.schema.base import MAX_NUMBER, nothing

# Stands in for what is missing, so that the other faults can still be found.
_STAND_IN = 1.0
# A longer amount goes into a rate, where it can name the formulas that it uses.
_MOST_NAMES = 40
# How COPASI names the copy of a value that its formulas use.
_COPY = "Initial for "


class SbmlFlux(NamedTuple):
    """A reaction, or the rate rule of the variable `owner`.

    `part` names the variable, if this is only a reaction's effect on that one.
    """

    owner: str
    rate: Expression
    changes: dict[str, Expression]
    part: str = ""


class SbmlEquations:
    """The equations of a libSBML model. They mean nothing if there are `faults`.

    Attributes:
        elements: Each symbol's element. That of a local parameter is "reaction/parameter".
        variables, constants: Symbol → its value at the start.
        formulas: Symbol → the formula that gives it at every moment.
        fluxes: All that changes the variables. Amounts name only constants.
        faults: What a web cannot hold → the places that have it.
        fixed: The symbols whose initial assignments have become numbers.
        decided: The places where a condition, or a function that we lack, has become a number.
    """

    def __init__(self, model: Any) -> None:
        self._model, self._reader = model, MathReader(model)
        self.faults: dict[str, list[str]] = defaultdict(list)
        self.fixed: list[str] = []
        self.decided: list[str] = []
        self.elements: dict[str, Any] = {}
        self._declare()
        self._rules: dict[str, Expression] = {}
        self._rates: dict[str, Expression] = {}
        self._assigned: dict[str, Expression] = {}
        self._mentioned: set[str] = set()
        self._read_rules()
        self._read_laws()
        amounts = {one.getId(): self._amounts(one) for one in model.getListOfReactions()}
        changed = {*self._rates, *(species for one in amounts.values() for species in one)}
        self._varying = self._followers(changed)
        self._missing: list[str] = []
        self._starts = {symbol: self._start(symbol) for symbol in self.elements}
        self._values = self._start_values()
        self._needed = set(changed)
        self.variables = {one: self._values[one] for one in self.elements if one in changed}
        self._copies: dict[str, Expression] = {}
        self.formulas = self._lasting_formulas()
        self.fluxes = [flux for one in amounts.items() for flux in self._fluxes(*one)]
        for symbol, rate in self._rates.items():
            self.fluxes.append(
                SbmlFlux(symbol, self._held(rate, self._place(symbol)), {symbol: 1.0})
            )
        self.constants: dict[str, float] = {}
        self._keep_what_matters()
        self._check_values()

    def title(self, symbol: str) -> str:
        """A symbol as its author knows it, for a message."""
        return _title(self.elements[symbol])

    def is_amount(self, species: Any) -> bool:
        """Whether the id of a species means its amount, and not its concentration."""
        home = self._model.getCompartment(species.getCompartment())
        if home is None or species.getHasOnlySubstanceUnits():
            return True
        has_size = home.isSetSize() or home.getId() in self._rules or home.getId() in self._assigned
        return home.getSpatialDimensionsAsDouble() == 0 and not has_size

    def _declare(self) -> None:
        model = self._model
        symbols = [*model.getListOfSpecies(), *model.getListOfParameters()]
        symbols += [*model.getListOfCompartments(), *model.getListOfReactions()]
        for reaction in model.getListOfReactions():
            symbols += [one for _, one in _references(reaction) if one.isSetId()]
            if reaction.getFast():
                self.faults["a fast reaction"].append(_title(reaction))
        for element in symbols:
            if self.elements.setdefault(element.getId(), element) is not element:
                self.faults["an id that is used twice"].append(quote(element.getId()))
        for number, event in enumerate(model.getListOfEvents(), 1):
            self.faults["an event"].append(_title(event, number))

    def _read_rules(self) -> None:
        for number, rule in enumerate(self._model.getListOfRules(), 1):
            if rule.isAlgebraic():
                self.faults["an algebraic rule"].append(_title(rule, number))
            else:
                self._define(
                    self._rates if rule.isRate() else self._rules, rule.getVariable(), rule
                )
        for assignment in self._model.getListOfInitialAssignments():
            self._define(self._assigned, assignment.getSymbol(), assignment)
        self._rates = {symbol: rate for symbol, rate in self._rates.items() if rate != 0}

    def _define(self, formulas: dict[str, Expression], symbol: str, element: Any) -> None:
        if symbol not in self.elements:
            self.faults["a rule for an id that is not declared"].append(quote(symbol))
            return
        self._mentioned.add(symbol)
        has_other_rule = formulas is self._rules and symbol in self._rates
        if symbol in formulas or symbol in self._rules or has_other_rule:
            self.faults["two rules for one value"].append(self.title(symbol))
        formulas[symbol] = self._formula(element, self._place(symbol))

    def _read_laws(self) -> None:
        """A reaction's id stands for its kinetic law."""
        local_parameters: dict[str, Any] = {}
        for reaction in self._model.getListOfReactions():
            symbol, law = reaction.getId(), reaction.getKineticLaw()
            if law is None or not law.isSetMath():
                self.faults["a reaction without a kinetic law"].append(_title(reaction))
                self._rules[symbol] = _STAND_IN
                continue
            own = list(map(law.getParameter, range(law.getNumParameters())))
            renamed = {one.getId(): f"{symbol}/{one.getId()}" for one in own}
            local_parameters |= {renamed[one.getId()]: one for one in own}
            self._rules[symbol] = self._formula(law, self._place(symbol), renamed)
        self.elements |= local_parameters

    def _formula(self, element: Any, place: str, own: Mapping[str, str] = nothing()) -> Expression:
        """The math of an element, in terms of symbols."""
        if not element.isSetMath():
            self.faults["a rule without a formula"].append(place)
            return _STAND_IN
        try:
            formula = self._reader.read(element.getMath())
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        for operator in unknown_operators(formula):
            self.faults[f"{operator} in a formula"].append(place)

        def meaning(name: str) -> Expression:
            if name in own or name in self.elements or name == TIME:
                self._mentioned.add(name)
                return own.get(name, name)
            self.faults[f"the undeclared id {quote(name)}"].append(place)
            return _STAND_IN

        return substitute(formula, meaning)

    def _place(self, symbol: str) -> str:
        is_reaction = isinstance(self.elements[symbol], libsbml.Reaction)
        return f"the {'reaction' if is_reaction else 'formula for'} {self.title(symbol)}"

    def _amounts(self, reaction: Any) -> dict[str, Expression]:
        """The net amount that a reaction makes of each species that it changes."""
        terms: dict[str, list[Expression]] = defaultdict(list)
        for sign, reference in _references(reaction):
            symbol = reference.getSpecies()
            species = self.elements.get(symbol)
            if not isinstance(species, libsbml.Species):
                self.faults[f"the undeclared species {quote(symbol)}"].append(_title(reaction))
            elif not (species.getBoundaryCondition() or species.getConstant()):
                if symbol in self._rules or symbol in self._rates:
                    self.faults["both a rule and reactions for a species"].append(_title(species))
                amount = self._stoichiometry(reference, self._place(reaction.getId()))
                terms[symbol].append(amount if sign > 0 else call("neg", amount))
        net = {symbol: _number_if_possible(fold("+", parts)) for symbol, parts in terms.items()}
        return {symbol: self._converted(symbol, amount) for symbol, amount in net.items() if amount}

    def _stoichiometry(self, reference: Any, place: str) -> Expression:
        if reference.isSetStoichiometryMath():
            return self._formula(reference.getStoichiometryMath(), place)
        symbol: str = reference.getId()
        if symbol in self._mentioned:
            return symbol
        if math.isnan(value := reference.getStoichiometry() / reference.getDenominator()):
            self.faults["a stoichiometry without a value"].append(place)
            return _STAND_IN
        return float(value)

    def _converted(self, species: str, amount: Expression) -> Expression:
        factor = self.elements[species].getConversionFactor() or self._model.getConversionFactor()
        if factor and factor not in self.elements:
            self.faults[f"the undeclared id {quote(factor)}"].append("a conversion factor")
            return amount
        return call("*", amount, factor) if factor else amount

    def _followers(self, changed: set[str]) -> set[str]:
        """All that varies: time, the variables, and whatever a rule computes from those."""
        users = defaultdict(list)
        for symbol, formula in self._rules.items():
            for name in names(formula):
                users[name].append(symbol)
        varying = reachable(users, [TIME, *changed])
        for compartment in self._model.getListOfCompartments():
            if compartment.getId() in varying:
                self.faults["a compartment whose size changes"].append(_title(compartment))
        return varying

    def _start(self, symbol: str) -> Expression:
        """The formula for a symbol's value at time zero."""
        element = self.elements[symbol]
        if symbol in self._rules or symbol in self._assigned:
            return self._rules[symbol] if symbol in self._rules else self._assigned[symbol]
        if isinstance(element, libsbml.Species):
            home = element.getCompartment()
            if self._model.getCompartment(home) is None:
                self.faults[f"the undeclared compartment {quote(home)}"].append(_title(element))
                return _STAND_IN
            if element.isSetInitialAmount():
                amount: float = element.getInitialAmount()
                return amount if self.is_amount(element) else call("/", amount, home)
            if element.isSetInitialConcentration():
                level: float = element.getInitialConcentration()
                return call("*", level, home) if self.is_amount(element) else level
        elif isinstance(element, libsbml.Compartment):
            if element.isSetSize():
                return float(element.getSize())
        elif isinstance(element, libsbml.SpeciesReference):
            if element.isSetStoichiometry():
                return float(element.getStoichiometry())
        elif element.isSetValue():
            return float(element.getValue())
        self._missing.append(symbol)
        return _STAND_IN

    def _start_values(self) -> dict[str, float]:
        """Every value at time zero, each after those that it uses."""
        uses = _uses(self._starts)
        values = {TIME: 0.0}
        for group in reversed(components(uses | {TIME: []})):
            symbol = group[0]
            if len(group) > 1 or symbol in uses.get(symbol, ()):
                circle = listing([self.title(one) for one in group])
                raise InputError(f"the formulas for {circle} form a circle, and have no value.")
            if symbol != TIME:
                values[symbol] = worked_out(self._starts[symbol], values)
        return values

    def _lasting_formulas(self) -> dict[str, Expression]:
        """The rules, and the initial assignments that compute a constant from constants."""
        formulas = dict(self._rules)
        for symbol, formula in self._assigned.items():
            if symbol not in self.variables and not self._varies(formula):
                is_copy = self.elements[symbol].getName().startswith(_COPY)
                if is_copy and isinstance(formula, str) and formula not in self._assigned:
                    self._copies[symbol] = formula
                else:
                    formulas[symbol] = formula
            elif any(names(formula)):
                self.fixed.append(symbol)
        held = {symbol: self._held(one, self._place(symbol)) for symbol, one in formulas.items()}
        return {symbol: formula for symbol, formula in held.items() if any(names(formula))}

    def _varies(self, formula: Expression) -> bool:
        return not self._varying.isdisjoint(names(formula))

    def _held(self, formula: Expression, place: str) -> Expression:
        """A formula in our own operators. Any other is worked out if it is constant."""
        if formula == TIME:
            self.faults["time in a formula"].append(place)
        if isinstance(formula, str):
            return self._copies.get(formula, formula)
        if not isinstance(formula, Call):
            if not math.isfinite(worked_out(formula, {})):
                self.faults["a number that is not finite"].append(place)
            return formula
        operator, arguments = formula
        if operator not in OURS and operator not in unknown_operators(formula):
            deciding = arguments[1] if operator == "piecewise" else formula
            if not self._varies(deciding):
                return self._held(self._decide(formula, deciding, place), place)
            is_switch = operator == "piecewise"
            fault = (
                "a piecewise that is no min or max" if is_switch else f'"{operator}" of a variable'
            )
            self.faults[fault].append(place)
            arguments = tuple(names(formula))  # Time may be among them.
        return Call(operator, tuple(self._held(one, place) for one in arguments))

    def _decide(self, formula: Call, deciding: Expression, place: str) -> Expression:
        """The branch or the value that a formula has at the file's constants."""
        if any(names(deciding)):
            self.decided.append(place)
            self._needed.update(names(deciding))
        value = worked_out(deciding, self._values)
        if formula.operator == "piecewise":
            return formula.arguments[0 if value else 2]
        return value

    def _fluxes(self, reaction: str, amounts: Mapping[str, Expression]) -> Iterable[SbmlFlux]:
        """A reaction with its rate per volume, if all that it changes shares one volume."""
        rate = self.formulas.get(reaction, self._values[reaction])
        members = {symbol: self.elements[symbol] for symbol in amounts}
        homes = {k: one.getCompartment() for k, one in members.items() if not self.is_amount(one)}
        if len(homes) == len(amounts) and len(set(homes.values())) == 1:
            _, home = homes.popitem()
            rate = _without_factor(rate, home) or call("/", rate, home)
            homes = {}
        changes = {}
        for symbol, amount in amounts.items():
            per_volume = call("/", amount, homes[symbol]) if symbol in homes else amount
            change = self._held(per_volume, self._place(reaction))
            if constant := self._in_constants(change):
                changes[symbol] = constant
            else:
                yield SbmlFlux(reaction, call("*", change, rate), {symbol: 1.0}, symbol)
        if changes:
            yield SbmlFlux(reaction, rate, changes)

    def _in_constants(self, amount: Expression) -> Expression | None:
        """An amount in terms of constants alone; None if it varies, or would be long."""
        for _ in range(_MOST_NAMES):
            named = list(islice(names(amount), _MOST_NAMES))
            if len(named) == _MOST_NAMES or depth(amount) > _MOST_NAMES or self._varies(amount):
                break
            if self.formulas.keys().isdisjoint(named):
                return amount
            amount = substitute(amount, lambda name: self.formulas.get(name, name))
        return None

    def _keep_what_matters(self) -> None:
        """Sizes, reaction ids, local parameters and what has no value stay only where named."""
        named = [symbol for symbol in self.elements if self._stands_alone(symbol)]
        for flux in self.fluxes:
            for formula in (flux.rate, *flux.changes.values()):
                named += names(formula)
        kept = reachable(_uses(self.formulas), named)
        self._needed |= kept
        self.formulas = {symbol: one for symbol, one in self.formulas.items() if symbol in kept}
        kept -= {*self.variables, *self.formulas}
        self.constants = {one: self._values[one] for one in self.elements if one in kept}

    def _stands_alone(self, symbol: str) -> bool:
        is_level = isinstance(self.elements[symbol], libsbml.Species | libsbml.Parameter)
        if not is_level or is_local(symbol) or symbol in self._copies:
            return False
        is_number = symbol not in self._missing and abs(self._values[symbol]) <= MAX_NUMBER
        return is_number or symbol in self._rules or symbol in self._assigned

    def _check_values(self) -> None:
        needed = reachable(_uses(self._starts), list(self._needed))
        for symbol in self._missing:
            if symbol in needed:
                self.faults["a missing value"].append(self.title(symbol))
        for symbol, value in (self.variables | self.constants).items():
            if not abs(value) <= MAX_NUMBER:
                self.faults["a value that is not finite"].append(self.title(symbol))
            elif value < 0 and symbol in self.variables:
                self.faults["a level that starts below zero"].append(self.title(symbol))


def is_local(symbol: str) -> bool:
    """Whether a symbol is a parameter of one kinetic law, and so "reaction/parameter"."""
    return "/" in symbol


def _uses(formulas: Mapping[str, Expression]) -> dict[str, list[str]]:
    return {symbol: list(names(formula)) for symbol, formula in formulas.items()}


def _title(element: Any, number: int = 0) -> str:
    """An element's name, or else its id, or else its number among those of its kind."""
    name = element.getName() or element.getId()
    return quote(name) if name else f"number {number}"


def _references(reaction: Any) -> list[tuple[int, Any]]:
    """The reactants and the products, each with its sign."""
    reactants = [(-1, one) for one in reaction.getListOfReactants()]
    return reactants + [(1, one) for one in reaction.getListOfProducts()]


def _number_if_possible(formula: Expression) -> Expression:
    return formula if any(names(formula)) else worked_out(formula, {})


def _without_factor(formula: Expression, factor: str) -> Expression | None:
    """A product or a quotient divided by one of its factors, or None if it has no such factor."""
    match formula:
        case str() if formula == factor:
            return 1.0
        case Call("*" | "/" as operator, (left, right)):
            if rest := _without_factor(left, factor):
                return call(operator, rest, right)
            if operator == "*" and (rest := _without_factor(right, factor)):
                return call("*", left, rest)
    return None
