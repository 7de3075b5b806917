"""Parse XML without following anything that it refers to."""

import codecs
import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from foodweb.formats.disk import decode
from foodweb.support.errors import InputError
from foodweb.support.text import quote

MAX_DEPTH = 500
_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_DECLARATION = re.compile(r"\A(\s*)<\?xml\s[^>]*\?>")


def xml_text(data: bytes) -> str:
    """Decode a document, and drop the declaration of its encoding, which no longer holds."""
    declared = _ENCODING.match(data)
    name = declared[1].decode() if declared else "utf-8"
    try:
        # A declaration that can be read as ASCII is not in UTF-16, whatever it says.
        text = decode(data) if codecs.lookup(name).name.startswith("utf") else data.decode(name)
    except (LookupError, UnicodeError):
        raise InputError(f"cannot be read as {quote(name)}. Save it as UTF-8.") from None
    if not text.strip():
        raise InputError("the file is empty.")
    return _DECLARATION.sub(r"\1", text)


def parse_xml(text: str, root_tag: str) -> Element:
    """The root element, which must have this tag."""
    try:
        root: Element = fromstring(text, forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(
            "has a DOCTYPE, which can define entities and pull in other files. Remove it."
        ) from None
    except (ParseError, ValueError) as error:
        raise InputError(f"is not valid XML ({error}).") from None
    if tag_of(root) != root_tag:
        hint = {"graphml": " Name it .graphml.", "sbml": " Name it .sbml."}.get(tag_of(root), "")
        raise InputError(f"starts with {quote(tag_of(root))}, not {quote(root_tag)}.{hint}")
    level = [root]
    for _ in range(MAX_DEPTH):
        level = [child for parent in level for child in parent]
    if level:
        raise InputError(f"nests more than {MAX_DEPTH} deep, which is the limit.")
    return root


def tag_of(element: Element) -> str:
    """An element's tag without its namespace."""
    return element.tag.rpartition("}")[2]
