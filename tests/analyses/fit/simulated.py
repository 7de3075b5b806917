"""Simulated measurements, from scipy and closed forms alone."""

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import foodweb as fw

MU, K, YIELD = "species.B.mu_max", "species.B.consumes.S.K", "species.B.consumes.S.yield"
DECAY, INOCULUM = "species.B.decay", "species.B.initial"
TRUTH = {MU: 0.5, K: 2.0, YIELD: 0.4, DECAY: 0.03}
TIMES = np.arange(0, 25, 1.5)
RATES = np.array([0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.38])


def web(dilution=0, **more):
    """Far from the truth, and without decay."""
    species = {"B": {"mu_max": 1, "consumes": {"S": {"K": 0.1, "yield": 1}}, "initial": 0.05}}
    return fw.FoodWeb(dilution=dilution, resources={"S": {"feed": 10}}, species=species, **more)


def course(mu, k, y, decay, inoculum=0.05, dilution=0, times=TIMES):
    def rhs(t, state):
        B, S = state
        growth = mu * S / (k + S) * B
        return growth - (decay + dilution) * B, dilution * (10 - S) - growth / y

    return solve_ivp(rhs, (0, times[-1]), [inoculum, 10], "LSODA", times, rtol=1e-10, atol=1e-13).y


def steady(mu, k, y, decay, rates=RATES):
    removal = rates + decay
    S = np.where(removal < mu * 10 / (k + 10), k * removal / (mu - removal), 10)
    return y * rates * (10 - S) / removal, S


def noisy(B, S, seed=0):
    rng = np.random.default_rng(seed)
    return {"B": B * rng.lognormal(0, 0.05, len(B)), "S": S + rng.normal(0, 0.1, len(S))}


def batch(seed=0, **options):
    return pd.DataFrame({"time": TIMES, **noisy(*course(*TRUTH.values(), **options), seed)})


def chemostat(seed=0, rates=RATES):
    return pd.DataFrame({"dilution": rates, **noisy(*steady(*TRUTH.values(), rates), seed)})


NOISE = {"B": "log:0.05", "S": 0.1}
