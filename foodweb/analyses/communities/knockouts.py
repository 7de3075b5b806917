"""`knockouts`: who else is lost when one species is taken away."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from foodweb.steady.closed_form.cascade import cascade, losses
from foodweb.steady.part import Search
from foodweb.steady.results import doubts_on_stable
from foodweb.steady.solve import collect
from foodweb.steady.split import split
from foodweb.support.budget import DEFAULT_BUDGET, Budget
from foodweb.support.errors import InputError
from foodweb.support.progress import track
from foodweb.support.results import Result
from foodweb.support.text import printable
from foodweb.web.arguments import takes_web
from foodweb.web.conditions import check
from foodweb.web.food_web import FoodWeb

if TYPE_CHECKING:
    import pandas as pd

#: The most steps, each one species in one knockout, that a table may take.
MAX_STEPS = 3_000_000


@dataclass(frozen=True)
class Knockouts(Result):
    """What `knockouts` finds.

    Attributes:
        lost_without: Each species of a stable community → the others that no stable community holds
            without it.
        notes: The cases that end in no stable equilibrium, where the species listed as lost may
            persist on a cycle.
        complete: Whether it is proven that no stable community was missed.
        caveats: What is left open otherwise, in words.
    """

    _keys = ("lost_without", "notes", "complete", "caveats")

    lost_without: dict[str, list[str]]
    notes: list[str]
    complete: bool
    caveats: list[str]

    def to_frame(self) -> pd.DataFrame:
        """A row for each species that is taken away, with the `count` and names of those `lost`."""
        import pandas as pd

        rows = [(name, len(lost), ", ".join(lost)) for name, lost in self.lost_without.items()]
        return pd.DataFrame(rows, columns=["without", "count", "lost"]).set_index("without")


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
    allowed = Budget(budget)
    if not check(web).simple:
        return _searched(web, allowed)
    lost = losses(cascade(split(web)), MAX_STEPS)
    if lost is None:
        raise _too_large()
    return Knockouts({name: lost[name] for name in web.species if name in lost}, [], True, [])


def _searched(web: FoodWeb, budget: Budget) -> Knockouts:
    """Search the web without each species. Each search has a share, so none can starve the rest."""
    notes: list[str] = []
    caveats: list[str] = []

    def stable_species(reduced: FoodWeb, share: float, case: str) -> set[str]:
        found = collect(reduced, split(reduced), Search(budget.share(share), stable_only=True))
        caveats.extend(f"{case}: {caveat}" for caveat in doubts_on_stable(found))
        if not found:
            none = "no equilibrium is stable" if found.complete else "no stable state was found"
            notes.append(f"{case}, {none}; species may persist without one.")
        return {name for state in found for name in state.species}

    lost: dict[str, list[str]] = {}
    with track("Knocking out species") as report:
        before = stable_species(web, 1 / 2, "With all species")
        if len(before) * len(web.species) > MAX_STEPS:
            raise _too_large()
        for name in web.species:
            if name in before:
                share = 1 / (len(before) - len(lost))
                after = stable_species(web.without(name), share, f"Without {printable(name)}")
                lost[name] = sorted(before - after - {name})
                report(len(lost) / len(before))
    return Knockouts(lost, notes, not caveats, caveats)


def _too_large() -> InputError:
    return InputError(
        f"the knockouts of this web take more than {MAX_STEPS:,} steps, which is the limit. Narrow "
        "it with --only, or analyze it --without one species."
    )
