"""`limits`: the highest dilution rate at which each species is in a stable community."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from foodweb.analyses.limits.simple import is_always_simple, simple_limits
from foodweb.model.totals import Total, is_closed, shown_totals
from foodweb.steady.part import Search
from foodweb.support.budget import LONG_BUDGET, Budget
from foodweb.support.progress import track
from foodweb.support.results import Result
from foodweb.web.arguments import takes_web
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import processes

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Limits(Result):
    """What `limits` finds.

    Attributes:
        washout_dilution: Species → the highest dilution rate at which a stable community holds it.
            It is None for one that none was found to hold, and for the `unlimited`.
        unlimited: The species that no rate was found to wash out, such as the fed and the wholly
            retained.
        lost_at: Species → the kind of bifurcation at its limit, where that is known.
        complete: Whether it is proven that no limit is higher, which takes a simple web.
        notes: What the numerical limits of any other web rest on, and who outlasts them on a cycle.
        caveats: Where the search fell short. Without any, the result is `verified`.
        least_totals: For a closed web, in place of the rates: each total's formula → species → the
            least amount at which a stable community holds it, or None.
    """

    _keys: ClassVar = (
        *("washout_dilution", "unlimited", "lost_at"),
        *("complete", "notes", "caveats", "verified", "least_totals"),
    )

    washout_dilution: dict[str, float | None]
    unlimited: list[str]
    lost_at: dict[str, str]
    complete: bool
    notes: list[str]
    caveats: list[str]
    least_totals: dict[str, dict[str, float | None]] = field(default_factory=dict)
    _time_unit: str | None = field(default=None, repr=False, compare=False)
    _fed: frozenset[str] = field(default=frozenset(), repr=False, compare=False)
    #: The highest rate at which a species was seen on a stable cycle, if that is above its limit.
    _on_cycles: dict[str, float] = field(default_factory=dict, repr=False, compare=False)

    @property
    def verified(self) -> bool:
        """Whether the search ran to its end, and every check agreed."""
        return not self.caveats

    def to_frame(self) -> pd.DataFrame:
        """A row for each species. The rate is infinite for the unlimited. A total has a column."""
        import pandas as pd

        rates = self.washout_dilution | dict.fromkeys(self.unlimited, math.inf)
        frame = pd.Series(rates, dtype=float).rename_axis("species").to_frame("washout_dilution")
        frame["lost_at"] = [self.lost_at.get(name) for name in rates]
        return frame.join(pd.DataFrame(self.least_totals, dtype=float))


@takes_web
def limits(web: FoodWeb, *, budget: float = LONG_BUDGET) -> Limits:
    """Find the dilution rate at which each species is lost.

    Args:
        web: Any web. Its own dilution rate plays no part, unless the web is closed and conserves
            something: then each total is varied in its place.
        budget: The seconds after which the result is returned as it stands, with a caveat.

    Returns:
        `Limits`, with each species' `washout_dilution` and the kind of bifurcation there.

    >>> import foodweb as fw
    >>> found = fw.limits(fw.example("vet_allee"))
    >>> round(found.washout_dilution["rho1"], 6), found.lost_at["rho1"]
    (0.3025, 'fold')
    """
    search = Search(Budget(budget))
    if is_closed(web) and (totals := shown_totals(web)):
        return _of_closed(web, totals, search)
    exact = is_always_simple(web)
    notes: list[str] = []
    on_cycles: dict[str, float] = {}
    fed = frozenset(process.owner for process in processes(web, ["immigration"]))
    with track("Finding washout limits") as search.report, np.errstate(all="ignore"):
        if exact:
            highest = simple_limits(web.with_values({"dilution": 1.0}), search)
            kinds = dict.fromkeys(highest, "transcritical")
        elif len(fed) == len(web.species):
            highest, kinds = {}, {}
            exact = True
        else:
            from foodweb.analyses.limits.general import general_limits

            highest, kinds, on_cycles, notes = general_limits(web, search)
    highest |= dict.fromkeys(fed, math.inf)
    finite = {name: highest[name] for name in web.species if highest.get(name, math.inf) < math.inf}
    return Limits(
        {name: finite.get(name) for name in web.species},
        [name for name in web.species if name in highest and name not in finite],
        {name: kinds[name] for name in finite if name in kinds},
        exact and not search.undecided,
        notes,
        list(search.undecided),
        {},
        web.units.time,
        fed,
        on_cycles,
    )


def _of_closed(web: FoodWeb, totals: list[Total], search: Search) -> Limits:
    from foodweb.analyses.limits.closed import REACH, least_amounts

    with track("Finding the least totals") as search.report, np.errstate(all="ignore"):
        least = {total.formula: least_amounts(web, total, search) for total in totals}
    note = (
        "The web is closed, so each total was varied in place of the flow, by up to "
        f"{REACH:,.0f}-fold each way. Only stable equilibria count, and a richer web may cycle: "
        f"`bifurcate` along {totals[0].path} shows that."
    )
    return Limits(dict.fromkeys(web.species), [], {}, False, [note], list(search.undecided), least)
