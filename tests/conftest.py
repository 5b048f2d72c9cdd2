"""Fixtures that the whole suite shares."""

from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """Give the path of one of the paper's data files, or skip the test where it is absent."""

    def find(name):
        path = DATA / name
        if not path.is_file():
            pytest.skip(f"{name} is not in ../shared/data; the paper's data is not distributed")
        return path

    return find
