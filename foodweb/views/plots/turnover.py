"""Who is lost and who is gained at a bifurcation, as the parameter rises."""

from __future__ import annotations

import math
from collections import Counter
from itertools import pairwise
from typing import TYPE_CHECKING

from foodweb.support.text import listing
from foodweb.views.plots.labels import Community, differences, short_names

if TYPE_CHECKING:
    from foodweb.analyses.bifurcate.result import BifurcationPoint, Bifurcations

#: A point lies on the border of two windows if their values agree to this share.
_ON_BORDER = 1e-5
_MOST_NAMED = 6


def change_at(diagram: Bifurcations, point: BifurcationPoint) -> str:
    """What happens to the stable communities at a point, in words; nothing if it is not one's."""
    borders = [(left, right) for left, right in pairwise(diagram.windows) if point.stable]
    border = min(borders, key=lambda pair: abs(pair[0].high - point.value), default=None)
    if border is None or not math.isclose(border[0].high, point.value, rel_tol=_ON_BORDER):
        return ""
    before, after = (Counter(window.stable) for window in border)
    ended, begun = (_nearest(list(more), point) for more in (before - after, after - before))
    if ended is not None and begun is not None:
        return _words(diagram, *differences(ended, begun))
    if point.kind == "hopf" or (ended is None and begun is None):
        return ""
    # One state has no counterpart. Where the vessel goes is open, so only those are named that no
    # stable state on the other side holds.
    held, others = (ended, after) if ended is not None else (begun or (), before)
    alone = sorted(set(held).difference(*others)) if others else []
    if not alone and point.invader is not None and point.invader not in held:
        invader = short_names(diagram._web.species)[point.invader]
        return f"{invader} {'cannot' if ended is None else 'can'} invade"
    if not alone:
        state = "a stable state" if held else "stable washout"
        return f"{state} {'begins' if ended is None else 'ends'}"
    return _words(diagram, alone, []) if ended is None else _words(diagram, [], alone)


def _nearest(communities: list[Community], point: BifurcationPoint) -> Community | None:
    """Of those that change at one value, the one to which the point belongs."""
    own = {*point.species, *filter(None, [point.invader])}
    return min(communities, key=lambda held: len(own.symmetric_difference(held)), default=None)


def _words(diagram: Bifurcations, gained: list[str], lost: list[str]) -> str:
    short = short_names(diagram._web.species)
    return "; ".join(
        f"{listing([short[name] for name in names], _MOST_NAMED)} {verb}"
        for names, verb in ((lost, "lost"), (gained, "gained"))
        if names
    )
