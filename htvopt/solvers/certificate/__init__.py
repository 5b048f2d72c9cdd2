"""The one judge of every solver's vectors: the duality gap, computed on the original problem."""
