import pytest

from tests.deploy.staging import Stage


@pytest.fixture
def stage(tmp_path):
    return Stage(tmp_path)
