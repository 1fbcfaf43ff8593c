from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def records():
    """Other people's measurements, which are kept outside the project. docs/real-logs.md lists them."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "records"
    if not folder.is_dir():
        pytest.skip("the folder of real records is absent")
    return folder


@pytest.fixture
def rng():
    """Each test's own, so that no result depends on which tests ran before."""
    return np.random.default_rng(0)
