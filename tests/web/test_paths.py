from fnmatch import fnmatchcase
from itertools import product

import pytest

import foodweb as fw
from foodweb.web.paths import is_pattern, resolve
from foodweb.web.schema.documents import to_document
from tests.web.plain import every_key
from tests.webs import awkward_web, monod, web_of

NAMES = ["a", '"a"', "a.consumes.S", "*", " b ", "c@*", "c@1", "é.\n"]
TRICKY = web_of(1, {"S": 1, "S.consumes.S": 0}, {name: monod("S") for name in NAMES})
TRICKY = TRICKY.add(species={"d": monod("S.consumes.S"), "d.consumes.S": monod("S")})


def numbers(node, keys=()):
    if isinstance(node, float):
        yield keys, node
    for key, value in node.items() if isinstance(node, dict) else ():
        yield from numbers(value, (*keys, key))


@pytest.mark.parametrize("web", [every_key(), awkward_web(), TRICKY])
def test_each_number_of_the_file_has_a_path_that_names_it_alone(web):
    listed = web.parameters()
    by_keys = {tuple(resolve(web, path)): value for path, value in listed.items()}
    assert len(by_keys) == len(listed) and {len(found) for found in by_keys} == {1}
    assert {(keys,): v for keys, v in numbers(to_document(web))}.items() <= by_keys.items()
    assert web.with_values(listed) == web


def test_defaults_are_listed_and_names_are_quoted_only_at_need():
    listed = every_key().parameters()
    assert listed["species.grazer.decay"] == 0 and listed["resources.S.initial"] is None
    assert listed["species.E. coli.mu_max"] == 1
    assert 'species."d.consumes.S".consumes.S.K' in TRICKY.parameters()


def test_a_star_reaches_constants_and_reactions():
    web = every_key().with_values(
        {"constants.*": -3, "reactions.*.constants.k": 4, "reactions.lysis.changes.*": 5}
    )
    assert web.constants == {"kLa": -3, "k": -3}
    assert web.reactions["lysis"].constants == {"k": 4} and not web.reactions["stripping"].constants
    assert web.reactions["lysis"].changes == {"E. coli": 5, "phage": 5}


def named(web, path, position=1):
    return [keys[position] for keys in resolve(web, path)]


def test_a_star_within_a_name_matches_as_in_a_shell():
    names = ["".join(letters) for size in (1, 2, 3) for letters in product("ab", repeat=size)]
    web = every_key().add(constants=dict.fromkeys(names, 1))
    for pattern in map("".join, product("ab*", repeat=4)):
        if expected := [name for name in web.constants if fnmatchcase(name, pattern)]:
            assert named(web, f"constants.{pattern}") == expected
        elif "*" in pattern:
            with pytest.raises(fw.InputError, match=r"nothing in constants matches .* holds: kLa"):
                resolve(web, f"constants.{pattern}")


def test_a_pattern_may_hold_dots_and_match_them():
    web = web_of(1, {"S": 1}, {name: monod("S") for name in ["E", "E. coli", "E. coli B", "B[1]"]})
    assert named(web, "species.E*.mu_max") == ["E", "E. coli", "E. coli B"]
    for pattern in ("E. c*", "E.*", '"E.*"', "*. coli*"):
        assert named(web, f"species.{pattern}.consumes.S*.K") == ["E. coli", "E. coli B"]
    assert named(web, "species.*[1].mu_max") == ["B[1]"]
    with pytest.raises(fw.InputError, match="only for names"):
        resolve(web, "species.E.mu_*")


def test_a_name_that_holds_a_star_means_only_itself():
    web = web_of(1, {"R*": 1, "R2": 1}, {"A": monod("R*"), "B": monod("R2")})
    assert named(web, "resources.R*.feed") == ["R*"] and not is_pattern(web, "resources.R*.feed")
    assert named(web, "resources.*.feed") == ["R*", "R2"] and is_pattern(web, "resources.*.feed")
    assert named(web, "species.*.consumes.R*.K") == ["A"]
    assert named(fw.in_series(web, [1, 1]), "resources.R*@*.loss") == ["R*@1", "R*@2"]
    with pytest.raises(fw.InputError, match="names no parameter"):
        resolve(web, "species.B.consumes.R*.K")


def test_many_stars_take_no_backtracking():
    web = every_key().add(constants={"a" * 60: 1})
    assert named(web, "constants." + "*" * 10_000 + "a*" * 60) == ["a" * 60]
    with pytest.raises(fw.InputError, match="matches"):
        resolve(web, "constants." + "*a" * 30 + "*b*")


@pytest.mark.parametrize(
    ("path", "hint"),
    [
        ("kLa", "constants.kLa"),
        ("constants.kla", "kLa"),
        ("reactions.lysis.k", "reactions.lysis.constants.k"),
        ("reactions.lysis.phage", "reactions.lysis.changes.phage"),
        ("reactions.lysis.changes.phag", "phage"),
        ("species.grazer.pathways.sip.k", "species.grazer.pathways.sip.constants.k"),
    ],
)
def test_a_wrong_path_leads_to_the_right_one(path, hint):
    with pytest.raises(fw.InputError, match=f'Did you mean "{hint}"'):
        every_key().with_values({path: 1})


def test_the_command(run, tmp_path):
    web, file = every_key().add(constants={"rate": 1}), tmp_path / "web.json"
    fw.save(web, file)
    assert run("parameters", file, "--json").json == {"parameters": web.parameters()}
    shown = run("parameters", file, "--match", "constants.ra", "--set", "constants.rate=2.5")
    assert shown.out.split() == ["constants.rate", "2.5"]
