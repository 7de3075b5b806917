"""What a run reached. The verdict rests on its last state, not on the points that were reported."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from foodweb.analyses.simulate.arguments import require_flow
from foodweb.integrator.field import Vessel
from foodweb.integrator.schedule import SAME_TIME, Stage, next_change, transferred
from foodweb.model.linearization import times
from foodweb.model.scales import pace
from foodweb.states.culture import Culture, Probe, RunStopped
from foodweb.states.cycles import (
    LAP_RTOL,
    SAMPLES,
    Cycle,
    NoCycle,
    closed_cycle,
    fine_samples,
    limit_of_laps,
)
from foodweb.states.equilibrium import Equilibrium
from foodweb.states.resting import Rest, as_equilibrium
from foodweb.states.settle import Effort, Ending, ending_at, settle
from foodweb.states.stability import MARGINAL
from foodweb.support.arrays import Floats
from foodweb.support.errors import ComputationError
from foodweb.support.results import Result
from foodweb.support.text import community, listing
from foodweb.web.arguments import number
from foodweb.web.food_web import FoodWeb
from foodweb.web.schema.protocol import Protocol, Transfer

#: A threshold is placed to seven digits, which takes outcomes that are exact to a few more.
_OUTCOME_RTOL = 1e-9
#: The first look at an outcome, and by default the last, in residence times.
_FIRST_LOOK, _LAST_LOOK = 50.0, 20_000.0
#: A cycle under serial transfer may take so many transfers to repeat.
_MOST_TRANSFERS = 8


@dataclass(frozen=True)
class Summary(Result):
    """What a run reached.

    Attributes:
        kind: "equilibrium", "cycle" or "unsettled".
        message: The same in a sentence.
        species: Those that persist, or None if the run is unsettled.
        equilibrium: The `Equilibrium` that was reached, or None.
        period: The period of a cycle, or None.
        ranges: On a cycle, name → its lowest and its highest value. Otherwise None.
        extinctions: With `extinct_below`, each species that fell below it for good → the time.
    """

    _keys: ClassVar = (
        *("kind", "message", "species", "equilibrium"),
        *("period", "ranges", "extinctions"),
    )

    kind: Literal["equilibrium", "cycle", "unsettled"]
    message: str
    species: tuple[str, ...] | None = None
    equilibrium: Equilibrium | None = None
    period: float | None = None
    ranges: dict[str, tuple[float, float]] | None = field(default=None, repr=False)
    extinctions: dict[str, float] = field(default_factory=dict, repr=False)

    def __str__(self) -> str:
        return self.message


class RunEnd(NamedTuple):
    """The last stage of a run and its last encoded state, with what else the verdict needs."""

    stage: Stage
    state: Floats
    protocol: Protocol | None
    #: As `integrate` takes and gives them.
    extinct: Floats | None
    underflowed: frozenset[str]
    extinctions: Mapping[str, float]


def summarize(end: RunEnd) -> Summary:
    """Judge the end of a run, and say who went extinct on the way."""
    flow, protocol = end.stage.flow, end.protocol or Protocol()
    if flow.is_changing:
        verdict = Summary("unsettled", "Not settled: a table is still changing the conditions.")
    elif (time := next_change(protocol, end.stage.end)) is not None:
        message = f"Not settled: the protocol changes the conditions again at t = {time:g}."
        verdict = Summary("unsettled", message)
    elif protocol.transfer:
        verdict = _under_transfers(end, protocol.transfer)
    else:
        verdict = _left_alone(end)
    if not end.extinctions:
        return verdict
    died = dict(sorted(end.extinctions.items(), key=lambda item: item[1]))
    lost = listing([f"{name} at t = {time:.4g}" for name, time in died.items()])
    return replace(verdict, message=f"{verdict.message} Went extinct: {lost}.", extinctions=died)


def outcome(web: FoodWeb, initial: Mapping[str, float], until: float) -> Summary:
    """The summary of the run from `initial`, as soon as it has settled or else at `until`."""
    culture = Culture(web)
    effort = Effort(_OUTCOME_RTOL, _FIRST_LOOK / pace(web), until)
    ending = settle(culture, culture.vessel.encode(initial), effort)
    if ending.fault:
        raise ComputationError(f"A run stopped at t = {ending.time:.6g}: {ending.fault}")
    return _described(culture, ending, pace(web))


def patience(web: FoodWeb, until: float | None) -> float:
    """How long a run may take to reach its `outcome`."""
    require_flow(web, "A survival threshold")
    return _LAST_LOOK / pace(web) if until is None else number("until", until)


def _left_alone(end: RunEnd) -> Summary:
    stage = end.stage
    culture = Culture(stage.settings())
    probe = Probe(stage.vessel, LAP_RTOL, flow=stage.flow, extinct=end.extinct)
    probe.underflowed = end.underflowed
    typical = pace(culture.web) if stage.flow.dilution else _batch_pace(culture, end)
    ending = ending_at(culture, probe, end.state, typical, stage.end - stage.start)
    return _described(culture, ending, typical, end.extinctions)


def _batch_pace(culture: Culture, end: RunEnd) -> float:
    """The slowest maximal growth rate, or else the median at which a variable acts on itself.

    The length of the run has no part in it, so that a longer run is not judged more harshly.
    """
    routes = (route for one in culture.web.species.values() for route in one.routes.values())
    if given := [route.mu_max for route in routes if route.mu_max]:
        return min(given)
    at = culture.system.linearize(culture.vessel.decode(end.state))
    own = abs(times(np.where(at.system.per_capita, at.state, 1.0), at.slopes[: len(at.state)]))
    own = own[(own > 0) & np.isfinite(own)]
    return float(np.median(own)) if len(own) else 1 / (end.stage.end - end.stage.start)


def _under_transfers(end: RunEnd, transfer: Transfer) -> Summary:
    stage, vessel = end.stage, end.stage.vessel
    if transfer.every > stage.end:
        return Summary("unsettled", "Not yet settled: the first transfer is still to come.")
    done = math.ceil(stage.end / transfer.every * (1 - SAME_TIME))
    wait = max(done * transfer.every - stage.end, 0.0)
    probe = Probe(vessel, LAP_RTOL, flow=stage.flow, extinct=end.extinct)
    cycle = _transfer_cycle(probe, end.state, transfer, wait, done)
    if cycle is None:
        return Summary("unsettled", "Not yet settled: the transfers do not yet repeat.")
    if not cycle.present[: vessel.n_species].any():  # The medium alone is no cycle worth the name.
        return Summary("equilibrium", "Settled at washout.", ())
    return _on_cycle(vessel, cycle)


def _transfer_cycle(
    probe: Probe, state: Floats, transfer: Transfer, wait: float, done: int
) -> Cycle | None:
    """The cycle that repeats after one transfer or a few, though no more than the run has `done`.

    The next transfer comes after `wait`.
    """
    known: dict[tuple[bytes, int], Floats] = {}

    def rounds(count: int, state: Floats, samples: int = SAMPLES) -> Floats:
        paths = []
        for _ in range(count):
            key = state.tobytes(), samples
            path = known.get(key)
            if path is None:
                fresh = transferred(probe.vessel, probe.flow, transfer, state)
                path = probe.path(fresh, transfer.every, samples)
                if len(known) < _MOST_TRANSFERS:  # Every length of cycle starts with these.
                    known[key] = path
            paths.append(path)
            state = path[-1]
        return np.concatenate(paths)

    def lap(count: int, state: Floats) -> Floats:
        return np.asarray(rounds(count, state)[-1])

    with suppress(RunStopped, NoCycle):
        state = probe.path(state, wait)[-1]
        for count in range(1, min(done, _MOST_TRANSFERS) + 1):
            try:
                start, fading = limit_of_laps(
                    probe, state, rounds(count, state), partial(lap, count), done / count
                )
            except NoCycle:
                continue
            last_lap = rounds(count, start, fine_samples(probe) // count)
            return closed_cycle(probe, start, last_lap, fading, count * transfer.every)
    return None


def _described(
    culture: Culture, ending: Ending, typical_rate: float, died: Collection[str] = ()
) -> Summary:
    """An ending in words. The species that `died` went extinct on the way there."""
    if ending.cycle:
        return _on_cycle(culture.vessel, ending.cycle)
    rest = ending.rest
    if rest is None:
        return Summary("unsettled", "Not yet settled on an equilibrium or a cycle. Run for longer.")
    if not rest.is_reached:
        return Summary("unsettled", _passing(rest))
    found = as_equilibrium(culture.web, rest.at, rest.stability)
    name = community(found.species)
    message = f"Settled at the equilibrium of {name}." if found.species else "Settled at washout."
    if invaders := [
        k for k, rate in found.invasion_rates.items() if rate > MARGINAL * typical_rate
    ]:
        since = "now absent" if any(one in died for one in invaders) else "absent from this run"
        message += f" {listing(invaders)}, {since}, could invade it."
    elif rest.stability.doubts:
        message = " ".join([message, "Whether it is stable is undecided.", *rest.stability.doubts])
    elif not found.hyperbolic:
        message += " It is neutral in some direction, so another start may rest elsewhere."
    return Summary("equilibrium", message, found.species, found)


def _passing(rest: Rest) -> str:
    """Why a run that is close to an equilibrium has not settled there."""
    name = community(rest.species)
    close = f"Not yet settled: close to {name}"
    if rest.growing:
        verb = "is" if len(rest.growing) == 1 else "are"
        return f"{close}, but {listing(rest.growing)} {verb} rare but growing."
    if invaders := rest.recovering + rest.underflowed:
        return f"{close}, but {listing(invaders)} may still recover."
    return f"Not settled: close to an unstable equilibrium ({name})."


def _on_cycle(vessel: Vessel, cycle: Cycle) -> Summary:
    present = np.flatnonzero(cycle.present[: vessel.n_species])
    species = tuple(sorted(vessel.names[i] for i in present))
    members = listing(species) or "the resources alone"
    extremes = zip(cycle.lowest.tolist(), cycle.highest.tolist(), strict=True)
    ranges = dict(zip(vessel.names, extremes, strict=True))
    message = f"Settled on a cycle of {members}, with period {cycle.period:.5g}."
    return Summary("cycle", message, species, None, cycle.period, ranges)
