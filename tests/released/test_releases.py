"""What each release wrote still opens, and what programs used of it is still there.

A later release may gain names, arguments, flags, keys and columns, and may reword its prose. The
files in each folder were written by the release of that name, and are never edited.
"""

import inspect
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import typer.main

import foodweb as fw
from foodweb.cli import app

HERE = Path(__file__).parent
FIRST, SECOND = HERE / "b2c1906", HERE / "db4a820"
RECORD = json.loads((SECOND / "release.out").read_text("utf-8"))
NAMES = {*(FIRST / "names.txt").read_text("utf-8").splitlines(), *RECORD["surface"]}
ANSWERS = {
    FIRST.name: json.loads((FIRST / "answers.json").read_text("utf-8")),
    SECOND.name: RECORD["answers"],
}
#: Words, and values that depend on step sizes: only their keys are held.
FREE_TO_CHANGE = {
    *("message", "verdict", "caveats", "notes", "reasons", "methods", "latex", "equations"),
    *("compared", "label", "labels", "branches", "curves", "cycles", "checks", "error"),
    *("agreeing", "trials", "evaluations"),
}
ROWS = pd.DataFrame({"dilution": [0.1, 0.2, 0.3, 0.4], "glucose": [0.02, 0.04, 0.07, 0.1]})
WEBS = sorted(table.with_suffix(".json") for table in HERE.glob("*/*.csv"))
SWEEP = "sweep am2 --vary dilution=0.1:1:4 --vary resources.S1.feed=1,20"
RESULTS = {
    "web": lambda hub, vet: hub,
    "check": lambda hub, vet: fw.check(hub),
    "assemble": lambda hub, vet: fw.assemble(hub),
    "analyze": lambda hub, vet: fw.analyze(hub),
    "stable_community": lambda hub, vet: fw.stable_community(hub),
    "equilibria": lambda hub, vet: fw.equilibria(vet),
    "lattice": lambda hub, vet: fw.lattice(hub),
    "survives": lambda hub, vet: fw.survives(hub, ["primary"]),
    "minimal": lambda hub, vet: fw.minimal(hub, "primary"),
    "knockouts": lambda hub, vet: fw.knockouts(hub),
    "interactions": lambda hub, vet: fw.interactions(vet),
    "simulate": lambda hub, vet: fw.simulate(hub, until=1),
    "allee": lambda hub, vet: fw.allee(vet),
    "limits": lambda hub, vet: fw.limits(hub),
    "draw": lambda hub, vet: fw.draw(hub),
    "bifurcate": lambda hub, vet: fw.bifurcate(vet, {"dilution": (0.02, 0.3)}),
    "sweep": lambda hub, vet: fw.sweep(hub, {"dilution": [0.1, 0.2]}),
    "invade": lambda hub, vet: fw.invade(hub, "acetate user"),
    "sensitivity": lambda hub, vet: fw.sensitivity(hub, "primary"),
    "fluxes": lambda hub, vet: fw.stable_community(hub).fluxes(),
    "summary": lambda hub, vet: fw.simulate(hub, until=500).summary,
    "optimize": lambda hub, vet: fw.optimize(
        hub, {"dilution": (0.1, 0.5)}, maximize="dilution * primary"
    ),
    "fit": lambda hub, vet: fw.fit(hub, ROWS, ["species.primary.mu_max"], starts=2),
    "predict": lambda hub, vet: fw.predict(hub, ROWS),
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    shutil.copytree(SECOND / "inputs", tmp_path / "inputs")
    monkeypatch.chdir(tmp_path)


def assert_holds(old, new, place):
    """All that the old document said, the new one says too."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, place
            if key not in FREE_TO_CHANGE:
                assert_holds(value, new[key], f"{place}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), place
        for index, value in enumerate(old):
            assert_holds(value, new[index], f"{place}[{index}]")
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=1e-4, abs=1e-9), place
    else:
        assert new == old, place


def python_names():
    for name in fw.__all__:
        thing = getattr(fw, name)
        yield name
        yield from (f"{name}.{field}" for field in getattr(thing, "model_fields", ()))
        if callable(thing) and inspect.isfunction(inspect.unwrap(thing)):
            for place, argument in enumerate(inspect.signature(thing).parameters.values()):
                yield f"{name}({argument.name}=)"
                if argument.kind != argument.KEYWORD_ONLY:
                    yield f"{name}({argument.name} at {place})"
                if argument.default is not argument.empty:
                    yield f"{name}({argument.name} optional)"


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            yield from (f"foodweb {name} {flag}" for flag in (*option.opts, *option.secondary_opts))


@pytest.mark.parametrize("extension", ["json", "csv", "tsv", "xlsx", "graphml", "sbml"])
@pytest.mark.parametrize("released", WEBS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_file_opens_whole(released, extension, caplog):
    fw.save(fw.load(released.with_suffix(f".{extension}")), "web.json")
    assert json.loads(Path("web.json").read_bytes()) == json.loads(released.read_bytes())
    assert not caplog.messages


@pytest.mark.parametrize("file", ["every_key.json", "every_key.csv", "every_key.tsv", "am2.csv"])
def test_a_web_without_newer_keys_is_saved_as_it_was(file):
    fw.save(fw.load(FIRST / file), file)
    assert Path(file).read_bytes() == (FIRST / file).read_bytes()


def test_every_released_result_is_tried():
    assert {name.partition("().")[0] for name in NAMES if "()." in name} == set(RESULTS)


def test_names_arguments_and_flags():
    released = {name for name in NAMES if "()." not in name}
    assert released - {*python_names(), *flags()} == set()


@pytest.mark.parametrize("function", RESULTS)
def test_members_and_columns_of_a_result(function):
    result = RESULTS[function](fw.example("hub"), fw.example("vet"))
    members = [name.partition("().")[2] for name in NAMES if name.startswith(f"{function}().")]
    assert members
    for member in members:
        if column := member.partition("[")[2][:-1]:
            assert column in result.to_frame().columns
        else:
            assert hasattr(result, member), member


@pytest.mark.parametrize(
    ("release", "command"), [(name, line) for name, lines in ANSWERS.items() for line in lines]
)
def test_a_command_gives_the_same_json(release, command, run):
    shutil.copyfile(HERE / release / "protocol.json", "protocol.json")
    assert_holds(ANSWERS[release][command], run(*command.split(), "--json").json, command)


@pytest.mark.parametrize("release", ANSWERS)
def test_half_a_checkpoint_is_taken_up(release, run):
    lines = (HERE / release / "checkpoint.jsonl").read_bytes().splitlines(keepends=True)
    half = b"".join(lines[:4])
    Path("half.jsonl").write_bytes(half)
    answer = run(*SWEEP.split(), "--checkpoint", "half.jsonl", "--json").json
    assert_holds(ANSWERS[release][SWEEP], answer, "checkpoint")
    assert Path("half.jsonl").read_bytes().startswith(half)
