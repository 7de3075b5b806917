"""Write a reaction network as SBML Level 3 Version 2, through libSBML."""

from typing import Any

from foodweb.errors import missing_extra
from foodweb.formats.escapes import escape, json_text
from foodweb.formats.sbml.network import Network, Reaction
from foodweb.text import place
from foodweb.web.documents import to_document
from foodweb.web.expression import Call, Expression, call, names, operands, value_of
from foodweb.web.schema import FoodWeb

try:
    import libsbml as libsbml
except ImportError:
    raise missing_extra("SBML", "sbml") from None

#: The namespace of the annotation that holds the web itself.
NAMESPACE = "urn:foodweb:1"
_OPERATORS = {
    "+": libsbml.AST_PLUS,
    "-": libsbml.AST_MINUS,
    "neg": libsbml.AST_MINUS,
    "*": libsbml.AST_TIMES,
    "/": libsbml.AST_DIVIDE,
    "^": libsbml.AST_FUNCTION_POWER,
    "exp": libsbml.AST_FUNCTION_EXP,
    "log": libsbml.AST_FUNCTION_LN,
    "sqrt": libsbml.AST_FUNCTION_ROOT,
    "min": libsbml.AST_FUNCTION_MIN,
    "max": libsbml.AST_FUNCTION_MAX,
}
_AS_JSON = str.maketrans({sign: f"\\u{ord(sign):04x}" for sign in "<>&"})


def to_sbml(web: FoodWeb, network: Network) -> str:
    """The SBML text of a web's network.

    SBML has no place for laws, yields or `meta`, and libSBML keeps 15 digits, so the web's own
    document goes along as an annotation.
    """
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    _identify(model, network.model, web.name or "")
    declared = json_text(to_document(web)).translate(_AS_JSON)
    model.setAnnotation(f'<foodweb:web xmlns:foodweb="{NAMESPACE}">{declared}</foodweb:web>')
    vessel = model.createCompartment()
    _identify(vessel, network.vessel, "chemostat")
    vessel.setSpatialDimensions(3)
    vessel.setSize(1.0)
    vessel.setConstant(True)
    for name, value in network.initial.items():
        species = model.createSpecies()
        _identify(species, network.ids[name], name)
        species.setCompartment(network.vessel)
        species.setInitialConcentration(value)
        species.setHasOnlySubstanceUnits(False)
        species.setBoundaryCondition(False)
        species.setConstant(False)
    for identifier, keys, value in network.parameters.values():
        parameter = model.createParameter()
        _identify(parameter, identifier, place(keys))
        parameter.setValue(value)
        parameter.setConstant(True)
    variables = set(network.ids.values())
    for reaction in network.reactions:
        _fill(model.createReaction(), reaction, network.vessel, variables)
    return str(libsbml.writeSBMLToString(document))


def _identify(element: Any, identifier: str, name: str) -> None:
    element.setId(identifier)
    # libSBML leaves "&amp;" and "&#10;" as they are, and a reader would take them for markup.
    element.setName(escape(name).replace("&", "&amp;"))


def _fill(element: Any, reaction: Reaction, vessel: str, variables: set[str]) -> None:
    _identify(element, reaction.id, reaction.name)
    element.setReversible(False)
    for create, side in (
        (element.createReactant, reaction.reactants),
        (element.createProduct, reaction.products),
    ):
        for species, amount in side.items():
            reference = create()
            reference.setSpecies(species)
            reference.setStoichiometry(amount)
            reference.setConstant(True)
    for name in dict.fromkeys(names(reaction.rate)):
        if name in variables and name not in reaction.reactants and name not in reaction.products:
            element.createModifier().setSpecies(name)
    element.createKineticLaw().setMath(_math(call("*", vessel, reaction.rate)))


def _math(expression: Expression) -> Any:
    """A tree and not text, in which a species named "pi" or "time" would be misread."""
    if isinstance(expression, Call):
        operator = expression.operator
        node = libsbml.ASTNode(_OPERATORS[operator])
        arguments = operands(operator, expression) if operator in "+*" else expression.arguments
        for argument in (2.0, *arguments) if operator == "sqrt" else arguments:
            node.addChild(_math(argument))
    elif isinstance(expression, str):
        node = libsbml.ASTNode(libsbml.AST_NAME)
        node.setName(expression)
    else:
        node = libsbml.ASTNode(libsbml.AST_REAL)
        node.setValue(value_of(expression))
    return node
