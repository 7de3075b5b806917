"""Fluxes, invasions, elasticities and optima as they appear in a terminal."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from foodweb.support.text import community, labelled, listing, plural
from foodweb.views.screens.output import (
    full_answer,
    print_caveats,
    print_lines,
    print_table,
    say,
)
from foodweb.views.screens.steady import show_state

if TYPE_CHECKING:
    from foodweb.analyses.communities.invade import Invasion, InvasionOutcome
    from foodweb.analyses.optimize.result import Optimum
    from foodweb.analyses.sensitivity.sensitivity import Sensitivity
    from foodweb.model.fluxes import Fluxes
    from foodweb.states.equilibrium import Equilibrium

_MOST_FLUXES = 200
_MOST_STATES = 6


def show_fluxes(table: Fluxes) -> None:
    """For each species and resource, what makes and uses it, and its share of the turnover."""
    if not table:
        return say("No process has a net rate here.")
    turnover, time = table.turnover, table._web.units.time
    rows = (
        (name * (not k), flux.process, flux.rate, 100 * abs(flux.rate) / turnover[name])
        for name, own in groupby(table, lambda flux: flux.name)
        for k, flux in enumerate(own)
    )
    header = ["of", "process", labelled("rate", time and f"per {time}"), "% of turnover"]
    return print_table(header, rows, len(table), most=_MOST_FLUXES, framed=True)


def show_stable_fluxes(states: Sequence[Equilibrium]) -> None:
    """The fluxes of each stable state."""
    for state in states[:_MOST_STATES]:
        say()
        say(f"Fluxes with {listing(state.species) or 'no species'}:")
        show_fluxes(state.fluxes())
    _count_unshown(len(states))


def show_invasion(found: Invasion) -> None:
    """For each community of residents: whether the newcomers get in, and what follows."""
    newcomers, time = listing(found.newcomers), found._web.units.time
    count = plural(len(found.outcomes), "stable community", "stable communities")
    if found.outcomes:
        say(f"Without {newcomers}, the web has {'' if found.complete else 'at least '}{count}.")
    else:
        none = "there is no stable community" if found.complete else "no stable community was found"
        say(f"Without {newcomers}, {none} to invade. Simulate the web to see what happens.")
    for one in found.outcomes[:_MOST_STATES]:
        verdict = "gets in" if one.invades else "does not get in"
        who = newcomers if len(found.newcomers) == 1 else "the group"
        rate = f"{one.invasion_rate:.4g}" + (f" per {time}" if time else "")
        say()
        say(f"Into {community(one.residents)}: {who} {verdict} (invasion rate {rate}).")
        print_lines(_aftermath(one), 0)
    _count_unshown(len(found.outcomes))
    print_caveats(found.caveats)


def _aftermath(one: InvasionOutcome) -> Iterator[str]:
    if len(one.invasion_rates) > 1:
        yield f"Rates: {listing([f'{k} {rate:.4g}' for k, rate in one.invasion_rates.items()])}."
    if one.supplied:
        yield f"The feed or the residents supply {listing(one.supplied)}, whatever the rate."
    if one.community is not None and (one.invades or one.lost or one.gained):
        lost, gained = (listing(names or ()) or "nobody" for names in (one.lost, one.gained))
        yield f"Afterwards: {community(one.community)}. Lost: {lost}. Gained: {gained}."
    yield one.message


def show_sensitivity(found: Sensitivity) -> None:
    """The strongest elasticities at each stable state."""
    if not found.states:
        none = "The web has no stable state" if found.complete else "No stable state was found"
        say(f"{none}, so there are no elasticities.")
    else:
        say(f"The elasticity is the % by which {found.of} moves for each % of a parameter.")
    for one in found.states[:_MOST_STATES]:
        say()
        if one.note:
            say(f"With {listing(one.species) or 'no species'}: {one.note}")
            continue
        say(f"With {listing(one.species) or 'no species'}, {found.of} is {one.value:.5g}:")
        acting = [(path, value) for path, value in one.elasticities.items() if value]
        if acting:
            print_table(["parameter", "elasticity"], acting, len(acting), framed=True)
        if idle := len(one.elasticities) - len(acting):
            say(f"{plural(idle, 'parameter has', 'parameters have')} no effect.", indent=2)
    _count_unshown(len(found.states))
    print_caveats(found.caveats)


def show_optimum(best: Optimum) -> None:
    """The best values, the state there, and what makes it risky to run there."""
    extreme = "highest" if best.goal == "maximize" else "lowest"
    say(f"The {extreme} {best.formula} that was found is {best.objective:.6g}, at:")
    print_lines((f"{path} = {value:.6g}" for path, value in best.values.items()), 0)
    say()
    show_state(best.state)
    say()
    if best.edges:
        say("The optimum lies at an edge:")
        print_lines((edge.message for edge in best.edges), len(best.edges))
    else:
        say("The optimum lies at no bound, fold or washout.")
    if others := [f"({community(state.species, 4)})" for state in best.other_stable]:
        count = plural(len(others), "other stable state")
        say(f"The start decides, since these conditions have {count}: {listing(others)}.")
    else:
        say("No other stable state was found there.")
    say(f"This is a numerical search of {best.trials:,} conditions, and no proof.")
    print_caveats(best.caveats)


def _count_unshown(states: int) -> None:
    if states > _MOST_STATES:
        say(f"... and {plural(states - _MOST_STATES, 'more state')}; {full_answer()} has them all.")
