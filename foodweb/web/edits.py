"""New webs from old: other values, or fewer species."""

from collections.abc import Iterator, Mapping
from typing import Any

from foodweb.support.errors import InputError
from foodweb.web.formulas.expression import Keys, names
from foodweb.web.formulas.parser import parse
from foodweb.web.paths import is_amount, resolve
from foodweb.web.processes import Reader, reactions
from foodweb.web.schema.base import FrozenDict
from foodweb.web.schema.declaration import Web, WebDeclaration
from foodweb.web.schema.documents import validated
from foodweb.web.schema.entries import Resource

_INVERSE = {"yield": "per_biomass", "per_biomass": "yield"}


def with_values(web: Web, values: Mapping[str, Any]) -> Web:
    """Set values by path, in the order given."""
    if not isinstance(values, Mapping) or not all(isinstance(path, str) for path in values):
        raise InputError('give the values by path, as in {"dilution": 0.1}.')
    return with_resolved(
        web, [(keys, value) for path, value in values.items() for keys in resolve(web, path)]
    )


def with_resolved(web: Web, values: list[tuple[Keys, Any]]) -> Web:
    """Set values by keys from `resolve`. Untouched species and resources are shared, not copied."""
    document = {
        field.alias or name: getattr(web, name) for name, field in type(web).model_fields.items()
    }
    for keys, value in values:
        node = document
        for key in keys[:-1]:
            if type(node.get(key)) is not dict:
                node[key] = _opened(node.get(key))
            node = node[key]
        if is_amount(keys):
            node.pop(_INVERSE[keys[-1]], None)
        node[keys[-1]] = value
    return validated(type(web), document)


def _opened(value: Any) -> dict[str, Any]:
    if isinstance(value, Mapping):
        return dict(value)
    return value.model_dump(exclude_unset=True) if hasattr(value, "model_dump") else {}


def without(web: Web, removed: frozenset[str]) -> Web:
    """Hold species at zero. Those that others still refer to become resources without a source."""
    reader, kept = Reader(web), {}
    for process in reactions(web):
        reaction = web.reactions[process.owner]
        changes = FrozenDict({k: v for k, v in reaction.changes.items() if k not in removed})
        stops = reader.vanishes(process.rate, removed) and not reader.vanishes(process.rate, ())
        if changes and not stops:
            kept[process.owner] = reaction.model_copy(update={"changes": changes})
    changed = {name for reaction in kept.values() for name in reaction.changes}
    species = {
        # A stage that has lost its source stays valid by a feed, which may be 0.
        name: one if one.routes or name in changed else one.model_copy(update={"feed": one.feed})
        for name, one in web.species.items()
        if name not in removed
    }
    rest = web.model_copy(update={"species": FrozenDict(species), "reactions": FrozenDict(kept)})
    mentioned = {name: Resource() for name in _mentioned(rest) if name in removed}
    return rest.model_copy(update={"resources": FrozenDict(web.resources | mentioned)})


def _mentioned(web: WebDeclaration) -> Iterator[str]:
    """What the web's species eat, and what its formulas name."""
    for species in web.species.values():
        for route in species.routes.values():
            yield from (*route.consumes, *route.senses())
    for reaction in web.reactions.values():
        yield from names(parse(reaction.rate))
    for quantity in web.quantities.values():
        yield from names(parse(quantity if isinstance(quantity, str) else quantity.root_of))
