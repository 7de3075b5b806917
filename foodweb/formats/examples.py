"""The example webs that ship with the package."""

from pathlib import Path

from foodweb.formats.files import load
from foodweb.support.errors import InputError
from foodweb.support.text import quote, suggestion
from foodweb.web.food_web import FoodWeb


def examples_folder() -> Path:
    """Inside the package in a wheel, and beside it in a clone."""
    package = Path(__file__).parent.parent
    packaged = package / "_examples"
    return packaged if packaged.is_dir() else package.parent / "examples"


def example_files() -> dict[str, Path]:
    """Each example's file, by name."""
    return {path.stem: path for path in sorted(examples_folder().glob("*.json"))}


def example_file(name: str) -> Path:
    """The file of one example."""
    files = example_files()
    if name not in files:
        hint = suggestion(name, files) or f" There are: {', '.join(files)}."
        raise InputError(f"no example named {quote(name)}.{hint}")
    return files[name]


def example(name: str) -> FoodWeb:
    """Return the example web of this `name`. The command `foodweb examples` lists them.

    >>> example("hub").dilution
    0.2
    """
    return load(example_file(name))
