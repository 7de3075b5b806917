"""Runs without the compiler."""

import json
import os
import subprocess
import sys

import pytest

import foodweb as fw

SCRIPT = """
import json, sys
import foodweb as fw
notes = fw.analyze(fw.example("vet")).notes
light = not {"numba", "scipy"} & sys.modules.keys()
runs = {k: fw.simulate(fw.example(k), 5, points=6, extinct_below=1e-3) for k in sys.argv[1:]}
tables = {name: run.species | run.resources | run.quantities for name, run in runs.items()}
print(json.dumps([notes, light, tables], default=list))
"""


def test_interpreted_runs_agree_with_compiled_ones():
    names = ["phage", "adm1", "huisman_cycle"]
    command = [sys.executable, "-W", "error", "-c", SCRIPT, *names]
    environment = os.environ | {"FOODWEB_COMPILE": "never"}
    done = subprocess.run(command, env=environment, capture_output=True, check=True)
    notes, is_light, tables = json.loads(done.stdout)
    assert (notes, is_light) == ([], True)
    for name in names:
        run = fw.simulate(fw.example(name), 5, points=6, extinct_below=1e-3)
        for key, series in run.to_frame().items():
            assert tables[name][key] == pytest.approx(series.tolist(), rel=1e-6, abs=0)
