"""The stiff integrator, and the vector field that it follows."""
