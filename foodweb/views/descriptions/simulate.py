"""The descriptions of a web over time: runs, inocula, and the reduced models of two papers."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from foodweb.support.results import finite_or_none
from foodweb.support.text import labelled, listing, plural, room_for
from foodweb.views.amounts import largest, with_units
from foodweb.views.blocks import IN_FRAME, MOST_ROWS, Description, Heading, Tabular, number
from foodweb.views.descriptions.pictures import plot

if TYPE_CHECKING:
    from foodweb import Allee, Coexistence, OutcomeMap, Simulation, Summary, Threshold


def describe_simulation(run: Simulation) -> Description:
    """What a run reaches, then the first and last value of everything, the largest first."""
    yield Heading(run.summary.message)
    yield plot(run.plot, "A simulation over time")
    web = run._end.stage.web
    ranges = run.summary.ranges or {}
    times = [f"t = {number(time, 6)}" for time in run.time[[0, -1]]]
    extremes = ["lowest on cycle", "highest"] if ranges else []
    for heading, series in (("species", run.species), ("resource", run.resources)):
        final = {name: values[-1] for name, values in series.items()}
        most = room_for(len(series), MOST_ROWS)
        rows = (
            (name, series[name][0], series[name][-1], *ranges.get(name, ()))
            for name in largest(web, final, most)
        )
        if series:
            yield ""
            table = Tabular(
                [heading, *times, *extremes], rows, len(series), most=most, hints=IN_FRAME
            )
            yield with_units(web, table, heading=0)
    if run.quantities:
        ends = [
            (name, finite_or_none(values[0]), finite_or_none(values[-1]))
            for name, values in run.quantities.items()
        ]
        yield ""
        yield Tabular(["quantity", *times], ends, hints=IN_FRAME)


def describe_summary(summary: Summary) -> Description:
    """What a run reached, in a sentence."""
    yield summary.message


def describe_threshold(found: Threshold) -> Description:
    """The smallest inoculum that takes, and each species' part of it."""
    yield Heading(found.message)
    if found.size and found.inoculum:
        yield ""
        most = room_for(len(found.inoculum), MOST_ROWS)
        table = Tabular(["species", "inoculum"], found.inoculum.items(), most=most)
        yield with_units(found._web, table)


def describe_outcome_map(found: OutcomeMap) -> Description:
    """How many runs end in each outcome."""
    yield f"{plural(found.grid.size, 'run')} over the inocula of {listing(found.sizes)}:"
    rows = ((label, int((found.grid == code).sum())) for code, label in enumerate(found.labels))
    yield Tabular(["outcome", "runs"], rows, len(found.labels))
    yield plot(found.plot, "The outcomes over two inocula")


def describe_coexistence(found: Coexistence) -> Description:
    """The family of competitors, when each peaks, and the assumptions that fail."""
    size, members = len(found.family), listing(found.family)
    yield f"A family of {size:,} competes for {found.resource}: {members}."
    mean, epsilon = number(found.mean_break_even, 5), number(found.epsilon, 3)
    yield f"Its mean break-even is {mean}, and ε is {epsilon}."
    if found.exclusion_time < math.inf and found.winner:
        when = f"{number(found.exclusion_time)} {found._web.units.time or ''}".strip()
        share = number(100 * found._share, 6)
        yield Heading(f"By the closed form, {found.winner} holds {share}% of it from t = {when}.")
    else:
        yield Heading("The best members grow equally fast, so none excludes the rest.")
    yield plot(found.plot, "The family over time")
    yield ""
    yield _peak_table(found)
    yield ""
    if found.valid:
        yield "All the assumptions of Rapaport et al. hold."
    for assumption in found.assumptions:
        if not assumption.holds:
            yield f"An assumption fails ({assumption.name}). {assumption.message}"


def _peak_table(found: Coexistence) -> Tabular:
    columns = {
        "break-even": found.break_evens,
        labelled("peak time", found._web.units.time): found.peak_times,
        "lower bound": found.peak_time_bounds,
    }
    if found.simulated_peak_times:
        columns["full model"] = found.simulated_peak_times
    rows = (
        (name, *(finite_or_none(column[name]) for column in columns.values()))
        for name in sorted(found.family, key=lambda name: found.break_evens[name])
    )
    size = len(found.family)
    return Tabular(["species", *columns], rows, size, most=room_for(size, MOST_ROWS))


def describe_allee(found: Allee) -> Description:
    """The reduced model of two cross-feeders, and where it and the full one are bistable."""
    yield "Reduced model: ρ' = (r·(C_s − ρ)·(C_p + b·ρ_j − ρ) − d)·ρ, where j is the partner."
    yield ""
    rows = [
        (name, one.substrate, one.nutrient, one.r, one.C_s, one.C_p, one.b)
        for name, one in found.species.items()
    ]
    yield Tabular(["species", "substrate", "nutrient", "r", "C_s", "C_p", "b"], rows)
    yield ""
    verdict = "holds" if found.can_be_bistable else "fails"
    yield (
        f"b1·b2 = {number(found.b_product)}: Vet's condition for bistability, b1·b2 > 1, {verdict}."
    )
    if found.r_a is not None:
        r_a, C_a, a = map(number, (found.r_a, found.C_a, found.a))
        yield f"It is symmetric: r_a = {r_a}, C_a = {C_a} and a = {a}."
    for model, window in (("reduced", found.window), ("full", found.full_window)):
        if window:
            low, high = map(number, window)
            yield f"The {model} model is bistable for {low} < d < {high}."
        else:
            yield f"The {model} model is bistable at no dilution rate."
    yield from found.notes
