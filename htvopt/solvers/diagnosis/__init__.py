"""Proofs that a problem has no solution. A solver's status is a hint, and never the evidence."""
