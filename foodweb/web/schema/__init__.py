"""The declarations that a user writes, as frozen pydantic models."""
