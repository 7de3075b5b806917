import json
import os
from typing import NamedTuple

import pytest

import foodweb as fw
from foodweb.cli import main

# Interpreting would only add to the time. tests/support/test_compiler.py runs the default way.
os.environ.setdefault("FOODWEB_COMPILE", "always")
# Tests run side by side, and a second thread of linear algebra would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def compile_a_share():
    """The first two workers each compile half of the long loops, and then load the other's."""
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    if worker == "gw0":
        fw.equilibria(fw.example("two_predators"))
    elif worker == "gw1":
        fw.simulate(fw.example("hub"), 1)
        fw.predict(fw.example("hub"), {"time": [0, 1], "primary": [1, 1]})


@pytest.fixture(scope="session", autouse=True)
def kernels_compile():
    """A kernel that numba rejects still works, in Python, so no other test would notice."""
    from foodweb.support import compiler

    # The notice of the first wait would otherwise turn up in the log of whichever test has it.
    compiler._numba._has_announced = True
    compile_a_share()
    yield
    assert compiler._numba.is_usable or "NUMBA_DISABLE_JIT" in os.environ


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def run(capsys):
    """Run a command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code or 0, *capsys.readouterr())

    return run
