"""Labels beside points, each where it covers no other label or point, and the fewest lines."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from foodweb.views.plots.figures import FONT_SIZE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.transforms import Bbox

    from foodweb.support.arrays import Floats

#: In typographic points. Past the first distance, a thin line leads back to the point.
_DISTANCES, _CLEARANCE = (5, 16, 28, 42, 60, 85, 115, 150, 200), 2.0
_DIRECTIONS = ((1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0))
#: To cover a line is as bad as to stand this many points further off.
_COVERING = 80
#: And the same for a label that is crossed by the line which leads to another.
_CROSSING = 300
_SAMPLES = 200


class Label(NamedTuple):
    """Text for a point. One that is not `needed` is left out unless it fits right beside it.

    One that is `led` is framed, and always has a line to its point.
    """

    x: float
    y: float
    text: str
    needed: bool
    led: bool = False


def finish_layout(ax: Axes) -> None:
    """Give every part of a figure its final place, as labels need to find theirs."""
    figure: Any = ax.figure.figure
    figure.draw_without_rendering()


def place_labels(ax: Axes, labels: Sequence[Label], markers: Sequence[tuple[float, float]]) -> None:
    """Add the labels, in order. The layout must be finished: see `finish_layout`."""
    from matplotlib.collections import LineCollection

    if not labels:
        return
    pixels = ax.figure.dpi / 72  # In one typographic point.
    to_data = ax.transData.inverted()
    points = ax.transData.transform(markers)
    ink = _along_lines(ax)
    taken = [text.get_window_extent() for text in ax.texts]
    leaders = []
    along_leaders = np.empty((0, 2))
    for x, y, words, needed, led in labels:
        text = ax.text(x, y, words, size=FONT_SIZE, ha="center", va="center", zorder=5)
        text.set_in_layout(False)
        if led:
            text.set_bbox({"fc": "white", "ec": "0.45", "lw": 0.5, "pad": 1})
        spot = ax.transData.transform((x, y))
        distances = np.array(_DISTANCES if needed else _DISTANCES[:1]) * pixels
        free = []
        for distance, box in _around(text.get_window_extent(), distances):
            room = box.padded(_CLEARANCE * pixels)
            is_clear = not (room.count_overlaps(taken) or room.count_contains(points))
            if is_clear and ax.bbox.count_contains(box.corners()) == 4:
                cost = distance / pixels + (_COVERING if box.count_contains(ink) else 0)
                if room.count_contains(along_leaders) or _crosses(_leader(spot, box), taken):
                    cost += _CROSSING
                free.append((cost, distance, box))
        if free:
            _, distance, box = min(free, key=lambda choice: choice[0])
            # Held by the side that faces its point, it stays there in a browser's narrower font.
            anchor = np.clip(spot[0], box.x0, box.x1), (box.y0 + box.y1) / 2
            side = "left" if spot[0] < box.x0 else "right" if spot[0] > box.x1 else "center"
            text.set(position=to_data.transform(anchor), horizontalalignment=side)
            taken.append(box)
            if led or distance > distances[0]:
                leader = _leader(spot, box)
                leaders.append(to_data.transform(leader[[0, -1]]))
                along_leaders = np.concatenate([along_leaders, leader])
        elif not needed:
            text.remove()
    if leaders:
        ax.add_collection(LineCollection(leaders, colors="0.45", linewidths=0.5), autolim=False)


def _leader(spot: Floats, box: Bbox) -> Floats:
    """Pixels on the shortest line from a point to its label."""
    return np.linspace(spot, np.clip(spot, box.min, box.max), 40)


def _crosses(leader: Floats, boxes: Sequence[Bbox]) -> bool:
    return any(box.count_contains(leader) for box in boxes)


def _around(box: Bbox, distances: Floats) -> Iterator[tuple[float, Bbox]]:
    """A box that is centred on its point, moved until it is at each distance from it."""
    for distance in distances:
        for direction in _DIRECTIONS:
            yield distance, box.translated(*(direction * (np.divide(box.size, 2) + distance)))


def _along_lines(ax: Axes) -> Floats:
    """Pixels on the lines of a plot."""
    found = [np.empty((0, 2))]
    for line in ax.lines:
        path = ax.transData.transform(np.asarray(line.get_xydata()))
        path = path[np.isfinite(path).all(axis=1)]
        if len(path) > 1:
            length = np.concatenate([[0], np.hypot(*np.diff(path, axis=0).T).cumsum()])
            steps = np.linspace(0, length[-1], _SAMPLES)
            found.append(np.column_stack([np.interp(steps, length, one) for one in path.T]))
    return np.concatenate(found)
