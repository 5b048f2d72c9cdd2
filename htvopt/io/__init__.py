"""Files: tables of data, saved models and exported meshes."""

from htvopt.io.models import load

__all__ = ["load"]
