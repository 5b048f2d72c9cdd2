"""The choice of lam, the mesh and the tension."""
