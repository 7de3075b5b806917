"""Commands about the web as it is declared: `check`, `equations`, `examples` and `schema`."""

from itertools import islice
from typing import Annotated

import typer

from foodweb.analyses.communities.reasons import needs_all_foods
from foodweb.cli.delivery import deliver, print_json, warn
from foodweb.cli.options import AsJson, Only, Settings, WebFile, Without, read_web
from foodweb.formats.examples import example, example_file, example_files
from foodweb.formats.json_file import json_schema
from foodweb.support.errors import InputError
from foodweb.support.text import listing, printable
from foodweb.web.conditions import Check, hidden_sources
from foodweb.web.schema.food_web import FoodWeb

app = typer.Typer()
MAX_MATRIX_CELLS = 25_000_000


@app.command()
def check(
    file: WebFile,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Test whether the web is simple, and report what makes it otherwise."""
    from foodweb.web.conditions import check

    web = read_web(file, settings, only, without)
    verdict = check(web)
    warn_of_slips(web, verdict)
    deliver(verdict, as_json)


def warn_of_slips(web: FoodWeb, verdict: Check) -> None:
    """Warn of growth that is in truth a source, and of the species that nothing feeds."""
    warn_of_sources(web)
    if verdict.unfed:
        warn(f"nothing feeds {listing(verdict.unfed, 4)}, directly or through other species.")
    for name in verdict.unfed:
        if hint := needs_all_foods(web.species[name]):
            warn(f"{name}: {hint}.")
            break


def warn_of_sources(web: FoodWeb) -> None:
    """Warn of the first growth formula that is in truth a source, and so belongs in `reactions`."""
    for advice in islice(hidden_sources(web), 1):
        warn(f"{advice}.")


@app.command()
def equations(
    file: WebFile,
    latex: Annotated[bool, typer.Option("--latex", help="Print them all as LaTeX.")] = False,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Print the differential equations, the Petersen matrix and the yield matrix."""
    from foodweb.model.assembly import assemble
    from foodweb.views.equations import model_lines

    model = assemble(read_web(file, settings, only, without))
    if as_json:
        if len(model.resources) * len(model.pathways) > MAX_MATRIX_CELLS:
            raise InputError(
                f"the yield matrix has more than {MAX_MATRIX_CELLS:,} cells, the limit for JSON. "
                "Narrow the web with --only, or use the sparse matrix of `foodweb.assemble`."
            )
        return print_json(
            {
                "species": model.species,
                "resources": model.resources,
                "pathways": model.pathways,
                "yield_matrix": model.yield_matrix.toarray().tolist(),
                "equations": model.equations(),
                "petersen_matrix": [row._asdict() for row in model.petersen_matrix],
                "latex": model.latex(),
            }
        )
    if latex:
        return print(model.latex())
    return print("\n".join(model_lines(model)))


@app.command()
def examples(
    name: Annotated[str | None, typer.Argument(help="Print this example's file.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the example webs, or print one to start from."""
    if name is not None:
        return print(example_file(name).read_text(encoding="utf-8").rstrip())
    titles = {name: example(name).name for name in example_files()}
    if as_json:
        return print_json({"examples": titles})
    for key, title in titles.items():
        print(f"{key:<22}{printable(title or '')}")
    return None


@app.command()
def schema(as_json: AsJson = False) -> None:
    """Print the JSON Schema of a web file."""
    print(json_schema(), end="")
