"""The vector field that simulations integrate: log-biomass of species, then levels of resources.

In logarithms a rare species keeps its precision and cannot turn negative. An absent one is −∞,
which the integrators see as a variable that stands still. The flow through the vessel is kept
out of the tape, so that a protocol can vary it without compiling the web again. Any other
parameter that follows a table is *forced*: it is a node of the tape, which the flow sets.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foodweb.integrator.sparse_lu import Pattern, analyse
from foodweb.model.assembly import initial_state
from foodweb.model.formulas import Formulas
from foodweb.model.scales import half_saturations, pace, scales, scales_from
from foodweb.model.system import System, Term
from foodweb.model.tape.kernel import accumulate, run
from foodweb.model.tape.program import Program, Terms
from foodweb.support.arrays import Flags, Floats, Indices
from foodweb.support.compiler import inlined
from foodweb.support.memory import once_per_web, paused_collection
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.processes import DILUTION, FLOW, FORMULAS, Process, Reader, foreign, processes_of

#: A level below this share of its resource's scale has an absolute, not a relative, tolerance.
FLOOR = 1e-3
#: No biomass or level is followed beyond this, which leaves room for sums and products.
CEILING = 1e250


class Flow(NamedTuple):
    """The dilution rate and each variable's feed at the start of a stage, and their slopes.

    After the variables, `feed` goes on with the forced parameters of the vessel, if it has any.
    Arrays of their own would slow down every step of a plain run.
    """

    dilution: float
    feed: Floats
    dilution_slope: float
    feed_slope: Floats

    @property
    def is_changing(self) -> bool:
        """Whether anything is on a ramp."""
        return bool(self.dilution_slope or self.feed_slope.any())

    def after(self, time: float) -> "Flow":
        """The same flow, for a stage that starts so much later."""
        dilution, feed, dilution_slope, feed_slope = self
        return Flow(float(dilution + dilution_slope * time), feed + feed_slope * time, *self[2:])


class Field(NamedTuple):
    """A `Program` for the compiled loops; `outflow` is the share of dilution that each feels.

    `sources` are the terms of a species' rate of change that are not in proportion to it.
    """

    code: Indices
    slope_code: Indices
    drift: Terms
    slopes: Terms
    sources: Terms
    rows: Indices
    columns: Indices
    outflow: Floats
    floors: Floats
    #: The resources that a root reads. Just below zero, they could take it out of its range.
    rooted: Indices


class Vessel:
    """A web made ready for integration; or a part of it, under some processes and `held` levels.

    `scales` has the lowest level that matters of each resource, and `capacities` about the most
    that the web can hold of each species. Each `forced` parameter sets some places, whose links
    must exist in the web; `least` is the web with them at the other end of their ranges. A vessel
    `at_totals` pulls what the web conserves to the amounts of its start, wherever a run begins.
    """

    @paused_collection()
    def __init__(
        self,
        web: FoodWeb,
        species: Sequence[str] | None = None,
        resources: Sequence[str] | None = None,
        processes: Iterable[Process] | None = None,
        held: Mapping[str, float] | None = None,
        *,
        forced: Sequence[Sequence[Keys]] = (),
        least: FoodWeb | None = None,
        at_totals: bool = False,
    ) -> None:
        acting = foreign(web, FLOW) if processes is None else processes
        acting = [one for one in acting if one.kind not in FLOW]
        self.forced = forced
        #: Which forced parameter is a variable's washout. Such an outflow is on the tape.
        self._washouts = {
            keys[1]: k
            for k, places in enumerate(forced)
            for keys in places
            if keys[0] != "constants" and keys[2:] == ("washout",)
        }
        taped = acting + self._taped_flow(web)
        varied = [[DILUTION], *forced]
        system = System(web, species, resources, taped, varied=varied, at_totals=at_totals)
        self.is_at_totals = bool(system.pulls)
        self.names, self.n_species = system.names, system.n_species
        self.index = {name: i for i, name in enumerate(self.names)}
        self.held = {name: (held or {})[name] for name in system.held}
        self._read_start_and_flow(web)
        most = scales_from(web, acting) if processes is None else scales(web)
        self._read_scales(web, acting, most)
        if least is not None:
            self._lower_scales(least)
        self._compile(web, system)

    def _taped_flow(self, web: FoodWeb) -> list[Process]:
        """The processes of the flow that go on the tape all the same."""
        own = (one for name in self._washouts for one in processes_of(web, name))
        return [one for one in own if one.kind == "outflow"]

    def _read_start_and_flow(self, web: FoodWeb) -> None:
        starts = initial_state(web)
        self.start = np.array([starts[name] for name in self.names])
        members = [web.species.get(name) or web.resources[name] for name in self.names]
        feed = np.array([one.feed for one in members])
        self.flow = Flow(float(web.dilution), feed, 0.0, np.zeros_like(feed))
        self._outflow = np.array([one.washout for one in members])
        self._outflow[[self.index[name] for name in self._washouts]] = 0.0

    def _read_scales(self, web: FoodWeb, acting: list[Process], most: dict[str, float]) -> None:
        species, resources = self.names[: self.n_species], self.names[self.n_species :]
        self.pace = pace(web)
        self.capacities = np.array([most[name] for name in species])
        lowest = lowest_levels(web, acting, {name: most[name] for name in resources})
        self.scales = np.array([0.0] * len(species) + lowest)

    def _lower_scales(self, web: FoodWeb) -> None:
        """Allow for the levels that matter in the same web at other values."""
        acting, n = list(foreign(web, FLOW)), self.n_species
        most = scales_from(web, acting)
        lowest = lowest_levels(web, acting, {name: most[name] for name in self.names[n:]})
        self.scales[n:] = np.minimum(self.scales[n:], lowest)

    def _compile(self, web: FoodWeb, system: System) -> None:
        n, size, tape = self.n_species, len(self.names), system.tape
        rows = [*map(system.growth, range(n)), *map(system.balance, range(n, size))]
        exchanges = list(_exchanges(system))
        program = Program(tape, rows, also=(term.flux for _, term in exchanges))
        self.values = program.values
        self.values[[tape.inputs[name] for name in self.held]] = list(self.held.values())
        related = tape.needs(system.poles)
        #: The species in formulas that may be 0/0, and those that a formula may make or take.
        self.in_ratios = np.array([i in related for i in range(n)], dtype=bool)
        self.made = ~system.per_capita[:n]
        #: For each variable, what may take more of it than there is: a title, a weight and a flux.
        self.exchanges: dict[int, list[tuple[str, int, int]]] = {}
        for i, term in exchanges:
            self.exchanges.setdefault(i, []).append((term.process.title, term.weight, term.flux))
        varied = [[DILUTION], *self.forced]
        #: The roots that a rate needs.
        self.roots = Formulas(web, list(tape.roots), varied) if tape.roots else None
        supplies = [(i, term.flux, term.weight) for i, term in exchanges if i < n]
        targets, fluxes, weights = np.array(supplies, dtype=np.int64).reshape(-1, 3).T
        sources = Terms(targets, fluxes, self.values[weights])
        read_by_roots = tape.needs(root.node for root in tape.roots.values())
        rooted = np.array([i for i in range(n, size) if i in read_by_roots], dtype=np.int64)
        self.field = Field(
            unsigned(program.code[: program.split]),
            unsigned(program.code[program.split :]),
            unsigned_terms(program.drift),
            unsigned_terms(program.slopes),
            unsigned_terms(sources),
            unsigned(program.rows),
            unsigned(program.columns),
            self._outflow,
            FLOOR * self.scales,
            unsigned(rooted),
        )

    @cached_property
    def pattern(self) -> Pattern:
        """Where the LU factors of the Jacobian have entries."""
        with paused_collection():
            return analyse(len(self.names), self.field.rows.tolist(), self.field.columns.tolist())

    @cached_property
    def work(self) -> int:
        """The cost of a step, in operations."""
        return len(self.pattern.variables) + len(self.field.code) + 100

    def is_washed_out(self, flow: Flow) -> Flags:
        """Whether each variable leaves with the outflow."""
        leaves = self._outflow > 0
        for name, k in self._washouts.items():
            leaves[self.index[name]] = flow.feed[len(self.names) + k] > 0
        return leaves

    def parameters(self, flow: Flow, times: Floats) -> list[Floats]:
        """The series of the dilution rate, and of each forced parameter, at some times."""
        places = range(len(self.names), len(flow.feed))
        forced = (flow.feed[i] + flow.feed_slope[i] * times for i in places)
        return [flow.dilution + flow.dilution_slope * times, *forced]

    def sizes(self, state: Floats) -> Floats:
        """The units in which a change of each variable of an encoded state is a relative one."""
        sizes: Floats = abs(state) + self.scales
        sizes[: self.n_species] = 1.0
        return sizes

    def nodes(self, flow: Flow, state: Floats) -> Floats:
        """The value of each of the tape's nodes at an encoded state."""
        values = self.values.copy()
        rates(self.field, flow, self.alive(state), 0.0, state, values, np.empty_like(state))
        return values

    def encode(self, initial: Mapping[str, float]) -> Floats:
        """The state that is integrated, at the web's start with the values in `initial` put in."""
        state = self.start.copy()
        for name, level in initial.items():
            state[self.index[name]] = level
        with np.errstate(divide="ignore"):
            state[: self.n_species] = np.log(state[: self.n_species])
        return state

    def logarithms(self, state: Floats) -> Floats:
        """The logarithm of every variable of an encoded state, the resources too."""
        with np.errstate(divide="ignore"):
            resources = np.log(np.maximum(state[self.n_species :], 0.0))
        return np.append(state[: self.n_species], resources)

    def from_logarithms(self, logarithms: Floats) -> Floats:
        """The encoded state that has these `logarithms`."""
        return np.append(logarithms[: self.n_species], np.exp(logarithms[self.n_species :]))

    def species_among(self, flags: Flags) -> tuple[str, ...]:
        """The names of the species that are flagged, sorted."""
        return tuple(sorted(self.names[i] for i in np.flatnonzero(flags[: self.n_species])))

    def alive(self, state: Floats) -> Floats:
        """1 for each species that is there at all, and 0 for the absent."""
        return np.where(state[: self.n_species] > -np.inf, 1.0, 0.0)

    def decode(self, states: Floats) -> Floats:
        """Biomasses and levels, from a state or from rows of them. Rounding below zero is cut."""
        levels = np.maximum(states, 0.0)
        np.exp(states[..., : self.n_species], out=levels[..., : self.n_species])
        return levels


def _exchanges(system: System) -> Iterator[tuple[int, Term]]:
    """The terms that need not fall to zero with their variable: sources, and any in a formula."""
    for i, terms in enumerate(system.terms):
        for term in terms:
            is_species = i < system.n_species
            if term.per_head is None and (is_species or term.process.kind in FORMULAS):
                yield i, term


@once_per_web
def vessel_of(web: FoodWeb) -> Vessel:
    """The vessel of a whole web."""
    return Vessel(web)


def velocity(vessel: Vessel, flow: Flow, state: Floats, time: float = 0.0) -> Floats:
    """The rate of change of an encoded state; zero for the absent."""
    out, alive = np.empty_like(state), vessel.alive(state)
    rates(vessel.field, flow, alive, float(time), state, vessel.values.copy(), out)
    return out


def unsigned(indices: Indices) -> Indices:
    """Unsigned indices spare the compiled loops a test for a negative one at every look-up."""
    return indices.astype(np.uint32)


def unsigned_terms(terms: Terms) -> Terms:
    """The same terms, with `unsigned` indices."""
    return Terms(unsigned(terms.targets), unsigned(terms.nodes), terms.weights)


def lowest_levels(web: FoodWeb, processes: list[Process], most: dict[str, float]) -> list[float]:
    """For each resource, the lowest level that matters to anything, in its own unit."""
    lowest, reader = dict(most), Reader(web)
    for process in processes:
        if process.kind in FORMULAS:  # It may saturate at any level, so it gets a wide margin.
            marks = [(name, FLOOR**2 * most.get(name, 0.0)) for name in reader.reads(process)]
        else:
            marks = list(half_saturations(process))
        for name, mark in marks:
            if name in lowest:
                lowest[name] = min(lowest[name], mark)
    return list(lowest.values())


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
        values[i] = np.exp(y[i]) if alive[i] and y[i] > -745.0 else 0.0
        inflow = feed[i] + feed_slope[i] * t
        out[i] = dilution * (inflow / values[i] - outflow[i] if inflow else -outflow[i])
    for i in range(n, len(y)):
        values[i] = max(y[i], -floors[i])
        out[i] = dilution * (feed[i] + feed_slope[i] * t - outflow[i] * y[i])
    for i in field.rooted:
        values[i] = max(values[i], 0.0)
    values[len(y)] = dilution
    for i in range(len(y), len(feed)):
        values[i + 1] = feed[i] + feed_slope[i] * t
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
    dilution = flow.dilution + flow.dilution_slope * t
    for i in range(n):
        inflow = flow.feed[i] + flow.feed_slope[i] * t
        if alive[i] and inflow:
            out[i] -= dilution * inflow / values[i]
    for i in range(n, len(floors)):
        out[i] -= dilution * field.outflow[i]
