"""Ties, empty webs and webs without a bound: where a confident answer would be wrong."""

import pytest

import foodweb as fw
from tests.webs import monod, web_of


@pytest.mark.parametrize("resources", [{}, {"S": 2}])
def test_a_web_without_species_is_washed_out(resources):
    analysis = fw.analyze(web_of(0.2, resources, {}))
    assert (analysis.count, analysis.complete) == (1, True)
    assert [(state.species, state.resources) for state in analysis.stable] == [((), resources)]


def test_a_species_without_resources_is_bounded_by_its_own_growth_rate():
    analysis = fw.analyze(web_of(1, {}, {"x": {"rate": "3 - x"}}))
    assert [state.biomass for state in analysis.stable] == [{"x": pytest.approx(2)}]
    assert analysis.complete


@pytest.mark.parametrize("mu_max", [0, 0.1, 0.2])
def test_a_species_no_faster_than_the_flow_is_lost(mu_max):
    analysis = fw.analyze(web_of(0.2, {"S": 1e9}, {"x": monod("S", mu_max)}))
    assert analysis.count == 1
    assert "cannot outgrow its removal rate of 0.2" in analysis.reasons[0]["x"]


@pytest.mark.parametrize(
    ("dilution", "mu_max", "K", "feed"), [(0.5, 1, 2, 2), (0.1, 0.4, 0.9, 0.3)]
)
def test_at_a_tie_the_species_is_absent_and_the_state_not_hyperbolic(dilution, mu_max, K, feed):
    analysis = fw.analyze(web_of(dilution, {"S": feed}, {"x": monod("S", mu_max, K)}))
    (state,) = analysis.stable
    assert (state.species, state.hyperbolic, state.invasion_rates) == ((), False, {"x": 0})
    assert analysis.count == 1 and "exactly that is available" in analysis.reasons[0]["x"]


def test_equal_break_evens_are_a_continuum():
    species = {"a": monod("S", 1, 1), "b": monod("S", 1.8, 2), "c": monod("S", 1, 2)}
    web = web_of(0.2, {"S": 5}, species)
    found = fw.equilibria(web)
    assert not found.complete
    assert [(one.species, one.level) for one in found.continua] == [(("a", "b"), 0.25)]
    assert not any(state.stable for state in found)
    assert "continuum" in fw.analyze(web).verdict and fw.analyze(web).count is None
    assert fw.survives(web, ["a", "b"]) and not fw.survives(web, ["a", "c"])
    with pytest.raises(fw.NoUniqueCommunityError, match="continuum"):
        fw.stable_community(web)


def test_a_tie_between_losers_leaves_the_winner_proven():
    web = web_of(0.2, {"S": 5}, {"a": monod("S"), "b": monod("S"), "best": monod("S", 2)})
    analysis = fw.analyze(web)
    assert analysis.complete and [state.species for state in analysis.stable] == [("best",)]


def test_twins_on_two_resources_are_not_called_isolated():
    twin = {"mu_max": 1, "consumes": {"A": {"K": 1, "yield": 1}, "B": {"K": 1, "yield": 1}}}
    found = fw.equilibria(web_of(0.2, {"A": 5, "B": 4}, {"a": twin, "b": twin}))
    assert not found.complete and "continuum" in " ".join(found.caveats)
    assert not any(state.stable for state in found)


def test_a_species_that_nothing_removes_has_no_stable_state():
    analysis = fw.analyze(web_of(0.2, {"S": 1}, {"x": monod("S", washout=0)}))
    assert analysis.stable == [] and "without bound" in analysis.verdict


def test_a_loop_that_makes_matter_is_named():
    species = {"a": monod("A", produces={"B": 2}), "b": monod("B", produces={"A": 2})}
    analysis = fw.analyze(web_of(0.2, {"A": 1, "B": 0}, species))
    assert analysis.stable == [] and not analysis.complete
    assert "The loop through a and b makes matter from nothing" in analysis.caveats[0]


def test_a_loop_that_loses_matter_is_theorem_one():
    species = {"a": monod("A", produces={"B": 0.5}), "b": monod("B", produces={"A": 0.5})}
    state = fw.stable_community(web_of(0.2, {"A": 4.25, "B": 0.25}, species))
    assert state.biomass == pytest.approx({"a": 16 / 3, "b": 8 / 3})


def test_haldane_kinetics_at_their_peak_are_undecided():
    uptake = {"kinetics": "haldane", "K": 1, "Ki": 1, "yield": 1}
    found = fw.equilibria(web_of(0.5, {"S": 5}, {"x": {"mu_max": 1.5, "consumes": {"S": uptake}}}))
    assert not found.complete
    assert [(state.stable, state.marginal) for state in found] == [(True, False), (False, True)]


def test_amounts_past_floating_point_are_an_error():
    species = {f"x{i}": monod(f"S{i}", produces={f"S{i + 1}": 1e100}) for i in range(5)}
    with pytest.raises(fw.ComputationError, match="check the yields"):
        fw.analyze(web_of(0.2, {f"S{i}": 1 for i in range(6)}, species))


def test_a_limit_makes_the_list_incomplete_only_if_it_cuts():
    web = fw.example("hub")
    assert fw.equilibria(web, limit=9).complete
    cut = fw.equilibria(web, limit=8)
    assert len(list(cut)) == 8 and not cut.complete


@pytest.mark.parametrize("options", [{"budget": -1}, {"budget": float("nan")}, {"limit": -1}])
def test_bad_options_are_refused(options):
    with pytest.raises(fw.InputError, match="must be 0 or more"):
        fw.equilibria(fw.example("hub"), **options)


def test_a_batch_culture_is_for_simulation_only():
    with pytest.raises(fw.InputError, match="batch culture"):
        fw.analyze(fw.example("hub").with_values({"dilution": 0}))


def test_no_oscillation_is_promised_where_amounts_run_away():
    resources = {"S": {"feed": 5, "releases": {"P": 1}}, "P": {"releases": {"S": 1}}}
    assert "without bound" in fw.analyze(web_of(0.2, resources, {"a": monod("S", 0.1)})).verdict
    assert "unless a rate formula" in fw.analyze(web_of(0.2, {}, {"a": {"rate": "0.5"}})).verdict
