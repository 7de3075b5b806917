"""Who is lost and who is gained at a bifurcation as the parameter rises, in a label's words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from foodweb.support.text import listing
from foodweb.views.plots.labels import Community, differences, short_names

if TYPE_CHECKING:
    from foodweb.analyses.bifurcate.result import BifurcationPoint, Bifurcations

#: A point lies on the border of two windows if their values agree to this share.
_ON_BORDER = 1e-5


def change_at(diagram: Bifurcations, point: BifurcationPoint) -> str:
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
    state = "a stable state" if held else "stable washout"
    return f"{state} {'begins' if begins else 'ends'}"


def _gained_and_lost(gained: list[str], lost: list[str], short: dict[str, str]) -> str:
    return "; ".join(
        f"{listing([short[name] for name in names])} {verb}"
        for names, verb in ((lost, "lost"), (gained, "gained"))
        if names
    )
