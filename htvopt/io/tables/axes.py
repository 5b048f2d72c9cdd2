"""Tell from their names when two coordinates come in the surveyor's order, and not the map's."""

import re
from collections.abc import Sequence

_NORTH = re.compile(r"(utm[ _]?)?(n|y|north(ing)?|lat(itude)?)(?![a-z])", re.IGNORECASE)
_EAST = re.compile(r"(utm[ _]?)?(e|x|east(ing)?|lon(g|gitude)?)(?![a-z])", re.IGNORECASE)


def are_north_first(names: Sequence[str]) -> bool:
    return len(names) == 2 and bool(_NORTH.match(names[0]) and _EAST.match(names[1]))
