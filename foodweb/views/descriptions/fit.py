"""The descriptions of a fit and of a prediction."""

from __future__ import annotations

from typing import TYPE_CHECKING

from foodweb.support.text import listing, plural
from foodweb.views.amounts import with_units
from foodweb.views.blocks import IN_FRAME, Bullets, Cell, Description, Omission, Tabular, number
from foodweb.views.descriptions.measurements import describe_reading
from foodweb.views.descriptions.pictures import plot

if TYPE_CHECKING:
    from foodweb import Fit, Prediction

#: The estimates are what a long fit was run for, so far more of them are shown than of other rows.
_MOST_PARAMETERS, _MOST_CAVEATS = 100, 25
_MOST_PAIRS = 3
_MOST_OPTIMA, _MOST_ROWS_OF_OPTIMA = 3, 9
#: A bias below this share of the error is what the search left, and is shown as 0.
_NO_BIAS = 1e-4


def describe_fit(fit: Fit) -> Description:
    """The estimates with their intervals, the noise, and all that limits them."""
    yield from describe_reading(fit._problem.web, fit._problem.data)
    yield (
        f"Fitted {plural(len(fit.parameters), 'parameter')} to {_extent(fit.comparison)}. "
        f"Objective {number(fit.objective, 6)}, reached from {fit.agreeing:,} of "
        f"{plural(fit.starts, 'start')}."
    )
    yield plot(fit.plot, "The measurements and the fitted model")
    yield _estimate_table(fit)
    yield from _other_optima(fit)
    yield ""
    yield from _scores(fit.comparison)
    if pairs := _correlated_pairs(fit):
        yield ""
        yield "Strongly correlated, so one can make up for the other:"
        yield Bullets(pairs[:_MOST_PAIRS])
    yield from _caveats(fit.caveats)


def describe_prediction(prediction: Prediction) -> Description:
    """How far the model is from each measured variable."""
    yield from describe_reading(prediction._problem.web, prediction._problem.data)
    objective = number(prediction.objective, 6)
    yield f"Compared with {_extent(prediction)}. Objective {objective}."
    yield plot(prediction.plot, "The measurements and the model")
    yield from _scores(prediction)
    if prediction.refitted:
        yield ""
        yield Tabular(["fitted for its run", "value"], prediction.refitted.items())
    yield from _caveats(prediction.caveats)


def _estimate_table(fit: Fit) -> Tabular:
    """Each estimate with its interval, error and prior. A word stands for what has no number."""
    words = [side.word for side in fit._sides]
    rows: list[list[Cell]] = []
    for position, (name, estimate) in enumerate(fit.parameters.items()):
        low = words[2 * position] if estimate.low is None else estimate.low
        high = words[2 * position + 1] if estimate.high is None else estimate.high
        error = "not fixed" if estimate.error is None else estimate.error
        rows.append([name, estimate.value, low, high, error])
    header = ["parameter", "value", "95% low", "95% high", "std. error"]
    if fit.prior:
        header.append("prior")
        for name, row in zip(fit.parameters, rows, strict=True):
            row.append(" ± ".join(map(number, fit.prior.get(name, ()))))
    return Tabular(header, rows, most=_MOST_PARAMETERS, hints=IN_FRAME)


def _other_optima(fit: Fit) -> Description:
    """The first few other optima beside the best, with the values that differ most at the top."""
    shown = fit.other_optima[:_MOST_OPTIMA]
    if not shown:
        return

    def difference(name: str) -> float:
        estimate = fit.parameters[name]
        furthest = max(abs(other.values[name] - estimate.value) for other in shown)
        return furthest / estimate.error if estimate.error else 0.0

    rows: list[list[Cell]] = [["objective", fit.objective, *(other.objective for other in shown)]]
    for name in sorted(fit.parameters, key=difference, reverse=True):
        rows.append([name, fit.parameters[name].value, *(other.values[name] for other in shown)])
    header = ["", "best", *(f"other {k}" for k in range(1, len(shown) + 1))]
    yield ""
    yield "Other optima, which a barrier keeps apart from the best:"
    yield Tabular(header, rows, most=_MOST_ROWS_OF_OPTIMA)


def _correlated_pairs(fit: Fit) -> list[str]:
    """The strongest correlations, but for those among parameters that a caveat calls confounded."""
    names = list(fit.parameters)
    confounded = {name for group in fit.confounded for name in group}
    return [
        f"{listing([names[first], names[second]])} ({correlation:+.2f})"
        for first, second, correlation in fit._curvature.strongest()
        if not {names[first], names[second]} <= confounded
    ]


def _extent(prediction: Prediction) -> str:
    """How much was measured, as in "40 measurements of 2 runs and 1 steady state"."""
    runs = prediction._problem.data.runs
    timed = sum(1 for run in runs if run.times)
    counts = {"run": timed, "steady state": len(runs) - timed}
    parts = [plural(count, noun) for noun, count in counts.items() if count]
    return f"{plural(len(prediction._model), 'measurement')} of {listing(parts)}"


def _scores(prediction: Prediction) -> Description:
    """For each measured variable, its noise and how well the model meets it."""
    rows: list[list[Cell]] = []
    for name, (count, error, bias, explained) in prediction.scores.items():
        is_log, sd, source = prediction.noise[name]
        if bias and error and abs(bias) < _NO_BIAS * error:
            bias = 0.0
        noise = "log" if is_log else "additive"
        rows.append([name, count, noise, sd, source, error, bias, explained])
    table = Tabular(["measured", "values", "noise", "SD", "", "RMS error", "bias", "R²"], rows)
    yield with_units(prediction._problem.web, table, at=1)
    scored = sum(score.count for score in prediction.scores.values())
    if censored := len(prediction._model) - scored:
        lie = plural(censored, "more measurement lies", "more measurements lie")
        yield Omission(f"{lie} beyond a limit of detection. The objective counts these too", {})


def _caveats(sentences: list[str]) -> Description:
    if sentences:
        yield ""
        yield "Caveats:"
        yield Bullets(sentences, most=_MOST_CAVEATS)
