"""Keep the linear algebra on one thread.

Some jobs take thousands of operations on arrays that are just large enough for OpenBLAS to share
them out. On a busy machine each then waits for a thread to be scheduled, and takes a hundred times
as long. Other libraries than the OpenBLAS of numpy's and scipy's wheels are left as they are.
"""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

#: A module that is linked to each copy of the library, and the names that its functions may have.
_LINKED = ("numpy.linalg._umath_linalg", "scipy.linalg._fblas")
_NAMES = [f"{a}openblas_{{}}_num_threads{b}" for a in ("scipy_", "") for b in ("64_", "")]


@contextmanager
def one_thread() -> Iterator[None]:
    """For the work inside, in the libraries that are loaded by now."""
    with ExitStack() as stack:
        for path in (getattr(sys.modules.get(module), "__file__", None) for module in _LINKED):
            for name in _NAMES if path else ():
                with suppress(OSError, AttributeError):
                    library = ctypes.CDLL(path)
                    get, set_ = (getattr(library, name.format(verb)) for verb in ("get", "set"))
                    if (before := get()) > 1:
                        stack.callback(set_, before)
                        set_(1)
        yield
