"""`limits`: the highest dilution rate at which each species is in a stable community."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from foodweb.display import TABLE, Viewable
from foodweb.explore import BUDGET
from foodweb.explore.limits_simple import is_always_simple, simple_limits
from foodweb.progress import track
from foodweb.steady.part import Search
from foodweb.web.arguments import takes_web
from foodweb.web.schema import FoodWeb

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Limits(Viewable):
    """For each species, the highest dilution rate at which a stable community holds it.

    It is `None` for a species that none was found to hold, and for the `unlimited`, which no rate
    was found to wash out. `lost_at` has the kind of bifurcation at each limit, where it is known.

    The limits are `complete` if it is proven that none is higher, which takes a simple web. Those
    of other webs are numerical, as the `notes` say, and `verified` unless there are `caveats`.
    """

    _views: ClassVar = {"screen": "screens.bifurcations.show_limits", "html": TABLE}

    washout_dilution: dict[str, float | None]
    unlimited: list[str]
    lost_at: dict[str, str]
    complete: bool
    notes: list[str]
    caveats: list[str]
    _time_unit: str | None = field(default=None, repr=False, compare=False)

    @property
    def verified(self) -> bool:
        """Whether the search ran to its end, and every check agreed."""
        return not self.caveats

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb limits --json` prints it."""
        return {**self._fields(), "verified": self.verified}

    def to_frame(self) -> pd.DataFrame:
        """A row for each species. The rate is infinite for the unlimited."""
        import pandas as pd

        rates = self.washout_dilution | dict.fromkeys(self.unlimited, math.inf)
        frame = pd.Series(rates, dtype=float).rename_axis("species").to_frame("washout_dilution")
        return frame.assign(lost_at=[self.lost_at.get(name) for name in rates])


@takes_web
def limits(web: FoodWeb, *, budget: float = BUDGET) -> Limits:
    """Find the dilution rate at which each species is lost. The web's own rate plays no part.

    The result has each species' `washout_dilution`, the kind of bifurcation that it is `lost_at`,
    and the `unlimited` species, such as those that are fed or wholly retained. After `budget`
    seconds it is returned as it stands, with a caveat.

    >>> import foodweb as fw
    >>> found = fw.limits(fw.example("vet_allee"))
    >>> round(found.washout_dilution["rho1"], 6), found.lost_at["rho1"]
    (0.3025, 'fold')
    """
    search, simple = Search(budget), is_always_simple(web)
    notes: list[str] = []
    with track("Finding washout limits") as search.report, np.errstate(all="ignore"):
        if simple:
            highest = simple_limits(web.with_values({"dilution": 1.0}), search)
            kinds = dict.fromkeys(highest, "transcritical")
        else:
            from foodweb.explore.limits_general import general_limits

            highest, kinds, notes = general_limits(web, search)
    finite = {name: highest[name] for name in web.species if highest.get(name, math.inf) < math.inf}
    return Limits(
        {name: finite.get(name) for name in web.species},
        [name for name in web.species if name in highest and name not in finite],
        {name: kinds[name] for name in finite if name in kinds},
        simple and not search.undecided,
        notes,
        list(search.undecided),
        web.units.time,
    )
