"""What a run reached. The verdict rests on its last state, not on the points that were reported."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple

import numpy as np

from foodweb.integrator.field import Vessel
from foodweb.integrator.schedule import SAME_TIME, Stage, next_change, repeating_stages
from foodweb.model.linearization import times
from foodweb.model.scales import pace
from foodweb.model.totals import at_totals_of, community_in, is_closed, refuse_batch, totals_of
from foodweb.states.culture import Culture, Probe, RunStopped
from foodweb.states.cycles import LAP_RTOL, Cycle, find_cycle, stands_still
from foodweb.states.equilibrium import Equilibrium
from foodweb.states.resting import Rest, as_equilibrium
from foodweb.states.restless import find_irregular
from foodweb.states.settle import Effort, Ending, ending_at, has_arrived, settle
from foodweb.states.stability import MARGINAL
from foodweb.support.arrays import Floats
from foodweb.support.errors import ComputationError
from foodweb.support.results import Result
from foodweb.support.text import community, listing
from foodweb.web.arguments import number
from foodweb.web.food_web import FoodWeb
from foodweb.web.schema.protocol import Protocol

if TYPE_CHECKING:
    import pandas as pd

#: A threshold is placed to seven digits, which takes outcomes that are exact to a few more.
_OUTCOME_RTOL = 1e-9
#: The first look at an outcome, and by default the last, in residence times.
_FIRST_LOOK, _LAST_LOOK = 50.0, 20_000.0
#: A run of fewer steps is too short to be called chaotic.
_FEWEST_STEPS = 3000
#: The operations that watching its end for chaos or a torus may take.
_WATCHING = 1e9


@dataclass(frozen=True)
class Summary(Result):
    """What a run reached.

    Attributes:
        kind: "equilibrium", "cycle", "irregular" (chaos or a torus) or "unsettled".
        message: The same in a sentence.
        species: Those that persist, or None if the run is unsettled.
        equilibrium: The `Equilibrium` that was reached, unless a protocol repeats; or None.
        period: The period of a cycle, or None.
        ranges: If it swings, name → its lowest and its highest value. Otherwise None.
        extinctions: With `extinct_below`, each species that fell below it for good → the time.
    """

    _keys: ClassVar = (
        *("kind", "message", "species", "equilibrium"),
        *("period", "ranges", "extinctions"),
    )

    kind: Literal["equilibrium", "cycle", "irregular", "unsettled"]
    message: str
    species: tuple[str, ...] | None = None
    equilibrium: Equilibrium | None = None
    period: float | None = None
    ranges: dict[str, tuple[float, float]] | None = field(default=None, repr=False)
    extinctions: dict[str, float] = field(default_factory=dict, repr=False)

    def __str__(self) -> str:
        return self.message

    @property
    def caveats(self) -> list[str]:
        """The message, if the run is unsettled and so leaves open who persists."""
        return [self.message] if self.kind == "unsettled" else []

    def to_frame(self) -> pd.DataFrame:
        """One row, with the `kind`, the `community`, the `period` and the `message`."""
        import pandas as pd

        members = None if self.species is None else community(self.species, len(self.species))
        row = (self.kind, members, self.period, self.message)
        frame = pd.DataFrame([row], columns=["kind", "community", "period", "message"])
        return frame.astype({"period": float})


class RunEnd(NamedTuple):
    """The last stage of a run and its last encoded state, with what else the verdict needs."""

    stage: Stage
    state: Floats
    protocol: Protocol | None
    #: As `integrate` takes and gives them.
    extinct: Floats | None
    underflowed: frozenset[str]
    extinctions: Mapping[str, float]
    #: The web before the protocol changed it, and the steps of the whole run.
    web: FoodWeb
    steps: int

    @property
    def levels(self) -> dict[str, float]:
        """The last state, by name."""
        vessel = self.stage.vessel
        return dict(zip(vessel.names, vessel.decode(self.state).tolist(), strict=True))


def summarize(end: RunEnd) -> Summary:
    """Judge the end of a run, and say who went extinct on the way."""
    flow, protocol = end.stage.flow, end.protocol or Protocol()
    if protocol.repeat:
        verdict = _under_protocol(end, protocol)
    elif flow.is_changing:
        verdict = Summary("unsettled", "Not settled: a table is still changing the conditions.")
    elif (time := next_change(protocol, end.stage.end)) is not None:
        message = f"Not settled: the protocol changes the conditions again at t = {time:g}."
        verdict = Summary("unsettled", message)
    elif protocol.transfer:
        verdict = _under_protocol(end, protocol)
    else:
        verdict = _left_alone(end)
    if not end.extinctions:
        return verdict
    died = dict(sorted(end.extinctions.items(), key=lambda item: item[1]))
    lost = listing([f"{name} at t = {time:.4g}" for name, time in died.items()])
    return replace(verdict, message=f"{verdict.message} Went extinct: {lost}.", extinctions=died)


def outcome(web: FoodWeb, initial: Mapping[str, float], until: float) -> Summary:
    """The summary of the run from `initial`, as soon as it has settled or else at `until`."""
    culture = Culture(at_totals_of(web, initial))
    effort = Effort(_OUTCOME_RTOL, _FIRST_LOOK / pace(web), until)
    ending = settle(culture, culture.vessel.encode(initial), effort)
    if ending.fault:
        raise ComputationError(f"A run stopped at t = {ending.time:.6g}: {ending.fault}")
    return _described(culture, ending, pace(web))


def patience(web: FoodWeb, until: float | None) -> float:
    """How long a run may take to reach its `outcome`."""
    refuse_batch(web)
    return _LAST_LOOK / pace(web) if until is None else number("until", until)


def _left_alone(end: RunEnd) -> Summary:
    stage = end.stage
    culture = Culture(stage.settings())
    probe = Probe(stage.vessel, LAP_RTOL, flow=stage.flow, extinct=end.extinct)
    if totals_of(culture.web):  # They are those of this run, after all that was done to it.
        culture = Culture(at_totals_of(culture.web, end.levels))
        probe = Probe(culture.vessel, LAP_RTOL, extinct=end.extinct)
    probe.underflowed = end.underflowed
    typical = pace(culture.web) if stage.flow.dilution else _batch_pace(culture, end)
    ending = ending_at(culture, probe, end.state, typical, stage.end - stage.start)
    is_going = not (ending.is_settled or (ending.rest and ending.rest.is_final))
    if is_going and (irregular := _irregular(end, probe, end.state)):
        return irregular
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


def _under_protocol(end: RunEnd, protocol: Protocol) -> Summary:
    """The run is followed to the end of its round, and then round by round."""
    stages, time = repeating_stages(at_totals_of(end.web, end.levels), protocol), end.stage.end
    if totals_of(end.web) and not stages[0].vessel.is_at_totals:  # A medium is made as at first.
        stages = repeating_stages(end.web, protocol)
    probe = Probe(stages[0].vessel, LAP_RTOL, stages=stages, extinct=end.extinct)
    what = "rounds" if protocol.repeat else "transfers"
    if probe.period > time:
        first = "round is not over" if protocol.repeat else "transfer is still to come"
        return Summary("unsettled", f"Not yet settled: the first {first}.")
    done = math.ceil(time / probe.period * (1 - SAME_TIME))
    with suppress(RunStopped):
        (state,) = probe.at(end.state, np.array([done * probe.period - time]), since=time)
        if cycle := find_cycle(probe, state, done * probe.period):
            species = probe.vessel.species_among(cycle.present)
            if not species or (protocol.repeat and stands_still(probe, cycle.levels)):
                return Summary("equilibrium", _settled_at(end.web, species), species)
            return _on_cycle(probe.vessel, cycle)
        if irregular := _irregular(end, probe, state):
            return irregular
    return Summary("unsettled", f"Not yet settled: the {what} do not yet repeat.")


def _irregular(end: RunEnd, probe: Probe, state: Floats) -> Summary | None:
    """The summary of a run that is on chaos or a torus already, and not only on its way there."""
    if end.steps < _FEWEST_STEPS:
        return None
    found = find_irregular(probe.limited(_WATCHING), state, end.steps)
    if found is None:
        return None
    later = found.course.states[len(found.course.states) // 4 :]
    if not has_arrived(probe, np.array([state, found.course.states[1]]), later):
        return None
    vessel, levels = probe.vessel, probe.vessel.decode(later)
    species = vessel.species_among(found.course.present)
    message = (
        f"Irregular: {listing(species) or 'the resources alone'} keep swinging, and never repeat. "
        f"It is chaos or a torus, with a Lyapunov exponent of {found.lyapunov_exponent:.2g}."
    )
    ranges = _ranges(vessel, levels.min(axis=0), levels.max(axis=0))
    return Summary("irregular", message, species, ranges=ranges)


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
        return Summary("unsettled", _passing(culture.web, rest))
    found = as_equilibrium(culture.web, rest.at, rest.stability)
    message = _settled_at(culture.web, found.species)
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


def _settled_at(web: FoodWeb, species: tuple[str, ...]) -> str:
    if species:
        return f"Settled at the equilibrium of {listing(species)}."
    return "Settled with no species." if is_closed(web) else "Settled at washout."


def _passing(web: FoodWeb, rest: Rest) -> str:
    """Why a run that is close to an equilibrium has not settled there."""
    name = community_in(web, rest.species)
    close = f"Not yet settled: close to {name}"
    if rest.growing:
        verb = "is" if len(rest.growing) == 1 else "are"
        return f"{close}, but {listing(rest.growing)} {verb} rare but growing."
    if invaders := rest.recovering + rest.underflowed:
        return f"{close}, but {listing(invaders)} may still recover."
    return f"Not settled: close to an unstable equilibrium ({name})."


def _on_cycle(vessel: Vessel, cycle: Cycle) -> Summary:
    species = vessel.species_among(cycle.present)
    members = listing(species) or "the resources alone"
    message = f"Settled on a cycle of {members}, with period {cycle.period:.5g}."
    ranges = _ranges(vessel, cycle.lowest, cycle.highest)
    return Summary("cycle", message, species, None, cycle.period, ranges)


def _ranges(vessel: Vessel, lowest: Floats, highest: Floats) -> dict[str, tuple[float, float]]:
    extremes = zip(lowest.tolist(), highest.tolist(), strict=True)
    return dict(zip(vessel.names, extremes, strict=True))
