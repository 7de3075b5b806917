"""Parse a rate formula into an expression. The text never reaches `eval`."""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from foodweb.support.errors import InputError
from foodweb.support.text import quote, suggestion
from foodweb.web.formulas.expression import Expression, call, depth, fold

MAX_LENGTH = 10_000
MAX_NESTING = 50
MAX_DEPTH = 200

_UNARY = ("exp", "log", "log10", "sqrt")
_VARIADIC = ("min", "max")
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<word>[^\W\d]\w*)
      | `(?P<quoted>(?:[^`]|``)+)`
      | (?P<symbol>\*\*|\S)""",
    re.VERBOSE,
)


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


@lru_cache(maxsize=2**15)
def parse(formula: str) -> Expression:
    """Read numbers, names, `+ - * / ^`, brackets and `exp log log10 sqrt min max`.

    >>> parse("2 * `E. coli`")
    Call(operator='*', arguments=(2.0, 'E. coli'))
    """
    if len(formula) > MAX_LENGTH:
        raise InputError(
            f"the formula has {len(formula):,} characters; the limit is {MAX_LENGTH:,}."
        )
    expression = _Parser(formula).whole()
    if depth(expression) >= MAX_DEPTH:
        raise InputError(
            f"the formula chains more than {MAX_DEPTH} operations, which is the limit."
        )
    return expression


def spelled(name: str) -> str:
    """A name as a formula holds it: between backticks, unless it is one word."""
    token = _TOKEN.fullmatch(name)
    if token is not None and token.lastgroup == "word":
        return name
    return "`" + name.replace("`", "``") + "`"


def reworded(formula: str, replace: Callable[[str], str]) -> str:
    """Put the text `replace(name)` in the place of each name, and leave the rest as written."""

    def written(token: re.Match[str]) -> str:
        if token.lastgroup == "quoted":
            return replace(token["quoted"].replace("``", "`"))
        is_name = token.lastgroup == "word" and not formula[token.end() :].lstrip().startswith("(")
        return replace(token[0]) if is_name else token[0]

    return _TOKEN.sub(written, formula)


class _Parser:
    """Recursive descent; `^` binds tighter than a sign and groups to the right."""

    def __init__(self, formula: str) -> None:
        tokens = [
            _Token(str(match.lastgroup), match[str(match.lastgroup)], match.start() + 1)
            for match in _TOKEN.finditer(formula)
        ]
        self.pending = [_Token("end", "", len(formula) + 1), *reversed(tokens)]
        self.nesting = 0

    def whole(self) -> Expression:
        expression = self.sum()
        if self.pending[-1].kind != "end":
            raise self.expected("an operator")
        return expression

    def sum(self) -> Expression:
        expression = self.product()
        while operator := self.take("+", "-"):
            expression = call(operator, expression, self.product())
        return expression

    def product(self) -> Expression:
        expression = self.signed()
        while operator := self.take("*", "/"):
            expression = call(operator, expression, self.signed())
        return expression

    def signed(self) -> Expression:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise InputError(f"the formula nests more than {MAX_NESTING} deep, which is the limit.")
        if sign := self.take("+", "-"):
            expression = self.signed() if sign == "+" else call("neg", self.signed())
        else:
            expression = self.atom()
            if self.take("^"):
                expression = call("^", expression, self.signed())
        self.nesting -= 1
        return expression

    def atom(self) -> Expression:
        if self.take("("):
            expression = self.sum()
            self.close()
            return expression
        if self.pending[-1].kind in ("symbol", "end"):
            raise self.expected("a number, a name or a bracket")
        token = self.pending.pop()
        if token.kind == "number":
            if math.isinf(number := float(token.text)):
                raise InputError(f"the number at character {token.position} is too large.")
            return number
        if token.kind == "word" and self.take("("):
            return self.function(token.text)
        return token.text.replace("``", "`")

    def function(self, name: str) -> Expression:
        if name not in _UNARY + _VARIADIC:
            hint = ' "log" is the natural logarithm.' if name == "ln" else ""
            raise InputError(
                f"no function named {quote(name)}; there are exp, log, log10, sqrt, min and max."
                + (hint or suggestion(name, _UNARY + _VARIADIC))
            )
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.close()
        if name in _VARIADIC and len(arguments) > 1:
            return fold(name, arguments)
        if name in _UNARY and len(arguments) == 1:
            return call(name, *arguments)
        wanted = "one argument" if name in _UNARY else "two or more arguments"
        raise InputError(f"{name} takes {wanted}, not {len(arguments)}.")

    def close(self) -> None:
        if not self.take(")"):
            raise self.expected('")"')

    def take(self, *symbols: str) -> str:
        """Consume and return the next token if it is one of these symbols; else return nothing."""
        token = self.pending[-1]
        return self.pending.pop().text if token.kind == "symbol" and token.text in symbols else ""

    def expected(self, wanted: str) -> InputError:
        token = self.pending[-1]
        found = "the end" if token.kind == "end" else quote(token.text)
        hint = ""
        if token.text == "**":
            hint = ' Write a power with "^".'
        elif token.kind == "word" or token.text in (".", "`", '"', "'"):
            hint = " A name with spaces or signs goes between backticks."
        return InputError(f"expected {wanted} at character {token.position}, found {found}.{hint}")
