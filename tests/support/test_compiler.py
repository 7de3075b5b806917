"""Each inner loop has one source, which gives the same answers interpreted and compiled."""

import json
import os
import subprocess
import sys

import pytest

import foodweb as fw
from tests.oracle import assert_same_states

KERNELS = """
from foodweb.support.compiler import compiled
from constants import STEP

@compiled
def inner(x):
    return x + STEP

@compiled
def outer(x):
    return 2 * inner(x)

print(outer(1.0), outer(2.0))
"""
ANSWERS = """
import json, sys, foodweb as fw
names = sys.argv[1:]
print(json.dumps({name: fw.equilibria(fw.example(name)).to_dict() for name in names}))
assert "numba" not in sys.modules
"""


def python(*arguments, choice, folder=None):
    paths = os.pathsep.join([os.path.dirname(os.path.dirname(fw.__file__)), "."])  # noqa: PTH120
    changes = {"FOODWEB_COMPILE": choice, "PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, env=os.environ | changes, cwd=folder, capture_output=True, text=True, check=True
    )


def test_interpreted_and_compiled_searches_agree():
    names = ["vet", "burchard_toxic", "mixed_sugars", "phage", "droop", "predator"]
    for name, answer in json.loads(python("-c", ANSWERS, *names, choice="never").stdout).items():
        assert answer["complete"]
        assert_same_states(answer["equilibria"], fw.equilibria(fw.example(name)), rel=1e-12)


@pytest.mark.skipif("NUMBA_DISABLE_JIT" in os.environ, reason="nothing is compiled")
def test_machine_code_belongs_to_one_version_of_the_source(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    outcomes = []
    for step in (1.0, 1.0, 5.0):
        (tmp_path / "constants.py").write_text(f"STEP = {step}")
        done = python("-c", "import kernels", choice="always", folder=tmp_path)
        outcomes.append((done.stdout.strip(), done.stderr.count("Compiling")))
    assert outcomes == [("4.0 6.0", 1), ("4.0 6.0", 0), ("12.0 14.0", 1)]
