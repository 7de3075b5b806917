import json
import os
from typing import NamedTuple

import pytest

from foodweb.cli import main

# Interpreting would only add to the time. tests/support/test_compiler.py runs the default way.
os.environ.setdefault("FOODWEB_COMPILE", "always")
# Tests run side by side, and a second thread of linear algebra would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def kernels_compile():
    """A kernel that numba rejects still works, in Python, so no other test would notice."""
    from foodweb.support import compiler

    # The notice of the first wait would otherwise turn up in the log of whichever test has it.
    compiler._numba._has_announced = True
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
