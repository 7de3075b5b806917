"""The values that the varied paths set."""

from collections.abc import Iterable

from foodweb.errors import InputError
from foodweb.text import place, quote
from foodweb.web.laws import Keys
from foodweb.web.paths import resolve
from foodweb.web.schema import FoodWeb


def targets(web: FoodWeb, paths: Iterable[str]) -> list[list[Keys]]:
    """The values that each path sets. No two paths may set the same one."""
    found = {path: resolve(web, path) for path in paths}
    setters: dict[Keys, str] = {}
    for path, places in found.items():
        for keys in map(quantity, places):
            if setters.setdefault(keys, path) != path:
                raise InputError(
                    f"{quote(setters[keys])} and {quote(path)} both set {place(keys)}."
                )
    return list(found.values())


def quantity(keys: Keys) -> Keys:
    """The keys of a value, but of the link itself for the several spellings of its amount."""
    # The length tells an amount's key from a species, pathway or resource of that name.
    is_amount = len(keys) in (5, 7) and keys[-3] in ("consumes", "produces")
    return keys[:-1] if is_amount and keys[-1] in ("per_biomass", "yield") else keys
