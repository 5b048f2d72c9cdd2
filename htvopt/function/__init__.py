"""The fitted function: its values, its pieces, and simpler forms of it."""

from htvopt.function.cpwl import CPWL
from htvopt.function.outside import EXTRAPOLATIONS as EXTRAPOLATIONS
from htvopt.function.outside import check_extrapolation as check_extrapolation
from htvopt.function.pieces import Pieces

__all__ = ["CPWL", "Pieces"]
