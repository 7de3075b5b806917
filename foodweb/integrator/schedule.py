"""A protocol, checked against a web and cut into stages within which nothing jumps."""

import heapq
import logging
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from foodweb.integrator.field import Flow, Vessel, vessel_of
from foodweb.model.linearization import UNDERFLOW
from foodweb.model.pulls import obstacle_to_varying
from foodweb.model.totals import totals_of
from foodweb.support.arrays import Flags, Floats
from foodweb.support.errors import InputError
from foodweb.support.text import plural, quote, suggestion
from foodweb.web.edits import starting_at, with_resolved
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.paths import AMOUNT_KEYS, is_amount, is_initial, parameter, resolve
from foodweb.web.processes import DILUTION
from foodweb.web.schema.base import PlacedError
from foodweb.web.schema.protocol import Event, Protocol, Table, Transfer, starts_without_flow

#: The most transfers in a run, and the most changes that `repeat` may make in it.
MAX_TRANSFERS = MAX_REPEATS = 1_000_000
#: Transfers and a `repeat` must fall together within so many of the longer of their periods.
MAX_MULTIPLE = 100
#: Times that differ by this share are the same time, as 3 × 0.1 and 0.3 are.
SAME_TIME = 1e-13
_log = logging.getLogger("foodweb")


class Ramp(NamedTuple):
    """What a protocol makes of a parameter from a `time` on: a `value` that moves to a `goal`."""

    places: list[Keys]
    time: float
    value: float
    slope: float
    goal: float

    def at(self, time: float) -> float:
        """The value at a time, which rounding does not take out of its range."""
        low, high = sorted((self.value, self.goal))
        return min(max(self.value + self.slope * (time - self.time), low), high)


class Jump(NamedTuple):
    """What the opening of a stage does to each biomass and level x.

    It becomes `kept`·x + `fresh`·m + `added`, where m is its level in the usual medium.
    """

    kept: Floats
    fresh: Floats
    added: Floats


@dataclass(frozen=True)
class Span:
    """The time from `start` to `end`, which opens with a `transfer`, if any, and then `events`.

    `web` is as the events so far have left it, but for the flow. `holding` has all that the events
    and the tables have set, by its place in the web.
    """

    start: float
    end: float
    web: FoodWeb
    events: tuple[Event, ...]
    transfer: Transfer | None
    holding: Mapping[Keys, Ramp]

    def jump(self, index: Mapping[str, int], is_diluted: Flags) -> Jump:
        """The opening, for variables at these positions.

        What the flow never removes, as a cell quota, is not diluted unless the medium names it.
        """
        kept, fresh, added = np.ones(len(index)), np.zeros(len(index)), np.zeros(len(index))
        if self.transfer:
            carried = 1 / self.transfer.factor
            kept[is_diluted], fresh[:] = carried, 1 - carried
            for name, level in self.transfer.medium.items():
                i = index[name]
                kept[i], fresh[i], added[i] = carried, 0.0, (1 - carried) * level
        for event in self.events:
            removed = [index[name] for name in event.remove]
            kept[removed] = fresh[removed] = added[removed] = 0.0
            for name, amount in (event.inoculate | event.pulse).items():
                added[index[name]] += amount
        return Jump(kept, fresh, added)

    def settings(self, *, at_end: bool = False) -> FoodWeb:
        """The web with the values that hold at the start, or else at the end."""
        time = self.end if at_end else self.start
        values = [(keys, setting.at(time)) for keys, setting in self.holding.items()]
        return with_resolved(self.web, values) if values else self.web


@dataclass(frozen=True)
class Stage(Span):
    """A span that is ready to be integrated: a `flow` through a `vessel`.

    The vessel is not that of the web if a table forces more than dilution and feeds, or if it is
    held to its totals.
    """

    flow: Flow
    forced_vessel: Vessel | None = None

    @property
    def vessel(self) -> Vessel:
        """What is integrated."""
        return self.forced_vessel or vessel_of(self.web)

    def opened(self, state: Floats) -> Floats:
        """An encoded state after what happens at the start."""
        n, (kept, added) = self.vessel.n_species, self._mixing
        with np.errstate(divide="ignore"):
            biomass = np.logaddexp(state[:n] + np.log(kept[:n]), np.log(added[:n]))
        return np.append(biomass, np.maximum(state[n:], 0.0) * kept[n:] + added[n:])

    @cached_property
    def _mixing(self) -> tuple[Floats, Floats]:
        """The share of each variable that the opening keeps, and all that it adds."""
        vessel = self.vessel
        is_species = np.arange(len(vessel.names)) < vessel.n_species
        is_diluted = is_species | vessel.is_washed_out(self.flow)
        feed = self.flow.feed[: len(vessel.names)]
        as_at_start = is_made_as_at_start(is_species, is_diluted, feed + vessel.flow.feed)
        kept, fresh, added = self.jump(vessel.index, is_diluted)
        return kept, added + fresh * np.where(as_at_start, vessel.start, feed)


def is_made_as_at_start(is_species: Flags, is_diluted: Flags, feeds: Floats) -> Flags:
    """Which variables have their initial level in the usual medium, and not that of their feed.

    Those are the resources of a batch culture, in which none has any of these `feeds`. The last
    two arguments may have a row for each of many stages.
    """
    is_fed = feeds[..., ~is_species].any(axis=-1, keepdims=True)
    return np.asarray(~is_species & is_diluted & ~is_fed)


def spans(web: FoodWeb, protocol: Protocol | None, until: float) -> Iterator[Span]:
    """Check a protocol, and give its spans up to `until`, for a caller with a vessel of its own."""
    if protocol is None:
        return iter([Span(0.0, until, web, (), None, {})])
    schedule = _Schedule(web, protocol)
    _check_length(protocol, until)
    return schedule.spans(0.0, until)


def stages(web: FoodWeb, protocol: Protocol | None, until: float) -> Iterator[Stage]:
    """Check a protocol, and give its stages up to `until` as they are asked for."""
    if protocol is None:
        return iter([Stage(0.0, until, web, (), None, {}, vessel_of(web).flow)])
    schedule = _Schedule(web, protocol)
    if late := sum(event.at >= until * (1 - SAME_TIME) for event in protocol.events):
        _log.warning("The run ends at %g, and leaves out %s.", until, plural(late, "event"))
    _check_length(protocol, until)
    return schedule.cut(0.0, until)


def repeating_stages(web: FoodWeb, protocol: Protocol) -> list[Stage]:
    """The stages of one period of the regime in which a protocol ends up, at their own times.

    They start at a multiple of the period, after all that happens only once. Their vessels hold
    a closed web to its totals, unless the protocol changes those.
    """
    schedule, period, laps = _Schedule(web, protocol), _period(protocol), 1
    if protocol.repeat is None:
        last = max(_times(protocol), default=0.0)
        if last > MAX_TRANSFERS * period:
            _check_length(protocol, last)
        laps += math.floor(last / period * (1 + 2 * SAME_TIME))
    _check_length(protocol, period)
    begin, end = _rounded(laps * period), _rounded((laps + 1) * period)
    at_totals = bool(totals_of(web)) and all(_conserves(web, s) for s in schedule.spans(begin, end))
    return list(schedule.cut(begin, end, at_totals=at_totals))


def _conserves(web: FoodWeb, span: Span) -> bool:
    """Whether a span leaves the totals of a web as they are."""
    members = {name for total in totals_of(web) for name in total.weights}
    touched = {k for event in span.events for k in (*event.remove, *event.inoculate, *event.pulse)}
    if span.transfer or not members.isdisjoint(touched):
        return False
    others = [span.settings(at_end=end) for end in (False, True)]
    # A resource that was not there may set processes going that do not keep the totals.
    empty = {name for name, one in web.resources.items() if not (one.initial or one.feed)}
    if new := empty & touched:
        others.append(starting_at(web, dict.fromkeys(new, UNDERFLOW)))
    return not any(obstacle_to_varying(web, other) for other in others)


def _period(protocol: Protocol) -> float:
    """The time after which the transfers, tables and events all repeat."""
    every = protocol.transfer.every if protocol.transfer else None
    periods = sorted(one for one in (protocol.repeat, every) if one)
    if not periods:
        raise InputError('the protocol does not repeat. Give it a "transfer" or a "repeat".')
    ratio = Fraction(periods[-1]) / Fraction(periods[0])
    near = ratio.limit_denominator(MAX_MULTIPLE)
    if abs(near / ratio - 1) > SAME_TIME / 2:
        raise PlacedError(
            ["protocol", "repeat"],
            f"{protocol.repeat:.15g} and transfers every {every:.15g} do not fall together within "
            f"{MAX_MULTIPLE} periods, which is the limit. Make one a multiple of the other.",
        )
    return _rounded(near.denominator * periods[-1])


def next_change(protocol: Protocol, time: float) -> float | None:
    """When, from a time on, an event or a table first changes anything, unless they repeat.

    Transfers do not count.
    """
    if protocol.repeat:
        return None
    times = [event.at for event in protocol.events]
    for table in protocol.tables.values():
        times.append(table.times[0])
        rows = list(zip(table.times, table.values, strict=True))
        for (earlier, before), (later, after) in pairwise(rows):
            if after != before:
                times.append(later if table.interpolation == "step" else earlier)
    return min((one for one in times if one >= time), default=None)


class _Change(NamedTuple):
    """An event, the web after it, and the values that it sets."""

    event: Event
    web: FoodWeb
    values: list[tuple[Keys, float]]


#: What happens at a time. A setting is a row of a table, and None only starts a stage.
_Happening = _Change | Ramp | Transfer | None
_Timed = tuple[float, _Happening]


class _Schedule:
    """A protocol that has been checked against a web."""

    def __init__(self, web: FoodWeb, protocol: Protocol) -> None:
        self.web, self.protocol = web, protocol
        self.places = _places(web, protocol)
        #: The places of each table that are not the flow's own.
        self.forced = {
            path: others
            for path, places in self.places.items()
            if (others := [keys for keys in places if not _is_flow(keys)])
        }
        self.first = self.later = _changes(web, protocol, self.places)
        if protocol.repeat and self.first:  # What is set late in a period holds into the next.
            self.later = _changes(self.first[-1].web, protocol, self.places)
        if protocol.transfer:
            with _at("transfer", "medium"):
                medium = protocol.transfer.medium
                _check_resources(web, *(name for name in medium if name not in web.species))
        self._vessels: dict[tuple[int, tuple[str, ...]], Vessel] = {}

    def spans(self, begin: float, until: float) -> Iterator[Span]:
        """The spans between two times."""
        web, protocol = self.web, self.protocol
        holding: dict[Keys, Ramp] = {}

        def hold(setting: Ramp) -> None:
            for keys in setting.places:
                if is_amount(keys):  # It may have been set in its other spelling.
                    for spelling in AMOUNT_KEYS:
                        holding.pop((*keys[:-1], spelling), None)
                holding[keys] = setting

        if starts_without_flow(protocol):
            hold(Ramp([DILUTION], 0.0, 0.0, 0.0, 0.0))
        for start, end, happenings in _grouped(self._happenings(begin), until):
            changes = [one for one in happenings if isinstance(one, _Change)]
            for change in changes:
                web = change.web
                for keys, value in change.values:
                    hold(Ramp([keys], start, value, 0.0, value))
            for row in (one for one in happenings if isinstance(one, Ramp)):
                hold(row)
            if start >= begin * (1 - SAME_TIME):
                transfer = next((one for one in happenings if isinstance(one, Transfer)), None)
                events = tuple(change.event for change in changes)
                yield Span(start, end, web, events, transfer, dict(holding))

    def cut(self, begin: float, until: float, *, at_totals: bool = False) -> Iterator[Stage]:
        """The stages between two times."""
        tables = self.protocol.tables
        for span in self.spans(begin, until):
            now = span.start * (1 + SAME_TIME)
            paths = tuple(path for path in self.forced if tables[path].times[0] <= now)
            vessel = self._vessel(span.web, paths, at_totals)
            forced_vessel = vessel if paths or at_totals else None
            yield Stage(**vars(span), flow=_flow(vessel, span), forced_vessel=forced_vessel)

    def _vessel(self, web: FoodWeb, paths: tuple[str, ...], at_totals: bool) -> Vessel:
        """The vessel in which some tables force their parameters, to any of their values."""
        if not (paths or at_totals):
            return vessel_of(web)
        if (id(web), paths) not in self._vessels:
            ends = {path: sorted(self.protocol.tables[path].values, key=abs) for path in paths}
            least, most = (
                with_resolved(
                    web, [(k, ends[path][i]) for path in paths for k in self.forced[path]]
                )
                for i in (0, -1)
            )
            forced = [self.forced[path] for path in paths]
            self._vessels[id(web), paths] = Vessel(
                most, forced=forced, least=least, at_totals=at_totals
            )
        return self._vessels[id(web), paths]

    def _happenings(self, begin: float) -> Iterator[_Timed]:
        """All that happens, in order and maybe for ever, but for the transfers before a time."""
        series: list[Iterable[_Timed]] = [[(begin, None)], *map(self._rows, self.places)]
        if self.first:
            series.append(
                (self._time(lap, change.event.at), change)
                for lap in self._laps()
                for change in (self.later if lap else self.first)
            )
        if transfer := self.protocol.transfer:
            numbers = count(max(1, round(begin / transfer.every)))
            series.append((_rounded(k * transfer.every), transfer) for k in numbers)
        return heapq.merge(*series, key=lambda timed: timed[0])

    def _rows(self, path: str) -> Iterator[_Timed]:
        table, repeat = self.protocol.tables[path], self.protocol.repeat
        rows = list(zip(table.times, table.values, strict=True))
        rows.append((table.times[0] + repeat, table.values[0]) if repeat else rows[-1])
        for lap in self._laps():
            for (earlier, value), (later, goal) in pairwise(rows):
                is_ramp = table.interpolation == "linear" and later > earlier
                slope = (goal - value) / (later - earlier) if is_ramp else 0.0
                time = self._time(lap, earlier)
                yield time, Ramp(self.places[path], time, value, slope, goal)

    def _laps(self) -> Iterable[int]:
        return count() if self.protocol.repeat else [0]

    def _time(self, lap: int, time: float) -> float:
        return _rounded(lap * (self.protocol.repeat or 0.0) + time) if lap else time


def _flow(vessel: Vessel, span: Span) -> Flow:
    """The flow through a vessel at the start of a span."""
    forced = [span.holding[places[0]] for places in vessel.forced]
    # The last place holds the dilution rate.
    rest = [*(setting.at(span.start) for setting in forced), vessel.flow.dilution]
    levels = np.concatenate([vessel.flow.feed, rest])
    slopes = np.concatenate([vessel.flow.feed_slope, [*(one.slope for one in forced), 0.0]])
    for keys, setting in span.holding.items():
        if _is_flow(keys):
            slot = -1 if keys == DILUTION else vessel.index[keys[1]]
            levels[slot], slopes[slot] = setting.at(span.start), setting.slope
    return Flow(float(levels[-1]), levels[:-1], float(slopes[-1]), slopes[:-1])


def _grouped(
    happenings: Iterable[_Timed], until: float
) -> Iterator[tuple[float, float, list[_Happening]]]:
    """The start and the end of each stage, and all that happens at its start."""
    start = 0.0
    together: list[_Happening] = []
    for time, happening in happenings:
        if time >= until * (1 - SAME_TIME):
            break
        if time > start * (1 + SAME_TIME):
            yield start, time, together
            start, together = time, []
        together.append(happening)
    yield start, until, together


def _rounded(time: float) -> float:
    """A product or a sum of times as it would be written: 3 × 0.1 is 0.3."""
    return float(f"{time:.15g}")


def _times(protocol: Protocol) -> set[float]:
    """The times of the events and of the tables' rows."""
    rows = (time for table in protocol.tables.values() for time in table.times)
    return {*rows, *(event.at for event in protocol.events)}


def _is_flow(keys: Keys) -> bool:
    return keys == DILUTION or (keys[0] in ("species", "resources") and keys[2:] == ("feed",))


@contextmanager
def _at(*keys: str | int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise PlacedError(["protocol", *keys], str(error)) from None


def _places(web: FoodWeb, protocol: Protocol) -> dict[str, list[Keys]]:
    """The values that each table sets."""
    found: dict[str, list[Keys]] = {}
    taken: set[Keys] = set()
    for path, table in protocol.tables.items():
        with _at("tables"):
            found[path] = resolve(web, path)
            if taken.intersection(map(parameter, found[path])):
                raise InputError(f"{quote(path)} has two tables.")
            taken.update(map(parameter, found[path]))
        for row in _telling_rows(table):
            with _at("tables", path, "values", row):
                _edited(web, [(keys, table.values[row]) for keys in found[path]])
    return found


def _telling_rows(table: Table) -> list[int]:
    """The rows that a web allows only if it allows all: each limit is a bound, or rules out 0."""
    values = table.values
    return sorted({values.index(one) for one in (min(values), max(values), min(values, key=abs))})


def _edited(web: FoodWeb, values: list[tuple[Keys, float]]) -> FoodWeb:
    """Check values that are set during a run, and put in those that are not the flow's."""
    for keys, value in values:
        if value < 0 and _is_flow(keys):
            raise InputError(f"{quote('.'.join(keys))} must not be negative.")
        if is_initial(keys):
            raise InputError('"initial" is past. Use "inoculate", "remove" or "pulse".')
    others = [(keys, value) for keys, value in values if not _is_flow(keys)]
    return with_resolved(web, others) if others else web


def _changes(web: FoodWeb, protocol: Protocol, places: dict[str, list[Keys]]) -> list[_Change]:
    """The events in their order, each with what it makes of the web."""
    # An event that repeats comes round again after any table has started.
    tabled_from = {
        parameter(keys): 0.0 if protocol.repeat else protocol.tables[path].times[0]
        for path, own in places.items()
        for keys in own
    }
    changes = []
    for number, event in sorted(enumerate(protocol.events), key=lambda pair: pair[1].at):
        for key, names in (("remove", event.remove), ("inoculate", event.inoculate)):
            with _at("events", number, key):
                web.known_species(names)
        with _at("events", number, "pulse"):
            _check_resources(web, *event.pulse)
        with _at("events", number, "set"):
            values = [(keys, v) for path, v in event.set.items() for keys in resolve(web, path)]
            for keys, _ in values:
                if event.at >= tabled_from.get(parameter(keys), math.inf):
                    raise InputError(f"{quote('.'.join(keys))} follows a table by then.")
            web = _edited(web, values)
        changes.append(_Change(event, web, values))
    return changes


def _check_resources(web: FoodWeb, *names: str) -> None:
    for name in names:
        if name in web.species:
            raise InputError(f"{quote(name)} is a species, and a resource is needed here.")
        if name not in web.resources:
            raise InputError(f"no resource named {quote(name)}.{suggestion(name, web.resources)}")


def _check_length(protocol: Protocol, until: float) -> None:
    until *= 1 - SAME_TIME
    if protocol.transfer and until / protocol.transfer.every > MAX_TRANSFERS:
        cause = f"gives more than {MAX_TRANSFERS:,} transfers, which is the limit."
        raise PlacedError(["protocol", "transfer", "every"], cause)
    if protocol.repeat and until / protocol.repeat * len(_times(protocol)) > MAX_REPEATS:
        cause = f"gives more than {MAX_REPEATS:,} changes by t = {until:g}, which is the limit."
        raise PlacedError(["protocol", "repeat"], cause)
