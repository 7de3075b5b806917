"""Chunks, processes and clusters must all give exactly the serial result."""

import json
import multiprocessing
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from importlib import import_module

import joblib
import numpy as np
import pytest

import foodweb as fw
from foodweb.analyses.sweep import job
from foodweb.steady.solve import ParametricSolver
from foodweb.support import workers

AM2 = fw.example("am2")
GRID = {"dilution": np.linspace(0, 1.8, 12), "resources.S1.feed": [1, 5, 15]}
LOOPBACK = "127.0.0.1"


def on_progress(monkeypatch, act):
    """Call `act` with the share done, after each chunk."""

    @contextmanager
    def track(description):
        yield act

    monkeypatch.setattr(import_module("foodweb.analyses.sweep.sweep"), "track", track)


@pytest.mark.parametrize(("work", "sizes"), [(0, [1, 8, 27]), (1e9, [1] * 36)])
def test_chunks_are_sized_by_the_work_of_their_points(monkeypatch, work, sizes):
    solve, shares = ParametricSolver.at, [0]

    def laborious(solver, values, search):
        search.work += work
        return solve(solver, values, search)

    monkeypatch.setattr(ParametricSolver, "at", laborious)
    on_progress(monkeypatch, shares.append)
    fw.sweep(AM2, GRID)
    assert np.diff(shares) * 36 == pytest.approx(sizes)


@pytest.mark.parametrize(("case", "size"), [("vet", 60), ("hub", 3000)])
def test_processes_give_the_serial_result(case, size):
    web, vary = fw.example(case), {"dilution": np.linspace(0, 0.4, size)}
    assert fw.sweep(web, vary, jobs=2).to_dict() == fw.sweep(web, vary).to_dict()


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, each a process of its own that listens on loopback alone."""
    distributed = pytest.importorskip("distributed")
    with ExitStack() as stack:

        def start(role, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *map(str, arguments)]
            command += ["--host", LOOPBACK, "--no-dashboard", f"--dashboard-address={LOOPBACK}:0"]
            log = stack.enter_context((tmp_path / "cluster.log").open("a"))
            process = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
            stack.callback(process.kill)
            return process

        file, deadline = tmp_path / "scheduler.json", time.monotonic() + 60
        scheduler = start("scheduler", "--port=0", "--scheduler-file", file)
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline and scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        assert address.startswith(f"tcp://{LOOPBACK}:")
        options = [address, "--no-nanny", "--nthreads=1", "--local-directory", tmp_path]
        processes = [start("worker", *options) for _ in range(2)]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        yield client, processes


def test_a_cluster_gives_the_serial_result_even_if_a_worker_is_killed(cluster, run, monkeypatch):
    client, processes = cluster
    command = ["sweep", "hub", "--vary", "dilution=0:1:2000", "--json"]
    assert run(*command, "--scheduler", client.scheduler.address).json == run(*command).json

    vary = {"dilution": np.linspace(0, 1.8, 50), "resources.S1.feed": np.linspace(0, 20, 40)}
    expected, held = fw.sweep(AM2, vary).to_dict(), []
    monkeypatch.setattr(job, "_MOST_SEARCHED", 32)

    def kill(share):
        if share > 0.2 and not held:
            busy, done = client.processing(), client.has_what()
            held.extend(len(busy[worker]) + len(done[worker]) for worker in busy)
            processes[0].kill()
            processes[0].wait()

    on_progress(monkeypatch, kill)
    assert fw.sweep(AM2, vary, scheduler=client).to_dict() == expected
    assert len(held) == 2 and min(held) > 0, "both workers must have had chunks at the time"
    assert len(client.nthreads()) == 1


def test_a_scheduler_that_does_not_answer_is_named(run, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{silent.getsockname()[1]}"
        command = ["sweep", "am2", "--vary", "dilution=1,2", "--scheduler", address]
        status, _, err = run(*command)
        assert (status, f'no Dask scheduler can be reached at "{address}"' in err) == (2, True)
        assert "not both" in run(*command, "--jobs").err
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert 'needs the "dask" extra' in run(*command).err


def test_a_worker_process_that_dies_is_reported(monkeypatch):
    def kill(share):
        for worker in multiprocessing.active_children():
            worker.terminate()

    on_progress(monkeypatch, kill)
    with pytest.raises(fw.ComputationError, match="a worker process was ended"):
        fw.sweep(AM2, {"dilution": np.linspace(0.1, 1, 50_000)}, jobs=2)


def test_processes_stop_quietly_when_the_sweep_is_interrupted(monkeypatch):
    def interrupt(share):
        raise KeyboardInterrupt

    on_progress(monkeypatch, interrupt)
    with pytest.raises(KeyboardInterrupt):
        fw.sweep(AM2, {"dilution": np.linspace(0.1, 1, 50_000)}, jobs=2)
    assert not multiprocessing.active_children()


def test_a_backend_that_cannot_stream_results_is_replaced():
    with joblib.parallel_config(backend="multiprocessing"):
        assert list(workers.spread(pow, [(2, 3), (3, 2)], 2, None)) == [8, 9]
