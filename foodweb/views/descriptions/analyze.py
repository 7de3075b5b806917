"""The descriptions of an analysis, of equilibria, and of the fluxes in one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby, islice, repeat
from string import ascii_uppercase
from typing import TYPE_CHECKING

from foodweb.model.totals import community_in, is_closed
from foodweb.steady.reasons import reasons
from foodweb.support.text import community, in_all, labelled, listing, plural, proven, room_for
from foodweb.views.amounts import TotalBiomass, largest, listed_levels, with_units
from foodweb.views.blocks import (
    IN_DICT,
    IN_FRAME,
    MOST_ROWS,
    Bullets,
    Cell,
    Description,
    Heading,
    Hints,
    Omission,
    Supplement,
    Tabular,
    caveats,
    number,
)
from foodweb.views.descriptions.pictures import plot, web_diagram
from foodweb.views.descriptions.web import conserved, simplicity, title
from foodweb.web.formulas.expression import names
from foodweb.web.processes import FLOW, FORMULAS, RootOf, foreign, processes, quantities, reactions

if TYPE_CHECKING:
    from foodweb import Analysis, Attractor, Equilibria, Equilibrium, Fluxes, FoodWeb

#: A description reads no more equilibria than these, and no more levels in them than these.
MOST_COUNTED, _MOST_LEVELS = 1000, 1_000_000
#: A question that is answered for each stable state is shown for so many.
MOST_STATES = 6
_MOST_LISTED = 30
_MOST_IN_FULL = 3
#: The rows for each community, where several share a screen.
_ROWS_OF_SEVERAL = 8
_MOST_PRODUCTS = 6
_MOST_FLUXES = 200
#: An elasticity is shown if it is at least this share of the species' strongest.
_WEAKEST_SHOWN = 0.01
_IN_THE_LIST: Hints = {
    "command": "`foodweb equilibria --limit N` or --json has more",
    "python": "equilibria().to_frame() has more",
}


def describe_analysis(analysis: Analysis) -> Description:
    """One screen on a web. The count of its equilibria, which can take longest, comes last."""
    yield from describe_verdict(analysis)
    yield from count_of_equilibria(analysis)


def describe_verdict(analysis: Analysis) -> Description:
    """The verdict, each community that lasts, who is missing and why, and what is proven."""
    web = analysis._web
    yield title(web)
    yield simplicity(analysis.check)
    yield from conserved(analysis.totals)
    yield Heading(analysis.verdict)
    if web.species:
        yield web_diagram(web, analysis)
    is_alone = len(analysis.stable) + len(analysis.marginal) + len(analysis._seen) == 1
    yield from lasting_communities(analysis, MOST_ROWS if is_alone else _ROWS_OF_SEVERAL)
    if analysis._shows_limiting:
        yield from _limiting(analysis)
    yield ""
    yield from proof(analysis)


def _limiting(analysis: Analysis) -> Description:
    """What limits each survivor of each stable community, and how rivals for a food differ."""
    if not any(state.species for state in analysis.stable):
        yield ""
        yield "What limits a survivor is worked out only where it is in a stable equilibrium."
        return
    is_cut = False
    for state, found in zip(analysis.stable[:MOST_STATES], analysis.limiting, strict=False):
        if not found:
            continue
        limits = {species: _strong(elasticities) for species, elasticities in found.items()}
        is_cut = is_cut or limits != found
        where = f" of {community(state.species)}" if len(analysis.stable) > 1 else ""
        yield ""
        yield Heading(f"What limits each survivor{where}:")
        yield _limits_table(limits)
        yield Bullets(list(_rivalries(analysis._web, limits)))
    yield from further_states(len(analysis.stable))
    yield "Each number is the % by which 1% more of that level moves the species' growth."
    if analysis._web.quantities:
        yield "A level may act through a quantity, as an acid does through pH."
    if is_cut:
        yield Omission(f"Those below {_WEAKEST_SHOWN:.0%} of the strongest are left out", IN_DICT)


def _strong(elasticities: dict[str, float]) -> dict[str, float]:
    least = _WEAKEST_SHOWN * max(map(abs, elasticities.values()), default=0.0)
    return {name: value for name, value in elasticities.items() if abs(value) >= least}


def _limits_table(limits: dict[str, dict[str, float]]) -> Tabular:
    rows = []
    for species, elasticities in limits.items():
        helping: list[str] = []
        harming: list[str] = []
        for name, value in elasticities.items():
            text = f"{'itself' if name == species else name} {value:+.2g}"
            (helping if value > 0 else harming).append(text)
        rows.append([species, listing(helping), listing(harming)])
    header = ["species", "helped by", "held back by"]
    if not any(row[2] for row in rows):
        header, rows = header[:2], [row[:2] for row in rows]
    return Tabular(header, rows, most=room_for(len(rows), MOST_ROWS))


def _rivalries(web: FoodWeb, limits: dict[str, dict[str, float]]) -> Iterator[str]:
    """For each shared food that is some survivor's chief need, what else acts most on each."""
    eaters: dict[str, dict[str, None]] = defaultdict(dict)
    for species in limits:
        for route in web.species[species].routes.values():
            for food in route.consumes:
                eaters[food][species] = None
    for food, rivals in eaters.items():
        needs = (max(limits[k], key=limits[k].__getitem__) for k in rivals if limits[k])
        if len(rivals) < 2 or food not in needs:
            continue
        clauses = [_other_limit(species, limits[species], food) for species in rivals]
        if differences := [clause for clause in clauses if clause]:
            yield f"{listing(rivals)} share {food}, but {listing(differences)}."


def _other_limit(species: str, elasticities: dict[str, float], food: str) -> str | None:
    """What acts most on a species besides one of its foods, in words, if anything does."""
    name = next((name for name in elasticities if name != food), None)
    if name is None:
        return None
    also = "also " if food in elasticities else ""
    other = "itself" if name == species else name
    if elasticities[name] > 0:
        return f"{species} {also}depends on {other}"
    return f"{species} is {also}held back by {other}"


def count_of_equilibria(analysis: Analysis) -> Description:
    """How many equilibria the web has, stable or not."""
    yield analysis._count_caveat or f"{in_all(analysis.count)}."


def proof(analysis: Analysis) -> Description:
    """Whether it is proven that no stable community is missing, by what means, and if not, why."""
    sightings = analysis._sightings
    subject = "The list of stable equilibria" if analysis.notes else "The answer"
    yield f"{subject} is {proven(analysis.complete)} ({listing(analysis.methods)})."
    yield caveats(analysis._found.caveats)
    if analysis._seen:
        yield "The rest was seen in a few runs, and more may last; `attractors` looks harder."
    if sightings:
        yield from sightings.reservations


def lasting_communities(analysis: Analysis, most: int, in_full: int = _MOST_IN_FULL) -> Description:
    """The stable and marginal communities and then those seen in runs, lettered as in diagrams.

    Each has `most` rows. If there are more equilibria than `in_full`, each of them gets one line.
    """
    states = [*analysis.stable, *analysis.marginal]
    letters = ascii_uppercase if len(states) + len(analysis._seen) > 1 else ""
    prefixes: Iterator[str] = chain((f"{letter}. " for letter in letters), repeat(""))
    if len(states) > in_full:
        yield ""
        yield equilibrium_table(states, max(most, MOST_ROWS))
        prefixes = islice(prefixes, len(states), None)
    else:
        for state in states:
            yield ""
            yield from describe_equilibrium(state, most, next(prefixes))
    for attractor in analysis._seen:
        yield ""
        yield from _seen_community(attractor, most, next(prefixes))


def _seen_community(attractor: Attractor, most: int, prefix: str) -> Description:
    """An attractor that runs have reached, with its plot if it moves."""
    from foodweb.longrun.attractor import Attractors
    from foodweb.views.descriptions.attractors import describe_attractor

    yield from describe_attractor(attractor, most, prefix)
    if attractor.species and attractor._course is not None:
        alone = Attractors([attractor], [], attractor._web)
        yield plot(alone.plot, "The community over time")


def describe_equilibrium(
    state: Equilibrium, most: int = MOST_ROWS, prefix: str = ""
) -> Description:
    """Who is in an equilibrium, and who is missing and why."""
    yield from composition(state, most, prefix)
    yield from _missing(state, room_for(len(state.invasion_rates), most // 2))


def composition(state: Equilibrium, most: int = MOST_ROWS, prefix: str = "") -> Description:
    """An equilibrium's species, each beside what it lives on, its products and its quantities."""
    status = state.stability
    if invaders := _invaders(state):
        status += f"; {listing(invaders)} can invade"
    if state.species:
        yield Heading(f"{prefix}Community of {len(state.species):,} ({status}):")
        yield _species_table(state, room_for(len(state.species), most))
        yield from _end_products(state)
    else:
        empty = "No species" if is_closed(state._web) else "Washout, with no species"
        yield Heading(f"{prefix}{empty} ({status})")
    if state._web.quantities:
        values = [f"{name} {number(state.quantities[name], 6)}" for name in _readouts(state)]
        yield f"Quantities: {listing(values, most)}"
    yield Supplement(_all_levels(state, most))


def _invaders(state: Equilibrium) -> dict[str, float]:
    return {name: rate for name, rate in state.invasion_rates.items() if rate > 0}


def _largest(web: FoodWeb, levels: dict[str, float], most: int) -> Iterable[tuple[str, float]]:
    """All levels in their own order, or if they are too many, the largest first."""
    if len(levels) <= most:
        return levels.items()
    return [(name, levels[name]) for name in largest(web, levels, most)]


def _species_table(state: Equilibrium, most: int) -> Tabular:
    web = state._web
    used_to_make: dict[str, list[str]] = defaultdict(list)
    for reaction in reactions(web):
        for made in reaction.made:
            used_to_make[made] += [name for name in reaction.used if name in web.resources]

    shown = dict(_largest(web, state.biomass, most))
    diets: dict[str, dict[str, None]] = {}
    for name in shown:
        eaten = [food for route in web.species[name].routes.values() for food in route.consumes]
        diets[name] = dict.fromkeys(eaten + used_to_make[name])
    left = {
        food: state.resources.get(food, state.biomass.get(food, 0.0))
        for foods in diets.values()
        for food in foods
    }
    heading, texts = listed_levels(web, "food left", left)
    rows: list[list[Cell]] = [
        [name, biomass, listing([texts[food] for food in diets[name]])]
        for name, biomass in shown.items()
    ]
    table = Tabular(["species", "biomass", heading], rows, len(state.biomass), most=most)
    return with_units(web, table, heading=1, at=2)


def _end_products(state: Equilibrium) -> Description:
    products = list(islice(_unused_products(state), _MOST_PRODUCTS + 1))
    levels = {name: state.resources[name] for name in products[:_MOST_PRODUCTS]}
    label, texts = listed_levels(state._web, "End products", levels)
    shown = list(texts.values())
    if len(products) > _MOST_PRODUCTS:
        shown.append("more")
    if shown:
        yield f"{label}: {listing(shown, len(shown))}"


def _unused_products(state: Equilibrium) -> Iterator[str]:
    """The resources that are made, and that nothing present eats or turns into something else."""
    web = state._web
    routes = (route for name in state.species for route in web.species[name].routes.values())
    used = {food for route in routes for food in route.consumes}
    used.update(name for one in reactions(web) if one.made for name in one.used)
    candidates = {name for name, level in state.resources.items() if level} - used
    for process in foreign(web, FLOW):
        if not candidates:
            return
        is_idle = process.owner in web.species and process.owner not in state.biomass
        is_supply = process.kind == "reaction" and not process.used
        if is_idle or is_supply:
            continue
        for name in process.made:
            if name in candidates and process.change(name) > 0:
                candidates.remove(name)
                yield name


def _readouts(state: Equilibrium) -> list[str]:
    """The quantities that no formula uses, since those are declared to be read; or else all."""
    web = state._web
    formulas = [process.rate for process in processes(web, FORMULAS)]
    formulas += [one for one in quantities(web).values() if not isinstance(one, RootOf)]
    used = {name for formula in formulas for name in names(formula)}
    return [name for name in web.quantities if name not in used] or list(web.quantities)


def _all_levels(state: Equilibrium, most: int) -> Description:
    rows = _largest(state._web, state.resources, most)
    table = Tabular(["resource", "concentration"], rows, len(state.resources), most=most)
    yield with_units(state._web, table, heading=1)
    yield Tabular(["quantity", "value"], state.quantities.items(), most=most)


def _missing(state: Equilibrium, most: int) -> Description:
    """Why the absent species are absent, beginning with those that could invade."""
    if not state.invasion_rates:
        return
    if invaders := _invaders(state):
        state = replace(state, invasion_rates=invaders | state.invasion_rates)
    yield "Missing:"
    yield Bullets(reasons(state._web, state, most).values(), len(state.invasion_rates), most=most)


def describe_equilibria(found: Equilibria) -> Description:
    """The first of a list that may be far too long to finish, and how far it is proven."""
    remaining = iter(found)
    states = list(islice(remaining, 1))
    levels_in_each = len(states[0].state) if states else 0
    most_read = min(MOST_COUNTED, 1 + _MOST_LEVELS // max(levels_in_each, 1))
    states += islice(remaining, most_read)
    yield from list_of_equilibria(found, states, has_more=len(states) > most_read)


def list_of_equilibria(
    found: Equilibria,
    states: Sequence[Equilibrium],
    most: int | None = None,
    *,
    has_more: bool = False,
) -> Description:
    """The first `most` of the `states` that were read from a list, and how far that is proven."""
    yield from conserved(found.totals)
    yield equilibrium_table(states, _MOST_LISTED if most is None else most)
    count = plural(len(states), "equilibrium", "equilibria")
    if has_more:
        count = f"At least {count}"
    yield f"{count}. The list is {proven(found.complete)} ({listing(found.methods)})."
    yield caveats(found.caveats)


def equilibrium_table(
    states: Sequence[Equilibrium],
    most: int,
    name: Callable[[Equilibrium], str] = lambda state: community_in(state._web, state.species),
) -> Tabular:
    """A row for each equilibrium, with its total biomass and its stability."""
    if not states:
        return Tabular(["community", "biomass", "stability"], [])
    total = TotalBiomass(states[0]._web)
    rows = ((name(state), total.cell(state.biomass), state.stability) for state in states)
    header = ["community", total.heading, "stability"]
    return Tabular(header, rows, len(states), most=most, hints=_IN_THE_LIST)


def describe_fluxes(fluxes: Fluxes) -> Description:
    """For each species and resource, what makes and uses it, and its share of the turnover."""
    if not fluxes:
        yield "No process has a net rate here."
        return
    turnover = fluxes.turnover
    rows = (
        ("" if position else name, flux.process, flux.rate, 100 * abs(flux.rate) / turnover[name])
        for name, own in groupby(fluxes, lambda flux: flux.name)
        for position, flux in enumerate(own)
    )
    time = fluxes._web.units.time
    header = ["of", "process", labelled("rate", time and f"per {time}"), "% of turnover"]
    table = Tabular(header, rows, len(fluxes), most=_MOST_FLUXES, hints=IN_FRAME)
    yield with_units(fluxes._web, table, at=1)


def stable_fluxes(analysis: Analysis) -> Description:
    """The fluxes in each stable community."""
    for state in analysis.stable[:MOST_STATES]:
        yield ""
        yield f"Fluxes with {listing(state.species) or 'no species'}:"
        yield from describe_fluxes(state.fluxes())
    yield from further_states(len(analysis.stable))


def further_states(total: int) -> Description:
    """Count the stable states past `MOST_STATES`, if there are any."""
    if total > MOST_STATES:
        yield Omission(f"... and {plural(total - MOST_STATES, 'more state')}", IN_DICT)
