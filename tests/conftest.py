import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

SAMPLES = Path(__file__).parents[2] / "shared" / "samples"


def pytest_make_parametrize_id(val, argname):
    """Keep file contents out of test names: they may hold a time stamp, and parallel workers must agree."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture
def sample():
    """Return the path of a third-party file kept outside the repository, or skip without it."""

    def sample(name):
        if not (SAMPLES / name).exists():
            pytest.skip(f"the sample {name} is absent")
        return SAMPLES / name

    return sample
