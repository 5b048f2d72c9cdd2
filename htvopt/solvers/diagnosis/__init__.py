"""Checks of what a solver claims. Its status is a hint, and never the evidence."""
