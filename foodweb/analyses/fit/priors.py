"""What was known of the unknowns before the data: for some of them, a normal distribution."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from foodweb.analyses.fit.unknowns import Unknowns
from foodweb.support.errors import InputError
from foodweb.support.text import quote, suggestion
from foodweb.web.arguments import number
from foodweb.web.food_web import FoodWeb
from foodweb.web.paths import is_path, is_pattern, parameter, resolve
from foodweb.web.schema.base import MAX_NUMBER


class Prior(NamedTuple):
    """A belief in a value, in its own unit. It adds ((value − mean) / sd)² to the objective."""

    mean: float
    sd: float


def priors_of(web: FoodWeb, unknowns: Unknowns, given: Any) -> dict[int, Prior]:
    """The prior of each unknown that has one, by its index. The narrowest path to it counts."""
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(path, str) for path in given):
        raise InputError('prior must map paths to a mean and an SD, as in {"dilution": (1, 0.1)}.')
    named = {path: _named(web, unknowns, path) for path in given}
    found: dict[int, Prior] = {}
    for path in sorted(given, key=lambda path: (-len(named[path]), not is_pattern(web, path))):
        found |= dict.fromkeys(named[path], _read(path, given[path]))
    return dict(sorted(found.items()))


def recorded_priors(
    unknowns: Unknowns, fitted: Collection[str], recorded: Mapping[str, Any]
) -> dict[int, Prior]:
    """The priors that new runs take from the record of a fit, whose unknowns were `fitted`.

    A run has that of the experiment of its name, or else one that all the experiments had.
    """
    found = {}
    for k, one in enumerate(unknowns):
        path = one.bounds.path
        alike = [name for name in fitted if name == path or name.startswith(f"{path}[")]
        given = [recorded.get(name) for name in ([one.name] if one.name in alike else alike)]
        if given and given[0] and all(prior == given[0] for prior in given):
            found[k] = _read(path, given[0])
    return found


def _named(web: FoodWeb, unknowns: Unknowns, path: str) -> list[int]:
    """The unknowns that a path names. It may end in `[experiment]`, as an unknown's name does."""
    names = [one.name for one in unknowns]
    if path in names:
        return [names.index(path)]
    is_of_experiment = path.endswith("]") and not is_path(web, path)
    places = {} if is_of_experiment else {parameter(keys): keys for keys in resolve(web, path)}
    found = [k for k, one in enumerate(unknowns) if parameter(one.keys) in places]
    if not found:
        hint = suggestion(path, names)
        raise InputError(f"{quote(path)} has a prior, but is not free.{hint}")
    for one in (unknowns[k] for k in found):
        if places[parameter(one.keys)] != one.keys:  # A yield is the inverse of an amount.
            raise InputError(f"write the prior of {quote(path)} as it is freed: {one.bounds.path}.")
    return found


def _read(path: str, given: Any) -> Prior:
    label = f"the prior of {quote(path)}"
    try:
        if isinstance(given, Mapping):  # As the record of a fit has it.
            given = Prior(**given)
        mean, sd = given
    except (TypeError, ValueError):
        raise InputError(f"{label} must be a pair: mean, SD.") from None
    return Prior(
        number(f"the mean of {label}", mean, -MAX_NUMBER), number(f"the SD of {label}", sd)
    )
