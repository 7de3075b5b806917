"""Any text in files that cannot hold every character, or that get trimmed on the way."""

import json
import re
from typing import Any

_UNSAFE = "\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff"
# Workbooks have escapes of their own, such as _x000D_, which programs undo in different ways.
_ALWAYS = rf"[{_UNSAFE}]|_(?=x[0-9A-Fa-f]{{4}})|(?<=x005F)_"
_IN_JSON = re.compile(_ALWAYS)
_IN_TEXT = re.compile(rf"{_ALWAYS}|\\(?=u[0-9a-f]{{4}})|\A\s|\s\Z")
_ESCAPE = re.compile(r"\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}|\\u(?!d[89a-f])[0-9a-f]{4}")


def escape(text: str) -> str:
    r"""Write control characters, and a space at either end, as JSON does.

    >>> print(escape("E. coli "))
    E. coli\u0020
    """
    return _IN_TEXT.sub(_code, text)


def unescape(text: str) -> str:
    """Undo `escape` and `in_ascii`."""
    return _ESCAPE.sub(lambda match: json.loads(f'"{match[0]}"'), text) if "\\" in text else text


def in_ascii(escaped: str) -> str:
    """Write every letter beyond ASCII as its code too."""
    return re.sub(r"[^\x00-\x7f]", lambda match: json.dumps(match[0])[1:-1], escaped)


def json_text(value: Any) -> str:
    """JSON on one line, which needs no further escaping."""
    return _IN_JSON.sub(_code, json.dumps(value, ensure_ascii=False))


def _code(match: re.Match[str]) -> str:
    return f"\\u{ord(match[0]):04x}"
