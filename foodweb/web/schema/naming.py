"""Whether every name in a web means one thing, and every formula can be worked out in turn."""

from collections.abc import Collection, Iterator, Mapping

from foodweb.support.graphs import components
from foodweb.support.text import quote, suggestion
from foodweb.web.formulas.expression import Keys, depth, names
from foodweb.web.formulas.parser import MAX_DEPTH, parse
from foodweb.web.schema.declaration import WebDeclaration

Fault = tuple[Keys, str]


def naming_faults(web: WebDeclaration) -> Iterator[Fault]:
    """Each fault, with the keys at which it stands."""
    yield from _shared_names(web)
    for owner, resource in web.resources.items():
        if resource.releases:
            yield from _no_resources(web, ("resources", owner, "releases"), resource.releases)
    changed = {name for reaction in web.reactions.values() for name in reaction.changes}
    for owner in web.species:
        yield from _species_faults(web, owner, owner in changed)
    for owner, reaction in web.reactions.items():
        yield from _no_variables(web, ("reactions", owner, "changes"), reaction.changes)
        yield from _formula_faults(web, ("reactions", owner), reaction.rate, reaction.constants)
    for name, formula in _formulas(web).items():
        for fault in _unknown_names(web, formula, {}):
            yield ("quantities", name), fault
    yield from _chain_faults(web)


def quantity_order(web: WebDeclaration) -> list[str]:
    """The quantities, each after those that it uses."""
    return [name for group in reversed(components(_uses(web))) for name in group]


def _formulas(web: WebDeclaration) -> dict[str, str]:
    return {k: one if isinstance(one, str) else one.root_of for k, one in web.quantities.items()}


def _uses(web: WebDeclaration) -> dict[str, list[str]]:
    """The quantities that each one names. That a root names itself is no use."""
    return {
        name: [
            other
            for other in names(parse(formula))
            if other in web.quantities and (other != name or isinstance(web.quantities[name], str))
        ]
        for name, formula in _formulas(web).items()
    }


def _shared_names(web: WebDeclaration) -> Iterator[Fault]:
    sections: list[tuple[str, str, Collection[str]]] = [
        ("resources", "resource", web.resources),
        ("species", "species", web.species),
        ("quantities", "quantity", web.quantities),
        ("constants", "constant", web.constants),
    ]
    for position, (section, _, declared) in enumerate(sections):
        for _, noun, earlier in sections[:position]:
            for name in filter(earlier.__contains__, declared):
                yield (section, name), f"a {noun} has this name too; names must be unique."


def _species_faults(web: WebDeclaration, owner: str, is_changed: bool) -> Iterator[Fault]:
    member = web.species[owner]
    if not (routes := member.routes) and not is_changed and "feed" not in member.model_fields_set:
        yield (
            ("species", owner),
            'needs "mu_max", or a formula under "rate". Only a species that has a "feed", or that '
            "a reaction makes, can do without.",
        )
    for key, linked in (("releases", member.releases), ("killed_by", member.killed_by)):
        if linked:
            yield from _no_resources(web, ("species", owner, key), linked)
    for via, route in routes.items():
        named = (*route.consumes, *route.produces, *route.inhibited_by)
        if route.rate is None and all(map(web.resources.__contains__, named)):
            continue
        keys = ("species", owner, *member.keys_of(via))
        yield from _no_resources(web, (*keys, "produces"), route.produces)
        yield from _no_resources(web, (*keys, "inhibited_by"), route.inhibited_by)
        yield from _no_variables(web, (*keys, "consumes"), route.consumes)
        if route.rate is not None:
            yield from _formula_faults(web, keys, route.rate, route.constants)


def _no_resources(web: WebDeclaration, keys: Keys, linked: Collection[str]) -> Iterator[Fault]:
    for name in linked:
        if name in web.species:
            yield keys, f"{quote(name)} is a species, and only a resource can stand here."
        elif name not in web.resources:
            yield keys, _no_resource(web, name, web.resources)


def _no_variables(web: WebDeclaration, keys: Keys, linked: Collection[str]) -> Iterator[Fault]:
    for name in linked:
        if name not in web.resources and name not in web.species:
            known = [*web.resources, *web.species]
            yield keys, _no_resource(web, name, known, or_species=keys[0] == "reactions")


def _no_resource(
    web: WebDeclaration, name: str, known: Collection[str], *, or_species: bool = False
) -> str:
    if name in web.quantities:
        return f"{quote(name)} is a quantity, which only a formula can name."
    kind, section = (
        ("species or resource", '"species" or "resources"')
        if or_species
        else ("resource", '"resources"')
    )
    hint = suggestion(name, known) or f" Declare it under {section}."
    return f"no {kind} named {quote(name)}.{hint}"


def _formula_faults(
    web: WebDeclaration, keys: Keys, rate: str, own: Mapping[str, float]
) -> Iterator[Fault]:
    for name in own:
        if name in web.resources or name in web.species:
            yield (*keys, "constants", name), "a resource or species has this name too."
    for fault in _unknown_names(web, rate, own):
        yield (*keys, "rate"), fault


def _unknown_names(web: WebDeclaration, formula: str, own: Mapping[str, float]) -> Iterator[str]:
    for name in names(parse(formula)):
        if name not in own and not web.declares(name) and name != "dilution":
            known = [*own, *web.constants, *web.quantities, *web.resources, *web.species]
            hint = suggestion(name, [*known, "dilution"])
            yield f"no constant, quantity, resource or species named {quote(name)}.{hint}"


def _chain_faults(web: WebDeclaration) -> Iterator[Fault]:
    uses, formulas = _uses(web), _formulas(web)
    depths: dict[str, int] = {}
    for group in reversed(components(uses)):
        name = next(filter(group.__contains__, web.quantities)) if len(group) > 1 else group[0]
        keys, formula = ("quantities", name), parse(formulas[name])
        if len(group) > 1 or name in uses[name]:
            circle = [name]
            while circle.count(circle[-1]) < 2:
                circle.append(next(filter(group.__contains__, uses[circle[-1]])))
            shown = " → ".join(map(quote, circle[circle.index(circle[-1]) :][:12]))
            yield (
                keys,
                f"{shown} is a circle, so none can be worked out first. If they are the solution "
                'of an equation, write it whole under one "root_of".',
            )
        elif not isinstance(web.quantities[name], str) and name not in names(formula):
            yield (*keys, "root_of"), f"must name {quote(name)}, for which it is solved."
        depths[name] = depth(formula) + max((depths.get(k, 0) + 1 for k in uses[name]), default=0)
        if depths[name] > MAX_DEPTH:
            yield (
                keys,
                f"with the quantities that it uses, it chains more than {MAX_DEPTH} operations, "
                "which is the limit.",
            )
