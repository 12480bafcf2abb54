import pytest

from tests.support.exchange import Importer


@pytest.fixture
def load(tmp_path):
    return Importer(tmp_path)
