"""The attractors in the rows of a sweep, as arrays for its regions, tables and plots."""

import math
from typing import NamedTuple, get_args

import numpy as np

from foodweb.analyses.sweep.batch import (
    FAILED,
    MULTISTABLE,
    UNDECIDED,
    UNIQUE,
    Batch,
    Row,
    States,
)
from foodweb.longrun.attractor import Kind
from foodweb.support.arrays import Floats, Indices
from foodweb.web.food_web import FoodWeb

KINDS = get_args(Kind)
EVIDENCE = ("proven", "seen", "undecided", "failed")


class Lasting(NamedTuple):
    """The attractors at some points, in the form in which tables and plots read stable states."""

    #: Its states are the attractors, with their means. A status counts those that were found.
    batch: Batch
    #: For each attractor, its place among the `KINDS`, and its period or NaN.
    kinds: Indices
    periods: Floats
    #: For each point, its place in `EVIDENCE`.
    evidence: Indices

    @classmethod
    def of(cls, web: FoodWeb, solved: Batch) -> "Lasting":
        """Read the notes of a batch. Where they have no evidence, the stable state is proven."""
        notes = {point: note for point, note in solved.notes.items() if "evidence" in note}
        listed = [(k, one) for k, note in notes.items() for one in note.get("attractors", ())]
        proven = solved.states.take(np.flatnonzero(~np.isin(solved.states.point, list(notes))))
        states = States._make(map(np.concatenate, zip(proven, _states(web, listed), strict=True)))
        kinds, periods = np.zeros_like(states.point), np.full(len(states.point), math.nan)
        kinds[len(proven.point) :] = [KINDS.index(one["kind"]) for _, one in listed]
        periods[len(proven.point) :] = [one["period"] or math.nan for _, one in listed]
        status, evidence = np.full_like(solved.status, UNIQUE), np.zeros_like(solved.status)
        places = np.searchsorted(solved.numbers, list(notes))
        status[places] = [_status(note) for note in notes.values()]
        evidence[places] = [EVIDENCE.index(note["evidence"]) for note in notes.values()]
        doubts = {
            point: note | {"caveats": note.get("attractor_caveats", [])}
            for point, note in notes.items()
            if _status(note) >= UNDECIDED
        }
        order = np.argsort(states.point, kind="stable")
        batch = Batch(solved.numbers, status, states.take(order), solved.notes | doubts)
        return cls(batch, kinds[order], periods[order], evidence)


def _status(note: Row) -> int:
    counted = UNIQUE if len(note.get("attractors", ())) == 1 else MULTISTABLE
    return {"undecided": UNDECIDED, "failed": FAILED}.get(note["evidence"], counted)


def _states(web: FoodWeb, listed: list[tuple[int, Row]]) -> States:
    """Attractors, each after its point, with their means. Unbounded growth has NaN."""
    names = [*web.species, *web.resources]
    present = [[name in one["species"] for name in web.species] for _, one in listed]
    amounts = (one["invasion_rates"] | one["means"] for _, one in listed)
    values = [[own.get(name) for name in names] for own in amounts]
    everywhere = np.ones(len(listed), dtype=bool)
    return States(
        np.array([point for point, _ in listed], dtype=np.intp),
        np.array(present, dtype=bool).reshape(len(listed), len(web.species)),
        np.array(values, dtype=float).reshape(len(listed), len(names)),
        everywhere,
        everywhere,
    )
