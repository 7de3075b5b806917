"""A web's equations with some parameters as further unknowns, and with its kinks held open."""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from foodweb.continuation.peaks import Peaks
from foodweb.model.formulas import Formulas
from foodweb.model.parametric import Parametric, targets
from foodweb.model.ranges import Range
from foodweb.model.scales import scales
from foodweb.model.tape.kernel import accumulate, run
from foodweb.model.tape.program import Program, Row, add_term
from foodweb.model.tape.tape import ADD, MAXIMUM, MINIMUM, SUBTRACT, WHEN, Tape
from foodweb.states.stability import Stability, stability
from foodweb.steady.solve import ParametricSolver
from foodweb.support.arrays import Floats, Indices
from foodweb.support.errors import InputError
from foodweb.support.text import printable
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.processes import FORMULAS, Reader, processes

#: Each step along a branch is dense linear algebra. With more species and resources than the first,
#: lists of equilibria are the quicker way along a parameter; with more than the second, the only.
MOST_FOLLOWED, MAX_VARIABLES = 60, 600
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
    pace: float
    #: By how much each kink's left side wins, and the size of its two sides.
    leads: Floats
    sizes: Floats


class WebFamily:
    """The webs that differ in the values along some axes, which set the `places` of their paths.

    A place in it is a vector `z`: the species, the resources, then the value on each axis.
    """

    def __init__(
        self, web: FoodWeb, axes: Sequence[Range], places: Sequence[Sequence[Keys]] | None = None
    ) -> None:
        if (size := len(web.species) + len(web.resources)) > MAX_VARIABLES:
            raise InputError(
                f"the web has {size:,} species and resources, and branches are followed for at "
                f"most {MAX_VARIABLES}. Narrow it with --only, or sweep it."
            )
        self.axes, self.paths = axes, [axis.path for axis in axes]
        self.lows, self.highs, self.floors = np.array([(a.low, a.high, a.floor) for a in axes]).T
        given = Parametric(web, targets(web, self.paths) if places is None else places)
        self.parametric = given.moved_to(self.highs)  # Here every varied link exists.
        given.check_totals_between(self.lows.tolist(), self.highs.tolist())
        self.solver = ParametricSolver(self.parametric)
        self.web = web = self.parametric.web
        self.names = [*web.species, *web.resources]
        self.n_species, self.n = len(web.species), len(self.names)
        self.size = self.n + len(axes)
        self.scales = np.array(list(scales(web).values()))
        self._system = self.parametric.system
        tape = self._system.tape
        self.has_poles = bool(self._system.poles)
        #: The row of the rate of change, for each resource and each species in `sources`.
        self.balances = np.arange(self.n)
        #: For each species that is fed or made: the row of the terms that it is no factor of.
        self.sources: dict[int, int] = {}
        rows = self._rows()
        self._n_rows = len(rows)
        self._kinks = _Kinks(tape, rows)
        #: The mode in which every kink chooses its side, as in the web itself.
        self.open_mode: Mode = (0,) * len(self._kinks.lines)
        self._program = program = Program(tape, rows, width=self.size)
        #: The tape's node for each coordinate of a place.
        self._coordinates = np.array([*range(self.n), *tape.parameters])
        in_matrix = (program.rows * self.size + program.columns)[program.slopes.targets]
        self._slopes = program.slopes._replace(targets=in_matrix)
        #: Only formulas are searched for peaks. No built-in law has one narrower than a step.
        self.peaks: Peaks | None = None
        if any(processes(web, FORMULAS)):
            self.peaks = Peaks(tape, program, self._coordinates, self.balances)
        self._codes: dict[Mode, Indices] = {}
        self._felt: dict[frozenset[int], list[bool]] = {}

    def __reduce__(self) -> tuple[Callable[..., "WebFamily"], tuple[Any, ...]]:
        return WebFamily, (self.web, self.axes, self.parametric.places)

    def _rows(self) -> list[Row]:
        """The rows of `LocalEquations.drift`. Those at the end go into `balances` and `sources`."""
        system = self._system
        rows = [system.growth(i) for i in range(self.n_species)]
        rows += [system.balance(i) for i in range(self.n_species, self.n)]
        for i in np.flatnonzero(~system.per_capita[: self.n_species]).tolist():
            source: Row = {}
            self.balances[i], self.sources[i] = len(rows), len(rows) + 1
            rows += [system.balance(i), source]
            for term in system.terms[i]:
                if term.per_head is None:
                    add_term(system.tape, source, term.weight, term.flux)
        return rows

    def named(self, variables: Iterable[int]) -> tuple[str, ...]:
        """The names of the species among some variables, in the web's order."""
        return tuple(self.names[i] for i in sorted(variables) if i < self.n_species)

    def describe(self, z: Floats) -> str:
        """The parameters at the end of a vector, in words."""
        pairs = zip(self.paths, z[-len(self.paths) :], strict=True)
        return ", ".join(f"{printable(path)} = {value:.7g}" for path, value in pairs)

    def apart(self, a: Floats, b: Floats) -> float:
        """The largest relative difference between the parameters of two places."""
        a, b = a[self.n :], b[self.n :]
        return float((abs(a - b) / (np.minimum(abs(a), abs(b)) + self.floors)).max())

    def evaluate(self, z: Floats, mode: Mode) -> LocalEquations:
        """The equations and their derivatives at a place, with the kinks held as in a mode."""
        if mode not in self._codes:
            self._codes[mode] = self._kinks.held(self._program.code, mode)
        values = self._program.values.copy()
        values[self._coordinates] = z
        run(self._codes[mode], values)
        drift, turnover = np.zeros(self._n_rows), np.zeros(self._n_rows)
        targets, nodes, weights = self._program.drift
        accumulate(targets, nodes, weights, values, drift)
        accumulate(targets, nodes, abs(weights), abs(values), turnover)
        slopes = np.zeros((self._n_rows, self.size))
        accumulate(*self._slopes, values, slopes.ravel())
        first, second = values[self._kinks.sides]
        leads, sizes = first - second, abs(first + second)
        return LocalEquations(z.copy(), drift, turnover, slopes, self.pace(z), leads, sizes)

    def pace(self, z: Floats) -> float:
        """The scale of time at a place, beside which a rate may count as zero."""
        return float(self.parametric.pace_at(z[self.n :]))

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
        system = self.parametric.system_at(z[self.n :])
        return bool(system.is_singular(system.evaluate(z[: self.n])))

    def stability(self, z: Floats) -> Stability:
        """The verdict that a list of equilibria gives on a place. It is slow, but knows 0/0."""
        levels = np.maximum(z[: self.n], 0.0)
        system = self.parametric.system_at(z[self.n :])
        return stability(system.linearize(levels), self.pace(z))

    @cached_property
    def quantities(self) -> Formulas:
        """The web's quantities, with the axes as their parameters."""
        return Formulas(self.web, list(self.web.quantities), self.parametric.places)

    def mode_at(self, z: Floats, present: Collection[int]) -> Mode:
        """The sides that win at a place, for the kinks that act while these species are there."""
        if not self._kinks.lines:
            return ()
        key = frozenset(present)
        if key not in self._felt:
            self._felt[key] = self._kinks_felt(key)
        sides = np.where(self.evaluate(z, self.open_mode).leads >= 0, 1, -1)
        return tuple(np.where(self._felt[key], sides, 0).tolist())

    def _kinks_felt(self, present: Collection[int]) -> list[bool]:
        """For each kink, whether it acts on the resources or on these species, without others."""
        reader = Reader(self.web)
        absent = {name for i, name in enumerate(self.web.species) if i not in present}
        nodes = []
        for name, terms in zip(self.names, self._system.terms, strict=True):
            for term in terms:
                if name not in absent and not reader.vanishes(
                    term.process.rate, absent, always=True
                ):
                    nodes += [term.flux, term.per_head or term.flux]
        reached = self._system.tape.needs(nodes)
        return [node in reached for _, node, _, _ in self._kinks.lines]


class _Kinks:
    """The `lines` of a tape that take a `min` or a `max` for some rows."""

    def __init__(self, tape: Tape, rows: Sequence[Row]) -> None:
        code = tape.code(tape.needs(node for row in rows for node in row))
        self.lines = [line for line in code if line[0] in (MINIMUM, MAXIMUM)]
        pairs = [(b, a) if operation == MINIMUM else (a, b) for operation, _, a, b in self.lines]
        #: Two rows of nodes. A kink's left side wins where the first exceeds the second.
        self.sides = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        #: The nodes on whose signs the derivative of each kink chooses its left or right side.
        self._switches = [(tape.emit(SUBTRACT, a, b), tape.emit(SUBTRACT, b, a)) for a, b in pairs]
        self._zero, self._on, self._off = tape.zero, tape.one, tape.constant(-1.0)

    def held(self, code: Indices, mode: Mode) -> Indices:
        """Some code with each held kink replaced by one side, which is smooth beyond the kink."""
        held, is_choice = code.copy(), code[:, 0] == WHEN
        for side, (_, node, a, b), switches in zip(mode, self.lines, self._switches, strict=True):
            if side:
                winner, loser = switches if side > 0 else switches[::-1]
                held[code[:, 1] == node] = ADD, node, a if side > 0 else b, self._zero
                held[is_choice & (code[:, 2] == winner), 2] = self._on
                held[is_choice & (code[:, 2] == loser), 2] = self._off
        return held


def is_slow_to_follow(web: FoodWeb) -> bool:
    """Whether lists of equilibria are quicker than following this web's branches."""
    return len(web.species) + len(web.resources) > MOST_FOLLOWED
