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
    size, points = len(found), found._points
    lists = "Every list of stable states is" if found.complete else "Not every point's list is"
    yield f"{plural(size, 'point')} over {listing(points.values)}. {lists} proven complete."
    yield plot(found.plot, "The stable communities over the sweep")
    rows = (
        (one.label, one.status, one.points, f"{one.points / size:6.1%}") for one in found.regions
    )
    yield Tabular(["stable communities", "status", "points", "share"], rows, len(found.regions))
    if points.drawn:
        yield ""
        yield _survival_table(found)
    elif found._has_interactions:
        yield ""
        yield _interaction_table(found)
    elif len(points.axes) == 1:
        yield ""
        yield _stretch_table(found)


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
    return Tabular([f"{path} from", "to", "stable communities"], rows, len(ends), most=_MOST_ROWS)
