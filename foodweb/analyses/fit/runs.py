"""Sort the rows of tables of measurements into runs, and tell a shift from a second run."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import groupby, pairwise

from foodweb.analyses.fit.headings import DataHeadings
from foodweb.analyses.fit.samples import Sample, SampleTable
from foodweb.formats.tables.cells import Row, is_remark, spelt_alike
from foodweb.formats.tables.records import Records
from foodweb.model.batch import is_batch
from foodweb.model.totals import Total, shown_totals
from foodweb.support.text import listing, quote
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.paths import is_initial
from foodweb.web.processes import DILUTION
from foodweb.web.schema.protocol import Protocol, Table

#: What a spreadsheet's user calls a row that sums up others.
_SUMMARY = re.compile(
    r"(?:.* )?(?:sub)?total:?|(?:sum|mean|average|avg|median|sd|stdev|sem):?", re.I
)
#: Sampling that begins after this many times its own length may count from elsewhere.
_LATE = 10
_NAME_THEM = 'name the runs in a column "experiment"'


@dataclass
class LoggedRun:
    """A run or a steady state as its rows have it, with the `conditions` at time 0."""

    name: str
    samples: list[Sample]
    conditions: dict[Keys, float]
    is_steady: bool = False
    #: The conditions that change down the rows.
    shifts: dict[Keys, Table] = field(default_factory=dict)
    protocol: Protocol | None = None
    #: The species and resources that start as they were measured.
    as_measured: tuple[str, ...] = ()

    @property
    def is_measured(self) -> bool:
        """Whether it has anything to fit."""
        return any(sample.readings for sample in self.samples)


class _Timeline:
    """The conditions of some samples, taken as those of one run.

    `steps` has the samples at which each takes a new value. A `clash` is a value that no one run
    can have: a second start, or a second value at one time. But a row without a measurement may
    note a shift at the time of a sample.
    """

    def __init__(self, samples: Iterable[Sample]) -> None:
        self.steps: dict[Keys, list[Sample]] = {}
        self.clash: tuple[Sample, Keys] | None = None
        last_given: dict[Keys, float] = {}
        for sample in sorted(samples, key=lambda sample: (sample.time, not sample.readings)):
            for keys, value in sample.conditions.items():
                steps = self.steps.setdefault(keys, [sample])
                if value != steps[-1].conditions[keys]:
                    taken = last_given[keys] if sample.readings else steps[-1].time
                    if self.clash is None and (is_initial(keys) or sample.time == taken):
                        self.clash = sample, keys
                    steps.append(sample)
                last_given[keys] = sample.time
        self.changing = [keys for keys, steps in self.steps.items() if len(steps) > 1]


class RunReader:
    """Collects the runs of table after table, of the `chosen` experiments or else of all."""

    def __init__(self, headings: DataHeadings, chosen: Collection[str]) -> None:
        self.headings, self.chosen = headings, chosen
        #: Every experiment that the tables name, chosen or not.
        self.named: dict[str, None] = {}
        #: A steady state, or the name and the samples of a run that a later table may go on with.
        self._found: list[LoggedRun | tuple[str, list[Sample]]] = []
        self._continued: dict[str, list[Sample]] = {}

    def read(self, table: Records, name: str) -> None:
        """Add a table's runs. The `name` is that of its experiment, unless it names its own."""
        if table.commented_out:
            numbers = listing([str(number) for number in table.commented_out], 12)
            self.headings.report(table, f'rows of numbers after a "#" are not read: {numbers}.')
        groups = self._experiments(table, name)
        chosen = replace(table, rows=[row for rows in groups.values() for row in rows])
        source = SampleTable(self.headings, chosen)
        for experiment, rows in groups.items():
            if not (samples := source.samples(rows)):
                continue
            if samples[0].time == math.inf:
                self._found += _steady_states(experiment, samples)
            elif source.with_role("experiment"):
                self._add_named(experiment, samples)
            else:
                self._found += _named_apart(experiment, samples)

    def runs(self) -> list[LoggedRun]:
        """All the runs and steady states that have a measurement."""
        runs = [one if isinstance(one, LoggedRun) else _logged(*one) for one in self._found]
        measured = {run.name for run in runs if run.is_measured}
        for name, earlier in spelt_alike(self.chosen or self.named):
            self.headings.caveats.append(
                f"{quote(earlier)} and {quote(name)} are read as two experiments. If they are "
                "one, spell them alike."
            )
        for run in runs:
            if not run.is_measured and not (run.is_steady and run.name in measured):
                which = f" of {quote(run.name)}" if run.name else ""
                run.samples[0].source.report(
                    f"the rows{which} have no measurement, and are not used."
                )
        return [run for run in runs if run.is_measured]

    def _experiments(self, table: Records, name: str) -> dict[str, list[Row]]:
        """The rows of each experiment that is chosen."""
        filled = table.filled_columns()
        column = next((i for i in filled if self.headings.is_experiment(table.headings[i])), None)
        groups: dict[str, list[Row]] = {}
        for row in table.rows:
            label = name if column is None else row.cells[column]
            if column is not None and label == "" and row.filled():
                raise table.fault("is empty. Name the experiment in each row.", row, column)
            text = f"{label:.15g}" if isinstance(label, float) else str(label)
            groups.setdefault(text, []).append(row)
        self.named |= dict.fromkeys(filter(None, groups))
        if self.chosen:
            return {text: rows for text, rows in groups.items() if text in self.chosen}
        return groups if column is None else self._without_summaries(table, groups)

    def _without_summaries(
        self, table: Records, groups: dict[str, list[Row]]
    ) -> dict[str, list[Row]]:
        """The experiments but for single rows such as "Total". Other odd names are reported."""
        summaries = [text for text in groups if _SUMMARY.fullmatch(text)]
        kept = dict(groups)
        for text in summaries if len(summaries) < len(groups) else []:
            if len(groups[text]) == 1:
                del kept[text]
                outcome = "is left out. If it is an experiment, give it another name"
            else:
                outcome = "is read as an experiment. If it is none, delete its rows"
            self.headings.report(table, f"{quote(text)} seems to sum up other rows, and {outcome}.")
        if marked := [quote(text) for text in kept if is_remark(text)]:
            self.headings.report(
                table, f"the rows of {listing(marked, 5)} are read as data, not comments."
            )
        return kept

    def _add_named(self, name: str, samples: list[Sample]) -> None:
        """Add a run, or go on with the one that an earlier table gave the same name."""
        if clash := _Timeline(samples).clash:
            sample, keys = clash
            why = "is where a run starts" if is_initial(keys) else "has two values at one time"
            raise sample.fault(
                f"changes within the experiment {quote(name)}, and is no shift, since it {why}. "
                "Give each run its own name.",
                keys,
            )
        earlier = self._continued.setdefault(name, samples)
        if earlier is not samples and _goes_on(name, earlier, samples):
            earlier += samples
        else:
            self._found.append((name, samples))


def _goes_on(name: str, earlier: list[Sample], later: list[Sample]) -> bool:
    """Whether the samples of two tables are one run: they agree, or one follows the other."""
    if earlier[0].date_unit != later[0].date_unit:
        raise later[0].fault(f"{quote(name)} has dates in one table, and none in another.")
    both, apart = _Timeline(earlier + later), [_Timeline(earlier), _Timeline(later)]
    agree = all(
        len(steps) <= max(len(one.steps.get(keys, ())) for one in apart)
        for keys, steps in both.steps.items()
    )
    if agree and not both.clash:
        return True
    first, second = sorted([sample.time for sample in own] for own in (earlier, later))
    is_shift = not both.clash and max(first) < min(second)
    outcome = "a second run from time 0"
    if is_shift:
        outcome = "one run with a shift. If these are two runs, give each its own name"
    later[0].source.report(
        f"{quote(name)} has other conditions than in an earlier table, so it is {outcome}."
    )
    return is_shift


def depends_on_start(total: Total) -> str:
    """Why a row without a time cannot be fitted in a web with a total, as the end of a sentence."""
    return (
        f"depends on its start, since the web conserves {total.formula}. Add a column "
        '"time", with a time at which the culture had settled'
    )


def _obstacle_to_rest(web: FoodWeb) -> str:
    """Why a web has no steady state that a fit can wait for without a flow; or nothing."""
    web = web.with_values({"dilution": 0.0})
    if is_batch(web):
        return 'needs a dilution rate above 0. Add a column "time" or "dilution"'
    if totals := shown_totals(web):
        return depends_on_start(totals[0])
    return ""


def _steady_states(name: str, samples: list[Sample]) -> Iterator[LoggedRun]:
    source = samples[0].source
    obstacle = cache(partial(_obstacle_to_rest, source.web))
    for sample in samples:
        has_flow = sample.conditions.get(DILUTION, source.web.dilution)
        if sample.readings and not has_flow and obstacle():
            raise source.table.fault(
                f"without a time, {source.table.place(sample.row, 0)} starts a steady state, which "
                f"{obstacle()}."
            )
        yield LoggedRun(name, [sample], sample.conditions, is_steady=True)
    for keys, index in source.places.items():
        blank = [sample for sample in samples if keys not in sample.conditions]
        if not 0 < len(blank) < len(samples):
            continue
        sampled = [sample for sample in blank if sample.readings]
        if sampled and not is_initial(keys):
            cause = "is empty, which could mean the value above or the web's. Fill it in."
            raise sampled[0].fault(cause, keys)
        source.headings.caveats.append(
            f"{quote(source.path(keys))} has the web's value where it is empty, as in "
            f"{source.table.place(blank[0].row, index)}."
        )


def _named_apart(name: str, samples: list[Sample]) -> Iterator[tuple[str, list[Sample]]]:
    """The runs of a table that names none. Several are named by the conditions they start with."""
    source, runs, changing = samples[0].source, _split(samples), _Timeline(samples).changing
    differing = [keys for keys in source.places if keys in changing] if len(runs) > 1 else []
    seen: Counter[str] = Counter()
    for run in runs:
        steps = _Timeline(run).steps
        parts = {
            f"{source.path(keys)} = {steps[keys][0].conditions[keys]:.10g}": None
            for keys in differing
            if keys in steps
        }
        label = ", ".join(filter(None, [name, *parts]))
        seen[label] += 1
        yield label if seen[label] == 1 else f"{label} ({seen[label]})", run


def _split(samples: list[Sample]) -> list[list[Sample]]:
    """Sort samples that name no experiment into runs, and say how, where there are two ways."""
    timeline, source = _Timeline(samples), samples[0].source
    if not timeline.changing:
        return [samples]
    if starts := list(filter(is_initial, timeline.changing)):
        return [run for group in _by_conditions(samples, starts) for run in _split(group)]
    paths = listing({quote(source.path(keys)): None for keys in timeline.changing}, 5)
    if not timeline.clash and not _are_stacked(samples, timeline.changing):
        source.report(
            f"the changes of {paths} are read as shifts during one run, each from its row's time. "
            f"To confirm that or to say otherwise, {_NAME_THEM}."
        )
        return [samples]
    if passes := _passes_with_shifts(samples):
        source.report(
            f"a new run is taken to begin wherever the time starts over, and the changes of "
            f"{paths} within it are read as shifts. To say otherwise, {_NAME_THEM}."
        )
        return passes
    groups = _by_conditions(samples, timeline.changing)
    if len({min(sample.time for sample in group) for group in groups}) == 1:
        return groups
    if timeline.clash and len(groups) < _stretches(samples) <= _distinct_times(samples) / 2:
        raise timeline.clash[0].fault(
            "changes as time goes on, but has two values at this time. For a shift, give these "
            f"rows the value that holds from then on. For separate runs, {_NAME_THEM}.",
            timeline.clash[1],
        )
    source.report(
        f"each value of {paths} is taken as a run of its own from time 0, not as a shift during "
        f"one run. To confirm that or to say otherwise, {_NAME_THEM}."
    )
    return groups


def _are_stacked(samples: list[Sample], changing: list[Keys]) -> bool:
    """Whether runs that were sampled at different times stand one below the other.

    Taken as one run, they would change back and forth at most of its samples.
    """
    if all(above.time <= below.time for above, below in pairwise(samples)):
        return False
    if any(keys not in sample.conditions for sample in samples for keys in changing):
        return True
    blocks = [
        key for key, _ in groupby(tuple(map(one.conditions.get, changing)) for one in samples)
    ]
    most_shifts = max(len(blocks), _distinct_times(samples) / 2)
    return len(blocks) == len(set(blocks)) and _stretches(samples) > most_shifts


def _stretches(samples: list[Sample]) -> int:
    """The number of spells with the same conditions, if these samples were one run."""
    steps = _Timeline(samples).steps.values()
    return 1 + len({sample.row.number for own in steps for sample in own[1:]})


def _distinct_times(samples: list[Sample]) -> int:
    return len({sample.time for sample in samples})


def _passes_with_shifts(samples: list[Sample]) -> list[list[Sample]]:
    """The stretches of rising time, if all start together, each can be a run, and one shifts."""
    passes = [[samples[0]]]
    for above, below in pairwise(samples):
        if below.time < above.time:
            passes.append([])
        passes[-1].append(below)
    timelines = list(map(_Timeline, passes))
    if len({own[0].time for own in passes}) > 1 or any(one.clash for one in timelines):
        return []
    return passes if any(one.changing for one in timelines) else []


def _by_conditions(samples: list[Sample], differing: list[Keys]) -> list[list[Sample]]:
    groups: dict[tuple[float, ...], list[Sample]] = {}
    for sample in samples:
        for keys in differing:
            if keys not in sample.conditions:
                raise sample.fault("is empty. Fill it in, or delete the row.", keys)
        groups.setdefault(tuple(sample.conditions[keys] for keys in differing), []).append(sample)
    return list(groups.values())


def _logged(name: str, samples: list[Sample]) -> LoggedRun:
    """The run of some samples. Dates count from its first, and each first value holds from 0."""
    start = min(sample.time for sample in samples)
    if unit := samples[0].date_unit:
        samples[0].source.report("each run is taken to start at the date of its first row.")
        samples = [one._replace(time=(one.time - start) / unit, date_unit=None) for one in samples]
        start = 0.0
    if 0 < _LATE * (max(sample.time for sample in samples) - start) < start:
        samples[0].source.report(
            "a run is first sampled long after time 0, where it is taken to start. If the times "
            "are dates or years, give the time since the start."
        )
    run, timeline = LoggedRun(name, samples, {}), _Timeline(samples)
    for keys in dict.fromkeys(keys for sample in samples for keys in sample.conditions):
        first, *later = steps = timeline.steps[keys]
        run.conditions[keys] = first.conditions[keys]
        if later:
            times = [0.0, *(sample.time for sample in later)]
            values = [sample.conditions[keys] for sample in steps]
            run.shifts[keys] = Table(times=tuple(times), values=tuple(values))
        if first.time > (0 if later else start):
            first.source.report(
                f"{quote(first.source.path(keys))} is first given at time {first.time:g}, and is "
                "taken to hold from time 0."
            )
    return run
