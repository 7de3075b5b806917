"""What a reader of a fit must be told, in words."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from foodweb.analyses.fit.basins import spot_checks
from foodweb.analyses.fit.curvature import Curvature
from foodweb.analyses.fit.measurements import BELOW, EXACT, Measurements
from foodweb.analyses.fit.noise import FEWEST_VALUES, LEAST_SD, USUAL_SD
from foodweb.analyses.fit.optima import Optima
from foodweb.analyses.fit.problem import FitProblem, LeastSquares
from foodweb.analyses.fit.profiles import HalfProfile, on_bounds, unfinished
from foodweb.analyses.fit.residuals import Residuals
from foodweb.analyses.fit.search import ENOUGH, Multistart
from foodweb.analyses.fit.timing import of_the_timing
from foodweb.model.formulas import quantities_of
from foodweb.support.arrays import Floats
from foodweb.support.budget import is_interrupted
from foodweb.support.text import listing, plural, quote
from foodweb.web.processes import Reader

#: Chance alone gives a warning that an SD is too small this rarely; which is so many SDs.
_RARE, _STANDARD_ERRORS = 1e-3, 3.1
#: Each test of the residuals' pattern warns in this share of sound fits, over all variables.
_FALSE_ALARMS = 0.01
#: A reading is blamed only if it is so many SDs from the model.
_NOTABLE = 1.5


def _why_it_ended() -> str:
    return "Ctrl-C was pressed" if is_interrupted() else "The budget ran out"


def of_the_search(found: Multistart, optima: Optima) -> Iterator[str]:
    """Whether the optimum may be another."""
    tried, ended = len(found.ends), _why_it_ended()
    if tried < found.planned:
        yield f"{ended} after {tried:,} of {found.planned:,} starts. Allow more time."
    elif found.is_cut_short:
        yield f"{ended} before the search had ended. Allow more time."
    if optima.agreeing < ENOUGH:
        yield (
            f"{optima.agreeing} of {plural(tried, 'start')} reached this optimum, so a better "
            "one may exist. Try more starts, or closer bounds."
        )
    if others := optima.others:
        yield (
            f"{plural(len(others), 'other optimum fits', 'other optima fit')} about as well. The "
            "errors and intervals belong to the best alone. Choose by bounds or a prior, or "
            "measure more."
        )
    if optima.is_tied:
        yield "The best optima tie, so the one nearest to the web's own values was taken."
    if optima.is_cut_short:
        yield f"{ended} before other values that fit about as well were told from this optimum."


def of_the_priors(problem: FitProblem, at: LeastSquares) -> Iterator[str]:
    """Where the data contradict what was believed."""
    distances = zip(problem.priors, abs(at.residuals[at.of_priors]), strict=True)
    if far := [problem.unknowns[k].name for k, sds in distances if sds > _STANDARD_ERRORS]:
        yield (
            f"The best value is over 3 SDs from its prior for {listing(far)}. The prior, the "
            "bounds or the model is wrong."
        )


def of_the_intervals(
    problem: FitProblem, x: Floats, sides: list[HalfProfile], confounded: list[list[str]]
) -> Iterator[str]:
    """Which parameters the data do not fix, and why."""
    names = [one.name for one in problem.unknowns]
    for group in confounded:
        yield (
            f"{listing(group)} are confounded: the data fix a combination of them, and cannot tell "
            "them apart. Fix one, or measure something else."
        )
    if bounded := [names[k] for k in np.flatnonzero(on_bounds(problem, x).any(axis=0))]:
        yield (
            f"The best value lies on a bound for {listing(bounded)}. The other values and their "
            "intervals hold only if that bound is right."
        )
    pairs = zip(problem.unknowns, problem.unknowns.values(x).tolist(), strict=True)
    if unsigned := [one.name for one, value in pairs if one.is_held_to_its_sign(value)]:
        yield (
            f"{listing(unsigned)} kept the sign of the first guess, and went toward 0. If the "
            "other sign makes sense, give bounds on both sides of 0."
        )
    if sides:
        yield from _of_the_open_ends(names, sides)
    else:
        yield "No intervals were asked for."


def _of_the_open_ends(names: list[str], sides: list[HalfProfile]) -> Iterator[str]:
    flat: dict[str, list[str]] = {}
    held: dict[str, dict[str, None]] = {}
    for name, low, high in zip(names, sides[::2], sides[1::2], strict=True):
        words = [word for word, side in (("lower", low), ("upper", high)) if side.reason == "flat"]
        if words:
            flat.setdefault(" or ".join(words), []).append(name)
        for side in (low, high):
            if side.reason == "bound":
                held.setdefault(names[side.blamed], {})[name] = None
    for which, group in flat.items():
        yield f"Within the bounds, the data set no {which} limit to {listing(group)}."
    for blamed, others in held.items():
        yield (
            f"The interval is left open for {listing(others)}: it would close only because "
            f"{listing([blamed])} meets its bound."
        )
    if late := [names[k] for k in unfinished(sides)]:
        yield (
            f"The profile is unfinished for {listing(late)}, so an end without a number is unknown "
            "there. Use the standard error, or allow more time."
        )
    if any(side.unchallenged for side in sides):
        yield (
            f"{_why_it_ended()} before the ends were fitted again from other starts, so some "
            "intervals may be too narrow."
        )


def of_the_noise(problem: FitProblem, at: LeastSquares) -> Iterator[str]:
    """Where the scatter is not what the intervals assume."""
    data, likelihood = problem.data, problem.likelihood
    names, residuals = np.array(data.names, dtype=object), at.residuals[at.of_cells]
    if assumed := names[~likelihood.given & ~likelihood.estimated].tolist():
        yield (
            f"{listing(assumed)}: fewer than {FEWEST_VALUES} values give no estimate of an SD, so "
            f"{USUAL_SD:.0%} is assumed. Give it as noise."
        )
    if exact := names[likelihood.estimated & (at.sds <= LEAST_SD)].tolist():
        yield (
            f"The model meets {listing(exact)} exactly, so the SD is held at {LEAST_SD:.2%}. If "
            "these are real measurements, the intervals are too narrow: give the SD as noise."
        )
    if missed := names[likelihood.estimated & (at.sds == likelihood.most_sds)].tolist():
        yield (
            f"The model does not describe {listing(missed)}: a constant would be closer. Change "
            "the web, free other parameters, or give the SDs as noise."
        )
    known = likelihood.given[data.variable] & (data.side == EXACT)
    squares, count = float((residuals[known] ** 2).sum()), int(known.sum())
    freedom = count * (1 - len(problem.unknowns) / len(residuals))
    if freedom >= 1 and chdtrc(freedom, squares) < _RARE:
        yield (
            f"The data scatter {math.sqrt(squares / freedom):.2g} times as much as the given SDs "
            "allow, so the intervals are too narrow. The SDs or the model are wrong."
        )


def of_the_residuals(problem: FitProblem, at: LeastSquares, curvature: Curvature) -> Iterator[str]:
    """Where the errors follow each other, or a reading outweighs the rest."""
    data, residuals = problem.data, at.residuals[at.of_cells]
    of_each = {name: Residuals(data, name, residuals, curvature.absorbed) for name in data.names}
    tested = {name: own for name, own in of_each.items() if own.can_tell}
    level = _FALSE_ALARMS / max(len(tested), 1)
    if trending := [name for name, own in tested.items() if own.chance_of_trend() < level]:
        yield (
            f"The model misses {listing(trending)} in the same direction from one sample to the "
            "next: a systematic misfit, as from a lag that it lacks. The values may be biased, and "
            "the intervals are too narrow. See the plot."
        )
    for name, own in tested.items():
        cell, chance = own.outlier()
        remedy = "Check it, and if it is a mistake, leave its cell empty."
        if problem.likelihood.log[data.names.index(name)]:
            low_cell, low_chance = own.floor(at.model)
            if low_cell == cell or chance >= level:
                cell, chance = low_cell, min(chance, low_chance)
                remedy = (
                    "Logarithmic noise takes the smallest readings to be the most precise. If they "
                    f"are not, give --noise {quote(name + '=additive')}, or write a limit of "
                    "detection in their place."
                )
        if chance < level and abs(residuals[cell]) > _NOTABLE:
            yield (
                f"The noise of {listing([name])} is dominated by {_reading(data, cell)}, which may "
                f"bias every value. {remedy}"
            )


def _reading(data: Measurements, cell: int) -> str:
    """A cell in words, by which it can be found in the table."""
    run = data.run[cell]
    where = _place(data, run, f"at time {data.times[cell]:g}" if data.runs[run].times else "")
    return f"the reading {data.value[cell]:g} {where}"


def _place(data: Measurements, run: int, when: str = "") -> str:
    """Where in the data a steady state is, or a sample that was taken `when`."""
    experiment = data.runs[run].experiment
    earlier = sum(one.experiment == experiment and not one.times for one in data.runs[:run])
    where = when or f"in steady state {earlier + 1}"
    return f"{where} of {quote(experiment)}" if experiment else where


def of_the_runs(problem: FitProblem, at: LeastSquares) -> Iterator[str]:
    """What the model assumed of the experiments, and where it is far from them."""
    data, experiments = problem.data, problem.experiments
    settings = experiments.settings(problem.unknowns.values(at.x))
    yield from data.caveats
    yield from problem.unknowns.caveats
    starts = experiments.inocula.levels(settings)
    yield from of_the_timing(problem, starts)
    yield from _of_the_inocula(problem, starts)
    yield from _of_the_unmeasured(problem, starts)
    yield from _of_the_roots(problem, settings, at.levels)
    lost = (at.model <= problem.likelihood.lowest[data.variable]) & (data.side != BELOW)
    if lost.any():
        yield (
            f"The model has no {listing({data.names[k]: None for k in data.variable[lost]})} in "
            f"{plural(int(lost.sum()), 'sample')} where some was measured. Zero has no logarithm, "
            "so the objective is only a lower bound."
        )
    yield from _of_the_steady_states(problem, settings, at.levels)
    if experiments.basins.has_several:
        yield (
            "Under some of the conditions the web has several stable states. Each row is compared "
            "with the one that is nearest to its measured values."
        )
    if experiments.basins.is_cut_short:
        yield "The budget ran out while stable states were listed. A row may fit another better."


def _of_the_steady_states(problem: FitProblem, settings: Floats, levels: Floats) -> Iterator[str]:
    data = problem.data
    first_levels = levels[problem.experiments.first_samples[:-1]]
    unstable, undecided = problem.experiments.basins.judged(settings, first_levels)
    for runs, verdict in ((unstable, "is unstable"), (undecided, "is not known to be stable")):
        if runs:
            more = f", and in {len(runs) - 1:,} more" if runs[1:] else ""
            yield (
                f"The model's state {verdict} {_place(data, runs[0])}{more}. A culture may not "
                "stay there, but oscillate or move on. Try `analyze` under those conditions."
            )


def _of_the_inocula(problem: FitProblem, starts: Floats) -> Iterator[str]:
    web, data, names = problem.web, problem.data, problem.experiments.equations.names
    if unset := [
        names[i] for i in np.flatnonzero(problem.experiments.inocula.by_default.any(axis=0))
    ]:
        yield (
            f"{listing(unset)}: no inoculum is given, so the default one is used, and every rate "
            "depends on it. Free species.*.initial, or give it."
        )
    fitted = {one.keys for one in problem.unknowns}
    at_start = (data.times == 0) & (data.value > 0)
    pinned = [
        name
        for i, name in enumerate(names)
        if name in web.species and ("species", name, "initial") not in fitted
        if (data.of(name) & at_start & (data.value == starts[data.run, i])).any()
    ]
    if pinned:
        yield (
            f"{listing(pinned)}: the inoculum is fixed at the first sample, so the error of that "
            "one sample goes into every rate. Fit species.*.initial too."
        )


def _of_the_unmeasured(problem: FitProblem, starts: Floats) -> Iterator[str]:
    """Name the species that a run starts with, and that were measured only in other runs."""
    web, data, names = problem.web, problem.data, problem.experiments.equations.names
    reader = Reader(web)
    seen: list[set[str]] = [set() for _ in data.runs]
    for number, k in set(zip(data.run.tolist(), data.variable.tolist(), strict=True)):
        seen[number].update(reader.variables(data.names[k]))
    elsewhere = set[str]().union(*seen) & web.species.keys()
    unseen = {
        f"{name} in {run.experiment}": None
        for run, own, row in zip(data.runs, seen, starts, strict=True)
        for name, level in zip(names, row, strict=True)
        if run.experiment and level and name in elsewhere - own
    }
    if unseen:
        yield (
            f"Not measured, but taken to be there: {listing(unseen, 3)}. If a species was left out "
            "of a run, say so with a 0 in a column species.NAME.initial."
        )


def _of_the_roots(problem: FitProblem, settings: Floats, levels: Floats) -> Iterator[str]:
    """A fit follows whichever root it finds, so that there is only one is checked afterwards."""
    data, experiments = problem.data, problem.experiments
    if all(isinstance(one, str) for one in problem.web.quantities.values()):
        return
    for k in spot_checks(len(data.runs)):
        own = levels[np.unique(data.sample[data.run == k])].T
        named = dict(zip(experiments.equations.names, own, strict=True))
        for _, fault in quantities_of(experiments.web_of(settings[k])).faults(named):
            yield f"At some samples {fault}, so the model is not well defined. Narrow that range."
            return
