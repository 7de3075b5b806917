"""Reading and writing files: limits, encodings and atomic replacement, in one place."""

import codecs
import logging
import os
import re
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from foodweb.support.errors import InputError
from foodweb.support.text import printable, quote

MAX_FILE_BYTES = 512 * 2**20
_WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
# Western words have an accented letter here and there; other scripts, so read, give runs of them.
_FOREIGN = re.compile(r"[^\x00-\x7f]{4}")
_log = logging.getLogger("foodweb")

FilePath = str | os.PathLike[str]


@contextmanager
def blaming(path: FilePath) -> Iterator[None]:
    """Put the file's name before each line of an `InputError` raised inside."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a file's path is needed, not a {type(path).__name__}.")
    try:
        yield
    except InputError as error:
        name = printable(os.fspath(path))
        raise InputError("\n".join(f"{name}: {line}" for line in str(error).split("\n"))) from None


def at_home(path: FilePath) -> Path:
    """A path with its `~` expanded. Unlike pathlib's way, this leaves `~$lock.xlsx` alone."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def read_bytes(path: FilePath) -> bytes:
    """Read a whole file of at most `MAX_FILE_BYTES`."""
    try:
        with at_home(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size, so the read is bounded too.
            data = file.read(size or MAX_FILE_BYTES + 1) if size <= MAX_FILE_BYTES else b""
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    if max(size, len(data)) > MAX_FILE_BYTES:
        raise InputError(f"is larger than {MAX_FILE_BYTES // 2**20} MiB, which is the limit.")
    return data


def decode(data: bytes) -> str:
    """Decode text as editors and spreadsheets save it.

    A byte-order mark decides; then UTF-16 without one, UTF-8, and last Windows-1252.
    Text in the code page of another script is refused, since nothing in it says which that is.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        fault = f"line {line}: is not valid {error.encoding} text. Save the file as UTF-8."
    # Where the other letters are UTF-8, a code page would garble them all to mend one byte.
    if encoding is not None or _mostly_utf8(data):
        raise InputError(fault)
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        raise InputError(fault) from None
    if _FOREIGN.search(text.replace("\xa0", " ")):
        raise InputError(fault)
    _log.warning(
        "The file is not UTF-8 and is read as Windows-1252. Check its letters, as in line %d: %s.",
        line,
        quote(text.split("\n", line)[line - 1].strip()),
    )
    return text


def _mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="ignore")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    invalid_bytes = len(data) - len(text.encode())
    return beyond_ascii >= invalid_bytes


def is_same_file(one: FilePath, other: FilePath) -> bool:
    """Whether two paths lead to one file, by a link or in another letter case too."""
    try:
        return at_home(one).samefile(at_home(other))
    except OSError:  # One of them is yet to be written.
        return _target(one) == _target(other)


def check_writable(path: FilePath) -> None:
    """Refuse now what `write_atomically` would refuse after the work."""
    with _writing(path) as target:
        if not _is_stream(target):
            with _draft_of(target) as draft:
                draft.touch()


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Write a file whole, or leave what was there. A read-only file is refused."""
    data = content.encode() if isinstance(content, str) else content
    with _writing(path) as target:
        if _is_stream(target):
            target.write_bytes(data)
            return
        with _draft_of(target) as draft:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)


@contextmanager
def _writing(path: FilePath) -> Iterator[Path]:
    """The file that a path leads to. Whatever keeps it from being written is an `InputError`."""
    refusal = f"{printable(os.fspath(path))}: cannot be written"
    try:
        target = _target(path)
        if not target.parent.is_dir():
            raise InputError(f"{refusal}: its folder does not exist.")
        if target.is_dir():
            raise InputError(f"{refusal}: it is a folder.")
        if target.exists() and _is_read_only(target):
            raise InputError(f"{refusal}: it is read-only.")
        yield target
    except OSError as error:
        raise InputError(f"{refusal}: {error.strerror}.") from None


@contextmanager
def _draft_of(target: Path) -> Iterator[Path]:
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def _target(path: FilePath) -> Path:
    return Path(os.path.realpath(at_home(path)))


def _is_stream(target: Path) -> bool:
    """A pipe or a device, which must not be replaced."""
    return target.exists() and not target.is_file()


def _is_read_only(target: Path) -> bool:
    """Replacing a file needs no right to write it, and root has that right whatever its mode."""
    return not (os.access(target, os.W_OK) and target.stat().st_mode & _WRITE_BITS)
