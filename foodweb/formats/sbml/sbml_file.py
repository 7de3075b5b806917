"""The web as SBML. An export loads back with the values edited since, and any other as foreign."""

import html
import logging
import math
from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from foodweb.formats.escapes import unescape
from foodweb.formats.json_file import parse_json
from foodweb.formats.sbml.document import checked_document
from foodweb.formats.sbml.foreign import read_foreign
from foodweb.formats.sbml.mathml import MathReader
from foodweb.formats.sbml.network import Network
from foodweb.formats.sbml.writer import NAMESPACE, libsbml, to_sbml
from foodweb.formats.xml_text import parse_xml, xml_text
from foodweb.model.assembly import initial_state
from foodweb.support.errors import InputError
from foodweb.support.text import listing, place, quote
from foodweb.web.edits import with_resolved
from foodweb.web.food_web import FoodWeb, from_document
from foodweb.web.formulas.expression import Call, Expression, Keys, value_of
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
_ANY_ORDER = ("+", "*", "min", "max")
# COPASI writes the S*S of a mass action as S^2.
_REPEATS = range(2, 10)
_log = logging.getLogger("foodweb")


def write(web: FoodWeb) -> bytes:
    """Write a web as SBML."""
    return to_sbml(web, Network(web)).encode()


def read(data: bytes, species: Collection[str] | None = None) -> FoodWeb:
    """Read a model. In one from another tool, `species` may say which variables are species."""
    text = xml_text(data)
    root = parse_xml(text, "sbml")
    declared = root.find(f"{{*}}model/{{*}}annotation/{{{NAMESPACE}}}web")
    if declared is None:
        return read_foreign(checked_document(text, root), root, species)
    if species is not None:
        raise InputError("foodweb wrote this file, so it says itself what its species are.")
    return _read_export(text, root, declared)


def _read_export(text: str, root: Element, declared: Element) -> FoodWeb:
    """New parameters and initial values are taken up, and other edits refused."""
    try:
        web = from_document(parse_json(declared.text or ""))
    except InputError as error:
        raise InputError(f"foodweb's annotation is damaged: {error}") from None
    network = Network(web)
    written = xml_text(to_sbml(web, network).encode())
    if text == written:
        return web
    found, expected = checked_document(text, root), libsbml.readSBMLFromString(written)
    if edit := _structural_edit(found, expected):
        raise InputError(
            f"the model was changed after foodweb wrote it: {edit}. Only new values of parameters "
            "and initial concentrations can be read back; make other changes in the web. "
            "Without its annotation <foodweb:web>, the file is read as a model from another tool."
        )
    model = found.getModel()
    if _name_of(model) not in (_name_of(expected.getModel()), _UNNAMED):
        web = with_resolved(web, [(("name",), unescape(model.getName()) or None)])
    starts_of = initial_state if declared.get("revision") else _starts_in_0_1
    return _with_edited_values(web, network, model, starts_of)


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
    reader = MathReader(model)
    rules = {rule.getVariable(): _rule(rule, reader) for rule in model.getListOfRules()}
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
        rate = _form(reader.read(law.getMath())) if plain else None
        add(reaction, stoichiometry=sides, kinetic_law=rate, speed=reaction.getFast())
    return found


def _name_of(element: Any) -> list[str]:
    """The words of a name. Saving again may fold its spaces, and turn its "&amp;" into "&"."""
    return html.unescape(element.getName()).split()


class _Form(NamedTuple):
    """A formula in one spelling. A leaf has no parts, and is its name or number."""

    head: str
    parts: tuple["_Form", ...] = ()


def _form(formula: Expression) -> _Form:
    """A formula, however a tool has ordered, bracketed or paraphrased it."""
    if isinstance(formula, Call):
        return _respelt(formula.operator, list(map(_form, formula.arguments)))
    return _Form(formula) if isinstance(formula, str) else _number(value_of(formula))


def _respelt(head: str, parts: list[_Form]) -> _Form:
    match head, parts:
        case "neg", [number] if _value(number):
            return _number(-_value(number))
        case "/", [above, below] if _value(above) and _value(below):
            return _number(_value(above) / _value(below))
        case "sqrt", [base]:
            return _Form("^", (base, _number(0.5)))
        case "^", [base, times] if not base.parts and _value(times) in _REPEATS:
            return _respelt("*", [base] * int(_value(times)))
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


def _rule(rule: Any, reader: MathReader) -> tuple[str, _Form] | None:
    return (rule.getElementName(), _form(reader.read(rule.getMath()))) if rule.isSetMath() else None


def _amount(reference: Any) -> tuple[str, str]:
    computed = reference.isSetStoichiometryMath()
    return reference.getSpecies(), "math" if computed else f"{reference.getStoichiometry():.15g}"
