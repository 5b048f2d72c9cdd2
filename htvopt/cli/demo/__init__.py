"""The data and the picture of `htvopt demo`."""
