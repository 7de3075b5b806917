"""The first command after installing, for each example, over `analyze hub`, which has no kernels.

    python benchmarks/first_use.py [EXAMPLE ...]

Each command runs in a process of its own, with an empty folder for compiled code. Times are CPU
seconds, start-up included. A star marks a command that waited for the compiler.
"""

import sys
import tempfile
from pathlib import Path

from timing import python, timed
from webs import EXAMPLES

COMMANDS = {"analyze": [], "draw": ["-o", "web.svg"], "simulate": ["--until", "200"]}


def first(command, example):
    """The seconds taken, and whether anything was compiled."""
    with tempfile.TemporaryDirectory() as folder:
        words = ["-m", "foodweb", command, example, *COMMANDS[command]]
        seconds = timed(python, *words, cwd=folder, NUMBA_CACHE_DIR=folder).cpu
        return seconds, any(Path(folder).rglob("*.nbc"))


def main(examples):
    hub = min(first("analyze", "hub")[0] for _ in range(3))
    print(f"{'':22}{''.join(f'{command:>18}' for command in COMMANDS)}")
    for example in examples:
        cells = (first(command, example) for command in COMMANDS)
        row = "".join(f"{s:8.2f} s {s / hub:5.1f}×{'*' if waited else ' '}" for s, waited in cells)
        print(f"{example:22}{row}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or EXAMPLES)
