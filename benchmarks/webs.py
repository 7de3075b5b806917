"""Seeded webs of any size for the benchmarks, as plain data, and the examples' names."""

import random
from pathlib import Path

EXAMPLES = sorted(path.stem for path in Path(__file__).parent.parent.glob("examples/*.json"))


def _monod(rng, food):
    return {food: {"K": rng.uniform(0.05, 0.5), "per_biomass": rng.uniform(1.2, 2)}}


def acyclic(n, seed=0):
    """A simple web with two products for each species, and a feed at every tenth resource."""
    rng = random.Random(seed)
    resources = {f"S{i}": {"feed": rng.uniform(5, 10)} if i % 10 == 0 else {} for i in range(n + 2)}
    species = {}
    for i in range(n):
        products = rng.sample(range(i + 1, min(i + 20, n + 2)), 2)
        species[f"x{i}"] = {
            "mu_max": rng.uniform(0.3, 1.2),
            "consumes": _monod(rng, f"S{i}"),
            "produces": {f"S{k}": rng.uniform(0.3, 0.58) for k in products},
        }
    return {"dilution": 0.2, "resources": resources, "species": species}


def tree(n, cyclic=False, seed=0):
    """A tree of cross-feeders with second parents; if cyclic, a fifth also feed an ancestor."""
    rng = random.Random(n + seed)
    resources = {f"S{i}": {"feed": 10 if i % 10 == 0 else 0} for i in range(n)}
    parents = [None, *(rng.randrange(max(0, i - 20), i) for i in range(1, n))]
    products = [set() for _ in range(n)]
    for i in range(1, n):
        products[parents[i]].add(i)
        if rng.random() < 0.3:
            products[rng.randrange(i)].add(i)
        if cyclic and rng.random() < 0.2:
            ancestor = parents[i]
            while ancestor and rng.random() < 0.7:
                ancestor = parents[ancestor]
            products[i].add(ancestor)
    species = {
        f"x{i}": {
            "mu_max": rng.uniform(0.3, 1.2),
            "consumes": {f"S{i}": {"K": rng.uniform(0.02, 0.3), "per_biomass": 2}},
            "produces": {f"S{k}": rng.uniform(1, 1.8) / len(made) for k in sorted(made)},
        }
        for i, made in enumerate(products)
    }
    return {"dilution": 0.2, "resources": resources, "species": species}


def hub(n):
    """One primary degrader and n scavengers, each on a product of its own."""
    scavengers = {
        f"x{i}": {"mu_max": 0.5, "consumes": {f"P{i}": {"K": 0.1, "per_biomass": 2}}}
        for i in range(n)
    }
    products = {f"P{i}": 0.5 for i in range(n)}
    primary = {"mu_max": 1, "consumes": {"S": {"K": 0.1, "per_biomass": 2}}, "produces": products}
    resources = {"S": {"feed": 10}} | {name: {} for name in products}
    return {"dilution": 0.2, "resources": resources, "species": {"primary": primary} | scavengers}


def cross_feeders(n, seed=0):
    """All share one substrate, and each also needs the product of another, chosen at random."""
    rng = random.Random(seed)
    resources = {"R": {"feed": 10}} | {f"P{i}": {"feed": rng.choice([0, 0.5])} for i in range(n)}
    species = {
        f"x{i}": {
            "mu_max": rng.uniform(0.8, 1.5),
            "consumes": _monod(rng, "R") | _monod(rng, f"P{(i + rng.randrange(1, n)) % n}"),
            "produces": {f"P{i}": rng.uniform(2, 5)},
        }
        for i in range(n)
    }
    return {"dilution": 0.1, "resources": resources, "species": species}


def competitors(n, m=1, seed=0):
    """n species that each need all of the same m resources."""
    rng = random.Random(seed)
    foods = [f"R{k}" for k in range(m)]
    species = {
        f"x{i}": {
            "mu_max": rng.uniform(0.8, 1.2),
            "consumes": {k: v for food in foods for k, v in _monod(rng, food).items()},
        }
        for i in range(n)
    }
    return {
        "dilution": 0.2,
        "resources": {food: {"feed": 10} for food in foods},
        "species": species,
    }


def with_loop(web):
    """Add two obligate cross-feeders, which live on a feed and supply the web's first resource."""
    resources = {"A": {"feed": 5}, "B": {"feed": 5}, "PA": {}, "PB": {}}
    uptake = {"K": 0.2, "per_biomass": 1}
    pair = {
        "a": {
            "mu_max": 1,
            "consumes": {"A": uptake, "PB": uptake},
            "produces": {"PA": 2, "S0": 0.3},
        },
        "b": {"mu_max": 1, "consumes": {"B": uptake, "PA": uptake}, "produces": {"PB": 2}},
    }
    return {**web, "resources": web["resources"] | resources, "species": web["species"] | pair}


def pool(n, m, leakage=0.5, law="linear", own_k=False, density=0.45, seed=0):
    """n species that each can live on some of m resources, and leak a share as all the others.

    With leakage two resources are fed, and without it all.
    """
    rng = random.Random(seed)
    foods = [f"R{a}" for a in range(m)]
    shares = {food: [rng.expovariate(1) for _ in foods] for food in foods}
    made = {
        food: {k: 2 * leakage * s / sum(row) for k, s in zip(foods, row, strict=True) if leakage}
        for food, row in shares.items()
    }
    shared_k = {food: rng.uniform(0.2, 2) for food in foods}

    def pathway(food):
        uptake = {"yield": 0.5, "kinetics": law, **({"n": 2} if law == "hill" else {})}
        uptake["K"] = rng.uniform(0.2, 2) if own_k else shared_k[food]
        return {"mu_max": rng.uniform(0.2, 0.7), "consumes": {food: uptake}, "produces": made[food]}

    def diet():
        return [food for food in foods if rng.random() < density] or [rng.choice(foods)]

    species = {f"x{i}": {"pathways": {k: pathway(k) for k in diet()}} for i in range(n)}
    feeds = [50, 50] + [0] * (m - 2) if leakage else [rng.uniform(5, 15) for _ in foods]
    resources = {food: {"feed": feed} for food, feed in zip(foods, feeds, strict=True)}
    return {"dilution": 0.2, "resources": resources, "species": species}


def liebig(k=6, seed=0):
    """A species for each pair of k carbon and k nitrogen sources, after Dubinkina et al. 2019."""
    rng = random.Random(seed)

    def uptake():
        return {"kinetics": "linear", "K": 1 / rng.uniform(10, 100), "yield": rng.uniform(0.1, 1)}

    species = {
        f"x{a}{b}": {
            "mu_max": 1,
            "combine": "minimum",
            "consumes": {f"C{a}": uptake(), f"N{b}": uptake()},
        }
        for a in range(k)
        for b in range(k)
    }
    resources = {f"{kind}{a}": {"feed": rng.uniform(400, 600)} for kind in "CN" for a in range(k)}
    return {"dilution": 1, "resources": resources, "species": species}


def reacting(shape, size=10_000, quantities=False):
    """So many reactions: a "chain", a "ring", a "mesh" of few resources, or many small "parts"."""
    count = {"chain": size + 1, "ring": size, "mesh": int(size**0.5) + 1, "parts": size // 2}[shape]
    web = {
        "dilution": 0.1,
        "resources": {f"r{i}": {"feed": float(shape == "parts" or i == 0)} for i in range(count)},
        "species": {},
        "quantities": {},
        "reactions": {},
    }

    def react(rate, changes):
        number = len(web["reactions"])
        if quantities:
            web["quantities"][f"q{number}"], rate = rate, f"q{number}"
        web["reactions"][f"step {number}"] = {"rate": rate, "changes": changes}

    for i in range(count if shape == "parts" else size):
        if shape == "mesh":
            source, target = f"r{i % count}", f"r{(i + 1 + i // count) % count}"
            react(f"{source} / ({1 + i} + {source})", {source: -1, target: 1})
        elif shape == "parts":
            web["species"][f"x{i}"] = {}
            react(f"x{i} * r{i} / (1 + r{i})", {f"r{i}": -2, f"x{i}": 1})
            react(f"0.01 * x{i}", {f"x{i}": -1})
        else:
            rate = f"1000 * r{i}" if shape == "chain" else f"1000 * r{i} / (1 + r{i})"
            react(rate, {f"r{i}": -1, f"r{(i + 1) % count}": 1})
    return web
