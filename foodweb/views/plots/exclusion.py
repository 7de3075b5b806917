"""The plot of long coexistence: the closed form against the full model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from foodweb.analyses.papers.rapaport.coexistence import Coexistence, shares_of
from foodweb.views.plots.figures import PALETTE, axis_label, new_figure, side_legend
from foodweb.views.plots.trajectories import MOST_LABELLED, draw_lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 500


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
    shares = np.array([found._replicator.proportions(time) for time in found.time]).T
    highest = np.argsort(-shares.max(axis=1))
    drawn = [*np.sort(highest[:MOST_LABELLED]), *highest[MOST_LABELLED:_MOST_DRAWN]]
    colours = draw_lines(ax, found.time, {found.family[i]: shares[i] for i in drawn})
    if found._run is not None:
        simulated = shares_of(found._run, found.family, found._contents)
        for name, series in zip(found.family, simulated, strict=True):
            if name in colours:
                ax.plot(found._run.time, series, ":", color="black", linewidth=1)
        ax.plot([], [], ":", color="black", label="full model")
        side_legend(ax)
    ax.set_ylabel("share of the family")
