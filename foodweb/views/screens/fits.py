"""The screens of a fit and of a prediction."""

from __future__ import annotations

from typing import TYPE_CHECKING

from foodweb.support.text import listing, plural
from foodweb.views.screens.output import print_lines, print_table, say

if TYPE_CHECKING:
    from foodweb.analyses.fit.fit import Fit
    from foodweb.analyses.fit.predict import Prediction

_MOST_PARAMETERS = 25
_MOST_PAIRS = 3
#: A bias below this share of the error is what the search left, and is shown as 0.
_NO_BIAS = 1e-4


def show_fit(fit: Fit) -> None:
    """The estimates with their intervals, the noise, and all that limits them."""
    say(
        f"Fitted {plural(len(fit.parameters), 'parameter')} to {_extent(fit.comparison)}. "
        f"Objective {fit.objective:.6g}, reached from {fit.agreeing:,} of "
        f"{plural(fit.starts, 'start')}."
    )
    words = ["unknown" if side.reason == "unfinished" else "open" for side in fit._sides]
    print_table(
        ["parameter", "value", "95% low", "95% high"],
        (
            [
                name,
                one.value,
                low if one.low is None else one.low,
                high if one.high is None else one.high,
            ]
            for (name, one), low, high in zip(
                fit.parameters.items(), words[::2], words[1::2], strict=True
            )
        ),
        len(fit.parameters),
        most=_MOST_PARAMETERS,
        framed=True,
    )
    say()
    _show_scores(fit.comparison)
    names, grouped = list(fit.parameters), {name for group in fit.confounded for name in group}
    pairs = [
        f"{listing([names[i], names[k]])} ({correlation:+.2f})"
        for i, k, correlation in fit._curvature.strongest()
        if not {names[i], names[k]} <= grouped
    ]
    if pairs:
        say()
        say("Strongly correlated, so one can make up for the other:")
        for pair in pairs[:_MOST_PAIRS]:
            say(pair, indent=2)
    _show_caveats(fit.caveats)


def show_prediction(prediction: Prediction) -> None:
    """How far the model is from each variable."""
    say(f"Compared with {_extent(prediction)}. Objective {prediction.objective:.6g}.")
    _show_scores(prediction)
    if prediction.refitted:
        say()
        refitted = prediction.refitted
        print_table(["fitted for its run", "value"], refitted.items(), len(refitted))
    _show_caveats(prediction.caveats)


def _extent(prediction: Prediction) -> str:
    runs = prediction._problem.data.runs
    timed = sum(bool(run.times) for run in runs)
    counts = {"run": timed, "steady state": len(runs) - timed}
    parts = [plural(count, noun) for noun, count in counts.items() if count]
    return f"{plural(len(prediction._model), 'measurement')} of {listing(parts)}"


def _show_scores(prediction: Prediction) -> None:
    rows: list[list[str | float | None]] = []
    for name, (count, error, bias, explained) in prediction.scores.items():
        log, sd, source = prediction.noise[name]
        shown = 0.0 if bias and error and abs(bias) < _NO_BIAS * error else bias
        rows.append(
            [name, count, "log" if log else "additive", sd, source, error, shown, explained]
        )
    print_table(
        ["measured", "values", "noise", "SD", "", "RMS error", "bias", "R²"], rows, len(rows)
    )
    if censored := len(prediction._model) - sum(one.count for one in prediction.scores.values()):
        beyond = plural(censored, "more measurement lies", "more measurements lie")
        say(f"{beyond} beyond a limit of detection. The objective counts these too.", indent=2)


def _show_caveats(caveats: list[str]) -> None:
    if caveats:
        say()
        say("Caveats:")
        print_lines(caveats, len(caveats), _MOST_PARAMETERS)
