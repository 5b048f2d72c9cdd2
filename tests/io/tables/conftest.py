import pytest

from htvopt.io.tables import TableOptions, open_table


@pytest.fixture
def read(tmp_path):
    """Open a file with this content. Its name says nothing of its format."""

    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_table(path, TableOptions(**options))

    return read
