"""The protocol as a JSON file."""

from foodweb.formats.disk import FilePath, blaming, read_text
from foodweb.formats.json_file import parse_json
from foodweb.web.schema.documents import validated
from foodweb.web.schema.protocol import Protocol


def load_protocol(path: FilePath) -> Protocol:
    """Read and validate a protocol."""
    with blaming(path):
        return validated(Protocol, parse_json(read_text(path)))
