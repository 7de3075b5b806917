"""Quantities as assignment rules, the roots of equations too.

SBML's own way to state a root is an algebraic rule. That has no place for the range that picks the
root. libRoadRunner refuses one that is not linear, and COPASI holds the root at its start. A rate
rule would keep its old start when a user changes a value in the simulator. So the bisection itself
is written out, a rule for each step, which both run and which follows every change at once.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from foodweb.web.formulas.expression import Expression, call, names
from foodweb.web.processes import RootOf

# What is halved is asinh(value / _SMALLEST). That is a logarithm which passes through zero, so a
# root comes out to about 13 digits whatever its size and sign.
_SMALLEST = 1e-100
_STEPS = 54
# A sign is taken by clipping a steep line. libRoadRunner stops its integrator at each switch of a
# piecewise formula, and the last steps switch all the time.
_STEEP = 1e300


class Rule(NamedTuple):
    """A value that is worked out at every moment, by a formula in terms of ids."""

    id: str
    name: str
    formula: Expression


class Function(NamedTuple):
    """A formula of its arguments, which a rule calls by using its id as an operator."""

    id: str
    name: str
    arguments: list[str]
    formula: Expression


def bisection(
    own: str, name: str, root: RootOf, new_id: Callable[[str], str]
) -> tuple[Function, list[Rule]]:
    """The equation of the root with the id `own`, and the rules that solve it.

    Where the equation has one sign at both ends of the range, the root is 0/0, not a number.
    """
    others = [other for other in dict.fromkeys(names(root.formula)) if other != own]
    equation = Function(
        new_id(f"{own}_equation"), f"equation for {name}", [own, *others], root.formula
    )

    def residual(value: Expression) -> Expression:
        return call(equation.id, value, *others)

    def unscaled(position: Expression) -> Expression:
        return call("*", _SMALLEST, call("sinh", position))

    def sign(value: Expression) -> Expression:
        return call("max", -1.0, call("min", 1.0, call("*", _STEEP, value)))

    rise = new_id(f"{own}_rise")
    change = call("-", sign(residual(root.high)), sign(residual(root.low)))
    rules = [Rule(rise, f"{name}: change of sign across its range", change)]
    low, high = (math.asinh(end / _SMALLEST) for end in (root.low, root.high))
    position: Expression = (low + high) / 2
    for step in range(1, _STEPS + 1):
        stride = (high - low) / 2 ** (step + 1)
        side = sign(call("*", rise, residual(unscaled(position))))
        moved = call("-", position, call("*", stride, side))
        position = new_id(f"{own}_step_{step}")
        rules.append(Rule(position, f"{name}: bisection step {step}", moved))
    found = call("*", unscaled(position), call("/", rise, rise))
    return equation, [*rules, Rule(own, name, found)]
