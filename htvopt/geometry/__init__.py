"""Simplices: place vertices, triangulate, locate, project."""

from htvopt.geometry.domain import as_domain
from htvopt.geometry.frame import Frame
from htvopt.geometry.hull_qp import hull_projection
from htvopt.geometry.mesh import Mesh, check_mesh, stored_mesh
from htvopt.geometry.placement import LEAST_LATTICE, spread_mesh
from htvopt.geometry.projection import Border, Hull

__all__ = [
    "LEAST_LATTICE",
    "Border",
    "Frame",
    "Hull",
    "Mesh",
    "as_domain",
    "check_mesh",
    "hull_projection",
    "spread_mesh",
    "stored_mesh",
]
