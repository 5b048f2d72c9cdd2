"""Files: tables of data, saved models and exported meshes."""

from htvopt.storage import load

__all__ = ["load"]
