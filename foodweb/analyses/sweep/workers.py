"""Carry out tasks, such as the chunks of a sweep: in this process, on all cores, or on Dask.

Every way yields the results in order, so what is done is always the first so many tasks.
"""

from __future__ import annotations

import logging
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, closing
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from foodweb.analyses.sweep.batch import Batch
from foodweb.analyses.sweep.job import Job
from foodweb.analyses.sweep.points import Points
from foodweb.support.arrays import Floats, Indices
from foodweb.support.errors import ComputationError, InputError, missing_extra
from foodweb.support.text import printable, quote
from foodweb.web.arguments import whole_number

ALL_CORES = -1
CONNECT_SECONDS = 10.0
_SECONDS_PER_CHUNK = 0.1
#: Points may turn slow at any time, so even quick ones come in small chunks.
_MOST_SEARCHED = 128
_MOST_VECTORISED = 2**14
_MOST_VALUES = 2**21
_TASKS_PER_THREAD = 8

Chunk = tuple[Indices, Floats]
Task = tuple[Any, ...]
_Result = TypeVar("_Result")


def check_workers(jobs: int, scheduler: Any) -> None:
    """Refuse a choice of workers that makes no sense."""
    if jobs != ALL_CORES:
        whole_number(f"jobs, unless {ALL_CORES} for all cores,", jobs, 1)
    if scheduler is None:
        return
    if jobs != 1:
        raise InputError("give jobs or a scheduler, not both: a cluster brings its own workers.")
    if not (scheduler.strip() if isinstance(scheduler, str) else hasattr(scheduler, "submit")):
        raise InputError("the scheduler must be an address, as tcp://HOST:PORT, or a Dask client.")


def spread(
    function: Callable[..., _Result], tasks: Iterable[Task], jobs: int, scheduler: Any
) -> Generator[_Result, None, None]:
    """Call a function with the arguments in each task. Tasks are taken as workers need them."""
    if scheduler is not None:
        yield from _on_cluster(function, iter(tasks), scheduler)
    elif jobs != 1:
        yield from _on_cores(function, tasks, jobs)
    else:
        yield from (function(*task) for task in tasks)


def batches(
    job: Job, points: Points, start: int, jobs: int, scheduler: Any
) -> Generator[Batch, None, None]:
    """Solve the points from `start` on."""
    if start == len(points):
        return
    chunks = _Chunks(job, points, start)
    if jobs != 1:
        job.warm_up()
    with closing(spread(_timed, ((job, *chunk) for chunk in chunks), jobs, scheduler)) as results:
        for batch, seconds in results:
            chunks.pace(len(batch.numbers), seconds)
            yield batch


class _Chunks:
    """Cuts the points into chunks that each take a moment, judging by the last one."""

    def __init__(self, job: Job, points: Points, start: int) -> None:
        self.points, self.start, self.size = points, start, 1
        self.most = _MOST_SEARCHED
        if job.order is not None:
            width = len(job.web.species) + len(job.web.resources) + 1
            self.most = max(min(_MOST_VALUES // width, _MOST_VECTORISED), _MOST_SEARCHED)
            self.size = _MOST_SEARCHED
        # A vectorised chunk costs much the same whatever its size, so it is never made tiny.
        self.least = self.size

    def __iter__(self) -> Iterator[Chunk]:
        while self.start < len(self.points):
            numbers = np.arange(self.start, min(self.start + self.size, len(self.points)))
            self.start += len(numbers)
            yield numbers, self.points.at(numbers)

    def pace(self, size: int, seconds: float) -> None:
        fitting = int(size * _SECONDS_PER_CHUNK / max(seconds, 1e-6))
        self.size = max(self.least, min(fitting, 8 * size, self.most))


def _timed(job: Job, numbers: Indices, values: Floats) -> tuple[Batch, float]:
    started = time.perf_counter()
    return job.solve(numbers, values), time.perf_counter() - started


def _on_cores(
    function: Callable[..., _Result], tasks: Iterable[Task], jobs: int
) -> Iterator[_Result]:
    from joblib import Parallel, cpu_count, delayed

    parallel = Parallel(min(jobs, 2 * cpu_count()), batch_size=1, return_as="generator")
    try:
        results = parallel(delayed(function)(*task) for task in tasks)
        try:
            # Not `yield from`, which would close the results before the warnings are caught.
            for result in results:  # noqa: UP028
                yield result
        finally:
            # If the work is stopped, joblib warns of the tasks that it cancels.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                results.close()
    except BrokenExecutor:
        raise ComputationError(
            "a worker process was ended, perhaps for lack of memory. Try fewer jobs."
        ) from None


def _on_cluster(
    function: Callable[..., _Result], tasks: Iterator[Task], scheduler: Any
) -> Iterator[_Result]:
    """Each task carries all that it needs, so the scheduler can redo those of a lost worker."""
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            client = stack.enter_context(_connect(scheduler))
        pending: deque[Any] = deque()
        try:
            if not client.nthreads():
                logging.getLogger("foodweb").warning("The cluster has no workers yet. Waiting.")
            while True:
                # Asked anew each round, since workers come and go.
                window = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1)
                for task in islice(tasks, max(window - len(pending), 0)):
                    pending.append(client.submit(function, *task, pure=False))
                if not pending:
                    return
                for _ in range(min(len(pending), window // 4)):
                    yield pending.popleft().result()
        except (Exception, CancelledError) as error:
            raise ComputationError(
                f"the cluster gave up: {printable(repr(error)[:300])}. Check that the scheduler "
                "is running, and that it and its workers have the same foodweb installed."
            ) from error


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("Work on a cluster", "dask") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler can be reached at {quote(address)}: {printable(str(error))}."
        ) from None
