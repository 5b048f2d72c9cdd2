"""Denoise scattered heights of real terrain.

    minimise  ||y - c||^2 / 2 + lam ||L c||_1

This is the paper's problem: the samples are the vertices of a Delaunay mesh, so H = I. They cover
4 km by 4 km of the Jacksboro fault, Tennessee, with positions in km, heights in metres and 20 m
of Gaussian noise.
"""

import htvopt as ho
from htvopt._terrain import survey
from problems._case import Case


def build(size: int = 1000, seed: int = 0) -> Case[ho.Problem]:
    """`size` samples, each a vertex."""
    samples = survey(size, seed=seed)
    mesh = ho.Mesh(samples.X)
    problem = ho.Problem(samples.y, L=ho.operators.htv(mesh), lam=1.5)
    return Case(problem, mesh, samples.X, samples.truth)
