"""The commands that write a web's file: `convert`, `compose` and `import`."""

import logging
import shlex
from typing import Annotated

import typer

import foodweb as fw
from foodweb.cli.delivery import check_web_output, print_json, warn
from foodweb.cli.options import (
    AsJson,
    AsSpecies,
    Settings,
    WebSource,
    named_numbers,
    split_assignment,
    with_settings,
    with_web_options,
)
from foodweb.formats.files import save
from foodweb.support.errors import InputError
from foodweb.support.text import listing, plural, quote
from foodweb.views.terminal import say
from foodweb.web.food_web import FoodWeb

app = typer.Typer()
_OUTPUT_HELP = "The file to write: .json, .csv, .tsv, .xlsx, .graphml, .sbml or .xml."


@app.command()
@with_web_options
def convert(
    source: WebSource,
    output: Annotated[str, typer.Argument(metavar="OUT", help=_OUTPUT_HELP, show_default=False)],
    series: Annotated[
        str | None,
        typer.Option(metavar="VOLUMES", help="Write vessels in a row, with volumes such as 1,2."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a web in another format."""
    check_web_output(output, source.file)
    web = source.read()
    _write_web(web if series is None else fw.in_series(web, _volumes(series)), output, as_json)


def _volumes(text: str) -> list[float]:
    try:
        return [float(volume) for volume in text.split(",")]
    except ValueError:
        raise InputError(f"--series {quote(text)} must list volumes, as in 1,2.") from None


@app.command()
def compose(
    files: Annotated[
        list[str], typer.Argument(metavar="WEB...", help="Web files, or names of examples.")
    ],
    *,
    output: Annotated[str, typer.Option("-o", "--output", metavar="FILE", help=_OUTPUT_HELP)],
    dilution: Annotated[
        float | None, typer.Option(help="The dilution rate, in place of the files' own.")
    ] = None,
    settings: Settings = None,
    species: AsSpecies = None,
    as_json: AsJson = False,
) -> None:
    """Join webs by their names, such as a medium and several strains.

    Values that disagree are an error. --set settles one, in every file that has it.
    """
    from foodweb.web.composition import compose_parts

    check_web_output(output, *files)
    parts = []
    unapplied = list(settings or ())
    for file, named in zip(files, _species_by_file(files, species), strict=True):
        part = WebSource(file, species=named).read()
        own = [text for text in settings or () if _applies(part, text)]
        unapplied = [text for text in unapplied if text not in own]
        parts.append((file, with_settings(part, own)))
    web = with_settings(compose_parts(parts, dilution, _remedy), unapplied)
    for file, part in parts:
        _warn_of_batch_start(web, file, part)
    _write_web(web, output, as_json)


def _species_by_file(files: list[str], species: list[str] | None) -> list[list[str]]:
    """The names of `--species` that each file has, as a variable read from SBML."""
    if not species:
        return [[] for _ in files]
    logging.disable()  # Each file is read again, and then says what it was taken for.
    try:
        webs = [WebSource(file).read() for file in files]
    finally:
        logging.disable(logging.NOTSET)
    shares = []
    for web in webs:
        known = {""}
        for name in (*web.species, *web.resources):
            meta = (web.species.get(name) or web.resources[name]).meta
            if isinstance(meta, dict) and "sbml_id" in meta:
                known |= {name, str(meta["sbml_id"])}
        shares.append([name for name in species if name in known] if len(known) > 1 else [])
    for name in species:
        if not any(name in share for share in shares):
            raise InputError(f"--species {quote(name)} names no variable of an SBML model.")
    return shares


def _applies(web: FoodWeb, setting: str) -> bool:
    """Whether a web has the path of a `--set`."""
    try:
        split_assignment(web, setting, "PATH=VALUE")
    except InputError:
        return False
    return True


def _remedy(path: str, value: float | str) -> str:
    """The option that settles a disagreement between files in favour of this value."""
    text = value if isinstance(value, str) else repr(value).removesuffix(".0")
    return f"--dilution {text}" if path == "dilution" else f"--set {shlex.quote(f'{path}={text}')}"


def _warn_of_batch_start(web: FoodWeb, file: str, part: FoodWeb) -> None:
    carried = [
        name
        for name, resource in part.resources.items()
        if resource.initial is not None and resource.initial != web.resources[name].feed
    ]
    if carried and web.dilution and not part.dilution:
        warn(
            f"Runs will start with {listing(carried)} as in the batch culture of {file}, not as in "
            "the feed. To change that, use --set resources.NAME.initial=VALUE."
        )


@app.command("import")
def import_edge_list(
    file: Annotated[str, typer.Argument(metavar="EDGES", help="A table with a row for each link.")],
    *,
    output: Annotated[str, typer.Option("-o", "--output", metavar="FILE", help=_OUTPUT_HELP)],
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
    check_web_output(output, file, names, diet)
    web = fw.from_edge_list(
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
    _write_web(web, output, as_json)


def _column(text: str) -> str | int:
    """A column's number, or else its heading. Six digits or more are taken for a heading."""
    return int(text) if text.isdecimal() and len(text) < 6 else text


def _write_web(web: FoodWeb, output: str, as_json: bool) -> None:
    """Save a web, and say what it holds."""
    save(web, output)
    species, resources = len(web.species), len(web.resources)
    if as_json:
        print_json({"output": output, "species": species, "resources": resources})
    else:
        sizes = f"{plural(species, 'species', 'species')} and {plural(resources, 'resource')}"
        say(f"Wrote {output}: {sizes}.")
