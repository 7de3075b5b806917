"""Expressions as a flat program, which the inner loops run on numbers and on intervals.

Derivatives are further nodes of the same program, so the rules of calculus stand only here.
"""

import math
import operator
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from foodweb.web.formulas.expression import Call, Expression, Keys, Slot, fold, names, operands
from foodweb.web.paths import parameter
from foodweb.web.processes import RootOf

ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, EXP, LOG, MINIMUM, MAXIMUM = range(9)
SATURATE = 9  # a / (a + b). As one operation it has exact bounds on an interval.
RISE = 10  # 1 - exp(-a), without cancellation.
RISE_RATIO = 11  # (1 - exp(-a)) / a.
RISE_RATIO_SLOPE = 12  # Its derivative.
WHEN = 13  # b where a > 0, zero where a < 0, and b / 2 on the kink between.
#: Where a is zero, with b its slope. The next lines compute both, and the next nodes are its range.
ROOT = 14

_OPERATIONS = {
    "+": ADD,
    "-": SUBTRACT,
    "*": MULTIPLY,
    "/": DIVIDE,
    "^": POWER,
    "exp": EXP,
    "log": LOG,
    "min": MINIMUM,
    "max": MAXIMUM,
}
_UNARY = (EXP, LOG, RISE, RISE_RATIO, RISE_RATIO_SLOPE)
_FOLDED: dict[int, Callable[[float, float], float]] = {
    ADD: operator.add,
    SUBTRACT: operator.sub,
    MULTIPLY: operator.mul,
    DIVIDE: operator.truediv,
    POWER: math.pow,
    LOG: lambda a, _: math.log(a),
}
#: An operation, its result and its two arguments. One with a single argument repeats it.
Line = tuple[int, int, int, int]
#: For each parameter, the places in the web that it sets.
Parameters = Sequence[Collection[Keys]]


class TapeRoot(NamedTuple):
    """The node that is solved for, the node that it makes zero, and its range."""

    node: int
    residual: int
    low: float
    high: float


class Tape:
    """A program under construction. A node is an index into `values`.

    The first nodes are the `unknowns` and then the `varied` parameters, `size` in all, by which
    derivatives are taken. Any other name gets a node in `inputs`, unless it is one of the
    `quantities`. A root among the unknowns is not solved for, and counts from the low end of its
    range if that is negative. Equal operations share a node.

    A *coefficient* depends only on numbers and on the `settable` parameters, which come after the
    varied ones. `setup` computes the coefficients, and `code` the rest.
    """

    def __init__(
        self,
        unknowns: Iterable[str],
        quantities: Mapping[str, Expression | RootOf] | None = None,
        *,
        varied: Parameters = (),
        settable: Parameters = (),
    ) -> None:
        self.inputs = {name: node for node, name in enumerate(unknowns)}
        self.size = len(self.inputs) + len(varied)
        self.values = [0.0] * (self.size + len(settable))
        #: The nodes of the varied parameters, and then of the settable ones.
        self.parameters = range(len(self.inputs), len(self.values))
        self.roots: dict[str, TapeRoot] = {}
        #: Sums that are of use as a whole, and so are not multiplied out.
        self.unopened: set[int] = set()
        self.setup: list[Line] = []
        #: The operation and the arguments of each node that is computed.
        self.sources: dict[int, tuple[int, int, int]] = {}
        self.fixed: dict[int, float] = {}
        self.coefficients = set(range(self.size, len(self.values)))
        groups = enumerate([*varied, *settable], len(self.inputs))
        self._slots = {parameter(keys): node for node, group in groups for keys in group}
        self._sections = {keys[0] for keys in self._slots}
        self._definitions = quantities or {}
        self._quantities: dict[str, int] = {}
        self._constants: dict[float, int] = {}
        self._nodes: dict[tuple[int, int, int], int] = {}
        self._partials: dict[int, dict[int, int]] = {}
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def constant(self, value: float) -> int:
        """The node that holds a number."""
        if (node := self._constants.get(value)) is None:
            self._constants[value] = node = len(self.values)
            self.values.append(value)
            self.fixed[node] = value
            self.coefficients.add(node)
        return node

    def emit(self, operation: int, a: int, b: int) -> int:
        """The node that holds an operation's result."""
        fixed = self.fixed
        if (a in fixed or b in fixed) and (node := self._simplified(operation, a, b)) is not None:
            return node
        source = operation, a, b
        if (node := self._nodes.get(source)) is not None:
            return node
        self._nodes[source] = node = len(self.values)
        self.values.append(0.0)
        self.sources[node] = source
        if a in self.coefficients and b in self.coefficients:
            self.coefficients.add(node)
            self.setup.append((operation, node, a, b))
        return node

    def negated(self, node: int) -> int:
        """The node that holds minus another."""
        return self.emit(SUBTRACT, self.zero, node)

    def product(self, factors: Iterable[int]) -> int:
        """The node that holds the product of any number of others."""
        node = self.one
        for factor in factors:
            node = factor if node == self.one else self.emit(MULTIPLY, node, factor)
        return node

    def record(self, expression: Expression) -> int:
        """The node that holds an expression's value."""
        if isinstance(expression, str):
            if expression in self._definitions:
                return self._quantity(expression)
            if expression not in self.inputs:
                self.inputs[expression] = self._new(0.0)
            return self.inputs[expression]
        if isinstance(expression, Slot):
            return self._parameter(expression)
        if not isinstance(expression, Call):
            return self.constant(expression)
        name, arguments = expression
        if name == "/" and (node := self._saturation(*arguments)) is not None:
            return node
        if name == "-" and arguments[0] == 1.0:
            match arguments[1]:
                case Call("exp", (exponent,)):
                    node = self.negated(self.record(exponent))
                    return self.emit(RISE, node, node)
        a = self.record(arguments[0])
        b = self.record(arguments[1]) if len(arguments) > 1 else a
        if name == "neg":
            return self.negated(a)
        if name == "sqrt":
            return self.emit(POWER, a, self.constant(0.5))
        if name == "log10":
            natural = self.emit(LOG, a, a)
            return self.emit(DIVIDE, natural, self.constant(math.log(10)))
        return self.emit(_OPERATIONS[name], a, b)

    def gradient(self, node: int) -> dict[int, int]:
        """For each unknown on which a node depends, the node of that derivative."""
        total = self._partial(node)
        for root in reversed(self.roots.values()):  # A later root may depend on an earlier one.
            if root.node in total and root.node >= self.size:
                total, inner = dict(total), dict(self._partial(root.residual))
                # By the implicit function theorem.
                share = self.emit(DIVIDE, total.pop(root.node), inner.pop(root.node, self.zero))
                for unknown, slope in inner.items():
                    term = self.emit(MULTIPLY, share, slope)
                    total[unknown] = self.emit(SUBTRACT, total.get(unknown, self.zero), term)
        return total

    def needs(self, nodes: Iterable[int]) -> set[int]:
        """These nodes, and all from which they are computed."""
        found, sources = set(nodes), self.sources
        fresh = found
        while lines := [sources[node] for node in fresh if node in sources]:
            fresh = {line[1] for line in lines}.union([line[2] for line in lines]) - found
            found |= fresh
        return found

    def code(self, nodes: Collection[int]) -> list[Line]:
        """The lines that compute just these nodes, in order, but for the coefficients."""
        sources = self.sources
        computed = sorted([n for n in nodes if n in sources and n not in self.coefficients])
        lines = []
        for node in computed:
            operation, a, b = sources[node]
            lines.append((operation, node, a, b))
        return lines

    def source(self, node: int) -> tuple[int | None, int, int]:
        """A node's operation and arguments. An input or a number has no operation."""
        return self.sources.get(node, (None, node, node))

    def _new(self, value: float) -> int:
        self.values.append(value)
        return len(self.values) - 1

    def _parameter(self, slot: Slot) -> int:
        """The node of a varied or settable parameter, or else a constant."""
        keys, value = slot
        node = self._slots.get(parameter(keys)) if keys[0] in self._sections else None
        if node is None:
            return self.constant(value)
        self.values[node] = value
        return node

    def _simplified(self, operation: int, a: int, b: int) -> int | None:
        """The node of a result that is known without a new line, as that of x·1 or of 2 + 3."""
        zero, one, fixed = self.zero, self.one, self.fixed
        if operation == MULTIPLY:
            if a == zero or b == zero:
                return zero
            if a == one or b == one:
                return b if a == one else a
        elif a == zero and operation in (DIVIDE, SATURATE, ADD):
            return b if operation == ADD else zero
        elif b == one and operation in (DIVIDE, POWER):
            return a
        elif b == zero and operation in (ADD, SUBTRACT, POWER):
            return one if operation == POWER else a
        if a in fixed and b in fixed and operation in _FOLDED:
            try:
                return self.constant(_FOLDED[operation](fixed[a], fixed[b]))
            except (ArithmeticError, ValueError):  # The inner loops have a value for it.
                pass
        return None

    def _quantity(self, name: str) -> int:
        if name not in self._quantities:
            definition = self._definitions[name]
            if isinstance(definition, RootOf):
                self._add_root(name, definition)
            else:
                self._quantities[name] = self.record(definition)
        return self._quantities[name]

    def _add_root(self, name: str, root: RootOf) -> None:
        """Record a root's formula, and the line that solves it unless the root is an unknown."""
        if name in self.inputs:
            node, offset = self.inputs[name], min(root.low, 0.0)
            self._quantities[name] = self.emit(ADD, node, self.constant(offset))
            residual = self.record(root.formula)
            self.roots[name] = TapeRoot(node, residual, root.low - offset, root.high - offset)
            return
        for other in names(root.formula):  # So that no other root stands among this one's lines.
            if other != name:
                self.record(other)
        node = self._quantities[name] = self._new(math.nan)
        self.values += [root.low, root.high]
        self._partials[node] = {node: self.one}
        residual = self.record(root.formula)
        self.sources[node] = ROOT, residual, self._partial(residual).get(node, self.zero)
        self.roots[name] = TapeRoot(node, residual, root.low, root.high)

    def _saturation(self, numerator: Expression, denominator: Expression) -> int | None:
        """Recognise c·a / (a + b), the shape of nearly every rate law."""
        if len(terms := operands("+", denominator)) == 1:
            return None
        factors = [numerator] if numerator in terms else operands("*", numerator)
        if (shared := next((factor for factor in factors if factor in terms), None)) is None:
            return None
        terms.remove(shared)
        factors.remove(shared)
        node = self.emit(SATURATE, self.record(shared), self.record(fold("+", terms)))
        return self.emit(MULTIPLY, self.record(fold("*", factors)), node) if factors else node

    def _partial(self, node: int) -> dict[int, int]:
        """The nodes of a node's derivatives, with each root taken for one more unknown."""
        if node not in self.sources and node not in self._partials:
            return {node: self.one} if node < self.size else {}
        if node not in self._partials:
            operation, a, b = self.sources[node]
            total: dict[int, int] = {}
            for side, argument in enumerate([a] if operation in _UNARY else [a, b]):
                if argument in self.coefficients:
                    continue
                for unknown, inner in self._partial(argument).items():
                    term = self._chain(node, side, inner)
                    total[unknown] = (
                        self.emit(ADD, total[unknown], term) if unknown in total else term
                    )
            self._partials[node] = total
        return self._partials[node]

    def _chain(self, node: int, side: int, inner: int) -> int:
        """The chain rule: `inner` times the derivative of a node by its left or right argument."""
        operation, a, b = self.sources[node]
        emit = self.emit
        own, other = (a, b) if side == 0 else (b, a)
        if operation in (ADD, SUBTRACT):
            return self.negated(inner) if (operation, side) == (SUBTRACT, 1) else inner
        if operation == WHEN:
            return emit(WHEN, a, inner) if side else self.zero
        if operation in (MINIMUM, MAXIMUM):
            # Both sides hang on one gate, so that on a kink their shares still add up to 1.
            gate = emit(WHEN, emit(SUBTRACT, a, b), self.one)
            chosen = (side == 0) == (operation == MAXIMUM)
            outer = gate if chosen else emit(SUBTRACT, self.one, gate)
        elif operation == MULTIPLY:
            outer = other
        elif operation == DIVIDE:
            outer = self.negated(emit(DIVIDE, node, b)) if side else emit(DIVIDE, self.one, b)
        elif operation == SATURATE:
            outer = emit(DIVIDE, emit(SATURATE, other, own), emit(ADD, a, b))
            outer = self.negated(outer) if side else outer
        elif operation == POWER and side == 1:
            outer = emit(MULTIPLY, node, emit(LOG, a, a))
        elif operation == POWER:
            outer = emit(MULTIPLY, b, emit(POWER, a, emit(SUBTRACT, b, self.one)))
        elif operation == EXP:
            outer = node
        elif operation == LOG:
            outer = emit(DIVIDE, self.one, a)
        elif operation == RISE:
            outer = emit(EXP, self.negated(a), self.negated(a))
        else:  # RISE_RATIO. Nothing needs the derivative of its slope.
            outer = emit(RISE_RATIO_SLOPE, a, a)
        return outer if inner == self.one else emit(MULTIPLY, outer, inner)
