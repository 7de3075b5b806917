import numpy as np
import pytest

import foodweb as fw
from tests.webs import EXPECTED, formula, monod, web_of

VET, ALLEE = fw.example("vet"), fw.example("vet_allee")


def test_from_the_saddles_resources_the_threshold_is_the_saddle():
    saddle = next(one for one in EXPECTED["vet_allee"]["equilibria"] if not one["stable"])
    found = fw.threshold(ALLEE, {"rho1": 1, "rho2": 1}, initial=saddle["resources"])
    assert found.inoculum == pytest.approx(saddle["biomass"], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "mix", "below"),
    [("vet", {"rho1": 3, "rho2": 1}, ()), ("fischer", None, ()), ("am2", None, ("X1",))],
)
def test_the_library_integrator_finds_the_two_fates_on_either_side(name, mix, below):
    web = fw.example(name)
    found = fw.threshold(web, mix)
    assert (found.below.species, found.community) == (below, tuple(web.species))
    for factor, fate in ((0.9999, below), (1.0001, found.community)):
        start = {species: factor * size for species, size in found.inoculum.items()}
        run = fw.simulate(web, 2000 / web.dilution, initial=start, method="lsoda", rtol=1e-9)
        assert tuple(one for one in web.species if run.final[one] > 1e-6) == fate


def test_outside_the_window_there_is_no_threshold():
    assert fw.threshold(VET.with_values({"dilution": 0.08})).size == 0
    hopeless = fw.threshold(VET.with_values({"dilution": 0.24}))
    assert (hopeless.size, hopeless.inoculum) == (None, None)


def test_a_fate_that_is_still_open_is_not_guessed():
    with pytest.raises(fw.ComputationError, match="has not settled by t = 1"):
        fw.threshold(VET, until=1)
    assert fw.outcome_map(VET, {"rho1": [1], "rho2": [1]}, until=1).labels == ("not settled",)


def test_the_map_agrees_with_plain_runs():
    sizes = {"rho2": [0, 0.05, 0.3, 2], "rho1": np.geomspace(0.02, 2, 5)}
    found = fw.outcome_map(VET, sizes)
    assert (found.grid.shape, found.labels) == ((4, 5), ("washout", "rho1 and rho2"))
    for (rho2, rho1), label in found.to_frame()["outcome"].items():
        final = fw.simulate(VET, 3000, initial={"rho1": rho1, "rho2": rho2}).final
        assert (final["rho1"] > 0.1) == (label != "washout")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fw.threshold(VET, {"rho1": 0}), "a share above zero"),
        (lambda: fw.threshold(VET, {"S1": 1}), "S1"),
        (lambda: fw.threshold(VET, establish=[]), "at least one"),
        (lambda: fw.threshold(VET.with_values({"dilution": 0})), "batch culture"),
        (lambda: fw.outcome_map(VET, ["rho1"]), "exactly two species"),
        (lambda: fw.outcome_map(VET, {"rho1": [2, 1], "rho2": None}), "must rise"),
        (lambda: fw.outcome_map(VET, {"rho1": range(5000), "rho2": None}), "1 to 1,000"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(fw.InputError, match=message):
        call()


def test_a_faint_species_above_its_allee_threshold_is_not_taken_for_lost():
    faint = formula("0.25 * B / (1 + B) * b / (1e-6 + b)", "B")
    web = web_of(0.2, {"A": 5, "B": 5}, {"a": monod("A"), "b": faint})
    assert "b is rare but growing" in fw.simulate(web, 100, initial={"b": 2e-4}).summary.message
    # It breaks even where b / (1e-6 + b) = 0.2 / (0.25 · 5/6) = 0.96.
    assert fw.threshold(web, {"b": 1}).size == pytest.approx(2.4e-5, rel=1e-3)
