"""The map of outcomes over two inocula."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from foodweb.views.plots.figures import PALETTE, axis_label, new_figure, side_legend, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from foodweb.analyses.simulate.thresholds import OutcomeMap
    from foodweb.support.arrays import Floats


def plot_outcomes(found: OutcomeMap, ax: Axes | None) -> Axes:
    """A cell for each run, coloured by its outcome; washout is grey, and no verdict is white."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    ax = ax or new_figure(6.8, 4.8).subplots()
    palette = cycle(PALETTE)
    colours = [
        next(palette) if one.species else "white" if one.species is None else "0.85"
        for one in found.outcomes
    ]
    edges = []
    for axis, (name, sizes) in zip("xy", found.sizes.items(), strict=True):
        log = sizes[0] > 0 and not np.allclose(np.diff(sizes, 2) / sizes[-1], 0)
        edges.append(np.exp(_edges(np.log(sizes))) if log else _edges(sizes))
        label = axis_label(f"inoculum of {name}", found._web.units.biomass)
        ax.set(**{f"{axis}scale": "log" if log else "linear", f"{axis}label": label})
    ax.pcolormesh(
        *edges, found.grid.T, cmap=ListedColormap(colours), vmin=-0.5, vmax=len(colours) - 0.5
    )
    handles = [
        Patch(facecolor=colour, edgecolor="0.5", label=wrapped(label, 38, 12))
        for colour, label in zip(colours, found.labels, strict=True)
    ]
    side_legend(ax, handles=handles)
    return ax


def _edges(centres: Floats) -> Floats:
    if len(centres) == 1:
        return np.asarray(centres[0] + np.array([-0.5, 0.5]) * (abs(centres[0]) or 1.0))
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])
