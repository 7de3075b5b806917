import json
import os
from typing import NamedTuple

import pytest

from foodweb.cli import main

# Whether a loop is compiled must not hang on which tests have run before.
os.environ.setdefault("FOODWEB_COMPILE", "always")
# Tests run side by side, and a second thread of linear algebra would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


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
