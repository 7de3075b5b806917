"""Carry out tasks, such as the chunks of a sweep: in this process, on all cores, or on Dask.

Every way yields the results in order, so what is done is always the first so many tasks.
"""

import logging
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack
from itertools import islice
from typing import Any, TypeVar

from foodweb.support.errors import ComputationError, InputError, missing_extra
from foodweb.support.text import printable, quote

CONNECT_SECONDS = 10.0
#: How many tasks are kept waiting for each thread of a cluster.
_TASKS_PER_THREAD = 8

Task = tuple[Any, ...]
_Result = TypeVar("_Result")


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


def _on_cores(
    function: Callable[..., _Result], tasks: Iterable[Task], jobs: int
) -> Iterator[_Result]:
    from joblib import Parallel, cpu_count, delayed
    from joblib.parallel import get_active_backend

    # The caller's backend is kept if it can hand results back one by one. "multiprocessing" cannot.
    backend = None if get_active_backend()[0].supports_return_generator else "loky"
    count = min(jobs, 2 * cpu_count())
    parallel = Parallel(count, backend=backend, batch_size=1, return_as="generator")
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
