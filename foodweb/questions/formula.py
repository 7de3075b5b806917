"""The formula that a question is about."""

from foodweb.errors import InputError
from foodweb.model.formulas import Formulas
from foodweb.steady.results import Equilibrium
from foodweb.text import quote, suggestion
from foodweb.web.expression import Expression, names
from foodweb.web.formula import parse, spelled
from foodweb.web.processes import bound
from foodweb.web.schema import FoodWeb


def formula_in(web: FoodWeb, label: str, text: object) -> Expression:
    """Read a formula in a web's names and `dilution`. A name by itself needs no backticks."""
    if not isinstance(text, str):
        raise InputError(f"{label} takes a name or a formula as text, not a {type(text).__name__}.")
    formula = spelled(text) if web.declares(text) else text
    known = [*web.species, *web.resources, *web.quantities, *web.constants, "dilution"]
    try:
        expression = parse(formula)
    except InputError as fault:
        hint = suggestion(text, known) or " In a formula, a name with spaces needs `backticks`."
        raise InputError(f"{label} {quote(text)}: {fault}{hint}") from None
    for name in names(expression):
        if not web.declares(name) and name != "dilution":
            raise InputError(
                f"{label}: no species, resource, quantity or constant named {quote(name)}."
                + suggestion(name, known)
            )
    return bound(web, formula)


def levels_of(state: Equilibrium) -> dict[str, float]:
    """The level of each species, absent or not, and of each resource."""
    return dict.fromkeys(state.invasion_rates, 0.0) | state.biomass | state.resources


def value_at(formula: Formulas, state: Equilibrium, *parameters: float) -> float:
    """The value of one formula at a state; NaN where it has none."""
    return float(formula(levels_of(state), parameters)[0][0])
