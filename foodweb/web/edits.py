"""New webs from old: other values, or fewer species."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from foodweb.support.errors import InputError
from foodweb.web.formulas.expression import Keys, names, value_of
from foodweb.web.formulas.parser import parse
from foodweb.web.paths import is_amount, resolve
from foodweb.web.processes import Reader, bound, member_keys, reactions
from foodweb.web.schema.base import FrozenDict, attributes_by_key
from foodweb.web.schema.declaration import Web, WebDeclaration
from foodweb.web.schema.documents import validated
from foodweb.web.schema.entries import Reaction, Resource, Species
from foodweb.web.schema.naming import quantity_formulas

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
    document = {key: getattr(web, name) for key, name in attributes_by_key(type(web)).items()}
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


def starting_at(web: Web, levels: Mapping[str, float]) -> Web:
    """The web with these levels as the `initial` of some species and resources."""
    starts = [(member_keys(web, name, "initial"), level) for name, level in levels.items()]
    return with_resolved(web, starts)


def _opened(value: Any) -> dict[str, Any]:
    """A mapping or model as a dictionary that may be changed; an empty one for a new link."""
    if isinstance(value, Mapping):
        return dict(value)
    return value.model_dump(exclude_unset=True) if hasattr(value, "model_dump") else {}


def with_fixed_amounts(web: Web, places: Iterable[Keys]) -> Web:
    """The web with its present value in place of each formula of `changes` at these places."""
    fixed: list[tuple[Keys, Any]] = []
    for keys in places:
        match keys:
            case ("reactions", name, "changes", variable):
                reaction = web.reactions[name]
                if isinstance(formula := reaction.changes.get(variable), str):
                    fixed.append((keys, value_of(bound(web, formula, own=reaction.constants))))
    return with_resolved(web, fixed) if fixed else web


def without(web: Web, removed: frozenset[str]) -> Web:
    """Hold species at zero. Those that others still refer to become resources without a source."""
    kept_reactions = _reactions_without(web, removed)
    changed = {name for reaction in kept_reactions.values() for name in reaction.changes}
    kept_species = {name: species for name, species in web.species.items() if name not in removed}
    for name, species in kept_species.items():
        if not species.routes and name not in changed:
            # A stage that has lost its source stays valid by a stated feed, which may be 0.
            kept_species[name] = species.model_copy(update={"feed": species.feed})
    rest = web.model_copy(
        update={"species": FrozenDict(kept_species), "reactions": FrozenDict(kept_reactions)}
    )
    stand_ins = {name: _stand_in(web.species[name]) for name in _mentioned(rest) if name in removed}
    return rest.model_copy(update={"resources": FrozenDict(web.resources | stand_ins)})


def _stand_in(species: Species) -> Resource:
    """The resource, always at zero, that takes the place of a removed species."""
    return Resource() if species.unit is None else Resource(unit=species.unit)


def _reactions_without(web: WebDeclaration, removed: frozenset[str]) -> dict[str, Reaction]:
    """The reactions that go on without these species, each with what it still changes."""
    reader = Reader(web)
    kept = {}
    for process in reactions(web):
        reaction = web.reactions[process.owner]
        changes = {name: amount for name, amount in reaction.changes.items() if name not in removed}
        stops = reader.vanishes(process.rate, removed, always=True)
        if changes and not stops:
            kept[process.owner] = reaction.model_copy(update={"changes": FrozenDict(changes)})
    return kept


def _mentioned(web: WebDeclaration) -> Iterator[str]:
    """What the web's species eat, and what its formulas name."""
    for species in web.species.values():
        for route in species.routes.values():
            yield from (*route.consumes, *route.senses())
    for reaction in web.reactions.values():
        yield from names(parse(reaction.rate))
    for formula in quantity_formulas(web).values():
        yield from names(parse(formula))
