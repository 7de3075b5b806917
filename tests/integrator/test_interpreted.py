"""Runs without the compiler."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import foodweb as fw
from foodweb.integrator import ndf
from foodweb.integrator.events import Lookout
from foodweb.integrator.field import vessel_of
from foodweb.integrator.steppers import Leg, pauses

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
            assert tables[name][key] == series.tolist()


@pytest.mark.parametrize("name", ["huisman_cycle", "adm1"])
def test_a_run_pauses_at_the_same_steps_in_short_calls_as_in_long_ones(name, monkeypatch):
    vessel, advance = vessel_of(fw.example(name)), ndf.advance
    start, times = vessel.encode({}), np.linspace(1, 2000, 9000)

    def follow(is_compiled):
        def stand_in(*arguments):
            return advance(*arguments)

        stand_in.is_compiled = is_compiled
        monkeypatch.setattr(ndf, "advance", stand_in)
        out, reports = np.empty((len(times), len(start))), []
        lookout = Lookout(np.empty(0), np.empty(0))
        leg = Leg(vessel, vessel.flow, start, times, out, 1e-8, lookout, False, reports.append)
        stops = [(pause.steps, pause.time, pause.written) for pause in pauses(leg, "ndf")]
        return stops, out.tolist(), reports

    *short, reports = follow(is_compiled=False)
    *long, no_reports = follow(is_compiled=True)
    assert len(long[0]) > 1 and reports and not no_reports
    assert short == long
