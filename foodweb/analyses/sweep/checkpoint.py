"""A sweep's rows on disk as they are found, in JSON Lines, so that it can be resumed.

The first line says which sweep the file belongs to. Each further line is the next point's row.
"""

import hashlib
import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from foodweb.analyses.sweep.batch import Batch, from_rows, to_rows
from foodweb.analyses.sweep.job import SweepJob
from foodweb.analyses.sweep.lasting import Lasting
from foodweb.analyses.sweep.points import Points
from foodweb.support.errors import InputError
from foodweb.support.text import listing, printable
from foodweb.web.processes import FORMULAS, processes
from foodweb.web.schema.documents import to_document

FORMAT = "foodweb-sweep/1"
#: Of the solver whose answers the rows are. The files of foodweb 0.1 name none.
_REVISION = 2
_LINES_AT_ONCE = 1000
_LONGEST_HEADER = 2**20
_DIFFERENCES = {
    "paths": "other paths",
    "values": "other values",
    "web": "another web",
    "budget": "another budget",
    "tolerance": "another choice of interactions",
    "attractors": "another choice of attractors",
    "protocol": "another protocol",
}


class Checkpoint:
    """The file of one sweep. A file that is not this sweep's is refused, and never changed."""

    def __init__(self, path: str | os.PathLike[str], job: SweepJob, points: Points) -> None:
        self.path = Path(os.path.expanduser(path))  # noqa: PTH111  # pathlib fails on `~$name`.
        self.job = job
        self.points = points
        self.name = printable(os.fspath(path))
        grids = [(path in points.drawn, values.tolist()) for path, values in points.values.items()]
        self.header = {
            "format": FORMAT,
            "paths": list(points.values),
            "points": len(points),
            "values": _digest(grids),
            "web": _digest(to_document(job.web)),
            "budget": repr(job.budget),
            "tolerance": job.tolerance,
            "revision": _REVISION,
        }
        if job.attractors:
            self.header["attractors"] = True
        if job.protocol is not None:
            done = job.protocol.model_dump(exclude={"schema_", "description", "meta"})
            self.header["protocol"] = _digest(done)

    def resume(self) -> list[Batch]:
        """Read the points that are done, and leave the file ready for the next one."""
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"{self.name}: a checkpoint must be an ordinary file.")
        header = _line(self.header)
        with self._opened("a+b") as file:
            file.seek(0)
            first = file.readline(len(header) + _LONGEST_HEADER)
            if first != header and header.startswith(first):  # New, or cut short in its header.
                file.write(header[len(first) :])
                return []
            self._check_header(first)
            done = []
            count = 0
            end = file.tell()
            # Only the last line can lack its end, and then it was cut short.
            while lines := [line for line in islice(file, _LINES_AT_ONCE) if line.endswith(b"\n")]:
                done.append(self._read(lines, count))
                count += len(lines)
                end += sum(map(len, lines))
            file.truncate(end)
        if 0 < count < len(self.points):
            logging.getLogger("foodweb").warning(
                "Resuming from %s, which has %d of %d points.", self.name, count, len(self.points)
            )
        return done

    def append(self, batch: Batch) -> None:
        """Write the rows of the next points."""
        job = self.job
        rows = to_rows(job.web, self.points, batch, job.tolerance is not None, job.attractors)
        with self._opened("ab") as file:
            file.writelines(map(_line, rows))

    @contextmanager
    def _opened(self, mode: Any) -> Iterator[BinaryIO]:
        try:
            with self.path.open(mode) as file:
                yield file
        except OSError as error:
            raise InputError(f"{self.name}: cannot be written: {error.strerror}.") from None

    def _check_header(self, line: bytes) -> None:
        try:
            found = json.loads(line)
        except (ValueError, RecursionError):
            found = None
        advice = "Name another file, or delete this one to start again."
        if not (isinstance(found, dict) and found.get("format") == FORMAT and line[-1:] == b"\n"):
            raise InputError(f"{self.name}: is not the checkpoint of a sweep. Name another file.")
        own = self.header
        others = [what for key, what in _DIFFERENCES.items() if found.get(key) != own.get(key)]
        if others:
            # With other paths the rest is bound to differ too.
            what = listing(others if found.get("paths") == self.header["paths"] else others[:1])
            raise InputError(f"{self.name}: belongs to a sweep with {what}. {advice}")
        if "revision" not in found and any(processes(self.job.web, FORMULAS)):
            logging.getLogger("foodweb").warning(
                "The rows in %s are from foodweb 0.1, which could misjudge a formula and call the "
                "answer proven. They are kept as they are. %s",
                self.name,
                advice,
            )

    def _read(self, lines: list[bytes], first: int) -> Batch:
        """The rows of the points from `first` on."""
        numbers = np.arange(first, first + len(lines))
        try:
            rows = [json.loads(line) for line in lines]
            batch = from_rows(self.job.web, rows)
            if self.job.attractors:
                Lasting.of(self.job.web, batch)  # It raises if they cannot be read.
            values = [[row["parameters"][path] for path in self.points.values] for row in rows]
            if (
                numbers[-1] < len(self.points)
                and np.array_equal(batch.numbers, numbers)
                and np.array_equal(values, self.points.at(numbers))
                and np.isfinite(batch.states.values).all()
                and all(bool(row.get("evidence")) == self.job.attractors for row in rows)
            ):
                return batch
        except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError):
            pass
        # Read one at a time, the line at fault raises the error itself.
        if len(lines) > 1:
            for number, line in enumerate(lines, first):
                self._read([line], number)
        raise InputError(
            f"{self.name}: line {first + 2} is not the row of point {first}. Delete it and all "
            "after it to resume from there."
        )


def _line(document: Any) -> bytes:
    return json.dumps(document, allow_nan=False).encode() + b"\n"


def _digest(document: Any) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
