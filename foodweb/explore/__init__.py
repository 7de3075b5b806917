"""How the community changes with the conditions: continuation and sweeps."""

#: The seconds that a diagram or the washout limits may take, unless the caller says otherwise.
BUDGET = 60.0
