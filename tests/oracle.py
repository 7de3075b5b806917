"""Independent answers: the equations of the format written out plainly, and brute force."""

import math
import re
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog, root

import foodweb as fw
from foodweb.web.food_web import from_document
from foodweb.web.schema.documents import to_document

NAME = re.compile(r"`((?:[^`]|``)+)`|(?<![\w.])([^\W\d]\w*)\b(?!\s*\()")


def _amount(value):
    if isinstance(value, dict):
        return value["per_biomass"] if "per_biomass" in value else 1 / value["yield"]
    return value


def _share(uptake, S, occupied):
    K = uptake.get("K", 1)
    return {
        "monod": lambda: S / (K + S),
        "haldane": lambda: S / (K + S + S * S / uptake["Ki"]),
        "hill": lambda: S ** uptake["n"] / (K ** uptake["n"] + S ** uptake["n"]),
        "tessier": lambda: 1 - math.exp(-S / K),
        "linear": lambda: S / K,
        "shared": lambda: S / K / (1 + occupied),
    }[uptake.get("kinetics", "monod")]()


def _growth(route, z, occupied):
    if "rate" in route:
        names = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt, **route.get("constants", {})}
        return eval(route["rate"].replace("^", "**"), names | z)
    shares = [_share(uptake, z[food], occupied) for food, uptake in route["consumes"].items()]
    rate = route["mu_max"] * (min if route.get("combine") == "minimum" else math.prod)(shares)
    return rate / math.prod(1 + z[k] / v["Ki"] for k, v in route.get("inhibited_by", {}).items())


def plain_rhs(web):
    document = to_document(web)
    D, names = document["dilution"], [*document["species"], *document["resources"]]

    def rhs(y):
        z = dict(zip(names, map(float, y), strict=True))
        change = dict.fromkeys(names, 0.0)
        for name, one in document["resources"].items():
            change[name] += D * (one.get("feed", 0) - z[name]) - one.get("loss", 0) * z[name]
        for name, one in (document["resources"] | document["species"]).items():
            for target, rate in one.get("releases", {}).items():
                change[target] += rate * z[name]
        for name, one in document["species"].items():
            routes = list(one.get("pathways", {"": one}).values())
            uptakes = [item for route in routes for item in route.get("consumes", {}).items()]
            occupied = sum(z[k] / u["K"] for k, u in uptakes if u.get("kinetics") == "shared")
            killed = sum(rate * z[k] for k, rate in one.get("killed_by", {}).items())
            change[name] -= (one.get("washout", 1) * D + one.get("decay", 0) + killed) * z[name]
            for route in routes:
                flux = _growth(route, z, occupied) * z[name]
                change[name] += flux
                for food, uptake in route.get("consumes", {}).items():
                    change[food] -= _amount(uptake) * flux
                for product, amount in route.get("produces", {}).items():
                    change[product] += _amount(amount) * flux
        return np.array(list(change.values()))

    return rhs


def makes_no_matter(web):
    """Whether the variables have positive weights under which no growth or reaction gains mass.

    The feed then bounds a web that releases nothing. Each reaction is taken to run forward.
    """
    document = to_document(web)
    processes = [list(one["changes"].items()) for one in document.get("reactions", {}).values()]
    for name, one in document["species"].items():
        for route in one.get("pathways", {"": one}).values():
            used = [(k, -_amount(v)) for k, v in route.get("consumes", {}).items()]
            made = [(k, _amount(v)) for k, v in route.get("produces", {}).items()]
            if used:
                processes.append([(name, 1), *used, *made])
    names = [*web.species, *web.resources]
    gains = [[sum(v for k, v in changes if k == name) for name in names] for changes in processes]
    return linprog(np.ones(len(names)), gains, np.zeros(len(gains)), bounds=(1, None)).success


def subsets(items):
    return [set(chosen) for size in range(len(items) + 1) for chosen in combinations(items, size)]


def scan_subsets(web):
    """Theorem 1 on a plain simple web, in which x_i lives on S_i: community → biomass."""
    model, found = fw.assemble(web), {}
    yields = model.yield_matrix.toarray()
    excess = [
        web.resources[f"S{i}"].feed
        - one.consumes[f"S{i}"].K * web.dilution / (one.mu_max - web.dilution)
        for i, one in enumerate(web.species.values())
    ]
    for chosen in map(sorted, subsets(range(len(web.species)))):
        biomass = np.linalg.solve(
            yields[np.ix_(chosen, chosen)], np.take(excess, chosen) if chosen else []
        )
        if all(biomass > 0):
            found[frozenset(f"x{i}" for i in chosen)] = biomass.sum()
    return found


def multistart(web, starts, seed=0):
    """Equilibria that Newton's method reaches from random starts in each community."""
    model, rng = fw.assemble(web), np.random.default_rng(seed)
    n, size = len(web.species), len(web.species) + len(web.resources)
    found = []
    for chosen in subsets(range(n)):
        free = sorted(chosen) + list(range(n, size))

        def state(values, free=free):
            y = np.zeros(size)
            y[free] = np.abs(values)
            return y

        def residual(values, free=free):
            y = state(values)
            return model.rhs(0, y)[free] / np.where(np.array(free) < n, y[free] + 1e-300, 1)

        for _ in range(starts):
            answer = root(residual, 10 ** rng.uniform(-2, 0.7, len(free)), tol=1e-12).x
            if np.abs(residual(answer)).max() < 1e-11 and all(np.abs(answer[: len(chosen)]) > 1e-6):
                found.append(state(answer))
    return found


def rescaled(web, time=1.0, concentration=1.0, biomass=1.0):
    """The same web, without formulas, with each kind of quantity multiplied by a factor."""
    document = to_document(web)
    unit = dict.fromkeys(web.species, biomass) | dict.fromkeys(web.resources, concentration)

    def scale(holder, key, factor):
        if key in holder:
            holder[key] *= factor

    document["dilution"] /= time
    for name, one in (document["resources"] | document["species"]).items():
        scale(one, "feed", concentration)
        scale(one, "loss", 1 / time)
        scale(one, "decay", 1 / time)
        for target in one.get("releases", {}):
            one["releases"][target] *= concentration / unit[name] / time
        for toxin in one.get("killed_by", {}):
            one["killed_by"][toxin] /= concentration * time
        for route in one.get("pathways", {"": one}).values():
            scale(route, "mu_max", 1 / time)
            for food, uptake in route.get("consumes", {}).items():
                uptake["K"] = uptake.get("K", 1) * unit[food]
                scale(uptake, "Ki", unit[food])
                scale(uptake, "per_biomass", unit[food] / biomass)
                scale(uptake, "yield", biomass / unit[food])
            for product, amount in route.get("produces", {}).items():
                route["produces"][product] = _amount(amount) * concentration / biomass
            for inhibition in route.get("inhibited_by", {}).values():
                inhibition["Ki"] *= concentration
    return from_document(document)


def random_units(web, seed):
    """For each species and resource, a factor of its own from 1e-9 to 1e12."""
    rng = np.random.default_rng(seed)
    return {name: float(10 ** rng.uniform(-9, 12)) for name in (*web.species, *web.resources)}


def in_units(web, units):
    """The same web and start, with each amount multiplied by its factor. Quantities keep theirs."""
    document = to_document(web)
    starts = dict(zip([*web.species, *web.resources], fw.assemble(web).initial, strict=True))

    def formula(holder, key):
        def converted(match):
            name = match[2] or match[1].replace("``", "`")
            return f"({match[0]}/{units[name]!r})" if name in units else match[0]

        holder[key] = NAME.sub(converted, holder[key])

    for name, one in (document["resources"] | document["species"]).items():
        own = units[name]
        one["initial"] = float(starts[name]) * own
        if "feed" in one:
            one["feed"] *= own
        for target in one.get("releases", {}):
            one["releases"][target] *= units[target] / own
        for toxin in one.get("killed_by", {}):
            one["killed_by"][toxin] /= units[toxin]
        for route in one.get("pathways", {"": one}).values():
            for food, uptake in route.get("consumes", {}).items():
                uptake["per_biomass"] = _amount(uptake) * units[food] / own
                uptake.pop("yield", None)
                if "rate" not in route:
                    uptake["K"] = uptake.get("K", 1) * units[food]
                if "Ki" in uptake:
                    uptake["Ki"] *= units[food]
            for product, amount in route.get("produces", {}).items():
                route["produces"][product] = _amount(amount) * units[product] / own
            for agent, inhibition in route.get("inhibited_by", {}).items():
                inhibition["Ki"] *= units[agent]
            if "rate" in route:
                formula(route, "rate")
    for reaction in document.get("reactions", {}).values():
        formula(reaction, "rate")
        reaction["changes"] = {k: v * units[k] for k, v in reaction["changes"].items()}
    for name, quantity in (quantities := document.get("quantities", {})).items():
        formula(*((quantities, name) if isinstance(quantity, str) else (quantity, "root_of")))
    return from_document(document)


def reversed_order(web):
    def flip(node):
        return {k: flip(node[k]) for k in reversed(node)} if isinstance(node, dict) else node

    return from_document(flip(to_document(web)))


def assert_same_states(
    found, expected, concentration=1.0, biomass=1.0, rel=1e-7, *, may_be_empty=False
):
    """Compare lists of equilibria, as objects or as JSON, in any order.

    Two empty lists fail, unless the caller says that they `may_be_empty`.
    """

    def rows(states):
        plain = [state if isinstance(state, dict) else state.to_dict() for state in states]
        return sorted(
            plain,
            key=lambda s: (
                sorted(s["species"]),
                [float(f"{v:.5e}") for _, v in sorted(s["biomass"].items())],
            ),
        )

    found, expected = rows(found), rows(expected)
    assert expected or may_be_empty, "there is no state to compare with"
    assert [s["species"] for s in found] == [sorted(s["species"]) for s in expected]
    for one, other in zip(found, expected, strict=True):
        for key, factor in (("biomass", biomass), ("resources", concentration)):
            scaled = {name: value * factor for name, value in other[key].items()}
            assert one[key] == pytest.approx(scaled, rel=rel, abs=0)
        assert one["stable"] == other["stable"]
        assert one["unstable_dimension"] == other["unstable_dimension"]
