"""The numbers that the search depends on."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    """The sizes by dimension are for d = 1, 2, and so on."""

    # The surrogate: the sites that it sees, in patches that are quick to factor.
    surrogate_points: int = 8_000
    patch_points: int = 140
    prior_spread: float = 0.6  # of a log length about their mean; without it, few rows mislead
    inverse_lengths: tuple[float, float, float] = (7e-3, 0.7, 4e2)  # the least, first and most
    noises: tuple[float, float, float] = (6e-6, 0.3, 4e2)  # the same, of the noise over the signal
    restart: float = 12.0  # the factor by which a length is cut to look for finer detail
    widest_metric: float = 300.0  # a ratio of factors; beyond it, simplices are too thin to solve
    hampel: tuple[int, float] = (9, 4.0)  # neighbours, and the spreads by which y may leave them

    # The meshes.
    vertices_per_freedom: float = 9.0  # with 3, grids missed detail in real tables
    fewest_vertices: int = 150  # fewer are no quicker
    most_vertices: tuple[int, ...] = (200_000, 150_000, 30_000, 12_000, 4_000, 1_500, 500, 250, 150)
    most_in_a_product: tuple[int, ...] = (0, 1_500, 1_500, 1_500, 1_000, 500, 0, 0, 0)
    widest_delaunay: int = 4  # features; with more, it takes minutes and seldom beats a product
    small_mesh: int = 8_000  # vertices in d = 2 that cost little, and so are always allowed
    interaction: float = 10.0  # of a product grid; 3 did worse on real tables, and 40 no better
    detailed: float = 0.15  # degrees of freedom for each site, from which sites may be vertices

    # The race.
    step: float = 4.0  # between two sizes of a mesh, two lams or two tensions
    held_out: tuple[int, int] = (100, 100_000)  # rows before any decision, and that are enough
    sure: float = 2.0  # standard errors of a gain
    negligible: float = 0.05  # a gain, in standard errors of the score itself
    typical: float = 0.9  # the share of the rows that are taken to be no blunders
    same_fit: float = 10.0  # times the gap: the difference in losses up to which two fits are one
    batches: int = 30  # of unshuffled rows, whose means give a standard error
    tolerances: tuple[float, float] = (1e-3, 1e-5)  # the gap in a fold: least squares, and others

    # Lam, in units of the one at which the penalty and the data pull equally on a vertex.
    lam_range: tuple[float, float] = (2e-3, 30.0)
    small_penalty: int = 20_000  # non-zeros of L up to which the whole range is cheap

    # Generalized cross-validation, and the notices.
    gcv_caution: tuple[float, int] = (3.0, 400)  # Lukas's a, and the rows from which it falls
    gcv_freedom: tuple[float, float] = (0.3, 0.95)  # for each row: it is doubtful, and useless
    optimism: float = 1.3  # the ratio of two errors from which it is worth a notice


CONSTANTS = Constants()
