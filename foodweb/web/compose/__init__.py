"""New webs from several: joined by names, or as vessels in series."""
