"""Which retained resources are cell quotas, and the totals that a vessel conserves with them.

A quota is counted per biomass, and a headspace per volume. Both have a `washout` of 0, so only the
equations tell them apart. Their terms are compared by their values at seeded states, which are the
same however the equations are written.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from foodweb.model.masses import cancelling_sums
from foodweb.model.normal_form import normal_form
from foodweb.model.scales import scales
from foodweb.support.arrays import Floats
from foodweb.support.graphs import reachable
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Call, Expression, evaluate
from foodweb.web.processes import FLOW, Kind, Process, Reader, RootOf, foreign

#: What takes matter out of a vessel, and is left out of its balances.
_LOSSES: frozenset[Kind] = frozenset(["decay", "loss", "killing"])
#: Terms are compared at so many states, within this many decades of each variable's scale.
_STATES, _DECADES = 8, 2.0
#: Terms agree, or cancel, if they do so to this many digits.
_DIGITS = 8
#: A total is not conserved if this share of its turnover is unaccounted for.
_IMBALANCE = 1e-6

#: What is in one unit of volume: a variable, or a quota with the biomass that it is multiplied by.
Stock = tuple[str, ...]
#: A rate as a sum: the shape of each term over the states → its signed size.
_Terms = dict[Hashable, float]


class _SeededStates:
    """Some states of a web, at which expressions are evaluated all at once.

    A root that no formula solves is left free, like a variable.
    """

    def __init__(self, web: FoodWeb, typical: Mapping[str, float]) -> None:
        rng = np.random.default_rng(0)
        self.levels: dict[str, Floats] = {
            name: level * 10 ** rng.uniform(-_DECADES, _DECADES, _STATES)
            for name, level in typical.items()
        }
        for name, definition in normal_form(web).quantities.items():
            if isinstance(definition, RootOf):
                self.levels[name] = rng.uniform(definition.low, definition.high, _STATES)
            else:
                self.levels[name] = self.values(definition)

    @np.errstate(all="ignore")
    def values(self, expression: Expression) -> Floats:
        """An expression at each state; NaN where it has no value."""
        if not isinstance(expression, Call):
            return np.broadcast_to(evaluate(expression, self.levels), _STATES)
        arguments = {str(k): self.values(one) for k, one in enumerate(expression.arguments)}
        if expression.operator in ("min", "max"):
            choose = np.minimum if expression.operator == "min" else np.maximum
            return np.asarray(choose(*arguments.values()))
        return np.asarray(evaluate(Call(expression.operator, tuple(arguments)), arguments, np))


class Holders(NamedTuple):
    """The species that may hold a retained resource, and whether the equations show it."""

    species: list[str]
    is_shown: bool


class Cells:
    """Reads from a web's equations which of some `candidates` are held in cells."""

    def __init__(self, web: FoodWeb, candidates: list[str]) -> None:
        self.web, self.candidates = web, candidates
        self._processes = list(foreign(web, FLOW))

    def holders(self) -> dict[str, Holders]:
        """Each resource that is or may be a quota.

        A quota is shown by being diluted as one species grows, by being filled at the rate at which
        a unit of one species takes something up, or by an exchange with another quota.
        """
        partners = {name: self._exchanging_with(name) for name in self.candidates}
        among = {name: list(partners[name] & partners.keys()) for name in self.candidates}
        diluting = {name: set(self._diluting(name)) for name in self.candidates}
        found = {}
        for name in self.candidates:
            chained = reachable(among, [name])
            if species := {one for quota in chained for one in diluting[quota]}:
                found[name] = Holders(sorted(species), len(species) == 1)
                continue
            is_per_volume = any(partners[quota] - chained for quota in chained)
            if species := {one for quota in chained for one in self._filling(quota)}:
                found[name] = Holders(sorted(species), len(species) == 1 and not is_per_volume)
            elif not is_per_volume and self._is_internal(chained) and self._sensing[name]:
                found[name] = Holders(sorted(self._sensing[name]), is_shown=False)
        return found

    def conserved_totals(self, holders: Mapping[str, str]) -> list[dict[Stock, float]]:
        """The weighted totals that hold a quota, and change only by flow and first-order losses."""
        pairs = [(name, one) for name in self.candidates for one in sorted(self._sensing[name])]
        pairs += [pair for pair in holders.items() if pair[0] in self.candidates]
        if not pairs:
            return []
        rates: dict[Stock, _Terms] = {pair: self._of_content(*pair) for pair in pairs}
        rates |= {(name,): _as_terms(terms) for name, terms in self._rates.items()}
        rates = _connected(_balanceable(rates), pairs)
        if not rates:
            return []
        shapes = list(dict.fromkeys(chain.from_iterable(rates.values())))
        matrix = np.array([[terms.get(shape, 0.0) for shape in shapes] for terms in rates.values()])
        matrix = np.hstack([matrix, np.eye(len(rates))])
        sums = cancelling_sums(matrix, np.arange(matrix.shape[1]) < len(shapes), 10**-_DIGITS)
        totals = [
            {stock: weight for stock, weight in zip(rates, weights, strict=True) if weight}
            for weights in sums[:, len(shapes) :].tolist()
        ]
        return [total for total in totals if not total.keys().isdisjoint(pairs)]

    @cached_property
    def _states(self) -> _SeededStates:
        return _SeededStates(self.web, scales(self.web))

    @cached_property
    def _rates(self) -> dict[str, list[Floats]]:
        """For each variable, the values of each term of its rate, but for the flow and losses."""
        rates: dict[str, list[Floats]] = defaultdict(list)
        for process in self._processes:
            for term in normal_form(self.web).terms(process) if process.kind not in _LOSSES else ():
                values = self._states.values(term.expression)
                for name in process.changes:
                    rates[name].append(process.change(name) * values)
        return dict(rates)

    @cached_property
    def _by_shape(self) -> dict[Hashable, list[tuple[str, float]]]:
        """The variables that have a term of each shape, with its size. Constants are left out."""
        found: dict[Hashable, list[tuple[str, float]]] = defaultdict(list)
        for name, terms in self._rates.items():
            for shape, size in _as_terms(terms).items():
                found[shape].append((name, size))
        found[_shape(np.ones(_STATES))] = []
        return found

    @cached_property
    def _reads(self) -> list[tuple[Process, list[str]]]:
        reader = Reader(self.web)
        return [(process, reader.reads(process)) for process in self._processes]

    @cached_property
    def _sensing(self) -> dict[str, set[str]]:
        """For each candidate, the species that share a rate with it, or with one that it fills."""
        fills: dict[str, list[str]] = {name: [] for name in self.candidates}
        beside: dict[str, set[str]] = {name: set() for name in self.candidates}
        for process, read in self._reads:
            for name in fills.keys() & read:
                fills[name] += fills.keys() & process.changes.keys()
                beside[name] |= self.web.species.keys() & read
        return {
            name: {one for other in reachable(fills, [name]) for one in beside[other]}
            for name in fills
        }

    def _exchanging_with(self, name: str) -> set[str]:
        """The variables that lose a term which this one gains, or gain one which it loses."""
        return {
            other
            for shape, size in _as_terms(self._rates.get(name, [])).items()
            for other, other_size in self._by_shape[shape]
            if size * other_size < 0
        }

    def _of_content(self, quota: str, species: str) -> _Terms:
        """The rate of a quota times a biomass, by the product rule."""
        return _as_terms([*self._times(quota, species), *self._times(species, quota)])

    def _times(self, name: str, factor: str) -> list[Floats]:
        return [values * self._states.levels[factor] for values in self._rates.get(name, [])]

    def _diluting(self, quota: str) -> Iterable[str]:
        """The species whose growth has a term that cancels in the rate of quota times biomass."""
        for species in self._sensing[quota]:
            shared = set(_as_terms(self._times(quota, species)))
            shared &= _as_terms(self._times(species, quota)).keys()
            # Two rates of first order may be equal by chance.
            plain = _shape(self._states.levels[quota] * self._states.levels[species])
            if shared - self._of_content(quota, species).keys() - {plain}:
                yield species

    def _filling(self, quota: str) -> Iterable[str]:
        """The species that use a resource at the rate that fills a quota, times their biomass."""
        for species in self._sensing[quota]:
            for shape, size in _as_terms(self._times(quota, species)).items():
                losing = [name for name, other in self._by_shape[shape] if other < 0 < size]
                if any(name in self.web.resources and name != quota for name in losing):
                    yield species

    def _is_internal(self, pools: Collection[str]) -> bool:
        """Whether they fill from another resource, at rates that no biomass multiplies."""
        read = {
            name
            for process, names in self._reads
            if not process.changes.keys().isdisjoint(pools)
            for name in names
        }
        return read.isdisjoint(self.web.species) and not read.issubset(pools)


@np.errstate(all="ignore")
def keeps_in_series(web: FoodWeb, pair: FoodWeb, pace: float, total: Mapping[Stock, float]) -> bool:
    """Whether the flow changes a total in the second of a `pair` of vessels as it must.

    That is by what leaves the first vessel, less what leaves the second, at the second's `pace`.
    """
    typical = {f"{name}@{k}": level for name, level in scales(web).items() for k in (1, 2)}
    # The balance must hold at any flow, and the web's own may be none.
    pair = pair.with_values({"dilution": web.dilution or 1.0})
    states = _SeededStates(pair, typical)
    rates: dict[str, list[Floats]] = defaultdict(list)
    for process in foreign(pair, _LOSSES):
        for name in process.changes:
            rates[name].append(process.change(name) * states.values(process.rate))
    terms: list[Floats | float] = []
    for stock, weight in total.items():
        before, here = ([states.levels[f"{name}@{k}"] for name in stock] for k in (1, 2))
        for k, name in enumerate(stock):
            others = math.prod(here[:k] + here[k + 1 :])
            terms += [weight * others * rate for rate in rates[f"{name}@2"]]
        carrier = web.species.get(stock[-1]) or web.resources[stock[-1]]
        flow = weight * carrier.washout * pair.dilution * pace
        terms += [-flow * math.prod(before), flow * math.prod(here)]
    left, turnover = np.array(terms).sum(axis=0), abs(np.array(terms)).sum(axis=0)
    return not (abs(left) > _IMBALANCE * turnover).any()


def _shape(values: Floats) -> Hashable:
    """What is the same for all multiples of a term. The term must not be zero at every state."""
    return tuple(f"{share + 0.0:.{_DIGITS}e}" for share in (values / _size(values)).tolist())


def _size(values: Floats) -> float:
    return float(values[abs(values).argmax()])


def _as_terms(terms: Iterable[Floats]) -> _Terms:
    """Add up the terms of one shape, and drop those that cancel."""
    sizes: dict[Hashable, list[float]] = defaultdict(list)
    for values in terms:
        finite = np.where(np.isfinite(values), values, 0.0)
        if finite.any():
            sizes[_shape(finite)].append(_size(finite))
    return {
        shape: math.fsum(parts)
        for shape, parts in sizes.items()
        if abs(math.fsum(parts)) > 10**-_DIGITS * max(map(abs, parts))
    }


def _balanceable(rates: dict[Stock, _Terms]) -> dict[Stock, _Terms]:
    """Strike out the stocks with a term that no other has, since they are in no total."""
    left = {stock: terms for stock, terms in rates.items() if terms}
    having: dict[Hashable, set[Stock]] = defaultdict(set)
    for stock, terms in left.items():
        for shape in terms:
            having[shape].add(stock)
    pending = list(having)
    while pending:
        if len(stocks := having[pending.pop()]) == 1:
            (stock,) = stocks
            for shape in left.pop(stock):
                having[shape].remove(stock)
                pending.append(shape)
    return left


def _connected(rates: dict[Stock, _Terms], starts: Iterable[Stock]) -> dict[Stock, _Terms]:
    """The stocks that share terms with these, directly or through others."""
    linked: dict[Hashable, list[Hashable]] = defaultdict(list)
    for stock, terms in rates.items():
        for shape in terms:
            linked[stock].append(shape)
            linked[shape].append(stock)
    found = reachable(linked, [stock for stock in starts if stock in rates])
    return {stock: terms for stock, terms in rates.items() if stock in found}
