"""How all the benchmarks time a job, and run a command."""

import os
import resource
import subprocess
import sys
import time
from typing import Any, NamedTuple


class Timing(NamedTuple):
    """What a job returned, and its seconds. `cpu` includes the commands that it waited for."""

    result: Any
    cpu: float
    wall: float


def _cpu_seconds():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(job, *arguments, **options):
    """Call a job once."""
    wall, cpu = time.perf_counter(), _cpu_seconds()
    result = job(*arguments, **options)
    return Timing(result, _cpu_seconds() - cpu, time.perf_counter() - wall)


def best(job, runs, seconds=0.0):
    """The least CPU time of a job that is called at least `runs` times, and for `seconds`."""
    times = []
    while len(times) < runs or sum(times) < seconds:
        times.append(timed(job).cpu)
    return min(times)


def peak_megabytes(usage):
    """The most memory that a process has held, from its `getrusage`."""
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def python(*words, cwd=None, **variables):
    """Run Python in a process of its own, compiling as a user's would. Returns its peak MB."""
    words = [sys.executable, *map(str, words)]
    settings = os.environ | {"FOODWEB_COMPILE": ""} | variables
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(words, cwd=cwd, env=settings, **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), words)
    return peak_megabytes(usage)
