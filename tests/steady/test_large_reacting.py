"""Webs with very many reactions keep to their budget, and linear balances need no search."""

import itertools
import time
from types import SimpleNamespace

import pytest

import foodweb as fw
from benchmarks.webs import reacting
from foodweb.steady.search.block import Block
from foodweb.steady.search.searcher import Searcher
from foodweb.support import budget
from foodweb.web import processes
from tests.webs import monod, web_of


def calls_of(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or original(*given))
    return calls


@pytest.mark.parametrize("job", [fw.analyze, fw.equilibria])
@pytest.mark.parametrize("shape", ["ring", "mesh", "parts"])
def test_all_work_ends_with_the_budget(monkeypatch, shape, job):
    """A second passes with each look at the clock."""
    clock = itertools.count(time.monotonic())
    monkeypatch.setattr(budget, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    monkeypatch.setattr(budget._thread, "clock", budget._Clock())
    searches = calls_of(monkeypatch, Searcher, "run")
    runs = calls_of(monkeypatch, Block, "assembled")
    found = job(fw.FoodWeb(**reacting(shape, 600)), budget=50)
    assert "The budget of 50 s ran out before all were listed." in found.caveats
    assert len(searches) < 10 and not runs


def test_each_formula_is_lowered_once(monkeypatch):
    lowered = calls_of(monkeypatch, processes, "bound")
    fw.analyze(fw.FoodWeb(**reacting("chain", 200, quantities=True)), budget=600)
    assert len(lowered) == 400


def test_overtime_is_given_once_for_all_blocks():
    whole = budget.Budget(5)
    assert [whole.overtime(2, used).seconds for used in (0, 3, 6)] == [5, 2, 0]


@pytest.mark.parametrize("quantities", [False, True])
def test_a_chain_of_first_order_reactions_is_solved_without_a_search(quantities):
    found = fw.analyze(fw.FoodWeb(**reacting("chain", 600, quantities)), budget=600)
    (state,) = found.stable
    assert found.complete and found.count == 1 and found.methods == ("substitution",)
    passed = 1000 / 1000.1
    levels = [0.1 / 1000.1 * passed**i for i in range(600)] + [passed**600]
    assert list(state.resources.values()) == pytest.approx(levels, rel=1e-11)


@pytest.mark.parametrize(
    ("rate", "levels", "stable"),
    [("x * (1 - P)", [0, 4 / 5], True), ("1 + x * P / 8", [1, 2], True), ("2 * P", [0, 0], False)],
)
def test_a_linear_balance_follows_the_species_above_it(rate, levels, stable):
    reactions = {"making": {"rate": rate, "changes": {"P": 1}}}
    web = web_of(1, {"S": 5, "P": 0}, {"x": monod("S", mu_max=2)}, reactions=reactions)
    found = fw.equilibria(web)
    assert [state.resources["P"] for state in found] == pytest.approx(levels)
    assert [state.stable for state in found] == [False, stable]
