"""What an engineer asks next: who can get in, what the output hangs on, and where to run."""
