"""Expressions as a flat program, which the compiled loops run on numbers and on intervals.

Derivatives are further nodes of the same program, so the rules of calculus stand only here.
"""

from collections.abc import Iterable

from foodweb.web.expression import Call, Expression, fold, operands, value_of

ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, EXP, LOG, MINIMUM, MAXIMUM = range(9)
SATURATE = 9  # a / (a + b). As one operation it has exact bounds on an interval.
RISE = 10  # 1 - exp(-a), without cancellation.
RISE_RATIO = 11  # (1 - exp(-a)) / a.
RISE_RATIO_SLOPE = 12  # Its derivative.
WHEN = 13  # b where a > 0, zero where a < 0, and b / 2 on the kink between.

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


class Tape:
    """A program under construction. A node is an index into `values`.

    The first nodes are the `unknowns`, with respect to which derivatives are taken. Any other
    name gets a node in `inputs`. Equal operations share a node.
    """

    def __init__(self, unknowns: Iterable[str]) -> None:
        self.inputs = {name: node for node, name in enumerate(unknowns)}
        self.size = len(self.inputs)
        self.values = [0.0] * self.size
        self.code: list[tuple[int, int, int, int]] = []
        self._constants: dict[float, int] = {}
        self._fixed: dict[int, float] = {}
        self._nodes: dict[tuple[int, int, int], int] = {}
        self._sources: dict[int, tuple[int, int, int]] = {}
        self._gradients: dict[int, dict[int, int]] = {}
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def constant(self, value: float) -> int:
        """The node that holds a number."""
        if value not in self._constants:
            self._constants[value] = node = self._new(value)
            self._fixed[node] = value
        return self._constants[value]

    def emit(self, operation: int, a: int, b: int) -> int:
        """The node that holds an operation's result. One with a single argument repeats it."""
        if b == self.one and operation in (MULTIPLY, DIVIDE, POWER):
            return a
        if b == self.zero and operation in (ADD, SUBTRACT):
            return a
        if (a, operation) in ((self.one, MULTIPLY), (self.zero, ADD)):
            return b
        if b == self.zero and operation == POWER:
            return self.one
        source = (operation, a, b)
        if source not in self._nodes:
            self._nodes[source] = node = self._new(0.0)
            self._sources[node] = source
            self.code.append((operation, node, a, b))
        return self._nodes[source]

    def record(self, expression: Expression) -> int:
        """The node that holds an expression's value."""
        if isinstance(expression, str):
            if expression not in self.inputs:
                self.inputs[expression] = self._new(0.0)
            return self.inputs[expression]
        if not isinstance(expression, Call):
            return self.constant(value_of(expression))
        operator, arguments = expression
        if operator == "/" and (node := self._saturation(*arguments)) is not None:
            return node
        match expression:
            case Call("-", (1.0, Call("exp", (exponent,)))):
                node = self._negated(self.record(exponent))
                return self.emit(RISE, node, node)
        nodes = [self.record(argument) for argument in arguments]
        if operator == "neg":
            return self._negated(nodes[0])
        if operator == "sqrt":
            return self.emit(POWER, nodes[0], self.constant(0.5))
        return self.emit(_OPERATIONS[operator], nodes[0], nodes[-1])

    def gradient(self, node: int) -> dict[int, int]:
        """For each unknown on which a node depends, the node of that partial derivative."""
        if node not in self._sources:
            return {node: self.one} if node < self.size else {}
        if node not in self._gradients:
            _, *arguments = self._sources[node]
            total: dict[int, int] = {}
            for side, argument in enumerate(arguments[: self._arity(node)]):
                for unknown, inner in self.gradient(argument).items():
                    term = self._chain(node, side, inner)
                    total[unknown] = self.emit(ADD, total.get(unknown, self.zero), term)
            self._gradients[node] = total
        return self._gradients[node]

    def quotient(self, node: int, divisor: int) -> int:
        """A node over an unknown, in a form that stays finite as the unknown goes to zero.

        This is the predation that each unit of prey suffers, which decides whether it can invade.
        """
        if (cancelled := self._cancelled(node, divisor)) is not None:
            return cancelled
        twice_slope = self.emit(
            MULTIPLY, self.constant(2.0), self.gradient(node).get(divisor, self.zero)
        )
        limit = self.emit(WHEN, self._negated(divisor), twice_slope)
        return self.emit(ADD, self.emit(DIVIDE, node, divisor), limit)

    def _new(self, value: float) -> int:
        self.values.append(value)
        return len(self.values) - 1

    def _arity(self, node: int) -> int:
        return 1 if self._sources[node][0] in (EXP, LOG, RISE, RISE_RATIO) else 2

    def _negated(self, node: int) -> int:
        if node in self._fixed:
            return self.constant(-self._fixed[node])
        return self.emit(SUBTRACT, self.zero, node)

    def _saturation(self, numerator: Expression, denominator: Expression) -> int | None:
        """Recognise c·a / (a + b), the shape of nearly every rate law."""
        terms, factors = operands("+", denominator), operands("*", numerator)
        shared = next((factor for factor in factors if factor in terms), None)
        if shared is None or len(terms) == 1:
            return None
        terms.remove(shared)
        factors.remove(shared)
        node = self.emit(SATURATE, self.record(shared), self.record(fold("+", terms)))
        return self.emit(MULTIPLY, self.record(fold("*", factors or [1.0])), node)

    def _chain(self, node: int, side: int, inner: int) -> int:
        """The chain rule: `inner` times the derivative of a node by its left or right argument."""
        operation, a, b = self._sources[node]
        emit = self.emit
        own, other = (a, b) if side == 0 else (b, a)
        if operation in (ADD, SUBTRACT):
            return self._negated(inner) if (operation, side) == (SUBTRACT, 1) else inner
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
            outer = self._negated(emit(DIVIDE, node, b)) if side else emit(DIVIDE, self.one, b)
        elif operation == SATURATE:
            outer = emit(DIVIDE, emit(SATURATE, other, own), emit(ADD, a, b))
            outer = self._negated(outer) if side else outer
        elif operation == POWER and side == 1:
            outer = emit(MULTIPLY, node, emit(LOG, a, a))
        elif operation == POWER:
            known = b in self._fixed
            lower = self.constant(self._fixed[b] - 1) if known else emit(SUBTRACT, b, self.one)
            outer = emit(MULTIPLY, b, emit(POWER, a, lower))
        elif operation == EXP:
            outer = node
        elif operation == LOG:
            outer = emit(DIVIDE, self.one, a)
        elif operation == RISE:
            outer = emit(EXP, self._negated(a), self._negated(a))
        else:
            outer = emit(RISE_RATIO_SLOPE, a, a)
        return emit(MULTIPLY, outer, inner)

    def _cancelled(self, node: int, divisor: int) -> int | None:
        """The node with one factor `divisor` struck out, if it has one."""
        if node == divisor or node == self.zero:
            return self.one if node == divisor else self.zero
        if node not in self._sources:
            return None
        operation, a, b = self._sources[node]
        emit = self.emit
        left = self._cancelled(a, divisor)
        if operation in (ADD, SUBTRACT, MULTIPLY, MINIMUM, MAXIMUM):
            right = self._cancelled(b, divisor)
            if operation == MULTIPLY and left is not None:
                return emit(MULTIPLY, left, b)
            if operation == MULTIPLY and right is not None:
                return emit(MULTIPLY, a, right)
            if operation == MINIMUM and (left is None) != (right is None):
                left = self.quotient(a, divisor) if left is None else left
                right = self.quotient(b, divisor) if right is None else right
            return None if left is None or right is None else emit(operation, left, right)
        if left is None:
            return None
        if operation == DIVIDE:
            return emit(DIVIDE, left, b)
        if operation == SATURATE:
            return emit(DIVIDE, left, emit(ADD, a, b))
        if operation == POWER and b in self._fixed:
            return emit(MULTIPLY, left, emit(POWER, a, self.constant(self._fixed[b] - 1)))
        return emit(MULTIPLY, left, emit(RISE_RATIO, a, a)) if operation == RISE else None
