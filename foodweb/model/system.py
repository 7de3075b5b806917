"""The equations of a web, or of a part of it, as weighted sums of a tape's nodes."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from foodweb.model.linearization import Linearization, sums_by_target
from foodweb.model.normal_form import NormalForm, normal_form
from foodweb.model.poles import cleared, cleared_quantities
from foodweb.model.pulls import Pull, pulls
from foodweb.model.tape.factors import Factors, corners, divisors, multiplicands
from foodweb.model.tape.kernel import accumulate, run, run_each
from foodweb.model.tape.program import Program, Row, add_term
from foodweb.model.tape.tape import MAXIMUM, MINIMUM, MULTIPLY, Parameters, Tape
from foodweb.support.arrays import Flags, Floats, Indices
from foodweb.support.budget import check_time
from foodweb.support.graphs import components
from foodweb.support.memory import once_per_web
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Expression, operands
from foodweb.web.processes import FORMULAS, GROWTH, Process
from foodweb.web.processes import processes as processes_in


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

    Whatever else the processes read is `held`, at the levels given to `holding`. `roots` names
    those that are further unknowns and not solved for; the parameters are as `Tape` takes them.
    Rates are taken as they are written, which is quickest to evaluate, or in their `normal` form.
    With `at_totals`, whatever the web conserves is pulled to the amount of its start.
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
        normal: bool = False,
        at_totals: bool = False,
    ) -> None:
        species = list(web.species) if species is None else species
        self.names = [*species, *(web.resources if resources is None else resources)]
        self.n_species = len(species)
        form = normal_form(web) if normal else None
        definitions = form.quantities if form else cleared_quantities(web)
        self.tape = tape = Tape(
            [*self.names, *roots], definitions, varied=varied, settable=settable
        )
        self.terms: list[list[Term]] = [[] for _ in self.names]
        #: (species, pathway) → the terms of its growth μ·x, each a coefficient and a node.
        self.fluxes: dict[tuple[str, str], list[tuple[int, int]]] = {}
        self._factors: dict[int, Factors] = {}
        self._written: list[int] = []
        for process in processes_in(web) if processes is None else processes:
            check_time()
            self._add(process, form)
        self.pulls = pulls(web, self.names) if at_totals else []
        #: For each total: the node of the share by which it falls short.
        self.gaps = [self._add_pull(pull) for pull in self.pulls]
        self.held = list(tape.inputs)[len(self.names) + len(roots) :]
        self.per_capita: Flags = np.zeros(len(self.names), dtype=bool)
        self.per_capita[: len(species)] = [
            all(term.per_head is not None for term in terms) for terms in self.terms[: len(species)]
        ]

    def _add(self, process: Process, form: NormalForm | None) -> None:
        if process.kind in GROWTH:
            self.fluxes[process.owner, process.detail] = []
        if process.kind not in FORMULAS:
            rates = [process.rate]
        elif form:
            rates = [term.expression for term in form.terms(process)]
        else:
            rates = [cleared(process.rate)]
        for rate in rates:
            scale, factors = self._as_product(process, rate)
            if scale != self.tape.zero:
                # In one order, equal products are one node, whichever processes they come from.
                self._add_flux(process, scale, sorted(factors))

    def _add_pull(self, pull: Pull) -> int:
        tape, gap = self.tape, self.tape.record(pull.gap)
        tape.unopened.add(gap)
        for name, rate in pull.rates.items():
            i = tape.inputs[name]
            process = Process("reaction", "conservation", "", {}, {name: 1.0}, pull.gap)
            if not pull.total.is_empty:
                self._add_flux(process, tape.constant(rate), [i, gap])
            elif i >= self.n_species:
                self._add_flux(process, tape.constant(-rate), [i])
        return gap

    def _add_flux(self, process: Process, scale: int, factors: list[int]) -> None:
        tape, flux = self.tape, self.tape.product(factors)
        if process.kind in FORMULAS:
            self._written.append(flux)
        if process.kind in GROWTH:
            self.fluxes[process.owner, process.detail].append((scale, flux))
        for name, amount in process.changes.items():
            i = tape.inputs.get(name, len(self.names))
            if i >= len(self.names):
                continue
            share = tape.record(amount)
            per_head = self._per_head(i, factors, flux) if i < self.n_species else None
            if share in tape.coefficients:
                term = Term(process, tape.emit(MULTIPLY, scale, share), flux, per_head)
            else:  # A varied amount.
                per_head = None if per_head is None else tape.emit(MULTIPLY, share, per_head)
                term = Term(process, scale, tape.emit(MULTIPLY, share, flux), per_head)
            if tape.zero not in (term.weight, term.flux):
                self.terms[i].append(term)

    def _as_product(self, process: Process, rate: Expression) -> tuple[int, list[int]]:
        """The nodes of a rate's coefficient, and of the factors that depend on the state."""
        tape = self.tape
        nodes = [tape.record(factor) for factor in operands("*", rate)]
        if process.kind in FORMULAS:
            nodes = list(multiplicands(tape, nodes))
        scale = tape.product(node for node in nodes if node in tape.coefficients)
        factors = [node for node in nodes if node not in tape.coefficients]
        if process.kind == "custom growth" and factors[-1] < self.n_species:
            # A growth rate that is infinite at zero biomass is a source.
            source = self.factors(factors[-1]).multiplied(tape.product(factors[:-1]))
            return scale, factors if source is None else [source]
        return scale, factors

    def _per_head(self, i: int, factors: list[int], flux: int) -> int | None:
        """The node of a flux over the biomass of a species, if that is a factor of it."""
        if i not in factors:
            return self.factors(i).divided(flux)
        last = len(factors) - 1 - factors[::-1].index(i)
        return self.tape.product(factors[:last] + factors[last + 1 :])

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
        fluxes = [flux for terms in self.fluxes.values() for _, flux in terms]
        return Program(
            self.tape, self.rows, also=chain(fluxes, self._written, *self.poles.values())
        )

    @cached_property
    def kinks(self) -> Indices:
        """A row for each `min` and `max` in the drift, with the nodes of its two sides."""
        code = self.program.code[: self.program.split]
        return np.asarray(code[(code[:, 0] == MINIMUM) | (code[:, 0] == MAXIMUM), 2:])

    @cached_property
    def couplings(self) -> list[list[int]]:
        """The sets of variables that all act on each other: the blocks of the Jacobian."""
        acts_on: dict[int, list[int]] = {i: [] for i in range(len(self.names))}
        for i, j in zip(self.program.rows.tolist(), self.program.columns.tolist(), strict=True):
            acts_on[j].append(i)
        return [sorted(group) for group in components(acts_on)]

    def holding(self, levels: Mapping[Any, float]) -> "System":
        """The same equations with the `held` species and resources at these levels."""
        if not self.held:
            return self
        nodes = [self.tape.inputs[name] for name in self.held]
        return self._with_values(nodes, [levels[name] for name in self.held])

    def with_parameters(self, values: Iterable[float]) -> "System":
        """The same equations at other values of the varied, and then the settable, parameters."""
        return self._with_values(self.tape.parameters, values)

    def keeps_structure_at(self, values: Sequence[float]) -> bool:
        """Whether the settable parameters may take these values: the tape took no coefficient that
        depends on them for zero, nor any of them for negative."""
        computed = self.program.with_values(self.tape.parameters, values).values
        return min(values) > 0 and bool(computed[self.program.setup[:, 1]].all())

    def _with_values(self, nodes: Sequence[int], values: Iterable[float]) -> "System":
        program, kinks, couplings = self.program, self.kinks, self.couplings
        other = copy(self)
        other.program = program.with_values(nodes, values)
        other.kinks, other.couplings = kinks, couplings  # Worked out once, for all copies.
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

    def linearize(self, state: Floats) -> Linearization:
        """The drift and its derivatives at a state."""
        program, values = self.program, self.evaluate(state, slopes=True)
        drift, sizes = np.zeros(len(state)), np.zeros(len(state))
        slopes = np.zeros(len(program.rows))
        targets, nodes, weights = program.drift
        accumulate(targets, nodes, weights, values, drift)
        accumulate(targets, nodes, abs(weights), abs(values), sizes)
        accumulate(*program.slopes, values, slopes)
        return Linearization(self, state, values, drift, sizes, slopes)

    def linearize_each(self, states: Floats, parameters: Floats | None = None) -> Linearization:
        """A stack of linearizations: at each row of `states`, with that row of `parameters`."""
        program, size = self.program, len(self.names)
        inputs, rows = np.arange(size), np.ascontiguousarray(states)
        if parameters is not None:
            inputs, rows = np.append(inputs, self.tape.parameters), np.hstack([rows, parameters])
        nodes = np.arange(len(program.values))
        values = np.empty((len(rows), len(nodes)))
        code = np.vstack([program.setup, program.code])
        run_each(code, program.values.copy(), inputs, rows, nodes, values)
        drift_weights, slope_weights = program.weights
        terms = values[:, program.drift.nodes] * values[:, drift_weights]
        partials = values[:, program.slopes.nodes] * values[:, slope_weights]
        drift = sums_by_target(program.drift.targets, terms, size)
        sizes = sums_by_target(program.drift.targets, abs(terms), size)
        slopes = sums_by_target(program.slopes.targets, partials, len(program.rows))
        return Linearization(self, states, values, drift, sizes, slopes)


@once_per_web
def system_of(web: FoodWeb) -> System:
    """The equations of a whole web at its totals. They are finished, so threads can share them."""
    return System(web, at_totals=True).with_parameters(())
