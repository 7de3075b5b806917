"""Refuse a formula that is not finite whatever the state, as one that divides by a constant of 0.

Such a web is valid as a declaration, since its values may yet be set. It just cannot be solved.
"""

import math

from foodweb.support.errors import InputError
from foodweb.support.memory import once_per_web
from foodweb.support.text import listing, place
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Call, Expression, Keys, Slot, evaluate, names, slots
from foodweb.web.processes import FORMULAS, RootOf, processes, quantities

_FAULTS = {
    "/": "divides by zero",
    "log": "takes the logarithm of {0:g}",
    "log10": "takes the logarithm of {0:g}",
    "^": "raises {0:g} to the power {1:g}",
}
_OVERFLOW = "overflows"


@once_per_web
def require_finite(web: FoodWeb) -> None:
    """Raise an `InputError` for the first rate, or quantity in one, that is finite at no state."""
    folder = _ConstantFolder(web)
    for process in processes(web, FORMULAS):
        keys: Keys = ("reactions", process.owner)
        if process.kind != "reaction":
            keys = ("species", process.owner, *web.species[process.owner].keys_of(process.detail))
        folder.value(process.rate, (*keys, "rate"))


class _ConstantFolder:
    """Works out those parts of formulas that do not depend on the state."""

    def __init__(self, web: FoodWeb) -> None:
        self._definitions = quantities(web)
        self._known: dict[str, float | None] = {}

    def value(self, expression: Expression, keys: Keys) -> float | None:
        """The value of a part of the formula at these `keys`, or None if it varies."""
        if isinstance(expression, str):
            return self._quantity(expression) if expression in self._definitions else None
        if not isinstance(expression, Call):
            return expression.value if isinstance(expression, Slot) else expression
        operator, arguments = expression
        values = [self.value(argument, keys) for argument in arguments]
        if operator == "/" and values[1] == 0:
            raise self._fault(keys, _FAULTS["/"], arguments[1])
        numbers = tuple(value for value in values if value is not None)
        if len(numbers) < len(values):
            return 0.0 if operator in ("*", "/") and 0 in numbers else None
        if numbers[0] < 0 and (operator == "sqrt" or (operator == "^" and numbers[1] % 1)):
            return 0.0  # As a tape has it.
        try:
            result = evaluate(Call(operator, numbers), {})
        except OverflowError:
            result = math.inf
        except (ZeroDivisionError, ValueError):
            raise self._fault(keys, _FAULTS[operator].format(*numbers), expression) from None
        if not math.isfinite(result):
            raise self._fault(keys, _OVERFLOW, expression)
        return float(result)

    def _quantity(self, name: str) -> float | None:
        if name not in self._known:
            self._known[name] = None  # A root varies, and its formula names it.
            definition = self._definitions[name]
            if isinstance(definition, RootOf):
                self.value(definition.formula, ("quantities", name, "root_of"))
            else:
                self._known[name] = self.value(definition, ("quantities", name))
        return self._known[name]

    def _fault(self, keys: Keys, fault: str, cause: Expression) -> InputError:
        """The error, with the constants behind its `cause`: those at zero, if there are any."""
        parts, seen = [cause], set()
        for part in parts:
            for name in names(part):
                definition = self._definitions.get(name)
                if not (definition is None or isinstance(definition, RootOf) or name in seen):
                    seen.add(name)
                    parts.append(definition)
        constants = list(dict.fromkeys(slot for part in parts for slot in slots(part)))
        blamed = [slot for slot in constants if not slot.value] or constants
        values = listing([f"{place(slot.keys)} is {slot.value:g}" for slot in blamed])
        since = f", since {values}" if blamed else ""
        return InputError(f"{place(keys)}: the formula {fault} at any levels{since}.")
