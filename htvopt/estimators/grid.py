"""Moved to `htvopt.geometry`."""

from htvopt.geometry import LEAST_LATTICE, spread_mesh

__all__ = ["LEAST_LATTICE", "spread_mesh"]
