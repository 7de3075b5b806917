"""What `sweep` returns."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from foodweb.analyses.sweep.batch import (
    FORCED,
    MULTISTABLE,
    STATUSES,
    UNDECIDED,
    UNIQUE,
    Batch,
    Row,
    levels_at,
    message_of,
    to_rows,
)
from foodweb.analyses.sweep.lasting import EVIDENCE, KINDS, Lasting
from foodweb.analyses.sweep.points import Points
from foodweb.analyses.sweep.regions import OperatingRegion, communities, lasting_regions, regions
from foodweb.model.totals import community_in
from foodweb.steady.results import add_levels
from foodweb.support.arrays import Floats, Indices
from foodweb.support.errors import InputError
from foodweb.support.listed import Listed
from foodweb.support.results import Viewable, as_data, finite_or_none
from foodweb.support.text import community, listing, plural
from foodweb.web.food_web import FoodWeb
from foodweb.web.schema.protocol import Protocol

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_SHARES = ("probability", "standard_error", "assured", "unknown")


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Listed[Row], Viewable):
    """The stable communities at each point. It can be used as the list of its `rows`.

    With attractors, its regions, frame, survival and plot are of those, and their levels are means.

    Attributes:
        parameters: Path → its grid or its draws.
        complete: Whether the list of stable communities is proven complete at every point.
        regions: The outcomes that occur, each with its `status`, its stable `communities`, its
            number of `points` and a `label`. A status is "unique", "multistable", "no stable
            state", "marginal", "undecided" or "failed". With attractors, each also has the `kinds`
            of its communities, and its `evidence`: "proven", "seen", "undecided" or "failed".
    """

    _web: FoodWeb
    _points: Points
    _solved: Batch
    _has_interactions: bool
    _has_attractors: bool = False
    _protocol: Protocol | None = None

    @property
    def parameters(self) -> dict[str, Floats]:
        """Each path with its grid or its draws."""
        return dict(self._points.values)

    @property
    def complete(self) -> bool:
        """Whether the list of stable communities is proven complete at every point."""
        return bool((self._solved.status < UNDECIDED).all())

    @property
    def caveats(self) -> list[str]:
        """What keeps the sweep from being proven, in words. Each row has its own details."""
        caveats = []
        if unproven := int((self._solved.status >= UNDECIDED).sum()):
            points = f"{unproven:,} of {plural(len(self), 'point')}"
            caveats.append(f"At {points}, a stable community may have been missed.")
        if self._is_only_seen:
            caveats.append("Who lasts was seen in runs, and is not proven.")
        return caveats

    @property
    def regions(self) -> list[OperatingRegion]:
        """The sets of stable communities that occur, the most frequent first."""
        return self._map[0]

    def rows(self) -> Iterator[Row]:
        """Each point as plain data, one at a time.

        A row has `point`, `parameters`, `status`, `complete`, the lists of equilibria `stable` and
        `marginal`, `caveats` and `error`; with interactions, `interactions` too. With attractors it
        gains `attractors`, their `evidence` and `attractor_caveats`.
        """
        asked = self._has_interactions, self._has_attractors
        return to_rows(self._web, self._points, self._solved, *asked)

    def survival(self, *, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """Return each species' chance of survival over the draws, for each point of the grids.

        `probability`, with its `standard_error`, is the share of draws in which some stable state
        holds the species, and `assured` the share in which all provenly do. `unknown` is the share
        in which none was found to, but the point has no stable state or is undecided. The other
        columns are these `quantiles` of its biomass.
        """
        import pandas as pd

        flat = [row["parameters"] | row["biomass"] | row for row in self._survival(quantiles)]
        index = [*self._points.grids, "species"]
        columns = [*index, *_SHARES, *map(_percent, quantiles)]
        return pd.DataFrame(flat, columns=columns).set_index(index).astype(float)

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb sweep --json` prints it."""
        return self._lazy_dict() | {"rows": list(self.rows())}

    def to_frame(self) -> pd.DataFrame:
        """A row for each point and stable community, or attractor. A point with none has gaps."""
        import pandas as pd

        states = self._batch.states
        stable = np.flatnonzero(states.stable)
        count = np.bincount(states.point[stable], minlength=len(self))
        point = np.repeat(np.arange(len(self)), np.maximum(count, 1))
        held = count[point] > 0

        def with_gaps(values: Any, gap: float = math.nan) -> Any:
            column = np.full(len(point), gap)
            column[held] = values
            return column

        found, which = communities(list(self._web.species), states.present[stable])
        labels = pd.Index([community(species, len(species)) for species in found], dtype=str)
        codes, labels = labels.factorize()  # Odd names can make two labels alike.
        status, listed = self._solved.status[point], self._solved.states
        statuses = STATUSES if self._protocol else STATUSES[:FORCED]
        columns: dict[str, Any] = {
            **dict(zip(self._points.values, self._points.at(point).T, strict=True)),
            "status": pd.Categorical.from_codes(status, statuses),
            "complete": status < UNDECIDED,
            "stable_states": np.bincount(listed.point[listed.stable], minlength=len(self))[point],
            "community": pd.Categorical.from_codes(with_gaps(codes[which], -1), labels),
        }
        if lasting := self._lasting:
            columns["kind"] = pd.Categorical.from_codes(with_gaps(lasting.kinds, -1), KINDS)
            columns["period"] = with_gaps(lasting.periods)
            columns["evidence"] = pd.Categorical.from_codes(lasting.evidence[point], EVIDENCE)
        last = self._note_columns(point)
        levels = {name: with_gaps(values) for name, values in self._levels(stable).items()}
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
        return self._plot("sweeps.plot_sweep", names, ax)

    def __iter__(self) -> Iterator[Row]:
        return self.rows()

    def _count(self) -> int:
        return len(self._points)

    def __repr__(self) -> str:
        size, kinds = plural(len(self), "point"), plural(len(self.regions), "region")
        return f"<Sweep of {listing(self._points.values)}: {size}, {kinds}>"

    @cached_property
    def _lasting(self) -> Lasting | None:
        return Lasting.of(self._web, self._solved) if self._has_attractors else None

    @property
    def _is_only_seen(self) -> bool:
        """Whether who lasts rests on runs at some point."""
        return bool(self._lasting and self._lasting.evidence.any())

    @property
    def _batch(self) -> Batch:
        """What tables and plots show: the attractors if they were asked for, or the equilibria."""
        return self._lasting.batch if self._lasting else self._solved

    @cached_property
    def _map(self) -> tuple[list[OperatingRegion], Indices]:
        if self._lasting:
            found, places = lasting_regions(list(self._web.species), self._lasting)
        else:
            found, places = regions(list(self._web.species), self._batch)
        return [replace(one, _empty=community_in(self._web, ())) for one in found], places

    def _levels(self, chosen: Indices) -> dict[str, Floats]:
        """Each species, resource and quantity at some of the states."""
        levels = levels_at(self._web, self._points, self._batch.states.take(chosen))
        if self._lasting:  # A quantity's mean is not its value at the means.
            is_steady = (self._lasting.kinds[chosen] == 0) & (self._protocol is None)
            for name in self._web.quantities:
                levels[name] = np.where(is_steady, levels[name], math.nan)
        return levels

    def _survival(self, quantiles: Sequence[float] = QUANTILES) -> list[Row]:
        """A record of survival for each point of the grids and each species."""
        points = self._points
        if not points.drawn:
            raise InputError("survival is a share of draws, and no path has a distribution.")
        if not all(0 <= quantile <= 1 for quantile in quantiles):
            raise InputError("quantiles must lie between 0 and 1.")
        samples = points.shape[-1]
        by_species = {
            name: _over_draws(self._batch, column, samples, quantiles)
            for column, name in enumerate(self._web.species)
        }
        records = []
        for k, values in enumerate(points.at(np.arange(0, len(points), samples)).tolist()):
            at_point = dict(zip(points.values, values, strict=True))
            for name, figures in by_species.items():
                parameters = {path: at_point[path] for path in points.grids}
                records.append({"parameters": parameters, "species": name, **figures[k]})
        return records

    def _lazy_dict(self) -> dict[str, Any]:
        """The JSON document with an iterator of its rows: a million are too many to hold."""
        summary = {
            "paths": list(self._points.values),
            "shape": list(self._points.shape),
            "complete": self.complete,
            "regions": as_data(self.regions),
        }
        if self._points.drawn:
            summary["survival"] = self._survival()
        return summary | {"rows": self.rows()}

    def _wholes(self) -> list[Row]:
        """At each point, the interaction of the whole web; empty where the point failed."""
        notes = (self._batch.notes.get(number, {}) for number in range(len(self)))
        return [note.get("interactions", {}).get("whole", {}) for note in notes]

    def _relations(self) -> list[str | None]:
        """At each point, the relation of the web's two species in words."""
        return list(map(_relation, self._wholes()))

    def _compared(self, key: str, name: str) -> Floats:
        """At each point, a species' biomass "alone" or "together", or their "ratios"."""
        values = np.array([one[key][name] if one else None for one in self._wholes()], dtype=float)
        if key == "ratios":  # JSON has no infinity.
            only_together = self._compared("together", name) > 0
            values[only_together & (self._compared("alone", name) == 0)] = math.inf
        return values

    def _note_columns(self, point: Indices) -> dict[str, Any]:
        """The table's last columns, for rows at these points: interactions, and the message."""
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
            if message := message_of(note):
                codes[number] = messages.setdefault(message, len(messages))
        return columns | {"message": pd.Categorical.from_codes(codes[point], list(messages))}


def _over_draws(batch: Batch, species: int, samples: int, quantiles: Sequence[float]) -> list[Row]:
    """One species' `_SHARES` of the draws and its quantiles of biomass, at each point of the grids.

    No draw is left out of the shares. One that does not show the species counts against it only
    if all its stable states are known; with none, the species may well live on in a cycle.
    """
    states = batch.states
    with_species = states.stable & states.present[:, species]
    stable, holding = (
        np.bincount(states.point[chosen], minlength=len(batch.status)).reshape(-1, samples)
        for chosen in (states.stable, with_species)
    )
    settled = np.isin(batch.status, [UNIQUE, MULTISTABLE]).reshape(-1, samples)
    probability = (holding > 0).mean(axis=1)
    error = np.sqrt(probability * (1 - probability) / samples)
    assured = (settled & (holding == stable)).mean(axis=1)
    unknown = (~settled & (holding == 0)).mean(axis=1)
    shares = np.column_stack([probability, error, assured, unknown]).tolist()

    highest = np.where(stable > 0, 0.0, np.nan)
    np.fmax.at(highest.ravel(), states.point[with_species], states.values[with_species, species])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # All may be NaN.
        levels = np.nanquantile(highest, quantiles, axis=1).reshape(-1, len(shares)).T.tolist()
    labels = list(map(_percent, quantiles))
    records = []
    for own_shares, own_levels in zip(shares, levels, strict=True):
        biomass = dict(zip(labels, map(finite_or_none, own_levels), strict=True))
        records.append({**dict(zip(_SHARES, own_shares, strict=True)), "biomass": biomass})
    return records


def _percent(quantile: float) -> str:
    return f"{100 * quantile:g}%"


def _relation(whole: Row) -> str | None:
    """The relation of two species in words, from the record of their interaction."""
    if not whole:
        return None
    relation, dependence = whole["relation"], whole["dependence"]
    if relation:
        return f"{dependence} {relation}" if dependence else str(relation)
    return "neither lives" if list(whole["ratios"].values()) == [1, 1] else None
