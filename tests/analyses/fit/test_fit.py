"""Optima and intervals, against scipy on the plain equations. All data are simulated."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq, least_squares, minimize
from scipy.special import log_ndtr

import foodweb as fw
from tests.analyses.fit.simulated import (
    DECAY,
    INOCULUM,
    MU,
    NOISE,
    RATES,
    TIMES,
    TRUTH,
    YIELD,
    K,
    batch,
    chemostat,
    course,
    noisy,
    steady,
    web,
)

QUICK = {"starts": 4, "intervals": False}


@pytest.fixture(scope="module")
def fitted():
    return fw.fit(web(), batch(), list(TRUTH), noise=NOISE, starts=6)


def values(found):
    return [one.value for one in found.parameters.values()]


def errors(model, data):
    return np.append(np.log(model[0] / data.B) / 0.05, (model[1] - data.S) / 0.1)


def test_a_batch_culture_has_scipys_optimum(fitted):
    data = batch()
    best = least_squares(lambda x: errors(course(*np.exp(x)), data), np.log(values(fitted)) + 0.1)
    assert fitted.objective == pytest.approx(2 * best.cost, abs=1e-4)
    assert values(fitted) == pytest.approx(np.exp(best.x), rel=1e-3)
    assert fitted.agreeing >= 3 and fitted.caveats == fitted.confounded == []


def test_an_interval_ends_where_scipys_profile_has_risen_by_3_84(fitted):
    data, (_, *others) = batch(), np.log(values(fitted))
    for end in fitted.parameters[MU][1:3]:
        profile = least_squares(lambda x, mu=end: errors(course(mu, *np.exp(x)), data), others)
        assert 2 * profile.cost - fitted.objective == pytest.approx(3.841, abs=0.02)


def test_steady_states_next_to_washout_with_limits_of_detection():
    data = chemostat(rates=np.append(RATES, 0.385))
    below = data.S < 0.8
    table = data.assign(S=np.where(below, "<0.8", data.S.astype(str)))

    def objective(*parameters):
        B, S = steady(*parameters, data.dilution)
        squares = ((B - data.B) / 0.1) ** 2 + np.where(below, 0, np.log(S / data.S) / 0.1) ** 2
        return squares.sum() - 2 * log_ndtr(np.log(0.8 / S[below]) / 0.1).sum()

    # The web starts on the plateau: at mu_max = 0.05, every row washes out.
    start = web().with_values({MU: 0.05, DECAY: 0.03})
    found = fw.fit(start, table, [MU, K, YIELD], noise={"B": 0.1, "S": "log:0.1"}, starts=3)
    assert below.sum() > 1 and found.objective == pytest.approx(objective(*values(found), 0.03))
    assert found.objective < objective(*TRUTH.values())
    for end in found.parameters[MU][1:3]:
        profile = minimize(
            lambda x, mu=end: objective(mu, *x, 0.03), [0.1, 0.4], method="Nelder-Mead"
        )
        assert profile.fun - found.objective == pytest.approx(3.841, abs=0.03)


def test_a_row_that_did_wash_out_is_fitted_as_such():
    rates = np.append(RATES, [0.45, 0.6])
    B, S = steady(*TRUTH.values(), rates)
    data = {"dilution": rates, "B": np.where(B > 0, B, 0.01), "S": S}
    found = fw.fit(web(), data, list(TRUTH), noise={"B": 0.05, "S": 0.1}, **QUICK)
    assert values(found) == pytest.approx(list(TRUTH.values()), rel=1e-4)
    assert found.objective == pytest.approx(2 * (0.01 / 0.05) ** 2, abs=1e-5)


def test_an_estimated_sd_gives_students_interval():
    sample = np.array([4.1, 5.3, 4.6, 5.9, 5.0, 4.4])
    medium = fw.FoodWeb(dilution=1, resources={"S": {"feed": 1}}, species={})
    found = fw.fit(medium, {"S": sample}, "resources.S.feed", starts=3)
    interval = stats.t.interval(0.95, 5, sample.mean(), stats.sem(sample))
    assert found.parameters["resources.S.feed"][:3] == pytest.approx(
        (sample.mean(), *interval), 1e-3
    )
    assert found.noise["S"] == (False, pytest.approx(sample.std()), "estimated")


def test_an_sd_is_estimated_from_limits_too():
    sample = np.random.default_rng(0).normal(20, 1, 30)
    cells = ["<19.5" if one < 19.5 else ">21" if one > 21 else one for one in sample]
    censored = stats.CensoredData(
        sample[(sample >= 19.5) & (sample <= 21)],
        left=[19.5] * cells.count("<19.5"),
        right=[21] * cells.count(">21"),
    )
    medium = fw.FoodWeb(dilution=1, resources={"S": {"feed": 1}}, species={})
    found = fw.fit(medium, {"S": cells}, "resources.S.feed", **QUICK)
    assert [*values(found), found.noise["S"].sd] == pytest.approx(stats.norm.fit(censored), 1e-3)


def test_data_without_noise_give_the_truth_and_say_so():
    B, S = course(*TRUTH.values())
    found = fw.fit(web(), {"time": TIMES, "B": B, "S": S}, list(TRUTH), **QUICK)
    assert values(found) == pytest.approx(list(TRUTH.values()), rel=1e-5)
    assert found.agreeing >= 3 and any("exactly" in caveat for caveat in found.caveats)


def test_runs_share_parameters_and_have_their_own_inocula():
    runs = {"a": (0.02, 0.0), "b": (0.3, 0.2)}
    data = pd.concat(
        pd.DataFrame(dict(zip("BS", course(*TRUTH.values(), *run), strict=True))).assign(
            experiment=name, time=TIMES, dilution=run[1]
        )
        for name, run in runs.items()
    ).sample(frac=1, random_state=0)
    found = fw.fit(web(), data, list(TRUTH), each="species.*.initial", noise=NOISE, **QUICK)
    expected = TRUTH | {f"{INOCULUM}[a]": 0.02, f"{INOCULUM}[b]": 0.3}
    assert found.to_frame().value.to_dict() == pytest.approx(expected, rel=1e-4)
    unseen = found.predict(batch(inoculum=0.1).assign(experiment="c"))
    assert unseen.refitted[f"{INOCULUM}[c]"] == pytest.approx(0.1, rel=0.03)
    assert unseen.noise["B"] == (True, 0.05, "from the fit")


def test_the_answer_is_the_same_in_any_units():
    cells, sugar, minutes = 1e9, 1e-6, 60
    factors = {MU: 1 / minutes, K: sugar, YIELD: cells / sugar, DECAY: 1 / minutes}
    given = web().parameters()
    scaled = {path: given[path] * factor for path, factor in factors.items()}
    other = web().with_values(scaled | {INOCULUM: 0.05 * cells, "resources.S.feed": 10 * sugar})
    plain = fw.fit(web(), batch(), list(TRUTH), starts=4)
    found = fw.fit(other, batch() * [minutes, cells, sugar], list(TRUTH), starts=4)
    assert found.objective == pytest.approx(plain.objective)
    table = found.to_frame().div(pd.Series(factors), axis=0)
    assert table.loc[list(TRUTH)].to_numpy() == pytest.approx(plain.to_frame().to_numpy(), rel=1e-3)


def test_a_free_scale_of_od_is_confounded_with_the_yield():
    measured = web(constants={"scale": 1}, quantities={"OD": "scale * B"}).with_values(TRUTH)
    data = batch().assign(OD=lambda table: 3 * table.B).drop(columns="B")
    free = [MU, YIELD, INOCULUM, "constants.scale"]
    found = fw.fit(measured, data, free, starts=3)
    assert found.confounded == [free[1:]] and found.noise["OD"].log
    assert all(found.parameters[path][1:3] == (None, None) for path in free[1:])
    assert found.parameters[MU].low < 0.51 and found.parameters[MU].high > 0.49
    assert "cannot tell them apart" in str(found)


def test_a_confounded_pair_is_reported_as_one():
    pair = [DECAY, "species.B.washout"]
    data = batch(dilution=0.1)
    found = fw.fit(web(0.1).with_values(TRUTH), data, [YIELD, *pair], noise=NOISE, starts=3)
    assert found.confounded == [pair]
    assert [found.parameters[path].low for path in pair] == [None, None]


def test_an_end_that_a_bound_makes_is_open(fitted):
    value, _, high, _ = fitted.parameters[K]
    free = dict.fromkeys(TRUTH) | {K: (0.1, (2 * value + high) / 3)}
    found = fw.fit(web(), batch(), free, noise=NOISE, starts=3)
    assert found.parameters[K].high is None and found.parameters[MU].high is None
    assert found.parameters[MU].low == pytest.approx(fitted.parameters[MU].low, rel=1e-3)
    assert any("meets its bound" in caveat for caveat in found.caveats)


def test_a_parameter_without_effect_is_open_at_both_ends():
    found = fw.fit(web().with_values(TRUTH), chemostat(), INOCULUM, noise=NOISE, starts=1)
    assert found.parameters[INOCULUM][1:3] == (None, None)


def test_of_two_stable_states_the_measured_one_is_fitted():
    uptake = {"kinetics": "haldane", "K": 1, "Ki": 2, "yield": 0.5}
    species = {"B": {"mu_max": 2, "consumes": {"S": uptake}}}
    inhibited = fw.FoodWeb(dilution=0.3, resources={"S": {"feed": 20}}, species=species)
    level = brentq(lambda S: S / (1 + S + S**2 / 2) - 0.3, 0, 1.4)
    data = {"B": [0.5 * (20 - level), 0], "S": [level, 20]}
    found = fw.fit(inhibited, data, MU, noise={"B": 0.1, "S": 0.01}, **QUICK)
    assert values(found) == pytest.approx([1], rel=1e-5) and "several stable states" in str(found)


def test_competitors_in_monoculture_and_together():
    rival = {"mu_max": 0.3, "consumes": {"S": {"K": 0.2, "yield": 0.5}}}
    both = web().with_values(TRUTH).add(species={"C": rival})
    alone = steady(0.4, 0.2, 0.5, 0, RATES[:3])
    tables = [
        {"dilution": RATES[:3], "C": alone[0], "S": alone[1]},
        {"dilution": RATES, "species.C.initial": 0, "S": steady(*TRUTH.values())[1]},
    ]
    found = fw.fit(both, tables, "species.*.mu_max", noise={"C": 0.1, "S": 0.01}, **QUICK)
    assert values(found) == pytest.approx([0.5, 0.4], rel=1e-5)


def test_misfit_is_pointed_out():
    found = fw.fit(web(), batch(), [MU], noise=NOISE, **QUICK)
    assert "times as much as the given SDs" in str(found) and "same direction" in str(found)
    assert "does not describe B" in str(fw.fit(web(), batch(), {MU: (0.01, 0.02)}, **QUICK))


def test_doubtful_experiments_are_pointed_out():
    def said(web, data):
        return " ".join(fw.predict(web, data, noise=NOISE).caveats)

    data, true = batch(), web().with_values(TRUTH)
    assert said(true, data) == ""
    assert "fixed at the first sample" in said(true.with_values({INOCULUM: data.B[0]}), data)
    assert "no inoculum is given" in said(true.with_values({INOCULUM: None}), data)
    assert "B in 2" in said(true, [data, data[["time", "S"]]])
    assert "The model has no B" in said(true.with_values({MU: 0.2}), chemostat())
    cubic = {"q": {"root_of": "(q - 1) * (q - 2) * (q - 3) + S / 100", "between": [0, 4]}}
    assert "more than one root" in said(true.add(quantities=cubic), data.assign(q=1))


def test_replicates_show_no_trend():
    data = pd.concat(batch(seed) for seed in range(8))
    found = fw.fit(web().with_values(TRUTH), data, MU, noise=NOISE, starts=3)
    assert found.caveats == []


def test_signed_parameters_and_those_at_the_formats_limit():
    reaction = {"rate": "k * B", "changes": {"B": -2}, "constants": {"k": 0}}
    other = web(reactions={"death": reaction}).with_values(
        {"species.B.consumes.S.kinetics": "hill", "species.B.consumes.S.n": 2, K: 2, YIELD: 0.4}
    )
    data = dict(zip("BS", course(0.5, 2, 0.4, -0.02), strict=True)) | {"time": TIMES}
    free = {MU: None, "reactions.death.constants.k": (-1, 1), "species.B.consumes.S.n": None}
    found = fw.fit(other, data, free, noise=NOISE, starts=3)
    assert values(found) == pytest.approx([0.5, -0.01, 1], rel=1e-4)
    assert found.parameters["species.B.consumes.S.n"].low is None


def test_a_spent_budget_leaves_ends_unknown_and_says_so():
    found = fw.fit(web(), batch(), list(TRUTH), budget=1e-9)
    assert found.starts == 1 and found.parameters[MU][1:3] == (None, None)
    assert "budget ran out" in str(found) and "unknown" in str(found)


def test_a_budget_that_ends_the_last_start_says_so():
    found = fw.fit(web(), batch(), list(TRUTH), starts=1, intervals=False, budget=1e-9)
    assert any("budget ran out" in caveat for caveat in found.caveats)


def test_workers_give_the_same_answer(fitted):
    from distributed import Client

    with Client(
        processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None
    ) as client:
        found = fw.fit(web(), batch(), list(TRUTH), noise=NOISE, starts=6, scheduler=client)
    assert found.to_dict() == fitted.to_dict()


def test_the_fitted_web_scores_as_the_fit_does(fitted):
    restored = pickle.loads(pickle.dumps(fitted))
    assert restored.web.species["B"].mu_max == fitted.parameters[MU].value
    assert fw.predict(restored.web, batch()).objective == pytest.approx(fitted.objective)
    data = chemostat()
    unseen, residuals = fitted.predict(data), errors(steady(*values(fitted)), data)
    assert unseen.objective == pytest.approx((residuals**2).sum())
    assert unseen.scores["S"].bias == pytest.approx(0.1 * residuals[len(data) :].mean())
    assert sorted(unseen.to_frame().residual) == pytest.approx(sorted(residuals), abs=1e-5)


def test_draws_keep_the_intervals_and_the_correlation(fitted):
    draws = fitted.draws(600)
    assert list(draws) == list(TRUTH) and draws.attrs["caveats"] == []
    for path, (_, low, high, _) in fitted.parameters.items():
        assert draws[path].between(low, high).mean() == pytest.approx(0.95, abs=0.035)
    assert draws[MU].corr(draws[K]) == pytest.approx(fitted.correlations[MU][K], abs=0.03)
    rows = fw.sweep(fitted.web, {"dilution": [0.385]}, draws=draws).rows()
    alive = draws[MU] * 10 / (draws[K] + 10) - draws[DECAY] > 0.385
    assert [bool(row["stable"][0]["species"]) for row in rows] == alive.tolist()
    assert 0 < alive.mean() < 1


def test_draws_warn_of_an_open_interval(caplog):
    data = {"time": TIMES[:5], "B": noisy(*course(*TRUTH.values()))["B"][:5]}
    found = fw.fit(web().with_values(TRUTH), data, [MU, K], noise={"B": "log:0.05"}, starts=3)
    assert "open interval" in found.draws(30).attrs["caveats"][0] and "poor" in caplog.text
