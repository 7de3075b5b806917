"""Whether an SBML model is still the one that foodweb wrote, after another tool has saved it."""

import html
from typing import Any, NamedTuple

from foodweb.support.errors import InputError
from foodweb.support.text import quote

_ADDITIONS = {
    "Events": "an event",
    "InitialAssignments": "an initial assignment",
    "Constraints": "a constraint",
}
_ANY_ORDER = ("plus", "times", "min", "max")
# What a comparison picks if its first side is chosen, and if its second is.
_EXTREMES = {
    "geq": ("max", "min"),
    "gt": ("max", "min"),
    "leq": ("min", "max"),
    "lt": ("min", "max"),
}
# COPASI writes the S*S of a mass action as S^2.
_REPEATS = range(2, 10)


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
    """The words of a name. Saving again may fold its spaces, and turn its "&amp;" into "&"."""
    return html.unescape(element.getName()).split()


class _Form(NamedTuple):
    """A formula in one spelling. A leaf has no parts, and is its name or number."""

    head: str
    parts: tuple["_Form", ...] = ()


def _form(node: Any) -> _Form:
    """A formula, however a tool has ordered, bracketed or paraphrased it."""
    if node.isNumber():
        return _number(node.getValue())
    if node.isName():
        return _Form(f"{node.getType()} {node.getName()}")
    head = node.getName() or node.getOperatorName() or "power"
    return _respelt(head, [_form(node.getChild(i)) for i in range(node.getNumChildren())])


def _respelt(head: str, parts: list[_Form]) -> _Form:
    match head, parts:
        case "minus", [number] if _value(number):
            return _number(-_value(number))
        case "divide", [above, below] if _value(above) and _value(below):
            return _number(_value(above) / _value(below))
        case "root", [degree, base] if _value(degree):
            return _Form("power", (base, _number(1 / _value(degree))))
        case "power", [base, times] if not base.parts and _value(times) in _REPEATS:
            return _respelt("times", [base] * int(_value(times)))
        # Before Level 3 Version 2 there is no min or max, but "a if a >= b, otherwise b".
        case "piecewise", [chosen, (test, sides), other] if test in _EXTREMES:
            if sides in ((chosen, other), (other, chosen)):
                return _respelt(_EXTREMES[test][sides.index(chosen)], [chosen, other])
    if head in _ANY_ORDER:
        parts = sorted(
            one for part in parts for one in (part.parts if part.head == head else [part])
        )
    return _Form(head, tuple(parts))


def _number(value: float) -> _Form:
    return _Form(f"#{value:.15g}")


def _value(form: _Form) -> float:
    """The number that a form is, or else 0."""
    return float(form.head[1:]) if form.head.startswith("#") else 0.0


def _rule(rule: Any) -> tuple[str, _Form] | None:
    return (rule.getElementName(), _form(rule.getMath())) if rule.isSetMath() else None


def _amount(reference: Any) -> tuple[str, str]:
    computed = reference.isSetStoichiometryMath()
    return reference.getSpecies(), "math" if computed else f"{reference.getStoichiometry():.15g}"
