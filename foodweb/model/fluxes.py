"""What each process makes and uses at a steady state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from foodweb.model.system import System
from foodweb.model.tape.kernel import run
from foodweb.model.tape.program import as_code
from foodweb.support.results import Exact, Viewable

if TYPE_CHECKING:
    import pandas as pd

    from foodweb.web.food_web import FoodWeb
    from foodweb.web.processes import Process


class Flux(NamedTuple):
    """The signed `rate` at which a `process`, in words, changes the species or resource `name`."""

    process: str
    name: str
    rate: float


@dataclass(frozen=True)
class Fluxes(Sequence[Flux], Exact, Viewable):
    """A sequence of records, each with `process`, `name` and `rate`.

    Those of one species or resource stand together, from its largest gain to its largest loss, and
    they sum to zero. A rate is in the unit of its `name`, per time. Processes
    that are at rest are left out.
    """

    _records: tuple[Flux, ...]
    _web: FoodWeb = field(repr=False, compare=False)

    def __len__(self) -> int:
        return len(self._records)

    @overload
    def __getitem__(self, index: int) -> Flux: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Flux]: ...
    def __getitem__(self, index: int | slice) -> Flux | Sequence[Flux]:
        return self._records[index]

    @property
    def turnover(self) -> dict[str, float]:
        """All that each species or resource gains per time, which is also all that it loses."""
        gains: dict[str, float] = {}
        for _, name, rate in self._records:
            gains[name] = gains.get(name, 0.0) + max(rate, 0.0)
        return gains

    def to_dict(self) -> dict[str, Any]:
        """The key that `foodweb analyze --fluxes --json` adds to a state."""
        return {"fluxes": [flux._asdict() for flux in self._records]}

    def to_frame(self) -> pd.DataFrame:
        """A row for each record, with the columns `process`, `name` and `rate`."""
        import pandas as pd

        return pd.DataFrame(self._records, columns=Flux._fields).astype({"rate": float})


def fluxes_at(web: FoodWeb, state: Sequence[float]) -> Fluxes:
    """The terms of a web's equations at a steady state, just as the solvers add them up."""
    system = System(web)
    tape, values = system.tape, np.array(system.tape.values)
    values[: len(state)] = state
    nodes = tape.needs(term.flux for terms in system.terms for term in terms)
    run(as_code(tape.setup + tape.code(nodes)), values)
    rates: list[dict[Process, float]] = []
    resting: set[Process] = set()
    for terms in system.terms:
        own = {term.process: values[term.weight] * values[term.flux] for term in terms}
        own = {process: rate for process, rate in own.items() if rate}
        rates.append(own)
        # A gain that no loss meets is what rounding leaves of a rate such as k·(a − b) at a = b.
        if len({rate > 0 for rate in own.values()}) == 1:
            resting.update(own)
    records = (
        Flux(process.title, name, float(own[process]))
        for name, own in zip(system.names, rates, strict=True)
        for process in sorted(own, key=own.__getitem__, reverse=True)
        if process not in resting
    )
    return Fluxes(tuple(records), web)
