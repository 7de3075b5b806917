"""A sweep as text."""

import math

from foodweb.analyses.sweep.result import Sweep
from foodweb.support.text import listing, plural
from foodweb.views.screens.output import print_table, say

_MOST_ROWS = 25


def show_sweep(found: Sweep) -> None:
    """The regions, then the chances of survival, the spectrum or the stretches along a grid."""
    size, points = len(found), found._points
    proof = "Every list of stable states is" if found.complete else "Not every point's list is"
    say(f"{plural(size, 'point')} over {listing(points.values)}. {proof} proven complete.")
    print_table(
        ["stable communities", "status", "points", "share"],
        ([r.label, r.status, r.points, f"{r.points / size:6.1%}"] for r in found.regions),
        len(found.regions),
    )
    if points.drawn:
        say()
        _show_survival(found)
    elif found._has_interactions:
        say()
        _show_spectrum(found)
    elif len(points.axes) == 1:
        say()
        _show_stretches(found)


def _show_survival(found: Sweep) -> None:
    records, paths = found._survival((0.05, 0.5, 0.95)), found._points.axes
    shares = ["probability", "assured", "unknown"]
    print_table(
        [*paths, "species", *shares, "biomass 5%", "median", "95%"],
        (
            [
                *(record["parameters"][path] for path in paths),
                *(record[key] for key in ["species", *shares]),
                *record["biomass"].values(),
            ]
            for record in records
        ),
        len(records),
        most=_MOST_ROWS,
    )


def _show_spectrum(found: Sweep) -> None:
    names, paths = list(found._web.species)[:6], found._points.axes
    ratios = [found._compared("ratios", name).tolist() for name in names]
    relations = found._relations()
    print_table(
        [*paths, *(f"ratio of {name}" for name in names), "relation"],
        (
            [
                *(row["parameters"][path] for path in paths),
                *(None if math.isnan(ratio[k]) else ratio[k] for ratio in ratios),
                relations[k],
            ]
            for k, row in enumerate(found.rows())
        ),
        len(found),
        most=_MOST_ROWS,
    )


def _show_stretches(found: Sweep) -> None:
    """Along one grid: each run of points with the same communities."""
    (path,) = found._points.axes
    values, kinds = found.parameters[path].tolist(), found._map[1]
    ends = [*(kinds[1:] != kinds[:-1]).nonzero()[0].tolist(), len(found) - 1]
    starts = [0, *(end + 1 for end in ends[:-1])]
    print_table(
        [f"{path} from", "to", "stable communities"],
        (
            [values[start], values[end], found.regions[kinds[start]].label]
            for start, end in zip(starts, ends, strict=True)
        ),
        len(ends),
        most=_MOST_ROWS,
    )
