"""Read a saved model (see docs/model-format.md)."""

from htvopt._archive import ArchiveError, PathLike, read_arrays
from htvopt._arrays import as_count
from htvopt.estimators import HTVRegressor, HTVRegressorCV
from htvopt.estimators.state import Origin, StateError, from_arrays

MAX_BYTES = 2**30


def load(path: PathLike, *, max_bytes: int = MAX_BYTES) -> HTVRegressor | HTVRegressorCV:
    """The fitted estimator that `save` or `htvopt fit` wrote, with the very same predictions.

    No code from the file is run, and nothing is triangulated again.

    Args:
        path: The file.
        max_bytes: The most that it may unpack to; by default 1 GiB.

    Raises:
        ValueError: The file is damaged, foreign, too large, or of a newer format version.

    >>> import pathlib, tempfile
    >>> import htvopt as ho
    >>> model = ho.HTVRegressor(lam=0.5).fit([[0.0], [1.0], [2.0]], [0.0, 2.0, 1.0])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(pathlib.Path(folder, "model.npz"))
    ...     ho.load(pathlib.Path(folder, "model.npz"))
    HTVRegressor(lam=0.5)
    """
    return load_with_origin(path, max_bytes)[0]


def load_with_origin(
    path: PathLike, max_bytes: int
) -> tuple[HTVRegressor | HTVRegressorCV, Origin | None]:
    """The estimator, and the table that `htvopt fit` fitted it to; None if Python saved it."""
    try:
        return from_arrays(read_arrays(path, as_count(max_bytes, "max_bytes")))
    except (ArchiveError, StateError) as error:
        raise ValueError(f"Cannot load the model {path}: {error}.") from None
