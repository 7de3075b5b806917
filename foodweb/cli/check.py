"""The commands that show a web as declared: `check`, `equations`, `parameters` and the like."""

from collections.abc import Mapping
from itertools import islice
from typing import Annotated, Any

import typer

import foodweb as fw
from foodweb.cli.delivery import deliver, print_json, warn
from foodweb.cli.options import AsJson, WebSource, with_web_options
from foodweb.formats.examples import example, example_file, example_files
from foodweb.formats.json_file import json_schema
from foodweb.model.conditions import Check, hidden_sources
from foodweb.steady.reasons import needs_all_foods
from foodweb.support.errors import InputError
from foodweb.support.text import listing, printable, quote
from foodweb.views.terminal import say
from foodweb.web.food_web import FoodWeb

app = typer.Typer()
_MOST_MATRIX_CELLS = 25_000_000
_MOST_PARAMETERS = 300
_WIDEST_PATH = 60


@app.command()
@with_web_options
def check(source: WebSource, as_json: AsJson = False) -> None:
    """Test whether the web is simple, and report what makes it otherwise."""
    web = source.read()
    verdict = fw.check(web)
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
@with_web_options
def equations(
    source: WebSource,
    latex: Annotated[bool, typer.Option("--latex", help="Print them all as LaTeX.")] = False,
    as_json: AsJson = False,
) -> None:
    """Print the differential equations, the Petersen matrix and the yield matrix."""
    from foodweb.views.equations import model_lines

    model = fw.assemble(source.read())
    if as_json:
        print_json(_model_document(model))
    elif latex:
        print(model.latex())
    else:
        print("\n".join(model_lines(model)))


def _model_document(model: "fw.Model") -> dict[str, Any]:
    if len(model.resources) * len(model.pathways) > _MOST_MATRIX_CELLS:
        raise InputError(
            f"the yield matrix has more than {_MOST_MATRIX_CELLS:,} cells, the limit for JSON. "
            "Narrow the web with --only, or use the sparse matrix of `foodweb.assemble`."
        )
    return {
        "species": model.species,
        "resources": model.resources,
        "pathways": model.pathways,
        "yield_matrix": model.yield_matrix.toarray().tolist(),
        "equations": model.equations(),
        "petersen_matrix": [row._asdict() for row in model.petersen_matrix],
        "latex": model.latex(),
    }


@app.command()
@with_web_options
def parameters(
    source: WebSource,
    match: Annotated[
        str, typer.Option(metavar="TEXT", help="List only the paths that hold this text.")
    ] = "",
    as_json: AsJson = False,
) -> None:
    """List each parameter's path, as --set and --vary take it, with its value."""
    every = source.read().parameters()
    values = {path: value for path, value in every.items() if match in path}
    if as_json:
        print_json({"parameters": values})
    elif values:
        _print_parameters(values)
    else:
        say(f"No path holds {quote(match)}.")


def _print_parameters(values: Mapping[str, float | None]) -> None:
    """Paths and values to be copied, and so not in a table, which would wrap and round them."""
    shown = [(printable(path), value) for path, value in islice(values.items(), _MOST_PARAMETERS)]
    width = min(max(len(path) for path, _ in shown), _WIDEST_PATH)
    for path, value in shown:
        print(f"{path:<{width}}   {'default' if value is None else format(value, '.12g')}")
    if len(values) > len(shown):
        say(f"... and {len(values) - len(shown):,} more; narrow them with --match, or use --json.")


@app.command()
def examples(
    name: Annotated[str | None, typer.Argument(help="Print this example's file.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the example webs, or print one to start from."""
    if name is not None:
        print(example_file(name).read_text(encoding="utf-8").rstrip())
        return
    titles = {key: example(key).name for key in example_files()}
    if as_json:
        print_json({"examples": titles})
    else:
        for key, title in titles.items():
            print(f"{key:<22}{printable(title or '')}")


@app.command()
def schema(as_json: AsJson = False) -> None:
    """Print the JSON Schema of a web file."""
    print(json_schema(), end="")
