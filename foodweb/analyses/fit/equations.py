"""The equations of a fit: compiled once, and followed through runs with values of their own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from foodweb.integrator import ndf
from foodweb.integrator.field import FLOOR, Flow, field_of, lowest_levels
from foodweb.integrator.sensitivities import Forcing, Runs, follow
from foodweb.integrator.sparse_lu import analyse
from foodweb.model.assembly import initial_state
from foodweb.model.parametric import Parametric
from foodweb.model.scales import scales
from foodweb.model.system import System
from foodweb.model.tape.kernel import run_each
from foodweb.model.tape.program import Program, Terms, as_code
from foodweb.support.arrays import Floats, Indices
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import processes

#: A species with a source has no logarithm at its start, and is integrated as a level. It keeps
#: its relative precision down to this share of its scale, since it may grow back from very little.
_RAREST = 1e-20


class StuckRun(Exception):
    """The run with this number could not be followed to its end."""


class RunEquations:
    """Follows runs of a parametric web, with derivatives by its first `n_free` parameters.

    A run's *settings* are its values of all the parameters. The state holds the logarithms of
    `n_logs` species, then all other levels. `observed` are the variables and quantities to report;
    those in `finest` must be right down to that level.
    """

    def __init__(
        self,
        parametric: Parametric,
        n_free: int,
        observed: Sequence[str],
        finest: Mapping[str, float],
    ) -> None:
        web, whole = parametric.web, parametric.system
        logs = [name for name, own in zip(whole.names, whole.per_capita, strict=True) if own]
        others = [name for name in whole.names if name not in logs]
        # The flow stays on the tape, for its derivatives. So the integrator's own is stopped, and
        # writes its dilution rate to a first parameter that sets nothing.
        system = System(web, logs, others, varied=[[], *parametric.places])
        tape, size = system.tape, len(system.names)
        self.names, self.n_logs, self.n_free = system.names, len(logs), n_free
        self.scales = np.array([scales(web)[name] for name in self.names])
        self._parameters = tape.parameters[1:]
        free = self._parameters[:n_free]

        nodes, by = [tape.record(name) for name in observed], [*range(size), *free]
        #: For each observed name: its node, and those of its slopes by the state and the free.
        self._outputs = np.array(
            [[node, *(tape.gradient(node).get(k, tape.zero) for k in by)] for node in nodes]
        )
        self._code = as_code(tape.code(tape.needs(self._outputs.ravel().tolist())))
        self._inputs = np.array([*range(size), *self._parameters])

        program = Program(tape, system.rows)
        with_parameters = Program(tape, system.rows, width=free.stop)
        self._forcing = _forcing(with_parameters, free, size)
        self._values = with_parameters.values
        self._floors = _floors(web, self.names, finest)
        #: A floor must stay far below each saturation constant, wherever a fit takes that.
        self._saturations = [
            (parameter, self.names.index(keys[-2]))
            for parameter, (keys,) in enumerate(parametric.places)
            if keys[-1] in ("K", "Ki") and keys[-3:-2] in (("consumes",), ("inhibited_by",))
        ]
        no_terms = Terms(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
        self._field = field_of(program, no_terms, np.zeros(size), self._floors)
        self._pattern = analyse(size, program.rows.tolist(), program.columns.tolist())
        self._flow = Flow(0.0, np.zeros(size), 0.0, np.zeros(size))

    def follow(
        self,
        settings: Floats,
        starts: Floats,
        seeds: Floats,
        times: Floats,
        cuts: Indices,
        rtol: float,
        attempts: int,
    ) -> tuple[Floats, Floats]:
        """The state at each time, and its derivatives [time, parameter, variable].

        The arguments are as in `Runs`. An absent species starts, and stays, at −∞.
        """
        floors = np.tile(self._floors, (len(starts), 1))
        for parameter, i in self._saturations:
            floors[:, i] = np.minimum(floors[:, i], FLOOR * settings[:, parameter])
        absent = starts == -np.inf
        runs = Runs(
            np.where(absent, 0.0, starts),
            1.0 - absent[:, : self.n_logs],
            floors,
            self._parameters.start,
            settings,
            seeds.reshape(len(starts), -1),
            times,
            cuts,
        )
        field, size = self._field._replace(floors=floors[0].copy()), len(self.names)
        for_state = ndf.new_memory(field, self._pattern, self._values, runs.starts[0])
        for_slopes = ndf.new_memory(field, self._pattern, self._values, runs.seeds[0])
        states, slopes = np.empty((len(times), size)), np.empty((len(times), runs.seeds.shape[1]))
        machine = field, self._pattern, self._flow, for_state, for_slopes, self._forcing
        stuck = follow(*machine, runs, rtol, attempts, states, slopes)
        if stuck >= 0:
            raise StuckRun(stuck)
        states[absent.repeat(np.diff(cuts), axis=0)] = -np.inf
        return states, slopes.reshape(len(times), -1, size)

    def start_of(self, web: FoodWeb) -> Floats:
        """The biomasses and levels with which a web of these variables starts."""
        levels = initial_state(web)
        return np.array([levels[name] for name in self.names])

    def levels(self, states: Floats) -> Floats:
        """Biomasses and levels, from rows of states. Rounding below zero is cut."""
        levels = np.maximum(states, 0.0)
        levels[:, : self.n_logs] = np.exp(states[:, : self.n_logs])
        return levels

    def observe(self, settings: Floats, levels: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """What is observed [row, name], and its derivatives [row, name, parameter].

        Each argument has a row for each sample, and `slopes` are those that `follow` gives.
        """
        size = len(self.names)
        out = np.empty((len(levels), self._outputs.size))
        rows = np.concatenate([levels, settings], axis=1)
        run_each(self._code, self._values.copy(), self._inputs, rows, self._outputs.ravel(), out)
        table = out.reshape(len(levels), *self._outputs.shape)
        by_state, direct = table[..., 1 : 1 + size], table[..., 1 + size :]
        by_state[..., : self.n_logs] *= levels[:, None, : self.n_logs]
        by_state[~np.isfinite(by_state)] = 0.0
        return table[..., 0], by_state @ slopes.swapaxes(1, 2) + direct[..., : slopes.shape[1]]


def _forcing(program: Program, free: range, size: int) -> Forcing:
    """The drift's slopes by the `free` nodes, from a program of `size` rows that reaches those."""
    targets, nodes, weights = program.slopes
    kept = program.columns[targets] >= free.start
    places = ((program.columns - free.start) * size + program.rows)[targets]
    return Forcing(program.code[program.split :], Terms(places[kept], nodes[kept], weights[kept]))


def _floors(web: FoodWeb, names: list[str], finest: Mapping[str, float]) -> Floats:
    """For each variable, the level down to which the integrator keeps its relative precision."""
    lowest = lowest_levels(web, list(processes(web)), {name: scales(web)[name] for name in names})
    floors = [
        _RAREST * level if name in web.species else min(FLOOR * level, finest.get(name, np.inf))
        for name, level in zip(names, lowest, strict=True)
    ]
    return np.array(floors)
