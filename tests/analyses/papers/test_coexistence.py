import math

import numpy as np
import pytest

import foodweb as fw
from foodweb.analyses.papers.rapaport.replicator import Replicator
from tests.webs import EXPECTED, monod, web_of

WEB, PUBLISHED = fw.example("rapaport"), EXPECTED["rapaport"]["published"]


def rivals(*species, feed=5):
    return web_of(0.1, {"s": feed}, {f"x{i}": one for i, one in enumerate(species)})


def failing(found):
    return [one.name for one in found.assumptions if not one.holds]


@pytest.fixture(scope="module")
def found():
    return fw.coexistence(WEB)


def test_the_papers_family_and_numbers(found):
    assert list(found.family) == PUBLISHED["family"]
    assert found.break_evens == pytest.approx(PUBLISHED["break_even"])
    assert round(found.mean_break_even, 5) == PUBLISHED["mean_break_even"]
    assert round(found.epsilon, 4) == PUBLISHED["epsilon"]
    assert round(found.eta, 2) == PUBLISHED["eta"]
    assert (found.winner, found.valid) == ("x5", True)


def test_the_papers_peak_times_and_bounds(found):
    ends = {"x1": 0, "x5": math.inf}
    assert found.peak_time_bounds == pytest.approx(
        ends | PUBLISHED["peak_time_lower_bound"], abs=0.5
    )
    assert found.simulated_peak_times == pytest.approx(ends | PUBLISHED["peak_time"], abs=1)


def test_the_closed_form_is_equation_25_and_near_the_full_model(found):
    s = found.mean_break_even
    growth = np.array([0.5 * s / (K + s) for K in (1.02, 1.01, 1, 0.99, 0.98)])
    weights = np.array([0.1015, 0.0068, 0.0076, 0.0081, 0.0085]) * np.exp(1000 * growth)
    shares = list(found.proportions(1000).values())
    assert shares == pytest.approx(weights / weights.sum())
    full = np.array([EXPECTED["rapaport"]["simulation"]["final"][name] for name in found.family])
    assert shares == pytest.approx(full / full.sum(), abs=0.02)


def test_peaks_exclusion_and_diversity_have_their_defining_properties(found):
    for name in ("x2", "x3", "x4"):
        peak = found.peak_times[name]
        before, top, after = (found.proportions(peak + dt)[name] for dt in (-0.1, 0, 0.1))
        assert before < top > after
    assert found.proportions(found.exclusion_time)["x5"] == pytest.approx(0.99)
    assert found.simpson == pytest.approx(1 - (found.to_frame() ** 2).sum(axis=1).to_numpy())
    full = fw.simulate(WEB, found.time[-1], points=found.time).to_frame().drop(columns="s")
    simpson = 1 - (full**2).sum(axis=1) / full.sum(axis=1) ** 2
    assert found.simulated_simpson == pytest.approx(simpson.to_numpy(), abs=1e-6)


def test_a_given_family():
    found = fw.coexistence(WEB, family=["x4", "x5"], share=0.9, integrate=False)
    gap = np.diff([0.5 * found.mean_break_even / (K + found.mean_break_even) for K in (0.99, 0.98)])
    assert found.exclusion_time == pytest.approx(math.log(9 * 0.0081 / 0.0085) / gap[0])
    assert found.simulated_peak_times is None
    assert "A2" in failing(fw.coexistence(WEB, family=["x1", "x2"], integrate=False))


def test_a_formula_gives_what_its_law_gives():
    formula = {"rate": "s/(1.01 + s)", "consumes": {"s": {"per_biomass": 1}}}
    one, other = (
        fw.coexistence(rivals(monod("s"), second)) for second in (formula, monod("s", K=1.01))
    )
    assert (one.epsilon, one.exclusion_time) == pytest.approx((other.epsilon, other.exclusion_time))


def test_failing_assumptions_are_named():
    inhibited = {"s": {"kinetics": "haldane", "K": 1, "Ki": 5, "per_biomass": 1}}
    haldane = rivals({"mu_max": 1, "consumes": inhibited}, {"mu_max": 1.01, "consumes": inhibited})
    assert failing(fw.coexistence(haldane)) == ["A0"]
    assert failing(fw.coexistence(rivals(monod("s"), monod("s", K=3)))) == ["small ε"]
    twins = fw.coexistence(rivals(monod("s"), monod("s")))
    assert (failing(twins), twins.winner, twins.exclusion_time) == (["A1", "A4"], None, math.inf)
    assert twins.to_dict()["exclusion_time"] is None


@pytest.mark.parametrize(
    ("web", "options", "message"),
    [
        (fw.example("hub"), {}, "competitors on one resource"),
        (WEB.with_values({"dilution": 0}), {}, "needs a chemostat"),
        (WEB.with_values({"dilution": 1}), {}, "two species that can grow on the feed, not 0"),
        (WEB.with_values({"dilution": 1}), {"family": ["x1", "x2"]}, "A3 fails"),
        (WEB, {"family": ["x1"]}, "at least two"),
        (WEB, {"family": ["x1", "x2"], "initial": {"x1": 0}}, "no inoculum of x1"),
        (WEB, {"share": 1}, "share must be"),
    ],
)
def test_refusals(web, options, message):
    with pytest.raises(fw.InputError, match=message):
        fw.coexistence(web, **options)


def test_the_peaks_of_a_large_family_are_where_the_mean_handicap_meets_their_own():
    rng = np.random.default_rng(0)
    drift = Replicator(rng.lognormal(size=5000), rng.uniform(0, 1e-3, 5000))
    peaks = drift.peak_times()
    assert (peaks >= drift.peak_bounds()).all()
    rising = np.flatnonzero((peaks > 0) & (peaks < math.inf))
    assert len(rising) > 1000
    for i in rising[::50]:
        mean = drift.proportions(peaks[i]) @ drift.handicaps
        assert mean == pytest.approx(drift.handicaps[i], rel=1e-7)


def test_very_many_species_need_no_integration(monkeypatch):
    monkeypatch.delattr("foodweb.analyses.papers.rapaport.coexistence.simulate")
    constants = np.linspace(0.98, 1.02, 20_000).tolist()
    found = fw.coexistence(rivals(*(monod("s", mu_max=0.5, K=K) for K in constants)))
    assert (len(found.family), found.winner, found.valid) == (20_000, "x0", True)
    assert found.proportions(found.exclusion_time)["x0"] == pytest.approx(0.99)
    assert found.simpson[0] == pytest.approx(1 - 1 / 20_000)


def test_epsilon_is_judged_by_the_removal_of_retained_species():
    species = {name: monod("s", rate, washout=0.01) for name, rate in [("a", 0.05), ("b", 0.15)]}
    assert failing(fw.coexistence(web_of(1, {"s": 5}, species))) == ["small ε"]
