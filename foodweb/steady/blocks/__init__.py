"""The parts of a web that have no closed form: the interval search, and integration beyond it."""
