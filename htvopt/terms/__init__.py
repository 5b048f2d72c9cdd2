"""A problem as the solvers see it: a sum of convex functions g(A c), each of one matrix's rows.

Losses, penalties and constraints all become such terms. A term knows its value, its conjugate and
its prox, so neither the solvers nor the certificate ask where it came from.
"""
