import numpy as np
import pytest
from matplotlib import cbook

from htvopt._terrain import elevation, survey


def test_north_is_up_and_units_are_kilometres():
    with np.load(cbook.get_sample_data("jacksboro_fault_dem.npz", asfileobj=False)) as model:
        image = model["elevation"]
    east, north = (axis[-1] for axis in elevation().grid)
    assert (round(east), round(north)) == (30, 32)
    corners = elevation()([[0, north], [east, north], [0, 0]])
    np.testing.assert_allclose(corners, [image[0, 0], image[0, -1], image[-1, 0]])


def test_noise_is_on_the_samples_only():
    samples = survey(4000, held_out=50, noise=7.0, side=18.0)
    assert np.std(samples.y - samples.truth) == pytest.approx(7.0, rel=0.05)
    np.testing.assert_array_equal(samples.y_test, elevation()(samples.X_test))
    np.testing.assert_array_equal(samples.y, survey(4000, noise=7.0, side=18.0).y)


def test_square_must_fit_in_the_model():
    with pytest.raises(ValueError, match=r"side .* at most 18 km"):
        survey(10, side=25.0)
