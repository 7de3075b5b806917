"""Algebra on a tape: a rate per head of a species, its terms, and the zeros it may divide by."""

from collections.abc import Iterable, Iterator, Sequence

from foodweb.model.tape.tape import (
    ADD,
    DIVIDE,
    LOG,
    MAXIMUM,
    MINIMUM,
    MULTIPLY,
    POWER,
    RISE,
    RISE_RATIO,
    ROOT,
    SATURATE,
    SUBTRACT,
    WHEN,
    Tape,
)

#: A rate whose slope has changed by less than this share since zero is taken for a parabola. Its
#: square is the error of that, and rounding over it the error of dividing.
_STRAIGHT = 1e-5


class Factors:
    """Takes the factors of one variable `x` out of a tape's nodes, or puts one in."""

    def __init__(self, tape: Tape, x: int) -> None:
        self.tape, self.x = tape, x
        self._divided: dict[int, int | None] = {x: tape.one, tape.zero: tape.zero}
        self._multiplied: dict[int, int | None] = {}
        self._at_zero = {x: tape.zero}

    def divided(self, node: int) -> int | None:
        """The node with one factor x struck out, if it has one."""
        if node not in self._divided:
            self._divided[node] = self._divide(node) if node in self.tape.sources else None
        return self._divided[node]

    def multiplied(self, node: int) -> int | None:
        """The node times x, if it has x as a divisor, which is struck out: k·A/x gives k·A."""
        if node not in self._multiplied:
            self._multiplied[node] = self._multiply(node) if node in self.tape.sources else None
        return self._multiplied[node]

    def per_head(self, node: int) -> int:
        """Any node over x. At x = 0 that is its limit, which is infinite for a source."""
        tape, emit = self.tape, self.tape.emit
        if (exact := self.divided(node)) is not None:
            return exact
        quotient = emit(DIVIDE, node, self.x)
        if any(tape.source(one)[0] == ROOT for one in tape.needs([node])):
            return quotient
        if (slope := tape.gradient(node).get(self.x)) is None:
            return quotient
        # What vanishes with x by cancellation, as log(1 + x) does, is noise when x is rare.
        first = self.at_zero(slope)
        mean = emit(MULTIPLY, tape.constant(0.5), emit(ADD, first, slope))
        near = emit(ADD, emit(DIVIDE, self.at_zero(node), self.x), mean)
        bend = emit(SUBTRACT, emit(DIVIDE, slope, first), tape.one)
        room = emit(SUBTRACT, tape.constant(_STRAIGHT**2), emit(MULTIPLY, bend, bend))
        return emit(ADD, emit(WHEN, room, near), emit(WHEN, tape.negated(room), quotient))

    def at_zero(self, node: int) -> int:
        """The node's value where x is zero."""
        if node not in self._at_zero and node in self.tape.sources:
            operation, a, b = self.tape.sources[node]
            self._at_zero[node] = self.tape.emit(operation, self.at_zero(a), self.at_zero(b))
        return self._at_zero.get(node, node)

    def _divide(self, node: int) -> int | None:
        tape, emit = self.tape, self.tape.emit
        operation, a, b = tape.sources[node]
        if operation == ROOT:
            return None
        if operation in (ADD, SUBTRACT, MULTIPLY, MINIMUM, MAXIMUM):
            return self._divide_either(operation, a, b)
        left = self.divided(a)
        if left is None:
            return None
        if operation == DIVIDE:
            return emit(DIVIDE, left, b) if self.divided(b) is None else None
        if operation == SATURATE:
            return emit(DIVIDE, left, emit(ADD, a, b))
        if operation == POWER and not tape.fixed.get(b, 1.0) < 0:
            return emit(MULTIPLY, left, emit(POWER, a, emit(SUBTRACT, b, tape.one)))
        return emit(MULTIPLY, left, emit(RISE_RATIO, a, a)) if operation == RISE else None

    def _divide_either(self, operation: int, a: int, b: int) -> int | None:
        """Strike x out of one factor of a product, or out of both sides of a sum or extremum."""
        emit, left, right = self.tape.emit, self.divided(a), self.divided(b)
        if operation == MULTIPLY and left is not None:
            return emit(MULTIPLY, left, b)
        if operation == MULTIPLY and right is not None:
            return emit(MULTIPLY, a, right)
        if left is not None and right is not None:
            return emit(operation, left, right)
        if operation == MINIMUM and (left is not None or right is not None):
            return emit(MINIMUM, self.per_head(a), self.per_head(b))
        return None

    def _multiply(self, node: int) -> int | None:
        tape, emit = self.tape, self.tape.emit
        operation, a, b = tape.sources[node]
        if operation == DIVIDE and b != tape.zero and (rest := self.divided(b)) is not None:
            return emit(DIVIDE, a, rest)
        if operation == POWER and tape.fixed.get(b) == -1:
            return self.multiplied(emit(DIVIDE, tape.one, a))
        if operation not in (ADD, SUBTRACT, MULTIPLY, DIVIDE):
            return None
        left = self.multiplied(a)
        right = None if operation == DIVIDE else self.multiplied(b)
        if operation in (MULTIPLY, DIVIDE) and left is not None:
            return emit(operation, left, b)
        if operation == MULTIPLY and right is not None:
            return emit(operation, a, right)
        if left is None and right is None:
            return None
        left = emit(MULTIPLY, a, self.x) if left is None else left
        right = emit(MULTIPLY, b, self.x) if right is None else right
        return emit(operation, left, right)


def multiplicands(tape: Tape, nodes: Sequence[int]) -> Iterator[int]:
    """The factors of a product in order, with the coefficients among them set apart."""
    pending, opened = list(reversed(nodes)), set()
    while pending:
        node = pending.pop()
        # Quantities can share their parts without end, so each product is opened once.
        operation, a, b = tape.source(node)
        if node in opened or node in tape.coefficients:
            yield node
        elif operation == MULTIPLY:
            pending += [b, a]
        elif operation == DIVIDE and b in tape.coefficients:
            pending += [a, tape.emit(DIVIDE, tape.one, b)]
        else:
            yield node
        opened.add(node)


def summands(tape: Tape, weight: int, node: int) -> Iterator[tuple[int, int]]:
    """The weights and nodes of a sum's terms. Brackets are multiplied out by coefficients alone."""
    pending, opened = [(weight, node)], set()
    while pending:
        weight, node = pending.pop()
        # Quantities can share their parts without end, so each sum is opened once.
        operation, a, b = tape.source(node)
        if node in tape.coefficients:
            yield tape.emit(MULTIPLY, weight, node), tape.one
        elif node in tape.unopened:
            yield weight, node
        elif operation in (ADD, SUBTRACT) and node not in opened:
            opened.add(node)
            pending += [(weight if operation == ADD else tape.negated(weight), b), (weight, a)]
        elif operation in (MULTIPLY, DIVIDE) and b in tape.coefficients:
            pending.append((tape.emit(operation, weight, b), a))
        elif operation == MULTIPLY and a in tape.coefficients:
            pending.append((tape.emit(MULTIPLY, weight, a), b))
        else:
            yield weight, node


def vanishing(lines: Iterable[Sequence[int]], zeros: Iterable[int]) -> set[int]:
    """The nodes that some lines of code make zero wherever these `zeros` are, those included."""
    found = set(zeros)
    for operation, node, a, b in lines:
        if operation == MULTIPLY:
            vanishes = a in found or b in found
        elif operation in (ADD, SUBTRACT, MINIMUM, MAXIMUM):
            vanishes = a in found and b in found
        elif operation == WHEN:
            vanishes = b in found
        else:
            vanishes = operation in (DIVIDE, SATURATE, RISE) and a in found
        if vanishes:
            found.add(node)
    return found


def divisors(tape: Tape, nodes: Iterable[int]) -> list[int]:
    """What must not be zero for these nodes to be defined: denominators, and what has a log."""
    found = []
    for operation, _, a, b in tape.code(tape.needs(nodes)):
        is_offset = any(k in tape.coefficients and tape.fixed.get(k, 1.0) > 0 for k in (a, b))
        if operation == DIVIDE:
            found.append(b)
        elif operation == SATURATE and not is_offset:
            found.append(tape.emit(ADD, a, b))
        elif operation == LOG or (operation == POWER and not tape.fixed.get(b, -1.0) > 0):
            found.append(a)
    return [node for node in dict.fromkeys(found) if not _is_positive(tape, node)]


def corners(tape: Tape, flux: int) -> list[int]:
    """Nodes that are zero where a flux is zero and has no slope, as min(a, b) and √(a·b) at 0.

    A factor that is itself zero takes the edge off a corner, so the nodes are then above zero.
    """
    found, emit = [], tape.emit
    for operation, _, a, b in tape.code(tape.needs([flux])):
        if operation in (MINIMUM, MAXIMUM) and not (_is_positive(tape, a) or _is_positive(tape, b)):
            found.append(emit(MAXIMUM, emit(MAXIMUM, a, b), tape.negated(emit(MINIMUM, a, b))))
        elif operation == POWER and 0 < tape.fixed.get(b, 0.0) < 1 and not _is_positive(tape, a):
            found.append(a)
        elif operation == ROOT and not _is_positive(tape, b):  # As q has where q² = a·b.
            found.append(b)
    levels = set(tape.inputs.values()) if found else ()
    for level in (node for node in multiplicands(tape, [flux]) if node in levels):
        is_zero = emit(WHEN, tape.negated(level), tape.one)
        found = [emit(ADD, node, is_zero) for node in found]
    return found


def _is_positive(tape: Tape, node: int) -> bool:
    """Whether a node is plainly above zero, as K + S is."""
    if node in tape.coefficients:
        return tape.fixed.get(node, 1.0) != 0
    operation, a, b = tape.source(node)
    return operation == ADD and any(
        tape.fixed.get(number, 0.0) > 0 and level not in tape.sources and level not in tape.fixed
        for number, level in ((a, b), (b, a))
    )
