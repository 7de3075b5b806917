"""Commands about changing conditions: `bifurcate` and `limits`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from foodweb.cli.delivery import Outputs, check_outputs, deliver
from foodweb.cli.options import (
    AsJson,
    Budget,
    Only,
    Settings,
    WebFile,
    Without,
    read_web,
    split_assignment,
)
from foodweb.cli.output import labelled, print_json, print_lines, print_table, say
from foodweb.cli.screens import print_caveats
from foodweb.errors import InputError
from foodweb.explore import BUDGET
from foodweb.text import community, listing, plural, quote
from foodweb.web.schema import FoodWeb

if TYPE_CHECKING:
    from foodweb.explore.bifurcation_result import Bifurcations, Point

app = typer.Typer()
_FORM = "PATH=LO:HI"
_MOST_POINTS = 24
_NAMES = {"hopf": "Hopf", "bogdanov_takens": "Bogdanov-Takens", "branch_point": "branch point"}


@app.command()
def bifurcate(
    file: WebFile,
    vary: Annotated[
        list[str], typer.Option(metavar=_FORM, help="A parameter and its range. Once or twice.")
    ],
    outputs: Outputs = None,
    show: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Plot this level, not the total biomass. Repeatable."),
    ] = None,
    stable: Annotated[bool, typer.Option("--stable", help="Follow only stable states.")] = False,
    cycles: Annotated[bool, typer.Option(help="Look for stable cycles.")] = True,
    budget: Budget = BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Follow the equilibria along one parameter, or their bifurcations in two."""
    from foodweb.dynamics.arguments import check_variable
    from foodweb.explore.bifurcation import bifurcate

    web = read_web(file, settings, only, without)
    ranges = dict(_range(web, text) for text in vary)
    if len(ranges) < len(vary):
        raise InputError("--vary names the same path twice.")
    if show and len(ranges) > 1:
        raise InputError("--show needs a diagram in one parameter.")
    for name in show or ():
        check_variable(web, name)
    check_outputs(outputs, file)
    diagram = bifurcate(web, ranges, stable=stable, cycles=cycles, budget=budget)
    deliver(diagram, _print_diagram, as_json, outputs, lambda drawn: drawn.plot(show or None))


@app.command()
def limits(
    file: WebFile,
    budget: Budget = BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Find the highest dilution rate at which each species is in a stable community."""
    from foodweb.explore.limits import limits

    web = read_web(file, settings, only, without)
    found = limits(web, budget=budget)
    if as_json:
        return print_json(found.to_dict())
    rates, unlimited = found.washout_dilution, set(found.unlimited)

    def remark(name: str) -> str:
        if name in unlimited:
            return "never washed out" if found.complete else "no limit found"
        if rates[name] is None:
            return "in no stable community" + ("" if found.complete else " that was found")
        return _NAMES.get(kind := found.lost_at.get(name, ""), kind)

    names = sorted(rates, key=lambda name: (name not in unlimited, -(rates[name] or 0.0)))
    heading = labelled("washout dilution", web.units.time and f"1/{web.units.time}")
    rows = ((name, rates[name], remark(name)) for name in names)
    print_table(["species", heading, "lost at"], rows, len(names), most=_MOST_POINTS)
    return print_caveats([*found.caveats, *found.notes])


def _range(web: FoodWeb, text: str) -> tuple[str, tuple[float, float]]:
    path, ends = split_assignment(web, text, _FORM)
    try:
        low, high = map(float, ends.split(":"))
    except ValueError:
        raise InputError(f"{quote(text)} must have the form {_FORM}, with two numbers.") from None
    return path, (low, high)


def _print_diagram(diagram: Bifurcations) -> None:
    paths = list(diagram.ranges)
    if diagram.windows:
        say("Stable communities:")
        spans = (
            (w.low, w.high, " | ".join(community(one, 4) for one in w.stable) or "none found")
            for w in diagram.windows
        )
        print_table([f"{paths[0]} from", "to", "community"], spans, len(diagram.windows))
    else:
        say(f"{plural(len(diagram.curves), 'curve')}:" if diagram.curves else "No curve was found.")
        lines = (
            f"{_NAMES.get(curve.kind, curve.kind)} of {community(curve.species, 4)}"
            + ("" if curve.invader is None else f", invaded by {curve.invader}")
            + ("" if curve.smooth else ", on a kink")
            for curve in diagram.curves
        )
        print_lines(lines, len(diagram.curves))
    say()
    if points := diagram.points:
        say(f"{plural(len(points), 'point')}:")
        if len(points) > _MOST_POINTS:
            points = sorted(points, key=lambda point: not point.stable)
        rows: Iterator[list[str | float]] = (
            [
                _NAMES.get(p.kind, p.kind),
                *(f"{v:.7g}" for v in p.values.values()),
                community(p.species, 4),
                float(sum(p.state[name] for name in p.species)),
                _remark(p),
            ]
            for p in points
        )
        header = ["kind", *paths, "community", "biomass", ""]
        print_table(header, rows, len(points), most=_MOST_POINTS)
    else:
        say("No bifurcation was found." if diagram.windows else "No singular point was found.")
    for cycles in diagram.cycles:
        widest = max(cycles, key=lambda c: max(c.ranges[n][1] - c.ranges[n][0] for n in c.species))
        periods = [one.period for one in cycles]
        say()
        say(
            f"A stable cycle of {listing(widest.species)} from {cycles[0].value:.4g} to "
            f"{cycles[-1].value:.4g}, with periods of {min(periods):.4g} to {max(periods):.4g}. "
            f"At its widest, at {widest.value:.4g}:"
        )
        ranges = ((name, *widest.ranges[name]) for name in widest.species)
        print_table(["species", "lowest", "highest"], ranges, len(widest.species))
    say()
    checks = plural(diagram.checks, "complete list")
    say(
        f"The diagram is numerical, and agrees with {checks} of equilibria."
        if diagram.verified
        else "The diagram is not verified."
    )
    print_caveats([*diagram.caveats, *diagram.notes])


def _remark(point: Point) -> str:
    remarks = [
        point.invader is not None and f"{point.invader} breaks even",
        point.tie and "a tie",
        point.frequency and f"{point.criticality}, frequency {point.frequency:.4g}",
        not point.smooth and "on a kink",
        not point.stable and "unstable states only",
    ]
    return "; ".join(remark for remark in remarks if remark)
