"""Simplices: place vertices, triangulate, locate, project."""

from htvopt.geometry.hull_qp import hull_projection
from htvopt.geometry.mesh import Mesh
from htvopt.geometry.product import ProductGrid

__all__ = ["Mesh", "ProductGrid", "hull_projection"]
