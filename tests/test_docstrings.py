"""A public docstring names every argument and field. The examples in them run as doctests."""

import dataclasses
import inspect
import re
from functools import cached_property

import pydantic

import foodweb as fw

PUBLIC = {name: getattr(fw, name) for name in fw.__all__ if callable(getattr(fw, name))}
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if name not in CLASSES}


def members(cls):
    """Name -> function, for the public methods and properties that foodweb gives a class."""
    found = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("foodweb"):
            for name, member in vars(base).items():
                if isinstance(member, property | cached_property):
                    found[name] = getattr(member, "fget", None) or member.func
                elif inspect.isroutine(member):
                    found[name] = getattr(cls, name)
    return {name: member for name, member in found.items() if not name.startswith("_")}


def fields(cls):
    if issubclass(cls, pydantic.BaseModel):
        names = list(cls.model_fields)
    elif dataclasses.is_dataclass(cls):
        names = [field.name for field in dataclasses.fields(cls)]
    else:
        names = cls._fields if issubclass(cls, tuple) else []
    return [name for name in names if not name.startswith("_")]


def unexplained(names, docstring):
    """The names that stand neither in backticks nor at the head of an entry."""
    prose = re.sub(r"^ *(>>>|\.\.\.) .*", "", docstring or "", flags=re.M)
    heads = re.findall(r"^ +([\w*, ]+):", prose, re.M)
    named = re.findall(r"\w+", " ".join(heads + re.findall(r"`([^`]+)`", prose)))
    return [name for name in names if name not in named]


METHODS = {
    f"{owner}.{name}": member
    for owner, cls in CLASSES.items()
    for name, member in members(cls).items()
}
ROUTINES = FUNCTIONS | METHODS


def test_a_name_counts_only_where_it_is_explained():
    docstring = "Use `a`, b.\n\nArgs:\n    c, d: Two.\n\n>>> f(`e`)"
    assert unexplained(["a", "b", "c", "d", "e"], docstring) == ["b", "e"]


def test_everything_public_has_a_docstring():
    assert [name for name, one in (PUBLIC | METHODS).items() if not inspect.getdoc(one)] == []


def test_every_argument_is_explained():
    lacking = {
        name: unexplained(set(inspect.signature(one).parameters) - {"self"}, inspect.getdoc(one))
        for name, one in ROUTINES.items()
    }
    assert {name: names for name, names in lacking.items() if names} == {}


def test_every_field_is_explained():
    lacking = {name: unexplained(fields(cls), cls.__doc__) for name, cls in CLASSES.items()}
    assert {name: names for name, names in lacking.items() if names} == {}


def test_every_function_has_an_example():
    assert [name for name, one in FUNCTIONS.items() if ">>>" not in one.__doc__] == []
