"""The picture of a sweep, which depends on what was varied."""

from __future__ import annotations

from collections import Counter
from itertools import cycle, groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from foodweb.errors import InputError
from foodweb.explore.sweeping.batch import STATUSES, UNDECIDED
from foodweb.views.plots.figures import PALETTE, axis_label, new_figure, plain
from foodweb.views.plots.labels import path_label
from foodweb.views.plots.operating import (
    Scale,
    Style,
    draw_regions,
    region_styles,
    tints,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from foodweb.explore.sweep_result import Sweep
    from foodweb.explore.sweeping.points import Indices
    from foodweb.web.schema import FoodWeb

MOST_SPECIES = 16
_MOST_BARS = 40
_LEGEND: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}


def check_drawable(grids: int, drawn: bool, interactions: bool, species: int) -> None:
    """Refuse a sweep that has no picture. `grids` counts those of more than one value."""
    if drawn and grids > 1:
        raise InputError("a plot shows distributions with at most one grid; fix the others.")
    if not drawn and grids not in (1, 2):
        raise InputError(f"a plot shows one or two grids of several values, not {grids}.")
    if interactions and not drawn and grids == 2 and species != 2:
        raise InputError("a map of relations needs a web of two species. Choose them with --only.")


def plot_sweep(found: Sweep, ax: Axes | None) -> Axes:
    """Choose the picture, and draw it."""
    points, web = found._points, found._web
    check_drawable(len(points.axes), bool(points.drawn), found._has_interactions, len(web.species))
    if not points.axes:
        return _chances(found, ax)
    ax = ax or new_figure(8.0, 4.8).subplots()
    scales = [Scale.of(points.values[path]) for path in points.axes]
    ax.set(xlabel=path_label(web, points.axes[0]), xscale=scales[0].name)
    if len(scales) == 2:
        cells, styles = _relations(found) if found._has_interactions else _communities(found)
        ax.set_ylabel(path_label(web, points.axes[1]))
        rows = len(points.values[points.axes[0]])
        draw_regions(ax, scales[0], scales[1], cells.reshape(rows, -1), styles)
        return ax
    draw = _chances_along if points.drawn else _spectrum if found._has_interactions else _biomass
    draw(found, ax, scales[0])
    hidden = len(web.species) - MOST_SPECIES
    title = f"{hidden:,} more species not shown" if hidden > 0 else None
    if ax.get_legend_handles_labels()[0]:
        ax.legend(title=title, fontsize=8, title_fontsize=8, **_LEGEND)
    ax.margins(x=0)
    return ax


def _communities(found: Sweep) -> tuple[Indices, list[Style]]:
    return found._map[1], region_styles(found.regions)


def _relations(found: Sweep) -> tuple[Indices, list[Style]]:
    names = [
        STATUSES[status] if status >= UNDECIDED else relation or "no stable state"
        for relation, status in zip(found._relations(), found._batch.status, strict=True)
    ]
    kinds = [name for name, _ in Counter(names).most_common()]
    odd = {"failed": ("0.45", ""), "undecided": ("white", "xx"), "no stable state": ("white", "..")}
    styles = [
        Style(name, *odd.get(name, (colour, ""))) for name, colour in zip(kinds, cycle(tints()))
    ]
    return np.array([kinds.index(name) for name in names]), styles


def _lines(web: FoodWeb) -> list[tuple[str, dict[str, Any]]]:
    """The species that are shown, each with its look."""
    looks = [{"color": colour, "marker": marker} for marker in ".x" for colour in PALETTE]
    return [
        (name, {**look, "markersize": 4, "label": plain(name)})
        for name, look in zip(web.species, looks, strict=False)
    ]


def _shade(ax: Axes, x: Scale, kinds: Indices, styles: list[Style | None]) -> None:
    """Shade each run of values in the style of its kind, if that has one."""
    start, edges, named = 0, x.edges, set()
    for style, run in groupby(styles[kind] for kind in kinds[x.order]):
        end = start + len(list(run))
        if style is not None:
            label = None if style in named else style.label
            look = {"fc": style.colour, "hatch": style.hatch, "ec": "0.6", "lw": 0, "alpha": 0.4}
            ax.axvspan(edges[start], edges[end], label=label, zorder=0, **look)
            named.add(style)
        start = end


def _biomass(found: Sweep, ax: Axes, x: Scale) -> None:
    """Dots, since a line would join states that lie on different branches."""
    states = found._batch.states
    along = found._points.values[found._points.axes[0]][states.point[states.stable]]
    for column, (_, look) in enumerate(_lines(found._web)):
        biomass = np.where(states.present[:, column], states.values[:, column], 0.0)
        ax.plot(along, biomass[states.stable], ls="", rasterized=len(along) > 5000, **look)
    marks = [
        Style(region.status, "0.45" if region.status == "failed" else "0.95", style.hatch)
        if region.status != "unique"
        else None
        for region, style in zip(found.regions, region_styles(found.regions), strict=True)
    ]
    _shade(ax, x, found._map[1], marks)
    ax.set_ylabel(axis_label("biomass in the stable states", found._web.units.biomass))


def _spectrum(found: Sweep, ax: Axes, x: Scale) -> None:
    """Fischer's ratios. Those that a logarithmic scale cannot hold are marked at its edges."""
    edge = ax.get_xaxis_transform()
    for k, (name, look) in enumerate(_lines(found._web)):
        ratio = found._compared("ratios", name)[x.order]
        ax.plot(x.values, np.where((ratio > 0) & (ratio < np.inf), ratio, np.nan), **look)
        for value, height, marker, meaning in (
            (np.inf, 0.98 - 0.025 * k, "^", "lives only together"),
            (0.0, 0.02 + 0.025 * k, "v", "lives only alone"),
        ):
            if len(there := x.values[ratio == value]):
                mark = look.copy()
                mark.update(marker=marker, label=f"{look['label']} {meaning}")
                ax.plot(there, np.full(len(there), height), ls="", transform=edge, **mark)
    ax.axhline(1, color="0.3", lw=0.7)
    if len(found._web.species) == 2:
        kinds, styles = _relations(found)
        _shade(ax, x, kinds, list(styles))
    ax.set(yscale="log", ylabel="biomass together / alone")
    ax.margins(y=0.12)


def _chances_along(found: Sweep, ax: Axes, x: Scale) -> None:
    table = found.survival(quantiles=[])
    size = len(found.parameters[found._points.axes[0]])
    probability, assured, unknown = (
        table[key].to_numpy().reshape(size, len(found._web.species))[x.order].T
        for key in ("probability", "assured", "unknown")
    )
    for k, (_, look) in enumerate(_lines(found._web)):
        ax.plot(x.values, probability[k], **look)
        ax.plot(x.values, assured[k], ":", color=look["color"])
        most = probability[k] + unknown[k]
        ax.fill_between(x.values, probability[k], most, fc=look["color"], alpha=0.2)
    if (assured < probability).any():
        ax.plot([], [], ":", color="0.3", label="in every stable state")
    if unknown.any():
        ax.fill_between([], [], fc="0.85", label="unknown")
    ax.set(ylabel="probability of survival", ylim=(-0.03, 1.03))


def _chances(found: Sweep, ax: Axes | None) -> Axes:
    """Bars of survival beside boxes of biomass; on given axes, the bars alone."""
    whole, names = found.survival(), list(found._web.species)
    table, rows = whole.head(_MOST_BARS), np.arange(min(len(names), _MOST_BARS))
    boxes = None
    if ax is None:
        ax, boxes = new_figure(8.0, 2.4 + 0.25 * len(rows)).subplots(1, 2, sharey=True)
    light = tints()[0]
    for width, colour, label in (
        (table["probability"] + table["unknown"], "0.85", "unknown"),
        (table["probability"], light, "in some stable state"),
        (table["assured"], PALETTE[0], "in every stable state"),
    ):
        ax.barh(rows, width, 0.6, color=colour, label=label)
    ax.set_yticks(rows, [plain(name, 28) for name in names[:_MOST_BARS]])
    ax.set(xlabel="probability of survival", xlim=(0, 1), ylim=(max(len(rows), 1) - 0.4, -0.6))
    if len(names) > len(rows):
        ax.set_ylabel(f"the first {len(rows)} of {len(names):,} species")
    above: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "frameon": False}
    ax.legend(fontsize=8, reverse=True, **above)
    if boxes is None:
        return ax
    boxes.hlines(rows, table["5%"], table["95%"], color=PALETTE[0], label="5% to 95%")
    boxes.hlines(rows, table["25%"], table["75%"], color=light, lw=8, label="25% to 75%")
    boxes.plot(table["50%"], rows, "k|", markersize=10, label="median")
    boxes.set_xlabel(axis_label("biomass", found._web.units.biomass))
    boxes.legend(fontsize=8, **above)
    return ax
