"""The cycle that serial transfers force on a run."""

from functools import partial

import numpy as np

from foodweb.analyses.simulate.schedule import transferred
from foodweb.states.cycles import SAMPLES, Lost, Orbit, Probe
from foodweb.support.arrays import Floats
from foodweb.web.schema.protocol import Transfer

_MOST_TRANSFERS = 8


def transfer_cycle(
    probe: Probe, state: Floats, transfer: Transfer, wait: float, done: int
) -> Orbit | None:
    """The cycle that repeats after one transfer or a few, though no more than the run has `done`.

    The next one comes after `wait`.
    """
    known: dict[tuple[bytes, int], Floats] = {}

    def rounds(old: Floats, count: int, samples: int = SAMPLES) -> Floats:
        paths = []
        for _ in range(count):
            if (path := known.get(key := (old.tobytes(), samples))) is None:
                fresh = transferred(probe.vessel, probe.flow, transfer, old)
                path = probe.path(fresh, transfer.every, samples)
                if len(known) < _MOST_TRANSFERS:  # Every length of cycle starts with these.
                    known[key] = path
            paths.append(path)
            old = path[-1]
        return np.concatenate(paths)

    def lap(count: int, old: Floats) -> Floats:
        return np.asarray(rounds(old, count)[-1])

    try:
        state = probe.path(state, wait)[-1]
        for count in range(1, min(done, _MOST_TRANSFERS) + 1):
            found = probe.limit(state, rounds(state, count), partial(lap, count), done / count)
            if found is not None:
                start, fading = found
                path = rounds(start, count, probe.fine // count)
                return probe.closed(start, path, fading, count * transfer.every)
    except Lost:
        pass
    return None
