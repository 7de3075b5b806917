"""Grids cut into regions: the operating diagram, the map of outcomes, and shades on one axis."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, cycle, groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from foodweb.analyses.sweep.regions import KIND_LABELS, LastingRegion
from foodweb.support.text import listing
from foodweb.views.plots.figures import (
    FONT_SIZE,
    PALETTE,
    axis_label,
    fit_legend,
    new_figure,
    set_axis,
    side_legend,
    thin_log_ticks,
    wrapped,
)
from foodweb.views.plots.labels import Community
from foodweb.views.plots.members import KeyEntry, KeyRow, add_member_key, are_long
from foodweb.views.plots.placing import Label, finish_layout, place_labels
from foodweb.web.schema.declaration import unit_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

    from foodweb.analyses.simulate.thresholds import OutcomeMap
    from foodweb.analyses.sweep.regions import OperatingRegion
    from foodweb.support.arrays import Flags, Floats, Indices
    from foodweb.web.food_web import FoodWeb

_LEGEND_LINES, _LEGEND_WIDTH, _LONGEST_ENTRY = 44, 42, 12
_MOST_NAMED = 21
HATCHES = {"multistable": "//", "no stable state": "..", "marginal": "--", "undecided": "xx"}
#: Red, green and blue as a linear map to lightness and two opposed pairs of hues. Blue against
#: yellow counts most, since nearly every reader can see it.
_PERCEIVED = np.array([[0.2, 0.4, 0.07], [0.4, -0.4, 0.0], [0.35, 0.35, -0.7]])
#: Two colours that are perceived so far apart are plainly different.
_DISTINCT = 0.3
#: A map is sampled at so many places along each axis, to find room for its labels.
_SAMPLES = 160


class Style(NamedTuple):
    """How a region is shown. A `colour` of None is chosen to differ from its neighbours'."""

    label: str
    colour: Any
    hatch: str = ""
    #: Where the label is that of a region, so that a key can show its members.
    region: OperatingRegion | None = None


class GridAxis(NamedTuple):
    """A grid along an axis: its distinct `values`, rising, and their places in the grid."""

    values: Floats
    order: Indices
    #: The length of the grid, in which a value may be repeated.
    size: int
    log: bool

    @classmethod
    def of(cls, grid: Floats) -> GridAxis:
        """The axis of a grid, which is logarithmic if that spaces the values more evenly."""
        values, order = np.unique(grid, return_index=True)
        if len(values) < 3 or values[0] <= 0:
            return cls(values, order, len(grid), False)
        linear, log = (np.diff(one).std() / np.ptp(one) for one in (values, np.log(values)))
        return cls(values, order, len(grid), bool(log < linear / 2))

    @property
    def scale(self) -> str:
        """The scale as matplotlib calls it."""
        return "log" if self.log else "linear"

    @property
    def edges(self) -> Floats:
        """Where one value's cell ends and the next begins."""
        return _edges(self.values, self.log)

    def rows(self, of_points: NDArray[Any]) -> NDArray[Any]:
        """What is known of each point of a sweep, in a row for each value on this first axis."""
        return of_points.reshape(self.size, -1)[self.order]


def _edges(centres: Floats, log: bool) -> Floats:
    """The borders of the cells around some values. The outer cells end at their values."""
    if len(centres) == 1:
        return np.asarray(centres + np.array([-0.5, 0.5]) * (abs(centres[0]) or 1))
    low, high = centres[:-1], centres[1:]
    middles = np.sqrt(low) * np.sqrt(high) if log else (low + high) / 2
    return np.concatenate([low[:1], middles, high[-1:]])


def tints() -> list[Any]:
    """Colours for areas: the palette, light enough for black text, in three strengths."""
    from matplotlib.colors import to_rgb

    hues = [np.array(to_rgb(colour)) for colour in PALETTE if colour != "#000000"]
    return [tuple(1 - strength * (1 - hue)) for strength in (0.55, 0.25, 0.85) for hue in hues]


def region_styles(regions: Sequence[OperatingRegion]) -> list[Style]:
    """A style for each region. Washout is grey, and one without a stable state is white."""
    styles = []
    for region in regions:
        if region.status == "failed":
            colour: Any = "0.45"
        elif any(region.communities):
            colour = None
        else:
            colour = "0.88" if region.communities else "white"
        label = region._worded(
            [listing(held, len(held)) or region._empty for held in region.communities]
        )
        styles.append(Style(label, colour, HATCHES.get(region.status, ""), region))
    return styles


def draw_regions(
    ax: Axes,
    web: FoodWeb,
    x: GridAxis,
    y: GridAxis,
    kinds: Indices,
    styles: Sequence[Style],
    *,
    grow: bool,
) -> None:
    """Paint each point's cell in the style of its kind, and add a key, for which it may `grow`."""
    from matplotlib.colors import ListedColormap

    cells, styles = _fewer(x.rows(kinds)[:, y.order], styles)
    styles = _coloured(cells, styles)
    ax.set(xscale=x.scale, yscale=y.scale)
    colours = ListedColormap([style.colour for style in styles])
    limits: dict[str, Any] = {"vmin": -0.5, "vmax": len(styles) - 0.5}
    ax.pcolormesh(x.edges, y.edges, cells.T, cmap=colours, rasterized=True, **limits)
    _outline(ax, x.edges, y.edges, cells)
    for kind, style in enumerate(styles):
        if style.hatch:
            hatch_cells(ax, x.edges, y.edges, cells == kind, style.hatch)
    _add_key(ax, web, styles, grow=grow)
    _label(ax, x.edges, y.edges, cells, styles)


def _communities(style: Style) -> tuple[Community, ...]:
    return style.region.communities if style.region else ()


def _add_key(ax: Axes, web: FoodWeb, styles: Sequence[Style], *, grow: bool) -> None:
    """Say who is in each region: in words, or in a table if the words would be long."""
    from matplotlib.patches import Patch

    is_table = are_long(chain(*map(_communities, styles)))
    title = []
    evidence = {getattr(style.region, "evidence", None) for style in styles} - {None}
    if evidence - {"proven"}:
        title.append("Who lasts: seen, not proven")
    if any(style.hatch == HATCHES["multistable"] for style in styles):
        meaning = "the start decides" if evidence else "each is stable"
        title.append(f"{'Several rows' if is_table else 'a | b'}: {meaning}")
    if is_table:
        entries = [
            KeyEntry(_rows(style), style.colour, style.hatch, str(number))
            for number, style in enumerate(styles, start=1)
        ]
        add_member_key(ax, web, entries, "\n".join(title), grow=grow)
        return
    handles = []
    for number, style in enumerate(styles, start=1):
        names = chain(*_communities(style))
        label = wrapped(f"{number}: {style.label}", _LEGEND_WIDTH, _LONGEST_ENTRY, names)
        handles.append(Patch(fc=style.colour, ec="0.35", lw=0.5, hatch=style.hatch, label=label))
    side_legend(ax, handles=handles, title="\n".join(title), handleheight=1.4, labelspacing=0.3)
    if grow:
        fit_legend(ax)


def _rows(style: Style) -> list[KeyRow]:
    """A region's rows in a table: its communities, and its status unless that is plain."""
    region = style.region
    if region is None or not region.communities:
        return [KeyRow(None, style.label)]
    kinds = region.kinds if isinstance(region, LastingRegion) else [""] * len(region.communities)
    rows = [
        KeyRow(held, KIND_LABELS.get(kind, ""))
        for held, kind in zip(region.communities, kinds, strict=True)
    ]
    if region.status not in ("unique", "multistable"):
        rows.append(KeyRow(None, f"({region.status})"))
    return rows


def _coloured(cells: Indices, styles: Sequence[Style]) -> list[Style]:
    """Give each region that lacks a colour the first unused tint that is unlike its neighbours'."""
    from matplotlib.colors import to_rgb

    touch = np.zeros((len(styles), len(styles)), dtype=bool)
    touch[cells[1:], cells[:-1]] = touch[cells[:, 1:], cells[:, :-1]] = True
    touch |= touch.T
    colours = [style.colour for style in styles]
    unused = tints()
    for kind in np.argsort(-touch.sum(axis=1), kind="stable"):  # The most hemmed in choose first.
        if colours[kind] is not None:
            continue
        unused = unused or tints()
        around = [to_rgb(colours[k]) for k in np.flatnonzero(touch[kind]) if colours[k] is not None]
        gaps = (np.array(unused)[:, None] - np.reshape(around, (-1, 3))) @ _PERCEIVED.T
        contrast = np.linalg.norm(gaps, axis=2).min(axis=1, initial=_DISTINCT)
        colours[kind] = unused.pop(contrast.argmax())
    return [style._replace(colour=colour) for style, colour in zip(styles, colours, strict=True)]


def _fewer(cells: Indices, styles: Sequence[Style]) -> tuple[Indices, list[Style]]:
    """Keep the largest regions that the legend has room for. Merge the rest, by their hatching."""
    sizes = np.bincount(cells.ravel(), minlength=len(styles))
    renumbered = np.zeros(len(styles), dtype=np.intp)
    kept: list[Style] = []
    merged: dict[str, list[int]] = {}
    lines = 0
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].tolist()
    for kind in order:
        style = styles[kind]
        lines += len(_rows(style))
        if len(kept) < _MOST_NAMED and lines <= _LEGEND_LINES:
            renumbered[kind] = len(kept)
            kept.append(style)
        else:
            merged.setdefault(styles[kind].hatch, []).append(kind)
    for hatch, kinds in merged.items():
        renumbered[kinds] = len(kept)
        rest = Style(f"{len(kinds):,} smaller regions", "0.65", hatch)
        kept.append(rest if len(kinds) > 1 else styles[kinds[0]])
    return renumbered[cells], kept


def _outline(ax: Axes, xs: Floats, ys: Floats, cells: Indices) -> None:
    """Draw a line wherever two neighbouring cells differ."""
    from matplotlib.collections import LineCollection

    i, j = np.nonzero(cells[1:] != cells[:-1])
    upright = np.column_stack([xs[i + 1], ys[j], xs[i + 1], ys[j + 1]])
    i, j = np.nonzero(cells[:, 1:] != cells[:, :-1])
    level = np.column_stack([xs[i], ys[j + 1], xs[i + 1], ys[j + 1]])
    segments: Any = np.concatenate([upright, level]).reshape(-1, 2, 2)
    ax.add_collection(LineCollection(segments, colors="0.3", linewidths=0.5), autolim=False)


def hatch_cells(
    ax: Axes, xs: Floats, ys: Floats, inside: Flags, hatch: str, colour: str = "0.35"
) -> None:
    """Cover exactly these cells, with a rectangle for each run of them along y."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    i, j = np.nonzero(np.diff(inside, axis=1, prepend=False, append=False))
    left, right, bottom, top = xs[i[::2]], xs[i[::2] + 1], ys[j[::2]], ys[j[1::2]]
    corners = np.column_stack([left, bottom, right, bottom, right, top, left, top])
    path = Path.make_compound_path_from_polys(corners.reshape(-1, 4, 2))
    ax.add_artist(PathPatch(path, fill=False, hatch=hatch, edgecolor=colour, linewidth=0))


def _label(ax: Axes, xs: Floats, ys: Floats, cells: Indices, styles: Sequence[Style]) -> None:
    """Name each region where it is widest; where that does not fit, number it, there or beside."""
    from scipy.ndimage import distance_transform_edt

    shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    ax.set(xlim=xs[[0, -1]], ylim=ys[[0, -1]])
    thin_log_ticks(ax)
    to_data = ax.transAxes + ax.transData.inverted()
    along_x, along_y = to_data.transform(np.column_stack([shares, shares])).T
    seen = cells[np.ix_(np.searchsorted(xs[1:-1], along_x), np.searchsorted(ys[1:-1], along_y))]
    finish_layout(ax)
    step = np.array(ax.bbox.size) * 72 / ax.figure.dpi / _SAMPLES  # In typographic points.
    beside = []
    for kind, style in enumerate(styles):
        room = distance_transform_edt(np.pad(seen == kind, 1), sampling=step)[1:-1, 1:-1]
        widest = np.argwhere(room == room.max())
        i, j = widest[len(widest) // 2]
        text = wrapped(style.label, 18, whole=chain(*_communities(style)))
        if room[i, j] < _radius(text) or text.endswith("[...]"):
            text = str(kind + 1)
        if room[i, j] >= _radius(text) * 0.8:
            box = {"fc": style.colour, "ec": "none", "pad": 1} if style.hatch else None
            ax.text(
                along_x[i], along_y[j], text, ha="center", va="center", size=FONT_SIZE, bbox=box
            )
        elif room[i, j]:
            beside.append(Label(along_x[i], along_y[j], text, needed=True, led=True))
    place_labels(ax, beside, [(label.x, label.y) for label in beside])


def _radius(text: str) -> float:
    """Roughly, in typographic points, the radius of a circle around some lines of text."""
    lines = text.split("\n")
    return float(np.hypot(0.6 * max(map(len, lines)), 1.2 * len(lines)) * FONT_SIZE / 2)


def shade(ax: Axes, x: GridAxis, kinds: Indices, styles: Sequence[Style | None]) -> None:
    """Shade each run of values in the style of its kind, if that has one."""
    edges = x.edges
    start = 0
    for style, run in groupby(styles[kind] for kind in kinds[x.order]):
        end = start + len(list(run))
        if style is not None:
            look = {"fc": style.colour, "hatch": style.hatch, "ec": "0.6", "lw": 0, "alpha": 0.4}
            ax.axvspan(edges[start], edges[end], label=style.label, zorder=0, **look)
        start = end


def plot_outcomes(found: OutcomeMap, ax: Axes | None) -> Axes:
    """A cell for each run, coloured by its outcome; washout is grey, and no verdict is white."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    ax = ax or new_figure(6.8, 4.8).subplots()
    palette = cycle(PALETTE)
    lifeless: dict[Community | None, str] = {None: "white", (): "0.85"}
    colours = [lifeless.get(one.species) or next(palette) for one in found.outcomes]
    edges = []
    for axis, (name, sizes) in zip("xy", found.sizes.items(), strict=True):
        log = sizes[0] > 0 and not np.allclose(np.diff(sizes, 2) / sizes[-1], 0)
        edges.append(_edges(sizes, log))
        label = axis_label(f"inoculum of {name}", unit_of(found._web, name))
        set_axis(ax, axis, scale="log" if log else "linear", label=label)
    ax.pcolormesh(
        *edges, found.grid.T, cmap=ListedColormap(colours), vmin=-0.5, vmax=len(colours) - 0.5
    )
    handles = [
        Patch(facecolor=colour, edgecolor="0.5", label=wrapped(label, 38, 12))
        for colour, label in zip(colours, found.labels, strict=True)
    ]
    side_legend(ax, handles=handles)
    return ax
