"""Plots of a run: time series, and the path in a plane."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping
from itertools import cycle, product
from typing import TYPE_CHECKING, Literal

import numpy as np

from foodweb.dynamics.arguments import check_variable
from foodweb.steady.solve import equilibria
from foodweb.views.plots.figures import PALETTE, axis_label, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from foodweb.dynamics.simulation import Simulation
    from foodweb.model.kernel import Floats
    from foodweb.web.schema import FoodWeb

MOST_LABELLED = 14
_DECADES = 12
_MOST_MARKED = 500
_SEARCH_SECONDS = 5.0


def plot_series(
    run: Simulation, names: str | Iterable[str] | None, *, log: bool, ax: Axes | None
) -> Axes:
    """A panel of species over one of resources; a single one if only one kind is asked for."""
    web = run._stage.web
    everything = run.species | run.resources
    chosen = list(everything if names is None else [names] if isinstance(names, str) else names)
    for name in chosen:
        check_variable(web, name)
    panels = {
        label: shown
        for label, kind in (
            (axis_label("biomass", web.units.biomass), run.species),
            (axis_label("concentration", web.units.concentration), run.resources),
        )
        if (shown := {name: kind[name] for name in chosen if name in kind})
    }
    if ax is not None or len(panels) < 2:
        axes = [ax or new_figure().subplots()]
        panels = {", ".join(panels): {name: everything[name] for name in chosen}}
    else:
        axes = list(new_figure(height=5.8).subplots(2, sharex=True))
    for panel, (label, series) in zip(axes, panels.items(), strict=True):
        draw_lines(panel, run.time, series)
        panel.set_ylabel(label)
        if log:
            _logarithmic(panel, "y", list(series.values()))
    axes[-1].set_xlabel(axis_label("time", web.units.time))
    return axes[0]


def draw_lines(ax: Axes, time: Floats, series: Mapping[str, Floats]) -> dict[str, str]:
    """Draw series, the highest with a legend and any others in grey. Returns their colours."""
    from matplotlib.collections import LineCollection

    highest = set(sorted(series, key=lambda name: -series[name].max(initial=0.0))[:MOST_LABELLED])
    styles = cycle(product(("-", "-."), PALETTE[:-1]))
    colours = {}
    for name in (name for name in series if name in highest):
        dashes, colours[name] = next(styles)
        ax.plot(time, series[name], color=colours[name], linestyle=dashes, label=plain(name, 28))
    if rest := [np.column_stack([time, series[name]]) for name in series if name not in highest]:
        label = f"{len(rest):,} more"
        ax.add_collection(LineCollection(rest, colors="0.8", lw=0.6, zorder=1, label=label))
    ax.margins(x=0)
    if series:
        legend(ax)
    return colours


def legend(ax: Axes) -> None:
    """A legend beside the plot, where it hides nothing."""
    columns = 1 + (len(ax.get_legend_handles_labels()[1]) > 11)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8, ncols=columns)


def plot_phase(run: Simulation, x: str, y: str, *, log: bool, ax: Axes | None) -> Axes:
    """A path, and the equilibria of the web as it is at the end of the run."""
    web = run._stage.settings()
    check_variable(web, x)
    check_variable(web, y)
    series = run.species | run.resources
    ax = ax or new_figure(6.4, 4.8).subplots()
    first = not any(line.get_label() == "start" for line in ax.lines)
    ax.plot(series[x], series[y], color=PALETTE[0], linewidth=1.2)
    start, label = (series[x][:1], series[y][:1]), "start" if first else None
    ax.plot(*start, "s", color=PALETTE[0], markersize=4, zorder=2.5, label=label)
    if first and web.dilution:
        _mark_equilibria(ax, web, x, y)
    for axis, name in zip(("x", "y"), (x, y), strict=True):
        unit = web.units.biomass if name in web.species else web.units.concentration
        ax.set(**{f"{axis}label": axis_label(name, unit)})
    if log:
        _logarithmic(ax, "x", [np.asarray(line.get_xdata()) for line in ax.lines])
        _logarithmic(ax, "y", [np.asarray(line.get_ydata()) for line in ax.lines])
    legend(ax)
    return ax


def _mark_equilibria(ax: Axes, web: FoodWeb, x: str, y: str) -> None:
    found = equilibria(web, limit=_MOST_MARKED, budget=_SEARCH_SECONDS)
    states = list(found)
    if not found.complete:
        states += equilibria(web, stable=True, limit=_MOST_MARKED, budget=_SEARCH_SECONDS)
        logging.getLogger("foodweb").warning("The plot may lack equilibria. %s", found.caveats[0])
    for label, stable, face in (("not stable", False, "white"), ("stable", True, "black")):
        levels = [one.biomass | one.resources for one in states if one.stable == stable]
        if levels:
            places = ([one.get(name, 0.0) for one in levels] for name in (x, y))
            ax.plot(*places, "o", color="black", markerfacecolor=face, label=label, zorder=3)


def _logarithmic(ax: Axes, axis: Literal["x", "y"], series: list[Floats]) -> None:
    """A log scale, over as many decades as keep the larger values readable."""
    values = np.concatenate([np.empty(0), *series])
    if (positive := values[values > 0]).size:
        lowest = max(positive.min(), positive.max() / 10**_DECADES)
        ax.set(**{f"{axis}scale": "log"})
        ax.set(**{f"{axis}lim": (lowest / 2, positive.max() * 2)})
