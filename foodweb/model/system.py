"""The equations of a web, or of a part of it, as weighted sums of a tape's nodes."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from foodweb.model.poles import cleared
from foodweb.model.tape.factors import Factors, corners, divisors, multiplicands
from foodweb.model.tape.kernel import accumulate, run
from foodweb.model.tape.program import Program, Row, add_term
from foodweb.model.tape.tape import MULTIPLY, Parameters, Tape
from foodweb.support.arrays import Flags, Floats
from foodweb.web.formulas.expression import Expression, operands
from foodweb.web.processes import FORMULAS, GROWTH, Process, RootOf, quantities
from foodweb.web.processes import processes as processes_in
from foodweb.web.schema.food_web import FoodWeb


class Term(NamedTuple):
    """What one process adds to one variable's rate of change: the nodes `weight` times `flux`."""

    process: Process
    weight: int
    flux: int
    #: The flux per head, if the variable is a species and a factor of it.
    per_head: int | None


class System:
    """Some species and resources, in that order, under some processes: by default all of a web's.

    A species is `per_capita` if all that happens to it is in proportion to its biomass. Its *drift*
    is then x'/x, which is its invasion rate where it is absent. The drift of a resource, and of a
    species that has a source, is its rate of change.

    Whatever else the processes read is `held`, at the levels given to `hold`. `roots` names those
    that are further unknowns and not solved for; the parameters are as `Tape` takes them.
    """

    def __init__(
        self,
        web: FoodWeb,
        species: Sequence[str] | None = None,
        resources: Sequence[str] | None = None,
        processes: Iterable[Process] | None = None,
        *,
        roots: Sequence[str] = (),
        varied: Parameters = (),
        settable: Parameters = (),
    ) -> None:
        species = list(web.species) if species is None else species
        self.names = [*species, *(web.resources if resources is None else resources)]
        self.n_species = len(species)
        self.tape = tape = Tape(
            [*self.names, *roots], cleared_quantities(web), varied=varied, settable=settable
        )
        self.terms: list[list[Term]] = [[] for _ in self.names]
        #: (species, pathway) → the coefficient and the node whose product is its growth μ·x.
        self.fluxes: dict[tuple[str, str], tuple[int, int]] = {}
        self._factors: dict[int, Factors] = {}
        self._written: list[int] = []
        for process in processes_in(web) if processes is None else processes:
            self._add(process)
        self.held = list(tape.inputs)[len(self.names) + len(roots) :]
        self.per_capita: Flags = np.zeros(len(self.names), dtype=bool)
        self.per_capita[: len(species)] = [
            all(term.per_head is not None for term in terms) for terms in self.terms[: len(species)]
        ]

    def _add(self, process: Process) -> None:
        tape, is_formula = self.tape, process.kind in FORMULAS
        rate = cleared(process.rate) if is_formula else process.rate
        nodes = [tape.record(factor) for factor in operands("*", rate)]
        nodes = list(multiplicands(tape, nodes)) if is_formula else nodes
        scale = tape.product(node for node in nodes if node in tape.coefficients)
        factors = [node for node in nodes if node not in tape.coefficients]
        if process.kind == "custom growth" and factors[-1] < self.n_species:
            # A growth rate that is infinite at zero biomass is a source.
            source = self.factors(factors[-1]).multiplied(tape.product(factors[:-1]))
            factors = factors if source is None else [source]
        if process.kind == "reaction" and (
            len(factors) > 1 or any(k in tape.sources for k in factors)
        ):
            # Its weights are then the declared amounts, which a reverse reaction cancels exactly.
            scale, factors = tape.one, [scale, *factors]
        flux = tape.product(factors)
        self._written += [flux] * is_formula
        if process.kind in GROWTH:
            self.fluxes[process.owner, process.detail] = scale, flux
        for name, amount in process.changes.items():
            i = tape.inputs.get(name, len(self.names))
            if i >= len(self.names):
                continue
            share, per_head = tape.record(amount), None
            if i < self.n_species and i in factors:
                position = len(factors) - 1 - factors[::-1].index(i)
                per_head = tape.product(factors[:position] + factors[position + 1 :])
            elif i < self.n_species:
                per_head = self.factors(i).divided(flux)
            if share in tape.coefficients:
                term = Term(process, tape.emit(MULTIPLY, scale, share), flux, per_head)
            else:  # A varied amount.
                per_head = None if per_head is None else tape.emit(MULTIPLY, share, per_head)
                term = Term(process, scale, tape.emit(MULTIPLY, share, flux), per_head)
            if tape.zero not in (term.weight, term.flux):
                self.terms[i].append(term)

    def factors(self, i: int) -> Factors:
        """The algebra of one variable's factors."""
        if i not in self._factors:
            self._factors[i] = Factors(self.tape, i)
        return self._factors[i]

    def balance(self, i: int) -> Row:
        """A variable's rate of change."""
        row: Row = {}
        for term in self.terms[i]:
            add_term(self.tape, row, term.weight, term.flux)
        return row

    def growth(self, i: int) -> Row:
        """A species' x'/x. Where it is absent, that is infinite if its source is running."""
        row: Row = {}
        for _, weight, flux, per_head in self.terms[i]:
            node = self.factors(i).per_head(flux) if per_head is None else per_head
            add_term(self.tape, row, weight, node)
        return row

    @cached_property
    def rows(self) -> list[Row]:
        """Each variable's drift."""
        return [self.growth(i) if own else self.balance(i) for i, own in enumerate(self.per_capita)]

    @cached_property
    def poles(self) -> dict[int, list[int]]:
        """For a formula's flux, the nodes at whose zeros it is 0/0, as Contois' law is, or has a
        corner. There its slopes do not tell how the rare grow."""
        found = {k: divisors(self.tape, [k]) + corners(self.tape, k) for k in self._written}
        return {flux: nodes for flux, nodes in found.items() if nodes}

    def is_singular(self, values: Floats) -> Flags:
        """Whether a formula is 0/0, or has a corner at zero, at the nodes' values or each row."""
        poles = list(chain(*self.poles.values()))
        return np.asarray((values[..., poles] == 0).any(axis=-1))

    @cached_property
    def program(self) -> Program:
        """The drift and its Jacobian, ready for an inner loop."""
        fluxes = [flux for _, flux in self.fluxes.values()]
        return Program(
            self.tape, self.rows, also=chain(fluxes, self._written, *self.poles.values())
        )

    def hold(self, levels: Mapping[Any, float]) -> None:
        """Set the `held` species and resources to their levels."""
        for name in self.held:
            self.program.values[self.tape.inputs[name]] = levels[name]

    def with_parameters(self, values: Iterable[float]) -> "System":
        """The same equations at other values of the varied, and then the settable, parameters."""
        program = self.program.with_values(self.tape.parameters, values)
        other = copy(self)
        other.program = program
        return other

    def evaluate(self, state: Floats, *, slopes: bool = False) -> Floats:
        """The value of every node at a state; of the derivatives' nodes only if asked."""
        program = self.program
        values = program.values.copy()
        values[: len(state)] = state
        run(program.code if slopes else program.code[: program.split], values)
        return values

    def drift(self, state: Floats) -> Floats:
        """Each variable's drift at a state."""
        out = np.zeros(len(self.names))
        accumulate(*self.program.drift, self.evaluate(state), out)
        return out

    def linearize(self, state: Floats) -> "Linearization":
        """The drift and its derivatives at a state."""
        program, values = self.program, self.evaluate(state, slopes=True)
        drift, sizes, slopes = (
            np.zeros(len(state)),
            np.zeros(len(state)),
            np.zeros(len(program.rows)),
        )
        targets, nodes, weights = program.drift
        accumulate(targets, nodes, weights, values, drift)
        accumulate(targets, nodes, abs(weights), abs(values), sizes)
        accumulate(*program.slopes, values, slopes)
        return Linearization(self, state, values, drift, sizes, slopes)


class Linearization(NamedTuple):
    """A system at one state."""

    system: System
    state: Floats
    #: Those of every node.
    values: Floats
    drift: Floats
    #: The sum of the sizes of each drift's terms.
    sizes: Floats
    #: The entries of the drift's Jacobian, at the program's `rows` and `columns`.
    slopes: Floats

    @property
    def turnover(self) -> Floats:
        """The scale on which each drift counts as zero: its terms, and how the state moves them."""
        program = self.system.program
        moved = abs(times(self.state[program.columns], self.slopes))
        moved[~np.isfinite(moved)] = 0.0
        return np.asarray(self.sizes + np.bincount(program.rows, moved, len(self.state)))

    @property
    def entries(self) -> Floats:
        """As `slopes`, but for the differential equations."""
        per_capita = self.system.per_capita
        entries = times(
            np.where(per_capita, self.state, 1.0)[self.system.program.rows], self.slopes
        )
        entries[: len(self.state)] += np.where(per_capita, self.drift, 0.0)
        return entries

    def dense(self, entries: Floats) -> Floats:
        """`slopes` or `entries` as a matrix."""
        matrix, program = np.zeros((len(self.state),) * 2), self.system.program
        matrix[program.rows, program.columns] = entries
        return matrix


def times(amounts: Floats, rates: Floats) -> Floats:
    """A product in which an absent species gives zero, even beside an infinite rate."""
    product: Floats = np.multiply(amounts, rates, out=np.zeros_like(rates), where=amounts != 0)
    return product


def cleared_quantities(web: FoodWeb) -> dict[str, Expression | RootOf]:
    """A web's quantities as a tape takes them."""
    return {
        name: one._replace(formula=cleared(one.formula))
        if isinstance(one, RootOf)
        else cleared(one)
        for name, one in quantities(web).items()
    }
