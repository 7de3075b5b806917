"""A key for communities too long to write out: a column for each species, and a dot if it is in."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from foodweb.support.text import community
from foodweb.views.looks import looks_of
from foodweb.views.plots.figures import FONT_SIZE, plain
from foodweb.views.plots.labels import ALWAYS_IN_FULL, Community, short_names

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

    from foodweb.web.food_web import FoodWeb

_MOST_COLUMNS, _LONGEST_NAME = 40, 28
#: In typographic points: the side of a cell, and the widths of an entry's mark and of its swatch.
_CELL, _MARK, _SWATCH = 10.5, 14.0, 16.0
#: In inches: the width of a key for which a figure has room, and the height of its axis' labels.
_USUAL_WIDTH, _MARGIN = 2.4, 0.8


class KeyRow(NamedTuple):
    """One community of an entry, and a remark on it. With no community, it is only the remark."""

    members: Community | None
    remark: str = ""


class KeyEntry(NamedTuple):
    """What one colour stands for. The `mark` is its number in the picture, if it has one."""

    rows: list[KeyRow]
    colour: Any
    hatch: str = ""
    mark: str = ""


def are_long(communities: Iterable[Community]) -> bool:
    """Whether any of some communities is too long for a line of a legend."""
    return any(len(community(held, len(held))) > ALWAYS_IN_FULL for held in communities)


def add_member_key(
    ax: Axes, web: FoodWeb, entries: Sequence[KeyEntry], title: str = "", *, grow: bool
) -> None:
    """Put the key beside a plot, above its legend. With `grow`, the figure makes room for both."""
    from matplotlib.offsetbox import AnchoredOffsetbox, DrawingArea, TextArea, VPacker
    from matplotlib.transforms import offset_copy

    figure: Any = ax.figure
    points = 72 / figure.dpi  # In one pixel.
    rows = [row for entry in entries for row in entry.rows]
    columns = _columns(web, rows)
    artists = _table(web, columns, entries)
    area: Any = DrawingArea(0, 0)
    area.set_figure(figure)
    for artist in artists:
        area.add_artist(artist)
    area.set_offset((0, 0))
    area.dpi_transform.scale(1 / points)  # As it will be when drawn, so that it can be measured.
    boxes = [artist.get_window_extent() for artist in artists]
    area.width = max(box.x1 for box in boxes) * points
    area.height = max(box.y1 for box in boxes) * points
    notes = [TextArea(title, textprops={"size": FONT_SIZE})] if title else []
    key = AnchoredOffsetbox(
        "upper left",
        child=VPacker(children=[area, *notes], sep=6),
        pad=0,
        frameon=False,
        bbox_to_anchor=(1.01, 1),
        bbox_transform=ax.transAxes,
    )
    key.set_clip_on(False)
    ax.add_artist(key)
    width, height = key.get_window_extent().size / figure.dpi
    if legend := ax.get_legend():
        legend.set_bbox_to_anchor((1, 1), offset_copy(ax.transAxes, figure, y=-height - 0.1))
        height += legend.get_window_extent().height / figure.dpi
    if grow:
        grid: Any = ax.get_gridspec()
        figure.set_figheight(max(figure.get_figheight(), grid.nrows * height + _MARGIN))
        figure.set_figwidth(figure.get_figwidth() + max(width - _USUAL_WIDTH, 0))


def _columns(web: FoodWeb, rows: Sequence[KeyRow]) -> list[str]:
    """The species that occur, in the web's order; of too many, those that best tell rows apart."""
    counts = Counter(name for row in rows for name in row.members or ())
    telling = sorted(counts, key=lambda name: abs(counts[name] - len(rows) / 2))
    shown = set(telling[:_MOST_COLUMNS])
    return [name for name in web.species if name in shown]


def _table(web: FoodWeb, columns: list[str], entries: Sequence[KeyEntry]) -> list[Artist]:
    """The parts of the key, placed in points from its lower left corner."""
    from matplotlib.patches import Circle, Rectangle
    from matplotlib.text import Text

    looks = looks_of(web, columns)
    left = _MARK + _SWATCH + 3
    centres = {name: left + _CELL * (k + 0.5) for k, name in enumerate(columns)}
    right = left + _CELL * len(columns)
    top = _CELL * sum(len(entry.rows) for entry in entries)
    parts: list[Artist] = [
        Text(centres[name], top + 3, plain(text), size=FONT_SIZE, rotation=90, ha="center")
        for name, text in short_names(columns, _LONGEST_NAME).items()
    ]
    words: dict[str, Any] = {"size": FONT_SIZE, "va": "center_baseline"}
    for number, entry in enumerate(entries):
        height = _CELL * len(entry.rows)
        if number % 2 == 0:
            parts.append(Rectangle((left, top - height), right - left, height, fc="0.94", lw=0))
        swatch: dict[str, Any] = {"fc": entry.colour, "ec": "0.35", "hatch": entry.hatch, "lw": 0.5}
        parts.append(Rectangle((_MARK, top - height + 1), _SWATCH, height - 2, **swatch))
        parts.append(Text(_MARK - 3, top - height / 2, entry.mark, ha="right", **words))
        for members, remark in entry.rows:
            middle = top - _CELL / 2
            top -= _CELL
            if not members:
                text = remark if members is None else f"no species, {remark}".rstrip(", ")
                parts.append(Text(left + 2, middle, text, **words))
                continue
            for name, x in centres.items():
                radius, colour = (3.2, looks[name].colour) if name in members else (0.6, "0.6")
                parts.append(Circle((x, middle), radius, fc=colour, lw=0))
            if hidden := len(set(members).difference(columns)):
                remark = f"and {hidden:,} more {remark}"
            parts.append(Text(right + 3, middle, remark, **words))
    return parts
