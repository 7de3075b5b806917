"""Commands that turn one kind of file into another."""

from typing import Annotated

import typer

from foodweb.cli.delivery import check_web_output, print_json
from foodweb.cli.options import AsJson, Only, Settings, WebFile, Without, named_numbers, read_web
from foodweb.formats.files import save
from foodweb.support.errors import InputError
from foodweb.support.text import plural, quote
from foodweb.views.terminal import say
from foodweb.web.schema.food_web import FoodWeb
from foodweb.web.series import in_series

app = typer.Typer()
OUTPUT_HELP = "The file to write: .json, .csv, .tsv, .xlsx, .graphml, .sbml or .xml."


@app.command()
def convert(
    file: WebFile,
    output: Annotated[str, typer.Argument(metavar="OUT", help=OUTPUT_HELP, show_default=False)],
    series: Annotated[
        str | None,
        typer.Option(metavar="VOLUMES", help="Write vessels in a row, with volumes such as 1,2."),
    ] = None,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Write a web in another format."""
    check_web_output(output, file)
    web = read_web(file, settings, only, without)
    write_web(web if series is None else in_series(web, _volumes(series)), output, as_json)


@app.command("import")
def import_edge_list(
    file: Annotated[str, typer.Argument(metavar="EDGES", help="A table with a row for each link.")],
    *,
    output: Annotated[str, typer.Option("-o", "--output", metavar="FILE", help=OUTPUT_HELP)],
    species: Annotated[
        str, typer.Option(metavar="COLUMN", help="The species' column: a heading or a number.")
    ],
    resource: Annotated[str, typer.Option(metavar="COLUMN", help="The resources' column.")],
    role: Annotated[str, typer.Option(metavar="COLUMN", help="The column of codes.")],
    uptake: Annotated[
        list[str], typer.Option(metavar="CODE", help="A code for uptake. Repeatable.")
    ],
    secretion: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="A code for secretion. Repeatable.")
    ] = None,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="A code to skip. Repeatable.")
    ] = None,
    names: Annotated[
        str | None, typer.Option(metavar="FILE", help="Identifiers with their names.")
    ] = None,
    feed: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Feed a resource. Repeatable.")
    ] = None,
    diet: Annotated[
        str | None, typer.Option(metavar="FILE", help="The resources to feed, one on each line.")
    ] = None,
    diet_feed: Annotated[
        float | None, typer.Option(help="The feed of each resource in the diet.")
    ] = None,
    dilution: Annotated[float, typer.Option(help="The dilution rate.")],
    mu_max: Annotated[float, typer.Option(help="Assumed maximal growth rate.")],
    K: Annotated[float, typer.Option("--K", help="Assumed saturation constant.")],
    biomass_yield: Annotated[float, typer.Option("--yield", help="Assumed biomass per resource.")],
    leakage: Annotated[float, typer.Option(help="Assumed share of uptake that is secreted.")],
    essential: Annotated[
        bool, typer.Option("--essential", help="A species needs all its foods, not any one.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Make a web from an edge list, with assumed kinetics."""
    from foodweb.formats.edge_list import from_edge_list

    check_web_output(output, file, names, diet)
    web = from_edge_list(
        file,
        species=_column(species),
        resource=_column(resource),
        role=_column(role),
        uptake=uptake,
        secretion=secretion or (),
        ignore=ignore or (),
        names=names,
        feed=named_numbers("--feed", feed),
        diet=diet,
        diet_feed=diet_feed,
        dilution=dilution,
        mu_max=mu_max,
        K=K,
        biomass_yield=biomass_yield,
        leakage=leakage,
        essential=essential,
    )
    write_web(web, output, as_json)


def _volumes(text: str) -> list[float]:
    try:
        return [float(volume) for volume in text.split(",")]
    except ValueError:
        raise InputError(f"--series {quote(text)} must list volumes, as in 1,2.") from None


def _column(text: str) -> str | int:
    return int(text) if text.isdecimal() and len(text) < 6 else text


def write_web(web: FoodWeb, output: str, as_json: bool) -> None:
    """Save a web, and say what it holds."""
    save(web, output)
    species, resources = len(web.species), len(web.resources)
    if as_json:
        print_json({"output": output, "species": species, "resources": resources})
    else:
        sizes = f"{plural(species, 'species', 'species')} and {plural(resources, 'resource')}"
        say(f"Wrote {output}: {sizes}.")
