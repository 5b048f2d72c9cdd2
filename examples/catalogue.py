"""Let a lesson write `from catalogue import problems`, although `problems/` is not installed.

Python finds this file beside a script that it runs, and in the folder of a notebook.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import problems

__all__ = ["problems"]
