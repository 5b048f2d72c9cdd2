"""What a mesh tells of its topology, against sets of vertices."""

from collections import defaultdict
from itertools import combinations

import numpy as np
import pytest

import htvopt as ho


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_edges_neighbours_and_facets(dim):
    mesh = ho.Mesh(np.random.default_rng(dim).random((14, dim)))
    simplices, owners = mesh.simplices.tolist(), defaultdict(list)
    for s, simplex in enumerate(simplices):
        for facet in combinations(simplex, dim):
            owners[frozenset(facet)].append(s)
    edges = {pair for simplex in simplices for pair in combinations(sorted(simplex), 2)}
    assert list(map(tuple, mesh.edges)) == sorted(edges)
    for s, simplex in enumerate(simplices):
        across = [set(owners[frozenset(simplex) - {vertex}]) - {s} for vertex in simplex]
        assert mesh.neighbours[s].tolist() == [max(other, default=-1) for other in across]
    assert mesh.facet_simplices.tolist() == [owners[frozenset(facet)] for facet in mesh.facets]
    assert set(map(frozenset, mesh.boundary_facets)) == {f for f in owners if len(owners[f]) == 1}

    corners = mesh.points[mesh.simplices]
    hats = mesh.hat_gradients @ (corners - corners[:, :1]).transpose(0, 2, 1)
    assert np.allclose(hats, np.eye(dim + 1) - np.eye(dim + 1)[:, :1])


def test_the_mesh_cannot_be_changed_through_its_arrays():
    mesh = ho.Mesh.regular([0, 0], [1, 1], 3)
    for array in (mesh.neighbours, mesh.hat_gradients):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_nearest_answers_for_the_projection():
    mesh, values = ho.Mesh([0.0, 1.0, 3.0]), [5, 7, 1]
    assert mesh.interpolate(values, [-2, 2, 9], nearest=True).tolist() == [5, 4, 1]
    assert mesh.locate([-2, 9], nearest=True)[0].tolist() == [0, 1]
    with pytest.raises(ValueError, match="values must have 3 entries"):
        mesh.interpolate(np.zeros(2), [1])
