"""The influence graph: whose equation depends on whom."""

from collections.abc import Iterator

from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import FLOW, GROWTH, Process, Reader, foreign


def influences(web: FoodWeb) -> dict[str, list[str]]:
    """For each resource and species, those whose equation depends on it."""
    onward: dict[str, list[str]] = {name: [] for name in (*web.resources, *web.species)}
    reader = Reader(web)
    for process in foreign(web, FLOW):
        for source, target in influences_of(process, reader.reads(process)):
            onward[source].append(target)
    return onward


def influencers(web: FoodWeb) -> dict[str, list[str]]:
    """For each resource and species, those on which its equation depends."""
    sources: dict[str, list[str]] = {name: [] for name in (*web.resources, *web.species)}
    for source, targets in influences(web).items():
        for target in targets:
            sources[target].append(source)
    return sources


def influences_of(process: Process, read: list[str]) -> Iterator[tuple[str, str]]:
    """From what a process has `read` to all that it changes; for growth, by way of its species."""
    changed = [
        k for k in {**process.made, **process.used} if k in process.used or process.alters(k)
    ]
    if process.kind in GROWTH:
        yield from ((name, process.owner) for name in read)
        yield from ((process.owner, name) for name in changed)
    else:
        yield from ((source, name) for source in read for name in changed)
