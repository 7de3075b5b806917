"""The web as SBML. Only foodweb's own exports load back, with the values edited since."""

import html
import logging
import math
from typing import Any

from foodweb.errors import InputError
from foodweb.formats.escapes import unescape
from foodweb.formats.json_file import parse_json
from foodweb.formats.sbml.network import Network
from foodweb.formats.sbml.writer import NAMESPACE, libsbml, to_sbml
from foodweb.formats.xml_text import parse_xml, xml_text
from foodweb.model.assembly import initial_state
from foodweb.text import listing, place, printable, quote
from foodweb.web.documents import from_document
from foodweb.web.edits import with_resolved
from foodweb.web.expression import Keys
from foodweb.web.schema import FoodWeb

# Tools write 15 digits or more, so a value that differs by less has only been rounded.
_ROUNDING = 2e-14
_ADDITIONS = {
    "Rules": "a rule",
    "Events": "an event",
    "InitialAssignments": "an initial assignment",
    "Constraints": "a constraint",
}
_log = logging.getLogger("foodweb")


def write(web: FoodWeb) -> bytes:
    """Write a web as SBML."""
    return to_sbml(web, Network(web)).encode()


def read(data: bytes) -> FoodWeb:
    """Read an export. New parameters and initial values are taken up, and other edits refused."""
    text = xml_text(data)
    declared = parse_xml(text, "sbml").findtext(f"{{*}}model/{{*}}annotation/{{{NAMESPACE}}}web")
    if declared is None:
        raise InputError(
            "this SBML model was not written by foodweb, or has lost foodweb's annotation. "
            "Reactions alone do not say what is a species, a resource or a yield, "
            "so declare the web as JSON or as a table."
        )
    try:
        web = from_document(parse_json(declared))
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
    if _name(model) != _name(expected.getModel()):
        web = with_resolved(web, [(("name",), unescape(model.getName()) or None)])
    return _with_edited_values(web, network, model)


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


def _structural_edit(found: Any, expected: Any) -> str:
    """The first difference other than a value, in words."""
    model = found.getModel()
    for kind, addition in _ADDITIONS.items():
        if getattr(model, f"getNum{kind}")():
            return f"it has {addition}"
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
    for parameter in model.getListOfParameters():
        add(parameter)
    for species in model.getListOfSpecies():
        fixed = species.getBoundaryCondition() or species.getConstant()
        scale = species.getHasOnlySubstanceUnits(), species.getConversionFactor()
        add(species, name=_name(species), boundary_condition=fixed, scale=scale)
    for reaction in model.getListOfReactions():
        sides = [
            sorted(map(_amount, side))
            for side in (reaction.getListOfReactants(), reaction.getListOfProducts())
        ]
        law = reaction.getKineticLaw()
        plain = law is not None and law.isSetMath() and not law.getNumParameters()
        rate = _tokens(law.getMath()) if plain else None
        add(reaction, stoichiometry=sides, kinetic_law=rate, speed=reaction.getFast())
    return found


def _name(element: Any) -> list[str]:
    """Saving a model again may fold the spaces in a name, and turn its "&amp;" into "&"."""
    return html.unescape(element.getName()).split()


def _tokens(formula: Any) -> list[object]:
    """A formula in prefix order, however tools have bracketed its sums and products."""
    tokens: list[object] = []
    pending = [(formula, None)]
    while pending:
        node, outer = pending.pop()
        if node is None:
            tokens.append(")")
        elif not node.getNumChildren():
            tokens.append(libsbml.formulaToL3String(node))
        else:
            kind = node.getType()
            if kind != outer or kind not in (libsbml.AST_PLUS, libsbml.AST_TIMES):
                tokens.append(kind)
                pending.append((None, None))
            pending += [(node.getChild(i), kind) for i in reversed(range(node.getNumChildren()))]
    return tokens


def _amount(reference: Any) -> tuple[str, str]:
    computed = reference.isSetStoichiometryMath()
    return reference.getSpecies(), "math" if computed else f"{reference.getStoichiometry():.15g}"


def _with_edited_values(web: FoodWeb, network: Network, model: Any) -> FoodWeb:
    values = {parameter.getId(): parameter.getValue() for parameter in model.getListOfParameters()}
    for species in model.getListOfSpecies():
        by_amount = species.isSetInitialAmount()  # The volume is 1.
        start = species.getInitialAmount() if by_amount else species.getInitialConcentration()
        values[species.getId()] = start

    changed: list[str] = []

    def edited(web: FoodWeb, known: list[tuple[str, Keys, float]]) -> FoodWeb:
        edits = [
            (keys, values[identifier])
            for identifier, keys, value in known
            if not math.isclose(values[identifier], value, rel_tol=_ROUNDING)
        ]
        changed.extend(f"{place(keys)} = {value:g}" for keys, value in edits)
        return with_resolved(web, edits) if edits else web

    web = edited(web, list(network.parameters.values()))
    # A resource starts at its feed by default, and a species' default follows the resources.
    for section, members in (("resources", web.resources), ("species", web.species)):
        starts = initial_state(web)
        web = edited(web, [(network.ids[k], (section, k, "initial"), starts[k]) for k in members])
    if changed:
        _log.warning(
            "These values differ from foodweb's annotation, and are read from the model: %s.",
            listing(changed),
        )
    return web
