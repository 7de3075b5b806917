"""An expression as text, LaTeX or MathML, with no more brackets than it needs."""

import re
from collections.abc import Callable
from html import escape
from typing import NamedTuple

from foodweb.support.text import printable
from foodweb.web.formulas.expression import Call, Expression, call, operands, value_of

_BINDING = {"+": 1, "-": 1, "neg": 2, "*": 2, "/": 2, "^": 3}
_TIGHTEST = 4
#: The sides of an operator that need brackets even around one that binds as tightly as itself.
_STRICTER: dict[str, tuple[int, ...]] = {"-": (1,), "/": (1,), "^": (0, 1), "neg": (0,)}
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


class Notation(NamedTuple):
    """How names, numbers and operations are written."""

    name: Callable[[str], str]
    number: Callable[[float], str]
    brackets: str
    patterns: dict[str, str]
    #: For each operator, the sides that its pattern sets apart, so that they need no brackets.
    enclosed: dict[str, tuple[int, ...]]

    def write(self, expression: Expression) -> str:
        """Write a whole formula."""
        return _write(_tidy(expression), self)

    def term(self, expression: Expression) -> str:
        """Write a formula that is to stand after a plus or a minus."""
        return _write(_tidy(expression), self, _BINDING["*"])


def _tidy(expression: Expression) -> Expression:
    """Drop the factors, divisors and exponents of 1, and set a number's sign apart."""
    if not isinstance(expression, Call):
        negative = isinstance(expression, float) and expression < 0
        return call("neg", -value_of(expression)) if negative else expression
    operator, arguments = expression.operator, [*map(_tidy, expression.arguments)]
    if operator in ("*", "/", "^") and arguments[1] == 1:
        return arguments[0]
    match operator, arguments:
        case "/", [("*", (earlier, last)), divisor] if _divides(earlier):
            # a/b*c/d is two fractions, not one inside another.
            return call("*", earlier, call("/", last, divisor))
    return arguments[1] if operator == "*" and arguments[0] == 1 else call(operator, *arguments)


def _divides(expression: Expression) -> bool:
    factors = operands("*", expression)
    return any(isinstance(factor, Call) and factor.operator == "/" for factor in factors)


def _write(expression: Expression, notation: Notation, needed: int = 0) -> str:
    """Write an expression, in brackets if it binds less tightly than `needed`."""
    if isinstance(expression, str):
        return notation.name(expression)
    if not isinstance(expression, Call):
        written = notation.number(value_of(expression))
        is_product = " " in written  # As 2 × 10^6 is.
        needs_brackets = is_product and needed > _BINDING["*"]
        return notation.brackets.format(written) if needs_brackets else written
    operator, arguments = expression
    binding = _BINDING.get(operator, _TIGHTEST)
    stricter = _STRICTER.get(operator, ())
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


TEXT = Notation(
    _text_name,
    lambda value: f"{value:.10g}",
    "({})",
    {"+": "{} + {}", "-": "{} - {}", "*": "{}*{}", "/": "{}/{}", "^": "{}^{}", "neg": "-{}"}
    | {function: function + "({})" for function in ("exp", "log", "log10", "sqrt")}
    | {function: function + "({}, {})" for function in ("min", "max")},
    {},
)
LATEX = Notation(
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
        "log10": r"\log_{{10}}\left({}\right)",
        "sqrt": r"\sqrt{{{}}}",
        "min": r"\min\left({}, {}\right)",
        "max": r"\max\left({}, {}\right)",
    },
    {"/": (0, 1), "^": (1,)},
)
_IN_BRACKETS = "<mrow><mo>(</mo>{}<mo>)</mo></mrow>"
MATHML = Notation(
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
            ("log10", "log₁₀", "{}"),
            ("min", "min", "{}<mo>,</mo>{}"),
            ("max", "max", "{}<mo>,</mo>{}"),
        )
    },
    LATEX.enclosed,
)
