"""Awkward point sets, and a check of conformity that shares no code with the library."""

import math

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.stats import special_ortho_group

UTM = np.array([394_000.0, 5_092_000.0, 4_000.0])


def uniform(n, dim, seed=0):
    return np.random.default_rng(seed).random((n, dim))


def grid(side, dim):
    return np.indices((side,) * dim).reshape(dim, -1).T / (side - 1)


def rotated(points):
    return points @ special_ortho_group.rvs(points.shape[1], random_state=1)


def sphere(n, dim):
    points = np.random.default_rng(0).standard_normal((n, dim))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def circle(n):
    angles = 2 * np.pi * np.arange(n) / n
    return np.column_stack([np.cos(angles), np.sin(angles)])


def discrete(n, dim, n_discrete):
    points = uniform(n, dim)
    points[:, :n_discrete] = np.floor(points[:, :n_discrete] * (2 + np.arange(n_discrete)))
    return points


def twins(dim, distance):
    points = uniform(100, dim)
    return np.vstack([points, points[:10] + distance * sphere(10, dim)])


def cluster(dim, size):
    return np.vstack([uniform(100, dim), 0.4 + size * uniform(50, dim, seed=1)])


def outlier(dim, distance):
    return np.vstack([uniform(200, dim), distance * sphere(1, dim)])


POINT_SETS = {
    **{f"random-{d}d": uniform(n, d) for d, n in enumerate([50, 300, 200, 80, 40], start=1)},
    **{f"random-{d}d": uniform(d + 12, d) for d in range(6, 10)},
    **{f"simplex-{d}d": np.eye(d + 1, d) for d in (1, 2, 5, 9)},
    **{f"grid-{d}d": grid(side, d) for d, side in [(2, 20), (3, 7), (4, 4), (5, 3), (6, 2)]},
    **{f"rotated-grid-{d}d": rotated(grid(side, d)) for d, side in [(2, 20), (3, 6), (4, 4)]},
    **{f"single-grid-{d}d": rotated(grid(6, d)).astype(np.float32).astype(float) for d in (2, 3)},
    **{f"rounded-{d}d": np.unique(uniform(200, d).round(1), axis=0) for d in (2, 3, 4)},
    **{f"discrete-{k}-of-{d}": discrete(120, d, k) for d, k in [(2, 1), (3, 1), (3, 2), (4, 3)]},
    "utm": UTM[:2] + 100 * uniform(5000, 2),
    "utm-3d": UTM + 100 * uniform(300, 3),
    "utm-grid": UTM[:2] + 7.3 * grid(15, 2),
    "utm-rotated-grid": UTM[:2] + 100 * rotated(grid(15, 2)),
    "utm-rotated-grid-3d": UTM + 100 * rotated(grid(5, 3)),
    "circle": circle(60),
    "circle-and-centre": np.vstack([circle(60), [0, 0]]),
    **{f"sphere-{d}d": sphere(80, d) for d in (3, 4)},
    **{f"axes-1e{k}-2d": uniform(200, 2) * [1, 10.0**k] for k in (3, 6, 9, 12)},
    **{f"axes-1e{k}-3d": uniform(150, 3) * [10.0**-k, 1, 10.0**k] for k in (2, 4)},
    **{f"grid-axes-1e6-{d}d": grid(6, d) * [1e6, 1, 1][:d] for d in (2, 3)},
    **{f"scale-1e{k}": uniform(100, 3) * 10.0**k for k in (-30, 30)},
    **{f"twins-1e-{k}-{d}d": twins(d, 10.0**-k) for d in (1, 2, 3) for k in (5, 8)},
    **{f"cluster-1e-{k}-{d}d": cluster(d, 10.0**-k) for d in (2, 3) for k in (3, 5)},
    **{f"outlier-1e{k}-{d}d": outlier(d, 10.0**k) for d in (2, 3) for k in (3, 5)},
    "missing-value-code": np.vstack([uniform(200, 3), [99_999, 0.5, 0.5]]),
    "discrete-and-large": discrete(120, 3, 1) * [1e8, 1, 1],
    "zero-inflated": np.unique(np.maximum(uniform(200, 3) - 0.4, 0), axis=0),
    "heavy-tails": np.exp(3 * np.random.default_rng(0).standard_normal((300, 3))),
    "collinear-but-one": np.vstack([np.outer(np.arange(30), [0.1, 0.3]), [1, 0]]),
}


@pytest.fixture(params=POINT_SETS)
def awkward_points(request):
    return POINT_SETS[request.param].copy()


@pytest.fixture
def assert_tiles_hull():
    def check(mesh):
        """Simplices with volume, paired on opposite sides of facets, that fill the hull once."""
        simplices, dim = np.sort(mesh.simplices, axis=1), mesh.dim
        assert np.array_equal(np.unique(simplices), np.arange(len(mesh.points)))
        points = (mesh.points - np.median(mesh.points, axis=0)) / np.ptp(mesh.points, axis=0)
        signed = np.linalg.det(points[simplices[:, 1:]] - points[simplices[:, :1]])
        volumes = np.abs(signed) / math.factorial(dim)
        assert volumes.min() > 0
        # Slivers no thicker than single-precision rounding may be left off the boundary.
        assert volumes.sum() == pytest.approx(ConvexHull(points).volume if dim > 1 else 1, rel=1e-6)

        facets = np.vstack([np.delete(simplices, i, axis=1) for i in range(dim + 1)])
        sides = np.concatenate([np.sign(signed) * (-1) ** i for i in range(dim + 1)])
        distinct, which, counts = np.unique(facets, axis=0, return_inverse=True, return_counts=True)
        assert counts.max() <= 2
        assert not np.bincount(which.ravel(), sides)[counts == 2].any()
        assert len(mesh.facets) == np.sum(counts == 2)
        if 1 < dim < 6:
            planes = ConvexHull(points).equations
            centres = points[distinct[counts == 1]].mean(axis=1)
            assert (centres @ planes[:, :-1].T + planes[:, -1]).max(axis=1).min() > -1e-6

    return check
