"""How often the 95% intervals of `fit` hold the truth, over many simulated data sets.

    python benchmarks/fit_coverage.py [DATA SETS] [given | estimated] [batch | transfers | shifts]

The data are simulated by scipy: the batch of fitting.py, five serial transfers, or a chemostat
whose flow shifts up and back and which then gets a pulse. The fit gets only the free paths, and the
SDs if they are `given`. An open end counts as holding the truth, so their share is printed too.
"""

import io
import sys
from contextlib import redirect_stderr
from functools import cache, partial

import fitting
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import foodweb as fw

MU, K, YIELD, FEED, INOCULUM = 0.5, 1.5, 0.4, 10.0, 0.1
TRUTH = {
    "species.X.mu_max": MU,
    "species.X.consumes.S.K": K,
    "species.X.consumes.S.yield": YIELD,
    "species.X.initial": INOCULUM,
}
LOG_SD, SD, STAGE, FACTOR, PULSE = 0.1, 0.2, 12, 30, 5.0
GUESS = fw.FoodWeb(
    dilution=0.1,
    resources={"S": {"feed": FEED}},
    species={"X": {"mu_max": 1, "consumes": {"S": {"K": 0.5, "yield": 1}}, "initial": 1}},
)
DILUTIONS = {"transfers": [0] * 5, "shifts": [0.1, 0.1, 0.4, 0.1, 0.1]}
PROTOCOLS = {
    "transfers": {"transfer": {"every": STAGE, "factor": FACTOR}},
    "shifts": {
        "tables": {"dilution": {"times": [2 * STAGE, 3 * STAGE], "values": [0.4, 0.1]}},
        "events": [{"at": 4 * STAGE, "pulse": {"S": PULSE}}],
    },
}


@cache
def course(design):
    """Rows of time, X and S, by scipy alone: four in each stage, the last just before its end."""

    def rhs(t, y, dilution):
        growth = MU * y[1] / (K + y[1]) * y[0]
        return growth - dilution * y[0], dilution * (FEED - y[1]) - growth / YIELD

    state, rows, times = np.array([INOCULUM, FEED]), [], np.linspace(0, STAGE, 5)[1:]
    for stage, dilution in enumerate(DILUTIONS[design]):
        if design == "transfers" and stage:
            state = state / FACTOR + np.array([0, FEED * (1 - 1 / FACTOR)])
        if design == "shifts" and stage == 4:
            state = state + np.array([0, PULSE])
        run = solve_ivp(rhs, (0, STAGE), state, t_eval=times, args=[dilution], rtol=1e-10, atol=0)
        rows += zip(stage * STAGE + times, *run.y, strict=True)
        state = run.y[:, -1]
    return np.array(rows)


def simulated(design, rng):
    time, X, S = course(design).T
    errors = rng.normal(0, [[LOG_SD], [SD]], (2, len(time)))
    return pd.DataFrame({"time": time, "X": X * np.exp(errors[0]), "S": S + errors[1]})


def main(sets="300", sds="estimated", design="batch"):
    if design == "batch":
        web, truths, noise, data_of = fitting.WEB, fitting.TRUTH, fitting.NOISE, fitting.simulated
    else:
        web, truths, noise = GUESS, TRUTH, {"X": f"log:{LOG_SD}", "S": SD}
        data_of = partial(simulated, design)
    options = {"noise": {"given": noise, "estimated": None}[sds], "protocol": PROTOCOLS.get(design)}
    sets, truth, held, is_open = int(sets), np.array(list(truths.values())), [], []
    for seed in range(sets):
        data = data_of(np.random.default_rng(seed))
        with redirect_stderr(io.StringIO()):  # No progress of single fits.
            table = fw.fit(web, data, list(truths), **options).to_frame().loc[list(truths)]
        held.append(~(table.low > truth) & ~(table.high < truth))
        is_open.append(table.low.isna() | table.high.isna())
        if (seed + 1) % 20 == 0:
            print(f"{seed + 1} data sets: {np.mean(held):.1%}", file=sys.stderr)
    print(f"{sets} data sets, SDs {sds}; one parameter's share is ± {(0.0475 / sets) ** 0.5:.1%}")
    for path, share, opened in zip(truths, np.mean(held, 0), np.mean(is_open, 0), strict=True):
        print(f"  {path:<36}{share:7.1%}   open in {opened:.1%}")
    print(f"  {'all':<36}{np.mean(held):7.1%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
