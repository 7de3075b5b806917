"""Checks of the arguments that the functions of this package share."""

from collections.abc import Mapping

import numpy as np

from foodweb.model.assembly import initial_state
from foodweb.support.arrays import Floats
from foodweb.support.errors import InputError
from foodweb.support.text import place
from foodweb.web.arguments import number
from foodweb.web.food_web import FoodWeb
from foodweb.web.schema.declaration import check_variable


def amounts(web: FoodWeb, label: str, given: Mapping[str, float] | None) -> dict[str, float]:
    """A checked mapping from species and resources to numbers that are not negative."""
    if given is None:
        return {}
    if not hasattr(given, "items"):  # A row of a table will do, though it is no Mapping.
        raise InputError(f"{label} must map names to numbers.")
    levels = dict(given.items())
    for name in levels:
        check_variable(web, name)
    return {name: number(place([label, name]), value, 0.0) for name, value in levels.items()}


def extinction_lines(web: FoodWeb, given: float | Mapping[str, float] | None) -> Floats | None:
    """For each species, the logarithm of the biomass below which it is extinct."""
    if given is None:
        return None
    if isinstance(given, Mapping):
        web.known_species(given)
        levels = amounts(web, "extinct_below", given)
    else:
        levels = dict.fromkeys(web.species, number("extinct_below", given, 0.0))
    with np.errstate(divide="ignore"):
        return np.log([levels.get(name, 0.0) for name in web.species])


def starting_levels(web: FoodWeb, initial: Mapping[str, float] | None) -> dict[str, float]:
    """The web's own start, with the values in `initial` put in."""
    return initial_state(web) | amounts(web, "initial", initial)
