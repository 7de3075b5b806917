"""A web put together from scattered statements, such as a graph's edges or a table's cells."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from foodweb.support.errors import InputError
from foodweb.support.text import place, quote
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.paths import link_at
from foodweb.web.schema.documents import validated

# No key of a web lies deeper, so copying can stop here even if the data holds itself.
_DEEPEST_KEY = 8


class Draft:
    """A document that remembers where each value came from, and refuses two for one key.

    An origin is anything whose `str` names a place, such as "cell C4".
    """

    def __init__(self) -> None:
        self.document: dict[str, Any] = {"resources": {}, "species": {}}
        self._origins: dict[Keys, object] = {}

    def declare(self, keys: Keys, origin: object) -> dict[str, Any]:
        """The object at these keys, made empty if it is new."""
        node = self.document
        for depth, key in enumerate(keys, 1):
            if key not in node:
                node[key] = {}
                self._origins[keys[:depth]] = origin
            node = node[key]
            if not isinstance(node, dict):
                raise InputError(
                    f"{origin}: adds to {place(keys[:depth])}, which is {_shown(node)} "
                    f"by {self._origin(keys[:depth])}."
                )
        return node

    def state(self, keys: Keys, value: Any, origin: object) -> None:
        """Give a value. It may be given again, but not differently."""
        holder = self.declare(keys[:-1], origin)
        value = _plain(value, keys)
        if keys[-1] not in holder:
            holder[keys[-1]] = value
            self._origins[keys] = origin
        elif (old := holder[keys[-1]]) is not value and old != value:
            raise InputError(
                f"{origin} contradicts {self._origin(keys)}: "
                f"{place(keys)} cannot be both {_shown(value)} and {_shown(old)}."
            )

    def describe(self, keys: Keys, values: Mapping[str, Any], origin: object) -> None:
        """Declare an object and give several of its values."""
        holder = self.declare(keys, origin)
        if not holder:
            holder.update(_plain(values, keys))
            return
        for key, value in values.items():
            self.state((*keys, key), value, origin)

    def web(self) -> FoodWeb:
        """Validate the document. Each fault names the origin of its value."""
        return validated(
            FoodWeb, self.document, lambda keys: f"{self._origin(keys)}: {place(keys)}"
        )

    def _origin(self, keys: tuple[Any, ...]) -> object:
        """The origin of the value at these keys, or else of the nearest object around it."""
        while keys and keys not in self._origins:
            keys = keys[:-1]
        return self._origins.get(keys, "the web")


def _plain(value: Any, keys: Keys) -> Any:
    """A copy in plain dictionaries, so that adding to it leaves the caller's data alone."""
    if type(value) is float or len(keys) > _DEEPEST_KEY or keys[2:3] == ("meta",):
        return value
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_defaults=True)
    if not isinstance(value, Mapping) or keys == ("meta",):
        return value
    if link_at(keys) == "produces" and list(value) == ["per_biomass"]:
        return value["per_biomass"]  # As a bare number, so that the two spellings agree.
    return {key: _plain(item, (*keys, key)) for key, item in value.items()}


def _shown(value: Any) -> str:
    return quote(value) if isinstance(value, str) else str(value)[:120]
