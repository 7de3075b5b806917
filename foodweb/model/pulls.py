"""The pull that holds the equations of a closed web to the totals of its start.

Each value of a total has equilibria of its own, so in the equations as they stand none is isolated,
and none attracts. Whatever looks for equilibria or attractors therefore adds a pull: every member
grows in proportion to itself while the total is short, and shrinks while it is over. At the right
total the pull is zero, so there the equilibria, the invasion rates and the runs are the web's own.
Away from it, the total comes back as the feed of a chemostat does. No solver needs to know.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from foodweb.model.stoichiometry import (
    conversions_of,
    net_amount,
)
from foodweb.model.totals import Total, start_keys, totals_of, unset_species
from foodweb.support.errors import InputError
from foodweb.support.text import listing
from foodweb.web.edits import with_resolved
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import (
    Expression,
    Keys,
    Slot,
    call,
    fold,
)
from foodweb.web.processes import Process

if TYPE_CHECKING:
    pass

#: A parameter is moved by this share, to see whether that changes what is conserved.
_NUDGE = 1e-3


class Pull(NamedTuple):
    """The `wanted` amount of a `total`, the `present` one, and a `size` to compare them by.

    `rates` has each member's growth per head and gap. If the total is empty, its resources just
    decay at those rates.
    """

    total: Total
    wanted: Expression
    present: Expression
    size: float
    rates: dict[str, float]

    @property
    def gap(self) -> Expression:
        """The share of its size by which the total falls short."""
        return call("/", call("-", self.wanted, self.present), self.size)

    def as_processes(self) -> Iterator[Process]:
        """The pull as a gain and a loss of each member, so that no rate is a mere rounding."""
        for name, rate in self.rates.items():
            for sign, amount in ((1, self.wanted), (-1, self.present)):
                made = {name: sign * rate / self.size}
                yield Process("reaction", "conservation", "", {}, made, call("*", name, amount))


def pulls(web: FoodWeb, variables: Iterable[str] | None = None) -> list[Pull]:
    """The pull of each total of a web, or of those whose members are among some `variables`."""
    totals = totals_of(web)
    if totals and variables is not None:
        inside = set(variables)
        totals = tuple(total for total in totals if inside.issuperset(total.weights))
    if not totals:
        return []
    from foodweb.model.scales import pace

    sizes = [_size(web, total) for total in totals]
    #: For each member, the greatest share of any total that a unit of it makes up.
    greatest: dict[str, float] = defaultdict(float)
    for total, size in zip(totals, sizes, strict=True):
        for name, weight in total.weights.items():
            greatest[name] = max(greatest[name], abs(weight) / size)
    found = []
    for total, size in zip(totals, sizes, strict=True):
        levels = fold("+", [call("*", weight, name) for name, weight in total.weights.items()])
        rates = {k: pace(web) * w / size / greatest[k] for k, w in total.weights.items()}
        found.append(Pull(total, _amount(web, total), levels, size, rates))
    return found


def _size(web: FoodWeb, total: Total) -> float:
    """The amount beside which a gap in a total is large or small."""
    from foodweb.model.assembly import initial_state
    from foodweb.model.scales import scales

    unsigned = Total({name: abs(weight) for name, weight in total.weights.items()}, 0.0)
    return unsigned.at(initial_state(web)) or unsigned.at(scales(web))


def _amount(web: FoodWeb, total: Total) -> Expression:
    """A total's amount in terms of the parameters that set the start, so that they can vary it."""
    from foodweb.model.assembly import initial_state

    start, terms, unset = initial_state(web), [], unset_species(web, total)
    for name, weight in total.weights.items():
        level: Expression = Slot(start_keys(web, name), start[name])
        if name in unset and (medium := _richest(web)):
            follows = call("/", Slot(start_keys(web, medium), start[medium]), start[medium])
            level = call("*", level, follows)
        terms.append(call("*", weight, level))
    return fold("+", terms)


def _richest(web: FoodWeb) -> str | None:
    """The resource to whose start a default inoculum is, as a rule, in proportion."""
    from foodweb.model.assembly import initial_state

    start = initial_state(web)
    return max((name for name in web.resources if start[name]), key=start.__getitem__, default=None)


def obstacle_to_varying(web: FoodWeb, other: FoodWeb) -> str:
    """Why the pulls of a web do not serve the same web at other values; or nothing, if they do."""
    from foodweb.model.assembly import initial_state

    for total in totals_of(web):
        for conversion in conversions_of(other, total.weights):
            if net_amount(
                [w * conversion.changes.get(name, 0.0) for name, w in total.weights.items()]
            ):
                return (
                    f"that changes what is conserved, which is {total.formula}. If two values must "
                    "stay equal, write both with one constant"
                )
        before, after = initial_state(web), initial_state(other)
        unset = set(unset_species(web, total)).intersection(unset_species(other, total))
        ratio = after[medium] / before[medium] if (medium := _richest(web)) else 1.0
        if moved := [k for k in sorted(unset) if not math.isclose(ratio * before[k], after[k])]:
            return f'that changes the default inoculum of {listing(moved)}. Give each an "initial"'
    return ""


def obstacle_at(web: FoodWeb, keys: Keys, value: float) -> str:
    """The `obstacle_to_varying` one parameter a little from its present `value`."""
    if totals_of(web):
        for nudged in (value * (1 - _NUDGE), value + _NUDGE * (value or 1.0)):
            with suppress(InputError):  # It may be at a bound.
                if nudged != value:
                    return obstacle_to_varying(web, with_resolved(web, [(keys, nudged)]))
    return ""
