"""A web's equations, compiled once, with some of its numbers left open."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from foodweb.integrator import ndf
from foodweb.integrator.field import FLOOR, Flow, field_of, lowest_levels
from foodweb.integrator.sensitivities import Forcing, Runs, follow
from foodweb.integrator.sparse_lu import analyse
from foodweb.model.scales import scales
from foodweb.model.system import System
from foodweb.model.tape.kernel import run_each
from foodweb.model.tape.program import Program, Terms, as_code
from foodweb.support.arrays import Floats, Indices
from foodweb.web.formulas.expression import Keys
from foodweb.web.processes import processes
from foodweb.web.schema.food_web import FoodWeb

#: A species with a source has no logarithm at its start, and is integrated as a level. It keeps
#: its relative precision down to this share of its scale, since it may grow back from very little.
_RAREST = 1e-20


class StuckRun(Exception):
    """The run with this number could not be followed to its end."""


class RunEquations:
    """The values at `slots` are set for each run, and the first `n_free` have derivatives.

    The state holds the logarithms of `n_logs` species, then all other levels. `observed` are the
    variables and quantities to report; those in `finest` must be right down to that level.
    """

    def __init__(
        self,
        web: FoodWeb,
        slots: Sequence[Keys],
        n_free: int,
        observed: Sequence[str],
        finest: Mapping[str, float],
    ) -> None:
        # The flow stays on the tape, for its derivatives. So the integrator's own is stopped, and
        # the node to which that writes its dilution rate sets nothing.
        varied = [[], *([keys] for keys in slots)]
        whole = System(web, varied=varied)
        logs = [name for name, own in zip(whole.names, whole.per_capita, strict=True) if own]
        system = System(web, logs, [k for k in whole.names if k not in logs], varied=varied)
        self.names, self.n_logs, self.n_free = system.names, len(logs), n_free
        size, tape = len(self.names), system.tape
        self._first = first = size + 1
        self._by = by = [*range(size), *range(first, first + n_free)]
        nodes = [tape.record(name) for name in observed]
        outputs = [[node, *(tape.gradient(node).get(k, tape.zero) for k in by)] for node in nodes]
        self._outputs = np.array(outputs).ravel()
        self._code = as_code(tape.code(tape.needs(self._outputs.tolist())))
        self._inputs = np.array([*range(size), *range(first, first + len(slots))])

        program, wide = Program(tape, system.rows), Program(tape, system.rows, width=first + n_free)
        targets, nodes_of, weights = wide.slopes
        kept = wide.columns[targets] >= first
        places = ((wide.columns - first) * size + wide.rows)[targets]
        self._forcing = Forcing(
            wide.code[wide.split :], Terms(places[kept], nodes_of[kept], weights[kept])
        )
        self._values = wide.values

        self.scales = np.array([scales(web)[name] for name in self.names])
        lowest = lowest_levels(web, list(processes(web)), {k: scales(web)[k] for k in self.names})
        self._floors = np.array(
            [
                _RAREST * level
                if name in web.species
                else min(FLOOR * level, finest.get(name, np.inf))
                for name, level in zip(self.names, lowest, strict=True)
            ]
        )
        #: A floor must stay far below each saturation constant, wherever a fit takes that.
        self._saturations = [
            (slot, self.names.index(keys[-2]))
            for slot, keys in enumerate(slots)
            if keys[-1] in ("K", "Ki") and keys[-3:-2] in (("consumes",), ("inhibited_by",))
        ]
        self._field = field_of(
            program, Terms(targets[:0], targets[:0], weights[:0]), np.zeros(size), self._floors
        )
        self._pattern = analyse(size, program.rows.tolist(), program.columns.tolist())
        self._flow = Flow(0.0, np.zeros(size), 0.0, np.zeros(size))

    def follow(
        self,
        numbers: Floats,
        starts: Floats,
        seeds: Floats,
        times: Floats,
        cuts: Indices,
        rtol: float,
        attempts: int,
    ) -> tuple[Floats, Floats]:
        """The state at each time, and its derivatives [time, slot, variable].

        The arguments are as in `Runs`. An absent species starts, and stays, at −∞.
        """
        floors = np.tile(self._floors, (len(starts), 1))
        for slot, i in self._saturations:
            floors[:, i] = np.minimum(floors[:, i], FLOOR * numbers[:, slot])
        absent = starts == -np.inf
        runs = Runs(
            np.where(absent, 0.0, starts),
            1.0 - absent[:, : self.n_logs],
            floors,
            self._first,
            numbers,
            seeds.reshape(len(starts), -1),
            times,
            cuts,
        )
        field, size = self._field._replace(floors=floors[0].copy()), len(self.names)
        memory, second = (
            ndf.new_memory(field, self._pattern, self._values, rows[0])
            for rows in (runs.starts, runs.seeds)
        )
        states, slopes = np.empty((len(times), size)), np.empty((len(times), runs.seeds.shape[1]))
        machine = field, self._pattern, self._flow, memory, second, self._forcing
        if (stuck := follow(*machine, runs, rtol, attempts, states, slopes)) >= 0:
            raise StuckRun(stuck)
        states[absent.repeat(np.diff(cuts), axis=0)] = -np.inf
        return states, slopes.reshape(len(times), -1, size)

    def levels(self, states: Floats) -> Floats:
        """Biomasses and levels, from rows of states. Rounding below zero is cut."""
        levels = np.maximum(states, 0.0)
        levels[:, : self.n_logs] = np.exp(states[:, : self.n_logs])
        return levels

    def observe(self, numbers: Floats, levels: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """From rows of each: the values [row, observed], and derivatives [row, observed, slot]."""
        n, size = self.n_logs, len(self.names)
        out = np.empty((len(levels), len(self._outputs)))
        rows = np.concatenate([levels, numbers], axis=1)
        run_each(self._code, self._values.copy(), self._inputs, rows, self._outputs, out)
        table = out.reshape(len(levels), -1, 1 + len(self._by))
        by_state, direct = table[..., 1 : 1 + size], table[..., 1 + size :]
        by_state[..., :n] *= levels[:, None, :n]
        by_state[~np.isfinite(by_state)] = 0.0
        return table[..., 0], by_state @ slopes.swapaxes(1, 2) + direct[..., : slopes.shape[1]]
