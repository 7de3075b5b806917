"""Results as text, which a command prints and `print(result)` shows."""
