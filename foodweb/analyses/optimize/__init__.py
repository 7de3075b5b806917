"""The conditions under which a formula is best."""
