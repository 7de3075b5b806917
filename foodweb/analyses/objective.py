"""The formula that a question is about."""

import re
from collections.abc import Iterator

from foodweb.model.formulas import Formulas
from foodweb.states.equilibrium import Equilibrium, levels_of
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote, suggestion
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Call, Expression, names
from foodweb.web.formulas.parser import parse, spelled
from foodweb.web.processes import bound
from foodweb.web.schema.declaration import by_unit, has_own_unit


def formula_in(web: FoodWeb, label: str, text: object) -> Expression:
    """Read a formula in a web's names and `dilution`. Only ambiguous names need backticks."""
    if not isinstance(text, str):
        raise InputError(f"{label} takes a name or a formula as text, not a {type(text).__name__}.")
    formula = spelled(text) if web.declares(text) else _with_backticks(web, text)
    known = [*web.species, *web.resources, *web.quantities, *web.constants, "dilution"]
    try:
        expression = parse(formula)
    except InputError as fault:
        hint = suggestion(text, known) or " In a formula, put an unusual name in `backticks`."
        raise InputError(f"{label} {quote(text)}: {fault}{hint}") from None
    for name in names(expression):
        if not web.declares(name) and name != "dilution":
            raise InputError(
                f"{label}: no species, resource, quantity or constant named {quote(name)}."
                + suggestion(name, known)
            )
    if clash := sum_across_units(web, expression):
        raise InputError(f"{label} {quote(text)} {clash}. Take one, or multiply by a factor.")
    return bound(web, formula)


def sum_across_units(web: FoodWeb, expression: Expression) -> str:
    """Say which amounts with different labels a formula plainly adds, if one's unit is its own.

    An amount with a factor is taken to be converted by it.
    """
    pending = [expression]
    while pending:
        terms = list(_summands(pending.pop()))
        pending += [part for term in terms if isinstance(term, Call) for part in term.arguments]
        added = [
            k for k in terms if isinstance(k, str) and (k in web.species or k in web.resources)
        ]
        groups = by_unit(web, added)
        if len(groups) > 1 and any(has_own_unit(web, name) for name in added):
            amounts = [f"{own[0]} ({unit or 'no unit'})" for unit, own in groups.items()]
            return f"adds amounts in different units: {listing(amounts)}"
    return ""


def _summands(expression: Expression) -> Iterator[Expression]:
    """The terms that a formula adds or subtracts."""
    if isinstance(expression, Call) and expression.operator in ("+", "-", "neg"):
        for argument in expression.arguments:
            yield from _summands(argument)
    else:
        yield expression


def _with_backticks(web: FoodWeb, text: str) -> str:
    """Quote names such as `S@2` and `E. coli`, which a shell makes it hard to put in backticks."""
    declared = (*web.species, *web.resources, *web.quantities, *web.constants)
    odd = [name for name in declared if name in text and not _is_formula(web, name)]
    if not odd or _is_formula(web, text):
        return text
    longest_first = "|".join(map(re.escape, sorted(odd, key=len, reverse=True)))
    return re.sub(
        rf"`[^`]*`|(?<![\w.])({longest_first})(?![\w.@])",
        lambda match: spelled(match[1]) if match[1] else match[0],
        text,
    )


def _is_formula(web: FoodWeb, text: str) -> bool:
    try:
        return all(web.declares(name) or name == "dilution" for name in names(parse(text)))
    except InputError:
        return False


def value_at(formula: Formulas, state: Equilibrium, *parameters: float) -> float:
    """The value of one formula at a state; NaN where it has none."""
    return float(formula(levels_of(state), parameters)[0][0])
