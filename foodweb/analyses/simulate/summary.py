"""What a run reached. The verdict rests on its last state, not on the points that were reported."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from foodweb.analyses.simulate.schedule import SAME_TIME, Stage
from foodweb.analyses.simulate.transfers import transfer_cycle
from foodweb.integrator.field import velocity, vessel_of
from foodweb.states.cycles import Orbit, Probe
from foodweb.states.equilibrium import Equilibrium
from foodweb.states.resting import equilibrium_at, linearized, repels, resting_state
from foodweb.states.stability import MARGINAL
from foodweb.support.arrays import Floats
from foodweb.support.text import community, listing
from foodweb.web.schema.base import nothing
from foodweb.web.schema.protocol import Transfer


@dataclass(frozen=True)
class Summary:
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

    kind: Literal["equilibrium", "cycle", "unsettled"]
    message: str
    species: tuple[str, ...] | None = None
    equilibrium: Equilibrium | None = None
    period: float | None = None
    ranges: dict[str, tuple[float, float]] | None = field(default=None, repr=False)
    extinctions: dict[str, float] = field(default_factory=dict, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The summary as commands print it with `--json`."""
        return {
            "kind": self.kind,
            "message": self.message,
            "species": None if self.species is None else list(self.species),
            "equilibrium": self.equilibrium and self.equilibrium.to_dict(),
            "period": self.period,
            "ranges": self.ranges and {name: list(pair) for name, pair in self.ranges.items()},
            "extinctions": self.extinctions,
        }

    def __str__(self) -> str:
        return self.message


class End(NamedTuple):
    """The last stage of a run and its last encoded state, with what else the verdict needs."""

    stage: Stage
    state: Floats
    transfer: Transfer | None = None
    #: As `integrate` takes and gives them.
    extinct: Floats | None = None
    underflowed: frozenset[str] = frozenset()
    extinctions: Mapping[str, float] = nothing()


def summarize(end: End) -> Summary:
    """Judge the end of a run, and say who went extinct on the way."""
    verdict = _verdict(end)
    if not end.extinctions:
        return verdict
    times = dict(sorted(end.extinctions.items(), key=lambda item: item[1]))
    lost = listing([f"{name} at t = {time:.4g}" for name, time in times.items()])
    return replace(verdict, message=f"{verdict.message} Went extinct: {lost}.", extinctions=times)


def _verdict(end: End) -> Summary:
    stage, state, transfer, extinct, underflowed, extinctions = end
    if stage.flow.dilution_slope or stage.flow.feed_slope.any():
        return Summary("unsettled", "Not settled: a table is still changing the conditions.")
    vessel, duration = vessel_of(stage.web), stage.end - stage.start
    if transfer and transfer.every <= stage.end:
        done = math.ceil(stage.end / transfer.every * (1 - SAME_TIME))
        wait = max(done * transfer.every - stage.end, 0.0)
        orbit = transfer_cycle(Probe(vessel, stage.flow, extinct), state, transfer, wait, done)
        if orbit is None:
            return Summary("unsettled", "Not yet settled: the transfers do not yet repeat.")
        if not orbit.persisting.any():  # The medium alone makes no cycle worth the name.
            return Summary("equilibrium", "Settled at washout.", ())
        return _cycle(vessel.names, orbit)
    if transfer:
        return Summary("unsettled", "Not yet settled: the first transfer is still to come.")
    pace = stage.flow.dilution or _batch_pace(stage, state)
    verdict = Summary("unsettled", "Not yet settled on an equilibrium or a cycle. Run for longer.")
    if (rest := resting_state(vessel, stage.flow, state, pace)) is not None:
        levels = dict(zip(vessel.names, vessel.decode(rest).tolist(), strict=True))
        if found := equilibrium_at(stage.settings(), levels, pace):
            n, change = vessel.n_species, velocity(vessel, stage.flow, state)
            seeded = dict.fromkeys(underflowed, 0.0)  # These are not truly absent.
            seeded |= {vessel.names[i]: change[i] for i in np.flatnonzero(state[:n] > -np.inf)}
            verdict = _near(found, levels, seeded, pace, extinctions)
    # A wide cycle spends most of its time close to an equilibrium that it then leaves.
    if verdict.kind == "unsettled":
        orbit = Probe(vessel, stage.flow, extinct).cycle(state, duration)
        return _cycle(vessel.names, orbit) if orbit else verdict
    return verdict


def _batch_pace(stage: Stage, state: Floats) -> float:
    """The slowest maximal growth rate, or else the median at which a variable acts on itself.

    The length of the run has no part in it, so that a longer run is not judged more harshly.
    """
    routes = (route for one in stage.web.species.values() for route in one.routes.values())
    if given := [route.mu_max for route in routes if route.mu_max]:
        return min(given)
    own = abs(linearized(vessel_of(stage.web), stage.flow, state)[1][: len(state)])
    return float(np.median(own[own > 0])) if own.any() else 1 / (stage.end - stage.start)


def _near(
    found: Equilibrium,
    levels: dict[str, float],
    seeded: dict[str, float],
    pace: float,
    died: Collection[str],
) -> Summary:
    """The verdict close to an equilibrium, which the run may only be passing.

    `seeded` has the growth rates in the run. Under an Allee effect they exceed invasion rates.
    """
    name = community(found.species)
    able = [one for one, rate in found.invasion_rates.items() if rate > MARGINAL * pace]
    if rising := [one for one in found.invasion_rates if seeded.get(one, 0.0) > MARGINAL * pace]:
        cause = f"{listing(rising)} {'is' if len(rising) == 1 else 'are'} rare but growing"
        return Summary("unsettled", f"Not yet settled: close to {name}, but {cause}.")
    if fading := [one for one in able if one in seeded]:
        cause = f"{listing(fading)} may still recover"
        return Summary("unsettled", f"Not yet settled: close to {name}, but {cause}.")
    absent = found.invasion_rates.keys() - seeded.keys()
    if found.unstable_dimension and (not able or repels(found._web, levels, pace, absent)):
        return Summary("unsettled", f"Not settled: close to an unstable equilibrium ({name}).")
    message = f"Settled at the equilibrium of {name}." if found.species else "Settled at washout."
    if able:
        since = "now absent" if any(one in died for one in able) else "absent from this run"
        message += f" {listing(able)}, {since}, could invade it."
    elif not found.hyperbolic:
        message += " It is neutral in some direction, so another start may rest elsewhere."
    return Summary("equilibrium", message, found.species, found)


def _cycle(names: list[str], orbit: Orbit) -> Summary:
    species = tuple(sorted(names[i] for i in np.flatnonzero(orbit.persisting)))
    members = listing(species) or "the resources alone"
    ranges = zip(orbit.lowest.tolist(), orbit.highest.tolist(), strict=True)
    message = f"Settled on a cycle of {members}, with period {orbit.period:.5g}."
    return Summary(
        "cycle", message, species, None, orbit.period, dict(zip(names, ranges, strict=True))
    )
