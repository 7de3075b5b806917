"""What `sweep` returns."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np

from foodweb.analyses.sweep.batch import (
    STATUSES,
    UNDECIDED,
    Batch,
    Row,
    States,
    quantities,
    to_rows,
)
from foodweb.analyses.sweep.points import Points
from foodweb.analyses.sweep.regions import Region, communities, regions
from foodweb.analyses.sweep.survival import QUANTILES, SHARES, percent, survival
from foodweb.steady.results import add_levels
from foodweb.support.arrays import Floats, Indices
from foodweb.support.listed import Listed
from foodweb.support.results import Viewable
from foodweb.support.text import community, listing, plural
from foodweb.web.schema.food_web import FoodWeb

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Listed[Row], Viewable):
    """The stable communities at each point. It can be used as the list of its `rows`.

    Attributes:
        parameters: Path → its grid or its draws.
        complete: Whether the list of stable communities is proven complete at every point.
        regions: The outcomes that occur, each with its `status`, its stable `communities`, its
            number of `points` and a `label`. A status is "unique", "multistable", "no stable
            state", "marginal", "undecided" or "failed".
    """

    _views: ClassVar = {"plot": "plots.sweeps.plot_sweep"}

    _web: FoodWeb
    _points: Points
    _batch: Batch
    _has_interactions: bool

    @property
    def parameters(self) -> dict[str, Floats]:
        """Each path with its grid or its draws."""
        return dict(self._points.values)

    @property
    def complete(self) -> bool:
        """Whether the list of stable communities is proven complete at every point."""
        return bool((self._batch.status < UNDECIDED).all())

    @property
    def regions(self) -> list[Region]:
        """The sets of stable communities that occur, the most frequent first."""
        return self._map[0]

    def rows(self) -> Iterator[Row]:
        """Each point as plain data, one at a time.

        A row has `point`, `parameters`, `status`, `complete`, the lists of equilibria `stable` and
        `marginal`, `caveats` and `error`; with interactions, `interactions` too.
        """
        return to_rows(self._web, self._points, self._batch, self._has_interactions)

    def survival(self, *, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """Return each species' chance of survival over the draws, for each point of the grids.

        `probability`, with its `standard_error`, is the share of draws in which some stable state
        holds the species, and `assured` the share in which all provenly do. `unknown` is the share
        in which none was found to, but the point has no stable state or is undecided. The other
        columns are these `quantiles` of its biomass.
        """
        import pandas as pd

        flat = [r["parameters"] | r["biomass"] | r for r in self._survival(quantiles)]
        index = [*self._points.grids, "species"]
        columns = [*index, *SHARES, *map(percent, quantiles)]
        return pd.DataFrame(flat, columns=columns).set_index(index).astype(float)

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb sweep --json` prints it."""
        return {**self._summary(), "rows": list(self.rows())}

    def to_frame(self) -> pd.DataFrame:
        """A row for each point and stable community. A point without one has one row, of gaps."""
        import pandas as pd

        states, names = self._batch.states, list(self._web.species)
        stable = np.flatnonzero(states.stable)
        count = np.bincount(states.point[stable], minlength=len(self))
        point = np.repeat(np.arange(len(self)), np.maximum(count, 1))
        held = count[point] > 0

        def spread(values: Any, gap: float = math.nan) -> Any:
            column = np.full(len(point), gap)
            column[held] = values
            return column

        found, which = communities(names, states.present[stable])
        labels = pd.Index([community(species, len(species)) for species in found], dtype=str)
        codes, labels = labels.factorize()  # Odd names can make two labels alike.
        status = self._batch.status[point]
        columns: dict[str, Any] = {
            **dict(zip(self._points.values, self._points.at(point).T, strict=True)),
            "status": pd.Categorical.from_codes(status, STATUSES),
            "complete": status < UNDECIDED,
            "stable_states": count[point],
            "community": pd.Categorical.from_codes(spread(codes[which], -1), labels),
        }
        last = self._note_columns(point)
        levels = {name: spread(values) for name, values in self._levels(stable).items()}
        add_levels(columns, self._web, levels, reserved={"point", *last})
        return pd.DataFrame(columns | last, index=pd.Index(point, name="point"), copy=False)

    def plot(self, names: str | Iterable[str] | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the sweep, on `ax` if one is given, and return the (first) axes.

        By default it is the operating diagram of two grids, or biomass along one. With
        interactions it is the symbiotic spectrum, and with draws the chance of survival.

        `names` are species, resources or quantities to show instead, each in a panel: as a line
        along one grid, a map over two, or a spread over draws. Several stable states get a line
        each, or a map of the highest value and one of the lowest. Points with none stay blank.
        """
        return cast("Axes", self._view("plot", names, ax))

    def __iter__(self) -> Iterator[Row]:
        return self.rows()

    def _count(self) -> int:
        return len(self._points)

    def __repr__(self) -> str:
        size, kinds = plural(len(self), "point"), plural(len(self.regions), "region")
        return f"<Sweep of {listing(self._points.values)}: {size}, {kinds}>"

    @cached_property
    def _map(self) -> tuple[list[Region], Indices]:
        return regions(list(self._web.species), self._batch)

    def _levels(self, chosen: Indices) -> dict[str, Floats]:
        """Each species, resource and quantity at some of the states."""
        states = States._make(array[chosen] for array in self._batch.states)
        states.values[:, : len(self._web.species)][~states.present] = 0.0
        levels = zip([*self._web.species, *self._web.resources], states.values.T, strict=True)
        return dict(levels) | quantities(self._web, self._points, states)

    def _survival(self, quantiles: Sequence[float] = QUANTILES) -> list[Row]:
        return survival(list(self._web.species), self._points, self._batch, quantiles)

    def _summary(self) -> dict[str, Any]:
        """The JSON document, less its rows."""
        summary = {
            "paths": list(self._points.values),
            "shape": list(self._points.shape),
            "complete": self.complete,
            "regions": [
                {**vars(region), "communities": list(map(list, region.communities))}
                for region in self.regions
            ],
        }
        return summary | ({"survival": self._survival()} if self._points.drawn else {})

    def _wholes(self) -> list[Row]:
        """At each point, the interaction of the whole web; empty where the point failed."""
        notes = (self._batch.notes.get(number, {}) for number in range(len(self)))
        return [note.get("interactions", {}).get("whole", {}) for note in notes]

    def _relations(self) -> list[str | None]:
        """At each point, the relation of the web's two species in words."""
        return list(map(_relation, self._wholes()))

    def _compared(self, key: str, name: str) -> Floats:
        """At each point, a species' biomass "alone" or "together", or their "ratios"."""
        values = np.array([w[key][name] if w else None for w in self._wholes()], dtype=float)
        if key == "ratios":  # JSON has no infinity.
            only_together = self._compared("together", name) > 0
            values[only_together & (self._compared("alone", name) == 0)] = math.inf
        return values

    def _note_columns(self, point: Indices) -> dict[str, Any]:
        import pandas as pd

        columns: dict[str, Any] = {}
        if self._has_interactions:
            for prefix, key in (("alone", "alone"), ("together", "together"), ("ratio", "ratios")):
                for name in self._web.species:
                    columns[f"{prefix}.{name}"] = self._compared(key, name)[point]
            columns["relation"] = pd.Categorical(self._relations())[point]
        codes = np.full(len(self), -1)
        messages: dict[str, int] = {}
        for number, note in self._batch.notes.items():
            if message := note.get("error") or " ".join(note.get("caveats", [])):
                codes[number] = messages.setdefault(message, len(messages))
        return columns | {"message": pd.Categorical.from_codes(codes[point], list(messages))}


def _relation(whole: Row) -> str | None:
    if whole.get("relation"):
        return " ".join(filter(None, [whole["dependence"], whole["relation"]]))
    return "neither lives" if whole and [*whole["ratios"].values()] == [1, 1] else None
