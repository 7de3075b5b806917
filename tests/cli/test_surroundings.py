"""Commands among a user's files, disks and environment."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import foodweb as fw

IMPORT = (
    "import links.csv --species 1 --resource 2 --role 3 --uptake in --dilution 0.1 --mu-max 1 "
    "--K 1 --yield 0.5 --leakage 0.5 --diet diet.csv --diet-feed 1 -o"
)
# Each command's input is missing, so an error about its output shows that this was checked first.
WRITERS = {
    "convert absent.json": "out.csv",
    IMPORT.replace("links", "absent"): "out.json",
    "draw absent.json -o": "out.svg",
    "report absent.json -o": "out.html",
    "simulate absent.json --until 1 -o": "out.csv",
}
ROOT = Path(fw.__file__).parents[1]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("links.csv").write_text("microbe,compound,type\nA,starch,in\n")
    Path("diet.csv").write_text("starch\n")
    fw.save(fw.example("hub"), "web.json")


def contents():
    return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def in_a_process(command, stdout=subprocess.PIPE, **environment):
    return subprocess.run(
        [sys.executable, "-m", "foodweb", *command.split()],
        env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
    )


@pytest.mark.parametrize(
    "command",
    [
        f"{IMPORT} links.csv",
        f"{IMPORT} ./diet.csv",
        "convert web.json web.json",
        "convert web.json soft.csv",
        "convert web.json hard.csv",
        "draw web.json -o soft.svg",
        "report web.json -o soft.html",
        "sweep web.json --vary dilution=0.1,0.2 -o web.json",
    ],
)
def test_an_input_is_never_overwritten(command, run):
    for extension in ("csv", "svg", "html"):
        Path(f"soft.{extension}").symlink_to("web.json")
    Path("hard.csv").hardlink_to("web.json")
    before = contents()
    status, _, error = run(*command.split())
    assert (status, contents()) == (2, before)
    assert "is an input of this command" in error


@pytest.mark.parametrize("command", WRITERS)
def test_an_unwritable_output_is_noticed_first(command, run):
    name = WRITERS[command]
    Path(name).write_text("kept")
    Path(name).chmod(0o444)
    Path(f"folder.{name}").mkdir()
    before = contents()
    for output, cause in {
        name: "it is read-only",
        f"folder.{name}": "it is a folder",
        f"nowhere/{name}": "its folder does not exist",
        "x" * 300 + name: "",
    }.items():
        status, _, error = run(*command.split(), output)
        assert (status, contents()) == (2, before)
        assert f"{output}: cannot be written: {cause}" in error


def test_save_leaves_a_read_only_file():
    Path("web.json").chmod(0o444)
    with pytest.raises(fw.InputError, match="read-only"):
        fw.save(fw.example("vet"), "web.json")
    assert fw.load("web.json") == fw.example("hub")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("command", ["check hub", "schema"], ids=["buffered", "long"])
def test_a_full_disk_gives_one_line(command):
    with Path("/dev/full").open("w") as full:
        done = in_a_process(command, stdout=full, PYTHONUNBUFFERED="")
    assert done.returncode == 2
    assert done.stderr == "The output cannot be written: No space left on device.\n"


def test_a_closed_output_is_no_fault(run, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    assert run("analyze", "hub") == (0, "", "")


def test_a_notebooks_backend_is_not_needed():
    backend = "module://a_notebook_that_is_not_installed.backend_inline"
    done = in_a_process("sweep hub --vary dilution=0.1,0.2 -o sweep.svg", MPLBACKEND=backend)
    assert done.returncode == 0, done.stderr
    assert "<svg" in Path("sweep.svg").read_text()


def test_a_limit_of_any_size(run):
    assert run("equilibria", "hub", "--limit", 10**23) == run("equilibria", "hub", "--limit", 100)
