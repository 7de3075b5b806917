"""The labels of a bifurcation diagram: who is lost and who is gained as the parameter rises."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise
from typing import TYPE_CHECKING

from foodweb.support.text import listing
from foodweb.views.plots.branches import (
    SYMBOLS,
    DiagramPanel,
    PointPlace,
)
from foodweb.views.plots.figures import wrapped
from foodweb.views.plots.labels import Community, differences, short_names
from foodweb.views.plots.placing import Label

if TYPE_CHECKING:
    from foodweb.analyses.bifurcate.result import BifurcationPoint, Bifurcations

#: A point lies on the border of two windows if their values agree to this share.
_ON_BORDER = 1e-5
#: With more changes than this, the points are numbered, and a list below the plot says each.
_MOST_SAID_IN_PLACE, _MOST_LISTED = 5, 40
_LIST_WIDTH = 110


def point_labels(
    diagram: Bifurcations, panels: list[DiagramPanel], places: list[list[PointPlace]]
) -> tuple[list[list[Label]], list[str]]:
    """Each panel's labels, those that say who is lost first, and the lines of a footnote.

    Only the first panel has labels, unless each is one species'.
    """
    each = bool(panels[0].colour)
    changes: dict[tuple[str, str], dict[int, PointPlace]] = {}
    others: list[list[Label]] = [[] for _ in panels]
    marked = [(k, place) for k, own in enumerate(places if each else places[:1]) for place in own]
    for k, place in sorted(marked, key=lambda pair: pair[1].x):
        if words := _change_at(diagram, place.point):
            # A swap has two points, and one label in a panel is enough.
            changes.setdefault((f"{place.x:.4g}", words), {}).setdefault(k, place)
        else:
            others[k].append(Label(place.x, place.y, SYMBOLS[place.point.kind].short, needed=False))
    labels: list[list[Label]] = [[] for _ in panels]
    lines = ["Each change is as the parameter rises."] if changes else []
    names = diagram._web.species
    for number, (value, words) in enumerate(islice(changes, _MOST_LISTED), start=1):
        own = changes[value, words]
        short = SYMBOLS[next(iter(own.values())).point.kind].short
        text = wrapped(f"{short}: {words}", 26, 8, names)
        if each or len(changes) > _MOST_SAID_IN_PLACE:
            text = f"{short}{number}"
            lines.append(wrapped(f"{text} at {value}: {words}", _LIST_WIDTH, whole=names))
        for k, place in own.items():
            labels[k].append(Label(place.x, place.y, text, needed=True))
    if len(changes) > _MOST_LISTED:
        lines.append(f"... and {len(changes) - _MOST_LISTED:,} more.")
    for needed, optional in zip(labels, others, strict=True):
        needed += sorted(optional, key=lambda label: label.text == "T")
    return labels, lines


def _change_at(diagram: Bifurcations, point: BifurcationPoint) -> str:
    """What happens to the stable communities at a point, in words; nothing if it is not one's."""
    if not point.stable or len(diagram.windows) < 2:
        return ""
    left, right = min(pairwise(diagram.windows), key=lambda pair: abs(pair[0].high - point.value))
    if not math.isclose(left.high, point.value, rel_tol=_ON_BORDER):
        return ""
    before, after = Counter(left.stable), Counter(right.stable)
    ended, begun = _nearest(before - after, point), _nearest(after - before, point)
    short = short_names(diagram._web.species)
    if ended is not None and begun is not None:
        return _gained_and_lost(*differences(ended, begun), short)
    if point.kind == "hopf":
        return ""
    if ended is not None:
        return _lone_change(ended, right.stable, point, short, begins=False)
    return "" if begun is None else _lone_change(begun, left.stable, point, short, begins=True)


def _nearest(communities: Iterable[Community], point: BifurcationPoint) -> Community | None:
    """Of the communities that change at one value, the one to which the point belongs."""
    own = {*point.species, point.invader} - {None}
    return min(communities, key=lambda held: len(own.symmetric_difference(held)), default=None)


def _lone_change(
    held: Community,
    others: Sequence[Community],
    point: BifurcationPoint,
    short: dict[str, str],
    *,
    begins: bool,
) -> str:
    """Words for a stable community that begins or ends with no counterpart among the `others`.

    Where the vessel goes is open, so only those are named that no state on the other side holds.
    """
    alone = sorted(set(held).difference(*others)) if others else []
    if alone:
        return _gained_and_lost(alone, [], short) if begins else _gained_and_lost([], alone, short)
    if point.invader is not None and point.invader not in held:
        return f"{short[point.invader]} {'cannot' if begins else 'can'} invade"
    state = "a stable state" if held else "a stable state without species"
    return f"{state} {'begins' if begins else 'ends'}"


def _gained_and_lost(gained: list[str], lost: list[str], short: dict[str, str]) -> str:
    return "; ".join(
        f"{listing([short[name] for name in names])} {verb}"
        for names, verb in ((lost, "lost"), (gained, "gained"))
        if names
    )
