import pytest

from tests.data.support import Loader


@pytest.fixture
def load(tmp_path):
    return Loader(tmp_path)
