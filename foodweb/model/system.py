"""The equations of a web, or of a part of it, as weighted sums of a tape's nodes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foodweb.model.kernel import Floats, Indices, accumulate, run
from foodweb.model.poles import RARE, cleared, has_pole, jump, precise_value
from foodweb.model.tape import MULTIPLY, Tape
from foodweb.web.expression import Expression, call, names
from foodweb.web.laws import growth_rate
from foodweb.web.schema import FoodWeb, per_biomass

Row = dict[int, float]


class Terms(NamedTuple):
    """A sparse linear map: each term adds `weights * values[nodes]` to the output `targets`."""

    targets: Indices
    nodes: Indices
    weights: Floats


class Program(NamedTuple):
    """Everything that a compiled loop needs to evaluate some rows and their Jacobian.

    With the unknowns in the first places of `values`, `code[:split]` computes the nodes of
    `drift`, and the rest of `code` those of `slopes`. A target of `slopes` is a position in
    `rows` and `columns`, the Jacobian's pattern, which starts with the whole diagonal.
    """

    code: Indices
    split: int
    values: Floats
    drift: Terms
    slopes: Terms
    rows: Indices
    columns: Indices


class System:
    """The drift of some species and resources, in that order.

    The drift of a species is its net growth rate x'/x, which is its invasion rate where it is
    absent. The drift of a resource is S'. Whatever lies outside is held fixed: `supply` is the
    inflow of each resource, and `hold` sets the outside levels that rates depend on.
    """

    def __init__(self, web: FoodWeb, species: Sequence[str], resources: Sequence[str]) -> None:
        self.names = [*species, *resources]
        self.n_species = len(species)
        self.tape = tape = Tape(self.names)
        self.supply = np.array(
            [0.0] * len(species) + [web.dilution * web.resources[name].feed for name in resources]
        )
        self.rows: list[Row] = [defaultdict(float) for _ in self.names]
        #: (species, pathway) → the nodes of its growth rate μ and of its flux μ·x.
        self.rates: dict[tuple[str, str], int] = {}
        self.fluxes: dict[tuple[str, str], int] = {}
        #: Each formula that may be 0/0, by its (species, pathway).
        self.singular: dict[tuple[str, str], Expression] = {}
        # For a species' row: each node that such a formula gives, and what it stands for.
        self._limits: dict[int, dict[int, Expression]] = defaultdict(dict)
        self._inside = inside = dict(tape.inputs)
        for name in resources:
            self.rows[inside[name]][inside[name]] -= web.dilution + web.resources[name].loss
            for target, rate in web.resources[name].releases.items():
                self._add(target, inside[name], rate)
        for name in species:
            self._add_species(web, name)
        self._split = len(tape.code)

    def _add(self, name: str, node: int, weight: float) -> None:
        if weight and name in self._inside:
            self.rows[self._inside[name]][node] += weight

    def _add_species(self, web: FoodWeb, name: str) -> None:
        species, tape, biomass = web.species[name], self.tape, self._inside[name]
        self._add(name, tape.one, -species.removal(web.dilution))
        for toxin, rate in species.killed_by.items():
            if rate:
                self._add(name, tape.record(toxin), -rate)
        for target, rate in species.releases.items():
            self._add(target, biomass, rate)
        for via, route in species.routes.items():
            formula = growth_rate(species, via)
            if route.rate is not None and has_pole(formula := cleared(formula)):
                self.singular[name, via] = formula
            growth = self.rates[name, via] = tape.record(formula)
            if (name, via) in self.singular and name in names(formula):
                self._limits[biomass][growth] = formula
            flux = self.fluxes[name, via] = tape.emit(MULTIPLY, growth, biomass)
            self._add(name, growth, 1.0)
            for product, amount in route.produces.items():
                self._add(product, flux, per_biomass(amount))
            for food, uptake in route.consumes.items():
                taken = flux
                if food in web.species:
                    taken = tape.emit(MULTIPLY, tape.quotient(growth, self._inside[food]), biomass)
                    if (name, via) in self.singular:
                        per_prey = call("/", call("*", formula, name), food)
                        self._limits[self._inside[food]][taken] = per_prey
                self._add(food, taken, -per_biomass(uptake))

    def compile(self, rows: Sequence[Row]) -> Program:
        """Differentiate rows over this system's tape, one for each unknown."""
        tape, size = self.tape, len(self.names)
        pattern = {(i, i): i for i in range(size)}
        drift = [(i, node, weight) for i, row in enumerate(rows) for node, weight in row.items()]
        slopes = [
            (pattern.setdefault((i, unknown), len(pattern)), slope, weight)
            for i, node, weight in drift
            for unknown, slope in tape.gradient(node).items()
        ]
        entries = np.array(list(pattern), dtype=np.int64).reshape(-1, 2)
        return Program(
            np.array(tape.code, dtype=np.int64).reshape(-1, 4),
            self._split,
            np.array(tape.values),
            terms(drift),
            terms(slopes),
            entries[:, 0].copy(),
            entries[:, 1].copy(),
        )

    @cached_property
    def program(self) -> Program:
        """The drift and its Jacobian, ready for a compiled loop."""
        return self.compile(self.rows)

    def hold(self, levels: dict[str, float]) -> None:
        """Set the levels of the species and resources outside this system."""
        for name, level in levels.items():
            self.program.values[self.tape.inputs[name]] = level

    def evaluate(self, state: Floats, *, slopes: bool = False) -> Floats:
        """The value of every node at a state; of the derivatives' nodes only if asked."""
        program = self.program
        values = program.values.copy()
        values[: len(self.names)] = state
        run(program.code if slopes else program.code[: program.split], values)
        return values

    def drift(self, state: Floats) -> Floats:
        """x'/x for each species, then S' for each resource."""
        out = self.supply.copy()
        accumulate(*self.program.drift, self.evaluate(state), out)
        return out

    def invasion_rates(self, state: Floats) -> Floats:
        """Each species' drift; for an absent one, the limit as it alone becomes rare.

        That differs from its drift at zero only where a formula is 0/0, as `a / (a + b)` is.
        """
        rates = self.drift(state)[: self.n_species]
        if absent := [i for i in self._limits if state[i] == 0]:
            values = self.evaluate(state).tolist()
            levels = {name: values[node] for name, node in self.tape.inputs.items()}
            for i in absent:
                rare, limits = levels | {self.names[i]: RARE}, self._limits[i]
                rates[i] = sum(
                    weight * (precise_value(limits[node], rare) if node in limits else values[node])
                    for node, weight in self.rows[i].items()
                )
        return rates

    def undefined(self, state: Floats, tolerance: float) -> Iterator[str]:
        """The species whose formula has no one value at a state, even with some of them there."""
        values = self.evaluate(state).tolist() if self.singular else []
        for (name, _), formula in self.singular.items():
            levels = {other: values[self.tape.inputs[other]] for other in (name, *names(formula))}
            levels[name] = levels[name] or RARE
            if not all(levels.values()) and not jump(formula, levels) <= tolerance:
                yield name

    def turnover(self, state: Floats) -> Floats:
        """The sum of the sizes of each drift's terms: the scale on which it counts as zero."""
        targets, nodes, weights = self.program.drift
        out: Floats = np.abs(self.supply)
        accumulate(targets, nodes, abs(weights), abs(self.evaluate(state)), out)
        return out

    def slopes(self, state: Floats) -> Floats:
        """The entries of the drift's Jacobian, at `program.rows` and `program.columns`."""
        out = np.zeros(len(self.program.rows))
        accumulate(*self.program.slopes, self.evaluate(state, slopes=True), out)
        return out

    def drift_jacobian(self, state: Floats) -> Floats:
        """The drift's Jacobian as a dense matrix."""
        matrix = np.zeros((len(self.names), len(self.names)))
        matrix[self.program.rows, self.program.columns] = self.slopes(state)
        return matrix


def terms(entries: Sequence[tuple[int, int, float]]) -> Terms:
    """Gather (target, node, weight) triples into arrays."""
    targets, nodes, weights = zip(*entries, strict=True) if entries else ((), (), ())
    return Terms(
        np.array(targets, dtype=np.int64), np.array(nodes, dtype=np.int64), np.array(weights, float)
    )
