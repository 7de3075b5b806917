"""Bifurcation diagrams: branches against one parameter, or curves in the plane of two."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle, groupby
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from foodweb.model.formulas import Formulas
from foodweb.model.parametric import targets
from foodweb.support.errors import InputError
from foodweb.views.plots.figures import (
    PALETTE,
    axis_label,
    fit_legend,
    plain,
    side_legend,
    stacked,
    wrapped,
)
from foodweb.views.plots.labels import (
    Community,
    community_labels,
    level_label,
    path_label,
    plotted_names,
    short_names,
)
from foodweb.views.plots.placing import FONT_SIZE, Label, place_labels
from foodweb.views.plots.turnover import change_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from foodweb.analyses.bifurcate.result import BifurcationPoint, Bifurcations
    from foodweb.support.arrays import Floats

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
_MOST_LABELS = 12
#: With more changes than this, the points are numbered, and a list below the plot says each.
_MOST_SAID_IN_PLACE, _MOST_LISTED = 5, 40
_MOST_STABLE_NAMED = 27
_LIST_WIDTH = 110
_Places = list[tuple["BifurcationPoint", float, float]]
_UNSTABLE: dict[str, Any] = {"linestyle": "--", "linewidth": 1.0}
_STABLE: dict[str, Any] = {"linestyle": "-", "linewidth": 2.0, "zorder": 2.5}


def plot_bifurcations(
    diagram: Bifurcations, names: str | Iterable[str] | None, *, log: bool | None, ax: Axes | None
) -> Axes:
    """Solid is stable, or borders a stable community; dashed is not."""
    web = diagram._web
    panels: list[list[str] | None] = [None]
    if names is not None:
        chosen = plotted_names(web, names)
        if len(diagram.ranges) > 1:
            raise InputError("a diagram in two parameters has no axis for a species or a resource.")
        # Amounts add up. A quantity is in a unit of its own, so it gets a panel of its own.
        amounts = [name for name in chosen if name not in web.quantities]
        panels = [[name] for name in chosen if name in web.quantities]
        if amounts or not panels:
            panels.insert(0, amounts)
    axes = stacked(len(panels), ax, 8.0, 4.6)
    first, last = axes[0], axes[-1]
    sides: tuple[Literal["x", "y"], ...] = ("x", "y")
    for side, (path, (low, high)) in zip(sides, diagram.ranges.items(), strict=False):
        if log or (log is None and 0 < 100 * low < high):
            last.set(**{f"{side}scale": "log"})
            low = low or high / 1e4
        last.set(**{f"{side}lim": (low, high), f"{side}label": path_label(web, path)})
    if len(diagram.ranges) == 1:
        places, *_ = [_branches(one, diagram, k) for one, k in zip(axes, panels, strict=True)]
    else:
        places = _curves(first, diagram)
    if not diagram.verified:
        first.set_title("Not verified: see the caveats", loc="right", fontsize=8, color=PALETTE[3])
    side_legend(first)
    if ax is None:
        fit_legend(first)
    labels, footnote = _labels(diagram, places)
    if footnote:
        _add_footnote(last, footnote, grow=ax is None)
    place_labels(first, labels, [place[1:] for place in places])
    return first


def _branches(ax: Axes, diagram: Bifurcations, names: Sequence[str] | None) -> _Places:
    """One panel: the total biomass, the sum of some species and resources, or one quantity."""
    web = diagram._web
    summed = list(web.species) if names is None else names
    quantity = next((name for name in summed if name in web.quantities), None)

    formulas = Formulas(web, [quantity], targets(web, diagram.ranges)) if quantity else None

    def height(levels: Mapping[str, Any], value: float | Floats) -> Floats:
        if formulas is not None:
            return formulas(levels, [value])[0]
        return np.atleast_1d(sum((levels[name] for name in summed), 0 * value))

    colours = _colours(diagram)
    for branch in diagram.branches:
        levels = height(branch.state, branch.values)
        style = _STABLE if branch.stable else _UNSTABLE
        ax.plot(branch.values, levels, color=colours.get(branch.species, _GREY), **style)
    for label, colour in zip(community_labels(list(colours)), colours.values(), strict=True):
        ax.plot([], [], color=colour, linewidth=2, label=label)
    if any(branch.species not in colours for branch in diagram.branches):
        ax.plot([], [], color=_GREY, linewidth=2, label="other communities")
    if any(not branch.stable for branch in diagram.branches):
        ax.plot([], [], color="0.4", label="not stable", **_UNSTABLE)
    for window in diagram.windows:
        if len(window.stable) > 1:
            label = "bistable" if len(window.stable) == 2 else "3 or more stable"
            shade = "0.94" if len(window.stable) == 2 else "0.87"
            ax.axvspan(window.low, window.high, color=shade, linewidth=0, zorder=0, label=label)
    for cycles in diagram.cycles:
        heights = [height(one._series, one.value) for one in cycles]
        low, high = [one.min() for one in heights], [one.max() for one in heights]
        colour = colours.get(cycles[0].species, _GREY)
        values = [one.value for one in cycles]
        band: dict[str, Any] = {"facecolor": (colour, 0.25), "edgecolor": colour, "lw": 0.6}
        ax.fill_between(values, low, high, label="stable cycle", **band)
    if quantity is not None:
        ax.set_ylabel(level_label(web, quantity))
    else:
        is_biomass = all(name in web.species for name in summed)
        unit = web.units.biomass if is_biomass else web.units.concentration
        ax.set_ylabel(axis_label("total biomass" if names is None else " + ".join(names), unit))
    return _mark(ax, [(one, one.value, height(one.state, one.value)[0]) for one in diagram.points])


def _colours(diagram: Bifurcations) -> dict[Community, str]:
    """The stable communities in the order of the axis, then others while the colours last."""
    stable = {
        held: None for window in diagram.windows for held in sorted(window.stable, key=len)[::-1]
    }
    others = {branch.species: None for branch in diagram.branches if branch.species not in stable}
    living = [held for held in (*stable, *others) if held]
    named = max(len(_COLOURS), min(len(stable) - (() in stable), _MOST_STABLE_NAMED))
    colours = dict(zip(living[:named], cycle(_COLOURS))) | {(): "black"}
    return {held: colours[held] for held in (*stable, *others) if held in colours}


def _curves(ax: Axes, diagram: Bifurcations) -> _Places:
    invaders = sorted({curve.invader for curve in diagram.curves if curve.invader is not None})
    shades = dict(
        zip(invaders, cycle((PALETTE[0], PALETTE[5], "#332288", PALETTE[4])), strict=False)
    )
    for curve in diagram.curves:
        _, label, _, colour = _KINDS[curve.kind]
        if curve.invader is not None and len(invaders) <= 4:
            label, colour = (
                f"{label}: {plain(short_names(invaders)[curve.invader])} invades",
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
    return _mark(
        ax, [(point, point.value, [*point.values.values()][1]) for point in diagram.points]
    )


def _mark(ax: Axes, places: _Places) -> _Places:
    """Markers, filled where a stable community changes. Returns those that have a height."""
    places = [place for place in places if np.isfinite(place[2])]
    for point, x, y in sorted(places, key=lambda place: not place[0].stable):
        short, name, marker, _ = _KINDS[point.kind]
        size = 10 if marker == "*" else 5 if point.stable or len(places) <= _MOST_LABELS else 3
        look: dict[str, Any] = {"color": "black", "linestyle": ""}
        face, depth = ("black", 4) if point.stable else ("white", 3)
        ax.plot(x, y, marker=marker, markerfacecolor=face, zorder=depth, markersize=size, **look)
        ax.plot([], [], marker=marker, label=f"{short}: {name}", markersize=max(size, 5), **look)
    return places


def _labels(diagram: Bifurcations, places: _Places) -> tuple[list[Label], list[str]]:
    """The labels of the points, those that say who is lost first, and the lines of a footnote."""
    changes: dict[tuple[str, str], tuple[BifurcationPoint, float, float]] = {}
    others = []
    for point, x, y in sorted(places, key=lambda place: place[1]):
        if words := change_at(diagram, point):
            changes.setdefault((f"{x:.4g}", words), (point, x, y))  # A swap has two points.
        elif point.stable or len(places) <= _MOST_LABELS:
            others.append(Label(x, y, _KINDS[point.kind][0], needed=False))
    labels, lines = [], ["Each change is as the parameter rises."] if changes else []
    for number, ((value, words), (point, x, y)) in zip(
        range(1, _MOST_LISTED + 1), changes.items(), strict=False
    ):
        short = _KINDS[point.kind][0]
        if len(changes) <= _MOST_SAID_IN_PLACE:
            labels.append(Label(x, y, wrapped(f"{short}: {words}", 26, 8), needed=True))
        else:
            labels.append(Label(x, y, f"{short}{number}", needed=True))
            lines.append(wrapped(f"{short}{number} at {value}: {words}", _LIST_WIDTH))
    if len(changes) > _MOST_LISTED:
        lines.append(f"... and {len(changes) - _MOST_LISTED:,} more.")
    return labels + sorted(others, key=lambda label: label.text == "T"), lines


def _add_footnote(ax: Axes, lines: list[str], *, grow: bool) -> None:
    """Text below the horizontal axis, for which a figure of our own grows."""
    below: dict[str, Any] = {"xycoords": (ax.transAxes, ax.xaxis.label), "va": "top"}
    text = ax.annotate(
        "\n".join(lines), (0, 0), (0, -6), textcoords="offset points", size=FONT_SIZE, **below
    )
    if grow:
        figure: Any = ax.figure
        figure.set_figheight(figure.get_figheight() + text.get_window_extent().height / figure.dpi)
