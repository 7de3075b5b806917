"""SBML text as libSBML's document: checked, and with its submodels made one model."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from foodweb.formats.sbml.mathml import MAX_NODES
from foodweb.formats.sbml.writer import libsbml
from foodweb.support.errors import InputError
from foodweb.support.graphs import components
from foodweb.support.text import printable, quote

#: Submodels can hold each other, and so double at every level.
MAX_FLAT_ELEMENTS = 200_000
_REQUIRED = re.compile(r"\{.*/level3/version\d+/(\w+)/version\d+\}required")
_READ_PACKAGES = ("comp", "l3v2extendedmath")
_DRAWING_PACKAGES = ("layout", "render")
# Curated files have faults in their drawings, notes and annotations, which bear on no equation.
_ABOUT_DRAWING = re.compile("package '?(layout|render)", re.IGNORECASE)
_ABOUT_NOTES = (*range(10401, 10405), *range(10801, 10806))


def checked_document(text: str, root: Element) -> Any:
    """The document in a text of which `parse_xml` has given the `root`. It has a model."""
    # libSBML makes a chain of a long sum, and crashes on one that is deeper than its stack.
    sizes = [sum(1 for _ in formula.iter()) for formula in root.iterfind(".//{*}math")]
    sizes += [len(element.get("formula", "")) for element in root.iter()]  # As Level 1 has it.
    if max(sizes) > MAX_NODES:
        raise InputError(f"a formula has more than {MAX_NODES:,} parts, which is the limit.")
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    for error in _errors(document):
        cause = printable(error.getShortMessage())
        raise InputError(f"line {error.getLine()}: not valid SBML ({cause}).")
    if document.getModel() is None:
        raise InputError("the file holds no model.")
    return document


def unread_packages(root: Element) -> dict[str, bool]:
    """The packages that a document declares and we do not read, and whether each is required."""
    return {
        match[1]: value.strip() in ("true", "1")
        for attribute, value in root.attrib.items()
        if (match := _REQUIRED.fullmatch(attribute))
        and match[1] not in (*_READ_PACKAGES, *_DRAWING_PACKAGES)
    }


def flatten(document: Any, root: Element) -> None:
    """Make a document one model of Level 2 or 3, by libSBML's converters."""
    if document.getLevel() == 1 and not document.setLevelAndVersion(2, 4, False):
        raise InputError("this model of Level 1 cannot be converted. Save it as Level 2 or 3.")
    if root.find("{*}model/{*}listOfSubmodels/{*}submodel") is None:
        return
    _check_submodels(root)
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    options.addOption("abortIfUnflattenable", "none")
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        causes = dict.fromkeys(printable(error.getShortMessage()) for error in _errors(document))
        raise InputError(f"its submodels cannot be made one model ({'; '.join(causes)}).")


def _errors(document: Any) -> Iterator[Any]:
    """The errors that bear on the equations. A required package is refused later, by name."""
    for error in map(document.getError, range(document.getNumErrors())):
        is_harmless = (
            error.getErrorId() in (*_ABOUT_NOTES, libsbml.RequiredPackagePresent)
            or error.getPackage() in _DRAWING_PACKAGES
            or _ABOUT_DRAWING.search(error.getMessage())
        )
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not is_harmless:
            yield error


def _check_submodels(root: Element) -> None:
    """Refuse what would make libSBML open another file, or build a model without end."""
    for external in root.iterfind(".//{*}externalModelDefinition"):
        raise InputError(
            f"it takes a submodel from {quote(_attribute(external, 'source'))}, and no other file "
            "is opened. Flatten the model in the tool that wrote it."
        )
    models = [*root.iterfind("{*}model"), *root.iterfind(".//{*}modelDefinition")]
    parts: dict[str, list[str]] = {}
    sizes: dict[str, int] = {}
    for model in models:
        name = _attribute(model, "id")
        submodels = model.iterfind("{*}listOfSubmodels/{*}submodel")
        parts.setdefault(name, []).extend(_attribute(one, "modelRef") for one in submodels)
        sizes[name] = sizes.get(name, 0) + sum(1 for _ in model.iter())
    parts = {name: [part for part in held if part in sizes] for name, held in parts.items()}
    for name, *others in reversed(components(parts)):
        if others or name in parts[name]:
            raise InputError(f"the submodel {quote(name)} holds itself.")
        sizes[name] += sum(sizes[part] for part in parts[name])
        if parts[name] and sizes[name] > MAX_FLAT_ELEMENTS:
            raise InputError(
                f"with its submodels, {quote(name)} has more than {MAX_FLAT_ELEMENTS:,} elements, "
                "which is the limit."
            )


def _attribute(element: Element, name: str) -> str:
    """An attribute's value, in whatever namespace."""
    return next((text for key, text in element.items() if key.rpartition("}")[2] == name), "")
