"""The vector field that simulations integrate: log-biomass of species, then levels of resources.

In logarithms a rare species keeps its precision and cannot turn negative. An absent one is −∞,
which the integrators see as a variable that stands still. The flow through the vessel is kept
out of the tape, so that a protocol can vary it without compiling the web again.
"""

import math
import weakref
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foodweb.dynamics.integrator.sparse_lu import Pattern, analyse
from foodweb.model.assembly import initial_state
from foodweb.model.kernel import Floats, Indices, accumulate, inlined, run
from foodweb.model.system import System, Terms
from foodweb.web.documents import paused_collection
from foodweb.web.expression import names
from foodweb.web.schema import FoodWeb

#: A level below this share of its resource's scale has an absolute, not a relative, tolerance.
FLOOR = 1e-3
#: No biomass or level is followed beyond this, which leaves room for sums and products.
CEILING = 1e250


class Flow(NamedTuple):
    """The dilution rate and each variable's feed at the start of a stage, and their slopes."""

    dilution: float
    feed: Floats
    dilution_slope: float
    feed_slope: Floats


class Field(NamedTuple):
    """A `Program` for the compiled loops; `outflow` is the share of dilution that each feels."""

    code: Indices
    slope_code: Indices
    drift: Terms
    slopes: Terms
    rows: Indices
    columns: Indices
    outflow: Floats
    floors: Floats


class Vessel:
    """A web made ready for integration. It holds no reference to the web; see `vessel_of`."""

    def __init__(self, web: FoodWeb) -> None:
        closed = web.model_copy(update={"dilution": 0.0})
        with paused_collection():
            system = System(closed, list(web.species), list(web.resources))
            program = system.program
        self.names, self.n_species, self.values = system.names, system.n_species, program.values
        self.index = {name: i for i, name in enumerate(self.names)}
        related = {k for (name, _), rate in system.singular.items() for k in (name, *names(rate))}
        #: The species in formulas that may be 0/0.
        self.in_ratios = np.array([name in related and name in web.species for name in self.names])
        self.start = np.array(list(initial_state(web).values()))
        feed = np.array([0.0] * self.n_species + [one.feed for one in web.resources.values()])
        self.flow = Flow(float(web.dilution), feed, 0.0, np.zeros_like(feed))
        self.scales = np.array([0.0] * self.n_species + _resource_scales(web))
        self.field = Field(
            _unsigned(program.code[: program.split]),
            _unsigned(program.code[program.split :]),
            _unsigned_terms(program.drift),
            _unsigned_terms(program.slopes),
            _unsigned(program.rows),
            _unsigned(program.columns),
            np.array([one.washout for one in web.species.values()] + [1.0] * len(web.resources)),
            FLOOR * self.scales,
        )

    @cached_property
    def pattern(self) -> Pattern:
        """Where the LU factors of the Jacobian have entries."""
        return analyse(len(self.names), self.field.rows.tolist(), self.field.columns.tolist())

    def encode(self, initial: Mapping[str, float]) -> Floats:
        """The state that is integrated, at the web's start with the values in `initial` put in."""
        state = self.start.copy()
        for name, level in initial.items():
            state[self.index[name]] = level
        with np.errstate(divide="ignore"):
            state[: self.n_species] = np.log(state[: self.n_species])
        return state

    def alive(self, state: Floats) -> Floats:
        """1 for each species that is there at all, and 0 for the absent."""
        return np.where(state[: self.n_species] > -np.inf, 1.0, 0.0)

    def decode(self, states: Floats) -> Floats:
        """Biomasses and levels, from a state or from rows of them. Rounding below zero is cut."""
        levels = np.maximum(states, 0.0)
        np.exp(states[..., : self.n_species], out=levels[..., : self.n_species])
        return levels


_vessels: dict[int, Vessel] = {}


def vessel_of(web: FoodWeb) -> Vessel:
    """The vessel of a web, kept for as long as that web lives."""
    if id(web) not in _vessels:
        _vessels[id(web)] = Vessel(web)
        weakref.finalize(web, _vessels.pop, id(web), None)
    return _vessels[id(web)]


def _unsigned(indices: Indices) -> Indices:
    """Unsigned indices spare the compiled loops a test for a negative one at every look-up."""
    return indices.astype(np.uint32)


def _unsigned_terms(terms: Terms) -> Terms:
    return Terms(_unsigned(terms.targets), _unsigned(terms.nodes), terms.weights)


def _resource_scales(web: FoodWeb) -> list[float]:
    """For each resource, the lowest level that matters to anything, in the web's own units."""
    supplied = {name: max(one.feed, one.initial or 0.0) for name, one in web.resources.items()}
    richest = max(supplied.values(), default=0.0) or math.inf
    scales = {name: level or math.inf for name, level in supplied.items()}
    sensed = set()
    for species in web.species.values():
        for route in species.routes.values():
            marks = [(name, one.K or math.inf) for name, one in route.consumes.items()]
            marks += [(name, one.Ki) for name, one in route.inhibited_by.items()]
            for name, mark in marks:
                if name in scales:
                    scales[name] = min(scales[name], mark)
            sensed.update(route.senses())
    lowest = min([richest, *scales.values()])
    lowest = lowest if lowest < math.inf else 1.0
    # A formula may saturate at any level, so what it senses gets a wide margin.
    return [
        (min(scale, richest) if scale < math.inf else lowest) * (FLOOR if name in sensed else 1.0)
        for name, scale in scales.items()
    ]


@inlined
def rates(
    field: Field, flow: Flow, alive: Floats, t: float, y: Floats, values: Floats, out: Floats
) -> None:
    """Write y' to `out`. `alive` is 1 or 0 for each species, and `values` holds the tape's nodes.

    Rates see no level below minus its floor: far below zero, Monod's law turns positive again.
    """
    n, floors, outflow = len(alive), field.floors, field.outflow
    feed, feed_slope = flow.feed, flow.feed_slope
    dilution = flow.dilution + flow.dilution_slope * t
    for i in range(n):
        values[i] = math.exp(y[i]) if alive[i] and y[i] > -745.0 else 0.0
        out[i] = -dilution * outflow[i]
    for i in range(n, len(y)):
        values[i] = max(y[i], -floors[i])
        out[i] = dilution * (feed[i] + feed_slope[i] * t - y[i])
    run(field.code, values)
    accumulate(field.drift.targets, field.drift.nodes, field.drift.weights, values, out)
    for i in range(n):
        if not alive[i]:
            out[i] = 0.0


@inlined
def slopes(field: Field, flow: Flow, alive: Floats, t: float, values: Floats, out: Floats) -> None:
    """Write the Jacobian's entries to `out`, at the state that `rates` last saw.

    An infinite slope, as of a square root at zero, is left out: it would only stall Newton. So is
    that by a level which `rates` cut off: too steep a slope makes Newton seem to have converged.
    """
    n, rows, columns, floors = len(alive), field.rows, field.columns, field.floors
    for entry in range(len(out)):
        out[entry] = 0.0
    run(field.slope_code, values)
    accumulate(field.slopes.targets, field.slopes.nodes, field.slopes.weights, values, out)
    for entry in range(len(out)):
        column = columns[entry]
        if column < n:
            out[entry] *= values[column]
        elif values[column] <= -floors[column]:
            out[entry] = 0.0
        if not math.isfinite(out[entry]) or (rows[entry] < n and not alive[rows[entry]]):
            out[entry] = 0.0
    for i in range(n, len(floors)):
        out[i] -= flow.dilution + flow.dilution_slope * t
