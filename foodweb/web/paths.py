"""Parameter paths such as `species.E. coli.consumes.glucose.K`."""

import json
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

from pydantic import BaseModel

from foodweb.support.errors import InputError
from foodweb.support.text import listing, place, printable, quote, suggestion
from foodweb.web.formulas.expression import Keys, slots
from foodweb.web.processes import DILUTION, processes
from foodweb.web.schema.base import attributes_by_key
from foodweb.web.schema.declaration import WebDeclaration
from foodweb.web.schema.entries import Reaction, Species
from foodweb.web.schema.pathway import Pathway, Uptake

# Under these keys a path may name any declared resource, and so add a link.
_OPEN_LINKS = ("releases", "killed_by", "produces", "inhibited_by")
AMOUNT_KEYS = ("per_biomass", "yield")
_OPTIONAL_NUMBERS = ("feed", "washout", "decay", "loss", "initial")
_SECTIONS = ("species", "resources", "constants", "quantities", "reactions")
_MOST_KEYS_SHOWN = 8
#: The keys of a value that a path names, and whether it took a `*` to get there.
_Reading = tuple[Keys, bool]
#: A first key of a path, the rest of the path if there is any, and whether a `*` chose the key.
_Step = tuple[str, str | None, bool]


def resolve(web: WebDeclaration, path: str) -> list[Keys]:
    """The keys of every value that a path names: one, or several if it has a `*`."""
    resolver = _Resolver(web)
    found = resolver.readings(path)
    if not found:
        raise InputError(f"{quote(path)} names no parameter: {resolver.fault()}")
    exact = [keys for keys, wild in found if not wild]
    if len(exact) > 1:
        readings = " or ".join(place(keys) for keys in exact)
        raise InputError(f"{quote(path)} is ambiguous. Write {readings}.")
    return exact or [keys for keys, _ in found]


def is_path(web: WebDeclaration, text: str) -> bool:
    """Whether a text names any value."""
    return any(_Resolver(web).readings(text))


def is_pattern(web: WebDeclaration, path: str) -> bool:
    """Whether a path names its values by a `*` that is not just a letter of a name."""
    return "*" in path and all(wild for _, wild in _Resolver(web).readings(path))


def path_of(web: WebDeclaration, keys: Keys) -> str:
    """The path of a slot's keys. Names are quoted only where the path would be misread."""
    plain = ".".join(keys)
    if not any(map(_is_awkward, keys)):
        return plain
    readings = [found for found, _ in _Resolver(web).readings(plain)]
    if readings == [keys] and plain == printable(plain).strip():
        return plain
    return ".".join(json.dumps(key) if _is_awkward(key) else key for key in keys)


def _is_awkward(key: str) -> bool:
    """Whether a path might not give this key back, unless it is quoted."""
    return "." in key or key.startswith('"') or key != key.strip() or not key.isprintable()


def parameters(web: WebDeclaration) -> dict[str, float | None]:
    """Each number of a web by its path, with those of one species or resource together."""
    members: dict[Keys, BaseModel] = {
        (section, name): member
        for section in ("resources", "species")
        for name, member in getattr(web, section).items()
    }
    by_owner: dict[Keys, dict[Keys, float | None]] = {DILUTION: {DILUTION: web.dilution}}
    for name, constant in web.constants.items():
        by_owner["constants", name] = {("constants", name): constant}
    by_owner |= {owner: {} for owner in members}
    for process in processes(web):
        for expression in (process.rate, *process.used.values(), *process.made.values()):
            for keys, value in slots(expression):
                by_owner.setdefault(keys[:2], {})[keys] = value
    for owner, member in members.items():  # A key at its default makes no process, and so no slot.
        known = attributes_by_key(type(member))
        for key in _OPTIONAL_NUMBERS:
            if key in known:
                by_owner[owner][*owner, key] = getattr(member, key)
    return {path_of(web, keys): value for own in by_owner.values() for keys, value in own.items()}


def link_at(keys: Keys) -> str | None:
    """The key, such as "consumes", under which a link at these keys stands; None for no link."""
    # The length tells that key from a species or pathway of the same name.
    return keys[-2] if len(keys) in (4, 6) else None


def is_constant(keys: Keys) -> bool:
    """Whether these are the keys of a named constant: the web's, a pathway's or a reaction's."""
    return len(keys) % 2 == 0 and keys[-2] == "constants"


def is_initial(keys: Keys) -> bool:
    """Whether a parameter is the level at which a species or resource starts."""
    return keys[2:] == ("initial",)


def is_amount(keys: Keys) -> bool:
    """Whether these are the keys of a link's `yield` or `per_biomass`."""
    if keys[-1] not in AMOUNT_KEYS or keys[0] != "species":
        return False
    return link_at(keys[:-1]) in ("consumes", "produces")


def parameter(keys: Keys) -> Keys:
    """The keys that identify a parameter. Those of an amount are its link's, in any spelling."""
    return keys[:-1] if is_amount(keys) else keys


class _Resolver:
    """Tries every way to cut a path at its dots, and keeps the `fault` that lies deepest.

    A node is the web, or anything within it: a model, a mapping by name or a plain value. It is
    None for a link that the path would add.
    """

    def __init__(self, web: WebDeclaration) -> None:
        self.web = web
        #: It is worded only when asked for, since a suggestion takes long to find.
        self.fault: Callable[[], str] = str
        self._fault_depth = -1

    def readings(self, path: str) -> list[_Reading]:
        """Each value of the web that a path can be read to name."""
        return self._descend(self.web, (), path, wild=False)

    def _descend(self, node: Any, keys: Keys, path: str, wild: bool) -> list[_Reading]:
        """The readings of a path that starts at the `node` at these `keys`."""
        options = self._options(node, keys, wild)
        is_known = False
        for steps in self._first_steps(node, keys, options, path):
            is_known = is_known or bool(steps)
            if found := list(self._follow(node, keys, steps, wild)):
                return found
        if not is_known:
            self._fail(keys, partial(_no_such_key, node, keys, options, path))
        return []

    def _first_steps(
        self, node: Any, keys: Keys, options: Collection[str], path: str
    ) -> Iterator[list[_Step]]:
        """The ways to begin a path, in order of precedence: by a key, then by each pattern."""
        yield [(key, rest, False) for key, rest in _cuts(path) if key in options]
        if not isinstance(node, dict) or "*" not in path:
            return
        most_dots = max((name.count(".") for name in node), default=0)
        cuts = [cut for cut in _cuts(path) if "*" in cut[0] and cut[0].count(".") <= most_dots]
        starred = [name for name in node if "*" in name]
        for pattern, rest in sorted(cuts, key=lambda cut: len(cut[0])):
            # What is a name for one species must not be a pattern for the next.
            is_shared = len(keys) > 1 and pattern != "*"
            names = _matching(pattern, node, self._starred_names if is_shared else starred)
            yield [(name, rest, True) for name in names]

    @cached_property
    def _starred_names(self) -> set[str]:
        """The names that hold a `*`, of all that can stand below a species or a reaction."""
        web = self.web
        names = {*web.resources, *web.species}
        for species in web.species.values():
            names.update(species.routes, *(route.constants for route in species.routes.values()))
        names.update(*(reaction.constants for reaction in web.reactions.values()))
        return {name for name in names if "*" in name}

    def _follow(self, node: Any, keys: Keys, steps: list[_Step], wild: bool) -> Iterator[_Reading]:
        """The readings that begin with these steps from a node."""
        for key, rest, by_star in steps:
            child, below = _child(node, key), (*keys, key)
            if rest is not None:
                yield from self._descend(child, below, rest, wild or by_star)
            elif _is_one_value(child, section=keys[-1] if isinstance(node, dict) else None):
                yield below, wild or by_star
            else:
                inner = list(self._options(child, below, wild=True))[:_MOST_KEYS_SHOWN]
                fault = f"{place(below)} is not one value. It holds: {', '.join(inner)}."
                self._fail(below, partial(str, fault))

    def _options(self, node: Any, keys: Keys, wild: bool) -> Collection[str]:
        """The keys that may follow a node. Below a `*`, only those that apply to this one."""
        if isinstance(node, dict):
            return node if wild else self._linkable(node, keys)
        if keys[-2:-1] == ("produces",):  # A product may be a bare number, or new.
            return AMOUNT_KEYS
        if isinstance(node, Uptake) and wild:
            return _keys_of_uptake(node)
        if isinstance(node, BaseModel):
            return _settable_keys(node)
        return ["Ki"] if keys[-2:-1] == ("inhibited_by",) else []

    def _linkable(self, declared: Mapping[str, Any], keys: Keys) -> Collection[str]:
        """The names in a mapping; or, if a path can add links to it, all that it may link."""
        if keys[::2] == ("reactions", "changes") and len(keys) == 3:
            return [*self.web.resources, *self.web.species]
        if keys[-1] in _OPEN_LINKS and len(keys) in (3, 5):
            return self.web.resources
        return declared

    def _fail(self, keys: Keys, fault: Callable[[], str]) -> None:
        if len(keys) > self._fault_depth:
            self._fault_depth = len(keys)
            self.fault = fault


def _matching(pattern: str, names: Collection[str], starred: Collection[str]) -> list[str]:
    """The names that a pattern stands for. A `*` that spells a `starred` name is only a letter.

    >>> _matching("a*b*", ["ab", "a.b1", "ba"], [])
    ['ab', 'a.b1']
    >>> _matching("R*@*", ["R*@1", "R2@1"], ["R*@1"])
    ['R*@1']
    """
    if pattern in starred:
        return []
    if pattern.endswith("*") and any(name.startswith(pattern[:-1]) for name in starred):
        return [name for name in names if name.startswith(pattern[:-1])]
    head, *between, tail = pattern.split("*")
    pieces = [piece for piece in between if piece]

    def matches(name: str) -> bool:
        # The earliest place for each piece leaves most room for the rest, so none is tried again.
        start, end = len(head), len(name) - len(tail)
        for piece in pieces:
            position = name.find(piece, start, end)
            if position < 0:
                return False
            start = position + len(piece)
        return start <= end and name.startswith(head) and name.endswith(tail)

    return [name for name in names if matches(name)]


def _child(node: Any, key: str) -> Any:
    if isinstance(node, dict):
        return node.get(key)
    if isinstance(node, BaseModel):
        return getattr(node, attributes_by_key(type(node)).get(key, key), None)
    return None


def _is_one_value(node: Any, section: str | None) -> bool:
    """Whether a path may end at a node. `section` is the key of the mapping that holds it."""
    if section == "produces":  # A bare number can take the place of an `Amount`.
        return True
    return section != "inhibited_by" and not isinstance(node, dict | BaseModel)


def _keys_of_uptake(uptake: Uptake) -> list[str]:
    """An uptake's amount, and its rate law with that law's constants if it follows one."""
    if uptake.K is None and uptake.kinetics == "monod":
        return [*AMOUNT_KEYS]
    return [*AMOUNT_KEYS, "kinetics", *uptake.law.constants]


def _settable_keys(model: BaseModel) -> list[str]:
    """A model's keys, but for those that are no parameter or that its way of growing rules out."""
    unused = {"meta", "format", "between", "unit"}
    if isinstance(model, Species) and "" not in model.routes:
        unused.update(attributes_by_key(Pathway))
    elif isinstance(model, Pathway) and model.rate is not None:
        unused.update(["mu_max", "combine", "inhibited_by"])
    return [key for key in attributes_by_key(type(model)) if key not in unused]


def _no_such_key(node: Any, keys: Keys, options: Collection[str], path: str) -> str:
    first = path.partition(".")[0]
    if "*" in first and isinstance(node, dict):
        held = listing(node, _MOST_KEYS_SHOWN) or "nothing"
        return f"nothing in {place(keys)} matches {quote(first)}. It holds: {held}."
    if skipped := _skipped_keys(node, path):
        hint = f" Did you mean {quote('.'.join([*keys, *skipped, path]))}?"
    elif "*" in first:
        hint = " A * stands only for names, such as those of species, and not for keys."
    else:  # The misspelt name may itself hold dots.
        hint = suggestion(first, options) or suggestion(path.rpartition(".")[0], options)
    return f"{place(keys) or 'the web'} has no {quote(first)}.{hint}"


def _skipped_keys(node: Any, path: str) -> Keys:
    """What a path seems to leave out at its start, such as `species`, or `consumes` and a food."""
    if isinstance(node, WebDeclaration):
        for section in _SECTIONS:
            if any(key in getattr(node, section) for key, _ in _cuts(path)):
                return (section,)
    if isinstance(node, Pathway | Reaction) and path in node.constants:
        return ("constants",)
    if isinstance(node, Reaction) and path in node.changes:
        return ("changes",)
    if isinstance(node, Pathway) and node.consumes and path in (*Uptake.model_fields, "yield"):
        return ("consumes", next(iter(node.consumes)))
    return ()


def _cuts(path: str) -> Iterator[tuple[str, str | None]]:
    """Each first key that the path could have, with what follows it."""
    yield path, None
    for position, character in enumerate(path):
        if character == ".":
            yield path[:position], path[position + 1 :]
    if path.startswith('"'):
        try:
            name, end = json.JSONDecoder().raw_decode(path)
        except ValueError:
            return
        if end == len(path):
            yield name, None
        elif path[end] == ".":
            yield name, path[end + 1 :]
