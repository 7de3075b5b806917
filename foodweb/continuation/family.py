"""A web's equations with some parameters as further unknowns, and with its kinks held open."""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from foodweb.continuation.peaks import Peaks
from foodweb.model.formulas import Formulas
from foodweb.model.parametric import targets
from foodweb.model.ranges import Range
from foodweb.model.scales import scales
from foodweb.model.system import System
from foodweb.model.tape.kernel import accumulate, run
from foodweb.model.tape.program import Program, Row, add_term
from foodweb.model.tape.tape import ADD, MAXIMUM, MINIMUM, SUBTRACT, WHEN
from foodweb.states.stability import Stability, stability
from foodweb.support.arrays import Floats, Indices
from foodweb.support.errors import InputError
from foodweb.support.text import printable
from foodweb.web.edits import with_resolved
from foodweb.web.formulas.expression import Keys
from foodweb.web.processes import DILUTION, FORMULAS, Reader, processes
from foodweb.web.schema.food_web import FoodWeb

MAX_VARIABLES = 600
#: For each kink of `min` or `max`: 1 to keep to its left side, -1 to its right, 0 to let it choose.
Mode = tuple[int, ...]


class LocalEquations(NamedTuple):
    """The equations at one place `z`."""

    z: Floats
    #: Each species' x'/x and each resource's rate of change; then the rows that a `WebFamily` names
    #: in `balances` and `sources`.
    drift: Floats
    #: The sum of the sizes of each row's terms.
    turnover: Floats
    #: Each row's derivatives by each variable, then by each parameter.
    slopes: Floats
    dilution: float
    #: By how much each kink's left side wins, and the size of its two sides.
    leads: Floats
    sizes: Floats


class WebFamily:
    """The webs that differ in the values along some axes, which set the places in `keys`.

    A place in it is a vector `z`: the species, the resources, then the value on each axis.
    """

    def __init__(
        self, web: FoodWeb, axes: Sequence[Range], keys: list[list[Keys]] | None = None
    ) -> None:
        _refuse_large(web)
        self.axes, self.paths = axes, [axis.path for axis in axes]
        self.lows, self.highs, self.floors = np.array([(a.low, a.high, a.floor) for a in axes]).T
        self.keys = targets(web, self.paths) if keys is None else keys
        self.web = web
        self.web = web = self.web_at(self.highs)
        self.web_at(self.lows)  # Both ends must be valid.
        self.names = [*web.species, *web.resources]
        self.n_species, self.n = len(web.species), len(self.names)
        self.size = self.n + len(axes)
        self.index = {name: i for i, name in enumerate(self.names)}
        self.scales = np.array(list(scales(web).values()))
        self._system = system = System(web, varied=self.keys)
        self._tape = tape = system.tape
        self.has_poles = bool(system.poles)
        by_path = [DILUTION in group for group in self.keys]
        self._dilution = self.n + by_path.index(True) if any(by_path) else None
        rows = [system.growth(i) for i in range(self.n_species)]
        rows += map(system.balance, range(self.n_species, self.n))
        #: The row of the rate of change, for each resource and each species in `sources`.
        self.balances = np.arange(self.n)
        #: For each species that is fed or made: the row of the terms that it is no factor of.
        self.sources: dict[int, int] = {}
        for i in np.flatnonzero(~system.per_capita[: self.n_species]).tolist():
            self.balances[i], self.sources[i] = len(rows), len(rows) + 1
            rows += [system.balance(i), self._source(i)]
        self._height = len(rows)
        lines = tape.code(tape.needs(node for row in rows for node in row))
        self._kinks = [line for line in lines if line[0] in (MINIMUM, MAXIMUM)]
        sides = [(b, a) if operation == MINIMUM else (a, b) for operation, _, a, b in self._kinks]
        self._leads = [(tape.emit(SUBTRACT, a, b), tape.emit(SUBTRACT, b, a)) for a, b in sides]
        self._sides = np.array(sides, dtype=np.int64).reshape(-1, 2).T
        self._minus_one = tape.constant(-1.0)
        self._program = program = Program(tape, rows, width=self.size)
        #: The built-in rate laws have none that is narrower than a step.
        self.peaks = Peaks(tape, program, self.balances) if any(processes(web, FORMULAS)) else None
        places = (program.rows * self.size + program.columns)[program.slopes.targets]
        self._slopes = program.slopes._replace(targets=places)
        self._codes: dict[Mode, Indices] = {}
        self._felt: dict[frozenset[int], list[bool]] = {}
        self.open_mode: Mode = (0,) * len(self._kinks)

    def __reduce__(self) -> tuple[Callable[..., "WebFamily"], tuple[Any, ...]]:
        return WebFamily, (self.web, self.axes, self.keys)

    def _source(self, i: int) -> Row:
        row: Row = {}
        for term in self._system.terms[i]:
            if term.per_head is None:
                add_term(self._tape, row, term.weight, term.flux)
        return row

    def web_at(self, values: Iterable[float]) -> FoodWeb:
        """The web with these values on the axes."""
        pairs = zip(self.keys, values, strict=True)
        return with_resolved(self.web, [(k, float(value)) for group, value in pairs for k in group])

    def describe(self, z: Floats) -> str:
        """The parameters at the end of a vector, in words."""
        pairs = zip(self.paths, z[-len(self.paths) :], strict=True)
        return ", ".join(f"{printable(path)} = {value:.7g}" for path, value in pairs)

    def apart(self, a: Floats, b: Floats) -> float:
        """The largest relative difference between the parameters of two places."""
        a, b = a[self.n :], b[self.n :]
        return float((abs(a - b) / (np.minimum(abs(a), abs(b)) + self.floors)).max())

    def evaluate(self, z: Floats, mode: Mode) -> LocalEquations:
        """The equations and their derivatives."""
        values, height = self._program.values.copy(), self._height
        values[: self.size] = z
        run(self._code(mode), values)
        drift, turnover, slopes = np.zeros(height), np.zeros(height), np.zeros(height * self.size)
        targets, nodes, signs = self._program.drift
        accumulate(targets, nodes, signs, values, drift)
        accumulate(targets, nodes, abs(signs), abs(values), turnover)
        accumulate(*self._slopes, values, slopes)
        first, second = values[self._sides]
        matrix, dilution = slopes.reshape(height, self.size), self.dilution(z)
        leads, sizes = first - second, abs(first + second)
        return LocalEquations(
            values[: self.size].copy(), drift, turnover, matrix, dilution, leads, sizes
        )

    def dilution(self, z: Floats) -> float:
        """The dilution rate at a place."""
        return self.web.dilution if self._dilution is None else float(z[self._dilution])

    def is_supplied(self, z: Floats, i: int) -> bool:
        """Whether a species would come back at once if it were taken away."""
        if i not in self.sources:
            return False
        without = np.where(np.arange(self.size) == i, 0.0, z)
        return bool(self.evaluate(without, self.open_mode).drift[self.sources[i]])

    def is_indeterminate(self, z: Floats) -> bool:
        """Whether a formula divides by zero at a place."""
        if not self.has_poles:
            return False
        system = self._set_to(z)
        return bool(system.is_singular(system.evaluate(z[: self.n])))

    def stability(self, z: Floats) -> Stability:
        """The verdict that a list of equilibria gives on a place. It is slow, but knows 0/0."""
        levels = np.maximum(z[: self.n], 0.0)
        return stability(self._set_to(z).linearize(levels), self.dilution(z))

    def _set_to(self, z: Floats) -> System:
        self._system.program.values[self.n : self.size] = z[self.n :]
        return self._system

    @cached_property
    def quantities(self) -> Formulas:
        """The web's quantities, with the axes as their parameters."""
        return Formulas(self.web, list(self.web.quantities), self.keys)

    def mode_at(self, z: Floats, present: Collection[int]) -> Mode:
        """The sides that win at a place, for the kinks that act while these species are there."""
        if not self._kinks:
            return ()
        if (key := frozenset(present)) not in self._felt:
            self._felt[key] = self._kinks_felt(key)
        leads = self.evaluate(z, self.open_mode).leads
        pairs = zip(leads, self._felt[key], strict=True)
        return tuple((1 if lead >= 0 else -1) * is_felt for lead, is_felt in pairs)

    def _kinks_felt(self, present: Collection[int]) -> list[bool]:
        reader, nodes = Reader(self.web), []
        absent = {name for i, name in enumerate(self.web.species) if i not in present}
        for name, terms in zip(self.names, self._system.terms, strict=True):
            for term in terms if name not in absent else ():
                if not reader.vanishes(term.process.rate, absent):
                    nodes += [term.flux, term.per_head or term.flux]
        reached = self._tape.needs(nodes)
        return [kink[1] in reached for kink in self._kinks]

    def _code(self, mode: Mode) -> Indices:
        """The tape with each held kink replaced by one side, which is smooth beyond the kink."""
        if mode not in self._codes:
            tape = self._tape
            code = self._program.code.copy()
            choices = [(code[:, 0] == WHEN)[:, None] & (code[:, 2:3] == n) for n in self._leads]
            for side, (_, node, a, b), chosen in zip(mode, self._kinks, choices, strict=True):
                if side:
                    code[code[:, 1] == node] = ADD, node, a if side > 0 else b, tape.zero
                    code[chosen[:, int(side < 0)], 2] = tape.one
                    code[chosen[:, int(side > 0)], 2] = self._minus_one
            self._codes[mode] = code
        return self._codes[mode]


def _refuse_large(web: FoodWeb) -> None:
    """Refuse a web that is too large for dense linear algebra at every step."""
    if (size := len(web.species) + len(web.resources)) > MAX_VARIABLES:
        raise InputError(
            f"the web has {size:,} species and resources, and branches are followed for at "
            f"most {MAX_VARIABLES}. Narrow it with --only, or sweep it."
        )
