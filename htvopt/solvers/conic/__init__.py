"""Any solver that CVXPY has installed, held to the same certificate as the native ones."""
