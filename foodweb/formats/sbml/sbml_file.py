"""The web as SBML. Only foodweb's own exports load back, with the values edited since."""

import html
import logging
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from foodweb.formats.escapes import unescape
from foodweb.formats.json_file import parse_json
from foodweb.formats.sbml.network import Network
from foodweb.formats.sbml.writer import NAMESPACE, libsbml, to_sbml
from foodweb.formats.xml_text import parse_xml, xml_text
from foodweb.model.assembly import initial_state
from foodweb.support.errors import InputError
from foodweb.support.text import listing, place, printable, quote
from foodweb.web.edits import with_resolved
from foodweb.web.food_web import FoodWeb, from_document
from foodweb.web.formulas.expression import Keys
from foodweb.web.schema.pathway import per_biomass

# Tools write 15 digits or more, so a value that differs by less has only been rounded.
_LOST_IN_WRITING = 2e-14
# What COPASI calls a model that has no name.
_UNNAMED = ["NoName"]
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
_log = logging.getLogger("foodweb")


def write(web: FoodWeb) -> bytes:
    """Write a web as SBML."""
    return to_sbml(web, Network(web)).encode()


def read(data: bytes) -> FoodWeb:
    """Read an export. New parameters and initial values are taken up, and other edits refused."""
    text = xml_text(data)
    declared = parse_xml(text, "sbml").find(f"{{*}}model/{{*}}annotation/{{{NAMESPACE}}}web")
    if declared is None:
        raise InputError(
            "this SBML model was not written by foodweb, or has lost foodweb's annotation. "
            "Reactions alone do not say what is a species, a resource or a yield, "
            "so declare the web as JSON or as a table."
        )
    try:
        web = from_document(parse_json(declared.text or ""))
    except InputError as error:
        raise InputError(f"foodweb's annotation is damaged: {error}") from None
    network = Network(web)
    written = xml_text(to_sbml(web, network).encode())
    if text == written:
        return web
    found, expected = _document(text), _document(written)
    if edit := _structural_edit(found, expected):
        raise InputError(
            f"the model was changed after foodweb wrote it: {edit}. Only new values of parameters "
            "and initial concentrations can be read back; make other changes in the web."
        )
    model = found.getModel()
    if _name_of(model) not in (_name_of(expected.getModel()), _UNNAMED):
        web = with_resolved(web, [(("name",), unescape(model.getName()) or None)])
    starts_of = initial_state if declared.get("revision") else _starts_in_0_1
    return _with_edited_values(web, network, model, starts_of)


def _document(text: str) -> Any:
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    for index in range(document.getNumErrors()):
        if (error := document.getError(index)).getSeverity() >= libsbml.LIBSBML_SEV_ERROR:
            cause = printable(error.getShortMessage())
            raise InputError(f"line {error.getLine()}: not valid SBML ({cause}).")
    # COPASI moves each kinetic law into a function.
    if document.getModel().getNumFunctionDefinitions():
        document.expandFunctionDefinitions()
    return document


def _starts_in_0_1(web: FoodWeb) -> dict[str, float]:
    """The initial values that foodweb 0.1 wrote. Only a value other than these is an edit."""
    resources = web.resources
    levels = {
        name: one.feed if one.initial is None else one.initial for name, one in resources.items()
    }
    richest = max([*levels.values(), *(one.feed for one in resources.values())], default=0.0)
    for name, one in web.species.items():
        uptakes = [uptake for route in one.routes.values() for uptake in route.consumes.values()]
        inoculum = 0.01 * (richest or 1.0) / (max(map(per_biomass, uptakes), default=0.0) or 1.0)
        levels[name] = inoculum if one.initial is None else one.initial
    return levels


def _with_edited_values(
    web: FoodWeb, network: Network, model: Any, starts_of: Callable[[FoodWeb], dict[str, float]]
) -> FoodWeb:
    values = {parameter.getId(): parameter.getValue() for parameter in model.getListOfParameters()}
    for species in model.getListOfSpecies():
        by_amount = species.isSetInitialAmount()  # The volume is 1.
        start = species.getInitialAmount() if by_amount else species.getInitialConcentration()
        values[species.getId()] = start

    changed: list[str] = []

    def edited(web: FoodWeb, known: Iterable[tuple[str, Keys, float]]) -> FoodWeb:
        edits = [
            (keys, values[identifier])
            for identifier, keys, value in known
            if not math.isclose(values[identifier], value, rel_tol=_LOST_IN_WRITING)
        ]
        changed.extend(f"{place(keys)} = {value:g}" for keys, value in edits)
        return with_resolved(web, edits) if edits else web

    web = edited(web, network.parameters.values())
    # A resource starts at its feed by default, and a species' default follows the resources.
    for section, members in (("resources", web.resources), ("species", web.species)):
        starts = starts_of(web)
        known = [(network.ids[name], (section, name, "initial"), starts[name]) for name in members]
        web = edited(web, known)
    if changed:
        _log.warning(
            "These values differ from foodweb's annotation, and are read from the model: %s.",
            listing(changed),
        )
    return web


def _structural_edit(found: Any, expected: Any) -> str:
    """How a model that another tool has saved differs from the export, other than in values."""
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
        add(species, name=_name_of(species), boundary_condition=fixed, scale=scale)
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


def _name_of(element: Any) -> list[str]:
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
