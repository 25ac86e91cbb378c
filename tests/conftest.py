import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of public test problems."""
    folder = os.environ.get("KERNELPATH_DATA")
    if not folder:
        pytest.skip("KERNELPATH_DATA does not name the folder of public test problems")
    return Path(folder).resolve()
