"""The dilution rate at which each species is lost."""
