"""Checks, equilibria and analyses as they appear in a terminal."""

import math
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

from foodweb.analyses.analyze.analyze import Analysis
from foodweb.analyses.communities.reasons import needs_all_foods, reasons
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.results import Equilibria
from foodweb.support.text import community, in_all, labelled, listing, plural, proven
from foodweb.views.screens.declaration import print_title
from foodweb.views.screens.output import (
    MOST_ROWS,
    full_answer,
    in_command,
    print_caveats,
    print_lines,
    print_table,
    say,
    warn,
)
from foodweb.web.conditions import CONSEQUENCES, Check, hidden_sources
from foodweb.web.formulas.expression import names
from foodweb.web.processes import FLOW, FORMULAS, RootOf, foreign, processes, quantities, reactions
from foodweb.web.schema.food_web import FoodWeb

#: A screen reads no more of a list than this.
MOST_COUNTED = 1000
_MOST_PRODUCTS = 6
_SCREEN_OF_EQUILIBRIA = 30
_MOST_COMMUNITIES_IN_FULL = 3
_IN_WORDS = {
    "cycle": "a cycle",
    "multiple_resources": "multiple resources",
    "non_monotone": "non-monotone growth",
    "net_production": "net production",
    "custom_rate": "a custom rate",
    "reaction": "reactions",
}


def warn_of_slips(web: FoodWeb, verdict: Check) -> None:
    """Warn of the species that nothing feeds, and of growth that is in truth a source."""
    warn_of_sources(web)
    if verdict.unfed:
        warn(f"nothing feeds {listing(verdict.unfed, 4)}, directly or through other species.")
    hints = ((name, needs_all_foods(web.species[name])) for name in verdict.unfed)
    if starved := next((f"{name}: {hint}." for name, hint in hints if hint), ""):
        warn(starved)


def warn_of_sources(web: FoodWeb) -> None:
    """Point to `reactions`, once."""
    for advice in islice(hidden_sources(web), 1):
        warn(f"{advice}.")


def show_check(verdict: Check) -> None:
    """The verdict, the violations (by kind where there are many), the layers and the reach."""
    web = verdict._web
    _print_heading(web, verdict)
    violations = verdict.violations
    if len(violations) <= 8:
        print_lines((f"{v.condition}: {v.message}" for v in violations), len(violations))
    else:
        for condition, count in Counter(v.condition for v in violations).items():
            example = next(v.message for v in violations if v.condition == condition)
            evidence = example.removesuffix(CONSEQUENCES[condition]).strip()
            say(f"{condition} ({count:,}): {CONSEQUENCES[condition]}", indent=2)
            say(
                f"For example, {evidence if len(evidence) < 160 else evidence[:157] + '...'}",
                indent=4,
            )
        say(f"{full_answer()} has all {len(violations):,} violations.", indent=2)
    if verdict.layers:
        say("Layers:")
        lines = (f"{depth}: {listing(layer, 4)}" for depth, layer in enumerate(verdict.layers))
        print_lines(lines, len(verdict.layers), most=6)
    if verdict.unfed:
        reach = f": {listing(verdict.reachable, 4)}" if verdict.reachable else ""
        rest = f"; {full_answer()} lists them" if len(verdict.reachable) > 4 else ""
        share = f"{len(verdict.reachable):,} of {len(web.species):,}"
        say(f"The feed can reach {share} species{reach}{rest}.")


def show_analysis(analysis: Analysis) -> None:
    """One screen: the verdict, each stable community, who is missing and why, and the count."""
    web = analysis._web
    _print_heading(web, analysis.check)
    say(analysis.verdict)
    for note in analysis.notes:
        say(note)
    states = [*analysis.stable, *analysis.marginal]
    if len(states) > _MOST_COMMUNITIES_IN_FULL:
        say()
        _print_list(states, MOST_ROWS)
    else:
        most = MOST_ROWS if len(states) == 1 else 8
        for state in states:
            say()
            show_state(state, most)
            if missing := len(state.invasion_rates):
                say("Missing:")
                shown = reasons(web, state, most // 2).values()
                print_lines(shown, missing, most=most // 2)
    say()
    proof = f"The answer is {proven(analysis.complete)} ({listing(analysis.methods)})."
    say(f"{in_all(analysis.count)}. {proof}")
    print_caveats(analysis.caveats)


def show_state(state: Equilibrium, most: int = MOST_ROWS) -> None:
    """An equilibrium's species, the most abundant first, each beside what it lives on."""
    web = state._web
    invaders = [name for name, rate in state.invasion_rates.items() if rate > 0]
    status = state.stability + (f"; {listing(invaders, 3)} can invade" if invaders else "")
    if not state.species:
        say(f"Washout, with no species ({status})")
        return _print_quantities(state, most)
    say(f"Community of {len(state.species):,} ({status}):")
    levels = state.resources | state.biomass
    members = list(state.biomass)
    if len(members) > most:
        members.sort(key=lambda name: -state.biomass[name])

    making = defaultdict(list)
    for reaction in reactions(web):
        for made in reaction.made:
            making[made].append(reaction)

    def row(name: str) -> list[str | float]:
        foods = {
            food: None for route in web.species[name].routes.values() for food in route.consumes
        }
        foods |= {k: None for one in making.get(name, ()) for k in one.used if k in web.resources}
        left = listing([f"{food} {levels.get(food, 0.0):.4g}" for food in foods], 3)
        return [name, state.biomass[name], left]

    header = [
        "species",
        labelled("biomass", web.units.biomass),
        labelled("food left", web.units.concentration),
    ]
    print_table(header, map(row, members), len(members), most=most)
    if products := list(islice(_end_products(state), _MOST_PRODUCTS + 1)):
        shown = [f"{name} {state.resources[name]:.4g}" for name in products[:_MOST_PRODUCTS]]
        shown += ["more"] * (len(products) > _MOST_PRODUCTS)
        say(f"{labelled('End products', web.units.concentration)}: {listing(shown, most=99)}")
    return _print_quantities(state, most)


def _end_products(state: Equilibrium) -> Iterator[str]:
    """The resources that are made, and that nothing present eats or turns into something else."""
    web = state._web
    routes = (route for name in state.species for route in web.species[name].routes.values())
    seen = {food for route in routes for food in route.consumes}
    seen.update(name for one in reactions(web) if one.made for name in one.used)
    for process in foreign(web, FLOW):
        is_active = process.owner in state.biomass or process.owner not in web.species
        if is_active and (process.used or process.kind != "reaction"):
            for name in process.made:
                if name not in seen and state.resources.get(name) and process.change(name) > 0:
                    seen.add(name)
                    yield name


def _print_quantities(state: Equilibrium, most: int) -> None:
    """Those that no formula uses, since they are declared to be read; or else all."""
    web = state._web
    if web.quantities:
        rates = [one.rate for one in processes(web, FORMULAS)]
        rates += [one for one in quantities(web).values() if not isinstance(one, RootOf)]
        used = {name for rate in rates for name in names(rate)}
        order = [name for name in web.quantities if name not in used] or list(web.quantities)
        values = ((name, state.quantities[name]) for name in order)
        shown = [f"{k} {'undefined' if math.isnan(v) else format(v, '.6g')}" for k, v in values]
        say(f"Quantities: {listing(shown, most)}")


def show_equilibria(found: Equilibria, most: int = _SCREEN_OF_EQUILIBRIA) -> None:
    """The first of a list that may be far too long to finish, and how far it is proven."""
    read = min(max(most, MOST_COUNTED), sys.maxsize - 1)
    states = list(islice(found, read + 1))
    _print_list(states, most)
    count = plural(len(states), "equilibrium", "equilibria")
    if len(states) > read:
        count = f"At least {count}"
    say(f"{count}. The list is {proven(found.complete)} ({listing(found.methods)}).")
    print_caveats(found.caveats)


def _print_list(states: Sequence[Equilibrium], most: int) -> None:
    """A line for each equilibrium."""
    rows = (
        (community(state.species, 4), float(sum(state.biomass.values())), state.stability)
        for state in states
    )
    unit = states[0]._web.units.biomass if states else None
    header = ["community", labelled("biomass", unit), "stability"]
    more = "`foodweb equilibria --limit N` or --json" if in_command() else "equilibria().to_frame()"
    print_table(header, rows, len(states), f"{more} has more", most)


def _print_heading(web: FoodWeb, verdict: Check) -> None:
    print_title(web)
    kinds = {_IN_WORDS.get(v.condition, v.condition): None for v in verdict.violations}
    say(f"Not a simple food web: it has {listing(kinds, 8)}." if kinds else "A simple food web.")
