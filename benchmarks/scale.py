"""Webs at scale: the whole `analyze` command, counting, listing, and keeping to a budget.

    python benchmarks/scale.py

A command runs in a process of its own, start-up included, and its best time counts. The peer is
networkx, which reads the same file, builds the graph and sorts it: the least that any tool must do.
"""

import json
import tempfile
import tracemalloc
from collections import deque
from functools import partial
from itertools import islice, product
from pathlib import Path

import webs
from timing import python, timed

import foodweb as fw

PEER = """
import json, sys, networkx as nx
graph = nx.DiGraph()
for name, one in json.load(open(sys.argv[1]))["species"].items():
    graph.add_edges_from((food, name) for food in one["consumes"])
    graph.add_edges_from((name, product) for product in one.get("produces", ()))
list(nx.topological_sort(graph))
"""


def command(*words, runs=3):
    """The least wall time in seconds, and the peak memory in MB."""
    timings = [timed(python, *words) for _ in range(runs)]
    return min(one.wall for one in timings), timings[-1].result


def analyze(label, data, folder):
    path = Path(folder) / "web.json"
    path.write_text(json.dumps(data))
    ours, memory = command("-m", "foodweb", "analyze", path)
    peer, _ = command("-c", PEER, path)
    print(f"{label:<18}{ours:6.2f} s {memory:5.0f} MB   {ours / peer:4.1f} times the peer's time")
    return ours


def listing(label, data, most=500_000):
    lattice = fw.lattice(fw.FoodWeb(**data))
    count, _, seconds = timed(sum, (1 for _ in islice(lattice, most)))
    peaks = []
    for length in (most // 100, most // 10):
        tracemalloc.start()
        deque(islice(lattice, length), maxlen=0)
        peaks.append(f"{tracemalloc.get_traced_memory()[1] / 1000:.0f} kB for {length:,}")
        tracemalloc.stop()
    print(f"listing {label}: {count / seconds:,.0f} communities a second; {', '.join(peaks)}")


def budget(shape, quantities, folder, seconds=5):
    path = Path(folder) / "reactions.json"
    path.write_text(json.dumps(webs.reacting(shape, quantities=quantities)))
    times = []
    for job in (fw.analyze, fw.equilibria):
        web, _, loading = timed(fw.load, path)
        found, _, wall = timed(partial(job, web, budget=seconds))
        times.append(f"{job.__name__} {wall:4.1f} s ({'proven' if found.complete else 'open'})")
    label = shape + (" with quantities" if quantities else "")
    print(f"10,000 reactions, {label}, budget {seconds} s: load {loading:.1f} s,", ", ".join(times))


def looking_for_cycles(folder):
    """What `analyze` adds to the list of stable states. It is to take at most twice as long."""
    path = Path(folder) / "liebig.json"
    path.write_text(json.dumps(webs.liebig()))
    jobs = (["analyze"], ["equilibria", "--stable"])
    whole, stable = (command("-m", "foodweb", *job, path)[0] for job in jobs)
    print(
        f"36 species under Liebig's law: analyze {whole:.2f} s, --stable {stable:.2f} s; "
        f"{whole / stable:.2f} times as long (at most 2)"
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        example = Path(__file__).parent.parent / "examples/hub.json"
        analyze("hub example", json.loads(example.read_text()), folder)
        analyze("hub of 20,000", webs.hub(20_000), folder)
        small = analyze("10,000 species", webs.acyclic(10_000), folder)
        large = analyze("100,000 species", webs.acyclic(100_000), folder)
        for shape, quantities in product(["chain", "ring", "mesh", "parts"], [False, True]):
            budget(shape, quantities, folder)
        looking_for_cycles(folder)
    print(f"ten times the size takes {large / small:.1f} times as long")
    lattice = fw.lattice(fw.FoodWeb(**webs.hub(20_000)))
    count, _, seconds = timed(lattice.count)
    assert count == 2**20_000 + 1
    print(f"counting the hub of 20,000 exactly: {seconds:.2f} s")
    listing("a hub of 30", webs.hub(30))
    listing("100 species", webs.acyclic(100))


if __name__ == "__main__":
    main()
