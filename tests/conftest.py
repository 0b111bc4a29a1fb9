import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_folder():
    """The public problem sets, which are no part of the project."""
    if "LAGRANGIA_DATA" not in os.environ:
        pytest.skip("LAGRANGIA_DATA does not name a folder of public problems")
    return Path(os.environ["LAGRANGIA_DATA"])
