"""Whether an SBML model is still the one that foodweb wrote, after another tool has saved it."""

import html
from typing import Any

from foodweb.errors import InputError
from foodweb.formats.sbml.writer import libsbml
from foodweb.text import quote

_ADDITIONS = {
    "Events": "an event",
    "InitialAssignments": "an initial assignment",
    "Constraints": "a constraint",
}
_ANY_ORDER = ("plus", "times", "min", "max")
# What a comparison picks if its first side is chosen, and if its second is.
_EXTREMES = {
    libsbml.AST_RELATIONAL_GEQ: ("max", "min"),
    libsbml.AST_RELATIONAL_GT: ("max", "min"),
    libsbml.AST_RELATIONAL_LEQ: ("min", "max"),
    libsbml.AST_RELATIONAL_LT: ("min", "max"),
}


def structural_edit(found: Any, expected: Any) -> str:
    """The first difference other than a value, in words."""
    model = found.getModel()
    for kind, addition in _ADDITIONS.items():
        if getattr(model, f"getNum{kind}")():
            return f"it has {addition}"
    if model.getNumRules() > expected.getModel().getNumRules():
        return "it has a rule that foodweb did not write"
    if model.isSetConversionFactor():
        return "it has a conversion factor"
    if (composition := model.getPlugin("comp")) and composition.getNumSubmodels():
        return "it has a submodel"
    now, before = _structure(model), _structure(expected.getModel())
    for element, features in before.items():
        if element not in now:
            return f"{element} is gone"
        for feature, value in features.items():
            if now[element][feature] != value:
                return f"{element} has another {feature}"
    return next((f"{element} is new" for element in now if element not in before), "")


def _structure(model: Any) -> dict[str, dict[str, object]]:
    """Everything but parameter values and initial values that bears on the web."""
    found: dict[str, dict[str, object]] = {}

    def add(element: Any, **features: object) -> None:
        title = f"the {element.getElementName()} {quote(element.getId())}"
        if title in found:
            raise InputError(f"{title} is repeated.")
        found[title] = {key.replace("_", " "): value for key, value in features.items()}

    for vessel in model.getListOfCompartments():
        add(vessel, size=vessel.getSize())
    rules = {rule.getVariable(): _rule(rule) for rule in model.getListOfRules()}
    for parameter in model.getListOfParameters():
        add(parameter, rule=rules.get(parameter.getId()))
    for species in model.getListOfSpecies():
        fixed = species.getBoundaryCondition() or species.getConstant()
        scale = species.getHasOnlySubstanceUnits(), species.getConversionFactor()
        add(species, name=name_of(species), boundary_condition=fixed, scale=scale)
    for reaction in model.getListOfReactions():
        sides = [
            sorted(map(_amount, side))
            for side in (reaction.getListOfReactants(), reaction.getListOfProducts())
        ]
        law = reaction.getKineticLaw()
        plain = law is not None and law.isSetMath() and not law.getNumParameters()
        rate = _form(law.getMath()) if plain else None
        add(reaction, stoichiometry=sides, kinetic_law=rate, speed=reaction.getFast())
    return found


def name_of(element: Any) -> list[str]:
    """Saving a model again may fold the spaces in a name, and turn its "&amp;" into "&"."""
    return html.unescape(element.getName()).split()


def _form(node: Any) -> str:
    """A formula in one spelling, however a tool has ordered, bracketed or paraphrased it."""
    operator, arguments = _paraphrased(node)
    if operator in _ANY_ORDER:
        pending, arguments = arguments, []
        while pending:
            inner, below = _paraphrased(argument := pending.pop())
            if inner == operator:
                pending += below
            else:
                arguments.append(argument)
    parts = [_form(argument) for argument in arguments]
    return f"{operator}({', '.join(sorted(parts) if operator in _ANY_ORDER else parts)})"


def _paraphrased(node: Any) -> tuple[str, list[Any]]:
    """An operator and its arguments, in the terms that foodweb writes."""
    children = [node.getChild(index) for index in range(node.getNumChildren())]
    if node.isNumber():
        return f"{node.getValue():.14g}", []
    if node.isUMinus() and children[0].isNumber():
        return f"{-children[0].getValue():.14g}", []
    if node.isName():
        return f"{node.getType()} {node.getName()}", []
    if node.isPiecewise() and len(children) == 3 and children[1].getNumChildren() == 2:
        # Before Level 3 Version 2 there is no min or max: "a if a >= b, otherwise b".
        chosen, test, other = children
        if extremes := _EXTREMES.get(test.getType()):
            sides = [test.getChild(0), test.getChild(1)]
            for extreme, (first, second) in zip(extremes, (sides, sides[::-1]), strict=True):
                if chosen.exactlyEqual(first) and other.exactlyEqual(second):
                    return extreme, sides
    if node.getType() in (libsbml.AST_POWER, libsbml.AST_FUNCTION_POWER):
        return "power", children
    return node.getName() or node.getOperatorName() or str(node.getType()), children


def _rule(rule: Any) -> str | None:
    return f"{rule.getElementName()} {_form(rule.getMath())}" if rule.isSetMath() else None


def _amount(reference: Any) -> tuple[str, str]:
    computed = reference.isSetStoichiometryMath()
    return reference.getSpecies(), "math" if computed else f"{reference.getStoichiometry():.15g}"
