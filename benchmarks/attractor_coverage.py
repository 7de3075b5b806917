"""Do long runs of scipy end on an attractor that `attractors` lists?

    python benchmarks/attractor_coverage.py [FIRST_SEED LAST_SEED]

Even seeds give a web with predators, and odd ones a web on three essential resources. foodweb gets
each variable in a unit of its own, from 1e-9 to 1e12. The peer is LSODA in logarithms, on equations
that are written out here. A run that matches no attractor goes on, up to eight times as long.
"""

import sys
from collections import Counter
from typing import NamedTuple

import numba
import numpy as np
from scipy.integrate import odeint

import foodweb as fw

STARTS, RESIDENCE_TIMES, LONGER = 4, 1000, (1, 2, 5)
#: A species lasts in a run if it passes this biomass in the last half. Feeds are 1 or 10.
VISIBLE = 1e-6
#: How well the means must agree.
AGREEMENT = {"equilibrium": 0.01, "cycle": 0.03, "irregular": 0.15}


class Model(NamedTuple):
    """Species and then resources. A row of `K` and of `needs` has a species' foods, or zeros."""

    dilution: float
    feed: np.ndarray
    mu_max: np.ndarray
    K: np.ndarray
    needs: np.ndarray


def with_predators(rng):
    """One or two prey on a substrate, and predators that each eat an earlier species."""
    prey, n = rng.integers(1, 3), rng.integers(3, 6)
    K, needs = np.zeros((2, n, n + 1))
    for i in range(n):
        food = n if i < prey else rng.integers(max(prey, i - 1))
        K[i, food] = 10 ** rng.uniform(-1.3, -0.6 if i < prey else 0)
        needs[i, food] = rng.uniform(1, 1.5)
    mu_max = np.append(rng.uniform(5, 10, prey), rng.uniform(2, 8, n - prey))
    return Model(1.0, np.append(np.zeros(n), 1.0), mu_max, K, needs)


def on_essential_resources(rng):
    """Three rivals near the circle of Huisman & Weissing (1999), and up to two at random."""
    n = rng.integers(3, 6)
    K, needs = np.zeros((2, n, n + 3))
    K[:, n:], needs[:, n:] = rng.uniform(0.2, 1, (n, 3)), rng.uniform(0.1, 0.2, (n, 3))
    contents = rng.permutation([0.1, 0.15, 0.2]) if rng.random() < 0.5 else [0.1, 0.15, 0.2]
    for i in range(3):
        K[i, n:] = np.roll([1.0, 0.25, 0.75], i) * rng.uniform(0.9, 1.1, 3)
        needs[i, n:] = np.roll(contents, i) * rng.uniform(0.9, 1.1, 3)
    return Model(0.25, np.append(np.zeros(n), [10.0] * 3), np.ones(n), K, needs)


def as_web(model, names, units):
    n, species = len(model.mu_max), {}
    for i in range(n):
        consumes = {
            names[j]: {
                "K": model.K[i, j] * units[j],
                "per_biomass": model.needs[i, j] * units[j] / units[i],
            }
            for j in np.flatnonzero(model.K[i])
        }
        species[names[i]] = {"mu_max": model.mu_max[i], "combine": "minimum", "consumes": consumes}
    resources = {names[j]: {"feed": model.feed[j] * units[j]} for j in range(n, len(names))}
    return fw.FoodWeb(dilution=model.dilution, resources=resources, species=species)


@numba.njit
def rates(state, _time, dilution, feed, mu_max, K, needs):
    n = len(mu_max)
    levels = np.append(np.exp(np.minimum(state[:n], 50.0)), np.maximum(state[n:], 0.0))
    change = dilution * np.append(-np.ones(n), feed[n:] - state[n:])
    for i in range(n):
        foods = np.flatnonzero(K[i])
        growth = mu_max[i] * (levels[foods] / (K[i][foods] + levels[foods])).min()
        change[i] += growth
        for j in foods:
            eaten = mu_max[i] / (K[i, j] + levels[j]) if j < n else growth
            change[j] -= needs[i, j] * levels[i] * eaten
    return change


def ends_on_one(model, start, found, names, units):
    n, state = len(model.mu_max), start
    for longer in LONGER:
        times = np.linspace(0, longer * RESIDENCE_TIMES / model.dilution, longer * 20_000)
        states = odeint(rates, state, times, tuple(model), rtol=1e-9, atol=1e-11, mxstep=10**6)
        state, levels = states[-1], np.exp(states[len(times) // 2 :, :n])
        # Tapered, since the run holds no whole number of laps.
        averages = np.average(levels, axis=0, weights=np.hanning(len(levels))) * units[:n]
        means = dict(zip(names, averages, strict=False))
        lasting = {names[i] for i in range(n) if levels[:, i].max() > VISIBLE}
        if any(matches(attractor, lasting, means) for attractor in found):
            return True
    return False


def matches(attractor, lasting, means):
    if attractor.kind == "heteroclinic":
        return lasting <= set(attractor.species)
    if lasting != set(attractor.species) or attractor.kind == "unbounded":
        return False
    return all(abs(means[k] / attractor.means[k] - 1) < AGREEMENT[attractor.kind] for k in lasting)


def main(first=0, last=100):
    tally = Counter()
    for seed in range(first, last):
        rng = np.random.default_rng(seed)
        model = (on_essential_resources if seed % 2 else with_predators)(rng)
        n, size = model.K.shape
        names, units = [f"v{i}" for i in range(size)], 10 ** rng.uniform(-9, 12, size)
        found = fw.attractors(as_web(model, names, units), budget=600)
        missed = 0
        for _ in range(STARTS):
            start = np.append(rng.uniform(-7, 0, n), model.feed[n:] * rng.random(size - n))
            missed += not ends_on_one(model, start, found, names, units)
        tally.update([one.kind for one in found])
        tally.update(
            {
                "runs": STARTS,
                "missed": missed,
                "missed without a warning": missed * (len(found.caveats) <= 1),
            }
        )
        if missed or len(found.caveats) > 1:
            print(f"seed {seed}: {missed} missed", [*found], found.caveats[1:], flush=True)
    print(dict(tally))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
