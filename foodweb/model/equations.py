"""The differential equations, written out as text, LaTeX and MathML."""

import re
from collections.abc import Callable
from html import escape
from typing import NamedTuple

from foodweb.text import printable
from foodweb.web.expression import Call, Expression, call, operands, value_of
from foodweb.web.laws import growth_rate
from foodweb.web.schema import FoodWeb, per_biomass

_BINDING = {"+": 1, "-": 1, "neg": 2, "*": 2, "/": 2, "^": 3}
_TIGHTEST = 4
_LATEX_TEXT = {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{character: "\\" + character for character in "{}$&#%_"},
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
_LATEX_LETTERS = {chr(0x3B1 + i): name for i, name in enumerate(_GREEK.split()) if name != "o"}
_LATEX_LETTERS |= {
    letter: _LATEX_LETTERS[letter.lower()].capitalize() for letter in "ΓΔΘΛΞΠΣΥΦΨΩ"
} | {"µ": "mu"}


class _Notation(NamedTuple):
    name: Callable[[str], str]
    number: Callable[[float], str]
    brackets: str
    patterns: dict[str, str]
    #: For each operator, the sides that its pattern sets apart, so that they need no brackets.
    enclosed: dict[str, tuple[int, ...]]


def equations_text(web: FoodWeb) -> dict[str, str]:
    """Each equation in the syntax of formulas, by the name of its species or resource."""
    return {
        name: f"d{_text_name(name)}/dt = {_sum(terms, _TEXT)}"
        for name, terms in _terms(web).items()
    }


def equations_latex(web: FoodWeb) -> str:
    """All equations, aligned at the equals sign. They need only `amsmath`."""
    lines = [
        rf"\frac{{d\,{_latex_name(name)}}}{{dt}} &= {_sum(terms, _LATEX)}"
        for name, terms in _terms(web).items()
    ]
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def equations_mathml(web: FoodWeb) -> dict[str, list[str]]:
    """Each equation as `math` elements: its left side, then its terms, so that lines can break."""
    written = {}
    for name, terms in _terms(web).items():
        left = (
            f"<mfrac><mrow><mtext>d&#x2009;</mtext>{_mathml_name(name)}</mrow>{_MATHML_DT}</mfrac>"
        )
        pieces = [left + '<mo form="infix">=</mo>']
        for sign, term in _signed(terms, _MATHML) or [("+", "<mn>0</mn>")]:
            form = "infix" if len(pieces) > 1 else "prefix"
            operator = f'<mo form="{form}">{sign.replace("-", "−")}</mo>'
            pieces.append(term if (sign, form) == ("+", "prefix") else operator + term)
        written[name] = [f'<math displaystyle="true">{piece}</math>' for piece in pieces]
    return written


def _terms(web: FoodWeb) -> dict[str, list[tuple[float, Expression]]]:
    """The right-hand sides, each as a list of (coefficient, expression)."""
    terms: dict[str, list[tuple[float, Expression]]] = {name: [] for name in web.species}
    for name, resource in web.resources.items():
        inflow = (web.dilution, call("-", resource.feed, name))
        terms[name] = [inflow if resource.feed else (-web.dilution, name), (-resource.loss, name)]
    for name, resource in web.resources.items():
        for target, rate in resource.releases.items():
            terms[target].append((rate, name))
    for name, species in web.species.items():
        for via, route in species.routes.items():
            flux = call("*", growth_rate(species, via), name)
            terms[name].append((1.0, flux))
            for food, uptake in route.consumes.items():
                terms[food].append((-per_biomass(uptake), flux))
            for product, amount in route.produces.items():
                terms[product].append((per_biomass(amount), flux))
        terms[name].append((-species.removal(web.dilution), name))
        terms[name] += [
            (-rate, call("*", toxin, name)) for toxin, rate in species.killed_by.items()
        ]
        for target, rate in species.releases.items():
            terms[target].append((rate, name))
    return terms


def _sum(terms: list[tuple[float, Expression]], notation: _Notation) -> str:
    written = " ".join(f"{sign} {term}" for sign, term in _signed(terms, notation))
    return re.sub("^- ", "-", written.removeprefix("+ ")) or "0"


def _signed(terms: list[tuple[float, Expression]], notation: _Notation) -> list[tuple[str, str]]:
    return [
        ("+" if weight > 0 else "-", _write(_tidy(call("*", abs(weight), term)), notation, 2))
        for weight, term in terms
        if weight
    ]


def _tidy(expression: Expression) -> Expression:
    """Drop the factors, divisors and exponents of 1."""
    if not isinstance(expression, Call):
        return expression
    operator, arguments = expression.operator, [*map(_tidy, expression.arguments)]
    if operator in ("*", "/", "^") and arguments[1] == 1:
        return arguments[0]
    return arguments[1] if operator == "*" and arguments[0] == 1 else call(operator, *arguments)


def _divides(expression: Expression) -> bool:
    factors = operands("*", expression)
    return any(isinstance(factor, Call) and factor.operator == "/" for factor in factors)


def _write(expression: Expression, notation: _Notation, needed: int = 0) -> str:
    """Write an expression, in brackets if it binds less tightly than `needed`."""
    if isinstance(expression, str):
        return notation.name(expression)
    if not isinstance(expression, Call):
        written = notation.number(value_of(expression))
        return notation.brackets.format(written) if needed > 2 and " " in written else written
    operator, arguments = expression
    binding = _BINDING.get(operator, _TIGHTEST)
    stricter = {"-": (1,), "/": (1,), "^": (0, 1), "neg": (0,)}.get(operator, ())
    if operator == "/" and _divides(arguments[0]):
        stricter = (0, 1)  # (a/b)/c, since a/b/c is easily misread.
    parts = [
        _write(argument, notation, binding + (side in stricter))
        if binding < _TIGHTEST and side not in notation.enclosed.get(operator, ())
        else _write(argument, notation)
        for side, argument in enumerate(arguments)
    ]
    written = notation.patterns[operator].format(*parts)
    return notation.brackets.format(written) if binding < needed else written


def _text_name(name: str) -> str:
    return name if re.fullmatch(r"[^\W\d]\w*", name) else f"`{printable(name).replace('`', '``')}`"


def _latex_name(name: str) -> str:
    pieces = [
        f"}}\\{_LATEX_LETTERS[character]}\\textrm{{"
        if character in _LATEX_LETTERS
        else _LATEX_TEXT.get(character, character)
        for character in printable(name)
    ]
    return "{" + f"\\textrm{{{''.join(pieces)}}}".replace("\\textrm{}", "") + "}"


def _latex_number(value: float) -> str:
    mantissa, _, exponent = f"{value:.6g}".partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


def _mathml_name(name: str) -> str:
    # A name of several words is bracketed, as chemists write a concentration.
    text = escape(printable(name))
    return f"<mtext>{text}</mtext>" if name.isidentifier() else f"<mtext>[{text}]</mtext>"


def _mathml_number(value: float) -> str:
    mantissa, _, exponent = f"{value:.6g}".partition("e")
    if not exponent:
        return f"<mn>{mantissa}</mn>"
    power = f"<msup><mn>10</mn><mn>{str(int(exponent)).replace('-', '−')}</mn></msup>"
    return f"<mrow><mn>{mantissa}</mn> <mo>×</mo> {power}</mrow>"


_TEXT = _Notation(
    _text_name,
    lambda value: f"{value:.10g}",
    "({})",
    {"+": "{} + {}", "-": "{} - {}", "*": "{}*{}", "/": "{}/{}", "^": "{}^{}", "neg": "-{}"}
    | {function: function + "({})" for function in ("exp", "log", "sqrt")}
    | {function: function + "({}, {})" for function in ("min", "max")},
    {},
)
_LATEX = _Notation(
    _latex_name,
    _latex_number,
    r"\left({}\right)",
    {
        "+": "{} + {}",
        "-": "{} - {}",
        "*": r"{} \cdot {}",
        "/": r"\frac{{{}}}{{{}}}",
        "^": "{{{}}}^{{{}}}",
        "neg": "-{}",
        "exp": r"\exp\left({}\right)",
        "log": r"\ln\left({}\right)",
        "sqrt": r"\sqrt{{{}}}",
        "min": r"\min\left({}, {}\right)",
        "max": r"\max\left({}, {}\right)",
    },
    {"/": (0, 1), "^": (1,)},
)
_MATHML_DT = "<mrow><mtext>d</mtext><mi>t</mi></mrow>"
_IN_BRACKETS = "<mrow><mo>(</mo>{}<mo>)</mo></mrow>"
_MATHML = _Notation(
    _mathml_name,
    _mathml_number,
    _IN_BRACKETS,
    {
        "/": "<mfrac>{}{}</mfrac>",
        "^": "<msup>{}{}</msup>",
        "neg": "<mrow><mo>−</mo>{}</mrow>",
        "sqrt": "<msqrt>{}</msqrt>",
    }
    | {
        operator: f"<mrow>{{}}<mo>{sign}</mo>{{}}</mrow>"
        for operator, sign in (("+", "+"), ("-", "−"), ("*", "⋅"))
    }
    | {
        function: f"<mrow><mi>{shown}</mi>{_IN_BRACKETS.format(inside)}</mrow>"
        for function, shown, inside in (
            ("exp", "exp", "{}"),
            ("log", "ln", "{}"),
            ("min", "min", "{}<mo>,</mo>{}"),
            ("max", "max", "{}<mo>,</mo>{}"),
        )
    },
    _LATEX.enclosed,
)
