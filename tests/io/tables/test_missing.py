import numpy as np
import pytest
from numpy.testing import assert_array_equal

from htvopt.io.tables.cells.missing import suspected_markers


@pytest.mark.parametrize(
    ("content", "missing"),
    [
        ("x,y\n1,-99.990\n2,-9.999e1\n3,5\n", ["-99.99"]),
        ("x;y\n1;-99,99\n2;-99,990\n3;5\n", ["-99.99"]),
        ("x;y\n1;-99,99\n2;-99,990\n3;5,0\n", ["-99,99"]),
        ("x,y\n1,-99.0\n2,-999\n3,5\n", ["-99,-999"]),
        ("1 M\n2 ***\n3 5\n", ["M", "***"]),
    ],
)
def test_a_marker_is_missing_however_it_is_spelled(read, content, missing):
    table = read(content, missing=missing)
    assert_array_equal(table.values(table.numeric_columns), [[1, np.nan], [2, np.nan], [3, 5]])


@pytest.mark.parametrize("marker", ["-99.99", "-999", "9999", "-999.25", "-32768", "1e+30"])
@pytest.mark.parametrize("count", [1, 200])
def test_a_usual_marker_apart_from_the_data_is_suspected(marker, count):
    rainfall = np.random.default_rng(0).lognormal(2, 1, 100)
    assert suspected_markers(np.append(rainfall, [float(marker)] * count)) == [float(marker)]


def test_a_marker_within_the_range_is_suspected_by_its_count():
    depths = np.arange(-3000.0, 0)
    assert suspected_markers(depths) == suspected_markers(-depths[depths >= -999]) == []
    assert suspected_markers(np.append(depths, [-999] * 9)) == [-999]
