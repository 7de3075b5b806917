"""The vessel of a fit: compiled once, and followed through runs with values of their own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from foodweb.integrator import ndf
from foodweb.integrator.field import FLOOR, Vessel, lowest_levels, unsigned, unsigned_terms
from foodweb.integrator.sensitivities import Forcing, Runs, StageArrays, follow
from foodweb.model.assembly import initial_state
from foodweb.model.parametric import Parametric
from foodweb.model.scales import scales
from foodweb.model.system import System
from foodweb.model.tape.factors import vanishing
from foodweb.model.tape.kernel import run_each
from foodweb.model.tape.program import Program, Terms, as_code
from foodweb.support.arrays import Flags, Floats, Indices
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import FLOW, Process, processes

#: A species with a source has no logarithm at its start, and is integrated as a level. It keeps
#: its relative precision down to this share of its scale, since it may grow back from very little.
_RAREST = 1e-20


class StuckRun(Exception):
    """The run with this number could not be followed to its end."""


class Sourced(NamedTuple):
    """For each variable: the parameter that `sources` names, or at -1 the `declared` value."""

    sources: Indices
    declared: Floats

    def at(self, settings: Floats) -> Floats:
        """The values for each row of settings."""
        padded = np.hstack([settings, np.zeros((len(settings), 1))])
        taken = padded[np.arange(len(settings))[:, None], self.sources]
        return np.where(self.sources < 0, self.declared, taken)

    def where(self, is_chosen: Flags, other: Sourced) -> Sourced:
        """This supply where it `is_chosen`, and elsewhere the other."""
        return Sourced(
            np.where(is_chosen, self.sources, other.sources),
            np.where(is_chosen, self.declared, other.declared),
        )


class RunEquations(Vessel):
    """A vessel in which some parameters are forced, with derivatives by the first `n_free`.

    A run's *settings* are its values of them all. The flow is on the tape, for its derivatives. The
    state holds the logarithms of `n_species` species, then all other levels. `observed` are the
    variables and quantities to report; those in `finest` must be right down to that level.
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
        self.web, self.n_free, self._observed = web, n_free, observed
        super().__init__(web, logs, others, forced=parametric.places)
        #: About the most that the web can hold of each variable.
        self.most = np.array([scales(web)[name] for name in self.names])
        self.is_species = np.array([name in web.species for name in self.names])
        self._floors = _floors(web, self.names, finest)
        #: A floor must stay far below each saturation constant, wherever a fit takes that.
        self._saturations = [
            (parameter, self.index[keys[-2]])
            for parameter, (keys,) in enumerate(parametric.places)
            if keys[-1] in ("K", "Ki") and keys[-3:-2] in (("consumes",), ("inhibited_by",))
        ]

    def _taped_flow(self, web: FoodWeb) -> list[Process]:
        return list(processes(web, FLOW))

    def _compile(self, web: FoodWeb, system: System) -> None:
        """Add the code of what is observed, and of the derivatives by the free parameters."""
        super()._compile(web, system)
        tape, size = system.tape, len(self.names)
        free = tape.parameters[1:][: self.n_free]  # The dilution rate comes first in any vessel.
        nodes, by = [tape.record(name) for name in self._observed], [*range(size), *free]
        #: For each observed name: its node, and those of its slopes by the state and the free.
        self._outputs = np.array(
            [[node, *(tape.gradient(node).get(k, tape.zero) for k in by)] for node in nodes]
        )
        self._code = as_code(tape.code(tape.needs(self._outputs.ravel().tolist())))
        self._inputs = np.array([*range(size), *tape.parameters[1:]])

        program = Program(tape, system.rows, width=free.stop)
        entries, nodes_of_terms, weights = program.slopes
        kept = program.columns[entries] >= free.start
        terms = Terms(program.rows[entries[kept]], nodes_of_terms[kept], weights[kept])
        code = program.code[program.split :]
        self._forcing = Forcing(
            unsigned(code[~np.isin(code[:, 1], self.field.slope_code[:, 1])]),
            unsigned_terms(terms),
            program.columns[entries[kept]] - free.start,
        )
        self.values, self._lines = program.values, program.code.tolist()
        self.field = self.field._replace(outflow=np.zeros(size))

    def acting_without(self, absent: Flags) -> Flags:
        """Which free parameters act on anything, in a run that never has these species."""
        missing = np.flatnonzero(absent)
        rows, nodes, _ = self._forcing.terms
        is_idle = np.isin(rows, missing) | np.isin(nodes, [*vanishing(self._lines, missing)])
        return np.bincount(self._forcing.by[~is_idle], minlength=self.n_free) > 0

    def supply(self, key: str) -> Sourced:
        """Each variable's "feed", "washout" or "initial"; NaN where that is left open."""
        column = {keys: k for k, (keys,) in enumerate(self.forced)}
        sources, declared = [], []
        for name in self.names:
            section = "species" if name in self.web.species else "resources"
            sources.append(column.get((section, name, key), -1))
            declared.append(getattr(getattr(self.web, section)[name], key))
        return Sourced(np.array(sources), np.array(declared, dtype=float))

    def floors(self, settings: Floats) -> Floats:
        """For each row of settings, the levels down to which relative precision is kept."""
        floors = np.tile(self._floors, (len(settings), 1))
        for parameter, i in self._saturations:
            floors[:, i] = np.minimum(floors[:, i], FLOOR * settings[:, parameter])
        return floors

    def follow(
        self, runs: Runs, stages: StageArrays, rtol: float, attempts: int, *, must_end: bool
    ) -> tuple[Floats, Floats]:
        """The state at each time of the stages, and its derivatives [time, variable, parameter].

        A run that is stuck has NaN from there on, or raises `StuckRun` if all `must_end`.
        """
        field = self.field._replace(floors=self._floors.copy())
        states = np.full((len(stages.times), len(self.names)), np.nan)
        slopes = np.zeros((len(stages.times), *runs.seeds.shape[1:]))
        stuck = -1
        while stuck < len(runs.starts):
            if must_end and stuck >= 0:
                raise StuckRun(stuck)
            memory = ndf.new_memory(field, self.pattern, self.values, self.start)
            machine = field, self.pattern, memory, self._forcing
            stuck = follow(*machine, runs, stages, rtol, attempts, stuck + 1, states, slopes)
        return states, slopes

    def start_of(self, web: FoodWeb) -> Floats:
        """The biomasses and levels with which a web of these variables starts."""
        levels = initial_state(web)
        return np.array([levels[name] for name in self.names])

    def observe(
        self, settings: Floats, levels: Floats, slopes: Floats, is_free: Flags | bool = True
    ) -> tuple[Floats, Floats]:
        """What is observed [row, name], and its derivatives [row, name, parameter].

        Each argument has a row for each sample, and `slopes` are those that `follow` gives.
        `is_free` tells the parameters that no protocol has set by then.
        """
        size, width = len(self.names), slopes.shape[2]
        out = np.empty((len(levels), self._outputs.size))
        rows = np.concatenate([levels, settings], axis=1)
        run_each(self._code, self.values.copy(), self._inputs, rows, self._outputs.ravel(), out)
        table = out.reshape(len(levels), *self._outputs.shape)
        by_state, direct = table[..., 1 : 1 + size], table[..., 1 + size : 1 + size + width]
        by_state[..., : self.n_species] *= levels[:, None, : self.n_species]
        by_state[~np.isfinite(by_state)] = 0.0
        return table[..., 0], by_state @ slopes + direct * np.atleast_2d(is_free)[:, None, :width]


def _floors(web: FoodWeb, names: list[str], finest: Mapping[str, float]) -> Floats:
    """For each variable, the level down to which the integrator keeps its relative precision."""
    lowest = lowest_levels(web, list(processes(web)), {name: scales(web)[name] for name in names})
    floors = [
        _RAREST * level if name in web.species else min(FLOOR * level, finest.get(name, np.inf))
        for name, level in zip(names, lowest, strict=True)
    ]
    return np.array(floors)
