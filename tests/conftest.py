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


@pytest.fixture
def sample():
    """Return the path of a third-party file kept outside the repository, or skip without it."""

    def sample(name):
        if not (SAMPLES / name).exists():
            pytest.skip(f"the sample {name} is absent")
        return SAMPLES / name

    return sample
