"""From rows and settings to a mesh, and to the `Problem` on it."""
