"""Plots over time: the series of a run, its path in a plane, and the shares of a family."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from foodweb.model.batch import is_batch
from foodweb.model.totals import at_totals_of
from foodweb.steady.solve import equilibria
from foodweb.views.looks import Look, looks_of
from foodweb.views.plots.figures import (
    PALETTE,
    axis_label,
    new_figure,
    plain,
    set_axis,
    side_legend,
    wrapped,
)
from foodweb.views.plots.labels import level_label, name_with_own_unit, plotted_names, short_names
from foodweb.web.schema.declaration import by_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from foodweb.analyses.papers.rapaport.coexistence import Coexistence
    from foodweb.analyses.simulate.simulate import Simulation
    from foodweb.support.arrays import Floats
    from foodweb.web.food_web import FoodWeb

_MOST_LABELLED = 14
_MOST_QUANTITIES, _QUANTITIES_IN_A_ROW = 12, 3
#: A species has faded away if it ends below this share of its own peak.
_FADED = 1e-3
_WIDTH, _WIDE_INCHES, _NARROW_INCHES = 7.5, 2.9, 1.4
#: A logarithmic axis reaches at most so many powers of ten below the largest value.
_DECADES = 12
_MOST_MARKED = 500
_MOST_MEMBERS = 500
_SEARCH_SECONDS = 5.0


def plot_series(
    run: Simulation, names: str | Iterable[str] | None, *, log: bool, ax: Axes | None
) -> Axes:
    """Species over resources, with a panel for each unit, and below them one for each quantity."""
    web = run._end.stage.web
    if names is not None:
        chosen = plotted_names(web, names)
    else:
        chosen = [*run.species, *run.resources, *(run.quantities if ax is None else ())]
    labels, panels = [], []
    for title, kind in (("biomass", run.species), ("concentration", run.resources)):
        for unit, group in by_unit(web, (name for name in chosen if name in kind)).items():
            labels.append(axis_label(title, unit))
            panels.append(_survivors_first({name: kind[name] for name in group}))
    quantities = {name: run.quantities[name] for name in chosen if name in run.quantities}
    time_label = axis_label("time", web.units.time)
    if ax is not None:
        together = {name: one[name] for one in (*panels, quantities) for name in one}
        draw_amounts(ax, web, run.time, together, log=log, with_units=True)
        ax.set(xlabel=time_label, ylabel=", ".join([*labels, *map(plain, quantities)]))
        return ax
    wide, narrow = _panels(len(panels), min(len(quantities), _MOST_QUANTITIES))
    for panel, label, series in zip(wide, labels, panels, strict=True):
        draw_amounts(panel, web, run.time, series, log=log)
        panel.set_ylabel(label)
    for panel, (name, values) in zip(narrow, quantities.items(), strict=False):
        _draw_quantity(panel, run.time, name, values, log=log)
    for panel in [*wide[-1:], *narrow[-_QUANTITIES_IN_A_ROW:]]:
        panel.set_xlabel(time_label)
    if hidden := len(quantities) - len(narrow):
        narrow[0].set_title(f"{hidden:,} more quantities not shown", fontsize=8, loc="left")
    return [*wide, *narrow][0]


def draw_amounts(
    ax: Axes,
    web: FoodWeb,
    time: Floats,
    series: Mapping[str, Floats],
    *,
    log: bool,
    with_units: bool = False,
) -> None:
    """A line for each of some names of a web. The legend may tell their own units."""
    _draw_lines(ax, web, time, series, with_units=with_units)
    if log:
        _logarithmic(ax, "y", list(series.values()))


def _draw_quantity(ax: Axes, time: Floats, name: str, values: Floats, *, log: bool) -> None:
    ax.plot(time, values, color=PALETTE[0], label=plain(name))
    ax.set_ylabel(wrapped(name, 18))
    ax.margins(x=0)
    ax.ticklabel_format(axis="y", useOffset=False)
    if log and not (values < 0).any():
        _logarithmic(ax, "y", [values])


def _panels(wide: int, narrow: int) -> tuple[list[Axes], list[Axes]]:
    """Some panels as wide as the page, above rows of narrow ones."""
    if wide + narrow <= 1:
        only = [new_figure(_WIDTH).subplots()]
        return (only, []) if wide else ([], only)
    columns = min(narrow, _QUANTITIES_IN_A_ROW) or 1
    rows = math.ceil(narrow / columns)
    heights = [_WIDE_INCHES * wide, _NARROW_INCHES * rows + 0.5 if rows else 0]
    figure: Any = new_figure(_WIDTH, max(sum(heights), _WIDE_INCHES))
    upper, lower = figure.subfigures(2, height_ratios=heights) if wide and rows else [figure] * 2
    return (
        list(upper.subplots(wide, sharex=True, squeeze=False)[:, 0]) if wide else [],
        [lower.add_subplot(rows, columns, place + 1) for place in range(narrow)],
    )


def _survivors_first(series: Mapping[str, Floats]) -> dict[str, Floats]:
    """Order series by their height near the end, with those that have faded away last."""

    def rank(name: str) -> tuple[bool, float]:
        values = series[name]
        late = values[-(len(values) // 10 + 1) :].max(initial=0.0)
        peak = values.max(initial=0.0)
        return (False, -late) if late > _FADED * peak else (True, -peak)

    return {name: series[name] for name in sorted(series, key=rank)}


def _draw_lines(
    ax: Axes, web: FoodWeb, time: Floats, series: Mapping[str, Floats], *, with_units: bool = False
) -> dict[str, Look]:
    """Draw series, the first ones with a legend and any others in grey. Returns their looks."""
    from matplotlib.collections import LineCollection

    looks = looks_of(web, islice(series, _MOST_LABELLED))
    texts = short_names((name_with_own_unit(web, one) if with_units else one for one in looks), 32)
    for (name, look), text in zip(looks.items(), texts.values(), strict=True):
        ax.plot(time, series[name], color=look.colour, linestyle=look.dashes, label=plain(text))
    if rest := [np.column_stack([time, series[name]]) for name in series if name not in looks]:
        label = f"{len(rest):,} more"
        ax.add_collection(LineCollection(rest, colors="0.8", lw=0.6, zorder=1, label=label))
    ax.margins(x=0)
    if ax.get_yscale() == "linear":  # Ticks that change with the layout would push the label out.
        ax.locator_params(axis="y", nbins=5)
    side_legend(ax, labelspacing=0.25)
    return looks


def plot_phase(run: Simulation, x: str, y: str, *, log: bool, ax: Axes | None) -> Axes:
    """A path, and the equilibria of the web as it is at the end of the run."""
    web = at_totals_of(run._end.stage.settings(at_end=True), run._end.levels)
    plotted_names(web, [x, y])
    series = run.species | run.resources | run.quantities
    ax = ax or new_figure(6.4, 4.8).subplots()
    first = not any(line.get_label() == "start" for line in ax.lines)
    ax.plot(series[x], series[y], color=PALETTE[0], linewidth=1.2)
    label = "start" if first else None
    ax.plot(
        series[x][0], series[y][0], "s", color=PALETTE[0], markersize=4, zorder=2.5, label=label
    )
    if first and not is_batch(web):
        _mark_equilibria(ax, web, x, y)
    ax.set(xlabel=level_label(web, x), ylabel=level_label(web, y))
    if log:
        _logarithmic(ax, "x", [np.asarray(line.get_xdata()) for line in ax.lines])
        _logarithmic(ax, "y", [np.asarray(line.get_ydata()) for line in ax.lines])
    side_legend(ax)
    return ax


def _mark_equilibria(ax: Axes, web: FoodWeb, x: str, y: str) -> None:
    """A dot for each equilibrium, filled if it is stable."""
    found = equilibria(web, limit=_MOST_MARKED, budget=_SEARCH_SECONDS)
    states = list(found)
    if not found.complete:
        states += equilibria(web, stable=True, limit=_MOST_MARKED, budget=_SEARCH_SECONDS)
        logging.getLogger("foodweb").warning("The plot may lack equilibria. %s", found.caveats[0])
    for label, stable, face in (("not stable", False, "white"), ("stable", True, "black")):
        levels = [
            one.biomass | one.resources | one.quantities for one in states if one.stable == stable
        ]
        if levels:
            places = ([one.get(name, 0.0) for one in levels] for name in (x, y))
            ax.plot(*places, "o", color="black", markerfacecolor=face, label=label, zorder=3)


def _logarithmic(ax: Axes, axis: Literal["x", "y"], series: list[Floats]) -> None:
    """A log scale, over as many decades as keep the larger values readable."""
    values = np.concatenate([np.empty(0), *series])
    if (positive := values[values > 0]).size:
        lowest = max(positive.min(), positive.max() / 10**_DECADES)
        set_axis(ax, axis, scale="log", lim=(lowest / 2, positive.max() * 2))


def plot_coexistence(found: Coexistence, ax: Axes | None) -> Axes:
    """The family's proportions, and Simpson's index below them unless an `ax` is given."""
    when = axis_label("time", found._web.units.time)
    if ax is not None:
        _proportions(found, ax)
        ax.set_xlabel(when)
        return ax
    panels: list[Axes] = [*new_figure(height=5.8).subplots(2, sharex=True, height_ratios=(3, 2))]
    top, bottom = panels
    _proportions(found, top)
    bottom.plot(found.time, found.simpson, color=PALETTE[0], label="family,\nclosed form")
    if found.simulated_simpson is not None:
        label = "all species,\nfull model"
        bottom.plot(found.time, found.simulated_simpson, ":", color="black", label=label)
    bottom.set(xlabel=when, ylabel="Simpson's index", xlim=found.time[[0, -1]], ylim=(0, 1.02))
    side_legend(bottom)
    return top


def _proportions(found: Coexistence, ax: Axes) -> None:
    """The closed form's share of each member, with the full model's dotted over it."""
    from foodweb.analyses.papers.rapaport.coexistence import shares_of

    shares = np.array([found._replicator.proportions(time) for time in found.time]).T
    highest = np.argsort(-shares.max(axis=1))
    drawn = [*np.sort(highest[:_MOST_LABELLED]), *highest[_MOST_LABELLED:_MOST_MEMBERS]]
    looks = _draw_lines(ax, found._web, found.time, {found.family[i]: shares[i] for i in drawn})
    if found._run is not None:
        simulated = shares_of(found._run, found.family, found._contents)
        for name, series in zip(found.family, simulated, strict=True):
            if name in looks:
                ax.plot(found._run.time, series, ":", color="black", linewidth=1)
        ax.plot([], [], ":", color="black", label="full model")
        side_legend(ax)
    ax.set_ylabel("share of the family")
