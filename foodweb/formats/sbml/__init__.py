"""SBML, through libSBML."""
