"""Webs with constants, quantities and reactions, and their equations written out plainly."""

import json
import math
import random
from pathlib import Path

import foodweb as fw
from tests.webs import monod, web_of

RUNS = {
    path.stem: json.loads(path.read_text())["run"]
    for path in sorted((Path(__file__).parent.parent / "expected/processes").glob("*.json"))
}


def random_reactions(seed):
    """A web with each variable in its own unit, and a function that gives its derivatives."""
    rng = random.Random(seed)
    cell, acid = 10 ** rng.uniform(-2, 9), 10 ** rng.uniform(-6, 2)
    D, mu, K, kLa, henry, pKa, ageing, arrivals, share = (rng.uniform(0.2, 0.9) for _ in range(9))
    shift = rng.uniform(-3, 3)
    free = {"root_of": f"acid - free - {pKa}*free^2/unit", "between": [0, 1e4 * acid]}
    z = {"root_of": "z + shift - p", "between": [-50, 50]}
    if seed != 0:  # Roots take a simulator seconds to compile, so most webs have them solved.
        free = f"unit*(sqrt(1 + 4*{pKa}*acid/unit) - 1)/(2*{pKa})"
    if seed != 2:
        z = "p - shift"
    web = web_of(
        D,
        {"S": 4, "acid": {"feed": acid}, "gas": {"washout": share, "initial": 5 * acid}},
        {
            "young": {
                "rate": "mu*S/(K + S)/(1 + z^2)",
                "constants": {"mu": 4 * mu},
                "consumes": {"S": {"yield": cell}},
                "produces": {"acid": acid / cell},
                "initial": 0.1 * cell,
            },
            "old cells": {"feed": arrivals * cell, "initial": 0},
        },
        constants={"K": K, "mu": 99, "k La": kLa, "shift": shift, "unit": acid},
        quantities={"p": "-log10(free/unit)", "free": free, "z": z},
        reactions={
            "gas": {"rate": f"`k La`*(free - {henry}*gas)", "changes": {"acid": -1, "gas": 3}},
            "ageing": {
                "rate": "-K*dilution*young",
                "constants": {"K": -ageing},
                "changes": {"young": -1, "old cells": 0.5, "S": 0},
            },
        },
    )

    def derivatives(young, old, S, total, gas):
        free = acid * (math.sqrt(1 + 4 * pKa * total / acid) - 1) / (2 * pKa)
        z = -math.log10(free / acid) - shift
        growth, transfer = 4 * mu * S / (K + S) / (1 + z * z) * young, kLa * (free - henry * gas)
        return [
            growth - D * young - ageing * D * young,
            D * (arrivals * cell - old) + 0.5 * ageing * D * young,
            D * (4 - S) - growth / cell,
            D * (acid - total) + growth * acid / cell - transfer,
            3 * transfer - share * D * gas,
        ]

    return web, derivatives


def awkward_reactions():
    """Names that clash with each other, with keys and with ids."""
    return web_of(
        0.1,
        {"S": 1, "meta": {"washout": 0}},
        {"x": monod("S"), "x_2": {"feed": 0}, "FEED": {"feed": 2}, "stage": {}},
        constants={"dilution": -0.5, "time": 1e-300, "α β": 0, "chemostat": 2},
        quantities={"pi": "dilution*time", "<b> q": "pi + `α β`", "two": "2"},
        reactions={
            "x": {"rate": "two*S*S", "changes": {"S": -2, "stage": 1, "x": 0}, "meta": "[1]"},
            "meta": {"rate": "k*`<b> q`", "constants": {"k": -1}, "changes": {"meta": 1}},
            "outflow of x": {"rate": "chemostat*min(x, S, 2)", "changes": {"x": -1}},
        },
    )


REACTION_WEBS = {
    **{case: lambda case=case: fw.example(case) for case in RUNS},
    **{f"reactions {seed}": lambda seed=seed: random_reactions(seed)[0] for seed in range(2)},
    "awkward reactions": awkward_reactions,
}
