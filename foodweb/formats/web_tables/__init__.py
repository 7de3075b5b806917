"""A web as tables: how they are laid out, read and written."""
