"""The commands of the main job, as a user and as a program see them."""

import subprocess
import sys

import pytest

import foodweb as fw
from benchmarks.webs import acyclic, competitors, hub
from tests.oracle import assert_same_states
from tests.webs import AWKWARD_NAMES, CASES, EXPECTED, PROCESS_CASES, awkward_web, monod, web_of

KEYS = {
    "analyze": {"simple", "stable", "complete", "count"},
    "check": {"simple", "layers", "violations"},
    "equations": {"species", "resources", "yield_matrix", "equations"},
    "equilibria": {"equilibria", "complete"},
    "survives": {"survives", "equilibria", "reasons"},
    "minimal": {"communities", "complete"},
    "knockouts": {"lost_without"},
    "interactions": {"whole", "pairs", "complete"},
}


@pytest.fixture
def saved(tmp_path):
    def save(web):
        fw.save(web, tmp_path / "web.json")
        return tmp_path / "web.json"

    return save


def arguments(command, web):
    return [next(iter(web.species))] if command in ("survives", "minimal") else []


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("command", KEYS)
def test_every_command_answers_on_every_case(run, command, case):
    extra = arguments(command, fw.example(case))
    assert run(command, case, *extra, "--json").json.keys() >= KEYS[command]
    screen = run(command, case, *extra)
    assert screen.status == 0 and 0 < screen.out.count("\n") <= 45


@pytest.mark.parametrize("case", CASES)
def test_the_json_holds_the_reference_equilibria(run, case):
    expected = EXPECTED[case]["equilibria"]
    assert_same_states(run("equilibria", case, "--json").json["equilibria"], expected, rel=1e-6)
    assert run("analyze", case, "--json").json["count"] == str(len(expected))


def test_analyze_prints_one_screen_with_the_reason(run):
    screen = run("analyze", "hub").out
    assert "formate user needs 0.4 of formate; 0.113 is available" in screen
    assert screen.endswith("is proven complete (substitution).\n9 equilibria in all.\n")


@pytest.mark.parametrize("data", [hub(300), acyclic(40), competitors(100)])
@pytest.mark.parametrize("command", ["analyze", "check", "equilibria", "knockouts"])
def test_long_output_is_cut(run, saved, command, data):
    assert run(command, saved(fw.FoodWeb(**data))).out.count("\n") <= 40


def test_set_only_and_without(run):
    options = ["--set", "dilution=0.1", "--set", "species.*.decay=0.01", "--without", "x3"]
    options += [word for name in ("x1", "x2", "x3") for word in ("--only", name)]
    web = fw.example("chain").with_values({"dilution": 0.1, "species.*.decay": 0.01})
    expected = fw.stable_community(web.only(["x1", "x2"])).to_dict()
    assert run("analyze", "chain", *options, "--json").json["stable"] == [expected]


@pytest.mark.parametrize("command", KEYS)
def test_awkward_names_stay_text(run, saved, command):
    web = awkward_web()
    extra = ["[red]x[/red]"] if arguments(command, web) else []
    outcome = run(command, saved(web), *extra)
    assert outcome.status == 0 and "[red]x[/red]" in outcome.out
    assert "\x1b" not in outcome.out + outcome.err


def test_awkward_names_come_back_whole_in_json(run, saved):
    path = saved(awkward_web())
    settings = [word for name in AWKWARD_NAMES for word in ("--set", f"species.{name}.decay=0")]
    (state,) = run("analyze", path, *settings, "--json").json["stable"]
    assert [*state["biomass"], *state["invasion_rates"]] == AWKWARD_NAMES


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["analyze", "nowhere.json"], "nowhere.json: cannot be read"),
        (["analyze", "hubb"], 'Did you mean "hub"?'),
        (["analyze", "hub", "--set", "dilution"], "must have the form PATH=VALUE"),
        (["analyze", "hub", "--set", "dilution=fast"], 'dilution: must be a number, not "fast"'),
        (["analyze", "hub", "--set", "dilution=nan"], "must be a finite number"),
        (["analyze", "hub", "--set", "dilution=0"], "batch culture"),
        (["analyze", "hub", "--only", "primry"], 'Did you mean "primary"?'),
        (["survives", "hub", "glucose"], "is a resource"),
        (["equilibria", "hub", "--limit", "-1"], "must be 0 or more"),
        (["interactions", "hub", "--only", "primary"], "among 2 to 40 species"),
        (["examples", "hubb"], 'Did you mean "hub"?'),
    ],
)
def test_bad_input_exits_with_two(run, words, message):
    outcome = run(*words, "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_failed_computation_exits_with_one(run):
    huge = ["--set", "species.*.produces.*=1e150", "--set", "resources.S1.feed=1e150"]
    assert run("analyze", "chain", *huge).status == 1


def test_an_unfed_species_is_a_warning_beside_the_json(run, saved):
    outcome = run("check", saved(web_of(0.2, {"S": 0}, {"x": monod("S")})), "--json")
    assert outcome.json["simple"] and "nothing feeds x" in outcome.err


def test_examples_are_listed_and_printed(run):
    shipped = [*CASES, *PROCESS_CASES, "npz", "transfers", "two_predators"]
    assert list(run("examples", "--json").json["examples"]) == sorted(shipped)
    assert fw.FoodWeb(**run("examples", "vet").json) == fw.example("vet")
    assert run("schema").json["title"] == "FoodWeb"


def test_the_main_job_on_a_simple_web_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "foodweb", "analyze", "hub"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "pydantic" in imported
    assert not imported & {"numba", "numpy", "scipy", "pandas", "matplotlib", "networkx"}
