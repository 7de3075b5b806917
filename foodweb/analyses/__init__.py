"""The questions that users ask, one to a folder."""
