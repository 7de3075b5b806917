"""An attractor, and a list of them, as users get them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from foodweb.model.totals import Total, community_in
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.reasons import reasons
from foodweb.steady.results import add_levels
from foodweb.support.listed import Listed
from foodweb.support.results import Result
from foodweb.support.text import community, listing
from foodweb.web.food_web import FoodWeb
from foodweb.web.schema.protocol import Protocol

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from foodweb.support.arrays import Floats

Kind = Literal["equilibrium", "cycle", "irregular", "heteroclinic", "unbounded"]
#: The kinds that keep their species within bounds, and away from zero.
LASTING: tuple[Kind, ...] = ("equilibrium", "cycle", "irregular")
#: How species go on, on each kind.
MANNERS: dict[Kind, str] = {
    "equilibrium": "at an equilibrium",
    "cycle": "on a cycle",
    "irregular": "in irregular swings",
    "heteroclinic": "taking turns, ever more slowly",
    "unbounded": "in a culture that grows without bound",
}


@dataclass(frozen=True)
class Attractor(Result):
    """A way in which a culture goes on for ever.

    Attributes:
        kind: "equilibrium"; "cycle"; "irregular", which is chaos or a torus; "heteroclinic", where
            species take turns ever more slowly; or "unbounded".
        species: The names of those that last, sorted.
        means: Name → average over time, for those species and for every resource. Where species
            take turns, that of one late turn. Unbounded growth has none.
        ranges: Name → lowest and highest value, for the same names.
        invasion_rates: Absent species → its growth per time when rare, averaged, with transfers
            counted. Stages that turn into each other share one rate.
        reasons: Absent species → why it is missing, in words.
        period: That of a cycle, or None. Under a protocol it is a multiple of the protocol's.
        lyapunov_exponent: How fast neighbouring runs part on an irregular attractor, or None.
        at_risk: The species whose troughs are so deep that they would die out in a real vessel.
        notes: What else a reader should know of it, in words.
        neutral: Whether runs stay on it although it was not found to attract them, as in the
            classical Lotka-Volterra model. It is then one of a family, of which the start chooses.
        equilibrium: The `Equilibrium` itself, if it is one and there is no protocol.
    """

    _keys: ClassVar = (
        *("kind", "species", "period", "means", "ranges", "invasion_rates", "reasons"),
        *("lyapunov_exponent", "at_risk", "notes", "neutral"),
    )

    kind: Kind
    species: tuple[str, ...]
    means: dict[str, float] = field(repr=False)
    ranges: dict[str, tuple[float, float]] = field(repr=False)
    invasion_rates: dict[str, float] = field(repr=False)
    _web: FoodWeb = field(repr=False, compare=False)
    period: float | None = None
    lyapunov_exponent: float | None = field(default=None, repr=False)
    at_risk: tuple[str, ...] = field(default=(), repr=False)
    notes: list[str] = field(default_factory=list, repr=False)
    equilibrium: Equilibrium | None = field(default=None, repr=False)
    neutral: bool = field(default=False, repr=False)
    _reasons: dict[str, str] = field(default_factory=dict, repr=False)
    #: The times along a stretch of it, and the levels then of each name in `means`.
    _course: tuple[Floats, dict[str, Floats]] | None = field(
        default=None, repr=False, compare=False
    )

    @classmethod
    def at(cls, state: Equilibrium) -> Attractor:
        """The equilibrium `state` as an attractor."""
        levels = state.biomass | state.resources
        ranges = {name: (level, level) for name, level in levels.items()}
        notes = ["It is neutral in some direction, so another start may rest elsewhere."]
        return cls(
            *("equilibrium", state.species, levels, ranges, state.invasion_rates, state._web),
            notes=[] if state.hyperbolic else notes,
            equilibrium=state,
            neutral=not (state.hyperbolic or state.stable),
        )

    @cached_property
    def reasons(self) -> dict[str, str]:
        """Absent species → why it is missing, in words."""
        return reasons(self._web, self.equilibrium) if self.equilibrium else self._reasons

    @property
    def caveats(self) -> list[str]:
        """What is left open about it, in words."""
        if self.equilibrium:
            return self.equilibrium.caveats
        return ["It was seen in runs, and is not proven."]

    def to_frame(self) -> pd.DataFrame:
        """A row for each name in `means`, with its `mean`, `lowest` and `highest` level."""
        import pandas as pd

        rows = [(name, mean, *self.ranges[name]) for name, mean in self.means.items()]
        return pd.DataFrame(rows, columns=["name", "mean", "lowest", "highest"]).set_index("name")


@dataclass(frozen=True)
class Attractors(Listed[Attractor], Result):
    """What `attractors` finds. It has `len`, indexing, `to_frame` and `plot`.

    Attributes:
        attractors: Each `Attractor` that was found. No absent species can invade one.
        complete: Whether a theorem says that there is no other.
        caveats: Otherwise, how the list was found and what it may lack, in words.
        totals: What the web conserves, as in `Check`, unless the protocol changes that.
    """

    _keys: ClassVar = ("attractors", "complete", "caveats", "totals")

    attractors: list[Attractor]
    caveats: list[str]
    _web: FoodWeb = field(repr=False, compare=False)
    _protocol: Protocol | None = field(default=None, repr=False)
    #: Those of the caveats that tell of runs which were cut short, failed or did not settle.
    _doubts: list[str] = field(default_factory=list, repr=False)
    totals: list[Total] = field(default_factory=list, repr=False)

    @property
    def complete(self) -> bool:
        """Whether a theorem says that there is no other attractor."""
        return not self.caveats

    @property
    def _lasting(self) -> list[Attractor]:
        return [one for one in self.attractors if one.kind in LASTING]

    def __iter__(self) -> Iterator[Attractor]:
        return iter(self.attractors)

    def to_frame(self) -> pd.DataFrame:
        """A row for each attractor: its kind, community and period, and the mean of everything."""
        import pandas as pd

        web, found = self._web, self.attractors
        columns: dict[str, Any] = {
            "kind": [one.kind for one in found],
            "community": [community(one.species, len(one.species)) for one in found],
            "period": pd.array([one.period for one in found], dtype=float),
            "lyapunov_exponent": pd.array([one.lyapunov_exponent for one in found], dtype=float),
        }
        means = {
            name: [one.means.get(name, 0.0 if one.means else float("nan")) for one in found]
            for name in (*web.species, *web.resources)
        }
        add_levels(columns, web, means)
        return pd.DataFrame(columns).rename_axis("attractor")

    def plot(self, names: str | Iterable[str] | None = None, *, log: bool = False) -> Axes:
        """Draw the species over time, or these `names`, in a panel for each attractor.

        With `log`, the levels are on a logarithmic scale. It returns the first panel's axes.
        """
        return self._plot("attractors.plot_attractors", names, log=log)


def _manner(attractor: Attractor) -> str:
    is_neutral_cycle = attractor.neutral and attractor.kind == "cycle"
    return "on a neutral cycle" if is_neutral_cycle else MANNERS[attractor.kind]


def in_words(attractor: Attractor) -> str:
    """Who is on an attractor and how, as in "predator and prey, on a cycle"."""
    if not attractor.species and attractor.kind == "equilibrium":
        return community_in(attractor._web, ())
    words = f"{community_in(attractor._web, attractor.species)}, {_manner(attractor)}"
    if attractor.kind == "heteroclinic":
        return f"{words}, until a real vessel loses them"
    if attractor.at_risk:
        words += f", with troughs that may kill off {community(attractor.at_risk)} in a real vessel"
    return words


def who_lasts(attractor: Attractor) -> str:
    """Who is on an attractor and how, as a sentence without its stop."""
    alone, together = ("lasts", "last together") if attractor.kind in LASTING else ("is", "are")
    verb = together if len(attractor.species) > 1 else alone
    return f"{listing(attractor.species) or 'no species'} {verb} {_manner(attractor)}"
