"""Start each run at what was measured at time 0."""

from __future__ import annotations

import math
from statistics import fmean

from foodweb.analyses.fit.protocols import set_by
from foodweb.analyses.fit.runs import LoggedRun
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import Reader, member_keys, processes
from foodweb.web.schema.protocol import Protocol

_QUANTITY = "A quantity sets no start, and its values at time 0 are not fitted: {}."
_LIMIT = "A limit of detection at time 0 sets no start, and is not fitted: {}."
_UNMEASURED = "Nothing at time 0 gives the start, so it is the web's or the fitted one: {}."
_REPLACED = "The measured start takes the place of the one in a column: {}."
_NEGATIVE = "The mean at time 0 is below zero, so the start is 0: {}."
_SEEN = "Absent at time 0, so not counted, though above 0 later: {}."
_EMPTIED = "Nothing is left to fit after time 0 in {}."
_NO_TIMES = "A steady state has no start, so none is measured for {}."


class MeasuredStarts:
    """Turns the rows at time 0 into the conditions of their runs, and says where it cannot."""

    def __init__(self, web: FoodWeb) -> None:
        self.web, self._reader, self._processes = web, Reader(web), list(processes(web))
        #: For each caveat, what it is about.
        self._doubts: dict[str, dict[str, None]] = {}

    def take(self, runs: list[LoggedRun]) -> list[str]:
        """Change the runs, and return the caveats."""
        for run in runs:
            if not run.is_steady:
                self._start(run)
                self._drop_uncounted(run)
            if not run.is_measured:
                self._note(_EMPTIED, quote(run.name) if run.name else "the run")
        if all(run.is_steady for run in runs):
            self._note(_NO_TIMES, "these data")
        return [text.format(listing(cases, 5)) for text, cases in self._doubts.items()]

    def _note(self, caveat: str, name: str, run: LoggedRun | None = None) -> None:
        case = f"{name} in {quote(run.name)}" if run and run.name else name
        self._doubts.setdefault(caveat, {})[case] = None

    def _start(self, run: LoggedRun) -> None:
        firsts: dict[str, list[float]] = {}
        for sample in run.samples:
            for name, value, limit, _, _ in sample.readings:
                if name in self.web.quantities:
                    if not sample.time:
                        self._note(_QUANTITY, name)
                    continue
                values = firsts.setdefault(name, [])
                if limit and not sample.time:
                    self._note(_LIMIT, name, run)
                elif not sample.time:
                    values.append(value)
        for name, values in firsts.items():
            self._set_start(run, name, values)

    def _set_start(self, run: LoggedRun, name: str, values: list[float]) -> None:
        keys = member_keys(self.web, name, "initial")
        if not values:
            if keys not in run.conditions:
                self._note(_UNMEASURED, name, run)
            return
        for event in run.protocol.events if run.protocol else ():
            if not event.at and name in {*event.inoculate, *event.pulse, *event.remove}:
                raise InputError(
                    f"the protocol changes {quote(name)} at time 0, and its measured start holds "
                    "that already. Take it out of the protocol, or drop --measured-start."
                )
        mean = fmean(values)
        if mean < 0:
            self._note(_NEGATIVE, name, run)
        if not math.isclose(run.conditions.get(keys, mean), mean):
            self._note(_REPLACED, name, run)
        run.conditions[keys] = max(mean, 0.0)
        run.as_measured += (name,)

    def _drop_uncounted(self, run: LoggedRun) -> None:
        """Drop the readings at time 0, and those of a species while it is absent."""
        arrivals = self._arrivals(run)
        for sample in run.samples:
            kept = []
            for reading in sample.readings:
                if sample.time > arrivals.get(reading.name, 0.0):
                    kept.append(reading)
                elif sample.time and reading.value > 0 and reading.limit != "<":
                    self._note(_SEEN, reading.name, run)
            sample.readings[:] = kept

    def _arrivals(self, run: LoggedRun) -> dict[str, float]:
        """For each species that starts at 0 and has no source: when it is inoculated, if ever."""
        protocol = run.protocol or Protocol()
        fed = {keys for keys, value in run.conditions.items() if value} | set_by(self.web, protocol)
        arrivals = {
            name: min((e.at for e in protocol.events if e.inoculate.get(name)), default=math.inf)
            for name in run.as_measured
            if run.conditions.get(("species", name, "initial")) == 0
            if ("species", name, "feed") not in fed
            if not (protocol.transfer and protocol.transfer.medium.get(name))
        }
        while True:
            never = [name for name, at in arrivals.items() if at == math.inf]
            if not (made := self._made(list(arrivals)) | self._made(never)):
                return arrivals
            arrivals = {name: at for name, at in arrivals.items() if name not in made}

    def _made(self, absent: list[str]) -> set[str]:
        """Those of some species that arise even if all of them are absent, as a mutant does.

        A rate that is 0 in the web counts, since a column, a protocol or the fit may raise it.
        """
        return {
            name
            for process in self._processes
            for name in process.made
            if name in absent and not self._reader.vanishes(process.rate, absent, always=True)
        }
