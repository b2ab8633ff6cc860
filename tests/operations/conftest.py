import pytest

from tests.operations.staging import Stage


@pytest.fixture
def stage(tmp_path):
    return Stage(tmp_path)
