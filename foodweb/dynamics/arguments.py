"""Checks of the arguments that the functions of this package share."""

from collections.abc import Mapping
from numbers import Real

from foodweb.dynamics.field import Vessel
from foodweb.errors import InputError
from foodweb.model.kernel import Floats
from foodweb.text import place, printable, quote, suggestion
from foodweb.web.base import MAX_NUMBER


def number(
    label: str, value: object, low: float = 1 / MAX_NUMBER, high: float = MAX_NUMBER
) -> float:
    """A number within bounds, which by default are those of any positive number."""
    if (
        isinstance(value, Real)
        and not isinstance(value, bool)
        and not value < low
        and value <= high
    ):
        return float(value)
    wanted = f"a number from {low:g} to {high:g}"
    if high == MAX_NUMBER and not (isinstance(value, Real) and not value <= high):
        wanted = "a positive number" if low else "a number that is not negative"
    raise InputError(f"{label} must be {wanted}, not {printable(repr(value)[:60])}.")


def variable(vessel: Vessel, name: str) -> int:
    """The place of a species or resource in the state."""
    if name not in vessel.index:
        hint = suggestion(str(name), vessel.names)
        raise InputError(f"no species or resource named {quote(str(name))}.{hint}")
    return vessel.index[name]


def starting_levels(vessel: Vessel, initial: Mapping[str, float] | None) -> Floats:
    """The web's own start, with the values in `initial` put in."""
    if not isinstance(initial, Mapping | None):
        raise InputError("initial must map names of species and resources to numbers.")
    levels = vessel.start.copy()
    for name, value in (initial or {}).items():
        i = variable(vessel, name)
        levels[i] = number(place(["initial", name]), value, 0.0)
    return levels
