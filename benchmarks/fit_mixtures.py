"""One start of a fit of 72 Lotka-Volterra constants to 67 mixtures, beside scipy.

    python benchmarks/fit_mixtures.py [DATA SETS]

The data are simulated, in the shape of those of Sulaiman et al. (2024): eight species, alone and in
mixtures, with 578 values after the start. scipy's `least_squares` gets its Jacobian from one
vectorised `solve_ivp` over all runs and all nudged parameters, in logarithms. Both begin at the
same guess. Times are CPU seconds with numba's cache warm; foodweb's include reading the table and
compiling the web.
"""

import sys

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from timing import timed

import foodweb as fw

SPECIES, SD = list("ABCDEFGH"), 0.05
N = len(SPECIES)
#: The number of species in a mixture → how many such mixtures there are.
MIXTURES = {2: 7, 4: 28, 5: 16, 6: 6, 7: 1, 8: 1}
TIMES = np.arange(3.0, 25, 3)
GUESS = np.append(np.full(N, 0.5), -0.1 - 0.9 * np.eye(N))
BOUNDS = {"constants.r_*": (0, 3), "constants.a_*": (-10, 10)}


def new_web():
    names = [f"r_{s}" for s in SPECIES] + [f"a_{s}_{q}" for s in SPECIES for q in SPECIES]
    rates = {s: " + ".join([f"r_{s}", *(f"a_{s}_{q}*{q}" for q in SPECIES)]) for s in SPECIES}
    return fw.FoodWeb(
        dilution=0,
        resources={},
        constants=dict(zip(names, GUESS.tolist(), strict=True)),
        species={s: {"rate": rate} for s, rate in rates.items()},
    )


def courses(stack, starts):
    """The levels [parameters, run, time, species], for a stack of parameter vectors at once."""
    rates, effects = stack[:, None, :N], stack[:, N:].reshape(-1, N, N).transpose(0, 2, 1)
    there, shape = starts > 0, (len(stack), *starts.shape)

    def rhs(t, logs):
        levels = np.exp(np.minimum(logs.reshape(shape), 5)) * there
        return ((rates + levels @ effects) * there).ravel()

    first = np.broadcast_to(np.log(np.where(there, starts, 1)), shape).ravel()
    logs = solve_ivp(rhs, (0, TIMES[-1]), first, t_eval=TIMES, rtol=1e-7, atol=1e-7).y
    return np.exp(np.minimum(logs, 5)).reshape(*shape, -1).transpose(0, 1, 3, 2)


def simulated(rng):
    """The starts, and the measurements [run, time, species] with NaN for those not taken."""
    mixed = [rng.permutation(N) < size for size, count in MIXTURES.items() for _ in range(count)]
    there = np.array([*np.eye(N, dtype=bool), *mixed])
    starts = 0.01 * there / there.sum(axis=1, keepdims=True)
    effects = rng.normal(-0.35, 0.3, (N, N))
    np.fill_diagonal(effects, -rng.uniform(0.6, 1.3, N))
    levels = courses(np.append(rng.uniform(0.3, 1, N), effects)[None], starts)[0]
    is_sampled = (np.arange(len(starts)) < N)[:, None] | (TIMES % 12 == 0)
    is_measured = is_sampled[..., None] & there[:, None]
    return starts, np.where(is_measured, levels + rng.normal(0, SD, levels.shape), np.nan)


def as_table(starts, measured):
    rows = [
        [f"run {k}", time, *levels]
        for k, (start, later) in enumerate(zip(starts, measured, strict=True))
        for time, levels in zip([0, *TIMES], [start, *later], strict=True)
        if np.isfinite(levels).any()
    ]
    return pd.DataFrame(rows, columns=["experiment", "time", *SPECIES])


def ours(table):
    options = {"noise": dict.fromkeys(SPECIES, SD), "starts": 1, "intervals": False}
    return fw.fit(new_web(), table, BOUNDS, measured_start=True, **options).objective


def by_scipy(starts, measured):
    def residuals(stack):
        return ((courses(stack, starts) - measured) / SD)[:, np.isfinite(measured)]

    def jacobian(values):
        rows = residuals(np.vstack([values, values + 1e-6 * np.eye(len(values))]))
        return ((rows[1:] - rows[0]) / 1e-6).T

    bounds = np.repeat(list(BOUNDS.values()), [N, N * N], axis=0).T
    found = least_squares(lambda x: residuals(x[None])[0], GUESS, jacobian, bounds, max_nfev=150)
    return 2 * found.cost


def main(sets=3):
    ours(as_table(*simulated(np.random.default_rng(0))))
    ratios = []
    for seed in range(sets):
        starts, measured = simulated(np.random.default_rng(seed))
        own, peer = timed(ours, as_table(starts, measured)), timed(by_scipy, starts, measured)
        ratios.append(peer.cpu / own.cpu)
        print(
            f"data set {seed}, {np.isfinite(measured).sum()} values: foodweb {own.cpu:.2f} s to "
            f"{own.result:.3f}; scipy {peer.cpu:.2f} s to {peer.result:.3f}",
            flush=True,
        )
    print(f"foodweb is {np.median(ratios):.1f} times as fast at the median")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
