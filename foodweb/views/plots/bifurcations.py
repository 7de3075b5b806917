"""Bifurcation diagrams: branches against one parameter, or curves in the plane of two."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle, groupby
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from foodweb.dynamics.arguments import check_variable
from foodweb.errors import InputError
from foodweb.text import community, listing
from foodweb.views.plots.figures import PALETTE, axis_label, new_figure, plain, wrapped
from foodweb.views.plots.labels import path_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from foodweb.explore.bifurcation_result import Bifurcations, Point

#: For each kind: its short label, its name, its marker and the colour of its curves.
_KINDS = {
    "transcritical": ("T", "transcritical", "o", PALETTE[0]),
    "fold": ("F", "fold", "s", PALETTE[3]),
    "hopf": ("H", "Hopf", "D", PALETTE[2]),
    "branch_point": ("P", "branch point", "P", PALETTE[4]),
    "kink": ("K", "kink", "X", PALETTE[1]),
    "boundary": ("B", "boundary", "v", PALETTE[5]),
    "bogdanov_takens": ("BT", "Bogdanov-Takens", "*", PALETTE[6]),
    "cusp": ("C", "cusp", "^", PALETTE[6]),
}
_COLOURS = (*PALETTE[:6], "#882255", "#999933", "#332288")
_GREY = "0.65"
_MOST_LABELS = 24
_HEIGHT, _INCHES_PER_LINE = 4.6, 0.135
_UNSTABLE: dict[str, Any] = {"linestyle": "--", "linewidth": 1.0}
_STABLE: dict[str, Any] = {"linestyle": "-", "linewidth": 2.0, "zorder": 2.5}


def plot_bifurcations(
    diagram: Bifurcations, names: str | Iterable[str] | None, *, log: bool | None, ax: Axes | None
) -> Axes:
    """Solid is stable, or borders a stable community; dashed is not."""
    chosen = None if names is None else [names] if isinstance(names, str) else list(names)
    for name in chosen or ():
        check_variable(diagram._web, name)
    if chosen is not None and len(diagram.ranges) > 1:
        raise InputError("a diagram in two parameters has no axis for a species or a resource.")
    figure = None
    if ax is None:
        figure = new_figure(8.0, _HEIGHT)
        ax = figure.subplots()
    axes: tuple[Literal["x", "y"], ...] = ("x", "y")
    for axis, (path, (low, high)) in zip(axes, diagram.ranges.items(), strict=False):
        if log or (log is None and 0 < 100 * low < high):
            ax.set(**{f"{axis}scale": "log"})
            low = low or high / 1e4
        ax.set(**{f"{axis}lim": (low, high), f"{axis}label": path_label(diagram._web, path)})
    if len(diagram.ranges) == 1:
        _branches(ax, diagram, chosen)
    else:
        _curves(ax, diagram)
    if not diagram.verified:
        ax.set_title("Not verified: see the caveats", loc="right", fontsize=8, color=PALETTE[3])
    handles, labels = ax.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        ax.legend(entries.values(), entries.keys(), frameon=False, fontsize=8, **beside)
        if figure is not None:
            lines = sum(1.4 + label.count("\n") for label in entries)
            figure.set_figheight(max(_HEIGHT, 0.8 + _INCHES_PER_LINE * lines))
    return ax


def _branches(ax: Axes, diagram: Bifurcations, names: Sequence[str] | None) -> None:
    web = diagram._web
    summed = list(web.species) if names is None else names

    def height(state: Mapping[str, Any], zero: Any = 0.0) -> Any:
        return sum((state[name] for name in summed), zero)

    # The stable communities are the first to get a colour.
    order = {b.species: None for b in sorted(diagram.branches, key=lambda b: not b.stable)}
    colours = {(): "black"} | dict(zip(filter(None, order), _COLOURS, strict=False))
    for branch in diagram.branches:
        colour = colours.get(branch.species, _GREY)
        style = _STABLE if branch.stable else _UNSTABLE
        ax.plot(branch.values, height(branch.state, 0 * branch.values), color=colour, **style)
    names_used: list[str] = []
    for species in order:
        name = wrapped(community(species), 32) if species in colours else "other communities"
        if species in colours and name in names_used:  # Long names can be cut to the same text.
            name += f" ({len(names_used) + 1})"
        names_used.append(name)
        ax.plot([], [], color=colours.get(species, _GREY), linewidth=2, label=name)
    if any(not branch.stable for branch in diagram.branches):
        ax.plot([], [], color="0.4", label="not stable", **_UNSTABLE)
    for window in diagram.windows:
        if len(window.stable) > 1:
            label = "bistable" if len(window.stable) == 2 else "3 or more stable"
            shade = "0.92" if len(window.stable) == 2 else "0.82"
            ax.axvspan(window.low, window.high, color=shade, linewidth=0, zorder=0, label=label)
    for cycles in diagram.cycles:
        heights = [np.atleast_1d(height(one._series)) for one in cycles]
        low, high = [one.min() for one in heights], [one.max() for one in heights]
        colour = colours.get(cycles[0].species, _GREY)
        values = [one.value for one in cycles]
        band: dict[str, Any] = {"facecolor": (colour, 0.25), "edgecolor": colour, "lw": 0.6}
        ax.fill_between(values, low, high, label="stable cycle", **band)
    _points(ax, [(point, point.value, height(point.state)) for point in diagram.points])
    is_biomass = all(name in web.species for name in summed)
    unit = web.units.biomass if is_biomass else web.units.concentration
    ax.set_ylabel(axis_label("total biomass" if names is None else " + ".join(names), unit))


def _curves(ax: Axes, diagram: Bifurcations) -> None:
    invaders = sorted({curve.invader for curve in diagram.curves if curve.invader is not None})
    shades = dict(
        zip(invaders, cycle((PALETTE[0], PALETTE[5], "#332288", PALETTE[4])), strict=False)
    )
    for curve in diagram.curves:
        _, label, _, colour = _KINDS[curve.kind]
        if curve.invader is not None and len(invaders) <= 4:
            label, colour = (
                f"{label}: {plain(listing([curve.invader]), 24)} invades",
                shades[curve.invader],
            )
        elif curve.kind == "fold" and not curve.smooth:
            label, colour = "fold at a kink", "#882255"
        ax.plot([], [], color=colour, linewidth=2, label=label)
        x, y = curve.values.values()
        first = 0
        for stable, run in groupby(curve.stable[:-1] & curve.stable[1:]):
            last = first + len(list(run))
            style = _STABLE if stable else _UNSTABLE
            ax.plot(x[first : last + 1], y[first : last + 1], color=colour, **style)
            first = last
    if not all(curve.stable.all() for curve in diagram.curves):
        ax.plot([], [], color="0.4", label="of unstable states", **_UNSTABLE)
    _points(ax, [(point, point.value, [*point.values.values()][1]) for point in diagram.points])


def _points(ax: Axes, places: list[tuple[Point, float, float]]) -> None:
    """Markers, filled where a stable community changes, with a label where there is room."""
    ax.autoscale_view()
    to_axes, taken = ax.transScale + ax.transLimits, np.empty((0, 2))
    for point, x, y in sorted(places, key=lambda place: not place[0].stable):
        short, name, marker, _ = _KINDS[point.kind]
        size = 10 if marker == "*" else 5 if len(places) <= _MOST_LABELS else 3
        look: dict[str, Any] = {"color": "black", "markersize": size, "linestyle": ""}
        face, depth = ("black", 4) if point.stable else ("white", 3)
        ax.plot(x, y, marker=marker, markerfacecolor=face, zorder=depth, **look)
        ax.plot([], [], marker=marker, label=f"{short}: {name}", **look)
        spot = to_axes.transform((x, y))
        crowded = (abs(taken - spot) < 0.025).all(axis=1).any()
        if (point.stable or len(places) <= _MOST_LABELS) and not crowded:
            taken = np.vstack([taken, spot])
            ax.annotate(short, (x, y), (4, 4), textcoords="offset points", fontsize=8, zorder=5)
