"""Tanks with a recycle, in which many levels must be cut at once."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import foodweb as fw
from foodweb.steady.part import Search
from foodweb.steady.search import isolate
from tests.oracle import assert_same_states
from tests.webs import random_tangled

FIVE_TANKS = Path(__file__).parents[1] / "faults" / "five_tanks.json"


def ring(tanks):
    """Two competitors in a row of tanks, with two thirds of the outflow sent back to the first."""
    species, resources, reactions = {}, {}, {}
    for i in range(tanks):
        washout = int(i == tanks - 1)
        resources[f"S{i}"] = {"washout": washout, "feed": 0 if i else 10}
        for name, mu, K in [("X", 6 / tanks, 1), ("Y", 3 / tanks, 0.1)]:
            species[f"{name}{i}"] = {"washout": washout}
            reactions[f"growth of {name}{i}"] = {
                "rate": f"{mu} * S{i} / ({K} + S{i}) * {name}{i}",
                "changes": {f"S{i}": -2, f"{name}{i}": 1},
            }
        for name in "SXY":
            reactions[f"flow of {name}{i}"] = {
                "rate": f"{3 - washout} * {name}{i}",
                "changes": {f"{name}{i}": -1, f"{name}{(i + 1) % tanks}": 1},
            }
    return fw.FoodWeb(dilution=1, species=species, resources=resources, reactions=reactions)


def settled_by_scipy(path):
    """Where a web of reactions ends, with its rates read by Python itself."""
    data = json.loads(path.read_text())
    members, reactions = data["species"] | data["resources"], data["reactions"].values()
    formulas = ", ".join(one["rate"] for one in reactions)
    rates = eval(f"lambda {', '.join(members)}: [{formulas}]", data["constants"])
    changes = np.array([[one["changes"].get(name, 0) for one in reactions] for name in members])
    feed, washout, start = (
        np.array([one.get(key, 0) for one in members.values()])
        for key in ("feed", "washout", "initial")
    )

    def rhs(t, y):
        return changes @ rates(*y.tolist()) + data["dilution"] * (feed - washout * y)

    return solve_ivp(rhs, (0, 2000), start, method="LSODA", rtol=1e-7, atol=1e-10).y[:, -1]


@pytest.fixture
def shaved(monkeypatch):
    """The outcome for each box that was shaved."""
    outcomes, shave = [], isolate.shave

    def recorded(*arguments):
        outcomes.append(shave(*arguments))
        return outcomes[-1]

    monkeypatch.setattr(isolate, "shave", recorded)
    return outcomes


def test_five_tanks_have_their_stable_state_and_a_caveat_if_the_search_is_cut_short(monkeypatch):
    monkeypatch.setattr(Search, "is_worn_out", True)
    found = fw.analyze(fw.load(FIVE_TANKS))
    (stable,) = found.stable
    assert stable.state == pytest.approx(settled_by_scipy(FIVE_TANKS), rel=1e-5)
    assert not found.complete and "limit of work" in found.caveats[0]


def test_a_ring_is_shaved_only_if_its_search_is_long_and_keeps_its_states(shaved, monkeypatch):
    halved = fw.equilibria(ring(8))
    assert halved.complete and not shaved
    monkeypatch.setattr(isolate, "_WORTH_SHAVING", 0)
    found = fw.equilibria(ring(8))
    assert found.complete and set(shaved) == {True, False}
    assert_same_states(list(found), list(halved))


@pytest.mark.parametrize("stable", [False, True])
def test_shaving_loses_no_state_of_any_web(stable, shaved, monkeypatch):
    webs = [random_tangled(seed, 4) for seed in range(8)]
    halved = [list(fw.equilibria(web, stable=stable)) for web in webs]
    monkeypatch.setattr(isolate, "_FIRST_ROUND", 1)
    monkeypatch.setattr(isolate.Isolation, "_is_worth_shaving", lambda *_: True)
    for web, expected in zip(webs, halved, strict=True):
        found = fw.equilibria(web, stable=stable)
        assert found.complete
        assert_same_states(list(found), expected, may_be_empty=stable)
    assert shaved
