"""The same jobs under a release's source and under this one, side by side in one run.

    python benchmarks/against_release.py [--release REVISION | FOLDER] [--list] [JOB ...]

The jobs are those of jobs.py. Any part of a name chooses them, as in `adm1` or `sweep`; all of
them take about eight minutes. Each source has a process of its own, and the two take turns, so
that both meet the same machine. A time is the least CPU time of several runs, so it leaves out the
imports and the compiling that the first run pays for. A ratio above 1 means that this source is
slower. A star marks an answer that is not proven, whose time may only be that of its budget.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from jobs import JOBS

LAST_RELEASE = "db4a820"
ROOT = Path(__file__).resolve().parent.parent
#: After its first round, a job is repeated until it has had these seconds or these rounds.
SECONDS, MOST_ROUNDS = 3.0, 20


def unpacked(revision, folder):
    """The source of a git revision, in a new folder."""
    words = ["git", "archive", revision, "foodweb", "examples"]
    archive = subprocess.run(words, cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"{revision} is neither a folder nor a revision of foodweb.")
    folder.mkdir()
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return folder


@contextmanager
def worker(source):
    """Yield a function that has a job run once under this source, and returns the reply."""
    settings = {"PYTHONPATH": str(source), "FOODWEB_COMPILE": "always", "MPLBACKEND": "agg"}
    settings = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | settings
    words = [sys.executable, ROOT / "benchmarks/jobs.py"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(words, cwd=folder, env=settings, **pipes) as process,
    ):
        if process.stdout.readline().strip() != str(source):
            sys.exit(f"foodweb was not imported from {source}.")

        def run(name):
            print(name, file=process.stdin, flush=True)
            if not (line := process.stdout.readline()):
                sys.exit(f"{name} ended the process of {source}.")
            return json.loads(line)

        yield run


def compare(name, workers):
    """The quickest reply of each worker, or None if the job fails under either."""
    rounds = []
    while len(rounds) < MOST_ROUNDS and _seconds(rounds[1:]) < SECONDS:
        order = workers[::-1] if len(rounds) % 2 else workers
        replies = {run: run(name) for run in order}
        if None in replies.values():
            return None
        rounds.append([replies[run] for run in workers])
    return [min(own, key=lambda reply: reply["cpu"]) for own in zip(*rounds, strict=True)]


def _seconds(rounds):
    return sum(reply["cpu"] for replies in rounds for reply in replies)


def _cell(reply):
    return f"{1000 * reply['cpu']:11,.1f} ms{' ' if reply['proven'] else '*'}"


def table(names, release):
    """Print a row for each job as it ends. Returns whether all of them ran."""
    all_ran = True
    with worker(release) as before, worker(ROOT) as after:
        print(f"{'job':36}{'release':>14} {'this source':>14} {'ratio':>7}")
        for name in names:
            if replies := compare(name, [before, after]):
                old, new = replies
                row = f"{_cell(old)}{_cell(new)}{new['cpu'] / old['cpu']:7.2f}"
            else:
                row, all_ran = "fails", False
            print(f"{name:36}{row}", flush=True)
    return all_ran


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("jobs", nargs="*", help="parts of the names of jobs; by default, all")
    parser.add_argument("--release", default=LAST_RELEASE, help="a git revision, or a folder")
    parser.add_argument("--list", action="store_true", help="only print the names of the jobs")
    options = parser.parse_args()
    for part in options.jobs:
        if not any(part in name for name in JOBS):
            parser.error(f"no job has {part!r} in its name; see --list.")
    names = [name for name in JOBS if any(part in name for part in options.jobs or [""])]
    if options.list:
        print(*names, sep="\n")
        return
    with tempfile.TemporaryDirectory() as folder:
        release = Path(options.release)
        if not release.is_dir():
            release = unpacked(options.release, Path(folder) / "release")
        if not table(names, release.resolve()):
            sys.exit(1)


if __name__ == "__main__":
    main()
