"""The description of a sweep."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from foodweb.support.text import listing, plural
from foodweb.views.amounts import with_units
from foodweb.views.blocks import Description, Tabular
from foodweb.views.descriptions.pictures import plot

if TYPE_CHECKING:
    from foodweb import Sweep

_MOST_ROWS = 25
_MOST_RATIOS = 6


def describe_sweep(found: Sweep) -> Description:
    """The regions, then the chances of survival, the interactions or the stretches of a grid."""
    size, points, regions = len(found), found._points, found.regions
    yield f"{plural(size, 'point')} over {listing(points.values)}. {_standing(found)}"
    yield plot(found.plot, f"{_subject(found).capitalize()} over the sweep")
    trust = "evidence" if found._has_attractors else "status"
    rows = (
        (one.label, getattr(one, trust), one.points, f"{one.points / size:6.1%}") for one in regions
    )
    yield Tabular([_subject(found), trust, "points", "share"], rows, len(regions))
    if points.drawn:
        yield ""
        yield _survival_table(found)
    elif found._has_interactions:
        yield ""
        yield _interaction_table(found)
    elif len(points.axes) == 1:
        yield ""
        yield _stretch_table(found)
    if any(region.status == "no stable state" for region in regions):
        yield ""
        yield "To see who lasts where no state is stable, add --attractors (attractors=True)."


def _subject(found: Sweep) -> str:
    return "who lasts" if found._has_attractors else "stable communities"


def _standing(found: Sweep) -> str:
    """How far the sweep can be trusted."""
    if found._is_only_seen:
        return (
            f"Who lasts{' under the protocol' if found._protocol else ''} was seen in runs, and "
            "is not proven: an attractor that few starts lead to may be missing."
        )
    if found._lasting:
        return "At each, it is proven that every start that holds all species leads to one state."
    lists = "Every list of stable states is" if found.complete else "Not every point's list is"
    return f"{lists} proven complete."


def _survival_table(found: Sweep) -> Tabular:
    """Over random draws: each species' chance to survive, and the spread of its biomass."""
    records = found._survival((0.05, 0.5, 0.95))
    paths = found._points.axes
    keys = ["species", "probability", "assured", "unknown"]
    rows = (
        [
            *(record["parameters"][path] for path in paths),
            *(record[key] for key in keys),
            *record["biomass"].values(),
        ]
        for record in records
    )
    header = [*paths, *keys, "biomass 5%", "median", "95%"]
    table = Tabular(header, rows, len(records), most=_MOST_ROWS)
    return with_units(found._web, table, names=len(paths))


def _interaction_table(found: Sweep) -> Tabular:
    """At each point: each species' biomass together over that alone, and their relation."""
    names = list(found._web.species)[:_MOST_RATIOS]
    paths = found._points.axes
    ratios = [found._compared("ratios", name).tolist() for name in names]
    relations = found._relations()
    rows = (
        [
            *(row["parameters"][path] for path in paths),
            *(None if math.isnan(ratio[point]) else ratio[point] for ratio in ratios),
            relations[point],
        ]
        for point, row in enumerate(found.rows())
    )
    header = [*paths, *(f"ratio of {name}" for name in names), "relation"]
    return Tabular(header, rows, len(found), most=_MOST_ROWS)


def _stretch_table(found: Sweep) -> Tabular:
    """Along one grid: each run of points with the same communities."""
    (path,) = found._points.axes
    values = found.parameters[path].tolist()
    region_at = found._map[1]
    ends = [*(region_at[1:] != region_at[:-1]).nonzero()[0].tolist(), len(found) - 1]
    starts = [0, *(end + 1 for end in ends[:-1])]
    rows = (
        [values[start], values[end], found.regions[region_at[start]].label]
        for start, end in zip(starts, ends, strict=True)
    )
    return Tabular([f"{path} from", "to", _subject(found)], rows, len(ends), most=_MOST_ROWS)
