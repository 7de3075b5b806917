"""`load` and `save`: the format follows the file's extension."""

from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from foodweb.formats.disk import FilePath, blaming, read_bytes, write_atomically
from foodweb.support.errors import InputError
from foodweb.support.memory import paused_collection
from foodweb.support.text import one_or_several, quote
from foodweb.web.arguments import takes_web
from foodweb.web.food_web import FoodWeb

_TABLES = "web_tables"
_SBML = "sbml.sbml_file"
# Extension → the module in this package that reads and writes it, imported on use.
_FORMATS = {
    ".json": "json_file",
    ".csv": _TABLES,
    ".tsv": _TABLES,
    ".xlsx": _TABLES,
    ".graphml": "graphs.graphml_file",
    ".sbml": _SBML,
    ".xml": _SBML,
}
WEB_EXTENSIONS = tuple(_FORMATS)


class _TableFormat(NamedTuple):
    """Tables share one reader and one writer, which are told the extension."""

    extension: str

    def read(self, data: bytes) -> FoodWeb:
        from foodweb.formats.web_tables.reader import read_tables

        return read_tables(data, self.extension)

    def write(self, web: FoodWeb) -> bytes:
        from foodweb.formats.web_tables.writer import write_table

        return write_table(web, self.extension)


class NoDilutionError(InputError):
    """A file holds a whole web but for its dilution rate, which is 0 in `web`."""

    def __init__(self, message: str, web: FoodWeb) -> None:
        super().__init__(message)
        self.web = web


def load(
    path: FilePath, *, dilution: float | None = None, species: str | Iterable[str] | None = None
) -> FoodWeb:
    """Return the web in a file.

    Args:
        path: A .json, .csv, .tsv, .xlsx, .graphml, .sbml or .xml file. A fault in it is an
            `InputError` that names the place.
        dilution: A rate to take the place of the file's. A GraphML file may then lack its own.
        species: For SBML from another tool: the names or ids of all the variables that are species.
            The others are resources. By default, a species is whatever multiplies.

    >>> import foodweb as fw, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fw.save(fw.example("hub"), f"{folder}/hub.json")
    ...     fw.load(f"{folder}/hub.json", dilution=0.1).dilution
    0.1
    """
    with blaming(path), paused_collection():
        try:
            web: FoodWeb = _read(path, species)
        except NoDilutionError as error:
            if dilution is None:
                raise
            web = error.web
    return web if dilution is None else web.with_values({"dilution": dilution})


@takes_web
def save(web: FoodWeb, path: FilePath) -> None:
    """Write a `web` to the file at `path`. If that fails, the old file is left as it was.

    The extension chooses the format: .json, .csv, .tsv, .xlsx, .graphml, .sbml or .xml. Each holds
    the whole web.

    >>> import foodweb as fw, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fw.save(fw.example("hub"), f"{folder}/hub.csv")
    ...     fw.load(f"{folder}/hub.csv") == fw.example("hub")
    True
    """
    with blaming(path):
        content = _format(path).write(web)
    write_atomically(path, content)


def check_extension(path: FilePath) -> None:
    """Refuse a file that no installed format reads or writes."""
    with blaming(path):
        _format(path)


def _read(path: FilePath, species: str | Iterable[str] | None) -> Any:
    reader = _format(path)
    if species is None:
        return reader.read(read_bytes(path))
    if _FORMATS[Path(path).suffix.lower()] != _SBML:
        raise InputError("says itself what its species are. Only SBML from another tool does not.")
    return reader.read(read_bytes(path), list(map(str, one_or_several(species))))


def _format(path: FilePath) -> Any:
    """What has `read(data)` and `write(web)` for a file of this name."""
    extension = Path(path).suffix.lower()
    if extension not in _FORMATS:
        raise InputError(
            f"the extension {quote(extension)} names no known format. Use {', '.join(_FORMATS)}."
        )
    if _FORMATS[extension] == _TABLES:
        return _TableFormat(extension)
    return import_module(f"foodweb.formats.{_FORMATS[extension]}")
