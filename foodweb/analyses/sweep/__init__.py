"""The stable communities over a grid of parameters, or at random draws."""
