"""FISTA on the dual: `method` in array lines, `kernel` as one fused loop, and its `engine`."""
