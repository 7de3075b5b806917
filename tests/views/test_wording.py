"""What screens, summaries and pictures say, where a reader could be misled."""

import math
from dataclasses import replace

import pytest
from matplotlib import pyplot

import foodweb as fw


def monod(food, mu_max=1.0, **keys):
    return {"mu_max": mu_max, "consumes": {food: {"K": 1, "yield": 0.5}}, **keys}


def chemostat(species, **keys):
    return fw.FoodWeb(dilution=0.3, resources={"S": {"feed": 10}}, species=species, **keys)


def rows(result):
    return [line.split() for line in str(result).splitlines()]


def test_a_printed_web_is_a_screen():
    printed = rows(fw.example("phage"))
    assert ["host", "S", "0.738", "cells/mL"] in printed
    assert ["lysis", "infected", "phage", "k*infected"] in printed
    assert len(rows(chemostat({f"x{k}": monod("S") for k in range(500)}))) < 25


def test_a_cut_table_names_what_python_has():
    printed = str(fw.sensitivity(fw.example("chain"), "x3"))
    assert ".to_frame() has them all" in printed
    assert "--json" not in printed


def test_limits_knockouts_and_minimal_say_what_is_proven():
    web = fw.example("chain")
    assert "The limits are proven" in str(fw.limits(web))
    assert "are proven complete" in str(fw.knockouts(web))
    assert "is proven complete" in str(fw.minimal(web, "x2"))
    assert "not proven" in str(fw.limits(web, budget=0))
    assert "not proven" in str(replace(fw.knockouts(web), complete=False))


def test_a_fed_species_is_never_washed_out():
    found = fw.limits(chemostat({"x": monod("S", feed=0.1)}))
    assert (found.unlimited, found.complete, found.notes) == (["x"], True, [])
    assert "never: it is in the feed" in str(found)


def test_a_summary_says_who_went_extinct_and_when():
    # Without growth, the biomass falls as exp(-D t).
    web = chemostat({"x": monod("S", 0.0, initial=1.0), "y": monod("S", initial=1e-9)})
    summary = fw.simulate(web, 200, extinct_below=1e-6).summary
    assert summary.extinctions == pytest.approx({"y": 0.0, "x": math.log(1e6) / 0.3})
    assert summary.message == (
        "Settled at washout. y, now absent, could invade it. "
        "Went extinct: y at t = 0 and x at t = 46.05."
    )
    again = {"events": [{"at": 100, "inoculate": {"y": 1.0}}]}
    revived = fw.simulate(web, 300, extinct_below=1e-6, protocol=again).summary
    assert list(revived.extinctions) == ["x"]


def test_the_food_of_a_reaction_is_shown():
    uptake = {"rate": "S/(1+S)*x", "changes": {"S": -2, "x": 1}}
    state = fw.stable_community(chemostat({"x": {}}, reactions={"uptake": uptake}))
    assert ["x", "4.786", "S", "0.4286"] in rows(state)


def test_two_forms_of_one_organism_have_no_relation():
    reactions = {
        "sleep": {"rate": "0.2*active", "changes": {"active": -1, "dormant": 1}},
        "wake": {"rate": "0.1*dormant", "changes": {"active": 1, "dormant": -1}},
    }
    found = fw.interactions(chemostat({"active": monod("S"), "dormant": {}}, reactions=reactions))
    assert found.pairs[0].relation is None
    assert "none: they turn into each other" in str(found)


def test_a_neutral_pair_names_the_one_that_never_lives():
    found = fw.interactions(chemostat({"x": monod("S"), "slow": monod("S", 0.1)}))
    assert "neutral (slow never lives)" in str(found)


def test_an_optimum_is_one_row():
    best = fw.optimize(
        chemostat({"x": monod("S")}), {"dilution": (0.1, 0.9)}, maximize="dilution*x"
    )
    (row,) = best.to_frame().to_dict("records")
    assert row["dilution"] == pytest.approx(1 - math.sqrt(1 / 11), rel=1e-5)
    assert row["objective"] == pytest.approx(row["dilution"] * row["x"])


def test_elasticities_are_labelled_in_words():
    ax = fw.sensitivity(chemostat({"x": monod("S")}), "S").plot()
    assert "maximal growth rate of x" in [label.get_text() for label in ax.get_yticklabels()]
    pyplot.close(ax.figure)


def test_a_food_that_is_given_back_is_not_drawn_as_idle():
    source = fw.draw(fw.example("two_parents"), fluxes=True).graph.source
    (arrow,) = (line for line in source.splitlines() if "x2 -> S2" in line)
    assert 'color="#444444"' in arrow
    assert "only the net flow" in source


def test_a_fit_draws_on_given_axes_and_lends_its_noise():
    rates = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    data = {"dilution": rates, "S": ["<0.15", 0.27, 0.41, 0.7, 0.97, 1.52, 2.3]}
    fit = fw.fit(chemostat({"x": monod("S")}), data, ["species.x.consumes.S.K"], starts=1)
    figure, (left, right) = pyplot.subplots(1, 2)
    assert (fit.plot(ax=left), fit.plot_profiles(ax=right)) == (left, right)
    assert left.lines and right.lines and not figure.legends
    pyplot.close(figure)
    prediction = fw.predict(fit.web, data)
    assert prediction.noise["S"].source == "from the fit"
    assert "1 more measurement lies beyond a limit" in str(prediction)
    assert fw.predict(fit.web, data, noise={"S": 0.1}).noise["S"].source == "given"


def test_a_sweep_is_the_list_of_its_rows():
    found = fw.sweep(chemostat({"x": monod("S")}), {"dilution": [0.1, 0.5, 2.0]})
    assert list(found) == found[:] == list(found.rows())
    assert (len(found), found[-1]["parameters"]) == (3, {"dilution": 2.0})
