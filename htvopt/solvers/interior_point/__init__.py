"""A primal-dual interior-point method, for every term that is piecewise quadratic or smooth."""
