"""Whether every name in a web means one thing, and every formula can be worked out in turn."""

from collections import ChainMap
from collections.abc import Collection, Mapping

from foodweb.support.graphs import components
from foodweb.support.text import listing, printable, quote, suggestion
from foodweb.web.formulas.expression import Keys, depth, evaluate, names
from foodweb.web.formulas.parser import MAX_DEPTH, parse
from foodweb.web.schema.base import MAX_NUMBER, PlacedError
from foodweb.web.schema.declaration import WebDeclaration

#: The sections of a web whose names must all differ, each with the word for one of its entries.
NAMED_SECTIONS = {
    "resources": "resource",
    "species": "species",
    "quantities": "quantity",
    "constants": "constant",
}
_LONGEST_CIRCLE_SHOWN = 12


def check_names(web: WebDeclaration) -> None:
    """Raise a `PlacedError` for the first name that is ambiguous, unknown or of the wrong kind."""
    _check_unique(web)
    for name, resource in web.resources.items():
        if resource.releases:
            _check_resources(web, ("resources", name, "releases"), resource.releases)
    changed = {name for reaction in web.reactions.values() for name in reaction.changes}
    for name in web.species:
        _check_species(web, name, name in changed)
    for name, reaction in web.reactions.items():
        _check_variables(web, ("reactions", name, "changes"), reaction.changes)
        _check_rate(web, ("reactions", name), reaction.rate, reaction.constants)
        for variable, amount in reaction.changes.items():
            if isinstance(amount, str):
                keys = ("reactions", name, "changes", variable)
                _check_amount(web, keys, amount, reaction.constants)
    for name, formula in quantity_formulas(web).items():
        _check_formula(web, ("quantities", name), formula, {})
    _check_quantity_order(web)


def quantity_order(web: WebDeclaration) -> list[str]:
    """The quantities, each after those that it uses."""
    return [name for group in reversed(components(_uses(web))) for name in group]


def quantity_formulas(web: WebDeclaration) -> dict[str, str]:
    """The formula of each quantity: its value, or the one of which it is the root."""
    return {
        name: quantity if isinstance(quantity, str) else quantity.root_of
        for name, quantity in web.quantities.items()
    }


def _uses(web: WebDeclaration) -> dict[str, list[str]]:
    """The quantities that each one names. That a root names itself is no use."""
    return {
        name: [
            other
            for other in names(parse(formula))
            if other in web.quantities and (other != name or isinstance(web.quantities[name], str))
        ]
        for name, formula in quantity_formulas(web).items()
    }


def _check_unique(web: WebDeclaration) -> None:
    sections = list(NAMED_SECTIONS)
    for position, section in enumerate(sections):
        for earlier in sections[:position]:
            taken = getattr(web, earlier)
            if shared := [name for name in getattr(web, section) if name in taken]:
                cause = f"a {NAMED_SECTIONS[earlier]} has this name too; names must be unique."
                raise PlacedError((section, shared[0]), cause)


def _check_species(web: WebDeclaration, name: str, is_changed_by_reaction: bool) -> None:
    species = web.species[name]
    routes = species.routes
    if not (routes or is_changed_by_reaction or "feed" in species.model_fields_set):
        raise PlacedError(
            ("species", name),
            'needs "mu_max", or a formula under "rate". Only a species that has a "feed", or that '
            "a reaction makes, can do without.",
        )
    for key, linked in (("releases", species.releases), ("killed_by", species.killed_by)):
        if linked:
            _check_resources(web, ("species", name, key), linked)
    for via, route in routes.items():
        named = (*route.consumes, *route.produces, *route.inhibited_by)
        if route.rate is None and all(map(web.resources.__contains__, named)):
            continue  # The usual case, kept quick for large webs.
        keys = ("species", name, *species.keys_of(via))
        _check_resources(web, (*keys, "produces"), route.produces)
        _check_resources(web, (*keys, "inhibited_by"), route.inhibited_by)
        _check_variables(web, (*keys, "consumes"), route.consumes)
        if route.rate is not None:
            _check_rate(web, keys, route.rate, route.constants)


def _check_resources(web: WebDeclaration, keys: Keys, linked: Collection[str]) -> None:
    """Each name that is linked at these keys must be a resource."""
    for name in linked:
        if name in web.species:
            cause = f"{quote(name)} is a species, and only a resource can stand here."
            raise PlacedError(keys, cause)
        if name not in web.resources:
            raise _undeclared(web, keys, name, web.resources)


def _check_variables(web: WebDeclaration, keys: Keys, linked: Collection[str]) -> None:
    """Each name that is linked at these keys must be a resource or a species."""
    for name in linked:
        if name not in web.resources and name not in web.species:
            raise _undeclared(web, keys, name, [*web.resources, *web.species])


def _undeclared(web: WebDeclaration, keys: Keys, name: str, known: Collection[str]) -> PlacedError:
    if name in web.quantities:
        return PlacedError(keys, f"{quote(name)} is a quantity, which only a formula can name.")
    kind, section = "resource", '"resources"'
    if keys[0] == "reactions":
        kind, section = "species or resource", '"species" or "resources"'
    hint = suggestion(name, known) or f" Declare it under {section}."
    return PlacedError(keys, f"no {kind} named {quote(name)}.{hint}")


def _check_rate(web: WebDeclaration, keys: Keys, rate: str, own: Mapping[str, float]) -> None:
    """Check the formula of the pathway or reaction at these keys, and its `own` constants."""
    for name in own:
        if name in web.resources or name in web.species:
            cause = "a resource or species has this name too."
            raise PlacedError((*keys, "constants", name), cause)
    _check_formula(web, (*keys, "rate"), rate, own)


def _check_formula(web: WebDeclaration, keys: Keys, formula: str, own: Mapping[str, float]) -> None:
    for name in names(parse(formula)):
        if name not in own and not web.declares(name) and name != "dilution":
            known = [*own, *web.constants, *web.quantities, *web.resources, *web.species]
            hint = suggestion(name, [*known, "dilution"])
            cause = f"no constant, quantity, resource or species named {quote(name)}.{hint}"
            raise PlacedError(keys, cause)


def _check_amount(web: WebDeclaration, keys: Keys, formula: str, own: Mapping[str, float]) -> None:
    """The formula of an amount must name only constants, and have a value."""
    constants = ChainMap(dict(own), web.constants)
    named = dict.fromkeys(names(parse(formula)))
    for name in named:
        if name in constants:
            continue
        if not web.declares(name) and name != "dilution":
            hint = suggestion(name, list(constants))
            raise PlacedError(keys, f"no constant named {quote(name)}.{hint}")
        kinds = (f"a {k}" for section, k in NAMED_SECTIONS.items() if name in getattr(web, section))
        raise PlacedError(
            keys,
            f"an amount may name only constants, and {quote(name)} is "
            f"{next(kinds, 'the dilution rate')}. Put what varies in the rate of a reaction.",
        )
    try:
        value = evaluate(parse(formula), constants)
    except (ArithmeticError, ValueError, TypeError):
        value = None
    if not (isinstance(value, float) and abs(value) <= MAX_NUMBER):
        values = listing([f"{printable(name)} = {constants[name]:g}" for name in named])
        where = f" at {values}" if named else ""
        raise PlacedError(keys, f"{quote(formula)} has no finite value{where}.")


def _check_quantity_order(web: WebDeclaration) -> None:
    """Each quantity must follow from those before it, in a chain that is not too long."""
    uses, formulas = _uses(web), quantity_formulas(web)
    depths: dict[str, int] = {}
    for group in reversed(components(uses)):
        name = group[0]
        if len(group) > 1 or name in uses[name]:
            raise _circular(uses, set(group))
        formula = parse(formulas[name])
        if not isinstance(web.quantities[name], str) and name not in names(formula):
            cause = f"must name {quote(name)}, for which it is solved."
            raise PlacedError(("quantities", name, "root_of"), cause)
        depths[name] = depth(formula) + max((depths[used] + 1 for used in uses[name]), default=0)
        if depths[name] > MAX_DEPTH:
            raise PlacedError(
                ("quantities", name),
                f"with the quantities that it uses, it chains more than {MAX_DEPTH} operations, "
                "which is the limit.",
            )


def _circular(uses: Mapping[str, list[str]], group: set[str]) -> PlacedError:
    """The fault of quantities that all use each other, with one circle among them."""
    first = next(name for name in uses if name in group)
    walk = [first]
    while walk[-1] not in walk[:-1]:
        walk.append(next(name for name in uses[walk[-1]] if name in group))
    circle = walk[walk.index(walk[-1]) :]
    shown = " → ".join(map(quote, circle[:_LONGEST_CIRCLE_SHOWN]))
    return PlacedError(
        ("quantities", first),
        f"{shown} is a circle, so none can be worked out first. If they are the solution "
        'of an equation, write it whole under one "root_of".',
    )
