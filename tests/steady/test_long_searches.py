"""Answer first, prove second: forecasts, stopping early, notes on a terminal, and Ctrl-C."""

import itertools
import json
import sys

import numpy as np
import pytest

import foodweb as fw
from benchmarks.webs import competitors
from foodweb.steady.search import forecast, isolate, shortcuts
from foodweb.steady.search.block import Block
from foodweb.steady.search.forecast import boxes_left


@pytest.fixture
def impatient(monkeypatch):
    """Treat every search as a long one from its first boxes on."""
    monkeypatch.setattr(forecast, "_FIRST", 1e-9)
    monkeypatch.setattr(forecast, "_LEAST_SHARE", 0)
    monkeypatch.setattr(shortcuts, "_SHORT", 0)
    monkeypatch.setattr(isolate, "_FIRST_ROUND", 10)
    monkeypatch.setattr(shortcuts, "_LONG", 0)


@pytest.fixture
def ctrl_c(monkeypatch):
    """Press it in the third round of a search."""
    update, steps = forecast.Forecast.update, itertools.count(1)

    def interrupted(*arguments):
        if next(steps) == 3:
            raise KeyboardInterrupt
        update(*arguments)

    monkeypatch.setattr(forecast.Forecast, "update", interrupted)


def test_the_forecast_of_a_lopsided_tree_is_unbiased():
    def children(box):  # Fibonacci's tree: that of n has 2·F(n + 1) − 1 nodes.
        return np.array([box - 1, box - 2] if box[0] > 1 else [])

    stack, rng = np.array([[16.0], [12.0], [3.0]]), np.random.default_rng(0)
    estimates = [boxes_left(stack, children, 6, np.inf, rng) for _ in range(200)]
    size, visited = np.mean(estimates, axis=0)
    assert size == pytest.approx(2 * (1597 + 233 + 3) - 3, rel=0.1) and visited < 100
    assert boxes_left(stack[2:], children, 6, np.inf, rng) == (5, 5)


def test_a_search_that_can_finish_is_not_given_up(impatient):
    assert fw.equilibria(fw.FoodWeb(**competitors(25, 3)), stable=True).complete


def test_a_hopeless_search_stops_early_and_says_so(impatient, monkeypatch):
    monkeypatch.setattr(shortcuts, "_LONG", np.inf)
    monkeypatch.setattr(shortcuts.Shortcuts, "fall_back", lambda self: None)
    found = fw.equilibria(fw.FoodWeb(**competitors(40, 10)), budget=30)
    (caveat,) = found.caveats
    assert caveat.startswith("Stopped early") and "udget" in caveat.split("searched.")[1]


def test_ctrl_c_in_a_command_prints_what_is_known(impatient, ctrl_c, run, tmp_path, monkeypatch):
    fw.save(web := fw.FoodWeb(**competitors(20, 4)), path := tmp_path / "web.json")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    outcome = run("analyze", path, "--json")
    answer = json.loads(outcome.out)
    assert outcome.status == 130 and not answer["complete"]
    assert "interrupted" in answer["caveats"][0]
    (state,) = answer["stable"]
    assert f"Found a stable community: {state['species'][0]}" in outcome.err
    assert fw.stable_community(web.only(state["species"])).biomass == pytest.approx(
        state["biomass"]
    )
    assert max(state["invasion_rates"].values()) < 0


@pytest.mark.parametrize("command", [["equilibria"], ["knockouts"], ["minimal", "x1"]])
def test_an_interrupted_answer_is_never_complete(command, ctrl_c, run, tmp_path):
    fw.save(fw.FoodWeb(**competitors(20, 4)), path := tmp_path / "web.json")
    outcome = run(command[0], path, *command[1:], "--json")
    assert outcome.status == 130 and json.loads(outcome.out)["complete"] is False


def test_ctrl_c_before_any_state_is_found_gives_no_verdict(run, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Block, "_searcher", interrupted)
    outcome = run("analyze", "vet", "--json")
    answer = json.loads(outcome.out)
    assert outcome.status == 130 and answer["verdict"].startswith("No verdict")
    assert (answer["methods"], answer["notes"]) == (["interval search"], [])


def test_ctrl_c_in_python_is_raised(ctrl_c):
    with pytest.raises(KeyboardInterrupt):
        fw.analyze(fw.FoodWeb(**competitors(20, 4)))
