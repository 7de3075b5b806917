"""The count of equilibria is the same whatever has run before, and whatever is compiled."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import foodweb as fw
from benchmarks.webs import competitors
from foodweb.analyses.analyze import analyze as analysis
from tests.webs import fault

GUT = fault("colon")


def test_a_hopeless_count_is_not_begun_and_that_of_adm1_is(monkeypatch):
    rng = np.random.default_rng(0)
    resources = {f"{kind}{k}": {"feed": rng.uniform(10, 1000)} for kind in "CN" for k in range(6)}

    def specialist(*foods):
        uptakes = {k: {"K": rng.uniform(0.01, 0.1), "yield": rng.uniform(0.1, 1)} for k in foods}
        return {"mu_max": 2, "combine": "minimum", "consumes": uptakes}

    species = {f"B{i}{j}": specialist(f"C{i}", f"N{j}") for i in range(6) for j in range(6)}
    monkeypatch.setattr(analysis, "_COUNTING_WORK", np.inf)
    found = fw.analyze(fw.FoodWeb(dilution=1, resources=resources, species=species), budget=1e6)
    assert (found.complete, found.count) == (True, None)
    assert fw.analyze(fw.example("adm1")).count == 45


def test_threads_that_share_a_web_agree_with_one_call():
    alone = fw.analyze(GUT).to_dict()
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda _: fw.analyze(GUT).to_dict(), range(24)))
    assert alone["count"] == str(len(fw.equilibria(GUT))) and answers == [alone] * 24


@pytest.mark.parametrize("web", [GUT, fw.FoodWeb(**competitors(14, 3))], ids=["gut", "pool"])
def test_the_speed_of_the_clock_changes_nothing_within_the_budget(web, monkeypatch):
    usual = fw.analyze(web, budget=1e9).to_dict()
    readings = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: 100.0 * next(readings))
    assert usual["count"] and fw.analyze(web, budget=1e9).to_dict() == usual


def test_a_count_that_the_budget_cuts_short_says_so():
    analyst = analysis.Analyst(fw.FoodWeb(**competitors(10, 3)), budget := analysis.Budget(1e9))
    budget.seconds = budget.stated = 0
    found = analyst.counted
    assert (found.complete, found.count) == (True, None)
    assert found.caveats == ["The budget of 0 s ran out before the equilibria were counted."]


def test_the_verdict_is_printed_before_the_count_is_begun(run, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(analysis, "walk", interrupted)
    outcome = run("analyze", "vet")
    assert outcome.status == 130 and "2 stable communities" in outcome.out
