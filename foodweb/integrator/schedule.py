"""A protocol, checked against a web and cut into stages within which nothing jumps."""

import heapq
import logging
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from foodweb.integrator.field import Flow, Vessel, vessel_of
from foodweb.support.arrays import Floats
from foodweb.support.errors import InputError
from foodweb.support.text import plural, quote, suggestion
from foodweb.web.edits import with_resolved
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.paths import parameter, resolve
from foodweb.web.schema.base import PlacedError
from foodweb.web.schema.protocol import Event, Protocol, Table, Transfer

#: The most transfers in a run, and the most changes that `repeat` may make in it.
MAX_TRANSFERS = MAX_REPEATS = 1_000_000
#: Transfers and a `repeat` must fall together within so many of the longer of their periods.
MAX_MULTIPLE = 100
#: Times that differ by this share are the same time, as 3 × 0.1 and 0.3 are.
SAME_TIME = 1e-13
_log = logging.getLogger("foodweb")


@dataclass(frozen=True)
class Stage:
    """From `start` to `end`, a web under a `flow` that overrides some of its parameters.

    It opens with a `transfer`, if it has one, and then its `events`. The flow goes with the
    stage's `vessel`, which is not that of the web if a table forces more than dilution and feeds.
    """

    start: float
    end: float
    web: FoodWeb
    flow: Flow
    events: tuple[Event, ...] = ()
    transfer: Transfer | None = None
    forced_vessel: Vessel | None = None
    #: The places that follow a table, each with the row that holds.
    rows: tuple[tuple[list[Keys], "_TableRow"], ...] = ()

    @property
    def vessel(self) -> Vessel:
        """What is integrated."""
        return self.forced_vessel or vessel_of(self.web)

    def opened(self, state: Floats) -> Floats:
        """An encoded state after what happens at the start."""
        vessel = self.vessel
        state = np.append(state[: vessel.n_species], np.maximum(state[vessel.n_species :], 0.0))
        if self.transfer:
            state = transferred(vessel, self.flow, self.transfer, state)
        for event in self.events:
            state[[vessel.index[name] for name in event.remove]] = -np.inf
            for name, biomass in event.inoculate.items():
                if biomass:
                    i = vessel.index[name]
                    state[i] = np.logaddexp(state[i], math.log(biomass))
            for name, level in event.pulse.items():
                state[vessel.index[name]] += level
        return state

    def settings(self, *, at_end: bool = False) -> FoodWeb:
        """The web with the values that hold at the start, or else at the end."""
        vessel, flow = self.vessel, self.flow
        feed = flow.feed[: len(vessel.names)]
        changed = np.flatnonzero(feed != vessel.flow.feed)
        values: list[tuple[Keys, float]] = [
            (
                ("species" if i < vessel.n_species else "resources", vessel.names[i], "feed"),
                float(feed[i]),
            )
            for i in changed
        ]
        if flow.dilution != self.web.dilution:
            values.append((("dilution",), flow.dilution))
        for places, row in self.rows:
            values += [(keys, row.at(self.end if at_end else self.start)) for keys in places]
        return with_resolved(self.web, values) if values else self.web


def transferred(vessel: Vessel, flow: Flow, transfer: Transfer, state: Floats) -> Floats:
    """An encoded state after its dilution into fresh medium, which brings any fed species along.

    What the flow never removes, as a cell quota, is not diluted unless the medium names it.
    """
    n, medium = vessel.n_species, flow.feed[: len(state)].copy()
    diluted = vessel.is_washed_out(flow)
    if not (medium[n:].any() or vessel.flow.feed[n:].any()):
        medium[n:] = vessel.start[n:] * diluted[n:]
    for name, level in transfer.medium.items():
        medium[vessel.index[name]], diluted[vessel.index[name]] = level, True
    added = medium * (1 - 1 / transfer.factor)
    levels = np.maximum(state[n:], 0) / np.where(diluted[n:], transfer.factor, 1.0) + added[n:]
    with np.errstate(divide="ignore"):
        biomass = np.logaddexp(state[:n] - math.log(transfer.factor), np.log(added[:n]))
    return np.append(biomass, levels)


def stages(web: FoodWeb, protocol: Protocol | None, until: float) -> Iterator[Stage]:
    """Check a protocol, and give its stages up to `until` as they are asked for."""
    if protocol is None:
        return iter([Stage(0.0, until, web, vessel_of(web).flow)])
    schedule = _Schedule(web, protocol)
    if late := sum(event.at >= until * (1 - SAME_TIME) for event in protocol.events):
        _log.warning("The run ends at %g, and leaves out %s.", until, plural(late, "event"))
    _check_length(protocol, until)
    return schedule.cut(0.0, until)


def repeating_stages(web: FoodWeb, protocol: Protocol) -> list[Stage]:
    """The stages of one period of the regime in which a protocol ends up, at their own times.

    They start at a multiple of the period, after all that happens only once.
    """
    schedule, period, laps = _Schedule(web, protocol), _period(protocol), 1
    if protocol.repeat is None:
        last = max(_times(protocol), default=0.0)
        if last > MAX_TRANSFERS * period:
            _check_length(protocol, last)
        laps += math.floor(last / period * (1 + 2 * SAME_TIME))
    _check_length(protocol, period)
    return list(schedule.cut(_rounded(laps * period), _rounded((laps + 1) * period)))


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
    """An event, the web after it, and the dilution and feeds that it sets."""

    event: Event
    web: FoodWeb
    flows: list[tuple[Keys, float]]


class _TableRow(NamedTuple):
    """The table of a `path` from a `time` on: its `value` moves at a `slope` toward a `goal`."""

    path: str
    time: float
    value: float
    slope: float
    goal: float

    def at(self, time: float) -> float:
        """The value at a time, which rounding does not take out of its range."""
        low, high = sorted((self.value, self.goal))
        return min(max(self.value + self.slope * (time - self.time), low), high)


#: What happens at a time. None only starts a stage.
_Happening = _Change | _TableRow | Transfer | None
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

    def cut(self, begin: float, until: float) -> Iterator[Stage]:
        """The stages between two times."""
        web, protocol = self.web, self.protocol
        batch = protocol.transfer is not None if protocol.batch is None else protocol.batch
        settings: dict[Keys, float] = {("dilution",): 0.0} if batch else {}
        rows: dict[str, _TableRow] = {}
        for start, end, happenings in _spans(self._happenings(begin), until):
            changes = [one for one in happenings if isinstance(one, _Change)]
            for change in changes:
                web = change.web
                settings.update(change.flows)
            rows.update((one.path, one) for one in happenings if isinstance(one, _TableRow))
            if start < begin * (1 - SAME_TIME):
                continue
            paths = tuple(path for path in self.forced if path in rows)
            vessel = self._vessel(web, paths)
            flow = self._flow(vessel, settings, rows, start)
            held = tuple((self.places[path], row) for path, row in rows.items())
            transfer = next((one for one in happenings if isinstance(one, Transfer)), None)
            events = tuple(change.event for change in changes)
            yield Stage(start, end, web, flow, events, transfer, vessel if paths else None, held)

    def _flow(
        self, vessel: Vessel, settings: dict[Keys, float], rows: dict[str, _TableRow], time: float
    ) -> Flow:
        """The flow at a time, given what events have set and the rows that hold."""
        forced = [rows[path] for path in self.forced if path in rows]
        # The last place holds the dilution rate.
        rest = [*(row.at(time) for row in forced), vessel.flow.dilution]
        levels = np.concatenate([vessel.flow.feed, rest])
        slopes = np.concatenate([vessel.flow.feed_slope, [*(row.slope for row in forced), 0.0]])

        def slot(keys: Keys) -> int:
            return vessel.index[keys[1]] if len(keys) > 1 else -1

        for keys, value in settings.items():
            levels[slot(keys)] = value
        for path, row in rows.items():
            for keys in filter(_is_flow, self.places[path]):
                levels[slot(keys)], slopes[slot(keys)] = row.at(time), row.slope
        return Flow(float(levels[-1]), levels[:-1], float(slopes[-1]), slopes[:-1])

    def _vessel(self, web: FoodWeb, paths: tuple[str, ...]) -> Vessel:
        """The vessel in which some tables force their parameters, to any of their values."""
        if not paths:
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
            self._vessels[id(web), paths] = Vessel(most, forced=forced, least=least)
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
                yield time, _TableRow(path, time, value, slope, goal)

    def _laps(self) -> Iterable[int]:
        return count() if self.protocol.repeat else [0]

    def _time(self, lap: int, time: float) -> float:
        return _rounded(lap * (self.protocol.repeat or 0.0) + time) if lap else time


def _spans(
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
    return keys == ("dilution",) or (keys[0] in ("species", "resources") and keys[2:] == ("feed",))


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
        if keys[2:] == ("initial",):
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
        changes.append(_Change(event, web, [pair for pair in values if _is_flow(pair[0])]))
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
