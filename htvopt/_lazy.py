"""CVXPY, imported on first use: it takes a second, and native solves and predictions skip it."""

from importlib import import_module
from typing import Any


class _OnFirstUse:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # introspection should not start the import
            raise AttributeError(name)
        return getattr(import_module("cvxpy"), name)


cvxpy: Any = _OnFirstUse()
