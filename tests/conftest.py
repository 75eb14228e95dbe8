import os
from pathlib import Path

import dask
import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public recordings, which are no part of the project."""
    folder = os.environ.get("XDELAY_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the public recordings: set XDELAY_TEST_DATA to their folder")
    return Path(folder)


@pytest.fixture
def no_compute():
    """Fails the test if Dask computes anything."""

    def refuse(*args, **kwargs):
        pytest.fail("something was computed")

    with dask.config.set(scheduler=refuse):
        yield
