"""Linear algebra can be held to one thread."""

import json
import subprocess
import sys

SCRIPT = """
import json, sys
from foodweb.support.arrays import one_thread

is_light = "threadpoolctl" not in sys.modules
from threadpoolctl import threadpool_info, threadpool_limits

def threads():
    return [library["num_threads"] for library in threadpool_info()]

with one_thread():
    pass
import scipy.linalg

threadpool_limits(2)
first, second = one_thread(), one_thread()
first.__enter__(), second.__enter__()
inside = threads()
first.__exit__(None, None, None), second.__exit__(None, None, None)
print(json.dumps([is_light, inside, threads()]))
"""


def test_late_libraries_are_limited_and_overlapping_limits_are_lifted():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, check=True)
    is_light, inside, after = json.loads(done.stdout)
    assert (is_light, set(inside), set(after)) == (True, {1}, {2})
