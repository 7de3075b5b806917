"""Webs and results as HTML tables, for notebooks and the report. Each shows at most `most` rows."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from heapq import nlargest
from itertools import islice
from string import ascii_uppercase

from foodweb.steady.analysis import Analysis
from foodweb.steady.reasons import reasons
from foodweb.steady.results import Equilibrium
from foodweb.text import large_number, listing, plural
from foodweb.views.diagrams.fates import MOST_LETTERED, members
from foodweb.views.pages.markup import Cell, Html, bullets, joined, note, table, tag
from foodweb.web.conditions import CONSEQUENCES, Check
from foodweb.web.processes import GROWTH, processes, processes_of, reactions
from foodweb.web.schema import FoodWeb


def size_of(web: FoodWeb) -> str:
    """A web's size and dilution rate, in a line."""
    per_time = f" per {web.units.time}" if web.units.time else ""
    sizes = [f"{len(web.species):,} species", plural(len(web.resources), "resource")]
    sizes += [plural(len(web.reactions), "reaction")] if web.reactions else []
    return f"{', '.join(sizes)}, dilution rate {web.dilution:g}{per_time}"


def declaration(web: FoodWeb, most: int) -> Html:
    """The species with what they consume and produce, what is fed, and the rest of the web."""
    species = (_species_row(web, name) for name in web.species)
    header = ["species", "consumes", "produces", "maximal growth rate"]
    feeds = ((name, resource.feed) for name, resource in web.resources.items())
    fed = [(one.owner, web.species[one.owner].feed) for one in processes(web, ["immigration"])]
    changes = (
        (one.owner, listing(one.used, 4), listing(one.made, 4), web.reactions[one.owner].rate)
        for one in reactions(web)
    )
    formulas = (
        (name, given if isinstance(given, str) else f"the root of {given.root_of}")
        for name, given in web.quantities.items()
    )
    units = web.units
    return _beside(
        table(header, species, len(web.species), most),
        table(
            ["resource", _with_unit("feed", units.concentration)], feeds, len(web.resources), most
        ),
        table(["species", _with_unit("feed", units.biomass)], fed, len(fed), most),
        table(["reaction", "uses", "makes", "rate"], changes, len(web.reactions), most),
        table(["quantity", "formula"], formulas, len(web.quantities), most),
        table(["constant", "value"], web.constants.items(), len(web.constants), most),
    )


def conditions(verdict: Check, most: int) -> Html:
    """Whether the web is simple, the violations (by kind where there are many), and the unfed."""
    violations = verdict.violations
    kinds = Counter(violation.condition for violation in violations)
    names = [kind.replace("_", " ") for kind in kinds]
    heading = f"Not a simple food web: {listing(names, 8)}." if kinds else "A simple food web."
    if len(violations) <= most:
        found = bullets((violation.message for violation in violations), len(violations), most)
    else:
        rows = ((n, kinds[k], CONSEQUENCES[k]) for n, k in zip(names, kinds, strict=True))
        found = table(["condition", "cases", "what it means"], rows, len(kinds), len(kinds))
    unfed = f"Nothing feeds {listing(verdict.unfed)}, directly or through other species."
    return joined(tag("p", heading), found, tag("p", unfed) if verdict.unfed else "")


def proof(analysis: Analysis) -> Html:
    """The number of equilibria, how far the answer is proven, the caveats and the notes."""
    counted = "The equilibria were not counted"
    if analysis.count is not None:
        noun = "equilibrium" if analysis.count == 1 else "equilibria"
        counted = f"{large_number(analysis.count)} {noun} in all"
    extent = completeness(f"{counted}. The answer", analysis.methods, analysis.caveats)
    return joined(*(tag("p", text) for text in analysis.notes), extent)


def completeness(subject: str, methods: Sequence[str], caveats: Sequence[str]) -> Html:
    """Say whether something is proven complete, and if not, why."""
    extent = "not proven complete" if caveats else "proven complete"
    sentence = f"{subject} is {extent} ({listing(methods)})."
    return joined(tag("p", sentence), bullets(caveats, len(caveats), 6))


def communities(analysis: Analysis, most: int) -> Html:
    """The stable and marginal communities in full, lettered as diagrams letter them."""
    states = [*analysis.stable, *analysis.marginal]
    if len(states) > MOST_LETTERED:
        return equilibrium_list(states, len(states), most)
    letters = [f"{letter}. " for letter in ascii_uppercase] if len(states) > 1 else [""]
    lettered = zip(states, letters, strict=False)
    return joined(*(equilibrium(state, most, letter) for state, letter in lettered))


def equilibrium(state: Equilibrium, most: int, prefix: str = "") -> Html:
    """The amounts, the largest if there are many, the quantities, and who is missing and why."""
    web = state._web
    size = plural(len(state.species), "species", "species") if state.species else "Washout"
    amounts = [
        table([kind, heading], _largest(values, most), len(values), most)
        for kind, heading, values in (
            ("species", _with_unit("biomass", web.units.biomass), state.biomass),
            ("resource", _with_unit("concentration", web.units.concentration), state.resources),
        )
    ]
    quantities = state.quantities
    amounts.append(table(["quantity", "value"], quantities.items(), len(quantities), most))
    absent = state.invasion_rates
    first = dict(islice(sorted(absent.items(), key=lambda item: item[1] <= 0), most))
    why = reasons(web, replace(state, invasion_rates=first)).values() if absent else []
    return joined(
        tag("p", tag("strong", f"{prefix}{size}"), f" ({state.stability})"),
        _beside(*amounts),
        tag("p", "Missing:") if absent else "",
        bullets(why, len(absent), most),
    )


def equilibrium_list(
    states: Sequence[Equilibrium],
    total: int,
    most: int,
    name: Callable[[Equilibrium], str] = members,
) -> Html:
    """A row for each equilibrium."""
    if not states:
        return note("None.")
    rows = ((name(state), float(sum(state.biomass.values())), state.stability) for state in states)
    header = ["community", _with_unit("biomass", states[0]._web.units.biomass), "stability"]
    return table(header, rows, total, most)


def _species_row(web: FoodWeb, name: str) -> list[Cell]:
    own = list(processes_of(web, name))
    pathways = [process for process in own if process.kind in GROWTH]
    diets = dict.fromkeys(listing(process.used, 4) for process in pathways if process.used)
    made = {product: None for process in own for product in process.made if product != name}
    routes = web.species[name].routes.values()
    rates = ["formula" if route.mu_max is None else f"{route.mu_max:.4g}" for route in routes]
    either = [*islice(diets, 4), *(["others"] if len(diets) > 4 else [])]
    return [name, ", or ".join(either), listing(made, 4), listing(dict.fromkeys(rates), 4)]


def _largest(values: dict[str, float], most: int) -> Iterable[tuple[str, float]]:
    items = values.items()
    return items if len(items) <= most else nlargest(most, items, key=lambda item: item[1])


def _with_unit(heading: str, unit: str | None) -> str:
    return f"{heading} ({unit})" if unit else heading


def _beside(*tables: Html) -> Html:
    style = "display:flex;flex-wrap:wrap;gap:0.5em 2.5em;align-items:flex-start"
    return tag("div", *(tag("div", one, style="min-width:0") for one in tables if one), style=style)
