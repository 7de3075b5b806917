"""The equations of a web, written out as text, LaTeX and MathML, or as a Petersen matrix.

Each notation gives a whole system: the differential equations, then the quantities, then the web's
constants. Those constants keep their names; every other parameter is written as its value.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from foodweb.model.printing.notation import LATEX, MATHML, TEXT, Notation
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Expression, Slot, call, evaluate, filled
from foodweb.web.processes import FLOW, Kind, Process, RootOf, processes, quantities

#: A coefficient, and what it multiplies, as written. Without that, the coefficient stands alone.
_Term = tuple[float, str]


class _Equation(NamedTuple):
    """A name, or its derivative, equals a sum; or the sum is zero `between` two of its values."""

    name: str
    terms: list[_Term]
    derivative: bool = False
    between: tuple[float, float] | None = None


class PetersenRow(NamedTuple):
    """One process. Each species and resource changes by the sum of `changes[name]` × `rate`."""

    #: The process in words, such as "growth of yeast".
    process: str
    kind: Kind
    #: A formula, per volume and time, which may name the web's quantities and constants.
    rate: str
    #: Species or resource → signed amount per unit of the rate. Zeros are left out.
    changes: dict[str, float]


def equations_text(web: FoodWeb) -> dict[str, str]:
    """Each equation in the syntax of formulas, by the name of what it determines."""
    written = {}
    for line in _lines(web, TEXT):
        name, right = TEXT.name(line.name), _sum(line, TEXT)
        if line.between:
            low, high = map(TEXT.write, line.between)
            written[line.name] = f"0 = {right}, solved for {name} between {low} and {high}"
        else:
            written[line.name] = f"d{name}/dt = {right}" if line.derivative else f"{name} = {right}"
    return written


def equations_latex(web: FoodWeb) -> str:
    """All equations, aligned at the equals sign. They need only `amsmath`."""
    written = []
    for line in _lines(web, LATEX):
        name, right = LATEX.name(line.name), _sum(line, LATEX)
        if line.between:
            low, high = map(LATEX.write, line.between)
            written.append(rf"0 &= {right}, \quad {low} \le {name} \le {high}")
        else:
            left = rf"\frac{{d\,{name}}}{{dt}}" if line.derivative else name
            written.append(f"{left} &= {right}")
    return "\\begin{aligned}\n" + " \\\\\n".join(written) + "\n\\end{aligned}"


def equations_mathml(web: FoodWeb) -> dict[str, list[str]]:
    """Each equation as `math` elements: its left side, then its terms, so that lines can break."""
    written = {}
    for line in _lines(web, MATHML):
        left = name = MATHML.name(line.name)
        if line.derivative:
            per_time = "<mrow><mtext>d</mtext><mi>t</mi></mrow>"
            left = f"<mfrac><mrow><mtext>d&#x2009;</mtext>{name}</mrow>{per_time}</mfrac>"
        pieces = [("<mn>0</mn>" if line.between else left) + '<mo form="infix">=</mo>']
        for sign, term in _signed(line, MATHML):
            form = "infix" if len(pieces) > 1 else "prefix"
            operator = f'<mo form="{form}">{sign.replace("-", "−")}</mo>'
            pieces.append(term if (sign, form) == ("+", "prefix") else operator + term)
        if line.between:
            low, high = map(MATHML.write, line.between)
            pieces.append(
                f"<mtext>&#x2003;for&#x2002;</mtext>{low}<mo>≤</mo>{name}<mo>≤</mo>{high}"
            )
        written[line.name] = [f'<math displaystyle="true">{piece}</math>' for piece in pieces]
    return written


def petersen_matrix(web: FoodWeb) -> list[PetersenRow]:
    """The processes of each species, of each resource, then the reactions; flows included."""
    return [petersen_row(process) for process in processes(web)]


def petersen_row(process: Process) -> PetersenRow:
    """One process, with what it uses before what it makes."""
    amounts = {name: process.change(name) for name in (*process.used, *process.made)}
    changes = {name: amount for name, amount in amounts.items() if amount}
    return PetersenRow(process.title, process.kind, TEXT.write(readable(process.rate)), changes)


def shown_changes(process: Process) -> dict[str, float | str]:
    """The `changes` of a process's row, with each amount that is a formula written as that."""
    shown: dict[str, float | str] = {}
    for name in (*process.used, *process.made):
        if (formula := process.formula_for(name)) is not None:
            shown[name] = TEXT.write(readable(formula))
        elif amount := process.change(name):
            shown[name] = amount
    return shown


def readable(expression: Expression) -> Expression:
    """An expression with the web's constants by name, and other parameters by value."""

    def shown(slot: Slot) -> Expression:
        return slot.keys[1] if slot.keys[0] == "constants" else slot.value

    return filled(expression, shown)


def _lines(web: FoodWeb, notation: Notation) -> Iterator[_Equation]:
    for name, terms in _balances(web, notation).items():
        yield _Equation(name, terms, derivative=True)
    for name, given in quantities(web).items():
        if isinstance(given, RootOf):
            terms = _summands(readable(given.formula), notation)
            yield _Equation(name, terms, between=(given.low, given.high))
        else:
            yield _Equation(name, _summands(readable(given), notation))
    for name, value in web.constants.items():
        yield _Equation(name, [(value, "")])


def _balances(web: FoodWeb, notation: Notation) -> dict[str, list[_Term]]:
    """What changes each species and resource. A resource's own flows come first."""
    terms: dict[str, list[_Term]] = {name: [] for name in (*web.species, *web.resources)}
    inflows: dict[str, Process] = {}

    def place(process: Process) -> int:
        if process.kind == "reaction" or process.owner in web.species:
            return 2
        return 1 if process.kind == "release" else 0

    def per_unit(process: Process) -> float:
        return float(evaluate(process.rate, {process.owner: 1.0}))

    # Flows are written as in textbooks: D*(feed - S), and one rate for outflow and decay.
    for process in sorted(processes(web), key=place):
        owner = process.owner
        if process.kind in FLOW and process.made:
            inflows[owner] = process
        elif process.kind == "outflow":
            is_fed = owner in inflows and web.dilution
            feed = per_unit(inflows[owner]) / web.dilution if is_fed else 0.0
            if feed and per_unit(process) == web.dilution:
                terms[owner].append((web.dilution, notation.term(call("-", feed, owner))))
            else:
                terms[owner].append((web.dilution * feed, ""))
                terms[owner].append((-per_unit(process), notation.name(owner)))
        elif process.kind == "decay" and terms[owner][-1][1] == notation.name(owner):
            outflow, name = terms[owner].pop()
            terms[owner].append((outflow - per_unit(process), name))
        else:
            rate = notation.term(readable(process.rate))
            for name in process.changes:
                if (amount := process.formula_for(name)) is None:
                    terms[name].append((process.change(name), rate))
                else:
                    sign, size = _sign_and_size(readable(amount))
                    terms[name].append(
                        (sign, notation.patterns["*"].format(notation.term(size), rate))
                    )
    return terms


def _sign_and_size(formula: Expression) -> tuple[float, Expression]:
    """A formula as ±1 and a factor, so that -1/Y stands in a sum as minus 1/Y."""
    match formula:
        case float(number) if number < 0:
            return -1.0, -number
        case ("neg", (inner,)):
            sign, size = _sign_and_size(inner)
            return -sign, size
        case ("*" | "/" as operator, (left, right)):
            sign, size = _sign_and_size(left)
            return sign, call(operator, size, right)
    return 1.0, formula


def _summands(formula: Expression, notation: Notation) -> list[_Term]:
    """The terms of a formula's outermost sum."""
    match formula:
        case ("+" | "-" as sign, (left, right)):
            return [
                *_summands(left, notation),
                (1.0 if sign == "+" else -1.0, notation.term(right)),
            ]
    return [(1.0, notation.term(formula))]


def _sum(line: _Equation, notation: Notation) -> str:
    written = " ".join(f"{sign} {term}" for sign, term in _signed(line, notation))
    return re.sub("^- ", "-", written.removeprefix("+ "))


def _signed(line: _Equation, notation: Notation) -> list[tuple[str, str]]:
    """The sign and the rest of each term that is not zero."""

    def scaled(size: float, term: str) -> str:
        if not term:
            return notation.number(size)
        return term if size == 1 else notation.patterns["*"].format(notation.number(size), term)

    return [
        ("+" if weight > 0 else "-", scaled(abs(weight), term))
        for weight, term in line.terms
        if weight
    ] or [("+", notation.number(0.0))]
