"""Meshes that would be too large are refused before they are built."""

import numpy as np
import pytest

import htvopt as ho
from htvopt.geometry import mesh as mesh_module


@pytest.mark.parametrize(
    ("n", "dim", "limit"), [(20_000, 8, 3_000_000), (5_000, 4, 20_000), (5_000, 2, 5_000)]
)
def test_refusal_comes_before_triangulation(n, dim, limit, monkeypatch):
    monkeypatch.setattr(mesh_module, "triangulate", lambda *_: pytest.fail("it triangulated"))
    with pytest.raises(ho.MeshTooLargeError, match=f"max_simplices={limit:,}.*fewer vertices"):
        ho.Mesh(np.random.default_rng(0).random((n, dim)), max_simplices=limit)


@pytest.mark.parametrize(("n", "dim"), [(100, 1), (500, 2), (500, 3), (300, 4), (60, 6)])
def test_limit_is_adjustable_and_close_to_the_true_count(n, dim):
    points = np.random.default_rng(0).random((n, dim))
    count = len(ho.Mesh(points).simplices)
    assert len(ho.Mesh(points, max_simplices=int(1.5 * count)).simplices) == count
    with pytest.raises(ho.MeshTooLargeError):
        ho.Mesh(points, max_simplices=count - 1)


def test_huge_grid_is_refused():
    with pytest.raises(ho.MeshTooLargeError, match="too many simplices"):
        ho.Mesh.regular(0, 1, (1000,) * 8)


def test_ten_dimensions_are_refused():
    with pytest.raises(ho.MeshTooLargeError, match=r"10 dimensions.*at most 9"):
        ho.Mesh(np.eye(11, 10))


@pytest.mark.parametrize("limit", [0, 2.5, None, True])
def test_limit_must_be_a_count(limit):
    with pytest.raises(ValueError, match="max_simplices must be an integer"):
        ho.Mesh(np.eye(3, 2), max_simplices=limit)


@pytest.mark.parametrize("dim", [2, 4])
def test_a_mesh_that_memory_cannot_hold_is_refused_before_it_is_made(dim, monkeypatch):
    monkeypatch.setattr("htvopt._memory.available", lambda: 2e7)
    monkeypatch.setattr(mesh_module, "triangulate", lambda *_: pytest.fail("it triangulated"))
    with pytest.raises(MemoryError, match=r"0.02 GB is free"):
        ho.Mesh(np.random.default_rng(0).random((50_000, dim)))
    with pytest.raises(MemoryError, match=r"0.02 GB is free"):
        ho.Mesh.regular(0, 1, [round(90_000 ** (1 / dim))] * dim)
