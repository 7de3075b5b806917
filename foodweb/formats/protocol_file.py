"""The protocol as a JSON file, and the schema of that file."""

import json

from foodweb.dynamics.protocol import Protocol
from foodweb.formats.disk import FilePath, blaming, read_text
from foodweb.formats.json_file import parse_json
from foodweb.web.documents import validated


def load_protocol(path: FilePath) -> Protocol:
    """Read and validate a protocol."""
    with blaming(path):
        return validated(Protocol, parse_json(read_text(path)))


def protocol_schema() -> str:
    """The JSON Schema of `foodweb-protocol/1`."""
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(schema | Protocol.model_json_schema(), indent=2, ensure_ascii=False) + "\n"
