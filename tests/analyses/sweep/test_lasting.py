"""Sweeps that name their regions by who lasts there."""

import json

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

import foodweb as fw

PREDATOR = fw.example("predator")
DAILY = {"transfer": {"every": 24, "factor": 100}}
ONE = fw.FoodWeb(
    dilution=0,
    resources={"S": {"feed": 10}},
    species={"x": {"mu_max": 0.5, "consumes": {"S": {"K": 1, "yield": 0.5}}}},
)


@pytest.fixture(scope="module")
def flows():
    return fw.sweep(PREDATOR, {"dilution": [1, 3, 4, -1]}, attractors=True)


def test_regions_are_named_by_who_lasts(flows):
    labels = ["predator and prey (cycle)", "predator and prey", "prey", "failed"]
    assert [region.label for region in flows.regions] == labels
    assert [row["evidence"] for row in flows] == ["seen", "seen", "seen", "failed"]
    assert "not proven" in str(flows)
    table = flows.to_frame()
    assert list(table["kind"][:3]) == ["cycle", "equilibrium", "equilibrium"]
    assert list(table["stable_states"]) == [0, 1, 1, 0]
    assert flows.plot().get_ylabel() == "mean biomass"


def test_a_cycle_has_the_means_of_a_long_run(flows):
    def rates(_, levels):
        food, prey, predator = levels
        eaten, caught = 10 * food / (0.08 + food) * prey, 4 * prey / (0.23 + prey) * predator
        return [1 - food - eaten, eaten - caught - prey, caught - predator]

    (cycle,) = flows[0]["attractors"]
    times = 30 + np.linspace(0, cycle["period"], 1000, endpoint=False)
    run = solve_ivp(rates, (0, 35), [1, 0.1, 0.1], "LSODA", times, rtol=1e-8, atol=1e-12)
    means = [cycle["means"][name] for name in ("S", "prey", "predator")]
    assert means == pytest.approx(run.y.mean(axis=1), rel=1e-3)


def test_the_keys_about_equilibria_keep_their_values(flows):
    plain = fw.sweep(PREDATOR, flows.parameters)
    assert [{key: row[key] for key in plain[0]} for row in flows] == list(plain)
    assert "--attractors" in str(plain)
    assert "--attractors" not in str(flows)


def test_a_simple_web_is_proven_without_a_run(monkeypatch):
    monkeypatch.setattr("foodweb.analyses.sweep.strands.find_quickly", None)
    vary = {"dilution": stats.uniform(0.1, 0.2)}
    found = fw.sweep(fw.example("hub"), vary, samples=5, attractors=True)
    for row in found:
        assert row["evidence"] == "proven"
        assert [one["species"] for one in row["attractors"]] == [row["stable"][0]["species"]]
    assert found.survival().equals(fw.sweep(fw.example("hub"), vary, samples=5).survival())


def test_a_spent_budget_is_a_doubt():
    found = fw.sweep(ONE, {"transfer.every": [24]}, protocol=DAILY, budget=0)
    assert [(one.label, one.evidence) for one in found.regions] == [("undecided", "undecided")]
    assert "may be missing" in found.to_frame()["message"][0]


def test_a_species_lasts_if_it_outgrows_the_transfers():
    vary = {"protocol.transfer.every": [4, 24], "transfer.factor": [0.5, 3, 100]}
    found = fw.sweep(ONE, vary, protocol=DAILY)
    for row in found:
        every, factor = row["parameters"].values()
        if factor < 1:
            assert row["status"] == "failed"
            assert "factor" in row["error"]
            continue
        (one,), gain = row["attractors"], 0.5 * 10 / 11 - np.log(factor) / every
        assert one["species"] == (["x"] if gain > 0 else [])
        assert one["period"] == (every if gain > 0 else None)
        assert one["invasion_rates"] == ({} if gain > 0 else {"x": pytest.approx(gain)})
    assert not found.complete
    assert found.plot().get_xlabel() == "time between transfers"


@pytest.mark.parametrize(
    ("vary", "options", "cause"),
    [
        ({"transfer.every": [1]}, {}, 'give a protocol with a "transfer"'),
        ({"protocol.repeat": [1]}, {"protocol": DAILY}, 'give a protocol with a "repeat"'),
        ({"transfer.evry": [1]}, {"protocol": DAILY}, "cannot be varied"),
        ({"transfer.every": [1], "protocol.transfer.every": [2]}, {"protocol": DAILY}, "are one"),
        ({"dilution": [1]}, {"protocol": {}}, "does not repeat"),
        ({"dilution": [1]}, {"protocol": DAILY, "interactions": True}, "take no protocol"),
    ],
)
def test_what_cannot_be_swept_is_refused(vary, options, cause):
    with pytest.raises(fw.InputError, match=cause):
        fw.sweep(PREDATOR, vary, **options)


def test_a_checkpoint_resumes_and_is_not_mixed(flows, tmp_path):
    file = tmp_path / "rows.jsonl"
    fw.sweep(PREDATOR, flows.parameters, attractors=True, checkpoint=file)
    whole = file.read_text()
    file.write_text("".join(whole.splitlines(keepends=True)[:3]))
    resumed = fw.sweep(PREDATOR, flows.parameters, attractors=True, checkpoint=file)
    assert (resumed.to_dict(), file.read_text()) == (flows.to_dict(), whole)
    for options, cause in (({}, "choice of attractors"), ({"protocol": DAILY}, "another protocol")):
        with pytest.raises(fw.InputError, match=cause):
            fw.sweep(PREDATOR, flows.parameters, checkpoint=file, **options)


def test_carried_attractors_are_those_that_a_search_finds(tmp_path):
    file, vary = tmp_path / "rows.jsonl", {"dilution": np.linspace(1.5, 3.5, 20)}
    found = fw.sweep(PREDATOR, vary, attractors=True, checkpoint=file)
    carried = [row for row in found if "followed here" in row["attractor_caveats"][0]]
    ends = carried[0], carried[-1]
    assert [row["attractors"][0]["kind"] for row in ends] == ["cycle", "equilibrium"]
    alone = {"dilution": [row["parameters"]["dilution"] for row in ends]}
    for row, searched in zip(ends, fw.sweep(PREDATOR, alone, attractors=True), strict=True):
        (one,), (other,) = row["attractors"], searched["attractors"]
        assert one["means"] == pytest.approx(other["means"], rel=1e-4)
    whole = file.read_text()
    file.write_text("".join(whole.splitlines(keepends=True)[:-2]))  # Within the last strand.
    fw.sweep(PREDATOR, vary, attractors=True, checkpoint=file)
    assert file.read_text() == whole


def test_the_command_takes_a_protocol(tmp_path):
    from foodweb.cli import app

    fw.save(ONE, web := tmp_path / "web.json")
    (protocol := tmp_path / "daily.json").write_text(json.dumps(DAILY))
    words = ["sweep", web, "--protocol", protocol, "--vary", "transfer.every=4,24", "--json"]
    rows = json.loads(CliRunner().invoke(app, list(map(str, words))).stdout)["rows"]
    assert [row["attractors"][0]["species"] for row in rows] == [[], ["x"]]
