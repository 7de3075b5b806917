"""The web as SBML. Only foodweb's own exports load back, with the values edited since."""

import logging
import math
from collections.abc import Callable, Iterable
from typing import Any

from foodweb.formats.escapes import unescape
from foodweb.formats.json_file import parse_json
from foodweb.formats.sbml.comparison import name_of, structural_edit
from foodweb.formats.sbml.network import Network
from foodweb.formats.sbml.writer import NAMESPACE, libsbml, to_sbml
from foodweb.formats.xml_text import parse_xml, xml_text
from foodweb.model.assembly import initial_state
from foodweb.support.errors import InputError
from foodweb.support.text import listing, place, printable
from foodweb.web.edits import with_resolved
from foodweb.web.formulas.expression import Keys
from foodweb.web.schema.food_web import FoodWeb, from_document
from foodweb.web.schema.pathway import per_biomass

# Tools write 15 digits or more, so a value that differs by less has only been rounded.
_LOST_IN_WRITING = 2e-14
# What COPASI calls a model that has no name.
_UNNAMED = ["NoName"]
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
    if edit := structural_edit(found, expected):
        raise InputError(
            f"the model was changed after foodweb wrote it: {edit}. Only new values of parameters "
            "and initial concentrations can be read back; make other changes in the web."
        )
    model = found.getModel()
    if name_of(model) not in (name_of(expected.getModel()), _UNNAMED):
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
