"""Webs and results as HTML tables, for notebooks and the report. Each shows at most `most` rows."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from heapq import nlargest
from itertools import islice
from string import ascii_uppercase

from foodweb.analyses.analyze.analyze import Analysis
from foodweb.analyses.communities.reasons import reasons
from foodweb.states.equilibrium import Equilibrium
from foodweb.support.text import in_all, labelled, listing, plural, proven
from foodweb.views.declaration import declared_tables
from foodweb.views.diagrams.fates import MOST_LETTERED, members
from foodweb.views.pages.markup import Html, bullets, joined, note, table, tag
from foodweb.web.conditions import CONSEQUENCES, Check
from foodweb.web.schema.food_web import FoodWeb


def declaration(web: FoodWeb, most: int) -> Html:
    """What the web declares, in tables side by side."""
    return _beside(*(table(*one, most) for one in declared_tables(web)))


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
    extent = completeness(
        f"{in_all(analysis.count)}. The answer", analysis.methods, analysis.caveats
    )
    return joined(*(tag("p", text) for text in analysis.notes), extent)


def completeness(subject: str, methods: Sequence[str], caveats: Sequence[str]) -> Html:
    """Say whether something is proven complete, and if not, why."""
    sentence = f"{subject} is {proven(not caveats)} ({listing(methods)})."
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
            ("species", labelled("biomass", web.units.biomass), state.biomass),
            ("resource", labelled("concentration", web.units.concentration), state.resources),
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
    header = ["community", labelled("biomass", states[0]._web.units.biomass), "stability"]
    return table(header, rows, total, most)


def _largest(values: dict[str, float], most: int) -> Iterable[tuple[str, float]]:
    items = values.items()
    return items if len(items) <= most else nlargest(most, items, key=lambda item: item[1])


def _beside(*tables: Html) -> Html:
    style = "display:flex;flex-wrap:wrap;gap:0.5em 2.5em;align-items:flex-start"
    return tag("div", *(tag("div", one, style="min-width:0") for one in tables if one), style=style)
