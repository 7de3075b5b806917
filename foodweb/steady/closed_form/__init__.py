"""The parts of a web whose equilibria follow from break-even concentrations."""
