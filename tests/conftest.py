import os
from functools import partial
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=50,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# Hypothesis also draws literals from whichever of our modules happen to be imported, which would
# make the examples depend on the order of the tests and on unrelated edits.
providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and published tables that lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "recordings").is_dir():
        reason = "the real recordings are not in ../shared"
        if os.environ.get("CI") and not os.environ.get(
            "GITHUB_ACTIONS"
        ):  # which has no such folder
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def shipped(tmp_path_factory):
    """Gives the archive of a shipped protocol's simulated run. All tests and workers share it."""
    from tests.support.studies import shipped_archive

    own = tmp_path_factory.getbasetemp()
    folder = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "shipped"
    folder.mkdir(exist_ok=True)
    return partial(shipped_archive, folder)
