"""Formulas as people type them in a table: with printed signs, and perhaps with decimal commas."""

import re
from collections import defaultdict
from collections.abc import Collection

from foodweb.formats.tables.cells import Numbers, is_numeric
from foodweb.formats.tables.units import split_unit
from foodweb.formats.web_tables.layout import FORMULA_COLUMNS, Entries
from foodweb.support.errors import InputError
from foodweb.support.text import quote
from foodweb.web.formulas.expression import names
from foodweb.web.formulas.parser import parse

_SIGNS = {"×": "*", "·": "*", "⋅": "*", "∙": "*", "∗": "*", "÷": "/", "−": "-", "–": "-"}
# Each of these patterns passes over a name between backticks.
_SIGN = re.compile(rf"`[^`]*`|[{''.join(_SIGNS)}]")
_TIGHT_COMMA = re.compile(r"`[^`]*`|(?<![\w.])[0-9]+(,)(?=[0-9])")
_WITH_MARK = re.compile(r"`[^`]*`|(?<![\w.])([0-9]+\.[0-9]+(?:[eE][+-]?[0-9]+)?)")
_RANGE = re.compile(r"[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)? ?[-–] ?[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?")


def read_formula(text: str, numbers: Numbers, is_saved: bool) -> str:
    """A cell's formula in the syntax of a web. One that could mean two things is an error.

    In a table that `is_saved`, a point is known to be a decimal point.
    """
    formula = _SIGN.sub(lambda found: _SIGNS.get(found[0], found[0]), text)
    if numbers.has_only_points or (is_saved and not numbers.has_commas):
        return formula
    decimals = [found[1] for found in _WITH_MARK.finditer(formula) if found[1]]
    if decimals and not numbers.has_commas:
        return formula
    for decimal in () if is_saved else decimals:
        numbers.read(decimal)  # It refuses 1.000 beside decimal commas.
    return _with_decimal_points(formula, numbers)


def read_amount(text: str, numbers: Numbers, is_saved: bool) -> str:
    """The formula in a cell for a reaction's amount, or nothing if it holds a number."""
    number, unit = split_unit(text)
    # "-1/m" is a formula of the constant m, and not -1 with a unit.
    if is_numeric(number) and not (unit and text[len(number) :].lstrip().startswith("/")):
        return ""
    if _RANGE.fullmatch(text) and not is_saved:
        raise InputError(
            f"{quote(text)} could be a range or a difference. Give one number, or a formula of "
            "constants."
        )
    return read_formula(text, numbers, is_saved)


def _with_decimal_points(formula: str, numbers: Numbers) -> str:
    """A comma between digits is a decimal mark or ends an argument, if only one of these parses."""
    commas = {found.start(1) for found in _TIGHT_COMMA.finditer(formula) if found[1]}

    def reading(decimal: Collection[int]) -> str:
        return "".join("." if index in decimal else sign for index, sign in enumerate(formula))

    for decimal in (set(), commas) if commas else ():
        if not _parses(reading(decimal)):
            continue
        for comma in sorted(commas):
            if _parses(reading(decimal ^ {comma})):
                raise InputError(
                    f"the comma at character {comma + 1} of {quote(formula)} could be a decimal "
                    "mark or end an argument. Write decimals in a formula with a point, and put "
                    "a space after the comma between arguments."
                )
        for found in _WITH_MARK.finditer(reading(decimal)):
            if found[1] and "," in (typed := formula[found.start() : found.end()]):
                numbers.read(typed)  # It refuses 1,000 unless the file has decimal commas.
        return reading(decimal)
    return formula


def _parses(formula: str) -> bool:
    try:
        parse(formula)
    except InputError:
        return False
    return True


def undeclared_names(rows: list[Entries]) -> set[str]:
    """The names in the formulas of these rows that none of them declares."""
    declared = {"dilution"}
    # Both by the reaction, pathway or quantity; the web's constants are under no name.
    used: dict[tuple[str, ...], set[str]] = defaultdict(set)
    constants: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for row in rows:
        declared.update(row[key].value for key in ("species", "resource", "quantity") if key in row)
        named_by = ("reaction",) if "reaction" in row else ("species", "pathway", "quantity")
        owner = tuple(f"{key} {row[key].value}" for key in named_by if key in row)
        if "constant" in row:
            constants[owner].add(row["constant"].value)
        if "constants" in row and isinstance(row["constants"].value, dict):
            constants[owner].update(row["constants"].value)
        for key in FORMULA_COLUMNS:
            if key in row and isinstance(text := row[key].value, str):
                try:
                    used[owner].update(names(parse(text)))
                except InputError as error:
                    raise InputError(f"{row[key].place}: {key}: {error}") from None
    declared |= constants[()]
    return {name for owner, named in used.items() for name in named - constants[owner] - declared}
