"""A web's equations with some parameters as further unknowns, and with its kinks held open."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from foodweb.errors import InputError
from foodweb.explore.parameters import targets
from foodweb.model.kernel import Floats, Indices, accumulate, run
from foodweb.model.program import Program
from foodweb.model.system import System
from foodweb.model.tape import ADD, MAXIMUM, MINIMUM, SUBTRACT, WHEN
from foodweb.text import printable
from foodweb.web.edits import with_resolved
from foodweb.web.processes import DILUTION
from foodweb.web.schema import FoodWeb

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
        self.system = system = System(web, varied=self.keys)
        self._tape = tape = system.tape
        by_path = [DILUTION in group for group in self.keys]
        self._dilution = self.n + by_path.index(True) if any(by_path) else None
        rows = [system.growth(i) for i in range(self.n_species)]
        rows += map(system.balance, range(self.n_species, self.n))
        self._owned = [
            [term.flux for terms in system.terms for term in terms if term.process.owner == name]
            for name in web.species
        ]
        lines = tape.code(tape.needs(node for row in rows for node in row))
        self._kinks = [line for line in lines if line[0] in (MINIMUM, MAXIMUM)]
        sides = [(b, a) if operation == MINIMUM else (a, b) for operation, _, a, b in self._kinks]
        self._leads = [(tape.emit(SUBTRACT, a, b), tape.emit(SUBTRACT, b, a)) for a, b in sides]
        self._sides = np.array(sides, dtype=np.int64).reshape(-1, 2).T
        self._minus_one = tape.constant(-1.0)
        self._program = program = Program(tape, rows, width=self.size)
        places = (program.rows * self.size + program.columns)[program.slopes.targets]
        self._slopes = program.slopes._replace(targets=places)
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
        values = self._program.values.copy()
        values[: self.size] = z
        run(self._code(mode), values)
        drift, turnover, slopes = np.zeros(self.n), np.zeros(self.n), np.zeros(self.n * self.size)
        targets, nodes, signs = self._program.drift
        accumulate(targets, nodes, signs, values, drift)
        accumulate(targets, nodes, abs(signs), abs(values), turnover)
        accumulate(*self._slopes, values, slopes)
        first, second = values[self._sides]
        matrix = slopes.reshape(self.n, self.size)
        dilution = self.web.dilution if self._dilution is None else float(z[self._dilution])
        return Evaluation(drift, turnover, matrix, dilution, first - second, abs(first + second))

    def mode_at(self, z: Floats, present: Iterable[int]) -> Mode:
        """The sides that win at a place, for the kinks in the rates of these species."""
        if not self._kinks:
            return ()
        reached = self._tape.needs(node for species in present for node in self._owned[species])
        leads = self.evaluate(z, self.open_mode).leads
        return tuple(
            (1 if lead >= 0 else -1) * (kink[1] in reached)
            for kink, lead in zip(self._kinks, leads, strict=True)
        )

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
