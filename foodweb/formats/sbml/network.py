"""A web as a reaction network, with identifiers that SBML accepts."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from foodweb.model.assembly import initial_state
from foodweb.web.expression import Expression, Keys, fold
from foodweb.web.laws import growth_rate
from foodweb.web.schema import FoodWeb, Resource, Species, per_biomass

_VALID_ID = re.compile("[A-Za-z_][A-Za-z0-9_]*")
_LONGEST_STEM = 80
# Valid ids, which simulators take for something else.
_RESERVED = {"time", "pi", "inf", "nan", "true", "false", "avogadro"}


class Parameter(NamedTuple):
    """A named constant, and its keys in the web."""

    id: str
    keys: Keys
    value: float


class Reaction(NamedTuple):
    """Amounts by species id, and a rate per volume in terms of ids."""

    id: str
    name: str
    reactants: dict[str, float]
    products: dict[str, float]
    rate: Expression


class Network:
    """One reaction for each pathway, inflow, outflow, death, loss and release."""

    def __init__(self, web: FoodWeb) -> None:
        self.initial = initial_state(web)
        self._taken = {name for name in self.initial if _VALID_ID.fullmatch(name)}
        self._uses: Counter[str] = Counter()
        #: The id of each species and resource. A name that is a valid id is its own.
        self.ids = {k: k if _VALID_ID.fullmatch(k) else self._new_id(k) for k in self.initial}
        self.model = self._new_id("foodweb")
        self.vessel = self._new_id("chemostat")
        self.parameters: dict[Keys, Parameter] = {}
        self.reactions: list[Reaction] = []
        self._dilution = self._parameter(("dilution",), web.dilution)
        for name, species in web.species.items():
            self._add_species(name, species)
        for name, resource in web.resources.items():
            self._add_resource(name, resource)

    def _add_species(self, name: str, species: Species) -> None:
        own, keys = self.ids[name], ("species", name)
        for via, route in species.routes.items():
            rate = growth_rate(
                species,
                via,
                parameter=lambda below, value: self._parameter((*keys, *below), value),
                variable=self.ids.__getitem__,
            )
            used = {self.ids[k]: per_biomass(v) for k, v in route.consumes.items()}
            made = {self.ids[k]: per_biomass(v) for k, v in route.produces.items()}
            title = f"growth of {name}" + (f" ({via})" if via else "")
            self._add(("growth", own, via), title, used, {own: 1.0, **made}, [rate, own])
        share = []
        if species.washout != 1:
            share = [self._parameter((*keys, "washout"), species.washout)]
        self._remove("outflow", name, [*share, self._dilution])
        if species.decay:
            self._remove("decay", name, [self._parameter((*keys, "decay"), species.decay)])
        for toxin, potency in species.killed_by.items():
            factors = [self._parameter((*keys, "killed_by", toxin), potency), self.ids[toxin], own]
            self._add(("death", own, toxin), f"{name} killed by {toxin}", {own: 1.0}, {}, factors)
        self._add_releases(keys, species)

    def _add_resource(self, name: str, resource: Resource) -> None:
        own, keys = self.ids[name], ("resources", name)
        if resource.feed:
            factors = [self._dilution, self._parameter((*keys, "feed"), resource.feed)]
            self._add(("inflow", own), f"inflow of {name}", {}, {own: 1.0}, factors)
        self._remove("outflow", name, [self._dilution])
        if resource.loss:
            self._remove("loss", name, [self._parameter((*keys, "loss"), resource.loss)])
        self._add_releases(keys, resource)

    def _add_releases(self, keys: tuple[str, str], source: Species | Resource) -> None:
        own = self.ids[keys[1]]
        for product, rate in source.releases.items():
            factors = [self._parameter((*keys, "releases", product), rate), own]
            title = f"release of {product} by {keys[1]}"
            self._add(("release", own, product), title, {}, {self.ids[product]: 1.0}, factors)

    def _remove(self, process: str, name: str, factors: list[str]) -> None:
        own = self.ids[name]
        self._add((process, own), f"{process} of {name}", {own: 1.0}, {}, [*factors, own])

    def _add(
        self,
        words: Keys,
        name: str,
        reactants: dict[str, float],
        products: dict[str, float],
        factors: Sequence[Expression],
    ) -> None:
        sides = [{k: v for k, v in side.items() if v} for side in (reactants, products)]
        identifier = self._new_id("_".join(filter(None, words)))
        self.reactions.append(Reaction(identifier, name, sides[0], sides[1], fold("*", factors)))

    def _parameter(self, keys: Keys, value: float) -> str:
        if keys not in self.parameters:
            # Keys alternate with names: species.yeast.consumes.glucose.K becomes K_yeast_glucose.
            owners = list(keys[1::2])
            if len(keys) % 2:
                quantity = keys[-1]
            else:
                quantity = owners.pop() if keys[-2] == "constants" else keys[-2]
            identifier = self._new_id("_".join([quantity, *owners]))
            self.parameters[keys] = Parameter(identifier, keys, value)
        return self.parameters[keys].id

    def _new_id(self, text: str) -> str:
        letters = unicodedata.normalize("NFKD", text[: 4 * _LONGEST_STEM])
        words = re.findall("[A-Za-z0-9]+", letters.encode("ascii", "ignore").decode())
        stem = "_".join(words)[:_LONGEST_STEM]
        candidate = stem = stem if stem[:1].isalpha() else f"s_{stem}".rstrip("_")
        while candidate in self._taken or candidate.lower() in _RESERVED:
            self._uses[stem] += 1
            candidate = f"{stem}_{self._uses[stem] + 1}"
        self._taken.add(candidate)
        return candidate
