"""How strongly a steady level hangs on each parameter."""
