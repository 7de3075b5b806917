"""One state, or one run: is it an equilibrium, is it stable, and where does it end?"""
