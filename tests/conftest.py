import os
from pathlib import Path

import pytest

# Two test workers share two cores; set before NumPy and torch start their thread pools.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

ROOT = Path(__file__).resolve().parent.parent
os.environ.setdefault("SGAP_DATA", str(ROOT.parent / "shared" / "data"))  # with it set, nothing is downloaded


@pytest.fixture(scope="session")
def data():
    """The folder of public instances."""
    folder = Path(os.environ["SGAP_DATA"])
    if not folder.is_dir():
        pytest.skip(f"the public instances are not in {folder}; set SGAP_DATA")
    return folder


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests out of the user's cache of bounds."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SGAP_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
