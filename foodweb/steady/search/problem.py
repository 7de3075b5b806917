"""The equilibrium equations of a block, arranged for the interval search."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from foodweb.model.system import System
from foodweb.model.tape.factors import divisors, summands
from foodweb.model.tape.program import Program, Row, add_term
from foodweb.model.tape.tape import ADD, DIVIDE, MULTIPLY, Tape
from foodweb.support.arrays import Floats, Indices
from foodweb.support.compiler import compiled
from foodweb.web.processes import FORMULAS, GROWTH

# A box is an array of three rows over the unknowns: lower bounds, upper bounds and these states.
LOW, HIGH, STATUS = range(3)
ABSENT, OPEN, PRESENT = -1.0, 0.0, 1.0
#: Values from the parts above are rounded, so they enter the proof as intervals this wide.
_HANDOVER = 1e-14
#: A total is met to within this share. It leaves room for what rounding lets leak.
LARGEST_GAP = 1e-8
#: A variable is factored out of its own rate per head at most so often.
_HIGHEST_POWER = 3
#: The work of a box, for each term on the tape and for each step of solving the linear rows.
_WORK_PER_TERM, _WORK_PER_ENTRY = 45.0, 4.0


class Problem(NamedTuple):
    """Equations `Σ weights·nodes = 0` over a tape, as arrays.

    Row i belongs to unknown i. The first `n_species` rows are growth rates per head, each of which
    holds only where its species is present. All later rows always hold. They are linear in the
    nodes `columns`, with the dense `matrix` of coefficients, and those past the unknowns are the
    balances of species in terms of fluxes.
    """

    code: Indices
    split: int
    n_species: int
    starts: Indices
    nodes: Indices
    weights: Floats
    columns: Indices
    matrix: Floats
    #: The Jacobian's terms: row, unknown and node, and their weights.
    slopes: Indices
    slope_weights: Floats
    #: 1 for each unknown on which a rate depends. Only these are bisected.
    sensed: Indices
    #: Pairs of a species and a node by which its growth rate divides.
    poles: Indices
    #: The nodes by which conserved totals fall short, which are about zero at any wanted root.
    gaps: Indices
    #: Lower and upper bounds on each node whatever the box.
    fixed: Floats

    @property
    def box_work(self) -> float:
        """About the work of searching one box, as `Search.work` counts it."""
        terms = len(self.code) + len(self.nodes) + self.slopes.shape[1]
        return float(_WORK_PER_TERM * terms + _WORK_PER_ENTRY * self.matrix.size * len(self.matrix))

    def copied(self) -> "Problem":
        """The same problem with arrays of its own for all that `fill` writes."""
        return self._replace(
            weights=self.weights.copy(),
            matrix=self.matrix.copy(),
            slope_weights=self.slope_weights.copy(),
            fixed=self.fixed.copy(),
        )


class Recipe(NamedTuple):
    """The nodes of the tape from which a problem has its numbers."""

    weights: Indices
    slope_weights: Indices
    #: For each weight that is in the matrix: its row, its column and its node.
    entries: Indices
    #: The node that each of the problem's own stands for.
    nodes: Indices


@compiled
def fill(problem: Problem, recipe: Recipe, values: Floats) -> bool:
    """Give a problem the numbers on a tape, and say whether they are all finite."""
    total = 0.0
    for k in range(len(recipe.weights)):
        problem.weights[k] = values[recipe.weights[k]]
        total += abs(problem.weights[k])
    for k in range(len(recipe.slope_weights)):
        problem.slope_weights[k] = values[recipe.slope_weights[k]]
    for k in range(recipe.entries.shape[1]):
        problem.matrix[recipe.entries[0, k], recipe.entries[1, k]] = values[recipe.entries[2, k]]
    for k in range(len(recipe.nodes)):
        problem.fixed[LOW, k] = problem.fixed[HIGH, k] = values[recipe.nodes[k]]
    for line in range(len(problem.code)):
        node = problem.code[line, 1]
        problem.fixed[LOW, node], problem.fixed[HIGH, node] = -np.inf, np.inf
    return bool(total < np.inf)


class Formulation:
    """Writes the balances of a system as linearly as its species allow.

    The system must have its per-capita species first, and its roots as unknowns.
    """

    def __init__(self, system: System) -> None:
        self.system, tape = system, system.tape
        self.n_species = int(system.per_capita.sum())
        #: For a flux that runs exactly at its species' removal: that species and that rate.
        self._linear: dict[int, tuple[int, int]] = {}
        roots = sorted(tape.roots.values())
        size = len(system.names) + len(roots)
        rows = self._rows([root.residual for root in roots])
        growth_rates = enumerate(rows[: self.n_species] if system.poles else [])
        poles = [(i, node) for i, row in growth_rates for node in divisors(tape, row)]
        sensed = np.zeros(size, dtype=np.int64)
        sensed[[*self._sensed(), *(root.node for root in roots)]] = 1
        self.program = Program(
            tape, rows, width=size, also=[*system.gaps, *(node for _, node in poles)]
        )
        self.domain = np.repeat([[0.0], [np.inf]], size, axis=1)
        for root in roots:
            self.domain[:, root.node] = root.low, root.high
        self._blank, self.recipe = self._as_arrays(rows, sensed, poles)

    def problem(self, held: Mapping[Any, float], parameters: Sequence[float] = ()) -> Problem:
        """The equations at these `held` levels, and at other settable `parameters` if given."""
        tape, program, problem = self.system.tape, self.program, self._blank.copied()
        if parameters:
            program = program.with_values(tape.parameters, parameters)
        inputs = [tape.inputs[name] for name in self.system.held]
        values = program.values.copy()
        values[inputs] = [held[name] for name in self.system.held]
        fill(problem, self.recipe, values)
        if inputs:
            is_held = np.isin(self.recipe.nodes, inputs)
            problem.fixed[:, is_held] *= [[1 - _HANDOVER], [1 + _HANDOVER]]
        return problem

    def _rows(self, residuals: list[int]) -> list[Row]:
        """An equation for each unknown, the roots' last; then those that say the same otherwise."""
        system, tape, n = self.system, self.system.tape, self.n_species
        unbalanced = [i for i in range(system.n_species) if not (i < n and self._is_balanced(i))]
        rows = [_multiplied_out(tape, system.rows[i].items()) for i in range(n)]
        rows += map(self._equation, range(n, len(system.names)))
        rows += [_multiplied_out(tape, [(residual, tape.one)]) for residual in residuals]
        rows += [row for i in unbalanced if (row := self._balance(i)) != rows[i]]
        return rows + [self._factored(i) for i in range(len(system.names)) if self._breeds(i)]

    def _as_arrays(
        self, rows: list[Row], sensed: Indices, poles: list[tuple[int, int]]
    ) -> tuple[Problem, Recipe]:
        """The problem without its numbers, and where on the tape those are."""
        program, n, size = self.program, self.n_species, len(sensed)
        # The search copies every node's bounds at every step, so only those in use are numbered.
        is_used = np.arange(len(program.values)) < size
        is_used[[self.system.tape.one, *(node for _, node in poles)]] = True
        for nodes in (program.code[:, 1:], program.drift.nodes, program.slopes.nodes):
            is_used[nodes] = True
        number = np.cumsum(is_used) - 1
        code = program.code.copy()
        code[:, 1:] = number[code[:, 1:]]
        targets, nodes = program.drift.targets, number[program.drift.nodes]
        in_matrix, at = targets >= n, program.slopes.targets
        columns, places = np.unique(nodes[in_matrix], return_inverse=True)
        in_jacobian = program.rows[at] < size
        slopes = np.array([program.rows[at], program.columns[at], number[program.slopes.nodes]])
        weights, slope_weights = program.weights
        entries = np.array([targets[in_matrix] - n, places, weights[in_matrix]])
        recipe = Recipe(weights, slope_weights[in_jacobian], entries, np.flatnonzero(is_used))
        problem = Problem(
            code,
            program.split,
            n,
            np.cumsum([0, *map(len, rows)], dtype=np.int64),
            nodes,
            np.empty(len(nodes)),
            columns,
            np.zeros((len(rows) - n, len(columns))),
            np.ascontiguousarray(slopes[:, in_jacobian]),
            np.empty(int(in_jacobian.sum())),
            sensed,
            np.array([(i, number[node]) for i, node in poles], dtype=np.int64).reshape(-1, 2),
            number[np.array(self.system.gaps, dtype=np.int64)],
            np.empty((2, len(recipe.nodes))),
        )
        return problem, recipe

    def _is_balanced(self, i: int) -> bool:
        """Whether a species has one flux beside its removal, which is then linear in biomass."""
        tape, row = self.system.tape, self.system.rows[i]
        if len(heads := [node for node in row if node != tape.one]) != 1:
            return False
        rate = tape.emit(DIVIDE, tape.negated(row.get(tape.one, tape.zero)), row[heads[0]])
        for term in self.system.terms[i]:
            if term.per_head == heads[0] and self._linear.setdefault(term.flux, (i, rate))[0] != i:
                return False
        return True

    def _balance(self, i: int) -> Row:
        tape, row = self.system.tape, Row()
        for term in self.system.terms[i]:
            node, rate = self._linear.get(term.flux, (term.flux, tape.one))
            add_term(tape, row, tape.emit(MULTIPLY, term.weight, rate), node)
        return row

    def _equation(self, i: int) -> Row:
        """The row of a variable that has a source: factored, if it is a species that also grows."""
        tape, terms = self.system.tape, self.system.terms[i]
        heads = (term.per_head for term in terms if term.per_head is not None)
        return self._balance(i) if tape.coefficients.issuperset(heads) else self._factored(i)

    def _breeds(self, i: int) -> bool:
        """Whether a variable may gain from itself faster than any sum of terms can bound.

        A resource does if it is a factor of a gain, and a species if it is one twice over.
        """
        system, factors = self.system, self.system.factors(i)
        for process, weight, flux, per_head in system.terms[i]:
            if process.kind in FORMULAS and system.tape.fixed.get(weight, 1.0) > 0 and flux != i:
                node = per_head if i < system.n_species else flux
                if node is not None and factors.divided(node) is not None:
                    return True
        return False

    def _factored(self, i: int) -> Row:
        """A variable's balance as x·g + s, in which its gains and losses per head are netted."""
        system, tape = self.system, self.system.tape
        heads, row = [], Row()
        for _, weight, flux, per_head in system.terms[i]:
            head = per_head if i < system.n_species else system.factors(i).divided(flux)
            if head is None:
                add_term(tape, row, weight, flux)
            else:
                heads.append((weight, head))
        return row | {tape.emit(MULTIPLY, self._nested(i, heads), i): tape.one}

    def _nested(self, i: int, terms: list[tuple[int, int]], depth: int = 0) -> int:
        """The node of a sum of weighted nodes by Horner's rule, which shows its sign at large x."""
        tape, total, inner = self.system.tape, self.system.tape.zero, []
        for weight, node in terms:
            rest = self.system.factors(i).divided(node) if depth < _HIGHEST_POWER else None
            if rest is None:
                total = tape.emit(ADD, total, tape.emit(MULTIPLY, weight, node))
            else:
                inner.append((weight, rest))
        if not inner:
            return total
        return tape.emit(ADD, total, tape.emit(MULTIPLY, self._nested(i, inner, depth + 1), i))

    def _sensed(self) -> set[int]:
        """The unknowns in any rate that is not linear, but for the species that grows by it."""
        system, tape = self.system, self.system.tape
        heads: dict[int, int] = {}
        for i, terms in enumerate(system.terms[: self.n_species]):
            own = (term for term in terms if term.process.owner == system.names[i])
            heads |= {
                t.flux: t.per_head or 0 for t in own if t.process.kind in (*GROWTH, "killing")
            }
        sensed: set[int] = set()
        for flux in {term.flux for term in chain.from_iterable(system.terms)}:
            parts = (node for _, node in summands(tape, tape.one, flux) if node >= tape.size)
            for node in [heads[flux]] if flux in heads else parts:
                sensed.update(tape.gradient(node))
        return sensed


def _multiplied_out(tape: Tape, terms: Iterable[tuple[int, int]]) -> Row:
    row: Row = {}
    for node, weight in terms:
        for summand in summands(tape, weight, node):
            add_term(tape, row, *summand)
    return row
