"""Several forward maps as one."""

from scipy import sparse

from htvopt._arrays import MatrixLike, Sparse, as_sparse


def stack(*maps: MatrixLike) -> Sparse:
    """The forward map [H1; H2; ...], whose observations are `np.concatenate([y1, y2, ...])`.

    To give each kind of observation its own loss, use `Problem.observe` instead.

    >>> import htvopt as ho
    >>> mesh = ho.Mesh([0.0, 2.0])
    >>> value, slope = ho.operators.sample(mesh, [0.5]), ho.operators.derivative(mesh, [1.0], [1])
    >>> ho.operators.stack(value, slope).toarray()
    array([[ 0.75,  0.25],
           [-0.5 ,  0.5 ]])
    """
    matrices = [as_sparse(matrix, f"map {number}") for number, matrix in enumerate(maps)]
    widths = [matrix.shape[1] for matrix in matrices]
    if len(set(widths)) != 1:
        raise ValueError(
            f"stack needs one or more maps on the same mesh, but their column counts are {widths}."
        )
    return sparse.vstack(matrices, format="csr")
