"""The optimum of a fit, looked for from many starts."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import chain, islice
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import numpy as np

from foodweb.analyses.fit.descent import descend
from foodweb.analyses.fit.equations import StuckRun
from foodweb.analyses.fit.noise import USUAL_SD
from foodweb.analyses.fit.problem import CLOSE, FINE, ROUGH, FitPoint, FitProblem
from foodweb.formats.tables.records import read_records
from foodweb.support.arrays import Floats
from foodweb.support.budget import Budget, interruptible
from foodweb.support.compiler import eagerly
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.text import quote, suggestion
from foodweb.support.workers import Task, spread
from foodweb.web.arguments import whole_number

STARTS, MAX_STARTS = 20, 10_000
#: By default, further rounds of starts follow until so many agree.
ENOUGH, _MOST_ROUNDS = 3, 5
#: Two objectives this close are the same, for any use of statistics.
AGREEMENT = 0.05
#: Each start is the best of so many random points, which may retreat so often.
_CANDIDATES, _MOST_RETREATS = 6, 4
#: A variable that a start slights has an SD so many times the usual.
_SLIGHTING = 30.0
_Result = TypeVar("_Result")


class FitWorkers(NamedTuple):
    """Where tasks run, on what budget, and to whom they report the share that is done."""

    jobs: int
    scheduler: Any
    budget: Budget
    report: Callable[[float], None]

    def each(
        self, function: Callable[..., _Result], tasks: Iterable[Task], count: int
    ) -> Iterator[_Result]:
        """The results of as many tasks as there is time for. Each also gets the budget."""
        timed = ((*task, self.budget) for task in tasks)
        results = spread(function, timed, self.jobs, self.scheduler)
        with interruptible(), closing(results):
            for done, result in enumerate(results, 1):
                self.report(done / count)
                yield result
                if self.budget.is_spent:
                    return


class Multistart(NamedTuple):
    """Where each start ended, the best first; how many were planned; and whether time ran out."""

    ends: list[FitPoint]
    planned: int
    is_cut_short: bool

    def rivals(self, best: FitPoint) -> list[FitPoint]:
        """One end for each higher value of the objective, the best first."""
        found = [best]
        for end in self.ends:
            if found[-1].objective + AGREEMENT < end.objective < np.inf:
                found.append(end)
        return found[1:]


def search(
    problem: FitProblem,
    starts: Any,
    seed: int,
    workers: FitWorkers,
    earlier: FitPoint | None = None,
) -> Multistart:
    """Descend from `starts`: a number of them, a table of them, or by default as many as needed.

    The optimum of an `earlier` search takes the place of the first start.
    """
    rng = np.random.default_rng(whole_number("the seed", seed, 0))
    if starts is None or isinstance(starts, Real):
        table, asked = None, STARTS if starts is None else starts
    else:
        table = _read_starts(problem, starts)
        asked = len(table)
    count = whole_number("starts", asked, 1)
    if count > MAX_STARTS:
        raise InputError(f"{count:,} starts are more than {MAX_STARTS:,}, which is the limit.")
    with eagerly():  # Any search outgrows the interpreter, and workers should not each compile.
        problem.objective(problem.unknowns.guess, ROUGH)
    ends: list[FitPoint] = []
    most_rounds = _MOST_ROUNDS if starts is None else 1
    for rounds in range(1, most_rounds + 1):
        chosen = _drawn(problem, count, rng, rounds == 1) if table is None else iter(table)
        if earlier and rounds == 1:
            chosen = chain([earlier.x], islice(chosen, 1, None))
        tasks = ((problem, start, number) for number, start in enumerate(chosen))
        new_ends = workers.each(_from_start, tasks, count)
        ends = sorted([*ends, *new_ends], key=lambda end: end.objective)
        if not ends:  # Ctrl-C came before anything was known.
            raise KeyboardInterrupt
        found = Multistart(ends, rounds * count, workers.budget.is_spent)
        agreeing = sum(end.objective < ends[0].objective + AGREEMENT for end in ends)
        if agreeing >= ENOUGH or found.is_cut_short:
            break
    if ends[0].objective == np.inf:
        raise failure(problem, problem.unknowns.guess)
    return found


def polished(problem: FitProblem, point: FitPoint, budget: Budget) -> FitPoint:
    """Refine an optimum to within a hundredth of a standard error, and further in a small fit."""
    finer, closeness = point, FINE._replace(gain=FINE.gain * len(point.x) ** 2)
    with interruptible():
        finer = descend(problem, point.x, closeness, budget)
    return finer if finer.objective < point.objective + AGREEMENT else point


def failure(problem: FitProblem, x: Floats) -> ComputationError:
    """Say which run has no result at these coordinates."""
    number = 0
    try:
        problem.evaluate(x, CLOSE, slopes=False)
    except StuckRun as stuck:
        (number,) = stuck.args
    run = problem.data.runs[number]
    where = f" of {quote(run.experiment)}" if run.experiment else ""
    if run.times:
        return ComputationError(
            f"the web cannot be followed through the run{where}, or what is measured has no value "
            "there. Try `simulate` on the web to see why."
        )
    return ComputationError(
        f"the web comes to no steady state under the conditions of row {number + 1}{where}: it may "
        "oscillate or grow without bound. Try `analyze` on the web, and give closer bounds."
    )


def _drawn(
    problem: FitProblem, count: int, rng: np.random.Generator, with_guess: bool
) -> Iterator[Floats]:
    """So many starts: perhaps the first guess, and then each the best of some random points.

    Within a range of one sign each factor is equally likely, even where the coordinate is linear.
    """
    unknowns = problem.unknowns
    low, high = unknowns.likely
    first, last = unknowns.values(unknowns.likely)
    has_one_sign = first * last > 0
    factors = np.divide(last, first, out=np.ones(len(unknowns)), where=has_one_sign)
    if with_guess:
        yield unknowns.guess
    for _ in range(count - 1 if with_guess else count):
        shares = rng.random((_CANDIDATES, len(unknowns)))
        by_factor = unknowns.coordinates(first * factors**shares)
        candidates = np.where(has_one_sign, by_factor, low + shares * (high - low))
        yield _best_with_a_value(problem, candidates)


def _best_with_a_value(problem: FitProblem, candidates: Floats) -> Floats:
    """The best of some points. If no run ends at any, all move toward the first guess."""
    for _ in range(_MOST_RETREATS):
        objectives = [problem.objective(x, ROUGH) for x in candidates]
        if min(objectives) < np.inf:
            return np.asarray(candidates[np.argmin(objectives)])
        candidates = (candidates + problem.unknowns.guess) / 2
    return np.asarray(candidates[0])


def _read_starts(problem: FitProblem, source: Any) -> Floats:
    """The coordinates in a table of starts. An unknown that it lacks has its first guess."""
    index = {one.name: k for k, one in enumerate(problem.unknowns)}
    table = read_records(source, index.__contains__)[0]
    values = np.tile([one.guess for one in problem.unknowns], (len(table.rows), 1))
    for column in table.filled_columns():
        name = table.headings[column]
        if name not in index:
            raise table.fault(
                f"the starts name {quote(name)}, which is not free.{suggestion(name, index)}"
            )
        values[:, index[name]] = [table.number(row, column) for row in table.rows]
    return problem.unknowns.coordinates(values)


def _from_start(problem: FitProblem, start: Floats, number: int, budget: Budget) -> FitPoint:
    """A rough descent, then a close one on the true objective.

    Where SDs are estimated, each variable that the model can follow closely makes an optimum of
    its own, so the starts take turns in which they slight. They also take turns in going without
    a guide, which misleads where washout was real.
    """
    closeness = ROUGH._replace(guided=number % 4 != 3)
    if number % 2 == 0:
        variables = np.arange(len(problem.data.names))
        slighted = number // 2 % (len(variables) + 1) - 1  # The first turn slights none.
        sds = USUAL_SD * np.where(variables == slighted, _SLIGHTING, 1.0)
        closeness = closeness._replace(trial_sds=sds)
    rough = descend(problem, start, closeness, budget)
    return descend(problem, rough.x, CLOSE, budget)
