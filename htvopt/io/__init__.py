"""Files: tables of data, saved models, rasters and exported meshes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from htvopt.io.pieces import piece_table, write_pieces
    from htvopt.io.rasters import write_raster
    from htvopt.storage import load

__all__ = ["load", "piece_table", "write_pieces", "write_raster"]

# Names load on first use, so that reading a table does not wait for SciPy.
_HOME_OF = {
    "load": "htvopt.storage",
    "piece_table": "htvopt.io.pieces",
    "write_pieces": "htvopt.io.pieces",
    "write_raster": "htvopt.io.rasters",
}


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'htvopt.io' has no attribute {name!r}")
    return getattr(import_module(_HOME_OF[name]), name)
