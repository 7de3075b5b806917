"""Chosen levels over a sweep, as lines, maps, bands or histograms, and the shades of its points."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any

import numpy as np

from foodweb.analyses.sweep.batch import STATUSES
from foodweb.analyses.sweep.protocols import SETTINGS, setting_of
from foodweb.analyses.sweep.regions import KIND_LABELS, LastingRegion, communities
from foodweb.views.looks import looks_of
from foodweb.views.plots.figures import (
    PALETTE,
    axis_label,
    side_legend,
    stacked,
    top_legend,
)
from foodweb.views.plots.labels import (
    community_labels,
    level_label,
    path_label,
)
from foodweb.views.plots.maps import (
    HATCHES,
    GridAxis,
    Style,
    hatch_cells,
    shade,
    tints,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from foodweb.analyses.sweep.result import Sweep
    from foodweb.support.arrays import Flags, Floats, Indices
    from foodweb.web.food_web import FoodWeb

#: Two states differ in a value if it does so by more than this share of its size in the sweep.
_DIFFERENT = 1e-6
_MOST_DOTS = 60
_OTHERS, _GREY = "other communities", "0.55"
#: Hatching must show on both ends of the colour scale.
_HATCH, _FAILED = PALETTE[3], "||"
SEEN = "Who lasts was seen in runs, and is not proven."


def swept_label(web: FoodWeb, path: str) -> str:
    """The label of an axis along a path of the web or of the protocol."""
    if setting := setting_of(path):
        unit = None if setting == "transfer.factor" else web.units.time
        return axis_label(SETTINGS[setting], unit)
    return path_label(web, path)


def state_word(found: Sweep) -> str:
    """The word for what the sweep has found at its points."""
    return "attractor" if found._has_attractors else "stable state"


def _status_style(status: str) -> Style | None:
    """How a point is marked over other things, unless it has just one proven stable state."""
    colour = "0.45" if status == "failed" else "0.95"
    return None if status == "unique" else Style(status, colour, HATCHES.get(status, ""))


def shade_statuses(found: Sweep, ax: Axes, x: GridAxis) -> None:
    """Shade where there is not just one state; or where there is, but it does not stand still."""
    styles = [_status_style(region.status) for region in found.regions]
    for k, region in enumerate(found.regions):
        if isinstance(region, LastingRegion) and region.status == "unique":
            (kind,) = region.kinds
            if kind in KIND_LABELS:
                styles[k] = Style(KIND_LABELS[kind], tints()[list(KIND_LABELS).index(kind)])
    shade(ax, x, found._map[1], styles)


def plot_levels(found: Sweep, names: list[str], ax: Axes | None) -> Axes:
    """A panel for each name; for a map, two where its stable states differ and no `ax` is given."""
    points, web = found._points, found._web
    grids = [GridAxis.of(points.values[path]) for path in points.axes]
    stable = found._levels(np.flatnonzero(found._batch.states.stable))
    levels = [_Levels(found, name, stable[name]) for name in names]
    if len(grids) == 2:
        maps = [(one, *view) for one in levels for view in one.views()[: 1 if ax else 2]]
        axes = stacked(len(maps), ax, 7.0, 4.8 if len(maps) == 1 else 3.6 * len(maps))
        for panel, (one, title, values) in zip(axes, maps, strict=True):
            one.draw_map(panel, grids[0], grids[1], values)
            panel.set_ylabel(swept_label(web, points.axes[1]))
            panel.set_title(title, fontsize=9, loc="left")
        _key_above(axes[0], found)
    else:
        axes = stacked(len(levels), ax, 8.0, 4.4, sharex=bool(grids))
        for panel, one in zip(axes, levels, strict=True):
            if not grids:
                one.draw_histogram(panel)
            elif points.drawn:
                one.draw_band(panel, grids[0])
            else:
                one.draw_line(panel, grids[0])
            side_legend(panel)
    if grids:
        axes[-1].set(xlabel=swept_label(web, points.axes[0]), xscale=grids[0].scale)
    return axes[0]


class _Levels:
    """The `values` of one name in the stable states, each of which belongs to a `point`."""

    def __init__(self, found: Sweep, name: str, values: Floats) -> None:
        states = found._batch.states
        self.found = found
        self.label = level_label(found._web, name)
        if found._has_attractors:
            self.label = f"mean of {self.label}"
        self.colour = looks_of(found._web, [name])[name].colour
        self.point: Indices = states.point[states.stable]
        self.values = values

    def views(self) -> list[tuple[str, Floats]]:
        """A value for each point, or NaN; twice, under a title each, if that takes a choice."""
        lowest, highest = np.full((2, len(self.found)), np.nan)
        np.fmin.at(lowest, self.point, self.values)
        np.fmax.at(highest, self.point, self.values)
        if (highest - lowest > _DIFFERENT * np.fmax.reduce(abs(highest))).any():
            among = f"of the {state_word(self.found)}s"
            return [(f"highest {among}", highest), (f"lowest {among}", lowest)]
        return [("", highest)]

    def draw_line(self, ax: Axes, x: GridAxis) -> None:
        """One line where the stable state is unique, and one for each community that has rivals."""
        found, states = self.found, self.found._batch.states
        look: dict[str, Any] = {"marker": ".", "markersize": 4 if len(found) <= _MOST_DOTS else 1.5}
        held, community = communities(list(found._web.species), states.present[states.stable])
        unique = np.bincount(self.point, minlength=len(found))[self.point] == 1
        rivals = sorted(set(community[~unique].tolist()), key=lambda k: -len(held[k]))
        label = _OTHERS if rivals and not np.isin(community[unique], rivals).all() else None
        for values in self._strands(unique):
            colour = _GREY if rivals else self.colour
            ax.plot(x.values, values[x.order], color=colour, label=label, **look)
        labels = community_labels([held[k] for k in rivals[: len(PALETTE)]])
        named = chain(zip(labels, PALETTE, strict=False), repeat((_OTHERS, _GREY)))
        for kind, (label, colour) in zip(rivals, named, strict=False):
            for values in self._strands(community == kind):
                ax.plot(x.values, values[x.order], color=colour, label=label, **look)
        shade_statuses(found, ax, x)
        ax.set(ylabel=self.label, xlim=x.edges[[0, -1]])

    def _strands(self, chosen: Flags) -> Iterable[Floats]:
        """Some states as series with gaps. Those at one point are told apart by their rank."""
        alike = Counter(self.point[chosen].tolist())
        seen = Counter[int]()
        strands: dict[tuple[int, int], Floats] = defaultdict(
            lambda: np.full(len(self.found), np.nan)
        )
        for row in np.flatnonzero(chosen)[np.argsort(self.values[chosen])]:
            point = self.point[row]
            strands[alike[point], seen[point]][point] = self.values[row]
            seen[point] += 1
        return strands.values()

    def draw_map(self, ax: Axes, x: GridAxis, y: GridAxis, values: Floats) -> None:
        """A map, blank where there is no value, and hatched unless one state is stable."""
        cells = x.rows(values)[:, y.order]
        status = x.rows(self.found._batch.status)[:, y.order]
        known = self.values[np.isfinite(self.values)]
        limits: dict[str, Any] = {"vmin": known.min(), "vmax": known.max()} if known.size else {}
        ax.set(xscale=x.scale, yscale=y.scale)
        mesh = ax.pcolormesh(x.edges, y.edges, cells.T, cmap="YlGnBu", rasterized=True, **limits)
        ax.figure.colorbar(mesh, ax=ax, label=self.label)
        for kind in np.unique(status):
            if style := _status_style(STATUSES[kind]):
                hatch_cells(ax, x.edges, y.edges, status == kind, style.hatch or _FAILED, _HATCH)

    def draw_band(self, ax: Axes, x: GridAxis) -> None:
        """The median and a band of quantiles, over the draws that have a stable state."""
        views = self.views()
        for (title, values), colour in zip(views, (self.colour, _GREY), strict=False):
            draws = (row[np.isfinite(row)] for row in x.rows(values))
            bands = [np.quantile(row if row.size else np.nan, (0.05, 0.5, 0.95)) for row in draws]
            low, median, high = np.transpose(bands)
            heading = f"{title}:\n" if title else ""
            ax.plot(x.values, median, ".-", color=colour, label=f"{heading}median")
            ax.fill_between(x.values, low, high, fc=colour, alpha=0.2, label=f"{heading}5% to 95%")
        ax.set(ylabel=self.label, xlim=x.edges[[0, -1]])
        self._say_omissions(ax, views[0][1])

    def draw_histogram(self, ax: Axes) -> None:
        """A histogram over the draws that have a stable state."""
        views = self.views()
        bins = np.histogram_bin_edges(self.values[np.isfinite(self.values)], 30).tolist()
        for (title, values), colour in zip(views, (self.colour, _GREY), strict=False):
            ax.hist(values[np.isfinite(values)], bins, color=colour, alpha=0.6, label=title)
        ax.set(xlabel=self.label, ylabel="draws")
        self._say_omissions(ax, views[0][1])

    def _say_omissions(self, ax: Axes, values: Floats) -> None:
        """Say above the plot what is not proven, and how many points it lacks."""
        remarks = [] if self.found.complete else ["Not every list of stable states is proven."]
        if self.found._is_only_seen:
            remarks = [SEEN]
        if missing := np.isnan(values).sum():
            remarks.append(f"Left out: {missing:,} of {len(values):,} points without a value.")
        ax.set_title(" ".join(remarks), fontsize=8, loc="left")


def _key_above(ax: Axes, found: Sweep) -> None:
    """What the hatching of the maps means. The colour bar has the place of the usual legend."""
    from matplotlib.patches import Patch

    styles = filter(None, (_status_style(STATUSES[k]) for k in np.unique(found._batch.status)))
    if keys := [
        Patch(fc="white", ec=_HATCH, hatch=2 * (one.hatch or _FAILED), label=one.label)
        for one in styles
    ]:
        top_legend(ax, handles=keys, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderpad=0)
