"""Group the points of a sweep by their stable communities."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from foodweb.analyses.sweep.batch import STATUSES, UNIQUE, Batch
from foodweb.support.arrays import Flags, Indices
from foodweb.support.text import community

Community = tuple[str, ...]
_MOST_NAMED = 12


@dataclass(frozen=True)
class OperatingRegion:
    """The `points` that share a `status` and the same stable `communities`."""

    status: str
    communities: tuple[Community, ...]
    points: int

    @property
    def label(self) -> str:
        """The region in words."""
        names = " | ".join(
            community(held, _MOST_NAMED) if len(held) <= _MOST_NAMED else f"{len(held):,} species"
            for held in self.communities
        )
        if self.status in ("unique", "multistable"):
            return names
        return f"{names} ({self.status})" if names else self.status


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
    order = np.argsort(-sizes, kind="stable")
    listed = [
        OperatingRegion(STATUSES[status], held, int(size))
        for (status, held), size in zip(kinds, sizes, strict=True)
    ]
    return [listed[kind] for kind in order if sizes[kind]], np.argsort(order)[kind_of]
