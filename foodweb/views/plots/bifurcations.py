"""Bifurcation diagrams: branches against one parameter, or curves in the plane of two.

This lays the panels out. `branches` draws each, `changes` labels it, and `bifurcation_key` adds
the key.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import chain
from typing import TYPE_CHECKING, Any

from foodweb.support.errors import InputError
from foodweb.support.text import one_or_several
from foodweb.views.looks import looks_of
from foodweb.views.plots.bifurcation_key import add_key
from foodweb.views.plots.branches import (
    DiagramPanel,
    draw_curves,
    draw_panel,
    stable_communities,
)
from foodweb.views.plots.changes import point_labels
from foodweb.views.plots.figures import (
    FONT_SIZE,
    PALETTE,
    axis_label,
    new_figure,
    plain,
    set_axis,
    stacked,
    thin_log_ticks,
)
from foodweb.views.plots.labels import (
    level_label,
    path_label,
    plotted_names,
    short_names,
)
from foodweb.views.plots.placing import finish_layout, place_labels
from foodweb.web.schema.declaration import by_unit, unit_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from foodweb.analyses.bifurcate.result import (
        Bifurcations,
    )
    from foodweb.web.food_web import FoodWeb


#: The name that asks for a panel for each species, unless the web has something of that name.
_EACH = "each"
_MOST_PANELS, _MOST_IN_A_COLUMN, _STRIP_INCHES = 30, 10, 0.95


def plot_bifurcations(
    diagram: Bifurcations, names: str | Iterable[str] | None, *, log: bool | None, ax: Axes | None
) -> Axes:
    """Draw a diagram. A solid line is stable, or borders a stable community."""
    web = diagram._web
    chosen, each = chosen_names(web, names)
    if names is not None and len(diagram.ranges) > 1:
        raise InputError("a diagram in two parameters has no axis for a species or a resource.")
    panels = _species_panels(diagram, chosen) if each else _panels(web, chosen)
    if not (chosen or each) and (ax is not None or len(diagram.ranges) > 1):
        panels = panels[:1]  # There is room for one, and its label names the unit that it holds.
    columns = _strips(len(panels)) if each and ax is None else [stacked(len(panels), ax, 8.0, 4.6)]
    axes = list(chain(*columns))
    for column in columns:
        _set_ranges(column[-1], diagram, log=log)
    if len(diagram.ranges) == 1:
        drawn = [draw_panel(one, diagram, panel) for one, panel in zip(axes, panels, strict=True)]
    else:
        drawn = [(draw_curves(axes[0], diagram), [])]
    if not diagram.verified:
        warning = "Not verified: see the caveats"
        axes[0].set_title(warning, loc="right", fontsize=8, color=PALETTE[3])
    add_key(axes, diagram, each=each, grow=ax is None)
    labels, footnote = point_labels(diagram, panels, [places for places, _ in drawn])
    if each:
        footnote += _species_left_out(diagram, panels)
    _add_footnote(axes, footnote, grow=ax is None)
    finish_layout(axes[0])
    for one, own, (places, on_cycles) in zip(axes, labels, drawn, strict=True):
        markers = [(place.x, place.y) for place in places]
        markers += [(label.x, label.y) for label in on_cycles]
        place_labels(one, own + on_cycles, markers)
    return axes[0]


def chosen_names(web: FoodWeb, names: str | Iterable[str] | None) -> tuple[list[str], bool]:
    """The names to show, checked, and whether each species is to have a panel as well."""
    if names is None:
        return [], False
    asked = one_or_several(names)
    if _EACH in asked and _EACH not in chain(web.species, web.resources, web.quantities):
        others = plotted_names(web, [name for name in asked if name != _EACH])
        return [name for name in others if name not in web.species], bool(web.species)
    return plotted_names(web, asked), False


def _set_ranges(ax: Axes, diagram: Bifurcations, *, log: bool | None) -> None:
    """Give each parameter's axis its scale, its ends and its label."""
    for axis, (path, (low, high)) in zip("xy", diagram.ranges.items(), strict=False):
        if log or (log is None and 0 < 100 * low <= high):
            set_axis(ax, axis, scale="log")
            low = low or high / 1e4
        set_axis(ax, axis, lim=(low, high), label=path_label(diagram._web, path))
    thin_log_ticks(ax)


def _strips(count: int) -> list[list[Axes]]:
    """Low panels that share their horizontal axis, in one column, or in two if they are many."""
    across = min(math.ceil(count / _MOST_IN_A_COLUMN), 2)
    down = math.ceil(count / across)
    figure = new_figure(4.5 + 3 * across, _STRIP_INCHES * down + 1.4)
    grid = figure.add_gridspec(down, across)
    columns: list[list[Axes]] = [[] for _ in range(across)]
    for k in range(count):
        column = columns[k // down]
        above = column[-1] if column else None
        column.append(figure.add_subplot(grid[k % down, k // down], sharex=above))
        if above is not None:
            above.tick_params(labelbottom=False)
    figure.align_ylabels()
    return columns


def _species_panels(diagram: Bifurcations, others: list[str]) -> list[DiagramPanel]:
    """A panel for each species and each of the `others`. Of many, only those ever stable."""
    web = diagram._web
    stable = set(chain(*stable_communities(diagram)))
    kept = set(sorted(web.species, key=lambda name: name not in stable)[:_MOST_PANELS])
    if len(web.species) > _MOST_IN_A_COLUMN and stable:
        kept &= stable
    names = [*(name for name in web.species if name in kept), *others]
    short = short_names(names, 24)
    panels = []
    for name, look in looks_of(web, names).items():
        unit = unit_of(web, name)
        label = plain(short[name]) + (f"\n({plain(unit)})" if unit else "")
        panels.append(DiagramPanel([name], label, look.colour))
    return panels


def _panels(web: FoodWeb, names: list[str]) -> list[DiagramPanel]:
    """The panels for some names, or for all species. Only amounts in the same unit add up."""
    if not names:
        groups = by_unit(web, web.species) or {web.units.biomass: []}
        return [
            DiagramPanel(own, axis_label("total biomass", unit)) for unit, own in groups.items()
        ]
    groups = by_unit(web, (name for name in names if name not in web.quantities))
    amounts = [DiagramPanel(own, axis_label(" + ".join(own), unit)) for unit, own in groups.items()]
    quantities = [
        DiagramPanel([name], level_label(web, name)) for name in names if name in web.quantities
    ]
    return amounts + quantities


def _species_left_out(diagram: Bifurcations, panels: list[DiagramPanel]) -> list[str]:
    """A line for the footnote, if some species have no panel."""
    hidden = set(diagram._web.species).difference(*(panel.names for panel in panels))
    if not hidden:
        return []
    are_absent = hidden.isdisjoint(chain(*stable_communities(diagram)))
    reason = ", in none of these stable communities" if are_absent else ""
    return [f"Not shown: {len(hidden):,} species{reason}."]


def _add_footnote(axes: list[Axes], lines: list[str], *, grow: bool) -> None:
    """Text below the panels, for which a figure of our own grows."""
    if not lines:
        return
    last, words = axes[-1], "\n".join(lines)
    figure: Any = last.figure
    if grow and len(axes) > 1:
        text = figure.supxlabel(words, x=0.02, ha="left", size=FONT_SIZE)
    else:
        below: dict[str, Any] = {"xycoords": (last.transAxes, last.xaxis.label), "va": "top"}
        text = last.annotate(
            words, (0, 0), (0, -6), textcoords="offset points", size=FONT_SIZE, **below
        )
    if grow:
        figure.set_figheight(figure.get_figheight() + text.get_window_extent().height / figure.dpi)
