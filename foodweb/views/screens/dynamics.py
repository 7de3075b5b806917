"""What the commands about a web over time print."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from foodweb.support.results import finite_or_none
from foodweb.support.text import labelled, listing, plural
from foodweb.views.screens.output import print_table, say

if TYPE_CHECKING:
    from foodweb.analyses.papers.rapaport.coexistence import Coexistence
    from foodweb.analyses.papers.vet.allee import Allee, Window
    from foodweb.analyses.simulate.simulate import Simulation
    from foodweb.analyses.simulate.thresholds import OutcomeMap, Threshold


def show_run(run: Simulation) -> None:
    """The verdict, then the first and last value of everything, the largest first."""
    say(run.summary.message)
    units, ranges = run._stage.web.units, run.summary.ranges or {}
    times = [f"t = {time:g}" for time in run.time[[0, -1]]]
    for heading, series in (
        (labelled("species", units.biomass), run.species),
        (labelled("resource", units.concentration), run.resources),
    ):
        rows = (
            (name, series[name][0], series[name][-1], *ranges.get(name, ()))
            for name in sorted(series, key=lambda name: -series[name][-1])
        )
        say()
        extremes = ["lowest on cycle", "highest"] if ranges else []
        print_table([heading, *times, *extremes], rows, len(series), framed=True)
    if run.quantities:
        ends = (
            (name, *map(finite_or_none, series[[0, -1]])) for name, series in run.quantities.items()
        )
        say()
        print_table(["quantity", *times], ends, len(run.quantities), framed=True)


def show_coexistence(found: Coexistence) -> None:
    """The family, its peaks, and the assumptions that fail."""
    unit = found._web.units.time
    say(
        f"A family of {len(found.family):,} competes for {found.resource}: {listing(found.family)}."
    )
    say(f"Its mean break-even is {found.mean_break_even:.5g}, and ε is {found.epsilon:.3g}.")
    if found.exclusion_time < math.inf and found.winner:
        when = f"{found.exclusion_time:.4g} {unit or ''}".strip()
        share = f"{100 * found._share:g}%"
        say(f"By the closed form, {found.winner} holds {share} of it from t = {when}.")
    else:
        say("The best members grow equally fast, so none excludes the rest.")
    columns = {labelled("peak time", unit): found.peak_times, "lower bound": found.peak_time_bounds}
    if found.simulated_peak_times:
        columns["full model"] = found.simulated_peak_times
    rows = (
        (
            name,
            found.break_evens[name],
            *(finite_or_none(times[name]) for times in columns.values()),
        )
        for name in sorted(found.family, key=found.break_evens.__getitem__)
    )
    say()
    print_table(["species", "break-even", *columns], rows, len(found.family))
    say()
    if found.valid:
        say("All the assumptions of Rapaport et al. hold.")
    for assumption in found.assumptions:
        if not assumption.holds:
            say(f"An assumption fails ({assumption.name}). {assumption.message}")


def show_threshold(found: Threshold) -> None:
    """The verdict, and the inoculum of each species."""
    say(found.message)
    if found.size and found.inoculum:
        say()
        print_table(["species", "inoculum"], found.inoculum.items(), len(found.mix))


def show_outcomes(found: OutcomeMap) -> None:
    """How many runs end in each outcome."""
    say(f"{plural(found.grid.size, 'run')} over the inocula of {listing(found.sizes)}:")
    rows = ((label, int((found.grid == k).sum())) for k, label in enumerate(found.labels))
    print_table(["outcome", "runs"], rows, len(found.labels))


def show_allee(found: Allee) -> None:
    """The reduced model, and where it and the full one are bistable."""
    say("Reduced model: ρ' = (r·(C_s − ρ)·(C_p + b·ρ_j − ρ) − d)·ρ, where j is the partner.")
    say()
    rows = (
        (name, one.substrate, one.nutrient, one.r, one.C_s, one.C_p, one.b)
        for name, one in found.species.items()
    )
    print_table(["species", "substrate", "nutrient", "r", "C_s", "C_p", "b"], rows)
    say()
    verdict = "holds" if found.can_be_bistable else "fails"
    say(f"b1·b2 = {found.b_product:.4g}: Vet's condition for bistability, b1·b2 > 1, {verdict}.")
    if found.r_a is not None:
        say(f"It is symmetric: r_a = {found.r_a:.4g}, C_a = {found.C_a:.4g} and a = {found.a:.4g}.")
    say(f"The reduced model is bistable {_rates(found.window)}.")
    say(f"The full model is bistable {_rates(found.full_window)}.")
    for note in found.notes:
        say(note)


def _rates(window: Window | None) -> str:
    return f"for {window[0]:.4g} < d < {window[1]:.4g}" if window else "at no dilution rate"
