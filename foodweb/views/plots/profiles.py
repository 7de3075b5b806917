"""The profiles of a fit: how its objective rises along each parameter."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from foodweb.support.errors import InputError
from foodweb.views.plots.figures import PALETTE, grid, plain
from foodweb.views.plots.labels import panel_names, path_label
from foodweb.web.paths import path_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from foodweb.analyses.fit.fit import Fit


def plot_profiles(fit: Fit, names: str | Iterable[str] | None, given: Axes | None) -> Axes:
    """A panel for each parameter, with its interval shaded."""
    if not any(side.points for side in fit._sides):
        raise InputError("this fit has no profiles. Fit with intervals, and enough of a budget.")
    chosen = panel_names(names, list(fit.parameters), "fitted")
    axes = grid(len(chosen), given, 3.3, 2.6)
    for ax, name in zip(axes, chosen, strict=True):
        _draw_profile(ax, fit, name)
    if names is None and len(chosen) < len(fit.parameters):
        axes[0].figure.suptitle(f"The first {len(chosen)} of {len(fit.parameters)} parameters")
    name_axis = axes[0].figure.supylabel if given is None else given.set_ylabel
    name_axis("rise of the objective (dashed: 95%)", fontsize="medium")
    return axes[0]


def _draw_profile(ax: Axes, fit: Fit, name: str) -> None:
    """How the objective rises on both sides of one parameter's estimate."""
    web, unknowns = fit._problem.web, fit._problem.unknowns
    index = list(fit.parameters).index(name)
    value, low, high, _ = fit.parameters[name]
    below, above = fit._sides[2 * index : 2 * index + 2]
    points = [(fit.comparison._x, fit.objective), *below.points, *above.points]
    pairs = sorted((unknowns.values(x)[index], height - fit.objective) for x, height in points)
    values, rises = np.transpose(pairs)
    ax.plot(values, np.minimum(rises, 100 * fit.threshold), ".-", color=PALETTE[0])
    ax.plot(value, 0, "o", color=PALETTE[3])
    ax.axhline(fit.threshold, color="grey", linestyle="--", linewidth=1)
    span = values[0] if low is None else low, values[-1] if high is None else high
    ax.axvspan(*span, color=PALETTE[5], alpha=0.2, linewidth=0)
    if 0 < 20 * values[0] < values[-1]:
        ax.set_xscale("log")
    else:
        ax.locator_params(axis="x", nbins=4)
    for half, place, side in ((below, 0.03, "left"), (above, 0.97, "right")):
        if half.end is None:
            ax.text(place, 0.9, half.word, transform=ax.transAxes, horizontalalignment=side)
    ax.set_ylim(-0.08 * fit.threshold, 1.6 * fit.threshold)
    label = path_label(web, path_of(web, unknowns[index].keys))
    if experiment := unknowns[index].experiment:
        label += f"\nin {plain(experiment, 30)}"
    ax.set_xlabel(label, fontsize="small")
