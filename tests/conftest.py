import importlib
import os
import sys

import pytest
from hypothesis import HealthCheck, settings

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
def fhe():
    """Concrete, with the exit hook that would turn a failed run into status 0 disarmed."""
    from fhe_compress_concrete.hooks import keep_exit_status

    module = importlib.import_module("concrete.fhe")
    keep_exit_status()
    return module


@pytest.fixture(scope="session")
def openfhe():
    return importlib.import_module("openfhe")


@pytest.fixture(scope="session")
def ts():
    return importlib.import_module("tenseal")


@pytest.fixture(scope="session", autouse=True)
def private_environment(tmp_path_factory):
    """Children find this environment's commands, and write nothing to the user's home."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        patch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
        yield
