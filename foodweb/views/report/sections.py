"""The report's sections on the model: a run, the dilution rate, its matrices and its equations."""

from html import escape
from itertools import accumulate
from statistics import median

from foodweb.analyses.analyze.analyze import Analysis
from foodweb.analyses.bifurcate.bifurcate import bifurcate
from foodweb.analyses.bifurcate.result import Bifurcations
from foodweb.analyses.limits.general import typical_rates
from foodweb.analyses.simulate.simulate import Simulation, SimulationError, simulate
from foodweb.model.assembly import assemble, initial_state
from foodweb.model.batch import is_batch
from foodweb.model.printing.equations import (
    equations_latex,
    equations_mathml,
    petersen_row,
    shown_changes,
)
from foodweb.model.scales import pace, scales
from foodweb.model.totals import shown_totals
from foodweb.steady.solve import equilibria
from foodweb.support.budget import Budget
from foodweb.support.errors import InputError
from foodweb.views.blocks import Bullets, Cell, Description, Tabular, number
from foodweb.views.descriptions.bifurcate import window_table
from foodweb.views.descriptions.pictures import plot
from foodweb.views.equations import signed_changes, yield_table
from foodweb.views.markup import Html, as_html, joined, note, tag
from foodweb.views.plots.labels import path_words
from foodweb.web.food_web import FoodWeb
from foodweb.web.paths import resolve
from foodweb.web.processes import FLOW, foreign, processes

#: The most terms in the equations of a web that is simulated, followed or written out.
_MOST_SIMULATED, _MOST_FOLLOWED, _MOST_WRITTEN = 3000, 400, 600
_MOST_SPECIES_FOLLOWED = 40
#: With more equilibria than this, only the stable branches are followed.
_MOST_BRANCHES = 24
_MOST_COLUMNS, _MOST_ROWS = 40, 100
_MOST_CAVEATS = 8
#: Washout is sought at so many dilution rates, each higher than the last by this factor.
_WASHOUT_STEPS, _WASHOUT_FACTOR = 20, 1.25
#: In residence times, or for a batch culture in the time that a typical species takes to grow.
_RUN_LENGTHS = (20, 40, 80, 160)
#: A total is followed up to so many times the start of its member.
_RICHER = 4
_NO_SPECIES = "The web has no species."
_EMPTY = "The web is empty."


def simulation(web: FoodWeb, analysis: Analysis | None, seconds: float) -> Html:
    """One run over time, and what it reaches."""
    if not web.species:
        return note(_NO_SPECIES)
    if _exceeds(web, _MOST_SIMULATED):
        return _too_large("simulate")
    run, outcome = _settled_run(web, Budget(seconds).share(1 / 4))
    start = "One run, from the declared initial values or else a small inoculum of every species."
    if analysis and (len(analysis.stable) != 1 or analysis._seen or not analysis.complete):
        start += " Another start may end elsewhere."
    return as_html([start, plot(run.plot, "A simulation over time"), outcome])


def _settled_run(web: FoodWeb, budget: Budget) -> tuple[Simulation, str]:
    """A run from the declared start, made longer until it settles, and its outcome in words."""
    rate = median(typical_rates(web)) if is_batch(web) else pace(web)
    for length in _RUN_LENGTHS:
        try:
            run = simulate(web, _rounded(length / rate), points=801, rtol=1e-7)
        except SimulationError as error:
            return error.partial, str(error)
        if run.summary.kind != "unsettled" or is_batch(web):
            break
        if budget.is_spent and length != _RUN_LENGTHS[-1]:
            return run, f"{run.summary.message} {budget.ending}, so no longer run was tried."
    return run, run.summary.message


def dilution_diagram(web: FoodWeb, seconds: float) -> Html:
    """The bifurcation diagram over the dilution rate, for a web that is small enough."""
    if not web.species:
        return note(_NO_SPECIES)
    if is_batch(web):
        return note("A batch culture has no flow. Set a dilution rate to get this diagram.")
    if not web.dilution:
        return note(
            "The web has no flow. `foodweb bifurcate` varies any of its rates or constants."
        )
    if len(web.species) > _MOST_SPECIES_FOLLOWED or _exceeds(web, _MOST_FOLLOWED):
        return _too_large("bifurcate")
    return as_html(_over_dilution(web, seconds))


def total_diagram(web: FoodWeb, seconds: float) -> Html:
    """The bifurcation diagram over the first total of a closed web that is small enough."""
    if not web.species:
        return note(_NO_SPECIES)
    if len(web.species) > _MOST_SPECIES_FOLLOWED or _exceeds(web, _MOST_FOLLOWED):
        return _too_large("bifurcate")
    total = shown_totals(web)[0]
    ((_, member, _),) = resolve(web, total.path)
    own = initial_state(web)[member]
    highest = _rounded(_RICHER * (own or scales(web)[member]))
    try:
        diagram = bifurcate(web, {total.path: (0, highest)}, budget=seconds)
    except InputError as error:
        return note(f"Not drawn: {error}")
    opening = f"The equilibria as {total.formula} varies with the start of {member}."
    return as_html(_shown(diagram, f"{opening} The web's own is {number(own, 6)}.", []))


def _shown(diagram: Bifurcations, opening: str, caveats: list[str]) -> Description:
    """A diagram, and the stable communities in each of its ranges."""
    yield opening
    yield plot(diagram.plot, f"The equilibria over the {path_words(diagram._web, *diagram.ranges)}")
    yield window_table(diagram, _MOST_ROWS, most_members=len(diagram._web.species))
    yield Bullets([*caveats, *diagram.caveats, *diagram.notes], most=_MOST_CAVEATS)


def _over_dilution(web: FoodWeb, seconds: float) -> Description:
    """The equilibria from a slow flow to past washout, and the stable ones in each range."""
    highest, caveats = _past_washout(web, seconds)
    lowest = min(highest / 50, web.dilution / 2)
    budget = Budget(seconds).share(1 / 4)
    found = equilibria(web, limit=_MOST_BRANCHES + 1, budget=budget.remaining)
    is_crowded = len(list(found)) > _MOST_BRANCHES
    if budget.is_spent and not (is_crowded or found.complete):
        caveats.append(f"{budget.ending} before it was known how many branches there are.")
    diagram = bifurcate(web, {"dilution": (lowest, highest)}, stable=is_crowded, budget=seconds)
    shown = "stable equilibria" if is_crowded else "equilibria"
    own = number(web.dilution, 6)
    opening = f"The {shown} as the dilution rate varies. The web's own is {own}."
    yield from _shown(diagram, opening, caveats)


def _past_washout(web: FoodWeb, seconds: float) -> tuple[float, list[str]]:
    """A dilution rate just past the last equilibrium with life in it, and any caveat on that."""
    for step in range(1, _WASHOUT_STEPS + 1):
        dilution = web.dilution * _WASHOUT_FACTOR**step
        budget = Budget(seconds).share(1 / _WASHOUT_STEPS)
        faster = web.with_values({"dilution": dilution})
        found = equilibria(faster, limit=2, budget=budget.remaining)
        if not any(state.species for state in found):
            caveats = []
            if budget.is_spent and not found.complete:
                caveats.append(f"{budget.ending}, so species may live at higher rates than these.")
            return _rounded(1.05 * dilution), caveats
    return 10 * web.dilution, []


def _rounded(value: float) -> float:
    """A value to two digits, as the end of an axis."""
    return float(f"{value:.2g}")


def yield_matrix(web: FoodWeb) -> Html:
    """The yield matrix, with a row for each resource and a column for each pathway."""
    if not web.species:
        return note(_NO_SPECIES)
    model = assemble(web)
    if len(model.pathways) > _MOST_COLUMNS or len(model.resources) > _MOST_ROWS:
        return _too_large("equations --json")
    if not (model.pathways and model.resources):
        return note("No species grows on a resource.")
    meaning = (
        "Each entry is the amount of a resource that is used to make one unit of biomass. That is "
        "the inverse of a yield: a yield of 0.1 stands here as 10. A negative entry is a product."
    )
    others = "It holds only growth. All other processes are in the Petersen matrix."
    return joined(_matrix(meaning, yield_table(model, "used per biomass")), note(others))


def process_matrix(web: FoodWeb) -> Html:
    """The Petersen matrix: a row for each process, with what it changes and its rate."""
    variables = [*web.species, *web.resources]
    if _exceeds(web, _MOST_WRITTEN):
        return _too_large("equations")
    shown = [(petersen_row(process), shown_changes(process)) for process in processes(web)]
    if not shown:
        return note(_EMPTY)
    meaning = (
        "Each entry is the amount by which a process changes a species or resource, per unit of "
        "its rate. Multiply by the rates and add them up to get that one's equation."
    )
    rows: list[list[Cell]]
    if len(variables) <= _MOST_COLUMNS:
        header = ["process", *variables, "rate"]
        rows = [
            [row.process, *(changes.get(name, "") for name in variables), row.rate]
            for row, changes in shown
        ]
    else:  # Most cells would be empty.
        header = ["process", "changes", "rate"]
        rows = [
            [row.process, ", ".join(signed_changes(changes)), row.rate] for row, changes in shown
        ]
    return _matrix(meaning, Tabular(header, rows, most=len(rows)))


def _matrix(meaning: str, table: Tabular) -> Html:
    """A table whose header and first column stay in view as it scrolls, below what it means."""
    return joined(tag("p", meaning), tag("div", as_html([table]), class_="matrix"))


def equations(web: FoodWeb) -> Html:
    """The differential equations as MathML, which browsers typeset by themselves."""
    if _exceeds(web, _MOST_WRITTEN):
        return _too_large("equations")
    written = equations_mathml(web).values()
    lines = (tag("div", Html(" ".join(pieces)), class_="equation") for pieces in written)
    latex = tag("details", tag("summary", "LaTeX"), tag("pre", Html(escape(equations_latex(web)))))
    return joined(*lines, latex) if written else note(_EMPTY)


def _exceeds(web: FoodWeb, most: int) -> bool:
    """Whether the equations have more than about this many terms."""
    terms = (len(one.used) + len(one.made) for one in foreign(web, FLOW))
    return any(total > most for total in accumulate(terms, initial=len(web.resources)))


def _too_large(command: str) -> Html:
    return note(f"Left out: the web is too large for this section. Use `foodweb {command}`.")
