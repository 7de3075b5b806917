"""Published networks that list links and no kinetics."""
