"""The equations of a web, written out as text, LaTeX and MathML.

Each gives a whole system: the differential equations, then the quantities, then the web's
constants. Those constants keep their names; every other parameter is written as its value.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from foodweb.model.notation import LATEX, MATHML, TEXT, Notation
from foodweb.web.expression import Expression, Slot, call, evaluate, filled
from foodweb.web.processes import FLOW, Process, RootOf, processes, quantities
from foodweb.web.schema import FoodWeb

#: A coefficient, and what it multiplies.
_Term = tuple[float, Expression]


class _Line(NamedTuple):
    """A name, or its derivative, equals a sum; or the sum is zero `between` two of its values."""

    name: str
    terms: list[_Term]
    derivative: bool = False
    between: tuple[float, float] | None = None


def equations_text(web: FoodWeb) -> dict[str, str]:
    """Each equation in the syntax of formulas, by the name of what it determines."""
    written = {}
    for line in _lines(web):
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
    for line in _lines(web):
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
    for line in _lines(web):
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


def readable(expression: Expression) -> Expression:
    """An expression with the web's constants by name, and other parameters by value."""

    def shown(slot: Slot) -> Expression:
        return slot.keys[1] if slot.keys[0] == "constants" else slot.value

    return filled(expression, shown)


def _lines(web: FoodWeb) -> Iterator[_Line]:
    for name, terms in _balances(web).items():
        yield _Line(name, terms, derivative=True)
    for name, definition in quantities(web).items():
        if isinstance(definition, RootOf):
            between = definition.low, definition.high
            yield _Line(name, _summands(readable(definition.formula)), between=between)
        else:
            yield _Line(name, _summands(readable(definition)))
    for name, value in web.constants.items():
        yield _Line(name, [(value, 1.0)])


def _balances(web: FoodWeb) -> dict[str, list[_Term]]:
    """What changes each species and resource. A resource's own flows come first."""
    terms: dict[str, list[_Term]] = {name: [] for name in (*web.species, *web.resources)}

    def turn(process: Process) -> int:
        if process.kind == "reaction" or process.owner in web.species:
            return 2
        return int(process.kind == "release")

    for process in sorted(processes(web), key=turn):
        if process.kind in FLOW or process.kind == "decay":
            _add_turnover(terms[process.owner], process, web.dilution)
            continue
        rate = readable(process.rate)
        for name in process.changes:
            terms[name].append((process.change(name), rate))
    return terms


def _add_turnover(terms: list[_Term], process: Process, dilution: float) -> None:
    """Write the flows as textbooks do: D*(feed - S), and one rate for outflow and decay."""
    name = process.owner
    pace = evaluate(process.rate, {name: 1.0})
    last_pace, last = terms[-1] if terms else (0.0, None)
    if process.made:
        terms.append((dilution, pace / dilution if dilution else 0.0))
    elif process.kind == "outflow" and isinstance(last, float) and pace == dilution:
        terms[-1] = (dilution, call("-", last, name))
    elif last == name:
        terms[-1] = (last_pace - pace, name)
    else:
        terms.append((-pace, name))


def _summands(formula: Expression) -> list[_Term]:
    """The terms of a formula's outermost sum."""
    match formula:
        case ("+" | "-" as sign, (left, right)):
            return [*_summands(left), (1.0 if sign == "+" else -1.0, right)]
    return [(1.0, formula)]


def _sum(line: _Line, notation: Notation) -> str:
    written = " ".join(f"{sign} {term}" for sign, term in _signed(line, notation))
    return re.sub("^- ", "-", written.removeprefix("+ "))


def _signed(line: _Line, notation: Notation) -> list[tuple[str, str]]:
    return [
        ("+" if weight > 0 else "-", notation.term(call("*", abs(weight), term)))
        for weight, term in line.terms
        if weight
    ] or [("+", notation.number(0.0))]
