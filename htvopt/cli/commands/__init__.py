"""One module for each command: its summary, examples and flags, and `run`."""
