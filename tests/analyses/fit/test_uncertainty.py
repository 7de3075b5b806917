"""Errors, priors and separate optima, mostly on models whose answers have closed forms."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq

import foodweb as fw
from foodweb.analyses.fit import draws, profiles
from foodweb.analyses.fit.residuals import Residuals

A, B = "constants.a", "constants.b"
TIMES = np.arange(8.0)
LINE = 2 + 0.5 * TIMES + np.random.default_rng(0).normal(0, 0.2, 8)
DESIGN = np.column_stack([np.ones(8), TIMES])


def curve(formula, **constants):
    """A web in which `y` is a formula of the time `t`."""
    return fw.FoodWeb(
        dilution=0,
        constants=constants,
        resources={"t": {"initial": 0}},
        species={},
        reactions={"clock": {"rate": "1", "changes": {"t": 1}}},
        quantities={"y": formula},
    )


def fit_line(formula="a + b*t", free=(A, B), **options):
    options = {"noise": {"y": 0.2}, "starts": 3} | options
    return fw.fit(curve(formula, a=1, b=1), {"time": TIMES, "y": LINE}, free, **options)


def test_errors_are_those_of_a_regression_and_need_no_profile():
    found, line = fit_line(noise=None, intervals=False), stats.linregress(TIMES, LINE)
    expected = [line.intercept_stderr, line.stderr]
    assert found.to_frame().iloc[:, -1].tolist() == pytest.approx(expected, rel=1e-4)
    estimate = pickle.loads(pickle.dumps(found.parameters[B]))
    assert len(estimate) == 4 and estimate.error == found.to_dict()["parameters"][B]["error"]
    assert found.unfinished == [A, B] and "open" not in str(found)


@pytest.mark.parametrize("formula", ["2 + a*b*t", "2 + (a + b)*t"])
def test_a_flat_valley_is_one_optimum_and_fixes_no_error(formula):
    found = fit_line(formula, starts=5, intervals=False)
    assert found.other_optima == [] and found.agreeing == 5
    assert [one.error for one in found.parameters.values()] == [None, None]


def test_a_prior_is_one_more_measurement():
    found = fit_line(prior={B: (0.4, 0.02), "constants.*": (2, 0.5)})
    design, targets = np.vstack([DESIGN / 0.2, np.diag([2, 50])]), [*LINE / 0.2, 4, 20]
    best, (squares,), *_ = np.linalg.lstsq(design, targets, rcond=None)
    errors = np.sqrt(np.linalg.inv(design.T @ design).diagonal())
    table = found.to_frame()[["value", "low", "high", "error"]].to_numpy().T
    expected = np.array([best, best - 1.96 * errors, best + 1.96 * errors, errors])
    assert table == pytest.approx(expected, rel=1e-3)
    assert found.objective == pytest.approx(squares)
    of_data = (((DESIGN @ best - LINE) / 0.2) ** 2).sum()
    assert found.comparison.objective == pytest.approx(of_data, rel=1e-4)
    assert found.web.meta["fit"]["prior"][B] == {"mean": 0.4, "sd": 0.02}
    assert "0.4 ± 0.02" in str(found)


def test_a_prior_reaches_the_value_of_each_experiment():
    data = pd.DataFrame({"experiment": ["p", "q"], "time": 1.0, "y": 1.0})
    prior = {f"{A}[q]": (9, 1), A: (3, 1)}
    options = {"noise": {"y": 1}, "starts": 1, "intervals": False}
    found = fw.fit(curve("a*t", a=1), data, each=A, prior=prior, **options)
    assert found.to_frame().value.tolist() == pytest.approx([2, 5], rel=1e-4)
    assert f"from its prior for {A}[q]" in found.caveats[-1]


@pytest.mark.parametrize("seed", range(2))
def test_an_alias_is_named_and_no_interval_reaches_it(seed):
    """Daily samples of a rhythm cannot tell its frequency from that which is 2π higher."""
    web = fw.FoodWeb(
        dilution=0,
        constants={"a": 1.2},
        resources={},
        species={
            "u": {"rate": "a*(3 - v)/u", "initial": 4},
            "v": {"rate": "a*(u - 3)/v", "initial": 3},
        },
    )
    data = {"time": TIMES[:4], "u": 3 + np.cos(TIMES[:4]), "v": 3 + np.sin(TIMES[:4])}
    starts = {A: np.random.default_rng(seed).permutation([0.9, 7.2, 7.4])}
    found = fw.fit(web, data, {A: (0.5, 8)}, noise={"u": 0.1, "v": 0.1}, starts=starts)
    reach = brentq(lambda d: (2 - 2 * np.cos(d * TIMES[:4])).sum() - 0.03841, 0, 1)
    assert found.parameters[A][:3] == pytest.approx((1, 1 - reach, 1 + reach), rel=1e-3)
    (other,) = json.loads(json.dumps(found.to_dict()))["other_optima"]
    assert other["values"][A] == pytest.approx(1 + 2 * np.pi, rel=1e-4)
    assert found.agreeing == 1 and "Other optima" in str(found) and "optima tie" in str(found)


def test_an_optimum_that_only_a_profile_finds_counts_as_reached():
    wells = curve("sqrt(1 + ((a - 2)*(a - 4))^2 - a/5)", a=1.5)
    found = fw.fit(wells, {"time": [1], "y": [0]}, A, noise={"y": 1}, starts=1)
    assert found.parameters[A].value > 4 and found.agreeing == found.starts == 1
    assert [round(other.values[A]) for other in found.other_optima] == [2]


def test_a_value_that_the_data_press_on_its_bound_leaves_the_others_their_intervals():
    found = fit_line(free={A: None, B: (0.1, 0.4)})
    centre, reach = (LINE - 0.4 * TIMES).mean(), 1.96 * 0.2 / np.sqrt(8)
    assert found.parameters[A][1:3] == pytest.approx((centre - reach, centre + reach), rel=1e-3)
    assert found.parameters[B].high is None and "lies on a bound" in str(found)


def test_ctrl_c_among_the_profiles_prints_what_is_known(run, monkeypatch, tmp_path):
    walk = profiles._side

    def pressed(summit, index, *others):
        if index:
            raise KeyboardInterrupt
        return walk(summit, index, *others)

    monkeypatch.setattr(profiles, "_side", pressed)
    monkeypatch.chdir(tmp_path)
    fw.save(curve("a + b*t", a=1, b=1), "line.json")
    pd.DataFrame({"time": TIMES, "y": LINE}).to_csv("line.csv", index=False)
    outcome = run("fit", "line.json", "line.csv", "--free", "constants.*", "--starts", 3, "--json")
    found = json.loads(outcome.out)
    assert outcome.status == 130 and found["unfinished"] == [B]
    assert found["parameters"][A]["high"] and found["parameters"][B]["error"]
    assert "Ctrl-C" in found["caveats"][-1] and "open" not in outcome.out


def test_draws_have_the_tail_that_quadrature_gives():
    """The response levels off, so the likelihood has a long tail, which only the prior ends."""
    data, prior = {"time": [1], "y": [0.5]}, {A: (1, 2)}
    found = fw.fit(curve("a/(1 + a)", a=1), data, A, noise={"y": 0.12}, prior=prior, starts=1)
    grid = np.linspace(0, 12, 5000)
    density = stats.norm.pdf(grid / (1 + grid), 0.5, 0.12) * stats.norm.pdf(grid, 1, 2)
    drawn = found.draws(1500)
    tail = density[grid > 2.5].sum() / density.sum()
    assert (drawn[A] > 2.5).mean() == pytest.approx(tail, abs=0.02) and not drawn.attrs["caveats"]
    assert drawn[:20].equals(found.draws(20))


def test_draws_that_cannot_be_weighted_say_so(monkeypatch):
    monkeypatch.setattr(draws, "_TRIAL", 40)
    drawn = fit_line("2 + (a + b)*t", intervals=False, starts=1, noise={"y": 1e-3}).draws(5)
    assert len(drawn) == 5 and "tails are wrong" in drawn.attrs["caveats"][-1]


def fit_growth(readings, **options):
    data = {"time": np.arange(10), "B": readings}
    web = fw.FoodWeb(dilution=0, resources={}, constants={"a": 1}, species={"B": {"rate": "a"}})
    return fw.fit(web, data, [A, "species.B.initial"], starts=1, intervals=False, **options)


def test_a_lag_in_ten_samples_is_pointed_out():
    hours, errors = np.arange(10), np.random.default_rng(1).normal(0, 0.05, 10)
    assert "systematic misfit" in str(fit_growth(np.exp(0.5 * np.maximum(hours, 2.5) + errors)))
    assert "misfit" not in str(fit_growth(np.exp(0.5 * hours + errors)))


def test_sound_residuals_raise_alarms_at_the_stated_rate():
    found = fit_line(starts=1, intervals=False)
    absorbed, chances = found._curvature.absorbed, []
    for errors in np.random.default_rng(0).normal(size=(400, 8)):
        left = errors - DESIGN @ np.linalg.lstsq(DESIGN, errors, rcond=None)[0]
        own = Residuals(found._problem.data, "y", left, absorbed)
        chances.append((own.chance_of_trend(), own.outlier()[1]))
    assert (np.array(chances) < 0.1).mean(axis=0) == pytest.approx([0.1, 0.1], abs=0.04)


def test_a_reading_that_dominates_the_noise_is_named_with_its_remedy():
    sound = 0.002 * np.exp(0.6 * np.arange(10)) + np.random.default_rng(0).normal(0, 0.001, 10)
    floor, typo = np.array([1e-4, *sound[1:]]), sound * np.where(np.arange(10) == 6, 10, 1)
    said = " ".join(fit_growth(floor).caveats)
    assert "reading 0.0001 at time 0" in said and '"B=additive"' in said
    assert "dominated" not in str(fit_growth(floor, noise={"B": "additive"}))
    said = " ".join(fit_growth(typo).caveats)
    assert "at time 6" in said and "leave its cell empty" in said
