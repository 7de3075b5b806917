"""The kinds of array that the package passes around, and the threads of its linear algebra."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep the linear algebra inside on one thread, in the libraries that are loaded by now.

    Some jobs take thousands of operations on arrays that are just large enough to be shared out.
    On a busy machine each then waits for a thread to be scheduled, and takes a hundred times as
    long.
    """
    with ExitStack() as stack:
        for library in _blas_libraries(with_scipy="scipy.linalg" in sys.modules):
            # If another thread has set the limit, it is for that thread to lift it.
            if (threads := library.num_threads or 1) > 1:
                stack.callback(library.set_num_threads, threads)
                library.set_num_threads(1)
        yield


@cache
def _blas_libraries(*, with_scipy: bool) -> list[Any]:
    """Finding the libraries takes milliseconds, so it is repeated only once scipy adds its own."""
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
