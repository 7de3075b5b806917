"""New webs from old: other values, or fewer species."""

from collections.abc import Mapping
from typing import Any

from foodweb.errors import InputError
from foodweb.web.base import FrozenDict
from foodweb.web.documents import from_document
from foodweb.web.laws import Keys
from foodweb.web.paths import resolve
from foodweb.web.schema import FoodWeb, Resource, Species

_INVERSE = {"yield": "per_biomass", "per_biomass": "yield"}


def with_values(web: FoodWeb, values: Mapping[str, Any]) -> FoodWeb:
    """Set values by path, in the order given."""
    if not isinstance(values, Mapping) or not all(isinstance(path, str) for path in values):
        raise InputError('give the values by path, as in {"dilution": 0.1}.')
    return with_resolved(
        web, [(keys, value) for path, value in values.items() for keys in resolve(web, path)]
    )


def with_resolved(web: FoodWeb, values: list[tuple[Keys, Any]]) -> FoodWeb:
    """Set values by keys from `resolve`. Untouched species and resources are shared, not copied."""
    document = {
        field.alias or name: getattr(web, name) for name, field in FoodWeb.model_fields.items()
    }
    for keys, value in values:
        node = document
        for key in keys[:-1]:
            if type(node.get(key)) is not dict:
                node[key] = _opened(node.get(key))
            node = node[key]
        if keys[-1] in _INVERSE and keys[-3] in ("consumes", "produces"):
            node.pop(_INVERSE[keys[-1]], None)
        node[keys[-1]] = value
    return from_document(document)


def _opened(value: Any) -> dict[str, Any]:
    if isinstance(value, Mapping):
        return dict(value)
    return value.model_dump(exclude_defaults=True) if hasattr(value, "model_dump") else {}


def without(web: FoodWeb, removed: frozenset[str]) -> FoodWeb:
    """Drop species. Those that others still refer to become resources without a source."""
    species: dict[str, Species] = {k: v for k, v in web.species.items() if k not in removed}
    mentioned = {
        name: Resource()
        for member in species.values()
        for route in member.routes.values()
        for name in (*route.consumes, *route.senses())
        if name in removed
    }
    resources = FrozenDict(web.resources | mentioned)
    return web.model_copy(update={"species": FrozenDict(species), "resources": resources})
