"""Write a reaction network as SBML Level 3 Version 2, through libSBML."""

from typing import Any

from foodweb.formats.escapes import escape, json_text
from foodweb.formats.sbml.network import Network, SbmlReaction
from foodweb.support.errors import missing_extra
from foodweb.support.text import place
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Call, Expression, call, names, operands, value_of
from foodweb.web.schema.documents import to_document

try:
    import libsbml as libsbml
except ImportError:
    raise missing_extra("SBML", "sbml") from None

#: The namespace of the annotation that holds the web itself.
NAMESPACE = "urn:foodweb:1"
#: The annotations of foodweb 0.1 have none. Their default inoculum was another.
REVISION = 2
_OPERATORS = {
    "+": libsbml.AST_PLUS,
    "-": libsbml.AST_MINUS,
    "neg": libsbml.AST_MINUS,
    "*": libsbml.AST_TIMES,
    "/": libsbml.AST_DIVIDE,
    "^": libsbml.AST_FUNCTION_POWER,
    "exp": libsbml.AST_FUNCTION_EXP,
    "log": libsbml.AST_FUNCTION_LN,
    "log10": libsbml.AST_FUNCTION_LOG,
    "sqrt": libsbml.AST_FUNCTION_ROOT,
    "min": libsbml.AST_FUNCTION_MIN,
    "max": libsbml.AST_FUNCTION_MAX,
    "sinh": libsbml.AST_FUNCTION_SINH,
    "lambda": libsbml.AST_LAMBDA,
}
# MathML gives a root its degree, and a logarithm its base.
_QUALIFIERS = {"sqrt": [2.0], "log10": [10.0]}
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
    opening = f'foodweb:web xmlns:foodweb="{NAMESPACE}" revision="{REVISION}"'
    model.setAnnotation(f"<{opening}>{declared}</foodweb:web>")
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
    for function in network.functions:
        definition = model.createFunctionDefinition()
        _identify(definition, function.id, function.name)
        definition.setMath(_math(call("lambda", *function.arguments, function.formula)))
    for identifier, name, formula in network.rules:
        parameter, rule = model.createParameter(), model.createAssignmentRule()
        _identify(parameter, identifier, name)
        parameter.setConstant(False)
        rule.setVariable(identifier)
        rule.setMath(_math(formula))
    variables = {network.ids[name] for name in network.initial}
    for reaction in network.reactions:
        _fill(model.createReaction(), reaction, network.vessel, variables)
    return str(libsbml.writeSBMLToString(document))


def _identify(element: Any, identifier: str, name: str) -> None:
    element.setId(identifier)
    # libSBML leaves "&amp;" and "&#10;" as they are, and a reader would take them for markup.
    element.setName(escape(name).replace("&", "&amp;"))


def _fill(element: Any, reaction: SbmlReaction, vessel: str, variables: set[str]) -> None:
    _identify(element, reaction.id, reaction.name)
    element.setReversible(reaction.reversible)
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
    """A formula as libSBML's tree. It is not passed as text, where "pi" or "time" is no species."""
    if isinstance(expression, Call):
        operator = expression.operator
        node = libsbml.ASTNode(_OPERATORS.get(operator, libsbml.AST_FUNCTION))
        if operator not in _OPERATORS:
            node.setName(operator)
        arguments = operands(operator, expression) if operator in "+*" else expression.arguments
        for argument in (*_QUALIFIERS.get(operator, ()), *arguments):
            node.addChild(_math(argument))
    elif isinstance(expression, str):
        node = libsbml.ASTNode(libsbml.AST_NAME)
        node.setName(expression)
    else:
        node = libsbml.ASTNode(libsbml.AST_REAL)
        node.setValue(value_of(expression))
    return node
