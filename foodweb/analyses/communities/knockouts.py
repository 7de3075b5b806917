"""`knockouts`: who else is lost when one species is taken away."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from foodweb.steady.closed_form.cascade import Stage, cascade, customers, survivors
from foodweb.steady.part import Search
from foodweb.steady.solve import equilibria
from foodweb.steady.split import split
from foodweb.support.budget import DEFAULT_BUDGET, Budget
from foodweb.support.errors import InputError
from foodweb.support.progress import track
from foodweb.support.results import Viewable
from foodweb.support.text import printable
from foodweb.web.arguments import takes_web
from foodweb.web.conditions import check
from foodweb.web.schema.food_web import FoodWeb

if TYPE_CHECKING:
    import pandas as pd

#: The most steps, each one species in one knockout, that a table may take.
MAX_STEPS = 3_000_000


@dataclass(frozen=True)
class Knockouts(Viewable):
    """What `knockouts` finds.

    Attributes:
        lost_without: Each species of a stable community → the others that no stable community holds
            without it.
        notes: The cases that end in no stable equilibrium, where the species listed as lost may
            persist on a cycle.
        complete: Whether it is proven that no stable community was missed.
        caveats: What is left open otherwise, in words.
    """

    lost_without: dict[str, list[str]]
    notes: list[str]
    complete: bool
    caveats: list[str]

    def to_frame(self) -> pd.DataFrame:
        """A row for each species that is taken away, with the `count` and names of those `lost`."""
        import pandas as pd

        rows = [(name, len(lost), ", ".join(lost)) for name, lost in self.lost_without.items()]
        return pd.DataFrame(rows, columns=["without", "count", "lost"]).set_index("without")

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb knockouts --json` prints it."""
        return dict(vars(self))


@takes_web
def knockouts(web: FoodWeb, *, budget: float = DEFAULT_BUDGET) -> Knockouts:
    """Take away each species of the stable communities in turn, and see who else is lost.

    Args:
        web: Any web with a dilution rate above zero.
        budget: The seconds that all the searches together may take.

    Returns:
        `Knockouts`, whose `lost_without` has the losses for each species.

    >>> import foodweb as fw
    >>> fw.knockouts(fw.example("chain")).lost_without
    {'x1': ['x2', 'x3'], 'x2': ['x3'], 'x3': []}
    """
    search = Search(Budget(budget))
    if check(web).simple:
        lost = _cascading_losses(cascade(split(web)))
        return Knockouts({name: lost[name] for name in web.species if name in lost}, [], True, [])
    notes: list[str] = []

    def settled(reduced: FoodWeb, seconds: float, case: str) -> set[str]:
        found = equilibria(reduced, stable=True, budget=seconds)
        for caveat in found.caveats:
            search.doubt(f"{case}: {caveat}")
        if not list(found):
            none = "no equilibrium is stable" if found.complete else "no stable state was found"
            notes.append(f"{case}, {none}; species may persist without one.")
        return {name for state in found for name in state.species}

    with track("Knocking out species") as report:
        before = settled(web, budget / 2, "With all species")
        if len(before) * len(web.species) > MAX_STEPS:
            raise _too_large()
        lost = {}
        for done, name in enumerate(name for name in web.species if name in before):
            seconds = search.budget.remaining / (len(before) - done)
            after = settled(web.without(name), seconds, f"Without {printable(name)}")
            lost[name] = sorted(before - after - {name})
            report((done + 1) / len(before))
    return Knockouts(lost, notes, not search.undecided, list(search.undecided))


def _cascading_losses(stages: Sequence[Stage]) -> dict[str, list[str]]:
    """In a simple web a loss only travels downstream, so only those stages are solved again."""
    top, served = survivors(stages, range(len(stages))), customers(stages)
    lost, steps = {}, 0
    for removed, first in enumerate(stages):
        changed = {removed: 0.0}
        pending = sorted(k for k, _ in served[removed])
        while pending:
            if (position := heapq.heappop(pending)) in changed:
                continue
            stage = stages[position]
            supply = sum(amount * changed.get(j, top[j]) for j, amount in stage.suppliers)
            changed[position] = stage.biomass_on(stage.base + supply)
            if changed[position] != top[position]:
                for k, _ in served[position]:
                    heapq.heappush(pending, k)
            steps += 1 + len(stage.suppliers) // 10
        if steps > MAX_STEPS:
            raise _too_large()
        lost[first.name] = sorted(
            stages[k].name for k, x in changed.items() if not x and k != removed
        )
    return lost


def _too_large() -> InputError:
    return InputError(
        f"the knockouts of this web take more than {MAX_STEPS:,} steps, which is the limit. Narrow "
        "it with --only, or analyze it --without one species."
    )
