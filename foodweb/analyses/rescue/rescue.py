"""`rescue`: try each parameter in turn, and say what brings a species in and at whose cost."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from foodweb.analyses.rescue.nearest import Entrance, Scan, Subweb, holds, settled_feeds
from foodweb.analyses.rescue.reach import Lever, is_level, levers_of
from foodweb.model.parametric import Parametric
from foodweb.steady.part import Search
from foodweb.steady.solve import collect
from foodweb.support.budget import LONG_BUDGET, Budget, OutOfTime
from foodweb.support.progress import track
from foodweb.support.results import Result
from foodweb.support.text import listing
from foodweb.web.arguments import takes_web
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import DILUTION
from foodweb.web.schema.declaration import unit_of

if TYPE_CHECKING:
    import pandas as pd

#: One path may take this share of the time that is left, so that a hard one starves no others.
_SHARE = 0.5


@dataclass(frozen=True)
class Remedy:
    """One way to bring a species in.

    Attributes:
        path: The parameter that is changed. All others stay as they are.
        now: Its present value.
        value: The nearest value beyond which a stable community holds the species.
        community: The species of that community, sorted.
        lost, gained: Who is in a stable community now but not in that one, and the reverse.
        alternatives: The other communities that are stable there. If any, the start decides.
        confirmed_at: The value, just beyond, at which a list of stable states showed all this.
    """

    path: str
    now: float
    value: float
    community: tuple[str, ...]
    lost: tuple[str, ...]
    gained: tuple[str, ...]
    alternatives: list[tuple[str, ...]]
    confirmed_at: float


@dataclass(frozen=True)
class Rescue(Result):
    """What `rescue` finds.

    Attributes:
        species: The name that was asked about.
        present: Whether it is in a stable community already. Nothing is then searched.
        communities: The communities that are stable now.
        changes: A `Remedy` for each path that can do it: by the smallest factor first, and then
            those that rise from zero.
        unable: The paths along which no stable community was found to hold it.
        undecided: The paths for which time ran out.
        ranges: Path → the lowest and the highest value of its search.
        notes: Where a culture does not settle, so that the species may last without a rescue.
        caveats: Where the search fell short.
    """

    _keys: ClassVar = (
        *("species", "present", "communities", "changes", "unable", "undecided", "ranges"),
        *("notes", "caveats"),
    )

    species: str
    present: bool
    communities: list[tuple[str, ...]]
    changes: list[Remedy] = field(default_factory=list)
    unable: list[str] = field(default_factory=list)
    undecided: list[str] = field(default_factory=list)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    _units: dict[str, str | None] = field(default_factory=dict, repr=False, compare=False)
    _web: FoodWeb = field(repr=False, compare=False, kw_only=True)

    def to_frame(self) -> pd.DataFrame:
        """A row for each change, by its path."""
        import pandas as pd

        columns = list(Remedy.__dataclass_fields__)
        return pd.DataFrame(map(vars, self.changes), columns=columns).set_index("path")


@takes_web
def rescue(
    web: FoodWeb,
    species: str,
    vary: str | Iterable[str] | None = None,
    *,
    budget: float = LONG_BUDGET,
) -> Rescue:
    """Find the nearest change of each parameter that brings a missing species in.

    Each parameter is moved alone, both up and down, and the nearer value is the one that differs
    from the present one by the smaller factor. Only stable equilibria count.

    Args:
        web: Any web but a batch culture.
        species: The name of the missing species.
        vary: The paths to try. By default, the dilution rate and the feed of every resource, those
            at zero included, and of every species that is fed; and each conserved total.
        budget: The seconds after which the result is returned as it stands, with a caveat.

    Returns:
        `Rescue`, whose `changes` each have a `path`, a `value`, a `community` and who is `lost`.

    >>> import foodweb as fw
    >>> web = fw.example("chain").with_values({"dilution": 0.3})
    >>> [(one.path, round(one.value, 2)) for one in fw.rescue(web, "x4").changes[:2]]
    [('dilution', 0.17), ('resources.S1.feed', 38.47)]
    """
    web.known_species([species])
    search = Search(Budget(budget), stable_only=True)
    with track(f"Looking for a rescue of {species}") as report, np.errstate(all="ignore"):
        listed = collect(web, search)
        communities = list(dict.fromkeys(state.species for state in listed if state.stable))
        is_present = holds(communities, species)
        levers = [] if is_present and vary is None else levers_of(web, vary)
        found = Rescue(species, is_present, communities, caveats=[*listed.caveats], _web=web)
        if not found.present:
            job = _Job(web, found, search.budget)
            job.screen(levers)
            for done, lever in enumerate(levers):
                job.try_lever(lever, is_last=lever is levers[-1])
                report((done + 1) / len(levers))
            job.finish()
    return found


class _Job:
    """Fills in a `Rescue`, lever by lever."""

    def __init__(self, web: FoodWeb, found: Rescue, budget: Budget) -> None:
        self.web, self.found, self.budget = web, found, budget
        self.upstream = Subweb(web, [found.species])
        self._settled: dict[str, Entrance | None] = {}
        self._is_held_upstream = False
        self._doubted: dict[str, list[str]] = {}

    def screen(self, levers: list[Lever]) -> None:
        """Learn what holds for all levers, and settle many feeds at once where that can be."""
        species, part = self.found.species, self.upstream.web
        states = collect(part, Search(self.budget, stable_only=True))
        self._is_held_upstream = holds((one.species for one in states if one.stable), species)
        if not self.found.communities:
            self.found.notes.append(
                f"No stable equilibrium was found in the web as it is, so {species} may last "
                "already, and who is lost is not known. `attractors` says who lasts."
            )
        if self.upstream.is_simple and not self._is_held_upstream:
            with suppress(OutOfTime):
                self._settled = settled_feeds(self.web, self.upstream, species, levers, self.budget)

    def try_lever(self, lever: Lever, *, is_last: bool) -> None:
        """Enter a lever among the changes, the unable or the undecided."""
        found, path = self.found, lever.axis.path
        found.ranges[path] = (lever.axis.low if lever.now else 0.0, lever.axis.high)
        found._units[path] = _unit(self.web, lever)
        if path in self._settled:
            self._enter(lever, self._settled[path])
            return
        search = Search(self.budget if is_last else self.budget.share(_SHARE))
        scan = Scan(self.web, found.species, lever, search)
        try:
            entrance = scan.nearest(self._upstream_along(lever), self._is_held_upstream)
        except OutOfTime:
            found.undecided.append(path)
            return
        self._enter(lever, entrance)
        for doubt in search.undecided:
            self._doubted.setdefault(doubt, []).append(path)
        self._note_unrest(scan, entrance)

    def finish(self) -> None:
        """Put the changes in order, and say what is left open."""
        found = self.found
        found.changes.sort(key=_remoteness)
        if found.undecided:
            found.caveats.append(
                f"{self.budget.ending} before the search along {listing(found.undecided)} was done."
            )
        for doubt, paths in self._doubted.items():
            found.caveats.append(f"Along {listing(paths)}: {doubt}")

    def _enter(self, lever: Lever, entrance: Entrance | None) -> None:
        if entrance:
            self.found.changes.append(self._change(lever, entrance))
        else:
            self.found.unable.append(lever.axis.path)

    def _upstream_along(self, lever: Lever) -> Subweb:
        """What the species depends on. A link that rises from zero may add to that."""
        if lever.is_feed or lever.places == [DILUTION]:
            return self.upstream
        moved = Parametric(self.web, [lever.places]).web_at([lever.axis.high])
        return Subweb(moved, self.upstream.names)

    def _change(self, lever: Lever, entrance: Entrance) -> Remedy:
        """The change at an entrance. Of several communities with the species, the least loss."""
        before = {name for members in self.found.communities for name in members}
        rescued = min(
            (members for members in entrance.stable if self.found.species in members),
            key=lambda members: len(before.difference(members)),
        )
        others = list(entrance.stable)
        others.remove(rescued)
        return Remedy(
            lever.axis.path,
            lever.now,
            entrance.value,
            rescued,
            tuple(sorted(before.difference(rescued))),
            tuple(name for name in rescued if name not in before),
            others,
            entrance.beyond,
        )

    def _note_unrest(self, scan: Scan, entrance: Entrance | None) -> None:
        """Note each stretch without a stable equilibrium that is nearer than the entrance."""
        lever = scan.lever
        for window in scan.restless if self.found.communities else ():
            nearest = min(lever.distance(window.low), lever.distance(window.high))
            if entrance is None or nearest < lever.distance(entrance.value):
                self.found.notes.append(
                    f"With {lever.axis.path} from {window.low:.4g} to {window.high:.4g}, no stable "
                    f"equilibrium was found; {self.found.species} may last there without one."
                )


def _remoteness(change: Remedy) -> float:
    """The factor of a change, which is infinite from zero."""
    if not change.now:
        return np.inf
    return max(change.value / change.now, change.now / change.value)


def _unit(web: FoodWeb, lever: Lever) -> str | None:
    """The unit of the flow or of a level, where the web names one."""
    if lever.places == [DILUTION]:
        return web.units.time and f"1/{web.units.time}"
    return unit_of(web, lever.places[0][1]) if all(map(is_level, lever.places)) else None
