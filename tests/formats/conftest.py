from pathlib import Path

import pytest


@pytest.fixture
def faults():
    """The folder of small files that are easy to misread."""
    return Path(__file__).parents[1] / "data" / "faults"


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content):
        path = tmp_path / "input.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
