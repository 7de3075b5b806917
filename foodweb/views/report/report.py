"""`report`: a web and its analysis on one page that needs no other file and no network."""

import logging
from collections.abc import Callable
from importlib.metadata import version
from importlib.resources import files

from foodweb.analyses.analyze.analyze import Analysis, analyze
from foodweb.formats.disk import FilePath, check_writable, write_atomically
from foodweb.model.batch import is_batch
from foodweb.model.conditions import check
from foodweb.model.totals import is_closed, shown_totals
from foodweb.support.budget import DEFAULT_BUDGET, Budget
from foodweb.support.errors import ComputationError, FoodWebError
from foodweb.support.progress import track
from foodweb.views.blocks import Description
from foodweb.views.descriptions.analyze import count_of_equilibria, lasting_communities, proof
from foodweb.views.descriptions.web import conditions, conserved, declaration, size_of
from foodweb.views.diagrams.fates import BATCH, MOST_LETTERED
from foodweb.views.markup import Html, as_html, note, tag
from foodweb.views.plots.figures import checked_extension
from foodweb.views.report import sections
from foodweb.views.report.explorer import LinkedDiagrams
from foodweb.web.arguments import takes_web
from foodweb.web.food_web import FoodWeb

REPORT_EXTENSIONS = (".html", ".htm")
_MOST_ROWS = 40
_HEAD = """<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; \
style-src 'unsafe-inline'; script-src 'unsafe-inline'">
"""


@takes_web
def report(web: FoodWeb, path: FilePath, *, budget: float = DEFAULT_BUDGET) -> None:
    """Write one self-contained HTML page about a `web`, to the file at `path`.

    It has the verdict, the diagram, the communities that last, the lattice, a simulation, the
    diagram over the dilution rate or a closed web's total, the yield and Petersen matrices and the
    equations. Each search may take `budget` seconds. A section that fails, or for which the web is
    too large, says so in its place.

    >>> import foodweb as fw, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fw.report(fw.example("chain"), path := pathlib.Path(folder, "chain.html"))
    ...     "One stable community." in path.read_text(encoding="utf-8")
    True
    """
    checked_extension(path, REPORT_EXTENSIONS)
    check_writable(path)
    Budget(budget)  # A bad budget is the caller's fault, and no section's.
    with track("Writing the report") as advance:
        analysis, verdict = _analysed(web, budget)
        explorer = LinkedDiagrams(web, analysis, budget)
        communities = "Communities" if analysis and analysis._seen else "Stable communities"
        varied, diagram = "Dilution rate", sections.dilution_diagram
        if is_closed(web) and shown_totals(web):
            varied, diagram = "Total", sections.total_diagram
        builders: dict[str, Callable[[], Html]] = {
            "Web": explorer.web_section,
            communities: lambda: as_html(_communities(analysis, verdict)),
            "Lattice": explorer.lattice_section,
            "Simulation": lambda: sections.simulation(web, analysis, budget),
            varied: lambda: diagram(web, budget),
            "Declaration": lambda: as_html(_declaration(web, analysis)),
            "Yield matrix": lambda: sections.yield_matrix(web),
            "Petersen matrix": lambda: sections.process_matrix(web),
            "Equations": lambda: sections.equations(web),
        }
        contents = {}
        for done, (title, build) in enumerate(builders.items(), start=1):
            advance(done / (len(builders) + 1))
            contents[title] = _attempt(build)
    write_atomically(path, _page(web, as_html(_summary(analysis, verdict)), contents))


def _page(web: FoodWeb, summary: Html, contents: dict[str, Html]) -> str:
    """The whole document, with a section for each title in `contents`."""
    name = web.name or "Food web"
    header = tag(
        "header",
        tag("h1", name),
        tag("p", size_of(web), class_="size"),
        *(tag("p", text) for text in (web.description, web.source) if text),
        tag("div", summary, id="verdict"),
        tag("nav", *(tag("a", title, href=f"#{_anchor(title)}") for title in contents)),
    )
    parts = (
        tag("section", tag("h2", title), content, id=_anchor(title))
        for title, content in contents.items()
    )
    footer = tag("footer", f"Made with foodweb {version('foodweb')}.")
    head = tag("head", Html(_HEAD), tag("title", name), tag("style", _asset("report.css")))
    body = tag("body", header, tag("main", *parts), footer, tag("script", _asset("report.js")))
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def _analysed(web: FoodWeb, budget: float) -> tuple[Analysis | None, str]:
    """The analysis and its verdict, or the reason why there is none."""
    if is_batch(web):
        return None, BATCH
    try:
        analysis = analyze(web, budget=budget)
    except ComputationError as error:
        logging.getLogger("foodweb").warning("The report has no verdict: %s", error)
        return None, f"No verdict: {error}"
    return analysis, analysis.verdict


def _summary(analysis: Analysis | None, verdict: str) -> Description:
    yield verdict
    if analysis:
        yield from conserved(analysis.totals)
        yield from proof(analysis)
        yield from count_of_equilibria(analysis)


def _communities(analysis: Analysis | None, verdict: str) -> Description:
    yield verdict
    if analysis:
        yield from lasting_communities(analysis, _MOST_ROWS, in_full=MOST_LETTERED)


def _declaration(web: FoodWeb, analysis: Analysis | None) -> Description:
    yield from conditions(analysis.check if analysis else check(web))
    yield from declaration(web, _MOST_ROWS)


def _attempt(build: Callable[[], Html]) -> Html:
    """A section, or why it is missing: one failure must not cost the reader all the others."""
    try:
        return build()
    except Exception as error:
        cause = str(error) if isinstance(error, FoodWebError) else repr(error)
        logging.getLogger("foodweb").warning("A section of the report failed: %s", cause)
        return note(f"This section failed: {cause}")


def _anchor(title: str) -> str:
    return title.lower().replace(" ", "-")


def _asset(name: str) -> Html:
    return Html(files("foodweb.views.report").joinpath(name).read_text(encoding="utf-8"))
