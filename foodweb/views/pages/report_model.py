"""The report's sections on the model: a run, the dilution rate, its matrices and its equations."""

from html import escape
from itertools import accumulate
from statistics import median

from foodweb.analyses.analyze.analyze import Analysis
from foodweb.analyses.bifurcate.bifurcate import bifurcate
from foodweb.analyses.limits.general import typical_rates
from foodweb.analyses.simulate.simulate import SimulationError, simulate
from foodweb.model.assembly import assemble
from foodweb.model.printing.equations import equations_latex, equations_mathml
from foodweb.model.printing.petersen import petersen_matrix
from foodweb.steady.part import Search
from foodweb.steady.solve import equilibria
from foodweb.support.budget import Budget
from foodweb.support.text import community
from foodweb.views.pages.markup import Cell, Html, bullets, joined, note, plot, table, tag
from foodweb.web.processes import FLOW, foreign
from foodweb.web.schema.food_web import FoodWeb

#: The most terms in the equations of a web that is simulated, followed or written out.
_MOST_SIMULATED, _MOST_FOLLOWED, _MOST_WRITTEN = 3000, 400, 600
_MOST_SPECIES_FOLLOWED = 40
#: With more equilibria than this, only the stable branches are followed.
_MOST_BRANCHES = 24
_MOST_COLUMNS, _MOST_ROWS = 40, 100
#: In residence times, or for a batch culture in the time that a typical species takes to grow.
_RUN_LENGTHS = (20, 40, 80, 160)
_NO_SPECIES = "The web has no species."


def simulation(web: FoodWeb, analysis: Analysis | None, budget: float) -> Html:
    """A run from the declared start, made longer until it settles or the budget would run out."""
    if not web.species:
        return note(_NO_SPECIES)
    if _exceeds(web, _MOST_SIMULATED):
        return _too_large("simulate")
    pace = web.dilution or median(typical_rates(web))
    search = Search(Budget(budget / 4))
    try:
        for length in _RUN_LENGTHS:
            run = simulate(web, float(f"{length / pace:.2g}"), points=801, rtol=1e-7)
            outcome = run.summary.message
            if run.summary.kind != "unsettled" or not web.dilution or search.budget.is_spent:
                break
    except SimulationError as error:
        run, outcome = error.partial, str(error)
    start = "One run, from the declared initial values or else a small inoculum of every species."
    if analysis and (len(analysis.stable) != 1 or not analysis.complete):
        start += " Another start may end elsewhere."
    return joined(tag("p", start), plot(run.plot, "A simulation over time"), tag("p", outcome))


def dilution_diagram(web: FoodWeb, budget: float) -> Html:
    """The equilibria from a slow flow to past washout, and the stable ones in each range."""
    if not web.species:
        return note(_NO_SPECIES)
    if not web.dilution:
        return note("A batch culture has no flow. Set a dilution rate to get this diagram.")
    if len(web.species) > _MOST_SPECIES_FOLLOWED or _exceeds(web, _MOST_FOLLOWED):
        return _too_large("bifurcate")
    highest = _past_washout(web, budget / 20)
    found = equilibria(web, limit=_MOST_BRANCHES + 1, budget=budget / 4)
    crowded = len(list(found)) > _MOST_BRANCHES
    diagram = bifurcate(
        web,
        {"dilution": (min(highest / 50, web.dilution / 2), highest)},
        stable=crowded,
        budget=budget,
    )
    rows: list[list[Cell]] = [
        [one.low, one.high, "; ".join(community(k, len(k)) for k in one.stable) or "none found"]
        for one in diagram.windows
    ]
    remarks = [*diagram.caveats, *diagram.notes]
    shown = "stable equilibria" if crowded else "equilibria"
    return joined(
        tag("p", f"The {shown} as the dilution rate varies. The web's own is {web.dilution:g}."),
        plot(diagram.plot, "The equilibria over the dilution rate"),
        table(["from", "to", "stable communities"], rows, len(rows), _MOST_COLUMNS),
        bullets(remarks, len(remarks), 8),
    )


def yield_matrix(web: FoodWeb) -> Html:
    """Y, with a row for each resource and a column for each pathway."""
    if not web.species:
        return note(_NO_SPECIES)
    model = assemble(web)
    if len(model.pathways) > _MOST_COLUMNS or len(model.resources) > _MOST_ROWS:
        return _too_large("equations --json")
    if not (model.pathways and model.resources):
        return note("No species grows on a resource.")
    header = ["used per biomass", *(f"{k} ({via})" if via else k for k, via in model.pathways)]
    values = model.yield_matrix.toarray().tolist()
    rows = ([name, *row] for name, row in zip(model.resources, values, strict=True))
    meaning = (
        "Each entry is the amount of a resource that is used to make one unit of biomass. That is "
        "the inverse of a yield: a yield of 0.1 stands here as 10. A negative entry is a product."
    )
    others = "It holds only growth. All other processes are in the Petersen matrix."
    matrix = tag("div", table(header, rows, 0, _MOST_ROWS), class_="matrix")
    return joined(tag("p", meaning), matrix, note(others))


def process_matrix(web: FoodWeb) -> Html:
    """The Petersen matrix: a row for each process, with what it changes and its rate."""
    variables = [*web.species, *web.resources]
    if _exceeds(web, _MOST_WRITTEN):
        return _too_large("equations")
    found = petersen_matrix(web)
    meaning = (
        "Each entry is the amount by which a process changes a species or resource, per unit of "
        "its rate. Multiply by the rates and add them up to get that one's equation."
    )
    rows: list[list[Cell]]
    if len(variables) <= _MOST_COLUMNS:
        header = ["process", *variables, "rate"]
        rows = [[r.process, *(r.changes.get(k, "") for k in variables), r.rate] for r in found]
    else:  # Most cells would be empty.
        header = ["process", "changes", "rate"]
        rows = [
            [r.process, ", ".join(f"{k} {v:+.4g}" for k, v in r.changes.items()), r.rate]
            for r in found
        ]
    matrix = tag("div", table(header, rows, 0, len(rows)), class_="matrix")
    return joined(tag("p", meaning), matrix) if rows else note("The web is empty.")


def equations(web: FoodWeb) -> Html:
    """The differential equations as MathML, which browsers typeset by themselves."""
    if _exceeds(web, _MOST_WRITTEN):
        return _too_large("equations")
    written = equations_mathml(web).values()
    lines = (tag("div", Html(" ".join(pieces)), class_="equation") for pieces in written)
    latex = tag("details", tag("summary", "LaTeX"), tag("pre", Html(escape(equations_latex(web)))))
    return joined(*lines, latex) if written else note("The web is empty.")


def _exceeds(web: FoodWeb, most: int) -> bool:
    """Whether the equations have more than about this many terms."""
    terms = (len(one.used) + len(one.made) for one in foreign(web, FLOW))
    return any(total > most for total in accumulate(terms, initial=len(web.resources)))


def _too_large(command: str) -> Html:
    return note(f"Left out: the web is too large for this section. Use `foodweb {command}`.")


def _past_washout(web: FoodWeb, budget: float) -> float:
    """A dilution rate just past the last equilibrium with life in it, if there is one near."""
    for step in range(1, 21):
        dilution = web.dilution * 1.25**step
        found = equilibria(web.with_values({"dilution": dilution}), limit=2, budget=budget)
        if not any(state.species for state in found):
            return float(f"{1.05 * dilution:.2g}")
    return 10 * web.dilution
