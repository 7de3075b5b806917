"""What the flow does in a web's formulas, which decides how the web can be set in series.

`feed` and `washout` say what enters a vessel and what leaves for the next. A formula cannot: the
same term may be the feed or a dose for each vessel, and the outflow or a harvest.
"""

import math
from collections.abc import Collection, Iterator

from foodweb.model.normal_form import SignedTerm, normal_form
from foodweb.support.errors import InputError
from foodweb.support.text import listing, place, quote
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Call, Expression, Slot, filled, names, slots, value_of
from foodweb.web.processes import (
    DILUTION,
    FLOW,
    FORMULAS,
    Process,
    RootOf,
    foreign,
    member_keys,
    processes,
    quantities,
)

_MOST_SHOWN = 8


class Transport:
    """Reads the formulas of a web with these `quotas` for what may stand for its flow."""

    def __init__(self, web: FoodWeb, quotas: Collection[str]) -> None:
        self.web, self.quotas = web, quotas
        self._members = web.species | web.resources
        self._is_fed = any(member.feed for member in self._members.values())
        #: The quantities that use the dilution rate, directly or through others.
        self.quantities: dict[str, None] = {}
        for name, one in quantities(web).items():
            if self._uses_dilution(one.formula if isinstance(one, RootOf) else one):
                self.quantities[name] = None
        #: The titles of the processes that use it; and of those that supply at a constant rate.
        self.paced: dict[str, None] = {}
        self.supplies: dict[str, None] = {}
        self._open: dict[str, None] = {}
        for process in processes(web, FORMULAS):
            self._read(process)

    def check(self) -> None:
        """Refuse a web that leaves open what flows, and say what to declare."""
        if not self._open:
            return
        lines = list(self._open)[:_MOST_SHOWN]
        if len(self._open) > len(lines):
            lines.append(f"... and {len(self._open) - len(lines):,} more.")
        raise InputError(
            "\n".join(
                [
                    "the web leaves open what flows from one vessel to the next.",
                    *lines,
                    "What happens in each vessel apart can be added to the series afterwards.",
                ]
            )
        )

    def _uses_dilution(self, expression: Expression) -> bool:
        return any(slot.keys == DILUTION for slot in slots(expression)) or any(
            name in self.quantities for name in names(expression)
        )

    def _read(self, process: Process) -> None:
        if self._uses_dilution(process.rate):
            self.paced[process.title] = None
        amounts = {name: amount for name in process.changes if (amount := process.change(name))}
        is_conversion = len({amount > 0 for amount in amounts.values()}) > 1
        terms = normal_form(self.web).terms(process)
        for term in terms:
            if is_conversion and term.factors:
                continue
            for name, amount in amounts.items():
                if doubt := self._doubt(term, name, amount, is_alone=len(terms) == 1):
                    self._open[f"{_called(process)} {doubt}"] = None
                elif not term.factors and term.coefficient * amount > 0 and name not in self.quotas:
                    self.supplies[process.title] = None

    def _doubt(self, term: SignedTerm, name: str, amount: float, *, is_alone: bool) -> str:
        """Why a term that changes a variable may be its flow, and what to declare; or nothing."""
        size, is_retained = term.coefficient * amount, not self._members[name].washout
        is_gain = (size or amount) > 0
        if self._is_pumped(term):
            if not is_gain:
                return self._as_outflow(term, name, size)
            return self._as_feed(term, name, size)
        if name in self.quotas or not size:
            return ""
        is_as_fast = self._holds_the_dilution_rate(term, size)
        if is_gain and not term.factors:
            # A supply with a term against it may be an exchange with the air.
            is_only_supply = not self._is_fed and (is_alone or is_retained)
            return self._as_feed(term, name, size) if is_as_fast or is_only_supply else ""
        is_drained = is_retained and not is_gain and term.factors == (name,)
        return self._as_outflow(term, name, size) if is_as_fast and is_drained else ""

    def _as_feed(self, term: SignedTerm, name: str, size: float) -> str:
        if term.factors:
            return (
                f"brings in {quote(name)} with the flow, as from another vessel. Give the web of a "
                "single vessel, with all its inflow declared as feed."
            )
        dilution = self.web.dilution
        level = f" as {self._members[name].feed + size / dilution:.12g}" if dilution else ""
        return (
            f"may be the feed of {quote(name)}, which only the first vessel gets. If so, take it "
            f"out and declare {self._place(name, 'feed')}{level}."
        )

    def _as_outflow(self, term: SignedTerm, name: str, size: float) -> str:
        share = ""
        if self.web.dilution and term.factors == (name,):
            share = f" as {self._members[name].washout - size / self.web.dilution:.12g}"
        loss = "decay" if name in self.web.species else "loss"
        return (
            f"may be the outflow of {quote(name)}, which enters the next vessel. If so, take it "
            f"out and declare {self._place(name, 'washout')}{share}. If it leaves the row, "
            f"declare it as {self._place(name, loss)}."
        )

    def _place(self, name: str, key: str) -> str:
        return place(member_keys(self.web, name, key))

    def _is_pumped(self, term: SignedTerm) -> bool:
        """Whether a term may go with the flow: its coefficient is linear in the dilution rate.

        Within a bracket that stays closed, the dilution rate may do anything.
        """
        if any(slot.keys == DILUTION for factor in term.factors for slot in slots(factor)):
            return True
        if any(factor in self.quantities for factor in term.factors):
            return True
        if not any(map(self._uses_dilution, term.constants)):
            return False
        first, second, third = (_coefficient_at(term, rate) for rate in (1.0, 2.0, 3.0))
        return math.isclose(second - first, third - second)

    def _holds_the_dilution_rate(self, term: SignedTerm, size: float) -> bool:
        """Whether the dilution rate's value stands in a term, as a number or a constant."""
        numbers = [abs(size), *(k for one in term.constants for k in _numbers(one))]
        return any(math.isclose(number, self.web.dilution) for number in numbers)

    def remarks(self) -> Iterator[str]:
        """What a series does with each formula that has to do with the flow."""
        if paced := [*self.paced, *self.quantities]:
            yield (
                f"In {listing(paced, len(paced))}, dilution is each vessel's own rate: the flow "
                "over its volume. They pass nothing on."
            )
        if supplies := self.supplies:
            yield (
                f"Every vessel gets the constant supply of {listing(supplies, len(supplies))}. "
                "If that stands for the inflow, declare it as a feed."
            )


def retained_apart(web: FoodWeb) -> list[str]:
    """The retained resources that are changed, but never with anything that is counted per volume.

    Only these can be cell quotas.
    """
    retained = {name for name, resource in web.resources.items() if not resource.washout}
    changed, exchanged = set(), set()
    for process in foreign(web, FLOW) if retained and web.species else ():
        altered = {name for name in process.changes if process.change(name)}
        if altered <= retained:
            changed |= altered
        elif altered & retained and any(k.coefficient for k in normal_form(web).terms(process)):
            exchanged |= altered
    return [name for name in web.resources if name in changed and name not in exchanged]


def _called(process: Process) -> str:
    if process.kind == "reaction":
        return f"A term of the reaction {quote(process.owner)}"
    return f"A term of the {process.title}"


def _coefficient_at(term: SignedTerm, dilution: float) -> float:
    """A term's coefficient at this dilution rate, with no other parameter at zero."""

    def fill(slot: Slot) -> float:
        return dilution if slot.keys == DILUTION else slot.value or 1.0

    return SignedTerm(tuple(filled(one, fill) for one in term.constants)).coefficient


def _numbers(constant: Expression) -> Iterator[float]:
    """The numbers that a user wrote in a constant. A bare 1 may come from a sign or a quotient."""
    if isinstance(constant, Call):
        for argument in constant.arguments:
            yield from _numbers(argument)
    elif isinstance(constant, Slot) or abs(value_of(constant)) != 1:
        yield abs(value_of(constant))
