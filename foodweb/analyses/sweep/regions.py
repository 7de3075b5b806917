"""Group the points of a sweep by their stable communities, or by who lasts there."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress, pairwise

import numpy as np

from foodweb.analyses.sweep.batch import STATUSES, UNIQUE, Batch
from foodweb.analyses.sweep.lasting import EVIDENCE, KINDS, Lasting
from foodweb.support.arrays import Flags, Indices
from foodweb.support.text import listing

Community = tuple[str, ...]
_MOST_NAMED = 12
#: On a map, the label of each kind of attractor that does not stand still.
KIND_LABELS = {
    "cycle": "cycle",
    "irregular": "chaos or torus",
    "heteroclinic": "taking turns",
    "unbounded": "unbounded",
}


@dataclass(frozen=True)
class OperatingRegion:
    """The `points` that share a `status` and the same stable `communities`."""

    status: str
    communities: tuple[Community, ...]
    points: int
    #: The word for the community without species.
    _empty: str = field(default="washout", repr=False, compare=False, kw_only=True)

    @property
    def label(self) -> str:
        """The region in words."""
        return self._worded(
            [
                (listing(held, _MOST_NAMED) or self._empty)
                if len(held) <= _MOST_NAMED
                else f"{len(held):,} species"
                for held in self.communities
            ]
        )

    def _worded(self, names: Sequence[str]) -> str:
        """The label, given the words for each community."""
        listed = " | ".join(names)
        if self.status in ("unique", "multistable"):
            return listed
        return f"{listed} ({self.status})" if listed else self.status


@dataclass(frozen=True)
class LastingRegion(OperatingRegion):
    """The `points` that share their attractors' `communities`, `kinds` and `evidence`."""

    kinds: tuple[str, ...]
    evidence: str

    def _worded(self, names: Sequence[str]) -> str:
        marked = [
            f"{name} ({KIND_LABELS[kind]})" if kind in KIND_LABELS else name
            for name, kind in zip(names, self.kinds, strict=True)
        ]
        return super()._worded(marked)


def communities(names: Sequence[str], present: Flags) -> tuple[list[Community], Indices]:
    """The distinct rows of `present` by name, and which of them each row is."""
    # Neighbours are mostly alike, so only the first of each run is looked at.
    starts = np.ones(len(present), dtype=bool)
    starts[1:] = (present[1:] != present[:-1]).any(axis=1)
    known: dict[bytes, int] = {}
    runs = [known.setdefault(row.tobytes(), len(known)) for row in present[starts]]
    found = [tuple(sorted(compress(names, row))) for row in known]
    return found, np.array(runs, dtype=np.intp)[np.cumsum(starts) - 1]


def regions(names: Sequence[str], batch: Batch) -> tuple[list[OperatingRegion], Indices]:
    """The regions of a whole sweep, largest first, and the one in which each point lies."""
    point = batch.states.point[batch.states.stable]
    found, which = communities(names, batch.states.present[batch.states.stable])
    # Each status with its communities is a kind. Those of one stable community come first.
    kinds: dict[tuple[int, tuple[Community, ...]], int]
    kinds = {(UNIQUE, (species,)): kind for kind, species in enumerate(found)}
    kind_of = np.empty(len(batch.status), dtype=np.intp)
    kind_of[point] = which
    others = np.flatnonzero(batch.status != UNIQUE)
    firsts, lasts = np.searchsorted(point, [others, others + 1]).tolist()
    for number, first, last in zip(others.tolist(), firsts, lasts, strict=True):
        held = sorted((found[k] for k in which[first:last]), key=lambda one: (len(one), one))
        kind_of[number] = kinds.setdefault((int(batch.status[number]), tuple(held)), len(kinds))
    sizes = np.bincount(kind_of, minlength=len(kinds))
    listed = [
        OperatingRegion(STATUSES[status], held, int(size))
        for (status, held), size in zip(kinds, sizes, strict=True)
    ]
    return _largest_first(listed, kind_of)


def lasting_regions(
    names: Sequence[str], lasting: Lasting
) -> tuple[list[OperatingRegion], Indices]:
    """The regions by who lasts and how, largest first, and the one in which each point lies."""
    batch = lasting.batch
    found, which = communities(names, batch.states.present)
    attractors = list(zip(which.tolist(), lasting.kinds.tolist(), strict=True))
    bounds = np.searchsorted(batch.states.point, np.arange(len(batch.status) + 1)).tolist()
    points = zip(batch.status.tolist(), lasting.evidence.tolist(), pairwise(bounds), strict=True)
    outcomes: dict[tuple[int, int, tuple[tuple[int, int], ...]], int] = {}
    outcome_of = np.array(
        [
            outcomes.setdefault((status, evidence, (*sorted(attractors[a:b]),)), len(outcomes))
            for status, evidence, (a, b) in points
        ]
    )
    sizes, listed = np.bincount(outcome_of).tolist(), []
    for (status, evidence, own), size in zip(outcomes, sizes, strict=True):
        ordered = sorted((len(found[k]), found[k], kind) for k, kind in own)
        held = tuple(species for _, species, _ in ordered)
        kinds = tuple(KINDS[kind] for *_, kind in ordered)
        listed.append(LastingRegion(STATUSES[status], held, size, kinds, EVIDENCE[evidence]))
    return _largest_first(listed, outcome_of)


def _largest_first(
    listed: Sequence[OperatingRegion], region_of: Indices
) -> tuple[list[OperatingRegion], Indices]:
    """The regions that have points, sorted by size, and each point's new place among them."""
    order = np.argsort([-region.points for region in listed], kind="stable")
    return [listed[k] for k in order if listed[k].points], np.argsort(order)[region_of]
