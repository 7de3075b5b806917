"""Slips in Python get an error or a warning that says what was meant."""

import inspect

import networkx as nx
import pytest

import foodweb as fw
from tests.webs import monod

HUB = fw.example("hub")
TAKING_A_WEB = [
    function
    for function in (getattr(fw, name) for name in fw.__all__)
    if inspect.isfunction(function) and "web" in inspect.signature(function).parameters
]


def test_the_functions_that_take_a_web_are_found():
    assert {fw.analyze, fw.check, fw.save, fw.simulate} <= set(TAKING_A_WEB)


@pytest.mark.parametrize("function", TAKING_A_WEB)
def test_what_is_no_web_is_refused_with_the_remedy(function):
    for given, remedy in [(nx.DiGraph(), "from_networkx"), ("a.json", "load"), ({}, "FoodWeb")]:
        with pytest.raises(fw.InputError, match=f"foodweb.{remedy}"):
            function(given)


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda: fw.load(HUB), "a file's path"),
        (lambda: fw.minimal(HUB, ["primary"]), "not a list"),
        (lambda: HUB.only(None), "a species' name"),
        (lambda: fw.analyze(HUB, budget=None), "seconds"),
        (lambda: fw.equilibria(HUB, limit="3"), "whole number"),
        (lambda: HUB.with_values([("dilution", 0.1)]), "by path"),
        (lambda: HUB.with_values({"glucose.feed": 1}), '"resources.glucose.feed"'),
        (lambda: HUB.with_values({"primary.mu_max": 1}), '"species.primary.mu_max"'),
        (lambda: HUB.with_values({"species.primary.K": 1}), "primary.consumes.glucose.K"),
    ],
)
def test_other_slips(slip, words):
    with pytest.raises(fw.InputError, match=words):
        slip()


def test_a_tuple_that_looks_like_a_range_gets_a_warning(caplog):
    assert len(fw.sweep(HUB, {"dilution": [0.1, 1, 10]})) == 3 and not caplog.messages
    assert len(fw.sweep(HUB, {"dilution": (0.1, 1, 10)})) == 3 and "linspace" in caplog.text


def test_a_path_may_start_at_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    fw.save(HUB, "~/hub.json")
    assert fw.load("~/hub.json") == fw.load(tmp_path / "hub.json") == HUB


def test_a_run_may_start_from_a_row_of_a_table():
    row = fw.simulate(HUB, 5).to_frame().iloc[-1]
    assert fw.simulate(HUB, 1, initial=row).species["primary"][0] == pytest.approx(row["primary"])


def test_a_table_wraps_long_names_and_keeps_them(run, tmp_path):
    names = ["Bacteroides thetaiotaomicron", "Eubacterium hallii", "Faecalibacterium prausnitzii"]
    resources = {name[0]: {"feed": 5} for name in names}
    web = fw.FoodWeb(dilution=0.2, resources=resources, species={n: monod(n[0]) for n in names})
    fw.save(web, tmp_path / "gut.json")
    assert "prausnitzii" in run("equilibria", tmp_path / "gut.json", "--stable").out


def test_an_input_under_home_is_not_overwritten(run, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    fw.save(HUB, "~/hub.json")
    outcome = run("simulate", "~/hub.json", "--until", 1, "-o", tmp_path / "hub.json")
    assert (outcome.status, fw.load("~/hub.json")) == (2, HUB)
