"""The words on axes and in legends: for parameters, for variables and for communities."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from string import ascii_lowercase, ascii_uppercase
from typing import NamedTuple

from foodweb.support.errors import InputError
from foodweb.support.text import (
    community,
    labelled,
    listing,
    one_or_several,
    printable,
    quote,
    shortened,
    suggestion,
)
from foodweb.views.plots.figures import axis_label, wrapped
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.paths import resolve
from foodweb.web.schema.declaration import has_own_unit, unit_of

Community = tuple[str, ...]
_LONGEST_NAME, _LEGEND_WIDTH = 40, 38
#: A community whose names take no more letters than this is always written out.
ALWAYS_IN_FULL = 40
_MOST_NAMED, _MOST_PANELS = 12, 24
_EVERY = {"species": "every species", "resources": "every resource", "reactions": "every reaction"}
#: By the last key of a path, or by the link and then the last key. `of` is the owner, and `other`
#: what it is linked to.
_WORDS = {
    "dilution": "dilution rate",
    "feed": "{of} feed",
    "initial": "initial {of}",
    "mu_max": "maximal growth rate of {of}",
    "decay": "decay rate of {of}",
    "loss": "loss rate of {of}",
    "washout": "washout share of {of}",
    "constants": "{other} of {of}",
    "releases": "release of {other} by {of}",
    "killed_by": "killing of {of} by {other}",
    "changes": "{other} per unit of {of}",
    "produces": "{other} made per biomass of {of}",
    "produces.yield": "biomass of {of} per {other} made",
    "consumes.per_biomass": "{other} used per biomass of {of}",
    "consumes.yield": "yield of {of} on {other}",
    "consumes.K": "K of {of} for {other}",
    "consumes.Ki": "Ki of {of} for {other}",
    "consumes.n": "Hill exponent of {of} for {other}",
    "inhibited_by.Ki": "Ki of {of} for {other}",
}
_WORDS["produces.per_biomass"] = _WORDS["produces"]


def path_label(web: FoodWeb, path: str, width: int = 48) -> str:
    """A parameter's label for matplotlib: `path_words`, with the unit where that is plain.

    >>> import foodweb as fw
    >>> path_label(fw.example("am2"), "dilution")
    'dilution rate (1/d)'
    """
    return axis_label(*_described(web, path), width)


def path_words(web: FoodWeb, path: str) -> str:
    """A parameter path in words, as plain text.

    >>> import foodweb as fw
    >>> path_words(fw.example("am2"), "species.*.decay")
    'decay rate of every species'
    """
    return _described(web, path)[0]


class _Wording(NamedTuple):
    """The words for one value of a web, the two names that they take, and its unit."""

    template: str | None
    owner: str
    other: str
    unit: str | None


def _described(web: FoodWeb, path: str) -> tuple[str, str | None]:
    """The words for all the values that a path names, and their unit if they share one."""
    found = resolve(web, path)
    wordings = [_wording(web, keys) for keys in found]
    template, owner, _, unit = wordings[0]
    if template is None or any(one.template != template for one in wordings):
        return path, None
    if any(one.owner != owner for one in wordings):
        section = found[0][0]
        owners = dict.fromkeys(keys[1] for keys in found)
        are_all = len(owners) == len(getattr(web, section))
        owner = _EVERY.get(section, "") if are_all else listing(owners, 2)
    others = dict.fromkeys(one.other for one in wordings)
    words = template.format(of=owner, other=listing(others, 2))
    return words, unit if all(one.unit == unit for one in wordings) else None


def _wording(web: FoodWeb, keys: Keys) -> _Wording:
    """How the value at these keys is put in words. A template of None means that it is not."""
    if keys[0] == "constants":
        return _Wording("{other}", "", keys[1], None)
    name = keys[1] if len(keys) > 1 else ""
    below = keys[2:] or keys
    owner = shortened(name, _LONGEST_NAME)
    if below[0] == "pathways":
        owner += f" ({shortened(below[1], _LONGEST_NAME)})"
        below = below[2:]
    key = ".".join(below[::2])  # Every second key is a name.
    other = below[1] if len(below) > 1 else ""
    unit = None
    if key in ("dilution", "mu_max", "decay", "loss"):
        unit = web.units.time and f"1/{web.units.time}"
    elif key in ("feed", "initial"):
        unit = unit_of(web, name)
    elif key in ("consumes.K", "consumes.Ki", "inhibited_by.Ki"):
        unit = unit_of(web, other)
    return _Wording(_WORDS.get(key), owner, shortened(other, _LONGEST_NAME), unit)


def level_label(web: FoodWeb, name: str) -> str:
    """The label of an axis that shows one species, resource or quantity."""
    return axis_label(name, unit_of(web, name))


def name_with_own_unit(web: FoodWeb, name: str) -> str:
    """A name for a legend whose axis holds several units."""
    return labelled(name, unit_of(web, name)) if has_own_unit(web, name) else name


def plotted_names(web: FoodWeb, names: str | Iterable[str]) -> list[str]:
    """One name or several, each checked to be a species, a resource or a quantity."""
    chosen = one_or_several(names)
    sections = (web.species, web.resources, web.quantities)
    for name in chosen:
        if not (isinstance(name, str) and any(name in section for section in sections)):
            kinds = "species, resource or quantity" if web.quantities else "species or resource"
            hint = suggestion(str(name), chain(*sections))
            raise InputError(f"no {kinds} named {quote(str(name))}.{hint}")
    return list(dict.fromkeys(chosen))


def panel_names(names: str | Iterable[str] | None, known: Sequence[str], how: str) -> list[str]:
    """The names to plot, checked; by default as many of the `known` as there is room for."""
    if names is None:
        return list(known[:_MOST_PANELS])
    chosen = list(map(str, one_or_several(names)))
    for name in chosen:
        if name not in known:
            raise InputError(f"{quote(name)} was not {how}.{suggestion(name, known)}")
    if not 0 < len(chosen) <= _MOST_PANELS:
        raise InputError(f"a plot takes from 1 to {_MOST_PANELS} names.")
    return chosen


def short_names(names: Iterable[str], longest: int = _LONGEST_NAME) -> dict[str, str]:
    """Names cut to a length, in the middle where that tells them apart, or else numbered.

    >>> short_names(["Escherichia coli K-12", "Escherichia coli B"], 16)
    {'Escherichia coli K-12': 'Escher...li K-12', 'Escherichia coli B': 'Escher... coli B'}
    """
    short = {name: shortened(name, longest) for name in names}
    tail = longest // 2 - 1
    alike = Counter(short.values())
    for name, text in short.items():
        if alike[text] > 1:
            short[name] = f"{text[: longest - tail - 3]}...{printable(name[-tail:])}"
    alike = Counter(short.values())
    for number, (name, text) in enumerate(short.items(), start=1):
        if alike[text] > 1:
            short[name] = f"{text} ({number})"
    return short


def told_apart(entries: Sequence[Sequence[Community]], marks: Iterable[str]) -> list[str]:
    """Each entry's communities in words: a long one by how it differs from an earlier one.

    The legend puts its `marks` before the entries, and a letter stands for a place in an entry.

    >>> gut = ("Bacteroides", "Bifidobacterium", "Roseburia", "Veillonella")
    >>> told_apart([[gut], [gut[:3]], [gut[:1], gut]], "123")[1:]
    ['as 1, without Veillonella', 'Bacteroides | as 1']
    """
    short = short_names({name: None for entry in entries for held in entry for name in held})
    earlier: dict[str, Community] = {}
    texts = []
    for mark, entry in zip(marks, entries, strict=False):
        parts = []
        for place, members in enumerate(entry):
            held = tuple(short[name] for name in members)
            parts.append(_briefly(held, earlier))
            if len(entry) == 1:
                earlier[mark] = held
            elif place < len(ascii_lowercase):
                earlier[mark + ascii_lowercase[place]] = held
        texts.append(" | ".join(parts))
    return texts


def community_labels(communities: Sequence[Community]) -> list[str]:
    """Entries for a legend, with letters if any is worded by how it differs from another."""
    marks = list(ascii_uppercase + ascii_lowercase)[: len(communities)]
    texts = told_apart([[held] for held in communities], marks)
    if any(text.startswith(f"as {mark},") for text in texts for mark in marks):
        texts = [f"{mark}: {text}" for mark, text in zip(marks, texts, strict=True)]
    names = set(chain(*communities))
    return [wrapped(text, _LEGEND_WIDTH, _MOST_NAMED, names) for text in texts]


def _briefly(held: Community, earlier: dict[str, Community]) -> str:
    """A community in full, or by how it differs from the nearest `earlier` one if shorter."""
    in_full = community(held, len(held))
    if len(in_full) <= ALWAYS_IN_FULL:
        return in_full
    if earlier:
        mark = min(earlier, key=lambda one: len(set(held).symmetric_difference(earlier[one])))
        gained, lost = differences(earlier[mark], held)
        relative = f"as {mark}"
        if gained:
            relative += f", with {listing(gained, _MOST_NAMED)}"
        if lost:
            relative += f", without {listing(lost, _MOST_NAMED)}"
        if len(relative) < len(in_full):
            return relative
    if len(held) > _MOST_NAMED:
        return f"{len(held):,} species: {listing(held, _MOST_NAMED // 2)}"
    return in_full


def differences(before: Community, after: Community) -> tuple[list[str], list[str]]:
    """The species that are gained from one community to another, and those that are lost."""
    return sorted(set(after) - set(before)), sorted(set(before) - set(after))
