"""Write a mesh and its vertex values for viewers and modelling programs, through meshio."""

from pathlib import Path

import meshio
import numpy as np

from htvopt._arrays import Floats
from htvopt.geometry import Mesh

_DIMENSIONS = {"vtu": (1, 2, 3), "ply": (2,), "obj": (2,)}
_CELLS = {1: "line", 2: "triangle", 3: "tetra"}


def write_mesh(path: Path, file_format: str, mesh: Mesh, values: Floats) -> None:
    """Write "vtu", "ply" or "obj". For d = 1 and 2 the value is also the next coordinate."""
    if mesh.dim not in _CELLS:
        raise ValueError(
            f"The mesh has d = {mesh.dim}, and mesh formats hold at most three dimensions. "
            "Read its arrays from the model file, or draw a slice with htvopt plot."
        )
    if mesh.dim not in _DIMENSIONS[file_format]:
        raise ValueError(
            f"{file_format.upper()} holds only surfaces, which need d = 2, but the mesh has "
            f"d = {mesh.dim}. Write a .vtu file."
        )
    coordinates = np.column_stack([mesh.points, values, np.zeros(len(values))])[:, :3]
    cells = [(_CELLS[mesh.dim], _oriented(mesh))]
    # A fixed name, since meshio writes names into XML and PLY headers without escaping them.
    exported = meshio.Mesh(coordinates, cells, point_data={"value": np.array(values)})
    meshio.write(path, exported, file_format=file_format)


def _oriented(mesh: Mesh) -> np.ndarray:
    """The simplices with positive signed volume: triangles run anticlockwise seen from above."""
    simplices = mesh.simplices.astype(np.int32)  # PLY has no wider integer
    edges = mesh.points[simplices[:, 1:]] - mesh.points[simplices[:, :1]]
    mirrored = np.linalg.slogdet(edges).sign < 0
    simplices[mirrored, :2] = simplices[mirrored, 1::-1]
    return simplices
