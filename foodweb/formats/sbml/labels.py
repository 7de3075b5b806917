"""The units of an SBML model as labels, where they are plain."""

import math
from typing import Any

from foodweb.formats.sbml.writer import libsbml

_PREFIXES = {1e3: "k", 1.0: "", 1e-3: "m", 1e-6: "µ", 1e-9: "n", 1e-12: "p", 1e-15: "f"}
_SYMBOLS = {"mole": "mol", "gram": "g", "litre": "L", "liter": "L", "metre": "m", "meter": "m"}
# A kind of unit → its multiples that have a label.
_LABELS = {
    **{
        kind: {size: prefix + symbol for size, prefix in _PREFIXES.items()}
        for kind, symbol in _SYMBOLS.items()
    },
    "second": {1e-3: "ms", 1.0: "s", 60.0: "min", 3600.0: "h", 86400.0: "d", 604800.0: "week"},
    "kilogram": {1.0: "kg"},
    "item": {1.0: "items"},
}
_POWERS = {1: "", 2: "²", 3: "³"}
_SIZES = {1: "length", 2: "area", 3: "volume"}


def time_label(model: Any) -> str | None:
    """The label of the model's unit of time."""
    return _label(model, _default(model, "time"))


def level_label(model: Any, element: Any, *, is_amount: bool) -> str | None:
    """The label of a variable's level: that of a parameter, an amount or a concentration."""
    if not isinstance(element, libsbml.Species):
        return _label(model, element.getUnits()) if isinstance(element, libsbml.Parameter) else None
    amount = _label(model, element.getSubstanceUnits() or _default(model, "substance"))
    if is_amount or amount is None:
        return amount
    home = model.getCompartment(element.getCompartment())
    measure = _SIZES.get(home.getSpatialDimensionsAsDouble(), "volume")
    size = _label(model, home.getUnits() or _default(model, measure))
    return f"{amount}/{size}" if size else None


def _default(model: Any, measure: str) -> str:
    """The id of the model's unit for a measure.

    Level 2 implies seconds and moles, which a file that is silent on units seldom means.
    """
    if model.getLevel() > 2:
        return str(getattr(model, f"get{measure.capitalize()}Units")())
    return "litre" if measure == "volume" and not model.getUnitDefinition(measure) else measure


def _label(model: Any, unit: str) -> str | None:
    """The label of a unit's id, if that is one plain unit or one over another."""
    definition = model.getUnitDefinition(unit) if unit else None
    if definition is None:
        return _LABELS.get(unit, {}).get(1.0)
    parts = sorted(definition.getListOfUnits(), key=lambda one: -one.getExponentAsDouble())
    signs = [one.getExponentAsDouble() > 0 for one in parts]
    labels = [label for one in parts if (label := _factor(one))]
    return (
        "/".join(labels) if signs in ([True], [True, False]) and len(labels) == len(parts) else None
    )


def _factor(unit: Any) -> str | None:
    power = _POWERS.get(abs(unit.getExponentAsDouble()))
    size = unit.getMultiplier() * float(f"1e{unit.getScale()}")
    for known, label in _LABELS.get(libsbml.UnitKind_toString(unit.getKind()), {}).items():
        if power is not None and math.isclose(size, known):
            return label + power
    return None
