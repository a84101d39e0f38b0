import pytest
from helpers import quietly

import fracepi


@pytest.fixture
def read(tmp_path):
    """Reads a table whose lines | separates."""

    def reader(text, **options):
        (tmp_path / "d.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        with quietly():
            return fracepi.read_data(tmp_path / "d.csv", **options)

    return reader
