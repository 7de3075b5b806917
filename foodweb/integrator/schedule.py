"""A protocol, checked against a web and cut into stages within which nothing jumps."""

import logging
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from foodweb.integrator.field import Flow, Vessel, vessel_of
from foodweb.support.arrays import Floats
from foodweb.support.errors import InputError
from foodweb.support.text import plural, quote, suggestion
from foodweb.web.edits import with_resolved
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.paths import resolve
from foodweb.web.schema.base import PlacedError
from foodweb.web.schema.protocol import Event, Protocol, Table, Transfer

MAX_TRANSFERS = 1_000_000
#: Times that differ by this share are the same time, as 3 × 0.1 and 0.3 are.
SAME_TIME = 1e-13
_log = logging.getLogger("foodweb")
#: By time: each event, the web after it, and the dilution and feeds that it sets.
_Changes = dict[float, list[tuple[Event, FoodWeb, list[tuple[Keys, float]]]]]


@dataclass(frozen=True)
class Stage:
    """From `start` to `end`, a web under a `flow` that overrides its dilution and feeds.

    It opens with a `transfer`, if it has one, and then its `events`.
    """

    start: float
    end: float
    web: FoodWeb
    flow: Flow
    events: tuple[Event, ...] = ()
    transfer: Transfer | None = None

    def opened(self, state: Floats) -> Floats:
        """An encoded state after what happens at the start."""
        vessel = vessel_of(self.web)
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

    def settings(self) -> FoodWeb:
        """The web with the dilution and feeds that hold at the start."""
        vessel = vessel_of(self.web)
        changed = np.flatnonzero(self.flow.feed != vessel.flow.feed)
        values: list[tuple[Keys, float]] = [
            (
                ("species" if i < vessel.n_species else "resources", vessel.names[i], "feed"),
                float(self.flow.feed[i]),
            )
            for i in changed
        ]
        if self.flow.dilution != self.web.dilution:
            values.append((("dilution",), self.flow.dilution))
        return with_resolved(self.web, values) if values else self.web


def transferred(vessel: Vessel, flow: Flow, transfer: Transfer, state: Floats) -> Floats:
    """An encoded state after its dilution into fresh medium, which brings any fed species along.

    What the flow never removes, as a cell quota, is not diluted unless the medium names it.
    """
    n, medium = vessel.n_species, flow.feed.copy()
    diluted = vessel.field.outflow > 0
    if not (flow.feed[n:].any() or vessel.flow.feed[n:].any()):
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
    tables = _tables(web, protocol)
    changes = _changes(web, protocol, tables)
    if late := sum(event.at >= until for event in protocol.events):
        _log.warning("The run ends at %g, and leaves out %s.", until, plural(late, "event"))
    transfers = _transfer_times(web, protocol.transfer, until)
    return _cut(web, protocol, until, tables, changes, transfers)


def next_change(protocol: Protocol, time: float) -> float | None:
    """When, from a time on, an event or a table first changes anything. Transfers do not count."""
    times = [event.at for event in protocol.events]
    for table in protocol.tables.values():
        times.append(table.times[0])
        rows = list(zip(table.times, table.values, strict=True))
        for (earlier, before), (later, after) in pairwise(rows):
            if after != before:
                times.append(later if table.interpolation == "step" else earlier)
    return min((one for one in times if one >= time), default=None)


def _cut(
    web: FoodWeb,
    protocol: Protocol,
    until: float,
    tables: dict[Keys, Table],
    changes: _Changes,
    transfers: set[float],
) -> Iterator[Stage]:
    breaks = {0.0, *changes, *transfers, *(t for table in tables.values() for t in table.times)}
    starts = sorted(t for t in breaks if t < until)
    vessel = vessel_of(web)
    batch = protocol.transfer is not None if protocol.batch is None else protocol.batch
    # The last place holds the dilution rate, and the others each variable's feed.
    levels = np.append(vessel.flow.feed, 0.0 if batch else web.dilution)

    def slot(keys: Keys) -> int:
        return vessel.index[keys[1]] if len(keys) > 1 else -1

    for start, end in zip(starts, [*starts[1:], until], strict=True):
        levels, slopes = levels.copy(), np.zeros_like(levels)
        for _, edited, flows in changes.get(start, ()):
            web = edited
            for keys, value in flows:
                levels[slot(keys)] = value
        for keys, table in tables.items():
            if start >= table.times[0]:
                levels[slot(keys)], slopes[slot(keys)] = _read(table, start)
        flow = Flow(float(levels[-1]), levels[:-1], float(slopes[-1]), slopes[:-1])
        events = tuple(event for event, _, _ in changes.get(start, ()))
        yield Stage(
            start, end, web, flow, events, protocol.transfer if start in transfers else None
        )


def _is_flow(keys: Keys) -> bool:
    return keys == ("dilution",) or (keys[0] in ("species", "resources") and keys[2:] == ("feed",))


@contextmanager
def _at(*keys: str | int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise PlacedError(["protocol", *keys], str(error)) from None


def _tables(web: FoodWeb, protocol: Protocol) -> dict[Keys, Table]:
    tables = {}
    for path, table in protocol.tables.items():
        with _at("tables"):
            for keys in resolve(web, path):
                if not _is_flow(keys):
                    raise InputError(
                        f"only the dilution rate and feeds can follow a table. Change "
                        f'{quote(path)} with "set" under "events".'
                    )
                if keys in tables:
                    raise InputError(f"{quote(path)} has two tables.")
                tables[keys] = table
    return tables


def _changes(web: FoodWeb, protocol: Protocol, tables: dict[Keys, Table]) -> _Changes:
    changes: _Changes = defaultdict(list)
    for number, event in sorted(enumerate(protocol.events), key=lambda pair: pair[1].at):
        for key, names in (("remove", event.remove), ("inoculate", event.inoculate)):
            with _at("events", number, key):
                web.known_species(names)
        with _at("events", number, "pulse"):
            _check_resources(web, *event.pulse)
        with _at("events", number, "set"):
            values = [(keys, v) for path, v in event.set.items() for keys in resolve(web, path)]
            for keys, value in values:
                if value < 0 and _is_flow(keys):
                    raise InputError(f"{quote('.'.join(keys))} must not be negative.")
                if keys in tables and event.at >= tables[keys].times[0]:
                    raise InputError(f"{quote('.'.join(keys))} follows a table by then.")
                if keys[2:] == ("initial",):
                    raise InputError('"initial" is past. Use "inoculate", "remove" or "pulse".')
            if others := [(keys, value) for keys, value in values if not _is_flow(keys)]:
                web = with_resolved(web, others)
        changes[event.at].append((event, web, [pair for pair in values if _is_flow(pair[0])]))
    return changes


def _check_resources(web: FoodWeb, *names: str) -> None:
    for name in names:
        if name in web.species:
            raise InputError(f"{quote(name)} is a species, and a resource is needed here.")
        if name not in web.resources:
            raise InputError(f"no resource named {quote(name)}.{suggestion(name, web.resources)}")


def _transfer_times(web: FoodWeb, transfer: Transfer | None, until: float) -> set[float]:
    if transfer is None:
        return set()
    with _at("transfer", "medium"):
        _check_resources(web, *(name for name in transfer.medium if name not in web.species))
    count = until / transfer.every * (1 - SAME_TIME)
    if count > MAX_TRANSFERS:
        cause = f"gives more than {MAX_TRANSFERS:,} transfers, which is the limit."
        raise PlacedError(["protocol", "transfer", "every"], cause)
    # Rounded, so that the third transfer at every 0.1 meets an event at 0.3.
    return {float(f"{k * transfer.every:.15g}") for k in range(1, math.ceil(count))}


def _read(table: Table, time: float) -> tuple[float, float]:
    """A table's value and slope just after a time."""
    times, values = table.times, table.values
    row = bisect_right(times, time) - 1
    if table.interpolation == "step" or row == len(times) - 1:
        return values[row], 0.0
    slope = (values[row + 1] - values[row]) / (times[row + 1] - times[row])
    return max(0.0, values[row] + slope * (time - times[row])), slope
