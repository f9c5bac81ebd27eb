import pytest
from support import Daemon


@pytest.fixture
def daemon(tmp_path):
    with Daemon("--data-dir", tmp_path / "data") as started:
        yield started
