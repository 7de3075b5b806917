import random
import re

import pytest

from foodweb.views.plots.labels import path_label, short_names, told_apart
from tests.webs import monod, web_of

WEB = web_of(
    0.2,
    {"inulin": 10, "feed": 0},
    {
        "E. coli": monod("inulin", produces={"feed": 1}),
        "grazer": {"pathways": {"hunt": monod("E. coli")}},
    },
    units={"time": "h", "concentration": "mM", "biomass": "g/L"},
    constants={"decay": 1},
    reactions={"lysis": {"rate": "k*grazer", "constants": {"k": 1}, "changes": {"grazer": -1}}},
)


@pytest.mark.parametrize(
    ("path", "label"),
    [
        ("dilution", "dilution rate (1/h)"),
        ("resources.inulin.feed", "inulin feed (mM)"),
        ("resources.*.feed", "every resource feed (mM)"),
        ("species.grazer.feed", "grazer feed (g/L)"),
        ("species.*.decay", "decay rate of every species (1/h)"),
        ("species.E. coli.consumes.inulin.K", "K of E. coli for inulin (mM)"),
        ("species.E. coli.consumes.inulin.yield", "yield of E. coli on inulin"),
        ("species.E. coli.produces.feed", "feed made per biomass of E. coli"),
        ("species.grazer.pathways.hunt.consumes.E. coli.K", "K of grazer (hunt) for E. coli (g/L)"),
        ("constants.decay", "decay"),
        ("reactions.lysis.constants.k", "k of lysis"),
        ("reactions.lysis.changes.grazer", "grazer per unit of lysis"),
    ],
)
def test_a_path_is_put_in_words_with_the_unit_of_what_it_measures(path, label):
    assert path_label(WEB, path) == label


def test_names_stay_apart_however_they_are_cut():
    names = [f"{'a' * 50}{middle}{'b' * 50}{end}" for middle in "xy" for end in "12"]
    assert len(set(short_names(names).values())) == 4


@pytest.mark.parametrize("seed", range(10))
def test_each_community_can_be_read_back_from_a_legend(seed):
    rng, pool = random.Random(seed), [f"Bacteroides{i:02}" for i in range(12)]
    members, held = [], set(pool[:8])
    for _ in range(15):
        held = held ^ set(rng.sample(pool, 2))
        members.append(tuple(sorted(held)))
    read = {}
    for mark, text in enumerate(told_apart([[one] for one in members], map(str, range(15)))):
        kept, _, lost = text.partition("without")
        base = read[int(match[1])] if (match := re.match(r"as (\d+)", text)) else set()
        read[mark] = (base | set(re.findall(r"B\w+", kept))) - set(re.findall(r"B\w+", lost))
    assert [tuple(sorted(one)) for one in read.values()] == members
