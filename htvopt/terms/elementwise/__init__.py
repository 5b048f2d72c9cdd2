"""An elementwise loss is a convex function of one number for each row, and is known by its slope.

`tracing` turns a CVXPY expression into `functions` that give their derivatives, and `pieces` cuts
the line at their kinks and at the ends of their domain. The `graph` of the slope is then a chain of
straight segments and smooth `arcs`, from which follows all that the solvers ask for.
"""
