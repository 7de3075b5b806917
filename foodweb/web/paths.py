"""Parameter paths such as `species.E. coli.consumes.glucose.K`."""

import json
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from foodweb.support.errors import InputError
from foodweb.support.text import place, printable, quote, suggestion
from foodweb.web.formulas.expression import Keys, slots
from foodweb.web.processes import DILUTION, processes
from foodweb.web.schema.declaration import WebDeclaration
from foodweb.web.schema.entries import Reaction, Species
from foodweb.web.schema.pathway import Pathway, Uptake

# Under these keys a path may name any declared resource, and so add a link.
_OPEN_LINKS = ("releases", "killed_by", "produces", "inhibited_by")
_AMOUNT_KEYS = ("per_biomass", "yield")
_OPTIONAL_NUMBERS = ("feed", "washout", "decay", "loss", "initial")
_SECTIONS = ("species", "resources", "constants", "quantities", "reactions")
_FIELDS = {"yield": "yield_", "$schema": "schema_"}


def resolve(web: WebDeclaration, path: str) -> list[Keys]:
    """The keys of every value that a path names: one, or several if it has a `*`."""
    resolver = _Resolver(web)
    found = list(resolver.descend(web, (), path, wild=False))
    if not found:
        raise InputError(f"{quote(path)} names no parameter: {resolver.fault}")
    exact = [keys for keys, wild in found if not wild]
    if len(exact) > 1:
        readings = " or ".join(place(keys) for keys in exact)
        raise InputError(f"{quote(path)} is ambiguous. Write {readings}.")
    return exact or [keys for keys, _ in found]


def is_path(web: WebDeclaration, text: str) -> bool:
    """Whether a text names any value."""
    return any(_Resolver(web).descend(web, (), text, wild=False))


def path_of(web: WebDeclaration, keys: Keys) -> str:
    """The path of a slot's keys. Names are quoted only where the path would be misread."""
    plain = ".".join(keys)
    if not any(map(_is_awkward, keys)):
        return plain
    readings = [found for found, _ in _Resolver(web).descend(web, (), plain, wild=False)]
    if readings == [keys] and plain == printable(plain).strip():
        return plain
    return ".".join(json.dumps(key) if _is_awkward(key) else key for key in keys)


def _is_awkward(key: str) -> bool:
    return "." in key or key.startswith('"') or key != key.strip() or not key.isprintable()


def parameters(web: WebDeclaration) -> dict[str, float | None]:
    """Each number of a web by its path, with those of one species or resource together."""
    found: dict[Keys, dict[Keys, float | None]] = {DILUTION: {DILUTION: web.dilution}}
    found |= {("constants", k): {("constants", k): value} for k, value in web.constants.items()}
    members: list[tuple[str, Mapping[str, BaseModel]]] = [
        ("resources", web.resources),
        ("species", web.species),
    ]
    found |= {(section, name): {} for section, declared in members for name in declared}
    for process in processes(web):
        for expression in (process.rate, *process.used.values(), *process.made.values()):
            for keys, value in slots(expression):
                found.setdefault(keys[:2], {})[keys] = value
    for section, declared in members:  # A key at its default makes no process, and so no slot.
        for name, member in declared.items():
            for key in filter(type(member).model_fields.__contains__, _OPTIONAL_NUMBERS):
                found[section, name][section, name, key] = getattr(member, key)
    return {path_of(web, keys): value for own in found.values() for keys, value in own.items()}


def is_amount(keys: Keys) -> bool:
    """Whether these are the keys of a link's `yield` or `per_biomass`."""
    # The length tells an amount's key from a species, pathway or resource of that name.
    linked = keys[0] == "species" and len(keys) in (5, 7) and keys[-3] in ("consumes", "produces")
    return linked and keys[-1] in _AMOUNT_KEYS


def parameter(keys: Keys) -> Keys:
    """The keys of a value; but of the link itself, for the several spellings of its amount."""
    return keys[:-1] if is_amount(keys) else keys


def _child(node: Any, key: str) -> Any:
    if isinstance(node, Mapping):
        return node.get(key)
    return getattr(node, _FIELDS.get(key, key), None)


class _Resolver:
    """Tries every way to cut a path at its dots, and remembers how far the best one got."""

    def __init__(self, web: WebDeclaration) -> None:
        self.web = web
        self.fault = ""
        self.depth = -1

    def descend(self, node: Any, keys: Keys, rest: str, wild: bool) -> Iterator[tuple[Keys, bool]]:
        options = self.options(node, keys, wild)
        matches = [(head, tail, wild) for head, tail in _cuts(rest) if head in options]
        if isinstance(node, Mapping) and rest.partition(".")[0] == "*" and "*" not in node:
            matches = [(name, rest[2:] if rest != "*" else None, True) for name in node]
        if isinstance(node, Mapping) and not matches:  # `S@*` is S in every vessel of a series.
            stems = [(head[:-1], tail) for head, tail in _cuts(rest) if head.endswith("@*")]
            matches = [(k, tail, True) for stem, tail in stems for k in node if k.startswith(stem)]
        if not matches:
            head = rest.partition(".")[0]
            hint = (
                _skipped_level(node, keys, rest)
                or suggestion(head, options)
                or suggestion(rest.rpartition(".")[0], options)
            )
            self.fail(keys, f"{place(keys) or 'the web'} has no {quote(head)}.{hint}")
        for head, tail, matched_wild in matches:
            child, below = _child(node, head), (*keys, head)
            link = keys[-1] if isinstance(node, Mapping) else ""
            if tail is not None:
                yield from self.descend(child, below, tail, matched_wild)
            elif link == "produces" or not (
                link == "inhibited_by" or isinstance(child, BaseModel | Mapping)
            ):
                yield below, matched_wild
            else:
                inner = ", ".join(list(self.options(child, below, wild=True))[:8])
                self.fail(below, f"{place(below)} is not one value. It holds: {inner}.")

    def options(self, node: Any, keys: Keys, wild: bool) -> Collection[str]:
        """The keys that may follow. Below a `*`, only those that apply to this node."""
        if isinstance(node, Mapping):
            if wild or len(keys) not in (3, 5):
                return node
            if keys[::2] == ("reactions", "changes"):
                return [*self.web.resources, *self.web.species]
            return self.web.resources if keys[-1] in _OPEN_LINKS else node
        if isinstance(node, Uptake) and wild:
            has_law = node.K is not None or node.kinetics != "monod"
            return [*_AMOUNT_KEYS, *(("kinetics", *node.law.constants) if has_law else ())]
        if not isinstance(node, Pathway | Uptake) and keys[-2:-1] == ("produces",):
            return _AMOUNT_KEYS
        if not isinstance(node, BaseModel):
            return ["Ki"] if keys[-2:-1] == ("inhibited_by",) else []
        unused = {"meta", "format", "between"}
        if isinstance(node, Species) and "" not in node.routes:
            unused.update(Pathway.model_fields)
        elif isinstance(node, Pathway) and node.rate is not None:
            unused.update(["mu_max", "combine", "inhibited_by"])
        fields = type(node).model_fields
        return [field.alias or name for name, field in fields.items() if name not in unused]

    def fail(self, keys: Keys, fault: str) -> None:
        if len(keys) > self.depth:
            self.depth, self.fault = len(keys), fault


def _skipped_level(node: Any, keys: Keys, rest: str) -> str:
    """A hint for a path that leaves out a level, such as `species`, or `consumes` and the food."""
    if isinstance(node, WebDeclaration):
        for kind, names in ((key, getattr(node, key)) for key in _SECTIONS):
            if any(head in names for head, _ in _cuts(rest)):
                return f" Did you mean {quote(f'{kind}.{rest}')}?"
    for level in ("constants", "changes") if isinstance(node, Pathway | Reaction) else ():
        if rest in getattr(node, level, ()):
            return f" Did you mean {quote('.'.join([*keys, level, rest]))}?"
    if isinstance(node, Pathway) and rest in (*Uptake.model_fields, "yield"):
        for food in node.consumes:
            return f" Did you mean {quote('.'.join([*keys, 'consumes', food, rest]))}?"
    return ""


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
        if path[end : end + 1] in ("", "."):
            yield name, path[end + 1 :] if end < len(path) else None
