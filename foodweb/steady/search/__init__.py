"""The parts of a web that have no closed form: the interval search, and assembly beyond it."""
