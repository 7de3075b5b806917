"""The equations and the Petersen matrix, for people to read."""
