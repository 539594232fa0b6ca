from pathlib import Path

import pytest

SAMPLES = Path(__file__).parents[2].parent / "shared" / "samples"


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content):
        path = tmp_path / "input.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def sample():
    """Return the path of a third-party file kept outside the repository, or skip without it."""

    def sample(name):
        if not (SAMPLES / name).exists():
            pytest.skip(f"the sample {name} is absent")
        return SAMPLES / name

    return sample
