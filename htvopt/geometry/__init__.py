"""Simplices: place vertices, triangulate, locate, project."""

from htvopt.geometry.hull_qp import hull_projection
from htvopt.geometry.mesh import Mesh

__all__ = ["Mesh", "hull_projection"]
