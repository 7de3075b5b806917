"""Each inner loop has one source, and compiling it never breaks a job."""

import contextlib
import json
import math
import os
import runpy
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numba.core import caching, dispatcher, event

import foodweb as fw
from foodweb.support import budget, compiler
from foodweb.support.budget import Budget
from tests.oracle import assert_same_states

needs_jit = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

KERNELS = """
import numpy as np
from foodweb.support.compiler import compiled, substep

@compiled
def inner(x):
    return x + STEP

@substep
def double(x):
    return 2 * x

@compiled
def outer(x):
    return double(inner(x))

@compiled
def functions(x):
    return np.exp(x), np.expm1(x), np.log(x), np.power(x, 1.7), 1 / x
"""
COMMAND = """
import importlib, sys
from foodweb.cli import main
from foodweb.support import compiler

compiler._WORTH_LOADING = 1e-9
loop = importlib.import_module(sys.argv[1]).advance
try:
    main(sys.argv[2:])
finally:
    assert loop._seconds > 0, "It was never interpreted."
    assert loop.is_compiled
"""
ANSWERS = """
import json, sys, foodweb as fw
names = sys.argv[1:]
print(json.dumps({name: fw.equilibria(fw.example(name)).to_dict() for name in names}))
assert "numba" not in sys.modules
"""


def python(*arguments, **settings):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Define tiny kernels afresh, as a new process would. Their code is stored in `tmp_path`."""
    (tmp_path / "kernels.py").write_text(KERNELS)
    monkeypatch.setenv("FOODWEB_COMPILE", "always")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def load(name="outer", step=1.0):
        monkeypatch.setattr(compiler, "_numba", compiler._Numba())
        names = runpy.run_path(str(tmp_path / "kernels.py"), {"STEP": step}, __name__)
        return names[name]

    return load


@pytest.fixture
def warnings(caplog):
    """The first word of each warning since the last look."""

    def warnings():
        words = [record.getMessage().split()[0] for record in caplog.records]
        caplog.clear()
        return words

    return warnings


@contextlib.contextmanager
def at_each(kind, action):
    """Do something whenever numba starts a step of this kind."""

    class Listener(event.Listener):
        def on_start(self, _):
            action()

        def on_end(self, _):
            pass

    with event.install_listener(kind, Listener()):
        yield


def fail(*arguments, error=None, **options):
    raise error or RuntimeError("out of order")


def assert_is_loaded(kernel):
    with at_each("numba:compile", lambda: pytest.fail("It was compiled again.")):
        assert (kernel(1.0), kernel.is_compiled) == (4.0, True)


@needs_jit
def test_machine_code_belongs_to_one_version_of_the_source(load, warnings):
    outcomes = [(load(step=step)(1.0), warnings()) for step in (1.0, 1.0, 5.0)]
    assert outcomes == [(4.0, ["Compiling"]), (4.0, []), (12.0, ["Compiling"])]


@needs_jit
def test_a_loop_is_interpreted_until_it_is_worth_compiling_or_loading(load, monkeypatch):
    monkeypatch.delenv("FOODWEB_COMPILE")
    outer = load()
    assert (outer(1.0), outer.is_compiled) == (4.0, False)
    outer._seconds = compiler._WORTH_COMPILING + 1
    with compiler.patiently():
        assert (outer(1.0), outer.is_compiled) == (4.0, False)
    assert (outer(1.0), outer.is_compiled) == (4.0, True)
    assert_is_loaded(load())


@needs_jit
def test_both_ways_give_the_same_digits(load):
    functions = load("functions")
    for x in np.append(np.linspace(0.01, 30, 500), [0, -1, 1e3, 1e300, np.inf]):
        assert np.array_equal(functions(x), functions._interpret((x,)), equal_nan=True)
    assert functions.is_compiled


def garbled(content):
    middle = len(content) // 4
    return content[:middle] + bytes(40) + content[middle + 40 :]


@needs_jit
@pytest.mark.parametrize("suffix", ["nbi", "nbc", "sha256"])
def test_a_damaged_store_is_mended(load, tmp_path, suffix):
    load()(1.0)
    for damage in (lambda content: b"", lambda content: content[: len(content) // 2], garbled):
        paths = list(tmp_path.rglob(f"*.{suffix}"))
        assert len(paths) == 2
        for path in paths:
            path.write_bytes(damage(path.read_bytes()))
        outer = load()
        assert (outer(1.0), outer.is_compiled) == (4.0, True)
        assert_is_loaded(load())


def full_disk(monkeypatch):
    no_room = OSError(28, "No space left on device")
    monkeypatch.setattr(caching.Cache, "save_overload", lambda *_: fail(error=no_room))


def no_writable_folder(monkeypatch):
    monkeypatch.setattr(dispatcher.Dispatcher, "enable_caching", fail)


def no_loading(monkeypatch):
    monkeypatch.setattr(caching.Cache, "load_overload", fail)


def no_cache_path(monkeypatch):
    monkeypatch.delattr(dispatcher.Dispatcher, "stats")


def no_private_option(monkeypatch):
    options = numba.core.cpu.CPUTargetOptions
    monkeypatch.delattr(next(one for one in options.__mro__ if "_nrt" in vars(one)), "_nrt")


@needs_jit
@pytest.mark.parametrize(
    "lack", [full_disk, no_writable_folder, no_loading, no_cache_path, no_private_option]
)
def test_machine_code_comes_despite(lack, load, monkeypatch, warnings):
    load(step=0.0)(1.0)  # numba sets itself up with its private options.
    warnings()
    lack(monkeypatch)
    outer = load()
    assert (outer(1.0), outer(2), outer.is_compiled) == (4.0, 6.0, True)
    assert warnings() == ["Compiling"]


@needs_jit
@pytest.mark.parametrize("fault", ["import", "compile"])
def test_without_a_working_numba_loops_stay_in_python(fault, load, monkeypatch, warnings):
    if fault == "import":
        monkeypatch.setitem(sys.modules, "numba", None)
    outer = load()
    with at_each("numba:compile", fail):
        assert (outer(1.0), outer(2.0), outer.is_compiled) == (4.0, 6.0, False)
    assert warnings().count("numba") == 1


def test_with_the_jit_disabled_loops_stay_in_python_and_say_nothing(load, monkeypatch, warnings):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    functions = load("functions")
    assert (functions(np.float64(0))[-1], functions.is_compiled) == (math.inf, False)
    assert warnings() == []


@pytest.fixture
def wait(monkeypatch):
    """A function that takes a hundred seconds, by the clock of budgets."""
    waited, monotonic = [], time.monotonic
    monkeypatch.setattr(budget._thread, "clock", budget._Clock())
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + sum(waited))
    return lambda: waited.append(100)


@needs_jit
@pytest.mark.parametrize("choice", ["", "never"])
def test_interpreting_is_on_the_clock_only_if_no_code_can_come(choice, load, monkeypatch, wait):
    monkeypatch.setenv("FOODWEB_COMPILE", choice)
    outer, allowed = load(), Budget(50)
    monkeypatch.setattr(outer, "_interpreted", lambda x: wait())
    outer(1.0)
    assert allowed.is_spent == (choice == "never")


@needs_jit
def test_compiling_is_off_the_clock_for_later_types_too(load, wait):
    outer, allowed = load(), Budget(50)
    with at_each("numba:compile", wait):
        assert (outer(1.0), outer(1)) == (4.0, 4.0)
    assert len(outer._machine_code.signatures) == 2
    assert not allowed.is_spent


@needs_jit
@pytest.mark.parametrize("earlier", [(), (1,)])
def test_ctrl_c_gets_past_a_compiler_that_would_swallow_it(earlier, load, warnings):
    def press():
        with contextlib.suppress(KeyboardInterrupt):  # As a callback from C does.
            signal.raise_signal(signal.SIGINT)

    outer = load()
    for x in earlier:
        outer(x)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with at_each("numba:compile", press), pytest.raises(KeyboardInterrupt):
            outer(1.0)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert (outer(1.0), outer.is_compiled, warnings()) == (4.0, True, ["Compiling"])


def test_a_job_that_winds_up_after_ctrl_c_starts_no_compiler(load):
    outer = load()
    with pytest.raises(KeyboardInterrupt), budget.answering_interrupts():
        budget.absorb_interrupt()
        assert (outer(1.0), outer.is_compiled) == (4.0, False)


@needs_jit
def test_threads_may_be_the_first_to_call_together(load, warnings):
    outer, numbers = load(), [1.0, 2, 3.0, 4] * 5
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(outer, numbers)) == [2 * (x + 1) for x in numbers]
    assert (outer.is_compiled, warnings()) == (True, ["Compiling"])


def test_interpreted_and_compiled_searches_agree():
    names = ["vet", "burchard_toxic", "mixed_sugars", "phage", "droop", "predator"]
    answers = json.loads(python("-c", ANSWERS, *names, FOODWEB_COMPILE="never").stdout)
    assert list(answers) == names
    for name, answer in answers.items():
        assert answer["complete"]
        assert_same_states(answer["equilibria"], fw.equilibria(fw.example(name)), rel=1e-12)


@needs_jit
@pytest.mark.parametrize(
    ("module", "command"),
    [
        ("foodweb.integrator.ndf", "simulate huisman_cycle --until 500 --json"),
        ("foodweb.steady.search.branch", "equilibria huisman_cycle --json"),
    ],
)
def test_a_command_that_loads_its_code_in_mid_job_gives_the_compiled_answer(run, module, command):
    with compiler.eagerly():
        expected = run(*command.split()).json
    done = python("-c", COMMAND, module, *command.split(), FOODWEB_COMPILE="")
    assert (json.loads(done.stdout), done.stderr) == (expected, "")


def test_a_fit_works_with_the_jit_disabled(run, tmp_path):
    table = tmp_path / "counts.csv"
    truth = fw.simulate(fw.example("vet"), 4, points=5).to_frame()
    (truth.iloc[:, 0] * [1.0, 1.01, 0.99, 1.01, 0.99]).to_csv(table)
    command = ["fit", "vet", table, "--free", "dilution", "--starts", "1", "--json"]
    done = python("-W", "error", "-m", "foodweb", *command, NUMBA_DISABLE_JIT="1")
    assert json.loads(done.stdout) == run(*command).json
