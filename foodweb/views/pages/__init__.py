"""HTML: notebook displays and the report."""
