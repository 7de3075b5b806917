"""Fitting a growth curve, beside COPASI's Levenberg-Marquardt, from the same 20 starts.

    python benchmarks/fitting.py [DATA SETS]

The data are simulated: 17 samples of cells, sugar and product in a batch culture, with eight free
parameters. Both tools minimise the same weighted squares within the same bounds. Times are CPU
seconds, with imports done and numba's cache warm. foodweb's include reading the table and
compiling the web; COPASI's are those of its task alone. Each end is judged by scipy's objective.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from timing import timed

import foodweb as fw

STARTS = 20
TIMES = np.array([0, *np.linspace(1.8, 17.8, 13), 24, 30, 48])
LOG_SD, SD = 0.2, 1.5
#: Path → its true value, its bounds, and its name in COPASI.
PARAMETERS = {
    "species.X.mu_max": (0.54, (0.02, 5), "Values[mu]"),
    "species.X.consumes.S.K": (30, (0.01, 1000), "Values[K]"),
    "species.X.consumes.S.per_biomass": (0.64, (0.01, 100), "Values[a]"),
    "species.X.produces.P": (0.66, (0.01, 100), "Values[b]"),
    "species.X.decay": (0.046, (1e-4, 1), "Values[d]"),
    "species.X.initial": (3.2, (0.1, 100), "[X]_0"),
    "resources.S.initial": (50, (10, 100), "[S]_0"),
    "resources.P.initial": (2.4, (0.1, 10), "[P]_0"),
}
TRUTH = {path: value for path, (value, _, _) in PARAMETERS.items()}
BOUNDS = {path: bounds for path, (_, bounds, _) in PARAMETERS.items()}
NOISE = {"X": f"log:{LOG_SD}", "S": SD, "P": SD}
WEB = fw.FoodWeb(
    dilution=0,
    resources={"S": {"initial": 50}, "P": {"initial": 1}},
    species={
        "X": {
            "mu_max": 1,
            "consumes": {"S": {"K": 1, "per_biomass": 1}},
            "produces": {"P": 1},
            "decay": 0.01,
            "initial": 1,
        }
    },
)


def course(mu, K, a, b, d, X, S, P):
    """ln X, S and P at the times, by scipy alone."""

    def rhs(t, y):
        growth = mu * max(y[1], 0) / (K + max(y[1], 0))
        return growth - d, -a * growth * np.exp(y[0]), b * growth * np.exp(y[0])

    start = [np.log(X), S, P]
    return solve_ivp(rhs, TIMES[[0, -1]], start, "LSODA", TIMES, rtol=1e-9, atol=1e-10).y


def simulated(rng):
    log_X, S, P = course(*TRUTH.values()) + rng.normal(0, [[LOG_SD], [SD], [SD]], (3, len(TIMES)))
    return pd.DataFrame({"time": TIMES, "X": np.exp(log_X), "S": S, "P": P})


def objective(values, data):
    if not np.isfinite(values).all():
        return np.inf
    errors = course(*values) - [np.log(data.X), data.S, data.P]
    return ((errors / [[LOG_SD], [SD], [SD]]) ** 2).sum()


def ours(data, starts):
    fit = partial(fw.fit, WEB, data, BOUNDS, noise=NOISE, intervals=False)
    found, seconds, _ = timed(fit, starts=starts)
    alone = (fit(starts=starts[k : k + 1]) for k in range(len(starts)))
    return seconds, [one.to_frame().value for one in alone], found.objective


def copasi(data, starts, folder):
    import basico

    model = basico.new_model(name="batch")
    for name in ("mu", "K", "a", "b", "d"):
        basico.add_parameter(name, initial_value=1)
    basico.add_compartment("vessel")
    for name in "XSP":
        basico.add_species(name, "vessel")
    growth = "Values[mu] * [S] / (Values[K] + [S]) * [X]"
    equations = {"X": f"{growth} - Values[d] * [X]", "S": f"-Values[a] * {growth}"}
    for name, equation in (equations | {"P": f"Values[b] * {growth}"}).items():
        basico.set_species(name, exact=True, status="ode", expression=equation)
    # Each is scaled by its SD, so that all weights are 1.
    scaled = {"x": f"log([X]) / {LOG_SD}", "s": f"[S] / {SD}", "p": f"[P] / {SD}"}
    for name, expression in scaled.items():
        basico.add_parameter(name, status="assignment", expression=expression)
    columns = {"Values[x]": np.log(data.X) / LOG_SD, "Values[s]": data.S / SD}
    table = pd.DataFrame({"Time": data.time, **columns, "Values[p]": data.P / SD})
    basico.add_experiment("batch", table, data_dir=str(folder))
    task = model.getTask("Parameter Estimation")
    experiment = task.getProblem().getExperimentSet().getExperiment(0)
    for column in (1, 2, 3):
        experiment.getObjectMap().setScale(column, 1.0)
    task.getProblem().setCalculateStatistics(False)
    basico.set_task_settings("Parameter Estimation", {"method": {"name": "Levenberg - Marquardt"}})
    seconds, ends = 0.0, []
    for start in starts.to_numpy():
        basico.set_fit_parameters(
            [
                {"name": name, "lower": low, "upper": high, "start": value}
                for (_, (low, high), name), value in zip(PARAMETERS.values(), start, strict=True)
            ]
        )
        seconds += timed(task.process, True).cpu
        ends.append(basico.get_parameters_solution().sol.to_numpy())
    basico.remove_datamodel(model)
    return seconds, ends


def main(sets=5):
    totals = np.zeros(4)
    fw.fit(WEB, simulated(np.random.default_rng(0)), BOUNDS, noise=NOISE)
    for seed in range(sets):
        rng = np.random.default_rng(seed)
        data = simulated(rng)
        low, high = np.log(list(BOUNDS.values())).T
        starts = pd.DataFrame(np.exp(rng.uniform(low, high, (STARTS, 8))), columns=list(BOUNDS))
        seconds, ends, least = ours(data, starts)
        with tempfile.TemporaryDirectory() as folder:
            theirs, their_ends = copasi(data, starts, Path(folder))
        heights = np.array([[objective(end, data) for end in one] for one in (ends, their_ends)])
        hits = (heights < heights.min() + 0.05).sum(axis=1)
        totals += [seconds, theirs, *hits]
        print(
            f"data set {seed}: foodweb {seconds:.2f} s, {hits[0]} of {STARTS} at {least:.3f}; "
            f"COPASI {theirs:.2f} s, {hits[1]} at {heights[1].min():.3f}",
            flush=True,
        )
    print(
        f"foodweb is {totals[1] / totals[0]:.1f} times as fast, with {totals[2]:.0f} starts at the "
        f"optimum to COPASI's {totals[3]:.0f}, of {sets * STARTS}"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
