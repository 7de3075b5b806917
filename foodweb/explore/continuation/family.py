"""A web's equations with some parameters as further unknowns, and with its kinks held open."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from foodweb.errors import InputError
from foodweb.explore.parameters import targets
from foodweb.model.kernel import Floats, Indices, accumulate, run
from foodweb.model.poles import cleared
from foodweb.model.system import terms
from foodweb.model.tape import ADD, DIVIDE, MAXIMUM, MINIMUM, MULTIPLY, SUBTRACT, WHEN, Tape
from foodweb.text import printable
from foodweb.web.edits import with_resolved
from foodweb.web.expression import Expression, Keys
from foodweb.web.laws import growth_rate
from foodweb.web.schema import Amount, FoodWeb, per_biomass

MAX_VARIABLES = 600
#: For each kink of `min` or `max`: 1 to keep to its left side, -1 to its right, 0 to let it choose.
Mode = tuple[int, ...]


class Evaluation(NamedTuple):
    """The equations at one place. `drift` and `turnover` are those of `System`."""

    drift: Floats
    turnover: Floats
    #: The drift's derivatives by each variable, then by each parameter.
    slopes: Floats
    dilution: float
    #: By how much each kink's left side wins, and the size of its two sides.
    leads: Floats
    sizes: Floats


class Family:
    """The webs that differ in the values at some paths.

    A place in it is a vector `z`: the species, the resources, then the value for each path.
    """

    def __init__(self, web: FoodWeb, ranges: Mapping[str, tuple[float, float]]) -> None:
        _refuse_large(web)
        self.paths = list(ranges)
        self.lows, self.highs = np.array(list(ranges.values())).T
        self.keys = targets(web, ranges)
        self.web = web
        self.web = web = self.web_at(self.highs)
        self.web_at(self.lows)  # Both ends must be valid.
        self.names = [*web.species, *web.resources]
        self.n_species, self.n = len(web.species), len(self.names)
        self.size = self.n + len(ranges)
        self.index = {name: i for i, name in enumerate(self.names)}
        self._symbols = {k: str(self.n + i) for i, group in enumerate(self.keys) for k in group}
        self._tape = tape = Tape(map(str, range(self.size)))
        self._terms: list[tuple[int, int, float]] = []
        self._dilution = self._number(("dilution",), web.dilution)
        for name in web.resources:
            self._add_resource(name)
        self._owned = [self._add_species(name) for name in web.species]
        self._sources = {node: (a, b) for _, node, a, b in tape.code}
        self._kinks = [line for line in tape.code if line[0] in (MINIMUM, MAXIMUM)]
        sides = [(b, a) if operation == MINIMUM else (a, b) for operation, _, a, b in self._kinks]
        self._leads = [(tape.emit(SUBTRACT, a, b), tape.emit(SUBTRACT, b, a)) for a, b in sides]
        self._sides = np.array(sides, dtype=np.int64).reshape(-1, 2).T
        self._drift = terms(self._terms)
        self._slopes = terms(
            [
                (row * self.size + unknown, slope, sign)
                for row, node, sign in self._terms
                for unknown, slope in tape.gradient(node).items()
            ]
        )
        self._minus_one = tape.constant(-1.0)
        self._values = np.array(tape.values)
        self._codes: dict[Mode, Indices] = {}
        self.open_mode: Mode = (0,) * len(self._kinks)

    def web_at(self, values: Iterable[float]) -> FoodWeb:
        """The web with these values at the paths."""
        pairs = zip(self.keys, values, strict=True)
        return with_resolved(self.web, [(k, float(value)) for group, value in pairs for k in group])

    def describe(self, z: Floats) -> str:
        """The parameters at the end of a vector, in words."""
        pairs = zip(self.paths, z[-len(self.paths) :], strict=True)
        return ", ".join(f"{printable(path)} = {value:.7g}" for path, value in pairs)

    def evaluate(self, z: Floats, mode: Mode) -> Evaluation:
        """The drift and its derivatives."""
        values = self._values.copy()
        values[: self.size] = z
        run(self._code(mode), values)
        drift, turnover, slopes = np.zeros(self.n), np.zeros(self.n), np.zeros(self.n * self.size)
        targets, nodes, signs = self._drift
        accumulate(targets, nodes, signs, values, drift)
        accumulate(targets, nodes, abs(signs), abs(values), turnover)
        accumulate(*self._slopes, values, slopes)
        first, second = values[self._sides]
        matrix, dilution = slopes.reshape(self.n, self.size), float(values[self._dilution])
        return Evaluation(drift, turnover, matrix, dilution, first - second, abs(first + second))

    def mode_at(self, z: Floats, present: Iterable[int]) -> Mode:
        """The sides that win at a place, for the kinks in the rates of these species."""
        if not self._kinks:
            return ()
        reached: set[int] = set()
        pending = [node for species in present for node in self._owned[species]]
        while pending:
            if (node := pending.pop()) not in reached:
                reached.add(node)
                pending += self._sources.get(node, ())
        leads = self.evaluate(z, self.open_mode).leads
        return tuple(
            (1 if lead >= 0 else -1) * (kink[1] in reached)
            for kink, lead in zip(self._kinks, leads, strict=True)
        )

    def _code(self, mode: Mode) -> Indices:
        """The tape with each held kink replaced by one side, which is smooth beyond the kink."""
        if mode not in self._codes:
            tape = self._tape
            code = np.array(tape.code, dtype=np.int64).reshape(-1, 4)
            choices = [(code[:, 0] == WHEN)[:, None] & (code[:, 2:3] == n) for n in self._leads]
            for side, (_, node, a, b), chosen in zip(mode, self._kinks, choices, strict=True):
                if side:
                    code[code[:, 1] == node] = ADD, node, a if side > 0 else b, tape.zero
                    code[chosen[:, int(side < 0)], 2] = tape.one
                    code[chosen[:, int(side > 0)], 2] = self._minus_one
            self._codes[mode] = code
        return self._codes[mode]

    def _number(self, keys: Keys, value: float) -> int:
        return self._tape.record(self._symbols.get(keys, value))

    def _amount(self, keys: Keys, amount: float | Amount) -> int:
        if (*keys, "yield") in self._symbols:
            return self._tape.emit(DIVIDE, self._tape.one, self._number((*keys, "yield"), 0.0))
        written = keys if keys in self._symbols else (*keys, "per_biomass")
        return self._number(written, per_biomass(amount))

    def _add(self, name: str, sign: float, factor: int, node: int) -> None:
        if factor != self._tape.zero:
            self._terms.append((self.index[name], self._tape.emit(MULTIPLY, factor, node), sign))

    def _add_resource(self, name: str) -> None:
        resource, keys, level = self.web.resources[name], ("resources", name), self.index[name]
        self._add(name, 1, self._number((*keys, "feed"), resource.feed), self._dilution)
        self._add(name, -1, self._dilution, level)
        self._add(name, -1, self._number((*keys, "loss"), resource.loss), level)
        for target, rate in resource.releases.items():
            self._add(target, 1, self._number((*keys, "releases", target), rate), level)

    def _add_species(self, name: str) -> list[int]:
        """Add a species' terms, and return the nodes that count only where it is present."""
        species, keys, biomass = self.web.species[name], ("species", name), self.index[name]
        tape, first = self._tape, len(self._terms)

        def parameter(below: Keys, value: float) -> Expression:
            return self._symbols.get((*keys, *below), value)

        self._add(name, -1, self._number((*keys, "washout"), species.washout), self._dilution)
        self._add(name, -1, self._number((*keys, "decay"), species.decay), tape.one)
        for toxin, rate in species.killed_by.items():
            self._add(name, -1, self._number((*keys, "killed_by", toxin), rate), self.index[toxin])
        for target, rate in species.releases.items():
            self._add(target, 1, self._number((*keys, "releases", target), rate), biomass)
        for via, route in species.routes.items():
            formula = growth_rate(
                species, via, parameter=parameter, variable=lambda one: str(self.index[one])
            )
            formula = formula if route.rate is None else cleared(formula)
            growth, here = tape.record(formula), (*keys, *species.keys_of(via))
            flux = tape.emit(MULTIPLY, growth, biomass)
            self._add(name, 1, tape.one, growth)
            for product, amount in route.produces.items():
                self._add(product, 1, self._amount((*here, "produces", product), amount), flux)
            for food, uptake in route.consumes.items():
                taken = flux
                if food in self.web.species:
                    taken = tape.emit(MULTIPLY, tape.quotient(growth, self.index[food]), biomass)
                self._add(food, -1, self._amount((*here, "consumes", food), uptake), taken)
        return [node for _, node, _ in self._terms[first:]]


def _refuse_large(web: FoodWeb) -> None:
    """Refuse a web that is too large for dense linear algebra at every step."""
    if (size := len(web.species) + len(web.resources)) > MAX_VARIABLES:
        raise InputError(
            f"the web has {size:,} species and resources, and branches are followed for at "
            f"most {MAX_VARIABLES}. Narrow it with --only, or sweep it."
        )
