"""Give each run its protocol: the one that the user names for it, with the shifts in its rows."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from foodweb.analyses.fit.runs import LoggedRun
from foodweb.formats.tables.cells import trimmed
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote, suggestion
from foodweb.web.arguments import as_protocol
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.paths import parameter, path_of, resolve
from foodweb.web.processes import DILUTION
from foodweb.web.schema.base import attributes_by_key
from foodweb.web.schema.protocol import Protocol, starts_without_flow

_NO_TIMES = 'rows without a time are steady states, which follow no protocol. Add a column "time".'


def assign_protocols(
    web: FoodWeb, runs: list[LoggedRun], given: Any, named: Collection[str]
) -> list[str]:
    """Set each run's protocol, and return caveats. The `named` experiments may lack a run."""
    protocols, caveats = _of_each(runs, given, named), []
    if isinstance(given, Mapping) and len(given) > 1 and given.get(None) is not None:
        names = [quote(trimmed(str(name))) for name in given if name is not None]
        caveats.append(f"The protocol for all runs gives way to that of {listing(names, 5)}.")
    for run in runs:
        if run.is_steady:
            if protocols.get(run.name):
                caveats.append("The protocol is for the rows with a time, not the steady states.")
            continue
        run.protocol = protocols.get(run.name)
        if run.protocol:
            caveats += _clashes(web, run, run.protocol)
            caveats += _of_the_medium(web, run, run.protocol)
        if run.shifts:
            own = run.protocol or Protocol()
            shifts = {path_of(web, keys): table for keys, table in run.shifts.items()}
            run.protocol = Protocol(**{**dict(own), "tables": {**own.tables, **shifts}})
    return caveats


def set_by(web: FoodWeb, protocol: Protocol) -> set[Keys]:
    """The parameters that a protocol's tables and events change."""
    paths = {*protocol.tables, *(path for event in protocol.events for path in event.set)}
    try:
        return {parameter(keys) for path in sorted(paths) for keys in resolve(web, path)}
    except InputError as error:
        raise InputError(f"protocol: {error}") from None


def _of_each(
    runs: list[LoggedRun], given: Any, named: Collection[str]
) -> dict[str, Protocol | None]:
    """The protocol of each experiment. One that has only steady states cannot be given its own.

    Among those by experiment, the key None stands for all the others.
    """
    known = dict.fromkeys([*named, *(run.name for run in runs if run.name)])
    timed = {run.name for run in runs if not run.is_steady}
    if not _is_by_experiment(given, known):
        if given is not None and not timed:
            raise InputError(f"a protocol is given, but {_NO_TIMES}")
        return dict.fromkeys((run.name for run in runs), as_protocol(given))
    protocols = _by_experiment({k: one for k, one in given.items() if k is not None}, known)
    for run in runs:
        if protocols.get(run.name) and run.name not in timed:
            raise InputError(f"{quote(run.name)} has a protocol, but {_NO_TIMES}")
    return _of_each(runs, as_protocol(given.get(None)), named) | protocols


def _is_by_experiment(given: Any, known: Collection[str]) -> bool:
    """Whether a mapping holds protocols, rather than being one. A run may be named "batch"."""
    if not isinstance(given, Mapping):
        return False
    fields = attributes_by_key(Protocol).keys()

    def is_entry(name: str, value: Any) -> bool:
        if isinstance(value, Protocol) or (name in known and name not in fields):
            return True
        return name != "meta" and isinstance(value, Mapping) and bool(value.keys() & fields)

    return None in given or any(is_entry(str(name), value) for name, value in given.items())


def _by_experiment(given: Mapping[Any, Any], known: Collection[str]) -> dict[str, Protocol | None]:
    protocols = {}
    for key, protocol in given.items():
        name = trimmed(str(key))
        if name not in known:
            hint = suggestion(name, known) or f" There are: {listing(known) or 'none'}."
            raise InputError(
                f"a protocol is given for {quote(name)}, which is no experiment.{hint}"
            )
        if name in protocols:
            raise InputError(f"{quote(name)} has two protocols.")
        try:
            protocols[name] = as_protocol(protocol)
        except InputError as error:
            raise InputError(f"the protocol of {quote(name)}: {error}") from None
    return protocols


def _clashes(web: FoodWeb, run: LoggedRun, protocol: Protocol) -> Iterator[str]:
    """Refuse or report where a run's columns and its protocol speak of the same thing."""
    changed, where = set_by(web, protocol), f" of {quote(run.name)}" if run.name else ""
    for keys in run.conditions:
        path = quote(path_of(web, keys))
        if keys in run.shifts and parameter(keys) in changed:
            raise InputError(
                f"{path} changes down the rows{where}, and the protocol sets it too. Skip the "
                "column, or take it out of the protocol."
            )
        if keys in run.shifts and protocol.repeat:
            raise InputError(
                f"{path} changes down the rows{where}, and those shifts cannot join a protocol "
                'that has a "repeat". Write the protocol out without it.'
            )
        if parameter(keys) in changed:
            yield f"{path} has the value in its column only until the protocol sets it."
    if starts_without_flow(protocol) and run.conditions.get(DILUTION):
        raise InputError(
            f"the rows{where} give a dilution rate above 0, and the protocol starts with no flow. "
            'Give it "batch": false, or skip the column.'
        )


def _of_the_medium(web: FoodWeb, run: LoggedRun, protocol: Protocol) -> Iterator[str]:
    """Report a start in a column that the transfers do not renew, as the web has a feed."""
    feeds = {
        name: run.conditions.get(("resources", name, "feed"), resource.feed)
        for name, resource in web.resources.items()
    }
    if not protocol.transfer or not any(feeds.values()):
        return
    for name, feed in feeds.items():
        keys = ("resources", name, "initial")
        if run.conditions.get(keys, feed) != feed and name not in protocol.transfer.medium:
            yield (
                f"{quote(path_of(web, keys))} sets only the start. A transfer's fresh medium has "
                'the feed, unless a column for that or the protocol\'s "medium" says otherwise.'
            )
