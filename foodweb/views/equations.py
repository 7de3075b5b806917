"""What `foodweb equations` prints: formulas and matrices, laid out for 80 columns."""

from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len

from foodweb.model.assembly import Model
from foodweb.model.printing.equations import petersen_row, shown_changes
from foodweb.support.text import printable
from foodweb.views.blocks import Tabular, number
from foodweb.views.terminal import table_lines
from foodweb.web.processes import FLOW, foreign

_WIDTH = 80
_MOST_LINES = 60
_LONGEST_FORMULA = 2000
_MOST_PATHWAYS, _MOST_RESOURCES = 10, 30


def model_lines(model: Model) -> Iterator[str]:
    """The equations, then the Petersen matrix, then the yield matrix if it is small."""
    written = model.equations()
    yield from _formulas([written[name] for name in (*model.species, *model.resources)], indent=0)
    for heading, names in (
        ("Quantities", model.web.quantities),
        ("Constants", model.web.constants),
    ):
        if names:
            yield f"\n{heading}:"
            yield from _formulas([written[name] for name in names], indent=2)
    yield from _petersen_matrix(model)
    if 0 < len(model.pathways) <= _MOST_PATHWAYS and 0 < len(model.resources) <= _MOST_RESOURCES:
        lines = list(table_lines(yield_table(model)))
        if _fits(lines):  # Otherwise the Petersen matrix has to do, which has the same numbers.
            yield "\nYield matrix (resource used less resource made, per biomass):"
            yield from lines


def yield_table(model: Model, corner: str = "") -> Tabular:
    """The whole yield matrix, with a row for each resource and a column for each pathway."""
    pathways = (f"{species} ({route})" if route else species for species, route in model.pathways)
    amounts = zip(model.resources, model.yield_matrix.toarray().tolist(), strict=True)
    rows = ([resource, *row] for resource, row in amounts)
    return Tabular([corner, *pathways], rows, most=len(model.resources))


def signed_changes(changes: dict[str, float | str]) -> list[str]:
    """A row of the Petersen matrix without its empty cells, as in "S -2" and "x +1"."""
    return [f"{printable(name)} {_signed(amount)}" for name, amount in changes.items()]


def _signed(amount: float | str) -> str:
    if isinstance(amount, str):
        return f"+({amount})"
    return f"{'+' if amount >= 0 else ''}{number(amount)}"


def _petersen_matrix(model: Model) -> Iterator[str]:
    """A grid with the rates below it if that fits, and otherwise each rate with its changes."""
    processes = list(foreign(model.web, FLOW))
    if not processes:
        return
    yield "\nPetersen matrix (change per unit of each rate; inflow and outflow left out):"
    shown = [(petersen_row(one), shown_changes(one)) for one in processes[:_MOST_LINES]]
    variables = [*model.species, *model.resources][:_WIDTH]  # More than these cannot fit.
    rows = ([row.process, *(cells.get(name, "") for name in variables)] for row, cells in shown)
    grid = list(table_lines(Tabular(["", *variables], rows, most=_MOST_LINES)))
    as_grid = _fits(grid) and len(grid) == 1 + len(shown)
    if as_grid:
        yield from grid
        yield "Rates:"
    for row, cells in shown:
        yield from _filled([f"{printable(row.process)}:", *_terms(row.rate)], " ", 2, hanging=4)
        if not as_grid:
            changes = signed_changes(cells)
            yield from _filled(changes[:_MOST_LINES], "   ", 6, hanging=6)
            yield from _count_the_rest(len(changes), "--json", indent=6)
    yield from _count_the_rest(len(processes), "--json", indent=2)


def _fits(lines: Iterable[str]) -> bool:
    return all(cell_len(line) < _WIDTH for line in lines)


def _formulas(formulas: Sequence[str], indent: int) -> Iterator[str]:
    for formula in formulas[:_MOST_LINES]:
        yield from _filled(_terms(formula), " ", indent, hanging=indent + 2)
    yield from _count_the_rest(len(formulas), "--latex", indent)


def _count_the_rest(total: int, flag: str, indent: int) -> Iterator[str]:
    if total > _MOST_LINES:
        yield " " * indent + f"... and {total - _MOST_LINES:,} more; {flag} has them all."


def _terms(formula: str) -> list[str]:
    """Split a formula before the signs of its outermost sum. Names in backticks stay whole."""
    if len(formula) > _LONGEST_FORMULA:
        formula = formula[:_LONGEST_FORMULA] + " ... (--json has it whole)"
    terms = [""]
    depth = 0
    in_name = False
    for position, character in enumerate(formula):
        if character == "`":
            in_name = not in_name
        elif character in "()" and not in_name:
            depth += 1 if character == "(" else -1
        is_outermost = depth == 0 and not in_name
        if is_outermost and formula.startswith((" + ", " - ", " solved for "), position):
            terms.append("")
        else:
            terms[-1] += character
    return terms


def _filled(pieces: Iterable[str], gap: str, indent: int, *, hanging: int) -> Iterator[str]:
    """Fill lines with whole pieces. One that is longer than a line is broken before a factor."""
    line = " " * indent
    for position, piece in enumerate(pieces):
        if position == 0:
            line += piece
        elif cell_len(line + gap + piece) <= _WIDTH:
            line += gap + piece
        else:
            yield line
            line = " " * hanging + piece
        while cell_len(line) > _WIDTH and (cut := line.rfind("*", hanging + 3, _WIDTH)) > 0:
            yield line[:cut]
            line = " " * (hanging + 2) + line[cut:]
    yield line
