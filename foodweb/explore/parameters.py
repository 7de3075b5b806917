"""The values that the varied paths set."""

from collections.abc import Iterable

from foodweb.errors import InputError
from foodweb.text import place, quote
from foodweb.web.expression import Keys
from foodweb.web.paths import parameter, resolve
from foodweb.web.schema import FoodWeb


def targets(web: FoodWeb, paths: Iterable[str]) -> list[list[Keys]]:
    """The values that each path sets. No two paths may set the same one."""
    found = {path: resolve(web, path) for path in paths}
    setters: dict[Keys, str] = {}
    for path, places in found.items():
        for keys in map(parameter, places):
            if setters.setdefault(keys, path) != path:
                raise InputError(
                    f"{quote(setters[keys])} and {quote(path)} both set {place(keys)}."
                )
    return list(found.values())
