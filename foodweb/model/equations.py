"""The differential equations, written out as text and as LaTeX."""

import re
from collections.abc import Callable
from typing import NamedTuple

from foodweb.text import printable
from foodweb.web.expression import Call, Expression, call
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
    written = []
    for weight, expression in terms:
        if weight:
            term = expression if abs(weight) == 1 else call("*", abs(weight), expression)
            written += ["+" if weight > 0 else "-", _write(term, notation, 2)]
    return " ".join(written).removeprefix("+ ") or "0"


def _write(expression: Expression, notation: _Notation, needed: int = 0) -> str:
    """Write an expression, in brackets if it binds less tightly than `needed`."""
    if isinstance(expression, str):
        return notation.name(expression)
    if not isinstance(expression, Call):
        written = notation.number(expression)
        return notation.brackets.format(written) if needed > 2 and " " in written else written
    operator, arguments = expression
    binding = _BINDING.get(operator, _TIGHTEST)
    stricter = {"-": (1,), "/": (1,), "^": (0, 1), "neg": (0,)}.get(operator, ())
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
