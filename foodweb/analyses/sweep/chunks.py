"""Cut the points of a sweep into chunks, and solve them."""

import time
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from foodweb.analyses.sweep.batch import Batch
from foodweb.analyses.sweep.job import Job
from foodweb.analyses.sweep.points import Points
from foodweb.support.arrays import Floats, Indices
from foodweb.support.workers import spread

_SECONDS_PER_CHUNK = 0.1
#: Points may turn slow at any time, so even quick ones come in small chunks.
_MOST_SEARCHED = 128
_MOST_VECTORISED = 2**14
_MOST_VALUES = 2**21

Chunk = tuple[Indices, Floats]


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
