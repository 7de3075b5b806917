"""A web's equations and matrices as they appear in a terminal."""

from collections.abc import Iterable, Sequence

from rich.cells import cell_len

from foodweb.model.assembly import Model
from foodweb.model.printing.petersen import petersen_row
from foodweb.support.text import printable
from foodweb.views.screens.output import print_table, put, say
from foodweb.web.processes import FLOW, Process, foreign

_WIDTH = 80
_MOST_LINES = 60
_LONGEST_LINE = 2000
#: What `print_table` puts before each column, at most.
_GAP = 3


def print_model(model: Model) -> None:
    """The equations, then the Petersen matrix, then the yield matrix if it is small."""
    web, written = model.web, model.equations()
    _print_lines([written.pop(name) for name in (*model.species, *model.resources)])
    for heading, names in (("Quantities:", web.quantities), ("Constants:", web.constants)):
        if names:
            say()
            say(heading)
            _print_lines([written[name] for name in names], indent=2)
    if rows := list(foreign(web, FLOW)):
        say()
        say("Petersen matrix (change per unit of each rate; inflow and outflow left out):")
        _print_petersen(rows, [*model.species, *model.resources])
    if 0 < len(model.pathways) <= 10 and 0 < len(model.resources) <= 30:
        header = ["", *(f"{name} ({via})" if via else name for name, via in model.pathways)]
        amounts = zip(model.resources, model.yield_matrix.toarray().tolist(), strict=True)
        table = [[name, *row] for name, row in amounts]
        if _fits(header, table):  # The Petersen matrix has the same numbers.
            say()
            say("Yield matrix (resource used less resource made, per biomass):")
            print_table(header, table, most=len(table))


def _print_lines(lines: Sequence[str], indent: int = 0) -> None:
    for line in lines[:_MOST_LINES]:
        _print_formula("", line, indent)
    if len(lines) > _MOST_LINES:
        say(f"... and {len(lines) - _MOST_LINES:,} more; --latex has them all.", indent)


def _print_petersen(rows: Sequence[Process], variables: Sequence[str]) -> None:
    """As a grid if that fits, and otherwise row by row without the empty cells."""
    shown = [petersen_row(process) for process in rows[:_MOST_LINES]]
    header = ["", *variables[:_WIDTH]]
    grid = [[row.process, *(row.changes.get(name, "") for name in header[1:])] for row in shown]
    if as_grid := _fits(header, grid):
        print_table(header, grid, most=len(grid))
        say("Rates:")
    for row in shown:
        _print_formula(f"{printable(row.process)}: ", row.rate, indent=2)
        if not as_grid:
            cells = [f"{printable(name)} {amount:+.4g}" for name, amount in row.changes.items()]
            _print_wrapped(cells[:_MOST_LINES], "   ", first=6, rest=6)
            if len(cells) > _MOST_LINES:
                say(f"... and {len(cells) - _MOST_LINES:,} more; --json has them all.", indent=6)
    if len(rows) > len(shown):
        say(f"... and {len(rows) - len(shown):,} more; --json has them all.", indent=2)


def _fits(header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> bool:
    def width(cell: str | float) -> int:
        return cell_len(printable(cell) if isinstance(cell, str) else f"{cell:.4g}")

    columns = zip(header, *rows, strict=True)
    return sum(_GAP + max(map(width, column)) for column in columns) <= _WIDTH


def _print_formula(label: str, formula: str, indent: int) -> None:
    """Break a long formula before the signs of its outermost sum."""
    if len(formula) > _LONGEST_LINE:
        formula = formula[:_LONGEST_LINE] + " ... (--json has it whole)"
    terms, depth, quoted = [""], 0, False
    for position, character in enumerate(formula):
        quoted ^= character == "`"
        depth += 0 if quoted else (character == "(") - (character == ")")
        if not (depth or quoted) and formula.startswith((" + ", " - ", " solved for "), position):
            terms.append("")
        else:
            terms[-1] += character
    _print_wrapped([label[:-1], *terms] if label else terms, " ", first=indent, rest=indent + 2)


def _print_wrapped(pieces: Iterable[str], gap: str, first: int, rest: int) -> None:
    """Fill lines with whole pieces. Only one that is longer than a line is broken."""
    line, joint = " " * first, ""
    for piece in pieces:
        if joint and cell_len(line + joint + piece) > _WIDTH:
            put(line)
            line, joint = " " * rest, ""
        line, joint = line + joint + piece, gap
        while cell_len(line) > _WIDTH and (cut := line.rfind("*", rest + 3, _WIDTH)) > 0:
            put(line[:cut])
            line = " " * (rest + 2) + line[cut:]
    put(line)
